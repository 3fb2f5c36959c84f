"""Lists of terms under a first line that gives their sizes, such as Gset's edge lists."""

from dataclasses import replace

from ..table import Table, require_count
from .comment_header import Header
from .first_line import AS_A_TERM, Sizes
from .options import Options
from .stated import Stated, has_fields, require_sites
from .term_lists import read_terms
from .term_rows import term_groups

LIKE_A_QUBO = "an MQLib or OR-Library QUBO looks the same, and needs --format mqlib"


def read_sized(table: Table, header: Header, sizes: Sizes, options: Options) -> Stated:
    """`n m` above pairs that count from 1 is a Gset file, whose custom is an energy."""
    terms = table.after(1)
    is_like_gset = table.width(0) == 2 and all(map(_is_a_pair_from_one, terms.rows))
    notes = [f"line {table.lines[0]} was taken as a size header, for {sizes.n:,} sites"]
    if is_like_gset:
        notes.append(LIKE_A_QUBO)
    if sizes.labelled:
        return read_terms(terms, header, replace(options, gaps="labels")).with_notes_first(*notes)

    base = sizes.base if options.index_base is None else options.index_base
    open_order = None
    if base is None:
        base = 1 if is_like_gset else 0
        open_order = (
            f"the model's file names neither site 0 nor site {sizes.n}, so its sites may count from either; "
            "give --index-base 0 or --index-base 1"
        )

    if is_like_gset and base == 1 and not sizes.has_fields:
        stated = read_gset(table, header, options.both_orders)
        return replace(stated, open_order=open_order).with_notes_first(LIKE_A_QUBO)

    if open_order:
        other = 1 - base
        notes.append(
            f"sites were counted from {base}; if they count from {other}, give --index-base {other}"
        )
    stated = read_terms(terms, header, replace(options, index_base=base), sizes.n)
    return replace(stated, open_order=open_order).with_notes_first(*notes)


def _is_a_pair_from_one(row: str) -> bool:
    cells = row.split()
    return len(cells) == 3 and "0" not in cells[:2]


def read_gset(table: Table, header: Header, both_orders: str | None) -> Stated:
    n = _gset_size(table)
    edges = table.after(1)
    groups = term_groups(edges, 1, n, both_orders, only_pairs=True)
    if has_fields(groups):
        heads, tails, _ = edges.numbers().T
        raise edges.error(int((heads == tails).argmax()), "the edge joins a site to itself")
    return Stated(
        "Gset",
        n,
        groups,
        convention=header.convention or "energy",
        implied=not header.convention,
        vartype=header.vartype or "spin",
        index_base=1,
        notes=table.heading_notes(),
    )


def _gset_size(table: Table) -> int:
    sizes = table.at([0]).numbers()[0]
    if len(sizes) != 2 or (sizes % 1).any() or sizes[0] < 1:
        raise table.error(0, "a Gset file starts with its numbers of sites and of edges")
    n, promised = map(int, sizes)
    require_sites(n)
    require_count(table.lines[0], promised, len(table.rows) - 1, "edges", f" {AS_A_TERM}")
    return n
