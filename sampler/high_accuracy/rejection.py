"""Paired rejection sampling: the paper's Algorithm 2."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..block import Block, BlockParameters, Chains, distinct, remainder_values
from ..model import Floats, Spins
from ..runtime.lanes import LANES
from ..runtime.limits import require_number
from ..runtime.runs import Diagnostics, Meter, tree_depth
from . import rgd
from .centering import centering_field

# The cost of one turn of the loop over trials, where that of a trial is about (block size + 8)^2.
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


class Proposer(NamedTuple):
    """What makes one rejection sampler differ from another.

    `draw` follows the law of the `block` less its R, in the field b + `centering`. `width` is that of its A.
    """

    block: Block
    centering: Floats
    draw: rgd.Proposal
    width: float | None = None


def ising_proposer(
    block: Block,
    parameters: IsingBlockParameters,
    rng: np.random.Generator,
    meter: Meter,
    watch: rgd.WatchRgd = None,
) -> Proposer:
    """The Ising model with couplings A, drawn by RGD."""
    interaction = rgd.factorize(block.quadratic, meter)
    draw = rgd.rgd_proposal(interaction, parameters.rgd_steps, rng, watch)
    roughly = rgd.rgd_proposal(interaction, parameters.centering_rgd_steps, rng)
    centering = centering_field(block, roughly, parameters, meter)
    return Proposer(block, centering, draw, float(interaction.width.mean()))


def rejection_step(
    proposer_for: Callable[..., Proposer],
    block: Block,
    current: Spins,
    parameters: RejectionParameters,
    rng: np.random.Generator,
    meter: Meter,
) -> tuple[Spins, Diagnostics]:
    """The first accepted of L trials, for each chain. On FAILURE the block keeps its `current` spins (chains, s).

    All L are charged, side by side. Only those that can matter are run, which leaves the law as it is:

    - A chain stops at its first acceptance.
    - U and V come in either order with equal chance. So a trial may take each of the two with half its own chance of
      acceptance, and a pair then succeeds with at most the ceiling cosh(min(ln c, range of psi)) / c.
    - A trial whose uniform number is above the ceiling is lost whatever it proposes, so it is skipped.
    - Where psi is constant, V decides nothing, and is not drawn.
    """
    block, centering, propose, width = proposer_for(block, parameters, rng, meter)
    limit = parameters.trials
    field = block.linear + centering
    ranges = psi_range(block, centering)
    log_constant = math.log(parameters.rejection_constant)
    # The trials that a chain runs for each success, in the mean, where no ratio passes c.
    waits = np.cosh(np.minimum(ranges, log_constant))[:, None]
    each_trial = 2 if ranges.any() else 1  # proposals
    usual_wait = float(waits.mean())

    result = current.copy()
    waiting = np.arange(len(current))
    tried = np.zeros(len(current), np.int64)
    successes = 0
    while len(waiting):
        # Trials run together where the wait is long, as they share the reading of R. So they do for the last few
        # chains, where spare trials cost less than more turns of the interpreter.
        spare = math.sqrt((usual_wait - 1) * TURN / len(waiting)) / (current.shape[1] + 8)
        count = max(1, min(LANES // 2, int(max(usual_wait / 3, spare))))

        # Number the next trials that are below the ceiling. They lie geometric gaps apart.
        gaps = rng.geometric(waits[waiting] / parameters.rejection_constant, (len(waiting), count))
        numbers = tried[waiting, None] + np.minimum(gaps, limit + 1).cumsum(axis=1)

        # Propose U and V.
        one_proposal = Meter()
        proposals = propose(field, waiting, each_trial * count, one_proposal)
        psi = log_density_ratio(block, centering, waiting, proposals, one_proposal)

        # Accept U with chance min(1, exp(psi(U) - psi(V)) / c) / 2, and V likewise, given the ceiling.
        log_ratios = psi[:, :count] - psi[:, -count:]
        levels = 2 * waits[waiting] * rng.random(log_ratios.shape)
        for_u = np.exp(np.minimum(log_ratios, log_constant))
        for_v = np.exp(np.minimum(-log_ratios, log_constant))
        accepted = (levels < for_u + for_v) & (numbers <= limit)

        # Take the first.
        found = accepted.any(axis=1)
        first = accepted[found].argmax(axis=1)
        is_u = (levels < for_u)[found, first]
        result[waiting[found]] = proposals[found, np.where(is_u, first, first - count)]
        successes += len(first)
        tried[waiting] = np.where(accepted, numbers, numbers[:, -1:]).min(axis=1)
        waiting = waiting[~found & (numbers[:, -1] < limit)]

    meter.parallel(one_proposal, 2 * limit)
    meter.stage(limit, 1 + tree_depth(limit))  # accept, then pick the first
    acceptance = successes / int(np.minimum(tried, limit).sum())
    return result, Diagnostics(acceptance, (len(current) - successes) / len(current), width)


def log_density_ratio(
    block: Block, centering: Floats, chains: Chains, spins: Floats, meter: Meter
) -> Floats:
    """psi(y) = R(y) - <centering, y>: the log of the block's law over the proposal's, up to a constant.

    `spins` has shape (len(chains), copies, s), and the result (len(chains), copies).
    """
    linear: Floats = np.einsum("cks,cs->ck", spins, centering[chains])
    return remainder_values(block, chains, spins, meter) - linear


def psi_range(block: Block, centering: Floats) -> Floats:
    """For each chain, at least the largest psi(u) - psi(v): twice the sum of psi's coefficients in size."""
    sizes: Floats = np.einsum("ij->i", np.abs(centering))
    sizes += np.einsum("ij->i", np.abs(distinct(block.remainder)))
    return 2 * sizes
