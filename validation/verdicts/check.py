"""`pspin check`: run samplers on a model and judge their draws."""

import math
from collections.abc import Sequence
from dataclasses import replace

from oracle.certificate import MAX_CERTIFIED_SITES, Certificate
from oracle.distances import MAX_TRANSPORT_SITES
from sampler.asl import require_grid_fits
from sampler.limits import InputError, require_integer, require_positive
from sampler.model import Model
from sampler.parameters import BlockParameters, LocalizationParameters, ProductBlockParameters, TimeGrid
from validation.instance import Instance, as_instance, random_instance, summarize
from validation.outside.functions import UserSampler, load_function, names_function
from validation.outside.judging import judge_function
from validation.progress import Tracker, silent
from validation.record import command_line
from validation.samplers import Configured, Overrides, algorithm_named, configure, require_known, stream
from validation.verdicts import certified, planted
from validation.verdicts.conformance import UpdateWatcher, conformance
from validation.verdicts.error_sources import advice, error_sources
from validation.verdicts.judge import DEFAULT_ALPHA, FEWEST_CERTIFIED_DRAWS, Claim, judge
from validation.verdicts.results import CheckReport, Result, worst
from validation.verdicts.truth import Truth

PAPER_SAMPLERS = ("ising-block", "picard-asl")
LARGE_N_EPSILON = 0.01  # in TV, with no distance to measure: the tests must allow epsilon, so a small one is sharper
SECONDS = 25.0  # of one core, for each sampler's default draws
FEWEST_DRAWS = 32
USUAL_DRAWS = 20_000
MOST_DRAWS = 2_000_000
HEADROOM = 0.8  # default draws would show a perfect sampler to be within this share of epsilon


def check(
    model: Model | Instance | None = None,
    samplers: str | Sequence[str] = PAPER_SAMPLERS,
    *,
    epsilon: float | None = None,
    draws: int | None = None,
    overrides: Overrides | None = None,
    alpha: float = DEFAULT_ALPHA,
    seed: int = 0,
    track: Tracker = silent,
) -> CheckReport:
    """Judge each sampler in its own metric. With no model, n = 8, beta_2 = 0.2 and beta_3 = 0.1.

    `epsilon` defaults to 0.05 in TV (0.01 above n = 16) and 0.2 in W2. `draws` defaults to what that needs, or
    to what about 25 seconds of one core buy. An override goes to every sampler that has its name. A name of the
    form FILE.py:FUNCTION is a user's sampler, judged in TV; with no `epsilon` it is held to be exact.
    """
    instance = random_instance() if model is None else as_instance(model)
    names = [samplers] if isinstance(samplers, str) else list(dict.fromkeys(samplers))
    overrides, truth = overrides or {}, Truth(instance.model, track)
    if not names:
        raise InputError("name at least one sampler")
    require_run(alpha, seed, draws)
    require_known([name for name in names if not names_function(name)], overrides)
    runs = [prepare(name, truth.model, epsilon, overrides) for name in names]
    truth.require_room(draws or FEWEST_DRAWS)
    results = tuple(check_prepared(truth, run, draws, alpha / len(runs), seed) for run in runs)
    options = {"sampler": names, "epsilon": epsilon, "draws": draws, "set": overrides, "alpha": alpha, "seed": seed}
    return CheckReport(
        kind="check",
        command=command_line("check", instance.arguments, **options) if instance.arguments else None,
        model=summarize(instance),
        seed=seed,
        alpha=alpha,
        verdict=worst(result.verdict for result in results),
        results=results,
    )


def prepare(
    name: str, model: Model, epsilon: float | None, overrides: Overrides
) -> Configured | tuple[UserSampler, Claim]:
    """Everything that can be refused before any draw is made."""
    if names_function(name):
        return load_function(name), Claim(name, "tv", epsilon)
    if epsilon is None and algorithm_named(name).metric == "tv" and model.n > MAX_TRANSPORT_SITES:
        epsilon = LARGE_N_EPSILON
    run = configure(name, model, epsilon, overrides)
    if isinstance(run.parameters, TimeGrid):
        require_grid_fits(model, run.parameters)
    return run


def check_prepared(
    truth: Truth,
    run: Configured | tuple[UserSampler, Claim],
    draws: int | None,
    alpha: float,
    seed: int,
    brief: bool = False,
) -> Result:
    if isinstance(run, Configured):
        return check_one(truth, run, draws, alpha, seed, brief)
    return judge_function(truth, *run, draws, alpha, seed, brief)


def require_run(alpha: float, seed: int, draws: int | None) -> None:
    require_positive("alpha", alpha, 1)
    if alpha < 1e-100:
        raise InputError(f"alpha must be at least 1e-100; got {alpha!r}")
    require_integer("the seed", seed, 0)
    if draws is not None:
        require_integer("the number of draws", draws, 1)


def check_one(truth: Truth, run: Configured, draws: int | None, alpha: float, seed: int, brief: bool = False) -> Result:
    """`brief` leaves out what takes seconds whatever the draws: planted instances, error sources, longer curves."""
    model, claim = truth.model, Claim(run.name, run.algorithm.metric, run.epsilon)
    attempt = certified.certificate_for(model, run.parameters, truth.track)
    certificate = attempt if isinstance(attempt, Certificate) else None
    draws = draws or default_draws(truth, claim, run.seconds(model), alpha, certificate is not None)
    watcher = None
    if isinstance(run.parameters, BlockParameters) and model.n <= MAX_CERTIFIED_SITES:
        watcher = UpdateWatcher(truth.energies, isinstance(run.parameters, ProductBlockParameters))
    with truth.track(run.name, draws) as advance:
        sample = run.run(model, draws, stream(seed, run.name), advance, **({"watch": watcher} if watcher else {}))

    rng, on_planted = stream(seed, run.name, "judge"), None
    more_tests = conformance(certificate, run.parameters, sample, watcher)
    localized = run.parameters if isinstance(run.parameters, LocalizationParameters) else None
    if not (brief or truth.has_table) and (instances := planted.instance_count(model, run.seconds(model))):
        runs = planted.run_planted(model, lambda *args: run.run(*args).draws, instances, localized, rng, truth.track)
        on_planted = planted.summarize_planted(model, runs)
        if claim.metric == "tv":
            more_tests.append(planted.rank_test(runs, run.epsilon))
    sharpest = math.inf
    if watcher and certificate and certificate.follows_exact_updates:
        sharpest = watcher.resolution(run.parameters.steps, draws, certificate.slack, alpha / 16)
    result = judge(
        truth, sample.draws, claim, alpha, rng, certificate=certificate, more_tests=more_tests, resolution=sharpest
    )

    reasons = list(result.reasons)
    if isinstance(attempt, str) and model.n <= MAX_CERTIFIED_SITES:
        reasons.append(f"No certificate: {attempt}.")
    if not (brief or truth.has_table or on_planted):
        reasons.append(planted.NOT_PLANTED)
    if certificate:
        used = result.basis == "certificate"
        result = replace(
            result, certificate=certified.describe(truth, certificate, run.parameters, run.epsilon, used, brief)
        )
    if isinstance(run.parameters, TimeGrid) and not brief:
        localization = error_sources(truth, run.parameters, run.epsilon, draws, rng)
        reasons += advice(localization, result.verdict == "pass")
        result = replace(result, localization=localization)
    return replace(
        result,
        reasons=tuple(reasons),
        planted=on_planted,
        cost=sample.cost,
        parameters=run.parameter_values(),
        diagnostics=sample.diagnostics,
    )


def default_draws(truth: Truth, claim: Claim, seconds_per_draw: float, alpha: float, certified: bool) -> int:
    wanted = float(USUAL_DRAWS)
    if truth.has_distance(claim.metric) and claim.epsilon is not None:
        wanted = max(wanted, truth.draws_needed(claim.metric, HEADROOM * claim.epsilon, alpha))
    if wanted > MOST_DRAWS:  # out of reach, so the draws only have to feed the tests
        wanted = MOST_DRAWS / 4
    affordable = min(SECONDS / seconds_per_draw, 2**27 / truth.model.n)
    count = max(FEWEST_CERTIFIED_DRAWS if certified else FEWEST_DRAWS, min(wanted, affordable))
    return int(float(f"{count:.2g}"))
