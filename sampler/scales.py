"""The scales of a model from which samplers take their default parameters.

The defaults have the paper's forms. tests/validation/verdicts/test_defaults.py holds their constants to a grid.
"""

import math

from .mixture import xi
from .model import Model, coefficient_scale
from .runtime.limits import require_positive

MIXING_CONSTANT = 0.8  # the exact mixing error is below epsilon / 2 on the grid


def mixing_steps(model: Model, epsilon: float, size: int) -> int:
    """Theta((n / s) log(n / epsilon)) updates, of `size` sites each."""
    sweeps = MIXING_CONSTANT / (1 - strength(model)) * log_accuracy(model, epsilon)
    return math.ceil(sweeps * model.n / size)


def log_accuracy(model: Model, epsilon: float) -> float:
    """ln(n / epsilon)."""
    require_positive("epsilon in TV", epsilon, 1)
    return math.log(model.n) - math.log(epsilon)


def strength(model: Model) -> float:
    """sqrt(xi''(1)), which for SK is beta. Capped, since no default can make up for a low temperature."""
    return min(0.75, max(0.01, math.sqrt(xi(model.betas, 1.0, 2))))


def remainder_strength(model: Model) -> float:
    """sqrt(xi'''(1)). Without a remainder only its cost limits a block; the floor keeps the paper's scaling."""
    return max(0.1, math.sqrt(xi(model.betas, 1.0, 3)))


def pair_deviation(model: Model) -> float:
    """The standard deviation of an entry of a block's A."""
    return math.sqrt(xi(model.betas, 1.0, 2) / model.n)


def typical_width(model: Model, size: int) -> float:
    """The semicircle's width, with a finite-size correction fitted to small blocks."""
    return 4 * pair_deviation(model) * (math.sqrt(size) - 0.9)


def left_variance(model: Model, size: int, lowest_order: int) -> float:
    """The variance of a typical block's terms from `lowest_order` up: of psi, for a proposal that leaves those out."""
    return sum(
        coefficient_scale(model.n, p, beta) ** 2
        * math.comb(size, inside)
        * math.comb(model.n - size, p - inside)
        for p, beta in model.betas.items()
        for inside in range(lowest_order, p + 1)
    )
