"""`ising-block` on a pairwise model, whose every update must be a whole run of RGD on the right block."""

import threading

import numpy as np
from numpy.typing import NDArray

from oracle.distances.concentration import at_least
from sampler.block import Block
from sampler.high_accuracy import rejection
from sampler.high_accuracy.rgd import Steps
from sampler.model import Floats, Spins
from sampler.planning.block_parameters import IsingBlockParameters
from sampler.runtime.cost import Meter
from validation.verdicts.probes.watching.block_sites import BlockSites, is_inside
from validation.verdicts.probes.watching.rgd import PROBED_CHAINS, RgdWatcher
from validation.verdicts.probes.watching.tally import Sums
from validation.verdicts.results import Finding
from validation.verdicts.truth.known import Truth


class _Update(threading.local):
    first_trial: Steps | None = None
    proposed: Floats


class BlockWatcher(RgdWatcher):
    def __init__(self, truth: Truth, parameters: IsingBlockParameters) -> None:
        super().__init__(truth, parameters.block_size, parameters.rgd_steps)
        self._parameters = parameters
        self._update = _Update()
        self._counts = Sums()
        self._sites = BlockSites(truth.model, parameters.block_size, parameters.steps, self._audit)
        pairs = truth.proofs.matrix
        self._pairs = pairs.toarray() if truth.model.n**2 < 20 * pairs.nnz else pairs
        self.options["watch"] = self._watch_block

    def findings(self, draws: Spins) -> list[Finding]:
        return [*super().findings(draws), *self._sites.findings(), self._trials()]

    def _trials(self) -> Finding:
        """With no remainder a trial is accepted with chance 1 / c exactly, and only a FAILURE keeps the old spins."""
        constant = self._parameters.rejection_constant
        updates = int(self._counts["updates"])
        kept = int(self._counts["kept"])
        p_value = at_least(kept, updates, (1 - 1 / constant) ** self._parameters.trials)
        return Finding(
            "trials", p_value, f"{kept:,} of {updates:,} updates did not take their last proposal"
        )

    def _run_ended(self, steps: Steps, spins: Floats) -> None:
        """The block is not known until the update ends."""
        update = self._update
        if (first := update.first_trial) is None:
            update.first_trial = steps
            update.proposed = np.zeros(steps.field.shape)
        else:
            same = (
                steps.matrix is first.matrix
                and steps.root is first.root
                and np.array_equal(steps.field, first.field)
            )
            self._audit.require(same, "the trials of one update do not share their proposal")
        update.proposed[steps.chains] = spins[:, 0]

    def _watch_block(self, states: Spins, sites: NDArray[np.int64], block: Block) -> None:
        self._check_block(states, sites, is_inside(states, sites), block)
        self._sites.add(states, sites)
        self._counts.add("updates", len(states))
        self._update.first_trial = None
        self._chunk.done = 0

    def _check_block(
        self, states: Spins, sites: NDArray[np.int64], inside: NDArray[np.bool_], block: Block
    ) -> None:
        trial = self._update.first_trial
        new = np.take_along_axis(states, sites, axis=1)
        if trial is None or self._chunk.done:
            self._audit.require(False, "a block was updated without a whole run of RGD")
            return
        rows, columns = (
            each.ravel() for each in np.broadcast_arrays(sites[:, :, None], sites[:, None])
        )
        couplings = np.reshape(self._pairs[rows, columns], (*sites.shape, self._size))
        self._check_matrices(np.asarray(trial.matrix), np.asarray(trial.root), couplings)
        self._require_near(
            trial.field
            - np.take_along_axis(
                self._model.field + (states * ~inside) @ self._pairs, sites, axis=1
            ),
            "fields",
        )
        probed = np.arange(min(PROBED_CHAINS, len(states)))
        pairs = np.stack([new[probed], np.ones_like(new[probed])], axis=1).astype(np.float64)
        psi = rejection.log_density_ratio(block, np.zeros(new.shape), probed, pairs, Meter())
        self._audit.require(not psi.any(), "psi is not zero, though the model has no remainder")
        self._counts.add("kept", np.count_nonzero((new != self._update.proposed).any(axis=1)))
