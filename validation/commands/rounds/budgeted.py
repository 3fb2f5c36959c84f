"""The measurements under the paper's own error budget: against n, epsilon and the time grid, and TAP's floor."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ....sampler.build import random_model
from ....sampler.runtime.limits import require_memory
from ....sampler.runtime.runs import thread_count
from ...samplers import stream
from . import chains, localization
from .records import Floor, Point, SweepCount
from .study import Study, Targets

REJECTION_SAMPLERS = ("ising-block", "product-block")
PICARD_SAMPLERS = ("picard-asl", "split-asl")
SAMPLERS = (*REJECTION_SAMPLERS, "glauber", "metropolis-block", *PICARD_SAMPLERS, "asl")

# Each time grid is a horizon T and a number of time points K.
GRIDS = ((2.0, 40), (4.0, 40), (8.0, 20), (8.0, 40), (8.0, 80), (8.0, 160), (16.0, 80))

# The floor is measured at these n, with the mixture multiplied by each of these scales.
FLOOR_SIZES = (6, 9, 12)
FLOOR_SCALES = (0.5, 1.0, 2.0)

BYTES_PER_COEFFICIENT = 100


@dataclass(frozen=True)
class Tasks:
    """By the field of the report that their results fill."""

    points: list[Callable[[], list[Point]]] = field(default_factory=list)
    epsilon_points: list[Callable[[], list[Point]]] = field(default_factory=list)
    sweep_counts: list[Callable[[], list[SweepCount]]] = field(default_factory=list)
    floors: list[Callable[[], list[Floor]]] = field(default_factory=list)


def tasks_for(study: Study) -> Tasks:
    coefficients = min(chains.MOST_COEFFICIENTS, study.sizes[-1] ** 2)
    require_memory("the largest blocks", thread_count() * BYTES_PER_COEFFICIENT * coefficients)

    tasks = Tasks()
    for sampler in SAMPLERS:
        for repeat in range(study.repeats):
            series = _Series(study, sampler, study.sizes, study.targets, repeat)
            tasks.points.append(series.points)
        for targets in study.varied_targets:
            series = _Series(study, sampler, [study.epsilon_n], targets, repeat=0)
            tasks.epsilon_points.append(series.points)
    tasks.sweep_counts.append(partial(_sweep_counts, study))
    tasks.floors.extend(partial(_floors, study, n) for n in FLOOR_SIZES)
    return tasks


def notes_on(points: list[Point], study: Study) -> list[str]:
    """On the series against n that stopped short, and on sweeps that never converged."""
    notes = []
    for sampler in REJECTION_SAMPLERS:
        reached = max((point.n for point in points if point.sampler == sampler), default=0)
        if reached < study.sizes[-1]:
            notes.append(
                f"{sampler} stops at n = {reached}: beyond it one block's coefficients would not fit in memory."
            )
    sweeps = [point.scaled_steps for point in points if point.sampler in PICARD_SAMPLERS]
    if max(sweeps, default=0) >= localization.MOST_SWEEPS:
        notes.append(
            f"Some sweeps never agreed with the sequential path, and are shown as {localization.MOST_SWEEPS}."
        )
    return notes


@dataclass(frozen=True)
class _Series:
    """One sampler at growing `sizes`. They are one task, since a size may need what the last one showed."""

    study: Study
    sampler: str
    sizes: list[int]
    targets: Targets
    repeat: int

    def points(self) -> list[Point]:
        if self.sampler in REJECTION_SAMPLERS:
            return self._of_rejection()
        points = [self._on_real_instance(n) for n in self.sizes if self._is_real(n)]
        if self.sampler == "glauber":
            for n in self.sizes[len(points) :]:
                points.append(chains.extrapolated_glauber(points[-1], n, self.study.order))
        return points

    def _of_rejection(self) -> list[Point]:
        betas = self.study.betas
        epsilon = self.targets["tv"]
        points = []
        known = chains.Known()
        for n in self.sizes:
            model = self.study.instance(n, self.repeat) if self._is_real(n) else None
            found = chains.rejection_point(
                self.sampler, betas, n, model, epsilon, known, self.repeat, self._rng(n)
            )
            if found is None:
                break
            point, known = found
            points.append(point)
        return points

    def _on_real_instance(self, n: int) -> Point:
        model = self.study.instance(n, self.repeat)
        rng = self._rng(n)
        if self.sampler == "glauber":
            return chains.glauber_point(model, self.targets["tv"], self.repeat, rng)
        if self.sampler == "metropolis-block":
            return chains.metropolis_point(model, self.targets["tv"], self.repeat, rng)
        epsilon = self.targets["w2"]
        return localization.localization_point(self.sampler, model, epsilon, self.repeat, rng)

    def _is_real(self, n: int) -> bool:
        return n in self.study.real_sizes

    def _rng(self, n: int) -> np.random.Generator:
        return stream(self.study.seed, self.sampler, f"{n} {self.repeat} {self.targets['tv']}")


def _sweep_counts(study: Study) -> list[SweepCount]:
    model = random_model(study.sizes[0], study.betas, rng=stream(study.seed, "grids"))
    counts = []
    for sampler in PICARD_SAMPLERS:
        for horizon, time_points in GRIDS:
            grid = {"horizon": horizon, "step_size": horizon / time_points}
            rng = stream(study.seed, "grid", f"{horizon} {time_points}")
            sweeps = localization.sweeps_needed(sampler, model, study.targets["w2"], grid, rng)
            counts.append(SweepCount(sampler, model.n, time_points, horizon, sweeps))
    return counts


def _floors(study: Study, n: int) -> list[Floor]:
    return [
        localization.floor_at(study.betas, n, scale, stream(study.seed, "floor", str(n)))
        for scale in FLOOR_SCALES
    ]
