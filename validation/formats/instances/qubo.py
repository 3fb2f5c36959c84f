"""QUBO files: qbsolv's, and those of MQLib and the OR-Library."""

import re
from dataclasses import replace

from sampler.runtime.limits import InputError
from validation.formats.instances.dimacs import ProgramLine, sizes_of
from validation.formats.instances.first_line import size_header
from validation.formats.instances.stated import Options, Stated
from validation.formats.instances.term_lists import term_groups, with_gaps_settled
from validation.formats.table import Table, read_table

QBSOLV = "qbsolv QUBO"


def read_qbsolv(text: str, program: ProgramLine, options: Options) -> Stated:
    """`p qubo topology variables nodes couplers`, `c` comments, and an energy over 0 and 1."""
    line = program.line
    n, nodes, couplers = sizes_of(
        replace(program, sizes=program.sizes[1:]), "p qubo 0 VARIABLES NODES COUPLERS", (3,)
    )
    lines = re.sub(r"(?mi)^[ \t\"]*c.*$", "", text).split("\n")
    lines[line - 1] = ""
    table = read_table("\n".join(lines))
    if len(table.rows) != nodes + couplers:
        raise InputError(
            f"line {line}: it promises {nodes + couplers} terms, and {len(table.rows)} follow: is the file cut short?"
        )
    groups = term_groups(table, 0, n, options.both_orders, True)
    notes = tuple(table.skipped(table.headings))
    return with_gaps_settled(
        Stated(QBSOLV, n, groups, "energy", True, "binary", notes=notes), options.gaps
    )


def read_maximized(table: Table, options: Options) -> Stated:
    """x'Qx is maximized, and each pair is listed once for both of its entries. The OR-Library counts problems first."""
    if len(table.rows[0].split()) == 1 and len(table.rows) > 1:
        if table.rows[0].strip() != "1":
            raise table.error(
                0,
                f"the file holds {table.rows[0].strip()[:20]} problems; cut out the one that you want",
            )
        table = table.after(1)
    if len(table.rows[0].split()) != 2 or not (sizes := size_header(table)):
        raise table.error(0, "this format starts with its numbers of variables and of entries")
    table = table.after(1)
    groups = term_groups(table, 1, sizes.n, options.both_orders or "once", True)
    doubled = [(sites, values * sites.shape[1]) for sites, values in groups]
    stated = Stated("MQLib or OR-Library QUBO", sizes.n, doubled, "log-weight", True, "binary", 1)
    return replace(
        stated,
        notes=(*table.skipped(table.headings), "each entry off the diagonal was counted twice"),
    )
