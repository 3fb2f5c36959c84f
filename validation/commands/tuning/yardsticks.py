"""How draws are measured in a search. A yardstick depends on the model and the target, and never on the sampler."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.special import erfinv

from oracle.distances.evidence import Evidence
from sampler.algorithm import Metric
from sampler.model import Floats, Spins
from sampler.runtime.elementary import tanh_of
from validation.verdicts.bounds.distance import Ruler
from validation.verdicts.claim import DEFAULT_ALPHA
from validation.verdicts.truth.known import Truth

FEWEST_DRAWS, USUAL_DRAWS, MOST_DRAWS = 256, 20_000, 500_000
HEADROOM = 0.8  # the draws would show a perfect sampler to be within this share of the target
SHARE = 0.97  # of the target, so that other draws are likely to meet it too
RESOLUTION = 4.0  # standard errors in the largest error that meets the target
CLEAR = 3.3  # standard errors beyond it, at which a try is given up: one in a hundred good ones is, over all the looks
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


def yardstick_for(truth: Truth, metric: Metric, epsilon: float, most_draws: int = MOST_DRAWS) -> Yardstick:
    if (
        truth.has_distance(metric)
        and (needed := truth.draws_needed(metric, HEADROOM * epsilon, DEFAULT_ALPHA)) <= most_draws
    ):
        return ByInterval(truth, metric, epsilon, max(USUAL_DRAWS, math.ceil(needed)))
    return ByShift(truth, largest_shift(metric, epsilon, truth.model.n))


@dataclass(frozen=True, eq=False)
class ByInterval:
    truth: Truth
    metric: Metric
    epsilon: float
    draws: int
    name: str = "the upper end of the distance's interval"
    repeats: int = 1

    def missed(self, spins: Spins, rng: np.random.Generator) -> bool:
        return self.interval(spins, rng)[0] > SHARE * self.epsilon

    def met(self, spins: Spins, rng: np.random.Generator) -> bool:
        return self.interval(spins, rng)[1] <= SHARE * self.epsilon

    def interval(self, spins: Spins, rng: np.random.Generator) -> tuple[float, float]:
        ruler = Ruler(self.truth, self.metric, self.epsilon, len(spins), DEFAULT_ALPHA / 4)
        distance = ruler.measure(Evidence(spins, self.truth.energies_of(spins)), rng)
        return distance.lower, distance.upper


@dataclass(frozen=True, eq=False)
class ByShift:
    """How far the draws move the means of H and of x'A^2 x, each in its own standard deviations: the larger of the two.

    The first is an error in temperature. The second weighs the softest modes, in which RGD's error lasts longest.
    It is an estimate, and blind to errors in any other direction.
    """

    truth: Truth
    allowed: float
    name: str = "the shift in the means of H and of x'A^2 x (an estimate, blind to other errors)"
    repeats: int = 2

    @property
    def draws(self) -> int:
        return max(FEWEST_DRAWS, math.ceil((RESOLUTION / self.allowed) ** 2))

    def missed(self, spins: Spins, rng: np.random.Generator) -> bool:
        shift, error = self.shift(spins)
        return shift - CLEAR * error > self.allowed

    def met(self, spins: Spins, rng: np.random.Generator) -> bool:
        return self.shift(spins)[0] <= self.allowed

    def shift(self, spins: Spins) -> tuple[float, float]:
        """With its standard error.

        One Newton step on the pseudo-likelihood gives each function's share of the error.
        """
        rows = max(1, BATCH_SPINS // spins.shape[1])
        batches = [self._terms(spins[start : start + rows]) for start in range(0, len(spins), rows)]
        scores, curvatures, values = np.concatenate(batches, axis=2).swapaxes(0, 1)
        shifts = scores * (values.std(axis=1) / np.maximum(curvatures.mean(axis=1), 1e-200))[:, None]
        return max((abs(float(each.mean())), float(each.std()) / math.sqrt(len(each))) for each in shifts)

    def _terms(self, spins: Spins) -> Floats:
        """For each of the two functions, at each draw: the pseudo-likelihood's slope and curvature, and its value."""
        fields, x = self.truth.neighbourhoods.local_fields(spins), spins.astype(np.float64)
        means, second = tanh_of(fields), x @ self._squared_pairs
        functions = (fields, self.truth.energies_of(spins)), (second, (second * x).sum(axis=1) / 2)
        return np.array(
            [
                [((x - means) * f).sum(axis=1), (f * f * (1 - means * means)).sum(axis=1), value]
                for f, value in functions
            ]
        )

    @cached_property
    def _squared_pairs(self) -> Floats | csr_array:
        """A^2 with a zero diagonal."""
        pairs = self.truth.proofs.matrix
        if 20 * pairs.nnz > self.truth.model.n**2:
            return np.asarray(np.linalg.matrix_power(pairs.toarray(), 2) * (1 - np.eye(self.truth.model.n)))
        return csr_array(pairs @ pairs - diags_array(pairs.power(2).sum(axis=1)))


def largest_shift(metric: Metric, epsilon: float, n: int) -> float:
    """A shift of z has TV erf(z / sqrt 8) if H is normal, and KL z^2 / 2, so W2^2 <= 2 z / sqrt n for free spins."""
    return math.sqrt(8) * float(erfinv(epsilon)) if metric == "tv" else epsilon**2 * math.sqrt(n) / 2


def distance_of(metric: Metric, shift: float, n: int) -> float:
    """The inverse of `largest_shift`."""
    return math.erf(shift / math.sqrt(8)) if metric == "tv" else math.sqrt(2 * shift / math.sqrt(n))
