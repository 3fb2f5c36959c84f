"""The figures that any result is made of: tests, bounds and estimates."""

import math
from dataclasses import dataclass

from ....oracle.distances.evidence import Evidence
from ....sampler.model import Floats

COVERING = 1.96  # standard errors, which cover the truth 19 times in 20


@dataclass(frozen=True)
class Finding:
    """One test of the battery. `p_value` is an upper bound; `detail` words the largest deviation seen."""

    name: str
    p_value: float
    detail: str
    level: float = 0.0
    rejected: bool = False


@dataclass(frozen=True)
class Witness:
    """One of the lower confidence bounds on the distance, named for the statistic that shows it.

    `p_value` bounds the chance of such a score from a law within the target.
    """

    name: str
    lower: float
    p_value: float | None = None


@dataclass(frozen=True)
class Estimate:
    """A value and its standard error."""

    value: float
    error: float

    @property
    def margin(self) -> float:
        """What "+-" stands for, in any text or plot."""
        return COVERING * self.error

    @property
    def digits(self) -> int:
        """The significant digits of the value, down to the second of the margin."""
        if not (self.error and self.value):
            return 6
        value_place = math.floor(math.log10(abs(self.value)))
        error_place = math.floor(math.log10(self.margin))
        return max(1, min(9, 2 + value_place - error_place))


@dataclass(frozen=True)
class DistanceEstimate:
    """Our best estimate of the distance, by `method`. It is no bound. Its `error` covers the truth 19 times in 20.

    An error of the sampler's that is spread over many terms would show only from a distance of
    about `unseen` on.
    """

    value: float
    error: float
    method: str
    unseen: float | None = None


@dataclass(frozen=True)
class Temperature:
    """The factor b for which the draws look like exp(b H), with an approximate interval. None is unbounded."""

    factor: float | None
    lower: float | None
    upper: float | None
    method: str


@dataclass(frozen=True)
class EnergyHistogram:
    """Shares of the draws, and exact probabilities where they are known, between successive `edges` of H."""

    edges: tuple[float, ...]
    observed: tuple[float, ...]
    exact: tuple[float, ...] | None


def estimate_of(values: Floats) -> Estimate:
    """The mean of independent `values`."""
    return Estimate(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))


def estimate_over(evidence: Evidence, values: Floats) -> Estimate | None:
    """The mean of `values` (rows,), with an error that allows for what the rows are worth."""
    if evidence.count < 2:
        return None
    error = math.sqrt(evidence.variance(values) / evidence.count)
    return Estimate(float(evidence.mean(values)), error)
