"""From a sweep file to its cells. Every mistake that does not depend on the cell is refused here, before any work."""

import itertools
import math
import tomllib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sampler.algorithm import Metric
from sampler.model import Model
from sampler.registry import ALGORITHMS
from sampler.runtime.limits import InputError, require_integer, require_number, require_positive
from validation.commands.check.run import PAPER_SAMPLERS
from validation.commands.sweep.axes import axis, require_keys
from validation.commands.sweep.entries import Entry, entry_of
from validation.commands.sweep.models import MODEL_KEYS, models_in
from validation.commands.sweep.records import Cell
from validation.commands.tuning.run import require_max_work
from validation.formats.files import decode, reading
from validation.samplers import DIAMETER, algorithm_named, configure, require_known
from validation.verdicts.claim import DEFAULT_ALPHA, require_run
from validation.verdicts.outside import PLAIN, Form

FORMS_ARE_THEIRS = (
    "chains, burn_in and kernel are for a sampler given as FILE.py:FUNCTION, or for a program"
)
MOST_CELLS = 1_000_000
# alpha is divided by a fixed number, not by the grid's size, or a larger grid would void old cells
ALPHA_CELLS = 1000

KEYS = (
    "name",
    *MODEL_KEYS,
    "scale",
    "samplers",
    "epsilon",
    "draws",
    "seed",
    "alpha",
    "alpha_cells",
    "tune",
    "max_work",
    "chains",
    "burn_in",
    "kernel",
    "set",
)
PARAMETERS = tuple(
    dict.fromkeys(name for algorithm in ALGORITHMS.values() for name in algorithm.parameter_names)
)


def read_cells(path: Path) -> list[Cell]:
    """In the file's order, without repeats. Paths in the file are relative to its folder."""
    with reading(path) as data:
        try:
            settings = tomllib.loads(decode(data))
        except (ValueError, RecursionError) as error:
            raise InputError(f"it is not valid TOML: {error}") from error
        cells = (cell for grid in _grids(settings) for cell in _cells(grid, path.parent))
        return list({(cell.key(""), cell.model_name): cell for cell in cells}.values())


def _grids(settings: dict[str, Any]) -> list[dict[str, Any]]:
    """Each [[grid]] table stands for a file of its own, with the keys above the tables as its defaults."""
    shared = {key: value for key, value in settings.items() if key != "grid"}
    grids = settings.get("grid", [{}])
    if (
        not isinstance(grids, list)
        or not grids
        or not all(isinstance(grid, dict) for grid in grids)
    ):
        raise InputError("grid must be a list of tables, each under a line [[grid]]")
    if own := [key for grid in grids for key in grid if key in ("seed", "alpha", "alpha_cells")]:
        raise InputError(f"{own[0]} must stand above the first [[grid]]")
    return [shared | grid for grid in grids]


def _cells(settings: dict[str, Any], folder: Path) -> Iterator[Cell]:
    require_keys(settings, (*KEYS, *PARAMETERS))
    # As a number, `order` is a graph's. As a word it is that of glauber's updates.
    table = _set_table(settings)
    if "order" not in table and all(
        isinstance(value, str) for value in axis(settings, "order", [2])
    ):
        table = table | {"order": settings["order"]}
        settings = {key: value for key, value in settings.items() if key != "order"}
    parameters = {key: axis(table, key, None) for key in table}
    parameters |= {
        key: axis(settings, key, None) for key in settings if key in PARAMETERS and key not in KEYS
    }

    entries = [
        entry_of(given, folder) for given in axis(settings, "samplers", list(PAPER_SAMPLERS))
    ]
    require_known(
        [entry.sampler for entry in entries if entry.is_ours], dict.fromkeys(parameters, 0)
    )
    if _forms(settings) != [PLAIN] and all(entry.is_ours for entry in entries):
        raise InputError(FORMS_ARE_THEIRS)
    scales = axis(settings, "scale", [1.0], lambda key, value: require_number(key, value, 0, 1e50))
    alpha = settings.get("alpha", DEFAULT_ALPHA)
    shares = settings.get("alpha_cells", ALPHA_CELLS)
    seed = settings.get("seed", 0)
    require_run(alpha, seed, None)
    require_integer("alpha_cells", shares, 1, 10**12)

    count, models = models_in(settings, folder)
    name = settings.get("name")
    if name is not None and not (isinstance(name, str) and count * len(scales) == 1):
        raise InputError("name is a word for one model; give each model a [[grid]] of its own")
    runs = [
        run for entry in entries for run in _runs(entry, settings, parameters, count * len(scales))
    ]
    _require_few(count * len(scales) * len(runs))
    for model, scale, run in itertools.product(models, scales, runs):
        shared = {"alpha": alpha / shares, "seed": seed, "model_name": name, "suite_alpha": alpha}
        yield Cell(**model._asdict(), scale=float(scale), **run, **shared)


def _set_table(settings: dict[str, Any]) -> dict[str, Any]:
    table = settings.get("set", {})
    if not isinstance(table, dict) or table.keys() & settings.keys() - {"order"}:
        raise InputError(
            "set must be a table of sampler parameters, none of them given outside it too"
        )
    if misplaced := [key for key in table if key in KEYS and key not in PARAMETERS]:
        raise InputError(f"{misplaced[0]} must stand above the [set] table")
    return table


def _runs(
    entry: Entry, shared: dict[str, Any], parameters: dict[str, list[Any]], models: int
) -> Iterator[dict[str, Any]]:
    """A cell's fields but for its model. A parameter's axis applies to the samplers that have it."""
    settings = shared | entry.settings
    table = _set_table(entry.settings)
    require_known([entry.sampler] if entry.is_ours else [], dict.fromkeys(table, 0))
    names = algorithm_named(entry.sampler).parameter_names if entry.is_ours else ()
    own = {key: values for key, values in parameters.items() if key in names}
    own |= {key: axis(table, key, None) for key in table}

    epsilons = axis(settings, "epsilon", [None], partial(_check_by_metric, require_positive))
    counts = axis(
        settings,
        "draws",
        [None],
        partial(_check_by_metric, partial(require_integer, least=1, most=10**15)),
    )
    if entry.is_ours and _forms(entry.settings) != [PLAIN]:
        raise InputError(FORMS_ARE_THEIRS)
    forms = [PLAIN] if entry.is_ours else _forms(settings)
    if not isinstance(tune := settings.get("tune", False), bool):
        raise InputError(f"tune must be true or false; got {tune!r}")
    limits = _limits_on_work(entry, settings)
    _require_few(models * math.prod(map(len, (epsilons, counts, forms, limits, *own.values()))))

    stand_in = Model(np.zeros(10**5), (), {})  # on which the parameters' values are tried
    for given, values in itertools.product(epsilons, itertools.product(*own.values())):
        epsilon = _for_metric(entry.metric, given)
        overrides = dict(zip(own, values, strict=True))
        if epsilon is not None:
            require_positive(f"epsilon for {entry.sampler}", epsilon, DIAMETER[entry.metric])
        if entry.is_ours:
            configure(entry.sampler, stand_in, epsilon, overrides)
        for draws, form, max_work in itertools.product(counts, forms, limits):
            yield {
                "sampler": entry.sampler,
                "alias": entry.name,
                "function": entry.function,
                "program": entry.program,
                "companions": entry.companions,
                "overrides": overrides,
                "epsilon": None if epsilon is None else float(epsilon),
                "draws": _for_metric(entry.metric, draws),
                "tune": tune,
                "max_work": max_work,
                "form": form,
            }


def _limits_on_work(entry: Entry, settings: dict[str, Any]) -> list[float | None]:
    """None stands for no limit. The file's limit passes over a sampler that is not tuned."""
    limits = axis(settings, "max_work", [None], lambda _, factor: require_max_work(factor))
    if not (settings.get("tune") and entry.is_ours):
        if "max_work" in entry.settings or ("max_work" in settings and "tune" not in settings):
            raise InputError("max_work needs tune = true, and one of pspin's own samplers")
        return [None]
    return [None if factor in (None, math.inf) else float(factor) for factor in limits]


def _forms(settings: dict[str, Any]) -> list[Form]:
    choices = itertools.product(axis(settings, "chains", [None]), axis(settings, "burn_in", [None]))
    return [Form(chains, burn_in, settings.get("kernel", False)) for chains, burn_in in choices]


def _require_few(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"the grid has up to {cells:,} cells, and the limit is {MOST_CELLS:,}")


def _for_metric(metric: Metric, value: Any) -> Any:
    return value.get(metric) if isinstance(value, dict) else value


def _check_by_metric(check: Callable[[str, Any], None], key: str, value: Any) -> None:
    """One value, or a table such as {tv = 0.01, w2 = 0.2}."""
    if isinstance(value, dict):
        require_keys(value, tuple(DIAMETER))
    for entry in value.values() if isinstance(value, dict) else [value]:
        check(key, entry)
