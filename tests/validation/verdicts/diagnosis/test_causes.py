"""Each bug of the field is made here, and must be named first."""

import json
from dataclasses import replace

import numpy as np
import pytest

from pspin.sampler import lattice_model, model_from_terms, random_model, sk_model
from pspin.sampler.baselines.glauber import update_sites
from pspin.sampler.build import scaled
from pspin.sampler.runtime.runs import Meter
from pspin.validation import audit, draw_exactly, load_instance, sweep
from tests import kernels
from tests.support import DATA, FALSE_ALARM, pspin, terms_of

FIELD = DATA / "field"
SMALL = random_model(10, {2: 0.5}, 0.15)
DENSE = sk_model(64, 0.5)
GLASS = lattice_model((7, 7), couplings="pm1", inverse_temperature=0.4)
OPEN = lattice_model((6, 6), periodic=False, inverse_temperature=0.25)
TORUS = lattice_model((6, 6), periodic=True, inverse_temperature=0.25)


def causes(model, draws, **settings):
    (result,) = audit(model, draws, alpha=FALSE_ALARM, **settings).results
    assert result.verdict == "fail"
    return result.diagnosis if result.causes else ()


def changed(model, factors):
    terms = {sites: value * factors.get(sites, 1) for sites, value in terms_of(model).items()}
    return model_from_terms(model.n, terms)


def noisy(model, share):
    (pairs,) = model.terms
    noise = share * pairs.values.std() * np.random.default_rng(1).normal(size=len(pairs.values))
    return replace(model, terms=(replace(pairs, values=pairs.values + noise),))


def started(start, chains, n, rng):
    if start is None:
        return rng.choice(np.int8([-1, 1]), (chains, n))
    return np.tile(np.int8(start), (chains, 1))


def run(step, model, steps, start=None, chains=4000):
    rng = np.random.default_rng(0)
    states = started(start, chains, model.n, rng)
    for _ in range(steps):
        states = step(model, states, rng)
    return states


def with_the_last_spin_down():
    draws = draw_exactly(SMALL, 8000)
    return draws[draws[:, 9] < 0]


def glauber(model, states, rng):
    return update_sites(model, states, model.n, rng, Meter())


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("draws/simultaneous-update.npy", ["updated together"]),
        ("draws/zero-one-in-energy.npy", ["0/1 values"]),
        ("draws/no-burn-in.npy", ["too little burn-in"]),
        ("draws/qiskit-counts.json", ["--bit-order right", "--zero-is +1"]),
        ("verdicts/one-mode.npy", ["one mode only"]),
        pytest.param("verdicts/short-burn-in.npy", ["burn-in"], marks=pytest.mark.costly),
        pytest.param("verdicts/open-boundary.npy", ["wrap-around bonds are missing"], marks=pytest.mark.costly),
    ],
)
def test_the_fields_bugs_are_named(name, words):
    model = FIELD / "draws/model.txt" if name.startswith("draws") else (FIELD / name).with_suffix(".txt")
    found = pspin("audit --json --instance", model, FIELD / name).json["results"][0]
    assert found["verdict"] == "fail"
    assert all(word in cause for word, cause in zip(words, found["diagnosis"], strict=True))


@pytest.mark.parametrize(
    ("model", "drawn", "words"),
    [
        (TORUS, OPEN, ["is the sampler's boundary open?"]),
        (OPEN, TORUS, ["12 bonds are in the draws and not in the model"]),
        (GLASS, changed(GLASS, {(8, 9): 0, (20, 27): 0}), ["2 bonds are missing: x8 x9, x20 x27."]),
        pytest.param(
            GLASS,
            changed(GLASS, {(8, 9): 0.5, (20, 27): 0.5, (1, 2): 0.5}),
            ["3 bonds are weak, at about 0."],
            marks=pytest.mark.costly,
        ),
        pytest.param(
            GLASS, changed(GLASS, {(8, 9): -1}), ["1 bond is of the wrong sign: x8 x9."], marks=pytest.mark.costly
        ),
        pytest.param(GLASS, noisy(GLASS, 0.3), ["couplings are noisy"], marks=pytest.mark.costly),
        pytest.param(
            GLASS, replace(GLASS, field=np.full(49, 0.06)), ["stray field of about 0.0"], marks=pytest.mark.costly
        ),
        (GLASS, replace(GLASS, field=0.3 * np.eye(49)[5]), ["on x5"]),
        (GLASS, scaled(changed(GLASS, {(8, 9): 0}), 1.3), ["temperature is wrong", "x8 x9"]),
        pytest.param(
            GLASS,
            replace(changed(GLASS, {(8, 9): 0}), field=np.full(49, 0.1)),
            ["stray field", "x8 x9"],
            marks=pytest.mark.costly,
        ),
        (SMALL, scaled(replace(SMALL, field=np.zeros(10)), 2), ["field is missing", "twice"]),
    ],
)
def test_the_model_that_the_draws_follow_is_told_from_the_one_given(model, drawn, words):
    found = causes(model, draw_exactly(drawn, 8000))
    assert all(word in cause for word, cause in zip(words, found, strict=True)), found


@pytest.mark.parametrize(
    ("model", "make", "word"),
    [
        pytest.param(GLASS, lambda: run(kernels.all_at_once, GLASS, 30), "updated together", marks=pytest.mark.costly),
        (GLASS, lambda: run(glauber, GLASS, 2, np.ones(49)), "from all +1"),
        (SMALL, lambda: draw_exactly(scaled(SMALL, 0.5), 8000)[:, ::-1], "reversed"),
        (SMALL, lambda: np.vstack([run(glauber, SMALL, 0, chains=800), draw_exactly(SMALL, 7200)]), "--burn-in 800"),
        pytest.param(
            DENSE, lambda: run(glauber, noisy(DENSE, 0.6), 30), "couplings are noisy", marks=pytest.mark.costly
        ),
    ],
)
def test_mistakes_in_the_run_are_named(model, make, word):
    assert word in causes(model, make())[0]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: run(kernels.metropolis(kernels.swap), SMALL, 150, [1, -1] * 5), "The magnetization never changes"),
        (lambda: run(kernels.metropolis(kernels.two_flips), SMALL, 150, [1] * 10), "The parity never changes"),
        (with_the_last_spin_down, "x9 never changes"),
    ],
)
def test_what_never_changes_is_said_first_and_rules_out_every_cause(make, words):
    (result,) = audit(SMALL, make(), alpha=FALSE_ALARM).results
    assert result.causes == ()
    assert result.seen[0].startswith(words)


@pytest.mark.costly
def test_a_wrong_temperature_is_told_from_a_short_run_with_the_same_mean_of_h():
    model = lattice_model((7, 7), couplings="pm1", inverse_temperature=1.0)
    short = run(kernels.sweep, model, 4)
    hot = draw_exactly(scaled(model, 0.8), len(short))
    named = [audit(model, draws, alpha=FALSE_ALARM).results[0].causes for draws in (short, hot)]
    assert named == [("too-short",), ("temperature",)]


def test_rows_that_were_resampled_are_copies_in_any_order():
    draws = draw_exactly(GLASS, 1000)[np.random.default_rng(0).integers(1000, size=2000)]
    assert "copied" in causes(GLASS, draws)[0]


def labelled(folder, labels):
    (pairs,) = SMALL.terms
    document = {
        "type": "BinaryQuadraticModel",
        "version": {"bqm_schema": "3.0.0"},
        "variable_labels": labels,
        "variable_type": "SPIN",
        "num_variables": 10,
        "num_interactions": 45,
        "offset": 0,
        "linear_biases": (-SMALL.field).tolist(),
        "quadratic_biases": (-pairs.values).tolist(),
        "quadratic_head": pairs.sites[:, 0].tolist(),
        "quadratic_tail": pairs.sites[:, 1].tolist(),
    }
    (folder / "model.json").write_text(json.dumps(document))
    return load_instance(folder / "model.json")


@pytest.mark.parametrize(
    ("labels", "how"), [(list("qwertyuiop"), "sorted by label"), ([5, 3, 80, 1, 9, 2, 7, 4, 6, 11], "file lists")]
)
def test_unlabelled_draws_are_told_the_order_assumed_and_the_other_is_tried(labels, how, tmp_path):
    draws = draw_exactly(SMALL, 8000)
    if "sorted" in how:
        draws = draws[:, np.argsort(labels)]
    report = audit(labelled(tmp_path, labels), draws)
    assert how in report.results[0].diagnosis[0]
    assert any("their order was taken as" in note for note in report.notes)


def test_a_functions_labels_are_kept_in_audit_check_and_sweeps(tmp_path):
    labelled(tmp_path, list("qwertyuiop"))
    (tmp_path / "mine.py").write_text(
        "import types, numpy as np, pspin\n"
        "def draw(model, draws, rng):\n"
        "    record = np.rec.fromarrays([pspin.draw_exactly(model, draws)[:, ::-1]], [('sample', 'i1', 10)])\n"
        "    return types.SimpleNamespace(record=record, variables='poiuytrewq')\n"
    )
    (tmp_path / "grid.toml").write_text('instances = ["model.json"]\nsamplers = ["mine.py:draw"]')
    for command in ("audit", "check --sampler"):
        assert pspin(command, tmp_path / "mine.py:draw", "--instance", tmp_path / "model.json").code == 0
    assert sweep(tmp_path / "grid.toml", tmp_path / "out").rows[0].found.verdict == "consistent"
