"""The memory and the time that block dynamics takes. The times are rough fits, in nanoseconds, for planning."""

import math

from ..block import coefficient_count
from ..model import Model, Seed
from ..runtime.chunks import ChunkSampler, Progress, run_in_chunks, thread_count
from ..runtime.cost import Sample
from ..runtime.lanes import LANES
from ..runtime.limits import require_memory
from ..scales import left_variance
from .block_parameters import (
    BlockParameters,
    RejectionParameters,
)

CHAINS = 256  # that advance together: they share the cache and the interpreter's overhead


def in_chunks(
    run: ChunkSampler,
    model: Model,
    draws: int,
    parameters: BlockParameters,
    rng: Seed,
    progress: Progress,
) -> Sample:
    """Each chain holds a block's coefficients, unless the block is the whole model."""
    size = parameters.block_size
    coefficients = 2 * coefficient_count(model, size) + 6 * size**2
    require_memory(f"a block of {size:,} sites", 8 * thread_count() * coefficients)

    numbers = 5 * model.n + 3 * _proposals_held(parameters) * size
    if size == model.n:
        return run_in_chunks(run, model.n, draws, 8 * numbers, rng, progress, 2 * CHAINS)
    return run_in_chunks(run, model.n, draws, 8 * (numbers + coefficients), rng, progress, CHAINS)


def _proposals_held(parameters: BlockParameters) -> int:
    constant = parameters.rejection_constant if isinstance(parameters, RejectionParameters) else 1
    for_trials = min(LANES, 2 * math.ceil(constant / 3))
    for_centering = parameters.centering_samples if parameters.centering_steps else 0
    return max(for_trials, for_centering)


def usual_proposals(model: Model, parameters: RejectionParameters, lowest_order: int) -> float:
    """A pair's mean ratio is exp(Var psi), which shortens the wait for an acceptance."""
    gain = math.exp(min(1.0, left_variance(model, parameters.block_size, lowest_order)))
    wait = max(1.0, parameters.rejection_constant / gain)
    return 2 * min(wait, parameters.trials)


def block_seconds(
    model: Model, parameters: BlockParameters, rgd_steps: float, evaluations: float
) -> float:
    """For updates that each take so many steps of RGD, and so many evaluations of R."""
    size = parameters.block_size
    set_up = _set_up_time(model, size, uses_rgd=bool(rgd_steps))
    remainder_terms: float = coefficient_count(model, size) - size**2
    if not rgd_steps:
        remainder_terms += size**2 / 2  # the pairs

    if size == model.n:  # the chains share one A and one R
        set_up /= CHAINS
        for_each_coupling = 0.11
        for_each_term = 0.07 * evaluations
    else:
        for_each_coupling = 0.2
        for_each_term = min(0.4 * evaluations, 0.07 * max(LANES, evaluations))
    spins = size * (3 * evaluations + rgd_steps * (6 + size * for_each_coupling))
    return 1e-9 * parameters.steps * (800 + set_up + spins + for_each_term * remainder_terms)


def _set_up_time(model: Model, size: int, uses_rgd: bool) -> float:
    """To restrict H to a block, and to factorize A or else move it into R."""
    reading = sum(terms.entries * (0.4 if terms.order <= 3 else 5) for terms in model.terms)
    restricting = reading * size / model.n
    if not uses_rgd:
        return restricting + 6 * size**2
    cubic = size / 6 if size > 128 else 0.0
    return restricting + size**2 * (18 + cubic)
