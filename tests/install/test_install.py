"""The package as users get it, run far from the checkout: `tox -e install`. The git URL installs the last commit."""

import json
import subprocess
import sys
import venv

import pytest

from tests.support import ROOT


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_bare_check_runs_outside_the_checkout(source, tmp_path):
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True)
        (target,) = tmp_path.glob("*.whl")
    venv.create(tmp_path / "env", with_pip=True)
    tools = tmp_path / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    subprocess.run([tools / "pip", "install", "-q", target], check=True)
    done = subprocess.run(
        [tools / "pspin", "check", "--json", "--report", "out"], cwd=tmp_path, check=True, capture_output=True
    )
    assert json.loads(done.stdout)["verdict"] == "pass"
    assert (tmp_path / "out" / "index.html").exists()
