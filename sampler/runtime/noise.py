"""Random numbers in bulk: uniform ones, Gaussians, and the heat bath's thresholds.

NumPy's generators make one number after another. Here the given generator seeds many streams of NumPy's SFC64, which
advance side by side in vector registers.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Spins
from .compiled import compiled
from .elementary import log, on_circle, threshold
from .runs import Meter

STREAMS = 64
DISCARDED = 12  # the first numbers of a stream, as in NumPy
ONE_BITS = np.float64(1).view(np.uint64)


def uniforms(count: int, rng: np.random.Generator) -> Floats:
    """Midpoints of the 2^52 equal parts of (0, 1)."""
    seeds = rng.bit_generator.random_raw((3, STREAMS))
    numbers = np.empty((1 + -(-count // STREAMS), STREAMS))
    _sfc64(seeds[0], seeds[1], seeds[2], numbers)
    return numbers[1:].ravel()[:count]


def thresholds(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """A spin that is +1 when its local field is above one of these has the heat bath's law."""
    return _thresholds(uniforms(math.prod(shape), rng)).reshape(shape)


def normals(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    count = math.prod(shape)
    numbers = uniforms(count + count % 2, rng)
    _box_muller(numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :])
    return numbers[:count].reshape(shape)


def independent_spins(means: Floats, copies: int, rng: np.random.Generator) -> Floats:
    """Of shape (rows, copies, sites), with the `means` (rows, sites)."""
    return _spins(means, uniforms(copies * means.size, rng).reshape(len(means), copies, -1))


@compiled
def _spins(means: Floats, numbers: Floats) -> Floats:
    for row in range(len(means)):
        for copy in range(numbers.shape[1]):
            for i in range(means.shape[1]):
                is_up = means[row, i] > 2 * numbers[row, copy, i] - 1
                numbers[row, copy, i] = 1.0 if is_up else -1.0
    return numbers


@compiled
def _sfc64(
    a: NDArray[np.uint64], b: NDArray[np.uint64], c: NDArray[np.uint64], numbers: Floats
) -> None:
    """A column for each stream, whose state is (a, b, c) and a counter. The first row takes the discarded numbers."""
    word = np.uint64
    for counter in range(1, DISCARDED + len(numbers)):
        row = numbers[max(0, counter - DISCARDED)]
        for k in range(len(a)):
            second = b[k]
            third = c[k]
            bits = a[k] + second + word(counter)
            a[k] = second ^ (second >> word(11))
            b[k] = third + (third << word(3))
            c[k] = (third << word(24) | third >> word(40)) + bits
            row[k] = word(bits >> word(12) | ONE_BITS).view(np.float64) - (1 - 2.0**-53)


@compiled
def _thresholds(numbers: Floats) -> Floats:
    for k in range(len(numbers)):
        numbers[k] = threshold(numbers[k])
    return numbers


@compiled
def _box_muller(first: Floats, second: Floats) -> None:
    """Each pair of uniform numbers becomes a pair of independent standard Gaussians."""
    for k in range(len(first)):
        turn = 2 * second[k] - 1  # its sign picks a half of the circle, and its size a point there
        radius = math.copysign(math.sqrt(-2 * log(first[k])), turn)
        cosine, sine = on_circle(math.pi * (abs(turn) - 0.5))
        first[k] = radius * cosine
        second[k] = radius * sine


def product_draws(field: Floats, draws: int, rng: np.random.Generator, meter: Meter) -> Spins:
    meter.stage(len(field))
    return signs(np.tanh(field) - rng.uniform(-1, 1, (draws, len(field))))


def signs(values: Floats) -> Spins:
    return np.where(values > 0, np.int8(1), np.int8(-1))
