"""Runs one cell of a study, in whatever process or machine it was sent to; and forecasts its time."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ....oracle.laws.local import sweep_work
from ....sampler.runtime.limits import InputError
from ....sampler.runtime.runs import one_blas_thread
from ...formats.draws.rows import Wanted
from ...formats.programs import ProgramSampler
from ...samplers import RoundsBasis
from ..check.run import configured_for
from ..sweep.records import Found
from ..sweep.worker import seed_of
from . import chains, runs
from .floor import InstanceFloor, floor_work, measure_floor
from .frontier import tuned_point
from .records import FrontierPoint, Point
from .study import StudyCell

# Seconds, as timed: of a chain on its stand-ins, and of a check's reference before its first draw.
STAND_IN_SECONDS = {"ising-block": 0.25, "product-block": 0.15}
REFERENCE_SECONDS = 1.0
# A chain's rate takes about so many sweeps.
WATCHED_SWEEPS = 3
# A search uses about this share of its effort.
EFFORT_USED = 0.6


@dataclass(frozen=True)
class Measurement:
    """What a cell saves. It is empty if a search found nothing."""

    point: Point | None = None
    tuned: FrontierPoint | None = None
    floor: InstanceFloor | None = None
    rounds_basis: RoundsBasis = "counted"


def judged(cell: StudyCell) -> tuple[Found, Measurement]:
    measured = measure(cell)
    return _found(cell, measured), measured


@one_blas_thread()
def measure(cell: StudyCell) -> Measurement:
    recipe = cell.model
    rng = np.random.default_rng(seed_of(cell.identity))
    if cell.kind == "floor":
        seed = recipe.disorder_seed or 0
        return Measurement(floor=measure_floor(recipe.mixture, recipe.field, recipe.n, seed))
    if not cell.is_real:
        return Measurement(chains.budget_point(cell, None, rng)[0])

    model = recipe.built().model
    if cell.kind == "budget":
        point, run = chains.budget_point(cell, model, rng)
        accuracy = runs.checked(cell, model, run, rng)
        return Measurement(replace(point, accuracy=accuracy, parameters=run.parameter_values()))
    with cell.sampler.opened(Wanted(model.n)) as sampler:
        assert not isinstance(sampler, ProgramSampler)
        run = configured_for(sampler, model, cell.epsilon, cell.overrides)
        run = replace(run, name=cell.sampler.name)
        if run.yours and not run.run(model, 1, 0).cost.rounds:
            lack = "read no couplings that we could count" if run.base else "reports no rounds"
            raise InputError(f"it {lack}, so it has none to plot")
        if cell.kind == "tuned":
            measured = Measurement(tuned=tuned_point(cell, model, run))
        else:
            measured = Measurement(runs.run_point(cell, model, run, rng))
    return replace(measured, rounds_basis=run.rounds_basis)


def _found(cell: StudyCell, measured: Measurement) -> Found:
    """For the folder's table. Its verdict says what is known of the accuracy."""
    point = measured.point or measured.tuned
    if point is None:
        return Found(verdict="measured" if measured.floor else "not tuned")
    verdict = "extrapolated" if point.extrapolated else point.status
    known = point.accuracy
    errors: dict[str, Any] = {
        "upper": known.upper,
        "estimate": known.estimate,
        "estimate_error": known.error,
    }
    found = Found(verdict=verdict, metric=cell.sampler.metric, **asdict(point.cost) | errors)
    return replace(found, rounds_basis=measured.rounds_basis)


def forecast(cell: StudyCell) -> tuple[float, float]:
    """The seconds for what the cells of an instance share, which is nothing, and for the cell."""
    recipe = cell.model
    if cell.kind == "floor":
        return 0.0, floor_work(recipe.mixture, recipe.field, recipe.n) / 1e9
    if cell.kind == "tuned":
        return 0.0, EFFORT_USED * cell.effort
    seconds = STAND_IN_SECONDS.get(cell.sampler.name, 0.05) if cell.kind == "budget" else 0.0
    if not (cell.is_real and cell.sampler.base):  # a function's own time is unknown
        return 0.0, seconds

    model = recipe.sized
    run = configured_for(cell.sampler.base, model, cell.epsilon, cell.base_overrides)
    if cell.kind == "budget":
        run = chains.likely_run(cell)
        seconds += seconds + WATCHED_SWEEPS * chains.SPINS / model.n * sweep_work(model) / 1e9
    elif (covering := runs.covering_seconds(model, run)) and covering <= cell.effort:
        return 0.0, covering
    elif runs.makes_sweeps(run):
        seconds += runs.path_count(model.n) * run.work(model) / 1e9
    check = runs.affordable_check(cell, model, run)
    return 0.0, seconds + (REFERENCE_SECONDS + check[1] if check else 0.0)
