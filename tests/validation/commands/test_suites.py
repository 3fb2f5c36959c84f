"""A user's own suite, and what keeps a sweep from vouching for a sampler that has changed."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from pspin.validation.commands.regress.cases import cases_in
from pspin.validation.commands.sweep.grid import read_cells
from tests.support import ROOT, assert_refused, pspin
from tests.test_docs import BLOCK

MANUAL = {file: text for file, _, text in BLOCK.findall((ROOT / "docs" / "guides" / "ci.md").read_text()) if file}
MANUAL |= {name: (ROOT / "docs" / "examples" / name).read_text() for name in ("heatbath.c", "pspin.yml")}
FUNCTION = """
import pspin
from helpers.settings import FACTOR

def draw(model, draws, rng):
    return pspin.draw_exactly(pspin.sk_model(6, 0.8 * FACTOR), draws, seed=int(rng.integers(2**31)))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch, no_pictures):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def with_function(folder, monkeypatch, in_process):
    monkeypatch.setattr("sys.path", list(sys.path))
    (folder / "helpers").mkdir()
    (folder / "helpers" / "__init__.py").touch()
    (folder / "helpers" / "settings.py").write_text("FACTOR = 1")
    (folder / "mine.py").write_text(FUNCTION)
    (folder / "grid.toml").write_text('n = 6\nsk_beta = 0.8\ndraws = 2000\nsamplers = "mine.py:draw"')
    yield folder
    for name in ("helpers", "helpers.settings"):
        sys.modules.pop(name, None)


def git(*words):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    return subprocess.run(["git", *identity, *words], check=True, capture_output=True, text=True).stdout.strip()


@pytest.mark.skipif(not (shutil.which("git") and shutil.which("cc")), reason="needs git and a C compiler")
def test_in_a_repository_of_its_own_a_clean_commit_passes_and_5_percent_in_temperature_does_not(folder, verdict_only):
    build, regress = re.findall(r"- run: ((?:cc|pspin) .*)", MANUAL["pspin.yml"])

    def committed(beta):
        (folder / "heatbath.c").write_text(MANUAL["heatbath.c"].replace("BETA 1.0", f"BETA {beta}"))
        subprocess.run(shlex.split(build), check=True)
        git("add", "--all")
        git("commit", "-m", beta)
        return git("rev-parse", "HEAD")

    git("init")
    (folder / "suite.toml").write_text(MANUAL["suite.toml"])
    (folder / ".gitignore").write_text("heatbath\nlatest\nhistory\n")
    committed("1.0")
    assert pspin(regress.removeprefix("pspin"), "--update").code == 0
    clean = committed("1.00")
    assert pspin(regress.removeprefix("pspin"), "--seed 5").code == 0
    broken = committed("1.05")
    outcome = pspin(regress.removeprefix("pspin"), "--json")

    assert (outcome.code, [case["status"] for case in outcome.json["cases"]]) == (1, ["regressed"] * 2)
    name = "n=10,beta_2=0.565685,field=0.2/heatbath"
    assert name in (folder / "latest" / "index.html").read_text().partition("Summary")[0]
    failure = ElementTree.parse(folder / "latest" / "junit.xml").find(f".//testcase[@name='{name}']/failure")
    assert "mean of H: regressed" in failure.text
    assert {clean, broken} <= {path.stem for path in (folder / "history").iterdir()}


def test_a_suite_never_reuses_a_result_nor_a_module_that_was_edited(with_function):
    assert pspin("regress --suite grid.toml --update").code == 0
    (with_function / "helpers" / "settings.py").write_text("FACTOR = 0.5")
    (case,) = pspin("regress --suite grid.toml --json").json["cases"]
    assert (case["status"], "half the model's" in case["notes"][0]) == ("regressed", True)
    assert pspin(shlex.split(case["command"])[1:]).code == 1


def test_a_program_that_crashes_is_shown_and_one_that_is_missing_is_refused(folder):
    (folder / "baseline.json").write_text(json.dumps({"format": 1, "cases": {}}))
    (folder / "suite.toml").write_text("""samplers = {name = "mine", program = "sh -c 'echo oops >&2; exit 3'"}""")
    outcome = pspin("regress --suite suite.toml")
    assert (outcome.code, "crashed" in outcome.out, "oops" in outcome.out) == (1, True, True)
    assert_refused(pspin("regress --suite suite.toml --update"), "exit code 3", "oops")
    (folder / "suite.toml").write_text('samplers = {name = "mine", program = "./absent"}')
    assert_refused(pspin("regress --suite suite.toml"), "./absent")


def test_a_cases_name_stays_when_the_suite_grows(folder):
    (folder / "a.toml").write_text('lattice = "4x4"\nsamplers = "glauber"')
    (folder / "b.toml").write_text('lattice = ["4x4", "5x5"]\nfield = [0, 0.1]\nsamplers = ["glauber", "rgd"]')
    (folder / "c.toml").write_text('lattice = "4x4"\nsamplers = "glauber"\nsteps = [10, 20]')
    few, many, twins = (set(cases_in(folder / f"{name}.toml")) for name in "abc")
    assert (few, few <= many, len(many)) == ({"4x4,ferro,beta=1/glauber"}, True, 8)
    assert twins == {"4x4,ferro,beta=1/glauber steps=10", "4x4,ferro,beta=1/glauber steps=20"}


def test_a_cases_name_has_its_parameters_in_the_files_order(folder):
    (folder / "a.toml").write_text('samplers = "glauber"\norder = "sweep"\nsteps = [10, 20]')
    assert "n=8,beta_2=0.2,beta_3=0.1/glauber order=sweep, steps=10" in cases_in(folder / "a.toml")


def test_a_sweep_sees_an_edit_in_a_module_that_the_function_imports(with_function):
    def swept(options=""):
        outcome = pspin("sweep grid.toml --out out --json", options)
        return outcome.code, outcome.json["reused"], outcome.json["rows"][0]["found"]["verdict"]

    assert swept("--strict") == (0, 0, "consistent")
    assert swept() == (0, 1, "consistent")
    assert swept("--recompute") == (0, 0, "consistent")
    (with_function / "helpers" / "settings.py").write_text("FACTOR = 0.5")
    assert swept() == (0, 0, "fail")
    assert swept("--strict") == (1, 1, "fail")
    (with_function / "helpers" / "settings.py").write_text("FACTOR = 1 / 0 + 1")
    assert (swept()[0], swept("--strict")[0]) == (1, 2)


@pytest.mark.parametrize("edited", ["run", "settings.cfg", "script.py", "used.py", "lib/far.py", "src/a.c"])
def test_a_cells_key_covers_a_programs_files(edited, folder):
    for name in ("lib", "src"):
        (folder / name).mkdir()
    files = {"script.py": "import used", "used.py": "import json, numpy, far"}
    for name in ("run", "settings.cfg", "script.py", "used.py", "lib/far.py", "src/a.c", "notes.txt"):
        (folder / name).write_text(files.get(name, "# text"))
    (folder / "run").chmod(0o755)
    program = 'program = "./run script.py --config=settings.cfg {draws}"'
    (folder / "grid.toml").write_text(f'samplers = {{name = "mine", {program}, files = ["src/*.c"]}}')

    def key_after_editing(name):
        (folder / name).write_text((folder / name).read_text() + "\n")
        return read_cells(folder / "grid.toml")[0].key("")

    assert key_after_editing("notes.txt") == key_after_editing("grid.toml") != key_after_editing(edited)


def test_a_sweep_runs_a_program_in_its_own_folder(tmp_path, in_process):
    (tmp_path / "draws.txt").write_text("1 1 1 1\n" * 200)
    (tmp_path / "grid.toml").write_text('n = 4\nsamplers = [{name = "stuck", program = "cat draws.txt"}]')
    outcome = pspin("sweep --strict", tmp_path / "grid.toml", "--out", tmp_path / "out")
    assert (outcome.code, outcome.out.splitlines()[-1]) == (1, "pspin sweep: fail")
    assert ",stuck," in (tmp_path / "out" / "results.csv").read_text()
