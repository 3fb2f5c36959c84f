"""Compiled code is never stale and never fatal. Each test runs a copy of the package in processes of its own."""

import os
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import version

import pytest
from packaging.requirements import Requirement

from tests.support import ROOT, pspin

# `_thresholds` is in noise.py, and calls `threshold` in elementary.py. It prints its result and its cache hits.
PROGRAM = """
import sys
import numpy as np
from sampler.runtime.noise import _thresholds
print(round(float(_thresholds(np.array([0.9], sys.argv[1]))[0]), 3), sum(_thresholds.stats.cache_hits.values()))
"""
RIGHT, EDITED = "1.099", "0.549"
SMALL_FILES = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"  # an index fits, and no code


def start(home, dtype="float64", first=""):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    command = [sys.executable, "-B", "-c", first + PROGRAM, dtype]
    return subprocess.Popen(command, cwd=home, env=environment, stdout=subprocess.PIPE, text=True)


def finish(process):
    value, hits = process.communicate()[0].split()
    return value, "cached" if int(hits) else "compiled"


def run(home, **options):
    return finish(start(home, **options))


def edit_the_helper(home):
    path = home / "sampler" / "runtime" / "elementary.py"
    path.write_text(path.read_text().replace("(1 - uniform)) / 2", "(1 - uniform)) / 4"))


@pytest.fixture
def home(tmp_path):
    shutil.copytree(ROOT / "sampler", tmp_path / "sampler", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "sampler" / "__init__.py").write_text("")  # the rest of the package takes a second to import
    return tmp_path


def test_a_change_to_a_helper_in_another_file_reaches_the_loop(home):
    assert [run(home), run(home)] == [(RIGHT, "compiled"), (RIGHT, "cached")]
    edit_the_helper(home)
    assert run(home) == (EDITED, "compiled")


def flipped_bit(data):
    middle = len(data) // 4
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


def test_a_damaged_cache_costs_one_compilation(home):
    run(home)
    for suffix, damage in [
        ("nbi", lambda data: data[: len(data) // 2]),
        ("nbc", lambda data: data[: len(data) // 2]),
        ("nbc", flipped_bit),
    ]:
        (path,) = home.rglob(f"*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert run(home) == (RIGHT, "compiled")
    assert run(home) == (RIGHT, "cached")


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_write_that_fails_ends_no_run_and_leaves_no_old_code_in_use(home):
    run(home)
    edit_the_helper(home)
    assert [run(home, first=SMALL_FILES), run(home)] == [(EDITED, "compiled"), (EDITED, "compiled")]


@pytest.mark.costly
def test_two_processes_on_a_cold_cache_never_get_each_others_code(home):
    both = [start(home, dtype) for dtype in ("float64", "float32")]
    assert [finish(process)[0] for process in both] == [RIGHT, RIGHT]
    # The worst end of such a race: the index names one signature, and the file holds the other.
    assert run(home)[0] == run(home, dtype="float32")[0] == RIGHT
    first, second = home.rglob("*.nbc")
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0])
    first.write_bytes(contents[1])
    assert run(home) == (RIGHT, "compiled")


def test_with_the_compiler_switched_off_a_command_refuses_in_one_line():
    command = [sys.executable, "-m", "pspin", "check"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n"), "unset NUMBA_DISABLE_JIT" in done.stderr) == (2, 1, True)


def requirements(name):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    return [each.specifier for group in groups for each in map(Requirement, group) if each.name == name]


def test_no_untried_numba_and_no_h5py_from_before_numpy_2_can_be_installed():
    (numba,) = requirements("numba")
    assert (version("numba") in numba, "1.0" in numba, "0.99" in numba) == (True, False, False)
    assert {("3.10.0" in h5py, "3.11.0" in h5py) for h5py in requirements("h5py")} == {(False, True)}


def test_results_name_the_version_of_goatd():
    named = pspin("exact --n 4 --json").json["versions"]["goatd"]
    assert named == "not installed" or named == version("goatd")
