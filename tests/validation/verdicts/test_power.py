"""Exit 0 only from checks that could have failed."""

import numpy as np
import pytest

from pspin import oracle
from pspin.sampler import model_from_terms, random_model, sk_model
from pspin.sampler.build import scaled
from pspin.validation import audit
from tests.support import FALSE_ALARM, MIXTURE, at_most, copies_of

pytestmark = pytest.mark.usefixtures("verdict_only")

SMALL = random_model(8, MIXTURE)
LARGE, draw_large = copies_of(SMALL, 8)


def exact(model, count, seed=0):
    return oracle.exact_draws(oracle.enumerate_gibbs(model), count, seed)


@pytest.mark.parametrize("model", [SMALL, LARGE])
def test_too_few_draws_are_inconclusive_and_the_count_asked_for_is_enough(model):
    def judged(count):
        draws = exact(SMALL, count) if model is SMALL else draw_large(count, np.random.default_rng(0))
        return audit(model, draws, alpha=FALSE_ALARM).results[0]

    few = judged(12)
    assert few.verdict == "inconclusive"
    asked = int(few.reasons[0].split("About ")[1].split()[0].replace(",", ""))
    assert judged(2 * asked).verdict == "consistent"


@pytest.mark.parametrize("count", [1, 30, 80, 150, 250])
def test_fair_coins_are_never_called_consistent_at_any_count(count):
    """At the worst count about one run in 300 is."""
    rng = np.random.default_rng(count)
    verdicts = [audit(SMALL, rng.choice([-1, 1], (count, 8)), seed=seed).verdict for seed in range(12)]
    assert verdicts.count("consistent") <= at_most(1 / 300, 12)


def test_a_target_that_no_lower_bound_could_pass_is_inconclusive():
    result = audit(LARGE, draw_large(300, np.random.default_rng(0)), metric="w2", epsilon=0.45).results[0]
    assert result.verdict == "inconclusive"
    assert "fair coins" in result.reasons[0]


@pytest.mark.parametrize(("model", "epsilon"), [(model_from_terms(40, {}), None), (sk_model(40, 0.002), 0.05)])
def test_coins_that_meet_the_target_need_not_be_failed(model, epsilon):
    assert audit(model, np.random.default_rng(0).choice([-1, 1], (100, 40)), epsilon=epsilon).verdict == "consistent"
    assert audit(model, np.ones((2, 40)), epsilon=epsilon).exit_code


def test_a_positive_lower_bound_refutes_a_claim_of_exactness():
    """An error of high order, spread over so many states that the tests miss it."""
    coins = model_from_terms(14, {})
    rng = np.random.default_rng(0)
    result = audit(coins, exact(model_from_terms(14, {tuple(range(14)): 0.5}), 3000, rng)).results[0]
    assert result.verdict == "fail"
    assert result.lower > 0.05
    assert not any(test.rejected for test in result.tests)
    assert "not exact" in result.reasons[0]


@pytest.mark.parametrize(
    ("small", "epsilon"), [pytest.param(SMALL, None, marks=pytest.mark.costly), (SMALL, 0.05), (sk_model(8, 2.0), None)]
)
def test_the_temperature_error_that_is_promised_is_caught_hot_and_cold(small, epsilon, bounds_only):
    model, draw = copies_of(small, 8)
    rng = np.random.default_rng(0)
    promised = audit(model, draw(3000, rng), epsilon=epsilon).results[0].measured.temperature_resolution
    wrong = [copies_of(scaled(small, 1 + way * promised), 8)[1](3000, rng) for way in (1, -1) * 4]
    assert sum(audit(model, draws, epsilon=epsilon).verdict != "fail" for draws in wrong) <= at_most(0.05, 8)


def test_no_temperature_error_is_promised_where_the_target_allows_any():
    model, draw = copies_of(sk_model(8, 0.5), 8)
    result = audit(model, draw(2000, np.random.default_rng(0)), metric="w2", epsilon=0.2).results[0]
    assert (result.verdict, result.measured.temperature_resolution) == ("consistent", None)
    assert "not shown to catch any error in temperature" in result.reasons[0]
