"""A user's proposal(block) in a block update. It chooses the Ising model that is proposed.

We draw from that model, so the rejection step always knows the proposal's law.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...sampler.baselines.product_block import pairs_in_remainder
from ...sampler.block import Block, remainder_values
from ...sampler.high_accuracy.rejection import IsingBlockParameters, Proposer, ising_proposer
from ...sampler.model import Floats
from ...sampler.polynomial import Metered
from ...sampler.runtime.limits import InputError
from ...sampler.runtime.runs import Meter
from .counting import Calls


@dataclass(frozen=True, eq=False)
class Blocks(Metered):
    """A block for each chain, as a proposal sees it. `pspin.hamiltonian` and `pspin.gradient` take it for a model.

    `field`, of shape (chains, s), is the one that we would propose: that of the pinned spins, plus the centering.
    """

    field: Floats
    _block: Block
    _calls: Calls

    @property
    def couplings(self) -> Floats:
        """A, of shape (chains, s, s). What a proposal does with it cannot be counted."""
        self._calls.part.reads_unseen = True
        return self._block.quadratic.copy()

    def read(self, points: ArrayLike, is_gradient: bool) -> Floats:
        """At one point for each chain."""
        block = self._block
        y = np.asarray(points, np.float64)
        if y.shape != self.field.shape:
            raise InputError(f"points must have shape {self.field.shape}; got {y.shape}")
        meter = self._calls.meter
        meter.stage(y.shape[1] ** 2, depth=0)
        pull = np.einsum("cij,cj->ci", block.quadratic, y)

        # R is multilinear, so its derivative in y_i is what it gains when y_i grows by 1.
        moves = np.eye(1 + y.shape[1] * is_gradient, y.shape[1], -1)
        rest = remainder_values(block, np.arange(len(y)), y[:, None] + moves, meter)
        if is_gradient:
            return np.asarray(block.linear + pull + rest[:, 1:] - rest[:, :1])
        return np.asarray(((block.linear + pull / 2) * y).sum(axis=1) + rest[:, 0])


def own_proposer(
    calls: Calls,
    ours: Callable[..., Proposer],
    block: Block,
    parameters: Any,
    rng: np.random.Generator,
    meter: Meter,
) -> Proposer:
    """`ours`, with the field that the user's proposal returns, and its couplings if it returns some."""
    proposer = ours(block, parameters, rng, meter)
    shown = Blocks(block.linear + proposer.centering, block, calls)
    field = calls.call(meter, block.linear.shape[1] ** 2, shown)

    if isinstance(field, tuple) and len(field) == 2:
        if not isinstance(parameters, IsingBlockParameters):
            raise calls.fault("couplings, which only ising-block can draw with")
        field, found = field
        couplings = calls.checked(found, "couplings", block.quadratic.shape)
        if not np.allclose(couplings, couplings.swapaxes(1, 2)):
            raise calls.fault("couplings that are not symmetric")
        # On the cube a diagonal changes no law.
        couplings = (couplings + couplings.swapaxes(1, 2)) / 2 * (1 - np.eye(couplings.shape[1]))
        uncentered = replace(parameters, centering_steps=0)
        proposer = ising_proposer(replace(block, quadratic=couplings), uncentered, rng, meter)
        left = pairs_in_remainder(replace(block, quadratic=block.quadratic - couplings))
        proposer = proposer._replace(block=left)
    centering = calls.checked(field, "field", block.linear.shape) - block.linear
    return proposer._replace(centering=centering)
