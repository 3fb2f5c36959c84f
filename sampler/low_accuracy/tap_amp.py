"""The TAP-AMP estimate of the tilted mean: the paper's Algorithm 5. Points are columns, shape (n, points)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.small_models import small_tap_amp
from ..layout import layout_of
from ..model import Floats, Model
from ..polynomial import coupling_gradient
from ..runtime.compiled import compiled
from ..runtime.elementary import tanh, tanh_of
from ..runtime.limits import Parameters, require_number, require_positive
from ..runtime.runs import Meter
from ..stacking import stacked
from ..theory import strength, xi

NGD_RATE = 0.7  # damped enough to converge where plain iteration oscillates


@dataclass(frozen=True, kw_only=True)
class TapParameters(Parameters):
    """amp_steps (K_AMP), ngd_steps (K_NGD), ngd_rate (eta), and gamma (Gamma), which holds Q(m) near q*."""

    amp_steps: int
    ngd_steps: int
    ngd_rate: float
    gamma: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("ngd_rate", self.ngd_rate)
        require_number("ngd_rate", self.ngd_rate, most=1)
        require_number("gamma", self.gamma, 0, 1e250)


def plain_tap_amp(
    model: Model, y: Floats, overlap: Floats, parameters: TapParameters, meter: Meter
) -> Floats:
    """The paper's steps, for tilts `y` that hold the model's field too."""
    # AMP. Its first iteration starts from z = 0, and so gives z = y with no coupling read.
    m_before = np.zeros_like(y)
    z = y
    m = tanh_of(z)
    meter.stage(model.n)
    for _ in range(parameters.amp_steps - 1):
        # z <- grad H(m) + y - b m_before, with b = (1 - q) xi''(q) at m's own overlap, and m <- tanh z.
        b = onsager(model, own_overlap(m, meter))
        z, m_next = _moved(coupling_gradient(model, m, meter), y, b, m_before, z, 1.0)
        m_before = m
        m = m_next
        meter.stage(2 * model.n)

    # NGD on the TAP free energy F, whose Onsager term is expanded around q = `overlap`. So
    # grad F(m) = z - grad H(m) - y + b m, with b = (1 - q) xi''(q) + Gamma (Q(m) - q) / 2.
    expanded = onsager(model, overlap)
    for _ in range(parameters.ngd_steps):
        if model.field.any():
            b = onsager(model, own_overlap(m, meter))
        elif parameters.gamma:
            b = expanded + parameters.gamma / 2 * (own_overlap(m, meter) - overlap)
        else:
            b = expanded
        # z <- z - eta grad F(m), and m <- tanh z.
        z, m = _moved(coupling_gradient(model, m, meter), y, b, m, z, float(parameters.ngd_rate))
        meter.stage(3 * model.n)
    return m


@compiled
def _moved(
    slope: Floats, y: Floats, b: Floats, m: Floats, z: Floats, rate: float
) -> tuple[Floats, Floats]:
    """(1 - rate) z + rate (slope + y - b m) and its tanh, in one pass. They overwrite `slope` and `m`."""
    for i in range(slope.shape[0]):
        for j in range(slope.shape[1]):
            target = slope[i, j] + y[i, j] - b[j] * m[i, j]
            slope[i, j] = value = rate * target + (1 - rate) * z[i, j]
            m[i, j] = tanh(value)
    return slope, m


def tap_amp(
    model: Model,
    tilts: Floats,
    overlap: Floats,
    parameters: TapParameters,
    meter: Meter,
    tolerance: float = 0.0,
) -> Floats:
    """The mean of exp(H + <y, x>) for each column y of `tilts`. Charged for one point.

    `overlap` is q*(t) for each point. It assumes no field, so with a field the iterate's own overlap is used.
    A model that fits in the cache goes to a kernel that makes the steps of `plain_tap_amp`, at the same charge.
    It works in single precision if that moves neither a gradient nor the Onsager term by more than `tolerance`.
    """
    has_field = bool(model.field.any())
    y = tilts + model.field[:, None] if has_field else tilts
    polynomial = onsager_polynomial(model)
    roundings = (model.n + 3 * len(polynomial)) * len(polynomial)  # in Q(m), and then in its powers
    onsager_error = 2.0**-24 * roundings * (np.abs(polynomial).sum() + parameters.gamma)
    couplings = stacked(model, tolerance if onsager_error < tolerance else 0.0)
    if not couplings:
        return plain_tap_amp(model, y, overlap, parameters, meter)

    amp = parameters.amp_steps
    ngd = parameters.ngd_steps
    gradients = amp - 1 + ngd
    overlaps = gradients if parameters.gamma or has_field else amp - 1
    meter.read(gradients * layout_of(model).multiply_adds, rounds=gradients)
    meter.stage(model.n * (2 * amp - 1 + 3 * ngd + overlaps), depth=amp + ngd)

    y = np.ascontiguousarray(y)
    q = np.full((0 if has_field else 1, y.shape[1]), overlap, np.float64)
    descent = float(parameters.ngd_rate), float(parameters.gamma)
    means = np.empty(y.shape)
    small_tap_amp(couplings, y, q, polynomial, amp, ngd, *descent, means)
    return means


def onsager(model: Model, overlap: Floats) -> Floats:
    """(1 - q) xi''(q), at each overlap q."""
    return np.asarray(np.polyval(onsager_polynomial(model), overlap), np.float64)


def onsager_polynomial(model: Model) -> Floats:
    """The coefficients of (1 - q) xi''(q), with the highest power of q first."""
    orders = range(max(model.betas, default=2), 1, -1)
    second_derivative = [p * (p - 1) * model.betas.get(p, 0.0) ** 2 for p in orders]
    return np.convolve([-1.0, 1.0], second_derivative)


def own_overlap(mean: Floats, meter: Meter) -> Floats:
    """Q(m) = |m|^2 / n, for each column."""
    meter.stage(len(mean), depth=0)  # summed beside the gradient, which is a sum over the sites too
    squares: Floats = np.einsum("ij,ij->j", mean, mean)
    return squares / len(mean)


def tap_defaults(model: Model, epsilon: float) -> dict[str, Any]:
    """Half the iterations go to each phase. Gamma is the third derivative of xi at 1, to three digits."""
    half = tap_iterations(model, epsilon) / 2
    gamma = float(xi(model.betas, 1.0, 3))
    return {
        "amp_steps": 1 + math.ceil(half),
        "ngd_steps": math.floor(half),
        "ngd_rate": NGD_RATE,
        "gamma": float(f"{gamma:.3g}"),
    }


def tap_iterations(model: Model, epsilon: float) -> float:
    """Each iteration shrinks the mean's error by about the strength, and W2^2 is linear in that error."""
    return max(2, math.log(2 / epsilon**2) / -math.log(strength(model)))
