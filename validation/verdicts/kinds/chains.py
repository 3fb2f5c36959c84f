"""Markov chains. The law that is judged is that of a draw picked at random from all of them.

Independent chains are worth at least one independent draw each, whatever happens within them, and
that level is exact. Long ones are worth more, by a correlation time that has to be estimated.
"""

import math
from dataclasses import replace

import numpy as np

from ....oracle.cube import Indices
from ....oracle.distances.evidence import Evidence
from ....oracle.truth.known import Truth
from ..claim import Claim, Context, Flaw
from ..judge import judge
from ..results import Result
from . import chain_tests
from .chain_summary import by_walker, disagreements, summarize_chains

MANY = 32  # chains, from which their exact level has some power
FEWEST_EFFECTIVE = 50  # with fewer, the correlation time is itself too uncertain


def judge_chains(
    truth: Truth,
    evidence: Evidence,
    claim: Claim,
    context: Context,
    alpha: float,
    rng: np.random.Generator,
    walkers: Indices | None = None,
) -> tuple[Result, Evidence]:
    """The result, and the evidence as it was counted for it: by chain, or by correlation time.

    Where both counts are of use, each gets half of `alpha`, and a `pass` or `fail` by chain stands.
    `walkers` has each row's, if the one chain is several of them laid end to end.
    """
    evidence = replace(evidence, seed=truth.job.seed)
    summary = summarize_chains(truth, evidence)
    # However slowly they mix, independent chains are worth one draw each.
    steps_for_a_draw = min(max(1.0, summary.correlation_time), summary.steps)
    evidence = replace(evidence, likely_worth=1 / steps_for_a_draw)
    null = claim.null(truth.model.n)
    tests = (*chain_tests.copies(evidence), *chain_tests.standstill(truth, evidence))
    doubts = disagreements(evidence, summary, null.tolerance)
    apart = None if walkers is None else by_walker(evidence, walkers)
    if apart is not None and not doubts:
        of_walkers = summarize_chains(truth, apart)
        doubts = disagreements(apart, of_walkers, null.tolerance)
        summary = replace(summary, r_hat=of_walkers.r_hat)
    context = replace(context, tests=context.tests + tests, flaws=doubts + context.flaws)

    by_chain = replace(evidence, worth=1 / summary.steps)
    time = f"an estimated correlation time of {summary.correlation_time:.3g} steps"
    by_time = replace(
        evidence,
        worth=1 / (chain_tests.SAFETY * max(1.0, summary.correlation_time)),
        estimated=f"{time} and {evidence.estimated}" if evidence.estimated else time,
    )
    is_long = summary.effective_sample_size >= FEWEST_EFFECTIVE and by_time.count > by_chain.count
    is_many = summary.count >= MANY

    def judged(counted: Evidence, level: float, context: Context) -> Result:
        result = judge(truth, counted, claim, level, rng, context)
        return replace(result, chains=summary)

    if not is_long:
        if not is_many:
            short = _too_short(summary.effective_sample_size)
            context = replace(context, flaws=(*context.flaws, short))
        return judged(by_chain, alpha, context), by_chain

    level = alpha / 2 if is_many else alpha
    if is_many:
        result = judged(by_chain, level, context)
        if result.verdict in ("pass", "fail"):
            return result, by_chain
    if context.is_informative:
        more = [chain_tests.along_the_run(truth, by_time, summary, null, rng)]
        # Weights may make the chains right together, as when each is at its own temperature.
        if 1 < summary.count < MANY and by_time.weights is None:
            more.append(chain_tests.each_alone(truth, by_time, null, rng))
        context = replace(context, tests=(*context.tests, *more))
    return judged(by_time, level, context), by_time


def _too_short(effective: float) -> Flaw:
    factor = max(2, math.ceil(4 * FEWEST_EFFECTIVE / effective))
    detail = (
        f"The run is too short to judge: it is worth about {effective:.2g} independent "
        f"draws, and {FEWEST_EFFECTIVE} are needed to estimate its correlation time. "
        f"Run it {factor:,} times as long, or run 64 chains or more."
    )
    return Flaw("too little", detail)
