"""A sweep's folder: a file for each finished cell, and the table of them all."""

import csv
import io
import json
from collections.abc import Iterable
from dataclasses import asdict, fields
from pathlib import Path

from ....sampler.runtime.limits import InputError
from ...formats.files import decode, json_object, reading, write_text
from ...formats.stored import record_from, require_version
from ...text import inert
from .places import axes_of
from .records import Answer, Cell, Found, Row

VERSION = 1


def save_cell(folder: Path, key: str, cell: Cell, code: str, answer: Answer) -> None:
    head = {"format": VERSION, "code": code, "cell": cell.identity(), "found": asdict(answer.found)}
    # The result is JSON already, so it goes in as text, before the closing brace.
    unclosed = json.dumps(head).removesuffix("}")
    write_text(_file_of(folder, key), f'{unclosed}, "result": {answer.result_json}}}\n')


def saved_cells(folder: Path, keys: Iterable[str]) -> dict[str, Found]:
    saved = {key: saved_cell(folder, key) for key in keys}
    return {key: found for key, found in saved.items() if found}


def saved_cell(folder: Path, key: str) -> Found | None:
    """None for a cell that has to be run: it is missing, or damaged, or it ended in an error."""
    try:
        with reading(_file_of(folder, key)) as data:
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
    writer = csv.DictWriter(text, _columns(rows, orders), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow(_line_of(row, orders))
    write_text(folder / "results.csv", text.getvalue())


def _file_of(folder: Path, key: str) -> Path:
    return folder / "cells" / f"{key}.json"


def _columns(rows: tuple[Row, ...], orders: list[int]) -> list[str]:
    axes = dict.fromkeys(name for row in rows for name in row.axes)
    betas = [f"beta_{order}" for order in orders]
    found = [field.name for field in fields(Found)]
    return list(dict.fromkeys([*axes, *betas, *found, "key"]))


def _line_of(row: Row, orders: list[int]) -> dict[str, object]:
    """`epsilon` and `draws` are axes, and are found too. What was found takes the place of what was asked."""
    betas = {f"beta_{order}": row.mixture.get(order, 0.0) for order in orders}
    found = {name: value for name, value in vars(row.found).items() if value is not None}
    line = {**row.axes, **betas, **found, "key": row.key}
    return {name: _defused(value) for name, value in line.items()}


def _defused(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    if not isinstance(value, str):
        return value
    is_formula = value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{inert(value)}" if is_formula else inert(value)
