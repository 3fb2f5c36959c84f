"""Running sums that the sampler's threads add to, and the tests that are made of them."""

import math
import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .....oracle.distances.concentration import martingale_tail
from .....sampler.model import Floats, Spins
from ...measure.testing import POWER_QUANTILE
from ...results import Finding

# Sums are kept as whole multiples of this, so the order in which threads add to them changes nothing.
UNIT = 2.0**-16
SPARE_VARIANCE = 0.25  # covers the rounding to those multiples
MOST_LINEAR = 0.1  # past this relative error in temperature, the response is no longer linear
ALL_AGREES = (
    "every local field and matrix agrees with the oracle's, and the chains end in the draws"
)


class Candidate(NamedTuple):
    """One of several tests that are reported as one."""

    p_value: float
    detail: str


def bonferroni(name: str, candidates: Sequence[Candidate], tests_in_each: int = 1) -> Finding:
    """The candidate with the least p-value, corrected for the number of tests."""
    least = min(candidates)
    tests = len(candidates) * tests_in_each
    return Finding(name, min(1.0, tests * least.p_value), least.detail)


class Sums:
    """Of numbers or arrays, by name. A name to which nothing was added has the sum 0."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._sums: dict[str, Any] = defaultdict(int)

    def add(self, name: str, value: ArrayLike) -> None:
        finite = np.nan_to_num(np.asarray(value, np.float64))
        units = np.rint(finite / UNIT).astype(np.int64)
        with self._lock:
            self._sums[name] = self._sums[name] + units

    def __getitem__(self, name: str) -> Any:
        return self._sums.get(name, 0) * UNIT


class Outcomes:
    """Spins that should each be +1 with chance (1 + tanh field) / 2, given all that came before them.

    Then spin - tanh field, times anything known beforehand, sums to a martingale. For each such feature, and for each
    place, we keep a pair: that sum, and the sum of its conditional variances.
    """

    def __init__(self, places: int) -> None:
        self._places = places
        self._sums = Sums()
        self._features = {"a bias"}

    @property
    def count(self) -> int:
        return int(self._sums["count"])

    def add(
        self,
        spins: np.ndarray,
        fields: Floats,
        places: np.ndarray | None,
        features: Mapping[str, np.ndarray],
    ) -> None:
        """All have one shape. `places` are the spins' sites, by default their last index. Features lie in [-1, 1]."""
        means = np.tanh(fields)
        residuals = spins - means
        variances = 1 - means * means

        features = {"the temperature": np.clip(fields, -1, 1), **features}
        for name, feature in features.items():
            total = np.vdot(residuals, feature)
            variance = np.vdot(variances, feature * feature)
            self._features.add(name)
            self._sums.add(name, (total, variance))

        by_place = [self._by_place(residuals, places), self._by_place(variances, places)]
        self._sums.add("places", by_place)
        self._sums.add("a bias", np.sum(by_place, axis=1))
        self._sums.add("count", spins.size)

    def _by_place(self, values: Floats, places: np.ndarray | None) -> np.ndarray:
        if places is None:
            return np.asarray(values.reshape(-1, self._places).sum(axis=0))
        return np.bincount(places.ravel(), values.ravel(), self._places)

    def allow(self, strays: float) -> None:
        """So many of the spins, in the mean, need not follow their law."""
        self._sums.add("strays", strays + UNIT)

    def finding(self, name: str) -> Finding:
        if not self.count:
            return Finding(name, 0.0, "no update was seen")

        said = f"{self.count:,} spins were held to their conditional laws; they stray most"
        candidates = [
            Candidate(float(self._tails(feature)), f"{said} in {feature}")
            for feature in sorted(self._features)
        ]
        tails = self._tails("places")
        p_value = float(tails.min()) * self._places
        candidates.append(Candidate(p_value, f"{said} at place {tails.argmin()}"))
        return bonferroni(name, candidates)

    def resolution(self, level: float) -> float:
        """An estimate of the relative error in temperature that is caught 19 times in 20."""
        if not self.count:
            return math.inf
        _, variance = self._sums["the temperature"]
        quantile = math.sqrt(2 * math.log(256 / level)) + POWER_QUANTILE
        error = quantile / math.sqrt(max(float(variance), 1e-200))
        return error if error < MOST_LINEAR else math.inf

    def _tails(self, name: str) -> Floats:
        """A residual is at most 2 in size, so halves of them are the steps that Freedman's inequality takes."""
        total, variance = self._sums[name]
        strays = self._sums["strays"]
        least_total = np.abs(total) / 2 - strays
        most_variance = variance / 4 + strays + SPARE_VARIANCE
        return martingale_tail(least_total, most_variance, self.count)


class Audit:
    """What right code always satisfies. It keeps the kinds of breach, and a checksum of the chains' last states."""

    def __init__(self, n: int) -> None:
        self._lock = threading.Lock()
        self._breaches = set[str]()
        self._ends = 0
        self._keys = np.random.default_rng(0).integers(2**62, size=n)

    def require(self, holds: object, otherwise: str) -> None:
        if not holds:
            self._breaches.add(otherwise)

    def ended(self, states: np.ndarray) -> None:
        """Chains have made their last update, and stand at `states` (chains, n)."""
        checksum = self._checksum(states)
        with self._lock:
            self._ends += checksum

    def finding(self, draws: Spins) -> Finding:
        name = "update algebra"
        if self._breaches:
            return Finding(name, 0.0, "; ".join(sorted(self._breaches)))
        if (self._ends - self._checksum(draws)) % 2**64:
            said = "the draws are not the states that whole, watched chains ended in"
            return Finding(name, 0.0, said)
        return Finding(name, 1.0, ALL_AGREES)

    def _checksum(self, states: np.ndarray) -> int:
        """Modulo 2^64. It does not depend on the order of the rows, but does on which spins share a row."""
        keys = np.einsum("ti,i->t", states > 0, self._keys)
        return int((keys * (keys >> 31)).sum())
