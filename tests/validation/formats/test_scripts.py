"""A user's file may start processes in any way, and gets the modules that lie beside it."""

import os
import subprocess
import sys

import pytest

from pspin.sampler import model_from_terms
from pspin.validation.formats.functions import load_function

FREE = model_from_terms(1, {})
POOLED = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
import loky
import beside

multiprocessing.set_start_method("spawn")

def spin(_):
    return [beside.SPIN]

def spawn(model, draws, rng):
    with multiprocessing.Pool(1) as pool:
        return pool.map_async(spin, range(draws)).get(60)

def forkserver(model, draws, rng):
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return list(pool.map(spin, range(draws)))

def kept_workers(model, draws, rng):
    return list(loky.get_reusable_executor(1).map(beside.spin, range(draws)))

def lazy(model, draws, rng):
    import beside
    return [[beside.SPIN]] * draws
"""


def folder_with(folder, spin, name):
    folder.mkdir()
    (folder / "beside.py").write_text(f"SPIN = {spin}\ndef spin(_):\n    return [SPIN]")
    (folder / name).write_text(POOLED)
    return folder / name


@pytest.mark.skipif(os.name != "posix", reason="uses forkserver")
def test_workers_import_the_file_and_its_siblings_whatever_it_is_called(tmp_path):
    up = folder_with(tmp_path / "up", 1, "sampler.py")
    down = folder_with(tmp_path / "d\u00f6wn v1.2", -1, "2 my-sampler.v3.py")
    names = [f"{up}:spawn", f"{up}:kept_workers", f"{down}:forkserver", f"{down}:kept_workers"]
    code = """
import sys, numpy, pspin
model = pspin.lattice_instance("1").model
from pspin.validation.formats.functions import load_function
samplers = [load_function(name) for name in sys.argv[1:]]
print([each.run(model, 1, numpy.random.default_rng(0)).spins.item() for each in samplers])
"""
    printed = subprocess.check_output([sys.executable, "-c", code, *names], cwd=up.parent, text=True)
    assert printed == "[1, 1, -1, -1]\n"


def test_two_folders_may_each_have_a_module_of_one_name(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.path", list(sys.path))
    monkeypatch.setattr("multiprocessing.set_start_method", lambda *_, **__: None)
    up, down = (load_function(f"{folder_with(tmp_path / str(spin), spin, 'mine.py')}:lazy") for spin in (1, -1))
    assert [each.function(FREE, 1, None) for each in (up, down, up)] == [[[1]], [[-1]], [[1]]]
