"""Paired rejection sampling: the paper's Algorithm 2."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..block import Block, BlockParameters, Chains, remainder_values
from ..kernels.remainder_sums import absolute_sums
from ..model import Floats, Spins
from ..runtime.lanes import LANES
from ..runtime.limits import require_number
from ..runtime.runs import Diagnostics, Meter, tree_depth
from ..runtime.shared_rows import distinct
from . import rgd
from .centering import centering_field
from .rgd import Proposal, rgd_proposal


@dataclass(frozen=True, kw_only=True)
class RejectionParameters(BlockParameters):
    """rejection_constant (c), and trials (L) for each update."""

    rejection_constant: float
    trials: int

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("rejection_constant", self.rejection_constant, 1)


@dataclass(frozen=True, kw_only=True)
class IsingBlockParameters(RejectionParameters):
    """The steps of RGD behind each proposal, and behind each draw that the centering iteration averages."""

    rgd_steps: int
    centering_rgd_steps: int


# The cost of one turn of the loop over trials, where that of a trial is about (block size + 8)^2.
TURN = 2**16


class Trials(NamedTuple):
    """The next `size` trials that are run, for each of the `chains` that still wait.

    They need so many `proposals`: the first `size` are U, and the last `size` are V. `log_constant`, of shape
    (len(chains), 1), stands for ln c. `numbers`, of shape (len(chains), size), are the trials' own, counted from 1.
    """

    chains: Chains
    size: int
    proposals: int
    log_constant: Floats
    numbers: NDArray[np.int64]


class Schedule:
    """`ranges` has, for each chain, at least the largest psi(u) - psi(v). `limit` is L."""

    def __init__(self, ranges: Floats, constant: float, limit: int, block_size: int) -> None:
        self._limit = limit
        self._block_size = block_size
        self._proposals_a_trial = 2 if ranges.any() else 1

        log_c = math.log(constant)
        self._log_constant = np.minimum(ranges[:, None], log_c)
        self._ceiling = np.exp(self._log_constant - log_c)
        self._usual_wait = math.exp(self._log_constant.mean())

        self._waiting = np.arange(len(ranges))
        self._tried = np.zeros(len(ranges), np.int64)
        self._accepted = 0

    @property
    def is_done(self) -> bool:
        return not len(self._waiting)

    def next_trials(self, rng: np.random.Generator) -> Trials:
        chains = self._waiting
        count = self._trials_together()
        # Each trial is below the ceiling with that chance, so those that are run lie geometric gaps apart.
        gaps = rng.geometric(self._ceiling[chains], (len(chains), count))
        numbers = self._tried[chains, None] + np.minimum(gaps, self._limit + 1).cumsum(1)
        proposals = self._proposals_a_trial * count
        return Trials(chains, count, proposals, self._log_constant[chains], numbers)

    def record(self, trials: Trials, accepted: NDArray[np.bool_]) -> None:
        """A chain stops waiting at its first acceptance, or after trial L."""
        last = trials.numbers[:, -1]
        reached = np.where(accepted, trials.numbers, last[:, None]).min(axis=1)
        self._tried[trials.chains] = np.minimum(reached, self._limit)

        found = accepted.any(axis=1)
        self._accepted += int(found.sum())
        self._waiting = trials.chains[~found & (last < self._limit)]

    def diagnostics(self) -> Diagnostics:
        chains = len(self._tried)
        return Diagnostics(
            acceptance=self._accepted / int(self._tried.sum()),
            failures=(chains - self._accepted) / chains,
        )

    def _trials_together(self) -> int:
        """Several at once where the wait is long, as they share the reading of R.

        So too for the last few chains, where spare trials cost less than more turns of the interpreter.
        """
        wait = self._usual_wait
        spare = math.sqrt((wait - 1) * TURN / len(self._waiting)) / (self._block_size + 8)
        return max(1, min(LANES // 2, int(max(wait / 3, spare))))


def ising_rejection(
    block: Block,
    current: Spins,
    parameters: IsingBlockParameters,
    rng: np.random.Generator,
    meter: Meter,
    watch: rgd.WatchRgd = None,
) -> tuple[Spins, Diagnostics]:
    """New spins for each chain's block, whose H is <b, y> + y'Ay / 2 + R(y). `current` has shape (chains, s).

    The proposal is the Ising model with couplings A and field b + the centering field, drawn by RGD.
    """
    interaction = rgd.factorize(block.quadratic, meter)
    propose_roughly = rgd_proposal(interaction, parameters.centering_rgd_steps, rng)
    propose = rgd_proposal(interaction, parameters.rgd_steps, rng, watch)

    centering = centering_field(block, propose_roughly, parameters, meter)
    spins, seen = paired_trials(block, centering, propose, current, parameters, rng, meter)
    return spins, replace(seen, width=float(interaction.width.mean()))


def paired_trials(
    block: Block,
    centering: Floats,
    propose: Proposal,
    current: Spins,
    parameters: RejectionParameters,
    rng: np.random.Generator,
    meter: Meter,
) -> tuple[Spins, Diagnostics]:
    """The first accepted of L trials, for each chain. On FAILURE the block keeps its `current` spins.

    The schedule runs only the trials that can matter. All L are charged, side by side.
    """
    field = block.linear + centering
    limit = parameters.trials
    ranges = psi_range(block, centering)
    schedule = Schedule(ranges, parameters.rejection_constant, limit, current.shape[1])
    result = current.copy()
    while not schedule.is_done:
        trials = schedule.next_trials(rng)
        one_proposal = Meter()

        # Propose U and V.
        proposals = propose(field, trials.chains, trials.proposals, one_proposal)
        psi = log_density_ratio(block, centering, trials.chains, proposals, one_proposal)
        psi_u = psi[:, : trials.size]
        psi_v = psi[:, -trials.size :]  # U again, where psi is constant

        # Accept U with chance min(1, exp(psi(U) - psi(V)) / c). The schedule may have lowered c, and skips
        # just enough trials to make up for it.
        accepted = accept(psi_u - psi_v - trials.log_constant, rng)
        accepted &= trials.numbers <= limit

        # Take the first.
        found = accepted.any(axis=1)
        first = accepted[found].argmax(axis=1)
        result[trials.chains[found]] = proposals[found, first]
        schedule.record(trials, accepted)

    meter.parallel(one_proposal, 2 * limit)
    meter.stage(limit, 1 + tree_depth(limit))  # accept, then pick the first
    return result, schedule.diagnostics()


def log_density_ratio(
    block: Block, centering: Floats, chains: Chains, spins: Floats, meter: Meter
) -> Floats:
    """psi(y) = R(y) - <centering, y>: the log of the block's law over the proposal's, up to a constant.

    `spins` has shape (len(chains), copies, s), and the result (len(chains), copies).
    """
    linear: Floats = np.einsum("cks,cs->ck", spins, centering[chains])
    return remainder_values(block, chains, spins, meter) - linear


def accept(log_ratio: Floats, rng: np.random.Generator) -> NDArray[np.bool_]:
    """True with chance min(1, exp(log_ratio))."""
    return rng.random(log_ratio.shape) < np.exp(np.minimum(0, log_ratio))


def psi_range(block: Block, centering: Floats) -> Floats:
    """For each chain, at least the largest psi(u) - psi(v): twice the sum of psi's coefficients in size."""
    return 2 * (absolute_sums(distinct(block.remainder)) + absolute_sums(centering))
