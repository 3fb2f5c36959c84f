"""How far one paired rejection step is from the block's conditional law. docs/certificate.md has the proofs.

Each function takes tables of H over one block, of shape (pinnings, 2^s), and answers for each pinning.
"""

import math

import numpy as np
from scipy.special import erf, erfcx, softmax

from oracle.cube import all_spins, dimension, orders_of, walsh_transform
from sampler.model import Floats


def remainder_of(tables: Floats) -> Floats:
    """R: the part of order 3 and above."""
    coefficients = walsh_transform(tables) / tables.shape[1]
    return walsh_transform(coefficients * (orders_of(dimension(tables)) >= 3))


def accepted_law(tables: Floats, constant: float) -> tuple[Floats, Floats]:
    """With exact proposals and no centering: the accepted draw's law, and one trial's chance of acceptance."""
    psi = remainder_of(tables)
    proposal = softmax(tables - psi, axis=1)
    chance = np.exp(np.minimum(0, psi[:, :, None] - psi[:, None, :] - math.log(constant)))
    accepted = proposal * np.einsum("puv,pv->pu", chance, proposal)
    acceptance = accepted.sum(axis=1)
    return accepted / acceptance[:, None], acceptance


def rejection_bounds(tables: Floats, constant: float, same_remainder: bool) -> tuple[Floats, Floats]:
    """Over every centering field: the most TV bias of the accepted draw, and the least chance of acceptance.

    A centering field is an average of gradients of R, and psi(u) - psi(v) is linear in it, so it is largest
    at one gradient. `same_remainder` says that R does not depend on the pinning, as up to order 3.
    """
    size, states = dimension(tables), np.arange(tables.shape[1])
    spins, remainder = all_spins(size), remainder_of(tables[:1] if same_remainder else tables)
    gradients = spins * (remainder[:, :, None] - remainder[:, states[:, None] ^ (1 << np.arange(size))]) / 2
    psi = remainder[:, None, :] - gradients @ spins.T  # (pinning, vertex, state)
    widest = np.ptp(psi, axis=2).max(axis=1)
    acceptance = np.minimum(1 / constant, (1 + np.exp(-widest) / constant) / 2) * np.ones(len(tables))
    bias, biased = np.zeros(len(tables)), widest > math.log(constant)
    if biased.any():
        gap = np.full(psi[biased].shape, -np.inf)  # the most that psi(u) - psi(v) can be
        for vertex in psi[biased].swapaxes(0, 1):
            np.maximum(gap, vertex[:, :, None] - vertex[:, None, :], out=gap)
        rows = slice(None) if same_remainder else biased
        target = softmax(tables[rows], axis=1)[:, None, :]
        # Capping the exponent only lowers the denominator, which keeps the quotient an upper bound.
        denominator = target @ np.exp(np.minimum(-2 * gap, 600))
        partner = np.where(denominator > 1e-290, target / np.maximum(denominator, 1e-290), 1.0).clip(max=1)
        loss = -np.expm1(np.minimum(0, math.log(constant) - gap))
        lost = np.minimum(partner @ loss.swapaxes(1, 2), loss.max(axis=2)[:, None, :])
        bias[rows] = (target * lost).sum(axis=(1, 2))
    return bias, acceptance


def rgd_bound(tables: Floats, steps: int) -> Floats:
    """A bound on the TV error of RGD after `steps`, for every field, every start and any spectral width."""
    size = dimension(tables)
    bits = 1 << np.arange(size)
    quadratic = (walsh_transform(tables) / tables.shape[1])[:, bits[:, None] | bits] * (1 - np.eye(size))
    spectrum = np.linalg.eigvalsh(quadratic)
    shift, width = np.maximum(-spectrum[:, 0], 1e-200), np.ptp(spectrum, axis=1)
    # E sech^2(sqrt(shift) z) is at most E 1 / (1 + shift z^2), which has this closed form.
    slope = np.sqrt(math.pi / (2 * shift)) * erfcx(1 / np.sqrt(2 * shift))
    contraction = slope * (shift + np.linalg.eigvalsh(np.abs(quadratic))[:, -1])
    by_disagreements = size * np.minimum(contraction, 1) ** steps
    return np.asarray(np.minimum(by_disagreements, erf(np.sqrt(size * width / 2)) ** steps))
