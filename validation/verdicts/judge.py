"""From draws to their result: gather the facts, apply the rule, and only then put them into words."""

import math

import numpy as np

from oracle.distances.evidence import Evidence
from sampler.model import Spins
from validation.verdicts import wording
from validation.verdicts.claim import UNBACKED, Backing, Claim
from validation.verdicts.examination import Examination, examine
from validation.verdicts.facts import Unmoved
from validation.verdicts.results import Estimate, Result, StatedInterval, estimate_over
from validation.verdicts.rule import true_upper_bound, verdict_of
from validation.verdicts.temperature import effective_temperature, energy_histogram
from validation.verdicts.truth.known import Truth


def judge(
    truth: Truth,
    draws: Spins | Evidence,
    claim: Claim,
    alpha: float,
    rng: np.random.Generator,
    *,
    ordered: bool = True,
    backing: Backing = UNBACKED,
) -> Result:
    """A right sampler fails, or has its distance missed by the interval, with chance at most `alpha`."""
    evidence = (
        draws if isinstance(draws, Evidence) else Evidence(draws, truth.energies_of(draws), ordered)
    )
    found = examine(truth, evidence, claim, backing, alpha, rng)
    facts = found.facts
    tested = found.tested
    upper = true_upper_bound(facts)
    basis = "log_prob" if upper < facts.upper else found.bounds.basis
    return Result(
        sampler=claim.sampler,
        metric=claim.metric,
        epsilon=claim.epsilon,
        lower=facts.lower,
        upper=upper,
        estimate=found.estimate.within(facts.lower, upper),
        verdict=verdict_of(facts),
        draws=len(evidence.spins),
        basis=basis,
        reasons=wording.reasons(found),
        rests_on=wording.assumptions(found, basis),
        upper_estimate=found.distance.upper if found.distance.upper < upper else None,
        stated=_stated_interval(found),
        truth=truth.source("moments").name if truth.has("moments") else None,
        from_draws=found.distance.from_table,
        witnesses=found.distance.witnesses,
        coins=truth.coins(claim.metric),
        noise_floor=found.noise_floor,
        tested_against=found.null.reference.name if found.null.reference else "the Gibbs measure",
        tolerance=found.null.tolerance,
        tests=(*tested.tests, *(test for test in facts.rejections if test not in tested.tests)),
        independent=tested.independent,
        temperature=effective_temperature(truth, evidence, alpha),
        temperature_resolution=tested.resolution if tested.resolution < 1 else None,
        mean_hamiltonian=estimate_over(evidence, evidence.energies + truth.model.offset),
        expected_hamiltonian=_expected_hamiltonian(truth),
        energy_deficit=tested.energy_deficit,
        energy_histogram=energy_histogram(truth, evidence),
        planted=backing.planted,
        reference=truth.runs.replicas.convergence if truth.needs_runs else None,
        moves=found.distance.moves,
        past_testing=any(isinstance(gap, Unmoved) for gap in facts.gaps),
    )


def _stated_interval(found: Examination) -> StatedInterval | None:
    if found.stated is None or found.facts.stated is None:
        return None
    needed = found.facts.stated.draws_needed
    return StatedInterval(
        found.stated.lower, found.stated.upper, math.ceil(needed) if needed < 2**53 else None
    )


def _expected_hamiltonian(truth: Truth) -> Estimate | None:
    if truth.has("moments"):
        return Estimate(truth.reference.moments.mean_energy + truth.model.offset, 0.0)
    if truth.has("near draws"):
        return Estimate(
            truth.hot.mean_energy.value + truth.model.offset, truth.hot.mean_energy.error
        )
    if truth.needs_runs and truth.runs.replicas.convergence.converged:
        mean = truth.runs.mean_energy
        return Estimate(mean.value + truth.model.offset, mean.error)
    return None
