"""The TAP-AMP estimate of the tilted mean: the paper's Algorithm 5. Points are columns, shape (n, points)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.small_models import small_tap_amp
from ..kernels.tap_step import moved
from ..model import Floats, Model
from ..polynomial import coupling_gradient, gradient_work, layout_of
from ..runtime.elementary import tanh_of
from ..runtime.layout import Stacked
from ..runtime.limits import Parameters, require_number, require_positive
from ..runtime.runs import Meter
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


def tap_amp(
    model: Model, tilts: Floats, overlap: Floats, parameters: TapParameters, meter: Meter
) -> Floats:
    """The mean of exp(H + <y, x>) for each column y of `tilts`. Charged for one point.

    `overlap` is q*(t) for each point. It assumes no field, so with a field the iterate's own overlap is used.
    """
    y = tilts + model.field[:, None] if model.field.any() else tilts
    if stacked := layout_of(model).stacked:
        return _in_one_kernel(model, stacked, y, overlap, parameters, meter)
    z, m = _message_passing(model, y, parameters.amp_steps, meter)
    return _natural_gradient_descent(model, y, z, m, overlap, parameters, meter)


def _message_passing(model: Model, y: Floats, steps: int, meter: Meter) -> tuple[Floats, Floats]:
    """AMP: z <- grad H(m) + y - b m_before, with b = (1 - q) xi''(q) at m's own overlap, and m <- tanh z."""
    # The first iteration starts from m = 0, and so reads no coupling.
    m_before = np.zeros_like(y)
    z = y
    m = tanh_of(z)
    meter.stage(model.n)

    for _ in range(steps - 1):
        b = onsager(model, own_overlap(m, meter))
        slope = coupling_gradient(model, m, meter)
        # z <- slope + y - b m_before, in the memory of `slope` and `m_before`.
        z, m_next = moved(slope, y, b, m_before, z, rate=1.0)
        m_before = m
        m = m_next
        meter.stage(2 * model.n)
    return z, m


def _natural_gradient_descent(
    model: Model,
    y: Floats,
    u: Floats,
    m: Floats,
    overlap: Floats,
    parameters: TapParameters,
    meter: Meter,
) -> Floats:
    """NGD: u <- u - eta grad F(m), and m <- tanh u.

    F is the TAP free energy with its Onsager term expanded around q = `overlap`. So
    grad F(m) = u - grad H(m) - y + b m, with b = (1 - q) xi''(q) + Gamma (Q(m) - q) / 2.
    """
    has_field = bool(model.field.any())
    expanded = onsager(model, overlap)
    for _ in range(parameters.ngd_steps):
        if has_field:
            b = onsager(model, own_overlap(m, meter))
        elif parameters.gamma:
            b = expanded + parameters.gamma / 2 * (own_overlap(m, meter) - overlap)
        else:
            b = expanded
        slope = coupling_gradient(model, m, meter)
        # u <- (1 - eta) u + eta (slope + y - b m), in the memory of `slope` and `m`.
        u, m = moved(slope, y, b, m, u, rate=parameters.ngd_rate)
        meter.stage(3 * model.n)
    return m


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


def _in_one_kernel(
    model: Model,
    stacked: Stacked,
    y: Floats,
    overlap: Floats,
    parameters: TapParameters,
    meter: Meter,
) -> Floats:
    """The same iterations at the same charge, for a model that fits in the cache."""
    amp = parameters.amp_steps
    ngd = parameters.ngd_steps
    has_field = bool(model.field.any())

    gradients = amp - 1 + ngd
    overlaps = gradients if parameters.gamma or has_field else amp - 1
    meter.read(gradients * gradient_work(model), rounds=gradients)
    meter.stage(model.n * (2 * amp - 1 + 3 * ngd + overlaps), depth=amp + ngd)

    means = np.empty(y.shape)
    small_tap_amp(
        stacked,
        np.ascontiguousarray(y),
        np.broadcast_to(overlap, (1, y.shape[1])).copy(),
        onsager_polynomial(model),
        amp,
        ngd,
        float(parameters.ngd_rate),
        float(parameters.gamma),
        expanded=not has_field,
        means=means,
    )
    return means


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
