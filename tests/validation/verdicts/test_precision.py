"""Draws are planned by the error that their estimate will have."""

import logging
import shlex
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pspin.sampler import lattice_model, sk_model
from pspin.sampler.build import scaled
from pspin.sampler.runtime.limits import InputError
from pspin.validation import audit, check, compare, draw_exactly
from pspin.validation.instance import random_instance
from pspin.validation.verdicts.budget import Budget
from pspin.validation.verdicts.claim import Claim
from pspin.validation.verdicts.looks import until_settled
from pspin.validation.verdicts.plan import Plan
from pspin.validation.verdicts.precision import draws_for_error, expected_error, least_error
from tests.support import FALSE_ALARM, pspin

pytestmark = pytest.mark.usefixtures("verdict_only")

STRIP = lattice_model((4, 10), couplings="gaussian", inverse_temperature=0.25)


def right(model, draws, rng):
    return draw_exactly(model, draws, seed=int(rng.integers(2**32)))


def too_hot(model, draws, rng):
    return right(scaled(model, 0.5), draws, rng)


@given(
    metric=st.sampled_from(["tv", "w2"]),
    n=st.integers(1, 10**6),
    error=st.floats(1e-2, 0.5),
    distance=st.floats(0, 0.5),
)
def test_the_draws_for_an_error_are_the_fewest_that_are_expected_to_reach_it(metric, n, error, distance):
    error = max(error, least_error(metric, distance))
    draws = draws_for_error(metric, n, error, distance)
    assert expected_error(metric, n, draws, distance) <= error
    assert draws == 1 or expected_error(metric, n, draws - 1, distance) > error


@pytest.mark.parametrize(("metric", "precision"), [("tv", 0.1), ("tv", 0.04), ("w2", 0.18)])
def test_a_precision_is_announced_and_reached_without_draws_to_spare(metric, precision, caplog):
    """The error of right draws varies by about a tenth from run to run, so the limits are five such deviations away."""
    with caplog.at_level(logging.INFO):
        (result,) = audit(STRIP, right, metric=metric, precision=precision, alpha=FALSE_ALARM).results
    assert 0.4 * precision < result.estimate.error < 1.25 * precision
    assert f"({result.looks[0]:,} draws)" in caplog.text


def test_an_estimate_that_just_misses_the_aim_gets_twice_the_draws():
    (result,) = audit(STRIP, right(STRIP, 500, np.random.default_rng(0)), epsilon=0.1, alpha=FALSE_ALARM).results

    def taken(value, error):
        looks = Plan(Claim("", "tv", 0.1), STRIP.n, 1000, 0.019, 0.0, 1000).looks(0.01, with_early=False)
        found = replace(result, verdict="consistent", estimate=replace(result.estimate, value=value, error=error))
        return until_settled(looks, lambda _: found).looks

    assert [taken(0.07, error) for error in (0.019, 0.025, 0.05)] == [(1000,), (1000, 2000), (1000,)]
    assert [taken(0.0, error) for error in (0.019, 0.08)] == [(1000,), (1000, 2000)]


def test_check_and_compare_take_a_precision_and_repeat_it_in_their_command():
    model = random_instance(30, sk_beta=0.2)
    for report in (check(model, "glauber", precision=0.1), compare(model, ["glauber"], precision=0.1)):
        assert "--precision 0.1" in report.command
        assert report.results[0].draws < 2000
        assert report.results[0].estimate.error < 0.125


def test_a_certificate_that_is_precise_enough_takes_no_more_draws():
    (result,) = check(sk_model(6, 0.3), "glauber", precision=1e-4, details=False).results
    assert (result.verdict, result.notes) == ("pass", ())
    assert result.draws < 100_000


def test_an_answer_says_why_a_precision_was_not_reached():
    rng = np.random.default_rng(0)
    (few,) = audit(STRIP, right(STRIP, 300, rng), precision=0.01, alpha=FALSE_ALARM).results
    needed = int(few.notes[-1].split("about ")[1].split()[0].replace(",", ""))
    assert needed == pytest.approx(draws_for_error("tv", STRIP.n, 0.01), rel=2)
    (far,) = audit(STRIP, too_hot(STRIP, 2000, rng), precision=0.01).results
    assert "no number of draws" in far.notes[-1]


def test_an_answer_that_cannot_tell_its_target_gives_a_command_that_can(monkeypatch):
    words = "check --n 40 --sk-beta 0.6 --sampler glauber --set order=sweep --epsilon 0.005"
    monkeypatch.setattr(Budget, "drawing", 2e6)
    (note,) = (line for line in pspin(words).out.splitlines() if "cannot tell" in line)
    command = shlex.split(note.split(": ")[1])
    assert " of one core" in note
    assert {*words.split(), "--precision", "0.001"} <= set(command)
    assert "cannot tell" not in pspin(f"{words} --draws 100").out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"precision": 0.1, "draws": 100}, "not both"),
        ({"precision": 0.1, "kernel": True}, "kernel"),
        ({"precision": 0}, "the precision"),
        ({"precision": 1e-7}, "memory"),
    ],
)
def test_a_precision_that_cannot_be_had_is_refused_before_any_draw(options, cause):
    with pytest.raises(InputError, match=cause):
        audit(STRIP, lambda *_: pytest.fail("it was asked for draws"), **options)
