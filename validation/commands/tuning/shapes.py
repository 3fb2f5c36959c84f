"""The choices of a sampler's parameters that a search tries, each at many lengths. They go by name alone."""

import bisect
import itertools
import math
from collections.abc import Iterator
from typing import Any

from sampler.model import Model
from sampler.scales import left_variance
from validation.samplers import Configured, Overrides

# c costs work and no rounds; with no limit, one block of all the sites would always win
LARGEST_CONSTANT = 256.0
LARGEST_VARIANCE = 1.8  # of psi, past which that constant leaves a large bias
BLOCK_SHARES = (1.0, 0.8, 0.64, 0.4)  # of the largest block
SPARING_BLOCK_SHARES = (1.0, 0.8, 0.64, 0.5, 0.4, 0.3, 0.2)
# of the time step; beside Picard sweeps a finer grid costs work and no rounds
STEP_SHARES = (0.25, 0.5)
SPARING_STEP_SHARES = (0.5, 1.0, 2.0, 3.0)
DEVIATIONS = 2.33  # of a pair's log-ratio, that ln c is to cover


def shapes(
    run: Configured, model: Model, fixed: Overrides, sparing: bool
) -> Iterator[dict[str, Any]]:
    """Every choice of all but the length, with the boldest, which save most, in front. The defaults come last.

    Where work is limited, the search is also given choices that are `sparing` of it.
    """
    own = vars(run.parameters)
    lowest = 3 if "rgd_steps" in vars(run.parameters) else 2
    sizes = range(1, model.n + 1)
    largest = max(
        1,
        bisect.bisect(sizes, LARGEST_VARIANCE, key=lambda size: left_variance(model, size, lowest)),
    )
    step_shares = SPARING_STEP_SHARES if sparing else STEP_SHARES
    choices: dict[str, list[Any]] = {
        "block_size": [
            *(
                math.ceil(share * largest)
                for share in (SPARING_BLOCK_SHARES if sparing else BLOCK_SHARES)
            ),
            None,
        ],
        "rgd_steps": [1, 2, 3, 4, 5, 6, 8, 12],
        "centering_steps": [0],
        "order": ["sweep", "random"],
        "ngd_steps": [0, None],
        "amp_steps": [2, None],
        "horizon": [share * own.get("horizon", 1) for share in (0.5, 0.75, 1)],
        "step_size": [share * own.get("step_size", 1) for share in step_shares]
        if "steps" in own
        else [None],
        "rounding": ["randomized", "sign"],
        "window": [2 * own.get("window", 1)],
    }
    names = [name for name in choices if name in own and name not in fixed]
    seen = []
    for values in itertools.product(*(choices[name] for name in names)):
        shape = {
            name: value
            for name, value in zip(names, values, strict=True)
            if value not in (None, own[name])
        }
        if "rejection_constant" in own and "rejection_constant" not in fixed:
            shape["rejection_constant"] = _constant(
                left_variance(model, (own | shape)["block_size"], lowest)
            )
        if shape and shape not in seen:
            seen.append(shape)
            yield shape
    yield {}


def _constant(variance: float) -> float:
    """Under the block's own law a pair's log-ratio is about normal, with mean and variance both 2 Var psi."""
    log_constant = 2 * variance + DEVIATIONS * math.sqrt(2 * variance)
    return min(LARGEST_CONSTANT, round(math.exp(min(10.0, log_constant)), 1))
