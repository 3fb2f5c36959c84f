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
from validation.commands.sweep.models import MODEL_KEYS, attach, models_in
from validation.commands.sweep.records import Attachment, Cell
from validation.formats.files import decode, reading
from validation.formats.functions import function_file, names_function
from validation.samplers import DIAMETER, algorithm_named, configure, require_known
from validation.verdicts.claim import DEFAULT_ALPHA, require_run
from validation.verdicts.outside import PLAIN, Form

MOST_CELLS = 1_000_000
ALPHA_CELLS = 1000  # alpha is divided by a fixed number, not by the grid's size, or a larger grid would void old cells

KEYS = (
    *MODEL_KEYS,
    "scale",
    "samplers",
    "epsilon",
    "draws",
    "seed",
    "alpha",
    "alpha_cells",
    "tune",
    "chains",
    "burn_in",
    "kernel",
    "set",
)
PARAMETERS = tuple(dict.fromkeys(name for algorithm in ALGORITHMS.values() for name in algorithm.parameter_names))


def read_cells(path: Path) -> list[Cell]:
    """In the file's order, without repeats. Paths in the file are relative to its folder."""
    with reading(path) as data:
        try:
            settings = tomllib.loads(decode(data))
        except (ValueError, RecursionError) as error:
            raise InputError(f"it is not valid TOML: {error}") from error
        return list({cell.key(""): cell for cell in _cells(settings, path.parent)}.values())


def _cells(settings: dict[str, Any], folder: Path) -> Iterator[Cell]:
    require_keys(settings, (*KEYS, *PARAMETERS))
    table = settings.get("set", {})
    if not isinstance(table, dict) or table.keys() & settings.keys() - {"order"}:
        raise InputError("set must be a table of sampler parameters, none of them given outside it too")
    # As a number, `order` is a graph's. As a word it is that of glauber's updates.
    if "order" not in table and all(isinstance(value, str) for value in axis(settings, "order", [2])):
        table, settings = table | {"order": settings["order"]}, {k: v for k, v in settings.items() if k != "order"}
    if misplaced := [key for key in table if key in KEYS and key not in PARAMETERS]:
        raise InputError(f"{misplaced[0]} must stand above the [set] table")
    parameters = {
        key: axis(source, key, None)
        for source in (table, settings)
        for key in source
        if source is table or (key in PARAMETERS and key not in KEYS)
    }
    samplers = axis(settings, "samplers", list(PAPER_SAMPLERS), _check_sampler)
    require_known([name for name in samplers if not names_function(name)], dict.fromkeys(parameters, 0))
    epsilons = axis(settings, "epsilon", [None], partial(_check_by_metric, require_positive))
    draws = axis(settings, "draws", [None], partial(_check_by_metric, partial(require_integer, least=1, most=10**15)))
    scales = axis(settings, "scale", [1.0], lambda key, value: require_number(key, value, 0, 1e50))
    alpha, shares, seed = (
        settings.get("alpha", DEFAULT_ALPHA),
        settings.get("alpha_cells", ALPHA_CELLS),
        settings.get("seed", 0),
    )
    require_run(alpha, seed, None)
    require_integer("alpha_cells", shares, 1, 10**12)

    if not isinstance(tune := settings.get("tune", False), bool):
        raise InputError(f"tune must be true or false; got {tune!r}")

    forms = [
        Form(chains, burn_in, settings.get("kernel", False))
        for chains, burn_in in itertools.product(*(axis(settings, key, [None]) for key in ("chains", "burn_in")))
    ]
    if forms != [PLAIN] and not any(map(names_function, samplers)):
        raise InputError("chains, burn_in and kernel are for a sampler given as FILE.py:FUNCTION")

    count, models = models_in(settings, folder)
    most = count * math.prod(map(len, (scales, samplers, epsilons, draws, forms, *parameters.values())))
    if most > MOST_CELLS:
        raise InputError(f"the grid has up to {most:,} cells, and the limit is {MOST_CELLS:,}")
    runs = [run for name in samplers for run in _runs(name, parameters, epsilons, folder)]
    for model, scale, (name, function, overrides, epsilon), many, form in itertools.product(
        models, scales, runs, draws, forms
    ):
        yield Cell(
            **model._asdict(),
            scale=float(scale),
            sampler=name,
            function=function,
            overrides=overrides,
            epsilon=epsilon,
            draws=_for_sampler(name, many),
            alpha=alpha / shares,
            seed=seed,
            tune=tune,
            form=form if function else PLAIN,
        )


def _runs(
    name: str, parameters: dict[str, list[Any]], epsilons: list[Any], folder: Path
) -> Iterator[tuple[str, Attachment | None, dict[str, float | str], float | None]]:
    """A parameter's axis applies to the samplers that have it. Its values are tried on a stand-in model."""
    is_function = names_function(name)
    function = attach(name, function_file(str(folder / name))) if is_function else None
    own = (
        {}
        if is_function
        else {key: values for key, values in parameters.items() if key in algorithm_named(name).parameter_names}
    )
    stand_in = Model(np.zeros(10**5), (), {})
    for entry, values in itertools.product(epsilons, itertools.product(*own.values())):
        epsilon, overrides = (_for_sampler(name, entry), dict(zip(own, values, strict=True)))
        if epsilon is not None:
            require_positive(f"epsilon for {name}", epsilon, DIAMETER[_metric(name)])
        if not is_function:
            configure(name, stand_in, epsilon, overrides)
        yield name, function, overrides, None if epsilon is None else float(epsilon)


def _metric(name: str) -> Metric:
    return "tv" if names_function(name) else algorithm_named(name).metric


def _for_sampler(name: str, entry: Any) -> Any:
    return entry.get(_metric(name)) if isinstance(entry, dict) else entry


def _check_sampler(key: str, name: Any) -> None:
    if not isinstance(name, str):
        raise InputError(f"each of {key} is a name or FILE.py:FUNCTION; got {name!r}")


def _check_by_metric(check: Callable[[str, Any], None], key: str, value: Any) -> None:
    """One value, or a table such as {tv = 0.01, w2 = 0.2}."""
    if isinstance(value, dict):
        require_keys(value, tuple(DIAMETER))
    for entry in value.values() if isinstance(value, dict) else [value]:
        check(key, entry)
