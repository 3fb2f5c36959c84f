"""`ising-block` on blocks small enough to enumerate, whose every update is held to the block's exact law."""

import numpy as np

from .....oracle.certificates.coupled import Caps
from .....oracle.cube import Indices, all_spins, walsh_transform
from .....oracle.laws.blocks import block_coefficients, roughness
from .....oracle.laws.rounding import site_loads
from .....oracle.truth.known import Truth
from .....sampler.block import Block
from .....sampler.high_accuracy.rejection import IsingBlockParameters
from .....sampler.model import Floats, Spins
from ...results import Finding
from ..block_algebra import ALGEBRA_TOLERANCE, PROBED_CHAINS, mismatch_of
from .block_sites import BlockSites
from .tally import Audit, Outcomes

LEAST_LOG_WEIGHT = -600  # keeps every weight above zero, so that its logarithm is finite


class TableWatcher:
    """Within the `caps`, an update may be `step_error` from an exact one in TV. Past them it may be anything."""

    def __init__(
        self, truth: Truth, parameters: IsingBlockParameters, caps: Caps, step_error: float
    ) -> None:
        model = truth.model
        self._terms = truth.neighbourhoods.by_site
        self._caps = caps
        self._step_error = step_error
        self._spins = all_spins(parameters.block_size)
        self._tolerance = ALGEBRA_TOLERANCE * (1 + float(site_loads(model)[0].max()))
        self._audit = Audit(model.n)
        self._sites = BlockSites(model, parameters.block_size, parameters.steps, self._audit)
        self.outcomes = Outcomes(model.n)
        self.options = {"watch": self._watch}

    def findings(self, draws: Spins) -> list[Finding]:
        return [
            self._audit.finding(draws),
            self.outcomes.finding("watched updates"),
            *self._sites.findings(),
        ]

    def _watch(self, states: Spins, sites: Indices, block: Block) -> None:
        """`states` (chains, n) are those after the update of `sites` (chains, s)."""
        coefficients = block_coefficients(self._terms, states, sites)
        tables = walsh_transform(coefficients)
        mismatch = mismatch_of(block, self._spins, tables[:PROBED_CHAINS])
        self._audit.require(
            mismatch <= self._tolerance, "a block's b, A, psi or RGD matrices are not the model's"
        )

        new = np.take_along_axis(states, sites, axis=1)
        before = self._sites.before()
        old = np.zeros_like(new) if before is None else np.take_along_axis(before, sites, axis=1)
        earlier = np.pad(new[:, :-1], ((0, 0), (1, 0)))
        features = {"following the old spin": old, "following the block's last spin": earlier}
        self.outcomes.add(new, _fields_in_turn(tables, new), sites, features)

        rough_blocks = sum(not self._caps.hold(*roughness(each)) for each in coefficients)
        self.outcomes.allow(new.shape[1] * rough_blocks + new.size * self._step_error)
        self._sites.add(states, sites)


def _fields_in_turn(tables: Floats, spins: Spins) -> Floats:
    """Shape (chains, s): half the log-odds of each of the block's spins, given those before it."""
    chains, size = spins.shape
    log_weights = tables - tables.max(axis=1, keepdims=True)
    weights = np.exp(np.maximum(log_weights, LEAST_LOG_WEIGHT))

    fields = np.empty(spins.shape)
    for site in range(size):
        by_spin = weights.reshape(chains, -1, 2)  # the lowest bit is now this site's
        log_up, log_down = np.log(by_spin.sum(axis=1)).T
        fields[:, site] = (log_up - log_down) / 2
        bits = (spins[:, site] < 0).astype(np.int64)
        weights = by_spin[np.arange(chains), :, bits]
    return fields
