"""One search for every sampler. It knows parameters only by their names, and has the same budget for each."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....oracle.truth.known import Truth
from ....sampler.baselines import glauber
from ....sampler.improved.picard_glauber import PicardGlauberParameters
from ....sampler.model import Model, Spins
from ....sampler.runtime.limits import InputError
from ...samplers import Configured, Overrides, configure, stream
from .shapes import shapes
from .yardsticks import Yardstick

# A whole search may take this many seconds of one core, as planned from the sizes; one try, this share of them.
EFFORT = 90.0
TRY_SHARE = 1 / 3

# A try looks at these shares of its draws, though never at fewer than FEWEST_DRAWS. Most miss at the first look.
LOOKS = (1 / 256, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1)
FEWEST_DRAWS = 32

# A cost that is random is counted on this many draws.
COUNTED_DRAWS = 16
# A bisection ends when the length that meets the target is within this factor of one that misses it.
PRECISION = 1.05
# A sampler is given at most this many times its default rounds.
LONGER = 4

Judge = Callable[[Spins, np.random.Generator], bool]


@dataclass(frozen=True)
class Limits:
    """A search may plan `effort` seconds of one core. It looks only for fewer `rounds`, and no more `work`."""

    effort: float = EFFORT
    rounds: float = math.inf
    work: float = math.inf
    seed: int = 0


def searched(
    truth: Truth, run: Configured, overrides: Overrides, yardstick: Yardstick, limits: Limits
) -> Configured | None:
    """Under a limit on the rounds that doubles, each shape of the parameters runs for as long as the limit allows.

    So the tries that miss are short, and miss by much. One that meets the target is cut back, and lowers the limit.
    """
    search = _Search(truth, run, overrides, yardstick, limits)
    choices = shapes(run, truth.model, overrides, sparing=math.isfinite(limits.work))
    affordable = [shape for shape in map(search.shape_of, choices) if shape]

    # A limit stands half a round below the count that is to be beaten, so that a tie does not do.
    highest_rate = max((shape.rate for shape in affordable), default=0)
    last_limit = min(limits.rounds - 0.5, LONGER * highest_rate * length_of(run))
    best = None
    limit = 1.0
    while not best and limit < last_limit:
        limit = min(last_limit, 2 * limit)
        for shape in affordable:
            if found := search.shortest(shape, shape.length_within(limit)):
                best = found
                limit = shape.rounds_at(length_of(found)) - 0.5
    return best


def work_of(model: Model, run: Configured) -> int:
    """Only single-site updates have a work that follows the run."""
    draws = COUNTED_DRAWS if isinstance(run.parameters, glauber.GlauberParameters) else 1
    return run.run(model, draws, 0).cost.work


def cheapest_twin(run: Configured) -> Configured:
    """A run with the same draws. `picard-glauber`'s are `glauber`'s, which makes them with far less work."""
    if not isinstance(run.parameters, PicardGlauberParameters):
        return run
    return replace(run, algorithm=glauber.ALGORITHM)


@dataclass
class _Shape:
    """Parameters but for the length.

    Its rounds are `set_up` + `rate` * length. `missed` is the longest known to miss.
    `longest` keeps to the limit on work.
    """

    given: dict[str, Any]
    rate: float
    set_up: float = 0.0
    missed: int = 0
    longest: float = math.inf

    def rounds_at(self, length: int) -> float:
        return self.set_up + self.rate * length

    def length_within(self, rounds: float) -> int:
        return int((rounds - self.set_up) / self.rate + 1e-9)


def length_of(run: Configured) -> int:
    """A sampler's `steps`, or else its number of time points."""
    return int(vars(run.parameters).get("steps") or run.parameters.time_points)


def with_length(run: Configured, length: int) -> Configured:
    if _has_steps(run):
        parameters = replace(run.parameters, steps=length)
    else:
        parameters = replace(run.parameters, step_size=run.parameters.horizon / length)
    return replace(run, parameters=parameters)


def _has_steps(run: Configured) -> bool:
    return "steps" in vars(run.parameters)


class _Search:
    """The tries of one search, which share its random numbers and its budget of seconds."""

    def __init__(
        self,
        truth: Truth,
        run: Configured,
        overrides: Overrides,
        yardstick: Yardstick,
        limits: Limits,
    ) -> None:
        self._model = truth.model
        self._run = run
        self._overrides = overrides
        self._yardstick = yardstick
        self._rng = stream(limits.seed, "tuning", run.name)

        length_parameter = "steps" if _has_steps(run) else "step_size"
        self._length_is_fixed = length_parameter in overrides

        self._seconds_left = limits.effort
        self._seconds_for_a_try = TRY_SHARE * limits.effort
        self._most_work = limits.work

    def shape_of(self, given: dict[str, Any]) -> _Shape | None:
        """None for one that cannot be afforded. Its rounds are read off runs of lengths 1 and 2."""
        usual = self._configured(given, None)
        short = self._configured(given, 1)
        long = self._configured(given, 2)
        if not (usual and short and long and self._affords(short)):
            return None

        sample = short.run(self._model, 1, 0)
        if sample.diagnostics.mean_rounds is not None:
            # Rounds that are random are counted over a whole run.
            mean_rounds = usual.run(self._model, 4, 0).diagnostics.mean_rounds or 0
            return _Shape(given, rate=mean_rounds / length_of(usual))
        short_rounds = sample.cost.rounds
        if length_of(long) == length_of(short):
            return _Shape(given, rate=max(1, short_rounds) / length_of(short))
        long_rounds = long.run(self._model, 1, 0).cost.rounds
        rate = max(1e-3, long_rounds - short_rounds)
        return _Shape(given, rate, set_up=short_rounds - rate)

    def shortest(self, shape: _Shape, longest: int) -> Configured | None:
        """Try the `longest` length, and if it meets the target, bisect down to the longest known to miss."""
        if self._length_is_fixed:
            longest = self._fixed_length(shape, longest)
        longest = self._within_work(shape, longest)

        met: list[Configured] = []  # each has met the target once; the shortest is last
        while met or shape.missed < longest:
            if met and self._is_tight(shape, met[-1]):
                candidate = met.pop()
                if self._is_confirmed(candidate):
                    return candidate
                shape.missed = length_of(candidate)
                continue

            length = (shape.missed + length_of(met[-1])) // 2 if met else longest
            run = self._configured(shape.given, length)
            if (
                run
                and self._affords(run)
                and self._meets(run, self._yardstick.draws, self._yardstick.met)
            ):
                met.append(run)
            else:
                shape.missed = length
        return None

    def _configured(self, given: dict[str, Any], length: int | None) -> Configured | None:
        """None if the sampler refuses these parameters. With no `length` it has its default one."""
        has_steps = _has_steps(self._run)
        if length is not None and has_steps:
            # Other defaults may follow the steps, so these go in with the rest.
            given = given | {"steps": length}
        given = {**given, **self._overrides}
        try:
            run = configure(self._run.name, self._model, self._run.epsilon, given)
        except InputError:
            return None
        if length is None or has_steps or self._length_is_fixed:
            return run
        return with_length(run, length)

    def _affords(self, run: Configured) -> bool:
        seconds = 1e-9 * cheapest_twin(run).work(self._model) * self._yardstick.draws
        return seconds <= min(self._seconds_for_a_try, self._seconds_left)

    def _fixed_length(self, shape: _Shape, longest: int) -> int:
        """The length that the user gave, or 0 if that is above `longest`."""
        run = self._configured(shape.given, None)
        return length_of(run) if run and length_of(run) <= longest else 0

    def _within_work(self, shape: _Shape, length: int) -> int:
        """The `length`, cut back until a run keeps to the limit on work."""
        length = int(min(length, shape.longest))
        while math.isfinite(self._most_work) and length > shape.missed:
            run = self._configured(shape.given, length)
            if run is None or not self._affords(run):
                break
            work = work_of(self._model, run)
            if work <= self._most_work:
                break
            in_proportion = int(length * self._most_work / work)
            length = 0 if self._length_is_fixed else min(length - 1, in_proportion)
            shape.longest = length
        return length

    def _is_tight(self, shape: _Shape, run: Configured) -> bool:
        """Whether no shorter length is worth a try."""
        near_a_miss = length_of(run) <= max(shape.missed + 1, PRECISION * shape.missed)
        return self._length_is_fixed or near_a_miss

    def _is_confirmed(self, run: Configured) -> bool:
        draw_seconds = 1e-9 * cheapest_twin(run).work(self._model)
        affordable = max(self._yardstick.draws, int(self._seconds_for_a_try / draw_seconds))
        draws = min(self._yardstick.confirming_draws, affordable)
        return draws == 0 or self._meets(run, draws, self._yardstick.confirmed)

    def _meets(self, run: Configured, all_draws: int, accepts: Judge) -> bool:
        """One try, which is charged to the budget. It ends at the first look that shows a miss."""
        run = cheapest_twin(run)
        looks = {max(FEWEST_DRAWS, math.ceil(share * all_draws)) for share in LOOKS}
        spins = np.empty((0, self._model.n), np.int8)
        for draws in sorted(looks):
            more = draws - len(spins)
            is_last = draws >= all_draws
            self._seconds_left -= more * (1e-9 * run.work(self._model))
            self._seconds_left -= self._yardstick.seconds(draws, to_meet=is_last)
            spins = np.vstack([spins, run.run(self._model, more, self._rng).draws])
            if not is_last and self._yardstick.missed(spins, self._rng):
                return False
        return accepts(spins, self._rng)
