"""UAI networks of binary variables. The weight is a product of tables, and the value 0 is spin -1."""

import itertools
import re
from collections import defaultdict

import numpy as np

from sampler.model import Floats
from sampler.runtime.limits import InputError
from validation.formats.instances.stated import Group, Stated

PREAMBLE = re.compile(r"(?:\s*#[^\n]*\n)*\s*(MARKOV|BAYES)\s")
MOST_SITES = 20  # in one factor


def read_uai(text: str) -> Stated:
    words = re.sub(r"#[^\n]*", "", text).split()[1:]
    try:
        numbers = np.array(words, np.float64)
    except ValueError as error:
        raise InputError(f"a UAI file holds only numbers after its first word: {error}") from error
    position = 0

    def counted(what: str) -> Floats:
        """The next number, and then that many."""
        nonlocal position
        count = float(numbers[position]) if position < len(numbers) else np.inf
        if not (count >= 0 and count.is_integer()) or position + count >= len(numbers):
            raise InputError(f"it ends or goes wrong at {what}: is the file cut short?")
        position += 1 + int(count)
        return numbers[position - int(count) : position]

    sizes = counted("the variables")
    if (sizes != 2).any():
        first = int((sizes != 2).argmax())
        raise InputError(
            f"variable {first} takes {sizes[first]:g} values, and pspin reads binary networks only"
        )
    if not (position < len(numbers) and 0 <= numbers[position] < len(numbers)):
        raise InputError("it lacks the number of factors: is the file cut short?")
    position += 1
    scopes = [
        counted(f"the scope of factor {factor}") for factor in range(int(numbers[position - 1]))
    ]
    by_order = defaultdict(list)
    for factor, scope in enumerate(scopes):
        table = counted(f"the table of factor {factor}")
        if len(scope) > MOST_SITES or len(table) != 2 ** len(scope):
            raise InputError(f"factor {factor} has {len(scope)} variables and {len(table)} entries")
        by_order[len(scope)].append((factor, scope, table))
    if position != len(numbers):
        raise InputError("more numbers follow the last table")
    groups = []
    for order, factors in by_order.items():
        indices, sites, tables = map(np.array, zip(*factors, strict=True))
        if (bad := ~((tables > 0) & np.isfinite(tables)).all(axis=1)).any():
            raise InputError(
                f"factor {indices[bad.argmax()]} has an entry that is not positive, which no H can give"
            )
        if (bad := ~((sites % 1 == 0) & (sites >= 0) & (sites < len(sizes))).all(axis=1)).any():
            raise InputError(
                f"factor {indices[bad.argmax()]} names a variable other than the {len(sizes)} listed"
            )
        groups += _as_terms(sites.astype(np.int64), np.log(tables).reshape(-1, *[2] * order))
    return Stated("UAI network", len(sizes), groups, "log-weight", vartype="spin")


def _as_terms(sites: np.ndarray, logs: Floats) -> list[Group]:
    """Along each variable, a table is its mean plus the spin times half its difference."""
    for axis in range(1, logs.ndim):
        down, up = np.moveaxis(logs, axis, 0)
        logs = np.stack([up + down, up - down], axis) / 2
    groups: list[Group] = []
    for chosen in itertools.product((0, 1), repeat=sites.shape[1]):
        values = logs.T[chosen[::-1]]
        groups.append((sites[values != 0][:, np.flatnonzero(chosen)], values[values != 0]))
    return groups
