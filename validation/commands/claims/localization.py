"""Claims about stochastic localization: sign rounding, and the convergence of Picard iteration."""

import math

import numpy as np
from scipy.special import ndtr

from oracle.cube import dimension
from oracle.distances.exact import wasserstein
from oracle.laws.tilted import rounded_law
from sampler.low_accuracy.asl import brownian_increments, euler_path, overlap_schedule
from sampler.low_accuracy.picard_asl import picard_asl_defaults, picard_sweeps
from sampler.low_accuracy.tap_amp import tap_amp
from sampler.model import Floats
from sampler.runtime.cost import Meter
from validation.commands.claims.records import Outcome, Setting, holds
from validation.commands.claims.tap import promised_lipschitz

HORIZONS = (2.0, 4.0, 8.0, 16.0)
PERTURBATIONS = tuple((horizon, shift) for horizon in (16.0, 64.0) for shift in (0.1, 0.25, 0.4))
PATHS = 50
SWEEPS = 30
# on a coarse grid the sweeps are exact before the bound begins to bind
GRID = {"horizon": 2.0, "step_size": 0.02}


def sign_rounding(setting: Setting) -> Outcome:
    law = setting.small.law
    found = [
        (wasserstein(rounded_law(law, horizon), law) ** 2, 8 * math.exp(-horizon / 2), horizon)
        for horizon in HORIZONS
    ]
    measured, bound, horizon = max(found, key=lambda row: row[0] / row[1])
    note = f"Nearest its bound at T = {horizon:g}. The tighter 4 Phi(-sqrt T) is {4 * ndtr(-math.sqrt(horizon)):.3g}."
    return Outcome(holds(measured <= bound), note, measured, bound, "exact", setting.small_scope)


def rounding_stability(setting: Setting) -> Outcome:
    """Moving every coordinate of y_T / T by Delta is a perturbation of exactly that size."""
    law = setting.small.law
    found = []
    for horizon, shift in PERTURBATIONS:
        squared = (
            wasserstein(shifted_signs(law, horizon, shift), shifted_signs(law, horizon, 0.0)) ** 2
        )
        found.append((squared, 8 * math.exp(-horizon / 8) + 16 * shift**2, horizon, shift))
    measured, bound, horizon, shift = max(found, key=lambda row: row[0] / row[1])
    note = (
        f"Nearest its bound at T = {horizon:g}, with every coordinate moved by Delta = {shift:g}."
    )
    return Outcome(holds(measured <= bound), note, measured, bound, "exact", setting.small_scope)


def shifted_signs(law: Floats, horizon: float, shift: float) -> Floats:
    """The law of sign(y_T / T - shift)."""
    up = ndtr((np.array([1, -1]) - shift) * math.sqrt(horizon))
    for site in range(dimension(law)):
        law = (np.array([up, 1 - up]) @ law.reshape(-1, 2, 2**site)).ravel()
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
        return tap_amp(model, points, np.repeat(overlaps, PATHS), parameters, meter).reshape(
            noise.shape
        )

    paths = [
        np.zeros_like(limit),
        *(path.copy() for path in picard_sweeps(model, noise, overlaps, parameters, meter)),
    ]
    errors = np.linalg.norm(np.array(paths) - limit, axis=1)  # (sweep, time, path)
    moves = np.linalg.norm(np.array([drift(path) for path in paths]) - drift(limit), axis=1)
    lipschitz = float((moves / np.maximum(errors[:, :-1], 1e-8)).max())
    scope = f"{PATHS} paths on {setting.small_scope}"
    if (promised := promised_lipschitz(model)) is None:
        note = "The paper gives no L here. The constant is the least that fits these iterates."
        return Outcome("measured", note, kind="exact", scope=scope, constant=lipschitz)
    times = parameters.time_step * np.arange(limit.shape[1])[:, None]
    bounds = np.array(
        [
            (promised * times) ** r / math.factorial(r) * errors[0].max(axis=0)
            for r in range(1, SWEEPS + 1)
        ]
    )
    worst = float((errors[1:] / (bounds + 1e-7)).max())
    note = (
        f"The largest error over its bound, at any time and sweep, with the paper's L = {promised:.3g} and "
        f"T = {parameters.horizon:g}. The constant is the least L that fits these iterates."
    )
    return Outcome(holds(worst <= 1), note, worst, 1.0, "exact", scope, lipschitz)
