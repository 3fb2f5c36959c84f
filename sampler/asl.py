"""Algorithmic stochastic localization, one Euler step after another: dy = m(y) dt + dB, then sign(y)."""

import math

import numpy as np

from sampler.chunks import Progress, run_in_chunks
from sampler.cost import Diagnostics, Meter, Sample
from sampler.limits import require_memory
from sampler.mixture import asymptotic_overlap
from sampler.model import Floats, Model, Seed, Spins
from sampler.parameters import AslParameters, LocalizationParameters, TimeGrid
from sampler.polynomial import WIDE_TILE
from sampler.product import signs
from sampler.tap_amp import tap_amp


def sample_asl(
    model: Model, draws: int, parameters: AslParameters, rng: Seed = None, progress: Progress = None
) -> Sample:
    """The sequential reference for `sample_picard_asl`.

    Randomized rounding (El Alaoui, Montanari and Sellke) draws each spin with mean m(y_T), in place of sign(y_T).
    """
    overlaps, last_overlap = overlap_schedule(model, parameters), asymptotic_overlap(model.betas, parameters.horizon)

    def sample_chunk(chains: int, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        noise = brownian_increments(model.n, chains, parameters, rng, meter)
        path = euler_path(model, noise, overlaps, parameters, meter)
        if parameters.rounding == "sign":
            return sign_rounding(path, meter), Diagnostics()
        mean = tap_amp(model, path[:, -1].copy(), np.full(chains, last_overlap), parameters, meter)
        meter.stage(model.n)
        return signs(mean.T - rng.uniform(-1, 1, (chains, model.n))), Diagnostics()

    size = 8 * model.n * (2 * len(overlaps) + 8)
    return run_in_chunks(sample_chunk, model.n, draws, size, rng, progress, WIDE_TILE)


def euler_path(
    model: Model, noise: Floats, overlaps: Floats, parameters: LocalizationParameters, meter: Meter
) -> Floats:
    """y at times 0, h, ..., Kh, of shape (n, K + 1, chains), from `noise` of shape (n, K, chains)."""
    n, points, chains = noise.shape
    path = np.zeros((n, points + 1, chains))
    for k in range(points):
        mean = tap_amp(model, path[:, k].copy(), np.full(chains, overlaps[k]), parameters, meter)
        path[:, k + 1] = path[:, k] + parameters.time_step * mean + noise[:, k]
        meter.stage(n)
        meter.step()
    return path


def overlap_schedule(model: Model, parameters: TimeGrid) -> Floats:
    """q*(kh) for k < K. It depends on the mixture alone, so no draw is charged for it."""
    require_grid_fits(model, parameters)
    return asymptotic_overlap(model.betas, parameters.time_step * np.arange(parameters.time_points))


def require_grid_fits(model: Model, parameters: TimeGrid) -> None:
    points = parameters.time_points
    require_memory(f"{points:,} time points (horizon / step_size)", points * (12_000 + 80 * model.n))


def brownian_increments(n: int, chains: int, parameters: TimeGrid, rng: np.random.Generator, meter: Meter) -> Floats:
    meter.stage(n * parameters.time_points)
    return rng.normal(0, math.sqrt(parameters.time_step), (n, parameters.time_points, chains))


def sign_rounding(path: Floats, meter: Meter) -> Spins:
    meter.stage(len(path))
    return signs(path[:, -1].T)
