"""`pspin check`: run samplers on a model and judge their draws."""

from collections.abc import Sequence
from dataclasses import dataclass

from ....oracle.distances.exact import MAX_TRANSPORT_SITES
from ....oracle.truth.known import Truth
from ....sampler.low_accuracy.asl import TimeGrid, require_grid_fits
from ....sampler.model import Model
from ....sampler.runtime.limits import InputError
from ...defaults import DEFAULT_ALPHA, PAPER_SAMPLERS
from ...formats.draws.rows import Wanted
from ...formats.functions import load_function
from ...formats.programs import Program, ProgramSampler
from ...instance import Instance, as_instance, random_instance, summarize
from ...progress import Tracker, silent
from ...record import command_on_model
from ...samplers import Configured, Overrides, algorithm_named, configure, require_known
from ...verdicts.budget import FEWEST_DRAWS, RISK_SHARE, alpha_left, require_room
from ...verdicts.claim import Claim, require_run
from ...verdicts.outside import PLAIN, Form, OwnSampler, judge_function
from ...verdicts.results import CheckReport, Result, worst
from ..forecast import Forecast, announce_on_all_cores
from ..sizes import require_room_to_judge, sizes_of
from ..sources import program_options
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
    judged until the verdict is settled. An override goes to every sampler that has its name. A name of the
    form FILE.py:FUNCTION, or a `Program`, is a user's sampler, judged in TV; with no `epsilon` it is held to be exact.
    `tune` first searches for the parameters of fewest rounds that meet the target: by a certificate where one does, and
    otherwise by draws of its own. It then keeps within `max_work` times the work of `glauber` at the same target.
    `details` adds what only explains a verdict and takes time: the W2 error by source, and curves of mixing.
    """
    instance = random_instance() if model is None else as_instance(model)
    names = _distinct(samplers)
    overrides = overrides or {}
    require_run(alpha, seed, draws)
    require_known(_ours_among(names), overrides)
    _require_tuning_options(tune, max_work)
    require_room_to_judge(sizes_of(instance.model), draws)

    truth = Truth(instance.model, track, seed=seed, risk=RISK_SHARE * alpha)
    wanted = None if _ours_among(names) == names else Wanted.by(instance)
    runs = [prepare(name, truth, epsilon, overrides, wanted) for name in names]
    _announce(truth, runs, draws, alpha, tune)
    if tune:
        runs = [tuned_if_ours(truth, run, overrides, max_work) for run in runs]

    alpha_each = alpha_left(truth, alpha, with_couplings=True) / len(runs)
    results = tuple(
        check_prepared(truth, run, draws, alpha_each, seed, details=details) for run in runs
    )

    command = command_on_model(
        "check",
        instance.arguments,
        sampler=[name for name in names if isinstance(name, str)],
        **program_options(names),
        epsilon=epsilon,
        draws=draws,
        set=overrides,
        alpha=alpha,
        seed=seed,
        tune=tune,
        max_work=max_work,
    )
    return CheckReport(
        kind="check",
        command=command,
        model=summarize(instance),
        seed=seed,
        alpha=alpha,
        verdict=worst(result.verdict for result in results),
        results=results,
    )


def _distinct(samplers: str | Program | Sequence[str | Program]) -> list[str | Program]:
    if isinstance(samplers, str | Program):
        return [samplers]
    names = list(dict.fromkeys(samplers))
    if not names:
        raise InputError("name at least one sampler")
    return names


def _ours_among(names: list[str | Program]) -> list[str]:
    return [name for name in names if isinstance(name, str) and ".py" not in name]


def _require_tuning_options(tune: bool, max_work: float | None) -> None:
    if max_work is not None and not tune:
        raise InputError("--max-work needs --tune")
    require_max_work(max_work)


def _announce(
    truth: Truth, runs: list[Prepared], draws: int | None, alpha: float, tune: bool
) -> None:
    require_room(truth.model, draws or FEWEST_DRAWS)
    forecast = Forecast(truth.model, RISK_SHARE * alpha)
    seconds = 0.0
    for run in runs:
        ours = run if isinstance(run, Configured) else None
        seconds += forecast.verdict(ours, draws, tune)
    work = "if its search uses its whole allowance, this check" if tune else "this check"
    announce_on_all_cores(work, forecast.truth() + seconds)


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
) -> Result:
    """`details` is for our samplers. `brief`, which leaves out the diagnosis, and `form` are for a user's."""
    if isinstance(run, Configured):
        return check_one(truth, run, draws, alpha, seed, details)
    return judge_function(truth, run.sampler, run.claim, draws, alpha, seed, brief, form)
