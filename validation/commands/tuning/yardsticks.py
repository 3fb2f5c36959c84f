"""How draws are measured in a search. A yardstick depends on the model and the target, and never on the sampler."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from oracle.distances.estimates.departure import departure_seconds
from oracle.distances.evidence import Evidence
from sampler.algorithm import Metric
from sampler.model import Spins
from validation.defaults import DEFAULT_ALPHA
from validation.verdicts.bounds.distance import Ruler
from validation.verdicts.estimate import FEWEST_DRAWS as FEWEST_FITTED
from validation.verdicts.estimate import MOST_SPINS, Range, by_fit, deviation_of
from validation.verdicts.truth.known import Truth

# The interval of a perfect sampler would end at this share of the target, and an estimate must be below it.
HEADROOM = 0.8

# A try by the interval takes at least USUAL_DRAWS. If it would need more than MOST_DRAWS, the estimate is used.
USUAL_DRAWS = 20_000
MOST_DRAWS = 500_000
# The interval must end below this share of the target, so that other draws are likely to meet it too.
SHARE = 0.97

# Let sigma be the deviation of the log-ratio at the largest error that will do. A try by the estimate takes
# (RESOLUTION / sigma)^2 draws, and at least FEWEST_DRAWS. Confirming it takes SPREAD_DRAWS n / sigma^2 draws,
# and at most MOST_MORE times those of the try.
RESOLUTION = 3.2
FEWEST_DRAWS = 256
SPREAD_DRAWS = 1.4
MOST_MORE = 8

# The chance that noise alone seems to be an error, and that a good try is given up at one look.
LEVEL = 0.02
CLEAR = 0.002


class Interval(NamedTuple):
    lower: float
    upper: float


class Yardstick(Protocol):
    """It takes `draws` to show that the target is met. Fewer may show that it is missed.

    Among many tries an estimate would now and then be lucky, so the chosen one must meet it again with
    `confirming_draws`, unless those are zero.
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


def yardstick_for(
    truth: Truth, metric: Metric, epsilon: float, most_draws: int = MOST_DRAWS
) -> Yardstick:
    if truth.has_distance(metric):
        needed = truth.draws_needed(metric, HEADROOM * epsilon, DEFAULT_ALPHA)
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

    def interval(self, spins: Spins, rng: np.random.Generator) -> Interval:
        ruler = Ruler(self.truth, self.metric, self.epsilon, len(spins), DEFAULT_ALPHA / 4)
        distance = ruler.measure(Evidence(spins, self.truth.energies_of(spins)), rng)
        return Interval(distance.lower, distance.upper)


@dataclass(frozen=True, eq=False)
class ByEstimate:
    """The estimate that every result has, by its fit. It is no bound."""

    truth: Truth
    metric: Metric
    epsilon: float
    name: str = "the estimate of the distance"

    @property
    def draws(self) -> int:
        return max(FEWEST_DRAWS, math.ceil((RESOLUTION / self._deviation) ** 2))

    @property
    def confirming_draws(self) -> int:
        """An error that is spread over all pairs takes more draws to see than one along the fit's shapes."""
        wanted = SPREAD_DRAWS * self.truth.model.n / self._deviation**2
        return int(np.clip(wanted, self.draws, MOST_MORE * self.draws))

    @property
    def _deviation(self) -> float:
        return deviation_of(self.metric, HEADROOM * self.epsilon, self.truth.model.n)

    def seconds(self, draws: int, to_meet: bool) -> float:
        model = self.truth.model
        return departure_seconds(model, min(draws, MOST_SPINS // model.n), quick=not to_meet)

    def missed(self, spins: Spins, rng: np.random.Generator) -> bool:
        if len(spins) < FEWEST_FITTED:
            return False
        return self.estimate(spins, CLEAR, rng, quick=True).low > HEADROOM * self.epsilon

    def met(self, spins: Spins, rng: np.random.Generator) -> bool:
        return self.estimate(spins, LEVEL, rng).value <= HEADROOM * self.epsilon

    def estimate(
        self, spins: Spins, level: float, rng: np.random.Generator, quick: bool = False
    ) -> Range:
        evidence = Evidence(spins, np.zeros(len(spins)))  # the fit reads no H
        return by_fit(self.truth, evidence, self.metric, level, rng, quick)
