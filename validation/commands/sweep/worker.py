"""Runs one cell, in whatever process or machine it was sent to."""

import hashlib
import json
import threading
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ....oracle.truth.known import Truth
from ....sampler.low_accuracy.asl import TimeGrid
from ....sampler.runtime.limits import InputError, require_memory
from ...formats.draws.rows import Wanted
from ...record import versions
from ...samplers import Configured
from ...text import significant
from ...verdicts.budget import RISK_SHARE, alpha_left
from ...verdicts.couplings import start_report
from ...verdicts.outside import in_whole_steps
from ...verdicts.plan import plan_on
from ...verdicts.probes.ladder import tap_errors, tap_processes
from ...verdicts.results import Result
from ..check.run import check_prepared, prepare, tuned_run
from .cells import Cell
from .plan import forecast_of
from .records import Found

# No cell runs the code in folders of these names.
PRESENTATION = {"cli", "pspin", "report", "claims", "compare", "regress"}

# From a cell to its line of the table, and its whole result.
Measure = Callable[[Any], tuple[Found, Any]]

# The ground truth of the last cell that each thread ran.
_last = threading.local()


class Answer(NamedTuple):
    """What a worker sends back. `result_json` is the whole result, of which `found` is the table's part."""

    found: Found
    result_json: str = "null"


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


def judged(cell: Cell) -> tuple[Found, Result]:
    """A check with no diagnosis."""
    truth, run, result = checked(cell)
    planned = forecast_of(cell, truth.model)
    found = replace(
        found_in(result),
        tap_rms_error=_tap_rms_error(truth, run) if run else None,
        runs_as=run.runs_as(truth.model) if run else None,
        planned_error=significant(planned.error, 2),
        planned_seconds=significant(planned.seconds, 2),
    )
    return found, result


def run_cell(cell: Cell, code: str, measure: Measure = judged) -> Answer:
    """`code` is the sweep's own `code_version`."""
    if code != code_version():
        return failed("the worker has another version of pspin, NumPy or goatd than the sweep")
    started = time.perf_counter()
    try:
        found, result = measure(cell)
        result_json = json.dumps(asdict(result), allow_nan=False)
    except Exception as error:
        return failed(cause_of(error))
    return Answer(replace(found, seconds=round(time.perf_counter() - started, 4)), result_json)


def cause_of(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def failed(cause: str) -> Answer:
    return Answer(Found(verdict="error", error=cause))


def checked(
    cell: Cell, is_case: bool = False, diagnoses: bool = False
) -> tuple[Truth, Configured | None, Result]:
    """The cell's ground truth, our sampler as it ran, and the result. A suite's case fixes its draws beforehand."""
    truth, wanted = truth_of(cell)
    start_report(truth)

    with cell.sampler.opened(wanted) as sampler:
        run = prepare(sampler, truth, cell.epsilon, cell.overrides, cell.draws, cell.precision)
        if cell.tune:
            run = tuned_run(truth, run, cell.overrides, cell.max_work)
        alpha = alpha_left(truth, cell.alpha, with_couplings=True)
        ours = run.source if isinstance(run.source, Configured) else None
        # A case's intervals then have the same width on every run.
        can_be_fixed = ours or (run.source.takes_count and not cell.form.kernel)
        if is_case and can_be_fixed and not (cell.draws or cell.precision):
            draws = plan_on(truth, run.claim, alpha, ours).draws
            run = run._replace(draws=in_whole_steps(draws, cell.form))
        result = check_prepared(truth, run, alpha, seed_of(cell.identity), not diagnoses, cell.form)
    return truth, ours, replace(result, sampler=cell.sampler.name)


def seed_of(identity: str) -> int:
    return int(hashlib.sha256(identity.encode()).hexdigest()[:15], 16)


def truth_of(cell: Cell) -> tuple[Truth, Wanted]:
    """With how draws from elsewhere are matched to the model's sites."""
    identity = cell.truth_identity
    if getattr(_last, "identity", None) != identity:
        vars(_last).clear()
        require_memory(f"judging draws at n = {cell.model.n}", cell.model.size)
        instance = cell.model.built()
        _last.truth = Truth(instance.model, seed=seed_of(identity), risk=RISK_SHARE * cell.alpha)
        _last.wanted = Wanted.by(instance)
        _last.identity = identity
    return _last.truth, _last.wanted


def _tap_rms_error(truth: Truth, run: Configured) -> float | None:
    if run.yours or not isinstance(run.parameters, TimeGrid):
        return None
    _, at_limit = tap_processes(truth, run.parameters)
    _, errors = tap_errors(truth, at_limit, truth.job.rng("TAP's error"))
    return float((errors**2).mean() ** 0.5)


def found_in(result: Result) -> Found:
    counted = result.chains or result.weights or result.log_prob
    kl = result.log_prob.kl if result.log_prob else None
    unseen = result.estimate.unseen if result.estimate else None
    cost: dict[str, Any] = (
        asdict(result.cost) if result.cost else {"rounds": result.reported_rounds}
    )
    return Found(
        **cost,
        rounds_basis=result.rounds_basis,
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
        rests_on="; ".join(result.rests_on) or None,
        truth=result.truth,
        effective_sample_size=counted.effective_sample_size if counted else None,
        kl=kl.value if kl else None,
        steps_needed=result.kernel.steps_needed if result.kernel else None,
        estimate=result.estimate.value if result.estimate else None,
        estimate_error=result.estimate.error if result.estimate else None,
        unseen=unseen and min(unseen, result.upper),
    )
