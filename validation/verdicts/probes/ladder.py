"""Localization processes on shared Brownian paths, each with one approximation fewer than the last."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from ....oracle.laws.local import Neighbourhoods, sweep_work
from ....oracle.laws.tilted import tilted_mean
from ....oracle.truth.known import Truth
from ....sampler.improved.split_asl import SplitParameters, split_sweeps
from ....sampler.low_accuracy.asl import (
    LocalizationParameters,
    Mean,
    TimeGrid,
    asl_defaults,
    brownian_increments,
    euler_steps,
    overlap_schedule,
    tap_mean,
)
from ....sampler.low_accuracy.picard_asl import PicardParameters, picard_sweeps
from ....sampler.low_accuracy.tap_amp import tap_amp, tap_defaults
from ....sampler.model import Floats, Model, Spins
from ....sampler.runtime.noise import signs
from ....sampler.runtime.runs import Diagnostics, Meter, run_in_chunks, side_by_side
from ..budget import Budget, has_dynamics
from ..results import PathError, estimate_of

REFINEMENT = 4  # the Euler error is linear in the step, so a step 4 times finer shows 3/4 of it
CONVERGED_STEPS = 12  # of each phase, added to reach TAP's own fixed point
CONVERGED_EPSILON = 0.01  # past enumeration, TAP gets the further steps that this target would take
FEWEST_PATHS = 4  # two to learn a witness, and two for its standard error

# Past enumeration, chains measure TAP's error at these times, at each on at most so many paths.
TIMES = np.array([0.2, 0.5, 1.0, 2.0, 4.0])
MOST_POINTS = 64
SWEEPS = 400  # of each chain; a hot model whose sweep takes over DEAR operations gets a quarter
DEAR = 2e4


def tap_processes(truth: Truth, ran: TimeGrid) -> list[LocalizationParameters]:
    """The sequential process of the sampler that `ran`, and that process with TAP at its limit."""
    plain = sequential(truth.model, ran)
    more = dict.fromkeys(("amp_steps", "ngd_steps"), CONVERGED_STEPS)
    if not has_dynamics(truth):
        more = tap_defaults(truth.model, CONVERGED_EPSILON)
    amp_steps = plain.amp_steps + more["amp_steps"]
    ngd_steps = plain.ngd_steps + more["ngd_steps"]
    return [plain, replace(plain, amp_steps=amp_steps, ngd_steps=ngd_steps)]


def ladder_ends(
    truth: Truth, ran: TimeGrid, paths: int, drift_errors: Floats, rng: np.random.Generator
) -> list[Spins]:
    """The final signs (paths, n): after each Picard sweep, if there are any; of the `tap_processes`; and of two more.

    Those follow the true mean, the second on a finer grid. With no table of the states, the first follows TAP's mean
    plus noise of the sizes `drift_errors`, one for each time point, and the second follows TAP's.
    """
    model = truth.model
    plain, converged = tap_processes(truth, ran)
    fine = replace(converged, step_size=ran.time_step / REFINEMENT)

    def run(chains: int, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        fine_noise = brownian_increments(model.n, chains, fine, rng, meter)
        noise = fine_noise.reshape(model.n, -1, REFINEMENT, chains).sum(axis=2)
        ends = [path[:, -1].copy() for path in swept_paths(model, noise, ran)]
        path = euler_path(model, noise, converged)
        ends += [euler_path(model, noise, plain)[:, -1], path[:, -1]]

        if has_dynamics(truth):
            ends.append(exact_end(truth.energies, noise, ran.time_step))
            ends.append(exact_end(truth.energies, fine_noise, fine.time_step))
        else:
            # An error in a mean m comes through its field, and so in proportion to 1 - m^2.
            shape = 1 - np.tanh(path[:, :-1] + model.field[:, None, None]) ** 2
            shape /= np.sqrt(np.square(shape).mean(axis=(0, 2), keepdims=True)).clip(min=1e-100)
            shape *= rng.standard_normal((model.n, 1, chains))  # it keeps its sign along a path
            pushed = noise + ran.time_step * drift_errors[:, None] * shape
            ends.append(euler_path(model, pushed, converged)[:, -1])
            ends.append(euler_path(model, fine_noise, fine)[:, -1])
        # To `run_in_chunks`, the ends of all the processes are one long draw.
        return signs(np.concatenate(ends).T), Diagnostics()

    # At the small n of a table, the interpreter's time would outweigh the work of a few paths.
    batch = 1024 if has_dynamics(truth) else 32
    processes = 4 + vars(ran).get("steps", 0)
    path_bytes = 128 * model.n * ran.time_points
    with truth.track("error by source", paths) as advance:
        sample = run_in_chunks(run, processes * model.n, paths, path_bytes, rng, advance, batch, 8)
    return np.hsplit(sample.draws, processes)


def sequential(model: Model, grid: TimeGrid) -> LocalizationParameters:
    """The process that a sampler's sweeps converge to. For `split-asl`, its means solve the TAP equations."""
    if isinstance(grid, LocalizationParameters):
        return grid
    steps = {"amp_steps": CONVERGED_STEPS // 2, "ngd_steps": CONVERGED_STEPS, "gamma": 0}
    return asl_defaults(model, 1.0, horizon=grid.horizon, step_size=grid.step_size, **steps)


def swept_paths(
    model: Model, noise: Floats, ran: TimeGrid, mean: Mean = tap_mean
) -> Iterable[Floats]:
    """The path after each sweep of a parallel sampler. A sequential one has none."""
    if isinstance(ran, PicardParameters):
        return picard_sweeps(model, noise, ran, Meter(), mean)
    if isinstance(ran, SplitParameters):
        return split_sweeps(model, noise, ran, Meter())
    return ()


def euler_path(
    model: Model, noise: Floats, parameters: LocalizationParameters, mean: Mean = tap_mean
) -> Floats:
    """y at times 0, h, ..., Kh, of shape (n, K + 1, paths), from `noise` of shape (n, K, paths)."""
    steps = euler_steps(model, noise, parameters, Meter(), mean)
    return np.stack([np.zeros((len(noise), noise.shape[2])), *steps], axis=1)


def exact_end(energies: Floats, noise: Floats, time_step: float) -> Floats:
    """Where Euler's path ends if its drift is the exact tilted mean: (n, paths)."""
    end = np.zeros_like(noise[:, 0].T)
    for increment in noise.transpose(1, 2, 0):
        end += time_step * tilted_mean(energies, end) + increment
    return end.T


def tap_errors(
    truth: Truth, parameters: LocalizationParameters, rng: np.random.Generator
) -> tuple[list[PathError], Floats]:
    """TAP's mean squared error along its own paths, where it was measured; and its rms at every time point.

    Between the times that are measured it is interpolated. It is zero at 0, and from twice the last on.
    """
    model = truth.model
    grid = parameters.time_step * np.arange(parameters.time_points)
    places = np.arange(len(grid))
    paths = MOST_POINTS
    is_hasty = sweep_work(model) > DEAR and truth.expansion and truth.source
    sweeps = SWEEPS // 4 if is_hasty else SWEEPS
    if not has_dynamics(truth):
        nearest = np.rint(TIMES / parameters.time_step).astype(np.int64)
        places = np.unique(nearest.clip(max=places[-1]))
        # Each point takes two chains, and all of them get a fifth of a pass's work.
        affordable = Budget.measuring / 5 / (2 * len(places) * sweeps * sweep_work(model))
        paths = int(np.clip(affordable, FEWEST_PATHS, MOST_POINTS))

    with truth.track("TAP's error", 1):
        noise = brownian_increments(model.n, paths, parameters, rng, Meter())[:, : places[-1]]
        tilts = euler_path(model, noise, parameters)[:, places].reshape(model.n, -1)
        overlaps = np.repeat(overlap_schedule(model, parameters)[places], paths)
        means = tap_amp(model, tilts, overlaps, parameters, Meter())
        squares = squared_errors(truth, tilts, means, sweeps, rng).reshape(len(places), paths)

    times = grid[places].tolist()
    measured = [PathError(time, estimate_of(squares[k]), None) for k, time in enumerate(times)]
    sizes = np.sqrt(squares.mean(axis=1).clip(min=0))
    return measured, np.interp(grid, [0, *times, 2 * times[-1]], [0, *sizes, 0])


def squared_errors(
    truth: Truth, tilts: Floats, means: Floats, sweeps: int, rng: np.random.Generator
) -> Floats:
    """For each column of the arrays (n, points), the mean over the sites of (means - the exact tilted mean)^2.

    With no table, two independent chains estimate the exact mean, and their errors cancel from the product of their
    gaps. So it has no bias, as long as the chains mix; in a cold model at a small tilt they may not.
    """
    if has_dynamics(truth):
        return np.asarray(np.square(means - tilted_mean(truth.energies, tilts.T).T).mean(axis=0))
    chain = partial(_gaps, truth.neighbourhoods, tilts, means, sweeps)
    first, second = side_by_side(partial(chain, own) for own in rng.spawn(2))
    return np.asarray((first * second).mean(axis=0))


def _gaps(
    near: Neighbourhoods, tilts: Floats, means: Floats, sweeps: int, rng: np.random.Generator
) -> Floats:
    """One chain's estimate of the exact mean, less `means`. A fifth of its sweeps cool it and burn it in."""
    sites = np.arange(len(tilts))
    columns = rng.choice([-1.0, 1.0], tilts.shape)
    burn_in = sweeps // 5
    for done in range(1, burn_in + 1):
        near.update(columns, sites, rng, min(1.0, 2 * done / burn_in), tilts)

    conditional_sums = np.zeros_like(columns)
    spin_sums = np.zeros_like(columns)
    for _ in range(sweeps - burn_in):
        near.update(columns, sites, rng, 1.0, tilts, conditional_sums)
        spin_sums += columns

    # The spins less their conditional means average to zero, and their pull is most of the noise.
    control = (1 - means**2) * near.pair_pull(spin_sums - conditional_sums)
    return np.asarray((conditional_sums - control) / (sweeps - burn_in) - means)
