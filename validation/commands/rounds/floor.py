"""TAP's error against n, and the W2 that it leaves with no Euler step, horizon or sweep. All are estimates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ....oracle.distances.exact import normalized_w2, transport
from ....oracle.laws.local import sweep_work
from ....oracle.laws.tilted import law_shift
from ....oracle.truth.known import Truth
from ....sampler.build import random_model, stand_in
from ....sampler.layout import gradient_work
from ....sampler.low_accuracy.tap_amp import TapParameters, tap_amp, tap_defaults
from ....sampler.model import Floats, Model
from ....sampler.runtime.runs import Meter, one_blas_thread
from ....sampler.theory import asymptotic_overlap, strength
from ...samplers import stream
from ...verdicts.probes.ladder import squared_errors

POINTS = 24  # tilts at each time, which leave about as much noise as the disorder does
TIMES = np.repeat(0.1 * 3.0 ** np.arange(5), POINTS)
# The trapezoid rule in log t, for an integral over all t > 0. The first time also stands for those before it.
WEIGHTS = math.log(3) * TIMES * np.repeat([1.5, 1, 1, 1, 1], POINTS) / POINTS
MOST_ENUMERATED = 12
BATCHES = 16  # of such tilts fit a witness of W2, and as many measure it
MOST_MEMORY = 0.1  # a spin's autocovariance; at n = 12, the runs agreed with enumeration up to 0.4
RATE = 0.4  # of NGD; the samplers' own rate fails to converge from an SK beta of about 0.9


@dataclass(frozen=True)
class InstanceFloor:
    """TAP's squared error a site, as a mean over the `TIMES` and as an `integral`. `flips` is W1, from below."""

    n: int
    mean_square: float
    integral: float
    memory: float
    flips: float | None


@dataclass(frozen=True)
class Floor:
    """Over the instances of one size, at `scale` times the betas. W2 lies between the estimates `low` and `high`.

    `mean_square_error` is a 95% margin. Where the heat bath `is_slow`, nothing is said.
    """

    n: int
    scale: float = 1.0
    low: float | None = None
    high: float | None = None
    tap_rms_error: float | None = None
    instances: int | None = None
    mean_square: float | None = None
    mean_square_error: float | None = None
    is_slow: bool = False


@dataclass(frozen=True)
class FloorPower:
    """The mean square's power of n, with a 95% interval. The rms has half of it, and `Floor.high` a quarter."""

    power: float
    interval: tuple[float, float]
    sizes: tuple[int, int]


def measure_floor(betas: Mapping[int, float], field: float, n: int, seed: int) -> InstanceFloor:
    """On one instance. Those of different sizes are independent, whatever their seeds."""
    rng = stream(seed, "floor", str(n))
    model = random_model(n, betas, field, rng)
    by_runs = Truth(model, sources=())
    with one_blas_thread():
        states, memory = _bathed(by_runs, rng)
        squares = squared_errors(by_runs, *_tap_means(model, states, rng), _sweeps(model), rng)
        flips = _flips(Truth(model), rng) if n <= MOST_ENUMERATED else None
    return InstanceFloor(n, float(squares.mean()), float(squares @ WEIGHTS), memory, flips)


def floor_work(betas: Mapping[int, float], field: float, n: int) -> float:
    model = stand_in(n, betas, field)
    tap = 0.3 * _sweeps(model) * (gradient_work(model) + 3 * n)
    by_table = 2 * BATCHES * (tap + 25 * 2**n) if n <= MOST_ENUMERATED else 0
    sweep = sweep_work(model) + (18 if set(model.betas) <= {2} else 70) * n  # for so few chains
    return len(TIMES) * (tap + 2.3 * _sweeps(model) * sweep + by_table)


def _sweeps(model: Model) -> int:
    """The error falls as 1 / n, and the noise in its estimate as 1 / (sweeps sqrt(n))."""
    return math.ceil(10 * math.sqrt(max(model.n, 64)) / (1 - strength(model)))


def _bathed(truth: Truth, rng: np.random.Generator) -> tuple[Floats, float]:
    """The ends (n, points) of heat-bath runs, and a spin's autocovariance over their last sixth."""
    states = rng.choice([-1.0, 1.0], (truth.model.n, len(TIMES)))
    for _ in range(6):
        earlier = states - states.mean(axis=1, keepdims=True)
        for _ in range(_sweeps(truth.model) // 20):
            truth.neighbourhoods.update(states, np.arange(len(states)), rng)
    return states, float(np.mean(earlier * states))


def _tap_means(model: Model, states: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The true process's tilts t x + B_t, for Gibbs `states` x (n, points), and TAP-AMP's converged means there."""
    tilts = TIMES * states + np.sqrt(TIMES) * rng.standard_normal(states.shape)
    overlaps = np.repeat(asymptotic_overlap(model.betas, TIMES[::POINTS]), POINTS)
    steps = _sweeps(model) // 5
    gamma = tap_defaults(model, 1.0)["gamma"]
    parameters = TapParameters(amp_steps=steps // 2, ngd_steps=steps, ngd_rate=RATE, gamma=gamma)
    return tilts, tap_amp(model, tilts, overlaps, parameters, Meter())


def _flips(truth: Truth, rng: np.random.Generator) -> float:
    assert truth.source
    shifts = []
    for _ in range(2 * BATCHES):
        states = truth.source.draws(len(TIMES), rng).T.astype(np.float64)
        shifts.append(law_shift(truth.energies, *_tap_means(truth.model, states, rng), WEIGHTS))
    witness = transport(np.mean(shifts[:BATCHES], axis=0)).potential
    return float(witness @ np.mean(shifts[BATCHES:], axis=0))


def floors_of(instances: Sequence[InstanceFloor]) -> tuple[Floor, ...]:
    sizes = sorted({each.n for each in instances})
    return tuple(_floor_of(n, [each for each in instances if each.n == n]) for n in sizes)


def _floor_of(n: int, own: list[InstanceFloor]) -> Floor:
    """By Girsanov's theorem, the paths' KL divergence is n / 2 times the integral.

    Marton's inequality, W1 <= sqrt(n KL / 2), holds for independent spins, so it gives only an upper estimate.
    """
    count = len(own)
    if np.mean([each.memory for each in own]) > MOST_MEMORY:
        return Floor(n, instances=count, is_slow=True)
    squares = np.array([(each.mean_square, each.integral) for each in own])
    mean, integral = squares.mean(axis=0).tolist()
    errors = stdtrit(count - 1, 0.975) * squares.std(axis=0) / math.sqrt(max(1, count - 1))
    error, integral_error = errors.tolist() if count > 1 else (None, 0.0)
    most = integral + integral_error
    flips = [each.flips for each in own if each.flips is not None]
    low = normalized_w2(float(np.mean(flips)), n) if flips else None
    high = normalized_w2(n * math.sqrt(most) / 2, n) if most > 0 else None
    return Floor(n, 1.0, low, high, math.sqrt(mean) if mean > 0 else None, count, mean, error)


def floor_power(instances: Sequence[InstanceFloor]) -> FloorPower | None:
    """By least squares on the logarithms of the sizes' means. It takes three sizes, each with two instances."""
    floors = [floor for floor in floors_of(instances) if floor.mean_square_error]
    if len(floors) < 3 or not all(floor.tap_rms_error for floor in floors):
        return None
    sizes, means, errors = np.array([(f.n, f.mean_square, f.mean_square_error) for f in floors]).T
    centred = np.log(sizes) - np.log(sizes).mean()
    weights = centred / (centred @ centred)
    power = float(weights @ np.log(means))
    margin = float(np.linalg.norm(weights * errors / means))
    return FloorPower(power, (power - margin, power + margin), (floors[0].n, floors[-1].n))
