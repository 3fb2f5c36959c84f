"""Markov chains. The law that is judged is that of a draw picked at random from all of them.

Independent chains are worth at least one independent draw each, whatever happens within them, and that level is
exact. Long ones are worth more, by a correlation time that has to be estimated.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from oracle.distances.autocorrelation import FEWEST_STEPS, effective_size, r_hat
from oracle.distances.evidence import Evidence
from sampler.model import Floats, Spins
from sampler.runtime.limits import InputError
from validation.verdicts.battery.run import Null, run_tests
from validation.verdicts.judge import Backing, Claim, judge
from validation.verdicts.results import Chains, Finding, Result, Series
from validation.verdicts.truth.known import Truth

MANY = 32  # chains, from which their exact level has some power
FEWEST_EFFECTIVE = 50  # with fewer, the correlation time is itself too uncertain
SAFETY = 2.0  # on the correlation time: its estimate is noisy, and other statistics may be slower than those watched
WATCHED_SITES = 16
MOST_TRACES, TRACE_POINTS = 6, 300
FEWEST_MOVES = 32  # that two chains must share to be called copies


def chain_order(spins: Spins, chains: int) -> tuple[np.ndarray, str]:
    """The rows of a flat file, chain by chain: it is stored in whichever way makes successive draws more alike."""
    if len(spins) % chains:
        raise InputError(f"{len(spins):,} draws are not {chains:,} chains of one length")
    stacked = np.arange(len(spins)).reshape(chains, -1)
    interleaved = np.arange(len(spins)).reshape(-1, chains).T
    if chains == 1 or stacked.shape[1] == 1:
        return stacked, ""
    centred = spins[:, :256] - spins[:, :256].mean(axis=0, dtype=np.float32)
    first, second = (
        abs(float(np.vdot(centred[rows[:, :-1]], centred[rows[:, 1:]]))) for rows in (stacked, interleaved)
    )
    noise = math.sqrt(centred.size) * float(np.square(centred).mean())
    return (interleaved, ", stored step by step") if second > first + 4 * noise else (stacked, ", one after another")


def judge_chains(
    truth: Truth, evidence: Evidence, claim: Claim, alpha: float, rng: np.random.Generator
) -> tuple[Result, Evidence]:
    """The result, and the evidence as it was counted for it. Any worth that `evidence` has is its weights' share."""
    summary, chains, share = summarize_chains(truth, evidence), evidence.chains, evidence.worth or 1.0
    backing, effective = Backing(tests=_copies(evidence)), summary.effective_sample_size
    by_chain = replace(evidence, worth=share * chains / len(evidence.spins))
    estimated = f"an estimated correlation time of {summary.correlation_time:.3g} steps"
    by_time = replace(
        evidence,
        worth=share / (SAFETY * max(1.0, summary.correlation_time)),
        estimated=" and ".join(filter(None, [estimated, evidence.estimated])),
    )
    long_enough = effective >= FEWEST_EFFECTIVE and by_time.count > by_chain.count
    tries = [by_chain] * (chains >= MANY or not long_enough) + [by_time] * long_enough
    if long_enough and 1 < chains < MANY:
        backing = Backing(tests=(*backing.tests, _each_alone(truth, by_time, claim, alpha, rng)))
    for counted in tries:
        result = judge(truth, counted, claim, alpha / len(tries), rng, backing=backing)
        if result.verdict in ("pass", "fail"):
            break
    if not long_enough and chains < MANY and result.verdict != "fail":
        said = (
            f"The run is too short to judge: it is worth about {effective:.2g} independent draws, and "
            f"{FEWEST_EFFECTIVE} "
            "are needed to estimate its correlation time. Run it "
            f"{max(2, math.ceil(4 * FEWEST_EFFECTIVE / effective)):,} times as long, or run {2 * MANY} chains "
            "or more."
        )
        result = replace(result, verdict="inconclusive", reasons=(said,))
    return replace(result, chains=summary), counted


def summarize_chains(truth: Truth, evidence: Evidence) -> Chains:
    chains, steps = evidence.chains, len(evidence.spins) // evidence.chains
    series = []
    for name, values in _watched(evidence) if steps >= FEWEST_STEPS else ():
        if name == "H" or np.ptp(values):
            size, spread = effective_size(values.reshape(chains, steps)), r_hat(values.reshape(chains, steps))
            series.append(Series(name, len(values) / size, size, spread if math.isfinite(spread) else None))
    frozen = not (evidence.spins != evidence.spins[0]).any()
    size = float(chains) if frozen or not series else min(each.effective_sample_size for each in series)
    slowest = sorted(series[1:], key=lambda each: each.effective_sample_size)[:3]
    stride = -(-steps // TRACE_POINTS)
    traces = evidence.energies.reshape(chains, steps)[:MOST_TRACES, ::stride] + truth.model.offset
    spreads = [each.r_hat for each in series if each.r_hat is not None]
    return Chains(
        count=chains,
        steps=steps,
        correlation_time=len(evidence.spins) / size,
        effective_sample_size=size,
        r_hat=max(spreads) if spreads and len(spreads) == len(series) else None,
        series=(*series[:1], *slowest),
        trace_stride=stride,
        traces=tuple(map(tuple, traces.tolist())),
    )


def _watched(evidence: Evidence) -> Iterator[tuple[str, Floats]]:
    """H, and the series that are likeliest to be slow: totals along the draws' main directions, and single spins."""
    spins, n = evidence.spins, evidence.spins.shape[1]
    yield "H", evidence.energies
    totals = spins.sum(axis=1).astype(np.float64)
    yield "the magnetization", totals
    yield "its size", np.abs(totals)
    # Averages over stretches of the run keep what changes slowly. Their main direction is the slowest one.
    stretch = max(1, len(spins) // 64)
    averages = spins[: len(spins) // stretch * stretch].reshape(-1, stretch, n).mean(axis=1)
    direction = np.linalg.svd(averages - averages.mean(axis=0), full_matrices=False)[2][0]
    if n <= len(spins) / 200:  # with more sites the direction would be fitted to noise
        yield "the slowest direction", np.einsum("ti,i->t", spins, direction)
    for site in np.argsort(-averages.var(axis=0), kind="stable")[:WATCHED_SITES]:
        yield f"x{site}", spins[:, site].astype(np.float64)


def _each_alone(truth: Truth, evidence: Evidence, claim: Claim, alpha: float, rng: np.random.Generator) -> Finding:
    """Where chains have mixed, each has the law by itself. One bad chain shows better so than among the others."""
    null, found = claim.null(truth.model.n), []
    wider = Null(min(1.0, null.tolerance * evidence.chains), null.hamming * evidence.chains)
    for chain in range(evidence.chains):
        tests = run_tests(truth, evidence.chain(chain), wider, (), alpha, rng).tests
        found += [(test.p_value, f"in chain {chain + 1}, {test.detail}") for test in tests]
    p_value, detail = min(found)
    return Finding("each chain alone", min(1.0, p_value * len(found)), detail)


def _copies(evidence: Evidence) -> tuple[Finding, ...]:
    """Chains that share a seed come together and stay so. Independent ones that keep moving never do."""
    if evidence.chains < 2:
        return ()
    runs = evidence.spins.reshape(evidence.chains, -1, evidence.spins.shape[1])
    late = runs[:, runs.shape[1] // 2 :]
    moving = (
        [
            run.tobytes()
            for run in late
            if len(np.unique(run[:256], axis=0)) > 2 and (run[1:] != run[:-1]).any(axis=1).sum() >= FEWEST_MOVES
        ]
        if late.shape[1] > FEWEST_MOVES
        else []
    )
    copies = len(moving) - len(set(moving))
    return (Finding("copied chains", float(not copies), f"{copies:,} chains end as copies of another"),)
