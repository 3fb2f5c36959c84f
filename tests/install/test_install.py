"""The package as users get it, run far from the checkout: `tox -e install`. The git URL installs the last commit."""

import json
import shlex
import subprocess
import sys
import venv

import pytest

from tests.support import ROOT
from tests.test_package import run_beside_the_users_own_files
from tests.validation.commands.test_suites import MANUAL


@pytest.fixture(scope="module", params=["wheel", "git"])
def tools(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    target = f"git+{ROOT.as_uri()}"
    if request.param == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True)
        (target,) = folder.glob("*.whl")
    venv.create(folder / "env", with_pip=True)
    found = folder / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    subprocess.run([found / "pip", "install", "-q", target, "mypy"], check=True)
    return found


def run(tools, folder, command):
    program, *words = shlex.split(command)
    done = subprocess.run([tools / program, *words], cwd=folder, capture_output=True, text=True, check=False)
    return done.returncode, done.stdout


def test_the_bare_check_runs_outside_the_checkout(tools, tmp_path):
    code, out = run(tools, tmp_path, "pspin check --json --report out")
    assert (code, json.loads(out)["verdict"]) == (0, "pass")
    assert (tmp_path / "out" / "index.html").exists()


def test_only_pspin_is_installed_so_the_users_own_names_stay_theirs(tools, tmp_path):
    for name in ("sampler", "oracle", "validation"):
        assert run(tools, tmp_path, f"python -c 'import {name}'")[0] == 1
    run_beside_the_users_own_files(tools / "python", tmp_path)


def test_a_users_program_is_audited_compared_swept_and_guarded(tools, tmp_path):
    for name in ("heatbath.c", "suite.toml"):
        (tmp_path / name).write_text(MANUAL[name])
    subprocess.run(["cc", "-O2", "-o", "heatbath", "heatbath.c", "-lm"], cwd=tmp_path, check=True)
    given = "--n 10 --sk-beta 0.8 --program './heatbath {instance} {draws} {seed}'"
    for command in (
        f"python -m pspin audit {given}",
        f"pspin compare {given} glauber --report out",
        "pspin sweep suite.toml --out cells --strict --recompute",
        "pspin regress --suite suite.toml --update",
        "pspin regress --suite suite.toml --seed 1",
    ):
        assert run(tools, tmp_path, command)[0] == 0, command


def test_import_pspin_is_typed_and_our_own_suite_is_installed(tools, tmp_path):
    (tmp_path / "mine.py").write_text("import pspin\nverdict: int = pspin.audit(pspin.sk_model(4, 1), 'a').verdict\n")
    code, out = run(tools, tmp_path, "mypy --strict mine.py")
    assert (code, out.count("error:"), "Incompatible types in assignment" in out) == (1, 1, True)
    assert run(tools, tmp_path, "pspin regress --update --baseline b.json --case glass-10x10/glauber")[0] == 0
