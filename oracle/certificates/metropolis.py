"""The exact law of block dynamics whose update is one Metropolis move to an exact draw of the Ising proposal.

The block moves from state j to state k with chance proposal[k] min(1, exp(psi[k] - psi[j])), and otherwise stays.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...sampler.model import Floats
from ..compiled import compiled
from ..cube import Indices
from .block_chain import Blocks
from .step_error import remainder_of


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
        rising_psi = np.take_along_axis(psi, order, 1)
        states[block] = blocks.outside[block][:, None] + blocks.inside[block][order]
        proposal[block] = np.take_along_axis(softmax(table - psi, axis=1), order, 1)
        drops[block, :, :-1] = np.exp(-np.diff(rising_psi))
    return MetropolisKernel(states, proposal, drops)


@compiled
def _step(law: Floats, states: Indices, proposal: Floats, drops: Floats) -> tuple[Floats, Floats]:
    """Within one block and pinning, following[k] = proposal[k] (from_below + from_above) + law[k] refused, where

        from_below = the sum over j <= k of law[j],
        from_above = the sum over j > k of law[j] exp(psi[k] - psi[j]),
        refused    = the sum over j < k of proposal[j] (1 - exp(psi[j] - psi[k])).

    Each of the three follows from its value at the neighbouring k.
    """
    following = np.zeros_like(law)
    visits = np.empty(states.shape[:2])
    for block in range(len(states)):
        for pinning in range(states.shape[1]):
            own = states[block, pinning]
            chance = proposal[block, pinning]
            drop = drops[block, pinning]

            from_below = 0.0
            proposed_below = 0.0
            refused = 0.0
            for k in range(len(own)):
                from_below += law[own[k]]
                following[own[k]] += chance[k] * from_below + law[own[k]] * refused
                proposed_below += chance[k]
                refused = proposed_below - drop[k] * (proposed_below - refused)

            from_above = 0.0
            for k in range(len(own) - 2, -1, -1):
                from_above = drop[k] * (from_above + law[own[k + 1]])
                following[own[k]] += chance[k] * from_above
            visits[block, pinning] = from_below / len(states)
    return following / following.sum(), visits
