"""Claims behind the low-accuracy sampler: sign rounding, Picard iteration and TAP-AMP."""

import itertools
import math

import numpy as np
from scipy import stats
from scipy.special import ndtr

from ....oracle.cube import all_spins, dimension
from ....oracle.distances.exact import wasserstein
from ....oracle.laws.enumeration import probabilities
from ....oracle.laws.planting import plant
from ....oracle.laws.tilted import rounded_law
from ....sampler import theory
from ....sampler.build import random_model
from ....sampler.low_accuracy.asl import (
    LocalizationParameters,
    asl_defaults,
    brownian_increments,
    overlap_schedule,
)
from ....sampler.low_accuracy.picard_asl import picard_asl_defaults, picard_sweeps
from ....sampler.low_accuracy.tap_amp import TapParameters, tap_amp
from ....sampler.model import Floats, Model
from ....sampler.polynomial import gradient
from ....sampler.runtime.arrays import Indices
from ....sampler.runtime.runs import Meter
from ....sampler.theory import asymptotic_overlap, next_overlap, xi
from ...verdicts.probes.ladder import euler_path
from .disorder import hessians
from .records import Outcome, Setting, at_most, holds, not_applicable

HORIZONS = (2.0, 4.0, 8.0, 16.0)
# The stability of the rounding is tried at each of these T, with each of these Delta.
LONG_HORIZONS = (16.0, 64.0)
SHIFTS = (0.1, 0.25, 0.4)

PATHS = 50
SWEEPS = 30
# On a coarser grid the sweeps would be exact before the bound began to bind.
GRID = {"horizon": 2.0, "step_size": 0.02}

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


def sign_rounding(setting: Setting) -> Outcome:
    law = probabilities(setting.small)
    trials = []
    for horizon in HORIZONS:
        squared = wasserstein(rounded_law(law, horizon), law) ** 2
        tighter = 4 * ndtr(-math.sqrt(horizon))
        note = f"Nearest its bound at T = {horizon:g}. The tighter 4 Phi(-sqrt T) is {tighter:.3g}."
        trials.append((squared, 8 * math.exp(-horizon / 2), note))
    return at_most(trials, "exact", setting.small_scope)


def rounding_stability(setting: Setting) -> Outcome:
    """Moving every coordinate of y_T / T by Delta is a perturbation of exactly that size."""
    law = probabilities(setting.small)
    trials = []
    for horizon, shift in itertools.product(LONG_HORIZONS, SHIFTS):
        moved, unmoved = (shifted_signs(law, horizon, delta) for delta in (shift, 0.0))
        bound = 8 * math.exp(-horizon / 8) + 16 * shift**2
        note = f"Nearest its bound at T = {horizon:g}, with every coordinate moved by Delta = {shift:g}."
        trials.append((wasserstein(moved, unmoved) ** 2, bound, note))
    return at_most(trials, "exact", setting.small_scope)


def shifted_signs(law: Floats, horizon: float, shift: float) -> Floats:
    """The law of sign(y_T / T - shift)."""
    # The chance that the sign is +1, for a spin of +1 and for one of -1. The sites' noises are independent.
    up = ndtr((np.array([1, -1]) - shift) * math.sqrt(horizon))
    channel = np.array([up, 1 - up])
    for site in range(dimension(law)):
        law = (channel @ law.reshape(-1, 2, 2**site)).ravel()
    return law


def _double_mean(
    model: Model, tilts: Floats, points: Indices, parameters: LocalizationParameters, meter: Meter
) -> Floats:
    """TAP's mean in double precision."""
    return tap_amp(model, tilts, overlap_schedule(model, parameters)[points], parameters, meter)


def picard_convergence(setting: Setting) -> Outcome:
    """With the paper's own L. One that was measured on the iterates would make the lemma true whatever they did."""
    model = setting.small
    meter = Meter()
    parameters = picard_asl_defaults(model, 0.2, steps=SWEEPS, **GRID)
    noise = brownian_increments(model.n, PATHS, parameters, setting.rng("picard"), meter)
    limit = euler_path(model, noise, parameters, _double_mean)

    def drift(path: Floats) -> Floats:
        points = path[:, :-1].reshape(model.n, -1)
        times = np.arange(parameters.time_points).repeat(PATHS)
        return _double_mean(model, points, times, parameters, meter).reshape(noise.shape)

    paths = [np.zeros_like(limit)]
    paths += map(np.copy, picard_sweeps(model, noise, parameters, meter, _double_mean))
    errors = np.linalg.norm(np.array(paths) - limit, axis=1)  # (sweep, time, path)
    moves = np.linalg.norm(np.array([drift(path) for path in paths]) - drift(limit), axis=1)
    lipschitz = float((moves / np.maximum(errors[:, :-1], 1e-8)).max())

    scope = f"{PATHS} paths on {setting.small_scope}"
    sk = theory.regime_of(model).sk
    gamma = sk.gamma if sk else _mixed_gamma(model)
    if gamma >= 1 or model.field.any():
        note = "The paper gives no L here. The constant is the least that fits these iterates."
        return Outcome("measured", note, kind="exact", scope=scope, constant=lipschitz)

    # After r sweeps the bound is M (L t)^r / r!, where M is the path's largest error before any sweep.
    promised = 1 / (1 - gamma)
    times = parameters.time_step * np.arange(limit.shape[1])[:, None]
    first_error = errors[0].max(axis=0)
    bounds = [
        (promised * times) ** r / math.factorial(r) * first_error for r in range(1, SWEEPS + 1)
    ]
    worst = float((errors[1:] / (np.array(bounds) + 1e-7)).max())
    note = (
        f"The largest error over its bound, at any time and sweep, with the paper's L = {promised:.3g} and "
        f"T = {parameters.horizon:g}. The constant is the least L that fits these iterates."
    )
    return Outcome(holds(worst <= 1), note, worst, 1.0, "exact", scope, lipschitz)


def sk_lipschitz(setting: Setting) -> Outcome:
    sk = theory.regime_of(setting.small).sk
    if not sk:
        return not_applicable("The model is not pairwise.")
    return _lipschitz(setting, sk.gamma, "gamma(A, beta)")


def mixed_lipschitz(setting: Setting) -> Outcome:
    return _lipschitz(setting, _mixed_gamma(setting.small), "gamma_mix")


def _lipschitz(setting: Setting, gamma: float, name: str) -> Outcome:
    """The largest norm of the Jacobian at sampled tilts, which the true constant is at least."""
    model = setting.small
    if model.field.any():
        return not_applicable(FIELD)
    n = model.n
    rng = setting.rng("lipschitz")
    parameters = asl_defaults(model, 0.2, amp_steps=8, ngd_steps=8)
    centres = rng.normal(size=(n, TILTS, 1)) * np.linspace(0, 1, TILTS)[:, None] ** 2
    overlap = np.repeat(rng.random(TILTS), n)
    nudges = DIFFERENCE * np.eye(n)[:, None, :]  # (site, 1, the site that is nudged)
    up, down = (
        tap_amp(model, tilts.reshape(n, -1), overlap, parameters, Meter())
        for tilts in (centres + nudges, centres - nudges)
    )
    jacobians = (up - down).reshape(n, TILTS, n) / (2 * DIFFERENCE)
    measured = float(np.linalg.norm(jacobians, 2, axis=(0, 2)).max())

    scope = f"{TILTS} tilts on {setting.small_scope}"
    if gamma >= 1:
        note = f"{name} = {gamma:.3g} is not below 1."
        return Outcome("not applicable", note, measured, kind="bound", scope=scope)
    note = f"{name} = {gamma:.3g}. The measurement is a lower bound on the Lipschitz constant."
    return at_most([(measured, 1 / (1 - gamma), note)], "bound", scope)


def _mixed_gamma(model: Model) -> float:
    """The larger of the constants of AMP and of the gradient descent after it."""
    # The paper's L_H. The Hessian's norm is convex in each coordinate, so it is largest at a corner.
    norm = np.abs(np.linalg.eigvalsh(hessians(model, all_spins(model.n)))).max()
    overlaps = np.linspace(0, 1, 1001)
    second = xi(model.betas, overlaps, 2)
    third = xi(model.betas, overlaps, 3)
    onsager = (1 - overlaps) * second
    onsager_slope = (1 - overlaps) * third - second

    amp = norm + second[-1] + theory.SECH_LIPSCHITZ * np.abs(onsager_slope).max()
    descent = norm + 1.5 * asl_defaults(model, 0.2).gamma + onsager.max()
    return float(max(amp, descent))


def threshold(setting: Setting) -> Outcome:
    """gamma(2, beta) = 2 beta + (1 + the steepest slope of sech^2) beta^2."""
    t = np.linspace(0, 3, 300_001)
    steepest = (2 * np.tanh(t) / np.cosh(t) ** 2).max()
    root = float(np.roots([1 + steepest, 2, -1]).real.max())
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
            "xi''(1) is not below 1, so the error at finite n is not of order 1 / n."
        )

    predicted = [next_overlap(betas, np.zeros_like(TIMES), TIMES)]
    while len(predicted) < ITERATIONS:
        predicted.append(next_overlap(betas, predicted[-1], TIMES))

    rng = setting.rng("state evolution")
    seen = np.empty((INSTANCES, 2, ITERATIONS, len(TIMES)))
    for overlaps in seen:  # of AMP's iterates with the planted state, and with themselves
        model, state, tilts = _planted(setting, rng)
        means = np.array([_amp(model, tilts, steps) for steps in range(1, ITERATIONS + 1)])
        overlaps[:] = (means * state).mean(axis=1), np.square(means).mean(axis=1)
    gaps = np.abs(seen.mean(axis=0) - predicted)

    n = setting.large_n
    critical = stats.t.isf(setting.alpha / (2 * gaps.size), INSTANCES - 1)
    allowed = critical * stats.sem(seen, axis=0) + FINITE_SIZE / n
    note = f"The overlaps' gap from q_k(t), for k <= {ITERATIONS}. The bound is noise plus {FINITE_SIZE:g} / n."
    trials = zip(gaps.flat, allowed.flat, itertools.repeat(note))
    return at_most(trials, "estimate", f"{INSTANCES} planted instances with n = {n}")


def amp_iterations(setting: Setting) -> Outcome:
    """The lemma's second inequality is a limit in n; here it is the TAP gradient at n = 512, with q = Q(m)."""
    betas = setting.model.betas
    beta = math.sqrt(2) * betas.get(2, 0.0)
    if setting.model.max_order != 2 or not 0 < beta < 0.5 or setting.model.field.any():
        return not_applicable("The lemma is for the SK model with no field and beta below 1/2.")
    steps = iteration_bound(beta)

    # The largest |q_*(t) - q_(K+1)(t)| / t up to the horizon.
    times = np.geomspace(1e-3, HORIZON, 60)
    overlap = np.zeros_like(times)
    for _ in range(steps + 1):
        overlap = next_overlap(betas, overlap, times)
    first = (np.abs(asymptotic_overlap(betas, times) - overlap) / times).max() / (ACCURACY / 16)

    # The largest |grad F_TAP(m)| / sqrt(t n) over the TIMES, at AMP's iterate m.
    model, _, tilts = _planted(setting, setting.rng("iterations"))
    m = _amp(model, tilts, steps)
    onsager = beta**2 * (1 - np.square(m).mean(axis=0)) * m
    slope = np.arctanh(m) - gradient(model, m.T).T - tilts + onsager
    size = np.sqrt(np.square(slope).mean(axis=0) / TIMES).max()
    second = size / ((1 - 2 * beta) / 16 * math.sqrt(ACCURACY))

    note = f"The larger of its two quantities over its bound ({first:.2g} and {second:.2g}), at K_AMP = {steps}."
    scope = f"alpha = {ACCURACY:g}, T = {HORIZON:g}, a planted instance with n = {model.n}"
    return at_most([(max(first, second), 1.0, note)], "estimate", scope)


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


def _planted(setting: Setting, rng: np.random.Generator) -> tuple[Model, Floats, Floats]:
    """A model, the state x that was planted in it as a column, and the tilts t x + B_t at the TIMES."""
    model, state = plant(random_model(setting.large_n, setting.model.betas, rng=rng), rng)
    x = state[:, None].astype(np.float64)
    return model, x, TIMES * x + np.sqrt(TIMES) * rng.normal(size=(model.n, len(TIMES)))


def _amp(model: Model, tilts: Floats, steps: int) -> Floats:
    """AMP alone, with no gradient descent after it."""
    parameters = TapParameters(amp_steps=steps, ngd_steps=0, ngd_rate=1, gamma=0)
    return tap_amp(model, tilts, np.zeros(len(TIMES)), parameters, Meter())
