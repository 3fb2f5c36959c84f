"""The estimate of the distance, against true distances. `--full` tries every cell of the manual's table."""

from dataclasses import replace

import numpy as np
import pytest

import oracle
from oracle.distances.evidence import Evidence
from sampler import glauber_defaults, hamiltonian, lattice_model, random_model, sample_glauber, sk_model
from sampler.build import scaled
from tests.faults import estimates
from tests.faults.estimates import FAULTS, SMALL, TARGETS, estimate, law_at, picard, true_distance
from tests.support import FALSE_ALARM, MIXTURE, at_most, copies_of
from validation import audit, check, draw_exactly, exact
from validation.verdicts.claim import Claim
from validation.verdicts.estimate import BY_CONTRAST, BY_HISTOGRAM, LEVEL, Range, by_fit, estimated
from validation.verdicts.judge import judge
from validation.verdicts.truth.known import Truth

pytestmark = pytest.mark.usefixtures("verdict_only")

FACTORS = {"tv": 1.5, "w2": 1.3}
FIVE, draw_five = copies_of(SMALL, 5)


@pytest.mark.parametrize("metric", TARGETS)
@pytest.mark.parametrize("kind", [*FAULTS, "picard-asl"])
def test_a_true_distance_at_n_240_is_estimated_within_its_factor(kind, metric, full):
    if kind in FAULTS:
        laws = [law_at(FAULTS[kind], metric, each) for each in (TARGETS[metric] if full else TARGETS[metric][1:2])]
    else:
        laws = [picard(horizon) for horizon in ((8, 2, 0.5) if full else (2,))]
    for law in laws:
        assert 1 / FACTORS[metric] <= estimate(law, metric).value / true_distance(law, metric) <= FACTORS[metric]


def fitted(draws, metric="tv", **beside):
    truth = Truth(FIVE, sources=())
    return by_fit(truth, Evidence(draws, truth.energies_of(draws), **beside), metric, LEVEL, np.random.default_rng(0))


def repeated(rng):
    """As from a chain with a correlation time of ten draws."""
    return fitted(np.repeat(draw_five(1000, rng), 10, axis=0))


def weighted(rng):
    draws = copies_of(scaled(SMALL, 0.8), 5)[1](2000, rng)
    weights = np.exp(0.2 * hamiltonian(FIVE, draws))
    return fitted(draws, weights=weights / weights.mean())


@pytest.mark.parametrize("right", [lambda rng: fitted(draw_five(2000, rng)), repeated, weighted])
def test_for_right_draws_it_is_within_its_error_of_zero(right, full):
    runs = 2000 if full else 10
    found = [right(np.random.default_rng(seed)) for seed in range(runs)]
    off = sum(each.low > 0 for each in found)
    print(f"\n{right.__name__}: {off} of {runs} estimates are clear of zero")
    assert off <= at_most(LEVEL, runs)


def test_a_few_stray_draws_are_not_taken_for_a_tilt_of_all():
    rng = np.random.default_rng(0)
    draws = estimates.drawn(oracle.probabilities(SMALL), 10_000, rng)
    draws[::50] = estimates.drawn(oracle.probabilities(scaled(SMALL, -3)), 200, rng)
    truth = estimates.truth()
    assert by_fit(truth, Evidence(draws, truth.energies_of(draws)), "tv", LEVEL, rng).value <= 0.02 * FACTORS["tv"]


@pytest.mark.parametrize("metric", TARGETS)
def test_at_small_n_the_histogram_gives_it(metric):
    model = random_model(6, MIXTURE)
    laws = oracle.probabilities(model), oracle.probabilities(scaled(model, -1))
    true = (oracle.total_variation if metric == "tv" else oracle.wasserstein)(*laws)
    draws = draw_exactly(scaled(model, -1), 20_000)
    rng = np.random.default_rng(0)
    found = judge(Truth(model), draws, Claim("", metric, 0.05), FALSE_ALARM, rng).estimate
    assert found.method == BY_HISTOGRAM
    assert abs(found.value - true) <= found.error < true / 2


def test_on_a_cold_model_reference_draws_show_the_wrong_weights_of_basins():
    """The true TV is the histogram's excess over the exact law."""
    model = sk_model(26, 4.5, rng=1)
    rng = np.random.default_rng(0)
    draws = sample_glauber(model, 50_000, glauber_defaults(model, 0.1, steps=20 * 26), 0).draws
    states, counts = np.unique(draws, axis=0, return_counts=True)
    true = np.maximum(counts / len(draws) - np.exp(hamiltonian(model, states) - exact(model).log_z), 0).sum()
    truth = Truth(model)
    found = estimated(truth, Evidence(draws[:4000], truth.energies_of(draws[:4000])), "tv", None, 1e-3, rng)
    assert found.method == BY_CONTRAST
    assert 1 / 1.5 <= found.value / true <= 1.5


def test_bounds_overrule_it():
    found = Range(0.1, 0.2, 0.3, "a fit")
    assert (found.within(0.0, 0.15).value, found.within(0.25, 1.0).value) == (0.15, 0.25)
    assert "lower bound" in found.within(0.6, 1.0).method


def test_an_estimate_beyond_the_target_withholds_exit_0(monkeypatch):
    model = lattice_model((6, 6), inverse_temperature=0.2)
    draws = draw_exactly(model, 2000)
    verdicts = []
    for found in (Range(0.0, 0.04, 0.08, ""), Range(0.04, 0.06, 0.08, ""), Range(0.06, 0.08, 0.1, "")):
        monkeypatch.setattr("validation.verdicts.examination.estimated", lambda *_, found=found: replace(found))
        verdicts.append(audit(model, draws, epsilon=0.05, alpha=FALSE_ALARM).verdict)
    assert verdicts == ["consistent", "inconclusive", "inconclusive"]


def test_picard_asl_near_the_critical_point_of_sk_does_not_exit_0(full):
    if not full:
        pytest.skip("a minute; it runs in tox -e calibration")
    assert check(sk_model(128, 0.9), "picard-asl").verdict in ("fail", "inconclusive")


@pytest.mark.parametrize("beta", [0.02, 0.1])
def test_in_w2_right_draws_of_a_very_hot_model_are_consistent_though_no_bound_would_fail_coins(beta):
    model, draw = copies_of(random_model(8, {3: 1.2 * beta}), 5)
    rng = np.random.default_rng(0)
    result = judge(Truth(model, sources=()), draw(8000, rng), Claim("", "w2", 0.2), FALSE_ALARM, rng)
    assert result.verdict == "consistent"
    assert ("frozen" in result.reasons[0]) == (beta < 0.1)


@pytest.mark.parametrize("factor", [0.4, 1.0, 1.5])
def test_on_a_cold_model_the_estimate_of_w2_holds_the_true_one_within_its_error(factor):
    small = sk_model(10, 2.5, rng=1)
    rng = np.random.default_rng(0)
    truth = Truth(copies_of(small, 4)[0])
    draws = copies_of(scaled(small, factor), 4)[1](2000, rng)
    true = oracle.wasserstein(oracle.probabilities(scaled(small, factor)), oracle.probabilities(small))
    found = estimated(truth, Evidence(draws, truth.energies_of(draws)), "w2", None, 1e-3, rng)
    assert found.low <= true + 1e-6 <= found.high
    assert found.value >= true / 2 - 1e-6
