"""The hypercube as a table: state k has spin -1 at site i if bit i of k is set."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import hadamard

from ..sampler.model import Floats, Spins

Indices = NDArray[np.int64]

ROW = 256  # states in a row, when a long table is drawn from in two stages
IN_CACHE = 2**16  # numbers that fit in the second-level cache, with a copy
# Each pass of the transform is a product with a 16 x 16 matrix, which BLAS runs in cache.
RADIX_BITS = 4
HADAMARDS = [hadamard(2**bits, np.float64) for bits in range(RADIX_BITS + 1)]


def dimension(table: NDArray[np.generic]) -> int:
    """n, for a table whose last axis has 2^n entries."""
    n = table.shape[-1].bit_length() - 1
    if n < 0 or table.shape[-1] != 2**n:
        raise ValueError(f"a table over the cube has 2^n entries; got {table.shape[-1]}")
    return int(n)


def spins_of(indices: Indices, n: int) -> Spins:
    """The states with these numbers, with a last axis of n spins."""
    octets = np.ascontiguousarray(indices, "<i8")[..., None].view(np.uint8)
    bits = np.unpackbits(octets, axis=-1, count=n, bitorder="little")
    return 1 - 2 * bits.astype(np.int8)


def indices_of(spins: Spins) -> Indices:
    """The number of each row of `spins` (draws, n): the inverse of `spins_of`."""
    octets = np.zeros((len(spins), 8), np.uint8)
    packed = np.packbits(spins < 0, axis=1, bitorder="little")
    octets[:, : packed.shape[1]] = packed
    return octets.view("<i8").ravel()


def state_numbers(draws: Spins) -> Indices:
    """Equal draws get equal numbers, from 0 up, in an order that ignores their place in the run."""
    packed = np.ascontiguousarray(np.packbits(draws > 0, axis=1))
    if packed.shape[1] <= 8:
        keys = np.pad(packed, ((0, 0), (0, 8 - packed.shape[1]))).view(np.uint64)
    else:
        keys = packed.view(f"V{packed.shape[1]}")
    return np.unique(keys.ravel(), return_inverse=True)[1].astype(np.int64)


@cache
def all_spins(n: int) -> Floats:
    """Shape (2^n, n): every state, in order. It is shared, and so read-only."""
    spins = spins_of(np.arange(2**n), n).astype(np.float64)
    spins.flags.writeable = False
    return spins


def orders_of(n: int) -> NDArray[np.uint8]:
    """For each entry of a transformed table, how many spins its monomial holds."""
    return np.bitwise_count(np.arange(2**n, dtype=np.uint32))


def empirical_law(indices: Indices, n: int) -> Floats:
    return np.bincount(indices, minlength=2**n) / len(indices)


def product_law(field: Floats) -> Floats:
    """Independent spins, each with law proportional to exp(field * x)."""
    law = np.ones(1)
    for mean in np.tanh(field):
        law = np.concatenate([law * (1 + mean) / 2, law * (1 - mean) / 2])
    return law


def walsh_transform(table: Floats) -> Floats:
    """out[k] = sum over j of table[j] (-1)^(bits shared by j and k), along the last axis.

    It turns coefficients into the polynomial's values, and a law into its correlations.
    """
    n = dimension(table)
    result = table
    for done in range(0, n, RADIX_BITS):
        matrix = HADAMARDS[min(RADIX_BITS, n - done)]
        if done == 0:
            result = result.reshape(-1, len(matrix)) @ matrix
        else:
            result = matrix @ result.reshape(-1, len(matrix), 2**done)
    return result.reshape(table.shape)


def signs_of(masks: Indices, states: Indices | int) -> Floats:
    """The product of the spins in each mask, at each state. The two are broadcast together."""
    return np.asarray(1.0 - 2 * (np.bitwise_count(masks & states) & 1))


def product_means(law: Floats, masks: Indices) -> Floats:
    """The law's Walsh transform at these masks. It is taken in parts that stay in cache."""
    parts = law.reshape(-1, min(len(law), IN_CACHE))
    pinned, within = np.divmod(masks, parts.shape[1])
    shares = [signs_of(pinned, k) * walsh_transform(part)[within] for k, part in enumerate(parts)]
    return np.asarray(np.sum(shares, axis=0))


def coins(count: int, n: int, rng: np.random.Generator) -> Spins:
    return rng.choice(np.array([-1, 1], np.int8), (count, n))


def draw_indices(weights: Floats, draws: int, rng: np.random.Generator) -> Indices:
    """Independent states from a table of weights, which need not sum to 1."""
    if 0 < draws * ROW < len(weights):
        # For few draws, a row of the table and then a state in it spare the long running sum.
        table = weights.reshape(-1, ROW)
        rows = draw_indices(table @ np.ones(ROW), draws, rng)
        running = np.cumsum(table[rows], axis=1)
        thresholds = rng.random((draws, 1)) * running[:, -1:]
        return np.asarray(rows * ROW + (running <= thresholds).sum(axis=1))

    running = np.cumsum(weights)
    thresholds = rng.random(draws) * float(running[-1])
    return running.searchsorted(thresholds, side="right").astype(np.int64)
