"""`ising-block` on blocks small enough to enumerate, whose every update is held to the block's exact law."""

import numpy as np

from oracle.certificates.coupled import Caps
from oracle.cube import Indices, all_spins, walsh_transform
from oracle.laws.blocks import block_coefficients, roughness
from oracle.laws.rounding import site_loads
from sampler.block import Block
from sampler.model import Floats, Spins
from sampler.planning.block_parameters import IsingBlockParameters
from validation.verdicts.probes.conformance import ALGEBRA_TOLERANCE, PROBED_CHAINS, mismatch_of
from validation.verdicts.probes.watching.block_sites import BlockSites
from validation.verdicts.probes.watching.tally import Audit, Outcomes
from validation.verdicts.results import Finding
from validation.verdicts.truth.known import Truth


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

        rough = sum(not self._caps.hold(*roughness(each)) for each in coefficients)
        self.outcomes.allow(new.shape[1] * rough + new.size * self._step_error)
        self._sites.add(states, sites)


def _fields_in_turn(tables: Floats, spins: Spins) -> Floats:
    """Shape (chains, s): half the log-odds of each of the block's spins, given those before it."""
    fields = np.empty(spins.shape)
    chains = np.arange(len(spins))
    weights = np.exp(np.maximum(tables - tables.max(axis=1, keepdims=True), -600))
    for b in range(spins.shape[1]):
        by_spin = weights.reshape(len(spins), -1, 2)  # the lowest bit is that of site b
        log_masses = np.log(by_spin.sum(axis=1))
        fields[:, b] = (log_masses[:, 0] - log_masses[:, 1]) / 2
        weights = by_spin[chains, :, (spins[:, b] < 0).astype(np.int64)]
    return fields
