"""UAI networks of binary variables. The weight is a product of tables, and the value 0 is spin -1."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from ....sampler.runtime.limits import InputError
from ..files import well_formed
from .stated import MOST_EXPANDED, Group, Stated, grouped

PREAMBLE = re.compile(r"(?:\s*#[^\n]*\n)*\s*(MARKOV|BAYES)\s")


def read_uai(text: str) -> Stated:
    """The file has each variable's number of values, every factor's scope, and then every factor's table."""
    with well_formed("UAI file", "must hold only numbers after its first word"):
        numbers = iter(list(map(float, re.sub(r"#[^\n]*", "", text).split()[1:])))
    sizes = _counted(numbers, "the variables")
    for variable, size in enumerate(sizes):
        if size != 2:
            raise InputError(f"variable {variable} takes {size:g} values, and pspin reads only 2")
    count = next(numbers, -1.0)
    if not count.is_integer() or count < 0:
        raise InputError("it lacks the number of factors: is the file cut short?")

    scopes = [_counted(numbers, f"the scope of factor {number}") for number in range(int(count))]
    tables = [_counted(numbers, f"the table of factor {number}") for number in range(int(count))]
    if next(numbers, None) is not None:
        raise InputError("more numbers follow the last table")
    for number, (scope, table) in enumerate(zip(scopes, tables, strict=True)):
        if len(scope) > MOST_EXPANDED or len(table) != 2 ** len(scope):
            raise InputError(f"factor {number} has {len(scope)} variables and {len(table)} entries")

    factors = grouped(zip(scopes, tables, strict=True))
    groups = [group for alike in factors for group in _as_terms(alike, len(sizes))]
    return Stated("UAI network", len(sizes), groups, convention="log-weight", vartype="spin")


def _counted(numbers: Iterator[float], what: str) -> tuple[float, ...]:
    """A count, and then that many numbers."""
    count = next(numbers, -1.0)
    taken = tuple(itertools.islice(numbers, int(count))) if 0 <= count < 2**31 else ()
    if len(taken) != count:
        raise InputError(f"it ends or goes wrong at {what}: is the file cut short?")
    return taken


def _as_terms(factors: Group, n: int) -> Iterator[Group]:
    """From scopes (factors, order) and tables (factors, 2^order), which run fastest in the last variable."""
    scopes, tables = factors
    if not np.isin(scopes, np.arange(n)).all():
        raise InputError(f"a factor names a variable other than the {n} listed")
    if not ((tables > 0) & np.isfinite(tables)).all():
        raise InputError("a factor has an entry that is not positive, which no H can give")

    # Along each variable, a table is its mean plus the spin times half its difference.
    order = scopes.shape[1]
    logs = np.log(tables).T.reshape(*[2] * order, -1)
    for axis in range(order):
        down, up = np.moveaxis(logs, axis, 0)
        logs = np.stack([up + down, up - down], axis) / 2
    for has_spin in itertools.product((0, 1), repeat=order):
        values = logs[has_spin]
        sites = scopes[:, np.flatnonzero(has_spin)].astype(np.int64)
        yield sites[values != 0], values[values != 0]
