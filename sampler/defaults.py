"""Parameters from (model, epsilon): the paper's forms, with calibrated constants.

Any parameter may be given by name. Those that depend on it follow, so a smaller block gets more steps.
tests/validation/test_defaults.py holds the constants to their calibration grid.
"""

import difflib
import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

from sampler import parameters as records
from sampler.block import coefficient_count
from sampler.limits import InputError, require_integer, require_number, require_positive
from sampler.mixture import xi
from sampler.model import Model
from sampler.whole_rgd import require_pairwise

BLOCK_CONSTANT = 1.6  # gives blocks of 3 at n = 12 and TV 1e-6, whose rejection bias is certified to be zero
PRODUCT_CONSTANT = 0.75  # for product blocks, whose bias is then certified on the grid
PRODUCT_REJECTION_CONSTANT = 12.0  # with the pairs in it, psi has a wider range; c costs work, not rounds
METROPOLIS_VARIANCE = 0.15  # of psi: about four moves in five are then accepted
REJECTION_CONSTANT = 3.0  # ln c covers the range of psi at those blocks, and a third of the trials succeed
WIDEST_BLOCK = 0.6  # RGD is proved to mix below a width of 1; typical blocks leave room for the worst
WIDTH_TAIL = 1.3  # rare wide blocks set RGD's error; with this margin about 19 instances in 20 are certified
LARGEST_BLOCK = 2**18  # coefficients; beyond it a step's time goes into cache misses
MIXING_CONSTANT = 0.8  # the exact mixing error is below epsilon / 2 on the grid
STEP_SHARE = 0.1  # the paper's epsilon_step = epsilon / 10T
FAILURE_SHARE = 0.01  # of epsilon_step, as in the paper's proof
CENTERING_SAMPLES = 16  # sampling noise then adds about 3/16 to Var psi
SHORT_RGD_STEPS = 3  # where RGD's accuracy cannot bias a draw: for centering, and for a Metropolis move
STEP_CONSTANT = 4.0  # step_size / epsilon^2: the Euler error in W2^2 is linear in the step
SWEEP_CONSTANT = 1.4  # the sweeps' signs then differ from the sequential ones by less than epsilon / 4
NGD_RATE = 0.7  # damped enough to converge where plain iteration oscillates
SPLIT_CONSTANT = 1.5  # rounds for each of TAP-AMP's iterations; more leave the verdicts as they are
NEWTON_STEPS = 2  # a third moves the end of the path less than the next round does

P = TypeVar("P", bound=records.Parameters)


def glauber_defaults(model: Model, epsilon: float, **given: Any) -> records.GlauberParameters:
    """Parameters for a TV distance of `epsilon`."""
    return _build(records.GlauberParameters, given, steps=_mixing_steps(model, epsilon, 1))


def ising_block_defaults(model: Model, epsilon: float, **given: Any) -> records.IsingBlockParameters:
    """Parameters for a TV distance of `epsilon`, with blocks of Theta((n / log(n / epsilon))^(2/3))."""
    scaling = BLOCK_CONSTANT * (model.n / (_remainder(model) * _log_accuracy(model, epsilon))) ** (2 / 3)
    values = _rejection(model, epsilon, _block_size(model, scaling, WIDEST_BLOCK, given), 3, given)
    size, log_step = values["block_size"], math.log(values["steps"] / STEP_SHARE) - math.log(epsilon)
    widest = _typical_width(model, size) + WIDTH_TAIL * math.sqrt(log_step) * _pair_deviation(model)
    decay = -math.log(_rgd_contraction(widest * (size > 1)))
    rgd_steps = math.ceil((log_step + math.log(2 * size * values["rejection_constant"])) / decay)
    return _build(
        records.IsingBlockParameters, given, rgd_steps=rgd_steps, centering_rgd_steps=SHORT_RGD_STEPS, **values
    )


def product_block_defaults(model: Model, epsilon: float, **given: Any) -> records.ProductBlockParameters:
    """Parameters for a TV distance of `epsilon`, with blocks of Theta(sqrt(n / log(n / epsilon)))."""
    scaling = PRODUCT_CONSTANT / max(0.1, _pair_deviation(model) * math.sqrt(model.n))
    size = _block_size(model, scaling * math.sqrt(model.n / _log_accuracy(model, epsilon)), math.inf, given)
    return _build(records.ProductBlockParameters, given, **_rejection(model, epsilon, size, 2, given))


def metropolis_block_defaults(model: Model, epsilon: float, **given: Any) -> records.MetropolisBlockParameters:
    """Parameters for a TV distance of `epsilon`. The block does not shrink with epsilon: there is no bias to bound."""
    size = _block_size(model, (6 * METROPOLIS_VARIANCE * (model.n / _remainder(model)) ** 2) ** (1 / 3), 1.0, given)
    rgd_steps = given.get("rgd_steps", SHORT_RGD_STEPS)
    require_integer("rgd_steps", rgd_steps, 1, records.MOST)
    variance = math.comb(size, 3) * float(xi(model.betas, 1.0, 3)) / model.n**2
    acceptance = max(0.05, math.erfc(math.sqrt(variance) / 2))  # exact when psi is Gaussian
    refreshed = acceptance * (1 - _rgd_contraction(_typical_width(model, size)) ** rgd_steps)
    return _build(
        records.MetropolisBlockParameters,
        given,
        steps=math.ceil(_mixing_steps(model, epsilon, size) / refreshed),
        block_size=size,
        rgd_steps=rgd_steps,
        centering_steps=int(model.field.any() and min(size, model.max_order) >= 3),
        centering_samples=CENTERING_SAMPLES,
    )


def rgd_defaults(model: Model, epsilon: float, **given: Any) -> records.RgdParameters:
    """Parameters for a TV distance of `epsilon`, from RGD's rate on the softest mode of the SK model."""
    require_pairwise(model)
    softest = 4 * _strength(model) / (1 - _strength(model)) ** 2  # the spectral width times that mode's variance
    return _build(
        records.RgdParameters, given, steps=math.ceil(_log_accuracy(model, epsilon) / math.log1p(1 / softest))
    )


def asl_defaults(model: Model, epsilon: float, **given: Any) -> records.AslParameters:
    """Parameters for a normalized W2 distance of `epsilon`, as far as the floor that TAP leaves allows."""
    return _build(records.AslParameters, given, rounding="sign", **_time_grid(epsilon), **_tap(model, epsilon))


def picard_asl_defaults(model: Model, epsilon: float, **given: Any) -> records.PicardParameters:
    """As `asl_defaults`, with R = O(Lipschitz constant * horizon + log(1 / epsilon)) sweeps."""
    values = _time_grid(epsilon)
    grid = records.TimeGrid(**{name: given.get(name, value) for name, value in values.items()})
    sweeps = SWEEP_CONSTANT * (1 + _strength(model) ** 2 / 2) * grid.horizon + math.log(2 / epsilon)
    return _build(
        records.PicardParameters,
        given,
        steps=min(grid.time_points, math.ceil(sweeps)),
        **values,
        **_tap(model, epsilon),
    )


def split_asl_defaults(model: Model, epsilon: float, **given: Any) -> records.SplitParameters:
    """The time grid of `asl_defaults`, with rounds that grow as TAP-AMP's iterations do."""
    grid = _time_grid(epsilon)
    steps = math.ceil(SPLIT_CONSTANT * _tap_iterations(model, epsilon))
    return _build(records.SplitParameters, given, steps=steps, newton_steps=NEWTON_STEPS, **grid)


def centering_step_count(n: int, has_field: bool = False) -> int:
    """Theta(log n). The map contracts so strongly that a second step matters only in a strong field."""
    return math.ceil(math.log(n) / (4 if has_field else 8))


def trial_count(acceptance: float, log_step_accuracy: float) -> int:
    """Enough trials that FAILURE takes its share of the step's budget, exp(-log_step_accuracy)."""
    return math.ceil((math.log(FAILURE_SHARE) - log_step_accuracy) / math.log1p(-acceptance)) if acceptance < 1 else 1


def _rejection(model: Model, epsilon: float, size: int, lowest_order: int, given: Mapping[str, Any]) -> dict[str, Any]:
    """For a proposal that leaves the orders from `lowest_order` up to the rejection step."""
    steps = given.get("steps", _mixing_steps(model, epsilon, size))
    require_integer("steps", steps, 1, records.MOST)
    has_remainder = min(size, model.max_order) >= lowest_order
    usual = REJECTION_CONSTANT if lowest_order == 3 else PRODUCT_REJECTION_CONSTANT
    constant = given.get("rejection_constant", usual if has_remainder else 1.0)
    require_number("rejection_constant", constant, 1, 1e6)
    acceptance = min(1 / constant, 0.5) if has_remainder else 1 / constant
    return {
        "steps": steps,
        "block_size": size,
        "rejection_constant": constant,
        "trials": trial_count(acceptance, math.log(steps / STEP_SHARE) - math.log(epsilon)),
        "centering_steps": centering_step_count(model.n, bool(model.field.any())) if has_remainder else 0,
        "centering_samples": CENTERING_SAMPLES,
    }


def _block_size(model: Model, scaling: float, widest: float, given: Mapping[str, Any]) -> int:
    """`scaling`, or less where A would be too wide for RGD or R too large to hold."""
    size = max(1, min(model.n // 2, int(scaling), math.isqrt(LARGEST_BLOCK)))
    while size > 1 and (_typical_width(model, size) > widest or coefficient_count(model, size) > LARGEST_BLOCK):
        size -= 1
    chosen = given.get("block_size", size)
    require_integer("block_size", chosen, 1, model.n)
    return int(chosen)


def _mixing_steps(model: Model, epsilon: float, size: int) -> int:
    return math.ceil(MIXING_CONSTANT / (1 - _strength(model)) * _log_accuracy(model, epsilon) * model.n / size)


def _log_accuracy(model: Model, epsilon: float) -> float:
    require_positive("epsilon in TV", epsilon, 1)
    return math.log(model.n) - math.log(epsilon)


def _time_grid(epsilon: float) -> dict[str, Any]:
    require_positive("epsilon in W2", epsilon, 2)
    require_number("epsilon in W2", epsilon, 1e-4)  # the time grid would be longer than any memory
    step = float(f"{min(0.5, STEP_CONSTANT * epsilon**2):.2g}")
    return {"horizon": round(max(1.0, 4 * math.log(1 / epsilon)), 2), "step_size": step}


def _tap(model: Model, epsilon: float) -> dict[str, Any]:
    half, gamma = _tap_iterations(model, epsilon) / 2, float(f"{float(xi(model.betas, 1.0, 3)):.3g}")
    return {"amp_steps": 1 + math.ceil(half), "ngd_steps": math.floor(half), "ngd_rate": NGD_RATE, "gamma": gamma}


def _tap_iterations(model: Model, epsilon: float) -> float:
    """Each iteration shrinks the mean's error by about the strength, and W2^2 is linear in that error."""
    return max(2, math.log(2 / epsilon**2) / -math.log(_strength(model)))


def _strength(model: Model) -> float:
    """sqrt(xi''(1)), which for SK is beta. Capped, since no default can make up for a low temperature."""
    return min(0.75, max(0.01, math.sqrt(xi(model.betas, 1.0, 2))))


def _remainder(model: Model) -> float:
    """sqrt(xi'''(1)). Without a remainder only its cost limits a block; the floor keeps the paper's scaling."""
    return max(0.1, math.sqrt(xi(model.betas, 1.0, 3)))


def _pair_deviation(model: Model) -> float:
    return math.sqrt(xi(model.betas, 1.0, 2) / model.n)


def _typical_width(model: Model, size: int) -> float:
    """The semicircle's width, with a finite-size correction fitted to small blocks."""
    return 4 * _pair_deviation(model) * (math.sqrt(size) - 0.9)


def _rgd_contraction(width: float) -> float:
    return min(0.9, max(1e-300, width / (1 + width / 2)))


def _build(kind: type[P], given: Mapping[str, Any], **defaults: Any) -> P:
    names = [field.name for field in fields(kind)]
    for name in given:
        if name not in names:
            nearest = difflib.get_close_matches(name, names, 1, 0)[0]
            raise InputError(f"unknown parameter {name!r}; the nearest is {nearest!r}, of: {', '.join(names)}")
    return kind(**{**defaults, **given})
