"""What a study of rounds is asked to measure, and its cells. They are a sweep's cells, of four kinds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from ....oracle.laws.local import sweep_work
from ....oracle.laws.transitions import dynamical_factor
from ....sampler.algorithm import Metric
from ....sampler.build import stand_in
from ....sampler.registry import ALGORITHMS
from ....sampler.runtime.limits import InputError, require_integer, require_number
from ...defaults import DEFAULT_ALPHA, PAPER_SAMPLERS
from ...samplers import Overrides, stream
from ...verdicts.claim import PLAIN
from ..sweep.cells import Cell, Recipe, Sampler
from ..sweep.records import Axes
from .floor import floor_work

# budget: a chain under the paper's error budget. run: a sampler as it runs. tuned: after a search. floor: TAP's.
Kind = Literal["budget", "run", "tuned", "floor"]

# Their cost under the budget can be had with no instance.
AT_ANY_N = ("ising-block", "product-block", "glauber")
USUAL_SAMPLERS = tuple(dict.fromkeys([*PAPER_SAMPLERS, *AT_ANY_N]))
USUAL_SIZES = (10, 16)
USUAL_MAX_N = 2**20
USUAL_EPSILONS: dict[Metric, tuple[float, ...]] = {
    "tv": (0.05, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7),
    "w2": (0.2, 0.4, 0.28, 0.14),
}
# Below these, rounding spoils a certificate, and a time grid has 40,000 points.
EPSILON_RANGES: dict[Metric, tuple[float, float]] = {"tv": (1e-8, 0.5), "w2": (0.02, 1.0)}

MOST_N = 2**40
MOST_ORDER = 8  # a stand-in has 16 sites or more
# A real instance is one that is built.
MOST_REAL_N = 1024
MOST_REAL_COEFFICIENTS = 3e6
# With effort for fewer sweeps than this, hardly any sampler gets a try that could meet its target.
FEWEST_SWEEPS = 3e5
UNASKED_TUNED_SIZES = (16, 128)
FLOOR_INSTANCES = 8
FLOOR_SHARE = 1 / 4  # of the effort, for each of them


class Unbuilt(Recipe):
    """Disorder that is known only by its law."""

    is_built = False


@dataclass(frozen=True, eq=False, kw_only=True)
class StudyCell(Cell):
    """One measurement on one instance. Its search, or the check of its accuracy, may plan `effort` seconds."""

    epsilon: float
    kind: Kind
    repeat: int
    effort: float

    @property
    def is_real(self) -> bool:
        return self.model.is_built

    @property
    def settings(self) -> dict[str, Any]:
        return super().settings | {"kind": self.kind, "effort": self.effort}

    @cached_property
    def axes(self) -> Axes:
        return super().axes | {"kind": self.kind}


@dataclass(frozen=True, kw_only=True)
class Study:
    """`samplers`, `at` and `epsilons` are as they were asked for, and may be empty.

    Each sampler is measured along two lines: every size at the first epsilon, and every epsilon at the first size.
    """

    betas: dict[int, float]
    field: float
    samplers: tuple[Sampler, ...]
    overrides: Overrides
    at: tuple[int, ...]
    max_n: int | None
    epsilons: tuple[float, ...]
    repeats: int
    seed: int
    tune: bool
    effort: float
    max_work: float

    def __post_init__(self) -> None:
        if not self.betas or max(self.betas) > MOST_ORDER:
            raise InputError(f"rounds needs a positive beta, and no order above {MOST_ORDER}")
        for n in self.at:
            require_integer("a size", n, max(4, *self.betas), MOST_N)
        if self.max_n is not None:
            require_integer("max_n", self.max_n, max(self.at or USUAL_SIZES), MOST_N)
        lows, highs = zip(*(EPSILON_RANGES[metric] for metric in self._given_in), strict=True)
        for epsilon in self.epsilons:
            require_number("epsilon", epsilon, min(lows), max(highs))
        require_integer("repeats", self.repeats, 1, 1000)
        require_integer("the seed", self.seed, 0)

    @property
    def _given_in(self) -> set[Metric]:
        """The metrics to which the given epsilons apply."""
        return {sampler.metric for sampler in self.samplers} or {"tv"}

    def targets(self, metric: Metric) -> tuple[float, ...]:
        low, high = EPSILON_RANGES[metric]
        given = self.epsilons if metric in self._given_in else ()
        usual = USUAL_EPSILONS[metric][:1] if self.tune else USUAL_EPSILONS[metric]
        return tuple(each for each in given if low <= each <= high) or usual

    @cached_property
    def sizes(self) -> list[int]:
        """Those that were named, and from the largest of them each double up to `max_n`."""
        named = self.at or USUAL_SIZES
        most = self.max_n or (max(named) if self.at else USUAL_MAX_N)
        doublings = range(1, (most // max(named)).bit_length())
        return [*named, *(max(named) * 2**count for count in doublings)]

    def is_real(self, n: int) -> bool:
        """A size that was named may be four times the usual limit."""
        room = 4 if n in self.at else 1
        coefficients = math.comb(n, max(self.betas))
        return n <= room * MOST_REAL_N and coefficients <= room * MOST_REAL_COEFFICIENTS

    def cells(self) -> Iterator[StudyCell]:
        samplers = self.samplers or tuple(map(Sampler.named, USUAL_SAMPLERS))
        for sampler in samplers:
            for repeat in range(self.repeats):
                yield from self._of_sampler(sampler, repeat)
        if not self.samplers:
            yield from self._tuned_unasked()
        if not self.tune and any(each.is_ours and each.metric == "w2" for each in samplers):
            yield from self._of_floor()

    def notes(self) -> Iterator[str]:
        """On what was asked for and gets no cell."""
        unbuilt = [n for n in self.sizes if not self.is_real(n)]
        for sampler in self.samplers:
            name, metric = sampler.name, sampler.metric
            if unbuilt and not self._extrapolates(sampler):
                yield f"{name} stops below n = {min(unbuilt):,}, where an instance is too large to run on."
            if metric == "tv" and not (
                self.tune or (sampler.is_ours and not self._set_for(sampler))
            ):
                yield f"{name} runs from its own parameters, and not under the paper's error budget."
            for epsilon in sorted(set(self.epsilons) - set(self.targets(metric))):
                yield f"{name} is not run at epsilon {epsilon:g}, which is out of range in {metric.upper()}."
        if unbuilt and self._is_glassy:
            yield "Nothing is extrapolated: past the dynamical transition, mixing slows as n grows."

    @property
    def _is_glassy(self) -> bool:
        return dynamical_factor(self.betas) <= 1

    def _set_for(self, sampler: Sampler) -> dict[str, float | str]:
        return {key: value for key, value in self.overrides.items() if sampler.takes(key)}

    def _is_budgeted(self, sampler: Sampler) -> bool:
        """The budget chooses every parameter."""
        return sampler.name in AT_ANY_N and not (self.tune or self._set_for(sampler))

    def _extrapolates(self, sampler: Sampler) -> bool:
        return self._is_budgeted(sampler) and not self._is_glassy

    def _of_sampler(self, sampler: Sampler, repeat: int) -> Iterator[StudyCell]:
        epsilons = self.targets(sampler.metric)
        as_it_runs: Kind = "tuned" if self.tune else "run"
        along_n: Kind = "budget" if self._is_budgeted(sampler) else as_it_runs
        for n in self.sizes:
            if self.is_real(n) or self._extrapolates(sampler):
                yield self._cell(along_n, sampler, n, epsilons[0], repeat)
        if len(epsilons) > 1 and self.is_real(self.sizes[0]):
            for epsilon in epsilons:
                yield self._cell(as_it_runs, sampler, self.sizes[0], epsilon, repeat)

    def _tuned_unasked(self) -> Iterator[StudyCell]:
        """Every sampler, on one instance of each size that was named, or that the effort allows."""
        smallest, largest = UNASKED_TUNED_SIZES
        for n in filter(self.is_real, self.sizes):
            sweeps = 1e9 * self.effort / sweep_work(stand_in(n, self.betas, 0.0))
            if n in self.at or (smallest <= n <= largest and sweeps >= FEWEST_SWEEPS):
                for sampler in map(Sampler.named, ALGORITHMS):
                    if sampler.name != "rgd" or list(self.betas) == [2]:
                        yield self._cell("tuned", sampler, n, self.targets(sampler.metric)[0], 0)

    def _of_floor(self) -> Iterator[StudyCell]:
        for n in filter(self.is_real, self.sizes):
            if floor_work(self.betas, self.field, n) <= FLOOR_SHARE * 1e9 * self.effort:
                for repeat in range(max(self.repeats, FLOOR_INSTANCES)):
                    yield self._cell(
                        "floor", Sampler.named("asl"), n, USUAL_EPSILONS["w2"][0], repeat
                    )

    def _cell(self, kind: Kind, sampler: Sampler, n: int, epsilon: float, repeat: int) -> StudyCell:
        """Every sampler gets the same instance. One seed at two sizes would give them couplings in common."""
        disorder_seed = int(stream(self.seed, "instance", f"{n} {repeat}").integers(10**9))
        recipe = Recipe if self.is_real(n) else Unbuilt
        is_limited = kind == "tuned" and sampler.base and math.isfinite(self.max_work)
        return StudyCell(
            model=recipe(n, self.betas, disorder_seed=disorder_seed, field=self.field),
            model_name=None,
            sampler=sampler,
            overrides=self._set_for(sampler),
            epsilon=epsilon,
            draws=None,
            tune=kind == "tuned",
            max_work=self.max_work if is_limited else None,
            form=PLAIN,
            alpha=DEFAULT_ALPHA,
            file_alpha=DEFAULT_ALPHA,
            seed=self.seed,
            kind=kind,
            repeat=repeat,
            effort=self.effort,
        )
