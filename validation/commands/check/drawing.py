"""One of our samplers on one model: draw, watch and judge, until the verdict is settled."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from ....oracle.certificates.budget import Certificate
from ....oracle.distances.evidence import Evidence
from ....oracle.distances.pairs import Pairs
from ....oracle.truth.known import Truth
from ....sampler.block import BlockParameters
from ....sampler.low_accuracy.asl import TimeGrid
from ....sampler.runtime.runs import Sample, joined, one_blas_thread
from ...samplers import Configured
from ...verdicts.budget import draws_needed, has_distance, has_dynamics, require_room
from ...verdicts.claim import Claim, Context
from ...verdicts.judge import judge
from ...verdicts.looks import needed_resolution, until_settled
from ...verdicts.measure.battery import null_for, run_tests, tests_of_order
from ...verdicts.outside import described
from ...verdicts.plan import LATE, Look, likely_distance, pairs_for, plan_on
from ...verdicts.precision import wanted_error
from ...verdicts.probes.certification import Certification, certification
from ...verdicts.probes.error_by_source import error_by_source
from ...verdicts.results import Result, Verdict, noted
from ..forecast import announce_on_all_cores

# Where only tempered moves can show a stuck run, an early look with this many draws is always judged.
FEWEST_MOVED = 1000


class Drawn:
    """A sampler's draws so far. Each look adds to them."""

    def __init__(
        self, truth: Truth, run: Configured, noise: np.random.Generator, **options: Any
    ) -> None:
        self._truth = truth
        self._run = run
        self._noise = noise
        self._options = options
        self._sample: Sample | None = None

    def up_to(self, count: int) -> Sample:
        model, run = self._truth.model, self._run
        require_room(model, count)
        wanted = count - (len(self._sample.draws) if self._sample else 0)
        if wanted > 0:
            with self._truth.track(run.name, wanted) as advance:
                more = run.run(model, wanted, self._noise, advance, **self._options)
            self._sample = joined(self._sample, more) if self._sample else more
        assert self._sample
        return self._sample

    def evidence(self, count: int) -> Evidence:
        draws = self.up_to(count).draws
        evidence = Evidence(draws, self._truth.energies_of(draws))
        branches = self._options.get("branches")
        return as_branches(self._truth, evidence, branches) if branches else evidence


@one_blas_thread()
def check_one(
    truth: Truth,
    run: Configured,
    draws: int | None,
    alpha: float,
    seed: int,
    details: bool = False,
    precision: float | None = None,
) -> Result:
    """`details` adds what only explains a verdict: exact curves of mixing, and the W2 error by source."""
    claim = Claim(run.name, run.algorithm.metric, run.epsilon, precision)
    proof = certification(truth, run)
    found = proof.found
    if precision and proof.fewest_draws and isinstance(found, Certificate):
        # A certificate may be more precise than was asked, with no draws but those that tie it to the code.
        claim = replace(claim, precision=None) if found.upper - found.lower <= precision else claim

    rng = run.stream(seed, "judge")
    result = None
    if run.sequential and not draws:
        alpha /= 2  # the rest is for the sampler's own draws, in case they are needed
        result = _by_sequential_path(truth, run, claim, alpha, seed, rng)
    result = result or _by_own_draws(truth, run, claim, proof, draws, alpha, seed, rng)

    if other := run.runs_as(truth.model):
        result = noted(result, f"With these parameters it is {other}.")
    certified, notes = proof.section(result, curves=details)
    result = noted(replace(result, certificate=certified), *notes)
    if details and isinstance(run.parameters, TimeGrid) and not run.yours:
        result = error_by_source(truth, run, result, rng)
    return described(result, run)


def _by_own_draws(
    truth: Truth,
    run: Configured,
    claim: Claim,
    proof: Certification,
    draws: int | None,
    alpha: float,
    seed: int,
    rng: np.random.Generator,
) -> Result:
    looks = [Look(draws or 0, alpha)]
    options = proof.options
    if not draws:
        # A certificate wants whole chains watched, and a slow model's branches would not part.
        may_branch = isinstance(run.parameters, BlockParameters) and not (
            options or proof.fewest_draws
        )
        plan = plan_on(truth, claim, alpha, run, shortcuts=may_branch and not truth.is_slow)
        options = {"branches": plan.branches} if plan.branches > 1 else options
        looks = replace(plan, draws=max(proof.fewest_draws, plan.draws)).looks(alpha, True)
        # The plan at the start counted on the sequential path, or on a certificate's being precise enough.
        if run.sequential or (claim.precision and has_dynamics(truth)):
            announce_on_all_cores(f"judging {run.name} by its own draws", plan.work / 1e9)
    drawn = Drawn(truth, run, run.stream(seed), **options)

    def judged_at(look: Look) -> Result | None:
        sample = drawn.up_to(look.draws)
        evidence = own = drawn.evidence(look.draws)
        if evidence.chains:
            firsts = slice(None, None, options["branches"])
            own = Evidence(evidence.spins[firsts], evidence.energies[firsts])
        context = proof.context(replace(sample, draws=own.spins), look.alpha)
        context = replace(context, own=own) if evidence.chains else context
        if look.is_early and not _could_settle(truth, own, claim, context, look, rng):
            return None
        result = judge(truth, evidence, claim, look.alpha, rng, context)
        # Until the code is tied to its certificate, only a failure ends a run early.
        if look.is_early and context.promise and context.promise.lack and result.verdict != "fail":
            return None
        result = replace(result, cost=sample.cost, diagnostics=sample.diagnostics)
        return replace(result, branches=options.get("branches"))

    return until_settled(looks, judged_at)


def _by_sequential_path(
    truth: Truth, run: Configured, claim: Claim, alpha: float, seed: int, rng: np.random.Generator
) -> Result | None:
    """From many draws of the path that the sweeps converge to, and a few pairs of the two on the same noise.

    None if the pairs are too far apart for that, as with too few sweeps or a fault in them.
    """
    assert run.sequential
    n = truth.model.n
    plan = plan_on(truth, claim, alpha, run, shortcuts=True)
    has_table = has_distance(truth, "w2")
    noise = run.stream(seed, "pairs")
    own = Drawn(truth, run, noise)
    twins = Drawn(truth, run.sequential, deepcopy(noise))
    stand_in = Drawn(truth, run.sequential, run.stream(seed, "sequential"))

    def pairs_at(count: int) -> Pairs:
        return Pairs(own.evidence(count), twins.evidence(count))

    # A gap of d in W2^2 moves an estimate w by d / 2w, which may take half of its error, and never
    # carries the usual distance past the target.
    looks = plan.looks(alpha, with_early=has_table)
    error = min(claim.target, max(plan.error, wanted_error(claim) or 0.0))
    allowed = likely_distance(claim, run) * error
    if pairs_at(pairs_for(run.epsilon, n, looks[0].draws)).square > allowed:
        return None

    verdicts: list[Verdict] = []

    def judged_at(look: Look) -> Result | None:
        if look.is_early and look.draws < draws_needed(truth, "w2", claim.target, look.alpha):
            return None
        pairs = pairs_for(run.epsilon, n, look.draws)
        if "inconclusive" in verdicts and not (has_table or claim.precision):
            # Only its own draws can fail the sampler here, so an unsettled run spends on those too.
            pairs = max(pairs, int(LATE[0] * plan.work / run.work(truth.model)))

        evidence = stand_in.evidence(look.draws)
        tests = tuple(
            replace(test, name=f"{test.name}, of the sequential path")
            for test in tests_of_order(evidence, rng)
        )
        context = Context(tests=tests, own=own.evidence(pairs), pairs=pairs_at(pairs))
        result = judge(truth, evidence, claim, look.alpha, rng, context)
        verdicts.append(result.verdict)
        sample = own.up_to(pairs)
        return replace(result, cost=sample.cost, diagnostics=sample.diagnostics)

    return until_settled(looks if has_table else looks[:2], judged_at)


def as_branches(truth: Truth, evidence: Evidence, branches: int) -> Evidence:
    """A bound counts each chain as one draw. The estimate counts what its branches seem to be worth."""
    directions = [np.ones(truth.model.n), *truth.shapes.slowest_directions.values()]
    worths = [1.0]
    for values in (evidence.energies, *(evidence.spins @ each for each in directions)):
        if of_chains := values.reshape(-1, branches).mean(axis=1).var():
            worths.append(float(values.var() / (branches * of_chains)))
    chains = len(evidence.spins) // branches
    return replace(evidence, chains=chains, worth=1 / branches, likely_worth=min(worths))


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
    if tested.rejections or (look.is_rough and not context.promise):
        return bool(tested.rejections)
    promised = claim.epsilon if context.promise else None
    return tested.resolution <= needed_resolution(promised, float(evidence.energies.std()))
