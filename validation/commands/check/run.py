"""`pspin check`: run samplers on a model and judge their draws."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sampler.low_accuracy.asl import LocalizationParameters, TimeGrid, require_grid_fits
from sampler.model import Model
from sampler.runtime.limits import InputError
from validation.commands.tuning.run import tuned
from validation.commands.tuning.yardsticks import HEADROOM
from validation.formats.draws.rows import Wanted
from validation.formats.functions import UserSampler, load_function, names_function
from validation.instance import Instance, as_instance, random_instance, summarize
from validation.progress import Tracker, silent
from validation.record import command_line
from validation.samplers import Configured, Overrides, algorithm_named, configure, require_known, stream
from validation.verdicts.judge import DEFAULT_ALPHA, Backing, Claim, judge, require_run
from validation.verdicts.outside import PLAIN, Form, judge_function
from validation.verdicts.probes.certified import certification
from validation.verdicts.probes.error_sources import ErrorSources
from validation.verdicts.probes.planted import Planting
from validation.verdicts.probes.probe import Probe
from validation.verdicts.results import CheckReport, Result, worst
from validation.verdicts.truth.known import Truth

PAPER_SAMPLERS = ("ising-block", "picard-asl")
LARGE_N_EPSILON = 0.01  # in TV, with no distance to measure: the tests must allow epsilon, so a small one is sharper
SECONDS = 25.0  # of one core, for each sampler's default draws
FEWEST_DRAWS = 32
USUAL_DRAWS = 20_000
MOST_DRAWS = 2_000_000


def check(
    model: Model | Instance | None = None,
    samplers: str | Sequence[str] = PAPER_SAMPLERS,
    *,
    epsilon: float | None = None,
    draws: int | None = None,
    overrides: Overrides | None = None,
    alpha: float = DEFAULT_ALPHA,
    seed: int = 0,
    tune: bool = False,
    track: Tracker = silent,
) -> CheckReport:
    """Judge each sampler in its own metric. With no model, n = 8, beta_2 = 0.2 and beta_3 = 0.1.

    `epsilon` defaults to 0.05 in TV (0.01 above n = 16) and 0.2 in W2. `draws` defaults to what that needs, or
    to what about 25 seconds of one core buy. An override goes to every sampler that has its name. A name of the
    form FILE.py:FUNCTION is a user's sampler, judged in TV; with no `epsilon` it is held to be exact.
    `tune` first searches for the parameters of fewest rounds that meet the target: by a certificate where one does, and
    otherwise by draws of its own.
    """
    instance = random_instance() if model is None else as_instance(model)
    names = [samplers] if isinstance(samplers, str) else list(dict.fromkeys(samplers))
    overrides, truth = overrides or {}, Truth(instance.model, track)
    if not names:
        raise InputError("name at least one sampler")
    require_run(alpha, seed, draws)
    require_known([name for name in names if not names_function(name)], overrides)
    runs = [prepare(name, truth, epsilon, overrides, tune, Wanted.by(instance)) for name in names]
    truth.require_room(draws or FEWEST_DRAWS)
    results = tuple(check_prepared(truth, run, draws, alpha / len(runs), seed) for run in runs)
    options = {
        "sampler": names,
        "epsilon": epsilon,
        "draws": draws,
        "set": overrides,
        "alpha": alpha,
        "seed": seed,
        "tune": tune,
    }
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
    name: str,
    truth: Truth,
    epsilon: float | None,
    overrides: Overrides,
    tune: bool = False,
    wanted: Wanted | None = None,
) -> Configured | tuple[UserSampler, Claim]:
    """Everything that can be refused before any draw is made."""
    if names_function(name):
        return load_function(name, wanted), Claim(name, "tv", epsilon)
    if epsilon is None and algorithm_named(name).metric == "tv" and not truth.has("transport"):
        epsilon = LARGE_N_EPSILON
    run = configure(name, truth.model, epsilon, overrides)
    if isinstance(run.parameters, TimeGrid):
        require_grid_fits(truth.model, run.parameters)
    return tuned(truth, run, overrides) if tune else run


def check_prepared(
    truth: Truth,
    run: Configured | tuple[UserSampler, Claim],
    draws: int | None,
    alpha: float,
    seed: int,
    brief: bool = False,
    form: Form = PLAIN,
) -> Result:
    if isinstance(run, Configured):
        return check_one(truth, run, draws, alpha, seed, brief, estimates=True)
    return judge_function(truth, *run, draws, alpha, seed, brief, form)


def check_one(
    truth: Truth,
    run: Configured,
    draws: int | None,
    alpha: float,
    seed: int,
    brief: bool = False,
    estimates: bool = False,
) -> Result:
    """`brief` leaves out what takes seconds whatever the draws: planted instances, error sources, longer curves.

    `estimates` keeps the error sources all the same, where nothing else speaks of the distance from above.
    """
    claim, proof = Claim(run.name, run.algorithm.metric, run.epsilon), certification(truth, run, brief)
    probes = [proof, *_studies(truth, run, brief, estimates)]
    draws = draws or default_draws(truth, claim, run.seconds(truth.model), alpha, proof.fewest_draws)
    with truth.track(run.name, draws) as advance:
        sample = run.run(truth.model, draws, stream(seed, run.name), advance, **proof.options)

    rng = stream(seed, run.name, "judge")
    tests = tuple(finding for probe in probes for finding in probe.findings(sample, rng))
    backing = Backing(proof.certificate, tests, proof.resolution(draws, alpha / 32), proof.untied(draws))
    result = judge(truth, sample.draws, claim, alpha, rng, backing=backing)
    for probe in probes:
        result = probe.annotated(result, rng)
    return replace(
        result,
        reasons=(*result.reasons, *run.notes),
        cost=sample.cost,
        parameters=run.parameter_values(),
        diagnostics=sample.diagnostics,
    )


def _studies(truth: Truth, run: Configured, brief: bool, estimates: bool) -> Iterator[Probe]:
    if not (brief or truth.has("law")):
        estimator = run.parameters if isinstance(run.parameters, LocalizationParameters) else None
        tolerance = run.epsilon if run.algorithm.metric == "tv" else 1.0
        yield Planting(truth, lambda *given: run.run(*given).draws, run.seconds(truth.model), tolerance, estimator)
    if isinstance(run.parameters, TimeGrid) and (not brief or (estimates and not truth.has("transport"))):
        yield ErrorSources(truth, run)


def default_draws(truth: Truth, claim: Claim, seconds_per_draw: float, alpha: float, fewest: int) -> int:
    wanted = float(USUAL_DRAWS)
    if truth.has_distance(claim.metric) and claim.epsilon is not None:
        wanted = max(wanted, truth.draws_needed(claim.metric, HEADROOM * claim.epsilon, alpha))
    if wanted > MOST_DRAWS:  # out of reach, so the draws only have to feed the tests
        wanted = MOST_DRAWS / 4
    affordable = min(SECONDS / seconds_per_draw, 2**27 / truth.model.n)
    return max(fewest, FEWEST_DRAWS, int(float(f"{min(wanted, affordable):.2g}")))
