"""Where a localization sampler's W2 error comes from, and an upper estimate of it all. It decides nothing.

How often the signs of two neighbours on the ladder differ estimates the W2 between their laws from above, and a
Lipschitz witness estimates it from below.
"""

import math
from dataclasses import replace

import numpy as np

from ....oracle.cube import empirical_law, indices_of, orders_of, walsh_transform
from ....oracle.distances.exact import normalized_w2, transport, wasserstein
from ....oracle.laws.tilted import rounded_law, rounding_bound
from ....oracle.truth.known import Truth
from ....sampler.low_accuracy.asl import AslParameters, asl_work
from ....sampler.model import Floats, Spins
from ...samplers import Configured
from ..budget import Budget, has_dynamics
from ..results import ErrorSource, Localization, Result, noted
from . import ladder

MOST_PATHS = 10_000  # a witness then shows about a hundredth of a flip
ENOUGH_SPINS = 40_000  # over all the paths, where no witness is fitted to them
FELT_ERROR = 0.03  # a smaller error in the drift is scaled up to it; the response is still linear
WITNESS_ORDER = 3  # a learned witness is fitted to products of at most so many spins

REMEDIES = {
    "Euler step": "lower step_size",
    "TAP floor": "none: it falls only as n grows",
    "TAP iterations": "raise amp_steps and ngd_steps",
    "Picard sweeps": "raise steps",
}


def error_by_source(
    truth: Truth, run: Configured, result: Result, rng: np.random.Generator
) -> Result:
    """The `result` of a `run` on a `TimeGrid`, with its `localization`, its `upper_estimate`, and notes on them."""
    found, estimate = error_sources(truth, run, result.draws, rng)
    result = replace(result, localization=found, upper_estimate=estimate)
    largest = max(found.sources, key=lambda source: (source.low or 0.0, source.high))
    if found.below_floor:
        floor = next(source.low for source in found.sources if source.name == "TAP floor")
        said = f"The target is below the floor that TAP leaves at this n, about {floor:.2g} or more"
        result = noted(result, f"{said}: no parameter helps.")
    elif result.verdict == "fail" or (largest.low and result.verdict != "pass"):
        said = f"The largest measured source of error is {largest.name}. Remedy: {largest.remedy}."
        result = noted(result, said)
    if estimate < result.lower:
        said = "The upper estimate is below the lower bound, so its chains have not mixed; it is left out."
        result = noted(replace(result, upper_estimate=None), said)
    return result


def error_sources(
    truth: Truth, run: Configured, most_paths: int, rng: np.random.Generator
) -> tuple[Localization, float]:
    """The sources, and an upper estimate of the whole distance. The paths get half of a pass's work."""
    model = truth.model
    ran = run.parameters
    is_exact = has_dynamics(truth)
    sequential, at_limit = ladder.tap_processes(truth, ran)
    # In runs of TAP at its limit: the last two processes take one in all with a table, and otherwise five.
    work = run.work(model) + (2.5 if is_exact else 6.5) * asl_work(model, at_limit)
    useful = MOST_PATHS if is_exact else min(MOST_PATHS, ENOUGH_SPINS // model.n)
    paths = max(ladder.FEWEST_PATHS, int(min(most_paths, useful, Budget.measuring / 2 / work)))

    measured, drift_errors = ladder.tap_errors(truth, at_limit, rng)
    gain = 1.0 if is_exact else max(1.0, FELT_ERROR / max(drift_errors.max(), 1e-100))
    ends = ladder.ladder_ends(truth, ran, paths, gain * drift_errors, rng)
    *swept, plain, converged, with_true_mean, finer = ends

    witness = _against_coins(truth) if is_exact else None
    coarser = with_true_mean if is_exact else converged
    euler = _between("Euler step", coarser, finer, witness, 1 - 1 / ladder.REFINEMENT)
    floor = _between("TAP floor", converged, with_true_mean, witness, gain)

    # Randomized rounding draws each spin from its posterior, and errs at most twice as often as the likelier sign.
    is_randomized = isinstance(ran, AslParameters) and ran.rounding == "randomized"
    by_signs = rounding_bound(ran.horizon)
    bound = by_signs * math.sqrt(2) if is_randomized else by_signs
    rounding = ErrorSource("rounding", None, bound, "bound", "raise horizon")
    if is_exact and not is_randomized:
        distance = wasserstein(rounded_law(truth.law, ran.horizon), truth.law)
        rounding = replace(rounding, low=distance, high=distance, kind="exact")

    sources = [rounding, euler, floor]
    if sequential is ran:
        sources.append(_between("TAP iterations", plain, converged, witness))
    if swept:
        sources.append(_between("Picard sweeps", swept[-1], plain, witness))
    found = Localization(
        paths=paths,
        sources=tuple(sources),
        sweep_errors=tuple(_coupled_w2(end, plain) for end in swept),
        tap_rms_error=math.sqrt(np.square(drift_errors).mean()),
        below_floor=(floor.low or 0) > run.epsilon,
        tap_errors=() if is_exact else tuple(measured),
    )

    # Squares add, being shares of sites. The finest path still has a quarter of the Euler error, and its rounding.
    squared = _coupled_w2(swept[-1] if swept else plain, finer) ** 2
    squared += euler.high**2 / ladder.REFINEMENT + by_signs**2 * (3 if is_randomized else 1)
    if not is_exact:  # then it also follows TAP's mean
        squared += floor.high**2
    return found, min(2.0, math.sqrt(squared))


def _against_coins(truth: Truth) -> Floats:
    """For each state, the Lipschitz function that best tells the Gibbs measure from fair coins."""
    return transport(truth.law - 1 / len(truth.law)).potential


def _coupled_w2(first: Spins, second: Spins) -> float:
    """The normalized W2 of the coupling that pairs their rows. It estimates that of their laws from above."""
    return 2 * math.sqrt(float(np.mean(first != second)))


def _between(
    name: str, first: Spins, second: Spins, witness: Floats | None, share_seen: float = 1.0
) -> ErrorSource:
    """The error between two processes' signs (paths, n). They show `share_seen` of its square.

    From below it is the larger gap that is shown by the `witness`, or by one that is learned on half of the paths.
    Two standard errors are taken off each, so that noise is not shown as error.
    """
    high = _coupled_w2(first, second) / math.sqrt(share_seen)
    source = ErrorSource(name, None, high, "estimate", REMEDIES[name])
    if witness is None:
        return source

    n = first.shape[1]
    half = len(first) // 2
    ours = indices_of(first)
    theirs = indices_of(second)
    difference = empirical_law(ours[:half], n) - empirical_law(theirs[:half], n)
    low_orders = walsh_transform(difference) * (orders_of(n) <= WITNESS_ORDER)
    learned = transport(walsh_transform(low_orders) / 2**n).potential

    both = (witness[ours] - witness[theirs], learned[ours[half:]] - learned[theirs[half:]])
    flips = max(abs(gaps.mean()) - 2 * gaps.std(ddof=1) / math.sqrt(len(gaps)) for gaps in both)
    return replace(source, low=min(high, normalized_w2(flips / share_seen, n)))
