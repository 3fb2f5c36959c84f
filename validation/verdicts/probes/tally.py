"""What watched chains have done, summed as they run, and the tests that are made of the sums.

A watcher replays each update from the oracle's own formula. What must agree to rounding, it `require`s. What is
random, it adds to a sum whose law is known if the code is right.
"""

import bisect
import math
import threading
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....oracle.distances.concentration import at_least, binomial_tails, martingale_tail
from ....sampler.model import Floats, Spins
from ..results import Finding

UPDATES = "watched updates"
STARTS = "watched starts"
TEMPERATURE = "the temperature"

UNIT = 2.0**-16  # sums are whole multiples of it, so the order in which threads add changes nothing
STRAY_CHANCE = 1e-12  # that more chains than allowed for part from exact ones
MOST_LINEAR = 0.125  # past this relative error in temperature, the response is no longer linear


class Chunk(threading.local):
    """A thread runs one chunk of chains to its end before it starts another.

    They have made `done` updates, and stand at `states`. `last` is for the watcher's own use.
    """

    done = 0
    states: np.ndarray
    last: Any = None


class Tally:
    """For chains of `steps` updates on n sites. Each may part from a chain of exact updates with chance `slack`."""

    def __init__(self, n: int, steps: int, slack: float = 0.0) -> None:
        self.chunk = Chunk()
        self._n = n
        self._steps = steps
        self._slack = slack
        self._lock = threading.Lock()
        self._breaches = set[str]()
        self._sums: dict[tuple[str, str], Any] = defaultdict(int)
        self._tails: dict[tuple[str, str], Callable[..., ArrayLike]] = {}
        self._ends = 0
        self._keys = np.random.default_rng(0).integers(2**62, size=n)

    def require(self, holds: object, otherwise: str) -> None:
        if not holds:
            self._breaches.add(otherwise)

    def add(self, test: str, what: str, tail: Callable[..., ArrayLike], *values: ArrayLike) -> None:
        """Each of the `values` joins a sum of its own. `tail` takes those sums, and gives their p-values."""
        units = np.empty((len(values), *np.shape(values[0])))
        for row, value in enumerate(values):
            units[row] = value
        units = np.rint(np.where(np.isfinite(units), units, 0.0) / UNIT)
        with self._lock:
            self._sums[test, what] += units.astype(np.int64)
            self._tails[test, what] = tail

    def add_choices(self, what: str, hits: ArrayLike, tries: int, chance: float) -> None:
        """Of sites, in independent `tries` that each hit with this `chance`."""
        self.add("choice of sites", what, partial(_binomial, chance), hits, tries)

    def add_spins(
        self,
        test: str,
        spins: np.ndarray,
        means: Floats,
        sites: np.ndarray | None,
        features: Mapping[str, np.ndarray],
        strays: float = 0.0,
    ) -> None:
        """The `spins` should have these `means`, given all that came before them; all but `strays`, in the mean.

        Then spin - mean, times any feature in [-1, 1] that was known beforehand, sums to a martingale. The arrays
        have one shape. With no `sites`, the last index stands for the site.
        """
        residuals = spins - means
        variances = 1 - means * means
        counts = (spins.size, math.ceil(strays / UNIT) * UNIT)
        for name, feature in {TEMPERATURE: means, **features}.items():
            sums = np.vdot(residuals, feature), np.vdot(variances, feature * feature)
            self.add(test, name, _martingale, *sums, *counts)

        both = (residuals, variances)
        if sites is None:
            by_site = [each.reshape(-1, spins.shape[-1]).sum(axis=0) for each in both]
        else:
            by_site = [np.bincount(sites.ravel(), each.ravel(), self._n) for each in both]
        self.add(test, "the bias at site", _martingale, *by_site, *counts)
        self.add(test, "the bias", _martingale, *np.sum(by_site, axis=1), *counts)

    def advance(self, states: np.ndarray, updates: int) -> None:
        """This thread's chains have made more `updates`, and stand at `states` (chains, n)."""
        self.chunk.states = states
        self.chunk.done += updates
        if self.chunk.done >= self._steps:
            self.chunk.done = 0
            checksum = self._checksum(states)
            with self._lock:
                self._ends += checksum

    def findings(self, draws: Spins) -> list[Finding]:
        """The first is not statistical: right code always passes it. Each other is the least p-value of its sums."""
        breaches = sorted(self._breaches)
        if (self._ends - self._checksum(draws)) % 2**64:
            breaches.append("the draws are not the states that whole, watched chains ended in")
        said = "; ".join(breaches) or "every local field and matrix agrees with the oracle's"
        findings = [Finding("update algebra", float(not breaches), said)]

        candidates = defaultdict(list)
        for test, what in self._sums:
            p_values = np.asarray(self._tails[test, what](*self._read(test, what, len(draws))))
            name = f"{what} {p_values.argmin()}" if p_values.ndim else what
            candidates[test].append((float(p_values.min()) * p_values.size, name))
        for test, found in sorted(candidates.items()):
            least, name = min(found)
            p_value = least * len(found) + (STRAY_CHANCE if self._slack else 0.0)
            findings.append(Finding(test, min(1.0, p_value), f"the most unusual is {name}"))
        return findings

    def resolution(self, draws: int, alpha: float) -> float:
        """An estimate of the relative error in temperature that is caught 19 times in 20."""
        if (UPDATES, TEMPERATURE) not in self._sums:
            return math.inf
        _, variance, _, strays = self._read(UPDATES, TEMPERATURE, draws).tolist()
        # About 2^13 tests, sums and rates share alpha, and 1.645 deviations more give the power.
        quantile = math.sqrt(2 * math.log(2**13 / alpha)) + 1.645
        error = (2 * strays + quantile * math.sqrt(variance)) / variance if variance else math.inf
        return error if error < MOST_LINEAR else math.inf

    def _read(self, test: str, what: str, draws: int) -> Floats:
        """The sums. Every spin of a chain that has parted is a stray, and so are those of the exact update it left."""
        sums: Floats = self._sums[test, what] * UNIT
        if test == UPDATES and self._slack:
            chance_of = partial(at_least, tries=draws, chance=min(1.0, self._slack))
            parted = bisect.bisect(range(1, draws + 1), -STRAY_CHANCE, key=lambda k: -chance_of(k))
            sums[3] += sums[2] * parted / draws * (1 + 1 / self._steps)
        return sums

    def _checksum(self, states: np.ndarray) -> int:
        """Modulo 2^64. It does not depend on the order of the rows, but does on which spins share a row."""
        keys = np.einsum("ti,i->t", states > 0, self._keys)
        return int((keys * (keys >> 31)).sum()) + len(states)


def _binomial(chance: float, hits: Floats, tries: Floats) -> Floats:
    return binomial_tails(hits, int(tries.max()), chance, 0.0)


def _martingale(total: Floats, variance: Floats, count: Floats, strays: Floats) -> Floats:
    """A residual is at most 2 in size, so halves of them are the steps that Freedman's inequality takes.

    One more unit of variance covers the rounding of the sums.
    """
    least_total = np.abs(total) / 2 - strays
    return martingale_tail(least_total, (variance + 1) / 4 + strays, int(count.max()))
