import numpy as np
import pytest
from scipy.special import rel_entr

from pspin import oracle
from pspin.sampler import hamiltonian, lattice_model, random_model, sk_model
from pspin.sampler.build import scaled
from pspin.validation import audit, draw_exactly, exact
from pspin.validation.report.views.by_kind import view_of
from tests.faults.field import known, stated
from tests.kernels import importance
from tests.support import FALSE_ALARM, MIXTURE, Z

GLASS = lattice_model((8, 8), couplings="pm1", inverse_temperature=0.8)
SMALL = random_model(10, MIXTURE, 0.1)


def audited(model, draws, log_prob, **settings):
    return audit(model, {"draws": draws, "log_prob": log_prob}, alpha=FALSE_ALARM, **settings).results[0]


@pytest.fixture(scope="module")
def lattice():
    """For the glass and for one 4% hotter: exact draws, and the log-probability function."""
    found = []
    for model in (GLASS, scaled(GLASS, 0.96)):
        log_z = exact(model).log_z
        found.append((draw_exactly(model, 6000), lambda x, model=model, log_z=log_z: hamiltonian(model, x) - log_z))
    return found


def test_a_right_function_that_states_its_law_is_consistent_and_is_asked_once():
    chain = lattice_model((256,), couplings="gaussian")
    (result,) = audit(chain, stated.right, epsilon=0.01, alpha=FALSE_ALARM).results
    assert (result.verdict, result.upper, len(result.looks)) == ("consistent", 1, 1)
    assert result.stated.upper < 0.01


def test_at_small_n_it_is_consistent_too_though_no_count_in_reach_would_settle_the_interval():
    draws, log_prob, _ = importance(SMALL, SMALL, 20_000, np.random.default_rng(0))
    result = audited(SMALL, draws, log_prob, epsilon=0.01)
    assert (result.verdict, result.basis) == ("consistent", "draws")
    assert result.stated.upper < 0.01 < result.upper


def test_the_interval_is_shown_as_conditional(lattice):
    (draws, log_p), _ = lattice
    report = audit(GLASS, {"draws": draws, "log_prob": log_p(draws)}, epsilon=0.01, alpha=FALSE_ALARM)
    (result,) = report.results
    assert result.verdict == "consistent"
    assert result.upper == 1
    assert result.stated.upper < 0.01
    assert "if log_prob is the draws' law" in view_of(report).answers[0].lines[0]


@pytest.mark.costly
def test_couplings_that_are_rounded_behind_a_true_looking_log_prob_get_no_pass():
    """At 10,000 spins, eight bits put the TV at 0.27."""
    chain = lattice_model((10_000,), couplings="gaussian")
    (result,) = audit(chain, known.eight_bits, epsilon=0.05).results
    assert result.verdict != "pass"
    assert result.upper == 1


def test_a_hot_samplers_interval_holds_its_true_tv(lattice):
    """Here TV is also the gap between the two laws' chances of p > q, which the other set of draws estimates."""
    (cold, log_p), (hot, log_q) = lattice
    result = audited(GLASS, hot, log_q(hot), epsilon=0.01)
    shortfalls = np.maximum(1 - np.exp(log_q(cold) - log_p(cold)), 0)
    margin = Z * shortfalls.std() / len(cold) ** 0.5
    assert (result.verdict, result.basis) == ("fail", "log_prob")
    assert 0.85 * shortfalls.mean() < result.lower <= shortfalls.mean() + margin
    assert shortfalls.mean() - margin <= result.stated.upper < 1.2 * shortfalls.mean()
    assert result.upper == 1
    assert "log_prob being the law" in result.rests_on[0]
    assert "not the law" not in result.diagnosis[0]


def test_a_sampler_that_reports_log_p_and_draws_something_else_fails(lattice):
    (_, log_p), (hot, _) = lattice
    for draws in (hot, np.random.default_rng(0).choice([-1, 1], (300, GLASS.n))):
        result = audited(GLASS, draws, log_p(draws), epsilon=0.05)
        assert result.verdict == "fail"
        assert "not the law of these draws" in result.diagnosis[0]


@pytest.mark.parametrize("factor", [0.0, 0.8, 1.0, 2.0])
def test_the_interval_and_kl_agree_with_enumeration(factor):
    draws, log_prob, _ = importance(SMALL, scaled(SMALL, factor), 5000, np.random.default_rng(0))
    p = oracle.probabilities(SMALL)
    q = oracle.probabilities(scaled(SMALL, factor))
    result = audited(SMALL, draws, log_prob, epsilon=0.5)
    assert (result.verdict, result.basis) == ("pass", "draws")
    assert result.stated.lower <= oracle.total_variation(p, q) <= result.stated.upper < result.stated.lower + 0.05
    assert abs(result.log_prob.kl.value - rel_entr(q, p).sum()) <= Z * result.log_prob.kl.error + 1e-12


@pytest.mark.parametrize("shift", [-0.05, 3.0])
def test_a_log_prob_that_is_not_normalized_fails_and_is_told_so(shift):
    draws, log_prob, _ = importance(SMALL, SMALL, 3000, np.random.default_rng(0))
    result = audited(SMALL, draws, log_prob + shift, epsilon=0.01)
    assert result.verdict == "fail"
    assert "normalized" in result.diagnosis[0]


def test_a_lie_that_a_wide_target_would_hide_shows_in_the_total_mass():
    model = random_model(20, {2: 0.3})
    rng = np.random.default_rng(0)
    draws = importance(model, scaled(model, 1.3), 20_000, rng)[0]
    stated = scaled(model, 0.7)
    result = audited(model, draws, hamiltonian(stated, draws) - exact(stated).log_z, epsilon=0.5)
    assert "log_prob: total mass" in {test.name for test in result.tests if test.rejected}


def test_too_few_draws_to_belie_a_log_prob_give_no_pass():
    weak = sk_model(10, 0.15)
    draws = np.random.default_rng(0).choice([-1, 1], (400, 10))
    assert audited(weak, draws, hamiltonian(weak, draws) - exact(weak).log_z, epsilon=0.06).verdict == "inconclusive"


def test_with_no_log_z_there_is_still_a_lower_bound():
    model = sk_model(60, 0.4)
    coins = np.random.default_rng(0).choice([-1, 1], (3000, 60))
    result = audited(model, coins, np.full(3000, -60 * np.log(2)), epsilon=0.95)
    assert (result.stated.upper, result.log_prob.kl) == (1, None)
    assert 0.4 < result.stated.lower < 0.75  # log p / q is about normal with deviation 2.2, so TV is about 0.73
    assert "never visits" in result.notes[-1]
