"""Tests and measurements on planted instances of the model's size, mixture and field."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from oracle.distances.concentration import mean_tail
from oracle.laws.planting import plant
from oracle.laws.terms import energies_at
from sampler.build import random_model
from sampler.low_accuracy.asl import LocalizationParameters
from sampler.low_accuracy.tap_amp import tap_amp
from sampler.mixture import asymptotic_overlap
from sampler.model import Floats, Model, Spins, coefficient_scale
from sampler.runtime.chunks import side_by_side, thread_count
from sampler.runtime.cost import Meter, Sample
from validation.progress import Tracker
from validation.verdicts.claim import Backing
from validation.verdicts.probes.probe import Probe
from validation.verdicts.results import Finding, PathError, Planted, estimate_of
from validation.verdicts.truth.known import Truth

DrawFrom = Callable[[Model, int, np.random.Generator], Spins]

DRAWS = 4  # on each instance
MOST_COEFFICIENTS = 10**7  # in one instance, or in all that are made at once
OUTLIER = 8  # standard deviations, for a coefficient or for their mean
FEWEST_PRESENT = 0.9  # of an order's possible terms, in a model that is taken as dense
TIMES = np.array([0.25, 0.5, 1.0, 2.0, 4.0])  # at which TAP-AMP is held to the planted state

# There are as many instances as `SECONDS` allow. Up to `MOST_SECONDS` go to reach `ENOUGH_INSTANCES`, at which the
# test has power.
SECONDS = 3.7
MOST_SECONDS = 14.0
FEWEST_INSTANCES = 8
ENOUGH_INSTANCES = 64
MOST_INSTANCES = 200
FEWEST_TO_REJECT = 26  # at the default alpha


@dataclass(frozen=True, eq=False)
class PlantedRuns:
    """A row for each instance. Column 0 is the planted state, and the others are the sampler's draws.

    `overlaps` are with one more draw of the sampler. `path_errors` has a column for each of `TIMES`, or none.
    """

    energies: Floats
    overlaps: Floats
    path_errors: Floats


class _Row(NamedTuple):
    """One instance's part of `PlantedRuns`."""

    energies: Floats
    overlaps: Floats
    path_errors: Floats


class _RankTest(NamedTuple):
    """In order of the p-value, and then of how far the mean rank keeps within the tolerance."""

    p_value: float
    room: float
    detail: str


class Planting(Probe):
    """`tolerance` is the TV that the sampler is allowed. `estimator` is the TAP-AMP that it runs, if any.

    `threaded` lets several instances run at once, which a user's function may not bear.
    """

    def __init__(
        self,
        truth: Truth,
        draw: DrawFrom,
        seconds_per_draw: float,
        tolerance: float,
        estimator: LocalizationParameters | None = None,
        threaded: bool = False,
    ) -> None:
        self._truth = truth
        self._draw = draw
        self._tolerance = tolerance
        self._estimator = estimator
        self._instances = instance_count(truth.model, seconds_per_draw)
        self._threaded = threaded
        self._summary: Planted | None = None
        self._findings: list[Finding] = []

    def backed(self, backing: Backing, sample: Sample | None, rng: np.random.Generator) -> Backing:
        if self._instances and not self._summary:  # once, however many looks there are
            self._run(rng)
        return replace(backing, tests=(*backing.tests, *self._findings), planted=self._summary)

    def _run(self, rng: np.random.Generator) -> None:
        model = self._truth.model
        track = self._truth.track
        runs = run_planted(
            model, self._draw, self._instances, self._estimator, rng, track, self._threaded
        )
        self._summary = summarize_planted(model, runs)
        if self._tolerance < 1:
            self._findings = [rank_test(runs, self._tolerance)]


def instance_count(model: Model, seconds_per_draw: float) -> int:
    """As many as the time allows; none if they are too large to make again and again, or unlike the model."""
    coefficients = _coefficients(model)
    if coefficients > MOST_COEFFICIENTS or not _looks_like_disorder(model):
        return 0
    seconds_each = 0.005 + 1.5e-7 * coefficients + DRAWS * seconds_per_draw
    usual = SECONDS / seconds_each
    for_power = min(ENOUGH_INSTANCES, MOST_SECONDS / seconds_each)
    return max(FEWEST_INSTANCES, min(MOST_INSTANCES, int(max(usual, for_power))))


def _coefficients(model: Model) -> int:
    return sum(math.comb(model.n, order) for order in model.betas)


def _looks_like_disorder(model: Model) -> bool:
    """A sampler that is right on a sparse graph or a ferromagnet need not be on a spin glass of the same variance."""
    for terms in model.terms:
        count = math.comb(model.n, terms.order)
        scale = coefficient_scale(model.n, terms.order, model.betas.get(terms.order, 0))
        largest = float(np.abs(terms.values).max())
        scaled_sum = abs(float(terms.values.sum())) / math.sqrt(count)
        if len(terms.values) < FEWEST_PRESENT * count or max(largest, scaled_sum) > OUTLIER * scale:
            return False
    return True


def run_planted(
    model: Model,
    draw: DrawFrom,
    instances: int,
    estimator: LocalizationParameters | None,
    rng: np.random.Generator,
    track: Tracker,
    threaded: bool = False,
) -> PlantedRuns:
    schedule = asymptotic_overlap(model.betas, TIMES)

    def one_instance(own: np.random.Generator, samplers: np.random.Generator) -> _Row:
        planted, state = plant(random_model(model.n, model.betas, model.field, own), own)
        draws = draw(planted, DRAWS, samplers)
        compared = np.vstack([state, draws[1:]])
        overlaps = compared @ draws[0].astype(np.float64)
        errors = np.empty(0)
        if estimator:
            errors = _path_errors(planted, state, schedule, estimator, own)
        return _Row(energies_at(planted, compared), overlaps, errors)

    tasks = [partial(one_instance, *rng.spawn(2)) for _ in range(instances)]
    rows = []
    with track("planted instances", instances) as advance:
        if threaded and _coefficients(model) * thread_count() <= MOST_COEFFICIENTS:
            rows = side_by_side(tasks, advance)
        else:
            for task in tasks:
                rows.append(task())
                advance(1)
    return PlantedRuns(
        energies=np.array([row.energies for row in rows]),
        overlaps=np.array([row.overlaps for row in rows]),
        path_errors=np.array([row.path_errors for row in rows]),
    )


def _path_errors(
    planted: Model,
    state: Spins,
    schedule: Floats,
    estimator: LocalizationParameters,
    rng: np.random.Generator,
) -> Floats:
    """The mean squared error of TAP-AMP's estimate of the planted `state` x, from t x + B_t at each of `TIMES`."""
    deviations = np.sqrt(np.diff(TIMES, prepend=0))
    increments = rng.normal(0, deviations, (planted.n, len(TIMES)))
    tilts = TIMES * state[:, None] + np.cumsum(increments, axis=1)
    means = tap_amp(planted, tilts, schedule, estimator, Meter())
    return np.asarray(np.square(means - state[:, None]).mean(axis=0))


def rank_test(runs: PlantedRuns, tolerance: float) -> Finding:
    """Among an exact sampler's draws the planted state is one more draw, so it outranks half of them."""
    tests = [
        _rank_test("H", runs.energies, tolerance),
        _rank_test("overlap", runs.overlaps, tolerance),
        _rank_test("absolute overlap", np.abs(runs.overlaps), tolerance),
    ]
    worst = min(tests)
    detail = worst.detail
    if len(runs.energies) < FEWEST_TO_REJECT:
        detail += "; so few instances can hardly reject"
    # Each p-value is for one side.
    return Finding("planted ranks", min(1.0, 2 * len(tests) * worst.p_value), detail)


def _rank_test(statistic: str, values: Floats, tolerance: float) -> _RankTest:
    """A rank is the share of an instance's draws that its planted state is above. A tie counts as half."""
    ranks = (1 + np.sign(values[:, :1] - values[:, 1:]).mean(axis=1)) / 2
    excess = abs(ranks.mean() - 0.5) - tolerance
    p_value = float(mean_tail(excess, ranks.var(ddof=1), 1, len(ranks)))
    detail = (
        f"on planted instances the exact draw outranks {ranks.mean():.0%} "
        f"of the sampler's in {statistic}, not half"
    )
    return _RankTest(p_value, -excess, detail)


def summarize_planted(model: Model, runs: PlantedRuns) -> Planted:
    state_evolution = 1 - asymptotic_overlap(model.betas, TIMES)
    errors = []
    for k, column in enumerate(runs.path_errors.T):
        predicted = None if model.field.any() else float(state_evolution[k])
        errors.append(PathError(float(TIMES[k]), estimate_of(column), predicted))

    planted_energies = runs.energies[:, 0]
    deficits = planted_energies - runs.energies[:, 1:].mean(axis=1)
    return Planted(
        len(deficits), estimate_of(planted_energies), estimate_of(deficits), tuple(errors)
    )
