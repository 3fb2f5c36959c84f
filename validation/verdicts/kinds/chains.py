"""Markov chains. The law that is judged is that of a draw picked at random from all of them.

Independent chains are worth at least one independent draw each, whatever happens within them, and that level is
exact. Long ones are worth more, by a correlation time that has to be estimated.
"""

import math
from dataclasses import replace

import numpy as np

from oracle.distances.evidence import Evidence
from sampler.model import Spins
from sampler.runtime.limits import InputError
from validation.verdicts.claim import Backing, Claim
from validation.verdicts.facts import ShortRun
from validation.verdicts.judge import judge
from validation.verdicts.kinds import chain_tests
from validation.verdicts.kinds.chain_summary import disagreements, summarize_chains
from validation.verdicts.results import Chains, Result
from validation.verdicts.truth.known import Truth

MANY = 32  # chains, from which their exact level has some power
FEWEST_EFFECTIVE = 50  # with fewer, the correlation time is itself too uncertain
COMPARED_SITES = 256


def chain_order(spins: Spins, chains: int) -> tuple[np.ndarray, str]:
    """The rows of a flat file, chain by chain: it is stored in whichever way makes successive draws more alike."""
    if len(spins) % chains:
        raise InputError(f"{len(spins):,} draws are not {chains:,} chains of one length")
    stacked = np.arange(len(spins)).reshape(chains, -1)
    interleaved = np.arange(len(spins)).reshape(-1, chains).T
    if chains == 1 or stacked.shape[1] == 1:
        return stacked, ""
    centred = spins[:, :COMPARED_SITES] - spins[:, :COMPARED_SITES].mean(axis=0, dtype=np.float32)

    def likeness(rows: np.ndarray) -> float:
        return abs(float(np.vdot(centred[rows[:, :-1]], centred[rows[:, 1:]])))

    noise = math.sqrt(centred.size) * float(np.square(centred).mean())
    if likeness(interleaved) > likeness(stacked) + 4 * noise:
        return interleaved, ", stored step by step"
    return stacked, ", one after another"


def judge_chains(
    truth: Truth,
    evidence: Evidence,
    claim: Claim,
    backing: Backing,
    alpha: float,
    rng: np.random.Generator,
) -> tuple[Result, Evidence]:
    """The result, and the evidence as it was counted for it. Any worth that `evidence` has is its weights' share."""
    summary = summarize_chains(truth, evidence)
    null = claim.null(truth.model.n)
    backing = replace(
        backing,
        tests=(
            *backing.tests,
            *chain_tests.copies(evidence),
            *chain_tests.standstill(truth, evidence),
        ),
        doubts=(*backing.doubts, *disagreements(evidence, summary, null.tolerance)),
    )
    by_chain = replace(evidence, worth=(evidence.worth or 1.0) / summary.steps)
    by_time = _counted_by_time(evidence, summary)
    is_long = summary.effective_sample_size >= FEWEST_EFFECTIVE and by_time.count > by_chain.count
    is_many = summary.count >= MANY
    share = alpha / 2 if is_long and is_many else alpha
    if not (is_long or is_many):
        backing = replace(
            backing, gaps=(*backing.gaps, ShortRun(summary.effective_sample_size, FEWEST_EFFECTIVE))
        )

    if is_many or not is_long:
        result = judge(truth, by_chain, claim, share, rng, backing=backing)
        if result.verdict in ("pass", "fail") or not is_long:
            return replace(result, chains=summary), by_chain
    tests = list(backing.tests)
    if not backing.mute:
        tests.append(chain_tests.along_the_run(truth, by_time, summary, null, rng))
    if 1 < summary.count < MANY and not backing.mute:
        tests.append(chain_tests.each_alone(truth, by_time, null, rng))
    result = judge(truth, by_time, claim, share, rng, backing=replace(backing, tests=tuple(tests)))
    return replace(result, chains=summary), by_time


def _counted_by_time(evidence: Evidence, summary: Chains) -> Evidence:
    estimated = f"an estimated correlation time of {summary.correlation_time:.3g} steps"
    if evidence.estimated:
        estimated += f" and {evidence.estimated}"
    steps_for_a_draw = chain_tests.SAFETY * max(1.0, summary.correlation_time)
    return replace(evidence, worth=(evidence.worth or 1.0) / steps_for_a_draw, estimated=estimated)
