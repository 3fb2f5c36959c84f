"""Paired rejection sampling: the paper's Algorithm 2."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sampler import rgd
from sampler.block import Block, Chains
from sampler.centering import centering_field
from sampler.cost import Diagnostics, Meter, tree_depth
from sampler.model import Floats, Spins
from sampler.parameters import IsingBlockParameters, RejectionParameters
from sampler.remainder import remainder_values
from sampler.rgd import Proposal, rgd_proposal


def ising_rejection(
    block: Block, current: Spins, parameters: IsingBlockParameters, rng: np.random.Generator, meter: Meter
) -> tuple[Spins, Diagnostics]:
    """Resample each chain's block, with the Ising model of its b, A and centering field as the proposal."""
    interaction = rgd.factorize(block.quadratic, meter)
    centering = centering_field(
        block, rgd_proposal(interaction, parameters.centering_rgd_steps, rng), parameters, meter
    )
    propose = rgd_proposal(interaction, parameters.rgd_steps, rng)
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
