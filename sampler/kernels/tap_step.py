"""All of a TAP iteration but its gradient, in one pass over the points."""

from ..runtime.arrays import Floats
from ..runtime.compiled import compiled
from ..runtime.elementary import tanh


@compiled
def moved(
    slope: Floats, field: Floats, reaction: Floats, mean: Floats, natural: Floats, rate: float
) -> tuple[Floats, Floats]:
    """z = (1 - rate) natural + rate (slope + field - reaction mean), and tanh z. They overwrite `slope` and `mean`."""
    for i in range(slope.shape[0]):
        for j in range(slope.shape[1]):
            target = slope[i, j] + field[i, j] - reaction[j] * mean[i, j]
            slope[i, j] = value = rate * target + (1 - rate) * natural[i, j]
            mean[i, j] = tanh(value)
    return slope, mean
