"""Ways in which the draws' columns or values may have been misread."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import quadratic_assignment

from ....oracle.laws.fitting import factors_of, log_conditionals
from ...formats.draws.spins import Draws
from .case import Case
from .causes import Cause
from .contrast import low_moments
from .guess import Reading

SCREENED_SPINS = 2**15  # on which the readings are compared
FEWEST_SCREENED_DRAWS = 32
# Any order of the columns is looked for, from so many random starts, where there are at most so many sites.
MATCHING_STARTS = 40
MOST_MATCHED_SITES = 32
ZERO_ADVICE = " If 0 stands for spin +1, give --zero-is +1."
AS_GIVEN = Reading()


def zero_advice(source: Draws | None) -> str:
    return ZERO_ADVICE if source and source.takes_zero_is else ""


def likely_readings(case: Case, source: Draws | None) -> list[Reading]:
    """The draws as they were given, and the reading under which the model predicts them best, if that is another."""
    some = case.fitting[: max(FEWEST_SCREENED_DRAWS, SCREENED_SPINS // case.model.n)]

    def fit_of(reading: Reading) -> float:
        spins = reading.of(some)
        of_field = np.broadcast_to(case.model.field, spins.shape)
        of_couplings = case.near.local_fields(spins) - case.model.field
        fit = factors_of(spins, [of_field, of_couplings], np.zeros(spins.shape))
        on_field, on_couplings = fit.values
        fields = on_field * of_field + max(0.0, on_couplings) * of_couplings
        return float(log_conditionals(fields, spins).sum()) - len(reading.causes)

    best = max([AS_GIVEN, *_readings(case, source)], key=fit_of)
    return [AS_GIVEN] if best is AS_GIVEN else [AS_GIVEN, best]


def _readings(case: Case, source: Draws | None) -> Iterator[Reading]:
    """With even orders alone, reversed spins are a reversed field, and are guessed as that."""
    has_odd_order = any(terms.order % 2 for terms in case.model.terms)
    said = f"Every spin is reversed: are 0 and 1 mapped the other way?{zero_advice(source)}"
    reversal = Cause("values", said)
    if has_odd_order:
        yield Reading((reversal,), sign=-1)
    if source and source.is_labelled:
        return

    tried = [list(range(case.model.n))]
    for how, order in _orders(case, source):
        if order in tried:
            continue
        tried.append(order)
        cause = Cause("columns", f"The column order is wrong: {how}.")
        yield Reading((cause,), order)
        if has_odd_order:
            yield Reading((cause, reversal), order, sign=-1)


def _orders(case: Case, source: Draws | None) -> Iterator[tuple[str, list[int]]]:
    """Each in words, and as the column that would hold each site."""
    if source:
        for how, order in source.other_orders.items():
            yield f"they are {how}; name the columns by their labels", order

    n = case.model.n
    sites = list(range(n))
    advice = "; give --bit-order right" if source and source.takes_bit_order else ""
    yield f"reversed, as with a bit string read from the right{advice}", sites[::-1]
    yield "sorted as text (0, 1, 10, 11, 2, ...)", np.argsort(sorted(sites, key=str)).tolist()
    yield "shifted by one", [*sites[1:], 0]
    yield "shifted back by one", [sites[-1], *sites[:-1]]

    side = math.isqrt(n)
    if side**2 == n:
        yield "a square array is transposed", np.arange(n).reshape(side, side).T.ravel().tolist()
    if n <= MOST_MATCHED_SITES and case.reference.settled:
        matched = _matched_columns(case)
        yield f"shuffled; the sites seem to be in columns {', '.join(map(str, matched))}", matched


def _matched_columns(case: Case) -> list[int]:
    """The order of columns whose means and correlations best match the model's."""
    usual = low_moments(case.reference.spins.astype(np.float64))
    own = low_moments(case.fitting.astype(np.float64))
    options: Any = {"maximize": True, "P0": "randomized", "rng": case.rng}
    tries = [quadratic_assignment(usual, own, options=options) for _ in range(MATCHING_STARTS)]
    best = max(tries, key=lambda found: found.fun)
    return [int(column) for column in best.col_ind]
