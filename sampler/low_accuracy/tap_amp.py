"""The TAP-AMP estimate of the tilted mean: the paper's Algorithm 5. Points are columns, shape (n, points)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sampler.mixture import xi
from sampler.model import Floats, Model
from sampler.polynomial import coupling_gradient
from sampler.runtime.compiled import compiled
from sampler.runtime.cost import Meter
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


def tap_amp(model: Model, tilts: Floats, overlap: Floats, parameters: TapParameters, meter: Meter) -> Floats:
    """The mean of exp(H + <y, x>) for each column y of `tilts`. Charged for one point.

    `overlap` is q*(t) for each point. It assumes no field, so with a field the iterate's own overlap is used.
    """
    has_field = bool(model.field.any())
    field = tilts + model.field[:, None] if has_field else tilts

    # Approximate message passing. Its first iteration starts from m = 0, and so reads no coupling.
    natural, mean, previous = field, np.tanh(field), np.zeros_like(field)
    meter.stage(model.n)
    for _ in range(parameters.amp_steps - 1):
        reaction = onsager(model, own_overlap(mean, meter))
        natural = _move(coupling_gradient(model, mean, meter), field, reaction, previous, natural, 1.0)
        previous, mean = mean, np.tanh(natural)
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
        natural = _move(slope, field, reaction, mean, natural, parameters.ngd_rate)
        mean = np.tanh(natural)
        meter.stage(3 * model.n)
    return mean


def onsager(model: Model, overlap: Floats) -> Floats:
    return (1 - overlap) * xi(model.betas, overlap, 2)


def own_overlap(mean: Floats, meter: Meter) -> Floats:
    meter.stage(len(mean), depth=0)  # summed beside the gradient, which is a sum over the sites too
    squares: Floats = np.einsum("ij,ij->j", mean, mean)
    return squares / len(mean)


@compiled
def _move(slope: Floats, field: Floats, reaction: Floats, mean: Floats, natural: Floats, rate: float) -> Floats:
    """(1 - rate) natural + rate (slope + field - reaction mean), written over `slope`."""
    for i in range(slope.shape[0]):
        for j in range(slope.shape[1]):
            target = slope[i, j] + field[i, j] - reaction[j] * mean[i, j]
            slope[i, j] = rate * target + (1 - rate) * natural[i, j]
    return slope


def tap_defaults(model: Model, epsilon: float) -> dict[str, Any]:
    half, gamma = tap_iterations(model, epsilon) / 2, float(f"{float(xi(model.betas, 1.0, 3)):.3g}")
    return {"amp_steps": 1 + math.ceil(half), "ngd_steps": math.floor(half), "ngd_rate": NGD_RATE, "gamma": gamma}


def tap_iterations(model: Model, epsilon: float) -> float:
    """Each iteration shrinks the mean's error by about the strength, and W2^2 is linear in that error."""
    return max(2, math.log(2 / epsilon**2) / -math.log(strength(model)))
