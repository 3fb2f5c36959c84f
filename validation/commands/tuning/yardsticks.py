"""How draws are measured in a search. A yardstick depends on the model and the target, and never on the sampler."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.laws.local import sweep_work
from ....oracle.truth.known import Truth
from ....sampler.algorithm import Metric
from ....sampler.model import Spins
from ...defaults import DEFAULT_ALPHA
from ...samplers import DIAMETER, stream
from ...verdicts.budget import draws_needed, has_distance
from ...verdicts.claim import Claim
from ...verdicts.measure.compared import Comparer
from ...verdicts.measure.distance import Ruler
from ...verdicts.measure.estimate import Range, estimated

# The interval of a perfect sampler would end at this share of the target.
HEADROOM = 0.8

# A try by the interval takes at least USUAL_DRAWS. If it would need more than MOST_DRAWS, the estimate is used.
USUAL_DRAWS = 20_000
MOST_DRAWS = 500_000
# The interval must end below this share of the target, so that other draws are likely to meet it too.
SHARE = 0.97

# A try by the estimate has a standard error of about this share of the target, and its confirmation the smaller one.
TRY_ERROR = 0.28
CONFIRMING_ERROR = 0.13
FEWEST_DRAWS = 256
# A try's estimate must be below this share of the target, so that the confirmation is likely to meet it.
AIM = 0.55
# Measuring a draw takes about so many sweeps, and so long for each of its spins.
MEASURING_SWEEPS = 8
SPIN_SECONDS = 2e-7


class Interval(NamedTuple):
    lower: float
    upper: float


class Yardstick(Protocol):
    """It takes `draws` to show that the target is met. Fewer may show that it is missed.

    Among many tries an estimate would now and then be lucky, so the chosen one must be `confirmed` on
    fresh `confirming_draws`, unless those are zero.
    """

    @property
    def name(self) -> str: ...
    @property
    def draws(self) -> int: ...
    @property
    def confirming_draws(self) -> int: ...
    def seconds(self, draws: int, to_meet: bool) -> float: ...
    def missed(self, spins: Spins, rng: np.random.Generator) -> bool: ...
    def met(self, spins: Spins, rng: np.random.Generator) -> bool: ...
    def confirmed(self, spins: Spins, rng: np.random.Generator) -> bool: ...


def yardstick_for(
    truth: Truth, metric: Metric, epsilon: float, most_draws: int = MOST_DRAWS
) -> Yardstick:
    if has_distance(truth, metric):
        needed = draws_needed(truth, metric, HEADROOM * epsilon, DEFAULT_ALPHA)
        if needed <= most_draws:
            return ByInterval(truth, metric, epsilon, max(USUAL_DRAWS, math.ceil(needed)))
    return ByEstimate(truth, metric, epsilon)


@dataclass(frozen=True, eq=False)
class ByInterval:
    """The confidence interval for the distance, which is a bound."""

    truth: Truth
    metric: Metric
    epsilon: float
    draws: int
    name: str = "the upper end of the distance's interval"
    confirming_draws: int = 0

    def seconds(self, draws: int, to_meet: bool) -> float:
        return 0.0  # little beside its many draws

    def missed(self, spins: Spins, rng: np.random.Generator) -> bool:
        return self.interval(spins, rng).lower > SHARE * self.epsilon

    def met(self, spins: Spins, rng: np.random.Generator) -> bool:
        return self.interval(spins, rng).upper <= SHARE * self.epsilon

    def confirmed(self, spins: Spins, rng: np.random.Generator) -> bool:
        return self.met(spins, rng)

    def interval(self, spins: Spins, rng: np.random.Generator) -> Interval:
        ruler = Ruler(
            self.truth, Claim("", self.metric, self.epsilon), len(spins), DEFAULT_ALPHA / 4
        )
        distance = ruler.measure(Evidence(spins, self.truth.energies_of(spins)), rng)
        return Interval(distance.lower, distance.upper)


class ByEstimate:
    """The estimate that every result has. It is no bound. All its tries share one set of reference draws."""

    name = "the estimate of the distance"

    def __init__(self, truth: Truth, metric: Metric, epsilon: float) -> None:
        self._truth = truth
        self._metric = metric
        self._epsilon = epsilon
        self.draws = self._draws_for(TRY_ERROR)
        self.confirming_draws = self._draws_for(CONFIRMING_ERROR)
        self._comparer = Comparer(truth, self.confirming_draws)

    def _draws_for(self, share: float) -> int:
        """At one draw a set's share varies by 1/2 at most, and the flips along a statistic by sqrt(n) / 2."""
        n = self._truth.model.n
        if self._metric == "tv":
            relative_deviation = 0.5 / self._epsilon
        else:
            relative_deviation = (math.sqrt(n) / 2) / (n * self._epsilon**2 / 4)
        with_the_reference = 1.5
        return max(FEWEST_DRAWS, math.ceil(with_the_reference * (relative_deviation / share) ** 2))

    def seconds(self, draws: int, to_meet: bool) -> float:
        model = self._truth.model
        for_a_draw = MEASURING_SWEEPS * (1e-9 * sweep_work(model)) + SPIN_SECONDS * model.n
        return (0.05 + draws * for_a_draw) * (1.0 if to_meet else 0.2)

    def missed(self, spins: Spins, rng: np.random.Generator) -> bool:
        return self.estimate(spins, rng, quick=True).low > AIM * self._epsilon

    def met(self, spins: Spins, rng: np.random.Generator) -> bool:
        return self.estimate(spins, rng).value <= AIM * self._epsilon

    def confirmed(self, spins: Spins, rng: np.random.Generator) -> bool:
        """The estimate and its error together must be within the target."""
        found = self.estimate(spins, rng).within(0.0, DIAMETER[self._metric])
        return found is not None and found.value + found.error <= self._epsilon

    def estimate(self, spins: Spins, rng: np.random.Generator, quick: bool = False) -> Range:
        # The reference has its own random numbers, so it does not matter which try asks first.
        self._comparer.reference(stream(self._truth.seed, "tuning", "reference"))
        evidence = Evidence(spins, np.zeros(len(spins)))  # the comparison finds H by itself
        return estimated(self._comparer.compare(evidence, rng, quick), self._metric, DEFAULT_ALPHA)
