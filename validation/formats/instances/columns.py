"""A list of terms under a header row, whose names say where the sites and the coefficient are."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat, zip_longest

import numpy as np

from ....sampler.runtime.limits import InputError
from ..roles import IGNORE, Columns, all_names_in, chosen_in, names_in
from ..table import TAB, Table, is_counting, is_digits, is_number, number_in, numerals, stems_of
from .doubts import set_aside
from .lists import read_rows
from .native import Header
from .stated import Options, Stated
from .terms import labels_in, terms_in_words

MOST_HEADINGS = 30  # rows that are searched for the header
MOST_UNNAMED = 5  # columns that are taken for a term though their names say nothing

_SITE = re.compile(
    r"(?i)[ijkluv]|source|target|src|dst|from|to|rows?|cols?|column|(id_?)?(head|tail)|first|second"
    r"|(site|spin|node|vertex|qubit|var|variable|idx|[iqsxvn])[_ ]?(\d+|[abijkuv])|site|spin|node|vertex|qubit"
)
_VALUE = re.compile(
    r"(?i)(edge[_ ]?)?weights?|w|val(ue)?s?|coupl(ing|er)s?|bias(es)?|coeff?(icient)?s?|strength|data|field"
    r"|[hq]|[jqw][_ ]?ijk?"
)
_INDEX = re.compile(r"(?i)|index|idx|id|edge([_ ]?id)?|term|unnamed:[_ ]\d+|no\.?")
_OF_A_RUN = re.compile(r"(?i)(instance|problem|reali[sz]ation|sample|seed|beta|temp)\w*|T")
_MISSING = frozenset(("", "nan", "na"))

Cells = tuple[str, ...]
Places = list[int]  # of a term's columns: the sites, and then the coefficient


def read_named_columns(table: Table, header: Header, options: Options) -> Stated | None:
    """None if no header row says more than that the sites come first and the coefficient last."""
    wanted = all_names_in(chosen_in(options.columns))

    def is_header(names: list[str], width: int) -> bool:
        known = sum(any(kind.fullmatch(name) for kind in (_SITE, _VALUE, _INDEX)) for name in names)
        return not wanted.isdisjoint(names) or (len(names) == width >= 3 and known >= width - 1)

    table = table.with_commented_header(is_header)
    top, term = _header_row(table, wanted, options.columns)
    if not term:
        return None
    body = table.headed(top).after(1)
    names, columns, is_as_named = _names_and_columns(table.rows[top], body)
    if not any(columns[term[-1]]):
        raise InputError(f"the column {names[term[-1]][:40]} is empty, so no term has a value")
    words = set().union(*(columns[k] for k in term[:-1]))
    has_labels = not all(is_digits(w) or is_number(w) or w.lower() in _MISSING for w in words)
    is_in_order = is_as_named and term == list(range(len(names)))
    if is_in_order and not options.columns and _is_a_plain_list(body, has_labels):
        return None
    if len(columns) > len(names):
        index = next(index for index, cell in enumerate(columns[-1]) if cell)
        raise body.error(index, f"the row has more values than the header's {len(names)}")

    field = names.index(options.columns["field"]) if "field" in options.columns else None
    fields = repeat("") if field is None else columns[field]
    rows = list(zip(*(columns[k] for k in term), fields, strict=False))
    others = [k for k in range(len(names)) if k not in (*term, field)]
    unused = {names[k]: set(columns[k]) for k in others if not _INDEX.fullmatch(names[k])}
    notes = _set_aside(unused, rows, options)
    sites, cells, lines = zip(*_terms(body, rows), strict=True)
    values = Table(list(cells), list(lines)).plain()
    terms = terms_in_words(sites, values.numbers()[:, 0], labels_in(sites) if has_labels else None)
    stated = read_rows(values, replace(terms, lines=np.array(lines), unit="line"), header, options)

    *of_sites, of_value = (names[k][:20] for k in term)
    roles = f"the sites are in {', '.join(of_sites)} and the coefficient in {of_value}"
    return stated.with_notes(*body.heading_notes(), f"by {table.place(top)}, {roles}", *notes)


def _header_row(table: Table, wanted: set[str], columns: Columns) -> tuple[int, Places]:
    """The first row that has the user's names. Or else the last that reads as a header, before the numbers start."""
    named = wanted or set(names_in(columns, IGNORE))
    top_rows = table.at(range(min(MOST_HEADINGS, len(table.rows) - 1)))
    found: tuple[int, Places] = (0, [])
    for index, line in enumerate(top_rows.lines[: top_rows.count_headings() + 1]):
        names = table.cells(index)
        if wanted <= set(names) and not named.isdisjoint(names):
            return index, _chosen(names, columns, line)
        below = len(table.rows) - index - 1
        width = len(names) - 1  # a data frame numbers its columns, after an empty corner
        is_numbering = names == ["", *numerals(width)] and width <= MOST_UNNAMED and width != below
        could_be_names = not wanted and (is_numbering or not any(map(is_number, names)))
        if could_be_names and (term := _inferred(names, line, below)):
            found = (index, term)
    if wanted:
        first = " ".join(table.cells(0))[:200] if table.rows else ""
        raise InputError(
            f"no header row has the columns {', '.join(sorted(wanted))[:100]}; its first is {first!r}"
        )
    return found


def _chosen(names: list[str], columns: Columns, line: int) -> Places:
    """For a header that has the names that the user gave. The other roles are told from the names that are left."""
    has_two_fields = "field" in columns and columns["field"] not in names
    if has_two_fields or chosen_in(columns).keys() - {"couplings", "sites", "field"}:
        raise InputError("the only roles in a table of terms are sites, couplings and one field")
    values, sites, others = _by_role(names, columns)
    if not sites and len(others) == 2:
        sites, others = others, []
    if len(values or others) != 1 or not sites:
        raise InputError(
            f"line {line}: its columns are {', '.join(names)[:200]}; give --column sites=NAME,NAME and "
            "--column couplings=NAME"
        )
    return sites + (values or others)


def _inferred(names: list[str], line: int, rows: int) -> Places:
    """Empty if these names, above so many `rows`, are no header of a list of terms."""
    values, sites, others = _by_role(names, {})
    data = sorted(values + sites + others)
    if len(sites) == len(data) == 2 and names[sites[1]].lower() != "v":  # it may be a value
        raise InputError(f"line {line}: the edges have no column of coefficients, such as weight")

    # V1, V2, V3 name a matrix if they are square with the rows, or have no index, or are too many for a term.
    is_a_series = len(stems_of([names[column] for column in data])) == 1
    is_square = len(data) in (rows, len(names)) or len(data) > MOST_UNNAMED
    if len(data) < 2 or (is_a_series and is_square and not is_number(names[data[0]])):
        return []

    if not values and len(sites) >= 2 and not is_a_series:
        values, others = others, []
    if len(values) > 1 and sites:
        raise InputError(
            f"line {line}: the columns {names[values[0]]} and {names[values[1]]} could each be the coefficient, and "
            "it is not clear which; give --column couplings=NAME, and --column field=NAME if the other is the field "
            "on each row's first site"
        )
    if not values:  # beside an index it is the last; a title may have gaps between its words
        is_a_term = data[-1] - data[0] + 1 == len(data) <= min(MOST_UNNAMED, len(names) - 1)
        return data if is_a_term else []
    if len(sites + others) == 2:
        sites = sorted(sites + others)
    return sites + values if sites and len(values) == 1 else []


def _by_role(given: list[str], columns: Columns) -> tuple[list[int], list[int], list[int]]:
    """The columns of coefficients, those of sites, and the unknown ones. An index or a field is in none of these."""
    names = ["" if name in all_names_in(columns) else name for name in given] if columns else given
    left = [k for k, name in enumerate(names) if not _INDEX.fullmatch(name)]
    values = [given.index(name) for name in names_in(columns, "couplings")]
    if not values:  # beside a p, a q is more likely a site than a QUBO's entry
        values = [k for k in left if _VALUE.fullmatch(names[k])]
        values = [k for k in values if names[k] != "q" or "p" not in names]
        values += _lettered_value(names, is_one_named=bool(values))
    left = [k for k in left if k not in values]

    sites = [given.index(name) for name in names_in(columns, "sites")]
    sites = sites or [k for k in left if _is_a_site(names[k], names)]
    return values, sites, sorted(set(left) - set(sites))


def _lettered_value(names: list[str], is_one_named: bool) -> list[int]:
    """The column, if any, whose J or V is the coefficient. Either letter may as well be a site."""
    lowered = [name.lower() for name in names]
    if 2 in (names.count("j"), names.count("J")) and not is_one_named:  # i, j, J, all in one case
        return [len(names) - 1 - lowered[::-1].index("j")]
    if {"j", "J"} <= set(names):
        return [names.index("j" if "I" in names else "J")]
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


def _names_and_columns(header: str, body: Table) -> tuple[list[str], list[Cells], bool]:
    """Each name has a column. False if a first one was taken off, in which R and pandas number the rows."""
    names = header.rstrip(TAB).split(TAB)
    rows = (tuple(row.rstrip(TAB).split(TAB, len(names) + 1)) for row in body.rows)
    columns = list(zip_longest(*rows, fillvalue=""))
    if header.endswith(TAB):  # the last columns have no names
        names += [""] * (len(columns) - len(names))
    if len(columns) != len(names) + 1 or not all(columns[-1]):
        return names, columns + [("",) * len(body.rows)] * (len(names) - len(columns)), True
    if not is_counting(list(columns[0])):
        raise body.error(0, f"the rows have {len(columns)} values, and the header {len(names)}")
    return names, columns[1:], False


def _is_a_plain_list(body: Table, has_labels: bool) -> bool:
    """It can be read as it stands. Words among rows of several widths are left for that reader to refuse."""
    rows = [row.rstrip(TAB) for row in body.rows]
    has_holes = not _MISSING.isdisjoint(TAB.join(rows).lower().split(TAB))
    return not (has_holes or (has_labels and len({row.count(TAB) for row in rows}) == 1))


def _set_aside(unused: dict[str, set[str]], rows: list[Cells], options: Options) -> list[str]:
    """A column that varies may also tell several instances, or a lattice's directions, apart."""
    has_repeats = unused and len({row[:-2] for row in rows}) < len(rows)
    for name in sorted(unused.keys() - names_in(options.columns, IGNORE)):
        if len(unused[name]) > 1 and (has_repeats or _OF_A_RUN.fullmatch(name)):
            raise InputError(
                f"the column {name[:40]} varies, and could change the model; keep one instance's terms, one in "
                "each row, and give a lattice's bonds by their two sites. If it does not, "
                f"give --column ignore={name[:40]}; if it is the field, --column field={name[:40]}"
            )
    numbers = {name: list(map(number_in, filter(is_number, unused[name]))) for name in unused}
    return set_aside(numbers, options, "the column {}")


def _terms(body: Table, rows: list[Cells]) -> Iterator[tuple[Cells, str, int]]:
    """From rows of sites, a coefficient and a field, each term's sites, coefficient and line.

    A term of a lower order leaves some cells empty. A field is for the first site; repeated, it counts once.
    """
    fields: dict[str, tuple[Cells, str, int]] = {}
    for index, (first, *others, value, field) in enumerate(rows):
        if field.lower() not in _MISSING:
            if first.lower() in _MISSING:
                raise body.error(index, f"it has a field, {field[:40]}, but no site")
            if fields.setdefault(first, ((first,), field, body.lines[index]))[1] != field:
                raise body.error(index, f"it gives site {first[:40]} a second field")
            if not (value or any(others)):
                continue
        sites = tuple([cell for cell in (first, *others) if cell.lower() not in _MISSING])
        if not (sites and value) or first.lower() == "nan":  # NaN shows a number that was lost
            raise body.error(index, "the row lacks a site or a value; if it holds sums, remove it")
        yield sites, value, body.lines[index]
    yield from fields.values()
