"""What could be part of the model or not: sums, second spellings of a label, and entries that were not used.

Each is refused. `--format` then reads the file as it stands, and `--column` says what an entry is.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ....sampler.model import Floats
from ....sampler.runtime.limits import InputError
from ..roles import IGNORE, names_in
from ..table import is_number, number_in
from ..tree import VARTYPE_NAME, as_array
from .stated import IF_BONDS, Group, Options

# How far a printed sum may be from the true one, as a share of it. A whole row of sums matches by chance
# far less often than one number does, so it may have fewer digits.
ONE_SUM = 1e-3
ROW_OF_SUMS = 2e-2
LOOKED_AT = 20_000  # letters at an end of a text, where it says what it is

SUM_WORD = re.compile(
    r"\b((sub|grand_?)?total[es]?|sum(s|me|ma)?|somme|gesamt\w*|mean|average|avg|median|std|count|min|max|all)\b",
    re.IGNORECASE,
)
_SETTING = r"^(beta|temp(erature)?|offset|const(ant)?|scale|seed)$"
_SUM_OR_SETTING = re.compile(f"{SUM_WORD.pattern}|{_SETTING}", re.IGNORECASE)
_PLACEHOLDER = re.compile(r"(?i)[-?.\u2013\u2014]+|n/a|none|null")
_UNSEEN = re.compile(r"[\s'\"\u200b\ufeff]")

_FIELD = re.compile(r"(?i).*(bias|field).*|h_?(\d|[ijxz]|ext|vec)?|b|mu|theta")
_FACTOR = re.compile(r"(?i)sign|scale|scaling|prefactor")
_TERMS = re.compile(r"(?i).*(visible|hidden).*|J_?([34]|ijkl?|[xyzhv])|cubic|quartic")
_VARTYPES = {"spin": r"spins?|ising|-1 1|1 -1", "binary": r"binary|bool(ean)?|qubo|0 1|1 0"}
_SAYS_BINARY = re.compile(
    r"(type|domain|variables|kind)\W{1,8}(binary|bool(ean)?)\b|\b(binary|boolean|0/1) variables|\bqubo\b"
    rf"|\b{VARTYPE_NAME}\b.{{0,200}}\n?.{{0,200}}\bbinary\b",
    re.IGNORECASE,
)


def set_aside(unused: Mapping[str, Any], options: Options, called: str = "{}") -> list[str]:
    """The one rule for entries, columns, keys and attributes that were not used: a note, or a refusal.

    Numbers are refused if they are named as a field, a factor or more terms, and would change the model as such.
    """
    for name in sorted(unused.keys() - names_in(options.columns, IGNORE)):
        if _could_matter(name, unused[name]):
            raise InputError(
                f"{called.format(name[:40])} could change the model. If it is the field, give --column "
                f"field={name[:40]} (or visible, or hidden); if it is no part of the model, --column "
                f"ignore={name[:40]}; and otherwise put it into the terms"
            )
    note = f"these were not used: {', '.join(unused)[:200]}"
    if any(re.search("beta|temp|^T$", name) for name in unused):
        note += "; a temperature is given by --inverse-temperature"
    return [note] if unused else []


def _could_matter(name: str, value: Any) -> bool:
    """One number is no list of terms: it may be a size, as `n_hidden` is."""
    is_field, is_factor, is_terms = (kind.fullmatch(name) for kind in (_FIELD, _FACTOR, _TERMS))
    if not (is_field or is_factor or is_terms):
        return False
    array = as_array(list(value.values()) if isinstance(value, Mapping) else value)
    if array.dtype.kind not in "iuf":
        return False
    if is_terms and (array.size > 1 or isinstance(value, Mapping)):
        return True
    return bool((is_field and array.any()) or (is_factor and (array != 1).any()))


def vartype_among(values: Iterable[Any]) -> str | None:
    """What all these statements say. Each is a word, dimod's `Vartype`, or the two values of a variable."""
    found = set()
    for text in {text_of(value) for value in values if value is not None}:
        meant = {name for name, spellings in _VARTYPES.items() if re.fullmatch(spellings, text)}
        if not meant:
            raise InputError(f"its vartype is {text[:40]!r}, not SPIN or BINARY")
        found |= meant
    if len(found) > 1:
        raise InputError("its vartype is both SPIN and BINARY, and a model has only one")
    return next(iter(found), None)


def text_of(value: Any) -> str:
    """An array may repeat its word for each variable."""
    entries = as_array(list(value) if isinstance(value, set | frozenset) else value)
    words = entries.ravel()[:LOOKED_AT]
    if words.dtype.kind == "S":
        words = np.char.decode(words, errors="replace")
    texts = dict.fromkeys(words.astype(str).tolist())
    return " ".join(texts).strip().lower().removeprefix("vartype.")


def mention_of_binary(text: str) -> str | None:
    found = _SAYS_BINARY.search(text[:LOOKED_AT]) or _SAYS_BINARY.search(text[-LOOKED_AT:])
    return found[0][-60:] if found else None


def refuse_bonds(sites: Floats) -> None:
    """A ferromagnet's bonds, with a column for each direction, would read as one or two terms many times over."""
    named = ~np.isnan(sites)
    distinct = len(np.unique(sites[named]))
    if 0 < distinct <= 2 and len(sites) > 2**distinct and (named == named[0]).all():
        raise InputError(
            f"its {len(sites):,} rows would name only {distinct} site(s); {IF_BONDS}. "
            "If the rows are such terms, and are to be added up, give --format terms"
        )


def row_of_sums(sites: Floats, values: Floats) -> int | None:
    """The first or last term, if it adds up every column of three or more others, even the columns of sites."""
    totals = np.nansum(sites, axis=0)
    for row in (-1, 0) if len(values) > 3 else ():
        adds_sites = not np.isnan(sites[row, 1]) and (2 * np.nan_to_num(sites[row]) == totals).all()
        if adds_sites and np.isclose(values[row], values.sum() - values[row], rtol=ROW_OF_SUMS):
            return row
    return None


def refuse_stray_labels(labels: Sequence[str], groups: list[Group]) -> None:
    """Where sites are words, any slip makes a new spin. One message has every doubt, since one option overrules all."""
    if all(map(is_number, labels)):
        return
    first_spelling: dict[str | float, str] = {}
    twins = []
    for label in labels:
        plain = _UNSEEN.sub("", unicodedata.normalize("NFKC", label)).casefold().rstrip(".,:;")
        first = first_spelling.setdefault(number_in(plain) if is_number(plain) else plain, label)
        if first != label:
            twins.append(
                f"the labels {first[:40]!r} and {label[:40]!r} differ only in case, spaces or spelling"
            )
    strays = [
        f"{labels[site][:40]!r} seems to be a row of sums or a remark, and no spin"
        for site in _stray_sites(labels, groups)
    ]
    if doubts := twins[:3] + strays[:3]:
        raise InputError(
            f"{'; '.join(doubts)}. Mend the file, or if each label is a spin of its own, give --format terms"
        )


def _stray_sites(labels: Sequence[str], groups: list[Group]) -> list[int]:
    """A placeholder for no site, a word among numbers, or a term apart from the rest with a sum's name or value."""
    degrees = np.zeros(len(labels), np.int64)
    for sites, _ in groups:
        np.add.at(degrees, sites, sites.shape[1] > 1)
    strays = {site for site, label in enumerate(labels) if _PLACEHOLDER.fullmatch(label)}
    words = [site for site, label in enumerate(labels) if not is_number(label)]
    if len(words) < len(labels) / 2:
        strays |= {site for site in words if degrees[site] <= 1}

    apart: list[tuple[list[int], float]] = []
    joined: list[float] = []
    for sites, values in groups:
        is_apart = (degrees[sites] == (sites.shape[1] > 1)).all(axis=1)
        apart += zip(sites[is_apart].tolist(), values[is_apart].tolist(), strict=True)
        joined += values[~is_apart & (values != 0)].tolist()
    summaries = [sum(joined), sum(joined) / len(joined)] if len(joined) > 1 else []
    if summaries and np.isclose(joined, summaries[1]).any():
        summaries.pop()  # a mean that is also one of the values shows nothing

    for term, value in apart:
        strays |= {site for site in term if _SUM_OR_SETTING.search(labels[site])}
        if any(abs(value - each) < ONE_SUM * abs(each) for each in summaries):
            strays.add(term[0])
    return sorted(strays)


def refuse_margins(matrix: Any, labels: Sequence[str]) -> None:
    """For a sparse square matrix whose first or last row and column hold the sums or the means of the others."""
    n = matrix.shape[0]
    sizes = len(np.unique(np.abs(matrix.data)))

    def sums_the_rows(matrix: Any, site: int) -> bool:
        row = matrix.tocsr()[[site]].toarray().ravel()
        sums = matrix.sum(axis=0) - row
        if not row[site] and sizes > 2:  # the corner may have been left at zero
            sums[site] = 0
        summaries = (sums, sums / (n - 1))
        return any(abs(row - each).max() < ROW_OF_SUMS * abs(each).max() for each in summaries)

    for site in (n - 1, 0):
        could_show = n > 2 and sizes > 1  # entries of one size, as +-J, match only by chance
        is_summed = could_show and sums_the_rows(matrix, site) and sums_the_rows(matrix.T, site)
        if is_summed or (labels and SUM_WORD.search(labels[site])):
            name = f" ({labels[site][:40]!r})" if labels else ""
            raise InputError(
                f"row and column {site + 1}{name} seem to hold the sums or means of the others; remove them, "
                "or if they are a spin's, give --format matrix"
            )
