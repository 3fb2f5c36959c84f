"""How draws are measured in a search. A yardstick depends on the model and the target, and never on the sampler."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import erfinv

from oracle.distances.evidence import Evidence
from sampler.algorithm import Metric
from sampler.model import Spins
from validation.verdicts.bounds.distance import Ruler
from validation.verdicts.judge import DEFAULT_ALPHA
from validation.verdicts.truth.known import Truth

FEWEST_DRAWS, USUAL_DRAWS, MOST_DRAWS = 256, 20_000, 500_000
HEADROOM = 0.8  # the draws would show a perfect sampler to be within this share of the target
SHARE = 0.97  # of the target, so that other draws are likely to meet it too
RESOLUTION = 4.0  # standard errors in the largest error that meets the target
BATCH_SPINS = 2**20


class Yardstick(Protocol):
    """It takes `draws` to show that the target is met. Fewer may show that it is missed.

    It must be met in each of `repeats` runs: among many tries, an estimate would now and then be lucky.
    """

    @property
    def name(self) -> str: ...
    @property
    def draws(self) -> int: ...
    @property
    def repeats(self) -> int: ...
    def missed(self, spins: Spins, rng: np.random.Generator) -> bool: ...
    def met(self, spins: Spins, rng: np.random.Generator) -> bool: ...


def yardstick_for(truth: Truth, metric: Metric, epsilon: float) -> Yardstick:
    if (
        truth.has_distance(metric)
        and (needed := truth.draws_needed(metric, HEADROOM * epsilon, DEFAULT_ALPHA)) <= MOST_DRAWS
    ):
        return ByInterval(truth, metric, epsilon, max(USUAL_DRAWS, math.ceil(needed)))
    return ByTemperature(truth, largest_shift(metric, epsilon, truth.model.n))


@dataclass(frozen=True, eq=False)
class ByInterval:
    truth: Truth
    metric: Metric
    epsilon: float
    draws: int
    name: str = "the upper end of the distance's interval"
    repeats: int = 1

    def missed(self, spins: Spins, rng: np.random.Generator) -> bool:
        return self._interval(spins, rng)[0] > SHARE * self.epsilon

    def met(self, spins: Spins, rng: np.random.Generator) -> bool:
        return self._interval(spins, rng)[1] <= SHARE * self.epsilon

    def _interval(self, spins: Spins, rng: np.random.Generator) -> tuple[float, float]:
        ruler = Ruler(self.truth, self.metric, self.epsilon, len(spins), DEFAULT_ALPHA / 4)
        distance = ruler.measure(Evidence(spins, self.truth.energies_of(spins)), rng)
        return distance.lower, distance.upper


@dataclass(frozen=True, eq=False)
class ByTemperature:
    """The error in the effective temperature, as the shift that it makes in the mean of H, in H's own deviations.

    It is an estimate, and blind to every error of another kind.
    """

    truth: Truth
    allowed: float
    name: str = "the error in the effective temperature (an estimate, blind to other errors)"
    repeats: int = 2

    @property
    def draws(self) -> int:
        return max(FEWEST_DRAWS, math.ceil((RESOLUTION / self.allowed) ** 2))

    def missed(self, spins: Spins, rng: np.random.Generator) -> bool:
        shift, error = self.shift(spins)
        return shift - 2 * error > self.allowed

    def met(self, spins: Spins, rng: np.random.Generator) -> bool:
        return self.shift(spins)[0] <= self.allowed

    def shift(self, spins: Spins) -> tuple[float, float]:
        """With its standard error. One Newton step on the pseudo-likelihood gives the relative error in temperature."""
        scores, curvature, rows = [], 0.0, max(1, BATCH_SPINS // spins.shape[1])
        for start in range(0, len(spins), rows):
            fields = self.truth.neighbourhoods.local_fields(spins[start : start + rows])
            means = np.tanh(fields)
            scores.append(((spins[start : start + rows] - means) * fields).sum(axis=1))
            curvature += float((np.square(fields) * (1 - np.square(means))).sum()) / len(spins)
        values = np.concatenate(scores) * float(self.truth.energies_of(spins).std()) / max(curvature, 1e-100)
        return abs(float(values.mean())), float(values.std()) / math.sqrt(len(values))


def largest_shift(metric: Metric, epsilon: float, n: int) -> float:
    """A shift of z has TV erf(z / sqrt 8) if H is normal, and KL z^2 / 2, so W2^2 <= 2 z / sqrt n for free spins."""
    return math.sqrt(8) * float(erfinv(epsilon)) if metric == "tv" else epsilon**2 * math.sqrt(n) / 2


def distance_of(metric: Metric, shift: float, n: int) -> float:
    """The inverse of `largest_shift`."""
    return math.erf(shift / math.sqrt(8)) if metric == "tv" else math.sqrt(2 * shift / math.sqrt(n))
