"""Restricted Gaussian dynamics for the Ising model exp(x'Ax / 2 + <h, x>): the paper's Algorithm 3."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..block import Chains, distinct, repeated, rows_of
from ..kernels.rgd import extreme_eigenvalues, steps_by_chains, steps_by_sites, upper_roots
from ..model import Floats
from ..polynomial import WIDE_TILE
from ..runtime import noise
from ..runtime.compiled import compiled
from ..runtime.lanes import FEW_LANES, LANES
from ..runtime.runs import Meter, tree_depth

MARGIN = 1e-11  # of the width, added to the shift so that rounding leaves J positive definite
NOISE = 2**17  # random numbers drawn at once
# Kernels beat matrix products on blocks of up to so many sites: with the chains side by side, and with the sites.
SMALL = 10
MEDIUM = 128
TINY = 4  # here the first kernel serves a few chains too, which saves compiling the second
FEWEST_FOR_BLAS = 24  # copies that share a matrix
SITES_A_LANE = 32  # the larger the matrices, the more lanes must be in use to beat LAPACK

# (field of each chain, the chains wanted, copies, meter) -> independent spins of shape (len(chains), copies, s)
Proposal = Callable[[Floats, Chains, int, Meter], Floats]


@dataclass(frozen=True, eq=False)
class Interaction:
    """For each chain: J = A - lambda_min I, a `root` with root' root = J, and lambda_max - lambda_min."""

    matrix: Floats
    root: Floats
    width: Floats


class Steps(NamedTuple):
    """A batch of steps from the spins `before`. The last three have a row for each step of each copy.

    `matrix` and `root` are an `Interaction`'s, or sparse ones for a single chain.
    """

    matrix: Floats | csr_array
    root: Floats | csr_array
    field: Floats
    chains: Chains
    before: Floats
    normal: Floats
    thresholds: Floats
    spins: Floats


WatchRgd = Callable[[Steps], None] | None


def plain_steps(
    matrix: Floats, root: Floats, field: Floats, x: Floats, z: Floats, thresholds: Floats
) -> Floats:
    """Advance `x` (chains, copies, s) in place. The noise, and the spins returned, have a row for each copy's steps.

    1. Draw y ~ N(x, J^-1). Only Jy is needed, and Jy = Jx + root' z for a standard normal z, with no inverse.
    2. Draw x from the product measure with field h + Jy: a spin is +1 where that is above a random threshold,
       which is the atanh of a uniform number in (-1, 1).
    """
    history = _times(z, root)  # each step's root' z, until its spins take the place
    for first in range(0, z.shape[1], x.shape[1]):
        _draw_spins(field, _times(x, matrix), history, thresholds, first, x)
    return history


@compiled
def _draw_spins(
    field: Floats, jx: Floats, history: Floats, thresholds: Floats, first: int, x: Floats
) -> None:
    """The second half of the step whose rows begin at `first`."""
    for chain in range(len(x)):
        for copy in range(x.shape[1]):
            for i in range(x.shape[2]):
                jy = jx[chain, copy, i] + history[chain, first + copy, i]
                is_up = field[chain, i] + jy > thresholds[chain, first + copy, i]
                x[chain, copy, i] = history[chain, first + copy, i] = 1.0 if is_up else -1.0


def rgd(
    interaction: Interaction,
    field: Floats,
    chains: Chains,
    start: Floats,
    steps: int,
    rng: np.random.Generator,
    meter: Meter,
    watch: WatchRgd = None,
) -> Floats:
    """The spins after `steps` from `start` (len(chains), copies, s). `chains` must ascend.

    The copies have independent noise, and one of them is charged.
    """
    matrix, root = interaction.matrix, interaction.root
    count, copies, size = start.shape
    spins = start.copy()
    spins_drawn = 0
    for rows, length in _batches(interaction, count, copies * size, steps):
        own = chains[rows]
        before = spins[rows].copy()
        z, thresholds = _noise((len(own), length * copies, size), rng)
        law = rows_of(matrix, own), rows_of(root, own), field[own]
        history = advance(*law, spins[rows], z, thresholds)

        spins_drawn += history.size
        if watch:
            watch(Steps(matrix, root, field, own, before, z, thresholds, history))
    steps_made = spins_drawn // spins.size
    meter.read(steps_made * 2 * size**2, rounds=steps_made)
    return spins


def rgd_proposal(
    interaction: Interaction, steps: int, rng: np.random.Generator, watch: WatchRgd = None
) -> Proposal:
    """Draws by `steps` of RGD from the origin, a start that favours no state."""

    def propose(field: Floats, chains: Chains, copies: int, meter: Meter) -> Floats:
        origin = np.zeros((len(chains), copies, field.shape[1]))
        return rgd(interaction, field, chains, origin, steps, rng, meter, watch)

    return propose


def factorize(quadratic: Floats, meter: Meter) -> Interaction:
    """RGD needs J positive semidefinite, and A (chains, s, s) has a zero diagonal.

    So it is shifted by a multiple of I, which on the cube changes no law.
    """
    matrix = distinct(quadratic).copy()
    count, size, _ = matrix.shape
    in_lanes = count > 1 and size <= SITES_A_LANE * min(count, FEW_LANES)
    lowest, highest = np.empty((2, count))
    if in_lanes:
        extreme_eigenvalues(matrix, lowest, highest)
    else:
        lowest, highest = np.linalg.eigvalsh(matrix).T[[0, -1]]
    width = highest - lowest

    diagonal = matrix.reshape(count, -1)[:, :: size + 1]
    diagonal += (MARGIN * width + 1e-300 - lowest)[:, None]
    root = np.zeros(matrix.shape)
    if in_lanes:
        upper_roots(matrix, root)
    if not (root[:, -1, -1] > 0).all():  # LAPACK also refuses one that is not positive definite
        root[:] = np.linalg.cholesky(matrix, upper=True)

    meter.stage(size**3, tree_depth(size) ** 2)
    if count == len(quadratic):
        return Interaction(matrix, root, width)
    return Interaction(*(repeated(each, len(quadratic)) for each in (matrix, root, width)))


def advance(
    matrix: Floats, root: Floats, field: Floats, x: Floats, z: Floats, thresholds: Floats
) -> Floats:
    """`plain_steps`, or a kernel that makes the same steps where the matrices are too small for BLAS."""
    count, copies, size = x.shape
    if size <= SMALL and (count >= FEW_LANES or (size <= TINY and copies <= LANES)):
        if len(matrix) < count:
            matrix, root = repeated(matrix, count), repeated(root, count)
        matrix, root, spins, z, thresholds = (
            np.ascontiguousarray(each.transpose(1, 2, 0))
            for each in (matrix, root, x, z, thresholds)
        )
        history = np.empty_like(z)
        steps_by_chains(matrix, root, field.T.copy(), spins, z, thresholds, history)
        x[:] = spins.transpose(2, 0, 1)
        return history.transpose(2, 0, 1)
    if size <= MEDIUM and count * copies < FEWEST_FOR_BLAS * len(matrix):
        history = _times(z, root)
        steps_by_sites(matrix, field, x, thresholds, history)
        return history
    return plain_steps(matrix, root, field, x, z, thresholds)


def _times(vectors: Floats, matrices: Floats) -> Floats:
    """Each chain's vectors times its matrix. Where they all share one, that is a single product."""
    if len(matrices) > 1:
        return vectors @ matrices
    return np.reshape(vectors.reshape(-1, vectors.shape[2]) @ matrices[0], vectors.shape)


def _batches(
    interaction: Interaction, chains: int, spins: int, steps: int
) -> Iterator[tuple[slice, int]]:
    """Some chains and some of their steps, so that the noise stays in cache. A chain's steps follow each other.

    Chains with matrices of their own take all their steps at once, while those matrices are in cache too.
    """
    if len(distinct(interaction.matrix)) == 1:
        together = max(NOISE, WIDE_TILE * interaction.matrix.shape[1]) // spins
    else:
        together = NOISE // (spins * steps)
    together = max(1, together)
    length = max(1, NOISE // (spins * min(together, chains)))
    for first in range(0, chains, together):
        for done in range(0, steps, length):
            yield slice(first, first + together), min(length, steps - done)


def _noise(shape: tuple[int, int, int], rng: np.random.Generator) -> tuple[Floats, Floats]:
    """z and the thresholds, of shape (chains, moves, s). Those for `steps_by_chains` lie as it reads them."""
    count, moves, size = shape
    if size > SMALL or count < FEW_LANES:
        return noise.normals(shape, rng), noise.thresholds(shape, rng)
    z = noise.normals((moves, size, count), rng)
    return z.transpose(2, 0, 1), noise.thresholds(z.shape, rng).transpose(2, 0, 1)
