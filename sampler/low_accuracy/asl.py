"""Algorithmic stochastic localization, one Euler step after another: dy = m(y) dt + dB, then sign(y)."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..algorithm import Algorithm
from ..layout import gradient_work, is_dense, stacks
from ..model import Floats, Model, Seed, Spins
from ..polynomial import WIDE_TILE
from ..runtime.arrays import Indices
from ..runtime.lanes import FEW_LANES
from ..runtime.limits import (
    MOST,
    InputError,
    Parameters,
    require_memory,
    require_number,
    require_positive,
    with_overrides,
)
from ..runtime.noise import normals, signs
from ..runtime.runs import CHUNK_BYTES, Diagnostics, Meter, Progress, Sample, run_in_chunks
from ..theory import asymptotic_overlap
from .tap_amp import TapParameters, tap_amp, tap_defaults

STEP_CONSTANT = 4.0  # step_size / epsilon^2: the Euler error in W2^2 is linear in the step
# The share of a step by which rounding may move a local field. Euler's scheme moves it by the step's square root.
ROUNDING_SHARE = 0.02
NOISE_WORK = 6  # measured nanoseconds to draw and add one increment of B


@dataclass(frozen=True, kw_only=True)
class TimeGrid(Parameters):
    """horizon (Kh) and step_size (h). The step is shortened, if need be, to divide the horizon."""

    horizon: float
    step_size: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("horizon", self.horizon, 1e6)
        require_positive("step_size", self.step_size)
        require_number("horizon / step_size", self.horizon / self.step_size, most=MOST)

    @property
    def time_points(self) -> int:
        return max(1, math.ceil(self.horizon / self.step_size - 1e-9))

    @property
    def time_step(self) -> float:
        return self.horizon / self.time_points

    @property
    def tolerance(self) -> float:
        """For rounding, in a local field."""
        return ROUNDING_SHARE * min(1.0, self.time_step)


@dataclass(frozen=True, kw_only=True)
class LocalizationParameters(TapParameters, TimeGrid):
    """An Euler scheme for stochastic localization, with TAP-AMP for its drift."""


@dataclass(frozen=True, kw_only=True)
class AslParameters(LocalizationParameters):
    """rounding: "sign" or "randomized"."""

    rounding: str

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rounding not in ("sign", "randomized"):
            raise InputError(f"rounding must be sign or randomized; got {self.rounding!r}")


# An estimate of the tilted mean, called as `tap_mean` is.
Mean = Callable[[Model, Floats, Indices, LocalizationParameters, Meter], Floats]


def tap_mean(
    model: Model, tilts: Floats, points: Indices, parameters: LocalizationParameters, meter: Meter
) -> Floats:
    """`tap_amp` for `tilts` (n, count) at these time `points` k, in single precision where the grid cannot tell."""
    overlaps = overlap_schedule(model, parameters).take(points)
    return tap_amp(model, tilts, overlaps, parameters, meter, parameters.tolerance)


def sample_asl(
    model: Model,
    draws: int,
    parameters: AslParameters,
    rng: Seed = None,
    progress: Progress = None,
    mean: Mean = tap_mean,
) -> Sample:
    """The sequential reference for `sample_picard_asl`.

    Randomized rounding (El Alaoui, Montanari and Sellke) draws each spin with mean m(y_T), in place of sign(y_T).
    """

    def run(noise: Floats, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        (end,) = deque(euler_steps(model, noise, parameters, meter, mean), maxlen=1)
        if parameters.rounding == "randomized":
            end = mean(model, end, np.full(end.shape[1], noise.shape[1]), parameters, meter)
            end -= rng.uniform(-1, 1, end.T.shape).T
        meter.stage(model.n)
        return signs(end.T), Diagnostics()

    return run_on_noise(run, model, draws, parameters, rng, progress)


def run_on_noise(
    run: Callable[[Floats, np.random.Generator, Meter], tuple[Spins, Diagnostics]],
    model: Model,
    draws: int,
    grid: TimeGrid,
    rng: Seed,
    progress: Progress,
) -> Sample:
    """Hands B's increments to `run`, in chunks. At one seed, grid and count, every sampler's rows have the same B."""

    def chunk(chains: int, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        return run(brownian_increments(model.n, chains, grid, rng, meter), rng, meter)

    require_grid_fits(model, grid)
    bytes_per_draw = 8 * model.n * (grid.time_points + 8)
    lanes = 2 * FEW_LANES  # the points that the kernel takes at once
    uses_blas = not stacks(model) and any(is_dense(model.n, terms) for terms in model.terms)
    batch = WIDE_TILE if uses_blas else lanes
    unit = lanes if stacks(model) and lanes * bytes_per_draw <= 8 * CHUNK_BYTES else 1
    return run_in_chunks(chunk, model.n, draws, bytes_per_draw, rng, progress, batch, unit)


def euler_steps(
    model: Model,
    noise: Floats,
    parameters: LocalizationParameters,
    meter: Meter,
    mean: Mean = tap_mean,
) -> Iterator[Floats]:
    """y after each step, of shape (n, chains)."""
    n, points, chains = noise.shape
    y = np.zeros((n, chains))
    for k in range(points):
        # At first every chain is at zero. They may share our mean there, but not one that could be random.
        different = 1 if k == 0 and mean is tap_mean else chains
        tilts = np.ascontiguousarray(y[:, :different])
        drift = mean(model, tilts, np.full(different, k), parameters, meter)
        y = y + parameters.time_step * drift
        y += noise[:, k]
        meter.stage(n)
        meter.step()
        yield y


def overlap_schedule(model: Model, parameters: TimeGrid) -> Floats:
    """q*(kh) for k <= K. It depends on the mixture alone, so no draw is charged for it."""
    return _overlaps(tuple(model.betas.items()), parameters.time_step, parameters.time_points)


@lru_cache(maxsize=64)  # every step of a path asks for them
def _overlaps(mixture: tuple[tuple[int, float], ...], time_step: float, points: int) -> Floats:
    require_memory(f"{points:,} time points (horizon / step_size)", 12_000 * points)
    return asymptotic_overlap(dict(mixture), time_step * np.arange(points + 1))


def require_grid_fits(model: Model, parameters: TimeGrid, at_once: int = 1) -> None:
    what = f"{parameters.time_points:,} time points (horizon / step_size)"
    require_memory(what, parameters.time_points * (12_000 + 80 * model.n * at_once))


def brownian_increments(
    n: int, chains: int, parameters: TimeGrid, rng: np.random.Generator, meter: Meter
) -> Floats:
    """B_(k+1)h - B_kh for k < K, of shape (n, K, chains)."""
    meter.stage(n * parameters.time_points)
    noise = normals((n, parameters.time_points, chains), rng)
    noise *= math.sqrt(parameters.time_step)
    return noise


def asl_defaults(model: Model, epsilon: float, **given: Any) -> AslParameters:
    """Parameters for a normalized W2 distance of `epsilon`, as far as the floor that TAP leaves allows."""
    grid = grid_defaults(epsilon)
    tap = tap_defaults(model, epsilon)
    return with_overrides(AslParameters, given, rounding="sign", **grid, **tap)


def grid_defaults(epsilon: float) -> dict[str, Any]:
    """Kh = O(log(1 / epsilon)) and h = O(epsilon^2), rounded so that they print plainly."""
    require_positive("epsilon in W2", epsilon, 2)
    require_number("epsilon in W2", epsilon, 1e-4)  # the time grid would be longer than any memory
    horizon = max(1.0, 4 * math.log(1 / epsilon))
    step = min(0.5, STEP_CONSTANT * epsilon**2)
    return {"horizon": round(horizon, 2), "step_size": float(f"{step:.2g}")}


def asl_work(model: Model, parameters: LocalizationParameters, passes: float = 1) -> float:
    """For the noise, and so many `passes` along the path. The factors are measured nanoseconds a site."""
    iterations = parameters.amp_steps + parameters.ngd_steps
    gradients = (iterations - 1) * gradient_work(model, tolerance=parameters.tolerance)
    each = gradients + (2 + (1 if stacks(model) else 3.5) * iterations) * model.n
    return parameters.time_points * (NOISE_WORK * model.n + passes * each)


ALGORITHM = Algorithm("w2", asl_defaults, sample_asl, asl_work)
