"""The temperature that draws appear to have, and their energies beside the exact ones. All are estimates."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, softmax

from ...oracle.distances.evidence import Evidence
from ...oracle.laws.fitting import factors_of
from ...oracle.truth.known import Truth
from .budget import SPINS_IN_A_PASS
from .results import EnergyHistogram, Estimate, Temperature

LARGEST_FACTOR = 64.0  # beyond it, the draws are as good as frozen
BINS = 30


def fitted_factor(truth: Truth, evidence: Evidence) -> Estimate | None:
    """The b for which the draws look most like exp(b H), with its standard error.

    Where the law of H is known, it is the b at which the exact mean of H equals the draws'.
    Elsewhere it is the b at which each spin is best predicted from the others.
    None if no finite b fits, as when every draw is a ground state.
    """
    if not truth.has_table:
        some = evidence.thinned(max(4, SPINS_IN_A_PASS // truth.model.n))
        fields = truth.neighbourhoods.local_fields(some.spins)
        margins = fields * some.spins
        if not margins.min() < 0 < margins.max():
            return None
        values, errors = factors_of(some.spins, [fields], weights=some.weights, count=some.count)
        return Estimate(float(values[0]), float(errors[0]))

    levels, counts, _ = truth.table.levels
    log_counts = np.log(counts)
    gaps = levels - evidence.mean(evidence.energies)

    def excess(factor: float) -> float:
        return float(softmax(log_counts + factor * gaps) @ gaps)

    rounding = 1e-9 * float(np.abs(levels).max())
    if min(-excess(-LARGEST_FACTOR), excess(LARGEST_FACTOR)) <= rounding:
        return None
    factor = float(brentq(excess, -LARGEST_FACTOR, LARGEST_FACTOR, xtol=1e-6))

    # The mean of H grows with b at the rate Var H. A cold sample shows less than that variance.
    slope = float(softmax(log_counts + factor * gaps) @ gaps**2)
    variance = max(slope, evidence.variance(evidence.energies))
    return Estimate(factor, math.sqrt(variance / evidence.count) / slope)


def effective_temperature(truth: Truth, evidence: Evidence, alpha: float) -> Temperature | None:
    """The fitted factor with its interval. None where H is constant, or there is one draw."""
    model = truth.model
    varies = model.field.any() or any(terms.values.any() for terms in model.terms)
    if evidence.count < 2 or not varies:
        return None

    method = "mean of H" if truth.has_table else "pseudo-likelihood"
    # Draws of one energy say nothing of its spread.
    fit = fitted_factor(truth, evidence) if np.ptp(evidence.energies) else None
    if fit is None:
        return Temperature(None, None, None, method)
    margin = -float(ndtri(alpha / 2)) * fit.error
    return Temperature(fit.value, fit.value - margin, fit.value + margin, method)


def energy_histogram(truth: Truth, evidence: Evidence) -> EnergyHistogram:
    values = evidence.energies
    low = float(values.min())
    high = float(values.max())
    if truth.exact:
        moments = truth.exact.moments
        reach = 4 * math.sqrt(moments.energy_variance)
        low = min(low, max(moments.lowest_energy, moments.mean_energy - reach))
        high = max(high, min(moments.highest_energy, moments.mean_energy + reach))
    margin = 1e-6 * max(1e-3, abs(low), abs(high))
    edges = np.linspace(low - margin, high + margin, BINS + 1)

    counts, _ = np.histogram(values, edges, weights=evidence.weights)
    observed = counts / len(values)
    exact = None
    if truth.has_table:
        levels, _, law = truth.table.levels
        masses, _ = np.histogram(levels, BINS, (edges[0], edges[-1]), weights=law)
        exact = tuple(masses.tolist())
    shown_edges = edges + truth.model.offset
    return EnergyHistogram(tuple(shown_edges.tolist()), tuple(observed.tolist()), exact)
