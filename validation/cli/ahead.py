"""Compiles, into the cache on disk, the loops that a `check` of the paper's samplers needs last.

The check itself starts with the restriction to a block and the factorization. Each step here ends before the check
asks for its loops, or else costs only a second compilation of the same loop.
"""

import gc

import numpy as np

from ...oracle.laws.local import Neighbourhoods
from ...oracle.laws.tilted import tilted_mean
from ...sampler import picard_asl_defaults, random_model, sample_picard_asl
from ...sampler.block import mean_remainder_gradient, restrict
from ...sampler.high_accuracy.rgd import factorize, rgd_proposal
from ...sampler.runtime.lanes import LANES
from ...sampler.runtime.runs import Meter

SITES = 4


def compile_ahead() -> None:
    _rgd()
    _centering()
    _localization()
    _oracle()


def _rgd() -> None:
    interaction = factorize(np.zeros((1, SITES, SITES)), Meter())
    propose = rgd_proposal(interaction, 1, np.random.default_rng(0))
    for chains, copies in ((LANES, 1), (1, 1), (1, LANES)):  # one for each of its loops
        propose(np.zeros((chains, SITES)), np.arange(chains), copies, Meter())


def _centering() -> None:
    block = restrict(random_model(SITES, {3: 0.1}), np.ones((1, SITES)), [range(SITES)])
    mean_remainder_gradient(block, np.ones((1, 1, SITES)), Meter())


def _localization() -> None:
    model = random_model(SITES, {2: 0.2})
    sample_picard_asl(model, 1, picard_asl_defaults(model, 0.5), 0)


def _oracle() -> None:
    model = random_model(SITES, {2: 0.2, 3: 0.1})
    draws = np.ones((2, SITES), np.int8)
    Neighbourhoods(model).local_fields(draws)
    tilted_mean(np.zeros(2**SITES), np.zeros((2, SITES)))


if __name__ == "__main__":
    gc.disable()  # the process is short, and its collections would take a twentieth of it
    compile_ahead()
