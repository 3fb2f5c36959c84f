"""The exact law of block dynamics whose update is one Metropolis move to an exact draw of the Ising proposal."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from oracle.certificates.block_chain import Blocks
from oracle.certificates.step_error import remainder_of
from oracle.compiled import compiled
from oracle.cube import Indices
from sampler.model import Floats


@dataclass(frozen=True, eq=False)
class MetropolisKernel:
    """Each array has shape (block, pinning, state), with the `states` in rising order of psi.

    `drops[k]` is exp(psi[k] - psi[k + 1]). In that order a move is taken for sure if it goes up, so sums over all moves
    are running sums.
    """

    states: Indices
    proposal: Floats
    drops: Floats

    def step(self, law: Floats) -> tuple[Floats, Floats]:
        """The next law, and the chance of each (block, pinning) in this step."""
        return _step(law, self.states, self.proposal, self.drops)


def metropolis_kernel(energies: Floats, blocks: Blocks) -> MetropolisKernel:
    shape = (*blocks.outside.shape, blocks.inside.shape[1])
    states = np.empty(shape, np.int64)
    proposal = np.empty(shape)
    drops = np.zeros(shape)
    for block in range(len(states)):
        table = blocks.table(energies, block)
        psi = remainder_of(table)
        order = np.argsort(psi, axis=1)
        states[block] = blocks.outside[block][:, None] + blocks.inside[block][order]
        proposal[block] = np.take_along_axis(softmax(table - psi, axis=1), order, 1)
        drops[block, :, :-1] = np.exp(-np.diff(np.take_along_axis(psi, order, 1)))
    return MetropolisKernel(states, proposal, drops)


@compiled
def _step(law: Floats, states: Indices, proposal: Floats, drops: Floats) -> tuple[Floats, Floats]:
    following = np.zeros_like(law)
    visits = np.empty(states.shape[:2])
    for block in range(len(states)):
        for pinning in range(states.shape[1]):
            own = states[block, pinning]
            chance = proposal[block, pinning]
            drop = drops[block, pinning]
            # the mass up to k; the chance of a move down, and of refusing one
            below = lower = refused = above = 0.0
            for k in range(len(own)):
                below += law[own[k]]
                following[own[k]] += chance[k] * below + law[own[k]] * refused
                lower += chance[k]
                refused = lower - drop[k] * (lower - refused)
            for k in range(len(own) - 2, -1, -1):
                above = drop[k] * (above + law[own[k + 1]])
                following[own[k]] += chance[k] * above
            visits[block, pinning] = below / len(states)
    return following / following.sum(), visits
