"""Recursions along paths of shape (n, time points, chains). In parallel each is a prefix scan."""

from ..runtime.arrays import Floats
from ..runtime.compiled import compiled


@compiled
def integrate(path: Floats, means: Floats, noise: Floats, time_step: float) -> None:
    """y' = y + time_step * mean + noise, in place, over the last steps of the path: as many as have `means`."""
    n, points, chains = noise.shape
    first = points - means.shape[1]
    for i in range(n):
        for k in range(first, points):
            last = path[i, k]
            following = path[i, k + 1]
            mean = means[i, k - first]
            kick = noise[i, k]
            for chain in range(chains):
                following[chain] = last[chain] + time_step * mean[chain] + kick[chain]
