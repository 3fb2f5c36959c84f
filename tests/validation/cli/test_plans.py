"""Long work says so before it starts, and its progress reaches a log."""

import sys

import pytest

from pspin.validation.cli import working
from pspin.validation.commands import forecast
from pspin.validation.commands.check.drawing import Drawn
from tests.support import pspin


@pytest.mark.parametrize(
    "command",
    [
        "check --n 512 --sk-beta 0.3 --draws 1000000",
        "check --n 128 --sampler ising-block --tune",
        "sample --n 128 --sampler picard-asl --draws 1000000 --out x.npy",
        "exact --n 32 --beta 3=0.1",
        "reference --n 96 --beta 3=1.3",
        "rounds",
        "regress --update --baseline new.json",
    ],
)
def test_long_work_is_announced_before_any_of_it_is_done(command, tmp_path, monkeypatch):
    def stop(handler, record):
        print(record.getMessage(), file=sys.stderr)
        raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(forecast, "WORTH_SAYING", 30.0)
    monkeypatch.setattr(forecast, "slowness", lambda: 10.0)
    monkeypatch.setattr(working._Lines, "emit", stop)
    outcome = pspin(command)
    assert (outcome.code, "will take about" in outcome.err) == (130, True)


def test_a_precision_that_the_certificate_misses_has_its_draws_announced(monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(forecast, "WORTH_SAYING", 10.0)
    monkeypatch.setattr(forecast, "slowness", lambda: 1.0)
    monkeypatch.setattr(Drawn, "up_to", stop)
    outcome = pspin("check --sampler ising-block --epsilon 0.3 --set rgd_steps=1 --precision 0.002")
    assert "by its own draws will take about" in outcome.err


def test_a_log_gets_lines_of_progress_only_when_the_work_is_slow(tmp_path, monkeypatch):
    command = "sample --n 8 --sampler glauber --draws 100 --out", tmp_path / "x.npy"
    assert pspin(*command).err == ""
    monkeypatch.setattr(working, "QUIET_SECONDS", 0.0)
    first, *_, last = pspin(*command).err.splitlines()
    assert (first, last) == ("pspin: glauber: 0%", "pspin: glauber: 100%")
