"""One way to point into a file that holds several things: JSON, .npz, .mat or HDF5, nested or not.

Each is read as a tree of dicts. A pointer is a name or a path, with any indices: `J`, `run/output/states`, `J[3]`.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...sampler.runtime.limits import InputError

Tree = Mapping[str, Any]

DEEPEST = 32  # levels of groups that are entered
MOST_LISTED = 12  # entries that a refusal names
VARTYPE_NAME = r"var(iable)?s?[ _-]?(type|domain)s?"  # of the entry that says SPIN or BINARY

_STEP = re.compile(r"(?P<path>[^\[\]]*)(?:\[(?P<index>[-0-9:, ]{1,60})\])?")


@dataclass(frozen=True, eq=False)
class Found:
    """`value` is the last `index` of `whole`, which lay at `path` in `home`. `home` is the tree, or a list's entry."""

    value: Any
    path: str
    home: Any
    index: str | None = None
    whole: Any = None


def nodes_of(tree: Any, above: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Each path with what lies there, groups too. An object of plain numbers, such as counts, is not entered."""
    if not isinstance(tree, Mapping) or depth >= DEEPEST:
        return
    for name, value in tree.items():
        yield f"{above}{name}", value
        if is_group(value):
            yield from nodes_of(value, f"{above}{name}/", depth + 1)


def is_group(value: Any) -> bool:
    """A mapping that holds more than plain numbers."""
    if not isinstance(value, Mapping):
        return False
    return not all(isinstance(each, int | float) for each in value.values())


def last_name(path: str) -> str:
    return path.rpartition("/")[2]


def ends_in(path: str, name: str) -> bool:
    return path == name or path.endswith(f"/{name}")


def pointed(tree: Any, pointer: str) -> Found:
    if isinstance(tree, Mapping) and pointer in tree:
        return Found(tree[pointer], pointer, tree)

    found = Found(tree, "", tree)
    rest = pointer
    while rest:
        step = _STEP.match(rest)
        if not step or not step.end():
            raise InputError(
                f"{pointer[:80]!r} is not a name, a path or an index, such as J, run/J or J[3]"
            )
        if name := step["path"].strip("/."):
            found = _named(found.value, name)
        if index := step["index"]:
            entry = _indexed(found.value, index, pointer)
            found = Found(entry, found.path, found.home, index, found.value)
        rest = rest[step.end() :]
    return found


def _named(tree: Any, name: str) -> Found:
    """By its whole path, by the end of its path, or by its number. Dots may stand for slashes."""
    nodes = dict(nodes_of(tree))
    for spelling in (name, name.replace(".", "/")):
        if spelling in nodes:
            return Found(nodes[spelling], spelling, tree)
        paths = [path for path in nodes if ends_in(path, spelling)]
        if len(paths) == 1:
            return Found(nodes[paths[0]], paths[0], tree)
        if paths:
            raise InputError(
                f"several arrays are named {name[:40]}; give one's path: {', '.join(paths[:MOST_LISTED])}"
            )

    is_bare_index = name.isascii() and name.isdecimal() and len(name) < 10
    found = _numbered(tree, nodes, name) if is_bare_index else None
    if found is None:
        raise InputError(f"it has nothing named {name[:40]!r}. {inventory(tree)}")
    return found


def _numbered(tree: Any, nodes: dict[str, Any], number: str) -> Found | None:
    """That entry of a list or an array, or that one of a tree's arrays."""
    if not isinstance(tree, Mapping):
        return Found(_indexed(tree, number, number), "", tree, number, tree)
    paths = [path for path, value in nodes.items() if not is_group(value)]
    if int(number) >= len(paths):
        return None
    path = paths[int(number)]
    return Found(nodes[path], path, tree)


def _indexed(value: Any, index: str, pointer: str) -> Any:
    """Indices count from 0. One index into square matrices that are stacked along the last axis takes that axis."""
    try:
        key = tuple(slice(None) if part.strip() == ":" else int(part) for part in index.split(","))
        if len(key) == 1 and _is_list_of_containers(value):
            return value[key[0]]
        array = np.asarray(value)
        return array[..., key[0]] if is_stacked_last(array) and len(key) == 1 else array[key]
    except (ValueError, IndexError, TypeError, OverflowError) as error:
        raise InputError(
            f"{pointer[:80]} does not fit {shape_in_words(value)}; indices count from 0"
        ) from error


def is_stacked_last(array: NDArray[Any]) -> bool:
    return array.ndim == 3 and array.shape[0] == array.shape[1] != array.shape[2]


def _is_list_of_containers(value: Any) -> bool:
    return isinstance(value, list) and isinstance(value[0], dict | list | np.ndarray)


def beside(tree: Tree, anchor: str = "") -> dict[str, Any]:
    """What is no group, by its own name. Of several with one name, the one that is nearest to the `anchor` path.

    If none is nearest, each goes by its path.
    """
    by_name: dict[str, dict[str, Any]] = {}
    for path, value in _leaves_of(tree):
        by_name.setdefault(last_name(path), {})[path] = value

    found = {}
    for name, by_path in by_name.items():
        on_the_way = [path for path in by_path if anchor.startswith(path.removesuffix(name))]
        if len(by_path) == 1:
            found[name] = next(iter(by_path.values()))
        elif anchor and on_the_way:
            found[name] = by_path[max(on_the_way, key=len)]
        else:
            found |= by_path
    return found


def _leaves_of(tree: Tree) -> list[tuple[str, Any]]:
    return [(path, value) for path, value in nodes_of(tree) if not is_group(value)]


def inventory(tree: Any) -> str:
    """A sentence, with no full stop, on what the file holds."""
    if not isinstance(tree, Mapping):
        return f"It holds {shape_in_words(tree)}"
    leaves = _leaves_of(tree)
    listed = [f"{path[:60]} ({shape_in_words(value)})" for path, value in leaves[:MOST_LISTED]]
    if len(leaves) > MOST_LISTED:
        listed.append(f"and {len(leaves) - MOST_LISTED:,} more")
    return f"It holds: {', '.join(listed) or 'nothing'}"


def shape_in_words(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{len(value):,} keys"
    sides = list(getattr(value, "shape", ()))
    while isinstance(value, list) and len(sides) < DEEPEST:
        sides.append(len(value))
        value = value[0] if value else None
    return f"shape {' x '.join(map(str, sides))}" if sides else "one value"
