"""Holds the pieces into which a sampler splits a block's H to the oracle's table of H. None of it is statistical."""

from dataclasses import replace

import numpy as np

from ....sampler.block import Block
from ....sampler.high_accuracy import rejection, rgd
from ....sampler.model import Floats
from ....sampler.runtime.runs import Meter

PROBED_CHAINS = 2  # of each chunk, at each update, whose matrices are multiplied out
ALGEBRA_TOLERANCE = 1e-10  # relative to the size of H; rounding stays some five digits below it


def mismatch_of(block: Block, spins: Floats, tables: Floats) -> float:
    """The largest breach of three facts, for the first chains of `block`.

    The proposal's log density plus psi is H, up to a constant. RGD's root squares to its matrix. And psi keeps within
    the range that the trials count on. `spins` (2^s, s) are the block's states, and `tables` (chains, 2^s) has their H.
    """
    count = len(tables)
    chains = np.arange(count)
    interaction = rgd.factorize(block.quadratic[chains], Meter())

    # The centering field must cancel between the proposal and psi, so any will do.
    centering = np.tile(np.linspace(-1, 2, spins.shape[1]), (count, 1))
    every_state = np.tile(spins, (count, 1, 1))
    psi = rejection.log_density_ratio(block, centering, chains, every_state, Meter())
    linear = (block.linear[chains] + centering) @ spins.T
    quadratic = ((spins @ interaction.matrix) * spins).sum(axis=2) / 2
    off_hamiltonian = np.ptp(linear + quadratic + psi - tables, axis=1)

    squared_root = interaction.root.swapaxes(1, 2) @ interaction.root
    off_matrix = np.abs(squared_root - interaction.matrix)

    probed = replace(block, remainder=block.remainder[chains])
    past_range = np.ptp(psi, axis=1) - rejection.psi_range(probed, centering)
    plain_psi = psi + centering @ spins.T
    past_plain_range = np.ptp(plain_psi, axis=1) - rejection.psi_range(probed, 0 * centering)

    breaches = (off_hamiltonian, off_matrix, past_range, past_plain_range)
    return float(np.max([each.max() for each in breaches]))
