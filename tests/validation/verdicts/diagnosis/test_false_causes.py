"""Failures whose cause is not on our list, or looks like another. None may get a false one, and each is described."""

import numpy as np
import pytest

from pspin.sampler import lattice_model, sk_model
from pspin.sampler.build import scaled
from pspin.validation import audit, draw_exactly, load_instance, sample
from tests.faults.causes.runs import outcome_of
from tests.faults.field import bugs, stated, tempering
from tests.support import DATA, FALSE_ALARM, pspin

DRAWS = DATA / "field" / "draws"
GLASS = lattice_model((4, 4), couplings="gaussian", field=0.1, inverse_temperature=0.8)
NINE = load_instance(DRAWS / "glass9.txt").model
CHAIN = lattice_model((150,), couplings="gaussian")


@pytest.mark.parametrize(
    ("arguments", "causes", "words"),
    [
        ("--lattice 12x12 --inverse-temperature 0.5 independent-short-runs.npy", ["too-short"], "independent runs"),
        pytest.param(
            "--lattice 12x12 --periodic --inverse-temperature 0.33 one-chain.npz",
            ["chain"],
            "Give --chains 1;",
            marks=pytest.mark.costly,
        ),
        ("--lattice 8x8 --inverse-temperature 0.4 isotropic-mixture.npy", [], "H varies 1.7 times as widely"),
        ("--instance parity-even-sweep.txt parity-even-sweep.npy", [], "product of all the spins has mean 0.52"),
        ("--instance choose.coo choose.csv", [], "x0 has mean 0.27"),
        ("--instance glass9.txt --inverse-temperature 3 mixed-rungs.npy", [], "times as widely"),
        ("--instance glass9.txt distinct-only.npy", [], "No state comes twice"),
    ],
)
def test_a_file_gets_its_true_cause_or_what_is_seen(arguments, causes, words, monkeypatch):
    monkeypatch.chdir(DRAWS)
    (result,) = pspin("audit --json", arguments).json["results"]
    assert (result["verdict"], result["causes"]) == ("fail", causes)
    assert words in result["diagnosis"][0]
    assert 1 <= len(result["seen"]) <= 3


@pytest.mark.parametrize(
    ("model", "function", "settings", "words"),
    [
        pytest.param(GLASS, tempering.swap_sign, {"draws": 10_000}, "times as sharply", marks=pytest.mark.costly),
        (GLASS, bugs.threshold_sign, {"draws": 4000}, "annealed rather than sampled"),
        pytest.param(GLASS, bugs.half_blanket, {"draws": 10_000}, "pairs are off", marks=pytest.mark.costly),
        (scaled(NINE, 3), tempering.swap_overwrites, {"draws": 10_000}, "pairs are off"),
        pytest.param(NINE, tempering.every_rung_kept, {"draws": 5000}, "times as widely", marks=pytest.mark.costly),
        pytest.param(NINE, tempering.cache_not_swapped, {"draws": 5000}, "times as widely", marks=pytest.mark.costly),
        (CHAIN, stated.honest_one_mode, {"epsilon": 0.05, "draws": 500}, "reaches only 50% of the measure"),
    ],
)
def test_a_bug_that_is_not_on_our_list_is_described_and_not_named(model, function, settings, words):
    (result,) = audit(model, function, **settings).results
    assert (result.verdict, result.causes) == ("fail", ())
    assert words in result.diagnosis[0]


@pytest.mark.costly
def test_a_true_log_prob_is_not_blamed_for_a_sampler_that_is_slightly_hot():
    (result,) = audit(CHAIN, stated.honest_hot, draws=60_000).results
    assert result.verdict == "fail"
    assert set(result.causes) <= {"temperature"}


def test_a_short_run_on_a_hot_model_is_not_plainly_called_a_wrong_temperature():
    """Their laws are nearly the same."""
    model = sk_model(8, 0.5)
    draws, _ = sample(model, "glauber", 5000, overrides={"steps": 5})
    (result,) = audit(model, draws).results
    assert result.verdict == "fail"
    assert "temperature" not in result.causes or "less than one sweep would look the same" in result.diagnosis[0]


def test_labelled_columns_are_never_said_to_be_in_another_order(tmp_path):
    model = sk_model(8, 1.0, 0.3)
    draws = draw_exactly(model, 3000)[:, ::-1]
    np.savetxt(tmp_path / "named.csv", draws, "%d", ",", header=",".join(f"x{i}" for i in range(8)), comments="")
    assert audit(model, draws).results[0].causes == ("columns",)
    assert "columns" not in audit(model, tmp_path / "named.csv").results[0].causes


def test_an_option_is_offered_only_where_it_would_work():
    model = sk_model(8, 1.0, 0.3)
    draws = draw_exactly(model, 3000)
    bits = (draws < 0).astype(int)
    assert "--zero-is +1" in audit(model, bits).results[0].diagnosis[0]
    assert audit(model, bits, zero_is=1, alpha=FALSE_ALARM).verdict == "consistent"
    assert "--zero-is" not in audit(model, -draws).results[0].diagnosis[0]
    assert "--bit-order" not in audit(model, lambda *_: draws[:, ::-1], draws=3000).results[0].diagnosis[0]


def test_a_stated_number_of_chains_is_not_guessed_again():
    model = sk_model(8, 1.0)
    runs = np.repeat(draw_exactly(model, 40)[:, None], 50, axis=1)
    rows = np.repeat(runs[::4], 4, axis=0).reshape(-1, 8)  # four chains in a row are alike
    (result,) = audit(model, rows, chains=40).results
    assert result.verdict == "fail"
    assert "--chains" not in " ".join(result.diagnosis)


def test_one_local_maximum_over_and_over_is_no_sign_of_copying():
    model = lattice_model((4, 4), inverse_temperature=0.5)
    (result,) = audit(model, np.ones((500, 16), int)).results
    assert result.causes == ()
    assert "a local maximum of H" in result.diagnosis[0]


@pytest.mark.parametrize("number", [25, 27, 58])
def test_the_runs_behind_the_manuals_table_are_made_and_scored(number):
    outcome = outcome_of(number)
    assert not outcome.is_false
    assert outcome.is_named == outcome.bug.is_listed
