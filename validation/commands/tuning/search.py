"""One search for every sampler. It knows parameters only by their names, and has the same budget for each."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ....oracle.truth.known import Truth
from ....sampler.baselines import glauber
from ....sampler.block import BlockParameters
from ....sampler.improved.picard_glauber import PicardGlauberParameters
from ....sampler.model import Model
from ....sampler.runtime.limits import InputError
from ...samplers import Configured, Overrides, configure, stream
from ...verdicts.budget import Budget
from .shapes import shapes
from .yardstick import Measured, Yardstick

# A whole search may take so many operations, and one try this share of them.
EFFORT = 7 * Budget.drawing
TRY_SHARE = 1 / 3
# Most tries miss by much, which this share of their draws shows.
GLANCE = 1 / 16
# A cost that is random is counted on this many draws.
COUNTED_DRAWS = 16
# A bisection ends when the length that meets the target is within this factor of one that misses it.
PRECISION = 1.05
# A sampler is given at most this many times its default rounds.
LONGER = 4
# A function's default may be far too short. It is also given so many steps for each site, in case a step moves one.
STEPS_A_SITE = 64


@dataclass(frozen=True)
class Limits:
    """A search may plan `effort` operations. It looks only for fewer `rounds`, and no more `work`."""

    effort: float = EFFORT
    rounds: float = math.inf
    work: float = math.inf
    seed: int = 0


class Price(NamedTuple):
    """Of one draw, as the sampler counts it. Rounds that are random have their mean here."""

    rounds: float
    work: int


def searched(
    truth: Truth, run: Configured, overrides: Overrides, yardstick: Yardstick, limits: Limits
) -> Configured | None:
    """Under a limit on the rounds that doubles, each shape of the parameters runs for as long as the limit allows.

    So the tries that miss are short, and miss by much. One that meets the target is cut back, and lowers the limit.
    """
    search = _Search(truth.model, run, overrides, yardstick, limits)
    choices = shapes(run, truth.model, overrides, sparing=math.isfinite(limits.work))
    affordable = [shape for shape in map(search.shape_of, choices) if shape]

    # A limit stands half a round below the count that is to be beaten, so that a tie does not do.
    highest_rate = max((shape.rate for shape in affordable), default=0)
    if run.base:
        most_rounds = LONGER * highest_rate * length_of(run)
    else:
        most_rounds = max(LONGER * (run.parameters.steps or 1), STEPS_A_SITE * truth.model.n)
    last_limit = min(limits.rounds - 0.5, most_rounds)
    best = None
    limit = 1.0
    while not best and limit < last_limit:
        limit = min(last_limit, 2 * limit)
        for shape in affordable:
            if found := search.shortest(shape, int((limit - shape.set_up) / shape.rate + 1e-9)):
                best = found
                limit = shape.set_up + shape.rate * length_of(found) - 0.5
    return best


def price_of(model: Model, run: Configured) -> Price:
    """One block update stands for all the others. Only single-site updates have a price that follows the run.

    A user's function is priced by its steps, whatever rounds it reports.
    """
    if not run.base:
        return Price(length_of(run), 0)
    if isinstance(run.parameters, BlockParameters):
        cost = with_length(run, 1).run(model, 1, 0).cost
        return Price(cost.rounds * length_of(run), cost.work * length_of(run))
    draws = COUNTED_DRAWS if isinstance(run.parameters, glauber.GlauberParameters) else 1
    sample = run.run(model, draws, 0)
    return Price(sample.diagnostics.mean_rounds or sample.cost.rounds, sample.cost.work)


def cheapest_twin(run: Configured) -> Configured:
    """A run with the same draws. `picard-glauber`'s are `glauber`'s, which makes them with far less work."""
    if not isinstance(run.parameters, PicardGlauberParameters):
        return run
    return replace(run, algorithm=glauber.ALGORITHM)


def length_of(run: Configured) -> int:
    """A sampler's `steps`, or else its number of time points."""
    return int(vars(run.parameters).get("steps") or run.parameters.time_points)


def with_length(run: Configured, length: int) -> Configured:
    if "steps" in vars(run.parameters):
        return replace(run, parameters=replace(run.parameters, steps=length))
    step_size = run.parameters.horizon / length
    return replace(run, parameters=replace(run.parameters, step_size=step_size))


@dataclass
class _Shape:
    """Parameters but for the length. Its rounds are `set_up` + `rate` * length.

    The lengths that are left to try are above `missed`, and at most `longest`.
    """

    given: dict[str, Any]
    rate: float
    set_up: float = 0.0
    missed: int = 0
    longest: float = math.inf


@dataclass
class _Search:
    """The tries of one search, which share its random numbers and its effort."""

    model: Model
    run: Configured
    overrides: Overrides
    yardstick: Yardstick
    limits: Limits

    def __post_init__(self) -> None:
        self._effort_left = self.limits.effort
        self._rng = stream(self.limits.seed, "tuning", self.run.base or "function")
        self._has_steps = "steps" in vars(self.run.parameters)
        self._length_is_fixed = ("steps" if self._has_steps else "step_size") in self.overrides

    def shape_of(self, given: dict[str, Any]) -> _Shape | None:
        """None for one that is refused, or cannot be afforded. Its rounds are read off runs of lengths 1 and 2."""
        short = self._configured(given, 1)
        if short is None:
            return None
        rounds = price_of(self.model, short).rounds
        if self._length_is_fixed:
            length = length_of(short)
            return _Shape(given, max(1, rounds) / length, missed=length - 1, longest=length)

        # Rounds that are random are counted over a whole run.
        is_random = cheapest_twin(short) is not short
        long = with_length(short, length_of(self.run) if is_random else 2)
        more_rounds = price_of(self.model, long).rounds - rounds
        rate = max(1e-3, more_rounds / max(1, length_of(long) - 1))
        return _Shape(given, rate, set_up=rounds - rate)

    def shortest(self, shape: _Shape, longest: int) -> Configured | None:
        """Try the `longest` length, and if it meets the target, bisect down to the longest known to miss."""
        longest = self._within_work(shape, longest)
        met: list[Configured] = []  # each has met the target once; the shortest is last
        while met or shape.missed < longest:
            if met and length_of(met[-1]) <= max(shape.missed + 1, PRECISION * shape.missed):
                candidate = met.pop()
                if self._is_confirmed(candidate):
                    return candidate
                shape.missed = length_of(candidate)
                continue

            length = (shape.missed + length_of(met[-1])) // 2 if met else longest
            run = self._configured(shape.given, length)
            if run and self._meets(run):
                met.append(run)
            else:
                shape.missed = length
        return None

    def _configured(self, given: dict[str, Any], length: int) -> Configured | None:
        """None if the sampler refuses these parameters, or a try of them would take too much of the effort."""
        if self._has_steps:  # other defaults may follow the steps, so these go in with the rest
            given = given | {"steps": length}
        sampler = self.run.yours or self.run.name
        try:
            run = configure(sampler, self.model, self.run.epsilon, {**given, **self.overrides})
        except InputError:
            return None
        if not self._length_is_fixed:
            run = with_length(run, length)
        work = cheapest_twin(run).work(self.model) * self.yardstick.draws
        return run if work <= min(TRY_SHARE * self.limits.effort, self._effort_left) else None

    def _within_work(self, shape: _Shape, length: int) -> int:
        """The `length`, cut back until a run keeps to the limit on work."""
        most = self.limits.work
        length = int(min(length, shape.longest))
        while math.isfinite(most) and length > shape.missed:
            run = self._configured(shape.given, length)
            if run is None or (work := price_of(self.model, run).work) <= most:
                break
            shape.longest = length = min(length - 1, int(length * most / work))
        return length

    def _meets(self, run: Configured) -> bool:
        draws = self.yardstick.draws
        aim = self.yardstick.aim
        if self._measured(run, max(32, int(GLANCE * draws)), quick=True).low > aim:
            return False
        return self._measured(run, draws).value <= aim

    def _is_confirmed(self, run: Configured) -> bool:
        """On fresh draws, the estimate plus its error must be within the target."""
        yardstick = self.yardstick
        if yardstick.is_bound:
            return True
        affordable = int(TRY_SHARE * self.limits.effort / cheapest_twin(run).work(self.model))
        low, value, high = self._measured(run, min(yardstick.confirming_draws, affordable))
        return max(high, 2 * value - low if low else 0.0) <= yardstick.epsilon

    def _measured(self, run: Configured, draws: int, quick: bool = False) -> Measured:
        """It is charged to the effort. A quick measure takes about a fifth of the work."""
        run = cheapest_twin(run)
        self._effort_left -= draws * run.work(self.model)
        self._effort_left -= self.yardstick.work(draws) / (5 if quick else 1)
        spins = run.run(self.model, draws, self._rng).draws
        return self.yardstick.measure(spins, self._rng, quick)
