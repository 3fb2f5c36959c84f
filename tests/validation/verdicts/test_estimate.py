"""The estimate of the distance, against true distances. `--full` runs the yardstick, and many right runs."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

from pspin import oracle
from pspin.oracle.distances.evidence import Evidence
from pspin.oracle.truth import runs
from pspin.oracle.truth.known import Truth
from pspin.sampler import (
    glauber_defaults,
    hamiltonian,
    lattice_model,
    model_from_terms,
    random_model,
    sample_glauber,
    sk_model,
)
from pspin.sampler.build import scaled
from pspin.validation import audit, check, compare, draw_exactly, exact
from pspin.validation.report.views.by_kind import view_of
from pspin.validation.samplers import DIAMETER
from pspin.validation.verdicts.claim import Claim
from pspin.validation.verdicts.judge import judge
from pspin.validation.verdicts.measure.compared import IMAGES, Comparer
from pspin.validation.verdicts.measure.estimate import LEVEL, Range, estimated
from pspin.validation.verdicts.results import COVERING, Estimate, with_error
from tests import kernels
from tests.faults import estimates
from tests.faults.field import known
from tests.faults.yardstick import CASES
from tests.support import FALSE_ALARM, MIXTURE, Z, at_most, copies_of

pytestmark = pytest.mark.usefixtures("verdict_only")

SMALL = random_model(8, {2: 0.3, 3: 0.15})
FIVE, draw_five = copies_of(SMALL, 5)
CHAIN = lattice_model((256,), couplings="gaussian", inverse_temperature=0.5)
MAGNET = lattice_model((16, 16), periodic=True, inverse_temperature=0.7)
truth_of = cache(Truth)


def holds(estimate, truth):
    """Within its error, widened from 19 times in 20 to the tests' own rate."""
    return abs(estimate.value - truth) <= estimate.error * Z / COVERING


def estimate_of(truth, draws, metric="tv", rng=None, **beside):
    evidence = Evidence(draws, truth.energies_of(draws), **beside)
    compared = Comparer(truth, evidence.effective).compare(evidence, rng or np.random.default_rng(1))
    return estimated(compared, metric, LEVEL)


def test_on_the_held_out_yardstick_the_error_covers_the_truth_and_is_narrow(full):
    """In CI it has only the small cases, and few draws. A cover of 95% then misses so often once in a million runs."""
    cases = [
        case for case in CASES if case.held_out and (full or (case.n < 100 and case.family in ("copies", "chain")))
    ]
    rows = list(estimates.measured(cases, 20_000 if full else 6000))
    misses = sum(not row.covers for row in rows)
    assert misses <= (0.1 * len(rows) if full else at_most(0.05, len(rows)))
    assert np.median([row.width for row in rows if row.metric == "tv"]) <= 1


KNOWN = {  # the model, the sampler, the metric, and the true distance
    "a tenth is noise": (CHAIN, known.junk, "tv", 0.096),
    "too hot": (CHAIN, known.hot, "tv", 0.27),
    "a temperature for each draw": (CHAIN, known.jitter, "tv", 0.148),
    "one parity": (CHAIN, known.fixed_parity, "tv", 0.5),
    "one magnetization": (CHAIN, known.fixed_magnetization, "tv", 0.95),
    "right, in order": (MAGNET, known.mirrored, "tv", 0.0),
    "warm, in order": (MAGNET, partial(known.mirrored, factor=0.98), "tv", 0.052),
    "leaning, in order": (MAGNET, partial(known.mirrored, up=0.6), "w2", 0.63),
}


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_distance_is_estimated_whatever_the_form_of_the_fault(name):
    model, sampler, metric, distance = KNOWN[name]
    draws = sampler(model, 3000, np.random.default_rng(0))
    found = estimate_of(truth_of(model), draws, metric).within(0.0, DIAMETER[metric])
    assert holds(found, distance)
    assert found.error <= 0.1 + distance / 5


def test_a_share_of_noise_ranks_before_a_larger_error_and_near_ones_are_not_told_apart():
    """The distances are 0, 0, 0.1 and 0.27, and each has a standard error below 0.012."""
    samplers = {"hot": known.hot, "junk": known.junk, "right": known.right, "again": known.right}
    report = compare(CHAIN, samplers, draws=4000, alpha=FALSE_ALARM)
    assert report.ranking[2:] == ("junk", "hot")
    assert [len(standing.within_noise_of) for standing in report.standings[2:]] == [0, 0]
    assert len(report.standings[0].within_noise_of) == 1


def test_many_small_errors_are_seen_with_all_the_draws(full):
    """Eight bits at n = 10,000 are at TV 0.27; so is this noise at n = 1,000. A held-out score shows under half."""
    rng = np.random.default_rng(0)
    if full:
        chain = lattice_model((10_000,), couplings="gaussian")
        source = known.eight_bits
    else:
        chain = lattice_model((1000,), couplings="gaussian", inverse_temperature=0.3)
        bonds = known.bonds_of(chain)
        noise = rng.choice([-1, 1], len(bonds)) * 0.69 / np.sqrt(np.sum(1 - np.tanh(bonds) ** 2))
        source = known.chain_draws(bonds + noise, 1500, rng)
    report = audit(chain, source, epsilon=0.05)
    found = report.results[0].estimate
    assert report.exit_code
    assert holds(found, 0.27)
    assert found.value > 0.17


def independent(rng):
    return {"draws": draw_five(2000, rng)}


def chains(rng):
    """Four, with a correlation time of ten draws."""
    return {"draws": np.repeat(draw_five(1000, rng), 10, axis=0), "chains": 4, "worth": 0.05, "likely_worth": 0.1}


def weighted(rng):
    draws = copies_of(scaled(SMALL, 0.8), 5)[1](2000, rng)
    weights = np.exp(0.2 * hamiltonian(FIVE, draws))
    weights /= weights.mean()
    return {"draws": draws, "weights": weights, "heaviest": weights.max(), "worth": 1.0}


@pytest.mark.parametrize("metric", DIAMETER)
@pytest.mark.parametrize("right", [independent, chains, weighted])
def test_for_right_draws_it_is_within_its_error_of_zero(right, metric, full):
    count = 1000 if full else 6
    rngs = map(np.random.default_rng, range(count))
    found = [estimate_of(truth_of(FIVE), metric=metric, rng=rng, **right(rng)) for rng in rngs]
    clear = sum(each.is_clear for each in found)
    off = sum(each.low > 0 for each in found)
    print(f"\n{right.__name__}, {metric}: of {count} estimates, {off} leave out zero and {clear} are clear of it")
    assert clear <= at_most(2 * LEVEL, count)
    assert off <= at_most(0.05, count)


def test_right_draws_whose_spins_seldom_flip_show_no_error():
    model = model_from_terms(1000, {(site,): 3.0 for site in range(1000)})
    draws = np.where(np.random.default_rng(0).logistic(size=(600, 1000)) < 6, 1, -1).astype(np.int8)
    assert not estimate_of(Truth(model), draws).is_clear


def test_rows_of_no_weight_count_for_nothing():
    """Two chains of forty hold all the weight, so some third of them holds none."""
    rng = np.random.default_rng(0)
    spins = rng.choice(np.int8([-1, 1]), (40, 300, FIVE.n))
    spins[:2] = draw_five(600, rng).reshape(2, 300, -1)
    weights = np.repeat(np.arange(40) < 2, 300).reshape(40, 300).astype(float)
    (result,) = audit(FIVE, {"draws": spins, "weights": weights}, chains=40, alpha=FALSE_ALARM).results
    assert (result.lower, result.estimate) == (0, None)


@pytest.mark.parametrize("chains", [1, 2])
def test_chains_of_two_steps_get_no_estimate(chains):
    (result,) = audit(FIVE, draw_five(2 * chains, np.random.default_rng(0)), chains=chains).results
    assert (result.verdict, result.estimate) == ("inconclusive", None)


def test_rows_that_are_dropped_as_copies_are_allowed_for():
    """Three in ten come from a pool of 300 states, whose weight is nil."""
    rng = np.random.default_rng(0)
    draws = known.right(CHAIN, 3000, rng)
    draws[:900] = known.right(CHAIN, 300, rng)[rng.integers(300, size=900)]
    found = audit(CHAIN, rng.permutation(draws)).results[0].estimate
    assert found.value + found.error > 0.2


def test_chains_and_weights_get_the_estimate_of_the_law_that_they_stand_for():
    hot = scaled(SMALL, 0.6)
    rng = np.random.default_rng(0)
    true = oracle.total_variation(oracle.probabilities(hot), oracle.probabilities(SMALL))
    spins, _, log_weights = kernels.importance(hot, scaled(SMALL, 1.0), 20_000, rng)
    for source in (kernels.exact_chains(hot, 40, 500, 8, rng), {"draws": spins, "log_weights": log_weights}):
        found = audit(SMALL, source, alpha=FALSE_ALARM).results[0].estimate
        assert holds(found, true)
        assert found.error < true / 3


@pytest.mark.parametrize("metric", DIAMETER)
def test_at_small_n_an_error_of_no_form_shows_in_the_histogram(metric):
    model = random_model(8, MIXTURE)
    rng = np.random.default_rng(0)
    right = oracle.probabilities(model)
    wrong = right * rng.choice([0.6, 1.4], len(right))
    wrong /= wrong.sum()
    true = (oracle.total_variation if metric == "tv" else oracle.wasserstein)(wrong, right)
    draws = oracle.cube.spins_of(oracle.cube.draw_indices(wrong, 40_000, rng), 8)
    found = judge(Truth(model), draws, Claim("", metric, 0.05), FALSE_ALARM, rng).estimate
    assert abs(found.value - true) <= found.error < true / 2


@pytest.mark.parametrize("metric", DIAMETER)
def test_with_plenty_of_draws_the_table_alone_covers_the_truth_19_times_in_20(metric, full):
    truth = Truth(random_model(6, MIXTURE))
    other = oracle.probabilities(random_model(6, {2: 0.3, 4: 0.3}, rng=1))
    wrong = 0.3 * other + 0.7 * oracle.probabilities(scaled(truth.model, 0.7))
    true = (oracle.total_variation if metric == "tv" else oracle.wasserstein)(wrong, truth.law)
    rng = np.random.default_rng(0)
    found = []
    for _ in range(1000 if full else 30):
        draws = oracle.cube.spins_of(oracle.cube.draw_indices(wrong, 10_000, rng), 6)
        found.append(judge(truth, draws, Claim("", metric, 0.01), 1e-3, rng).estimate)
    assert all("histogram" in each.method and each.error < true / 2 for each in found)
    assert sum(abs(each.value - true) > each.error for each in found) <= at_most(0.05, len(found))


def test_on_a_cold_model_reference_draws_show_the_wrong_weights_of_basins():
    """The true TV is the histogram's excess over the exact law."""
    model = sk_model(26, 4.5, rng=1)
    draws = sample_glauber(model, 50_000, glauber_defaults(model, 0.1, steps=20 * 26), 0).draws
    states, counts = np.unique(draws, axis=0, return_counts=True)
    true = np.maximum(counts / len(draws) - np.exp(hamiltonian(model, states) - exact(model).log_z), 0).sum()
    found = estimate_of(Truth(model), draws[:4000]).within(0.0, 1.0)
    assert holds(found, true)
    assert found.error < true / 4


@pytest.mark.parametrize("factor", [0.4, 1.0, 1.5])
def test_on_a_cold_model_the_estimate_of_w2_holds_the_true_one_within_its_error(factor):
    small = sk_model(10, 2.5, rng=1)
    draws = copies_of(scaled(small, factor), 4)[1](2000, np.random.default_rng(0))
    true = oracle.wasserstein(oracle.probabilities(scaled(small, factor)), oracle.probabilities(small))
    found = estimate_of(Truth(copies_of(small, 4)[0]), draws, "w2")
    assert found.low <= true + 1e-6 <= found.high


def test_with_no_reference_a_hot_models_draws_are_held_to_their_own_images(monkeypatch):
    monkeypatch.setattr(runs, "QUICK", 0.0)
    found = estimate_of(Truth(CHAIN, sources=()), known.jitter(CHAIN, 3000, np.random.default_rng(0)))
    assert IMAGES in found.method
    assert holds(found.within(0.0, 1.0), 0.148)
    assert found.least > 0


def test_with_no_reference_a_slow_models_draws_get_no_estimate(monkeypatch):
    monkeypatch.setattr(runs, "PATIENCE", 0.0)
    model = sk_model(40, 4.5, rng=1)
    report = audit(model, known.from_coins(model, 300, np.random.default_rng(0)), alpha=FALSE_ALARM)
    assert report.results[0].estimate is None
    assert "gets no estimate" in view_of(report).answers[0].lines[0]


def test_bounds_overrule_it():
    found = Range(0.05, 0.1, 0.2, 0.3, "a set")
    assert (found.within(0.0, 0.15).value, found.within(0.25, 1.0).value) == (0.15, 0.25)
    assert found.within(0.6, 1.0).method == "its bounds"
    assert found.within(0.35, 1.0) is None


def test_an_estimate_beyond_the_target_withholds_exit_0(monkeypatch):
    model = lattice_model((6, 6), inverse_temperature=0.2)
    draws = draw_exactly(model, 2000)
    verdicts = []
    for least, value in ((0.0, 0.06), (0.01, 0.04), (0.01, 0.06), (0.06, 0.08)):
        found = Range(least, least, value, 0.1, "", is_clear=least > 0)
        monkeypatch.setattr("pspin.validation.verdicts.measure.estimate.estimated", lambda *_, found=found: found)
        verdicts.append(audit(model, draws, epsilon=0.05, alpha=FALSE_ALARM).verdict)
    assert verdicts == ["consistent", "consistent", "inconclusive", "inconclusive"]


def test_an_error_that_is_seen_and_may_be_twice_the_target_withholds_exit_0():
    """The TV is 0.052, and the mean of H is 8 standard errors low. No test shows it to be beyond the target."""
    draws = known.mirrored(MAGNET, 4000, np.random.default_rng(0), factor=0.98)
    verdicts = [
        judge(truth_of(MAGNET), draws, Claim("", "tv", epsilon), 1e-3, np.random.default_rng(0)).verdict
        for epsilon in (0.025, 0.15)
    ]
    assert verdicts == ["inconclusive", "consistent"]


def test_an_answer_never_says_about_zero_and_its_plus_or_minus_covers_19_in_20():
    report = audit(CHAIN, known.right, draws=1000, alpha=FALSE_ALARM)
    (result,) = report.results
    near_zero = replace(result, estimate=replace(result.estimate, value=0.01, error=0.03))
    lines = view_of(replace(report, results=(near_zero,))).answers[0].lines
    assert lines[0].startswith("No error is seen; TV is probably below 0.04.")
    assert with_error(Estimate(5.0, 0.1)) == "5 +- 0.2"


@pytest.mark.costly
def test_picard_asl_near_the_critical_point_of_sk_does_not_exit_0():
    assert check(sk_model(128, 0.9), "picard-asl").verdict in ("fail", "inconclusive")


@pytest.mark.parametrize("beta", [0.02, 0.1])
def test_in_w2_right_draws_of_a_very_hot_model_are_consistent_though_no_bound_would_fail_coins(beta):
    model, draw = copies_of(random_model(8, {3: 1.2 * beta}), 5)
    rng = np.random.default_rng(0)
    result = judge(Truth(model, sources=()), draw(8000, rng), Claim("", "w2", 0.2), FALSE_ALARM, rng)
    assert result.verdict == "consistent"
    assert ("frozen" in result.reasons[0]) == (beta < 0.1)
