"""How many draws the intervals of `oracle.distances.intervals` need."""

import math

from ....sampler.algorithm import Metric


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
