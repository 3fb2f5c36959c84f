"""Algorithmic stochastic localization, one Euler step after another: dy = m(y) dt + dB, then sign(y)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..algorithm import Algorithm
from ..layout import gradient_work
from ..model import Floats, Model, Seed, Spins
from ..polynomial import WIDE_TILE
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
from ..runtime.runs import Diagnostics, Meter, Progress, Sample, run_in_chunks
from ..theory import asymptotic_overlap
from .tap_amp import TapParameters, tap_amp, tap_defaults

STEP_CONSTANT = 4.0  # step_size / epsilon^2: the Euler error in W2^2 is linear in the step

# An estimate of the tilted mean, called as `tap_amp` is.
Mean = Callable[[Model, Floats, Floats, TapParameters, Meter], Floats]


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


def sample_asl(
    model: Model, draws: int, parameters: AslParameters, rng: Seed = None, progress: Progress = None
) -> Sample:
    """The sequential reference for `sample_picard_asl`.

    Randomized rounding (El Alaoui, Montanari and Sellke) draws each spin with mean m(y_T), in place of sign(y_T).
    """
    overlaps = overlap_schedule(model, parameters)
    last_overlap = asymptotic_overlap(model.betas, parameters.horizon)

    def run(chains: int, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        noise = brownian_increments(model.n, chains, parameters, rng, meter)
        path = euler_path(model, noise, overlaps, parameters, meter)
        end = path[:, -1].copy()
        if parameters.rounding == "randomized":
            end = tap_amp(model, end, np.full(chains, last_overlap), parameters, meter)
            end -= rng.uniform(-1, 1, (chains, model.n)).T
        meter.stage(model.n)
        return signs(end.T), Diagnostics()

    bytes_per_draw = 8 * model.n * (2 * len(overlaps) + 8)
    return run_in_chunks(run, model.n, draws, bytes_per_draw, rng, progress, WIDE_TILE)


def euler_path(
    model: Model,
    noise: Floats,
    overlaps: Floats,
    parameters: LocalizationParameters,
    meter: Meter,
    mean: Mean = tap_amp,
) -> Floats:
    """y at times 0, h, ..., Kh, of shape (n, K + 1, chains), from `noise` of shape (n, K, chains)."""
    n, points, chains = noise.shape
    path = np.zeros((n, points + 1, chains))
    for k in range(points):
        drift = mean(model, path[:, k].copy(), np.full(chains, overlaps[k]), parameters, meter)
        path[:, k + 1] = path[:, k] + parameters.time_step * drift + noise[:, k]
        meter.stage(n)
        meter.step()
    return path


def overlap_schedule(model: Model, parameters: TimeGrid) -> Floats:
    """q*(kh) for k < K. It depends on the mixture alone, so no draw is charged for it."""
    require_grid_fits(model, parameters)
    mixture = tuple(model.betas.items())
    return _overlaps(mixture, parameters.time_step, parameters.time_points).copy()


@lru_cache(maxsize=64)  # a search runs on the same few grids thousands of times
def _overlaps(mixture: tuple[tuple[int, float], ...], time_step: float, points: int) -> Floats:
    return asymptotic_overlap(dict(mixture), time_step * np.arange(points))


def require_grid_fits(model: Model, parameters: TimeGrid, at_once: int = 1) -> None:
    what = f"{parameters.time_points:,} time points (horizon / step_size)"
    require_memory(what, parameters.time_points * (12_000 + 80 * model.n * at_once))


def brownian_increments(
    n: int, chains: int, parameters: TimeGrid, rng: np.random.Generator, meter: Meter
) -> Floats:
    """B_(k+1)h - B_kh for k < K, of shape (n, K, chains)."""
    meter.stage(n * parameters.time_points)
    return math.sqrt(parameters.time_step) * normals((n, parameters.time_points, chains), rng)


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


def asl_work(model: Model, parameters: LocalizationParameters) -> float:
    iterations = parameters.amp_steps + parameters.ngd_steps
    each = (iterations - 1) * gradient_work(model) + (5 + 3 * iterations) * model.n
    return parameters.time_points * each


ALGORITHM = Algorithm("w2", asl_defaults, sample_asl, asl_work)
