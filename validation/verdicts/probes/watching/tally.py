"""Running sums that the sampler's threads add to, and the tests that are made of them."""

import math
import threading
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oracle.distances.concentration import martingale_tail
from sampler.model import Floats, Spins
from validation.verdicts.battery.resolution import POWER_QUANTILE
from validation.verdicts.results import Finding

# sums are kept as whole multiples, so the order in which threads add to them changes nothing
UNIT = 2.0**-16


class Sums:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._sums: dict[str, Any] = defaultdict(int)

    def add(self, name: str, value: ArrayLike) -> None:
        whole = np.rint(np.nan_to_num(np.asarray(value, np.float64)) / UNIT).astype(np.int64)
        with self._lock:
            self._sums[name] = self._sums[name] + whole

    def __getitem__(self, name: str) -> Any:
        return self._sums.get(name, 0) * UNIT


class Outcomes:
    """Spins that should each be +1 with chance (1 + tanh field) / 2, given all that came before them.

    Then spin - tanh field, times anything known beforehand, sums to a martingale.
    """

    def __init__(self, places: int) -> None:
        self._places = places
        self._sums = Sums()
        self._features = {"a bias": True}

    @property
    def count(self) -> int:
        return int(self._sums["count"])

    def add(
        self,
        spins: np.ndarray,
        fields: Floats,
        places: np.ndarray | None,
        features: dict[str, np.ndarray],
    ) -> None:
        """`places` are the spins' sites, by default their last index. Each feature lies in [-1, 1]."""
        means = np.tanh(fields)
        residuals = spins - means
        variances = 1 - means * means
        for name, feature in {"the temperature": np.clip(fields, -1, 1), **features}.items():
            self._features[name] = True
            self._sums.add(
                name, (np.vdot(residuals, feature), np.vdot(variances, feature * feature))
            )
        if places is None:
            by_place = [
                each.reshape(-1, self._places).sum(axis=0) for each in (residuals, variances)
            ]
        else:
            by_place = [
                np.bincount(places.ravel(), each.ravel(), self._places)
                for each in (residuals, variances)
            ]
        self._sums.add("places", by_place)
        self._sums.add("a bias", np.sum(by_place, axis=1))
        self._sums.add("count", spins.size)

    def allow(self, strays: float) -> None:
        """So many of the spins, in the mean, need not follow their law."""
        self._sums.add("strays", strays + UNIT)

    def finding(self, name: str) -> Finding:
        if not self.count:
            return Finding(name, 0.0, "no update was seen")
        candidates = [
            (self._tail(*self._sums[feature]).min(), f"in {feature}")
            for feature in sorted(self._features)
        ]
        tails = self._tail(*self._sums["places"])
        candidates.append((tails.min() * self._places, f"at place {tails.argmin()}"))
        p_value, where = min(candidates)
        detail = (
            f"{self.count:,} spins were held to their conditional laws; they stray most {where}"
        )
        return Finding(name, min(1.0, float(p_value) * len(candidates)), detail)

    def resolution(self, level: float) -> float:
        """An estimate of the relative error in temperature that is caught 19 times in 20."""
        variance = float(self._sums["the temperature"][1]) if self.count else 0.0
        error = (math.sqrt(2 * math.log(256 / level)) + POWER_QUANTILE) / math.sqrt(
            max(variance, 1e-200)
        )
        return error if error < 0.1 else math.inf  # beyond that the response is no longer linear

    def _tail(self, total: Floats, variance: Floats) -> Floats:
        strays = self._sums["strays"]
        spare = 0.25  # covers UNIT's rounding
        return martingale_tail(
            np.abs(total) / 2 - strays, variance / 4 + strays + spare, self.count
        )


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
        checksum = self._checksum(states)
        with self._lock:
            self._ends += checksum

    def finding(self, draws: Spins) -> Finding:
        breaches = sorted(self._breaches)
        if not breaches and (self._ends - self._checksum(draws)) % 2**64:
            breaches = ["the draws are not the states that whole, watched chains ended in"]
        agrees = (
            "every local field and matrix agrees with the oracle's, and the chains end in the draws"
        )
        return Finding("update algebra", float(not breaches), "; ".join(breaches) or agrees)

    def _checksum(self, states: np.ndarray) -> int:
        keys = np.einsum("ti,i->t", states > 0, self._keys)
        return int((keys * (keys >> 31)).sum())
