"""Exact truth on sparse models, through the commands."""

import shlex

import numpy as np
import pytest

from pspin import oracle
from pspin.oracle.truth.exact import METHODS
from pspin.oracle.truth.known import Truth
from pspin.sampler import InputError, lattice_model, regular_model
from pspin.sampler.baselines import whole_rgd
from pspin.validation import audit, check, draw_exactly, exact, lattice_instance, load_instance
from tests.support import DATA, FALSE_ALARM, assert_refused, golden_model, pspin, shuffled

FIELD = DATA / "field" / "verdicts"


def torus(side, coupling):
    return lattice_model((side, side), periodic=True, inverse_temperature=coupling)


@pytest.mark.parametrize("numbering", [lambda model: model, shuffled], ids=["as given", "shuffled"])
@pytest.mark.parametrize(
    ("model", "method", "log_z", "mean"),
    [
        (golden_model("strip200"), "variable elimination", 251.65365175314898, 192.222485),
        (golden_model("planar300"), "variable elimination", 437.01348599429474, 369.887687),
        (torus(16, 0.28), "determinants", 198.935419020824, None),
        (torus(16, 0.4407), "determinants", 238.64716941842195, None),
        (torus(16, 0.6), "determinants", 310.48703858986494, None),
    ],
)
def test_the_known_answers(model, method, log_z, mean, numbering):
    model = numbering(model)
    found = exact(model)
    assert (found.method, found.log_z) == (method, pytest.approx(log_z, abs=1e-8))
    values = np.concatenate([terms.values for terms in model.terms])
    assert found.mean_hamiltonian == pytest.approx(
        values @ [term.mean for term in found.terms] + model.field @ found.mean
    )
    assert mean is None or found.mean_hamiltonian == pytest.approx(mean, abs=2e-6)


def test_every_key_keeps_its_value_where_elimination_takes_over_from_enumeration(monkeypatch):
    monkeypatch.delitem(METHODS, "partial enumeration")
    model = regular_model(30, 3, couplings="gaussian", field=0.1)
    found, gibbs = exact(model), oracle.enumerate_gibbs(model)
    assert found.method == "variable elimination"
    assert np.array(found.correlations) == pytest.approx(gibbs.moments.correlations, abs=1e-12)
    assert (found.hamiltonian_variance, found.highest_hamiltonian) == pytest.approx(
        (gibbs.moments.energy_variance, gibbs.moments.highest_energy)
    )


def test_too_cold_for_determinants_falls_back_on_elimination_or_says_so():
    cold = {"couplings": "pm1", "inverse_temperature": 6}
    assert Truth(lattice_model((22, 22), **cold), work=3e12).exact.name == "variable elimination"
    assert Truth(lattice_model((22, 22), couplings="pm1")).exact.name == "determinants"
    assert_refused(pspin("exact --lattice 40x40 --couplings pm1 --inverse-temperature 6"), "width 40", "so cold")


def test_free_memory_may_refuse_an_exact_method_and_never_chooses_another(monkeypatch):
    glass = lattice_model((22, 22), couplings="gaussian", field=0.1)
    monkeypatch.setattr("pspin.sampler.runtime.limits.available_memory", lambda: 10**8)
    assert Truth(glass).exact.name == "variable elimination"
    with pytest.raises(InputError, match="not enough memory for variable elimination"):
        audit(glass, np.random.default_rng(0).choice([-1, 1], (100, glass.n)))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--lattice 40x40 --field 0.1", "width 40"),
        ("--n 2000 --degree 3", "has width"),
        ("--lattice 40x40 --draws 5 --out x.npy", "determinants give no draws"),
        ("--lattice 8x8 --couplings gaussian --inverse-temperature 1e13 --field 1", "float64"),
        ("--lattice 4x4 --draws 5", "together"),
        ("--lattice 4x4 --draws 5 --out x.csv", ".npy"),
        ("--lattice 8x8 --draws 10000000000000 --out x.npy", "not enough memory"),
        ("--lattice 4x", "16x16"),
        ("--lattice 4x0", "side"),
        ("--lattice 9999x9999x9", "number of sites"),
        ("--lattice 4x4 --n 16", "cannot go with --lattice"),
        ("--lattice 4x4 --couplings pm", "ferro, pm1 or gaussian"),
        ("--lattice 4x4 --inverse-temperature -1", "inverse temperature"),
        ("--n 5 --degree 3", "multiple of the order"),
        ("--n 4 --degree 4", "degree"),
        ("--degree 3", "needs --n"),
        ("--n 8 --periodic", "needs --lattice"),
        ("--n 8 --order 3", "needs --degree"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_cause(arguments, cause):
    assert_refused(pspin("exact", arguments), cause)


@pytest.mark.parametrize(
    "model",
    [
        "--lattice 5x4x2 --periodic --couplings pm1 --inverse-temperature 0.4",
        "--n 45 --degree 2 --order 3 --couplings pm1 --field 0.1 --disorder-seed 2",
        "--n 9",
    ],
)
def test_exact_draws_pass_the_whole_battery_and_the_command_repeats_them(model, tmp_path):
    made = pspin("exact --draws 8000 --seed 3 --json", model, "--out", tmp_path / "x.npy")
    draws = np.load(tmp_path / "x.npy")
    assert pspin(*shlex.split(made.json["command"])[1:], "--json").json == made.json
    assert (draws.dtype, np.array_equal(draws, np.load(tmp_path / "x.npy"))) == (np.int8, True)
    (result,) = pspin(f"audit --json --alpha {FALSE_ALARM}", model, tmp_path / "x.npy").json["results"]
    assert (result["verdict"], result["truth"]) == ("consistent", made.json["method"])
    assert {"mean of H", "correlations"} <= {test["name"] for test in result["tests"]}


def test_exact_draws_serve_the_lower_bounds_in_both_metrics():
    model, hot = (lattice_instance("8x8", couplings="pm1", inverse_temperature=beta) for beta in (1.0, 0.4))
    draws = draw_exactly(hot, 1500)
    assert audit(model, draws).results[0].lower > 0.8
    in_w2 = audit(model, draws, metric="w2", epsilon=0.2).results[0]
    assert (in_w2.verdict, in_w2.rests_on) == ("fail", ())


@pytest.mark.parametrize(
    ("name", "verdict", "truth"),
    [("short-burn-in", "fail", "variable elimination"), ("n32", "consistent", "variable elimination")],
)
def test_the_fields_sparse_models_get_their_verdicts(name, verdict, truth):
    (result,) = audit(load_instance(FIELD / f"{name}.txt"), FIELD / f"{name}.npy").results
    assert (result.verdict, result.truth) == (verdict, truth)


def test_rgd_on_sparse_matrices_has_its_proof_too(monkeypatch):
    monkeypatch.setattr(whole_rgd, "MOST_DENSE_SITES", 16)
    model = lattice_instance("10x10", couplings="pm1", inverse_temperature=0.1)
    (result,) = check(model, "rgd", epsilon=1e-6, draws=300, tune=True, alpha=FALSE_ALARM).results
    assert (result.verdict, "with norm" in result.certificate.method) == ("pass", True)
