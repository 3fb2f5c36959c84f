"""Variables' labels, and the sites that they stand for."""

import re
from collections.abc import Sequence

from sampler.runtime.limits import InputError

_NUMBERED = re.compile(r"(\D*)(\d{1,9})(\D*)", re.ASCII)
_TYPED = re.compile(r"np\.(?:u?int\d+|float\d+|str_)\(([^()]*)\)")


def label_text(label: object) -> str:
    """JSON turns a tuple into a list, and NumPy prints its numbers with their types. All get one spelling."""
    return _TYPED.sub(r"\1", str(_tuples(label)))


def sites_for(labels: Sequence[object]) -> tuple[list[int], tuple[str, ...] | None]:
    """The site of each of a model's variables, and each site's label.

    Labels 0 to n - 1 are the sites themselves. Other whole numbers are put in order, and the rest keep theirs.
    """
    texts = [label_text(label) for label in labels]
    if len(set(texts)) < len(texts):
        raise InputError("two variables have the same label")
    numbered = all(text.isascii() and text.isdecimal() and len(text) < 19 for text in texts)
    ordered = sorted(texts, key=int) if numbered else texts
    site = {text: index for index, text in enumerate(ordered)}
    return [site[text] for text in texts], None if ordered == list(
        map(str, range(len(texts)))
    ) else tuple(ordered)


def column_order(columns: Sequence[str], labels: Sequence[str] | None, n: int) -> list[int] | None:
    """For each site, the column that holds it; None if the names say nothing of sites.

    Besides the model's own labels, any numbered names will do: x0, x1, ... or s1, s2, ...
    """
    if len(columns) != n:
        return None
    place = {name: index for index, name in enumerate(columns)}
    if labels and set(labels) == set(place):
        return [place[label] for label in labels]
    parts = [_NUMBERED.fullmatch(name) for name in columns]
    if not all(parts) or len({(part[1], part[3]) for part in parts if part}) > 1:
        return None
    number = {int(part[2]): index for index, part in enumerate(parts) if part}
    for base in (0,) if labels else (0, 1):
        if set(number) == set(range(base, base + n)):
            return [number[base + site] for site in range(n)]
    return None


def other_orders(
    labels: Sequence[str] | None, listed: Sequence[int] | None
) -> dict[str, list[int]]:
    """The other orders in which unlabelled draws may hold a labelled model's sites: for each site, its column."""
    orders = {"as the model's file lists its variables": list(listed)} if listed else {}
    if labels:
        sites = range(len(labels))
        orders["sorted by label, as in dimod's JSON and SampleSets"] = sorted(
            sites, key=lambda i: _natural(labels[i])
        )
        orders["sorted by label as text"] = sorted(sites, key=labels.__getitem__)
    return {how: sorted(range(len(order)), key=order.__getitem__) for how, order in orders.items()}


def _natural(label: str) -> list[tuple[int, str]]:
    """Python sorts the numbers in a tuple by size, and a string letter by letter."""
    parts = label[1:-1].split(", ") if label.startswith("(") else [label]
    return [
        (int(part), "") if re.fullmatch(r"-?[0-9]{1,18}", part) else (0, part) for part in parts
    ]


def is_numbered(columns: Sequence[str]) -> bool:
    return all(_NUMBERED.fullmatch(name) for name in columns)


def _tuples(label: object) -> object:
    return tuple(map(_tuples, label)) if isinstance(label, list | tuple) else label
