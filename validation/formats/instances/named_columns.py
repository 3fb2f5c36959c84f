"""A list of terms under a header row, which says where the sites and the coefficient are."""

import re
from collections.abc import Iterator
from dataclasses import replace

from ....sampler.runtime.limits import InputError
from ..roles import IGNORE, Columns, all_names_in, chosen_in, names_in
from ..table import (
    TAB,
    Table,
    count_headings,
    is_counting,
    is_number,
    number_in,
    numerals,
    with_commented_header,
)
from .column_names import (
    MOST_UNNAMED,
    TermColumns,
    chosen_columns,
    inferred_columns,
    is_an_index,
    looks_like_header,
)
from .comment_header import Header
from .options import Options
from .parts import could_matter
from .stated import Stated
from .term_lists import labels_of, read_labelled

MOST_HEADINGS = 30  # rows that are searched for the header

_COULD_MATTER = re.compile(
    r"(instance|problem|reali[sz]ation|sample|seed|beta|temp)\w*|T",
    re.IGNORECASE,
)
_MISSING = ("", "nan", "na")

_Rows = list[list[str]]


def read_named_columns(table: Table, header: Header, options: Options) -> Stated | None:
    """None if no header row says more than that the sites come first and the coefficient last."""
    columns = options.columns
    wanted = all_names_in(chosen_in(columns))

    def is_header(names: list[str], width: int) -> bool:
        return not wanted.isdisjoint(names) or looks_like_header(names, width)

    table = with_commented_header(table, is_header)
    found = _header_row(table, wanted, columns)
    if found is None:
        return None
    top, term = found
    body = table.headed(top).after(1)
    names, rows, has_row_numbers = _names_and_rows(table.rows[top], body)
    if not any(row[term.value] for row in rows):
        name = names[term.value]
        raise InputError(f"the column {name[:40]} is empty, so the terms have no coefficients")

    sites = {row[column] for column in term.sites for row in rows}
    has_words = not all(is_number(site) or site.lower() in _MISSING for site in sites)
    is_in_order = term.both == list(range(len(names))) and not has_row_numbers
    if is_in_order and not columns and _is_a_plain_list(body, has_words):
        return None
    _refuse_varying_columns(names, rows, term, columns)

    field = names.index(columns["field"]) if "field" in columns else None
    lines, terms = zip(*_terms(body, names, rows, term, field), strict=True)
    body = replace(body, lines=list(lines), ends_in_newline=True)
    stated = read_labelled(terms, labels_of(terms) if has_words else None, options, header, body)
    unused = [name or "the index" for k, name in enumerate(names) if k not in (*term.both, field)]
    if has_row_numbers:
        unused.append("the index")
    return stated.with_notes_first(*_notes(table.lines[top], names, term, unused))


def _header_row(table: Table, wanted: set[str], columns: Columns) -> tuple[int, TermColumns] | None:
    """The first row that has the user's names. Or else the last that reads as a header, before the numbers start."""
    ignored = set(names_in(columns, IGNORE))
    top_rows = table.at(range(min(MOST_HEADINGS, len(table.rows) - 1)))
    found = None
    for index, line in enumerate(top_rows.lines[: count_headings(top_rows) + 1]):
        names = table.cells(index)
        below = len(table.rows) - index - 1
        if wanted <= set(names) and not (wanted or ignored).isdisjoint(names):
            return index, chosen_columns(names, columns, line)
        could_be_names = _is_default_header(names, below) or not any(map(is_number, names))
        if not wanted and could_be_names and (term := inferred_columns(names, line, below)):
            found = (index, term)
    if wanted:
        first = " ".join(table.cells(0))[:200] if table.rows else ""
        raise InputError(
            f"no header row has the columns {', '.join(sorted(wanted))[:100]}; its first is {first!r}"
        )
    return found


def _is_default_header(cells: list[str], rows: int) -> bool:
    """A data frame's own numbering of a few columns, above more or fewer rows than a matrix would have."""
    corner, *names = cells
    is_numbering = corner == "" and names == numerals(len(names))
    return is_numbering and 2 <= len(names) <= MOST_UNNAMED and len(names) != rows


def _names_and_rows(header: str, body: Table) -> tuple[list[str], _Rows, bool]:
    """Each row is at least as long as the names. True if a first column was taken off, which R and pandas print."""
    names = header.rstrip(TAB).split(TAB)
    rows = [body.cells(index) for index in range(len(body.rows))]
    widths = set(map(len, rows))
    if header.endswith(TAB):  # the last columns have no names
        names += [""] * (max(widths) - len(names))

    has_row_numbers = widths == {len(names) + 1}
    if has_row_numbers and not is_counting([row.pop(0) for row in rows]):
        raise body.error(0, f"the rows have {len(names) + 1} values, and the header {len(names)}")
    for row in rows:
        row += [""] * (len(names) - len(row))
    return names, rows, has_row_numbers


def _sites_in(row: list[str], term: TermColumns) -> list[str]:
    """A term of a lower order leaves some of its cells empty."""
    return [row[column] for column in term.sites if row[column].lower() not in _MISSING]


def _is_a_plain_list(body: Table, has_words: bool) -> bool:
    """It can be read as it stands. Words among rows of several widths are left for that reader to refuse."""
    has_holes = any(
        cell in _MISSING for row in body.rows for cell in row.lower().rstrip(TAB).split(TAB)
    )
    has_labels = has_words and len(set(map(body.width, range(len(body.rows))))) == 1
    return not (has_holes or has_labels)


def _refuse_varying_columns(
    names: list[str], rows: _Rows, term: TermColumns, columns: Columns
) -> None:
    """Such a column may hold the fields, or tell several instances or a lattice's directions apart."""
    explained = (*names_in(columns, IGNORE), columns.get("field"))
    for column, name in enumerate(names):
        if column in term.both or name in explained or is_an_index(name):
            continue
        values = {row[column] for row in rows}
        varies = len(values) > 1
        has_repeats = len({tuple(_sites_in(row, term)) for row in rows}) < len(rows)
        tells_rows_apart = varies and (has_repeats or _COULD_MATTER.fullmatch(name))
        numbers = [number_in(value) for value in values if is_number(value)]
        if tells_rows_apart or could_matter(name, numbers):
            raise InputError(
                f"the column {name[:40]} {'varies, and ' if varies else ''}could change the model; keep one "
                "instance's terms, one in each row, and give a lattice's bonds by their two sites. If it does not, "
                f"give --column ignore={name[:40]}; if it is the field, --column field={name[:40]}"
            )


def _terms(
    body: Table, names: list[str], rows: _Rows, term: TermColumns, field: int | None
) -> Iterator[tuple[int, list[str]]]:
    """Each with its line. A field is for its row's first site; it may be repeated, and counts once."""
    fields: dict[str, tuple[int, str]] = {}
    for index, (line, row) in enumerate(zip(body.lines, rows, strict=True)):
        first_site = row[term.sites[0]]
        if field is not None and row[field].lower() not in _MISSING:
            if first_site.lower() in _MISSING:
                raise body.error(index, f"it has a field, {row[field][:40]}, but no site")
            if fields.setdefault(first_site, (line, row[field]))[1] != row[field]:
                raise body.error(index, f"it gives site {first_site[:40]} a second field")
            if not any(row[column] for column in term.both[1:]):
                continue

        if not row[term.value] or len(row) > len(names):
            cause = f"the row has {body.width(index)} values, where the header has {len(names)}"
            raise body.error(index, cause)
        sites = _sites_in(row, term)
        if not sites or first_site.lower() == "nan":  # NaN shows a number that was lost
            raise body.error(index, "the row lacks a site; if it holds sums, remove it")
        yield line, [*sites, row[term.value]]
    for site, (line, value) in fields.items():
        yield line, [site, value]


def _notes(line: int, names: list[str], term: TermColumns, unused: list[str]) -> Iterator[str]:
    sites = ", ".join(names[column][:20] for column in term.sites)
    yield f"by line {line}, the sites are in {sites} and the coefficient in {names[term.value][:20]}"
    if unused:
        yield f"these columns were not used: {', '.join(unused)[:200]}"
