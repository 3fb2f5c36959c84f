"""Paired rejection sampling: the paper's Algorithm 2."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sampler.block import Block, Chains
from sampler.high_accuracy import rgd
from sampler.high_accuracy.centering import BlockParameters, centering_field
from sampler.high_accuracy.rgd import Proposal, rgd_proposal
from sampler.model import Floats, Spins
from sampler.remainder import remainder_values
from sampler.runtime.cost import Diagnostics, Meter, tree_depth
from sampler.runtime.limits import require_number

REJECTION_CONSTANT = 3.0  # ln c covers the range of psi at those blocks, and a third of the trials succeed
FAILURE_SHARE = 0.01  # of epsilon_step, as in the paper's proof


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

    The trials are independent, so running them only up to the first acceptance gives the same law as
    running them side by side. They are charged side by side.
    """
    chains, field = len(current), block.linear + centering
    result, waiting, tried = current.copy(), np.arange(chains), 0
    for _ in range(parameters.trials):
        branch = Meter()
        pair = propose(field, waiting, 2, branch)
        psi = log_density_ratio(block, centering, waiting, pair, branch)
        accepted = accept(psi[:, 0] - psi[:, 1] - math.log(parameters.rejection_constant), rng)
        result[waiting[accepted]] = pair[accepted, 0]
        tried, waiting = tried + len(waiting), waiting[~accepted]
        if not len(waiting):
            break
    meter.parallel(branch, 2 * parameters.trials)
    meter.stage(parameters.trials, 1 + tree_depth(parameters.trials))  # accept, then pick the first
    return result, Diagnostics(acceptance=(chains - len(waiting)) / tried, failures=len(waiting) / chains)


def log_density_ratio(block: Block, centering: Floats, chains: Chains, spins: Floats, meter: Meter) -> Floats:
    """psi(y) = R(y) - <centering, y>: the log of the block's law over the proposal's, up to a constant."""
    linear: Floats = np.einsum("cks,cs->ck", spins, centering[chains])
    return remainder_values(block, chains, spins, meter) - linear


def accept(log_ratio: Floats, rng: np.random.Generator) -> NDArray[np.bool_]:
    return rng.random(len(log_ratio)) < np.exp(np.minimum(0, log_ratio))


def trial_count(acceptance: float, log_step_accuracy: float) -> int:
    """Enough trials that FAILURE takes its share of the step's budget, exp(-log_step_accuracy)."""
    return math.ceil((math.log(FAILURE_SHARE) - log_step_accuracy) / math.log1p(-acceptance)) if acceptance < 1 else 1
