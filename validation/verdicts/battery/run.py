"""Runs every test that applies to a set of draws, under one family-wise error rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oracle.cube import indices_of
from oracle.distances.evidence import Evidence
from oracle.laws.moments import Moments
from sampler.model import Floats, Spins
from validation.verdicts.battery import dependence, identities, known_law
from validation.verdicts.results import Estimate, Finding, estimate_over
from validation.verdicts.truth.known import Truth
from validation.verdicts.truth.source import Reference

FEW_STATES = 8  # draws for each distinct state: with more, repeats show a narrow law and not copies


@dataclass(frozen=True)
class Null:
    """The draws are independent, and can be coupled to `reference` (None: the Gibbs measure) so that they differ
    with chance at most `tolerance`, and in at most `hamming` sites on average."""

    tolerance: float
    hamming: float
    reference: Reference | None = None


@dataclass(frozen=True)
class Tested:
    """`resolution` estimates the relative error in temperature that would be caught; it is infinite if none is."""

    tests: tuple[Finding, ...]
    independent: bool
    resolution: float
    energy_deficit: Estimate | None

    @property
    def rejections(self) -> list[Finding]:
        return [test for test in self.tests if test.rejected]


def run_tests(
    truth: Truth, evidence: Evidence, null: Null, more: Sequence[Finding], alpha: float, rng: np.random.Generator
) -> Tested:
    """`more` are tests run elsewhere, which share `alpha` equally with these."""
    draws, values, tolerance = evidence.spins, evidence.energies, null.tolerance + truth.rounding
    length, sharp, on_order = len(draws) // (evidence.chains or len(draws)), tolerance < 1, []
    apart = slice(length - 1, None, length)  # the rows that should be independent: all, or the last of each chain
    states = dependence.state_numbers(draws[apart])
    if evidence.ordered and evidence.chains != 1:
        on_order = [dependence.serial_test(draws[apart], values[apart]), dependence.repetition_test(states, rng)]
    on_law, residuals = list(more), None
    if truth.has("moments") and sharp:
        reference = null.reference or truth.reference
        on_law.append(known_law.mean_energy_test(evidence, reference.moments, tolerance, truth.model.offset))
        on_law.append(known_law.correlation_test(evidence, reference, tolerance))
        if reference.law is not None:
            on_law.append(known_law.state_count_test(evidence, reference.law, tolerance))
    if not (sharp and truth.has("moments") and isinstance(truth.reference.moments, Moments)):  # not every pair is known
        residuals = identities.residuals_of(truth, evidence, rng)
        on_law.append(
            identities.summed_site_test(
                residuals, truth.model, tolerance, null.hamming + truth.model.n * truth.rounding
            )
        )
        if sharp:
            on_law.append(identities.sweep_test(residuals, tolerance, rng))
            on_law.append(identities.site_test(residuals, tolerance))
            on_law.append(identities.pair_test(residuals, tolerance))
    if sharp and evidence.worth is None:
        copies = dependence.duplicate_test(states, _log_chance(truth, draws, values, null), tolerance)
        (on_law if FEW_STATES * (states.max() + 1) <= len(draws) else on_order).append(copies)

    level = alpha / (len(on_law) + len(on_order))
    tests = tuple(replace(test, level=level, rejected=test.p_value <= level) for test in (*on_law, *on_order))
    resolutions = [identities.sweep_resolution(residuals, tolerance, level)] if residuals and sharp else []
    if truth.has("moments") and sharp:
        resolutions.append(known_law.temperature_resolution(evidence, reference.moments, tolerance, level))
    deficits = (
        residuals.total_rise if residuals and not truth.has("moments") else truth.reference.moments.mean_energy - values
    )
    deficit = estimate_over(evidence, deficits)
    return Tested(
        tests, all(test.p_value > level for test in on_order), min(filter(None, resolutions), default=math.inf), deficit
    )


def _log_chance(truth: Truth, draws: Spins, values: Floats, null: Null) -> Floats:
    if null.reference and null.reference.law is not None:
        return np.log(np.maximum(null.reference.law[indices_of(draws)], 1e-300))
    return values - truth.log_z_at_least()
