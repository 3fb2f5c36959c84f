"""The plan of a check: how many draws, and how much work, each later stage gets.

It is arithmetic on sizes. The clock, the free memory and the number of cores may refuse a run or
forecast its time, and never change its result. Work is counted in operations, of which one core
does about 10^9 in a second.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...oracle.laws.local import neighbourhood_bytes
from ...oracle.truth.hot import DISORDER_SHARE, PILOT_SHARE
from ...oracle.truth.job import USUAL_WORK
from ...oracle.truth.known import MAX_TABLE_SITES, Truth
from ...sampler.algorithm import Metric
from ...sampler.model import Model
from ...sampler.runtime.limits import require_memory
from .couplings import COUPLING_SHARE, couplings_of

# A pass over the draws takes at most so many spins, which bounds its arrays of floats.
SPINS_IN_A_PASS = 2**22
# No more spins than these are drawn unasked.
MOST_SPINS = 2**27


@dataclass(frozen=True)
class Budget:
    """For a model of `n` spins. All but `n` are amounts of work.

    truth: for the oracle's own Monte Carlo. Its other methods get set multiples of this.
    drawing: for the planned draws of one of our samplers.
    measuring: for each pass that measures them: a witness, a test or a probe.
    diagnosis: for the cause of a failure.
    """

    n: int
    truth: float = USUAL_WORK
    drawing: float = 13.6e9
    measuring: float = 6e9
    diagnosis: float = 6e9

    def rows(self, work_for_a_row: float = 1.0) -> int:
        """That one measuring pass may take."""
        return int(min(SPINS_IN_A_PASS / self.n, self.measuring / work_for_a_row))


RISK_SHARE = 0.5  # of a report's alpha, which the truth and coupled chains may spend
BYTES_PER_STATE = 100  # the tables that a judgement holds at once
BYTES_PER_DRAW = 160  # a judgement's vectors over the draws, and the Fourier transform of one


def alpha_left(truth: Truth, alpha: float, with_couplings: bool = False) -> float:
    """What remains of a report's `alpha`, less the part of the risk that this model uses."""
    share = DISORDER_SHARE + PILOT_SHARE if truth.expansion else 0.0
    if with_couplings and couplings_of(truth):
        share += COUPLING_SHARE
    return alpha - share * truth.risk


def judging_bytes(n: int, draws: int) -> int:
    table = BYTES_PER_STATE << n if n <= MAX_TABLE_SITES else 0
    return table + draws * (3 * n + BYTES_PER_DRAW)


def require_room(model: Model, draws: int) -> None:
    needed = judging_bytes(model.n, draws) + neighbourhood_bytes(model)
    require_memory(f"judging {draws:,} draws at n = {model.n}", needed)


def most_draws(n: int) -> float:
    """The most that a run goes on to, unasked."""
    return MOST_SPINS / n


def draws_needed(truth: Truth, metric: Metric, distance: float, alpha: float) -> float:
    """About how many of a perfect sampler's draws bring the upper bound down to `distance`."""
    spread = float(np.sqrt(truth.law * (1 - truth.law)).sum())
    return draws_for(metric, distance, alpha, truth.model.n, spread)


def draws_for(metric: Metric, distance: float, alpha: float, n: int, spread: float) -> float:
    """About how many of a perfect sampler's draws bring the upper bound down to `distance`.

    That bound is the noise floor plus a margin, and both fall as 1 / sqrt(draws). In W2 this holds for its square.
    `spread` is the sum over the states of sqrt(p (1 - p)), which is at most 2^(n/2).
    """
    level = math.log(8 / alpha)
    floor = spread / math.sqrt(2 * math.pi)
    if metric == "tv":
        bound_at_one_draw = floor + math.sqrt(level / 2)
        wanted = distance
    else:
        bound_at_one_draw = 4 / n * (1.2 * floor + math.sqrt(n * level))
        wanted = distance**2
    return (bound_at_one_draw / max(wanted, 1e-100)) ** 2
