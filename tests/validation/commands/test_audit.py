import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from pspin import oracle
from pspin.oracle.laws.terms import energies_at
from pspin.sampler import Model, random_model
from pspin.sampler.baselines.glauber import update_sites
from pspin.sampler.build import scaled
from pspin.sampler.runtime.runs import Meter
from pspin.validation import assert_samples, audit
from tests.support import DATA, FALSE_ALARM, MIXTURE, ROOT, assert_refused, pspin

MODEL = random_model(12, MIXTURE, np.linspace(-0.2, 0.3, 12))
RIGHT = """
from pspin import sampler

def draw(model, draws, rng):
    print("chatter")
    return sampler.sample_glauber(model, draws, sampler.glauber_defaults(model, 1e-6), rng).draws, 17
"""


def exact(model, count=30_000):
    return oracle.exact_draws(oracle.enumerate_gibbs(model), count, 0)


def audited(source, model=MODEL, **settings):
    return audit(model, source, alpha=FALSE_ALARM, **settings).results[0]


@pytest.fixture
def function(tmp_path):
    def function(source, name="sampler.py"):
        (tmp_path / name).write_text(source)
        return tmp_path / f"{name}:draw"

    return function


def test_right_draws_are_consistent_and_pass_a_target_that_they_can_show():
    small = random_model(6, MIXTURE)
    assert (audited(exact(MODEL)).verdict, audited(exact(MODEL)).diagnosis) == ("consistent", ())
    assert audited(exact(small), small, epsilon=0.06).verdict == "pass"
    assert audited(exact(small), small, epsilon=0.3, metric="w2").verdict == "pass"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: exact(scaled(MODEL, -1)), "sign is flipped"),
        pytest.param(lambda: exact(scaled(MODEL, 2)), "twice", marks=pytest.mark.costly),
        (lambda: exact(scaled(MODEL, 0.5)), "half"),
        pytest.param(lambda: exact(scaled(MODEL, math.sqrt(2))), "is sqrt(2) times", marks=pytest.mark.costly),
        pytest.param(lambda: exact(scaled(MODEL, math.sqrt(0.5))), "1/sqrt(2)", marks=pytest.mark.costly),
        (lambda: exact(scaled(MODEL, 1.2)), "temperature is wrong"),
        pytest.param(lambda: exact(scaled(MODEL, 0)), "fair coins", marks=pytest.mark.costly),
        pytest.param(lambda: exact(scaled(MODEL, 25)), "annealed rather than sampled", marks=pytest.mark.costly),
        (lambda: -exact(MODEL), "0 and 1 mapped the other way"),
        (lambda: exact(MODEL)[:, ::-1], "reversed"),
        pytest.param(lambda: exact(MODEL)[:, sorted(range(12), key=str)], "sorted as text", marks=pytest.mark.costly),
        (lambda: exact(MODEL)[:, [1, 0, *range(2, 10), 11, 10]], "in columns 1, 0, 2, 3, 4, 5, 6, 7, 8, 9, 11, 10"),
        (lambda: exact(replace(MODEL, field=np.zeros(12))), "field is missing"),
        (lambda: exact(Model(MODEL.field, MODEL.terms[:1], MODEL.betas)), "above order 2 are missing"),
        (lambda: np.tile(exact(MODEL, 1000), (5, 1)), "share a seed"),
        (lambda: np.tile(exact(MODEL, 1), (500, 1)), "identical"),
        pytest.param(lambda: exact(random_model(12, MIXTURE, rng=5)), "unknown", marks=pytest.mark.costly),
    ],
)
def test_each_usual_mistake_is_named_first(make, cause):
    result = audited(make())
    assert result.verdict == "fail"
    assert cause in result.diagnosis[0]


def test_a_single_chain_is_recognised_and_the_advised_option_mends_it():
    rng, chain = np.random.default_rng(0), [exact(MODEL, 1)]
    for _ in range(30_000):
        chain.append(update_sites(MODEL, chain[-1], 2, rng, Meter()))
    draws = np.concatenate(chain)
    result = audited(draws)
    assert "single chain" in result.diagnosis[0]
    assert (result.measured.independent, result.basis) == (False, "none")
    assert (result.causes, "Give --chains 1;" in result.diagnosis[0]) == (("chain",), True)
    assert audited(draws, chains=1).verdict == "consistent"


@pytest.mark.parametrize("order", [lambda x: np.lexsort(x.T[::-1]), lambda x: np.argsort(energies_at(MODEL, x))])
def test_sorted_draws_are_not_taken_for_a_chain(order):
    result = audited(exact(MODEL)[order(exact(MODEL))])
    assert result.verdict == "consistent"
    assert "sorted" in result.notes[-1]


def test_a_file_of_aggregated_draws_is_audited_without_the_tests_of_order():
    outcome = pspin("audit --json --instance", DATA / "formats/bqm.json", DATA / "formats/sampleset.csv")
    (result,) = outcome.json["results"]
    assert (outcome.code, result["verdict"], result["draws"]) == (3, "inconclusive", 20)
    assert "serial correlation" not in [test["name"] for test in result["tests"]]
    assert any("aggregated" in note for note in outcome.json["notes"])


@pytest.mark.parametrize("command", ["audit", "check --sampler"])
def test_a_function_in_a_file_named_sampler_py_is_judged(command, function):
    outcome = pspin(command, function(RIGHT), "--n 6 --epsilon 0.1 --json")
    assert [(r["verdict"], r["reported_rounds"]) for r in outcome.json["results"]] == [("pass", 17)]
    assert "chatter" in outcome.err


def test_it_works_from_that_files_own_folder_too(function):
    path = function(RIGHT + "    \nimport os; os.write(1, b'noise')\n")
    command = [sys.executable, "-m", "pspin", "audit", "--n", "5", "sampler.py:draw", "--json"]
    done = subprocess.run(
        command, cwd=path.parent, env=os.environ | {"PYTHONPATH": str(ROOT)}, capture_output=True, text=True, check=True
    )
    assert done.stdout.startswith("{")


def test_a_function_that_is_right_only_for_the_given_instance_is_consistent():
    """As a trained network is. It is asked for no other model's draws."""
    model = random_model(25, {2: 0.5})
    made = iter(exact(model, 2000))
    result = audited(lambda _, draws, rng: [next(made) for _ in range(draws)], model, draws=1000)
    assert result.verdict == "consistent"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return np.ones((model.n, draws))", "returned shape (5, 20000)"),
        ("return None", "returned NoneType"),
        ("return np.zeros((draws, model.n))", "returned 0.0; spins are -1 or +1"),
        ("return np.full((draws, model.n), np.nan)", "returned nan"),
        ("return [[1], [1, 1]]", "not an array"),
        ("return np.ones((draws, model.n)), -2", "rounds is -2"),
        ("return 1 / 0", "raised ZeroDivisionError at sampler.py, line 3"),
        ("raise SystemExit(0)", "raised SystemExit"),
        ("model.field[0] = 1", "read-only"),
        ("return (", "SyntaxError"),
    ],
)
def test_what_goes_wrong_in_a_function_is_its_fault(body, cause, function):
    path = function(f"import numpy as np\ndef draw(model, draws, rng):\n    {body}\n")
    assert_refused(pspin("audit --n 5", path), "sampler.py:draw", cause)


def test_a_missing_function_is_refused_with_those_that_exist(function):
    assert_refused(pspin("audit --n 5", function("def sample(): pass")), "it defines: sample")
    assert_refused(pspin("audit --n 5 nowhere.py:draw"), "no such file")
    assert_refused(pspin("audit --n 5 sampler.py"), "FILE.py:FUNCTION")


def test_the_assertion_reads_well_and_does_not_let_an_open_verdict_through():
    assert assert_samples(MODEL, exact(MODEL), alpha=FALSE_ALARM).verdict == "consistent"
    with pytest.raises(AssertionError, match=r"fail on 30,000 draws \(TV \[.*\n  Likely cause: The sign is flipped"):
        assert_samples(MODEL, exact(scaled(MODEL, -1)))
    with pytest.raises(AssertionError, match="inconclusive"):
        assert_samples(MODEL, exact(MODEL, 100), epsilon=0.01, alpha=FALSE_ALARM)
