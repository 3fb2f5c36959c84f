"""How far one paired rejection step is from the block's conditional law. docs/certificate.md has the proofs.

Write m for that law, R for the part of H that the proposal leaves out, and psi for R less the centering field's
linear term. The proposal pi is proportional to m exp(-psi). A trial draws u and v from pi, and accepts u with chance
min(1, exp(psi(u) - psi(v)) / c), as in the paper's lemma "Accuracy of Rejection Sampling".

`tables` hold H over one block of s sites, with shape (pinnings, 2^s). Each function answers for every pinning.
"""

import math
from functools import cache

import numpy as np
from scipy.special import erf, softmax

from ...sampler.model import Floats
from ..cube import all_spins, dimension, orders_of, walsh_transform
from .any_size import SHIFT_MARGIN

# Both arguments of `_influence` are tabulated on this grid.
GRID_STEP = 1 / 128
GRID_POINTS = 256
# The trapezoid rule is good to 1e-12 on that grid, well inside this margin.
QUADRATURE_MARGIN = 1e-9

# These keep an exponential, and a quotient, within the range of float64.
LARGEST_EXPONENT = 600
LEAST_DENOMINATOR = 1e-290


def remainder_of(tables: Floats, lowest: int = 3) -> Floats:
    """R: the part that the proposal leaves out, from order 3 for an Ising proposal and from 2 for a product one."""
    is_left_out = orders_of(dimension(tables)) >= lowest
    return walsh_transform(_coefficients(tables) * is_left_out)


def remainder_gradients(remainder: Floats) -> Floats:
    """Shape (pinnings, 2^s, s): d_i R(x) = x_i (R(x) - R(x with i flipped)) / 2, at every state."""
    size = dimension(remainder)
    flipped = np.arange(2**size)[:, None] ^ (1 << np.arange(size))
    differences = remainder[:, :, None] - remainder[:, flipped]
    return np.asarray(all_spins(size) * differences / 2)


def accepted_law(tables: Floats, constant: float, lowest: int = 3) -> tuple[Floats, Floats]:
    """With exact proposals and no centering: the accepted draw's law, and one trial's chance of acceptance.

    A trial accepts u with chance pi(u) times the sum over v of pi(v) min(1, exp(psi(u) - psi(v)) / c).
    """
    psi = remainder_of(tables, lowest)
    proposal = softmax(tables - psi, axis=1)
    chance = np.exp(np.minimum(0, _differences(psi) - math.log(constant)))
    accepted = proposal * np.einsum("puv,pv->pu", chance, proposal)
    acceptance = accepted.sum(axis=1)
    return accepted / acceptance[:, None], acceptance


def rejection_bounds(
    tables: Floats, constant: float, same_remainder: bool, lowest: int = 3
) -> tuple[Floats, Floats]:
    """With exact proposals and any centering field: the accepted draw's most bias in TV, and a trial's least chance.

    A centering field is an average of gradients of R, and psi(u) - psi(v) is linear in it, so it is largest at one
    gradient. `same_remainder` says that R does not depend on the pinning, as when H has no order above `lowest`.

    Two proposals with ratio x >= 1 come in either order, and are accepted with mean chance
    (min(1, x / c) + 1 / (xc)) / 2. So

        acceptance >= min(1 / c, (1 + exp(-the range of psi) / c) / 2).

    The bias is zero where the range of psi is at most ln c, and otherwise at most `_bias`.
    """
    remainder = remainder_of(tables[:1] if same_remainder else tables, lowest)
    linear_terms = remainder_gradients(remainder) @ all_spins(dimension(tables)).T
    psi = remainder[:, None, :] - linear_terms  # (pinning, gradient, state)
    psi_range = np.ptp(psi, axis=2).max(axis=1)

    acceptance = np.empty(len(tables))
    acceptance[:] = np.minimum(1 / constant, (1 + np.exp(-psi_range) / constant) / 2)

    bias = np.zeros(len(tables))
    is_biased = psi_range > math.log(constant)
    if is_biased.any():
        pinnings = slice(None) if same_remainder else is_biased
        bias[pinnings] = _bias(tables[pinnings], _largest_gaps(psi[is_biased]), constant)
    return bias, acceptance


def _largest_gaps(psi: Floats) -> Floats:
    """D(u, v), the most that psi(u) - psi(v) is at any gradient. Shape (pinnings, 2^s, 2^s), as is `psi`."""
    gaps = np.full(psi.shape, -np.inf)
    for at_gradient in psi.swapaxes(0, 1):
        np.maximum(gaps, _differences(at_gradient), out=gaps)
    return gaps


def _bias(tables: Floats, gaps: Floats, constant: float) -> Floats:
    """At least the accepted draw's TV from m, given the `gaps` D(u, v).

    Its law is proportional to m(u) g(u), where g <= 1, so that TV is at most the m-mean of 1 - g. And

        1 - g(u) <= the sum over v of rho(v) loss(u, v),    and also <= the largest loss(u, v),

        loss(u, v) = max(0, 1 - c exp(-D(u, v))),
        rho(v)     = m(v) / the sum over w of m(w) exp(-2 D(w, v)).
    """
    m = softmax(tables, axis=1)[:, None, :]
    loss = -np.expm1(np.minimum(0, math.log(constant) - gaps))

    # Capping the exponent only lowers the denominator, which keeps rho an upper bound. So is 1, for a chance.
    denominator = m @ np.exp(np.minimum(-2 * gaps, LARGEST_EXPONENT))
    quotient = m / np.maximum(denominator, LEAST_DENOMINATOR)
    rho = np.where(denominator > LEAST_DENOMINATOR, quotient, 1.0).clip(max=1)

    mean_loss = rho @ loss.swapaxes(1, 2)
    largest_loss = loss.max(axis=2)[:, None, :]
    return np.asarray((m * np.minimum(mean_loss, largest_loss)).sum(axis=(1, 2)))


def rgd_bound(tables: Floats, steps: int) -> Floats:
    """At least the TV error of RGD after k `steps`, for every field, every start and any spectral width w.

    RGD runs on J = A + aI, where A holds the block's pairs and the shift a makes J positive semidefinite. Two
    couplings of a run to a stationary one give

        TV <= s r^k                    where r is the spectral radius of C_ij = E tanh(|J_ij| + sqrt(a) z),
        TV <= erf(sqrt(s w / 2))^k.

    In the first the runs share their Gaussians z and their thresholds, and C carries the chances that sites differ
    from step to step. In the second, that erf bounds the TV between one step's Gaussians from any two states.
    """
    size = dimension(tables)
    bits = 1 << np.arange(size)
    pairs = _coefficients(tables)[:, bits[:, None] | bits] * (1 - np.eye(size))
    spectrum = np.linalg.eigvalsh(pairs)

    width = np.ptp(spectrum, axis=1)
    least_shift = np.maximum(-spectrum[:, :1, None], 0)
    largest_shift = least_shift + SHIFT_MARGIN * width[:, None, None]
    influence = _influence(np.abs(pairs) + largest_shift * np.eye(size), least_shift)
    radius = np.linalg.eigvalsh(influence)[:, -1]
    by_disagreements = size * np.minimum(radius, 1) ** steps

    by_gaussians = erf(np.sqrt(size * width * (1 + SHIFT_MARGIN) / 2)) ** steps
    return np.asarray(np.minimum(by_disagreements, by_gaussians))


def _coefficients(tables: Floats) -> Floats:
    """Of H as a polynomial in the block's spins. Entry k is for the sites of k's bits."""
    return np.asarray(walsh_transform(tables) / tables.shape[1])


def _differences(psi: Floats) -> Floats:
    """Entry [pinning, u, v] is psi(u) - psi(v)."""
    return psi[:, :, None] - psi[:, None, :]


def _influence(coupling: Floats, variance: Floats) -> Floats:
    """At least E tanh(coupling + sqrt(variance) z), for a standard Gaussian z.

    Its ratio to the coupling falls as either argument grows, so the table is read with both rounded down.
    """
    rows, columns = (np.minimum(each / GRID_STEP, GRID_POINTS - 1) for each in (coupling, variance))
    return np.asarray(np.minimum(1, coupling * _slopes()[rows.astype(int), columns.astype(int)]))


@cache
def _slopes() -> Floats:
    """At least E tanh(coupling + sqrt(variance) z) / coupling, with a row for each coupling on the grid."""
    z = np.linspace(-8, 8, 161)
    weights = softmax(-(z**2) / 2)
    grid = GRID_STEP * np.arange(GRID_POINTS)
    noise = np.sqrt(grid)[:, None] * z

    limit_at_zero = np.cosh(noise) ** -2 @ weights
    above_zero = [np.tanh(coupling + noise) @ weights / coupling for coupling in grid[1:]]
    return np.asarray(np.array([limit_at_zero, *above_zero]) + QUADRATURE_MARGIN)
