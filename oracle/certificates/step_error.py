"""How far one paired rejection step is from the block's conditional law. docs/certificate.md has the proofs.

Each function takes tables of H over one block, of shape (pinnings, 2^s), and answers for each pinning.
"""

import math
from functools import cache

import numpy as np
from scipy.special import erf, softmax

from oracle.cube import all_spins, dimension, orders_of, walsh_transform
from sampler.model import Floats

GRID_STEP = 1 / 128
GRID_POINTS = 256


def remainder_of(tables: Floats, lowest: int = 3) -> Floats:
    """R: the part that the proposal leaves out, from order 3 for an Ising proposal and from 2 for a product one."""
    coefficients = walsh_transform(tables) / tables.shape[1]
    return walsh_transform(coefficients * (orders_of(dimension(tables)) >= lowest))


def remainder_gradients(remainder: Floats) -> Floats:
    """The discrete gradient at every state, of shape (pinnings, 2^s, s)."""
    size = dimension(remainder)
    flipped = np.arange(2**size)[:, None] ^ (1 << np.arange(size))
    return np.asarray(all_spins(size) * (remainder[:, :, None] - remainder[:, flipped]) / 2)


def accepted_law(tables: Floats, constant: float, lowest: int = 3) -> tuple[Floats, Floats]:
    """With exact proposals and no centering: the accepted draw's law, and one trial's chance of acceptance."""
    psi = remainder_of(tables, lowest)
    proposal = softmax(tables - psi, axis=1)
    chance = np.exp(np.minimum(0, psi[:, :, None] - psi[:, None, :] - math.log(constant)))
    accepted = proposal * np.einsum("puv,pv->pu", chance, proposal)
    acceptance = accepted.sum(axis=1)
    return accepted / acceptance[:, None], acceptance


def rejection_bounds(
    tables: Floats, constant: float, same_remainder: bool, lowest: int = 3
) -> tuple[Floats, Floats]:
    """Over every centering field: the most TV bias of the accepted draw, and the least chance of acceptance.

    A centering field is an average of gradients of R, and psi(u) - psi(v) is linear in it, so it is largest
    at one gradient. `same_remainder` says that R does not depend on the pinning, as when H has no order above `lowest`.
    """
    remainder = remainder_of(tables[:1] if same_remainder else tables, lowest)
    psi = (
        remainder[:, None, :] - remainder_gradients(remainder) @ all_spins(dimension(tables)).T
    )  # (pinning, vertex, state)
    widest = np.ptp(psi, axis=2).max(axis=1)
    acceptance = np.minimum(1 / constant, (1 + np.exp(-widest) / constant) / 2) * np.ones(
        len(tables)
    )
    bias = np.zeros(len(tables))
    biased = widest > math.log(constant)
    if biased.any():
        gap = np.full(psi[biased].shape, -np.inf)  # the most that psi(u) - psi(v) can be
        for vertex in psi[biased].swapaxes(0, 1):
            np.maximum(gap, vertex[:, :, None] - vertex[:, None, :], out=gap)
        rows = slice(None) if same_remainder else biased
        target = softmax(tables[rows], axis=1)[:, None, :]
        # Capping the exponent only lowers the denominator, which keeps the quotient an upper bound.
        denominator = target @ np.exp(np.minimum(-2 * gap, 600))
        partner = np.where(
            denominator > 1e-290, target / np.maximum(denominator, 1e-290), 1.0
        ).clip(max=1)
        loss = -np.expm1(np.minimum(0, math.log(constant) - gap))
        lost = np.minimum(partner @ loss.swapaxes(1, 2), loss.max(axis=2)[:, None, :])
        bias[rows] = (target * lost).sum(axis=(1, 2))
    return bias, acceptance


def rgd_bound(tables: Floats, steps: int) -> Floats:
    """A bound on the TV error of RGD after `steps`, for every field, every start and any spectral width."""
    size = dimension(tables)
    bits = 1 << np.arange(size)
    quadratic = (walsh_transform(tables) / tables.shape[1])[:, bits[:, None] | bits] * (
        1 - np.eye(size)
    )
    spectrum = np.linalg.eigvalsh(quadratic)
    shift = np.maximum(-spectrum[:, :1, None], 0)
    width = np.ptp(spectrum, axis=1)
    contraction = np.linalg.eigvalsh(_influence(np.abs(quadratic) + shift * np.eye(size), shift))[
        :, -1
    ]
    by_disagreements = size * np.minimum(contraction, 1) ** steps
    return np.asarray(np.minimum(by_disagreements, erf(np.sqrt(size * width / 2)) ** steps))


def _influence(coupling: Floats, variance: Floats) -> Floats:
    """An upper bound on E tanh(coupling + sqrt(variance) z).

    Its ratio to the coupling falls as either argument grows, so the table is read with both rounded down.
    """
    rows, columns = (
        np.minimum(values / GRID_STEP, GRID_POINTS - 1).astype(np.int64)
        for values in (coupling, variance)
    )
    return np.asarray(np.minimum(1, coupling * _slopes()[rows, columns]))


@cache
def _slopes() -> Floats:
    """The trapezoid rule is good to 1e-12 on this grid, well inside the margin added."""
    nodes = np.linspace(-8, 8, 161)
    grid = GRID_STEP * np.arange(GRID_POINTS)
    weights = softmax(-(nodes**2) / 2)
    noise = np.sqrt(grid)[:, None] * nodes
    slopes = [np.cosh(noise) ** -2 @ weights, *(np.tanh(a + noise) @ weights / a for a in grid[1:])]
    return np.asarray(np.array(slopes) + 1e-9)
