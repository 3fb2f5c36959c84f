"""The TAP-AMP estimate of the tilted mean: the paper's Algorithm 5. Points are columns, shape (n, points)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sampler.kernels.small_models import small_tap_amp
from sampler.kernels.tap_step import moved
from sampler.mixture import xi
from sampler.model import Floats, Model
from sampler.polynomial import coupling_gradient, gradient_work, layout_of
from sampler.runtime.cost import Meter
from sampler.runtime.elementary import tanh_of
from sampler.runtime.layout import Stacked
from sampler.runtime.limits import require_number, require_positive
from sampler.runtime.parameters import Parameters
from sampler.scales import strength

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
    has_field = bool(model.field.any())
    field = tilts + model.field[:, None] if has_field else tilts
    if stacked := layout_of(model).stacked:
        return _fused(model, stacked, field, overlap, parameters, meter)

    # Approximate message passing. Its first iteration starts from m = 0, and so reads no coupling.
    natural = field
    mean = tanh_of(field)
    previous = np.zeros_like(field)
    meter.stage(model.n)
    for _ in range(parameters.amp_steps - 1):
        reaction = onsager(model, own_overlap(mean, meter))
        slope = coupling_gradient(model, mean, meter)
        previous, (natural, mean) = mean, moved(slope, field, reaction, previous, natural, 1.0)
        meter.stage(2 * model.n)

    # Natural gradient descent on the TAP free energy, its Onsager term expanded around the overlap.
    expanded = onsager(model, overlap)
    for _ in range(parameters.ngd_steps):
        reaction = expanded
        if has_field:
            reaction = onsager(model, own_overlap(mean, meter))
        elif parameters.gamma:
            reaction = expanded + parameters.gamma / 2 * (own_overlap(mean, meter) - overlap)
        slope = coupling_gradient(model, mean, meter)
        natural, mean = moved(slope, field, reaction, mean, natural, parameters.ngd_rate)
        meter.stage(3 * model.n)
    return mean


def onsager(model: Model, overlap: Floats) -> Floats:
    return np.asarray(np.polyval(onsager_polynomial(model), overlap), np.float64)


def onsager_polynomial(model: Model) -> Floats:
    """(1 - q) xi''(q), with the highest power of q first."""
    orders = range(max(model.betas, default=2), 1, -1)
    return np.convolve([-1.0, 1.0], [p * (p - 1) * model.betas.get(p, 0.0) ** 2 for p in orders])


def own_overlap(mean: Floats, meter: Meter) -> Floats:
    meter.stage(len(mean), depth=0)  # summed beside the gradient, which is a sum over the sites too
    squares: Floats = np.einsum("ij,ij->j", mean, mean)
    return squares / len(mean)


def _fused(
    model: Model,
    stacked: Stacked,
    field: Floats,
    overlap: Floats,
    parameters: TapParameters,
    meter: Meter,
) -> Floats:
    """The same iterations at the same charge, by one kernel."""
    amp = parameters.amp_steps
    ngd = parameters.ngd_steps
    expanded = not model.field.any()
    overlaps = amp - 1 + ngd * bool(parameters.gamma or not expanded)
    meter.read((amp - 1 + ngd) * gradient_work(model), rounds=amp - 1 + ngd)
    meter.stage(model.n * (2 * amp - 1 + 3 * ngd + overlaps), depth=amp + ngd)
    field, overlap = np.ascontiguousarray(field), np.broadcast_to(overlap, field.shape[1]).copy()
    rates = float(parameters.ngd_rate), float(parameters.gamma)
    return small_tap_amp(
        stacked, field, overlap, onsager_polynomial(model), amp, ngd, *rates, expanded
    )


def tap_defaults(model: Model, epsilon: float) -> dict[str, Any]:
    half = tap_iterations(model, epsilon) / 2
    gamma = float(f"{float(xi(model.betas, 1.0, 3)):.3g}")
    return {
        "amp_steps": 1 + math.ceil(half),
        "ngd_steps": math.floor(half),
        "ngd_rate": NGD_RATE,
        "gamma": gamma,
    }


def tap_iterations(model: Model, epsilon: float) -> float:
    """Each iteration shrinks the mean's error by about the strength, and W2^2 is linear in that error."""
    return max(2, math.log(2 / epsilon**2) / -math.log(strength(model)))
