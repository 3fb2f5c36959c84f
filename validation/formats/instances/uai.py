"""UAI networks of binary variables. The weight is a product of tables, and the value 0 is spin -1."""

import itertools
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sampler.model import Floats
from sampler.runtime.limits import InputError
from validation.formats.instances.stated import MOST_EXPANDED, Group, Stated

PREAMBLE = re.compile(r"(?:\s*#[^\n]*\n)*\s*(MARKOV|BAYES)\s")


class _Factor(NamedTuple):
    """`scope` has its variables. `table` has a weight for each of their values, and runs fastest in the last."""

    number: int
    scope: Floats
    table: Floats


class _Numbers:
    """The numbers after the file's first word, which are taken in turn."""

    def __init__(self, text: str) -> None:
        words = re.sub(r"#[^\n]*", "", text).split()[1:]
        try:
            self._numbers = np.array(words, np.float64)
        except ValueError as error:
            raise InputError(
                f"a UAI file holds only numbers after its first word: {error}"
            ) from error
        self._position = 0

    @property
    def left(self) -> int:
        return len(self._numbers) - self._position

    def counted(self, what: str) -> Floats:
        """A count, and then that many numbers."""
        count = self._next()
        if not (count.is_integer() and 0 <= count <= self.left):
            raise InputError(f"it ends or goes wrong at {what}: is the file cut short?")
        start = self._position
        self._position += int(count)
        return self._numbers[start : self._position]

    def count_of_factors(self) -> int:
        count = self._next()
        if not (count.is_integer() and 0 <= count < len(self._numbers)):
            raise InputError("it lacks the number of factors: is the file cut short?")
        return int(count)

    def _next(self) -> float:
        """NaN, which is no count, once they have run out."""
        if not self.left:
            return np.nan
        self._position += 1
        return float(self._numbers[self._position - 1])


def read_uai(text: str) -> Stated:
    numbers = _Numbers(text)
    sizes = numbers.counted("the variables")
    if (sizes != 2).any():
        first = int((sizes != 2).argmax())
        raise InputError(
            f"variable {first} takes {sizes[first]:g} values, and pspin reads binary networks only"
        )
    by_order = _factors_by_order(numbers)
    if numbers.left:
        raise InputError("more numbers follow the last table")

    n = len(sizes)
    groups = []
    for order, factors in by_order.items():
        scopes, tables = _checked_arrays(factors, n)
        groups += _as_terms(scopes, np.log(tables).reshape(-1, *[2] * order))
    return Stated("UAI network", n, groups, convention="log-weight", vartype="spin")


def _factors_by_order(numbers: _Numbers) -> dict[int, list[_Factor]]:
    """The file has every factor's scope, and then every factor's table."""
    count = numbers.count_of_factors()
    scopes = [numbers.counted(f"the scope of factor {number}") for number in range(count)]

    by_order = defaultdict(list)
    for number, scope in enumerate(scopes):
        table = numbers.counted(f"the table of factor {number}")
        order = len(scope)
        if order > MOST_EXPANDED or len(table) != 2**order:
            raise InputError(f"factor {number} has {order} variables and {len(table)} entries")
        by_order[order].append(_Factor(number, scope, table))
    return by_order


def _checked_arrays(factors: list[_Factor], n: int) -> tuple[NDArray[np.int64], Floats]:
    """The scopes (factors, order) and the tables (factors, 2^order) of factors of one order."""
    tables = np.array([factor.table for factor in factors])
    is_positive = ((tables > 0) & np.isfinite(tables)).all(axis=1)
    if not is_positive.all():
        number = factors[is_positive.argmin()].number
        raise InputError(f"factor {number} has an entry that is not positive, which no H can give")

    scopes = np.array([factor.scope for factor in factors])
    is_listed = np.isin(scopes, np.arange(n)).all(axis=1)
    if not is_listed.all():
        number = factors[is_listed.argmin()].number
        raise InputError(f"factor {number} names a variable other than the {n} listed")
    return scopes.astype(np.int64), tables


def _as_terms(scopes: NDArray[np.int64], logs: Floats) -> list[Group]:
    """Along each variable, a table is its mean plus the spin times half its difference.

    `logs` has shape (factors, 2, ..., 2), with an axis for each variable.
    """
    for axis in range(1, logs.ndim):
        down, up = np.moveaxis(logs, axis, 0)
        logs = np.stack([up + down, up - down], axis) / 2

    # Now index 1 on a variable's axis means that the term has its spin.
    coefficients = np.moveaxis(logs, 0, -1)
    groups: list[Group] = []
    for has_spin in itertools.product((0, 1), repeat=scopes.shape[1]):
        values = coefficients[has_spin]
        sites = scopes[:, np.flatnonzero(has_spin)]
        groups.append((sites[values != 0], values[values != 0]))
    return groups
