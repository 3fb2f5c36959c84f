"""A sweep's folder: a file for each finished cell, and the table of them all."""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path

from ....sampler.runtime.limits import InputError
from ...formats.files import decode, json_object, reading, write_text
from ...formats.stored import record_from, require_version
from ...text import inert
from .cells import Cell
from .records import Found, Row
from .worker import Answer

VERSION = 1


def save_cell(folder: Path, key: str, cell: Cell, code: str, answer: Answer) -> None:
    head = {"format": VERSION, "code": code, "cell": cell.identity, "found": asdict(answer.found)}
    # The result is JSON already, so it goes in as text, before the closing brace.
    unclosed = json.dumps(head).removesuffix("}")
    write_text(folder / "cells" / f"{key}.json", f'{unclosed}, "result": {answer.result_json}}}\n')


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


def write_table(folder: Path, rows: Sequence[Row]) -> None:
    """`epsilon` and `draws` are axes, and are found too. What was found takes the place of what was asked."""
    orders = sorted({order for row in rows for order in row.mixture})
    columns = [name for row in rows for name in row.axes]
    columns += [f"beta_{order}" for order in orders]
    columns += [*(field.name for field in fields(Found)), "key"]

    text = io.StringIO()
    writer = csv.DictWriter(text, dict.fromkeys(columns).keys(), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        betas = {f"beta_{order}": row.mixture.get(order, 0.0) for order in orders}
        found = {name: value for name, value in vars(row.found).items() if value is not None}
        line = {**row.axes, **betas, **found, "key": row.key}
        writer.writerow({name: _defused(value) for name, value in line.items()})
    write_text(folder / "results.csv", text.getvalue())


def _defused(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    if not isinstance(value, str):
        return value
    is_formula = value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{inert(value)}" if is_formula else inert(value)
