"""A sampler is one file, and one line that registers it."""

from importlib import import_module
from pathlib import Path

from pspin.sampler.registry import ALGORITHMS
from pspin.validation.commands.regress.cases import OWN_SUITE, cases_in
from pspin.validation.commands.sweep.grid import read_cells
from tests.support import ROOT, pspin


def test_the_regression_suite_has_every_sampler():
    assert {cell.sampler.base for cell in cases_in(OWN_SUITE).values()} >= set(ALGORITHMS)


def test_the_papers_folders_hold_the_papers_algorithms_alone():
    found = {
        folder: {path.stem for path in (ROOT / "sampler" / folder).glob("[a-z]*.py")}
        for folder in ("high_accuracy", "low_accuracy")
    }
    assert found == {
        "high_accuracy": {"ising_block", "rejection", "rgd", "centering"},
        "low_accuracy": {"picard_asl", "tap_amp", "asl"},
    }


def test_the_contributing_guides_sampler_reaches_every_command_by_one_line(tmp_path, monkeypatch):
    guide = (ROOT / "CONTRIBUTING.md").read_text()
    Path(tmp_path, "free_spins.py").write_text(guide.split("```python\n")[1].split("```")[0])
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(ALGORITHMS, "free-spins", import_module("free_spins").ALGORITHM)
    assert pspin("check --sampler free-spins --n 4 --sk-beta 0 --field 0.5").code == 0
    assert pspin("check --sampler free-spins --n 4 --sk-beta 1 --set sharpness=2").code == 1
    (tmp_path / "grid.toml").write_text('samplers = "free-spins"\n[set]\nsharpness = [1, 2]')
    assert len(read_cells(tmp_path / "grid.toml")) == 2
