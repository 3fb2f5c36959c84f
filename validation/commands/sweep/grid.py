"""From a sweep file to its cells. Every mistake that does not depend on the cell is refused here, before any work."""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....sampler.build import sk_mixture
from ....sampler.model import Model
from ....sampler.runtime.limits import InputError, require_positive
from ....sampler.sparse import require_couplings, require_lattice, require_regular
from ...formats.files import decode, reading
from ...formats.instances.load import load_instance
from ...formats.programs import Program
from ...instance import DEFAULT_BETAS, sides_of
from ...samplers import DIAMETER, configure, require_known
from ...verdicts.claim import PLAIN, Form, require_run
from ..tuning.run import require_tunable
from .cells import Attachment, Cell, Recipe, Sampler
from .keys import FileTable, Grid, Runs, SamplerTable, grids_in

MOST_CELLS = 1_000_000


def read_cells(path: Path) -> list[Cell]:
    """In the file's order, without repeats. Paths in the file are relative to its folder."""
    with reading(path) as data:
        cells = [cell for grid in grids_in(decode(data)) for cell in _cells(grid, path.parent)]
    return list({(cell.key(""), cell.model_name): cell for cell in cells}.values())


def _cells(grid: Grid, folder: Path) -> list[Cell]:
    """Every model under every run."""
    require_run(grid.alpha, grid.seed, None)
    models = _models(grid, folder)
    if grid.name is not None and len(models) > 1:
        raise InputError("name is a word for one model; give each model a [[grid]] of its own")

    samplers = [_sampler(table, grid, folder) for table in grid.samplers]
    _require_taken(grid, samplers)
    runs: list[Cell] = []
    for sampler, table in zip(samplers, grid.samplers, strict=True):
        _require_taken(table, [sampler])
        runs += _runs(sampler, table, grid, models[0])
    return [replace(run, model=model) for model, run in _product(models, runs)]


def _product(*axes: Sequence[Any]) -> Iterator[tuple[Any, ...]]:
    count = math.prod(map(len, axes))
    if count > MOST_CELLS:
        raise InputError(f"the grid has {count:,} cells or more, and the limit is {MOST_CELLS:,}")
    return itertools.product(*axes)


def _models(grid: Grid, folder: Path) -> list[Recipe]:
    """The kinds that are named stand side by side. With none, it is dense disorder."""
    given = grid.model_fields_set
    files = [_file(table, folder) for table in grid.instances]
    graphs = list(_graphs(grid))
    mixtures = [*grid.betas, *map(sk_mixture, grid.sk_beta)]
    if not mixtures and (not (files or graphs) or ("n" in given and not grid.degree)):
        mixtures = [DEFAULT_BETAS]
    shapes = [Recipe(n, betas) for n, betas in _product(grid.n, mixtures)] + graphs
    if not shapes and given & {"field", "disorder_seeds"}:
        raise InputError(
            "field and disorder_seeds do not apply to instance files; give n or betas too, for a grid of disorder"
        )

    drawn = [
        replace(shape, field=field, disorder_seed=seed)
        for shape, field, seed in _product(shapes, grid.field, grid.disorder_seeds)
    ]
    return [replace(model, scale=scale) for model, scale in _product(files + drawn, grid.scale)]


def _graphs(grid: Grid) -> Iterator[Recipe]:
    for couplings, beta in _product(grid.couplings, grid.inverse_temperature):
        require_couplings(couplings, beta)
        terms = {"couplings": couplings, "inverse_temperature": beta}
        for sides, periodic in _product(list(map(sides_of, grid.lattice)), grid.periodic):
            require_lattice(sides)
            lattice = {"lattice": "x".join(map(str, sides)), "periodic": periodic}
            yield Recipe(math.prod(sides), {}, lattice | terms)
        for n, degree, order in _product(grid.n, grid.degree, grid.order):
            require_regular(n, degree, order)
            yield Recipe(n, {}, {"degree": degree, "order": order} | terms)


def _file(table: FileTable, folder: Path) -> Recipe:
    path = folder / table.file
    options = table.model_dump(exclude={"file"}, exclude_unset=True)
    model = load_instance(path, **options).model
    return Recipe(model.n, dict(model.betas), options, Attachment.of(path), table.file)


def _sampler(table: SamplerTable, grid: Grid, folder: Path) -> Sampler:
    if bool(table.sampler) == bool(table.program):
        raise InputError("each table of samplers needs a sampler or a program, and not both")
    name = table.name or table.sampler or table.program
    files = {path for pattern in table.files for path in _files_matching(pattern, folder)}
    source: str | Program = table.sampler
    if table.program:
        source = Program(table.program, name, table.timeout, folder.resolve(), table.columns)
    is_set = any(asked.set or asked.tune for asked in (table, grid))
    return Sampler.of(name, source, folder, files, is_set)


def _files_matching(pattern: str, folder: Path) -> list[Path]:
    """A folder that matches stands for every file under it."""
    # `glob` takes no absolute pattern, so such a one is matched from its root.
    root = Path(pattern).anchor
    matches = (folder / root).glob(pattern.removeprefix(root))
    files = [path for match in matches for path in (match, *match.rglob("*")) if path.is_file()]
    if not files:
        raise InputError(f"files: nothing matches {pattern!r}")
    return [path.resolve() for path in files]


def _forms(asked: Runs) -> list[Form]:
    choices = _product(asked.chains, asked.burn_in)
    return [Form(chains, burn_in, asked.kernel) for chains, burn_in in choices]


def _require_taken(asked: Runs, samplers: list[Sampler]) -> None:
    """A parameter or a form goes to those of the `samplers` that take it, and there must be one."""
    names = list(dict.fromkeys(name for sampler in samplers for name in sampler.keywords))
    for key, values in asked.set.items():
        if key in type(asked).model_fields and key not in names:
            raise InputError(f"{key} must stand above the [set] table")
        if not all(isinstance(value, str | int | float) for value in values):
            raise InputError(f"each value of {key} must be a number, a word, true or false")
    require_known(names, asked.set)
    if all(sampler.base for sampler in samplers) and _forms(asked) != [PLAIN]:
        raise InputError(
            "chains, burn_in and kernel are for a sampler given as FILE.py:FUNCTION, or for a program"
        )


def _require_precision(
    precision: float | None, draws: int | None, sampler: Sampler, form: Form
) -> None:
    if precision is None:
        return
    require_positive(f"precision for {sampler.name}", precision, DIAMETER[sampler.metric])
    if draws:
        raise InputError(f"give {sampler.name} draws or a precision, not both")
    if form.kernel:
        raise InputError("a kernel takes no precision; give the number of its chains as draws")


def _require_tunable(sampler: Sampler, parameters: Collection[str], forms: list[Form]) -> None:
    try:
        if forms != [PLAIN]:
            raise InputError("--tune needs independent draws, not chains or a kernel")
        require_tunable(sampler.name, sampler.keywords, parameters, None)
    except InputError as error:
        raise InputError(f"{error}; give it tune = false in a table of its own") from error


def _runs(sampler: Sampler, table: SamplerTable, grid: Grid, model: Recipe) -> Iterator[Cell]:
    """The cells of one sampler on one model."""
    own = {key: getattr(table, key) for key in table.model_fields_set & Runs.model_fields.keys()}
    if own.keys() & {"draws", "precision"}:  # either takes the place of both of the grid's
        own = {"draws": [{}], "precision": [{}]} | own
    asked = grid.model_copy(update=own)
    given = (grid.set | table.set).items()
    parameters = {key: values for key, values in given if sampler.takes(key)}
    forms = [PLAIN] if sampler.base else _forms(asked)
    if asked.tune and not sampler.base:
        _require_tunable(sampler, parameters, forms)

    # The grid's limit on work passes over a function, and a sampler that is not tuned.
    is_tuned = asked.tune and sampler.base
    lacks_tune = asked.model_fields_set & {"tune", "max_work"} == {"max_work"}
    if lacks_tune or ("max_work" in own and not is_tuned):
        raise InputError("max_work needs tune = true, and one of pspin's own samplers")
    limits = asked.max_work if is_tuned else [math.inf]

    stand_in = Model(np.zeros(10**5), (), {})  # on which the parameters' values are tried
    for epsilons, *values, draws, precisions, form, max_work in _product(
        asked.epsilon, *parameters.values(), asked.draws, asked.precision, forms, limits
    ):
        epsilon = epsilons.get(sampler.metric)
        precision = precisions.get(sampler.metric)
        _require_precision(precision, draws.get(sampler.metric), sampler, form)
        overrides = dict(zip(parameters, values, strict=True))
        if epsilon is not None:
            require_positive(f"epsilon for {sampler.name}", epsilon, DIAMETER[sampler.metric])
        cell = Cell(
            model=model,
            model_name=grid.name,
            sampler=sampler,
            overrides=overrides,
            epsilon=epsilon,
            draws=draws.get(sampler.metric),
            tune=asked.tune,
            max_work=max_work if math.isfinite(max_work) else None,
            form=form,
            alpha=grid.alpha / grid.alpha_cells,
            file_alpha=grid.alpha,
            seed=grid.seed,
            precision=precision,
        )
        if sampler.base:
            configure(sampler.base, stand_in, epsilon, cell.base_overrides)
        yield cell
