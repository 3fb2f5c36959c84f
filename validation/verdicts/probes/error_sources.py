"""Where a localization sampler's W2 error comes from.

On one Brownian path we run a ladder of processes, each with one more approximation than the last. How often
neighbours' signs differ bounds the W2 between their laws from above, and a Lipschitz witness from below.
"""

import math
from dataclasses import replace

import numpy as np

from oracle.cube import draw_indices, empirical_law, indices_of, orders_of, spins_of, walsh_transform
from oracle.distances.exact import normalized_w2, transport, wasserstein
from oracle.laws.tilted import rounded_law, rounding_bound, tilted_mean
from sampler.improved.split_asl import SplitParameters, split_asl_seconds, split_sweeps
from sampler.low_accuracy.asl import (
    AslParameters,
    LocalizationParameters,
    TimeGrid,
    asl_defaults,
    asl_seconds,
    brownian_increments,
    euler_path,
    overlap_schedule,
)
from sampler.low_accuracy.picard_asl import PicardParameters, picard_sweeps
from sampler.low_accuracy.tap_amp import tap_amp
from sampler.model import Floats, Model, Spins
from sampler.product import signs
from sampler.runtime.chunks import run_in_chunks
from sampler.runtime.cost import Diagnostics, Meter
from validation.samplers import Configured
from validation.verdicts.probes.probe import Probe
from validation.verdicts.results import ErrorSource, Localization, Result
from validation.verdicts.truth.known import Truth

REFINEMENT = 4  # the Euler error is linear in the step, so a step 4 times finer shows 3/4 of it
CONVERGED_STEPS = 12  # of each phase, added to reach TAP's own fixed point
SECONDS = 4.0
MOST_PATHS = 10_000
STANDARD_ERRORS = 2  # taken off each witness, so that noise is not shown as error


class ErrorSources(Probe):
    def __init__(self, truth: Truth, run: Configured) -> None:
        self._truth, self._run = truth, run

    def annotated(self, result: Result, rng: np.random.Generator) -> Result:
        found = error_sources(self._truth, self._run.parameters, self._run.epsilon, result.draws, rng)
        return replace(result, localization=found, reasons=(*result.reasons, *advice(found, result.verdict == "pass")))


def error_sources(truth: Truth, ran: TimeGrid, epsilon: float, draws: int, rng: np.random.Generator) -> Localization:
    model, exact = truth.model, truth.has("dynamics")
    parameters = ran if isinstance(ran, LocalizationParameters) else tap_fixed_point(model, ran)
    converged = replace(
        parameters, amp_steps=parameters.amp_steps + CONVERGED_STEPS, ngd_steps=parameters.ngd_steps + CONVERGED_STEPS
    )
    sweeps = ran.steps if isinstance(ran, PicardParameters | SplitParameters) else 0
    seconds = asl_seconds(model, parameters) + (
        split_asl_seconds(model, ran) if isinstance(ran, SplitParameters) else sweeps * asl_seconds(model, parameters)
    )
    if exact:
        table = 2e-10 * 2**model.n + 2e-8 * 2 ** (model.n / 2)
        seconds += asl_seconds(model, converged) + (1 + REFINEMENT) * parameters.time_points * table
    paths = max(4, min(draws, MOST_PATHS, int(SECONDS / seconds)))
    ends = _ladder(truth, ran, parameters, converged if exact else None, sweeps, paths, rng)
    sequential, swept = ends[0], ends[1 : 1 + sweeps]

    # Randomized rounding draws each spin from its posterior, which errs at most twice as often as the likelier sign.
    randomized, horizon = isinstance(ran, AslParameters) and ran.rounding == "randomized", "raise horizon"
    sources = [ErrorSource("rounding", None, rounding_bound(ran.horizon) * math.sqrt(1 + randomized), "bound", horizon)]
    if exact:
        if not randomized:
            rounding = wasserstein(rounded_law(truth.law, ran.horizon), truth.law)
            sources = [ErrorSource("rounding", rounding, rounding, "exact", horizon)]
        at_fixed_point, with_exact_mean, finer = ends[1 + sweeps :]
        towards_coins = transport(truth.law - 1 / len(truth.law)).potential
        sources += [
            _between("Euler step", with_exact_mean, finer, towards_coins, "lower step_size", 1 - 1 / REFINEMENT),
            _between("TAP floor", at_fixed_point, with_exact_mean, towards_coins, "none: it falls only as n grows"),
        ]
        if parameters is ran:
            sources.append(
                _between("TAP iterations", sequential, at_fixed_point, towards_coins, "raise amp_steps and ngd_steps")
            )
    if sweeps:
        sources.append(
            _between("Picard sweeps", swept[-1], sequential, towards_coins if exact else None, "raise steps")
        )
    below_floor = any(source.name == "TAP floor" and (source.low or 0) > epsilon for source in sources)
    tap_error = tap_rms_error(truth, parameters, rng) if exact else None
    return Localization(
        paths, tuple(sources), tuple(_coupled(end, sequential) for end in swept), tap_error, below_floor
    )


def tap_fixed_point(model: Model, grid: TimeGrid) -> AslParameters:
    """The sequential sampler that `split-asl` converges to: the same grid, and means that solve the TAP equations."""
    steps = {"amp_steps": CONVERGED_STEPS // 2, "ngd_steps": CONVERGED_STEPS}
    return asl_defaults(model, 1.0, horizon=grid.horizon, step_size=grid.step_size, gamma=0, **steps)


def tap_floor(truth: Truth, paths: int, rng: np.random.Generator) -> tuple[ErrorSource, float]:
    """The floor alone, on a fixed time grid, with TAP's rms error."""
    parameters = tap_fixed_point(truth.model, TimeGrid(horizon=6.0, step_size=0.2))
    noise = brownian_increments(truth.model.n, paths, parameters, rng, Meter())
    with_tap = euler_path(truth.model, noise, overlap_schedule(truth.model, parameters), parameters, Meter())[:, -1]
    exactly, witness = (
        _exact_end(truth.energies, noise, parameters.time_step),
        transport(truth.law - 1 / len(truth.law)),
    )
    floor = _between("TAP floor", signs(with_tap.T), signs(exactly.T), witness.potential, "none")
    return floor, tap_rms_error(truth, parameters, rng)


def advice(localization: Localization, met: bool) -> list[str]:
    if localization.below_floor:
        floor = next(source.low for source in localization.sources if source.name == "TAP floor")
        return [
            f"The target is below the floor that TAP leaves at this n, about {floor:.2g} or more: no parameter helps."
        ]
    known = [source for source in localization.sources if source.low]
    if met or not known:
        return []
    largest = max(known, key=lambda source: source.low or 0)
    return [f"The largest measured source of error is {largest.name}. Remedy: {largest.remedy}."]


def tap_rms_error(
    truth: Truth, parameters: LocalizationParameters, rng: np.random.Generator, points: int = 2000
) -> float:
    """TAP-AMP against the exact tilted mean, at exact points y_t = t x + B_t with t spread over the time grid."""
    model, grid = truth.model, rng.integers(parameters.time_points, size=points)
    times, states = parameters.time_step * grid, spins_of(draw_indices(truth.law, points, rng), model.n)
    tilts = times * states.T + np.sqrt(times) * rng.standard_normal((model.n, points))
    means = tap_amp(model, np.ascontiguousarray(tilts), overlap_schedule(model, parameters)[grid], parameters, Meter())
    return math.sqrt(float(np.square(means.T - tilted_mean(truth.energies, tilts.T)).mean()))


def _ladder(
    truth: Truth,
    ran: TimeGrid,
    parameters: LocalizationParameters,
    converged: LocalizationParameters | None,
    sweeps: int,
    paths: int,
    rng: np.random.Generator,
) -> list[Spins]:
    """Final signs: sequential; after each sweep; then with TAP converged, the exact mean, and a finer step."""
    model, n, points = truth.model, truth.model.n, parameters.time_points
    overlaps, fine = (
        overlap_schedule(model, parameters),
        replace(parameters, step_size=parameters.time_step / REFINEMENT),
    )
    table, rungs = truth.energies if converged else np.empty(0), 1 + sweeps + 3 * bool(converged)

    def run_chunk(chains: int, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        fine_noise = brownian_increments(n, chains, fine, rng, meter)
        noise = fine_noise.reshape(n, points, REFINEMENT, chains).sum(axis=2)
        ends = [euler_path(model, noise, overlaps, parameters, meter)[:, -1]]
        if isinstance(parameters, PicardParameters):
            ends += [path[:, -1].copy() for path in picard_sweeps(model, noise, overlaps, parameters, meter)]
        if isinstance(ran, SplitParameters):
            ends += [path[:, -1].copy() for path in split_sweeps(model, noise, overlaps, ran, meter)]
        if converged:
            ends.append(euler_path(model, noise, overlaps, converged, meter)[:, -1])
            ends += [_exact_end(table, noise, parameters.time_step), _exact_end(table, fine_noise, fine.time_step)]
        return signs(np.concatenate(ends).T), Diagnostics()

    with truth.track("error by source", paths) as advance:
        sample = run_in_chunks(run_chunk, rungs * n, paths, 64 * n * points, rng, advance)
    return np.split(sample.draws, rungs, axis=1)


def _exact_end(energies: Floats, noise: Floats, time_step: float) -> Floats:
    end = np.zeros_like(noise[:, 0].T)
    for increment in noise.transpose(1, 2, 0):
        end += time_step * tilted_mean(energies, end) + increment
    return end.T


def _coupled(first: Spins, second: Spins) -> float:
    return 2 * math.sqrt(float(np.mean(first != second)))


def _between(
    name: str, first: Spins, second: Spins, witness: Floats | None, remedy: str, share_seen: float = 1.0
) -> ErrorSource:
    high = _coupled(first, second) / math.sqrt(share_seen)
    if witness is None:
        return ErrorSource(name, None, high, "estimate", remedy)
    n, half = first.shape[1], len(first) // 2
    ours, theirs = indices_of(first), indices_of(second)
    fitted = walsh_transform(empirical_law(ours[:half], n) - empirical_law(theirs[:half], n)) * (orders_of(n) <= 3)
    learned = transport(walsh_transform(fitted) / 2**n).potential
    gaps = (witness[ours] - witness[theirs], learned[ours[half:]] - learned[theirs[half:]])
    hamming = max(abs(gap.mean()) - STANDARD_ERRORS * gap.std(ddof=1) / math.sqrt(len(gap)) for gap in gaps)
    return ErrorSource(name, min(high, normalized_w2(hamming / share_seen, n)), high, "estimate", remedy)
