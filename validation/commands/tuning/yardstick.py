"""How draws are measured in a search. The yardstick depends on the model and the target, and never on the sampler."""

import math
from typing import NamedTuple

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.laws.local import sweep_work
from ....oracle.truth.known import Truth
from ....sampler.algorithm import Metric
from ....sampler.model import Spins
from ...defaults import DEFAULT_ALPHA
from ...samplers import stream
from ...verdicts.budget import HEADROOM, MOST_PLANNED, USUAL_DRAWS, draws_needed, has_distance
from ...verdicts.claim import Claim
from ...verdicts.measure.compared import Comparer
from ...verdicts.measure.distance import Ruler
from ...verdicts.measure.estimate import estimated

INTERVAL = "the upper end of the distance's interval"
ESTIMATE = "the estimate of the distance"

# A try by the estimate has a standard error of about the first share of the target, and its confirmation the second.
ERRORS = (0.28, 0.13)
FEWEST_DRAWS = 256
# A try's value must be below this share of the target, so that fresh draws are likely to meet the target too.
INTERVAL_AIM = 0.97
ESTIMATE_AIM = 0.55


class Measured(NamedTuple):
    """An estimate and its range; or an interval, whose `value` is its upper end."""

    low: float
    value: float
    high: float


class Yardstick:
    """It `is_bound` if it is the confidence interval for the distance, as it is if `most_draws` suffice for that.
    Otherwise it is the estimate.

    A try takes `draws`, and meets the target if its value is within the `aim`. Among many tries an estimate would now
    and then be lucky, so the chosen one is measured again on `confirming_draws`. A bound needs none.
    """

    def __init__(
        self, truth: Truth, metric: Metric, epsilon: float, most_draws: int = MOST_PLANNED
    ) -> None:
        self._truth = truth
        self.metric = metric
        self.epsilon = epsilon
        needed = math.inf
        if has_distance(truth, metric):
            needed = draws_needed(truth, metric, HEADROOM * epsilon, DEFAULT_ALPHA)
        self.is_bound = needed <= most_draws
        self.name = INTERVAL if self.is_bound else ESTIMATE
        self.aim = epsilon * (INTERVAL_AIM if self.is_bound else ESTIMATE_AIM)

        if self.is_bound:
            counts = [max(USUAL_DRAWS, math.ceil(needed)), 0]
        else:
            # At one draw a set's share varies by 1/2 at most, and the flips along a statistic by sqrt(n) / 2.
            # The reference draws add half as much variance again.
            variance = 0.25 / epsilon**2 if metric == "tv" else 4 / (truth.model.n * epsilon**4)
            counts = [max(FEWEST_DRAWS, math.ceil(1.5 * variance / error**2)) for error in ERRORS]
        self.draws, self.confirming_draws = counts
        self._comparer = Comparer(truth, self.confirming_draws)

    def work(self, draws: int) -> float:
        """The operations of `measure`, as timed. An interval takes little beside its many draws."""
        model = self._truth.model
        return 0.0 if self.is_bound else 5e7 + draws * (8 * sweep_work(model) + 200 * model.n)

    def measure(self, spins: Spins, rng: np.random.Generator, quick: bool = False) -> Measured:
        """All estimates share one set of reference draws. A `quick` one is good only for its lower end."""
        truth = self._truth
        if self.is_bound:
            claim = Claim("", self.metric, self.epsilon)
            ruler = Ruler(truth, claim, len(spins), DEFAULT_ALPHA / 4)
            distance = ruler.measure(Evidence(spins, truth.energies_of(spins)), rng)
            return Measured(distance.lower, distance.upper, distance.upper)

        # The reference has its own random numbers, so it does not matter which try asks first.
        self._comparer.reference(stream(truth.job.seed, "tuning", "reference"))
        evidence = Evidence(spins, np.zeros(len(spins)))  # the comparison finds H by itself
        found = estimated(self._comparer.compare(evidence, rng, quick), self.metric, DEFAULT_ALPHA)
        return Measured(found.low, found.value, found.high)
