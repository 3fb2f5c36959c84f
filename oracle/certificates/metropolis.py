"""The exact law of block dynamics whose update is one Metropolis move to an exact draw of the Ising proposal.

The block moves from state j to state k with chance proposal[k] min(1, exp(psi[k] - psi[j])), and otherwise stays.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from ...sampler.model import Floats
from ..compiled import compiled
from .step_error import remainder_of


def metropolis_kernel(
    energies: Floats, states: NDArray[np.uint16]
) -> Callable[[Floats], tuple[Floats, Floats]]:
    """A `Kernel` on these `States` of exact_law.py. It holds them in rising order of psi.

    In that order a move is taken for sure if it goes up, so sums over all moves are running sums.
    """
    rising = np.empty_like(states)
    proposal = np.empty(states.shape)
    drops = np.zeros(states.shape)  # entry k is exp(psi[k] - psi[k + 1])
    for block, own in enumerate(states):
        psi = remainder_of(energies[own])
        rising[block] = np.take_along_axis(own, np.argsort(psi, axis=1), 1)
        psi.sort(axis=1)
        proposal[block] = softmax(energies[rising[block]] - psi, axis=1)
        drops[block, :, :-1] = np.exp(-np.diff(psi))
    return partial(_step, rising, proposal, drops)


@compiled
def _step(
    states: NDArray[np.uint16], proposal: Floats, drops: Floats, law: Floats
) -> tuple[Floats, Floats]:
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
