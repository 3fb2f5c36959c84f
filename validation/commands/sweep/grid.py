"""From a sweep file to its cells. Every mistake that does not depend on the cell is refused here, before any work."""

import hashlib
import itertools
import math
import tomllib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sampler.algorithm import Metric
from sampler.build import MAX_ORDER, MAX_SITES
from sampler.model import Model
from sampler.registry import ALGORITHMS
from sampler.runtime.limits import InputError, require_integer, require_number, require_positive
from validation.commands.check.run import PAPER_SAMPLERS
from validation.commands.sweep.records import Attachment, Cell
from validation.formats.files import decode, reading
from validation.formats.functions import function_file, names_function
from validation.formats.instances import load_instance
from validation.instance import DEFAULT_BETAS, DEFAULT_SITES
from validation.samplers import DIAMETER, algorithm_named, configure, require_known, unknown
from validation.verdicts.judge import DEFAULT_ALPHA, require_run

MOST_CELLS = 1_000_000
ALPHA_CELLS = 1000  # alpha is divided by a fixed number, not by the grid's size, or a larger grid would void old cells

DISORDER_KEYS = ("n", "betas", "sk_beta", "field", "disorder_seeds")
KEYS = (
    *DISORDER_KEYS,
    "scale",
    "instances",
    "samplers",
    "epsilon",
    "draws",
    "seed",
    "alpha",
    "alpha_cells",
    "tune",
    "set",
)
FILE_OPTIONS = ("convention", "vartype", "format", "index_base", "both_orders")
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
    _require_keys(settings, (*KEYS, *PARAMETERS))
    table = settings.get("set", {})
    if not isinstance(table, dict) or table.keys() & settings.keys():
        raise InputError("set must be a table of sampler parameters, none of them given outside it too")
    if misplaced := [key for key in table if key in KEYS]:
        raise InputError(f"{misplaced[0]} must stand above the [set] table")
    parameters = {
        key: _axis(source, key, None)
        for source in (table, settings)
        for key in source
        if source is table or key in PARAMETERS
    }
    samplers = _axis(settings, "samplers", list(PAPER_SAMPLERS), _check_sampler)
    require_known([name for name in samplers if not names_function(name)], dict.fromkeys(parameters, 0))
    epsilons = _axis(settings, "epsilon", [None], partial(_check_by_metric, require_positive))
    draws = _axis(settings, "draws", [None], partial(_check_by_metric, partial(require_integer, least=1, most=10**15)))
    scales = _axis(settings, "scale", [1.0], lambda key, value: require_number(key, value, 0, 1e50))
    alpha, shares, seed = (
        settings.get("alpha", DEFAULT_ALPHA),
        settings.get("alpha_cells", ALPHA_CELLS),
        settings.get("seed", 0),
    )
    require_run(alpha, seed, None)
    require_integer("alpha_cells", shares, 1, 10**12)

    if not isinstance(tune := settings.get("tune", False), bool):
        raise InputError(f"tune must be true or false; got {tune!r}")

    count, models = _models(settings, folder)
    most = count * math.prod(map(len, (scales, samplers, epsilons, draws, *parameters.values())))
    if most > MOST_CELLS:
        raise InputError(f"the grid has up to {most:,} cells, and the limit is {MOST_CELLS:,}")
    runs = [run for name in samplers for run in _runs(name, parameters, epsilons, folder)]
    for (n, betas, field, disorder_seed, instance), scale, run, many in itertools.product(models, scales, runs, draws):
        name, function, overrides, epsilon = run
        many = _for_sampler(name, many)
        yield Cell(
            n,
            betas,
            float(scale),
            float(field),
            disorder_seed,
            instance,
            name,
            function,
            overrides,
            epsilon,
            many,
            alpha / shares,
            seed,
            tune,
        )


def _models(
    settings: dict[str, Any], folder: Path
) -> tuple[int, Iterator[tuple[int, dict[int, float], float, int | None, Attachment | None]]]:
    """Instance files come beside the disorder grid, or in its place if none of its keys is given."""
    files = [_instance(entry, folder) for entry in _axis(settings, "instances", [])]
    mixtures = [_mixture(entry) for entry in _axis(settings, "betas", [])]
    mixtures += [
        {2: beta / math.sqrt(2)} for beta in _axis(settings, "sk_beta", [], lambda k, v: require_number(k, v, 0, 1e50))
    ]
    axes: list[list[Any]] = [
        _axis(settings, "n", [DEFAULT_SITES], lambda key, value: require_integer(key, value, 1, MAX_SITES)),
        mixtures or [DEFAULT_BETAS],
        _axis(settings, "field", [0.0], require_number),
        _axis(settings, "disorder_seeds", [0], lambda key, value: require_integer(key, value, 0)),
        [None] if not files or "n" in settings or mixtures else [],
    ]
    if not axes[-1] and (idle := [key for key in DISORDER_KEYS if key in settings]):
        raise InputError(f"{idle[0]} does not apply to instance files; give n or betas too, for a grid of disorder")
    return len(files) + math.prod(map(len, axes)), itertools.chain(files, itertools.product(*axes))


def _runs(
    name: str, parameters: dict[str, list[Any]], epsilons: list[Any], folder: Path
) -> Iterator[tuple[str, Attachment | None, dict[str, float | str], float | None]]:
    """A parameter's axis applies to the samplers that have it. Its values are tried on a stand-in model."""
    is_function = names_function(name)
    function = _attach(name, function_file(str(folder / name))) if is_function else None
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


def _instance(entry: Any, folder: Path) -> tuple[int, dict[int, float], float, None, Attachment]:
    options = dict(entry) if isinstance(entry, dict) else {"file": entry}
    _require_keys(options, ("file", *FILE_OPTIONS))
    if not isinstance(name := options.pop("file", None), str) or "\0" in name:
        raise InputError(
            "each of instances is a file's name, or a table such as {file = 'a.txt', convention = 'energy'}"
        )
    model = load_instance(folder / name, **options).model
    return model.n, dict(model.betas), 0.0, None, _attach(name, folder / name, options)


def _attach(name: str, path: Path, options: dict[str, Any] | None = None) -> Attachment:
    with reading(path) as data:
        return Attachment(name, path.resolve(), data, hashlib.sha256(data).hexdigest(), options or {})


def _mixture(entry: Any) -> dict[int, float]:
    if not isinstance(entry, dict) or not all(
        order.isascii() and order.isdecimal() and len(order) < 4 for order in entry
    ):
        raise InputError(f"each of betas is a table from order to beta, such as {{2 = 0.2, 3 = 0.1}}; got {entry!r}")
    for order, beta in entry.items():
        require_integer("an order in betas", int(order), 2, MAX_ORDER)
        require_number(f"beta_{order} in betas", beta, 0, 1e50)
    return {int(order): float(beta) for order, beta in entry.items()}


def _axis(
    settings: dict[str, Any], key: str, default: list[Any] | None, check: Callable[[str, Any], None] = lambda *_: None
) -> list[Any]:
    if key not in settings:
        return default or []
    values = settings[key] if isinstance(settings[key], list) else [settings[key]]
    if not values:
        raise InputError(f"{key} is an empty list, which would leave no cells")
    for value in values:
        check(key, value)
    return list(values)


def _check_sampler(key: str, name: Any) -> None:
    if not isinstance(name, str):
        raise InputError(f"each of {key} is a name or FILE.py:FUNCTION; got {name!r}")


def _check_by_metric(check: Callable[[str, Any], None], key: str, value: Any) -> None:
    """One value, or a table such as {tv = 0.01, w2 = 0.2}."""
    if isinstance(value, dict):
        _require_keys(value, tuple(DIAMETER))
    for entry in value.values() if isinstance(value, dict) else [value]:
        check(key, entry)


def _require_keys(table: dict[str, Any], known: tuple[str, ...]) -> None:
    for key in table:
        if key not in known:
            raise InputError(unknown("key", key, known))
