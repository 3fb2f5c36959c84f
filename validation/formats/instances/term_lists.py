"""Text with one term a line: pspin's own, dimod's COO, and Chook's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....sampler.runtime.limits import InputError
from ..table import TAB, Table, ends_in_integer, plain
from .comment_header import Header
from .foreign import IF_BONDS
from .gaps import with_free_sites_noted, with_gaps_settled
from .options import Options
from .stated import Stated, constant, labelled, require_sites
from .strays import refuse_row_of_sums
from .term_rows import term_groups

Term = Sequence[str]  # its sites and then its coefficient, as the cells of a row


def read_terms(table: Table, header: Header, options: Options, n: int | None = None) -> Stated:
    """`n` is what a size header said."""
    n = n or header.n
    _require_sizes(table, header, n)
    if not (header.versioned or options.format):
        _refuse_clauses(table)
        refuse_bonds(table)
    stated = _as_listed(table, header, options, n)
    if not (header.versioned or options.format):
        refuse_row_of_sums(table)

    if options.gaps:
        return with_gaps_settled(stated, options.gaps, options.index_base)
    if n is not None:
        return stated if header.versioned else with_free_sites_noted(stated)
    has_labels = header.is_coo and options.index_base != 0
    return with_gaps_settled(stated, "labels" if has_labels else None, options.index_base)


def read_labelled(
    terms: Sequence[Term],
    labels: Sequence[str] | None,
    options: Options,
    header: Header,
    source: Table | None = None,
) -> Stated:
    """Terms that another reader has picked out. With `labels`, their sites are among those, and are no numbers.

    `source` is the table that they were in, with the line of each.
    """
    if labels is not None:
        place = {label: str(number) for number, label in enumerate(labels)}
        terms = [[*map(place.__getitem__, term[:-1]), term[-1]] for term in terms]
        options = replace(options, index_base=0)
    rows = list(map(TAB.join, terms))
    numbered = Table(rows, list(range(1, len(rows) + 1)), unit="term")
    table = plain(replace(source, rows=rows)) if source else numbered
    stated = read_terms(table, header, options)
    return stated if labels is None else labelled(stated, labels)


def labels_of(terms: Sequence[Term]) -> list[str]:
    """In the order in which they first occur."""
    return list(dict.fromkeys(site for term in terms for site in term[:-1]))


def terms_in(array: NDArray[Any]) -> list[Term]:
    """It has shape (terms, sites + 1)."""
    return [tuple(map(repr, row)) for row in array.astype(np.float64).tolist()]


def base_beside(fields: int, least: float, most: float, options: Options) -> int:
    """Beside a list of that many fields, sites from `least` to `most` count from 1 if they end at the same number."""
    if options.index_base is not None:
        return options.index_base
    return 1 if least >= 1 and most == fields else 0


def _require_sizes(table: Table, header: Header, n: int | None) -> None:
    is_whole = header.terms == len(table.rows) and table.ends_in_newline
    if header.terms is not None and not is_whole:
        cause = f"the header promises {header.terms} whole lines of terms: is the file cut short?"
        raise table.error(-1, cause)
    require_sites(n or 0)


def _as_listed(table: Table, header: Header, options: Options, n: int | None) -> Stated:
    """With a site for every number up to n, or up to the highest that is named."""
    base = options.index_base or 0
    groups = term_groups(table, base, n, options.both_orders, only_pairs=header.is_coo)
    if n is None:
        n = 1 + max(int(sites.max(initial=0)) for sites, _ in groups)

    stated = Stated(
        "term list",
        n,
        [*groups, constant(header.offset)],
        convention=header.convention,
        vartype=header.vartype or ("spin" if header.versioned else None),
        index_base=base,
        betas=header.betas,
        notes=(*table.heading_notes(), *header.notes),
    )
    if header.is_coo:
        return replace(stated, format="dimod COO", convention="energy", implied=True)
    _refuse_bare_edges(table)
    _refuse_lost_coefficient(table, n + base)
    return stated


def _refuse_clauses(table: Table) -> None:
    if all(map(_is_a_clause, table.rows)):
        cause = "every row ends in 0, as DIMACS clauses do; give --format cnf, or wcnf if each starts with its weight"
        raise table.error(0, cause)


def _is_a_clause(row: str) -> bool:
    *literals, last = row.split()
    if last != "0" or not literals:
        return False
    return all(literal.lstrip("-").isdecimal() and literal != "0" for literal in literals)


def refuse_bonds(table: Table) -> None:
    """A ferromagnet's bonds, with a column for each direction, would read as one or two terms many times over."""
    sites: set[str] = set()
    for row in table.rows:
        sites.update(row.split()[:-1])
        if len(sites) > 2 or len(row.split()) != table.width(0):
            return
    if sites and len(table.rows) > 2 ** len(sites):
        raise InputError(
            f"its {len(table.rows):,} rows would name only {len(sites)} site(s); {IF_BONDS}. "
            "If the rows are such terms, and are to be added up, give --format terms"
        )


def _refuse_bare_edges(table: Table) -> None:
    """An edge with no coefficient would read as a field."""
    if len(table.rows) > 1 and all(map(_is_a_bare_edge, table.rows)):
        cause = "every row looks like an edge with no coefficient; if these are fields, write them as 1.0"
        raise table.error(0, cause)


def _is_a_bare_edge(row: str) -> bool:
    cells = row.split()
    if len(cells) != 2 or not ends_in_integer(row):
        return False
    first, second = map(float, cells)
    return second >= 0 and second != first


def _refuse_lost_coefficient(table: Table, end_of_sites: int) -> None:
    """A row that lost its coefficient still reads as a term, of one order less. Refuse the likely cases."""
    for index in _suspect_rows(table):
        *_, last_site, coefficient = table.at([index]).numbers()[0]
        if last_site < coefficient < end_of_sites:
            cause = (
                "the row seems to lack its coefficient: is it cut short? "
                f"If {coefficient:g} is one, write {coefficient:.1f}"
            )
            raise table.error(index, cause)


def _suspect_rows(table: Table) -> list[int]:
    """Of the rows that end in an integer: a short last one with no line end, or the only one among several."""
    with_integer = [index for index, row in enumerate(table.rows) if ends_in_integer(row)]
    last = len(table.rows) - 1
    is_cut = last > 0 and not table.ends_in_newline and table.width(last) < table.width(last - 1)

    suspects = []
    if is_cut and last in with_integer:
        suspects.append(last)
    if len(with_integer) == 1 and len(table.rows) >= 4:
        suspects += with_integer
    return suspects
