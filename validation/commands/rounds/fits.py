"""Powers of n and of 1 / epsilon, the law that the rounds follow, and where one sampler overtakes another."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self, get_args

import numpy as np
from scipy.special import stdtrit

from ....sampler.model import Floats
from .records import Basis, Crossing, Exponent, FrontierPoint, Law, Point, Points, Status
from .study import AT_ANY_N

# The paper's powers of n, for the number of steps.
CLAIMED = {"ising-block": 1 / 3, "product-block": 1 / 2, "glauber": 1.0, "picard-asl": 0.0}
# `ising-block` is held against each of these.
RIVALS = ("glauber", "product-block", "picard-glauber", "metropolis-block")
FEWEST_SIZES = 3
# Rounds are flat if they stay within the first factor, while n or 1 / epsilon grows by the second.
FLAT = (1.4, 8.0)
# A power must give this share of the growth, since a constant beside a logarithm looks like a small one.
POWER_SHARE = 1 / 3
FEWEST_FOR_A_LAW = 5  # with fewer places, a fit of three terms would show no misfit
# Two laws could be told apart where they differ by this many standard errors of a mean.
APART = 6.0


@dataclass(frozen=True)
class Ensemble:
    """The instances of one sampler at one size and target."""

    points: Points

    @property
    def first(self) -> Point | FrontierPoint:
        return self.points[0]

    def values(self, path: str) -> list[float]:
        """Of an attribute such as "cost.rounds", where a point has it."""
        found: list[Any] = list(self.points)
        for name in path.split("."):
            found = [getattr(each, name, None) for each in found]
        return [float(each) for each in found if each is not None]

    def typical(self, path: str) -> float | None:
        """The geometric mean."""
        values = self.values(path)
        return math.exp(np.mean(np.log(values))) if values and min(values) > 0 else None

    @property
    def status(self) -> Status:
        """Of the instance of which least is known."""
        return max((point.status for point in self.points), key=get_args(Status).index)


def ensembles(points: Points) -> dict[str, list[Ensemble]]:
    """By sampler, with n and 1 / epsilon ascending."""
    groups: dict[str, dict[tuple[int, float], list[Any]]] = defaultdict(lambda: defaultdict(list))
    for point in points:
        groups[point.sampler][point.n, -point.epsilon].append(point)
    return {name: [Ensemble(own[key]) for key in sorted(own)] for name, own in groups.items()}


@dataclass(frozen=True)
class Curve:
    """Logarithms: at each of the ascending `places`, of the instances' `values`.

    `grains` has the relative step of each place's count. Rounding to it may be the same on every instance.
    """

    places: Floats
    values: list[Floats]
    grains: Floats

    def __getitem__(self, part: slice) -> Self:
        return type(self)(self.places[part], self.values[part], self.grains[part])

    @property
    def means(self) -> Floats:
        return np.array([each.mean() for each in self.values])

    def regressed(self, *columns: Floats) -> tuple[Floats, Floats, float]:
        """The coefficients of the means, the constant's last; their 95% errors; and a mean's standard error.

        That is the largest of what the instances' scatter, the misfit and the rounding each suggest.
        """
        design = np.column_stack([*columns, np.ones(len(self.places))])
        weights = np.linalg.pinv(design)
        coefficients = weights @ self.means
        misfit = np.square(self.means - design @ coefficients).sum()
        scatter = [each.var(ddof=1) / len(each) for each in self.values if len(each) > 1]
        variance = max(
            misfit / max(1, len(design) - len(coefficients)),
            np.mean(scatter or 0.0),
            np.mean(self.grains**2) / 12,
        )
        freedom = sum(map(len, self.values)) - len(coefficients)
        reach = stdtrit(freedom, 0.975) if freedom > 0 else math.inf
        error = math.sqrt(max(variance, 1e-24))
        return coefficients, reach * error * np.linalg.norm(weights, axis=1), error

    def slope(self) -> float:
        return float(np.polyfit(self.places, self.means, 1)[0])


def power_of(curve: Curve, shares_instances: bool = False) -> tuple[float, tuple[float, float]]:
    """The slope over the upper half of the places, and its interval.

    The slope may still drift, as it does under a logarithmic factor. So the interval also reaches as far beyond
    the upper half's slope as that lies from the lower half's.
    """
    half = math.ceil(len(curve.places) / 2)
    window = _window(curve)
    (slope, _), (margin, _), _ = window.regressed(window.places)
    count = len(window.values[0])
    if shares_instances and count > 1 and {len(each) for each in window.values} == {count}:
        slopes = np.polyfit(window.places, np.array(window.values), 1)[0]
        margin = max(margin, stdtrit(count - 1, 0.975) * slopes.std(ddof=1) / math.sqrt(count))
    onward = 2 * curve[-half:].slope() - curve[:half].slope()
    return float(slope), (float(min(slope, onward) - margin), float(max(slope, onward) + margin))


def _window(curve: Curve) -> Curve:
    return curve[-max(FEWEST_SIZES, math.ceil(len(curve.places) / 2)) :]


def law_of(curve: Curve, offset: float) -> tuple[Law, float | None]:
    """A power of x, or of ln(n / epsilon) = ln x + `offset`; and if that is undecided, an x that would tell.

    One fit has both terms. A power with a logarithmic factor counts as a power.
    """
    places = curve.places
    most_growth, least_span = np.log(FLAT)
    if np.ptp(curve.means) < most_growth and np.ptp(places) > least_span - 1e-9:
        return "flat", None
    logs = np.log(places + offset)
    (power, polylog, _), (power_margin, polylog_margin, _), error = curve.regressed(places, logs)
    share = POWER_SHARE * np.ptp(curve.means) / np.ptp(places)
    if len(places) >= FEWEST_FOR_A_LAW:
        if power > max(power_margin, share):
            return "power", None
        if polylog > polylog_margin and power < min(power_margin, share - power_margin):
            return "polylogarithm", None

    further = places[-1] + math.log(2) * np.arange(1, 60)
    by_power = np.polyval(np.polyfit(places, curve.means, 1), further)
    by_polylog = np.polyval(np.polyfit(logs, curve.means, 1), np.log(further + offset))
    apart = further[np.abs(by_power - by_polylog) > APART * error]
    return "undecided", round(math.exp(apart[0])) if len(apart) else None


def exponents_of(points: Points, axis: str = "n", tuned: bool = False) -> dict[str, Exponent]:
    """For each sampler with enough places on the `axis`, "n" or "epsilon". A missed target is left out."""
    exponents = {}
    for sampler, own in ensembles([each for each in points if each.status != "missed"]).items():
        # Half of the sites is the most that a block gets, and there the budget has no say in its size.
        free = [each for each in own if each.first.n // 2 not in each.values("block_size")]
        if axis == "n" and len(free) >= FEWEST_SIZES:
            own = free
        if len(own) >= FEWEST_SIZES:
            is_budgeted = bool(own[0].values("mixing_rate"))
            basis: Basis = "tuned" if tuned else "budget" if is_budgeted else "defaults"
            exponents[sampler] = _exponent(own, axis == "n", basis)
    return exponents


def _exponent(groups: list[Ensemble], along_n: bool, basis: Basis) -> Exponent:
    """Of one sampler. All the epsilons are on the same instances, and each size has its own."""
    places = np.log([each.first.n if along_n else 1 / each.first.epsilon for each in groups])
    grains = np.array([1 / each.first.cost.steps for each in groups])

    def curve(path: str) -> Curve:
        values = [np.array(each.values(path)) for each in groups]
        is_rounded = not np.any(np.concatenate(values) % 1)
        return Curve(places, list(map(np.log, values)), grains * is_rounded)

    rounds = curve("cost.rounds")
    first = groups[-len(_window(rounds).places)].first
    last = groups[-1].first
    return Exponent(
        *power_of(curve("scaled_steps"), not along_n),
        *power_of(rounds, not along_n),
        _window(curve("cost.depth")).slope() if last.cost.work else None,
        _window(curve("cost.work")).slope() if last.cost.work else None,
        CLAIMED.get(last.sampler) if along_n else None,
        (first.n, last.n),
        basis,
        (first.epsilon, last.epsilon),
        last.extrapolated,
        *law_of(rounds, -math.log(last.epsilon) if along_n else math.log(last.n)),
    )


def crossings_of(tuned: Points, budgeted: Points) -> tuple[Crossing, ...]:
    """With each rival: by the `tuned` points if they have both samplers, and otherwise by those under the budget."""
    budgeted = [point for point in budgeted if point.sampler in AT_ANY_N]
    found = [
        crossing_of(tuned, rival, "tuned") or crossing_of(budgeted, rival, "budget")
        for rival in RIVALS
    ]
    return tuple(filter(None, found))


def crossing_of(points: Points, rival: str, basis: Basis) -> Crossing | None:
    """Where `ising-block` falls below the rival in rounds for good. None if they have no size in common."""
    by_sampler = ensembles([point for point in points if point.status != "missed"])

    def log_ratios(cost: str) -> dict[float, float]:
        ours, theirs = (
            {each.first.n: np.log(each.values(cost)).mean() for each in by_sampler.get(name, ())}
            for name in ("ising-block", rival)
        )
        return {n: float(ours[n] - theirs[n]) for n in ours if n in theirs}

    by_size = log_ratios("cost.rounds")
    if not by_size:
        return None
    rounds = list(by_size.values())
    last_behind = max((index for index, ratio in enumerate(rounds) if ratio >= 0), default=-1)
    behind = "never" if len(rounds) > 1 else "undecided"
    where = {-1: "below", len(rounds) - 1: behind}.get(last_behind, "within")
    index: float = max(0, last_behind)
    if where == "within":
        index += rounds[last_behind] / (rounds[last_behind] - rounds[last_behind + 1])

    def at_the_crossing(logs: Iterable[float]) -> float:
        return math.exp(np.interp(index, range(len(rounds)), list(logs)))

    n = round(at_the_crossing(map(math.log, by_size)))
    return Crossing(
        rival=rival,
        where=where,
        n=n,
        work_ratio=at_the_crossing(log_ratios("cost.work").values()),
        rounds_ratio=at_the_crossing(rounds),
        extrapolated=n > max((point.n for point in points if not point.extrapolated), default=0),
        basis=basis,
    )
