"""Variables' labels, and the sites that they stand for."""

import re
from collections.abc import Sequence
from typing import Any

_NUMBERED = re.compile(r"(?P<prefix>\D*)(?P<number>\d{1,9})(?P<suffix>\D*)", re.ASCII)
_TYPED = re.compile(r"np\.(?:u?int\d+|float\d+|str_)\(([^()]*)\)")
_INTEGER = re.compile(r"-?[0-9]{1,18}")


def label_text(label: object) -> str:
    """JSON turns a tuple into a list, and NumPy prints its numbers with their types. All get one spelling."""
    if isinstance(label, int):
        return str(label)
    return _TYPED.sub(r"\1", str(with_tuples(label)))


def column_order(columns: Sequence[str], labels: Sequence[str] | None, n: int) -> list[int] | None:
    """For each site, the column that holds it; None if the names say nothing of sites.

    Besides the model's own labels, any numbered names will do: x0, x1, ... or s1, s2, ...
    """
    if len(columns) != n:
        return None
    by_name = {name: column for column, name in enumerate(columns)}
    if labels and set(labels) == set(by_name):
        return [by_name[label] for label in labels]

    parts = [match for name in columns if (match := _NUMBERED.fullmatch(name))]
    by_number = {int(match["number"]): column for column, match in enumerate(parts)}
    are_alike = len({match.group("prefix", "suffix") for match in parts}) == 1
    for base in (0,) if labels else (0, 1):
        if are_alike and set(by_number) == set(range(base, base + n)):
            return [by_number[base + site] for site in range(n)]
    return None


def other_orders(
    labels: Sequence[str] | None, listed: Sequence[int] | None
) -> dict[str, list[int]]:
    """The other orders in which unlabelled draws may hold a labelled model's sites: for each site, its column."""
    orders = {}
    if listed:
        orders["as the model's file lists its variables"] = _argsort(listed)
    if labels:
        as_values = _argsort([_sort_key(label) for label in labels])
        orders["sorted by label, as in dimod's JSON and SampleSets"] = _argsort(as_values)
        orders["sorted by label as text"] = _argsort(_argsort(labels))
    return orders


def _argsort(keys: Sequence[Any]) -> list[int]:
    """Of a permutation, this is its inverse: from each column's site to each site's column."""
    return sorted(range(len(keys)), key=keys.__getitem__)


def _sort_key(label: str) -> list[tuple[int, str]]:
    """Python sorts the numbers in a tuple by size, and a string letter by letter."""
    parts = label[1:-1].split(", ") if label.startswith("(") else [label]
    return [(int(part), "") if _INTEGER.fullmatch(part) else (0, part) for part in parts]


def tuple_label(parts: Sequence[str]) -> str:
    """The label of a tuple whose entries were written apart, as text."""
    return str(tuple(int(part) if _INTEGER.fullmatch(part) else part for part in parts))


def is_numbered(columns: Sequence[str]) -> bool:
    return all(_NUMBERED.fullmatch(name) for name in columns)


def with_tuples(label: object) -> object:
    """Each list becomes a tuple, at any depth."""
    return tuple(map(with_tuples, label)) if isinstance(label, list | tuple) else label
