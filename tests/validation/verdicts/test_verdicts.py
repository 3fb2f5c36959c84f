import math

import numpy as np
import pytest

from pspin import oracle
from pspin.oracle.distances.evidence import Evidence
from pspin.oracle.truth.known import Truth
from pspin.sampler import glauber_defaults, model_from_terms, random_model, sample_glauber, sk_model
from pspin.sampler.build import scaled
from pspin.validation import check
from pspin.validation.text import down, up
from pspin.validation.verdicts.claim import Claim
from pspin.validation.verdicts.judge import judge
from pspin.validation.verdicts.results import worst
from tests.faults.catalogue import sticky
from tests.support import FALSE_ALARM, MIXTURE, Z, golden_model

MODEL = golden_model("mixed8")


def exact(model, count, seed=0):
    return oracle.exact_draws(oracle.enumerate_gibbs(model), count, seed)


def judged(draws, epsilon=None, metric="tv", model=MODEL, ordered=True):
    truth = Truth(model)
    evidence = Evidence(draws, truth.energies_of(draws), ordered)
    return judge(truth, evidence, Claim("test", metric, epsilon), FALSE_ALARM, np.random.default_rng(1))


def rejected(result):
    return {test.name for test in result.tests if test.rejected}


def one(model, sampler, **options):
    return check(model, sampler, alpha=FALSE_ALARM, **options).results[0]


@pytest.mark.parametrize(
    ("factor", "count", "epsilon", "verdict"),
    [
        (1, 100_000, 0.05, "pass"),
        (1, 500, 0.05, "inconclusive"),
        (1, 2000, None, "consistent"),
        (0, 20_000, 0.05, "fail"),
    ],
)
def test_the_verdict_follows_the_interval(factor, count, epsilon, verdict):
    result = judged(exact(scaled(MODEL, factor), count), epsilon)
    assert result.verdict == verdict
    assert bool(result.reasons) == (verdict != "pass")


def test_the_draws_that_an_inconclusive_verdict_asks_for_settle_it():
    asked = judged(exact(MODEL, 2000), 0.05).reasons[0].split("About ")[1].split()[0]
    assert judged(exact(MODEL, int(asked.replace(",", ""))), 0.05).verdict == "pass"


def test_the_worst_verdict_decides():
    assert worst(["pass", "inconclusive", "fail", "consistent"]) == "fail"
    assert worst(["pass", "inconclusive", "consistent"]) == "inconclusive"


def test_printed_bounds_are_rounded_outwards():
    assert (down(0.049999), up(0.050001), up(0.05), down(0.0)) == ("0.0499", "0.0501", "0.05", "0")


def test_a_target_that_coins_meet_is_called_out():
    assert "Fair coins" in judged(exact(MODEL, 20_000), 0.5, "w2").reasons[-1]


def test_a_rejection_names_the_effective_temperature():
    result = judged(exact(scaled(MODEL, 1.2), 100_000))
    assert "mean of H" in rejected(result)
    assert result.temperature.lower < 1.2 < result.temperature.upper < result.temperature.lower + 0.1
    assert "above the expected" in result.reasons[0]


def test_the_stated_resolution_is_about_where_detection_sets_in():
    resolution = judged(exact(MODEL, 50_000)).measured.temperature_resolution
    assert judged(exact(scaled(MODEL, 1 + 1.6 * resolution), 50_000)).verdict == "fail"
    assert judged(exact(scaled(MODEL, 1 + 0.1 * resolution), 50_000)).verdict == "consistent"


def test_an_error_in_a_high_order_is_left_to_the_state_counts():
    coins = model_from_terms(6, {})
    assert rejected(judged(exact(model_from_terms(6, {tuple(range(6)): 0.1}), 50_000), model=coins)) == {"state counts"}


def test_two_impossible_draws_are_enough():
    model = model_from_terms(8, {(0,): 15.0})
    draws = exact(model, 5000)
    draws[[17, 900], 0] = -1
    assert "correlations" in rejected(judged(draws, model=model))


@pytest.mark.parametrize(
    ("spoil", "test"),
    [
        (sticky, "serial correlation"),
        (lambda draws: np.tile(draws[:2500], (2, 1)), "repetition"),
        (lambda draws: np.random.default_rng(2).permutation(np.tile(draws[:2500], (2, 1))), "duplicates"),
    ],
)
def test_dependent_draws_fail_and_get_no_interval(spoil, test):
    model = random_model(18, MIXTURE)
    result = judged(spoil(exact(model, 5000)), 0.05, model=model)
    assert test in rejected(result)
    assert (result.verdict, result.lower, result.upper, result.measured.from_draws) == ("fail", 0, 1, None)


def test_rows_without_an_order_skip_the_tests_of_order():
    draws = exact(MODEL, 20_000)
    draws = draws[np.lexsort(draws.T)]
    assert (judged(draws).verdict, judged(draws, ordered=False).verdict) == ("fail", "consistent")


def test_a_certificate_passes_what_draws_cannot_but_only_with_enough_draws_behind_it():
    passed, unsettled = (one(MODEL, "ising-block", epsilon=1e-4, draws=draws) for draws in (2000, 100))
    assert (passed.verdict, passed.basis) == ("pass", "certificate")
    assert passed.upper <= 1e-4 < passed.measured.from_draws.upper
    assert unsettled.verdict == "inconclusive"
    assert "2,000 draws" in unsettled.reasons[0]
    for curve in passed.certificate.mixing:
        assert curve.tv[curve.fewest_steps] <= 1e-4 < curve.tv[curve.fewest_steps - 1]


def test_a_certificate_fails_what_draws_cannot():
    result = one(MODEL, "glauber", epsilon=1e-6, draws=2000, overrides={"steps": 40})
    assert (result.verdict, result.measured.from_draws.lower, rejected(result)) == ("fail", 0, set())


def test_a_loose_certificate_names_its_largest_term():
    result = one(MODEL, "ising-block", epsilon=0.01, draws=2000, overrides={"rgd_steps": 5})
    assert result.verdict == "inconclusive"
    assert "raise rgd_steps" in result.reasons[0]


def test_a_biased_setting_is_held_to_its_predicted_law_and_fails_its_target():
    given = {"steps": 2, "block_size": 6, "rejection_constant": 1.05, "centering_steps": 0, "rgd_steps": 12}
    result = one(random_model(6, {2: 0.05, 3: 0.4}), "ising-block", epsilon=0.01, draws=30_000, overrides=given)
    assert (result.verdict, rejected(result)) == ("fail", set())
    assert result.measured.from_draws.lower > 0.01
    assert result.upper - result.lower < 1e-6


@pytest.mark.parametrize(
    ("given", "source"),
    [
        ({"horizon": 1}, "rounding"),
        ({"step_size": 3}, "Euler step"),
        ({"amp_steps": 1, "ngd_steps": 0}, "TAP iterations"),
        ({"steps": 2}, "Picard sweeps"),
    ],
)
def test_the_crippled_parameter_is_the_largest_source_of_error(given, source):
    result = one(MODEL, "picard-asl", epsilon=0.15, draws=3000, overrides={"step_size": 0.2} | given)
    assert f"source of error is {source}" in result.notes[-1]


def test_a_target_below_the_tap_floor_is_called_out():
    result = one(sk_model(6, 1.0), "asl", epsilon=0.08, draws=10_000, overrides={"step_size": 0.2})
    assert result.localization.below_floor  # its lower end is 0.128, with a standard error of 0.008
    assert "below the floor" in result.notes[-1]


@pytest.mark.parametrize("n", [20, 25, 64])
def test_with_no_distance_to_measure_a_right_sampler_is_consistent(n):
    result = one(sk_model(n, 0.3), "glauber", draws=3000)
    assert result.verdict == "consistent"
    assert "would catch a temperature error of about" in result.reasons[0]


def test_past_enumeration_localization_is_measured_and_not_failed_for_its_deficit():
    result = one(sk_model(128, 0.3), "asl", draws=5000, epsilon=0.2, details=False)
    assert result.verdict == "consistent"
    assert result.measured.energy_deficit.value > Z * result.measured.energy_deficit.error


def test_past_enumeration_one_state_fails_even_a_target_in_w2():
    assert rejected(judged(np.ones((500, 128), np.int8), 0.2, "w2", sk_model(128, 0.3))) == {
        "local identity: all sites"
    }


def test_past_enumeration_shuffled_sites_and_the_temperature_are_seen():
    model = sk_model(48, 0.5)
    draws = sample_glauber(scaled(model, math.sqrt(2)), 20_000, glauber_defaults(model, 1e-6), 0).draws
    fit = judged(draws, model=model).temperature
    assert fit.lower < math.sqrt(2) < fit.upper < fit.lower + 0.1
    shuffled = judged(draws[:4000, ::-1], model=model)
    assert "local identity: pairs" in rejected(shuffled)
    assert {each.name: each.lower for each in shuffled.witnesses}["pairs"] > 0.1
