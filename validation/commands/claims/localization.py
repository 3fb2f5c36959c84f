"""Claims about stochastic localization: sign rounding, and the convergence of Picard iteration."""

import itertools
import math

import numpy as np
from scipy.special import ndtr

from ....oracle.cube import dimension
from ....oracle.distances.exact import wasserstein
from ....oracle.laws.tilted import rounded_law
from ....sampler.low_accuracy.asl import brownian_increments, euler_path, overlap_schedule
from ....sampler.low_accuracy.picard_asl import picard_asl_defaults, picard_sweeps
from ....sampler.low_accuracy.tap_amp import tap_amp
from ....sampler.model import Floats
from ....sampler.runtime.runs import Meter
from .records import Outcome, Setting, Trial, at_most, holds
from .tap import promised_lipschitz

HORIZONS = (2.0, 4.0, 8.0, 16.0)
# The stability of the rounding is tried at each of these T, with each of these Delta.
LONG_HORIZONS = (16.0, 64.0)
SHIFTS = (0.1, 0.25, 0.4)

PATHS = 50
SWEEPS = 30
# On a coarser grid the sweeps would be exact before the bound began to bind.
GRID = {"horizon": 2.0, "step_size": 0.02}


def sign_rounding(setting: Setting) -> Outcome:
    law = setting.small.law
    trials = []
    for horizon in HORIZONS:
        squared = wasserstein(rounded_law(law, horizon), law) ** 2
        tighter = 4 * ndtr(-math.sqrt(horizon))
        note = f"Nearest its bound at T = {horizon:g}. The tighter 4 Phi(-sqrt T) is {tighter:.3g}."
        trials.append(Trial(squared, 8 * math.exp(-horizon / 2), note))
    return _at_the_nearest(trials, setting)


def rounding_stability(setting: Setting) -> Outcome:
    """Moving every coordinate of y_T / T by Delta is a perturbation of exactly that size."""
    law = setting.small.law
    trials = []
    for horizon, shift in itertools.product(LONG_HORIZONS, SHIFTS):
        moved = shifted_signs(law, horizon, shift)
        unmoved = shifted_signs(law, horizon, 0.0)
        squared = wasserstein(moved, unmoved) ** 2
        bound = 8 * math.exp(-horizon / 8) + 16 * shift**2
        note = f"Nearest its bound at T = {horizon:g}, with every coordinate moved by Delta = {shift:g}."
        trials.append(Trial(squared, bound, note))
    return _at_the_nearest(trials, setting)


def _at_the_nearest(trials: list[Trial], setting: Setting) -> Outcome:
    nearest = max(trials, key=lambda trial: trial.measured / trial.bound)
    return at_most(*nearest, "exact", setting.small_scope)


def shifted_signs(law: Floats, horizon: float, shift: float) -> Floats:
    """The law of sign(y_T / T - shift)."""
    # The chance that the sign is +1, for a spin of +1 and for one of -1. The sites' noises are independent.
    up = ndtr((np.array([1, -1]) - shift) * math.sqrt(horizon))
    channel = np.array([up, 1 - up])
    for site in range(dimension(law)):
        law = (channel @ law.reshape(-1, 2, 2**site)).ravel()
    return law


def picard_convergence(setting: Setting) -> Outcome:
    """With the paper's own L. One that was measured on the iterates would make the lemma true whatever they did."""
    model = setting.small.model
    meter = Meter()
    parameters = picard_asl_defaults(model, 0.2, steps=SWEEPS, **GRID)
    overlaps = overlap_schedule(model, parameters)
    noise = brownian_increments(model.n, PATHS, parameters, setting.rng("picard"), meter)
    limit = euler_path(model, noise, overlaps, parameters, meter)

    def drift(path: Floats) -> Floats:
        points = path[:, :-1].reshape(model.n, -1)
        means = tap_amp(model, points, np.repeat(overlaps, PATHS), parameters, meter)
        return means.reshape(noise.shape)

    paths = [np.zeros_like(limit)]
    paths += [path.copy() for path in picard_sweeps(model, noise, overlaps, parameters, meter)]
    errors = np.linalg.norm(np.array(paths) - limit, axis=1)  # (sweep, time, path)
    moves = np.linalg.norm(np.array([drift(path) for path in paths]) - drift(limit), axis=1)
    lipschitz = float((moves / np.maximum(errors[:, :-1], 1e-8)).max())

    scope = f"{PATHS} paths on {setting.small_scope}"
    promised = promised_lipschitz(model)
    if promised is None:
        note = "The paper gives no L here. The constant is the least that fits these iterates."
        return Outcome("measured", note, kind="exact", scope=scope, constant=lipschitz)

    # After r sweeps the bound is M (L t)^r / r!, where M is the path's largest error before any sweep.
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
