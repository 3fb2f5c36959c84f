"""Claims about TAP-AMP: its Lipschitz bounds, state evolution, and the iterations that it needs."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from ....oracle.cube import all_spins
from ....oracle.laws.planting import plant
from ....sampler import theory
from ....sampler.build import random_model
from ....sampler.low_accuracy.asl import asl_defaults
from ....sampler.low_accuracy.tap_amp import TapParameters, tap_amp
from ....sampler.model import Floats, Model
from ....sampler.polynomial import gradient
from ....sampler.runtime.runs import Meter
from ....sampler.theory import asymptotic_overlap, next_overlap, xi
from .records import Outcome, Setting, at_most, holds, not_applicable

# The Jacobian is taken at this many tilts, by central differences of this size.
TILTS = 100
DIFFERENCE = 1e-5

# State evolution is followed at these times, for so many iterations on so many planted instances.
TIMES = np.array([0.1, 0.5, 2.0])
ITERATIONS = 5
INSTANCES = 60
# It is a limit. The bias that is seen at finite n stays below this over n.
FINITE_SIZE = 2.0

# The iteration lemma's alpha and T.
ACCURACY = 0.01
HORIZON = 6.0

FIELD = "The low-accuracy theorems assume that there is no field."


class _Planted(NamedTuple):
    """A model, the state x that was planted in it, and the tilts t x + B_t at the TIMES, of shape (n, time)."""

    model: Model
    state: Floats
    tilts: Floats


def sk_lipschitz(setting: Setting) -> Outcome:
    sk = theory.regime_of(setting.small.model).sk
    if not sk:
        return not_applicable("The model is not pairwise.")
    return _lipschitz(setting, sk.gamma, "gamma(A, beta)")


def mixed_lipschitz(setting: Setting) -> Outcome:
    return _lipschitz(setting, mixed_gamma(setting.small.model), "gamma_mix")


def promised_lipschitz(model: Model) -> float | None:
    """The paper's bound for TAP-AMP, from the couplings alone; None outside its hypotheses."""
    sk = theory.regime_of(model).sk
    gamma = sk.gamma if sk else mixed_gamma(model)
    return 1 / (1 - gamma) if gamma < 1 and not model.field.any() else None


def mixed_gamma(model: Model) -> float:
    """The larger of the constants of AMP and of the gradient descent after it."""
    norm = _largest_hessian_norm(model)
    overlaps = np.linspace(0, 1, 1001)
    second = xi(model.betas, overlaps, 2)
    third = xi(model.betas, overlaps, 3)
    onsager = (1 - overlaps) * second
    onsager_slope = (1 - overlaps) * third - second

    amp = norm + second[-1] + theory.SECH_LIPSCHITZ * np.abs(onsager_slope).max()
    descent = norm + 1.5 * asl_defaults(model, 0.2).gamma + onsager.max()
    return float(max(amp, descent))


def _largest_hessian_norm(model: Model) -> float:
    """The paper's L_H. The Hessian's norm is convex in each coordinate, so it is largest at a corner."""
    corners = all_spins(model.n)[:, None, :]
    own_site = np.eye(model.n, dtype=bool)
    up = gradient(model, np.where(own_site, 1.0, corners))
    down = gradient(model, np.where(own_site, -1.0, corners))
    hessians = (up - down) / 2  # exact, since the gradient is linear in each coordinate
    return float(np.abs(np.linalg.eigvalsh(hessians)).max())


def threshold(setting: Setting) -> Outcome:
    def slope_of_sech_squared(t: float) -> float:
        return -2 * math.tanh(t) / math.cosh(t) ** 2

    lowest = optimize.minimize_scalar(
        slope_of_sech_squared, bounds=(0, 3), options={"xatol": 1e-10}
    )
    steepest = -lowest.fun

    def gamma(beta: float) -> float:
        return float(2 * beta + (1 + steepest) * beta**2)

    root = float(optimize.brentq(lambda beta: gamma(beta) - 1, 0, 1))

    agrees = round(root, 4) == 0.3753 and math.isclose(root, theory.TAP_THRESHOLD, abs_tol=1e-9)
    beta_2 = root / math.sqrt(2)
    note = f"From the steepest slope of sech^2, found numerically. It is in beta, so beta_2 = {beta_2:.4f}."
    return Outcome(holds(agrees), note, root, 0.3753, "exact", "any regime")


def state_evolution(setting: Setting) -> Outcome:
    if setting.model.field.any():
        return not_applicable(FIELD)
    betas = setting.model.betas
    if xi(betas, 1.0, 2) >= 1:
        return not_applicable(
            "xi''(1) is not below 1, so the finite-size error of state evolution is not of order 1 / n."
        )

    predicted = [next_overlap(betas, np.zeros_like(TIMES), TIMES)]
    while len(predicted) < ITERATIONS:
        predicted.append(next_overlap(betas, predicted[-1], TIMES))

    rng = setting.rng("state evolution")
    seen = np.array([_amp_overlaps(_planted(setting, rng)) for _ in range(INSTANCES)])
    gaps = np.abs(seen.mean(axis=0) - predicted)

    n = setting.large_n
    critical = stats.t.isf(setting.alpha / (2 * gaps.size), INSTANCES - 1)
    allowed = critical * stats.sem(seen, axis=0) + FINITE_SIZE / n
    worst = (gaps / allowed).argmax()
    note = f"The overlaps' gap from q_k(t), for k <= {ITERATIONS}. The bound is noise plus {FINITE_SIZE:g} / n."
    return Outcome(
        holds((gaps <= allowed).all()),
        note,
        measured=float(gaps.flat[worst]),
        bound=float(allowed.flat[worst]),
        kind="estimate",
        scope=f"{INSTANCES} planted instances with n = {n}",
    )


def _amp_overlaps(planted: _Planted) -> Floats:
    """Of AMP's iterates with the planted state, and with themselves. The shape is (2, iteration, time)."""
    means = np.array([_amp(planted, steps) for steps in range(1, ITERATIONS + 1)])
    with_state = (means * planted.state[:, None]).mean(axis=1)
    with_itself = np.square(means).mean(axis=1)
    return np.array([with_state, with_itself])


def amp_iterations(setting: Setting) -> Outcome:
    """The lemma's second inequality is a limit in n; here it is the TAP gradient at n = 512, with q = Q(m)."""
    betas = setting.model.betas
    beta = math.sqrt(2) * betas.get(2, 0.0)
    if setting.model.max_order != 2 or not 0 < beta < 0.5 or setting.model.field.any():
        return not_applicable("The lemma is for the SK model with no field and beta below 1/2.")
    steps = iteration_bound(beta)
    planted = _planted(setting, setting.rng("iterations"))

    first = _overlap_gap(betas, steps) / (ACCURACY / 16)
    gradient_bound = (1 - 2 * beta) / 16 * math.sqrt(ACCURACY)
    second = _tap_gradient_size(planted, beta, steps) / gradient_bound

    note = f"The larger of its two quantities over its bound ({first:.2g} and {second:.2g}), at K_AMP = {steps}."
    scope = f"alpha = {ACCURACY:g}, T = {HORIZON:g}, a planted instance with n = {planted.model.n}"
    return at_most(max(first, second), 1.0, note, "estimate", scope)


def _overlap_gap(betas: Mapping[int, float], steps: int) -> float:
    """The largest |q_*(t) - q_(K+1)(t)| / t up to the horizon, for K `steps`."""
    times = np.geomspace(1e-3, HORIZON, 60)
    overlap = np.zeros_like(times)
    for _ in range(steps + 1):
        overlap = next_overlap(betas, overlap, times)
    gaps = np.abs(asymptotic_overlap(betas, times) - overlap)
    return float((gaps / times).max())


def _tap_gradient_size(planted: _Planted, beta: float, steps: int) -> float:
    """The largest |grad F_TAP(m)| / sqrt(t n) over the TIMES, at AMP's iterate m."""
    mean = _amp(planted, steps)
    overlap = np.square(mean).mean(axis=0)
    onsager = beta**2 * (1 - overlap) * mean
    slope = np.arctanh(mean) - gradient(planted.model, mean.T).T - planted.tilts + onsager
    return float(np.sqrt(np.square(slope).mean(axis=0) / TIMES).max())


def iteration_bound(beta: float) -> int:
    """The lemma's K_AMP."""
    growth = beta**2 / (1 - beta**2)
    convexity = (1 - 2 * beta) / 4
    root = math.sqrt(ACCURACY)
    logs = (
        math.log(16 * growth / ACCURACY) / 2,
        math.log(16 * math.sqrt(growth) / (convexity * root)),
        math.log(24 * growth * math.sqrt(HORIZON) / (convexity * root)) / 2,
    )
    return max(1, math.ceil(max(logs) / -math.log(beta)))


def _lipschitz(setting: Setting, gamma: float, name: str) -> Outcome:
    """The largest norm of the Jacobian at sampled tilts, which the true constant is at least."""
    model = setting.small.model
    if model.field.any():
        return not_applicable(FIELD)
    jacobians = _jacobians(model, setting.rng("lipschitz"))
    measured = float(np.linalg.norm(jacobians, 2, axis=(1, 2)).max())

    scope = f"{TILTS} tilts on {setting.small_scope}"
    if gamma >= 1:
        note = f"{name} = {gamma:.3g} is not below 1."
        return Outcome("not applicable", note, measured, kind="bound", scope=scope)
    note = f"{name} = {gamma:.3g}. The measurement is a lower bound on the Lipschitz constant."
    return at_most(measured, 1 / (1 - gamma), note, "bound", scope)


def _jacobians(model: Model, rng: np.random.Generator) -> Floats:
    """Of TAP-AMP, at random tilts whose size grows from 0 to 1. The shape is (tilt, n, n)."""
    n = model.n
    parameters = asl_defaults(model, 0.2, amp_steps=8, ngd_steps=8)
    sizes = np.linspace(0, 1, TILTS)[:, None] ** 2
    centres = rng.normal(size=(n, TILTS, 1)) * sizes
    overlap = np.repeat(rng.random(TILTS), n)

    def means_at(tilts: Floats) -> Floats:
        means = tap_amp(model, tilts.reshape(n, -1), overlap, parameters, Meter())
        return means.reshape(n, TILTS, n)

    nudges = DIFFERENCE * np.eye(n)[:, None, :]  # (site, 1, the site that is nudged)
    differences = means_at(centres + nudges) - means_at(centres - nudges)
    return (differences / (2 * DIFFERENCE)).swapaxes(0, 1)


def _planted(setting: Setting, rng: np.random.Generator) -> _Planted:
    disorder = random_model(setting.large_n, setting.model.betas, rng=rng)
    model, state = plant(disorder, rng)
    noise = np.sqrt(TIMES) * rng.normal(size=(model.n, len(TIMES)))
    return _Planted(model, state.astype(np.float64), TIMES * state[:, None] + noise)


def _amp(planted: _Planted, steps: int) -> Floats:
    """AMP alone, with no gradient descent after it."""
    parameters = TapParameters(amp_steps=steps, ngd_steps=0, ngd_rate=1, gamma=0)
    return tap_amp(planted.model, planted.tilts, np.zeros(len(TIMES)), parameters, Meter())
