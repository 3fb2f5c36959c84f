"""`compare` gives the difference between two distances, with an error that shared noise narrows."""

import math
from functools import partial

import numpy as np
import pytest

from pspin import gradient, oracle, sample, with_parts
from pspin.oracle.cube import empirical_law, indices_of, spins_of
from pspin.sampler import model_from_terms, sk_model
from pspin.sampler.build import scaled
from pspin.validation import compare
from tests.support import FALSE_ALARM, Z, at_most, copies_of

pytestmark = pytest.mark.usefixtures("verdict_only")

BOND = model_from_terms(2, {(0, 1): 0.4})
BONDS, _ = copies_of(BOND, 32)
GRID = {"horizon": 6.0, "step_size": 0.5}


def at(factor, model, draws, rng):
    """Each bond's state comes from one uniform number, so two near factors seldom differ on the same numbers."""
    edges = np.cumsum(oracle.probabilities(scaled(BOND, factor)))[:-1]
    return spins_of(np.searchsorted(edges, rng.random(32 * draws)), 2).reshape(draws, -1)


def with_mean(strength=1.0, phase=None):
    """One step of mean field. A ripple of some `phase` changes the draws, and is too quick to change their law."""

    def mean(model, tilts, times):
        means = np.tanh(tilts + strength * gradient(model, np.tanh(tilts)))
        return means if phase is None else 0.97 * means + 0.03 * np.sin(1000 * tilts + phase)

    return with_parts("asl", mean=mean)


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

    found, _, report = difference_of({"a": partial(at, 1.0), "b": shuffled})
    assert "is farther" not in str(report)
    assert abs(found.value) <= found.error
    assert found.error > 0.05


def test_localization_samplers_on_one_grid_share_their_noise():
    found, unpaired, _ = difference_of(["asl", "picard-asl"], sk_model(64, 0.5))
    assert found.error < unpaired / 2


def test_two_near_means_have_under_half_the_unpaired_error():
    found, unpaired, _ = difference_of({"a": with_mean(), "b": with_mean(0.95)}, sk_model(64, 0.5), overrides=GRID)
    assert 0 < found.error < unpaired / 2


def test_two_copies_of_one_mean_do_not_differ():
    found, _, report = difference_of({"a": with_mean(), "b": with_mean()}, draws=200, overrides=GRID)
    assert (found.value, found.error) == (0, 0)
    assert "On shared noise, a and b give the same draws." in str(report)


def covered(sources, model, truth):
    """In how many of 20 runs the error covers the `truth`, which is the distance of b less that of a."""
    count = 0
    for seed in range(20):
        found, unpaired, _ = difference_of(sources, model, overrides=GRID, seed=seed)
        assert 0 < found.error < unpaired / 2
        count += abs(found.value - (truth if found.sources == ("a", "b") else -truth)) <= found.error
    print(f"\nThe paired error covers a difference of {truth:.3f} in {count} runs of 20.")
    return count


@pytest.mark.costly
def test_the_error_covers_zero_for_two_means_of_one_law():
    sources = {"a": with_mean(phase=0.0), "b": with_mean(phase=3.0)}
    assert 20 - covered(sources, sk_model(64, 0.5), 0.0) <= at_most(0.05, 20)


@pytest.mark.costly
def test_the_error_covers_the_true_difference_between_two_near_means():
    """On copies of a bond, W2 is that of one bond, whose law a million draws give."""
    sources = {"a": with_mean(), "b": with_mean(0.95)}
    laws = [empirical_law(indices_of(sample(BOND, each, 10**6, overrides=GRID)[0]), 2) for each in sources.values()]
    first, second = (oracle.wasserstein(law, oracle.probabilities(BOND)) for law in laws)
    assert 20 - covered(sources, BONDS, second - first) <= at_most(0.05, 20)
