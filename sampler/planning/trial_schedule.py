"""Which of Algorithm 2's L trials have to be run to find the first that is accepted.

The trials are independent, so running them only up to the first acceptance gives the same law as running them side
by side. Two more savings leave the law as it is:

- No pair can be accepted with a chance above the `ceiling` min(1, exp(range of psi) / c). A trial whose uniform number
  is above the ceiling is lost whatever it proposes, so it is skipped. Given that it is below, the test is the same
  one with min(c, exp(range of psi)) in place of c.
- Where psi is constant, V decides nothing, and is not drawn.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..block import Chains
from ..model import Floats
from ..runtime.cost import Diagnostics
from ..runtime.lanes import LANES

# The cost of one turn of the loop over trials, where that of a trial is about (block size + 8)^2.
TURN = 2**16


class Trials(NamedTuple):
    """The next `size` trials that are run, for each of the `chains` that still wait.

    They need so many `proposals`: the first `size` are U, and the last `size` are V. `log_constant`, of shape
    (len(chains), 1), stands for ln c. `numbers`, of shape (len(chains), size), are the trials' own, counted from 1.
    """

    chains: Chains
    size: int
    proposals: int
    log_constant: Floats
    numbers: NDArray[np.int64]


class Schedule:
    """`ranges` has, for each chain, at least the largest psi(u) - psi(v). `limit` is L."""

    def __init__(self, ranges: Floats, constant: float, limit: int, block_size: int) -> None:
        self._limit = limit
        self._block_size = block_size
        self._proposals_a_trial = 2 if ranges.any() else 1

        log_c = math.log(constant)
        self._log_constant = np.minimum(ranges[:, None], log_c)
        self._ceiling = np.exp(self._log_constant - log_c)
        self._usual_wait = math.exp(self._log_constant.mean())

        self._waiting = np.arange(len(ranges))
        self._tried = np.zeros(len(ranges), np.int64)
        self._accepted = 0

    @property
    def is_done(self) -> bool:
        return not len(self._waiting)

    def next_trials(self, rng: np.random.Generator) -> Trials:
        chains = self._waiting
        count = self._trials_together()
        # Each trial is below the ceiling with that chance, so those that are run lie geometric gaps apart.
        gaps = rng.geometric(self._ceiling[chains], (len(chains), count))
        numbers = self._tried[chains, None] + np.minimum(gaps, self._limit + 1).cumsum(1)
        proposals = self._proposals_a_trial * count
        return Trials(chains, count, proposals, self._log_constant[chains], numbers)

    def record(self, trials: Trials, accepted: NDArray[np.bool_]) -> None:
        """A chain stops waiting at its first acceptance, or after trial L."""
        last = trials.numbers[:, -1]
        reached = np.where(accepted, trials.numbers, last[:, None]).min(axis=1)
        self._tried[trials.chains] = np.minimum(reached, self._limit)

        found = accepted.any(axis=1)
        self._accepted += int(found.sum())
        self._waiting = trials.chains[~found & (last < self._limit)]

    def diagnostics(self) -> Diagnostics:
        chains = len(self._tried)
        return Diagnostics(
            acceptance=self._accepted / int(self._tried.sum()),
            failures=(chains - self._accepted) / chains,
        )

    def _trials_together(self) -> int:
        """Several at once where the wait is long, as they share the reading of R.

        So too for the last few chains, where spare trials cost less than more turns of the interpreter.
        """
        wait = self._usual_wait
        spare = math.sqrt((wait - 1) * TURN / len(self._waiting)) / (self._block_size + 8)
        return max(1, min(LANES // 2, int(max(wait / 3, spare))))
