"""DIMACS files: the program line that they all have, and graphs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sampler.build import MAX_SITES
from sampler.runtime.limits import InputError
from validation.formats.instances.options import Options
from validation.formats.instances.stated import Stated, has_fields, too_many_sites
from validation.formats.instances.term_rows import term_groups
from validation.formats.table import Table, is_number

# These are the names that a program line may have.
CLAUSES = ("cnf", "xcnf", "wcnf")
GRAPHS = ("edge", "edges", "col", "sp")
NOT_READ = (
    "sat",
    "satx",
    "sate",
    "dnf",
    "gcnf",
    "inccnf",
    "knf",
    "xor",
    "max",
    "min",
    "asn",
    "tw",
    "td",
    "hs",
)

_PROGRAM = re.compile(
    r"^[ \t\"]*p[ \t,;\"]+(?P<name>[A-Za-z]\w*)(?P<sizes>.*)$", re.MULTILINE | re.IGNORECASE
)


@dataclass(frozen=True)
class ProgramLine:
    line: int
    name: str
    sizes: list[str]


class Record(NamedTuple):
    line: int
    words: list[str]


def program_line(text: str) -> ProgramLine | None:
    """`p NAME` and its sizes. Words after an unknown name make it a header row, whose first column is p."""
    found = _PROGRAM.search(text)
    if not found:
        return None
    name = found["name"].lower()
    sizes = re.findall(r"[^\s,;\"]+", found["sizes"])
    is_known = name in (*CLAUSES, *GRAPHS, "qubo")
    has_only_sizes = bool(sizes) and all(size.isdecimal() for size in sizes)
    if not (is_known or has_only_sizes):
        return None
    return ProgramLine(text.count("\n", 0, found.start()) + 1, name, sizes)


def sizes_of(program: ProgramLine, form: str, lengths: tuple[int, ...]) -> list[int]:
    """The number of sites, and the others. They must be as many as one of the `lengths`, as `form` shows."""
    are_whole = all(
        size.isascii() and size.isdecimal() and len(size) < 40 for size in program.sizes
    )
    if len(program.sizes) not in lengths or not are_whole:
        raise InputError(f"line {program.line}: a program line is `{form}`")
    n, *others = map(int, program.sizes)
    if n > MAX_SITES:
        raise InputError(f"line {program.line}: {too_many_sites(n)}")
    if not n:
        raise InputError(f"line {program.line}: it states no variable")
    return [n, *others]


def records(text: str, program: ProgramLine | None) -> Iterator[Record]:
    """Each line's words, less the comments and the program line. A line of % ends the file, as in SATLIB."""
    skipped = program.line if program else None
    for number, line in enumerate(text.split("\n"), 1):
        words = line.replace(",", " ").replace(";", " ").replace('"', " ").split()
        if words == ["%"]:
            return
        if words and number != skipped and not words[0].startswith(("c", "#", "%")):
            yield Record(number, words)


def read_graph(text: str, program: ProgramLine, options: Options) -> Stated:
    """Lines `e u v`, with or without a weight."""
    n, promised = sizes_of(program, f"p {program.name} NODES EDGES", (2,))
    edges = _edges(text, program)
    if len(edges) != promised and not _lists_each_twice(edges, promised):
        raise InputError(
            f"line {program.line}: it promises {promised:,} edges, and {len(edges):,} follow: is the file cut short?"
        )

    notes = []
    rows = [" ".join(edge.words) for edge in edges]
    if edges and len(edges[0].words) == 2:
        rows = [f"{row} 1" for row in rows]
        notes.append("each edge was given the weight 1")

    base = 1 if options.index_base is None else options.index_base
    table = Table(rows, [edge.line for edge in edges])
    groups = term_groups(table, base, n, options.both_orders, only_pairs=True)
    if has_fields(groups):
        notes.append("an edge from a node to itself was read as a field")
    return Stated("DIMACS graph", n, groups, index_base=base, notes=tuple(notes))


def _edges(text: str, program: ProgramLine) -> list[Record]:
    """Each has its two ends, and either all have a weight or none has."""
    edges: list[Record] = []
    for edge in records(text, program):
        line, words = edge
        if words[0] in ("e", "a"):
            del words[0]
        if len(words) not in (2, 3) or not is_number(words[0]):
            raise InputError(
                f"line {line}: a DIMACS graph has only edges, as `e 1 2`, or `e 1 2 WEIGHT`"
            )
        if edges and len(words) != len(edges[0].words):
            raise InputError(
                f"line {line}: some edges have a weight, and some have none: is the file cut short?"
            )
        edges.append(edge)
    return edges


def _lists_each_twice(edges: list[Record], promised: int) -> bool:
    """Some files count an edge once, and list it in both directions."""
    distinct = {frozenset(edge.words[:2]) for edge in edges}
    return len(distinct) == promised and len(edges) == 2 * promised
