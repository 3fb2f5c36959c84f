"""The few bonds whose change best explains the draws, with every other coefficient held as it is.

In a cold model neighbouring bonds can stand in for each other, so a fit of them all cannot say which are wrong.
"""

import math
from dataclasses import replace

import numpy as np

from oracle.laws.fitting import Factors, Fit, factors_of
from oracle.laws.local import Neighbourhoods
from oracle.laws.terms import term_sums
from sampler.model import Floats, Spins

MOST_BONDS = 16
MOST_WORK = 2e7  # spins that are read to find the next bond
FEWEST_DRAWS = 64
CLEAR = 4.0  # standard errors


def few_changed(fit: Fit, values: Floats, draws: Spins) -> Fit | None:
    """Its `given` are the `values`, and its `fitted` differ from them in the bonds that were found."""
    n = draws.shape[1]
    draws = draws[: int(MOST_WORK / sum(group.size for group in fit.sites))]
    if len(draws) < FEWEST_DRAWS:
        return None
    is_bond = (np.arange(len(values)) >= n) & (values != 0)
    start = Neighbourhoods(fit.model(values)).local_fields(draws)
    odd = 2 * math.log(len(values)) + 4  # a squared score that luck hardly reaches

    chosen: list[int] = []
    fields = start
    while (squares := _squared_scores(fit, draws, fields) * is_bond).max() > odd:
        if len(chosen) == MOST_BONDS:
            return None
        chosen.append(int(squares.argmax()))
        is_bond[chosen[-1]] = False
        changes, fields = _refitted(fit, chosen, draws, start)

    while chosen:
        clearness = np.abs(changes.values) / changes.errors
        if clearness.min() >= CLEAR:
            fitted = values.copy()
            errors = fit.errors.copy()
            fitted[chosen] += changes.values
            errors[chosen] = changes.errors
            return replace(fit, given=values, fitted=fitted, errors=errors)
        chosen.pop(int(clearness.argmin()))
        if chosen:
            changes, _ = _refitted(fit, chosen, draws, start)
    return None


def _squared_scores(fit: Fit, draws: Spins, fields: Floats) -> Floats:
    """For each coefficient, in units of its variance."""
    means = np.tanh(fields)
    loads = 1 - means * draws.astype(np.float64)
    deviations = np.sqrt(np.maximum((1 - means**2).sum(axis=0), np.square(loads).sum(axis=0)) + 1)
    scores = [term_sums(sites, draws, loads) / deviations[sites].sum(axis=1) for sites in fit.sites]
    return np.asarray(np.square(np.concatenate(scores)))


def _refitted(fit: Fit, chosen: list[int], draws: Spins, start: Floats) -> tuple[Factors, Floats]:
    """The changes in the `chosen` coefficients, and the local fields after them. Only their own sites are read."""
    firsts = np.cumsum([0, *map(len, fit.sites)])
    groups = np.searchsorted(firsts, chosen, side="right") - 1
    terms = [
        fit.sites[group][index - firsts[group]] for group, index in zip(groups, chosen, strict=True)
    ]
    sites = np.unique(np.concatenate(terms))
    spins = draws[:, sites]
    parts = [
        spins * np.isin(sites, term) * draws[:, term].prod(axis=1, keepdims=True) for term in terms
    ]
    changes = factors_of(spins, parts, start[:, sites])

    fields = start.copy()
    for change, part in zip(changes.values, parts, strict=True):
        fields[:, sites] += change * part
    return changes, fields
