"""The few bonds whose change best explains the draws, with every other coefficient held as it is.

In a cold model neighbouring bonds can stand in for each other, so a fit of them all cannot say which are wrong.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....oracle.laws.fitting import Factors, Fit, factors_of
from ....oracle.laws.local import Neighbourhoods
from ....oracle.laws.terms import term_sums
from ....sampler.model import Floats, Sites, Spins
from .case import FEWEST_ROWS
from .coefficients import CLEAR

MOST_BONDS = 16
MOST_WORK = 2e7  # spins that are read to find the next bond


@dataclass(frozen=True, eq=False)
class _Refit:
    """The `changes` in the `chosen` coefficients, and the local `fields` (draws, n) after them."""

    chosen: list[int]
    changes: Factors
    fields: Floats


def few_changed(fit: Fit, values: Floats, draws: Spins) -> Fit | None:
    """Its `given` are the `values`, and its `fitted` differ from them in the bonds that were found."""
    spins_per_draw = sum(group.size for group in fit.sites)
    draws = draws[: int(MOST_WORK / spins_per_draw)]
    if len(draws) < FEWEST_ROWS:
        return None

    start = Neighbourhoods(fit.model(values)).local_fields(draws)
    refit = _grown(fit, values, draws, start)
    if refit:
        refit = _pruned(fit, refit, draws, start)
    if refit is None:
        return None

    fitted = values.copy()
    fitted[refit.chosen] += refit.changes.values
    errors = fit.errors.copy()
    errors[refit.chosen] = refit.changes.errors
    return replace(fit, given=values, fitted=fitted, errors=errors)


def _grown(fit: Fit, values: Floats, draws: Spins, start: Floats) -> _Refit | None:
    """The bond with the largest score is freed, until none stands out. None if that frees no bond, or too many."""
    n = draws.shape[1]
    is_candidate = (np.arange(len(values)) >= n) & (values != 0)
    beyond_luck = 2 * math.log(len(values)) + 4  # a squared score

    refit = None
    chosen: list[int] = []
    while True:
        fields = refit.fields if refit else start
        squares = np.where(is_candidate, _squared_scores(fit, draws, fields), 0.0)
        if not squares.max() > beyond_luck:
            return refit
        if len(chosen) == MOST_BONDS:
            return None
        bond = int(squares.argmax())
        is_candidate[bond] = False
        chosen = [*chosen, bond]
        refit = _refitted(fit, chosen, draws, start)


def _pruned(fit: Fit, refit: _Refit, draws: Spins, start: Floats) -> _Refit | None:
    """The least clear change is taken back, until all are clear. None if none is left."""
    while True:
        clearness = np.abs(refit.changes.values) / refit.changes.errors
        if clearness.min() >= CLEAR:
            return refit
        chosen = refit.chosen.copy()
        del chosen[int(clearness.argmin())]
        if not chosen:
            return None
        refit = _refitted(fit, chosen, draws, start)


def _squared_scores(fit: Fit, draws: Spins, fields: Floats) -> Floats:
    """For each coefficient, in units of its variance."""
    means = np.tanh(fields)
    loads = 1 - means * draws.astype(np.float64)
    predicted = (1 - means**2).sum(axis=0)
    observed = np.square(loads).sum(axis=0)
    deviations = np.sqrt(np.maximum(predicted, observed) + 1)
    scores = [term_sums(sites, draws, loads) / deviations[sites].sum(axis=1) for sites in fit.sites]
    return np.asarray(np.square(np.concatenate(scores)))


def _refitted(fit: Fit, chosen: list[int], draws: Spins, start: Floats) -> _Refit:
    """`start` are the local fields before any change. Only the chosen coefficients' own sites are read."""
    terms = [_sites_of(fit, index) for index in chosen]
    sites = np.unique(np.concatenate(terms))
    spins = draws[:, sites]

    # A term adds to the field of each of its sites the product of its other spins.
    parts = []
    for term in terms:
        product = draws[:, term].prod(axis=1, keepdims=True)
        parts.append(np.where(np.isin(sites, term), spins * product, 0))
    changes = factors_of(spins, parts, start[:, sites])

    fields = start.copy()
    for change, part in zip(changes.values, parts, strict=True):
        fields[:, sites] += change * part
    return _Refit(chosen, changes, fields)


def _sites_of(fit: Fit, index: int) -> Sites:
    firsts = np.cumsum([0, *map(len, fit.sites)])
    group = np.searchsorted(firsts, index, side="right") - 1
    return np.asarray(fit.sites[group][index - firsts[group]])
