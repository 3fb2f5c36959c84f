"""The TV error of block dynamics, from its law on the whole table of states, without Monte Carlo noise.

A pinning is a setting of the spins outside a block. The real chain differs from an exactly known one by a small error
in each step. Let d(S, tau) bound the TV between their updates of block S under pinning tau. Coupling them step by step
(docs/certificate.md) gives

    TV(the real law, the known law) <= slack = the sum over S and tau of visits(S, tau) d(S, tau),

where `visits` is the number of times that the known chain is expected to update S under tau. The known law's distance
from the Gibbs measure is computed, so the real law's lies within the slack of it, on either side.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from ...sampler.model import Floats, Model
from ..compiled import compiled
from ..cube import all_spins, dimension, product_law
from ..distances.exact import total_variation
from ..laws.enumeration import energies, require_resolved
from ..laws.rounding import EPS, gaussian_rounding, rgd_field_rounding, site_loads, table_rounding
from .any_size import certificate_of
from .budget import Certificate, Chain, Metropolis, Rejection, Term
from .metropolis import metropolis_kernel
from .step_error import accepted_law, rejection_bounds, rgd_bound

MAX_CERTIFIED_SITES = 14
MOST_WORK = 2e10  # comparisons of psi(u) - psi(v), which take about half a minute
MOST_BLOCK_SIZE = 12  # a table of pairs of states takes 134 MB here

# The numbers of states, with shape (blocks, pinnings, 2^s).
States = NDArray[np.uint16]
# One step, from a law to the next, with the chance of each (block, pinning) in it.
Kernel = Callable[[Floats], tuple[Floats, Floats]]


class Run(NamedTuple):
    """A known chain's last `law`, its `visits` (blocks, pinnings), and its TV error after 0, 1, ... steps."""

    law: Floats
    visits: Floats
    curve: list[float]


def obstacle(model: Model, size: int, resampling: Rejection | Metropolis | None) -> str | None:
    """Why no certificate can be computed for blocks of this size, or None if one can."""
    if model.n > MAX_CERTIFIED_SITES:
        return f"a certificate needs n <= {MAX_CERTIFIED_SITES}"

    blocks = math.comb(model.n, size)
    pinnings = 2 ** (model.n - size)
    work = blocks * pinnings * 4**size  # each pair of states
    if isinstance(resampling, Rejection) and resampling.centered:
        remainders = pinnings if model.max_order > _lowest_order(resampling) else 1
        work += blocks * remainders * 8**size  # each pair of states, at each gradient
    if size > MOST_BLOCK_SIZE or work > MOST_WORK:
        return f"the law of blocks of {size} at n = {model.n} is too costly; use smaller blocks"
    return None


def certify(
    model: Model,
    chain: Chain,
    steps: int,
    resampling: Rejection | Metropolis | None,
    progress: Callable[[int], None] | None = None,
) -> Certificate:
    """For `steps` updates from the field's product measure. With no `resampling` they are exact."""
    if reason := obstacle(model, chain.size, resampling):
        raise ValueError(reason)
    table = energies(model)
    require_resolved(model)
    states = block_states(model.n, chain.size)
    follow = partial(run, table, model.field, steps=steps)
    ideal = follow(exact_kernels(table, states, chain.in_turn), progress=progress)

    kernels: dict[str, Kernel] = {}
    errors: dict[str, Floats] = {}
    if isinstance(resampling, Rejection):
        kernels, errors = _of_rejection(model, table, states, resampling)
    elif resampling:
        # The known chain proposes exactly. Both chains accept alike, so d is the error of one proposal.
        if min(chain.size, model.max_order) > 2:
            kernels["refused moves"] = metropolis_kernel(table, states)
        errors["RGD"] = np.array([rgd_bound(table[own], resampling.rgd_steps) for own in states])

    # The kernels lead, one by one, from exact updates to the known chain. The bounds lead from there to the real one.
    known = ideal
    exact = [Term("mixing", ideal.curve[-1], "exact")]
    for name, kernel in kernels.items():
        nearer = follow([kernel])
        exact.append(Term(name, total_variation(nearer.law, known.law), "exact"))
        known = nearer
    bounds = [Term(name, float(np.vdot(known.visits, d)), "bound") for name, d in errors.items()]
    rounding = (steps + 1) * _step_rounding(model, chain.size, resampling)
    bounds.append(Term("floating point", rounding, "bound"))

    slack = sum(term.value for term in bounds)
    distance = known.curve[-1]
    lower = max(0.0, distance - slack)
    upper = min(1.0, distance + slack)
    return Certificate(known.law, slack, lower, upper, (*exact, *bounds), tuple(ideal.curve))


def certify_rgd(model: Model, steps: int) -> Certificate:
    """For RGD on a whole pairwise model, by `rgd_bound`, which holds at any spectral width."""
    require_resolved(model)
    mixing = float(rgd_bound(energies(model)[None], steps)[0])
    rounding = table_rounding(model) + _proposal_rounding(model, model.n, steps)
    return certificate_of("a coupling of two runs of RGD", mixing, rounding)


def mixing_curve(
    table: Floats, field: Floats, chain: Chain, steps: int, until: float = -1.0
) -> list[float]:
    """The `curve` of a run of exact updates. `table` holds H at every state."""
    states = block_states(dimension(table), chain.size)
    return run(table, field, exact_kernels(table, states, chain.in_turn), steps, until).curve


def run(
    table: Floats,
    field: Floats,
    kernels: Sequence[Kernel],
    steps: int,
    until: float = -1.0,
    progress: Callable[[int], None] | None = None,
) -> Run:
    """The `kernels` take turns from the field's product measure, for `steps`, or until the TV is at most `until`."""
    gibbs = softmax(table)
    law = product_law(field)
    visits = np.zeros(())
    curve = [total_variation(law, gibbs)]
    while len(curve) <= steps and curve[-1] > until:
        law, visited = kernels[(len(curve) - 1) % len(kernels)](law)
        visits = visits + visited
        curve.append(total_variation(law, gibbs))
        if progress:
            progress(1)
    return Run(law, visits, curve)


def block_states(n: int, size: int) -> States:
    """For every block of this size, on at most 16 sites."""
    blocks = list(itertools.combinations(range(n), size))
    complements = [sorted(set(range(n)) - set(block)) for block in blocks]
    offsets = []
    for groups in (complements, blocks):
        place_values = 1 << np.array(groups, np.int64)
        offsets.append((place_values @ (all_spins(len(groups[0])) < 0).T).astype(np.uint16))
    outside, inside = offsets
    return np.asarray(outside[:, :, None] + inside[:, None])


def exact_kernels(table: Floats, states: States, in_turn: bool = False) -> list[Kernel]:
    """Each draws a block from its conditional Gibbs law: one a random block, or if `in_turn`, one for each block."""
    fresh = np.empty(states.shape)
    for block, own in enumerate(states):
        fresh[block] = softmax(table[own], axis=1)
    stay = np.zeros(states.shape[:2])
    groups = [slice(block, block + 1) for block in range(len(states))] if in_turn else [slice(None)]
    return [partial(_step, states[group], fresh[group], stay[group]) for group in groups]


def _step(states: States, fresh: Floats, stay: Floats, law: Floats) -> tuple[Floats, Floats]:
    """With block b and pinning t, keep the spins with chance `stay[b, t]`, and otherwise draw from `fresh[b, t]`."""
    following = np.zeros_like(law)
    visits = np.empty_like(stay)
    _spread(states, fresh, stay, law, following, visits)
    return following / following.sum(), visits


@compiled
def _spread(
    states: States, fresh: Floats, stay: Floats, law: Floats, following: Floats, visits: Floats
) -> None:
    blocks, pinnings, outcomes = states.shape
    for block in range(blocks):
        for pinning in range(pinnings):
            kept = stay[block, pinning]
            mass = 0.0
            for y in range(outcomes):
                mass += law[states[block, pinning, y]]
            for y in range(outcomes):
                state = states[block, pinning, y]
                following[state] += kept * law[state] + (1 - kept) * mass * fresh[block, pinning, y]
            visits[block, pinning] = mass / blocks


def _of_rejection(
    model: Model, table: Floats, states: States, rejection: Rejection
) -> tuple[dict[str, Kernel], dict[str, Floats]]:
    """By name, the departures from exact updates whose kernels are known, and the bounds d on the others."""
    constant = rejection.constant
    lowest = _lowest_order(rejection)
    has_remainder = min(dimension(states[0]), model.max_order) >= lowest
    # With no remainder, psi is zero: there is no bias, and a trial is accepted with chance 1 / c.
    bias = np.zeros(states.shape[:2])
    acceptance = np.full_like(bias, 1 / constant)

    kernels: dict[str, Kernel] = {}
    errors = {}
    if has_remainder and not rejection.centered:
        # With no centering field the rejection step has no hidden state, so only its proposals need a bound.
        accepted = np.empty(states.shape)
        for block, own in enumerate(states):
            accepted[block], acceptance[block] = accepted_law(table[own], constant, lowest)
        kernels["rejection bias"] = partial(_step, states, accepted, np.zeros_like(acceptance))
        kernels["FAILURE"] = partial(_step, states, accepted, (1 - acceptance) ** rejection.trials)
    else:
        is_same = model.max_order == lowest  # the remainder, at every pinning
        for block, own in enumerate(states if has_remainder else ()):
            bias[block], acceptance[block] = rejection_bounds(table[own], constant, is_same, lowest)
        errors = {"rejection bias": bias, "FAILURE": (1 - acceptance) ** rejection.trials}

    if rejection.rgd_steps is not None:
        # Up to the first acceptance there are at most min(L, 1 / p) trials in the mean, of two proposals each.
        eta = np.array([rgd_bound(table[own], rejection.rgd_steps) for own in states])
        errors["RGD"] = np.minimum(1, 2 * eta * np.minimum(rejection.trials, 1 / acceptance))
    return kernels, errors


def _lowest_order(rejection: Rejection) -> int:
    """The first order that the proposal leaves to the rejection step."""
    return 2 if rejection.rgd_steps is None else 3


def _step_rounding(model: Model, size: int, resampling: Rejection | Metropolis | None) -> float:
    """A step sums over blocks and states, and draws the spins of every proposal up to the one that it takes."""
    of_sums = (math.comb(model.n, size) + 2**size) * EPS + table_rounding(model)
    if resampling is None:
        return float(of_sums)
    of_draws = _proposal_rounding(model, size, resampling.rgd_steps or 1)
    if isinstance(resampling, Rejection):
        # A trial is accepted with chance at least min(1 / 2, 1 / c).
        of_draws *= 2 * min(resampling.trials, max(2.0, resampling.constant))
    return float(of_sums + of_draws)


def _proposal_rounding(model: Model, size: int, steps: int) -> float:
    """In TV, for one run of RGD: the rounding of its noise, and of its fields."""
    width = 2 * float(site_loads(model).sizes.max())  # no block is wider, by Gershgorin's discs
    of_noise = steps * size * gaussian_rounding(size, width)
    field_error = EPS * 2 * (size + 1) ** 2 * (width + math.sqrt(width))
    return of_noise + rgd_field_rounding(field_error, size, steps)
