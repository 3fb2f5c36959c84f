"""Localization against the exact tilted mean, at sizes that have a table."""

import math

import numpy as np

from ....oracle.cube import (
    draw_indices,
    empirical_law,
    indices_of,
    orders_of,
    spins_of,
    walsh_transform,
)
from ....oracle.distances.exact import normalized_w2, transport
from ....oracle.laws.tilted import tilted_mean
from ....oracle.truth.known import Truth
from ....sampler.low_accuracy.asl import (
    AslParameters,
    LocalizationParameters,
    TimeGrid,
    asl_defaults,
    brownian_increments,
    euler_path,
    overlap_schedule,
)
from ....sampler.low_accuracy.tap_amp import tap_amp
from ....sampler.model import Floats, Model, Spins
from ....sampler.runtime.noise import signs
from ....sampler.runtime.runs import Meter
from ..results import ErrorSource

CONVERGED_STEPS = 12  # of each phase, added to reach TAP's own fixed point
STANDARD_ERRORS = 2  # taken off each witness, so that noise is not shown as error
WITNESS_ORDER = 3  # a learned witness is fitted to products of at most so many spins


def tap_fixed_point(model: Model, grid: TimeGrid) -> AslParameters:
    """The sequential sampler that `split-asl` converges to: the same grid, and means that solve the TAP equations."""
    steps = {"amp_steps": CONVERGED_STEPS // 2, "ngd_steps": CONVERGED_STEPS}
    return asl_defaults(
        model, 1.0, horizon=grid.horizon, step_size=grid.step_size, gamma=0, **steps
    )


def tap_floor(truth: Truth, paths: int, rng: np.random.Generator) -> tuple[ErrorSource, float]:
    """The floor alone, on a fixed time grid, with TAP's rms error."""
    model = truth.model
    parameters = tap_fixed_point(model, TimeGrid(horizon=6.0, step_size=0.2))
    noise = brownian_increments(model.n, paths, parameters, rng, Meter())
    overlaps = overlap_schedule(model, parameters)
    with_tap = euler_path(model, noise, overlaps, parameters, Meter())[:, -1]
    exactly = exact_end(truth.energies, noise, parameters.time_step)

    witness = witness_against_coins(truth)
    floor = between("TAP floor", signs(with_tap.T), signs(exactly.T), witness, "none")
    return floor, tap_rms_error(truth, parameters, rng)


def witness_against_coins(truth: Truth) -> Floats:
    """For each state, the Lipschitz function that best tells the Gibbs measure from fair coins."""
    return transport(truth.law - 1 / len(truth.law)).potential


def tap_rms_error(
    truth: Truth, parameters: LocalizationParameters, rng: np.random.Generator, points: int = 2000
) -> float:
    """TAP-AMP against the exact tilted mean, at exact points y_t = t x + B_t with t spread over the time grid."""
    model = truth.model
    grid = rng.integers(parameters.time_points, size=points)
    times = parameters.time_step * grid
    states = spins_of(draw_indices(truth.law, points, rng), model.n)
    tilts = times * states.T + np.sqrt(times) * rng.standard_normal((model.n, points))

    overlaps = overlap_schedule(model, parameters)[grid]
    means = tap_amp(model, np.ascontiguousarray(tilts), overlaps, parameters, Meter())
    errors = means.T - tilted_mean(truth.energies, tilts.T)
    return math.sqrt(float(np.square(errors).mean()))


def exact_end(energies: Floats, noise: Floats, time_step: float) -> Floats:
    """Where Euler's scheme ends if its drift is the exact tilted mean: (n, paths), from `noise` (n, points, paths)."""
    end = np.zeros_like(noise[:, 0].T)
    for increment in noise.transpose(1, 2, 0):
        end += time_step * tilted_mean(energies, end) + increment
    return end.T


def coupled_w2(first: Spins, second: Spins) -> float:
    """The normalized W2 of the coupling that pairs their rows. It estimates that of their laws from above."""
    return 2 * math.sqrt(float(np.mean(first != second)))


def between(
    name: str,
    first: Spins,
    second: Spins,
    witness: Floats | None,
    remedy: str,
    share_seen: float = 1.0,
) -> ErrorSource:
    """The error between two processes' signs (paths, n). They show `share_seen` of its square.

    With a `witness`, which is a Lipschitz function of the state, it is also estimated from below.
    """
    high = coupled_w2(first, second) / math.sqrt(share_seen)
    low = None
    if witness is not None:
        hamming = _witnessed_hamming(first, second, witness)
        low = min(high, normalized_w2(hamming / share_seen, first.shape[1]))
    return ErrorSource(name, low, high, "estimate", remedy)


def _witnessed_hamming(first: Spins, second: Spins, witness: Floats) -> float:
    """The larger gap that is shown by `witness`, or by one that is learned on the first half of the paths."""
    n = first.shape[1]
    half = len(first) // 2
    ours = indices_of(first)
    theirs = indices_of(second)

    difference = empirical_law(ours[:half], n) - empirical_law(theirs[:half], n)
    low_orders = walsh_transform(difference) * (orders_of(n) <= WITNESS_ORDER)
    learned = transport(walsh_transform(low_orders) / 2**n).potential

    by_given = _beyond_noise(witness[ours] - witness[theirs])
    by_learned = _beyond_noise(learned[ours[half:]] - learned[theirs[half:]])
    return max(by_given, by_learned)


def _beyond_noise(gaps: Floats) -> float:
    noise = STANDARD_ERRORS * gaps.std(ddof=1) / math.sqrt(len(gaps))
    return float(abs(gaps.mean()) - noise)
