"""Restricted Gaussian dynamics for the Ising model exp(y'Ay / 2 + <h, y>): the paper's Algorithm 3."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sampler.block import Chains
from sampler.compiled import compiled
from sampler.cost import Meter, tree_depth
from sampler.model import Floats

# (field of each chain, the chains wanted, copies, meter) -> independent spins of shape (len(chains), copies, s)
Proposal = Callable[[Floats, Chains, int, Meter], Floats]


@dataclass(frozen=True, eq=False)
class Interaction:
    """For each chain: J = A - lambda_min I, a `root` with root' root = J, and lambda_max - lambda_min."""

    matrix: Floats
    root: Floats
    width: Floats


def factorize(quadratic: Floats, meter: Meter) -> Interaction:
    """RGD needs J positive semidefinite, and A has a zero diagonal. On the cube a shift changes no law."""
    size = quadratic.shape[-1]
    eigenvalues, vectors = np.linalg.eigh(quadratic)
    meter.stage(size**3, tree_depth(size) ** 2)
    shift = diagonal_shift(eigenvalues)
    root = np.sqrt(np.maximum(eigenvalues + shift[:, None], 0))[:, :, None] * vectors.swapaxes(1, 2)
    matrix = quadratic + shift[:, None, None] * np.eye(size)
    return Interaction(matrix, np.ascontiguousarray(root), eigenvalues[:, -1] - eigenvalues[:, 0])


def diagonal_shift(eigenvalues: Floats) -> Floats:
    return -eigenvalues[:, 0]


def rgd(
    interaction: Interaction,
    field: Floats,
    chains: Chains,
    start: Floats,
    steps: int,
    rng: np.random.Generator,
    meter: Meter,
) -> Floats:
    """Advance `start` (len(chains), copies, s) by `steps`, with independent noise. Charged for one copy.

    A step draws g ~ N(y, J^-1), then y from the product measure with field h + Jg. It needs no inverse,
    since Jg = Jy + root' z for a standard normal z.
    """
    spins = start.copy()
    _advance(interaction.matrix, interaction.root, field, chains, spins, steps, rng)
    meter.read(steps * 2 * field.shape[1] ** 2, rounds=steps)
    return spins


def rgd_proposal(interaction: Interaction, steps: int, rng: np.random.Generator) -> Proposal:
    """Draws by `steps` of RGD from the origin, a start that favours no state."""

    def propose(field: Floats, chains: Chains, copies: int, meter: Meter) -> Floats:
        return rgd(interaction, field, chains, np.zeros((len(chains), copies, field.shape[1])), steps, rng, meter)

    return propose


@compiled
def _advance(
    matrix: Floats, root: Floats, field: Floats, chains: Chains, spins: Floats, steps: int, rng: np.random.Generator
) -> None:
    size = field.shape[1]
    tilt = np.empty(size)
    for row, chain in enumerate(chains):
        for copy in range(spins.shape[1]):
            for _ in range(steps):
                for i in range(size):
                    tilt[i] = field[chain, i]
                for j in range(size):
                    spin, noise = spins[row, copy, j], rng.standard_normal()
                    for i in range(size):
                        tilt[i] += matrix[chain, j, i] * spin + root[chain, j, i] * noise
                for i in range(size):
                    spins[row, copy, i] = math.copysign(1.0, 1 - rng.random() * (1 + math.exp(-2 * tilt[i])))
