"""From a sweep file to its cells. Every mistake that does not depend on the cell is refused here, before any work."""

import itertools
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ....sampler.runtime.limits import InputError, require_integer
from ...defaults import DEFAULT_ALPHA, PAPER_SAMPLERS
from ...formats.files import decode, reading
from ...samplers import require_known
from ...verdicts.claim import require_run
from ...verdicts.outside import PLAIN
from .axes import axis, require_factor, require_few, require_keys
from .entries import Entry, entry_of
from .keys import KEYS, PARAMETERS, set_table
from .models import models_in
from .records import Cell
from .runs import (
    FORMS_ARE_THEIRS,
    ParameterAxes,
    Run,
    forms_in,
    runs_of,
)

# Alpha is divided by a fixed number, not by the grid's size, or a larger grid would void old cells.
ALPHA_CELLS = 1000
WHOLE_FILE_KEYS = ("seed", "alpha", "alpha_cells")


def read_cells(path: Path) -> list[Cell]:
    """In the file's order, without repeats. Paths in the file are relative to its folder."""
    with reading(path) as data:
        try:
            settings = tomllib.loads(decode(data))
        except (ValueError, RecursionError) as error:
            raise InputError(f"it is not valid TOML: {error}") from error
        distinct = {}
        for grid in _grids(settings):
            for cell in _cells(grid, path.parent):
                distinct[cell.key(""), cell.model_name] = cell
        return list(distinct.values())


def _grids(settings: dict[str, Any]) -> list[dict[str, Any]]:
    """Each [[grid]] table stands for a file of its own, with the keys above the tables as its defaults."""
    grids = settings.get("grid", [{}])
    are_tables = isinstance(grids, list) and all(isinstance(grid, dict) for grid in grids)
    if not grids or not are_tables:
        raise InputError("grid must be a list of tables, each under a line [[grid]]")
    for key in itertools.chain.from_iterable(grids):
        if key in WHOLE_FILE_KEYS:
            raise InputError(f"{key} must stand above the first [[grid]]")
    shared = _without("grid", settings)
    return [shared | grid for grid in grids]


def _cells(settings: dict[str, Any], folder: Path) -> Iterator[Cell]:
    """Every model, at every scale, under every run."""
    require_keys(settings, (*KEYS, *PARAMETERS))
    settings = _with_order_settled(settings)
    parameters = _parameter_axes(settings)
    entries = _entries(settings, parameters, folder)
    scales = axis(settings, "scale", [1.0], require_factor)

    alpha = settings.get("alpha", DEFAULT_ALPHA)
    alpha_cells = settings.get("alpha_cells", ALPHA_CELLS)
    seed = settings.get("seed", 0)
    require_run(alpha, seed, None)
    require_integer("alpha_cells", alpha_cells, 1, 10**12)

    unscaled_count, models = models_in(settings, folder)
    model_count = unscaled_count * len(scales)
    name = settings.get("name")
    if name is not None and not (isinstance(name, str) and model_count == 1):
        raise InputError("name is a word for one model; give each model a [[grid]] of its own")

    runs: list[Run] = []
    for entry in entries:
        runs += runs_of(entry, settings, parameters, model_count)
    require_few(model_count * len(runs))

    for model, scale, run in itertools.product(models, scales, runs):
        yield Cell(
            n=model.n,
            betas=model.betas,
            graph=model.graph,
            instance=model.instance,
            field=model.field,
            disorder_seed=model.disorder_seed,
            scale=float(scale),
            model_name=name,
            sampler=run.entry.sampler,
            alias=run.entry.name,
            function=run.entry.function,
            program=run.entry.program,
            companions=run.entry.companions,
            overrides=run.overrides,
            epsilon=run.epsilon,
            draws=run.draws,
            tune=run.tune,
            max_work=run.max_work,
            form=run.form,
            alpha=alpha / alpha_cells,
            suite_alpha=alpha,
            seed=seed,
        )


def _with_order_settled(settings: dict[str, Any]) -> dict[str, Any]:
    """As a number, `order` is a graph's. As a word it is that of glauber's updates, and moves into the [set] table."""
    table = set_table(settings)
    if "order" in table or "order" not in settings:
        return settings
    if not all(isinstance(value, str) for value in axis(settings, "order")):
        return settings
    return _without("order", settings) | {"set": table | {"order": settings["order"]}}


def _parameter_axes(settings: dict[str, Any]) -> ParameterAxes:
    table = set_table(settings)
    axes = {key: axis(table, key) for key in table}
    for key in settings:
        if key in PARAMETERS and key not in KEYS:
            axes[key] = axis(settings, key)
    return axes


def _entries(settings: dict[str, Any], parameters: ParameterAxes, folder: Path) -> list[Entry]:
    """A parameter or a form that none of these samplers would take is refused."""
    entries = [entry_of(given, folder) for given in axis(settings, "samplers", PAPER_SAMPLERS)]
    ours = [entry.sampler for entry in entries if entry.is_ours]
    require_known(ours, parameters)
    if forms_in(settings) != [PLAIN] and len(ours) == len(entries):
        raise InputError(FORMS_ARE_THEIRS)
    return entries


def _without(key: str, settings: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name != key}
