"""Which columns of a list of terms hold the sites and which the coefficient, to judge by their names."""

import re
from dataclasses import dataclass

from sampler.runtime.limits import InputError
from validation.formats.roles import Columns, all_names_in, chosen_in, names_in
from validation.formats.table import is_number, stems_of

MOST_UNNAMED = 5  # columns that are taken for a term though their names say nothing

_SITE = re.compile(
    r"[ijkluv]|source|target|src|dst|from|to|rows?|cols?|column|(id_?)?(head|tail)|first|second"
    r"|(site|spin|node|vertex|qubit|var|variable|idx|[iqsxvn])_?(\d+|[abijkuv])|site|spin|node|vertex|qubit",
    re.IGNORECASE,
)
_VALUE = re.compile(
    r"(edge_?)?weights?|w|val(ue)?s?|coupl(ing|er)s?|bias(es)?|coeff?(icient)?s?|strength|data|field|[hq]|[jqw]_?ijk?",
    re.IGNORECASE,
)
_INDEX = re.compile(r"|index|idx|id|edge(_?id)?|term|unnamed:_\d+|no\.?", re.IGNORECASE)


@dataclass(frozen=True)
class TermColumns:
    sites: list[int]
    value: int

    @property
    def both(self) -> list[int]:
        return [*self.sites, self.value]


def is_an_index(name: str) -> bool:
    return bool(_INDEX.fullmatch(name.replace(" ", "_")))


def looks_like_header(names: list[str], width: int) -> bool:
    """It has a name for each of `width` columns, three or more, and at most one of the names is unknown."""
    kinds = (_SITE, _VALUE, _INDEX)
    unknown = [name for name in names if not any(kind.fullmatch(name) for kind in kinds)]
    return len(names) == width >= 3 and len(unknown) <= 1


def chosen_columns(names: list[str], columns: Columns, line: int) -> TermColumns:
    """What the user has not named is told from the names that are left."""
    for role in chosen_in(columns):
        if role not in ("couplings", "sites", "field"):
            raise InputError(
                f"a table of terms has no {role}; its roles are sites, couplings and field"
            )
    taken = all_names_in(columns)
    left = [k for k, name in enumerate(names) if name not in taken and not _INDEX.fullmatch(name)]

    values = _columns_given(names, columns, "couplings") or _values_left(names, left)
    left = _without(left, values)
    sites = _columns_given(names, columns, "sites") or _sites_left(names, left)
    values = values or _without(left, sites)
    if len(values) != 1 or not sites:
        raise InputError(
            f"line {line}: its columns are {', '.join(names)[:200]}; give --column sites=NAME,NAME and "
            "--column couplings=NAME"
        )
    return TermColumns(sites, values[0])


def _columns_given(names: list[str], columns: Columns, role: str) -> list[int]:
    return [names.index(name) for name in names_in(columns, role)]


def _values_left(names: list[str], left: list[int]) -> list[int]:
    return [column for column in left if _VALUE.fullmatch(names[column]) or names[column] == "J"]


def _sites_left(names: list[str], left: list[int]) -> list[int]:
    """Those that are named as sites, or else the only two that are left."""
    named = [column for column in left if _SITE.fullmatch(names[column]) and names[column] != "J"]
    if not named and len(left) == 2:
        return left
    return named


def _without(columns: list[int], taken: list[int]) -> list[int]:
    return [column for column in columns if column not in taken]


@dataclass(frozen=True)
class _Sorted:
    """The columns by what their names suggest. `data` has all but an index, and `others` are the unknown among them."""

    data: list[int]
    values: list[int]
    sites: list[int]
    others: list[int]
    is_a_series: bool  # as V1, V2, V3 are


def inferred_columns(names: list[str], line: int, rows: int) -> TermColumns | None:
    """None if these names, above so many `rows`, are no header of a list of terms."""
    found = _sorted_by_name([name.replace(" ", "_") for name in names])
    if _lacks_coefficients(names, found):
        raise InputError(
            f"line {line}: the edges have no column of coefficients; add one, named weight"
        )
    if len(found.data) < 2 or _names_a_matrix(names, found, rows):
        return None
    if found.values:
        return _with_named_value(names, found, line)
    return _with_unnamed_value(names, found, line)


def _sorted_by_name(names: list[str]) -> _Sorted:
    data = [column for column, name in enumerate(names) if not _INDEX.fullmatch(name)]
    named = [column for column in data if _is_a_value(names[column], names)]
    values = named + _lettered_values(names, is_one_named=bool(named))
    sites = [column for column in _without(data, values) if _is_a_site(names[column], names)]
    stems = stems_of([names[column] for column in data])
    return _Sorted(data, values, sites, _without(data, values + sites), len(stems) == 1)


def _is_a_value(name: str, names: list[str]) -> bool:
    """Beside a p, a q is more likely a site than a QUBO's entry."""
    return bool(_VALUE.fullmatch(name)) and not (name == "q" and "p" in names)


def _lettered_values(names: list[str], is_one_named: bool) -> list[int]:
    """The column, if any, whose J or V is the coefficient. Either letter may as well be a site."""
    lowered = [name.lower() for name in names]
    has_j_twice = max(names.count("j"), names.count("J")) == 2  # i, j, J, all put in one case
    if has_j_twice and not is_one_named:
        return [max(column for column, name in enumerate(lowered) if name == "j")]
    if {"I", "J", "j"} <= set(names):
        return [names.index("j")]
    if {"j", "J"} <= set(names):
        return [names.index("J")]
    if is_one_named:
        return []
    if "v" in lowered and "u" not in lowered:
        return [lowered.index("v")]
    return [names.index("J")] if "J" in names else []


def _is_a_site(name: str, names: list[str]) -> bool:
    """A K or an L is a site only as the next in a run of i, j, k, l."""
    if name.lower() not in ("k", "l"):
        return bool(_SITE.fullmatch(name))
    letter_before = {"k": "j", "l": "k"} if "i" in names else {"K": "J", "L": "K"}
    return letter_before.get(name) in names


def _lacks_coefficients(names: list[str], found: _Sorted) -> bool:
    """There are two sites and nothing else. A v after a u could still be a value."""
    is_two_sites = not found.values and len(found.sites) == len(found.data) == 2
    return is_two_sites and names[found.sites[1]].lower() != "v"


def _names_a_matrix(names: list[str], found: _Sorted, rows: int) -> bool:
    """A series of names that is square with the rows, or has no index beside it, or is too long for a term."""
    if not found.is_a_series or is_number(names[found.data[0]]):
        return False
    return len(found.data) in (rows, len(names)) or len(found.data) > MOST_UNNAMED


def _with_named_value(names: list[str], found: _Sorted, line: int) -> TermColumns | None:
    value, *rivals = found.values
    if rivals and found.sites:
        raise InputError(
            f"line {line}: the columns {names[value]} and {names[rivals[0]]} could each be the coefficient; "
            "give --column couplings=NAME, and --column field=NAME if the other is the field on each row's first site"
        )
    if rivals:
        return None
    remaining = sorted(found.sites + found.others)
    sites = remaining if len(remaining) == 2 else found.sites
    return TermColumns(sites, value) if sites else None


def _with_unnamed_value(names: list[str], found: _Sorted, line: int) -> TermColumns | None:
    """The coefficient is the one column beside named sites. Or else, after an index, it is the last."""
    if len(found.sites) >= 2 and found.others and not found.is_a_series:
        if len(found.others) > 1:
            raise InputError(
                f"line {line}: it is not clear which of {', '.join(names)[:200]} holds the coefficients; "
                "give --column couplings=NAME"
            )
        return TermColumns(found.sites, found.others[0])

    has_index = len(found.data) < len(names)
    if has_index and len(found.data) <= MOST_UNNAMED:
        return TermColumns(found.data[:-1], found.data[-1])
    return None
