"""Ways in which the draws' columns or values may have been misread."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.optimize import quadratic_assignment

from oracle.laws.fitting import factors_of, log_conditionals
from validation.formats.draws.spins import Draws
from validation.verdicts.diagnosis.case import Case
from validation.verdicts.diagnosis.causes import Cause, listed
from validation.verdicts.diagnosis.guess import Reading

SCREENED_SPINS = 2**15
MATCHING_STARTS = 40
MOST_MATCHED_SITES = 32
ZERO_ADVICE = " If 0 stands for spin +1, give --zero-is +1."
AS_GIVEN = Reading()


def zero_advice(source: Draws | None) -> str:
    return ZERO_ADVICE if source and source.takes_zero_is else ""


def likely_readings(case: Case, source: Draws | None) -> list[Reading]:
    """The draws as they were given, and the reading under which the model predicts them best, if that is another."""
    some = case.fitting[: max(32, SCREENED_SPINS // case.model.n)]

    def fit_of(reading: Reading) -> float:
        spins = reading.of(some)
        parts = [
            np.broadcast_to(case.model.field, spins.shape),
            case.near.local_fields(spins) - case.model.field,
        ]
        factors = factors_of(spins, parts, np.zeros(spins.shape)).values
        fields = factors[0] * parts[0] + max(0.0, factors[1]) * parts[1]
        return float(log_conditionals(fields, spins).sum()) - len(reading.causes)

    best = max([AS_GIVEN, *_readings(case, source)], key=fit_of)
    return [AS_GIVEN] if best is AS_GIVEN else [AS_GIVEN, best]


def _readings(case: Case, source: Draws | None) -> Iterator[Reading]:
    """With even orders alone, reversed spins are a reversed field, and are guessed as that."""
    is_odd = any(terms.order % 2 for terms in case.model.terms)
    reversal = Cause(
        "values", f"Every spin is reversed: are 0 and 1 mapped the other way?{zero_advice(source)}"
    )
    if is_odd:
        yield Reading((reversal,), None, -1)
    if source and source.is_labelled:
        return
    for how, order in _orders(case, source).items():
        cause = Cause("columns", f"The column order is wrong: {how}.")
        yield Reading((cause,), order)
        if is_odd:
            yield Reading((cause, reversal), order, -1)


def _orders(case: Case, source: Draws | None) -> dict[str, list[int]]:
    """For each site, the column that would hold it. No order comes twice."""
    n = case.model.n
    sites = list(range(n))
    known: Mapping[str, list[int]] = source.other_orders if source else {}
    advice = "; give --bit-order right" if source and source.takes_bit_order else ""
    orders = {
        f"they are {how}; name the columns by their labels": order for how, order in known.items()
    }
    orders[f"reversed, as with a bit string read from the right{advice}"] = sites[::-1]
    orders["sorted as text (0, 1, 10, 11, 2, ...)"] = np.argsort(sorted(sites, key=str)).tolist()
    orders["shifted by one"] = [*sites[1:], 0]
    orders["shifted back by one"] = [sites[-1], *sites[:-1]]
    if (side := math.isqrt(n)) ** 2 == n:
        orders["a square array is transposed"] = np.arange(n).reshape(side, side).T.ravel().tolist()
    if n <= MOST_MATCHED_SITES and case.reference.settled:
        matched = _matched_columns(case)
        orders[
            f"shuffled; the sites seem to be in columns {listed(list(map(str, matched)), n)}"
        ] = matched

    distinct: dict[str, list[int]] = {}
    for how, order in orders.items():
        if order != sites and order not in distinct.values():
            distinct[how] = order
    return distinct


def _matched_columns(case: Case) -> list[int]:
    """The order of columns whose means and correlations best match the model's."""
    tables = []
    for draws in (case.reference.spins, case.fitting):
        spins = draws.astype(np.float64)
        table = spins.T @ spins / len(spins)
        np.fill_diagonal(table, spins.mean(axis=0))
        tables.append(table)
    options = {"maximize": True, "P0": "randomized", "rng": case.rng}
    tries = [
        quadratic_assignment(*tables, options=options)  # type: ignore[call-overload]
        for _ in range(MATCHING_STARTS)
    ]
    return [int(column) for column in max(tries, key=lambda found: found.fun).col_ind]
