"""Claims about TAP-AMP: its Lipschitz bounds, state evolution, and the iterations that it needs."""

import math

import numpy as np
from scipy import optimize, stats

from oracle.cube import all_spins
from oracle.laws.planting import plant
from sampler import regime
from sampler.build import random_model
from sampler.low_accuracy.asl import asl_defaults
from sampler.low_accuracy.tap_amp import TapParameters, tap_amp
from sampler.mixture import asymptotic_overlap, next_overlap, xi
from sampler.model import Floats, Model
from sampler.polynomial import gradient
from sampler.runtime.cost import Meter
from validation.commands.claims.records import Outcome, Setting, holds, not_applicable

TIMES = np.array([0.1, 0.5, 2.0])
TILTS = 100
DIFFERENCE = 1e-5
ITERATIONS = 5
INSTANCES = 60
FINITE_SIZE = 2.0  # state evolution is a limit; the bias seen at finite n stays below this over n
ACCURACY, HORIZON = 0.01, 6.0  # the iteration lemma's alpha and T
FIELD = "The low-accuracy theorems assume that there is no field."


def sk_lipschitz(setting: Setting) -> Outcome:
    model = setting.small.model
    if not (sk := regime.regime_of(model).sk):
        return not_applicable("The model is not pairwise.")
    return _lipschitz(setting, sk.gamma, "gamma(A, beta)")


def mixed_lipschitz(setting: Setting) -> Outcome:
    return _lipschitz(setting, mixed_gamma(setting.small.model), "gamma_mix")


def promised_lipschitz(model: Model) -> float | None:
    """The paper's bound for TAP-AMP, from the couplings alone; None outside its hypotheses."""
    gamma = sk.gamma if (sk := regime.regime_of(model).sk) else mixed_gamma(model)
    return 1 / (1 - gamma) if gamma < 1 and not model.field.any() else None


def mixed_gamma(model: Model) -> float:
    """The Hessian's norm is convex in each coordinate, so L_H is its largest value at a corner."""
    grid = np.linspace(0, 1, 1001)
    corners = all_spins(model.n)[:, None, :]
    own = np.eye(model.n, dtype=bool)
    hessians = (
        gradient(model, np.where(own, 1.0, corners)) - gradient(model, np.where(own, -1.0, corners))
    ) / 2
    norm = float(np.abs(np.linalg.eigvalsh(hessians)).max())
    second = xi(model.betas, grid, 2)
    third = xi(model.betas, grid, 3)
    amp = norm + second[-1] + regime.SECH_LIPSCHITZ * np.abs((1 - grid) * third - second).max()
    descent = norm + 1.5 * asl_defaults(model, 0.2).gamma + ((1 - grid) * second).max()
    return float(max(amp, descent))


def threshold(setting: Setting) -> Outcome:
    steepest = -optimize.minimize_scalar(
        lambda t: -2 * math.tanh(t) / math.cosh(t) ** 2, bounds=(0, 3), options={"xatol": 1e-10}
    ).fun
    root = float(optimize.brentq(lambda beta: 2 * beta + (1 + steepest) * beta**2 - 1, 0, 1))
    agrees = round(root, 4) == 0.3753 and math.isclose(root, regime.TAP_THRESHOLD, abs_tol=1e-9)
    note = f"From the steepest slope of sech^2, found numerically. It is in beta, so beta_2 = {root / math.sqrt(2):.4f}."
    return Outcome(holds(agrees), note, root, 0.3753, "exact", "any regime")


def state_evolution(setting: Setting) -> Outcome:
    if setting.model.field.any():
        return not_applicable(FIELD)
    betas = setting.model.betas
    n = setting.large_n
    rng = setting.rng("state evolution")
    seen = []
    if xi(betas, 1.0, 2) >= 1:
        return not_applicable(
            "xi''(1) is not below 1, so the finite-size error of state evolution is not of order 1 / n."
        )
    predicted = [next_overlap(betas, np.zeros_like(TIMES), TIMES)]
    while len(predicted) < ITERATIONS:
        predicted.append(next_overlap(betas, predicted[-1], TIMES))
    for _ in range(INSTANCES):
        model, state, tilts = _planted(setting, rng)
        means = np.array([_amp(model, tilts, steps) for steps in range(1, ITERATIONS + 1)])
        seen.append([(means * state[:, None]).mean(axis=1), np.square(means).mean(axis=1)])
    gaps = np.abs(np.mean(seen, axis=0) - predicted)
    errors = stats.sem(np.array(seen), axis=0)
    allowed = stats.t.isf(setting.alpha / (2 * gaps.size), INSTANCES - 1) * errors + FINITE_SIZE / n
    worst = (gaps / allowed).argmax()
    note = f"The overlaps' gap from q_k(t), for k <= {ITERATIONS}. The bound is noise plus {FINITE_SIZE:g} / n."
    scope = f"{INSTANCES} planted instances with n = {n}"
    return Outcome(
        holds((gaps <= allowed).all()),
        note,
        float(gaps.flat[worst]),
        float(allowed.flat[worst]),
        "estimate",
        scope,
    )


def amp_iterations(setting: Setting) -> Outcome:
    """The lemma's second inequality is a limit in n; here it is the TAP gradient at n = 512, with q = Q(m)."""
    betas = setting.model.betas
    beta = math.sqrt(2) * setting.model.betas.get(2, 0.0)
    if setting.model.max_order != 2 or not 0 < beta < 0.5 or setting.model.field.any():
        return not_applicable("The lemma is for the SK model with no field and beta below 1/2.")
    steps = iteration_bound(beta)
    times = np.geomspace(1e-3, HORIZON, 60)
    overlap = np.zeros_like(times)
    for _ in range(steps + 1):
        overlap = next_overlap(betas, overlap, times)
    first = float((np.abs(asymptotic_overlap(betas, times) - overlap) / times).max()) / (
        ACCURACY / 16
    )
    model, _, tilts = _planted(setting, setting.rng("iterations"))
    mean = _amp(model, tilts, steps)
    slope = (
        np.arctanh(mean)
        - gradient(model, mean.T).T
        - tilts
        + beta**2 * (1 - np.square(mean).mean(axis=0)) * mean
    )
    second = float(np.sqrt(np.square(slope).mean(axis=0) / TIMES).max()) / (
        (1 - 2 * beta) / 16 * math.sqrt(ACCURACY)
    )
    note = f"The larger of its two quantities over its bound ({first:.2g} and {second:.2g}), at K_AMP = {steps}."
    scope = f"alpha = {ACCURACY:g}, T = {HORIZON:g}, a planted instance with n = {model.n}"
    return Outcome(holds(max(first, second) <= 1), note, max(first, second), 1.0, "estimate", scope)


def iteration_bound(beta: float) -> int:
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
    rng = setting.rng("lipschitz")
    if model.field.any():
        return not_applicable(FIELD)
    n = model.n
    parameters = asl_defaults(model, 0.2, amp_steps=8, ngd_steps=8)
    centres = rng.normal(size=(n, TILTS, 1)) * np.linspace(0, 1, TILTS)[:, None] ** 2
    overlap = np.repeat(rng.random(TILTS), n)
    nudges = DIFFERENCE * np.eye(n)[:, None, :]
    up, down = (
        tap_amp(model, (centres + s * nudges).reshape(n, -1), overlap, parameters, Meter())
        for s in (1, -1)
    )
    jacobians = ((up - down) / (2 * DIFFERENCE)).reshape(n, TILTS, n).swapaxes(0, 1)
    measured = float(np.linalg.norm(jacobians, 2, axis=(1, 2)).max())
    scope = f"{TILTS} tilts on {setting.small_scope}"
    if gamma >= 1:
        return Outcome(
            "not applicable",
            f"{name} = {gamma:.3g} is not below 1.",
            measured,
            None,
            "bound",
            scope,
        )
    note = f"{name} = {gamma:.3g}. The measurement is a lower bound on the Lipschitz constant."
    return Outcome(
        holds(measured <= 1 / (1 - gamma)), note, measured, 1 / (1 - gamma), "bound", scope
    )


def _planted(setting: Setting, rng: np.random.Generator) -> tuple[Model, Floats, Floats]:
    model, state = plant(random_model(setting.large_n, setting.model.betas, rng=rng), rng)
    return (
        model,
        state.astype(np.float64),
        TIMES * state[:, None] + np.sqrt(TIMES) * rng.normal(size=(model.n, len(TIMES))),
    )


def _amp(model: Model, tilts: Floats, steps: int) -> Floats:
    return tap_amp(
        model,
        tilts,
        np.zeros(len(TIMES)),
        TapParameters(amp_steps=steps, ngd_steps=0, ngd_rate=1, gamma=0),
        Meter(),
    )
