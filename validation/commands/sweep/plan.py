"""What a sweep's cells will take, and which of them cannot run. No dense model is built for this."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module

from sampler.build import stand_in
from sampler.model import Model
from sampler.runtime.limits import InputError, available_memory
from validation.commands.check.run import configured_for
from validation.commands.forecast import Forecast, slowness
from validation.commands.sweep.records import Cell
from validation.commands.sweep.worker import model_of
from validation.verdicts.truth.known import RISK_SHARE, judging_bytes

START_SECONDS = 1.5  # of a worker
PROCESS_BYTES = 3 * 10**8
ELIMINATION_BYTES = 10**9  # a guess; a worker plans its own, and does without if that would not fit
CLUSTER_BYTES = 2**43  # we cannot see a worker's memory, but none has more


@dataclass(frozen=True)
class Plan:
    """`cells` are those that fit, with the cheapest instances first. The others' keys map to why they cannot run."""

    cells: dict[str, Cell]
    seconds: float
    workers: int
    peak_bytes: int
    too_large: dict[str, str]
    refused: dict[str, str]


def plan_of(cells: Mapping[str, Cell], jobs: int | None, on_cluster: bool) -> Plan:
    room = CLUSTER_BYTES if on_cluster else available_memory()
    sizes = {key: cell_bytes(cell) for key, cell in cells.items()}
    too_large = {
        key: _lack_of_memory(size, room, on_cluster) for key, size in sizes.items() if size > room
    }
    fitting = {key: cell for key, cell in cells.items() if key not in too_large}

    by_truth: dict[str, dict[str, float]] = defaultdict(dict)
    truth_seconds: dict[str, float] = defaultdict(float)
    forecasts = _Forecasts()
    refused = {}
    for key, cell in fitting.items():
        truth = cell.truth_identity()
        try:
            truth_seconds[truth], by_truth[truth][key] = forecasts.seconds(cell)
        except InputError as error:
            by_truth[truth][key] = 0.0
            refused[key] = str(error)
    totals = {truth: truth_seconds[truth] + sum(own.values()) for truth, own in by_truth.items()}
    in_order = sorted(by_truth, key=lambda truth: totals[truth] / len(by_truth[truth]))
    keys = [
        key
        for truth in in_order
        for key in sorted(by_truth[truth], key=by_truth[truth].__getitem__)
    ]

    largest = max((sizes[key] for key in keys), default=1)
    workers = (
        1
        if on_cluster
        else min(len(keys), jobs or min(import_module("loky").cpu_count(), room // largest))
    )
    return Plan(
        cells={key: cells[key] for key in keys},
        seconds=float(f"{slowness() * (sum(totals.values()) + workers * START_SECONDS):.3g}"),
        workers=workers,
        peak_bytes=workers * largest,
        too_large=too_large,
        refused=refused,
    )


def cell_bytes(cell: Cell) -> int:
    """An estimate of a worker's peak memory for this cell."""
    if cell.instance:
        coefficients = 20 * len(cell.instance.content)
    elif cell.graph:
        coefficients = 500 * cell.n * (cell.graph.degree or 6)
    else:
        coefficients = sum(60 * order * math.comb(cell.n, order) for order in cell.mixture)
    tables = ELIMINATION_BYTES if (cell.graph or cell.instance) and cell.n > 100 else 0
    return (
        PROCESS_BYTES
        + coefficients
        + tables
        + judging_bytes(cell.n, cell.draws or min(500_000, 2**27 // cell.n))
    )


def _lack_of_memory(size: int, room: int, on_cluster: bool) -> str:
    said = f"not enough memory: about {min(size, 10**300) / 1e9:.3g} GB needed"
    return said if on_cluster else f"{said}, {room / 1e9:.3g} GB available"


class _Forecasts:
    """One instance stands for all those that differ from it only in their disorder."""

    def __init__(self) -> None:
        self._model_key = ""
        self._forecast: Forecast | None = None
        self._known: dict[str, tuple[float, float]] = {}

    def seconds(self, cell: Cell) -> tuple[float, float]:
        """For its ground truth, and for the rest."""
        cell = replace(cell, disorder_seed=0)
        if cell.identity() not in self._known:
            forecast = self._forecast_for(cell)
            run = (
                configured_for(cell.sampler, forecast.model, cell.epsilon, cell.overrides)
                if cell.is_ours
                else None
            )
            self._known[cell.identity()] = (
                forecast.truth(),
                forecast.verdict(run, cell.draws, cell.tune),
            )
        return self._known[cell.identity()]

    def _forecast_for(self, cell: Cell) -> Forecast:
        key = json.dumps(cell.model_meaning)
        if self._forecast is None or key != self._model_key:
            self._forecast = Forecast(_sized(cell), RISK_SHARE * cell.alpha)
            self._model_key = key
        return self._forecast


def _sized(cell: Cell) -> Model:
    return (
        model_of(cell)[0]
        if cell.instance or cell.graph
        else stand_in(cell.n, cell.mixture, cell.field)
    )
