"""A list of terms under a header row, respelled as a plain list: the sites, and then the coefficient."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from sampler.runtime.limits import InputError
from validation.formats.instances.column_names import (
    MOST_UNNAMED,
    TermColumns,
    chosen_columns,
    inferred_columns,
    is_an_index,
    looks_like_header,
)
from validation.formats.instances.parts import could_matter
from validation.formats.roles import IGNORE, Columns, all_names_in, chosen_in, names_in
from validation.formats.table import (
    Table,
    cells_of,
    content_indices,
    delimiter_of,
    is_number,
    number_in,
    numerals,
    without_comment,
)
from validation.formats.table_text import read_table, with_commented_header

MOST_HEADINGS = 30  # lines that are searched for the header

_COULD_MATTER = re.compile(
    r"(instance|problem|reali[sz]ation|sample|seed|beta|temp)\w*|T",
    re.IGNORECASE,
)
_MISSING = ("", "nan", "na")


@dataclass(frozen=True)
class NamedTable:
    """`table` has the sites and then the coefficient. `labels` name the sites, if the file had words for them."""

    table: Table
    labels: list[str] | None
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Heading:
    """A line that could be the header. `index` is its place among the lines, and `below` has those of the rows."""

    index: int
    delimiter: str
    names: list[str]
    below: list[int]

    @property
    def line(self) -> int:
        return self.index + 1


@dataclass(frozen=True)
class _Body:
    """The cells under each of the header's `names`, and the `indices` of their rows among the lines.

    R and pandas print `row_names` first, under no name. If the file has none, that list is empty.
    """

    names: list[str]
    rows: list[list[str]]
    indices: list[int]
    row_names: list[str]


def by_header(text: str, columns: Columns) -> NamedTable | None:
    """None if no header row says more than that the sites come first and the coefficient last."""
    wanted = all_names_in(chosen_in(columns))

    def is_header(names: list[str], width: int) -> bool:
        return not wanted.isdisjoint(names) or looks_like_header(names, width)

    lines = with_commented_header(text, is_header).split("\n")
    found = _header_with(wanted, lines, columns) if wanted else _likely_header(lines, columns)
    if found is None:
        return None
    header, term = found

    body = _body_under(header, lines)
    _require_coefficients(body, term)
    fields = _fields_by_site(body, term, columns.get("field"))
    has_words = _has_worded_sites(body, term)
    if not columns and _is_a_plain_list(body, term, has_words):
        return None
    _require_rows_counted(body)
    _refuse_varying_columns(body, term, columns)

    labels: dict[str, str] | None = {} if has_words else None
    lines[header.index] = ""
    for index, row in zip(body.indices, _term_rows(body, term, bool(fields), labels), strict=True):
        lines[index] = row
    lines += [_spelled([site], field, labels) for site, field in fields.items()]

    table = replace(read_table("\n".join(lines)), ends_in_newline=True)
    notes = _notes(header.line, body, term, columns.get("field"))
    return NamedTable(table, list(labels) if labels else None, notes)


def _headings(lines: list[str]) -> Iterator[_Heading]:
    content = content_indices(lines)
    for place, index in enumerate(content[:-1][:MOST_HEADINGS]):
        delimiter = delimiter_of(lines[index])
        yield _Heading(index, delimiter, cells_of(lines[index], delimiter), content[place + 1 :])


def _header_with(
    wanted: set[str], lines: list[str], columns: Columns
) -> tuple[_Heading, TermColumns]:
    """The first line that has every name that the user gave."""
    for heading in _headings(lines):
        if wanted <= set(heading.names):
            return heading, chosen_columns(heading.names, columns, heading.line)

    content = content_indices(lines)
    first = lines[content[0]].strip()[:200] if content else ""
    raise InputError(
        f"no header row has the columns {', '.join(sorted(wanted))[:100]}; its first is {first!r}"
    )


def _likely_header(lines: list[str], columns: Columns) -> tuple[_Heading, TermColumns] | None:
    """The last line that reads as a header before the numbers start, or the first with a name that is to be ignored."""
    ignored = set(names_in(columns, IGNORE))
    found = None
    for heading in _headings(lines):
        names = heading.names
        if not ignored.isdisjoint(names):
            return heading, chosen_columns(names, columns, heading.line)
        if _is_default_header(heading) or not any(map(is_number, names)):
            if term := inferred_columns(names, heading.line, len(heading.below)):
                found = (heading, term)
        elif all(is_number(name) for name in names if name):
            break
    return found


def _is_default_header(heading: _Heading) -> bool:
    """A data frame's own numbering of a few columns, above more or fewer rows than a matrix would have."""
    corner, *names = heading.names
    is_numbering = corner == "" and names == numerals(len(names))
    return is_numbering and 2 <= len(names) <= MOST_UNNAMED and len(names) != len(heading.below)


def _body_under(header: _Heading, lines: list[str]) -> _Body:
    rows = [cells_of(without_comment(lines[index]), header.delimiter) for index in header.below]
    widths = set(map(len, rows))

    names = header.names
    if lines[header.index].rstrip().endswith(header.delimiter):  # the last columns have no names
        names = names + [""] * (max(widths) - len(names))
    row_names = []
    if widths == {len(names) + 1}:
        row_names = [row.pop(0) for row in rows]
    return _Body(names, rows, header.below, row_names)


def _cell(row: list[str], column: int) -> str:
    """A row has lost any empty cells at its end."""
    return row[column] if column < len(row) else ""


def _sites_in(row: list[str], term: TermColumns) -> list[str]:
    """A term of a lower order leaves some of its cells empty."""
    cells = [row[column] for column in term.sites if column < len(row)]
    return [cell for cell in cells if cell.lower() not in _MISSING]


def _lacks_a_site(row: list[str], term: TermColumns) -> bool:
    """It has none, or its first is a number that was lost, as NaN shows."""
    return not _sites_in(row, term) or _cell(row, term.sites[0]).lower() == "nan"


def _has_worded_sites(body: _Body, term: TermColumns) -> bool:
    return not all(is_number(site) for row in body.rows for site in _sites_in(row, term))


def _is_a_plain_list(body: _Body, term: TermColumns, has_words: bool) -> bool:
    """It can be read as it stands. Words among rows of several widths are left for that reader to refuse."""
    if term.both != list(range(len(body.names))) or body.row_names:
        return False
    has_holes = any(cell.lower() in _MISSING for row in body.rows for cell in row)
    has_labels = has_words and len(set(map(len, body.rows))) == 1
    return not (has_holes or has_labels)


def _require_coefficients(body: _Body, term: TermColumns) -> None:
    if not any(_cell(row, term.value) for row in body.rows):
        name = body.names[term.value]
        raise InputError(f"the column {name[:40]} is empty, so the terms have no coefficients")


def _require_rows_counted(body: _Body) -> None:
    """A first column with no name must count the rows, from 0 or from 1."""
    count = len(body.rows)
    if body.row_names not in ([], numerals(count), numerals(count, start=1)):
        line = body.indices[0] + 1
        width = len(body.names)
        raise InputError(f"line {line}: the rows have {width + 1} values, and the header {width}")


def _refuse_varying_columns(body: _Body, term: TermColumns, columns: Columns) -> None:
    """Such a column may hold the fields, or tell several instances or a lattice's directions apart."""
    explained = (*names_in(columns, IGNORE), columns.get("field"))
    has_repeats = len({tuple(_sites_in(row, term)) for row in body.rows}) < len(body.rows)
    for column, name in enumerate(body.names):
        if column in term.both or name in explained or is_an_index(name):
            continue
        values = {_cell(row, column) for row in body.rows}
        varies = len(values) > 1
        numbers = [number_in(value) for value in values if is_number(value)]
        if could_matter(name, numbers) or (
            varies and (has_repeats or _COULD_MATTER.fullmatch(name))
        ):
            raise InputError(
                f"the column {name[:40]} {'varies, and ' if varies else ''}could change the model; keep one "
                "instance's terms, one in each row, and give a lattice's bonds by their two sites. If it does not, "
                f"give --column ignore={name[:40]}; if it is the field, --column field={name[:40]}"
            )


def _fields_by_site(body: _Body, term: TermColumns, name: str | None) -> dict[str, str]:
    """A column of fields is for each row's first site. A site's field may be repeated, and counts once."""
    if name is None:
        return {}
    column = body.names.index(name)
    fields: dict[str, str] = {}
    for row in body.rows:
        field = _cell(row, column)
        if field.lower() in _MISSING:
            continue
        site = _cell(row, term.sites[0])
        if site.lower() in _MISSING:
            raise InputError(
                f"the column {name[:40]} has a field, {field[:40]}, in a row with no site"
            )
        if fields.setdefault(site, field) != field:
            raise InputError(f"the column {name[:40]} gives site {site[:40]} two fields")
    return fields


def _term_rows(
    body: _Body, term: TermColumns, has_fields: bool, labels: dict[str, str] | None
) -> Iterator[str]:
    """Each row as a term. One that holds only a field becomes blank."""
    first_site, *later_sites = term.sites
    width = len(body.names)
    for index, row in zip(body.indices, body.rows, strict=True):
        value = _cell(row, term.value)
        if has_fields and not value and not any(_cell(row, column) for column in later_sites):
            yield ""
        elif value and _lacks_a_site(row, term):
            raise InputError(f"line {index + 1}: the row lacks a site; if it holds sums, remove it")
        elif value and first_site < len(row) <= width:
            yield _spelled(_sites_in(row, term), value, labels)
        else:
            raise InputError(
                f"line {index + 1}: the row has {len(row)} values, where the header has {width}"
            )


def _spelled(sites: list[str], value: str, labels: dict[str, str] | None) -> str:
    """With `labels`, each site is replaced by its number there. A new one is added to them."""
    if labels is not None:
        sites = [labels.setdefault(site, str(len(labels))) for site in sites]
    return ";".join([*sites, value])


def _notes(line: int, body: _Body, term: TermColumns, field: str | None) -> tuple[str, ...]:
    sites = ", ".join(body.names[column][:20] for column in term.sites)
    value = body.names[term.value][:20]
    notes = [f"by line {line}, the sites are in {sites} and the coefficient in {value}"]

    others = [name for column, name in enumerate(body.names) if column not in term.both]
    unused = [name or "the index" for name in others if name != field]
    if body.row_names:
        unused.append("the index")
    if unused:
        notes.append(f"these columns were not used: {', '.join(unused)[:200]}")
    return tuple(notes)
