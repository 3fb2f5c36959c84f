"""A sweep's tables: their lines, and those as CSV."""

import csv
import io
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from ...text import inert
from .records import Axes, Ensemble, Found, Row, SweepReport

Line = dict[str, Any]


def sweep_lines(report: SweepReport) -> list[Line]:
    """Those of results.csv, or a dry run's plans."""
    if report.dry_run:
        return [_flat(plan.axes, vars(plan)) for plan in report.plans]
    return cell_lines(report.rows)


def ensemble_lines(ensembles: Sequence[Ensemble]) -> list[Line]:
    """The count of the verdict "error" is under `errors`, since `error` is the mean's."""
    blank = dict.fromkeys(name for each in ensembles for name in each.axes)
    lines = []
    for each in ensembles:
        counts = dict(each.verdicts)
        counts["errors"] = counts.pop("error")
        lines.append(_flat(blank | each.axes, vars(each)) | counts)
    return lines


def _flat(axes: Axes, values: Line) -> Line:
    return axes | {name: value for name, value in values.items() if not isinstance(value, dict)}


def cell_lines(rows: Sequence[Row]) -> list[Line]:
    """`epsilon` and `draws` are axes, and are found too. What was found takes the place of what was asked."""
    orders = sorted({order for row in rows for order in row.mixture})
    columns = [name for row in rows for name in row.axes]
    columns += [f"beta_{order}" for order in orders]
    columns += [*(field.name for field in fields(Found)), "key"]
    if all(row.found.upper_estimate is None for row in rows):  # only stored sweeps have it
        columns.remove("upper_estimate")
    blank = dict.fromkeys(columns)

    lines = []
    for row in rows:
        betas = {f"beta_{order}": row.mixture.get(order, 0.0) for order in orders}
        found = {name: value for name, value in vars(row.found).items() if value is not None}
        lines.append({**blank, **row.axes, **betas, **found, "key": row.key})
    return lines


def as_csv(lines: Sequence[Line]) -> str:
    """All the `lines` have the same columns."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(lines[:1])
    writer.writerows(map(_defused, line.values()) for line in lines)
    return text.getvalue()


def _defused(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    if not isinstance(value, str):
        return value
    is_formula = value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{inert(value)}" if is_formula else inert(value)
