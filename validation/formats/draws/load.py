"""Load draws from any file or object that pspin knows, and save them."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ....sampler.model import Spins
from ....sampler.runtime.limits import InputError
from ..archives import NPY_MAGIC, read_archive, read_npy
from ..files import atomic_file, decode, reading, require_writable
from ..labels import label_text
from ..literals import document_of, is_document
from ..roles import OF_DRAWS, for_file
from .beside import with_chosen_roles
from .documents import json_rows
from .named import array_rows, frame_rows, named_rows
from .rows import Rows, Wanted
from .spins import Draws, draws_from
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


def _file_rows(data: bytes, wanted: Wanted) -> Rows:
    if data.startswith(NPY_MAGIC):
        return array_rows(read_npy(data), ".npy", wanted)
    if archive := read_archive(data):
        return named_rows(archive.tree, archive.format, wanted)
    return _text_rows(decode(data), wanted)


def _text_rows(text: str, wanted: Wanted) -> Rows:
    if start := _ONE_A_LINE.match(text):
        if start[1].startswith("["):
            return table_rows(text.replace("[", "").replace("]", ""), wanted)
        text = _as_one_list(text)
    if is_document(text):
        return json_rows(document_of(text, finite=False), wanted)
    return table_rows(text, wanted)


def _as_one_list(json_lines: str) -> str:
    return "[" + re.sub(r"\}[ \t]*\n(?=\s*\{)", "},\n", json_lines) + "]"


def object_rows(source: Any, wanted: Wanted) -> Rows:
    """A dimod SampleSet, a data frame, a mapping of arrays or of counts, or anything that NumPy takes for an array."""
    if is_sample_set(source):
        return with_chosen_roles(_sample_set_rows(source), wanted)
    try:
        if hasattr(source, "columns"):
            return frame_rows(source, wanted)
        if isinstance(source, Mapping):
            return _mapping_rows(source, wanted)
        return array_rows(np.asarray(source), "an array", wanted)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"the draws are not an array: {error}") from error


def _sample_set_rows(sample_set: Any) -> Rows:
    record = sample_set.record
    names = [name for name in record.dtype.names if name not in ("sample", "energy")]
    vectors = {name: record[name] for name in names}
    labels = list(map(label_text, sample_set.variables))
    return Rows("a dimod SampleSet", record.sample, vectors, labels)


def _mapping_rows(source: Mapping[Any, Any], wanted: Wanted) -> Rows:
    if all(np.ndim(value) == 0 and not isinstance(value, Mapping) for value in source.values()):
        counts = {str(key): np.asarray(value).item() for key, value in source.items()}
        return json_rows(counts, wanted)
    arrays = {str(name): value for name, value in source.items()}
    return named_rows(arrays, "a mapping", wanted)


def is_sample_set(source: object) -> bool:
    return hasattr(source, "record") and hasattr(source, "variables")


def require_draws_file(path: Path) -> None:
    if path.suffix != ".npy":
        raise InputError(
            f"draws are saved as .npy, so the output's name must end in it; got {str(path)!r}"
        )
    require_writable(path)


def save_draws(draws: Spins, path: Path) -> None:
    with atomic_file(path) as file:
        np.save(file, draws)
