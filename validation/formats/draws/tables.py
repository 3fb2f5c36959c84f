"""Draws in a text table, under a header row or none: a column for each spin, or one of bit strings or arrays."""

import re
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....sampler.runtime.limits import InputError
from ..labels import column_order, is_numbered, label_text, tuple_label
from ..roles import IGNORE, chosen_in, goes_by_number
from ..table import TAB, Table, is_digits, is_number, numerals, read_table
from .rows import DRAW_NAME, Rows, Wanted, some
from .spins import from_strings, is_bit_string

BATCH = 2**16  # rows parsed at once, so that only they are ever held as floats

_TRUTH = {"True": "1", "TRUE": "1", "true": "1", "False": "0", "FALSE": "0", "false": "0"}
_HEX = re.compile(r"\b0[xX][0-9a-fA-F]+\b")
_COLON_BEFORE_COUNT = re.compile(r"^([-+01 '\"]+):(?=[-+.\deE \t,;\"]*$)", re.MULTILINE)
_SPIN = re.compile(r"[-+]?[01](\.0*)?(e[-+]?0+)?", re.IGNORECASE)
# As a data frame prints an array, a list or a tuple. To a spreadsheet, (1) is a negative number.
_ARRAY = re.compile(r"((array|tensor)\()?(\[|\((?=.*[,\s]))([-+\d\s\[]|np\.)")
_DRESSING = re.compile(r"dtype=[\w.]+|array|tensor|np\.\w+")
_PUNCTUATION = str.maketrans("[](),", "     ")


def table_rows(text: str, wanted: Wanted) -> Rows:
    table = read_table(_with_plain_bits(text, wanted.n))
    table = _body(table.with_commented_header(partial(_is_header, wanted)))
    table, sizes = _without_sizes(table, wanted.n)
    table, header = _without_header(table, wanted)
    notes = [*table.heading_notes(), *(f"line {line} was taken as a size" for line in sizes)]
    if not header and table.cells(0) == ["0", "1"]:
        notes.append(f"{table.place(0)} was read as a draw, though it could number the columns")

    rows = _rows_under(list(map(label_text, header)), table, wanted)
    totals = [each.sum() for name, each in rows.beside.items() if wanted.role_of(name) == "counts"]
    for line, numbers in sizes.items():
        if wrong := numbers - {wanted.n, len(rows.values), *totals}:
            cause = f"{wrong.pop()} is the number neither of the spins nor of the draws that follow"
            raise InputError(f"line {line}: {cause}: is the file cut short?")
    return replace(rows, place=table.place, notes=tuple(notes))


def _with_plain_bits(text: str, n: int) -> str:
    """True and False become 1 and 0, a hexadecimal number a string of n bits, and `101: 7` two cells."""
    for word, digit in _TRUTH.items():
        text = text.replace(word, digit)
    if "0x" in text or "0X" in text:
        text = _HEX.sub(lambda number: f"{int(number[0], 16):0{n}b}", text)
    return _COLON_BEFORE_COUNT.sub(r"\1 ", text) if ":" in text else text


def _is_header(wanted: Wanted, names: list[str], width: int) -> bool:
    """Whether the words of a comment name the columns. A single one may hold bit strings."""
    sites = [names[column] for column in wanted.sites_among(names)]
    has_roles = len(sites) in (1, wanted.n) and any(map(wanted.role_of, names))
    is_chosen = set(names) & set(wanted.columns.values())
    are_sites = column_order(sites, wanted.labels, wanted.n)
    return len(names) == width and bool(has_roles or is_chosen or are_sites)


def _body(table: Table) -> Table:
    """The rows of draws, with all above them as their headings."""
    if table.rows and _arrays_in(table.cells(-1)):
        first = next(row for row in range(len(table.rows)) if _arrays_in(table.cells(row)))
        if first > max(1, table.count_headings()):
            raise table.error(first - 1, "the row holds no array, and is no header")
        return table.headed(first)

    # A SampleSet with tuple labels has a header row for each place in them, and only the first names the counts.
    top = table.cells(0) if table.rows else []
    counts = top.index("num_occurrences") if "num_occurrences" in top else -1
    depth = next((row for row in range(1, len(table.rows)) if table.width(row) > counts), 1)
    if depth == 1:
        return table.below_headings().respelled()
    columns = zip_longest(*map(table.cells, range(depth)), fillvalue="")
    names = [tuple_label(parts) if any(parts[1:]) else parts[0] for parts in columns]
    return replace(table.after(depth), headings=[(table.lines[0], names)]).respelled()


def _without_sizes(table: Table, n: int) -> tuple[Table, dict[int, set[int]]]:
    """Up to two first lines may give sizes, if one of their numbers is that of the spins or of the rows below."""
    sizes = {}
    for row in range(min(2, len(table.rows) - 1)):
        cells = table.cells(row)
        are_sizes = len(cells) <= 2 and all(map(is_digits, cells)) and max(map(int, cells)) > 1
        could_be_a_draw = len(cells) > 1 or _strings_in(cells, n)
        if not are_sizes or (could_be_a_draw and len(cells) == table.width(-1)):
            break
        sizes[table.lines[row]] = set(map(int, cells))
    if any(numbers & {n, len(table.rows) - len(sizes)} for numbers in sizes.values()):
        return table.after(len(sizes)), sizes
    return table, {}


def _without_header(table: Table, wanted: Wanted) -> tuple[Table, list[str]]:
    """The table without the row that names its columns, and those names. They are none if it has no such row."""
    if _is_numbered_header(table, wanted):
        return table.after(1), table.cells(0)
    if not table.headings:
        return table, []

    *titles, (_, names) = table.headings
    width = table.width(0)
    while len(names) > width and not names[0]:  # a blank margin
        names = names[1:]
    roles = set(map(wanted.role_of, names))
    are_usual = is_numbered(names) or "energy" in map(str.lower, names) or "counts" in roles
    has_whole_draws = _arrays_in(table.cells(0)) or _strings_in(table.cells(0), wanted.n)
    if are_usual and width - 1 == len(names) >= max(2, 0 if has_whole_draws else wanted.n):
        names = ["", *names]  # an index often has no name
    if width <= len(names) <= table.rows[0].count(TAB) + 1:
        return replace(table, headings=titles), names
    if len(names) > width and roles - {None, IGNORE, "labels"} and is_numbered(names[:1]):
        # This header would otherwise pass for a title.
        raise table.error(0, f"the row has {width} values, so none for the column {names[-1]}")
    return table, []


def _is_numbered_header(table: Table, wanted: Wanted) -> bool:
    """A data frame's default header, 0, 1, 2, ..., looks like a row of numbers. So do the labels of qubits."""
    cells = table.cells(0)
    names = cells if cells[0] else cells[1:]
    # A header that fits the model under another option is recognised too, so that the refusal can name that option.
    n = len(names) if wanted.remedy(len(names)) else wanted.n
    has_a_draw = _arrays_in(cells) or (len(cells) == 2 and _strings_in(cells, n))  # as "01 2" has
    if len(table.rows) < 2 or has_a_draw or not column_order(names, wanted.labels, n):
        return False
    return not set(cells) <= {"0", "1"} or any("-" in row for row in table.rows[1:1000])


def _arrays_in(cells: list[str]) -> list[int]:
    return [column for column, cell in enumerate(cells) if _ARRAY.match(cell)]


def _strings_in(cells: list[str], n: int) -> list[int]:
    """The first cell of a row that is a string of n bits. One of another length counts if it is nearly alone."""
    strings = [column for column, cell in enumerate(cells) if len(cell) > 1 and is_bit_string(cell)]
    fitting = [column for column in strings if len(cells[column]) == n]
    return fitting[:1] or ([0] if 0 in strings and len(cells) <= 2 else [])


def _rows_under(header: list[str], table: Table, wanted: Wanted) -> Rows:
    """With no `header` the columns go by their numbers, but one number beside a bit string is its count."""
    cells = table.cells(0)
    names = header or numerals(len(cells))
    table.require_width(len(names), "first" if len(cells) == len(names) else "header")
    if missing := [name for name in chosen_in(wanted.columns).values() if name not in names]:
        raise InputError(f"it has no column {missing[0][:40]!r}. Its columns are: {some(names)}")
    is_bare = not header and not goes_by_number(wanted.columns)
    sites = list(range(len(names))) if is_bare else wanted.sites_among(names)

    # Beside n spins, 101 is a number and not a bit string.
    spins = [site for site in sites if site < len(cells) and _SPIN.fullmatch(cells[site])]
    whole = _arrays_in(cells) or ([] if len(spins) >= wanted.n else _strings_in(cells, wanted.n))
    whole = [column for column in whole if DRAW_NAME.fullmatch(names[column])] or whole
    if "draws" in wanted.columns:
        whole = [names.index(wanted.columns["draws"])]
    if not whole:
        labels = [names[site] for site in sites] if header else None
        return Rows("a table", _spins(table, sites), _others(table, names, sites, wanted), labels)

    if len(whole) > 1:
        listed = some([names[column] for column in whole])
        raise table.error(0, f"the columns {listed} hold arrays; give --column draws=NAME")
    draws = table.only(whole)
    if _ARRAY.match(draws.rows[0]):
        return Rows(
            "printed arrays in a table", _spread(draws), _others(table, names, whole, wanted)
        )
    if is_bare and len(names) > 2:
        raise table.error(0, "name the columns in a header row, such as bits, counts, energy")
    others = _others(table, ["counts"] * len(names) if is_bare else names, whole, wanted)
    values = from_strings(draws.rows, wanted, table.place)
    return Rows("bit strings", values, others, aggregated="counts" in map(wanted.role_of, others))


def _spread(arrays: Table) -> NDArray[Any]:
    """The entries of one column of printed arrays."""
    rows = []
    for index, cell in enumerate(arrays.rows):
        if "..." in cell:
            raise arrays.error(index, "the array was printed with '...', so some spins are lost")
        entries = _DRESSING.sub(" ", cell).translate(_PUNCTUATION).split()
        if not (entries and cell.endswith(("]", ")"))):
            raise arrays.error(index, f"{cell[:40]!r} is no whole array: is the file cut short?")
        rows.append(TAB.join(entries))
    spread = replace(arrays, rows=rows)
    spread.require_width(spread.width(0), "first")
    return _spins(spread, list(range(spread.width(0))))


def _spins(table: Table, sites: list[int]) -> NDArray[Any]:
    """The numbers in those columns. Values that are not spins stay floats, to be named in a refusal."""
    batches = []
    for start in range(0, len(table.rows), BATCH):
        values = table.at(range(len(table.rows))[start : start + BATCH]).numbers(sites)
        are_spins = ((values == 0) | (np.abs(values) == 1)).all()
        batches.append(values.astype(np.int8) if are_spins else values)
    return np.concatenate(batches)


def _others(table: Table, names: list[str], sites: list[int], wanted: Wanted) -> dict[str, Any]:
    """The other columns, by their names. All that matters of a column of words is which rows share one."""
    columns = sorted(set(range(len(names))) - set(sites))
    rest = table.only(columns).respelled() if columns else table
    others: dict[str, Any] = {}
    for place, name in enumerate(names[column] for column in columns):
        role = wanted.role_of(name)
        if name in others and role != IGNORE:
            raise table.error(0, f"two columns are named {name[:40]!r}")
        column = rest.only([place])
        try:
            others[name] = np.array(column.rows, np.float64)
        except ValueError as error:
            is_of_words = not (is_number(column.rows[0]) or is_number(column.rows[-1]))
            if role != IGNORE and not (is_of_words and role in (None, "labels", "chain")):
                raise InputError(f"{column.first_fault()}, in the column {name}") from error
            words: dict[str, int] = {}
            others[name] = np.array([words.setdefault(word, len(words)) for word in column.rows])
    return others
