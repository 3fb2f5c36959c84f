"""Restricted Gaussian dynamics for the Ising model exp(x'Ax / 2 + <h, x>): the paper's Algorithm 3."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..block import Chains
from ..kernels.cholesky import upper_roots
from ..kernels.rgd_steps import advance, laid_out
from ..kernels.spectrum import extreme_eigenvalues
from ..model import Floats
from ..polynomial import WIDE_TILE
from ..runtime import noise
from ..runtime.runs import Meter, tree_depth
from ..runtime.shared_rows import distinct, repeated

MARGIN = 1e-11  # of the width, added to the shift so that rounding leaves J positive definite
NOISE = 2**17  # random numbers drawn at once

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
    """Advance the spins x from `start` (len(chains), copies, s) by `steps`. `chains` must ascend.

    The paper's step has two halves:

    1. Draw y ~ N(x, J^-1). Only Jy is needed, and Jy = Jx + root' z for a standard normal z, with no inverse.
    2. Draw x from the product measure with field h + Jy: a spin is +1 where that is above a random threshold,
       which is the atanh of a uniform number in (-1, 1).

    The copies have independent noise, and one of them is charged.
    """
    matrix = interaction.matrix
    root = interaction.root
    count, copies, size = start.shape
    spins = start.copy()
    spins_drawn = 0
    for rows, length in _batches(interaction, count, copies * size, steps):
        own = chains[rows]
        before = spins[rows].copy()
        z, thresholds = _noise((len(own), length * copies, size), rng)
        # Both halves of each step, with `spins` moved in place.
        history = advance(matrix, root, field, own, spins[rows], z, thresholds)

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
    chains, size, _ = quadratic.shape
    matrix = distinct(quadratic).copy()
    lowest, highest = extreme_eigenvalues(matrix)
    width = highest - lowest

    shift = MARGIN * width + 1e-300 - lowest
    diagonal = matrix.reshape(len(matrix), -1)[:, :: size + 1]
    diagonal += shift[:, None]
    root = upper_roots(matrix)

    meter.stage(size**3, tree_depth(size) ** 2)
    if len(matrix) == chains:
        return Interaction(matrix, root, width)
    return Interaction(repeated(matrix, chains), repeated(root, chains), repeated(width, chains))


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
    return laid_out(noise.normals(shape, rng)), laid_out(noise.thresholds(shape, rng))
