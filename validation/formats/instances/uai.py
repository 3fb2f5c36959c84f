"""UAI networks of binary variables. The weight is a product of tables, and the value 0 is spin -1."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....sampler.model import Floats
from ....sampler.runtime.limits import InputError
from .stated import MOST_EXPANDED, Group, Stated

PREAMBLE = re.compile(r"(?:\s*#[^\n]*\n)*\s*(MARKOV|BAYES)\s")


class _Factor(NamedTuple):
    """`scope` has its variables. `table` has a weight for each of their values, and runs fastest in the last."""

    number: int
    scope: tuple[float, ...]
    table: tuple[float, ...]


def read_uai(text: str) -> Stated:
    """The file has each variable's number of values, every factor's scope, and then every factor's table."""
    words = re.sub(r"#[^\n]*", "", text).split()[1:]
    try:
        numbers = iter(list(map(float, words)))
    except ValueError as error:
        raise InputError(f"a UAI file holds only numbers after its first word: {error}") from error

    sizes = _counted(numbers, "the variables")
    for variable, size in enumerate(sizes):
        if size != 2:
            raise InputError(
                f"variable {variable} takes {size:g} values, and pspin reads binary networks only"
            )
    by_order = _factors_by_order(numbers)
    if next(numbers, None) is not None:
        raise InputError("more numbers follow the last table")

    n = len(sizes)
    groups = []
    for order, factors in by_order.items():
        scopes, tables = _checked_arrays(factors, n)
        groups += _as_terms(scopes, np.log(tables).reshape(-1, *[2] * order))
    return Stated("UAI network", n, groups, convention="log-weight", vartype="spin")


def _counted(numbers: Iterator[float], what: str) -> tuple[float, ...]:
    """A count, and then that many numbers."""
    count = next(numbers, -1.0)
    taken = tuple(itertools.islice(numbers, int(count))) if 0 <= count < 2**31 else ()
    if len(taken) != count:
        raise InputError(f"it ends or goes wrong at {what}: is the file cut short?")
    return taken


def _factors_by_order(numbers: Iterator[float]) -> dict[int, list[_Factor]]:
    count = next(numbers, -1.0)
    if not count.is_integer() or count < 0:
        raise InputError("it lacks the number of factors: is the file cut short?")
    scopes = [_counted(numbers, f"the scope of factor {number}") for number in range(int(count))]

    by_order = defaultdict(list)
    for number, scope in enumerate(scopes):
        table = _counted(numbers, f"the table of factor {number}")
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
