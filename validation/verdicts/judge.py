"""From draws to their result: measure them, apply the rule, and only then put it into words."""

import math
from dataclasses import replace

import numpy as np

from ...oracle.distances.evidence import Evidence
from ...oracle.distances.pairs import Pairs
from ...oracle.truth.known import Truth
from ...sampler.model import Spins
from ...sampler.runtime.runs import one_blas_thread
from .claim import DRAWS_ALONE, Claim, Context
from .measure.findings import measure
from .measure.power import coins_distance, power_of
from .results import Estimate, Measured, Paired, Result, StatedInterval, estimate_over
from .rule import ruling
from .temperature import energy_histogram
from .wording import assumptions, reasons

PREDICTED = "the law predicted for the algorithm"


@one_blas_thread()
def judge(
    truth: Truth,
    draws: Spins | Evidence,
    claim: Claim,
    alpha: float,
    rng: np.random.Generator,
    context: Context = DRAWS_ALONE,
) -> Result:
    """A right sampler fails, or has its distance missed by the interval, with chance at most `alpha`."""
    evidence = draws if isinstance(draws, Evidence) else Evidence(draws, truth.energies_of(draws))
    found = measure(truth, evidence, claim, context, alpha, rng)

    facts = found.facts
    verdict, ground = ruling(facts)
    if ground == "no power":
        facts = replace(facts, power=power_of(found, alpha, rng))
        verdict, ground = ruling(facts)

    evidence = found.evidence
    pairs = found.context.pairs
    tested = found.tested
    distance = found.distance
    offset = truth.model.offset
    expected = truth.mean_energy
    measured = Measured(
        from_draws=distance.table.interval if distance.table else None,
        tested_against="the Gibbs measure" if found.null.law is None else PREDICTED,
        tolerance=found.null.tolerance,
        independent=tested.independent,
        temperature_resolution=tested.resolution if tested.resolution < 1 else None,
        energy_deficit=tested.energy_deficit,
        energy_histogram=energy_histogram(truth, evidence),
    )
    return Result(
        sampler=claim.sampler,
        metric=claim.metric,
        epsilon=claim.epsilon,
        verdict=verdict,
        draws=len(evidence.spins),
        lower=facts.lower,
        upper=facts.upper,
        basis=found.basis,
        estimate=found.estimate.within(facts.lower, facts.upper),
        upper_estimate=distance.upper if distance.upper < facts.upper else None,
        stated=StatedInterval(*found.stated) if found.stated else None,
        reasons=reasons(found, facts, ground, alpha),
        rests_on=assumptions(found),
        tests=tested.tests,
        witnesses=distance.witnesses,
        mean_hamiltonian=_mean_of_h(evidence, pairs, offset),
        expected_hamiltonian=Estimate(expected.value + offset, expected.error)
        if expected
        else None,
        temperature=found.temperature,
        coins=coins_distance(truth, claim.metric),
        noise_floor=found.noise_floor,
        truth=truth.exact.name if truth.exact else None,
        measured=measured,
        reference=truth.runs.convergence if truth.fallback and truth.runs.serves else None,
        moves=distance.moves,
        pairs=Paired(len(pairs.shares), math.sqrt(pairs.square)) if pairs else None,
        past_testing=ground == "flaw" and any(flaw.kind == "past testing" for flaw in facts.flaws),
    )


def _mean_of_h(evidence: Evidence, pairs: Pairs | None, offset: float) -> Estimate | None:
    """A stand-in's mean is moved by the mean difference within the `pairs`."""
    mean = estimate_over(evidence, evidence.energies + offset)
    gap = pairs and estimate_over(pairs.own, pairs.own.energies - pairs.twins.energies)
    if not (mean and gap):
        return mean
    return Estimate(mean.value + gap.value, math.hypot(mean.error, gap.error))
