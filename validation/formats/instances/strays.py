"""What a spreadsheet or a slip of the hand adds to a model: a row or column of sums, or a second spelling of a label.

Each could also be meant, so each is refused, and `--format` reads the file as it stands.
"""

import re
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from ....sampler.model import Floats
from ....sampler.runtime.limits import InputError
from ..table import Table, is_number, number_in
from .stated import Stated

# How far a printed sum may be from the true one, as a share of it. A whole row of sums matches by chance
# far less often than one number does, so it may have fewer digits.
ONE_SUM = 1e-3
ROW_OF_SUMS = 2e-2
FEWEST_SUMMED = 3  # rows; of two, a third is too often the sum by chance

SUM_WORD = re.compile(
    r"\b((sub|grand_?)?total[es]?|sum(s|me|ma)?|somme|gesamt\w*|mean|average|avg|median|std|count|min|max|all)\b",
    re.IGNORECASE,
)
_SETTING = re.compile(r"beta|temp(erature)?|offset|const(ant)?|scale|seed", re.IGNORECASE)
_PLACEHOLDER = re.compile(r"[-?.\u2013\u2014]+|n/a|none|null", re.IGNORECASE)
_UNSEEN = re.compile(r"[\s'\"\u200b\ufeff]")


def refuse_stray_labels(stated: Stated) -> None:
    """For terms whose sites have words as labels. One message has every doubt, since one option overrules them all."""
    labels = stated.labels or ()
    if all(map(is_number, labels)):
        return
    doubts = _twins(labels)[:3]
    doubts += [
        f"{labels[site][:40]!r} seems to be a row of sums or a remark, and no spin"
        for site in _stray_sites(stated, labels)[:3]
    ]
    if doubts:
        raise InputError(
            f"{'; '.join(doubts)}. Mend the file, or if each label is a spin of its own, give --format terms"
        )


def _twins(labels: Sequence[str]) -> list[str]:
    first_spelling: dict[str | float, str] = {}
    doubts = []
    for label in labels:
        plain = _UNSEEN.sub("", unicodedata.normalize("NFKC", label)).casefold().rstrip(".,:;")
        first = first_spelling.setdefault(number_in(plain) if is_number(plain) else plain, label)
        if first != label:
            doubts.append(
                f"the labels {first[:40]!r} and {label[:40]!r} differ only in case, spaces or spelling"
            )
    return doubts


def _stray_sites(stated: Stated, labels: Sequence[str]) -> list[int]:
    """A placeholder for no site, a word among numbers, or a site apart from the rest with a sum's name or value."""
    degrees = np.zeros(stated.n, np.int64)
    for sites, _ in stated.groups:
        if sites.shape[1] > 1:
            np.add.at(degrees, sites, 1)

    strays = {site for site, label in enumerate(labels) if _PLACEHOLDER.fullmatch(label)}
    words = [site for site, label in enumerate(labels) if not is_number(label)]
    if len(words) < len(labels) / 2:
        strays |= {site for site in words if degrees[site] <= 1}

    apart: list[tuple[list[int], float]] = []
    joined: list[float] = []
    for sites, values in stated.groups:
        if sites.shape[1]:
            own_coupling = int(sites.shape[1] > 1)
            is_apart = (degrees[sites] == own_coupling).all(axis=1)
            apart += zip(sites[is_apart].tolist(), values[is_apart].tolist(), strict=True)
            joined += values[~is_apart & (values != 0)].tolist()

    summaries = _summaries_of(joined)
    for term, value in apart:
        strays |= {site for site in term if SUM_WORD.search(labels[site])}
        strays |= {site for site in term if _SETTING.fullmatch(labels[site])}
        if any(abs(value - each) < ONE_SUM * abs(each) for each in summaries):
            strays.add(term[0])
    return sorted(strays)


def _summaries_of(values: list[float]) -> list[float]:
    """The sum and the mean. A mean that is also one of the values shows nothing."""
    if len(values) < 2:
        return []
    total = sum(values)
    mean = total / len(values)
    return [total] if np.isclose(values, mean).any() else [total, mean]


def refuse_row_of_sums(table: Table) -> None:
    """For a list of terms whose first or last row adds up every column, even those of the sites."""
    if len(table.rows) <= FEWEST_SUMMED:
        return
    first_sites = [float(row.split(None, 1)[0]) for row in table.rows]
    total = sum(first_sites)
    for index in (-1, 0):
        if table.width(index) > 2 and 2 * first_sites[index] == total and _adds_up(table, index):
            cause = "the row holds the sums of the others; remove it, or if it is a term, give --format terms"
            raise table.error(index, cause)


def _adds_up(table: Table, index: int) -> bool:
    *sites, value = map(float, table.cells(index))
    rows = [list(map(float, row.split())) for row in table.rows]
    del rows[index]
    site_sums = list(map(sum, zip_longest(*(row[:-1] for row in rows), fillvalue=0.0)))
    value_sum = sum(row[-1] for row in rows)
    return sites == site_sums and bool(np.isclose(value, value_sum, rtol=ROW_OF_SUMS))


def sum_named_in(text: str) -> str:
    """The end of a refusal, for a table in which a cell is named as a sum is. Empty if none is."""
    for number, line in enumerate(text.split("\n"), 1):
        if found := SUM_WORD.search(line.partition("#")[0]):
            return f". Line {number} has {found[0]!r}: remove any row or column of sums first"
    return ""


def refuse_margins(matrix: Any, labels: Sequence[str]) -> None:
    """For a sparse square matrix whose first or last row and column hold the sums or the means of the others."""
    n = matrix.shape[0]
    for site in (n - 1, 0):
        is_named = bool(labels) and SUM_WORD.search(labels[site])
        is_summed = n > 2 and _sums_the_rows(matrix, site) and _sums_the_rows(matrix.T, site)
        if is_named or is_summed:
            name = f" ({labels[site][:40]!r})" if labels else ""
            raise InputError(
                f"row and column {site + 1}{name} seem to hold the sums or means of the others; remove them, "
                "or if they are a spin's, give --format matrix"
            )


def _sums_the_rows(matrix: Any, site: int) -> bool:
    """The corner may have been left at zero. Entries of one size, as +-J, match only by chance."""
    sizes = len(np.unique(np.abs(matrix.data)))
    if sizes < 2:
        return False
    row: Floats = matrix.tocsr()[[site]].toarray().ravel()
    sums: Floats = matrix.sum(axis=0) - row
    if not row[site] and sizes > 2:
        sums[site] = 0
    means = sums / (len(row) - 1)
    return any(
        np.abs(row - each).max() < ROW_OF_SUMS * np.abs(each).max() for each in (sums, means)
    )
