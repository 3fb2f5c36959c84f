"""Runs every test that applies to a set of draws, under one family-wise error rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....oracle.cube import indices_of, state_numbers
from ....oracle.distances.evidence import Evidence
from ....oracle.laws.moments import Moments
from ....oracle.truth.known import Truth
from ....sampler.model import Floats
from ..results import Estimate, Finding, estimate_over
from ..yardsticks import Reference, gibbs_reference
from . import dependence, identities, known_law
from .identities import Residuals
from .rare import rare_choice_test

STILL_DEPENDENT = 1e-3  # a p-value, on the rows that are left once copies are dropped


@dataclass(frozen=True)
class Null:
    """The null hypothesis: the draws are independent, and near to `reference`.

    They can be coupled to it so that they differ with chance at most `tolerance`, and in at most
    `hamming` sites on average. A `reference` of None is the Gibbs measure.
    """

    tolerance: float
    hamming: float
    reference: Reference | None = None

    @classmethod
    def within(cls, tv: float, n: int, reference: Reference | None = None) -> Self:
        return cls(tv, n * tv, reference)


@dataclass(frozen=True)
class Tested:
    """What the battery found. The draws are `independent` if no test of their order rejects.

    `resolution` estimates the relative error in temperature that would be caught. It is infinite if
    none would.
    """

    tests: tuple[Finding, ...]
    independent: bool
    resolution: float
    energy_deficit: Estimate | None

    @property
    def rejections(self) -> list[Finding]:
        return [test for test in self.tests if test.rejected]


def run_tests(
    truth: Truth,
    evidence: Evidence,
    null: Null,
    more: Sequence[Finding],
    alpha: float,
    rng: np.random.Generator,
) -> Tested:
    """Each test gets an equal share of `alpha`. So do `more`, which were run elsewhere."""
    null = replace(null, tolerance=null.tolerance + truth.rounding)
    # With a tolerance of 1 in TV, only a limit on the sites that differ is left to test.
    limits_tv = null.tolerance < 1
    knows_every_pair = truth.exact is not None and isinstance(truth.exact.moments, Moments)

    on_order = _on_order(evidence, rng)
    on_law = list(more)
    if limits_tv and truth.exact:
        on_law += _on_known_law(truth, evidence, null)

    residuals = None
    if not (limits_tv and knows_every_pair):
        residuals = identities.residuals_of(truth, evidence, rng)
        on_law += _on_identities(truth, residuals, null, rng)
    if limits_tv and not truth.table:  # the counts of states pool the rare ones already
        on_law.append(rare_choice_test(truth, evidence, null.tolerance, rng))
    if limits_tv and evidence.worth is None:
        duplicates, blames_the_law = _on_duplicates(truth, evidence, null, alpha)
        if blames_the_law:
            on_law.append(duplicates)
        else:
            on_order.append(duplicates)

    tests = [*on_law, *on_order]
    level = alpha / len(tests)
    return Tested(
        tests=tuple(replace(test, level=level, rejected=test.p_value <= level) for test in tests),
        independent=all(test.p_value > level for test in on_order),
        resolution=_resolution(truth, evidence, residuals, null, level) if limits_tv else math.inf,
        energy_deficit=estimate_over(evidence, _deficits(truth, evidence, residuals)),
    )


def without_copies(truth: Truth, evidence: Evidence, rng: np.random.Generator) -> Evidence | None:
    """The rows that repeat no earlier rare state. None unless that is all that made them dependent."""
    if evidence.worth is not None:
        return None
    states = state_numbers(evidence.spins)
    is_copy = dependence.later_copies(states, evidence.energies - truth.log_z_at_least())
    rest = Evidence(evidence.spins[~is_copy], evidence.energies[~is_copy], evidence.ordered)
    still_depends = any(test.p_value <= STILL_DEPENDENT for test in _on_order(rest, rng))
    return None if still_depends or not is_copy.any() else rest


def _on_order(evidence: Evidence, rng: np.random.Generator) -> list[Finding]:
    """Of the rows that should be independent: all of them, or the last of each chain."""
    if not evidence.ordered or evidence.chains == 1:
        return []
    steps = len(evidence.spins) // evidence.chains if evidence.chains else 1
    rows = slice(steps - 1, None, steps)
    draws = evidence.spins[rows]
    return [
        dependence.serial_test(draws, evidence.energies[rows]),
        dependence.repetition_test(state_numbers(draws), rng),
    ]


def _on_duplicates(
    truth: Truth, evidence: Evidence, null: Null, alpha: float
) -> tuple[Finding, bool]:
    """The test, and whether it shows a law that is too narrow rather than draws that were copied."""
    states = state_numbers(evidence.spins)
    log_chances = _log_chance(truth, evidence, null)
    test = dependence.duplicate_test(states, log_chances, null.tolerance)
    if test.p_value > alpha:
        return test, False
    return test, dependence.is_narrow(truth, evidence.spins, states, log_chances)


def _on_known_law(truth: Truth, evidence: Evidence, null: Null) -> list[Finding]:
    reference = null.reference or gibbs_reference(truth)
    tests = [
        known_law.mean_energy_test(evidence, reference.moments, null.tolerance, truth.model.offset),
        known_law.correlation_test(evidence, reference, null.tolerance),
    ]
    if reference.law is not None:
        tests.append(known_law.state_count_test(evidence, reference.law, null.tolerance))
    return tests


def _on_identities(
    truth: Truth, residuals: Residuals, null: Null, rng: np.random.Generator
) -> list[Finding]:
    hamming = null.hamming + truth.model.n * truth.rounding
    tests = [identities.summed_site_test(residuals, truth.model, null.tolerance, hamming)]
    if null.tolerance < 1:
        tests.append(identities.sweep_test(residuals, null.tolerance, rng))
        tests.append(identities.site_test(residuals, null.tolerance))
        tests.append(identities.pair_test(residuals, null.tolerance))
    return tests


def _resolution(
    truth: Truth, evidence: Evidence, residuals: Residuals | None, null: Null, level: float
) -> float:
    found = []
    if residuals:
        found.append(identities.sweep_resolution(residuals, null.tolerance, level))
    if truth.exact:
        moments = (null.reference or gibbs_reference(truth)).moments
        found.append(known_law.temperature_resolution(evidence, moments, null.tolerance, level))
    return min((each for each in found if each is not None), default=math.inf)


def _deficits(truth: Truth, evidence: Evidence, residuals: Residuals | None) -> Floats:
    if residuals and not truth.exact:
        return residuals.total_rise
    return gibbs_reference(truth).moments.mean_energy - evidence.energies


def _log_chance(truth: Truth, evidence: Evidence, null: Null) -> Floats:
    """At least the log probability of each draw under the reference."""
    if null.reference and null.reference.law is not None:
        return np.log(np.maximum(null.reference.law[indices_of(evidence.spins)], 1e-300))
    return evidence.energies - truth.log_z_at_least()
