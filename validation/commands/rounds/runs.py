"""A sampler as it runs on a real instance, cut to the length that it needs, and what is known of its accuracy."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ....oracle.certificates.budget import Certificate
from ....oracle.certificates.exact_law import MAX_CERTIFIED_SITES
from ....oracle.truth.known import Truth
from ....sampler.low_accuracy.asl import TimeGrid, brownian_increments
from ....sampler.model import Model
from ....sampler.runtime.runs import Meter
from ...samplers import Configured
from ...verdicts.claim import Claim
from ...verdicts.probes.certificates import certificate_for, covering
from ...verdicts.probes.ladder import euler_path, sequential, swept_paths
from ..check.drawing import check_one
from ..forecast import forecast
from ..tuning.search import cheapest_twin
from .records import Accuracy, Point
from .study import StudyCell

# Two paths agree when their y_T / T differ by this share of epsilon, in the root mean square.
# Their signs then differ by about a quarter of epsilon in W2.
AGREEMENT = 1 / 48
# The paths hold this many spins in all.
SPINS = 8192
SECONDS_FOR_AN_ENTRY = 4e-7  # of a block's tables, in all the certificates of one search; as timed
# The errors that a check may aim at, as shares of the target. A chain's TV is far below its target, and
# localization's W2 is about two thirds of it.
PRECISIONS = {"tv": (0.5, 0.7), "w2": (0.2, 0.25, 0.3, 0.4)}


def run_point(cell: StudyCell, model: Model, run: Configured, rng: np.random.Generator) -> Point:
    """From its defaults: with the least parameters that a certificate covers, or with the sweeps that it needs."""
    sweeps = None
    exact_seconds = covering_seconds(model, run)
    has_table = exact_seconds is not None and exact_seconds <= cell.effort
    certify = partial(certificate_for, Truth(model, sources=["table"] if has_table else []))
    covered = covering(certify, run.parameters, run.epsilon, cell.overrides)
    if covered:
        run = replace(run, parameters=covered)
    elif makes_sweeps(run) and "steps" not in cell.overrides:
        sweeps = sweeps_needed(run, model, rng)
        run = replace(run, parameters=replace(run.parameters, steps=math.ceil(sweeps)))

    if covered and isinstance(certificate := certify(covered), Certificate):
        accuracy = Accuracy("certified", upper=certificate.upper)
    else:
        accuracy = checked(cell, model, run, rng)
    cost = run.run(model, 1, rng).cost
    return Point(
        sampler=run.name,
        n=model.n,
        epsilon=run.epsilon,
        repeat=cell.repeat,
        cost=cost,
        scaled_steps=sweeps or cost.steps,
        extrapolated=False,
        block_size=getattr(run.parameters, "block_size", None),
        accuracy=accuracy,
        parameters=run.parameter_values(),
        metric=run.algorithm.metric,
    )


def covering_seconds(model: Model, run: Configured) -> float | None:
    """Of a search among certificates by the exact law. None where there are none."""
    n = model.n
    if n > MAX_CERTIFIED_SITES or run.algorithm.metric != "tv":
        return None
    size = getattr(run.parameters, "block_size", 1)
    return 0.1 + SECONDS_FOR_AN_ENTRY * math.comb(n, size) * 2.0 ** (n + size)


def makes_sweeps(run: Configured) -> bool:
    return isinstance(run.parameters, TimeGrid) and hasattr(run.parameters, "steps")


def path_count(n: int) -> int:
    return max(2, SPINS // n)


def sweeps_needed(run: Configured, model: Model, rng: np.random.Generator) -> float:
    """To agree with the sequential path. A fraction, by geometric interpolation between the last two sweeps."""
    parameters = replace(run.parameters, steps=run.parameters.time_points)
    noise = brownian_increments(model.n, path_count(model.n), parameters, rng, Meter())
    end = euler_path(model, noise, sequential(model, parameters), **run.parts)[:, -1]
    goal = AGREEMENT * run.epsilon * parameters.horizon * math.sqrt(end.size)
    last_error = float(np.linalg.norm(end))  # of the path that stays at zero
    for earlier_sweeps, path in enumerate(swept_paths(model, noise, parameters, **run.parts)):
        error = max(1e-300, float(np.linalg.norm(path[:, -1] - end)))
        if error <= goal:
            return earlier_sweeps + math.log(last_error / goal) / math.log(last_error / error)
        last_error = error
    return float(parameters.steps)


def affordable_check(cell: StudyCell, model: Model, run: Configured) -> tuple[float, float] | None:
    """The finest precision that the cell's effort allows, and the seconds that it takes."""
    for share in PRECISIONS[run.algorithm.metric]:
        claim = Claim(run.name, run.algorithm.metric, None, share * run.epsilon)
        if (seconds := forecast(model, claim, cheapest_twin(run), None).seconds) <= cell.effort:
            return share * run.epsilon, seconds
    return None


def checked(cell: StudyCell, model: Model, run: Configured, rng: np.random.Generator) -> Accuracy:
    """By `check`, as far as the cell's effort allows. Exact truth would take far more draws, or far longer."""
    affordable = affordable_check(cell, model, run)
    if not affordable:
        return Accuracy("not shown")
    precision, _ = affordable
    seed = int(rng.integers(2**62))
    truth = Truth(model, sources=(), seed=seed)
    result = check_one(truth, cheapest_twin(run), None, cell.alpha, seed, precision=precision)
    found = Accuracy("not shown", draws=result.draws)
    if estimate := result.estimate:
        found = replace(found, estimate=estimate.value, error=estimate.error)

    if result.verdict == "pass":
        return replace(found, status="certified", upper=result.upper)
    if result.verdict == "fail" or (estimate and estimate.value - estimate.error > run.epsilon):
        return replace(found, status="missed")
    # A target that fair coins meet leaves the tests no power, and the estimate as good as ever.
    is_trusted = result.verdict == "consistent" or not truth.is_slow
    if is_trusted and estimate and estimate.value + estimate.error <= run.epsilon:
        return replace(found, status="measured")
    return found
