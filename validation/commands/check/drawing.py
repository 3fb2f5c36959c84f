"""One of our samplers on one model: draw, watch and judge, until the verdict is settled."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from oracle.distances.evidence import Evidence
from sampler.low_accuracy.asl import LocalizationParameters, TimeGrid
from sampler.planning.block_parameters import BlockParameters
from sampler.runtime.cost import Sample, joined
from validation.commands.tuning.yardsticks import HEADROOM
from validation.samplers import Configured, stream
from validation.verdicts.claim import Backing, Claim
from validation.verdicts.examination import screened
from validation.verdicts.judge import judge
from validation.verdicts.looks import (
    DRAWING_SECONDS,
    FEWEST_DRAWS,
    PLANNED_SHARE,
    RESOLUTION,
    USUAL_DRAWS,
    Look,
    looks,
    settles,
)
from validation.verdicts.probes.certified import Certification, certification
from validation.verdicts.probes.error_sources import ErrorSources
from validation.verdicts.probes.planted import Planting
from validation.verdicts.probes.probe import Probe
from validation.verdicts.results import Result, noted
from validation.verdicts.truth.known import MOST_SPINS, Truth

STEP_SECONDS = 1.1e-4  # the interpreter's, in a block update, which few draws do not share out
MOST_DRAWS = 2_000_000
FEWEST_MOVED = 1000


def check_one(
    truth: Truth,
    run: Configured,
    draws: int | None,
    alpha: float,
    seed: int,
    brief: bool = False,
    plant: bool = True,
) -> Result:
    """`brief` leaves out what only explains a verdict: longer curves, and the error by source where a table bounds it.

    Without `plant` there are no planted instances, and no error by source at all.
    """
    claim = Claim(run.name, run.algorithm.metric, run.epsilon)
    proof = certification(truth, run, brief)
    probes = [proof, *_studies(truth, run, brief)] if plant else [proof]
    plan = _plan(truth, run, claim, proof, draws, alpha)
    noise = stream(seed, run.name)
    rng = stream(seed, run.name, "judge")
    sample: Sample | None = None
    for look in plan:
        wanted = look.draws - (len(sample.draws) if sample else 0)
        with truth.track(run.name, wanted) as advance:
            more = run.run(truth.model, wanted, noise, advance, **proof.options)
        sample = joined(sample, more) if sample else more
        backing = Backing(resolution=proof.resolution(look.draws, look.alpha / 32))
        for probe in probes:
            backing = probe.backed(backing, sample, rng)
        evidence = Evidence(sample.draws, truth.energies_of(sample.draws))
        if look.early and not _could_settle(truth, evidence, claim, look, rng, backing):
            continue
        result = judge(truth, evidence, claim, look.alpha, rng, backing=backing)
        if settles(result, look) and (
            result.verdict == "fail" or not (look.early and backing.untied)
        ):
            break
    assert sample is not None
    if other := run.runs_as(truth.model):
        result = noted(result, f"With these parameters it is {other}.")
    for probe in probes:
        result = probe.annotated(result, rng)
    return replace(
        noted(result, *run.notes),
        cost=sample.cost,
        parameters=run.parameter_values(),
        diagnostics=sample.diagnostics,
        looks=tuple(look.draws for look in plan if look.draws <= result.draws and not draws),
    )


def _plan(
    truth: Truth,
    run: Configured,
    claim: Claim,
    proof: Certification,
    draws: int | None,
    alpha: float,
) -> list[Look]:
    if draws:
        return [Look(draws, alpha)]
    planned = planned_draws(
        truth, claim, run.seconds(truth.model), PLANNED_SHARE * alpha, proof.fewest_draws
    )
    truth.require_room(planned)
    return looks(planned, min(MOST_DRAWS, truth.most_draws()), alpha)


def _could_settle(
    truth: Truth,
    evidence: Evidence,
    claim: Claim,
    look: Look,
    rng: np.random.Generator,
    backing: Backing,
) -> bool:
    """Whether an early look is worth a whole judgement. Passing one over can only remove errors."""
    measured = truth.has_distance(claim.metric)
    if measured and look.draws >= truth.draws_needed(
        claim.metric, claim.epsilon or 0.0, look.alpha
    ):
        return True
    if truth.needs_moves and look.draws >= FEWEST_MOVED:  # a stuck run shows only in the bounds
        return True
    tested = screened(truth, evidence, claim, backing, look.alpha, rng)
    return bool(tested.rejections) or tested.resolution <= RESOLUTION


def _studies(truth: Truth, run: Configured, brief: bool) -> Iterator[Probe]:
    if truth.needs_planting:
        estimator = run.parameters if isinstance(run.parameters, LocalizationParameters) else None
        tolerance = run.epsilon if run.algorithm.metric == "tv" else 1.0
        seconds = run.seconds(truth.model) + (
            STEP_SECONDS * run.parameters.steps
            if isinstance(run.parameters, BlockParameters)
            else 0.0
        )
        yield Planting(
            truth,
            lambda *given: run.run(*given).draws,
            seconds,
            tolerance,
            estimator,
            threaded=True,
        )
    if isinstance(run.parameters, TimeGrid) and not (brief and truth.has("transport")):
        yield ErrorSources(truth, run)


def planned_draws(
    truth: Truth, claim: Claim, seconds_per_draw: float, alpha: float, fewest: int
) -> int:
    wanted = float(USUAL_DRAWS)
    if truth.has_distance(claim.metric) and claim.epsilon is not None:
        wanted = max(wanted, truth.draws_needed(claim.metric, HEADROOM * claim.epsilon, alpha))
    if wanted > MOST_DRAWS:  # out of reach, so the draws only have to feed the tests
        wanted = MOST_DRAWS / 4
    affordable = min(DRAWING_SECONDS / seconds_per_draw, MOST_SPINS / truth.model.n)
    return max(fewest, FEWEST_DRAWS, int(float(f"{min(wanted, affordable):.2g}")))
