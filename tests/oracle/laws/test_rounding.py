"""One huge term must never round the others away in silence."""

import numpy as np
import pytest
from scipy.special import softmax

from pspin import oracle
from pspin.oracle.laws.rounding import RoundingError
from pspin.sampler import InputError, model_from_terms, sk_model
from pspin.sampler.build import scaled
from pspin.validation import audit, check, exact
from tests.support import assert_refused, cube, pspin

REST = {(1, 2): 0.7, (2, 3): -0.9, (3,): 0.4}
LOPSIDED = [model_from_terms(4, REST | {huge: size}) for huge in ((0,), (0, 1), (0, 1, 2)) for size in (1e16, -3e13)]


@pytest.mark.parametrize("model", LOPSIDED)
def test_every_oracle_refuses_what_rounding_would_change(model):
    for function in (oracle.probabilities, oracle.enumerate_gibbs):
        with pytest.raises(RoundingError, match="float64"):
            function(model)
    for function in (exact, lambda model: check(model, "glauber"), lambda model: audit(model, cube(4))):
        with pytest.raises(InputError, match="float64"):
            function(model)


def test_so_does_the_command_at_any_n(tmp_path):
    for n in (4, 60):
        (tmp_path / "m.txt").write_text(f"# convention=log-weight\n0 1e16\n1 {n - 1} 0.7\n")
        assert_refused(pspin("check --instance", tmp_path / "m.txt"), "1e+16", "float64")


def test_a_large_term_that_float64_can_hold_is_allowed_for():
    model, rest = (model_from_terms(4, REST | {(0,): size}) for size in (1e9, 40))
    assert oracle.probabilities(model) == pytest.approx(oracle.probabilities(rest), abs=1e-6)
    draws = oracle.exact_draws(oracle.enumerate_gibbs(rest), 20_000, 0)
    assert [audit(model, x, epsilon=0.05).verdict for x in (draws, np.tile(cube(4), (100, 1)))] == ["pass", "fail"]


def test_a_very_cold_model_keeps_its_two_ground_states():
    assert sorted(oracle.probabilities(scaled(sk_model(8, 1.0), 1e30)))[-2:] == [0.5, 0.5]
    ring = model_from_terms(5, {(i, (i + 1) % 5): -1e14 for i in range(5)})
    assert np.count_nonzero(oracle.probabilities(ring)) == 10


def test_a_huge_tilt_rounds_no_other_tilt_away():
    table = oracle.energies(model_from_terms(4, REST))
    tilts = np.array([50, 0.3, -0.2, 0.1])
    expected = softmax(table + cube(4) @ tilts) @ cube(4)
    assert oracle.tilted_mean(table, tilts * [1e15, 1, 1, 1]) == pytest.approx(expected)
    with pytest.raises(RoundingError):
        oracle.tilted_mean(oracle.energies(LOPSIDED[0]), tilts)
