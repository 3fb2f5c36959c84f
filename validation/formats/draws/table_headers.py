"""What stands above a table of draws: lines that give sizes, and the row or rows that name the columns."""

import csv
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from sampler.runtime.limits import InputError
from validation.formats.draws.beside import role_of
from validation.formats.draws.named import spin_columns
from validation.formats.draws.rows import Rows, Wanted
from validation.formats.labels import column_order, is_numbered, tuple_label
from validation.formats.table import EMPTY, Table, delimiter_of, is_digits
from validation.formats.table_text import with_commented_header

BESIDE_EACH = ("counts", "weights", "log_weights", "log_prob", "beta", "temperature")
MOST_STACKED = 8  # lines that are searched for a header of several rows


class SizeLine(NamedTuple):
    line: int
    numbers: list[int]


def with_header_uncommented(text: str, wanted: Wanted) -> str:
    return with_commented_header(text, partial(_is_header, wanted))


def _is_header(wanted: Wanted, names: list[str], width: int) -> bool:
    if len(names) != width:
        return False
    if set(names) & set(wanted.columns.values()):
        return True
    sites = [names[column] for column in spin_columns(names, wanted)]
    if len(sites) not in (1, wanted.n):  # one column may hold bit strings
        return False
    return any(map(role_of, names)) or bool(column_order(sites, wanted.labels, wanted.n))


def without_stacked_header(text: str) -> tuple[str, list[str]]:
    """The text with those lines left blank, and the columns' names, if it has such a header.

    A SampleSet with tuple labels has a header row for each place in them, and the later ones end in empty cells.
    """
    lines = text.split("\n", MOST_STACKED)
    header = _stacked_rows(lines[:-1])
    if len(header) < 2:
        return text, []

    names = []
    for parts in zip(*header, strict=True):
        names.append(tuple_label(parts) if any(parts[1:]) else parts[0])
    return "\n" * len(header) + "\n".join(lines[len(header) :]), names


def _stacked_rows(lines: list[str]) -> list[list[str]]:
    """A SampleSet's header rows: those above the first that has a count. Empty if these are not such lines."""
    if len(lines) < 2 or "num_occurrences" not in lines[0]:
        return []
    try:
        rows = list(csv.reader(lines, delimiter=delimiter_of(lines[0], otherwise=",")))
        count_column = rows[0].index("num_occurrences")
    except (csv.Error, ValueError):
        return []
    for depth, row in enumerate(rows[1:], 1):
        is_header = len(row) == len(rows[0]) and any(row) and not row[count_column]
        if not is_header:
            return rows[:depth]
    return []


def without_size_lines(table: Table, n: int) -> tuple[Table, list[SizeLine]]:
    """Up to two first lines may give sizes, if one of their numbers is that of the spins or of the rows below."""
    sizes = []
    for index in range(min(2, len(table.rows) - 1)):
        cells = table.cells(index)
        if not _could_be_sizes(cells, table.width(-1), n):
            break
        sizes.append(SizeLine(table.lines[index], list(map(int, cells))))

    stated = {number for size in sizes for number in size.numbers}
    if n in stated or len(table.rows) - len(sizes) in stated:
        return table.after(len(sizes)), sizes
    return table, []


def _could_be_sizes(cells: list[str], width: int, n: int) -> bool:
    """One or two whole numbers that are not spins, nor a row like the table's others."""
    if len(cells) > 2 or not all(map(is_digits, cells)) or max(map(int, cells)) < 2:
        return False
    has_bit_string = any(len(cell) == n and not cell.strip("01") for cell in cells)
    is_like_a_row = len(cells) == width and (has_bit_string or width > 1)
    return not is_like_a_row


def require_sizes_fit(sizes: list[SizeLine], rows: Rows, n: int) -> None:
    totals = [float(each.sum()) for name, each in rows.beside.items() if role_of(name) == "counts"]
    for line, numbers in sizes:
        for number in numbers:
            if number not in (n, len(rows.values), *totals):
                raise InputError(
                    f"line {line}: {number} is the number neither of the spins nor of the draws that follow: "
                    "is the file cut short?"
                )


def without_header_row(
    table: Table, width: int, has_bit_strings: bool, wanted: Wanted
) -> tuple[Table, list[str]]:
    """The table without the row that names its columns, and those names. They are none if it has no such row."""
    if not has_bit_strings and _is_numbered_header(table, wanted):
        return table.after(1), table.cells(0)
    if not table.headings:
        return table, []

    *titles, last = table.headings
    fewest_names = 0 if has_bit_strings else wanted.n
    if names := _fitted_header(last.cells, width, fewest_names):
        return replace(table, headings=titles), names
    _refuse_lost_column(table, last.cells, width)
    return table, []


def _is_numbered_header(table: Table, wanted: Wanted) -> bool:
    """A data frame's default header, 0, 1, 2, ..., looks like a row of numbers. So do the labels of qubits."""
    cells = table.cells(0)
    has_index = cells[0] == EMPTY
    names = cells[1:] if has_index else cells
    # A header that fits the model under another option is recognised too, so that the refusal can name that option.
    n = len(names) if wanted.remedy(len(names)) else wanted.n
    if len(table.rows) < 2 or not column_order(names, wanted.labels, n):
        return False

    could_be_a_draw = not has_index and set(names) <= {"0", "1"}
    return not could_be_a_draw or any("-" in row for row in table.rows[1:1000])


def _fitted_header(cells: list[str], width: int, fewest_names: int) -> list[str]:
    """A heading's cells, if they name the columns. An index column often has no name, and a blank margin none."""
    names = list(cells)
    while names and not names[-1]:
        names.pop()
    while len(names) > width and not names[0]:
        names.pop(0)

    is_one_short = len(names) == width - 1 and len(names) >= max(2, fewest_names)
    if is_one_short and _are_usual_names(names):
        names.insert(0, "")
    return names if len(names) == width else []


def _are_usual_names(names: list[str]) -> bool:
    has_energy = "energy" in map(str.lower, names)
    has_counts = "counts" in map(role_of, names)
    return is_numbered(names) or has_energy or has_counts


def _refuse_lost_column(table: Table, names: list[str], width: int) -> None:
    """A header that is longer than the rows would otherwise pass for a title."""
    lost = [name for name in names if role_of(name) in BESIDE_EACH]
    if lost and len(names) > width and is_numbered(names[:1]):
        raise table.error(0, f"the row has {width} values, so none for the column {lost[0]}")
