"""Where a localization sampler's W2 error comes from, and an upper estimate of it all.

On one Brownian path we run a ladder of processes, each with one more approximation than the last. How often
neighbours' signs differ estimates the W2 between their laws from above, and a Lipschitz witness from below.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ....oracle.distances.exact import wasserstein
from ....oracle.laws.tilted import rounded_law, rounding_bound
from ....oracle.truth.known import Truth
from ....sampler.low_accuracy.asl import (
    AslParameters,
    LocalizationParameters,
    TimeGrid,
    brownian_increments,
    euler_path,
    overlap_schedule,
)
from ....sampler.low_accuracy.tap_amp import tap_amp
from ....sampler.model import Floats
from ....sampler.runtime.runs import Meter
from ...samplers import Configured
from ..budget import has_dynamics
from ..results import (
    ErrorSource,
    Localization,
    PathError,
    Result,
    estimate_of,
)
from . import tap_error
from .exact_ladder import (
    between,
    coupled_w2,
    tap_rms_error,
    witness_against_coins,
)
from .ladder import REFINEMENT, Ladder, ladder_for

SECONDS = 3.0  # of one core, for the paths
FEWEST_PATHS = 4
MOST_PATHS = 10_000
ENOUGH_SPINS = 40_000  # over all the paths, where no witness is fitted to them

CHAIN_SECONDS = 1.5  # of one core, for the chains that measure TAP's error
TIMES = np.array([0.2, 0.5, 1.0, 2.0, 4.0])  # at which they measure it
MOST_POINTS = 64  # at each of those
# A smaller error in the drift is scaled up to this, where the response is still linear.
FELT_ERROR = 0.03


@dataclass(frozen=True)
class BySource:
    """`upper_estimate` is of the whole distance. It is no bound."""

    localization: Localization
    upper_estimate: float | None
    notes: tuple[str, ...]


def error_by_source(
    truth: Truth, run: Configured, result: Result, rng: np.random.Generator
) -> BySource:
    """For a `run` whose parameters are a `TimeGrid`, and the `result` that it got."""
    found, estimate = error_sources(truth, run.parameters, run.epsilon, result.draws, rng)
    notes = tuple(advice(found, result.verdict))
    if estimate < result.lower:
        said = "The upper estimate is below the lower bound, so its chains have not mixed; it is left out."
        return BySource(found, None, (*notes, said))
    return BySource(found, estimate, notes)


@dataclass(frozen=True, eq=False)
class _TapError:
    """`rms` is over the time grid. The rest is for a model with no table, where chains `measured` the error.

    `drift_errors` are then its sizes at each time point, times `gain`.
    """

    rms: float
    measured: tuple[PathError, ...] = ()
    drift_errors: Floats | None = None
    gain: float = 1.0


def error_sources(
    truth: Truth, ran: TimeGrid, epsilon: float, draws: int, rng: np.random.Generator
) -> tuple[Localization, float]:
    """The sources, and an upper estimate of the whole distance."""
    has_table = has_dynamics(truth)
    ladder = ladder_for(truth, ran)
    paths = _path_count(ladder, draws)
    if has_table:
        tap = _TapError(tap_rms_error(truth, ladder.plain, rng))
        witness = witness_against_coins(truth)
    else:
        tap = _by_chains(ladder, draws, rng)
        witness = None
    ends = ladder.ends(paths, tap.drift_errors, rng)

    coarser = ends.with_true_mean if has_table else ends.converged
    share_seen = 1 - 1 / REFINEMENT
    euler = between("Euler step", coarser, ends.finer, witness, "lower step_size", share_seen)
    remedy = "none: it falls only as n grows"
    floor = between("TAP floor", ends.converged, ends.with_true_mean, witness, remedy, tap.gain)
    sources = [_rounding(truth, ran), euler, floor]
    if ladder.plain is ran:
        remedy = "raise amp_steps and ngd_steps"
        sources.append(between("TAP iterations", ends.sequential, ends.converged, witness, remedy))
    if ends.swept:
        remedy = "raise steps"
        sources.append(between("Picard sweeps", ends.swept[-1], ends.sequential, witness, remedy))

    found = Localization(
        paths=paths,
        sources=tuple(sources),
        sweep_errors=tuple(coupled_w2(end, ends.sequential) for end in ends.swept),
        tap_rms_error=tap.rms,
        below_floor=(floor.low or 0) > epsilon,
        tap_errors=tap.measured,
    )

    # Squares add, being shares of sites. The finest path still has a quarter of the Euler error, and its rounding.
    squared = coupled_w2(ends.of_the_sampler, ends.finer) ** 2 + euler.high**2 / REFINEMENT
    if not has_table:  # then it also follows TAP's mean
        squared += floor.high**2
    squared += _squared_rounding(ran)
    return found, min(2.0, math.sqrt(squared))


def _path_count(ladder: Ladder, draws: int) -> int:
    paths = min(draws, MOST_PATHS, int(SECONDS / ladder.seconds()))
    if not has_dynamics(ladder.truth):
        paths = min(paths, ENOUGH_SPINS // ladder.truth.model.n)
    return max(FEWEST_PATHS, paths)


def _by_chains(ladder: Ladder, draws: int, rng: np.random.Generator) -> _TapError:
    """Between the times that are measured the error is interpolated. It is zero at 0, and from twice the last on."""
    measured = measured_tap_errors(ladder.truth, ladder.converged, min(draws, MOST_PATHS), rng)
    times = [each.time for each in measured]
    sizes = [math.sqrt(max(0, each.measured.value)) for each in measured]

    grid = ladder.ran.time_step * np.arange(ladder.ran.time_points)
    errors = np.interp(grid, [0, *times, 2 * times[-1]], [0, *sizes, 0])
    rms = math.sqrt(float(np.square(errors).mean()))
    gain = max(1.0, FELT_ERROR / max(*sizes, 1e-100))
    return _TapError(rms, measured, gain * errors, gain)


def measured_tap_errors(
    truth: Truth, converged: LocalizationParameters, most: int, rng: np.random.Generator
) -> tuple[PathError, ...]:
    """Along the process's own paths, at the points of its grid that are nearest to `TIMES`."""
    model = truth.model
    overlaps = overlap_schedule(model, converged)
    nearest = np.rint(TIMES / converged.time_step).astype(np.int64)
    places = np.unique(np.clip(nearest, 0, len(overlaps) - 1))

    affordable = int(CHAIN_SECONDS / (len(places) * tap_error.seconds_for_a_point(truth)))
    paths = max(FEWEST_PATHS, min(most, MOST_POINTS, affordable))
    with truth.track("TAP's error", 1):
        noise = brownian_increments(model.n, paths, converged, rng, Meter())[:, : places[-1]]
        path = euler_path(model, noise, overlaps, converged, Meter())
        tilts = path[:, places].reshape(model.n, -1)
        means = tap_amp(model, tilts, np.repeat(overlaps[places], paths), converged, Meter())
        squares = tap_error.squared_errors(truth, tilts, means, rng).reshape(len(places), paths)
    return tuple(
        PathError(float(place * converged.time_step), estimate_of(row), None)
        for place, row in zip(places, squares, strict=True)
    )


def advice(localization: Localization, verdict: str) -> list[str]:
    if localization.below_floor:
        floor = next(source.low for source in localization.sources if source.name == "TAP floor")
        return [
            f"The target is below the floor that TAP leaves at this n, about {floor:.2g} or more: no parameter helps."
        ]

    witnessed = [source for source in localization.sources if source.low]
    if witnessed and verdict != "pass":
        largest = max(witnessed, key=lambda source: source.low or 0.0)
    elif verdict == "fail":
        largest = max(localization.sources, key=lambda source: source.high)
    else:
        return []
    return [f"The largest measured source of error is {largest.name}. Remedy: {largest.remedy}."]


def _is_randomized(ran: TimeGrid) -> bool:
    return isinstance(ran, AslParameters) and ran.rounding == "randomized"


def _rounding(truth: Truth, ran: TimeGrid) -> ErrorSource:
    """Randomized rounding draws each spin from its posterior, and errs at most twice as often as the likelier sign."""
    if has_dynamics(truth) and not _is_randomized(ran):
        distance = wasserstein(rounded_law(truth.law, ran.horizon), truth.law)
        return ErrorSource("rounding", distance, distance, "exact", "raise horizon")
    bound = rounding_bound(ran.horizon)
    if _is_randomized(ran):
        bound *= math.sqrt(2)
    return ErrorSource("rounding", None, bound, "bound", "raise horizon")


def _squared_rounding(ran: TimeGrid) -> float:
    """What the finest path's signs add to the squared W2. Randomized rounding adds up to twice as much again."""
    wrong_sign_chance = float(ndtr(-math.sqrt(ran.horizon)))
    squared = 4 * wrong_sign_chance
    return 3 * squared if _is_randomized(ran) else squared
