"""The temperature that draws appear to have, and their energies beside the exact ones. All are estimates."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, softmax

from oracle.distances.evidence import Evidence
from sampler.model import Floats
from validation.verdicts.results import EnergyHistogram, Temperature
from validation.verdicts.truth.known import Truth

LARGEST_FACTOR = 64.0
USUAL_FACTORS = (0.8, 1.2)  # a search between these takes a third of the steps
LEVELS = 2**14  # a larger table of H is binned to this many levels before it is reweighted
MOST_SPINS = 2**22
BINS = 30


def effective_temperature(truth: Truth, evidence: Evidence, alpha: float) -> Temperature | None:
    """None where H is constant, or there is one draw."""
    quantile = -float(ndtri(alpha / 2))
    if evidence.count < 2 or not (
        truth.model.field.any() or any(t.values.any() for t in truth.model.terms)
    ):
        return None
    return (
        _by_mean_energy(truth.energies, evidence, quantile)
        if truth.has("law")
        else _by_local_fields(truth, evidence, quantile)
    )


def energy_histogram(truth: Truth, evidence: Evidence) -> EnergyHistogram:
    values = evidence.energies
    low = float(values.min())
    high = float(values.max())
    if truth.has("moments"):
        moments = truth.reference.moments
        reach = 4 * math.sqrt(moments.energy_variance)
        low = min(low, max(moments.lowest_energy, moments.mean_energy - reach))
        high = max(high, min(moments.highest_energy, moments.mean_energy + reach))
    margin = 1e-6 * max(1e-3, abs(low), abs(high))
    edges = np.linspace(low - margin, high + margin, BINS + 1)
    observed = np.histogram(values, edges, weights=evidence.weights)[0] / len(values)
    exact = None
    if truth.has("law"):
        exact = tuple(
            np.histogram(truth.energies, BINS, (edges[0], edges[-1]), weights=truth.law)[0].tolist()
        )
    return EnergyHistogram(
        tuple((edges + truth.model.offset).tolist()), tuple(observed.tolist()), exact
    )


def _by_mean_energy(table: Floats, evidence: Evidence, quantile: float) -> Temperature:
    """The factor b at which the exact mean of H equals the draws': the maximum-likelihood fit."""
    levels = table
    log_counts = np.zeros(len(table))
    if len(table) > LEVELS:
        counts = np.histogram(table, LEVELS)[0]
        sums = np.histogram(table, LEVELS, weights=table)[0]
        levels = sums[counts > 0] / counts[counts > 0]
        log_counts = np.log(counts[counts > 0])
    mean = float(evidence.mean(evidence.energies))
    margin = quantile * math.sqrt(evidence.variance(evidence.energies) / evidence.count)

    def factor_at(target: float) -> float | None:
        return _root(lambda factor: float(softmax(log_counts + factor * levels) @ levels) - target)

    if margin <= 1e-9 * abs(mean):  # every draw has one energy, which says nothing of the spread
        return Temperature(None, None, None, "mean of H")
    return Temperature(
        factor_at(mean), factor_at(mean - margin), factor_at(mean + margin), "mean of H"
    )


def _by_local_fields(truth: Truth, evidence: Evidence, quantile: float) -> Temperature:
    """The pseudo-likelihood fit, with a sandwich standard error over the draws."""
    evidence = evidence.thinned(max(4, MOST_SPINS // truth.model.n))
    draws = evidence.spins
    fields = truth.neighbourhoods.local_fields(evidence.spins)

    def scores(factor: float) -> Floats:
        return np.asarray(np.einsum("ti,ti->t", np.tanh(factor * fields) - draws, fields))

    factor = _root(lambda factor: float(evidence.mean(scores(factor))))
    if factor is None:
        return Temperature(None, None, None, "pseudo-likelihood")
    curvature = float(evidence.mean(fields**2 * (1 - np.tanh(factor * fields) ** 2)).sum())
    margin = (
        quantile
        * math.sqrt(evidence.variance(scores(factor)) / evidence.count)
        / max(curvature, 1e-100)
    )
    return Temperature(factor, factor - margin, factor + margin, "pseudo-likelihood")


def _root(increasing: Callable[[float], float]) -> float | None:
    increasing = cache(increasing)  # the search asks for the two ends again
    for low, high in (USUAL_FACTORS, (-LARGEST_FACTOR, LARGEST_FACTOR)):
        if increasing(low) < 0 < increasing(high):
            return float(brentq(increasing, low, high, xtol=1e-6))
    return None
