"""The figures that a baseline keeps of a result."""

from dataclasses import asdict

import numpy as np
from scipy.special import ndtri

from ....sampler.model import Model
from ...verdicts.results import COVERING, Result
from .records import Figures


def figures_of(model: Model, result: Result, alpha: float) -> Figures:
    """The estimates' intervals miss with chance about `alpha`. "instance" is a checksum of the couplings."""
    figures: Figures = {
        "instance": float(sum(np.abs(terms.values).sum() for terms in model.terms)),
        "verdict": result.verdict,
        **_costs(result),
    }
    standard_errors = -float(ndtri(alpha / 2))
    if mean := result.mean_hamiltonian:
        margin = standard_errors * mean.error
        figures["mean of H"] = (mean.value - margin, mean.value + margin)
    if result.stated:
        figures["distance"] = (result.stated.lower, result.stated.upper)
    elif result.measured.from_draws:
        figures["distance"] = (result.measured.from_draws.lower, result.measured.from_draws.upper)
    estimate = result.estimate
    if estimate and not result.measured.from_draws:
        margin = standard_errors * estimate.error / COVERING
        figures["estimate"] = (max(0.0, estimate.value - margin), estimate.value + margin)
    if result.certificate and result.certificate.used:
        figures["certified TV"] = result.certificate.upper
    return figures


def _costs(result: Result) -> Figures:
    if result.cost is None:
        return {}
    # Where the rounds are random, the largest costs would follow the seed.
    if result.diagnostics and result.diagnostics.mean_rounds:
        return {"steps": result.cost.steps, "mean rounds": result.diagnostics.mean_rounds}
    return asdict(result.cost)
