"""`pspin check`: run samplers on a model and judge their draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ....oracle.distances.exact import MAX_TRANSPORT_SITES
from ....oracle.truth.known import Truth
from ....sampler.low_accuracy.asl import TimeGrid, require_grid_fits
from ....sampler.model import Model
from ....sampler.runtime.limits import InputError
from ...defaults import DEFAULT_ALPHA, PAPER_SAMPLERS
from ...formats.draws.rows import Wanted
from ...formats.functions import load_function
from ...formats.programs import Program, ProgramSampler
from ...instance import Instance, random_instance
from ...progress import Tracker, silent
from ...samplers import Configured, Overrides, algorithm_named, configure, require_known
from ...verdicts.budget import alpha_left
from ...verdicts.claim import PLAIN, Claim, Form
from ...verdicts.outside import OwnSampler, judge_function
from ...verdicts.results import CheckReport, Result
from ..judging import Judging, Planned
from ..tuning.run import require_max_work, tuned
from .drawing import check_one

# The default target in TV where no distance can be measured. The tests must allow epsilon, so a small one is sharper.
LARGE_N_EPSILON = 0.01


@dataclass(frozen=True, eq=False)
class OwnRun:
    """A user's function or program, and what is claimed of it."""

    sampler: OwnSampler
    claim: Claim


Prepared = Configured | OwnRun


def check(
    model: Model | Instance | None = None,
    samplers: str | Program | Sequence[str | Program] = PAPER_SAMPLERS,
    *,
    epsilon: float | None = None,
    draws: int | None = None,
    precision: float | None = None,
    overrides: Overrides | None = None,
    alpha: float = DEFAULT_ALPHA,
    seed: int = 0,
    tune: bool = False,
    max_work: float | None = None,
    details: bool = True,
    track: Tracker = silent,
) -> CheckReport:
    """Judge each sampler in its own metric. With no model, n = 8, beta_2 = 0.2 and beta_3 = 0.1.

    `epsilon` defaults to 0.05 in TV (0.01 above n = 16) and 0.2 in W2. Without `draws`, growing batches are
    judged until the verdict is settled; with a `precision`, as many as give the estimate that error.
    An override goes to every sampler that has its name. A name of the
    form FILE.py:FUNCTION, or a `Program`, is a user's sampler, judged in TV; with no `epsilon` it is held to be exact.
    `tune` first searches for the parameters of fewest rounds that meet the target: by a certificate where one does, and
    otherwise by draws of its own. It then keeps within `max_work` times the work of `glauber` at the same target.
    `details` adds what only explains a verdict and takes time: the W2 error by source, and curves of mixing.
    """
    model = random_instance() if model is None else model
    judging = Judging(model, alpha, seed, draws, precision, track)
    truth = judging.truth
    names = [samplers] if isinstance(samplers, str | Program) else list(dict.fromkeys(samplers))
    if not names:
        raise InputError("name at least one sampler")
    ours = [name for name in names if isinstance(name, str) and ".py" not in name]
    overrides = overrides or {}
    require_known(ours, overrides)
    if max_work is not None:
        if not tune:
            raise InputError("--max-work needs --tune")
        require_max_work(max_work)

    wanted = None if ours == names else Wanted.by(judging.instance)
    runs = [prepare(name, truth, epsilon, overrides, wanted) for name in names]
    judging.plan("this check", [planned(run, draws, precision) for run in runs], tune)
    if tune:
        runs = [tuned_if_ours(truth, run, overrides, max_work) for run in runs]

    alpha_each = alpha_left(truth, alpha, with_couplings=True) / len(runs)
    options: dict[str, Any] = {
        "epsilon": epsilon,
        "draws": draws,
        "tune": tune,
        "max_work": max_work,
    }
    results = []
    for name, run in zip(names, runs, strict=True):
        result = check_prepared(
            truth, run, draws, alpha_each, seed, details=details, precision=precision
        )
        own = {key: value for key, value in overrides.items() if key in (result.parameters or {})}
        plan = planned(run, draws, precision)
        results.append(judging.advised(result, plan, "check", name, **options, set=own))
    return judging.report("check", names, results, **options, set=overrides)


def planned(run: Prepared, draws: int | None, precision: float | None) -> Planned:
    if isinstance(run, OwnRun):
        return Planned(run.sampler, replace(run.claim, precision=precision), draws)
    return Planned(run, Claim(run.name, run.algorithm.metric, run.epsilon, precision), draws)


def prepare(
    name: str | Program,
    truth: Truth,
    epsilon: float | None,
    overrides: Overrides,
    wanted: Wanted | None = None,
) -> Prepared:
    """Everything that can be refused before any draw is made."""
    if isinstance(name, Program):
        program = ProgramSampler(name, wanted or Wanted(truth.model.n))
        return OwnRun(program, Claim(program.name, "tv", epsilon))
    if ".py" in name:
        return OwnRun(load_function(name, wanted), Claim(name, "tv", epsilon))
    return configured_for(name, truth.model, epsilon, overrides)


def configured_for(
    name: str, model: Model, epsilon: float | None, overrides: Overrides
) -> Configured:
    if epsilon is None and algorithm_named(name).metric == "tv" and model.n > MAX_TRANSPORT_SITES:
        epsilon = LARGE_N_EPSILON
    run = configure(name, model, epsilon, overrides)
    if isinstance(run.parameters, TimeGrid):
        require_grid_fits(model, run.parameters)
    return run


def tuned_if_ours(
    truth: Truth, run: Prepared, overrides: Overrides, max_work: float | None
) -> Prepared:
    return tuned(truth, run, overrides, max_work) if isinstance(run, Configured) else run


def check_prepared(
    truth: Truth,
    run: Prepared,
    draws: int | None,
    alpha: float,
    seed: int,
    brief: bool = False,
    form: Form = PLAIN,
    details: bool = False,
    precision: float | None = None,
) -> Result:
    """`details` is for our samplers. `brief`, which leaves out the diagnosis, and `form` are for a user's."""
    if isinstance(run, Configured):
        return check_one(truth, run, draws, alpha, seed, details, precision)
    claim = replace(run.claim, precision=precision)
    return judge_function(truth, run.sampler, claim, draws, alpha, seed, brief, form)
