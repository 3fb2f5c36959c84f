"""Independent spins, each with law proportional to exp(field * x)."""

import numpy as np

from .model import Floats, Spins
from .runtime.cost import Meter


def product_draws(field: Floats, draws: int, rng: np.random.Generator, meter: Meter) -> Spins:
    meter.stage(len(field))
    return signs(np.tanh(field) - rng.uniform(-1, 1, (draws, len(field))))


def signs(values: Floats) -> Spins:
    return np.where(values > 0, np.int8(1), np.int8(-1))
