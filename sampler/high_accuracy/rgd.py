"""Restricted Gaussian dynamics for the Ising model exp(y'Ay / 2 + <h, y>): the paper's Algorithm 3."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sampler.block import Chains
from sampler.model import Floats
from sampler.runtime.compiled import compiled
from sampler.runtime.cost import Meter, tree_depth

MARGIN = 1e-11  # of the width, added to the shift so that rounding leaves J positive definite
NOISE = 2**15  # random numbers drawn at once

# (field of each chain, the chains wanted, copies, meter) -> independent spins of shape (len(chains), copies, s)
Proposal = Callable[[Floats, Chains, int, Meter], Floats]


SHORT_RGD_STEPS = 3  # where RGD's accuracy cannot bias a draw: for centering, and for a Metropolis move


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
    size = quadratic.shape[-1]
    eigenvalues = np.linalg.eigvalsh(quadratic)
    width = eigenvalues[:, -1] - eigenvalues[:, 0]
    matrix = quadratic + (MARGIN * width + 1e-300 - eigenvalues[:, 0])[:, None, None] * np.eye(size)
    meter.stage(size**3, tree_depth(size) ** 2)
    return Interaction(matrix, np.asarray(np.linalg.cholesky(matrix, upper=True), np.float64), width)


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
    spins, (count, copies, size) = start.copy(), start.shape
    root = interaction.root if count == len(field) else interaction.root[chains]
    together = max(1, NOISE // spins.size)
    for done in range(0, steps, together):
        normal, uniform = _noise((count, min(together, steps - done) * copies, size), rng)
        drive = normal @ root  # all of a spin's field but Jy, less the threshold that it has to pass
        with np.errstate(divide="ignore"):
            drive -= np.arctanh(uniform, out=uniform)
        before = spins.copy() if watch else spins
        _advance(interaction.matrix, field, chains, spins, drive)
        if watch:
            watch(Steps(interaction.matrix, interaction.root, field, chains, before, normal, uniform, drive))
    meter.read(steps * 2 * field.shape[1] ** 2, rounds=steps)
    return spins


def rgd_proposal(interaction: Interaction, steps: int, rng: np.random.Generator, watch: WatchRgd = None) -> Proposal:
    """Draws by `steps` of RGD from the origin, a start that favours no state."""

    def propose(field: Floats, chains: Chains, copies: int, meter: Meter) -> Floats:
        origin = np.zeros((len(chains), copies, field.shape[1]))
        return rgd(interaction, field, chains, origin, steps, rng, meter, watch)

    return propose


@compiled
def _noise(shape: tuple[int, int, int], rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Compiled, the generator's normals come a third faster."""
    return rng.standard_normal(shape), rng.uniform(-1, 1, shape)


@compiled
def _advance(matrix: Floats, field: Floats, chains: Chains, spins: Floats, drive: Floats) -> None:
    """Each step's `drive` is replaced by the spins that it led to."""
    copies, size = spins.shape[1:]
    pull = np.empty(size)
    for row, chain in enumerate(chains):
        for move in range(drive.shape[1]):
            copy = move % copies
            for i in range(size):
                total = field[chain, i] + drive[row, move, i]
                for j in range(size):
                    total += matrix[chain, i, j] * spins[row, copy, j]
                pull[i] = total
            for i in range(size):
                spins[row, copy, i] = drive[row, move, i] = 1.0 if pull[i] > 0 else -1.0


def rgd_contraction(width: float) -> float:
    return min(0.9, max(1e-300, width / (1 + width / 2)))
