"""The temperature that draws appear to have, and their energies beside the exact ones. All are estimates."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, softmax

from ...oracle.distances.evidence import Evidence
from ...sampler.model import Floats
from .results import EnergyHistogram, Temperature
from .truth.known import Truth

LARGEST_FACTOR = 64.0
USUAL_FACTORS = (0.8, 1.2)  # a search between these takes a third of the steps
LEVELS = 2**14  # a larger table of H is binned to this many levels before it is reweighted
MOST_SPINS = 2**22
BINS = 30


def effective_temperature(truth: Truth, evidence: Evidence, alpha: float) -> Temperature | None:
    """None where H is constant, or there is one draw."""
    model = truth.model
    varies = model.field.any() or any(terms.values.any() for terms in model.terms)
    if evidence.count < 2 or not varies:
        return None
    quantile = -float(ndtri(alpha / 2))
    if truth.has("law"):
        return _by_mean_energy(truth.energies, evidence, quantile)
    return _by_local_fields(truth, evidence, quantile)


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

    counts, _ = np.histogram(values, edges, weights=evidence.weights)
    observed = counts / len(values)
    exact = None
    if truth.has("law"):
        masses, _ = np.histogram(truth.energies, BINS, (edges[0], edges[-1]), weights=truth.law)
        exact = tuple(masses.tolist())
    shown_edges = edges + truth.model.offset
    return EnergyHistogram(tuple(shown_edges.tolist()), tuple(observed.tolist()), exact)


def _by_mean_energy(table: Floats, evidence: Evidence, quantile: float) -> Temperature:
    """The factor b at which the exact mean of H equals the draws': the maximum-likelihood fit.

    `table` (2^n,) is H at every state.
    """
    mean = float(evidence.mean(evidence.energies))
    margin = quantile * math.sqrt(evidence.variance(evidence.energies) / evidence.count)
    if margin <= 1e-9 * abs(mean):  # every draw has one energy, which says nothing of the spread
        return Temperature(None, None, None, "mean of H")

    levels, log_counts = _density_of_states(table)

    def exact_mean(factor: float) -> float:
        return float(softmax(log_counts + factor * levels) @ levels)

    def factor_at(target: float) -> float | None:
        return _root(lambda factor: exact_mean(factor) - target)

    lower = factor_at(mean - margin)
    upper = factor_at(mean + margin)
    return Temperature(factor_at(mean), lower, upper, "mean of H")


def _density_of_states(table: Floats) -> tuple[Floats, Floats]:
    """Levels of H, and the log of the number of states at each."""
    if len(table) <= LEVELS:
        return table, np.zeros(len(table))
    counts, _ = np.histogram(table, LEVELS)
    sums, _ = np.histogram(table, LEVELS, weights=table)
    filled = counts > 0
    return sums[filled] / counts[filled], np.log(counts[filled])


def _by_local_fields(truth: Truth, evidence: Evidence, quantile: float) -> Temperature:
    """The pseudo-likelihood fit: the b at which sum h_i (tanh(b h_i) - x_i) has mean zero.

    Its standard error is the sandwich one: that of this mean, over its slope in b.
    """
    evidence = evidence.thinned(max(4, MOST_SPINS // truth.model.n))
    fields = truth.neighbourhoods.local_fields(evidence.spins)

    def scores(factor: float) -> Floats:
        return np.asarray(np.einsum("ti,ti->t", np.tanh(factor * fields) - evidence.spins, fields))

    factor = _root(lambda factor: float(evidence.mean(scores(factor))))
    if factor is None:
        return Temperature(None, None, None, "pseudo-likelihood")
    slope = float(evidence.mean(fields**2 * (1 - np.tanh(factor * fields) ** 2)).sum())
    score_error = math.sqrt(evidence.variance(scores(factor)) / evidence.count)
    margin = quantile * score_error / max(slope, 1e-100)
    return Temperature(factor, factor - margin, factor + margin, "pseudo-likelihood")


def _root(increasing: Callable[[float], float]) -> float | None:
    increasing = cache(increasing)  # the search asks for the two ends again
    for low, high in (USUAL_FACTORS, (-LARGEST_FACTOR, LARGEST_FACTOR)):
        if increasing(low) < 0 < increasing(high):
            return float(brentq(increasing, low, high, xtol=1e-6))
    return None
