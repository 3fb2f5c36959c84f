"""Compiles, into the cache on disk, the loops that a `check` of the paper's samplers needs last.

The check itself starts with the restriction to a block and the factorization. Each step here ends before the check
asks for its loops, or else costs only a second compilation of the same loop.
"""

import gc

import numpy as np

from ...sampler.high_accuracy.rgd import factorize, rgd_proposal
from ...sampler.runtime.lanes import LANES
from ...sampler.runtime.runs import Meter
from ..commands.check.run import check

SITES = 4


def compile_ahead() -> None:
    interaction = factorize(np.zeros((1, SITES, SITES)), Meter())
    propose = rgd_proposal(interaction, 1, np.random.default_rng(0))
    for chains, copies in ((LANES, 1), (1, 1), (1, LANES)):  # one for each of RGD's loops
        propose(np.zeros((chains, SITES)), np.arange(chains), copies, Meter())
    check(samplers="picard-asl", draws=100, details=False)


if __name__ == "__main__":
    gc.disable()  # the process is short, and its collections would take a twentieth of it
    compile_ahead()
