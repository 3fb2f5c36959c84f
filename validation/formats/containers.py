"""One way to point into a file that holds several things: JSON, .npz, .mat or HDF5, nested or not.

Each is read as a tree of dicts. A pointer is a name or a path, with any indices: `J`, `run/output/states`, `J[3]`.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sampler.runtime.limits import InputError

Tree = Mapping[str, Any]

DEEPEST = 32
MOST_LISTED = 12
_STEP = re.compile(r"([^\[\]]*)(?:\[([-0-9:, ]{1,60})\])?")


@dataclass(frozen=True, eq=False)
class Found:
    """`value` lay at `path` in `home`, before its last `index` was taken. `home` is the tree, or a list's entry."""

    value: Any
    path: str
    home: Any
    index: str | None = None


def nodes_of(tree: Any, above: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Each path with what lies there, groups too. An object of plain numbers, such as counts, is not entered."""
    for name, value in tree.items() if isinstance(tree, Mapping) and depth < DEEPEST else ():
        yield f"{above}{name}", value
        if is_group(value):
            yield from nodes_of(value, f"{above}{name}/", depth + 1)


def is_group(value: Any) -> bool:
    return isinstance(value, Mapping) and not all(
        isinstance(each, int | float) for each in value.values()
    )


def pointed(tree: Any, pointer: str) -> Found:
    found = Found(tree, "", tree)
    rest = pointer
    if isinstance(tree, Mapping) and pointer in tree:
        return Found(tree[pointer], pointer, tree)
    while rest:
        step = _STEP.match(rest)
        if not step or not step.end():
            raise InputError(
                f"{pointer[:80]!r} is not a name, a path or an index, such as J, run/J or J[3]"
            )
        if name := step[1].strip("/."):
            found = _named(found.value, name)
        if step[2]:
            found = Found(_indexed(found.value, step[2], pointer), found.path, found.home, step[2])
        rest = rest[step.end() :]
    return found


def _named(tree: Any, name: str) -> Found:
    nodes = dict(nodes_of(tree))
    for spelling in (name, name.replace(".", "/")):
        paths = (
            [spelling]
            if spelling in nodes
            else [path for path in nodes if path.endswith(f"/{spelling}")]
        )
        if len(paths) == 1:
            return Found(nodes[paths[0]], paths[0], tree)
        if paths:
            raise InputError(
                f"several arrays are named {name[:40]}; give one's path: {', '.join(paths[:MOST_LISTED])}"
            )
    if name.isascii() and name.isdecimal() and len(name) < 10:  # a bare index
        if not isinstance(tree, Mapping):
            return Found(_indexed(tree, name, name), "", tree, name)
        arrays = [path for path, value in nodes.items() if not is_group(value)]
        if int(name) < len(arrays):
            return Found(nodes[arrays[int(name)]], arrays[int(name)], tree)
    raise InputError(f"it has nothing named {name[:40]!r}. {inventory(tree)}")


def _indexed(value: Any, index: str, pointer: str) -> Any:
    """Indices count from 0. One index into square matrices that are stacked along the last axis takes that axis."""
    try:
        key = tuple(slice(None) if part.strip() == ":" else int(part) for part in index.split(","))
        if (
            isinstance(value, list)
            and len(key) == 1
            and isinstance(value[0], dict | list | np.ndarray)
        ):
            return value[key[0]]
        array = np.asarray(value)
        is_stacked_last = array.ndim == 3 and array.shape[0] == array.shape[1] != array.shape[2]
        return array[..., key[0]] if is_stacked_last and len(key) == 1 else array[key]
    except (ValueError, IndexError, TypeError, OverflowError) as error:
        raise InputError(
            f"{pointer[:80]} does not fit {shape_in_words(value)}; indices count from 0"
        ) from error


def beside(tree: Tree, anchor: str = "") -> dict[str, Any]:
    """What is no group, by its own name. Of several with one name, the one that is nearest to the `anchor` path.

    If none is nearest, each goes by its path.
    """
    by_name: dict[str, dict[str, Any]] = {}
    for path, value in nodes_of(tree):
        if not is_group(value):
            by_name.setdefault(path.rpartition("/")[2], {})[path] = value
    found = {}
    for name, values in by_name.items():
        above = [path for path in values if anchor.startswith(path.removesuffix(name))]
        if len(values) == 1 or (anchor and above):
            found[name] = values[max(above or values, key=len)]
        else:
            found |= values
    return found


def inventory(tree: Any) -> str:
    if not isinstance(tree, Mapping):
        return f"It holds {shape_in_words(tree)}"
    leaves = [(path, value) for path, value in nodes_of(tree) if not is_group(value)]
    said = ", ".join(
        f"{path[:60]} ({shape_in_words(value)})" for path, value in leaves[:MOST_LISTED]
    )
    more = f", and {len(leaves) - MOST_LISTED:,} more" if len(leaves) > MOST_LISTED else ""
    return f"It holds: {said or 'nothing'}{more}"


def shape_in_words(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{len(value):,} keys"
    sides = list(getattr(value, "shape", ()))
    while isinstance(value, list) and len(sides) < DEEPEST:
        sides.append(len(value))
        value = value[0] if value else None
    return f"shape {' x '.join(map(str, sides))}" if sides else "one value"
