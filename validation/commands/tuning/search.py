"""One search for every sampler. It knows parameters only by their names, and has the same budget for each."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sampler.runtime.limits import InputError
from validation.commands.tuning.yardsticks import Yardstick
from validation.samplers import Configured, Overrides, configure, stream
from validation.verdicts.truth.known import Truth

BUDGET, MOST_SECONDS = 90.0, 30.0  # of one core, planned from the sizes: for the whole search, and for one try
LOOKS = (1 / 16, 1 / 4, 1)  # shares of the draws; most tries are seen to miss at the first
PRECISION = 1.04
LONGER = 4  # times its default rounds, the most that a sampler is given


def searched(
    truth: Truth, run: Configured, overrides: Overrides, yardstick: Yardstick, seed: int = 0
) -> Configured | None:
    """Under a limit on the rounds that doubles, each shape of the parameters runs for as long as the limit allows.

    So the tries that miss are short, and miss by much. One that meets the target is cut back, and lowers the limit.
    """
    search, best, limit = _Search(truth, run, overrides, yardstick, seed), None, 1.0
    shapes = [_Shape(given, rate) for given in _shapes(run, truth.model.n, overrides) if (rate := search.rate(given))]
    while shapes and not best and limit < LONGER * max(shape.rate for shape in shapes) * length_of(run):
        limit *= 2
        for shape in shapes:
            if found := search.shortest(shape, int(limit / shape.rate + 1e-9)):
                best, limit = found, shape.rate * length_of(found) - 0.5
    return best


@dataclass
class _Shape:
    """Parameters but for the length, the rounds for each unit of length, and the most that is known to miss."""

    given: dict[str, Any]
    rate: float
    missed: int = 0


def length_of(run: Configured) -> int:
    """A sampler's `steps`, or else its number of time points."""
    return int(vars(run.parameters).get("steps") or run.parameters.time_points)


def with_length(run: Configured, length: int) -> Configured:
    given = {"steps": length} if "steps" in vars(run.parameters) else {"step_size": run.parameters.horizon / length}
    return replace(run, parameters=replace(run.parameters, **given))


def _shapes(run: Configured, n: int, fixed: Overrides) -> Iterator[dict[str, Any]]:
    """The defaults first. Then every choice of the other parameters, with the boldest, which save most, in front."""
    own = vars(run.parameters)
    choices: dict[str, list[Any]] = {
        "block_size": [n, max(1, n // 2), max(1, n // 4), None],
        "rgd_steps": [1, 2, 4, None],
        "rejection_constant": [None, 8 * own.get("rejection_constant", 1)],
        "centering_steps": [0],
        "ngd_steps": [0, None],
        "amp_steps": [2, None],
        "horizon": [share * own.get("horizon", 1) for share in (0.5, 0.75, 1)],
        "step_size": [own.get("step_size", 1) / 2 if "steps" in own else None],  # beside sweeps it costs no rounds
        "rounding": ["randomized", "sign"],
        "window": [2 * own.get("window", 1)],
    }
    names = [name for name in choices if name in own and name not in fixed]
    seen: list[dict[str, Any]] = [{}]
    yield {}
    for values in itertools.product(*(choices[name] for name in names)):
        shape = {name: value for name, value in zip(names, values, strict=True) if value not in (None, own[name])}
        if shape not in seen:
            seen.append(shape)
            yield shape


class _Search:
    def __init__(self, truth: Truth, run: Configured, overrides: Overrides, yardstick: Yardstick, seed: int) -> None:
        self._model, self._run, self._overrides, self._yardstick = truth.model, run, overrides, yardstick
        self._lever = "steps" if "steps" in vars(run.parameters) else "step_size"
        self._rng, self._left = stream(seed, "tuning", run.name), BUDGET

    def configured(self, shape: dict[str, Any], length: int | None) -> Configured | None:
        given = shape if length is None or self._lever != "steps" else shape | {"steps": length}
        try:
            run = configure(self._run.name, self._model, self._run.epsilon, {**given, **self._overrides})
        except InputError:
            return None
        if length is not None and self._lever not in (*self._overrides, "steps"):
            run = with_length(run, length)
        return run

    def affords(self, run: Configured | None) -> bool:
        return bool(run and run.seconds(self._model) * self._yardstick.draws <= min(MOST_SECONDS, self._left))

    def rate(self, given: dict[str, Any]) -> float | None:
        """None for a shape that cannot be afforded. Rounds that are random are counted over a whole run."""
        if not (usual := self.configured(given, None)) or not self.affords(unit := self.configured(given, 1)):
            return None
        assert unit is not None
        if (sample := unit.run(self._model, 1, 0)).diagnostics.mean_rounds is None:
            return sample.cost.rounds / length_of(unit)
        return (usual.run(self._model, 4, 0).diagnostics.mean_rounds or 0) / length_of(usual)

    def shortest(self, shape: _Shape, most: int) -> Configured | None:
        if self._lever in self._overrides:
            fixed = self.configured(shape.given, None)
            most = length_of(fixed) if fixed and length_of(fixed) <= most else 0
        if most <= shape.missed:
            return None
        if not (best := self._meeting(shape.given, most)):
            shape.missed = most
        while best and self._lever not in self._overrides and most > max(shape.missed + 1, PRECISION * shape.missed):
            if found := self._meeting(shape.given, middle := (shape.missed + most) // 2):
                best, most = found, middle
            else:
                shape.missed = middle
        return best

    def _meeting(self, shape: dict[str, Any], length: int) -> Configured | None:
        if not (run := self.configured(shape, length)) or not self.affords(run):
            return None
        return run if all(self._meets(run) for _ in range(self._yardstick.repeats)) else None

    def _meets(self, run: Configured) -> bool:
        spins = np.empty((0, self._model.n), np.int8)
        for share in LOOKS:
            more = math.ceil(share * self._yardstick.draws) - len(spins)
            spins = np.vstack([spins, run.run(self._model, more, self._rng).draws])
            self._left -= more * run.seconds(self._model)
            if share < 1 and self._yardstick.missed(spins, self._rng):
                return False
        return self._yardstick.met(spins, self._rng)
