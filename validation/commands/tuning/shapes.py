"""The choices of a sampler's parameters that a search tries, each at many lengths. They go by name alone."""

import bisect
import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from ....sampler.model import Model
from ....sampler.theory import left_variance
from ...samplers import Configured, Overrides, parameter_names

# The rejection constant c costs work and no rounds. With no limit on it, one block of all the sites would always win.
LARGEST_CONSTANT = 256.0
# Past this variance of psi, that constant leaves a large bias.
LARGEST_VARIANCE = 1.8
# ln c is to cover this many standard deviations of a pair's log-ratio.
DEVIATIONS = 2.33

# The blocks that are tried, as shares of the largest.
BLOCK_SHARES = (1.0, 0.8, 0.64, 0.4)
SPARING_BLOCK_SHARES = (1.0, 0.8, 0.64, 0.5, 0.4, 0.3, 0.2)

# The time steps, as shares of the default. Beside Picard sweeps a finer grid costs work and no rounds.
STEP_SHARES = (0.25, 0.5)
SPARING_STEP_SHARES = (0.5, 1.0, 2.0, 3.0)

HORIZON_SHARES = (0.5, 0.75, 1)


def shapes(
    run: Configured, model: Model, fixed: Overrides, sparing: bool
) -> Iterator[dict[str, Any]]:
    """Every choice of all but the length, with the boldest, which save most, in front. The defaults come last.

    Where work is limited, the search is also given choices that are `sparing` of it.
    """
    settable = parameter_names([run.yours or run.name])
    defaults = {name: value for name, value in vars(run.parameters).items() if name in settable}
    free = defaults.keys() - fixed.keys()
    # A block's proposal leaves out the terms from this order up. One that runs RGD includes the pairs.
    variance = partial(left_variance, model, lowest_order=3 if "rgd_steps" in defaults else 2)
    largest = max(1, bisect.bisect(range(1, model.n + 1), LARGEST_VARIANCE, key=variance))
    block_shares = SPARING_BLOCK_SHARES if sparing else BLOCK_SHARES
    step_shares = SPARING_STEP_SHARES if sparing else STEP_SHARES

    # The values to try for each parameter that any sampler has. None leaves it at its default.
    choices: dict[str, list[Any]] = {
        "block_size": [*(math.ceil(share * largest) for share in block_shares), None],
        "rgd_steps": [1, 2, 3, 4, 5, 6, 8, 12],
        "centering_steps": [0],
        "order": ["sweep", "random"],
        "ngd_steps": [0, None],
        "amp_steps": [2, None],
        "horizon": [share * defaults.get("horizon", 1) for share in HORIZON_SHARES],
        "step_size": [share * defaults.get("step_size", 1) for share in step_shares],
        "rounding": ["randomized", "sign"],
        "window": [2 * defaults.get("window", 1)],
    }
    if "steps" not in defaults:  # the step size then sets the length, which the search varies
        del choices["step_size"]
    names = [name for name in choices if name in free]

    seen = []
    for values in itertools.product(*(choices[name] for name in names)):
        chosen = zip(names, values, strict=True)
        shape = {name: value for name, value in chosen if value not in (None, defaults[name])}
        if "rejection_constant" in free:
            size = shape.get("block_size", defaults["block_size"])
            shape["rejection_constant"] = _rejection_constant(variance(size))
        if shape and shape not in seen:
            seen.append(shape)
            yield shape
    yield {}


def _rejection_constant(variance: float) -> float:
    """Under the block's own law a pair's log-ratio is about normal, with mean and variance both 2 Var psi."""
    log_constant = 2 * variance + DEVIATIONS * math.sqrt(2 * variance)
    constant = math.exp(min(10.0, log_constant))
    return min(LARGEST_CONSTANT, round(constant, 1))
