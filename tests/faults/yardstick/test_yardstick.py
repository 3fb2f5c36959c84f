"""Each recipe is put on a model of 8 spins from each family that uses it, and held to enumeration."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, softmax
from scipy.stats import binom

from pspin import oracle
from pspin.sampler import lattice_model
from tests.faults.yardstick import CASES, forms, targets
from tests.faults.yardstick.laws import MOST_ERROR, measured
from tests.faults.yardstick.samplers import chain_draws
from tests.support import Z, cube, fits

TINY = {
    "copies": targets.warm_copies(8, width=4),
    "chain": targets.chain(8),
    "ordered lattice": targets.ferromagnet(2, 4, beta=0.4),
    "hot dense": targets.hot_dense(8, sweeps=8, sk_beta=0.4),
    "with triples": targets.hot_dense(8, sweeps=6),
}


def tiny(case):
    has_triples = case.recipe.__name__ == "weak_triples" and case.family == "hot dense"
    return replace(case, target=TINY["with triples" if has_triples else case.family], aim=0.2)


TINY_CASES = {each.name: each for each in map(tiny, CASES)}


def law_of(case):
    """Shape (256,): each part is normalized by a sum over all the states."""
    return sum(weight * softmax(part.log_density(cube(8))) for part, weight in case.fault.parts.items())


@pytest.mark.parametrize("target", TINY.values(), ids=TINY)
def test_a_target_states_and_draws_the_gibbs_measure_of_its_model(target):
    right = oracle.probabilities(target.model)
    assert softmax(target.right.log_density(cube(8))) == pytest.approx(right)
    assert fits(target.pool(30_000), right)


@pytest.mark.parametrize("case", TINY_CASES.values(), ids=TINY_CASES)
def test_a_fault_has_the_distances_and_the_draws_of_its_stated_law(case):
    law, right = law_of(case), oracle.probabilities(case.model)
    assert case.tv_error <= MOST_ERROR
    assert abs(case.tv - oracle.total_variation(law, right)) <= Z * MOST_ERROR
    if case.w2 is not None:
        # Where W1 is a mean over 10,000 draws, its terms spread by less than their mean. W2 halves that error.
        assert case.w2 == pytest.approx(oracle.wasserstein(law, right), rel=Z * 0.005)

    draws = case.draw(20_000, np.random.default_rng(0))
    assert (draws.shape, draws.dtype) == ((20_000, 8), np.int8)
    assert fits(draws, law)
    assert fits(draws[:10_000], law)  # the parts of a mixture are shuffled


@pytest.mark.parametrize("factor", [0.95, 0.5, 0.2])
def test_tv_is_right_where_the_laws_hardly_overlap_too(factor):
    """On a uniform chain the ratio depends only on how many bonds agree, which is binomial. TV is 0.13, 0.9, 0.99."""
    target = targets.Whole("chain", 201, lambda: lattice_model([201], inverse_temperature=0.5), chain_draws)
    right, wrong = (binom.pmf(range(201), 200, expit(each)) for each in (1.0, factor))
    fault = measured(target, {forms.at_factor(target, factor): 1.0})
    assert abs(fault.tv - oracle.total_variation(right, wrong)) <= Z * MOST_ERROR


def test_names_are_distinct_and_a_family_has_one_model_at_each_n():
    assert len({case.name for case in CASES}) == len(CASES)
    assert len({case.target for case in CASES}) == len({(case.family, case.n) for case in CASES})
