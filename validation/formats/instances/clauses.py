"""DIMACS clauses: plain, weighted and XOR. A broken clause costs its weight in energy, and true is spin +1."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sampler.build import MAX_COEFFICIENT, MAX_ORDER, MAX_SITES
from sampler.runtime.limits import InputError, require_memory
from validation.formats.instances.dimacs import ProgramLine, records, sizes_of
from validation.formats.instances.stated import (
    MOST_EXPANDED,
    Group,
    Stated,
    constant,
    expanded_bytes,
    subsets,
)
from validation.formats.table import is_number, number_in

_LITERAL = re.compile(r"[-+]?[0-9]{1,18}")

_Rows = list[tuple[list[int], float]]  # sites or literals, each with a weight


@dataclass
class _Clause:
    """It is filled in word by word. A literal is a variable's number from 1, negative if the variable is negated."""

    line: int
    needs_weight: bool
    weight: float = 1.0
    is_xor: bool = False
    literals: list[int] = field(default_factory=list)


def read_clauses(text: str, program: ProgramLine | None, name: str) -> Stated:
    """With no program line, the variables are those up to the highest that is named."""
    is_weighted = name == "wcnf"
    clauses = list(_clauses(text, program, is_weighted))
    cost = "its weight" if is_weighted else "1"
    notes = [f"a broken clause costs an energy of {cost}, and true is spin +1"]

    if program:
        n, hard_weight = _checked_sizes(program, len(clauses), is_weighted)
        if hard_weight is not None and any(clause.weight >= hard_weight for clause in clauses):
            notes.append(
                f"hard clauses were given their weight of {hard_weight}, and not an infinite one"
            )
    else:
        n = max((abs(literal) for clause in clauses for literal in clause.literals), default=1)
    _require_variables_within(min(n, MAX_SITES), clauses)

    return Stated(
        "DIMACS weighted CNF" if is_weighted else "DIMACS CNF",
        n,
        _terms(clauses),
        convention="energy",
        implied=True,
        vartype="spin",
        index_base=1,
        notes=tuple(notes),
    )


def _checked_sizes(program: ProgramLine, count: int, is_weighted: bool) -> tuple[int, int | None]:
    """The number of variables, and the weight that marks a hard clause, if the line gives one."""
    lengths = (2, 3) if is_weighted else (2,)
    n, promised, *hard_weight = sizes_of(program, f"p {program.name} VARIABLES CLAUSES", lengths)
    if promised != count:
        raise InputError(
            f"line {program.line}: it promises {promised:,} clauses, and {count:,} follow: is the file cut short?"
        )
    return n, hard_weight[0] if hard_weight else None


def _require_variables_within(n: int, clauses: list[_Clause]) -> None:
    for clause in clauses:
        highest = max(map(abs, clause.literals), default=0)
        if highest > n:
            raise InputError(f"line {clause.line}: variable {highest} is not one of the {n:,}")


def _clauses(text: str, program: ProgramLine | None, is_weighted: bool) -> Iterator[_Clause]:
    """A clause ends at a 0, wherever the lines break."""
    clause = None
    for line, words in records(text, program):
        for word in words:
            if clause is None:
                clause = _Clause(line, needs_weight=is_weighted)
            has_ended = _take_word(clause, word, line)
            if has_ended:
                yield clause
                clause = None
    if clause:
        raise InputError(
            f"line {clause.line}: the last clause does not end in 0: is the file cut short?"
        )


def _take_word(clause: _Clause, word: str, line: int) -> bool:
    """Add an XOR's mark, the weight or a literal to the clause. True if the word is the 0 that ends it."""
    if word.startswith("x") and not (clause.literals or clause.is_xor):
        clause.is_xor = True
        word = word.removeprefix("x")
        if not word:
            return False
    if clause.needs_weight:
        clause.weight = _weight(word, line)
        clause.needs_weight = False
        return False

    if not _LITERAL.fullmatch(word):
        raise InputError(
            f"line {line}: {word[:40]!r} is no literal; a clause is whole numbers, and then 0"
        )
    literal = int(word)
    if literal:
        clause.literals.append(literal)
    return literal == 0


def _weight(word: str, line: int) -> float:
    if word == "h":
        raise InputError(
            f"line {line}: a hard clause would cost an infinite energy; give it a weight in place of h"
        )
    weight = number_in(word) if is_number(word) else math.nan
    if math.isnan(weight) or abs(weight) > MAX_COEFFICIENT:
        raise InputError(f"line {line}: {word[:40]!r} is not a clause's weight")
    return weight


def _terms(clauses: list[_Clause]) -> list[Group]:
    """With s the signs of its literals, a clause is broken by prod (1 - s x) / 2. An XOR is by (1 + prod -s x) / 2."""
    products: dict[int, _Rows] = defaultdict(list)
    disjunctions: dict[int, _Rows] = defaultdict(list)
    for clause in clauses:
        if clause.is_xor:
            sites, value = _product_of(clause)
            products[len(sites)].append((sites, value))
            continue
        literals = set(clause.literals)
        always_holds = len(set(map(abs, literals))) < len(literals)  # it has both x and not x
        if not always_holds:
            _require_short(clause, len(literals), MOST_EXPANDED)
            disjunctions[len(literals)].append((list(literals), clause.weight))

    needed = sum(expanded_bytes(len(rows), width) for width, rows in disjunctions.items())
    require_memory("the clauses as terms", needed)

    xor_weight = sum(clause.weight for clause in clauses if clause.is_xor)
    groups = [constant(xor_weight / 2)]
    for order, rows in products.items():
        groups.append(_arrays(rows, order))
    for width, rows in disjunctions.items():
        groups += _multiplied_out(rows, width)
    return groups


def _product_of(xor: _Clause) -> tuple[list[int], float]:
    """Its one term, besides a constant. A variable that occurs twice drops out, since x^2 = 1."""
    occurrences = Counter(map(abs, xor.literals))
    sites = [variable - 1 for variable, times in occurrences.items() if times % 2]
    _require_short(xor, len(sites), MAX_ORDER)
    sign = math.prod(-1 if literal > 0 else 1 for literal in xor.literals)
    return sites, sign * xor.weight / 2


def _multiplied_out(disjunctions: _Rows, width: int) -> Iterator[Group]:
    """A term for each subset of each clause's literals, order by order."""
    literals, weights = _arrays(disjunctions, width)
    for order in range(width + 1):
        chosen = literals[:, subsets(width, order)]  # (clauses, subsets, order)
        signs = (-np.sign(chosen)).prod(axis=2)
        values = weights[:, None] * signs / 2**width
        sites = np.abs(chosen).reshape(values.size, order) - 1
        yield sites, values.ravel()


def _arrays(rows: _Rows, width: int) -> Group:
    numbers = np.array([row for row, _ in rows], np.int64).reshape(len(rows), width)
    weights = np.array([weight for _, weight in rows])
    return numbers, weights


def _require_short(clause: _Clause, length: int, most: int) -> None:
    if length > most:
        raise InputError(
            f"line {clause.line}: the clause has {length:,} variables, and the limit is {most}"
        )
