"""`ising-block` on a pairwise model, whose every update must be a whole run of RGD on the right block."""

import threading

import numpy as np

from .....oracle.certificates.any_size import proofs_of
from .....oracle.cube import Indices
from .....oracle.distances.concentration import at_least
from .....oracle.truth.known import Truth
from .....sampler.block import Block
from .....sampler.high_accuracy import rejection
from .....sampler.high_accuracy.rejection import IsingBlockParameters
from .....sampler.high_accuracy.rgd import Steps
from .....sampler.model import Floats, Spins
from .....sampler.runtime.runs import Meter
from ...results import Finding
from ..block_algebra import PROBED_CHAINS
from .block_sites import BlockSites, is_inside
from .rgd import RgdWatcher
from .tally import Sums

DENSE_RATIO = 20  # with fewer entries than this for each coupling, the matrix is held whole


class _Update(threading.local):
    """Of the update that a thread is making. `proposed` (chains, s) is where each chain's latest trial ended."""

    first_trial: Steps | None = None
    proposed: Floats


class BlockWatcher(RgdWatcher):
    def __init__(self, truth: Truth, parameters: IsingBlockParameters) -> None:
        super().__init__(truth, parameters.block_size, parameters.rgd_steps)
        self._parameters = parameters
        self._update = _Update()
        self._counts = Sums()
        self._sites = BlockSites(truth.model, parameters.block_size, parameters.steps, self._audit)
        pairs = proofs_of(truth.model).matrix
        is_dense = truth.model.n**2 < DENSE_RATIO * pairs.nnz
        self._pairs = pairs.toarray() if is_dense else pairs
        self.options["watch"] = self._watch_block

    def findings(self, draws: Spins) -> list[Finding]:
        return [*super().findings(draws), *self._sites.findings(), self._trials()]

    def _trials(self) -> Finding:
        """With no remainder a trial is accepted with chance 1 / c exactly, and only a FAILURE keeps the old spins."""
        parameters = self._parameters
        failure_chance = (1 - 1 / parameters.rejection_constant) ** parameters.trials
        updates = int(self._counts["updates"])
        kept = int(self._counts["kept"])
        detail = f"{kept:,} of {updates:,} updates did not take their last proposal"
        return Finding("trials", at_least(kept, updates, failure_chance), detail)

    def _run_ended(self, steps: Steps, spins: Floats) -> None:
        """The block is not known until the update ends."""
        update = self._update
        first = update.first_trial
        if first is None:
            update.first_trial = steps
            update.proposed = np.zeros(steps.field.shape)
        else:
            same_matrices = steps.matrix is first.matrix and steps.root is first.root
            self._audit.require(
                same_matrices and np.array_equal(steps.field, first.field),
                "the trials of one update do not share their proposal",
            )
        update.proposed[steps.chains] = spins[:, 0]

    def _watch_block(self, states: Spins, sites: Indices, block: Block) -> None:
        """`states` (chains, n) are those after the update of `sites` (chains, s)."""
        trial = self._update.first_trial
        if trial is None or self._chunk.done:
            self._audit.require(False, "a block was updated without a whole run of RGD")
        else:
            new = np.take_along_axis(states, sites, axis=1)
            self._check_proposal(trial, states, sites)
            self._check_psi(block, new)
            was_refused = (new != self._update.proposed).any(axis=1)
            self._counts.add("kept", np.count_nonzero(was_refused))

        self._sites.add(states, sites)
        self._counts.add("updates", len(states))
        self._update.first_trial = None
        self._chunk.done = 0

    def _check_proposal(self, trial: Steps, states: Spins, sites: Indices) -> None:
        """RGD must have run on the block's own couplings, in the field that the spins outside it make."""
        rows, columns = np.broadcast_arrays(sites[:, :, None], sites[:, None])
        couplings = np.reshape(self._pairs[rows.ravel(), columns.ravel()], rows.shape)
        self._check_matrices(np.asarray(trial.matrix), np.asarray(trial.root), couplings)

        pinned = states * ~is_inside(states, sites)
        fields = self._model.field + pinned @ self._pairs
        self._require_near(trial.field - np.take_along_axis(fields, sites, axis=1), "fields")

    def _check_psi(self, block: Block, new: Spins) -> None:
        """At the block's `new` spins, and with all of them up."""
        probed = np.arange(min(PROBED_CHAINS, len(new)))
        points = np.stack([new[probed], np.ones_like(new[probed])], axis=1).astype(np.float64)
        psi = rejection.log_density_ratio(block, np.zeros(new.shape), probed, points, Meter())
        self._audit.require(not psi.any(), "psi is not zero, though the model has no remainder")
