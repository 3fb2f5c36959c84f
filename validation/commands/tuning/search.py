"""One search for every sampler. It knows parameters only by their names, and has the same budget for each."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sampler.baselines import glauber
from sampler.improved.picard_glauber import PicardGlauberParameters
from sampler.model import Model
from sampler.runtime.limits import InputError
from validation.commands.tuning.shapes import shapes
from validation.commands.tuning.yardsticks import Yardstick
from validation.samplers import Configured, Overrides, configure, stream
from validation.verdicts.truth.known import Truth

EFFORT = 90.0  # seconds of one core for a whole search, planned from the sizes
TRY_SHARE = 1 / 3  # of the effort, the most for one try
FEWEST_DRAWS = 32
COUNTED_DRAWS = 16  # for a cost that is random
# shares of the draws; most tries are seen to miss at the first
LOOKS = (1 / 256, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1)
PRECISION = 1.05
LONGER = 4  # times its default rounds, the most that a sampler is given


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
    tried = [shape for given in choices if (shape := search.shape_of(given))]
    most = min(
        limits.rounds - 0.5,
        LONGER * max((shape.rate for shape in tried), default=0) * length_of(run),
    )
    best = None
    limit = 1.0
    while not best and limit < most:
        limit = min(most, 2 * limit)
        for shape in tried:
            if found := search.shortest(shape, int((limit - shape.set_up) / shape.rate + 1e-9)):
                best = found
                limit = shape.set_up + shape.rate * length_of(found) - 0.5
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


def length_of(run: Configured) -> int:
    """A sampler's `steps`, or else its number of time points."""
    return int(vars(run.parameters).get("steps") or run.parameters.time_points)


def with_length(run: Configured, length: int) -> Configured:
    given = (
        {"steps": length}
        if "steps" in vars(run.parameters)
        else {"step_size": run.parameters.horizon / length}
    )
    return replace(run, parameters=replace(run.parameters, **given))


class _Search:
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
        self._lever = "steps" if "steps" in vars(run.parameters) else "step_size"
        self._rng = stream(limits.seed, "tuning", run.name)
        self._left = limits.effort
        self._most = TRY_SHARE * limits.effort
        self._most_work = limits.work

    def configured(self, shape: dict[str, Any], length: int | None) -> Configured | None:
        given = shape if length is None or self._lever != "steps" else shape | {"steps": length}
        try:
            run = configure(
                self._run.name, self._model, self._run.epsilon, {**given, **self._overrides}
            )
        except InputError:
            return None
        if length is not None and self._lever not in (*self._overrides, "steps"):
            run = with_length(run, length)
        return run

    def affords(self, run: Configured | None) -> bool:
        return bool(
            run
            and cheapest_twin(run).seconds(self._model) * self._yardstick.draws
            <= min(self._most, self._left)
        )

    def shape_of(self, given: dict[str, Any]) -> _Shape | None:
        """None for one that cannot be afforded. Rounds that are random are counted over a whole run."""
        usual, short, long = (self.configured(given, length) for length in (None, 1, 2))
        if not (usual and short and long and self.affords(short)):
            return None
        if (sample := short.run(self._model, 1, 0)).diagnostics.mean_rounds is not None:
            return _Shape(
                given,
                (usual.run(self._model, 4, 0).diagnostics.mean_rounds or 0) / length_of(usual),
            )
        if length_of(long) == length_of(short):
            return _Shape(given, max(1, sample.cost.rounds) / length_of(short))
        rate = max(1e-3, long.run(self._model, 1, 0).cost.rounds - sample.cost.rounds)
        return _Shape(given, rate, sample.cost.rounds - rate)

    def shortest(self, shape: _Shape, most: int) -> Configured | None:
        if self._lever in self._overrides:
            fixed = self.configured(shape.given, None)
            most = length_of(fixed) if fixed and length_of(fixed) <= most else 0
        most = self._within_work(shape, most)
        met: list[Configured] = []  # each in one run, the shortest last
        while met or shape.missed < most:
            low = shape.missed
            high = length_of(met[-1]) if met else most
            if met and (self._lever in self._overrides or high <= max(low + 1, PRECISION * low)):
                if self._is_confirmed(met[-1]):
                    return met[-1]
                shape.missed = length_of(met.pop())
                continue
            length = (low + high) // 2 if met else most
            if (
                (run := self.configured(shape.given, length))
                and self.affords(run)
                and self._meets(run, self._yardstick.draws)
            ):
                met.append(run)
            else:
                shape.missed = length
        return None

    def _within_work(self, shape: _Shape, most: int) -> int:
        most = int(min(most, shape.longest))
        while math.isfinite(self._most_work) and most > shape.missed:
            run = self.configured(shape.given, most)
            if (
                not (run and self.affords(run))
                or (work := work_of(self._model, run)) <= self._most_work
            ):
                break
            most = (
                0
                if self._lever in self._overrides
                else min(most - 1, int(most * self._most_work / work))
            )
            shape.longest = most
        return most

    def _is_confirmed(self, run: Configured) -> bool:
        affordable = max(
            self._yardstick.draws, int(self._most / cheapest_twin(run).seconds(self._model))
        )
        draws = min(self._yardstick.confirming_draws, affordable)
        return not draws or self._meets(run, draws)

    def _meets(self, run: Configured, most: int) -> bool:
        run = cheapest_twin(run)
        spins = np.empty((0, self._model.n), np.int8)
        for draws in sorted({max(FEWEST_DRAWS, math.ceil(share * most)) for share in LOOKS}):
            self._left -= (draws - len(spins)) * run.seconds(self._model)
            self._left -= self._yardstick.seconds(draws, to_meet=draws >= most)
            spins = np.vstack([spins, run.run(self._model, draws - len(spins), self._rng).draws])
            if draws < most and self._yardstick.missed(spins, self._rng):
                return False
        return self._yardstick.met(spins, self._rng)
