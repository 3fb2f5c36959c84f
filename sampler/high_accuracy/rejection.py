"""Paired rejection sampling: the paper's Algorithm 2."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sampler.block import Block, Chains
from sampler.high_accuracy import rgd
from sampler.high_accuracy.centering import BlockParameters, centering_field
from sampler.high_accuracy.rgd import Proposal, rgd_proposal
from sampler.kernels.remainder_sums import absolute_sums
from sampler.model import Floats, Spins
from sampler.remainder import remainder_values
from sampler.runtime.cost import Diagnostics, Meter, tree_depth
from sampler.runtime.lanes import LANES
from sampler.runtime.limits import require_number
from sampler.runtime.shared_rows import distinct

# ln c covers the range of psi at those blocks, and a third of the trials succeed
REJECTION_CONSTANT = 3.0
FAILURE_SHARE = 0.01  # of epsilon_step, as in the paper's proof
# the cost of one turn of the loop over trials, where that of a trial is about (block size + 8)^2
TURN = 2**16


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


def ising_rejection(
    block: Block,
    current: Spins,
    parameters: IsingBlockParameters,
    rng: np.random.Generator,
    meter: Meter,
    watch: rgd.WatchRgd = None,
) -> tuple[Spins, Diagnostics]:
    """Resample each chain's block, with the Ising model of its b, A and centering field as the proposal."""
    interaction = rgd.factorize(block.quadratic, meter)
    centering = centering_field(
        block, rgd_proposal(interaction, parameters.centering_rgd_steps, rng), parameters, meter
    )
    propose = rgd_proposal(interaction, parameters.rgd_steps, rng, watch)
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

    The trials are independent, so running them only up to the first acceptance gives the same law as running them
    side by side, as they are charged. Nor does a trial need its proposals if its uniform number is above the
    `ceiling` that no pair's chance can pass. Only the others are run. Where psi is constant, a pair's second
    proposal decides nothing, and is not drawn.
    """
    chains = len(current)
    field = block.linear + centering
    most = parameters.trials
    result = current.copy()
    waiting = np.arange(chains)
    tried = np.zeros(chains, np.int64)
    ranges = psi_range(block, centering)[:, None]
    largest = math.log(parameters.rejection_constant)
    log_constant = np.minimum(ranges, largest)
    sides = 2 if ranges.any() else 1
    ceiling = np.exp(log_constant - largest)
    usual = math.exp(log_constant.mean())
    failures = chains
    while len(waiting):
        count = _trials_together(usual, len(waiting), current.shape[1])
        # in trials, from one that is run to the next
        gaps = rng.geometric(ceiling[waiting], (len(waiting), count))
        branch = Meter()
        numbers = tried[waiting, None] + np.minimum(gaps, most + 1).cumsum(1)
        proposals = propose(field, waiting, sides * count, branch)
        psi = log_density_ratio(block, centering, waiting, proposals, branch)
        accepted = accept(psi[:, :count] - psi[:, -count:] - log_constant[waiting], rng) & (
            numbers <= most
        )
        found = accepted.any(axis=1)
        result[waiting[found]] = proposals[found, accepted[found].argmax(axis=1)]
        tried[waiting] = np.minimum(np.where(accepted, numbers, numbers[:, -1:]).min(axis=1), most)
        failures = failures - int(found.sum())
        waiting = waiting[~found & (numbers[:, -1] < most)]
    meter.parallel(branch, 2 * most)
    meter.stage(most, 1 + tree_depth(most))  # accept, then pick the first
    return result, Diagnostics(
        acceptance=(chains - failures) / int(tried.sum()), failures=failures / chains
    )


def psi_range(block: Block, centering: Floats) -> Floats:
    """For each chain, at least the largest psi(u) - psi(v)."""
    return 2 * (absolute_sums(distinct(block.remainder)) + absolute_sums(centering))


def _trials_together(usual: float, waiting: int, size: int) -> int:
    """Several at once where the `usual` number is large, as they share the reading of R.

    So too for the last few chains, where spare trials cost less than more turns of the interpreter.
    """
    spare = math.sqrt((usual - 1) * TURN / waiting) / (size + 8)
    return max(1, min(LANES // 2, int(max(usual / 3, spare))))


def log_density_ratio(
    block: Block, centering: Floats, chains: Chains, spins: Floats, meter: Meter
) -> Floats:
    """psi(y) = R(y) - <centering, y>: the log of the block's law over the proposal's, up to a constant."""
    linear: Floats = np.einsum("cks,cs->ck", spins, centering[chains])
    return remainder_values(block, chains, spins, meter) - linear


def accept(log_ratio: Floats, rng: np.random.Generator) -> NDArray[np.bool_]:
    return rng.random(log_ratio.shape) < np.exp(np.minimum(0, log_ratio))


def trial_count(acceptance: float, log_step_accuracy: float) -> int:
    """Enough trials that FAILURE takes its share of the step's budget, exp(-log_step_accuracy)."""
    return (
        math.ceil((math.log(FAILURE_SHARE) - log_step_accuracy) / math.log1p(-acceptance))
        if acceptance < 1
        else 1
    )
