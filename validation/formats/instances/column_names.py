"""Which columns of a list of terms hold the sites and which the coefficient, to judge by their names."""

import re
from dataclasses import dataclass

from ....sampler.runtime.limits import InputError
from ..roles import Columns, all_names_in, chosen_in, names_in
from ..table import is_number, stems_of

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
    """For a header that has the names that the user gave. The other roles are told from the names that are left."""
    for role in chosen_in(columns):
        if role not in ("couplings", "sites", "field"):
            raise InputError(
                f"a table of terms has no {role}; its roles are sites, couplings and field"
            )
    values, sites, others = _sorted_by_name(names, columns)
    if "sites" not in columns and not sites and len(others) == 2:
        sites, others = others, []
    values = values or others
    if len(values) != 1 or not sites:
        raise InputError(
            f"line {line}: its columns are {', '.join(names)[:200]}; give --column sites=NAME,NAME and "
            "--column couplings=NAME"
        )
    return TermColumns(sites, values[0])


def inferred_columns(names: list[str], line: int, rows: int) -> TermColumns | None:
    """None if these names, above so many `rows`, are no header of a list of terms."""
    values, sites, others = _sorted_by_name(names, {})
    data = sorted(values + sites + others)
    if (
        len(sites) == len(data) == 2 and names[sites[1]].lower() != "v"
    ):  # after a u, it may be a value
        raise InputError(
            f"line {line}: the edges have no column of coefficients; add one, named weight"
        )

    # V1, V2, V3 name a matrix if they are square with the rows, or have no index, or are too many for a term.
    is_a_series = len(stems_of([names[column] for column in data])) == 1
    is_square = len(data) in (rows, len(names)) or len(data) > MOST_UNNAMED
    if len(data) < 2 or (is_a_series and is_square and not is_number(names[data[0]])):
        return None

    if not values and len(sites) >= 2 and not is_a_series:
        values, others = others, []
    if len(values) > 1 and sites:
        raise InputError(
            f"line {line}: the columns {names[values[0]]} and {names[values[1]]} could each be the coefficient, and "
            "it is not clear which; give --column couplings=NAME, and --column field=NAME if the other is the field "
            "on each row's first site"
        )
    if (
        not values
    ):  # beside an index, the coefficient is the last; a title may have gaps between its words
        is_a_term = data[-1] - data[0] + 1 == len(data) <= min(MOST_UNNAMED, len(names) - 1)
        return TermColumns(data[:-1], data[-1]) if is_a_term else None
    if len(sites + others) == 2:
        sites = sorted(sites + others)
    return TermColumns(sites, values[0]) if sites and len(values) == 1 else None


def _sorted_by_name(given: list[str], columns: Columns) -> tuple[list[int], list[int], list[int]]:
    """The columns of coefficients, those of sites, and the unknown ones. An index or a field is in none of these."""
    taken = all_names_in(columns)
    names = ["" if name in taken else name.replace(" ", "_") for name in given]
    left = [column for column, name in enumerate(names) if not _INDEX.fullmatch(name)]

    values = [given.index(name) for name in names_in(columns, "couplings")]
    if not values:
        values = [column for column in left if _is_a_value(names[column], names)]
        values += _lettered_values(names, is_one_named=bool(values))
    left = [column for column in left if column not in values]

    sites = [given.index(name) for name in names_in(columns, "sites")]
    if not sites:
        sites = [column for column in left if _is_a_site(names[column], names)]
    return values, sites, [column for column in left if column not in sites]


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
    """A K or an L is a site only as the next in a run of i, j, k, l. Beside a j, a J is one only after an I."""
    if name == "J" and "j" in names:
        return "I" in names
    if name.lower() not in ("k", "l"):
        return bool(_SITE.fullmatch(name))
    letter_before = {"k": "j", "l": "k"} if "i" in names else {"K": "J", "L": "K"}
    return letter_before.get(name) in names
