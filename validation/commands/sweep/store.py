"""A sweep's folder: a file for each finished cell, and the table of them all."""

import csv
import io
import json
from dataclasses import asdict, fields
from pathlib import Path

from sampler.runtime.limits import InputError
from validation.commands.sweep.places import axes_of
from validation.commands.sweep.records import Cell, Found, Row
from validation.commands.sweep.worker import Answer
from validation.formats.files import decode, json_object, reading, write_text
from validation.formats.stored import record_from, require_version
from validation.text import inert

VERSION = 1


def save_cell(folder: Path, key: str, cell: Cell, code: str, answer: Answer) -> None:
    head = json.dumps(
        {"format": VERSION, "code": code, "cell": cell.identity(), "found": asdict(answer[0])}
    )
    write_text(folder / "cells" / f"{key}.json", f'{head[:-1]}, "result": {answer[1]}}}\n')


def saved_cell(folder: Path, key: str) -> Found | None:
    """None for a cell that has to be run: it is missing, or damaged, or it ended in an error."""
    try:
        with reading(folder / "cells" / f"{key}.json") as data:
            document = json_object(decode(data))
            require_version(document.get("format"), VERSION)
            found = record_from(Found, document.get("found", {}))
    except InputError:
        return None
    return None if found.verdict == "error" else found


def row_of(key: str, cell: Cell, found: Found) -> Row:
    return Row(key=key, axes=axes_of(cell), mixture=cell.mixture, found=found)


def write_table(folder: Path, rows: tuple[Row, ...]) -> None:
    orders = sorted({order for row in rows for order in row.mixture})
    text = io.StringIO()
    axes = dict.fromkeys(name for row in rows for name in row.axes)
    found = [field.name for field in fields(Found)]
    writer = csv.DictWriter(
        text,
        list(dict.fromkeys([*axes, *(f"beta_{p}" for p in orders), *found, "key"])),
        lineterminator="\n",
    )
    writer.writeheader()
    for row in rows:
        known = {name: value for name, value in vars(row.found).items() if value is not None}
        values = {
            **row.axes,
            **{f"beta_{p}": row.mixture.get(p, 0.0) for p in orders},
            **known,
            "key": row.key,
        }
        writer.writerow(
            {
                name: _as_text(value) if isinstance(value, str) else value
                for name, value in values.items()
            }
        )
    write_text(folder / "results.csv", text.getvalue())


def _as_text(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return "'" * text.lstrip().startswith(("=", "+", "-", "@")) + inert(text)
