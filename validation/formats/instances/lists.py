"""Text with one term a line, whose first line may give the sizes: pspin's own, COO, Chook's, Gset and MQLib."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..table import TAB, Table, is_digits, numerals
from .doubts import refuse_bonds
from .native import Header
from .stated import Options, Stated
from .terms import TermList, read_terms, require_count, term_groups, terms_in_table

AS_A_TERM = "If the line is a term, give --format terms"
LIKE_A_QUBO = "an MQLib or OR-Library QUBO looks the same, and needs --format mqlib"


def read_list(table: Table, header: Header, options: Options) -> Stated:
    """A first line that could give sizes or number the columns is never a term silently."""
    if header.terms is not None and not (header.terms == len(table.rows) and table.ends_in_newline):
        cause = f"the header promises {header.terms} whole lines of terms: is the file cut short?"
        raise table.error(-1, cause)
    terms = terms_in_table(table)
    if options.format == "gset":
        return _gset(terms, options)
    if options.format == "terms" or header.is_ours:
        return read_rows(table, terms, header, replace(options, format="terms"), header.n)
    if header.is_coo and table.width(0) == 3:
        return read_rows(table, terms, header, options)

    refuse_bonds(terms.sites)  # before a first row of ones is taken for the sizes
    if n := _stated_size(table, terms):
        return _sized(table, terms, header, options, n)
    notes = []
    for doubt, is_likely in _doubts(table, terms):
        if is_likely or not header.convention:  # a file that states its sign was written for pspin
            raise table.error(0, f"{doubt}. If every row is a term, give --format terms")
        notes.append(f"{table.place(0)} was read as a term, though {doubt}")
    return read_rows(table, terms, header, options).with_notes(*notes)


def read_rows(
    table: Table, terms: TermList, header: Header, options: Options, n: int | None = None
) -> Stated:
    """Each row of the `table` ends in its term's coefficient. dimod's COO has an energy, and labels for its sites."""
    is_whole = _ends_in_integer(table)
    if is_whole.all() and not (options.format or terms.values.any() or (terms.sites == 0).any()):
        cause = "every row ends in 0, as DIMACS clauses do; give --format cnf, or wcnf if each starts with its weight"
        raise table.error(0, cause)
    if header.is_coo:
        terms.require_pairs()
        if n is None and options.index_base != 0:
            options = replace(options, gaps=options.gaps or "labels")
        return replace(read_terms(terms, options, n), format="dimod COO", custom="energy")

    # A row with no coefficient still reads as a term, of one order less. It then ends in a whole number.
    sites, values, orders = terms.sites, terms.values, terms.orders
    is_an_edge = is_whole & (orders == 1) & (values >= 0) & (values != sites[:, 0])
    if len(values) > 1 and is_an_edge.all():
        cause = "every row looks like an edge with no coefficient; if these are fields, write them as 1.0"
        raise table.error(0, cause)
    is_suspect = is_whole & (is_whole.sum() == 1 and len(values) >= 4 and not terms.labels)
    if len(values) > 1 and not table.ends_in_newline and orders[-1] < orders[-2]:
        is_suspect[-1] = is_whole[-1]
    end = n + (options.index_base or 0) if n else np.fmax.reduce(sites, axis=None) + 1
    last_sites = sites[np.arange(len(sites)), orders - 1]
    cause = "the row seems to lack its coefficient: is it cut short? If it has one, write that with a decimal point"
    terms.refuse(is_suspect & (last_sites < values) & (values < end), cause)
    return read_terms(terms, options, n)


def _ends_in_integer(table: Table) -> NDArray[np.bool_]:
    return np.array([row.rpartition(TAB)[2].lstrip("+-").isdecimal() for row in table.rows])


def _first_row(terms: TermList) -> list[int]:
    """Empty unless it could give sizes: up to three whole numbers, of which the first is positive."""
    numbers = np.append(terms.sites[0, : terms.orders[0]], terms.values[0])
    are_counts = len(numbers) <= 3 and numbers[0] > 0 and numbers.min() >= 0
    return list(map(int, numbers)) if are_counts and not (numbers % 1).any() else []


def _stated_size(table: Table, terms: TermList) -> int | None:
    """From a first line of `n`, `n terms`, `n n terms` or `n fields pairs`. One that does not fit is refused."""
    cells = table.cells(0)
    is_spelled_as_a_term = cells[0].isdecimal() and not all(map(is_digits, cells))
    below = terms.sites[1:]
    if is_spelled_as_a_term or not _first_row(terms) or np.isnan(below).all():
        return None
    n, *counts = _first_row(terms)
    sites = np.unique(below[~np.isnan(below)])
    lowest, highest = sites[[0, -1]]
    rows = len(below)
    fields = int((np.fmin.reduce(below, axis=1) == np.fmax.reduce(below, axis=1)).sum())
    if len(counts) == 1 and fields == rows != counts[0]:
        return None  # it is a field among fields

    fits = highest < n or (highest == n and lowest > 0)
    has_labels = len(sites) == n and highest > n + 1  # too high for a slip in counting
    pairs = rows - fields
    is_known = counts in ([], [rows], [n, rows], [rows / 2], [pairs])  # each pair may come twice
    is_known |= fields > 0 and counts in ([fields, pairs], [pairs, fields])
    is_like_gset = counts == [rows] and not fields and lowest > 0  # its reader names a stray site
    if is_like_gset or (is_known and (fits or has_labels)):
        return n

    if (fits and counts[0] == n) or (len(counts) == 1 and (fits or has_labels)):
        require_count(table.lines[0], counts[-1], rows, "edges", f" {AS_A_TERM}")
    other_forms = ([highest, rows], [rows, highest + (lowest == 0)])
    if (fits and (n > highest or rows in counts)) or (not fields and [n, *counts] in other_forms):
        cause = "the line could give the sizes, but in no form that pspin knows; remove it"
        raise table.error(0, f"{cause}. {AS_A_TERM}")
    return None


def _sized(table: Table, terms: TermList, header: Header, options: Options, n: int) -> Stated:
    """`n m` above pairs that count from 1 is a Gset file."""
    below = terms.at(slice(1, None))
    sites = np.unique(below.sites[~np.isnan(below.sites)])
    is_like_gset = table.width(0) == 2 and (below.orders == 2).all() and sites[0] > 0
    notes = [f"{table.place(0)} was taken as a size header, for {n:,} sites"]
    if is_like_gset:
        notes.append(LIKE_A_QUBO)
    if len(sites) == n and sites[-1] > n + 1:
        labelled = replace(options, gaps="labels")
        return read_rows(table.after(1), below, header, labelled).with_notes(*notes)

    is_open = options.index_base is None and sites[0] > 0 and sites[-1] < n
    base = options.index_base
    if base is None:
        base = int(is_like_gset if is_open else sites[0] > 0)
    if is_like_gset and base and (below.sites[:, 0] != below.sites[:, 1]).all():
        stated = _gset(terms, options).with_notes(LIKE_A_QUBO)
    else:
        stated = read_rows(table.after(1), below, header, replace(options, index_base=base), n)
        stated = stated.with_notes(*notes)
    if not is_open:
        return stated
    doubt = (
        f"the model's file names neither site 0 nor site {n}, so its sites may count from either; "
        "give --index-base 0 or --index-base 1"
    )
    return replace(stated, open_order=doubt).with_notes(doubt)


def _doubts(table: Table, terms: TermList) -> Iterator[tuple[str, bool]]:
    """Each way in which the first row or column may only count, and whether that is likely."""
    sites = terms.sites
    if len(sites) < 3:
        return
    if np.fmin.reduce(sites[0]) == np.fmax.reduce(sites[0]) > np.fmax.reduce(sites[1:], axis=None):
        yield "the line could give the size, since no other names so high a site", False
    if (terms.orders != sites.shape[1]).any():
        return
    if table.cells(0) == numerals(table.width(0)):
        doubt = "the line seems to number the columns; remove it, or name them i, j, J"
        yield doubt, not _ends_in_integer(table).all()
    if sites.shape[1] > 2 and table.cells(0)[0] in ("0", "1") and (np.diff(sites[:, 0]) == 1).all():
        doubt = "the first column counts the rows, as an index does; name the columns, such as index, i, j, J"
        yield doubt, sites[-1, 0] > sites[:, 1:].max() + 1


def _gset(terms: TermList, options: Options) -> Stated:
    if len(_first_row(terms)) != 2:
        raise terms.error(0, "a Gset file starts with its numbers of sites and of edges")
    n, promised = _first_row(terms)
    edges = terms.at(slice(1, None))
    require_count(terms.lines[0], promised, len(edges.values), "edges", f" {AS_A_TERM}")
    edges.require_pairs()
    edges.refuse(edges.sites[:, 0] == edges.sites[:, 1], "the edge joins a site to itself")
    groups = term_groups(edges, 1, n, options.both_orders)
    return Stated("Gset", n, groups, custom="energy", index_base=1)


def read_maximized(table: Table, options: Options) -> Stated:
    """MQLib's or the OR-Library's. x'Qx is maximized, and each pair is listed once for both of its entries."""
    if table.width(0) == 1 and len(table.rows) > 1:
        if table.rows[0] != "1":
            cause = f"the file holds {table.rows[0][:20]} problems; cut out the one that you want"
            raise table.error(0, cause)
        table = table.after(1)
    terms = terms_in_table(table)
    n = _stated_size(table, terms) if table.width(0) == 2 else None
    if not n:
        raise table.error(0, "this format starts with its numbers of variables and of entries")

    entries = terms.at(slice(1, None))
    entries.require_pairs()
    groups = term_groups(entries, 1, n, options.both_orders or "once")
    doubled = [(sites, values * sites.shape[1]) for sites, values in groups]
    stated = Stated("MQLib or OR-Library QUBO", n, doubled, custom="log-weight", vartype="binary")
    return replace(stated, index_base=1).with_notes("each entry off the diagonal was counted twice")
