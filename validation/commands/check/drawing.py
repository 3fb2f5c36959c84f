"""One of our samplers on one model: draw, watch and judge, until the verdict is settled."""

from dataclasses import replace

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.truth.known import Truth
from ....sampler.low_accuracy.asl import TimeGrid
from ....sampler.runtime.runs import Sample, joined, one_blas_thread
from ...samplers import Configured, stream
from ...verdicts.budget import (
    Budget,
    Look,
    draws_needed,
    has_distance,
    planned_draws,
    require_room,
)
from ...verdicts.claim import Claim, Context
from ...verdicts.judge import judge
from ...verdicts.looks import RESOLUTION, until_settled
from ...verdicts.measure.battery import null_for, run_tests
from ...verdicts.probes.certification import certification
from ...verdicts.probes.error_by_source import error_by_source
from ...verdicts.results import Result, noted

# Where only tempered moves can show a stuck run, an early look with this many draws is always judged.
FEWEST_MOVED = 1000


@one_blas_thread()
def check_one(
    truth: Truth, run: Configured, draws: int | None, alpha: float, seed: int, details: bool = False
) -> Result:
    """`details` adds what only explains a verdict: exact curves of mixing, and the W2 error by source."""
    model = truth.model
    claim = Claim(run.name, run.algorithm.metric, run.epsilon)
    proof = certification(truth, run)
    looks = [Look(draws or 0, alpha)]
    if not draws:
        planned = max(proof.fewest_draws, planned_draws(truth, claim, alpha, run.work(model)))
        looks = Budget(model.n).looks(planned, alpha, with_early=True)

    noise = stream(seed, run.name)
    rng = stream(seed, run.name, "judge")
    sample: Sample | None = None

    def judged_at(look: Look) -> Result | None:
        nonlocal sample
        require_room(model, look.draws)
        wanted = look.draws - (len(sample.draws) if sample else 0)
        with truth.track(run.name, wanted) as advance:
            more = run.run(model, wanted, noise, advance, **proof.options)
        sample = joined(sample, more) if sample else more

        context = proof.context(sample, look.alpha)
        evidence = Evidence(sample.draws, truth.energies_of(sample.draws))
        if look.is_early and not _could_settle(truth, evidence, claim, context, look, rng):
            return None
        result = judge(truth, evidence, claim, look.alpha, rng, context)
        # Until the code is tied to its certificate, only a failure ends a run early.
        if look.is_early and context.promise and context.promise.lack and result.verdict != "fail":
            return None
        return replace(result, cost=sample.cost, diagnostics=sample.diagnostics)

    result = until_settled(looks, judged_at)
    if other := run.runs_as(model):
        result = noted(result, f"With these parameters it is {other}.")
    certified, notes = proof.section(result, curves=details)
    result = noted(
        replace(result, certificate=certified, parameters=run.parameter_values()), *notes
    )
    if details and isinstance(run.parameters, TimeGrid):
        result = error_by_source(truth, run, result, rng)
    return noted(result, *run.notes)


def _could_settle(
    truth: Truth,
    evidence: Evidence,
    claim: Claim,
    context: Context,
    look: Look,
    rng: np.random.Generator,
) -> bool:
    """Whether an early look is worth a whole judgement. Passing one over can only remove errors."""
    has_table = has_distance(truth, claim.metric)
    if has_table and look.draws >= draws_needed(truth, claim.metric, claim.target, look.alpha):
        return True
    # A stuck run shows only in the bounds.
    if truth.fallback and truth.fallback.is_slow and look.draws >= FEWEST_MOVED:
        return True
    null = null_for(claim, context, truth.model.n)
    tested = run_tests(truth, evidence, null, look.alpha / 2, rng, context)
    return bool(tested.rejections) or tested.resolution <= RESOLUTION
