"""Tests and measurements on planted instances of the model's size, mixture and field."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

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
MOST_INSTANCES = 200
FEWEST_INSTANCES = 8
MOST_COEFFICIENTS = 10**7
SECONDS = 3.7
# more time is given to reach a count at which the test has power
ENOUGH_INSTANCES, MOST_SECONDS = 64, 14.0
FEWEST_TO_REJECT = 26  # at the default alpha
OUTLIER = 8  # standard deviations, for a coefficient or for their mean
TIMES = np.array([0.25, 0.5, 1.0, 2.0, 4.0])


@dataclass(frozen=True, eq=False)
class PlantedRuns:
    """A row for each instance. Column 0 is the planted state, and the others are the sampler's draws.

    `overlaps` are with one more draw of the sampler. `path_errors` has a column for each of `TIMES`, or none.
    """

    energies: Floats
    overlaps: Floats
    path_errors: Floats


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
            model = self._truth.model
            runs = run_planted(
                model,
                self._draw,
                self._instances,
                self._estimator,
                rng,
                self._truth.track,
                self._threaded,
            )
            self._summary = summarize_planted(model, runs)
            self._findings = [rank_test(runs, self._tolerance)] if self._tolerance < 1 else []
        return replace(backing, tests=(*backing.tests, *self._findings), planted=self._summary)


def instance_count(model: Model, seconds_per_draw: float) -> int:
    """As many as the time allows; none if they are too large to make again and again, or unlike the model."""
    coefficients = _coefficients(model)
    if coefficients > MOST_COEFFICIENTS or not _looks_like_disorder(model):
        return 0
    each = 0.005 + 1.5e-7 * coefficients + DRAWS * seconds_per_draw
    return max(
        FEWEST_INSTANCES,
        min(MOST_INSTANCES, int(max(SECONDS / each, min(ENOUGH_INSTANCES, MOST_SECONDS / each)))),
    )


def _coefficients(model: Model) -> int:
    return sum(math.comb(model.n, order) for order in model.betas)


def _looks_like_disorder(model: Model) -> bool:
    """A sampler that is right on a sparse graph or a ferromagnet need not be on a spin glass of the same variance."""
    for terms in model.terms:
        count = math.comb(model.n, terms.order)
        scale = coefficient_scale(model.n, terms.order, model.betas.get(terms.order, 0))
        largest = max(
            float(np.abs(terms.values).max()), abs(float(terms.values.sum())) / math.sqrt(count)
        )
        if len(terms.values) < 0.9 * count or largest > OUTLIER * scale:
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

    def one_instance(
        own: np.random.Generator, theirs: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        planted, state = plant(random_model(model.n, model.betas, model.field, own), own)
        draws = draw(planted, DRAWS, theirs)
        errors = np.empty(0)
        compared = np.vstack([state, draws[1:]])
        if estimator:
            noise = np.cumsum(
                own.normal(0, np.sqrt(np.diff(TIMES, prepend=0)), (model.n, len(TIMES))), axis=1
            )
            means = tap_amp(planted, TIMES * state[:, None] + noise, schedule, estimator, Meter())
            errors = np.square(means - state[:, None]).mean(axis=0)
        return energies_at(planted, compared), compared @ draws[0].astype(np.float64), errors

    tasks = [partial(one_instance, *rng.spawn(2)) for _ in range(instances)]
    rows = []
    with track("planted instances", instances) as advance:
        if threaded and _coefficients(model) * thread_count() <= MOST_COEFFICIENTS:
            rows = side_by_side(tasks, advance)
        else:
            for task in tasks:
                rows.append(task())
                advance(1)
    return PlantedRuns(*map(np.array, zip(*rows, strict=True)))


def rank_test(runs: PlantedRuns, tolerance: float) -> Finding:
    """Among an exact sampler's draws the planted state is one more draw, so it outranks half of them."""
    statistics = {
        "H": runs.energies,
        "overlap": runs.overlaps,
        "absolute overlap": np.abs(runs.overlaps),
    }
    candidates = []
    for name, values in statistics.items():
        ranks = (1 + np.sign(values[:, :1] - values[:, 1:]).mean(axis=1)) / 2
        excess = abs(ranks.mean() - 0.5) - tolerance
        words = f"on planted instances the exact draw outranks {ranks.mean():.0%} of the sampler's in {name}, not half"
        candidates.append(
            (float(mean_tail(excess, ranks.var(ddof=1), 1, len(ranks))), -excess, words)
        )
    p_value, _, detail = min(candidates)
    detail += "; so few instances can hardly reject" * (len(runs.energies) < FEWEST_TO_REJECT)
    return Finding("planted ranks", min(1.0, 2 * len(candidates) * p_value), detail)


def summarize_planted(model: Model, runs: PlantedRuns) -> Planted:
    predicted = (1 - asymptotic_overlap(model.betas, TIMES)).tolist()
    errors = tuple(
        PathError(float(TIMES[k]), estimate_of(column), None if model.field.any() else predicted[k])
        for k, column in enumerate(runs.path_errors.T)
    )
    deficits = runs.energies[:, 0] - runs.energies[:, 1:].mean(axis=1)
    return Planted(len(deficits), estimate_of(runs.energies[:, 0]), estimate_of(deficits), errors)
