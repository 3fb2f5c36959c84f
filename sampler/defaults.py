"""Parameters from (model, epsilon): the paper's forms, with calibrated constants.

Any parameter may be given by name. Those that depend on it follow, so a smaller block gets more steps.
docs/methods.md lists the formulas; tests/validation/test_defaults.py holds them to their calibration.
"""

import difflib
import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

from sampler.block import coefficient_count
from sampler.limits import InputError, require_integer, require_number, require_positive
from sampler.mixture import xi
from sampler.model import Model
from sampler.parameters import (
    MOST,
    AslParameters,
    GlauberParameters,
    IsingBlockParameters,
    LocalizationParameters,
    PicardParameters,
)

BLOCK_CONSTANT = 1.6  # the largest round value whose rejection bias is certified on the calibration grid
REJECTION_CONSTANT = 3.0  # ln c covers the range of psi at those blocks, and a third of the trials succeed
WIDEST_BLOCK = 0.6  # RGD is proved to mix below a width of 1; typical blocks leave room for the worst
WIDTH_TAIL = 1.3  # rare wide blocks set RGD's error; this keeps its certified share below epsilon / 10
LARGEST_BLOCK = 2**18  # coefficients; beyond it a step's time goes into cache misses
MIXING_CONSTANT = 0.8  # the exact mixing error is below epsilon / 2 on the calibration grid
STEP_SHARE = 0.1  # the paper's epsilon_step = epsilon / 10T
FAILURE_SHARE = 0.01  # of epsilon_step, as in the paper's proof
CENTERING_SAMPLES = 16  # sampling noise then adds about 3/16 to Var psi
CENTERING_RGD_STEPS = 3  # the field only has to shrink Var psi: its accuracy cannot bias a draw
STEP_CONSTANT = 4.0  # step_size / epsilon^2: the Euler error in W2^2 is linear in the step
SWEEP_CONSTANT = 1.4  # the sweeps' signs then differ from the sequential ones by less than epsilon / 4
NGD_RATE = 0.7  # damped enough to converge where plain iteration oscillates

P = TypeVar("P", GlauberParameters, IsingBlockParameters, AslParameters, PicardParameters)


def glauber_defaults(model: Model, epsilon: float, **given: Any) -> GlauberParameters:
    """Parameters for a TV distance of `epsilon`."""
    require_positive("epsilon in TV", epsilon, 1)
    return _build(GlauberParameters, given, steps=_mixing_steps(model, epsilon, 1))


def ising_block_defaults(model: Model, epsilon: float, **given: Any) -> IsingBlockParameters:
    """Parameters for a TV distance of `epsilon`."""
    require_positive("epsilon in TV", epsilon, 1)
    size = given.get("block_size", _block_size(model, epsilon))
    require_integer("block_size", size, 1, model.n)
    steps = given.get("steps", _mixing_steps(model, epsilon, size))
    require_integer("steps", steps, 1, MOST)
    has_remainder = min(size, model.max_order) >= 3
    constant = given.get("rejection_constant", REJECTION_CONSTANT if has_remainder else 1.0)
    require_number("rejection_constant", constant, 1, 1e6)
    log_accuracy = math.log(steps / STEP_SHARE) - math.log(epsilon)
    acceptance = min(1 / constant, 0.5) if has_remainder else 1 / constant
    tail = WIDTH_TAIL * math.sqrt(log_accuracy) * _pair_deviation(model)
    widest = _typical_width(model, size) + tail if size > 1 else 0.0
    contraction = min(0.9, max(1e-300, widest / (1 + widest / 2)))
    return _build(
        IsingBlockParameters,
        given,
        steps=steps,
        block_size=size,
        rejection_constant=constant,
        trials=math.ceil((math.log(FAILURE_SHARE) - log_accuracy) / math.log1p(-acceptance)) if acceptance < 1 else 1,
        rgd_steps=math.ceil((log_accuracy + math.log(2 * size / acceptance)) / -math.log(contraction)),
        centering_steps=math.ceil(math.log(model.n) / 4) if has_remainder else 0,
        centering_samples=CENTERING_SAMPLES,
        centering_rgd_steps=CENTERING_RGD_STEPS,
    )


def asl_defaults(model: Model, epsilon: float, **given: Any) -> AslParameters:
    """Parameters for a normalized W2 distance of `epsilon`, as far as the floor that TAP leaves allows."""
    return _build(AslParameters, given, **_localization(model, epsilon))


def picard_asl_defaults(model: Model, epsilon: float, **given: Any) -> PicardParameters:
    """As `asl_defaults`, with R = O(Lipschitz constant * horizon + log(1 / epsilon)) sweeps."""
    values = _localization(model, epsilon)
    grid = LocalizationParameters(**{name: given.get(name, value) for name, value in values.items()})
    sweeps = SWEEP_CONSTANT * (1 + _strength(model) ** 2 / 2) * grid.horizon + math.log(2 / epsilon)
    return _build(PicardParameters, given, steps=min(grid.time_points, math.ceil(sweeps)), **values)


def _localization(model: Model, epsilon: float) -> dict[str, Any]:
    require_positive("epsilon in W2", epsilon, 2)
    require_number("epsilon in W2", epsilon, 1e-4)  # the time grid would be longer than any memory
    iterations = max(2, math.log(2 / epsilon**2) / -math.log(max(0.05, _strength(model))))
    return {
        "horizon": round(max(1.0, 4 * math.log(1 / epsilon)), 2),
        "step_size": float(f"{min(0.5, STEP_CONSTANT * epsilon**2):.2g}"),
        "amp_steps": 1 + math.ceil(iterations / 2),
        "ngd_steps": math.floor(iterations / 2),
        "ngd_rate": NGD_RATE,
        "gamma": float(f"{float(xi(model.betas, 1.0, 3)):.3g}"),
    }


def _strength(model: Model) -> float:
    """sqrt(xi''(1)), which for SK is beta. Capped, since no default can make up for a low temperature."""
    return min(0.75, math.sqrt(xi(model.betas, 1.0, 2)))


def _mixing_steps(model: Model, epsilon: float, size: int) -> int:
    sweeps = MIXING_CONSTANT / (1 - _strength(model)) * (math.log(model.n) - math.log(epsilon))
    return math.ceil(sweeps * model.n / size)


def _pair_deviation(model: Model) -> float:
    return math.sqrt(xi(model.betas, 1.0, 2) / model.n)


def _typical_width(model: Model, size: int) -> float:
    """The semicircle's width, with a finite-size correction fitted to blocks of 3 to 50."""
    return 4 * _pair_deviation(model) * (math.sqrt(size) - 0.9)


def _block_size(model: Model, epsilon: float) -> int:
    """Theta((n / log(n / epsilon))^(2/3)), less where A would be too wide for RGD or R too large."""
    # Without a remainder nothing limits the block but its cost; the floor keeps the paper's scaling.
    remainder = max(0.1, math.sqrt(xi(model.betas, 1.0, 3)))
    scaling = BLOCK_CONSTANT * (model.n / (remainder * (math.log(model.n) - math.log(epsilon)))) ** (2 / 3)
    size = max(1, min(model.n // 2, int(scaling)))
    while size > 1 and (_typical_width(model, size) > WIDEST_BLOCK or coefficient_count(model, size) > LARGEST_BLOCK):
        size -= 1
    return size


def _build(kind: type[P], given: Mapping[str, Any], **defaults: Any) -> P:
    names = [field.name for field in fields(kind)]
    for name in given:
        if name not in names:
            nearest = difflib.get_close_matches(name, names, 1, 0)[0]
            raise InputError(f"unknown parameter {name!r}; the nearest is {nearest!r}, of: {', '.join(names)}")
    return kind(**{**defaults, **given})
