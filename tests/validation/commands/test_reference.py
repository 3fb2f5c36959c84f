import shlex

import numpy as np
import pytest

from pspin.sampler import lattice_model, sk_model
from pspin.validation import audit, load_report, reference
from pspin.validation.commands import reference as command
from tests.support import DATA, FALSE_ALARM, GOLDEN, Z, assert_refused, pspin

SK40 = "--n 40 --sk-beta 4.5 --disorder-seed 1"


@pytest.fixture(autouse=True)
def less_effort(monkeypatch):
    monkeypatch.setattr(command, "WORK", 2.0e9)
    monkeypatch.setattr(command, "EFFECTIVE", 1000)


def test_it_is_exact_where_it_can_be():
    found, known = pspin("reference --json --instance", DATA / "field7.txt").json, GOLDEN["field7"]
    assert (found["method"], found["exact"], found["tv_upper"] < 1e-9) == ("enumeration", True, True)
    for key in ("log_z", "log_z_lower", "log_z_upper"):
        assert found[key] == pytest.approx(known["log_z"], abs=1e-8)
    assert found["mean_hamiltonian"] == pytest.approx(known["mean_hamiltonian"], abs=1e-8)


def test_on_a_cold_model_it_gives_marked_estimates_a_lower_bound_and_draws_that_pass_an_audit(tmp_path):
    outcome = pspin("reference --json --draws 1000 --out", tmp_path / "x.npy", SK40)
    found = outcome.json
    assert (found["method"], found["exact"], found["convergence"]["converged"]) == ("parallel tempering", False, True)
    assert (found["log_z_upper"], found["tv_upper"]) == (None, None)
    assert 0 <= found["log_z"] - found["log_z_lower"] <= 0.05 + Z * found["log_z_error"]
    assert audit(sk_model(40, 4.5, rng=1), tmp_path / "x.npy", alpha=FALSE_ALARM, seed=1).verdict == "consistent"
    assert pspin(*shlex.split(found["command"])[1:], "--json").json == found
    (tmp_path / "r.json").write_text(outcome.out)
    assert load_report(tmp_path / "r.json").log_z == found["log_z"]


def test_a_run_that_has_not_converged_says_so(monkeypatch):
    monkeypatch.setattr(command, "WORK", 0.01e9)
    monkeypatch.setattr(command, "EFFECTIVE", 1000)
    assert "did NOT converge" in pspin("reference --n 48 --beta 3=1.6").out


def test_determinants_give_the_numbers_and_another_method_the_draws(tmp_path):
    torus = lattice_model((32, 32), periodic=True, inverse_temperature=0.1)
    found = reference(torus, draws=5, out=tmp_path / "x.npy")
    assert (found.method, found.draws_method, found.tv_upper < 2e-6) == ("determinants", "certified draws", True)
    assert np.load(tmp_path / "x.npy").shape == (5, 1024)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "give a model"),
        ("--n 8 --draws 5", "together"),
        ("--n 8 --draws 5 --out x.csv", ".npy"),
        ("--n 8 --alpha 2", "alpha"),
    ],
)
def test_bad_input_is_refused(arguments, cause):
    assert_refused(pspin("reference", arguments), cause)
