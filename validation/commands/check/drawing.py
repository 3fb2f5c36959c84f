"""One of our samplers on one model: draw, watch and judge, until the verdict is settled."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.truth.known import Truth
from ....sampler.low_accuracy.asl import TimeGrid
from ....sampler.runtime.runs import Sample, joined
from ...samplers import Configured, stream
from ...text import significant
from ...verdicts.budget import MOST_SPINS, draws_needed, most_draws, require_room
from ...verdicts.claim import Backing, Claim
from ...verdicts.examination import screened
from ...verdicts.judge import judge
from ...verdicts.looks import (
    DRAWING_SECONDS,
    FEWEST_DRAWS,
    PLANNED_SHARE,
    RESOLUTION,
    USUAL_DRAWS,
    Look,
    looks,
    settles,
)
from ...verdicts.probes.certification import Certification, certification
from ...verdicts.probes.error_by_source import error_by_source
from ...verdicts.results import Result, noted
from ...verdicts.yardsticks import has_distance
from ..tuning.yardsticks import HEADROOM

MOST_DRAWS = 2_000_000
# Where only tempered moves can show a stuck run, an early look with this many draws is always judged.
FEWEST_MOVED = 1000


def check_one(
    truth: Truth,
    run: Configured,
    draws: int | None,
    alpha: float,
    seed: int,
    brief: bool = False,
    by_source: bool = True,
) -> Result:
    """`brief` leaves out what only explains a verdict: longer curves, and the error by source where a table bounds it.

    Without `by_source` there is no error by source at all.
    """
    claim = Claim(run.name, run.algorithm.metric, run.epsilon)
    proof = certification(truth, run)
    plan = _plan(truth, run, claim, proof, draws, alpha)

    rng = stream(seed, run.name, "judge")
    samples = _growing_samples(truth, run, proof, plan, stream(seed, run.name))
    for look, sample in zip(plan, samples, strict=True):
        tie = proof.findings(sample, look.alpha)
        backing = Backing(
            certificate=tie.certificate,
            untied=tie.lacks,
            tests=tie.tests,
            resolution=tie.resolution,
        )
        evidence = Evidence(sample.draws, truth.energies_of(sample.draws))
        if look.early and not _could_settle(truth, evidence, claim, look, rng, backing):
            continue
        result = judge(truth, evidence, claim, look.alpha, rng, backing=backing)
        if _is_final(result, look, backing):
            break

    if other := run.runs_as(truth.model):
        result = noted(result, f"With these parameters it is {other}.")
    certified, notes = proof.section(result, curves=not brief)
    result = noted(replace(result, certificate=certified), *notes)
    if (
        by_source
        and isinstance(run.parameters, TimeGrid)
        and not (brief and has_distance(truth, "w2"))
    ):
        found = error_by_source(truth, run, result, rng)
        result = replace(
            result, localization=found.localization, upper_estimate=found.upper_estimate
        )
        result = noted(result, *found.notes)
    result = noted(result, *run.notes)
    looks_taken = tuple(look.draws for look in plan if look.draws <= result.draws)
    return replace(
        result,
        cost=sample.cost,
        parameters=run.parameter_values(),
        diagnostics=sample.diagnostics,
        looks=() if draws else looks_taken,
    )


def _growing_samples(
    truth: Truth, run: Configured, proof: Certification, plan: list[Look], rng: np.random.Generator
) -> Iterator[Sample]:
    """For each look, all the draws so far. More are made only when the next look is asked for."""
    sample: Sample | None = None
    for look in plan:
        drawn = len(sample.draws) if sample else 0
        wanted = look.draws - drawn
        with truth.track(run.name, wanted) as advance:
            more = run.run(truth.model, wanted, rng, advance, **proof.options)
        sample = joined(sample, more) if sample else more
        yield sample


def _is_final(result: Result, look: Look, backing: Backing) -> bool:
    """While the tests do not yet tie the code to its certificate, only a failure ends a run early."""
    if not settles(result, look):
        return False
    awaits_tie = look.early and backing.untied
    return result.verdict == "fail" or not awaits_tie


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
    seconds = 1e-9 * run.work(truth.model)
    planned = planned_draws(truth, claim, seconds, PLANNED_SHARE * alpha, proof.fewest_draws)
    require_room(truth.model, planned)
    return looks(planned, min(MOST_DRAWS, most_draws(truth.model.n)), alpha)


def _could_settle(
    truth: Truth,
    evidence: Evidence,
    claim: Claim,
    look: Look,
    rng: np.random.Generator,
    backing: Backing,
) -> bool:
    """Whether an early look is worth a whole judgement. Passing one over can only remove errors."""
    if has_distance(truth, claim.metric):
        needed = draws_needed(truth, claim.metric, claim.epsilon or 0.0, look.alpha)
        if look.draws >= needed:
            return True
    if truth.needs_moves and look.draws >= FEWEST_MOVED:  # a stuck run shows only in the bounds
        return True
    tested = screened(truth, evidence, claim, backing, look.alpha, rng)
    return bool(tested.rejections) or tested.resolution <= RESOLUTION


def planned_draws(
    truth: Truth, claim: Claim, seconds_per_draw: float, alpha: float, fewest: int
) -> int:
    """Enough for the interval to show the target, as far as time and memory allow."""
    wanted = float(USUAL_DRAWS)
    if has_distance(truth, claim.metric) and claim.epsilon is not None:
        wanted = max(wanted, draws_needed(truth, claim.metric, HEADROOM * claim.epsilon, alpha))
    if wanted > MOST_DRAWS:  # out of reach, so the draws only have to feed the tests
        wanted = MOST_DRAWS / 4
    affordable = min(DRAWING_SECONDS / seconds_per_draw, MOST_SPINS / truth.model.n)
    count = int(significant(min(wanted, affordable), 2))
    return max(fewest, FEWEST_DRAWS, count)
