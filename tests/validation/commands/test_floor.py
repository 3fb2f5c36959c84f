"""TAP's floor. Each stochastic assertion has a false-alarm rate of 1e-6."""

import numpy as np
import pytest
from scipy.special import rel_entr, stdtrit

from pspin.oracle.laws.tilted import law_shift, tilted_mean
from pspin.oracle.truth.known import Truth
from pspin.sampler.build import random_model, sk_mixture
from pspin.sampler.model import Model, Terms
from pspin.validation.commands.rounds import floor
from pspin.validation.commands.rounds.floor import Floor, InstanceFloor, floor_power, floors_of, measure_floor


def has_mean_zero(values, slack=0.0):
    error = np.std(values, axis=0, ddof=1) / np.sqrt(len(values))
    margin = stdtrit(len(values) - 1, 1 - 1e-6 / 2 / error.size) * error
    return np.all(abs(np.mean(values, axis=0)) <= margin + slack)


@pytest.mark.parametrize(
    ("betas", "field"),
    [(sk_mixture(0.35), 0.0), (sk_mixture(0.35), 0.5), pytest.param({2: 0.2, 3: 0.1}, 0.0, marks=pytest.mark.costly)],
)
def test_the_runs_agree_with_enumeration_at_12_sites(betas, field, monkeypatch):
    """The second measurement has the same instances, and takes the tilted mean from the table of the states."""
    monkeypatch.setattr(floor, "MOST_ENUMERATED", 0)
    by_runs = [measure_floor(betas, field, 12, seed).mean_square for seed in range(24)]
    monkeypatch.setattr(floor, "Truth", lambda model, sources: Truth(model))
    by_table = [measure_floor(betas, field, 12, seed).mean_square for seed in range(24)]
    assert by_runs != by_table
    assert has_mean_zero(np.log(by_runs) - np.log(by_table), slack=0.02)  # for the logarithm's bias


def test_the_drift_of_another_model_gives_the_shift_and_divergence_to_that_model():
    """That drift leads exactly to the other's Gibbs measure. The quadrature and the second order may cost 5%."""
    truth = Truth(random_model(3, {2: 0.4}, 0.3))
    pairs = truth.model.terms[0]
    other = Truth(Model(truth.model.field + 0.005, (Terms(pairs.sites, pairs.values + 0.01),), {}))
    rng = np.random.default_rng(0)
    shifts, divergences = [], []
    for _ in range(200):
        tilts, _ = floor._tap_means(truth.model, truth.source.draws(len(floor.TIMES), rng).T, rng)
        means = tilted_mean(other.energies, tilts.T).T
        shifts.append(law_shift(truth.energies, tilts, means, floor.WEIGHTS))
        squares = floor.squared_errors(truth, tilts, means, 0, rng)
        divergences.append(3 / 2 * squares @ floor.WEIGHTS)
    shift = other.law - truth.law
    assert has_mean_zero(shifts - shift, slack=0.05 * abs(shift).max())
    assert has_mean_zero(divergences / rel_entr(truth.law, other.law).sum() - 1, slack=0.05)


def test_the_floor_of_a_small_hot_model_lies_between_its_estimates():
    (found,) = floors_of([measure_floor(sk_mixture(0.35), 0.5, 8, seed) for seed in range(4)])
    assert found.high / 5 < found.low < found.high


def test_nothing_is_said_where_the_heat_bath_is_slow():
    cold = measure_floor(sk_mixture(3.0), 0.0, 24, 0)
    assert floors_of([cold]) == (Floor(24, instances=1, is_slow=True),)


def test_an_error_that_is_lost_in_the_noise_is_not_called_zero():
    instances = [InstanceFloor(n, s, s, 0.0, None) for n in (16, 32, 64) for s in (-2e-9, 1e-9)]
    assert floor_power(instances) is None
    assert all(each.high > 0 and each.tap_rms_error is None for each in floors_of(instances))
    assert floors_of(instances[:1])[0].high is None


def test_the_interval_covers_the_power_over_the_disorder():
    """Of 400 intervals at 95%, more than 45 miss with a chance below 1e-6."""
    rng = np.random.default_rng(0)
    sizes = np.repeat([16, 32, 64, 128], 8).tolist()
    intervals = []
    for _ in range(400):
        squares = rng.gamma(8, size=len(sizes)) / sizes
        instances = [InstanceFloor(n, s, s, 0.0, None) for n, s in zip(sizes, squares, strict=True)]
        intervals.append(floor_power(instances).interval)
    lows, highs = np.transpose(intervals)
    assert np.sum((lows > -1) | (highs < -1)) <= 45
    assert np.mean(highs - lows) < 0.45
