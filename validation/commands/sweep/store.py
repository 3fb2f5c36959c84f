"""A sweep's folder: a file for each finished cell, and the table of them all."""

import json
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ....sampler.runtime.limits import InputError
from ...formats.files import write_text
from ...formats.stored import read_record
from ...progress import LOG
from .cells import Cell, name_of, varying
from .records import Found, Obstacle, Row
from .tables import as_csv, cell_lines
from .worker import Answer

VERSION = 1
# With more cells than this, the table and the log may lag behind, by LAG times what it takes to write the table.
FEW_CELLS = 200
LAG = 30


@dataclass(frozen=True)
class _Saved:
    found: Found


class Folder:
    """All the `cells` by their keys, and what was `found` for those that have ended."""

    def __init__(self, path: Path, cells: Mapping[str, Cell], code: str, recompute: bool) -> None:
        self.path = path
        self.cells = cells
        self.code = code
        saved = {} if recompute else {key: saved_cell(path, key) for key in cells}
        self.found = {key: found for key, found in saved.items() if found}
        self._varying = varying([cell.axes for cell in cells.values()])
        self._due = 0.0

    def unsaved(self) -> dict[str, Cell]:
        return {key: cell for key, cell in self.cells.items() if key not in self.found}

    def file_of(self, key: str) -> Path:
        return self.path / "cells" / f"{key}.json"

    def rows(self) -> tuple[Row, ...]:
        """In the file's order."""
        return tuple(
            Row(key=key, axes=cell.axes, mixture=cell.model.mixture, found=self.found[key])
            for key, cell in self.cells.items()
            if key in self.found
        )

    def obstacles(self, causes: Mapping[str, str]) -> tuple[Obstacle, ...]:
        return tuple(Obstacle(self._name(key), self.cells[key].axes, causes[key]) for key in causes)

    def save(self, key: str, answer: Answer) -> None:
        found = answer.found
        cell = self.cells[key].identity
        head = {"format": VERSION, "code": self.code, "cell": cell, "found": vars(found)}
        # The result is JSON already, so it goes in as text, before the closing brace.
        unclosed = json.dumps(head).removesuffix("}")
        text = f'{unclosed}, "result": {answer.result_json}}}\n'
        write_text(self.file_of(key), text)
        self.found[key] = found

        if len(self.cells) <= FEW_CELLS or time.monotonic() >= self._due:
            self.write_table()
            ended = len(self.found)
            LOG.info("%s of %s: %s: %s", ended, len(self.cells), self._name(key), found.verdict)

    def write_table(self) -> None:
        started = time.monotonic()
        write_text(self.path / "results.csv", as_csv(cell_lines(self.rows())))
        self._due = started + max(1.0, LAG * (time.monotonic() - started))

    def _name(self, key: str) -> str:
        return name_of(self.cells[key].axes, self._varying)


def saved_cell(folder: Path, key: str) -> Found | None:
    """None for a cell that has to be run: it is missing, or damaged, or it ended in an error."""
    try:
        found = read_record(_Saved, folder / "cells" / f"{key}.json", VERSION).found
    except InputError:
        return None
    return None if found.verdict == "error" else found
