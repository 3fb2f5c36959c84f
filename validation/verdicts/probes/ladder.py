"""Localization processes on shared Brownian paths, each with one approximation fewer than the last."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....oracle.truth.known import Truth
from ....sampler.improved.split_asl import SplitParameters, split_asl_work, split_sweeps
from ....sampler.low_accuracy.asl import (
    LocalizationParameters,
    TimeGrid,
    asl_work,
    brownian_increments,
    euler_path,
    overlap_schedule,
)
from ....sampler.low_accuracy.picard_asl import PicardParameters, picard_sweeps
from ....sampler.low_accuracy.tap_amp import tap_defaults
from ....sampler.model import Floats, Spins
from ....sampler.runtime.noise import signs
from ....sampler.runtime.runs import Diagnostics, Meter, run_in_chunks
from ..budget import has_dynamics
from .exact_ladder import CONVERGED_STEPS, exact_end, tap_fixed_point

REFINEMENT = 4  # the Euler error is linear in the step, so a step 4 times finer shows 3/4 of it
NARROWEST = 8  # paths in a chunk; a product with fewer columns takes as long
CONVERGED_EPSILON = 0.01  # past enumeration, TAP gets the further steps that this target would take


@dataclass(frozen=True, eq=False)
class Ends:
    """The final signs (paths, n) of each process. `swept` has those after each Picard sweep, if the sampler has any.

    Where there is a table, `with_true_mean` and `finer` follow the exact tilted mean. Elsewhere `with_true_mean`
    follows TAP's plus noise of the size of its error, and `finer` follows TAP's.
    """

    sequential: Spins
    swept: list[Spins]
    converged: Spins
    with_true_mean: Spins
    finer: Spins

    @property
    def of_the_sampler(self) -> Spins:
        return self.swept[-1] if self.swept else self.sequential


@dataclass(frozen=True, eq=False)
class Ladder:
    """`ran` is the sampler's own grid, `plain` its sequential process, and `converged` that with TAP at its limit."""

    truth: Truth
    ran: TimeGrid
    plain: LocalizationParameters
    converged: LocalizationParameters

    @property
    def sweeps(self) -> int:
        return self.ran.steps if isinstance(self.ran, PicardParameters | SplitParameters) else 0

    @cached_property
    def fine(self) -> LocalizationParameters:
        return replace(self.converged, step_size=self.ran.time_step / REFINEMENT)

    def seconds(self) -> float:
        """Planned, for one path."""
        model = self.truth.model
        plain = 1e-9 * asl_work(model, self.plain)
        converged = 1e-9 * asl_work(model, self.converged)
        sweeps = self.sweeps * plain
        if isinstance(self.ran, SplitParameters):
            sweeps = 1e-9 * split_asl_work(model, self.ran)

        if has_dynamics(self.truth):
            states = 1 << model.n
            exact_mean = 2e-10 * states + 2e-8 * math.sqrt(states)
            last_two = (1 + REFINEMENT) * self.ran.time_points * exact_mean
        else:
            last_two = (1 + REFINEMENT) * converged
        return plain + converged + sweeps + last_two

    def ends(self, paths: int, drift_errors: Floats | None, rng: np.random.Generator) -> Ends:
        """`drift_errors` are the sizes of TAP's error at each time point, or None where the exact mean is known."""
        model = self.truth.model
        points = self.ran.time_points
        overlaps = overlap_schedule(model, self.plain)
        fine_overlaps = overlap_schedule(model, self.fine)

        def run_chunk(
            chains: int, rng: np.random.Generator, meter: Meter
        ) -> tuple[Spins, Diagnostics]:
            fine_noise = brownian_increments(model.n, chains, self.fine, rng, meter)
            noise = fine_noise.reshape(model.n, points, REFINEMENT, chains).sum(axis=2)

            sequential = euler_path(model, noise, overlaps, self.plain, meter)[:, -1]
            swept = self._after_each_sweep(noise, overlaps, meter)
            path = euler_path(model, noise, overlaps, self.converged, meter)
            if drift_errors is None:
                with_true_mean = exact_end(self.truth.energies, noise, self.ran.time_step)
                finer = exact_end(self.truth.energies, fine_noise, self.fine.time_step)
            else:
                pushed = noise + self._pushes(path, drift_errors, rng)
                with_true_mean = euler_path(model, pushed, overlaps, self.converged, meter)[:, -1]
                finer = euler_path(model, fine_noise, fine_overlaps, self.fine, meter)[:, -1]

            # To `run_in_chunks`, the ends of all the processes are one long draw.
            ends = np.concatenate([sequential, *swept, path[:, -1], with_true_mean, finer])
            return signs(ends.T), Diagnostics()

        processes = 4 + self.sweeps
        # At the small n of a table, the interpreter's time would outweigh the work of a few paths.
        batch = 1024 if drift_errors is None else 32
        unit = NARROWEST if paths <= 2 * NARROWEST else 1
        bytes_per_path = 128 * model.n * points
        with self.truth.track("error by source", paths) as advance:
            sample = run_in_chunks(
                run_chunk, processes * model.n, paths, bytes_per_path, rng, advance, batch, unit
            )
        sequential, *swept, converged, with_true_mean, finer = np.hsplit(sample.draws, processes)
        return Ends(sequential, swept, converged, with_true_mean, finer)

    def _after_each_sweep(self, noise: Floats, overlaps: Floats, meter: Meter) -> list[Floats]:
        if isinstance(self.ran, PicardParameters):
            paths = picard_sweeps(self.truth.model, noise, overlaps, self.ran, meter)
        elif isinstance(self.ran, SplitParameters):
            paths = split_sweeps(self.truth.model, noise, overlaps, self.ran, meter)
        else:
            return []
        return [path[:, -1].copy() for path in paths]

    def _pushes(self, path: Floats, drift_errors: Floats, rng: np.random.Generator) -> Floats:
        """Shape (n, points, chains): what errors in the drift add to each step. A site's keeps its sign on a path."""
        # An error in a mean m comes through its field, and so in proportion to 1 - m^2.
        shape = 1 - np.tanh(path[:, :-1] + self.truth.model.field[:, None, None]) ** 2
        rms = np.sqrt(np.square(shape).mean(axis=(0, 2), keepdims=True))
        shape /= np.maximum(rms, 1e-100)

        n, _, chains = path.shape
        normal = rng.standard_normal((n, 1, chains))
        return np.asarray(self.ran.time_step * drift_errors[:, None] * shape * normal)


def ladder_for(truth: Truth, ran: TimeGrid) -> Ladder:
    plain = ran if isinstance(ran, LocalizationParameters) else tap_fixed_point(truth.model, ran)
    if has_dynamics(truth):
        more = {"amp_steps": CONVERGED_STEPS, "ngd_steps": CONVERGED_STEPS}
    else:
        more = tap_defaults(truth.model, CONVERGED_EPSILON)
    converged = replace(
        plain,
        amp_steps=plain.amp_steps + more["amp_steps"],
        ngd_steps=plain.ngd_steps + more["ngd_steps"],
    )
    return Ladder(truth, ran, plain, converged)
