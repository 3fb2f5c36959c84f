"""A user's function, and one of our samplers with a user's part, in each command that takes a sampler's name."""

import numpy as np
import pytest
from distributed import LocalCluster

from pspin import InputError, check, rounds, sample, sk_model, sweep, tap_mean, with_parts
from pspin.validation.report.views.sweep_axes import marks_along
from tests.support import assert_refused, pspin

MINE = """
import numpy as np
import pspin

def chain(model, draws, rng, steps=1, factor=1.0, flip=False):
    states = np.ones((draws, model.n))
    for step in range(steps):
        site = step % model.n
        fields = factor * pspin.gradient(model, states)[:, site]
        states[:, site] = np.where(np.tanh(fields) > rng.uniform(-1, 1, draws), 1, -1)
    return -states if flip else states, steps

def coins(model, draws, rng):
    return rng.choice([-1, 1], (draws, model.n))

def chains(model, draws, rng, steps=1):
    return rng.choice([-1, 1], (2, draws // 2, model.n))

def mean_field(model, tilts, times, reads=1):
    means = np.tanh(tilts)
    for _ in range(reads):
        means = np.tanh(tilts + pspin.gradient(model, means))
    return means

def no_rng(model, draws):
    return coins(model, draws, np.random.default_rng(0))

naive = pspin.with_parts("picard-asl", mean=mean_field)
too_large = pspin.with_parts("asl", mean=lambda model, tilts, times: tilts + 2)
same_blocks = pspin.with_parts("ising-block", proposal=lambda block: block.field)
"""
MODEL = "--n 4 --sk-beta 0.5"
GRID = """
n = 4
sk_beta = 0.5
samplers = ["mine.py:naive", "mine.py:chain"]
draws = 200
steps = [2, 3]
[set]
reads = [2, 5]
"""


@pytest.fixture(autouse=True)
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MINE)


@pytest.mark.parametrize("command", ["check --sampler", "compare"])
def test_a_function_gets_its_keywords_and_its_rounds_are_its_own(command):
    (result,) = pspin(command, "mine.py:chain", MODEL, "--set steps=40 --epsilon 0.3 --draws 500 --json").json[
        "results"
    ]
    assert (result["verdict"], result["parameters"]) == ("pass", {"steps": 40})
    assert (result["reported_rounds"], result["rounds_basis"]) == (40, "self-reported")


@pytest.mark.parametrize(("word", "last"), [("false", 1), ("true", -1)])
def test_sample_saves_a_functions_draws_and_a_word_can_be_false(word, last):
    report = pspin(f"sample {MODEL} --sampler mine.py:chain --draws 9 --out x.npy --json --set flip={word}").json
    assert (np.load("x.npy")[:, -1] == last).all()
    assert (report["cost"], report["reported_rounds"]) == (None, 1)


@pytest.mark.parametrize("command", ["check --sampler", "compare"])
def test_tuning_searches_a_functions_steps(command):
    (result,) = pspin(command, "mine.py:chain", MODEL, "--tune --epsilon 0.1 --json").json["results"]
    assert result["verdict"] == "pass"
    assert 4 <= result["parameters"]["steps"] == result["reported_rounds"] <= 12
    assert result["notes"][-1].endswith(f"It has steps={result['reported_rounds']}.")


def test_a_part_in_a_file_is_compared_and_an_override_reaches_only_those_that_have_it():
    words = "mine.py:naive picard-asl --metric w2 --draws 300 --set reads=5 --set amp_steps=2 --set steps=4 --json"
    report = pspin("compare", MODEL, words).json
    theirs, ours = report["results"]
    assert report["notes"] == [
        "mine.py:naive: amp_steps was not set for the mean mean_field, which has no such keyword."
    ]
    assert (theirs["cost"]["rounds"], theirs["rounds_basis"]) == (20, "counted")
    assert ("amp_steps" in theirs["parameters"], "reads" in ours["parameters"]) == (False, False)


def test_a_comparison_says_when_a_proposal_has_changed_a_default():
    words = f"compare {MODEL} ising-block mine.py:same_blocks --draws 100"
    assert "mine.py:same_blocks: Its rejection_constant is 3" in pspin(words).out
    assert "rejection_constant" not in pspin(words, "--set rejection_constant=1").out


def test_a_failure_says_that_tuning_found_nothing_even_with_no_room_for_notes(monkeypatch):
    monkeypatch.setattr("pspin.validation.report.views.answer.MOST_LINES", 3)
    monkeypatch.setattr("pspin.validation.commands.tuning.run.searched", lambda *_: None)
    outcome = pspin("check --sampler mine.py:chain --tune --epsilon 0.1 --draws 2000", MODEL)
    assert (outcome.code, outcome.out.count("Not tuned")) == (1, 1)


def test_our_own_sampler_is_not_blamed_for_a_bug_that_its_short_runs_resemble():
    (result,) = pspin("compare glauber --n 8 --sk-beta 0.5 --set steps=5 --draws 5000 --json").json["results"]
    assert (result["verdict"], result["causes"]) == ("fail", [])


@pytest.mark.parametrize(
    ("command", "said"),
    [
        (
            "check --sampler mine.py:mean_field",
            'is a mean, and no sampler; make one with pspin.with_parts("asl", mean=',
        ),
        ("check --sampler mine.py:no_rng", "must take (model, draws, rng); it takes (model, draws)"),
        ("check --sampler mine.py:too_large", "the mean of mine.py:too_large returned"),
        ("check --sampler mine.py:chain --set step=3", "the nearest is 'steps'"),
        ("check --sampler mine.py:chain --set flip=maybe", "true or false"),
        ("check --sampler mine.py:coins --set steps=3", "no sampler here has any"),
        ("check --sampler mine.py:coins --sampler glauber --tune", "keyword `steps`, and mine.py:coins has none"),
        ("check --sampler mine.py:chain --tune --set steps=3", "those are set"),
        ("check --sampler mine.py:chain --tune --max-work 3", "whose work is unknown"),
        ("check --sampler mine.py:chains --tune", "need independent draws"),
        ("check --sampler mine.py:naiv", "naive"),
        ("check --program true --tune", "cannot search a program"),
        ("check --program true --set steps=3", "a program in its command"),
        ("check --program true --precision 0.1", "needs {draws}"),
        ("check --column counts=tally", "none is read here"),
        ("compare glauber --tune", "needs --epsilon"),
        ("compare glauber --chains 2", "not pspin's own"),
        ("sample --sampler mine.py:coins --draws 5 --out x.npy --epsilon 0.1", "changes nothing"),
        ("exact --seed 1", "needs --draws"),
    ],
)
def test_no_option_is_ignored(command, said):
    assert_refused(pspin(command, MODEL), said)


def swept(folder, **engine):
    (folder / "grid.toml").write_text(GRID)
    report = sweep(folder / "grid.toml", folder / "-".join(engine or ["out"]), **engine)
    return [(row.found.metric, row.found.rounds, row.found.rounds_basis, row.found.plug_in) for row in report.rows]


def test_a_sweep_varies_the_keywords_of_a_part_and_of_a_function(tmp_path, in_process):
    of_part = [("w2", rounds, "counted") for rounds in (4, 6, 10, 15)]
    of_function = [("tv", rounds, "self-reported") for rounds in (2, 3)]
    assert [row[:3] for row in swept(tmp_path)] == of_part + of_function


@pytest.mark.costly
def test_a_part_gives_the_same_cells_on_processes_and_on_dask(tmp_path, no_pictures):
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        far = swept(tmp_path, scheduler=cluster.scheduler_address)
    assert far == swept(tmp_path, jobs=1)
    assert all(rounds for _, rounds, *_ in far)


def test_a_sweep_refuses_to_tune_a_function_with_no_steps(tmp_path):
    (tmp_path / "grid.toml").write_text('samplers = ["glauber", "mine.py:coins"]\ntune = true')
    assert_refused(pspin("sweep grid.toml --out out"), "has none", "tune = false")


def test_a_suite_sees_a_part_take_more_rounds(tmp_path, no_pictures):
    (tmp_path / "suite.toml").write_text('n = 4\nsamplers = ["mine.py:naive"]\ndraws = 200')
    assert pspin("regress --suite suite.toml --update").code == 0
    (tmp_path / "mine.py").write_text(MINE.replace("reads=1", "reads=2"))
    outcome = pspin("regress --suite suite.toml")
    assert (outcome.code, "rounds" in outcome.out) == (1, True)


def test_rounds_takes_a_part_a_function_and_overrides(in_process):
    samplers = "--sampler mine.py:naive --sampler mine.py:chain --sampler glauber --sampler mine.py:coins"
    given = "--set steps=3 --set reads=4 --at 4 --max-n 16 --epsilon 0.3 --repeats 1 --effort 0.01 --json"
    report = pspin("rounds --sk-beta 0.3", samplers, given).json
    found = {(point["sampler"], point["cost"]["rounds"]) for point in report["points"]}
    assert found == {("mine.py:naive", 12), ("mine.py:chain", 3), ("glauber", 4)}
    assert report["rounds_bases"]["mine.py:chain"] == "self-reported"
    assert report["exponents"]["mine.py:chain"]["work"] is None
    assert any("reports no rounds" in note for note in report["notes"])


def test_the_rounds_of_a_users_sampler_are_shown_without_details(in_process):
    given = "--set steps=3 --at 4 --max-n 16 --epsilon 0.3 --repeats 1 --effort 0.01"
    said = pspin("rounds --sk-beta 0.3 --sampler mine.py:naive", given).out
    assert said.startswith("Cost against n")
    assert "The power for mine.py:naive is too uncertain" in said


def test_no_proof_is_marked_on_the_map_of_a_users_sampler(tmp_path, in_process):
    (tmp_path / "grid.toml").write_text(
        'n = 4\nsk_beta = [0.1, 2]\nsamplers = ["mine.py:naive"]\ndraws = 20\nsteps = 1'
    )
    marks = marks_along(sweep(tmp_path / "grid.toml", tmp_path / "out").rows, "sk_beta")
    assert [mark.name for mark in marks] == ["dynamical and static transition"]


def test_objects_of_pythons_serve_as_names_do(in_process):
    own = with_parts("picard-asl", mean=tap_mean)
    report = rounds(sk_beta=0.3, samplers=[own], at=[6], epsilon=0.3, repeats=1, effort=0.01)
    assert (report.command, report.points[0].sampler) == (None, "picard-asl with tap_mean")

    def up(model, draws, rng, spin=1):
        return np.full((draws, model.n), spin)

    model = sk_model(4, 0.3)
    assert check(model, up, draws=100).verdict == "fail"
    assert (sample(model, up, 3, overrides={"spin": -1})[0] == -1).all()
    with pytest.raises(InputError, match="--set needs --sampler"):
        rounds(overrides={"steps": 3})
