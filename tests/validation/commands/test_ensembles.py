"""Ensembles and boundaries, from made-up findings."""

import math

import numpy as np
import pytest
from scipy.stats import binom

from pspin.validation.commands.sweep.boundaries import boundary_of
from pspin.validation.commands.sweep.ensembles import ensemble_of
from pspin.validation.commands.sweep.records import Found, Row

TRIALS = 1000


def cell(estimate, error=0.02, verdict="consistent", beta=1.0, **changes):
    usual = {"metric": "w2", "epsilon": 0.2, "lower": 0.0, "upper": 2.0}
    found = Found(verdict=verdict, estimate=estimate, estimate_error=error, **usual | changes)
    return Row(key="", axes={"sampler": "mine", "sk_beta": beta}, mixture={}, found=found)


@pytest.mark.parametrize(
    ("instances", "disorder", "noise", "bias"),
    [(2, 0.03, 0.002, 0.0), (3, 0.03, 0.01, 0.01), (8, 0.0, 0.01, 0.0), (16, 0.005, 0.002, 0.02)],
)
def test_the_error_covers_the_mean_over_the_disorder(instances, disorder, noise, bias):
    """The method's `bias` is the same on every instance of a trial."""
    rng = np.random.default_rng(0)
    error = 1.96 * math.hypot(noise, bias)
    misses = 0
    for _ in range(TRIALS):
        values = rng.normal(0.3 + rng.normal(0, bias), math.hypot(disorder, noise), instances)
        ensemble = ensemble_of([cell(value, error) for value in values.tolist()])
        misses += abs(ensemble.mean - 0.3) > ensemble.error
    assert misses <= binom.isf(1e-6, TRIALS, 0.05)


def test_an_instance_with_no_estimate_may_lie_anywhere_within_its_bounds():
    easy = [cell(0.1)] * 9
    ensemble = ensemble_of([*easy, cell(None, lower=0.5, verdict="fail")])
    assert (ensemble.instances, ensemble.estimated, ensemble.worst) == (10, 9, 0.5)
    assert ensemble.mean - ensemble.error <= 0.14 < 0.29 <= ensemble.mean + ensemble.error
    assert ensemble_of([*easy[:2], cell(None)]).mean is None
    assert ensemble_of([cell(0.1), cell(None, upper=0.1)]).mean is None


@pytest.mark.parametrize(
    ("rows", "standing", "resolved"),
    [
        ([cell(0.1, 0.05)], "meets", True),
        ([cell(0.18, 0.05)], "near", True),
        ([cell(0.22, 0.05, "inconclusive")], "near", True),
        ([cell(0.3, 0.05)], "misses", True),
        ([cell(0.0, 0.11)], "meets", False),
        ([cell(0.0, 0.25)], "unknown", False),
        ([cell(0.6, 0.2, "fail")], "misses", False),
        ([cell(None, verdict="pass")], "meets", False),
        ([cell(0.1, verdict="inconclusive")], "unknown", False),
        ([cell(0.1, verdict="inconclusive", plug_in=0.15, upper=0.25)], "meets", True),
        ([cell(0.1)] * 7 + [cell(0.21, verdict="fail")], "near", True),
        ([cell(0.0, 0.03, metric="tv", epsilon=0.01)], "unknown", False),
        ([cell(0.0, 0.06, metric="tv", epsilon=0.2)], "meets", False),
        ([cell(0.0, 0.06, metric="tv", epsilon=None)], "unknown", False),
    ],
)
def test_only_a_small_error_resolves_an_ensemble(rows, standing, resolved):
    ensemble = ensemble_of(rows)
    assert (ensemble.standing, ensemble.resolved) == (standing, resolved)


@pytest.mark.parametrize(
    ("means", "expected"),
    [
        ([0.1, 0.15, 0.25, 0.4], (2, pytest.approx(2.5), 3, True)),
        ([0.1, 0.19, 0.21, 0.4], (1, pytest.approx(2.5), 4, True)),
        ([0.1, 0.1, 0.19], (2, None, None, True)),
        ([0.19, 0.3], (None, None, 2, True)),
        ([None, None], (None, None, None, True)),
        ([0.1, 0.3, 0.1, 0.3], (1, pytest.approx(1.5), 2, False)),
    ],
)
def test_a_boundary_lies_between_a_place_that_meets_and_one_that_misses(means, expected):
    boundary = boundary_of([cell(mean, beta=beta) for beta, mean in enumerate(means, 1)], ["sk_beta"])
    assert (boundary.low, boundary.value, boundary.high, boundary.monotone) == expected
