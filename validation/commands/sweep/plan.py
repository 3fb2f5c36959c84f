"""What a sweep's cells will take, and which of them cannot run. No dense model is built for this."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import NamedTuple

from ....sampler.build import stand_in
from ....sampler.model import Model
from ....sampler.runtime.limits import InputError, available_memory
from ...text import significant
from ...verdicts.budget import RISK_SHARE, judging_bytes
from ..check.run import configured_for
from ..forecast import Forecast, slowness
from .records import Cell
from .worker import model_of

# What a worker takes before its first cell.
START_SECONDS = 1.5
PROCESS_BYTES = 3 * 10**8
# This is a guess. A worker plans its own elimination, and does without if that would not fit.
ELIMINATION_BYTES = 10**9
# We cannot see the memory of a cluster's workers, but none has more than this.
CLUSTER_BYTES = 2**43


@dataclass(frozen=True)
class Plan:
    """`cells` are those that fit, with the cheapest instances first. The others' keys map to why they cannot run."""

    cells: dict[str, Cell]
    seconds: float
    workers: int
    peak_bytes: int
    too_large: dict[str, str]
    refused: dict[str, str]


class _Seconds(NamedTuple):
    """For a cell's ground truth, and for the rest of it."""

    truth: float
    verdict: float


@dataclass
class _Group:
    """The cells that share one ground truth, with the seconds of each beyond it."""

    truth_seconds: float = 0.0
    cell_seconds: dict[str, float] = field(default_factory=dict)

    @property
    def seconds(self) -> float:
        return self.truth_seconds + sum(self.cell_seconds.values())


def plan_of(cells: Mapping[str, Cell], jobs: int | None, on_cluster: bool) -> Plan:
    room = CLUSTER_BYTES if on_cluster else available_memory()
    forecasts = _Forecasts()
    groups: dict[str, _Group] = defaultdict(_Group)
    too_large = {}
    refused = {}
    largest = 1
    for key, cell in cells.items():
        size = cell_bytes(cell)
        if size > room:
            too_large[key] = _lack_of_memory(size, room, on_cluster)
            continue
        largest = max(largest, size)
        group = groups[cell.truth_identity()]
        try:
            group.truth_seconds, group.cell_seconds[key] = forecasts.seconds(cell)
        except InputError as error:
            group.cell_seconds[key] = 0.0
            refused[key] = str(error)

    keys = _cheapest_first(list(groups.values()))
    workers = 1 if on_cluster else min(len(keys), jobs or _default_jobs(room, largest))
    seconds = sum(group.seconds for group in groups.values()) + workers * START_SECONDS
    return Plan(
        cells={key: cells[key] for key in keys},
        seconds=significant(slowness() * seconds, 3),
        workers=workers,
        peak_bytes=workers * largest,
        too_large=too_large,
        refused=refused,
    )


def _cheapest_first(groups: list[_Group]) -> list[str]:
    """The groups by their mean seconds for a cell, and within each group the cells by their own."""
    keys = []
    for group in sorted(groups, key=lambda group: group.seconds / len(group.cell_seconds)):
        keys += sorted(group.cell_seconds, key=group.cell_seconds.__getitem__)
    return keys


def _default_jobs(room: int, bytes_each: int) -> int:
    cores: int = import_module("loky").cpu_count()
    return min(cores, room // bytes_each)


def cell_bytes(cell: Cell) -> int:
    """An estimate of a worker's peak memory for this cell."""
    if cell.instance:
        coefficients = 20 * len(cell.instance.content)
    elif cell.graph:
        coefficients = 500 * cell.n * (cell.graph.degree or 6)
    else:
        coefficients = sum(60 * order * math.comb(cell.n, order) for order in cell.mixture)
    tables = ELIMINATION_BYTES if not cell.is_dense and cell.n > 100 else 0
    draws = cell.draws or min(500_000, 2**27 // cell.n)
    return PROCESS_BYTES + coefficients + tables + judging_bytes(cell.n, draws)


def _lack_of_memory(size: int, room: int, on_cluster: bool) -> str:
    said = f"not enough memory: about {min(size, 10**300) / 1e9:.3g} GB needed"
    return said if on_cluster else f"{said}, {room / 1e9:.3g} GB available"


class _Forecasts:
    """One instance stands for all those that differ from it only in their disorder."""

    def __init__(self) -> None:
        self._model_key = ""
        self._forecast: Forecast | None = None
        self._known: dict[str, _Seconds] = {}

    def seconds(self, cell: Cell) -> _Seconds:
        cell = replace(cell, disorder_seed=0)
        identity = cell.identity()
        if identity not in self._known:
            forecast = self._forecast_for(cell)
            run = None
            if cell.is_ours:
                run = configured_for(cell.sampler, forecast.model, cell.epsilon, cell.overrides)
            self._known[identity] = _Seconds(
                truth=forecast.truth(), verdict=forecast.verdict(run, cell.draws, cell.tune)
            )
        return self._known[identity]

    def _forecast_for(self, cell: Cell) -> Forecast:
        key = json.dumps(cell.model_meaning)
        if self._forecast is None or key != self._model_key:
            self._forecast = Forecast(_sized(cell), RISK_SHARE * cell.alpha)
            self._model_key = key
        return self._forecast


def _sized(cell: Cell) -> Model:
    """A model with the sizes of the cell's own."""
    if cell.is_dense:
        return stand_in(cell.n, cell.mixture, cell.field)
    return model_of(cell).model
