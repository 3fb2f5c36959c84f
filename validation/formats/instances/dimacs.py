"""DIMACS files: clauses, weighted clauses, XOR clauses, and graphs. A broken clause costs its weight in energy."""

import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sampler.build import MAX_COEFFICIENT, MAX_ORDER, MAX_SITES
from sampler.runtime.limits import InputError, require_memory
from validation.formats.instances.stated import Group, Options, Stated, constant, too_many_sites
from validation.formats.instances.term_lists import term_groups
from validation.formats.table import Table, is_number

CLAUSES = {"cnf": False, "xcnf": False, "wcnf": True}  # and whether each has a weight
GRAPHS = ("edge", "edges", "col", "sp")
MOST_LITERALS = 20  # a clause of k has 2^k terms

_PROGRAM = re.compile(r"^[ \t\"]*p[ \t,;\"]+([A-Za-z]\w*)(.*)$", re.MULTILINE | re.IGNORECASE)
_LITERAL = re.compile(r"[-+]?[0-9]{1,18}")


@dataclass(frozen=True)
class ProgramLine:
    line: int
    name: str
    sizes: list[str]


@dataclass(frozen=True)
class _Clause:
    line: int
    literals: list[int]
    weight: float
    is_xor: bool


def program_line(text: str) -> ProgramLine | None:
    """`p NAME` and its sizes. Words after an unknown name make it a header row, whose first column is p."""
    found = _PROGRAM.search(text)
    if not found:
        return None
    name = found[1].lower()
    sizes = re.findall(r"[^\s,;\"]+", found[2])
    is_known = name in (*CLAUSES, *GRAPHS, "qubo")
    if not (is_known or (sizes and all(size.isdecimal() for size in sizes))):
        return None
    return ProgramLine(text.count("\n", 0, found.start()) + 1, name, sizes)


def sizes_of(program: ProgramLine, form: str, counts: tuple[int, ...], sites: int = 0) -> list[int]:
    """There are as many as one of `counts`, and the number of sites is the one at that place."""
    sizes = program.sizes
    if len(sizes) not in counts or not all(
        size.isascii() and size.isdecimal() and len(size) < 40 for size in sizes
    ):
        raise InputError(f"line {program.line}: a program line is `{form}`")
    if int(sizes[sites]) > MAX_SITES:
        raise InputError(f"line {program.line}: {too_many_sites(int(sizes[sites]))}")
    if not int(sizes[sites]):
        raise InputError(f"line {program.line}: it states no variable")
    return [int(size) for size in sizes]


def _records(text: str, program: ProgramLine | None) -> Iterator[tuple[int, list[str]]]:
    """Each line's words, less the comments and the program line. A line of % ends the file, as in SATLIB."""
    for number, line in enumerate(text.split("\n"), 1):
        words = line.replace(",", " ").replace(";", " ").replace('"', " ").split()
        if words == ["%"]:
            return
        if (
            words
            and not words[0].startswith(("c", "#", "%"))
            and not (program and number == program.line)
        ):
            yield number, words


def read_clauses(text: str, program: ProgramLine | None, name: str) -> Stated:
    """True is spin +1. With no program line, the variables are those up to the highest that is named."""
    is_weighted = CLAUSES[name]
    clauses = list(_clauses(text, program, is_weighted))
    n = max((abs(literal) for clause in clauses for literal in clause.literals), default=1)
    notes = [
        f"a broken clause costs an energy of {'its weight' if is_weighted else '1'}, and true is spin +1"
    ]
    if program:
        n, count, *top = sizes_of(
            program, f"p {name} VARIABLES CLAUSES", (2, 3) if is_weighted else (2,)
        )
        if count != len(clauses):
            cause = f"it promises {count:,} clauses, and {len(clauses):,} follow: is the file cut short?"
            raise InputError(f"line {program.line}: {cause}")
        if top and any(clause.weight >= top[0] for clause in clauses):
            notes.append(
                f"hard clauses were given their weight of {top[0]}, and not an infinite one"
            )
    for clause in clauses:
        if (highest := max(map(abs, clause.literals), default=0)) > min(n, MAX_SITES):
            raise InputError(
                f"line {clause.line}: variable {highest} is not one of the {min(n, MAX_SITES):,}"
            )
    format = "DIMACS weighted CNF" if is_weighted else "DIMACS CNF"
    return Stated(format, n, _terms(clauses), "energy", True, "spin", 1, notes=tuple(notes))


def _clauses(text: str, program: ProgramLine | None, is_weighted: bool) -> Iterator[_Clause]:
    """A clause ends at a 0, wherever the lines break."""
    clause = None
    needs_weight = False
    for line, words in _records(text, program):
        for word in words:
            if clause is None:
                clause = _Clause(line, [], 1.0, False)
                needs_weight = is_weighted
            if word.startswith("x") and not (clause.literals or clause.is_xor):
                clause = replace(clause, is_xor=True)
                if not (word := word[1:]):
                    continue
            if needs_weight:
                clause = replace(clause, weight=_weight(word, line))
                needs_weight = False
            elif not _LITERAL.fullmatch(word):
                raise InputError(
                    f"line {line}: {word[:40]!r} is no literal; a clause is whole numbers, and then 0"
                )
            elif int(word):
                clause.literals.append(int(word))
            else:
                yield clause
                clause = None
    if clause:
        raise InputError(
            f"line {clause.line}: the last clause does not end in 0: is the file cut short?"
        )


def _weight(word: str, line: int) -> float:
    if word == "h":
        raise InputError(
            f"line {line}: a hard clause would cost an infinite energy; give it a weight in place of h"
        )
    if (
        not is_number(word)
        or not abs(weight := float(word.lower().replace("d", "e"))) <= MAX_COEFFICIENT
    ):
        raise InputError(f"line {line}: {word[:40]!r} is not a clause's weight")
    return weight


def _terms(clauses: list[_Clause]) -> list[Group]:
    """With s the signs of its literals, a clause is broken by prod (1 - s x) / 2. An XOR is by (1 + prod -s x) / 2."""
    plain = defaultdict(list)
    products = defaultdict(list)
    for clause in clauses:
        if clause.is_xor:
            sites = [
                site - 1 for site, times in Counter(map(abs, clause.literals)).items() if times % 2
            ]
            sign = math.prod(-1 if literal > 0 else 1 for literal in clause.literals)
            _require_short(clause, len(sites), MAX_ORDER)
            products[len(sites)].append((sites, sign * clause.weight / 2))
        # or else it always holds
        elif len(literals := set(clause.literals)) == len(set(map(abs, literals))):
            _require_short(clause, len(literals), MOST_LITERALS)
            plain[len(literals)].append((list(literals), clause.weight))

    require_memory(
        "the clauses as terms", sum(len(own) * 2**k * (16 * k + 48) for k, own in plain.items())
    )
    groups = [constant(sum(clause.weight for clause in clauses if clause.is_xor) / 2)]
    for order, own in products.items():
        groups.append(_arrays(own, order))
    for width, own in plain.items():
        signed, weights = _arrays(own, width)
        for order in range(width + 1):
            chosen = signed[
                :, np.array(list(itertools.combinations(range(width), order)), np.int64)
            ]
            values = weights[:, None] * (-np.sign(chosen)).prod(axis=2) / 2**width
            groups.append((np.abs(chosen).reshape(values.size, order) - 1, values.ravel()))
    return groups


def _arrays(rows: list[tuple[list[int], float]], width: int) -> Group:
    return np.array([row for row, _ in rows], np.int64).reshape(len(rows), width), np.array(
        [each for _, each in rows]
    )


def _require_short(clause: _Clause, length: int, most: int) -> None:
    if length > most:
        raise InputError(
            f"line {clause.line}: the clause has {length:,} variables, and the limit is {most}"
        )


def read_graph(text: str, program: ProgramLine, options: Options) -> Stated:
    """Lines `e u v`, with or without a weight. Some files count an edge once and list it twice, or the reverse."""
    n, count = sizes_of(program, f"p {program.name} NODES EDGES", (2,))
    records = [
        (line, words[1:] if words[0] in ("e", "a") else words)
        for line, words in _records(text, program)
    ]
    for line, words in records:
        if len(words) not in (2, 3) or not is_number(words[0]):
            raise InputError(
                f"line {line}: a DIMACS graph has only edges, as `e 1 2`, or `e 1 2 WEIGHT`"
            )
        if len(words) != len(records[0][1]):
            raise InputError(
                f"line {line}: some edges have a weight, and some have none: is the file cut short?"
            )

    is_plain = bool(records) and len(records[0][1]) == 2
    rows = [" ".join([*words, "1"] if is_plain else words) for _, words in records]
    is_doubled = len({frozenset(words[:2]) for _, words in records}) == count == len(rows) / 2
    if len(rows) != count and not is_doubled:
        raise InputError(
            f"line {program.line}: it promises {count:,} edges, and {len(rows):,} follow: is the file cut short?"
        )
    base = 1 if options.index_base is None else options.index_base
    table = Table(rows, [line for line, _ in records], [], [], True)
    groups = term_groups(table, base, n, options.both_orders, True)
    notes = ["each edge was given the weight 1"] if is_plain else []
    if any(sites.shape[1] == 1 for sites, _ in groups):
        notes.append("an edge from a node to itself was read as a field")
    return Stated("DIMACS graph", n, groups, index_base=base, notes=tuple(notes))
