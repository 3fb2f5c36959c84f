"""The cases of a suite: the cells of a sweep file, each under a name that lasts, and the figures kept of each."""

import math
from collections import Counter
from dataclasses import asdict
from pathlib import Path

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from ....oracle.laws.tilted import tilted_mean
from ....oracle.truth.known import Truth
from ....sampler.low_accuracy.tap_amp import TapParameters, tap_amp
from ....sampler.runtime.limits import InputError
from ....sampler.runtime.runs import Meter
from ....sampler.theory import asymptotic_overlap
from ...text import pairs
from ...verdicts.results import COVERING, Result
from ..sweep.cells import Cell, Recipe
from ..sweep.grid import read_cells
from ..sweep.worker import checked
from .records import Figures

OWN_SUITE = Path(__file__).with_name("suite.toml")
# Enough tilts for the error of TAP's mean to be steady.
TAP_POINTS = 256


def cases_in(path: Path) -> dict[str, Cell]:
    """By name. A name has the run's settings only where two cases differ in nothing else."""
    cells = read_cells(path)
    plain = [f"{cell.model_name or _name_of(cell.model)}/{cell.sampler.name}" for cell in cells]
    times = Counter(plain)

    cases = {}
    for stem, cell in zip(plain, cells, strict=True):
        name = stem if times[stem] == 1 else f"{stem} {pairs(cell.settings)}"
        if name in cases:
            raise InputError(
                f"{path}: two cases would both be called {name!r}; give one of them another name"
            )
        cases[name] = cell
    return cases


def _name_of(model: Recipe) -> str:
    """It depends on the model alone, so that adding models to a suite renames no case."""
    if model.name:
        return model.name if model.scale == 1 else f"{model.name},scale={model.scale:g}"
    graph = model.scaled_options
    if model.is_dense:
        words = [f"n={model.n}", *(f"beta_{p}={beta:.6g}" for p, beta in model.mixture.items())]
    elif "lattice" in graph:
        words = [graph["lattice"], "periodic"] if graph["periodic"] else [graph["lattice"]]
    else:
        words = [f"n={model.n}", f"degree={graph['degree']}", f"order={graph['order']}"]
    if not model.is_dense:
        words += [graph["couplings"], f"beta={graph['inverse_temperature']:.6g}"]
    disorder = {"field": model.field, "disorder_seed": model.disorder_seed}
    return ",".join(words + [f"{key}={value:.12g}" for key, value in disorder.items() if value])


def measured(cell: Cell, is_own: bool) -> tuple[Figures, tuple[str, ...]]:
    """Its figures and notes. The verdict errs with chance `cell.alpha`, and so does the mean of H.

    A case of a user's suite gets the diagnosis of a failure. One of our own gets the error of TAP's mean.
    """
    truth, run, result = checked(cell, is_case=True, diagnoses=not is_own)
    checksum = float(sum(np.abs(terms.values).sum() for terms in truth.model.terms))
    figures: Figures = {"instance": checksum, "verdict": result.verdict}
    figures |= _intervals(result, cell.alpha)
    # A search by draws picks among near ties by chance, and coupled chains meet at random times.
    proof = result.certificate if result.certificate and result.certificate.used else None
    follows_the_seed = proof.method.startswith("coupling") if proof else cell.tune
    if is_own and cell.tune and not proof:
        del figures["mean of H"]  # it follows what the search picked
    if not follows_the_seed:
        figures |= _costs(result)
        if proof:
            figures["certified TV"] = proof.upper
        parameters = run.parameters if run else None
        if is_own and isinstance(parameters, TapParameters) and truth.has_table:
            figures["TAP error"] = _tap_error(truth, parameters)
    return figures, _notes(result)


def _intervals(result: Result, alpha: float) -> Figures:
    """Those of the estimates miss with chance about `alpha`."""
    figures: Figures = {}
    standard_errors = -float(ndtri(alpha / 2))
    if mean := result.mean_hamiltonian:
        margin = standard_errors * mean.error
        figures["mean of H"] = (mean.value - margin, mean.value + margin)
    if bounds := result.stated or result.measured.from_draws:
        figures["distance"] = (bounds.lower, bounds.upper)
    if (estimate := result.estimate) and not result.measured.from_draws:
        margin = standard_errors * estimate.error / COVERING
        figures["estimate"] = (max(0.0, estimate.value - margin), estimate.value + margin)
    return figures


def _costs(result: Result) -> Figures:
    if result.cost is None:
        return {}
    # Where the rounds are random, the largest costs would follow the seed.
    if result.diagnostics and result.diagnostics.mean_rounds:
        return {"steps": result.cost.steps, "mean rounds": result.diagnostics.mean_rounds}
    return asdict(result.cost)


def _tap_error(truth: Truth, parameters: TapParameters) -> float:
    """Against the exact tilted mean, at fixed tilts of the size met at t = 1/2. No random number enters."""
    points = qmc.Halton(truth.model.n, scramble=False).random(TAP_POINTS + 1)[1:]
    tilts = math.sqrt(0.75) * ndtri(points)
    overlap = asymptotic_overlap(truth.model.betas, np.full(TAP_POINTS, 0.5))
    means = tap_amp(truth.model, np.ascontiguousarray(tilts.T), overlap, parameters, Meter())
    errors = means.T - tilted_mean(truth.energies, tilts)
    return math.sqrt(float(np.square(errors).mean()))


def _notes(result: Result) -> tuple[str, ...]:
    if result.verdict == "inconclusive":
        return (f"It is inconclusive, so only its other figures guard it. {result.reasons[0]}",)
    if result.causes:
        return tuple(f"Likely cause: {cause}" for cause in result.diagnosis)
    return result.seen or (result.reasons[:1] if result.verdict == "fail" else ())
