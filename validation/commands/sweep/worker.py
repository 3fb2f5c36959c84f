"""Runs one cell, in whatever process or machine it was sent to."""

import hashlib
import json
import threading
import time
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
from ...verdicts.claim import Claim
from ...verdicts.couplings import start_report
from ...verdicts.outside import in_whole_steps
from ...verdicts.plan import plan_on
from ...verdicts.probes.ladder import tap_errors, tap_processes
from ...verdicts.results import Result
from ..check.run import Prepared, check_prepared, prepare, tuned_run
from .cells import Cell
from .plan import forecast_of
from .records import Found

# No cell runs the code in folders of these names.
PRESENTATION = {"cli", "pspin", "report", "claims", "compare", "regress"}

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


def run_cell(cell: Cell, code: str) -> Answer:
    """A check with no diagnosis. `code` is the sweep's own `code_version`."""
    if code != code_version():
        return failed("the worker has another version of pspin, NumPy or goatd than the sweep")
    started = time.perf_counter()
    try:
        truth, run, result = checked(cell)
        result_json = json.dumps(asdict(result), allow_nan=False)
        found = replace(_found(result), tap_rms_error=_tap_rms_error(truth, run, result))
        planned = forecast_of(cell, truth.model)
    except Exception as error:
        return failed(cause_of(error))
    runs_as = run.runs_as(truth.model) if isinstance(run, Configured) else None
    seconds = round(time.perf_counter() - started, 4)
    found = replace(
        found,
        runs_as=runs_as,
        seconds=seconds,
        planned_error=significant(planned.error, 2),
        planned_seconds=significant(planned.seconds, 2),
    )
    return Answer(found, result_json)


def cause_of(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def failed(cause: str) -> Answer:
    return Answer(Found(verdict="error", error=cause))


def checked(
    cell: Cell, is_case: bool = False, diagnoses: bool = False
) -> tuple[Truth, Prepared, Result]:
    """The cell's ground truth, its sampler as it ran, and the result. A suite's case fixes its draws beforehand."""
    truth, wanted = truth_of(cell)
    start_report(truth)

    with cell.sampler.opened(wanted) as sampler:
        run = prepare(sampler, truth, cell.epsilon, cell.overrides)
        if cell.tune:
            run = tuned_run(truth, run, cell.overrides, cell.max_work)
        alpha = alpha_left(truth, cell.alpha, with_couplings=True)
        draws = cell.draws
        if is_case and not (draws or cell.precision):
            draws = _fixed_draws(cell, truth, run, alpha)
        seed = seed_of(cell.identity)
        result = check_prepared(
            truth, run, draws, alpha, seed, not diagnoses, cell.form, precision=cell.precision
        )
    return truth, run, replace(result, sampler=cell.sampler.name)


def _fixed_draws(cell: Cell, truth: Truth, run: Prepared, alpha: float) -> int | None:
    """So that its intervals have the same width on every run. None for a kernel, or a program that takes no number."""
    if isinstance(run, Configured):
        claim = Claim(run.name, run.algorithm.metric, run.epsilon)
        return plan_on(truth, claim, alpha, run).draws
    if run.sampler.takes_count and not cell.form.kernel:
        return in_whole_steps(plan_on(truth, run.claim, alpha).draws, cell.form)
    return None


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


def _tap_rms_error(truth: Truth, run: Prepared, result: Result) -> float | None:
    if result.localization:
        return result.localization.tap_rms_error
    if not (isinstance(run, Configured) and isinstance(run.parameters, TimeGrid)) or run.yours:
        return None
    _, at_limit = tap_processes(truth, run.parameters)
    _, errors = tap_errors(truth, at_limit, truth.job.rng("TAP's error"))
    return float((errors**2).mean() ** 0.5)


def _found(result: Result) -> Found:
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
