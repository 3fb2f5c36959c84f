"""Runs every test that applies to a set of draws, under one family-wise error rate."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....oracle.cube import indices_of, state_numbers
from ....oracle.distances.evidence import Evidence
from ....oracle.laws.moments import Moments
from ....oracle.truth.known import Truth
from ....oracle.truth.table import Table
from ..claim import DRAWS_ALONE, Claim, Context, Null
from ..results import Estimate, Finding, estimate_over
from . import dependence, known_law, sweeps

STILL_DEPENDENT = 1e-3  # a p-value, on the rows that are left once copies are dropped


@dataclass(frozen=True)
class Tested:
    """What the tests found. The draws are `independent` if no test of their order rejects.

    `resolution` estimates the relative error in temperature that would be caught. It is infinite if
    none would. `energy_deficit` is the exact mean of H less the draws', or else what a sweep adds.
    """

    tests: tuple[Finding, ...]
    independent: bool
    resolution: float
    energy_deficit: Estimate | None

    @property
    def rejections(self) -> tuple[Finding, ...]:
        return tuple(test for test in self.tests if test.rejected)


def null_for(claim: Claim, context: Context, n: int) -> Null:
    """What the tests allow: the target, or less if a certificate or a `log_prob` promises less."""
    if not context.is_informative:
        return Null.within(1.0, n)
    claimed = claim.null(n)
    promise = context.promise
    if promise is None or promise.tolerance >= claimed.tolerance:
        return claimed
    return Null.within(promise.tolerance, n, promise.law)


def run_tests(
    truth: Truth,
    evidence: Evidence,
    null: Null,
    alpha: float,
    rng: np.random.Generator,
    context: Context = DRAWS_ALONE,
) -> Tested:
    """Each test gets an equal share of `alpha`. So do those of the `context`, which were run elsewhere."""
    tolerance = null.tolerance + truth.rounding
    # With a tolerance of 1 in TV, only a limit on the sites that differ is left to test.
    limits_tv = tolerance < 1
    on_order = tests_of_order(evidence, rng)
    on_law = list(context.tests)

    moments = None
    if limits_tv and truth.exact:
        known = truth.exact if null.law is None else Table(truth.energies, null.law)
        moments = known.moments
        table = known if isinstance(known, Table) else None
        on_law += known_law.tests(evidence, moments, table, tolerance, truth.model.offset)

    swept = None
    if not (isinstance(moments, Moments) or (truth.exact and not limits_tv)):
        swept = sweeps.Swept.of(truth, evidence, rng)
    if swept and limits_tv:
        on_law += [swept.test(tolerance, rng), *sweeps.term_tests(truth, evidence, tolerance)]
    if null.hamming < truth.model.n * null.tolerance and not isinstance(moments, Moments):
        on_law.append(sweeps.summed_site_test(truth, evidence, null, rng))
    if limits_tv and not truth.has_table:  # the counts of states pool the rare ones already
        on_law.append(sweeps.rare_choice_test(truth, evidence, tolerance, rng))

    if limits_tv and evidence.worth is None:
        states = state_numbers(evidence.spins)
        log_chances = evidence.energies - truth.log_z_at_least()
        if null.law is not None:
            log_chances = np.log(np.maximum(null.law[indices_of(evidence.spins)], 1e-300))
        test = dependence.duplicate_test(states, log_chances, tolerance)
        is_law = test.p_value <= alpha and dependence.is_narrow(
            truth, evidence, states, log_chances
        )
        (on_law if is_law else on_order).append(test)

    tests = [*on_law, *on_order]
    level = alpha / max(1, len(tests))
    resolutions = [
        context.resolution,
        known_law.energy_resolution(evidence, moments, tolerance, level) if moments else math.inf,
        swept.resolution(tolerance, level) if swept and limits_tv else math.inf,
    ]
    if truth.exact:
        deficits = truth.exact.moments.mean_energy - evidence.energies
    else:
        assert swept
        deficits = swept.rises
    return Tested(
        tests=tuple(
            test if test.rejected else replace(test, level=level, rejected=test.p_value <= level)
            for test in tests
        ),
        independent=all(test.p_value > level for test in on_order),
        resolution=min(resolutions),
        energy_deficit=estimate_over(evidence, deficits),
    )


def without_copies(truth: Truth, evidence: Evidence, rng: np.random.Generator) -> Evidence | None:
    """The rows that repeat no earlier rare state. None unless that is all that made them dependent."""
    if evidence.worth is not None:
        return None
    states = state_numbers(evidence.spins)
    is_copy = dependence.later_copies(states, evidence.energies - truth.log_z_at_least())
    rest = Evidence(evidence.spins[~is_copy], evidence.energies[~is_copy], evidence.ordered)
    still_depends = any(test.p_value <= STILL_DEPENDENT for test in tests_of_order(rest, rng))
    return None if still_depends or not is_copy.any() else rest


def tests_of_order(evidence: Evidence, rng: np.random.Generator) -> list[Finding]:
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
