"""Localization against the exact tilted mean, at sizes that have a table."""

import math

import numpy as np

from oracle.cube import (
    draw_indices,
    empirical_law,
    indices_of,
    orders_of,
    spins_of,
    walsh_transform,
)
from oracle.distances.exact import normalized_w2, transport
from oracle.laws.tilted import tilted_mean
from sampler.low_accuracy.asl import (
    AslParameters,
    LocalizationParameters,
    TimeGrid,
    asl_defaults,
    brownian_increments,
    euler_path,
    overlap_schedule,
)
from sampler.low_accuracy.tap_amp import tap_amp
from sampler.model import Floats, Model, Spins
from sampler.product import signs
from sampler.runtime.cost import Meter
from validation.verdicts.results import ErrorSource
from validation.verdicts.truth.known import Truth

CONVERGED_STEPS = 12  # of each phase, added to reach TAP's own fixed point
STANDARD_ERRORS = 2  # taken off each witness, so that noise is not shown as error


def tap_fixed_point(model: Model, grid: TimeGrid) -> AslParameters:
    """The sequential sampler that `split-asl` converges to: the same grid, and means that solve the TAP equations."""
    steps = {"amp_steps": CONVERGED_STEPS // 2, "ngd_steps": CONVERGED_STEPS}
    return asl_defaults(
        model, 1.0, horizon=grid.horizon, step_size=grid.step_size, gamma=0, **steps
    )


def tap_floor(truth: Truth, paths: int, rng: np.random.Generator) -> tuple[ErrorSource, float]:
    """The floor alone, on a fixed time grid, with TAP's rms error."""
    parameters = tap_fixed_point(truth.model, TimeGrid(horizon=6.0, step_size=0.2))
    noise = brownian_increments(truth.model.n, paths, parameters, rng, Meter())
    with_tap = euler_path(
        truth.model, noise, overlap_schedule(truth.model, parameters), parameters, Meter()
    )[:, -1]
    exactly = exact_end(truth.energies, noise, parameters.time_step)
    witness = transport(truth.law - 1 / len(truth.law))
    floor = between("TAP floor", signs(with_tap.T), signs(exactly.T), witness.potential, "none")
    return floor, tap_rms_error(truth, parameters, rng)


def tap_rms_error(
    truth: Truth, parameters: LocalizationParameters, rng: np.random.Generator, points: int = 2000
) -> float:
    """TAP-AMP against the exact tilted mean, at exact points y_t = t x + B_t with t spread over the time grid."""
    model = truth.model
    grid = rng.integers(parameters.time_points, size=points)
    times = parameters.time_step * grid
    states = spins_of(draw_indices(truth.law, points, rng), model.n)
    tilts = times * states.T + np.sqrt(times) * rng.standard_normal((model.n, points))
    means = tap_amp(
        model,
        np.ascontiguousarray(tilts),
        overlap_schedule(model, parameters)[grid],
        parameters,
        Meter(),
    )
    return math.sqrt(float(np.square(means.T - tilted_mean(truth.energies, tilts.T)).mean()))


def exact_end(energies: Floats, noise: Floats, time_step: float) -> Floats:
    end = np.zeros_like(noise[:, 0].T)
    for increment in noise.transpose(1, 2, 0):
        end += time_step * tilted_mean(energies, end) + increment
    return end.T


def coupled(first: Spins, second: Spins) -> float:
    return 2 * math.sqrt(float(np.mean(first != second)))


def between(
    name: str,
    first: Spins,
    second: Spins,
    witness: Floats | None,
    remedy: str,
    share_seen: float = 1.0,
) -> ErrorSource:
    high = coupled(first, second) / math.sqrt(share_seen)
    if witness is None:
        return ErrorSource(name, None, high, "estimate", remedy)
    n = first.shape[1]
    half = len(first) // 2
    ours = indices_of(first)
    theirs = indices_of(second)
    fitted = walsh_transform(empirical_law(ours[:half], n) - empirical_law(theirs[:half], n)) * (
        orders_of(n) <= 3
    )
    learned = transport(walsh_transform(fitted) / 2**n).potential
    gaps = (witness[ours] - witness[theirs], learned[ours[half:]] - learned[theirs[half:]])
    hamming = max(
        abs(gap.mean()) - STANDARD_ERRORS * gap.std(ddof=1) / math.sqrt(len(gap)) for gap in gaps
    )
    return ErrorSource(
        name, min(high, normalized_w2(hamming / share_seen, n)), high, "estimate", remedy
    )
