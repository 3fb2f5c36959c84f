"""Default parameters of the block samplers: the paper's forms, with constants where it has a Theta."""

import math
from collections.abc import Mapping
from typing import Any

from ..block import coefficient_count
from ..model import Model
from ..runtime.limits import require_integer, require_number
from ..runtime.parameters import MOST
from ..scales import (
    mixing_steps,
    pair_deviation,
    typical_width,
)

# Rare wide blocks set RGD's error; with this margin about 19 instances in 20 are certified.
WIDTH_TAIL = 1.3
LARGEST_BLOCK = 2**18  # coefficients; beyond it a step's time goes into cache misses
STEP_SHARE = 0.1  # the paper's epsilon_step = epsilon / 10T
CENTERING_SAMPLES = 16  # sampling noise then adds about 3/16 to Var psi
# ln c covers the range of psi at the default blocks, and a third of the trials succeed.
REJECTION_CONSTANT = 3.0
FAILURE_SHARE = 0.01  # of epsilon_step, as in the paper's proof
# For where RGD's error cannot bias a draw: in centering, and in a Metropolis move.
SHORT_RGD_STEPS = 3


def rejection_defaults(
    model: Model,
    epsilon: float,
    size: int,
    lowest_order: int,
    usual: float,
    given: Mapping[str, Any],
) -> dict[str, Any]:
    """For a proposal that leaves the orders from `lowest_order` up to the rejection step, whose c is `usual`."""
    steps = given.get("steps", mixing_steps(model, epsilon, size))
    require_integer("steps", steps, 1, MOST)

    has_remainder = min(size, model.max_order) >= lowest_order
    constant = given.get("rejection_constant", usual if has_remainder else 1.0)
    require_number("rejection_constant", constant, 1, 1e6)

    acceptance = 1 / constant
    centering_steps = 0
    if has_remainder:
        acceptance = min(acceptance, 0.5)
        centering_steps = centering_step_count(model.n, bool(model.field.any()))
    return {
        "steps": steps,
        "block_size": size,
        "rejection_constant": constant,
        "trials": trial_count(acceptance, _log_step_accuracy(steps, epsilon)),
        "centering_steps": centering_steps,
        "centering_samples": CENTERING_SAMPLES,
    }


def choose_block_size(model: Model, scaling: float, widest: float, given: Mapping[str, Any]) -> int:
    """`scaling`, or less where A would be too wide for RGD or R too large to hold."""

    def is_too_large(size: int) -> bool:
        return typical_width(model, size) > widest or coefficient_count(model, size) > LARGEST_BLOCK

    size = max(1, min(model.n // 2, int(scaling), math.isqrt(LARGEST_BLOCK)))
    while size > 1 and is_too_large(size):
        size -= 1
    chosen = given.get("block_size", size)
    require_integer("block_size", chosen, 1, model.n)
    return int(chosen)


def centering_step_count(n: int, has_field: bool = False) -> int:
    """Theta(log n). The map contracts so strongly that a second step matters only in a strong field."""
    return math.ceil(math.log(n) / (4 if has_field else 8))


def trial_count(acceptance: float, log_step_accuracy: float) -> int:
    """The least L with (1 - acceptance)^L <= FAILURE_SHARE epsilon_step, given ln(1 / epsilon_step)."""
    if acceptance >= 1:
        return 1
    log_failure = math.log(FAILURE_SHARE) - log_step_accuracy
    return math.ceil(log_failure / math.log1p(-acceptance))


def rgd_contraction(width: float) -> float:
    """Roughly, the share of its error that a step leaves. It sets defaults, and is no bound."""
    return min(0.9, max(1e-300, width / (1 + width / 2)))


def _log_step_accuracy(steps: int, epsilon: float) -> float:
    """ln(1 / epsilon_step)."""
    return math.log(steps / STEP_SHARE) - math.log(epsilon)


def rgd_step_count(model: Model, epsilon: float, size: int, steps: int, constant: float) -> int:
    """Enough for 2 s c contraction^k <= epsilon_step, in a block that is rarely wide."""
    log_step_accuracy = _log_step_accuracy(steps, epsilon)
    widest = 0.0
    if size > 1:
        tail = WIDTH_TAIL * math.sqrt(log_step_accuracy) * pair_deviation(model)
        widest = typical_width(model, size) + tail
    decay = -math.log(rgd_contraction(widest))
    return math.ceil((log_step_accuracy + math.log(2 * size * constant)) / decay)
