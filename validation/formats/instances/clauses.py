"""DIMACS clauses: plain, weighted and XOR. A broken clause costs its weight in energy, and true is spin +1."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....sampler.build import MAX_COEFFICIENT, MAX_ORDER, MAX_SITES
from ....sampler.runtime.limits import InputError
from ..table import Table, is_number, number_in, require_count
from .dimacs import ProgramLine, rows_below, sizes_of
from .stated import (
    MOST_EXPANDED,
    Group,
    Stated,
    constant,
    grouped,
    multiplied_out,
)

_LITERAL = re.compile(r"[-+]?[0-9]{1,18}")


class _Clause(NamedTuple):
    """A literal is a variable's number from 1, negative if the variable is negated."""

    line: int
    weight: float
    is_xor: bool
    literals: tuple[int, ...]


def read_clauses(text: str, program: ProgramLine | None, name: str) -> Stated:
    """With no program line, the variables are those up to the highest that is named."""
    is_weighted = name == "wcnf"
    clauses = list(_clauses(rows_below(text, program), is_weighted))
    cost = "its weight" if is_weighted else "1"
    notes = [f"a broken clause costs an energy of {cost}, and true is spin +1"]

    highest = [max(map(abs, clause.literals), default=1) for clause in clauses]
    n = min(max(highest, default=1), MAX_SITES)
    if program:
        lengths = (2, 3) if is_weighted else (2,)
        n, promised, *hard = sizes_of(program, f"p {name} VARIABLES CLAUSES", lengths)
        require_count(program.line, promised, len(clauses), "clauses")
        if hard and any(clause.weight >= hard[0] for clause in clauses):
            notes.append(
                f"hard clauses were given their weight of {hard[0]}, and not an infinite one"
            )
    for clause, variable in zip(clauses, highest, strict=True):
        if variable > n:
            raise InputError(f"line {clause.line}: variable {variable} is not one of the {n:,}")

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


def _clauses(table: Table, is_weighted: bool) -> Iterator[_Clause]:
    """A clause is an x if it is an XOR, then any weight, its literals and a 0, wherever the lines break."""
    words = (
        (line, word)
        for line, row in zip(table.lines, table.rows, strict=True)
        for word in row.rstrip(",").replace("x", "x ").split()
    )
    for start, word in words:
        line = start
        is_xor = word == "x"
        if is_xor:
            line, word = _next_word(words, start)
        weight = 1.0
        if is_weighted:
            weight = _weight(word, line)
            line, word = _next_word(words, start)

        literals = []
        while literal := _literal(word, line):
            literals.append(literal)
            line, word = _next_word(words, start)
        yield _Clause(start, weight, is_xor, tuple(literals))


def _next_word(words: Iterator[tuple[int, str]], start: int) -> tuple[int, str]:
    for found in words:
        return found
    raise InputError(f"line {start}: the last clause does not end in 0: is the file cut short?")


def _literal(word: str, line: int) -> int:
    if not _LITERAL.fullmatch(word):
        raise InputError(
            f"line {line}: {word[:40]!r} is no literal; a clause is whole numbers, and then 0"
        )
    return int(word)


def _weight(word: str, line: int) -> float:
    if word == "h":
        raise InputError(
            f"line {line}: a hard clause would cost an infinite energy; give it a weight in place of h"
        )
    if not (is_number(word) and abs(number_in(word)) <= MAX_COEFFICIENT):
        raise InputError(f"line {line}: {word[:40]!r} is not a clause's weight")
    return number_in(word)


def _terms(clauses: list[_Clause]) -> list[Group]:
    """With s the signs of its literals, a clause is broken by prod (1 - s x) / 2. An XOR is by (1 + prod -s x) / 2."""
    xors = [clause for clause in clauses if clause.is_xor]
    disjunctions = []
    for clause in clauses:
        literals = set(clause.literals)
        always_holds = len(set(map(abs, literals))) < len(literals)  # it has both x and not x
        if not (clause.is_xor or always_holds):
            _require_short(clause, len(literals), MOST_EXPANDED)
            disjunctions.append((tuple(literals), clause.weight))

    by_width = grouped(disjunctions)
    products = [(np.abs(literals) - 1, weights) for literals, weights in by_width]
    signs = [-np.sign(literals) for literals, _ in by_width]
    xor_weight = sum(xor.weight for xor in xors)
    return [
        constant(xor_weight / 2),
        *grouped(map(_product_of, xors)),
        *multiplied_out(products, signs),
    ]


def _product_of(xor: _Clause) -> tuple[list[int], float]:
    """Its one term, besides a constant. A variable that occurs twice drops out, since x^2 = 1."""
    occurrences = Counter(map(abs, xor.literals))
    sites = [variable - 1 for variable, times in occurrences.items() if times % 2]
    _require_short(xor, len(sites), MAX_ORDER)
    sign = math.prod(-1 if literal > 0 else 1 for literal in xor.literals)
    return sites, sign * xor.weight / 2


def _require_short(clause: _Clause, length: int, most: int) -> None:
    if length > most:
        raise InputError(
            f"line {clause.line}: the clause has {length:,} variables, and the limit is {most}"
        )
