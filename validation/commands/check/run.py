"""`pspin check`: run samplers on a model and judge their draws."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ....oracle.distances.exact import MAX_TRANSPORT_SITES
from ....oracle.truth.known import Truth
from ....sampler.low_accuracy.asl import TimeGrid, require_grid_fits
from ....sampler.model import Model
from ....sampler.runtime.limits import InputError
from ...defaults import DEFAULT_ALPHA, PAPER_SAMPLERS
from ...formats.draws.rows import Wanted
from ...formats.functions import UserSampler
from ...formats.programs import Program
from ...instance import Instance, random_instance
from ...parts.variant import Variant
from ...progress import Tracker, silent
from ...samplers import Configured, Overrides, Yours, configure, metric_of
from ...verdicts.budget import alpha_left
from ...verdicts.claim import PLAIN, Claim, Form
from ...verdicts.outside import OwnSampler, judge_function
from ...verdicts.results import CheckReport, Result
from ..judging import Judging, Planned
from ..sources import listed, sampler_of
from ..tuning.run import require_options, tuned, tuned_function
from .drawing import check_one

# The default target in TV where no distance can be measured. The tests must allow epsilon, so a small one is sharper.
LARGE_N_EPSILON = 0.01

Named = str | Program | Variant | Callable[..., Any]


def check(
    model: Model | Instance | None = None,
    samplers: Named | Sequence[Named] = PAPER_SAMPLERS,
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
    An override goes to every sampler that has its name. A function of
    (model, draws, rng), or a `Program`, is a user's sampler, judged in TV; with no `epsilon` it is held to be exact.
    FILE.py:NAME names such a function, or a sampler made by `with_parts`.
    `tune` first searches for the parameters of fewest rounds that meet the target: by a certificate where one does, and
    otherwise by draws of its own. It then keeps within `max_work` times the work of `glauber` at the same target.
    `details` adds what only explains a verdict and takes time: the W2 error by source, and curves of mixing.
    """
    model = random_instance() if model is None else model
    judging = Judging(model, alpha, seed, draws, precision, track)
    truth = judging.truth
    names = listed(samplers)
    if not names:
        raise InputError("name at least one sampler")
    overrides = overrides or {}
    wanted = Wanted.by(judging.instance)
    opened = [sampler_of(name, wanted) for name in names]
    require_options(opened, overrides, tune, max_work)

    runs = [prepare(sampler, truth, epsilon, overrides, draws, precision) for sampler in opened]
    judging.plan("this check", runs, tune)
    if tune:
        runs = [tuned_run(truth, run, overrides, max_work) for run in runs]

    alpha_each = alpha_left(truth, alpha, with_couplings=True) / len(runs)
    options: dict[str, Any] = {
        "epsilon": epsilon,
        "draws": draws,
        "tune": tune,
        "max_work": max_work,
    }
    results = []
    for name, run in zip(names, runs, strict=True):
        result = check_prepared(truth, run, alpha_each, seed, details=details)
        own = {key: value for key, value in overrides.items() if key in (result.parameters or {})}
        results.append(judging.advised(result, run, "check", name, **options, set=own))
    return judging.report("check", names, results, **options, set=overrides)


def prepare(
    sampler: str | Variant | OwnSampler,
    truth: Truth,
    epsilon: float | None,
    overrides: Overrides,
    draws: int | None,
    precision: float | None,
) -> Planned:
    """Everything that can be refused before any draw is made."""
    if isinstance(sampler, str | Variant):
        run = configured_for(sampler, truth.model, epsilon, overrides)
        return Planned(run, Claim(run.name, run.algorithm.metric, run.epsilon, precision), draws)
    if isinstance(sampler, UserSampler):
        sampler = sampler.with_overrides(overrides)
    return Planned(sampler, Claim(sampler.name, "tv", epsilon, precision), draws)


def configured_for(
    sampler: str | Yours, model: Model, epsilon: float | None, overrides: Overrides
) -> Configured:
    if epsilon is None and metric_of(sampler) == "tv" and model.n > MAX_TRANSPORT_SITES:
        epsilon = LARGE_N_EPSILON
    run = configure(sampler, model, epsilon, overrides)
    if isinstance(run.parameters, TimeGrid):
        require_grid_fits(model, run.parameters)
    return run


def tuned_run(truth: Truth, run: Planned, overrides: Overrides, max_work: float | None) -> Planned:
    """A function with no target gets the one that our samplers would."""
    source, claim, draws = run
    if isinstance(source, Configured):
        return Planned(tuned(truth, source, overrides, max_work), claim, draws)
    claim = replace(claim, epsilon=configured_for(source, truth.model, claim.epsilon, {}).epsilon)
    return Planned(tuned_function(truth, source, claim), claim, draws)


def check_prepared(
    truth: Truth,
    run: Planned,
    alpha: float,
    seed: int,
    brief: bool = False,
    form: Form = PLAIN,
    details: bool = False,
) -> Result:
    """`details` is for our samplers. `brief`, which leaves out the diagnosis, and `form` are for a user's."""
    source, claim, draws = run
    if isinstance(source, Configured):
        return check_one(truth, source, draws, alpha, seed, details, claim.precision)
    return judge_function(truth, source, claim, draws, alpha, seed, brief, form)
