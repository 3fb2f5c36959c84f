"""What a sweep's cells will take, and which of them cannot run. No dense model is built for this."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from ....sampler.model import Model
from ....sampler.runtime.limits import InputError, available_memory
from ...text import significant
from ...verdicts.budget import MOST_PLANNED, MOST_SPINS, RISK_SHARE, judging_bytes
from ...verdicts.claim import Claim
from ...verdicts.plan import LATE, SPARE
from ...verdicts.precision import draws_for_error
from .. import forecast as forecasts
from ..check.run import configured_for
from ..forecast import slowness, truth_seconds
from .cells import Cell
from .ensembles import ensembles_in, without_seed
from .records import CellPlan

# What a worker takes before its first cell, as measured.
PROCESS_BYTES = 3 * 10**8
# A guess at the tables of a large sparse model's elimination.
ELIMINATION_BYTES = 10**9
# We cannot see the memory of a cluster's workers, but none has more than this.
CLUSTER_BYTES = 2**43


@dataclass(frozen=True)
class Plan:
    """`groups` has the keys of the cells that fit, a list for each ground truth, with the cheapest first.

    The cells that are `too_large`, or whose parameters will be `refused`, have their causes.
    """

    groups: list[list[str]]
    seconds: float
    workers: int
    peak_bytes: int
    too_large: dict[str, str]
    refused: dict[str, str]


def plan_of(
    cells: Mapping[str, Cell],
    jobs: int | None,
    on_cluster: bool,
    forecast: Callable[[Any], tuple[float, float]] | None = None,
) -> Plan:
    """Memory and cores choose the number of workers, and may refuse a cell. They change no result.

    Cells that are no plain checks bring their own `forecast`.
    """
    forecast = forecast or _forecast
    room = CLUSTER_BYTES if on_cluster else available_memory()
    available = "" if on_cluster else f", {room / 1e9:.3g} GB available"
    too_large = {}
    largest = 1
    groups: dict[str, dict[str, Cell]] = defaultdict(dict)
    for key, cell in cells.items():
        size = _peak_bytes(cell)
        if size > room:
            needed = min(size, 10**300) / 1e9
            too_large[key] = f"not enough memory: about {needed:.3g} GB needed{available}"
        else:
            largest = max(largest, size)
            groups[cell.truth_identity][key] = cell

    seconds = {}
    refused = {}
    known: dict[str, tuple[float, float]] = {}
    for group in groups.values():
        # One instance stands for all those that differ from it only in their disorder.
        model = replace(next(iter(group.values())).model, disorder_seed=0)
        for key, cell in group.items():
            alike = replace(cell, model=model)
            try:
                known[alike.identity] = known.get(alike.identity) or forecast(alike)
            except InputError as error:
                refused[key] = str(error)
            for_the_truth, for_the_cell = known.get(alike.identity, (0.0, 0.0))
            seconds[key] = for_the_truth / len(group) + for_the_cell

    by_cost = [sorted(group, key=seconds.__getitem__) for group in groups.values()]
    by_cost.sort(key=lambda keys: sum(seconds[key] for key in keys) / len(keys))
    jobs = jobs or min(import_module("loky").cpu_count(), room // largest)
    workers = 1 if on_cluster else min(len(seconds), jobs)
    return Plan(
        groups=by_cost,
        seconds=significant(slowness() * sum(seconds.values()), 3),
        workers=workers,
        peak_bytes=workers * largest,
        too_large=too_large,
        refused=refused,
    )


def _peak_bytes(cell: Cell) -> int:
    """Of the worker that runs it; an estimate."""
    model = cell.model
    if not model.is_built:
        return PROCESS_BYTES
    tables = ELIMINATION_BYTES if not model.is_dense and model.n > 100 else 0
    draws = cell.draws or min(MOST_PLANNED, MOST_SPINS // model.n)
    if cell.precision:  # which no limit on work holds back
        needed = draws_for_error(cell.sampler.metric, model.n, cell.precision / SPARE)
        draws = max(draws, LATE[0] * int(needed))
    return PROCESS_BYTES + model.size + tables + judging_bytes(model.n, draws)


def _forecast(cell: Cell) -> tuple[float, float]:
    """The seconds for its ground truth, and for the rest of it."""
    model = cell.model.sized
    return truth_seconds(model, RISK_SHARE * cell.alpha), forecast_of(cell, model).seconds


def forecast_of(cell: Cell, model: Model) -> forecasts.Forecast:
    """The `model` need only have the sizes of the cell's. A user's part is taken to cost what ours does."""
    name = cell.sampler.base
    run = configured_for(name, model, cell.epsilon, cell.base_overrides) if name else None
    claim = Claim("", cell.sampler.metric, run.epsilon if run else cell.epsilon, cell.precision)
    return forecasts.forecast(model, claim, run, cell.draws, cell.tune, alpha=cell.alpha)


def cell_plans(cells: Mapping[str, Cell], plan: Plan) -> tuple[CellPlan, ...]:
    """One for each group of the cells that will run, and differ only in their disorder."""
    will_run = {key for keys in plan.groups for key in keys} - plan.refused.keys()
    plans = []
    for alike in ensembles_in(cell for key, cell in cells.items() if key in will_run):
        cell = alike[0]
        expected = forecast_of(cell, cell.model.sized)
        plans.append(
            CellPlan(
                axes=without_seed(cell.axes),
                instances=len(alike),
                draws=expected.draws,
                error=significant(expected.error, 2),
                seconds=significant(slowness() * expected.seconds, 2),
            )
        )
    return tuple(plans)
