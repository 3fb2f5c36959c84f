"""Runs one cell, in whatever process or machine it was sent to."""

import hashlib
import json
import math
import multiprocessing
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from sampler.build import random_model
from sampler.model import Model
from sampler.runtime.limits import InputError
from sampler.sparse import lattice_model, regular_model
from validation.commands.check.run import check_prepared, prepare
from validation.commands.sweep.records import Attachment, Cell, Found, Graph
from validation.formats.draws.rows import Wanted
from validation.formats.files import reading
from validation.formats.instances.load import load_instance
from validation.instance import sides_of
from validation.record import versions
from validation.verdicts.truth.known import RISK_SHARE, Truth, judging_bytes

Answer = tuple[Found, str]  # and the whole result, as JSON

PRESENTATION = {"cli", "report", "claims", "regress", "rounds"}  # no cell runs these
PROCESS_BYTES = 3 * 10**8
ELIMINATION_BYTES = 10**9  # a guess; a worker plans its own, and does without if that would not fit


@cache
def code_version() -> str:
    """A hash of the source that a cell can run, and of the versions of NumPy and goatd, on which its draws depend."""
    home = Path(__file__).resolve().parents[3]
    digest = hashlib.sha256(f"{versions()['numpy']} {versions()['goatd']}".encode())
    for package in ("sampler", "oracle", "validation"):
        for path in sorted((home / package).rglob("*.py"), key=Path.as_posix):
            if PRESENTATION.isdisjoint(path.relative_to(home).parts):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def run_cell(cell: Cell, code: str) -> Answer:
    started = time.perf_counter()
    try:
        if code != code_version():
            raise InputError("the worker has another version of pspin, NumPy or goatd than the sweep")
        _use_one_thread()
        found, result = _judged(cell)
    except Exception as error:
        return failed(str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")
    return replace(found, seconds=round(time.perf_counter() - started, 4)), result


def failed(cause: str) -> Answer:
    return Found(verdict="error", error=cause), "null"


def cell_bytes(cell: Cell) -> int:
    """An estimate of a worker's peak memory for this cell."""
    coefficients = (
        20 * len(cell.instance.content) if cell.instance else sum(math.comb(cell.n, p) * 60 * p for p in cell.mixture)
    )
    if cell.graph:
        coefficients = 500 * cell.n * (cell.graph.degree or 6)
    tables = ELIMINATION_BYTES * bool((cell.graph or cell.instance) and cell.n > 100)
    return PROCESS_BYTES + coefficients + tables + judging_bytes(cell.n, cell.draws or min(500_000, 2**27 // cell.n))


def _judged(cell: Cell) -> Answer:
    with ExitStack() as files:
        wanted = None
        if cell.instance:
            path = files.enter_context(_on_disk(cell.instance))
            instance = load_instance(path, inverse_temperature=cell.scale, **cell.instance.options)
            model, wanted = instance.model, Wanted.by(instance)
        elif cell.graph:
            model = _graph_model(cell, cell.graph)
        else:
            model = random_model(cell.n, cell.mixture, cell.field, cell.disorder_seed)
        name = cell.sampler
        if cell.function:
            _allow_children()
            name = f"{files.enter_context(_on_disk(cell.function))}:{name.rpartition(':')[2]}"
        seed = int(hashlib.sha256(cell.identity().encode()).hexdigest()[:15], 16)
        truth = Truth(model, seed=seed, risk=RISK_SHARE * cell.alpha)
        result = check_prepared(
            truth,
            prepare(name, truth, cell.epsilon, cell.overrides, cell.tune, wanted),
            cell.draws,
            truth.alpha_left(cell.alpha, with_couplings=True),
            seed,
            True,
            cell.form,
        )
    names = ("verdict", "metric", "epsilon", "draws", "lower", "upper", "basis", "coins", "noise_floor")
    values = {name: getattr(result, name) for name in (*names, "upper_estimate", "truth")}
    counted = result.chains or result.weights or result.log_prob
    values["effective_sample_size"] = counted.effective_sample_size if counted else None
    values["kl"] = result.log_prob.kl.value if result.log_prob and result.log_prob.kl else None
    values["steps_needed"] = result.kernel.steps_needed if result.kernel else None
    values["estimate"] = result.estimate.value if result.estimate else None
    values["estimate_error"] = result.estimate.error if result.estimate else None
    values["rests_on"] = "; ".join(result.rests_on) or None
    values["tap_rms_error"] = result.localization.tap_rms_error if result.localization else None
    values["plug_in"] = result.from_draws.plug_in if result.from_draws else None
    values |= asdict(result.cost) if result.cost else {"rounds": result.reported_rounds}
    found = Found(**values, temperature_factor=result.temperature.factor if result.temperature else None)
    return found, json.dumps(asdict(replace(result, sampler=cell.sampler)), allow_nan=False)


def _graph_model(cell: Cell, graph: Graph) -> Model:
    shared: dict[str, Any] = {
        "couplings": graph.couplings,
        "inverse_temperature": cell.inverse_temperature,
        "field": cell.field,
        "rng": cell.disorder_seed,
    }
    if graph.lattice:
        return lattice_model(sides_of(graph.lattice), periodic=bool(graph.periodic), **shared)
    return regular_model(cell.n, graph.degree or 0, order=graph.order or 0, **shared)


@contextmanager
def _on_disk(attachment: Attachment) -> Iterator[Path]:
    """The original if this machine has it unchanged, so that a function can import its neighbours; else a copy."""
    try:
        with reading(attachment.path) as data:
            unchanged = data == attachment.content
    except InputError:
        unchanged = False
    if unchanged:
        yield attachment.path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / attachment.path.name
        copy.write_bytes(attachment.content)
        yield copy


@cache
def _use_one_thread() -> None:
    """For good: cells run side by side, and BLAS must round the same way on every engine."""
    threadpool_limits(1)


@cache
def _allow_children() -> None:
    """A function may use multiprocessing as it does outside a sweep. Dask's workers are daemons, which may not."""
    if multiprocessing.parent_process():
        multiprocessing.current_process().daemon = False
        multiprocessing.set_start_method(multiprocessing.get_all_start_methods()[0], force=True)
