"""Steps of RGD on given noise: a spin becomes +1 where h + Jx + root'z is above its threshold."""

import numpy as np
from numpy.typing import NDArray

from ..runtime.arrays import Floats
from ..runtime.compiled import compiled, inlined, spliced
from ..runtime.lanes import LANES, filled, load, new_tile, store
from ..runtime.shared_rows import distinct, rows_of

FEWEST_FOR_BLAS = 24  # copies that share a matrix
LARGEST_IN_LANES = 128  # sites in a block
# Sites, up to which the matrices of a whole tile of chains stay near the first-level cache.
SMALL = 10


def advance(
    matrix: Floats,
    root: Floats,
    field: Floats,
    chains: NDArray[np.int64],
    spins: Floats,
    normal: Floats,
    thresholds: Floats,
) -> Floats:
    """`spins` (len(chains), copies, s) move in place. The noise, and the result, have a row for each copy's steps."""
    count, copies, size = spins.shape
    matrix = distinct(matrix)
    root = distinct(root)
    if _is_small(count, size):
        z, passes = (np.ascontiguousarray(each.transpose(1, 2, 0)) for each in (normal, thresholds))
        history = np.empty_like(z)
        _chains_in_lanes(matrix, root, field, chains, spins, z, passes, history)
        return history.transpose(2, 0, 1)

    sharing = copies * count if len(matrix) == 1 else copies
    if sharing < FEWEST_FOR_BLAS and size <= LARGEST_IN_LANES:
        history = np.empty_like(normal)
        _sites_in_lanes(matrix, root, field, chains, spins, normal, thresholds, history)
        return history

    history = _times(normal, rows_of(root, chains))
    matrices = rows_of(matrix, chains)
    for first in range(0, normal.shape[1], copies):
        _decide(_times(spins, matrices), field, chains, spins, history, thresholds, first)
    return history


def laid_out(numbers: Floats) -> Floats:
    """Independent numbers of shape (chains, moves, s), in the places where `advance` reads them fastest."""
    count, moves, size = numbers.shape
    if not _is_small(count, size):
        return numbers
    return numbers.reshape(moves, size, count).transpose(2, 0, 1)


def _is_small(count: int, size: int) -> bool:
    return size <= SMALL and count >= LANES // 4


def _times(vectors: Floats, matrices: Floats) -> Floats:
    if len(matrices) > 1:
        return vectors @ matrices
    return np.reshape(vectors.reshape(-1, vectors.shape[2]) @ matrices[0], vectors.shape)


@compiled
def _decide(
    pull: Floats,
    field: Floats,
    chains: NDArray[np.int64],
    spins: Floats,
    drive: Floats,
    thresholds: Floats,
    first: int,
) -> None:
    """The step's rows of `drive`, which hold root'z, are replaced by the new spins."""
    for row, chain in enumerate(chains):
        for copy in range(spins.shape[1]):
            for i in range(spins.shape[2]):
                total = field[chain, i] + pull[row, copy, i] + drive[row, first + copy, i]
                spin = 1.0 if total > thresholds[row, first + copy, i] else -1.0
                spins[row, copy, i] = drive[row, first + copy, i] = spin


@compiled
def _sites_in_lanes(
    matrix: Floats,
    root: Floats,
    field: Floats,
    chains: NDArray[np.int64],
    spins: Floats,
    normal: Floats,
    thresholds: Floats,
    history: Floats,
) -> None:
    """All of a chain's root'z come first, so that the cache holds one matrix at a time."""
    copies, size = spins.shape[1:]
    moves = normal.shape[1]
    parts = -(-size // LANES)
    tile = new_tile(parts * size)
    sums = new_tile(moves * parts)
    totals = sums.reshape(moves, -1)
    for row, chain in enumerate(chains):
        own = chain if len(matrix) > 1 else 0
        _take_columns(root[own], tile)
        for part in range(parts):
            for move in range(moves):
                total = filled(0.0)
                for j in range(size):
                    total += load(tile, part * size + j) * normal[row, move, j]
                store(sums, move * parts + part, total)
        _take_columns(matrix[own], tile)
        for first in range(0, moves, copies):
            for copy in range(copies):
                move = first + copy
                for part in range(parts):
                    total = load(sums, move * parts + part)
                    for j in range(size):
                        total += load(tile, part * size + j) * spins[row, copy, j]
                    store(sums, move * parts + part, total)
                for i in range(size):
                    is_up = field[chain, i] + totals[move, i] > thresholds[row, move, i]
                    spin = 1.0 if is_up else -1.0
                    spins[row, copy, i] = history[row, move, i] = spin


@inlined
def _take_columns(matrix: Floats, tile: Floats) -> None:
    """A column in each lane; the next `LANES` columns follow in further rows."""
    size = len(matrix)
    for part in range(len(tile) // size):
        for j in range(size):
            for lane in range(min(LANES, size - part * LANES)):
                tile[np.uint64(part * size + j), lane] = matrix[j, np.uint64(part * LANES + lane)]


@compiled
def _chains_in_lanes(
    matrix: Floats,
    root: Floats,
    field: Floats,
    chains: NDArray[np.int64],
    spins: Floats,
    normal: Floats,
    thresholds: Floats,
    history: Floats,
) -> None:
    """Here the noise and the `history` have the chains on their last axis."""
    count, copies, size = spins.shape
    couplings = new_tile(size * size)
    roots = new_tile(size * size)
    fields = new_tile(size)
    z = new_tile(size)
    x = new_tile(size)
    sums = new_tile(size)
    for first in range(0, count, LANES):
        width = min(LANES, count - first)
        for lane in range(width):
            _take_chain(matrix, root, field, chains[first + lane], lane, couplings, roots, fields)
        for copy in range(copies):
            for lane in range(width):
                for i in range(size):
                    x[i, lane] = spins[first + lane, copy, i]
            for move in range(copy, len(normal), copies):
                _take_noise(normal, move, first, width, z)
                _local_fields(fields, roots, z, couplings, x, sums)
                _new_spins(sums, thresholds, move, first, width, x, history)
            for lane in range(width):
                for i in range(size):
                    spins[first + lane, copy, i] = x[i, lane]


@spliced
def _take_chain(
    matrix: Floats,
    root: Floats,
    field: Floats,
    chain: int,
    lane: int,
    couplings: Floats,
    roots: Floats,
    fields: Floats,
) -> None:
    """Its J, root' and h go into one lane of the last three."""
    size = len(fields)
    own = chain if len(matrix) > 1 else 0
    for i in range(size):
        fields[i, lane] = field[chain, i]
        for j in range(size):
            couplings[i * size + j, lane] = matrix[own, j, i]
            roots[i * size + j, lane] = root[own, j, i]


@spliced
def _take_noise(normal: Floats, move: int, first: int, width: int, z: Floats) -> None:
    for i in range(len(z)):
        for lane in range(width):
            z[i, lane] = normal[move, i, np.uint64(first) + np.uint64(lane)]


@spliced
def _local_fields(
    fields: Floats, roots: Floats, z: Floats, couplings: Floats, x: Floats, sums: Floats
) -> None:
    """h + root'z + Jx, into `sums`."""
    size = len(x)
    for i in range(size):
        total = load(fields, i)
        for j in range(size):
            entry = i * size + j
            total += load(roots, entry) * load(z, j) + load(couplings, entry) * load(x, j)
        store(sums, i, total)


@spliced
def _new_spins(
    sums: Floats, thresholds: Floats, move: int, first: int, width: int, x: Floats, history: Floats
) -> None:
    for i in range(len(x)):
        for lane in range(width):
            place = np.uint64(first) + np.uint64(lane)
            spin = 1.0 if sums[i, lane] > thresholds[move, i, place] else -1.0
            x[i, lane] = history[move, i, place] = spin
