"""Runs one cell, in whatever process or machine it was sent to."""

import gc
import hashlib
import json
import multiprocessing
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from ....oracle.truth.known import Truth
from ....sampler.build import random_model
from ....sampler.model import Model
from ....sampler.runtime.limits import InputError
from ....sampler.sparse import lattice_model, regular_model
from ...formats.companions import digest_of
from ...formats.draws.rows import Wanted
from ...formats.files import reading
from ...formats.instances.load import load_instance
from ...instance import sides_of
from ...record import versions
from ...samplers import Configured
from ...verdicts.budget import RISK_SHARE, alpha_left
from ...verdicts.claim import Claim
from ...verdicts.couplings import start_report
from ...verdicts.outside import Form, planned_draws
from ...verdicts.results import Result
from ..check import drawing
from ..check.run import Prepared, check_prepared, prepare, tuned_if_ours
from ..sizes import (
    Sizes,
    dense_sizes,
    lattice_sizes,
    regular_sizes,
    require_room_to_judge,
)
from .records import Answer, Attachment, Cell, Found, Graph

# No cell runs the code in folders of these names.
PRESENTATION = {"cli", "pspin", "report", "claims", "compare", "regress", "rounds"}
# Up to this many sites, a cell is too quick to be worth a garbage collection.
LARGEST_TINY = 12


class CellModel(NamedTuple):
    """For an instance file, `wanted` says how draws from elsewhere are matched to its sites."""

    model: Model
    wanted: Wanted | None = None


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
            raise InputError(
                "the worker has another version of pspin, NumPy or goatd than the sweep"
            )
        _use_one_thread()
        answer = _judged(cell)
    except Exception as error:
        return failed(cause_of(error))
    seconds = round(time.perf_counter() - started, 4)
    return Answer(replace(answer.found, seconds=seconds), answer.result_json)


def cause_of(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def failed(cause: str) -> Answer:
    return Answer(Found(verdict="error", error=cause), result_json="null")


def _judged(cell: Cell) -> Answer:
    if cell.function:
        _allow_children()
    with _prepared(cell) as (truth, run):
        alpha = alpha_left(truth, cell.alpha, with_couplings=True)
        seed = _seed_of(cell.identity())
        result = check_prepared(truth, run, cell.draws, alpha, seed, brief=True, form=cell.form)

    runs_as = run.runs_as(truth.model) if isinstance(run, Configured) else None
    named = replace(result, sampler=cell.sampler_name)
    return Answer(_found(result, runs_as), json.dumps(asdict(named), allow_nan=False))


def judged_once(cell: Cell, explains: bool) -> tuple[Model, Result]:
    """For a suite. The number of draws is fixed beforehand, so that its intervals have the same width on every run."""
    with _prepared(cell) as (truth, run):
        alpha = alpha_left(truth, cell.alpha, with_couplings=True)
        seed = _seed_of(cell.identity())
        draws = cell.draws or _planned_draws(truth, run, cell.form, alpha)
        if isinstance(run, Configured):
            result = drawing.check_one(truth, run, draws, alpha, seed, brief=True, by_source=False)
        else:
            result = check_prepared(
                truth, run, draws, alpha, seed, brief=not explains, form=cell.form
            )
    return truth.model, result


def _planned_draws(truth: Truth, run: Prepared, form: Form, alpha: float) -> int | None:
    """None for a kernel, and for a program that takes no number of draws."""
    if isinstance(run, Configured):
        claim = Claim(run.name, run.algorithm.metric, run.epsilon)
        return drawing.planned_draws(truth, claim, (1e-9 * run.work(truth.model)), alpha, fewest=0)
    if run.sampler.takes_count and not form.kernel:
        return planned_draws(truth, run.claim, form, alpha)
    return None


@contextmanager
def _prepared(cell: Cell) -> Iterator[tuple[Truth, Prepared]]:
    shared = _shared.truth_for(cell)
    truth = shared.truth
    start_report(truth)
    _require_same_companions(cell)
    with ExitStack() as files:
        name = cell.sampler
        if cell.function:
            path = files.enter_context(_on_disk(cell.function))
            _, _, function = cell.sampler.rpartition(":")
            name = f"{path}:{function}"
        run = prepare(cell.program or name, truth, cell.epsilon, cell.overrides, shared.wanted)
        if cell.tune:
            run = tuned_if_ours(truth, run, cell.overrides, cell.max_work)
        yield truth, run


def _require_same_companions(cell: Cell) -> None:
    """Or its result would be saved under the key of other files. A worker may have its own copy elsewhere."""
    companions = cell.companions
    if companions is None or not all(path.is_file() for path in companions.paths):
        return
    if digest_of(companions.paths) != companions.digest:
        raise InputError(
            f"the files of {cell.sampler_name} are not as they were when the cells were planned"
        )


class _SharedTruth(NamedTuple):
    identity: str
    truth: Truth
    wanted: Wanted | None


class _Shared(threading.local):
    """The ground truth of the last cell that this thread ran."""

    last: _SharedTruth | None = None

    def truth_for(self, cell: Cell) -> _SharedTruth:
        identity = cell.truth_identity()
        if self.last is None or self.last.identity != identity:
            self._forget()
            if not cell.instance:
                require_room_to_judge(_sizes(cell), cell.draws)
            model, wanted = model_of(cell)
            truth = Truth(model, seed=_seed_of(identity), risk=RISK_SHARE * cell.alpha)
            self.last = _SharedTruth(identity, truth, wanted)
        return self.last

    def _forget(self) -> None:
        """A truth refers to itself, so only the collector frees it. That is slow beside a tiny cell."""
        is_large = self.last is not None and self.last.truth.model.n > LARGEST_TINY
        self.last = None
        if is_large:
            gc.collect()


_shared = _Shared()


def _seed_of(identity: str) -> int:
    return int(hashlib.sha256(identity.encode()).hexdigest()[:15], 16)


def _found(result: Result, runs_as: str | None) -> Found:
    counted = result.chains or result.weights or result.log_prob
    kl = result.log_prob.kl if result.log_prob else None
    found = Found(
        verdict=result.verdict,
        metric=result.metric,
        epsilon=result.epsilon,
        draws=result.draws,
        lower=result.lower,
        upper=result.upper,
        plug_in=result.measured.from_draws.plug_in if result.measured.from_draws else None,
        basis=result.basis,
        coins=result.coins,
        noise_floor=result.noise_floor,
        temperature_factor=result.temperature.factor if result.temperature else None,
        upper_estimate=result.upper_estimate,
        tap_rms_error=result.localization.tap_rms_error if result.localization else None,
        rests_on="; ".join(result.rests_on) or None,
        truth=result.truth,
        effective_sample_size=counted.effective_sample_size if counted else None,
        kl=kl.value if kl else None,
        steps_needed=result.kernel.steps_needed if result.kernel else None,
        estimate=result.estimate.value if result.estimate else None,
        estimate_error=result.estimate.error if result.estimate else None,
        runs_as=runs_as,
    )
    if result.cost:
        return replace(found, **asdict(result.cost))
    return replace(found, rounds=result.reported_rounds)


def model_of(cell: Cell) -> CellModel:
    if cell.instance:
        with _on_disk(cell.instance) as path:
            instance = load_instance(path, inverse_temperature=cell.scale, **cell.instance.options)
        return CellModel(instance.model, Wanted.by(instance))
    if cell.graph:
        return CellModel(_graph_model(cell, cell.graph))
    return CellModel(random_model(cell.n, cell.mixture, cell.field, cell.disorder_seed))


def _sizes(cell: Cell) -> Sizes:
    graph = cell.graph
    if graph is None:
        return dense_sizes(cell.n, cell.mixture)
    if graph.lattice:
        return lattice_sizes(sides_of(graph.lattice), bool(graph.periodic), bool(cell.field))
    return regular_sizes(cell.n, graph.degree or 0, graph.order or 0)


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


def _allow_children() -> None:
    """A function may use multiprocessing as it does outside a sweep. Dask's workers are daemons, which may not."""
    if multiprocessing.parent_process():
        multiprocessing.current_process().daemon = False
        multiprocessing.set_start_method(None, force=True)
