import re
import shlex
import subprocess
import sys

import numpy as np
import pytest

from pspin import validation
from pspin.validation.cli.commands import app
from pspin.validation.report.terminal import show
from tests.support import DATA, GOLDEN, ROOT, assert_refused, pspin

NUMBER = re.compile(r"\d[\d,.e-]*")


def test_the_bare_check_passes_both_of_the_papers_samplers_as_the_readme_shows(tmp_path, capsys):
    outcome = pspin("check --json")
    (tmp_path / "report.json").write_text(outcome.out)
    show(validation.load_report(tmp_path / "report.json"), details=False)
    printed = capsys.readouterr().out
    shown = re.search(r"```text\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    assert NUMBER.sub("#", shown) == NUMBER.sub("#", printed)  # another processor may round to other draws
    assert (outcome.code, outcome.err, outcome.json["schema"]) == (0, "", 2)
    found = [(r["sampler"], r["metric"], r["epsilon"], r["verdict"]) for r in outcome.json["results"]]
    assert found == [("ising-block", "tv", 0.05, "pass"), ("picard-asl", "w2", 0.2, "pass")]
    for result in outcome.json["results"]:
        assert result["lower"] <= result["upper"] <= result["epsilon"] < result["coins"]
        assert list(result["cost"]) == ["steps", "rounds", "depth", "work"]
        assert result["cost"]["steps"] == result["parameters"]["steps"]


@pytest.mark.parametrize("crippled", ["ising-block --set steps=1 --set block_size=1", "picard-asl --set horizon=0.5"])
def test_a_crippled_run_fails(crippled):
    outcome = pspin("check --draws 5000 --sampler", crippled)
    assert outcome.code == 1
    for shown in ("fail", "target", "coins", "step", "rounds", "at least"):
        assert shown in outcome.out


def test_too_few_draws_exit_3():
    assert pspin("check --sampler asl --draws 100").code == 3


def test_the_recorded_command_repeats_the_run():
    first = pspin("check --sampler glauber --draws 3000 --seed 5 --set steps=50 --json --instance", DATA / "field7.txt")
    assert pspin(*shlex.split(first.json["command"])[1:], "--json").json == first.json


@pytest.mark.parametrize("name", GOLDEN)
def test_exact_prints_the_known_answers(name):
    found = pspin("exact --json --instance", DATA / f"{name}.txt").json
    for key in ("n", "log_z", "mean", "mean_hamiltonian"):
        assert found[key] == pytest.approx(GOLDEN[name][key], abs=1e-8)
    assert f"{GOLDEN[name]['log_z']:.13g}" in pspin("exact --instance", DATA / f"{name}.txt").out


def test_a_mean_that_rounds_to_zero_has_no_minus_sign():
    shown = pspin("exact --n 10 --sk-beta 0.5").out
    assert "+0.0000000000" in shown
    assert "-0.0000000000" not in shown


def test_sample_saves_the_draws_that_the_function_returns(tmp_path):
    outcome = pspin("sample --n 40 --sk-beta 0.3 --sampler picard-asl --draws 7 --json --out", tmp_path / "x.npy")
    draws, report = validation.sample(validation.random_instance(40, sk_beta=0.3), "picard-asl", 7)
    assert np.array_equal(np.load(tmp_path / "x.npy"), draws)
    assert outcome.json["cost"] == vars(report.cost)
    assert [path.name for path in tmp_path.iterdir()] == ["x.npy"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("check --n -3", "n must be"),
        ("check --n 3 --beta 4=0.1", "order 4 is above n = 3"),
        ("check --beta 2=nan", "beta_2 must be a finite"),
        ("check --beta 0.2", "--beta takes"),
        ("check --beta 2=0.1 --beta 2=0.2", "twice"),
        ("check --beta 2=0.1 --sk-beta 0.2", "not both"),
        ("check --field inf", "finite"),
        ("check --set stepz=3", "the nearest is 'steps'"),
        ("check --sampler glauber --set horizon=3", "unknown parameter 'horizon'"),
        ("check --set steps=1.5", "steps must be a whole number"),
        ("check --set block_size=9", "block_size"),
        ("check --set step_size=1e-8", "not enough memory"),
        ("check --sampler picard", "the nearest is 'picard-asl'"),
        ("check --epsilon 0", "epsilon"),
        ("check --epsilon nan", "epsilon"),
        ("check --alpha 1", "alpha"),
        ("check --seed -1", "seed"),
        ("check --draws 0", "draws"),
        ("check --draws 10000000000000", "not enough memory"),
        ("check --n 100000 --beta 3=0.1", "not enough memory"),
        ("check --convention energy", "needs --instance"),
        ("check --n 8 --instance x.txt", "cannot go with --instance"),
        ("exact", "give a model"),
        ("exact --n 40", "too large to enumerate"),
        ("exact --instance no-such-file", "cannot read no-such-file"),
        ("sample --n 8 --sampler asl --draws 5 --out no/such/x.npy", "no folder"),
        ("sample --n 8 --sampler asl --draws 5 --out x.csv", ".npy"),
    ],
)
def test_bad_input_gets_one_line_that_names_the_cause(arguments, cause):
    assert_refused(pspin(arguments), cause)


def test_a_crash_never_exits_like_a_verdict(monkeypatch):
    monkeypatch.setattr("pspin.validation.commands.exact.as_instance", lambda *_: 1 / 0)
    assert pspin("exact --n 4").code == 4


def test_a_file_name_cannot_drive_the_terminal(tmp_path):
    path = tmp_path / "[red]\x1b[2J.txt"
    path.write_text("# convention=energy\n0 1 0.5\n")
    assert "[red]\\x1b[2J.txt" in pspin("exact --instance", path).out


@pytest.mark.parametrize("name", app.commands)
def test_no_option_has_a_default_of_its_own(name):
    """So the defaults of a command are those of its function."""
    context = app.commands[name].make_context(name, [], resilient_parsing=True)
    assert not any(context.params.values())


def test_help_imports_no_numerics():
    command = [sys.executable, "-X", "importtime", "-m", "pspin", "check", "--help"]
    shown = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "--sk-beta" in shown.stdout
    assert "numpy" not in shown.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal_and_leaves_the_json_alone():
    import json
    import os
    import pty

    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "pspin", "exact", "--n", "20", "--json"]
    done = subprocess.run(
        command, cwd=ROOT, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}, check=True
    )
    assert b"enumerating" in os.read(screen, 2**16)
    assert json.loads(done.stdout)["n"] == 20
    os.close(screen)
    os.close(terminal)
