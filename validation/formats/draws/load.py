"""Load draws from any file or object that pspin knows, and save them."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ....sampler.model import Spins
from ....sampler.runtime.limits import InputError
from ..archives import read_archive
from ..files import atomic_file, decode, reading, require_writable
from ..literals import document_of, is_document
from ..roles import OF_DRAWS, for_file
from .beside import draws_from
from .named import named_rows
from .rows import Rows, Wanted
from .spins import Draws
from .tables import table_rows

# This is how JSON Lines start, and arrays that were printed one on each line.
_ONE_A_LINE = re.compile(r"\s*(\[[^\[\]\n]*\]|\{[^\n]*\})[ \t]*\n\s*[\[{]")


def load_draws(
    path: str | Path,
    n: int,
    labels: Sequence[str] | None = None,
    *,
    bit_order: str | None = None,
    zero_is: int | None = None,
    columns: Mapping[str, str] | None = None,
) -> Draws:
    """The format is told from the content. `labels` are the model's, if it has any.

    `bit_order` is the side of site 0, "left" by default. `zero_is` is the spin that 0 stands for, -1 by default.
    `columns` says which column or array has a role that its name does not show, as {"counts": "tally"}.
    """
    roles = for_file(columns, OF_DRAWS)
    wanted = Wanted(n, labels, bit_order=bit_order, zero_is=zero_is, columns=roles)
    return read_draws(Path(path), wanted)


def read_draws(path: Path, wanted: Wanted) -> Draws:
    with reading(path) as data:
        return draws_from(_file_rows(data, wanted), wanted)


def draws_in(source: Any, wanted: Wanted) -> Draws:
    """A dimod SampleSet, a data frame, a mapping of arrays or of counts, or anything that NumPy takes for an array."""
    format = "a data frame" if hasattr(source, "columns") else "an array"
    return draws_from(named_rows(source, format, wanted), wanted)


def _file_rows(data: bytes, wanted: Wanted) -> Rows:
    if archive := read_archive(data):
        format, tree = archive
        return named_rows(tree, format, wanted)

    text = decode(data)
    if start := _ONE_A_LINE.match(text):
        if start[1].startswith("["):
            return table_rows(text.replace("[", "").replace("]", ""), wanted)
        text = "[" + re.sub(r"\}[ \t]*\n(?=\s*\{)", "},\n", text) + "]"
    if is_document(text):
        return named_rows(document_of(text, finite=False), "JSON", wanted)
    return table_rows(text, wanted)


def require_draws_file(path: Path) -> None:
    if path.suffix != ".npy":
        raise InputError(
            f"draws are saved as .npy, so the output's name must end in it; got {str(path)!r}"
        )
    require_writable(path)


def save_draws(draws: Spins, path: Path) -> None:
    with atomic_file(path) as file:
        np.save(file, draws)
