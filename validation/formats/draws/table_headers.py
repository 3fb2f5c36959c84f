"""What stands above a table of draws: lines that give sizes, and the row or rows that name the columns."""

from dataclasses import replace
from functools import partial

from ..labels import column_order, is_numbered, tuple_label
from ..table import TAB, Table, is_digits, with_commented_header
from .beside import role_of
from .named import spin_columns
from .rows import Rows, Wanted

BESIDE_EACH = ("counts", "weights", "log_weights", "log_prob", "beta", "temperature")
MOST_STACKED = 8  # rows that are searched for a header of several rows


def with_header_row(table: Table, wanted: Wanted) -> Table:
    """A header in a comment becomes the first row."""
    return with_commented_header(table, partial(_is_header, wanted))


def _is_header(wanted: Wanted, names: list[str], width: int) -> bool:
    if len(names) != width:
        return False
    if set(names) & set(wanted.columns.values()):
        return True
    sites = [names[column] for column in spin_columns(names, wanted)]
    if len(sites) not in (1, wanted.n):  # one column may hold bit strings
        return False
    return any(map(role_of, names)) or bool(column_order(sites, wanted.labels, wanted.n))


def without_stacked_header(table: Table) -> tuple[Table, list[str]]:
    """The table below such a header, and the columns' names, if it has one.

    A SampleSet with tuple labels has a header row for each place in them, and only the first names the counts.
    """
    rows = [row.split(TAB) for row in table.rows[:MOST_STACKED]]
    if not rows or "num_occurrences" not in rows[0]:
        return table, []
    counts = rows[0].index("num_occurrences")
    is_header = [len(row) == len(rows[0]) and not row[counts] for row in rows[1:]]
    if not is_header or not is_header[0] or all(is_header):
        return table, []
    depth = 1 + is_header.index(False)
    columns = zip(*rows[:depth], strict=True)
    names = [tuple_label(parts) if any(parts[1:]) else parts[0] for parts in columns]
    return table.after(depth), names


def without_size_lines(table: Table, n: int) -> tuple[Table, Table]:
    """Up to two first lines may give sizes, if one of their numbers is that of the spins or of the rows below."""
    count = 0
    while count < min(2, len(table.rows) - 1):
        if not _could_be_sizes(table.cells(count), table.width(-1), n):
            break
        count += 1

    stated = {int(cell) for index in range(count) for cell in table.cells(index)}
    if stated.isdisjoint((n, len(table.rows) - count)):
        count = 0
    return table.after(count), table.at(range(count))


def _could_be_sizes(cells: list[str], width: int, n: int) -> bool:
    """One or two whole numbers that are not spins, nor a row like the table's others."""
    if len(cells) > 2 or not all(map(is_digits, cells)) or max(map(int, cells)) < 2:
        return False
    has_bit_string = any(len(cell) == n and not cell.strip("01") for cell in cells)
    is_like_a_row = len(cells) == width and (has_bit_string or width > 1)
    return not is_like_a_row


def require_sizes_fit(sizes: Table, rows: Rows, n: int) -> None:
    totals = [float(each.sum()) for name, each in rows.beside.items() if role_of(name) == "counts"]
    for index in range(len(sizes.rows)):
        for number in map(int, sizes.cells(index)):
            if number not in (n, len(rows.values), *totals):
                cause = f"{number} is the number neither of the spins nor of the draws that follow"
                raise sizes.error(index, f"{cause}: is the file cut short?")


def without_header_row(
    table: Table, has_bit_strings: bool, wanted: Wanted
) -> tuple[Table, list[str]]:
    """The table without the row that names its columns, and those names. They are none if it has no such row."""
    if not has_bit_strings and _is_numbered_header(table, wanted):
        return table.after(1), table.cells(0)
    if not table.headings:
        return table, []

    *titles, last = table.headings
    fewest_names = 0 if has_bit_strings else wanted.n
    if names := _fitted_header(last.cells, table.width(0), fewest_names):
        return replace(table, headings=titles), names
    _refuse_lost_column(table, last.cells)
    return table, []


def _is_numbered_header(table: Table, wanted: Wanted) -> bool:
    """A data frame's default header, 0, 1, 2, ..., looks like a row of numbers. So do the labels of qubits."""
    cells = table.cells(0)
    has_index = not cells[0]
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


def _refuse_lost_column(table: Table, names: list[str]) -> None:
    """A header that is longer than the rows would otherwise pass for a title."""
    width = table.width(0)
    lost = [name for name in names if role_of(name) in BESIDE_EACH]
    if lost and len(names) > width and is_numbered(names[:1]):
        raise table.error(0, f"the row has {width} values, so none for the column {lost[0]}")
