"""`ising-block` on a pairwise model, whose every update must be a whole run of RGD on the right block."""

import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oracle.distances.concentration import at_least, binomial_tails
from sampler.block import Block
from sampler.high_accuracy import rejection
from sampler.high_accuracy.rejection import IsingBlockParameters
from sampler.high_accuracy.rgd import Steps
from sampler.model import Floats, Spins
from sampler.runtime.cost import Meter
from validation.verdicts.probes.watching.rgd import PROBED_CHAINS, RgdWatcher
from validation.verdicts.probes.watching.tally import Outcomes, Sums
from validation.verdicts.results import Finding
from validation.verdicts.truth.known import Truth


class _Update(threading.local):
    done = 0
    first_trial: Steps | None = None
    proposed: Floats
    states: Spins
    sites: NDArray[np.int64]


class BlockWatcher(RgdWatcher):
    def __init__(self, truth: Truth, parameters: IsingBlockParameters) -> None:
        super().__init__(truth, parameters.block_size, parameters.rgd_steps)
        self._parameters, self._update, self._choices, self._starts = (
            parameters,
            _Update(),
            Sums(),
            Outcomes(truth.model.n),
        )
        pairs = truth.proofs.matrix
        self._pairs = pairs.toarray() if truth.model.n**2 < 20 * pairs.nnz else pairs
        self.options["watch"] = self._watch_block

    def findings(self, draws: Spins) -> list[Finding]:
        n, size, counts = self._model.n, self._size, self._choices
        chances = {"sites": size / n, "neighbours": size * (size - 1) / max(1, n * (n - 1)), "again": size / n}
        p_value, what = min(
            (
                float(binomial_tails(counts[name], int(counts[f"{name} tried"]), chance, 0.0).min())
                * np.size(counts[name]),
                name,
            )
            for name, chance in chances.items()
        )
        words = {"sites": "each site", "neighbours": "both of two neighbours", "again": "a site of the last block"}
        choice = Finding(
            "choice of sites", min(1.0, 3 * p_value), f"the least even is how often a block holds {words[what]}"
        )
        starts = [self._starts.finding("watched starts")] if size < n else []
        return [*super().findings(draws), *starts, choice, self._trials()]

    def _trials(self) -> Finding:
        """With no remainder a trial is accepted with chance 1 / c exactly, and only a FAILURE keeps the old spins."""
        counts, constant = self._choices, self._parameters.rejection_constant
        updates, kept = int(counts["sites tried"]), int(counts["kept"])
        p_value = at_least(kept, updates, (1 - 1 / constant) ** self._parameters.trials)
        return Finding("trials", p_value, f"{kept:,} of {updates:,} updates did not take their last proposal")

    def _run_ended(self, steps: Steps, spins: Floats) -> None:
        """The block is not known until the update ends."""
        update = self._update
        if (first := update.first_trial) is None:
            update.first_trial, update.proposed = steps, np.zeros(steps.field.shape)
        else:
            same = (
                steps.matrix is first.matrix and steps.root is first.root and np.array_equal(steps.field, first.field)
            )
            self._audit.require(same, "the trials of one update do not share their proposal")
        update.proposed[steps.chains] = spins[:, 0]

    def _watch_block(self, states: Spins, sites: NDArray[np.int64], block: Block) -> None:
        update, n, inside = self._update, self._model.n, np.zeros(states.shape, bool)
        np.put_along_axis(inside, sites, True, axis=1)
        self._check_block(states, sites, inside, block)
        if update.done:
            self._audit.require(((states == update.states) | inside).all(), "spins outside a block change")
            self._count("again", np.count_nonzero(np.take_along_axis(inside, update.sites[:, :1], axis=1)), len(states))
        else:
            outside = np.nonzero(~inside)
            self._starts.add(states[outside], self._model.field[outside[1]], outside[1], {})
        self._count("sites", inside.sum(axis=0), len(states))
        if n > 1:
            self._count(
                "neighbours", np.count_nonzero(inside[:, update.done % (n - 1) :][:, :2].all(axis=1)), len(states)
            )
        update.states, update.sites, update.first_trial, self._chunk.done = states.copy(), sites, None, 0
        update.done = (update.done + 1) % self._parameters.steps
        if not update.done:
            self._audit.ended(states)

    def _check_block(self, states: Spins, sites: NDArray[np.int64], inside: NDArray[np.bool_], block: Block) -> None:
        trial, new = self._update.first_trial, np.take_along_axis(states, sites, axis=1)
        if trial is None or self._chunk.done:
            self._audit.require(False, "a block was updated without a whole run of RGD")
            return
        rows, columns = (each.ravel() for each in np.broadcast_arrays(sites[:, :, None], sites[:, None]))
        couplings = np.reshape(self._pairs[rows, columns], (*sites.shape, self._size))
        self._check_matrices(np.asarray(trial.matrix), np.asarray(trial.root), couplings)
        self._require_near(
            trial.field - np.take_along_axis(self._model.field + (states * ~inside) @ self._pairs, sites, axis=1),
            "fields",
        )
        probed = np.arange(min(PROBED_CHAINS, len(states)))
        pairs = np.stack([new[probed], np.ones_like(new[probed])], axis=1).astype(np.float64)
        psi = rejection.log_density_ratio(block, np.zeros(new.shape), probed, pairs, Meter())
        self._audit.require(not psi.any(), "psi is not zero, though the model has no remainder")
        self._choices.add("kept", np.count_nonzero((new != self._update.proposed).any(axis=1)))

    def _count(self, name: str, hits: Any, tried: int) -> None:
        self._choices.add(name, hits)
        self._choices.add(f"{name} tried", tried)
