"""The answer comes first, and is short."""

import numpy as np
import pytest

from pspin.sampler import sk_model
from pspin.sampler.build import scaled
from pspin.validation import draw_exactly, save_model
from tests.support import DATA, pspin

FIELD = DATA / "field"


@pytest.fixture(scope="module")
def hot(tmp_path_factory):
    folder = tmp_path_factory.mktemp("answer")
    save_model(sk_model(10, 0.8), folder / "model.txt")
    np.save(folder / "draws.npy", draw_exactly(scaled(sk_model(10, 0.8), 0.5), 8000))
    return "audit --epsilon 0.01 --instance", folder / "model.txt", folder / "draws.npy"


def test_a_failure_gives_the_distance_the_mean_of_h_the_cause_and_the_reading_in_that_order(hot):
    lines = pspin(*hot).out.splitlines()
    starts = ["fail  ", "", "  TV is ", "  The mean of H is ", "  Likely cause: The inverse temperature is half"]
    assert all(map(str.startswith, lines, starts))
    assert "it should be" in lines[3]
    assert "as a log-weight, with spins counted from 0" in lines[-4]
    assert lines[-1] == "pspin audit: fail"


@pytest.mark.parametrize(
    ("model", "draws", "options"),
    [
        ("draws/model.txt", "draws/qiskit-counts.json", ""),
        ("draws/model.txt", "draws/chain-half-beta.npy", ""),
        ("draws/model.txt", "draws/chain-half-beta.npy", "--chains 1"),
        ("verdicts/interleaved.txt", "verdicts/chain-as-counts.json", ""),
        pytest.param(
            "verdicts/one-mode.txt", "verdicts/one-mode.npy", "--metric w2 --epsilon 0.2", marks=pytest.mark.costly
        ),
    ],
)
def test_a_failing_audit_of_one_file_prints_at_most_12_lines(model, draws, options):
    outcome = pspin("audit --instance", FIELD / model, FIELD / draws, options)
    assert outcome.code == 1
    assert len(outcome.out.splitlines()) <= 12


def test_the_theorems_and_the_tests_wait_for_details_and_no_column_is_empty(hot):
    short = pspin(*hot).out
    long = pspin(*hot, "--details").out
    for words in ("C(beta)", "gamma", "p at most", "noise floor"):
        assert words not in short
        assert words in long
    assert "rounds" not in long


def test_the_page_opens_with_the_same_answer_and_the_verdict_stays_last(hot, tmp_path):
    lines = pspin(*hot, "--report", tmp_path).out.splitlines()
    page = (tmp_path / "index.html").read_text()
    assert page.index(lines[2].strip()) < page.index(lines[3].strip()) < page.index("<table>")
    assert lines[-2:] == [f"Report: {tmp_path / 'index.html'}", "pspin audit: fail"]
