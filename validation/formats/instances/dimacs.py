"""DIMACS files: the program line and the comments that they all have, and graphs."""

import re
from bisect import bisect
from dataclasses import dataclass, replace

from ....sampler.runtime.limits import InputError
from ..table import TAB, Table, is_number, plain, read_table, require_count
from .options import Options
from .stated import Stated, has_fields, require_sites
from .term_rows import term_groups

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
_END = re.compile(r'^[ \t"]*%[ \t,;"]*$', re.MULTILINE)
_COMMENT_OR_EDGE_MARK = re.compile(r'^[ \t]*(?:"?[cC%].*|"?[ea]"?[ \t,;]+)', re.MULTILINE)


@dataclass(frozen=True)
class ProgramLine:
    line: int
    name: str
    sizes: list[str]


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
    return ProgramLine(_line_of(found), name, sizes)


def _line_of(found: re.Match[str]) -> int:
    return found.string.count("\n", 0, found.start()) + 1


def sizes_of(program: ProgramLine, form: str, lengths: tuple[int, ...]) -> list[int]:
    """The number of sites, and the others. They must be as many as one of the `lengths`, as `form` shows."""
    are_whole = all(
        size.isascii() and size.isdecimal() and len(size) < 40 for size in program.sizes
    )
    if len(program.sizes) not in lengths or not are_whole:
        raise InputError(f"line {program.line}: a program line is `{form}`")
    n, *others = map(int, program.sizes)
    require_sites(n)
    if not n:
        raise InputError(f"line {program.line}: it states no variable")
    return [n, *others]


def without_marks(text: str, program: ProgramLine | None, sizes: str = "") -> str:
    """Without the comments and the `e` before each edge, and with `sizes` in place of the program line."""
    lines = _COMMENT_OR_EDGE_MARK.sub("", text).split("\n", program.line if program else 0)
    if program:
        lines[program.line - 1] = sizes
    return "\n".join(lines)


def rows_below(text: str, program: ProgramLine | None) -> Table:
    """A line of % ends the file, as in SATLIB."""
    table = read_table(without_marks(text, program))
    end = _END.search(text) if "%" in text else None
    return table.at(range(bisect(table.lines, _line_of(end)))) if end else table


def read_graph(text: str, program: ProgramLine, options: Options) -> Stated:
    """Lines `e u v`, with or without a weight."""
    n, promised = sizes_of(program, f"p {program.name} NODES EDGES", (2,))
    edges = plain(rows_below(text, program))
    width = edges.width(0) if edges.rows else 3
    for index, row in enumerate(edges.rows):
        first, *rest = row.split()
        if len(rest) not in (1, 2) or not is_number(first):
            raise edges.error(index, "a DIMACS graph has only edges, as `e 1 2`, or `e 1 2 WEIGHT`")
    edges.require_width(width, "first")
    if not _lists_each_twice(edges, promised):
        require_count(program.line, promised, len(edges.rows), "edges")

    notes = []
    if width == 2:
        edges = replace(edges, rows=[f"{row}{TAB}1" for row in edges.rows])
        notes.append("each edge was given the weight 1")
    base = 1 if options.index_base is None else options.index_base
    groups = term_groups(edges, base, n, options.both_orders, only_pairs=True)
    if has_fields(groups):
        notes.append("an edge from a node to itself was read as a field")
    return Stated("DIMACS graph", n, groups, index_base=base, notes=tuple(notes))


def _lists_each_twice(edges: Table, promised: int) -> bool:
    """Some files count an edge once, and list it in both directions."""
    if len(edges.rows) != 2 * promised:
        return False
    return len({frozenset(row.split()[:2]) for row in edges.rows}) == promised
