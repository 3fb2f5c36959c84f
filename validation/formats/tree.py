"""A file that holds several things (JSON, .npz, .mat or HDF5) as a tree of dicts, and how to point into it.

A pointer is a name or a path, with any indices: `J`, `run/output/states`, `J[3]`.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...sampler.runtime.limits import InputError, require_memory

Tree = Mapping[str, Any]

DEEPEST = 32  # levels of groups that are entered
MOST_LISTED = 12  # entries that a refusal names
VARTYPE_NAME = r"var(iable)?s?[ _-]?(type|domain)s?"  # of the entry that says SPIN or BINARY
UNREAD = np.array(None)  # stands for an entry that is neither numbers nor text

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
    entries = value.values() if isinstance(value, Mapping) else ()
    return not all(issubclass(kind, int | float | np.number) for kind in set(map(type, entries)))


def as_array(value: Any) -> NDArray[Any]:
    """Whatever a tree holds, as a dense array. One that is ragged, or no array, is refused only if it is used."""
    if isinstance(value, sparse.coo_array):
        require_memory("the sparse array in full", 24 * value.shape[0] * value.shape[1])
        return as_vector(value.toarray())
    try:
        return UNREAD if isinstance(value, Mapping) else np.asarray(value)
    except (ValueError, OverflowError):
        return UNREAD


def as_vector(array: NDArray[Any]) -> NDArray[Any]:
    """MATLAB has no vectors, only matrices with one row or column."""
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array


def ends_in(path: str, name: str) -> bool:
    return path == name or path.endswith(f"/{name}")


def pointed(tree: Any, pointer: str) -> Found:
    if isinstance(tree, Mapping) and pointer in tree:
        return Found(tree[pointer], pointer, tree)

    found = Found(tree, "", tree)
    rest = f"[{pointer}]" if pointer.isdecimal() and not isinstance(tree, Mapping) else pointer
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
    """By its whole path, or by the end of it. Dots may stand for slashes."""
    nodes = dict(nodes_of(tree))
    ends = (name, name.replace(".", "/"))
    paths = [end for end in ends if end in nodes][:1]
    paths = paths or [path for path in nodes if any(ends_in(path, end) for end in ends)]
    if not paths:
        raise InputError(f"it has nothing named {name[:40]!r}. {inventory(tree)}")
    if len(paths) > 1:
        listed = ", ".join(paths[:MOST_LISTED])
        raise InputError(f"several arrays are named {name[:40]}; give one's path: {listed}")
    return Found(nodes[paths[0]], paths[0], tree)


def _indexed(value: Any, index: str, pointer: str) -> Any:
    """Indices count from 0. One index into square matrices that are stacked along the last axis takes that axis."""
    try:
        key = tuple(slice(None) if part.strip() == ":" else int(part) for part in index.split(","))
        if len(key) == 1 and isinstance(value, list) and not np.isscalar(value[0]):
            return value[key[0]]
        array = np.asarray(value)
        return array[..., key[0]] if is_stacked_last(array) and len(key) == 1 else array[key]
    except (ValueError, IndexError, TypeError, OverflowError) as error:
        raise InputError(
            f"{pointer[:80]} does not fit {_shape_in_words(value)}; indices count from 0"
        ) from error


def is_stacked_last(array: NDArray[Any]) -> bool:
    return array.ndim == 3 and array.shape[0] == array.shape[1] != array.shape[2]


def beside(tree: Any, anchor: str = "") -> dict[str, Any]:
    """What is no group, by its own name. Of several with one name, the one that is nearest to the `anchor` path.

    If none is nearest, each goes by its path.
    """
    by_name: dict[str, dict[str, Any]] = {}
    for path, value in _leaves_of(tree):
        by_name.setdefault(path.rpartition("/")[2], {})[path] = value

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
        return f"It holds {_shape_in_words(tree)}"
    leaves = _leaves_of(tree)
    listed = [f"{path[:60]} ({_shape_in_words(value)})" for path, value in leaves[:MOST_LISTED]]
    if len(leaves) > MOST_LISTED:
        listed.append(f"and {len(leaves) - MOST_LISTED:,} more")
    return f"It holds: {', '.join(listed) or 'nothing'}"


def _shape_in_words(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{len(value):,} keys"
    sides = list(getattr(value, "shape", ()))
    while isinstance(value, list) and len(sides) < DEEPEST:
        sides.append(len(value))
        value = value[0] if value else None
    return f"shape {' x '.join(map(str, sides))}" if sides else "one value"
