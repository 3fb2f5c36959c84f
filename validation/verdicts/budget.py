"""How much work each stage of a check gets, and the draws that an interval needs. `plan.py` counts draws by it.

It is arithmetic on sizes. The clock, the free memory and the number of cores may refuse a run or
forecast its time, and never change its result. Work is counted in operations, of which one core
does about 10^9 in a second.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...oracle.certificates.exact_law import MAX_CERTIFIED_SITES
from ...oracle.distances.exact import MAX_TRANSPORT_SITES
from ...oracle.laws.local import neighbourhood_bytes
from ...oracle.laws.tempering.pace import FEWEST_CHAINS
from ...oracle.laws.terms import TILE
from ...oracle.truth.hot import DISORDER_SHARE, PILOT_SHARE
from ...oracle.truth.known import MAX_TABLE_SITES, Truth
from ...sampler.algorithm import Metric
from ...sampler.model import Model
from ...sampler.runtime.limits import require_memory
from .claim import Claim

# A pass over the draws takes at most so many spins, which bounds its arrays of floats.
SPINS_IN_A_PASS = 2**22
# No more spins than these are drawn unasked.
MOST_SPINS = 2**27

FEWEST_DRAWS = 32
USUAL_DRAWS = 20_000  # which catch an error of a few percent in the temperature of a small model
MOST_PLANNED = 500_000
HEADROOM = (
    0.8  # times the target: where the planned draws would put a perfect sampler's upper bound
)
SPARE_DRAWS = 1.5  # times those that would just settle an interval, which a user is told to make

RISK_SHARE = 0.5  # of a report's alpha, which the truth and coupled chains may spend
COUPLING_SHARE = 1 - DISORDER_SHARE - PILOT_SHARE  # of that

ALWAYS_FITTED = 2**20  # states, on which a witness takes under a tenth of a second
BYTES_PER_STATE = 100  # the tables that a judgement holds at once
BYTES_PER_TILED_SPIN = (
    32  # the floats of a tile of draws or of trial chains, as measured at n = 25,000
)
BYTES_PER_DRAW = 160  # a judgement's vectors over the draws, and the Fourier transform of one


@dataclass(frozen=True)
class Budget:
    """For a model of `n` spins. All but `n` are amounts of work. The truth's is `USUAL_WORK`, in the oracle.

    drawing: for the planned draws of one of our samplers.
    measuring: for each pass that measures them: a witness, a test or a probe.
    diagnosis: for the cause of a failure.
    """

    n: int
    drawing: float = 19.5e9
    measuring: float = 6e9
    diagnosis: float = 6e9

    def rows(self, work_for_a_row: float = 1.0) -> int:
        """That one measuring pass may take at once."""
        return min(SPINS_IN_A_PASS // self.n, self.batched_rows(work_for_a_row))

    def batched_rows(self, work_for_a_row: float) -> int:
        """That it may take a batch at a time."""
        return int(self.measuring / work_for_a_row)


def has_distance(truth: Truth, metric: Metric) -> bool:
    """Whether the distance of any table from the Gibbs measure can be had exactly."""
    return truth.has_table and (metric == "tv" or truth.model.n <= MAX_TRANSPORT_SITES)


def is_thin(n: int, draws: int) -> bool:
    """Whether draws are so few for the table that a witness is quicker to fit on them: one costs 100 states."""
    return 1 << n > ALWAYS_FITTED + 100 * draws


def has_dynamics(truth: Truth) -> bool:
    """Whether the table is small enough to follow a whole chain or path on."""
    return truth.has_table and truth.model.n <= MAX_CERTIFIED_SITES


def draws_needed(truth: Truth, metric: Metric, distance: float, alpha: float) -> float:
    """About how many of a perfect sampler's draws bring the upper bound down to `distance`."""
    spread = float(np.sqrt(truth.law * (1 - truth.law)).sum())
    return draws_for(metric, distance, alpha, truth.model.n, spread)


def draws_for(metric: Metric, distance: float, alpha: float, n: int, spread: float) -> float:
    """The same from the `spread`, the sum over the states of sqrt(p (1 - p)), which is at most 2^(n/2).

    The bound is the noise floor plus a margin, and both fall as 1 / sqrt(draws). In W2 this holds
    for its square.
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


def draws_to_settle(
    truth: Truth, claim: Claim, bounds: tuple[float, float], draws: float, alpha: float
) -> float:
    """Until the `bounds` from so many `draws` leave the target out. Their width falls in the same way."""
    power = 1 if claim.metric == "tv" else 2
    lower, upper, target = (math.pow(each, power) for each in (*bounds, claim.target))
    by_width = SPARE_DRAWS * max(1.0, draws) * ((upper - lower) / max(1e-100, target - lower)) ** 2
    return max(by_width, draws_needed(truth, claim.metric, claim.target, alpha))


def alpha_left(truth: Truth, alpha: float, with_couplings: bool = False) -> float:
    """What remains of a report's `alpha`, less the part of the risk that is spent on this model."""
    share = DISORDER_SHARE + PILOT_SHARE if truth.expansion else 0.0
    if with_couplings and not has_dynamics(truth) and truth.source:
        share += COUPLING_SHARE
    return alpha - share * truth.job.risk


def judging_bytes(n: int, draws: int) -> int:
    table = BYTES_PER_STATE << n if n <= MAX_TABLE_SITES else 0
    tile = BYTES_PER_TILED_SPIN * n * min(max(draws, FEWEST_CHAINS), TILE)
    return table + tile + draws * (3 * n + BYTES_PER_DRAW)


def require_room(model: Model, draws: int) -> None:
    needed = judging_bytes(model.n, draws) + neighbourhood_bytes(model)
    require_memory(f"judging {draws:,} draws at n = {model.n}", needed)
