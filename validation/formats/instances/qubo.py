"""QUBO files: qbsolv's, and those of MQLib and the OR-Library."""

from dataclasses import replace

from ..table import Table, read_numbers, require_count
from .dimacs import ProgramLine, sizes_of, without_marks
from .first_line import size_header
from .gaps import with_gaps_settled
from .options import Options
from .stated import Stated
from .term_rows import term_groups

QBSOLV = "qbsolv QUBO"


def read_qbsolv(text: str, program: ProgramLine, options: Options) -> Stated:
    """`p qubo topology variables nodes couplers`, `c` comments, and an energy over 0 and 1."""
    after_topology = replace(program, sizes=program.sizes[1:])
    n, nodes, couplers = sizes_of(after_topology, "p qubo 0 VARIABLES NODES COUPLERS", (3,))

    table = read_numbers(without_marks(text, program))
    require_count(program.line, nodes + couplers, len(table.rows), "terms")

    stated = Stated(
        QBSOLV,
        n,
        term_groups(table, 0, n, options.both_orders, only_pairs=True),
        convention="energy",
        implied=True,
        vartype="binary",
        notes=table.heading_notes(),
    )
    return with_gaps_settled(stated, options.gaps)


def read_maximized(table: Table, options: Options) -> Stated:
    """x'Qx is maximized, and each pair is listed once for both of its entries."""
    table = _without_count_of_problems(table)
    sizes = size_header(table) if table.width(0) == 2 else None
    if not sizes:
        raise table.error(0, "this format starts with its numbers of variables and of entries")

    both_orders = options.both_orders or "once"
    entries = term_groups(table.after(1), 1, sizes.n, both_orders, only_pairs=True)
    # Each counts as often as it has sites: once on the diagonal, and twice off it.
    groups = [(sites, values * sites.shape[1]) for sites, values in entries]
    return Stated(
        "MQLib or OR-Library QUBO",
        sizes.n,
        groups,
        convention="log-weight",
        implied=True,
        vartype="binary",
        index_base=1,
        notes=(*table.heading_notes(), "each entry off the diagonal was counted twice"),
    )


def _without_count_of_problems(table: Table) -> Table:
    """The OR-Library's files start with it."""
    if table.width(0) != 1 or len(table.rows) == 1:
        return table
    (count,) = table.cells(0)
    if count != "1":
        cause = f"the file holds {count[:20]} problems; cut out the one that you want"
        raise table.error(0, cause)
    return table.after(1)
