"""`compare` gives the difference between two distances, with an error that shared noise narrows."""

import math
from functools import partial

import numpy as np
import pytest

from pspin import oracle
from pspin.oracle.cube import spins_of
from pspin.sampler import model_from_terms, sk_model
from pspin.sampler.build import scaled
from pspin.validation import compare
from tests.support import FALSE_ALARM, Z, copies_of

pytestmark = pytest.mark.usefixtures("verdict_only")

BOND = model_from_terms(2, {(0, 1): 0.4})
BONDS, _ = copies_of(BOND, 32)


def at(factor, model, draws, rng):
    """Each bond's state comes from one uniform number, so two near factors seldom differ on the same numbers."""
    edges = np.cumsum(oracle.probabilities(scaled(BOND, factor)))[:-1]
    return spins_of(np.searchsorted(edges, rng.random(32 * draws)), 2).reshape(draws, -1)


def true_w2(factor):
    return oracle.wasserstein(oracle.probabilities(scaled(BOND, factor)), oracle.probabilities(BOND))


def difference_of(sources, model=BONDS, draws=2000, **options):
    report = compare(model, sources, metric="w2", epsilon=0.5, draws=draws, alpha=FALSE_ALARM, **options)
    (difference,) = report.differences
    assert difference.sources == report.ranking
    return difference, math.hypot(*(result.estimate.error for result in report.results)), report


def test_on_shared_noise_a_small_difference_is_told_and_its_error_covers_the_truth():
    found, unpaired, report = difference_of({"far": partial(at, 0.76), "near": partial(at, 0.8)})
    assert (found.sources, found.is_paired) == (("near", "far"), True)
    assert abs(found.value - (true_w2(0.76) - true_w2(0.8))) <= found.error * Z / 1.96
    assert found.error < min(found.value, unpaired / 2)
    assert not report.standings[0].within_noise_of
    assert "On shared noise, far is farther than near" in str(report)


def test_draws_that_share_nothing_get_the_two_errors_together():
    rng = np.random.default_rng(0)
    found, unpaired, _ = difference_of({name: at(0.8, BONDS, 2000, rng) for name in "ab"}, draws=None)
    assert (found.error, found.is_paired) == (unpaired, False)


def test_sorted_rows_are_not_taken_for_pairs():
    """They agree in most spins, and none of their noise is shared."""
    model, rng = sk_model(4, 0.7), np.random.default_rng(0)
    law = oracle.probabilities(scaled(model, 1.6))
    sources = {name: spins_of(np.sort(rng.choice(16, 4000, p=law)), 4) for name in "ab"}
    assert not compare(model, sources, epsilon=0.9).differences[0].is_paired


def test_a_difference_that_no_witness_sees_is_not_given_a_small_error():
    """Both are exact, so neither has a witness, and only the spins that differ limit the difference."""

    def shuffled(model, draws, rng):
        spins = at(1.0, model, draws, rng)
        spins[::3, :2] *= -1
        return spins

    found, _, _ = difference_of({"a": partial(at, 1.0), "b": shuffled})
    assert abs(found.value) <= found.error
    assert found.error > 0.05


def test_localization_samplers_on_one_grid_share_their_noise():
    found, unpaired, _ = difference_of(["asl", "picard-asl"], sk_model(64, 0.5))
    assert found.error < unpaired / 2
