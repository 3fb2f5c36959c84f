"""Files with a program line `p NAME SIZES` and `c` comments: DIMACS clauses and graphs, and qbsolv's QUBO."""

import math
import re
from bisect import bisect
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....sampler.build import MAX_COEFFICIENT, MAX_SITES
from ....sampler.runtime.limits import InputError
from ..table import TAB, Table, is_number, number_in, read_table
from .stated import Group, Options, Stated, constant, grouped, multiplied_out, require_sites
from .terms import require_count, term_groups, terms_in_table, with_gaps

QBSOLV = "qbsolv QUBO"

_CLAUSES = ("cnf", "xcnf", "wcnf")
_GRAPHS = ("edge", "edges", "col", "sp")
_NOT_READ = re.compile(r"sat[xe]?|dnf|gcnf|inccnf|knf|xor|max|min|asn|tw|td|hs")
_PROGRAM = re.compile(r"(?im)^[ \t\"]*p[ \t,;\"]+(?P<name>[A-Za-z]\w*)(?P<sizes>.*)$")
_END = re.compile(r'(?m)^[ \t"]*%[ \t,;"]*$')
_COMMENT_OR_EDGE_MARK = re.compile(r'(?m)^[ \t]*(?:"?[cC%].*|"?[ea]"?[ \t,;]+)')
_LITERAL = re.compile(r"[-+]?[0-9]{1,18}")

# Its line, its weight, whether it is an XOR, and its literals: variables' numbers from 1, negative if negated.
_Clause = tuple[int, float, bool, tuple[int, ...]]


class Program(NamedTuple):
    line: int
    name: str
    sizes: list[str]


def program_line(text: str) -> Program | None:
    """Words after an unknown name make it a header row, whose first column is p."""
    found = _PROGRAM.search(text)
    if not found:
        return None
    name = found["name"].lower()
    sizes = re.findall(r"[^\s,;\"]+", found["sizes"])
    if name in (*_CLAUSES, *_GRAPHS, "qubo") or "".join(sizes).isdecimal():
        return Program(text.count("\n", 0, found.start()) + 1, name, sizes)
    return None


def without_marks(text: str, program: Program | None, sizes: str = "") -> str:
    """Without the comments and the `e` before each edge, and with `sizes` in place of the program line."""
    lines = _COMMENT_OR_EDGE_MARK.sub("", text).split("\n", program.line if program else 0)
    if program:
        lines[program.line - 1] = sizes
    return "\n".join(lines)


def read_dimacs(text: str, program: Program | None, options: Options) -> Stated | None:
    """None if it is no such file. `p NAME n m`, with a name that DIMACS lacks, is only a line of sizes."""
    name = program.name if program else options.format
    if name in _CLAUSES:
        return _read_clauses(_rows_below(text, program), program, name == "wcnf")
    if program and name in _GRAPHS:
        return _read_graph(_rows_below(text, program).plain(), program, options)
    if program and name == "qubo":
        return _read_qbsolv(text, program, options)
    if program and (_NOT_READ.fullmatch(program.name) or len(program.sizes) != 2):
        raise InputError(
            f"line {program.line}: it is DIMACS's `p {program.name[:20]}`; pspin reads cnf, wcnf, edge and qubo"
        )
    return None


def _rows_below(text: str, program: Program | None) -> Table:
    """A line of % ends the file, as in SATLIB."""
    table = read_table(without_marks(text, program))
    end = _END.search(text) if "%" in text else None
    return table.at(range(bisect(table.lines, text.count("\n", 0, end.start())))) if end else table


def _sizes(program: Program, form: str, *lengths: int) -> list[int]:
    """The number of sites, and the others. They must be as many as one of the `lengths`, as `form` shows."""
    are_whole = all(re.fullmatch("[0-9]{1,39}", size) for size in program.sizes)
    if len(program.sizes) not in lengths or not are_whole:
        raise InputError(f"line {program.line}: a program line is `p {program.name} {form}`")
    require_sites(int(program.sizes[0]))
    return list(map(int, program.sizes))


def _read_qbsolv(text: str, program: Program, options: Options) -> Stated:
    table = read_table(without_marks(text, program)).below_headings().plain()
    after_topology = program._replace(sizes=program.sizes[1:])
    n, nodes, couplers = _sizes(after_topology, "0 VARIABLES NODES COUPLERS", 3)
    require_count(program.line, nodes + couplers, len(table.rows), "terms")
    terms = terms_in_table(table)
    terms.require_pairs()
    groups = term_groups(terms, 0, n, options.both_orders)
    stated = Stated(QBSOLV, n, groups, custom="energy", vartype="binary")
    stated = with_gaps(stated, replace(options, index_base=0), is_sized=False)
    return stated.with_notes(*table.heading_notes())


def _read_graph(edges: Table, program: Program, options: Options) -> Stated:
    """Some files count an edge once, and list it in both directions."""
    n, promised = _sizes(program, "NODES EDGES", 2)
    width = 2 if edges.rows and edges.width(0) == 2 else 3
    for index, row in enumerate(edges.rows):
        if row.count(TAB) != width - 1 or row[0].isalpha():
            raise edges.error(index, "a DIMACS graph has only edges: all `e 1 2`, or all `e 1 2 W`")
    is_doubled = len(edges.rows) == 2 * promised
    if not (is_doubled and len({frozenset(row.split()[:2]) for row in edges.rows}) == promised):
        require_count(program.line, promised, len(edges.rows), "edges")

    notes = []
    if width == 2:
        edges = replace(edges, rows=[f"{row}{TAB}1" for row in edges.rows])
        notes.append("each edge was given the weight 1")
    base = 1 if options.index_base is None else options.index_base
    groups = term_groups(terms_in_table(edges), base, n, options.both_orders)
    if any(sites.shape[1] == 1 for sites, _ in groups):
        notes.append("an edge from a node to itself was read as a field")
    return Stated("DIMACS graph", n, groups, index_base=base, notes=tuple(notes))


def _read_clauses(table: Table, program: Program | None, is_weighted: bool) -> Stated:
    """With no program line, the variables are those up to the highest that is named."""
    clauses = list(_clauses(table, is_weighted))
    cost = "its weight" if is_weighted else "1"
    notes = [f"a broken clause costs an energy of {cost}, and true is spin +1"]
    highest = [(line, max(map(abs, literals), default=1)) for line, _, _, literals in clauses]
    n = min(max((variable for _, variable in highest), default=1), MAX_SITES)
    if program:
        n, promised, *hard = _sizes(program, "VARIABLES CLAUSES", 2, 2 + is_weighted)
        require_count(program.line, promised, len(clauses), "clauses")
        if hard and any(weight >= hard[0] for _, weight, _, _ in clauses):
            notes.append(f"hard clauses have their weight of {hard[0]}, and not an infinite one")
    for line, variable in highest:
        if variable > n:
            raise InputError(f"line {line}: variable {variable} is not one of the {n:,}")

    format = "DIMACS weighted CNF" if is_weighted else "DIMACS CNF"
    stated = Stated(format, n, _costs(clauses), custom="energy", vartype="spin", index_base=1)
    return stated.with_notes(*notes)


def _clauses(table: Table, is_weighted: bool) -> Iterator[_Clause]:
    """A clause is an x if it is an XOR, then any weight, its literals and a 0, wherever the lines break."""
    words: list[str] = []
    for line, row in zip(table.lines, table.rows, strict=True):
        for word in row.rstrip(",").replace("x", "x ").split():
            words.append(word)
            is_xor = words[0] == "x"
            start = is_xor + is_weighted
            if len(words) <= start:
                continue
            if not _LITERAL.fullmatch(word):
                raise InputError(f"line {line}: {word[:40]!r} is no literal, such as 3 or -7")
            if not word.strip("+-0"):
                weight = _weight(words[is_xor], line) if is_weighted else 1.0
                yield line, weight, is_xor, tuple(map(int, words[start:-1]))
                words = []
    if words:
        raise table.error(-1, "the last clause does not end in 0: is the file cut short?")


def _weight(word: str, line: int) -> float:
    if is_number(word) and abs(number_in(word)) <= MAX_COEFFICIENT:
        return number_in(word)
    raise InputError(f"line {line}: {word[:40]!r} is no weight; a hard clause too needs a number")


def _costs(clauses: list[_Clause]) -> list[Group]:
    """With s the signs of its literals, a clause is broken by prod (1 - s x) / 2. An XOR is by (1 + prod -s x) / 2."""
    xors = []
    disjunctions = []
    offset = 0.0
    for _, weight, is_xor, literals in clauses:
        if is_xor:  # a variable that occurs twice drops out, since x^2 = 1
            occurrences = Counter(map(abs, literals))
            sites = [variable - 1 for variable, times in occurrences.items() if times % 2]
            sign = math.prod(-1 if literal > 0 else 1 for literal in literals)
            xors.append((sites, sign * weight / 2))
            offset += weight / 2
        elif len(set(map(abs, literals))) == len(set(literals)):  # with x and not x it always holds
            disjunctions.append((tuple(set(literals)), weight))

    by_width = grouped(disjunctions)
    products = [(np.abs(literals) - 1, weights) for literals, weights in by_width]
    signs = [-np.sign(literals) for literals, _ in by_width]
    return [constant(offset), *grouped(xors), *multiplied_out(products, signs)]
