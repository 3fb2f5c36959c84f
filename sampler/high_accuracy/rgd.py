"""Restricted Gaussian dynamics for the Ising model exp(y'Ay / 2 + <h, y>): the paper's Algorithm 3."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sampler.block import Chains
from sampler.kernels.cholesky import upper_roots
from sampler.kernels.rgd_steps import advance, laid_out
from sampler.kernels.spectrum import extreme_eigenvalues
from sampler.model import Floats
from sampler.polynomial import WIDE_TILE
from sampler.runtime.cost import Meter, tree_depth
from sampler.runtime.noise import normals, thresholds
from sampler.runtime.shared_rows import distinct, repeated

MARGIN = 1e-11  # of the width, added to the shift so that rounding leaves J positive definite
NOISE = 2**17  # random numbers drawn at once

# (field of each chain, the chains wanted, copies, meter) -> independent spins of shape (len(chains), copies, s)
Proposal = Callable[[Floats, Chains, int, Meter], Floats]


# where RGD's accuracy cannot bias a draw: for centering, and for a Metropolis move
SHORT_RGD_STEPS = 3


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


def factorize(quadratic: Floats, meter: Meter) -> Interaction:
    """RGD needs J positive semidefinite, and A has a zero diagonal. On the cube a shift changes no law."""
    chains, size = quadratic.shape[:2]
    matrix = distinct(quadratic).copy()
    lowest, highest = extreme_eigenvalues(matrix)
    width = highest - lowest
    matrix.reshape(len(matrix), -1)[:, :: size + 1] += (MARGIN * width + 1e-300 - lowest)[:, None]
    root = upper_roots(matrix)
    meter.stage(size**3, tree_depth(size) ** 2)
    return Interaction(
        *(each if len(each) == chains else repeated(each, chains) for each in (matrix, root, width))
    )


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
    """Advance `start` (len(chains), copies, s) by `steps`, with independent noise. Charged for one copy.

    `chains` must ascend.
    A step draws g ~ N(y, J^-1), then y from the product measure with field h + Jg. It needs no inverse,
    since Jg = Jy + root' z for a standard normal z.
    """
    spins = start.copy()
    count, copies, size = start.shape
    moves = 0
    for rows, length in _batches(interaction, count, copies * size, steps):
        given = interaction.matrix, interaction.root, field, chains[rows]
        noise = _noise((len(chains[rows]), length * copies, size), rng)
        before = spins[rows].copy()
        history = advance(*given, spins[rows], *noise)
        moves += history.size
        if watch:
            watch(Steps(*given, before, *noise, history))
    meter.read(moves // spins.size * 2 * size**2, rounds=moves // spins.size)
    return spins


def rgd_proposal(
    interaction: Interaction, steps: int, rng: np.random.Generator, watch: WatchRgd = None
) -> Proposal:
    """Draws by `steps` of RGD from the origin, a start that favours no state."""

    def propose(field: Floats, chains: Chains, copies: int, meter: Meter) -> Floats:
        origin = np.zeros((len(chains), copies, field.shape[1]))
        return rgd(interaction, field, chains, origin, steps, rng, meter, watch)

    return propose


def _batches(
    interaction: Interaction, chains: int, spins: int, steps: int
) -> Iterator[tuple[slice, int]]:
    """Some chains and some of their steps, so that the noise stays in cache. A chain's steps follow each other.

    Chains with matrices of their own take all their steps at once, while those matrices are in cache too.
    """
    shared = len(distinct(interaction.matrix)) == 1
    size = max(
        1,
        max(NOISE, WIDE_TILE * interaction.matrix.shape[1]) // spins
        if shared
        else NOISE // (spins * steps),
    )
    length = max(1, NOISE // (spins * min(size, chains)))
    for first, done in itertools.product(range(0, chains, size), range(0, steps, length)):
        yield slice(first, first + size), min(length, steps - done)


def _noise(shape: tuple[int, int, int], rng: np.random.Generator) -> tuple[Floats, Floats]:
    return laid_out(normals(shape, rng)), laid_out(thresholds(shape, rng))


def rgd_contraction(width: float) -> float:
    return min(0.9, max(1e-300, width / (1 + width / 2)))
