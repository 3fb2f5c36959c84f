"""Paired rejection sampling: the paper's Algorithm 2."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..block import Block, Chains
from ..kernels.remainder_sums import absolute_sums
from ..model import Floats, Spins
from ..planning.block_parameters import IsingBlockParameters, RejectionParameters
from ..planning.trial_schedule import Schedule
from ..remainder import remainder_values
from ..runtime.cost import Diagnostics, Meter, tree_depth
from ..runtime.shared_rows import distinct
from . import rgd
from .centering import centering_field
from .rgd import Proposal, rgd_proposal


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
