"""From draws to their result: gather the facts, apply the rule, and only then put them into words."""

import numpy as np

from ...oracle.distances.evidence import Evidence
from ...oracle.truth.known import Truth
from ...sampler.model import Spins
from . import wording
from .claim import UNBACKED, Backing, Claim
from .examination import Examination, examine
from .facts import Unmoved
from .results import Estimate, Finding, Measured, Result, StatedInterval, estimate_over
from .rule import verdict_of
from .temperature import effective_temperature, energy_histogram
from .yardsticks import GIBBS, coins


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
    evidence = _as_evidence(truth, draws, ordered)
    found = examine(truth, evidence, claim, backing, alpha, rng)

    facts = found.facts
    tested = found.tested
    stated = found.stated
    measured = Measured(
        from_draws=found.distance.from_table,
        tested_against=found.null.reference.name if found.null.reference else GIBBS,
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
        lower=facts.lower,
        upper=facts.upper,
        estimate=found.estimate.within(facts.lower, facts.upper),
        verdict=verdict_of(facts),
        draws=len(evidence.spins),
        basis=found.bounds.basis,
        reasons=wording.reasons(found),
        rests_on=wording.assumptions(found),
        upper_estimate=found.distance.upper if found.distance.upper < facts.upper else None,
        stated=StatedInterval(stated.lower, stated.upper) if stated else None,
        truth=truth.exact.name if truth.exact else None,
        witnesses=found.distance.witnesses,
        coins=coins(truth, claim.metric),
        noise_floor=found.noise_floor,
        measured=measured,
        tests=_all_tests(found),
        temperature=effective_temperature(truth, evidence, alpha),
        mean_hamiltonian=estimate_over(evidence, evidence.energies + truth.model.offset),
        expected_hamiltonian=_expected_hamiltonian(truth),
        reference=truth.runs.convergence if truth.needs_runs else None,
        moves=found.distance.moves,
        past_testing=any(isinstance(gap, Unmoved) for gap in facts.gaps),
    )


def _as_evidence(truth: Truth, draws: Spins | Evidence, ordered: bool) -> Evidence:
    if isinstance(draws, Evidence):
        return draws
    return Evidence(draws, truth.energies_of(draws), ordered)


def _all_tests(found: Examination) -> tuple[Finding, ...]:
    """The battery's, and then the rejections that were decided outside it."""
    battery = found.tested.tests
    others = [test for test in found.facts.rejections if test not in battery]
    return (*battery, *others)


def _expected_hamiltonian(truth: Truth) -> Estimate | None:
    mean = truth.mean_energy
    if mean is None:
        return None
    return Estimate(mean.value + truth.model.offset, mean.error)
