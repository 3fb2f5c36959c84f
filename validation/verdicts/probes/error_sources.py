"""Where a localization sampler's W2 error comes from, and an upper estimate of it all.

On one Brownian path we run a ladder of processes, each with one more approximation than the last. How often
neighbours' signs differ estimates the W2 between their laws from above, and a Lipschitz witness from below.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from oracle.distances.exact import transport, wasserstein
from oracle.laws.tilted import rounded_law, rounding_bound
from sampler.improved.split_asl import SplitParameters, split_asl_seconds, split_sweeps
from sampler.low_accuracy.asl import (
    AslParameters,
    LocalizationParameters,
    TimeGrid,
    asl_seconds,
    brownian_increments,
    euler_path,
    overlap_schedule,
)
from sampler.low_accuracy.picard_asl import PicardParameters, picard_sweeps
from sampler.low_accuracy.tap_amp import tap_amp, tap_defaults
from sampler.model import Floats, Spins
from sampler.product import signs
from sampler.runtime.chunks import run_in_chunks
from sampler.runtime.cost import Diagnostics, Meter
from validation.samplers import Configured
from validation.verdicts.probes import tap_error
from validation.verdicts.probes.exact_ladder import (
    CONVERGED_STEPS,
    between,
    coupled,
    exact_end,
    tap_fixed_point,
    tap_rms_error,
)
from validation.verdicts.probes.probe import Probe
from validation.verdicts.results import (
    ErrorSource,
    Localization,
    PathError,
    Result,
    estimate_of,
    noted,
)
from validation.verdicts.truth.known import Truth

REFINEMENT = 4  # the Euler error is linear in the step, so a step 4 times finer shows 3/4 of it
# of one core: for the paths, and for the chains that measure TAP's error
SECONDS, CHAIN_SECONDS = 3.0, 1.5
NARROWEST = 8  # paths in a chunk; a product with fewer columns takes as long
MOST_PATHS = 10_000
ENOUGH_SPINS = 40_000  # over all the paths, where no witness is fitted to them
CONVERGED_EPSILON = 0.01
TIMES = np.array([0.2, 0.5, 1.0, 2.0, 4.0])  # at which TAP's error is measured by chains
MOST_POINTS = 64  # at each of them
# a smaller error in the drift is scaled up to this, where the response is still linear
FELT_ERROR = 0.03


class ErrorSources(Probe):
    def __init__(self, truth: Truth, run: Configured) -> None:
        self._truth = truth
        self._run = run

    def annotated(self, result: Result, rng: np.random.Generator) -> Result:
        found, estimate = error_sources(
            self._truth, self._run.parameters, self._run.epsilon, result.draws, rng
        )
        said = advice(found, result.verdict)
        if estimate < result.lower:
            said.append(
                "The upper estimate is below the lower bound, so its chains have not mixed; it is left out."
            )
        return replace(
            noted(result, *said),
            localization=found,
            upper_estimate=estimate if estimate >= result.lower else None,
        )


@dataclass(frozen=True, eq=False)
class _Ladder:
    """`ran` is the sampler's own grid, `plain` its sequential process, and `converged` that with TAP at its limit."""

    truth: Truth
    ran: TimeGrid
    plain: LocalizationParameters
    converged: LocalizationParameters

    @property
    def sweeps(self) -> int:
        return self.ran.steps if isinstance(self.ran, PicardParameters | SplitParameters) else 0

    def seconds(self) -> float:
        model = self.truth.model
        ran = self.ran
        plain = asl_seconds(model, self.plain)
        converged = asl_seconds(model, self.converged)
        seconds = (
            plain
            + converged
            + (
                split_asl_seconds(model, ran)
                if isinstance(ran, SplitParameters)
                else self.sweeps * plain
            )
        )
        if not self.truth.has("dynamics"):
            return seconds + (1 + REFINEMENT) * converged
        return seconds + (1 + REFINEMENT) * ran.time_points * (
            2e-10 * (1 << model.n) + 2e-8 * math.sqrt(2**model.n)
        )

    def ends(
        self, paths: int, drift_errors: Floats | None, rng: np.random.Generator
    ) -> list[Spins]:
        """Final signs: sequential; after each sweep; with TAP converged; with the true mean; with a finer step.

        The true mean is exact, or else TAP's plus noise of the sizes `drift_errors`. The finer step follows suit.
        """
        model = self.truth.model
        n = self.truth.model.n
        points = self.ran.time_points
        step = self.ran.time_step
        fine = replace(self.converged, step_size=step / REFINEMENT)
        overlaps = overlap_schedule(model, self.plain)
        fine_overlaps = overlap_schedule(model, fine)

        def run_chunk(
            chains: int, rng: np.random.Generator, meter: Meter
        ) -> tuple[Spins, Diagnostics]:
            fine_noise = brownian_increments(n, chains, fine, rng, meter)
            noise = fine_noise.reshape(n, points, REFINEMENT, chains).sum(axis=2)
            ends = [euler_path(model, noise, overlaps, self.plain, meter)[:, -1]]
            if isinstance(self.ran, PicardParameters):
                ends += [
                    path[:, -1].copy()
                    for path in picard_sweeps(model, noise, overlaps, self.ran, meter)
                ]
            if isinstance(self.ran, SplitParameters):
                ends += [
                    path[:, -1].copy()
                    for path in split_sweeps(model, noise, overlaps, self.ran, meter)
                ]
            path = euler_path(model, noise, overlaps, self.converged, meter)
            ends.append(path[:, -1])
            if drift_errors is None:
                table = self.truth.energies
                ends += [
                    exact_end(table, noise, step),
                    exact_end(table, fine_noise, fine.time_step),
                ]
            else:
                # An error in a mean m comes through its field, and so in proportion to 1 - m^2.
                shape = 1 - np.tanh(path[:, :-1] + model.field[:, None, None]) ** 2
                shape /= np.maximum(
                    np.sqrt(np.square(shape).mean(axis=(0, 2), keepdims=True)), 1e-100
                )
                pushed = noise + step * drift_errors[:, None] * shape * rng.standard_normal(
                    (n, 1, chains)
                )
                ends.append(euler_path(model, pushed, overlaps, self.converged, meter)[:, -1])
                ends.append(euler_path(model, fine_noise, fine_overlaps, fine, meter)[:, -1])
            return signs(np.concatenate(ends).T), Diagnostics()

        # at small n the interpreter's time would outweigh the work
        together = 32 if drift_errors is not None else 1024
        unit = NARROWEST if paths <= 2 * NARROWEST else 1
        with self.truth.track("error by source", paths) as advance:
            sample = run_in_chunks(
                run_chunk,
                (4 + self.sweeps) * n,
                paths,
                128 * n * points,
                rng,
                advance,
                together,
                unit,
            )
        return np.split(sample.draws, 4 + self.sweeps, axis=1)


def error_sources(
    truth: Truth, ran: TimeGrid, epsilon: float, draws: int, rng: np.random.Generator
) -> tuple[Localization, float]:
    """The sources, and an upper estimate of the whole distance."""
    model = truth.model
    exact = truth.has("dynamics")
    plain = ran if isinstance(ran, LocalizationParameters) else tap_fixed_point(model, ran)
    more = {"amp_steps": CONVERGED_STEPS, "ngd_steps": CONVERGED_STEPS}
    if not exact:
        more = tap_defaults(model, CONVERGED_EPSILON)
    converged = replace(
        plain,
        amp_steps=plain.amp_steps + more["amp_steps"],
        ngd_steps=plain.ngd_steps + more["ngd_steps"],
    )
    ladder = _Ladder(truth, ran, plain, converged)
    paths = max(
        4,
        min(
            draws,
            MOST_PATHS,
            int(SECONDS / ladder.seconds()),
            MOST_PATHS if exact else ENOUGH_SPINS // model.n,
        ),
    )

    measured: tuple[PathError, ...] = ()
    drift_errors = None
    gain = 1.0
    if exact:
        rms = tap_rms_error(truth, plain, rng)
        witness = transport(truth.law - 1 / len(truth.law)).potential
    else:
        measured = measured_tap_errors(truth, converged, min(draws, MOST_PATHS), rng)
        witness = None
        times = [0, *(each.time for each in measured)]
        sizes = [0, *(math.sqrt(max(0, each.measured.value)) for each in measured)]
        drift_errors = np.interp(
            ran.time_step * np.arange(ran.time_points), [*times, 2 * times[-1]], [*sizes, 0]
        )
        rms = math.sqrt(float(np.square(drift_errors).mean()))
        gain = max(1.0, FELT_ERROR / max(*sizes, 1e-100))
        drift_errors = gain * drift_errors
    sequential, *swept, at_limit, with_true_mean, finer = ladder.ends(paths, drift_errors, rng)

    euler = between(
        "Euler step",
        with_true_mean if exact else at_limit,
        finer,
        witness,
        "lower step_size",
        1 - 1 / REFINEMENT,
    )
    floor = between(
        "TAP floor", at_limit, with_true_mean, witness, "none: it falls only as n grows", gain
    )
    sources = [_rounding(truth, ran), euler, floor]
    if plain is ran:
        sources.append(
            between(
                "TAP iterations", sequential, at_limit, witness, "raise amp_steps and ngd_steps"
            )
        )
    if swept:
        sources.append(between("Picard sweeps", swept[-1], sequential, witness, "raise steps"))

    # Squares add, being shares of sites. The finest path still has a quarter of the Euler error, and its rounding.
    squared = (
        coupled([sequential, *swept][-1], finer) ** 2
        + euler.high**2 / REFINEMENT
        + (not exact) * floor.high**2
    )
    squared += 4 * float(ndtr(-math.sqrt(ran.horizon))) * (1 + 2 * _is_randomized(ran))
    sweep_errors = tuple(coupled(end, sequential) for end in swept)
    found = Localization(
        paths, tuple(sources), sweep_errors, rms, (floor.low or 0) > epsilon, measured
    )
    return found, min(2.0, math.sqrt(squared))


def measured_tap_errors(
    truth: Truth, converged: LocalizationParameters, most: int, rng: np.random.Generator
) -> tuple[PathError, ...]:
    """Along the process's own paths, at the points of its grid that are nearest to `TIMES`."""
    model = truth.model
    overlaps = overlap_schedule(truth.model, converged)
    places = np.unique(
        np.clip(np.rint(TIMES / converged.time_step).astype(np.int64), 0, len(overlaps) - 1)
    )
    count = max(
        4,
        min(
            most,
            MOST_POINTS,
            int(CHAIN_SECONDS / (len(places) * tap_error.seconds_for_a_point(truth))),
        ),
    )
    with truth.track("TAP's error", 1):
        noise = brownian_increments(model.n, count, converged, rng, Meter())[:, : places[-1]]
        tilts = euler_path(model, noise, overlaps, converged, Meter())[:, places].reshape(
            model.n, -1
        )
        means = tap_amp(model, tilts, np.repeat(overlaps[places], count), converged, Meter())
        squares = tap_error.squared_errors(truth, tilts, means, rng).reshape(len(places), count)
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
    known = [source for source in localization.sources if source.low]
    if verdict == "pass" or not (known or verdict == "fail"):
        return []
    largest = max(known or localization.sources, key=lambda source: source.low or source.high)
    return [f"The largest measured source of error is {largest.name}. Remedy: {largest.remedy}."]


def _is_randomized(ran: TimeGrid) -> bool:
    return isinstance(ran, AslParameters) and ran.rounding == "randomized"


def _rounding(truth: Truth, ran: TimeGrid) -> ErrorSource:
    """Randomized rounding draws each spin from its posterior, and errs at most twice as often as the likelier sign."""
    if truth.has("dynamics") and not _is_randomized(ran):
        distance = wasserstein(rounded_law(truth.law, ran.horizon), truth.law)
        return ErrorSource("rounding", distance, distance, "exact", "raise horizon")
    bound = rounding_bound(ran.horizon) * math.sqrt(1 + _is_randomized(ran))
    return ErrorSource("rounding", None, bound, "bound", "raise horizon")
