import pytest

from pspin.validation.commands.sweep import run


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr("pspin.validation.report.folder.PLOTS", {})


@pytest.fixture
def in_process(monkeypatch, no_pictures):
    """Spares the start of worker processes where they are not what is tested."""

    def in_turn(groups, _):
        return ((key, task()) for group in groups for key, task in group.items())

    monkeypatch.setattr(run, "on_processes", in_turn)
