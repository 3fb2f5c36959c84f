"""Ties a chain's run to its algorithm, by its counts and by watching every block update as it happens.

The final draws hold one sample for each chain; the updates hold one for each step, and their algebra can be
checked exactly.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, softmax

from ....oracle.cube import Indices, all_spins, indices_of
from ....oracle.distances.concentration import at_least, martingale_tail
from ....sampler.baselines import product_block
from ....sampler.baselines.glauber import GlauberParameters
from ....sampler.baselines.whole_rgd import RgdParameters
from ....sampler.block import Block, BlockParameters
from ....sampler.high_accuracy.rejection import IsingBlockParameters, RejectionParameters
from ....sampler.model import Floats, Spins
from ....sampler.runtime.runs import Cost, Sample
from ..measure.testing import POWER_QUANTILE
from ..results import Finding
from .block_algebra import ALGEBRA_TOLERANCE, PROBED_CHAINS, mismatch_of

ChainParameters = BlockParameters | GlauberParameters | RgdParameters

BATCH = 2**18  # entries of conditional tables
STRAY_CHANCE = 1e-12  # that more chains than allowed for stray from the exact ones


def count_tests(parameters: object, sample: Sample) -> list[Finding]:
    """Tests that a chain's counts are those that its parameters imply. Other samplers get none."""
    if not isinstance(parameters, ChainParameters):
        return []
    findings = [_step_count(parameters, sample.cost)]
    if isinstance(parameters, RejectionParameters):
        findings.append(_failure_count(parameters, sample))
    return findings


def _step_count(parameters: ChainParameters, cost: Cost) -> Finding:
    """If the steps of `ising-block` all ran, its rounds show whether those of RGD did too."""
    if cost.steps == parameters.steps and isinstance(parameters, IsingBlockParameters):
        centering_rounds = parameters.centering_steps * (parameters.centering_rgd_steps + 1)
        step_rounds = 2 + parameters.rgd_steps + centering_rounds
        return _all_ran(cost.rounds, parameters.steps * step_rounds, "rounds")
    return _all_ran(cost.steps, parameters.steps, "steps")


def _all_ran(counted: int, stated: int, unit: str) -> Finding:
    detail = f"{counted:,} {unit} ran, of the {stated:,} asked for"
    return Finding("step count", float(counted >= stated), detail)


def _failure_count(parameters: RejectionParameters, sample: Sample) -> Finding:
    # A trial succeeds with at least this chance, whatever its proposals' law.
    success = min(0.5, 1 / parameters.rejection_constant)
    chance = (1 - success) ** parameters.trials

    draws = len(sample.draws)
    failures = round((sample.diagnostics.failures or 0) * draws)
    expected = chance * parameters.steps * draws
    p_value = at_least(failures, parameters.steps * draws, chance)
    detail = f"{failures:,} updates ended in FAILURE, where at most {expected:.2g} are expected"
    return Finding("FAILURE count", p_value, detail)


class _Batch(NamedTuple):
    """Sums over some updates: of H less its conditional mean, and of its conditional variance."""

    updates: int
    excess: float
    variance: float
    mismatch: float


class UpdateWatcher:
    """Called from the sampler's threads. It only appends, and sums exactly, so their order does not matter."""

    def __init__(self, energies: Floats, product_proposal: bool = False) -> None:
        self._energies = energies
        self._product = product_proposal
        self._batches: list[_Batch] = []

    def __call__(self, states: Spins, sites: Indices, block: Block) -> None:
        """`states` (chains, n) are those after the update of `sites` (chains, s)."""
        if self._product:
            block = product_block.pairs_in_remainder(block)
        block_size = sites.shape[1]
        spins = all_spins(block_size)
        batch_chains = max(PROBED_CHAINS, BATCH >> block_size)

        for start in range(0, len(states), batch_chains):
            rows = slice(start, start + batch_chains)
            tables = self._tables(states[rows], sites[rows], spins)
            law = softmax(tables, axis=1)
            means = np.einsum("cy,cy->c", law, tables)
            variance = float((law * (tables - means[:, None]) ** 2).sum())
            mismatch = mismatch_of(block, spins, tables[:PROBED_CHAINS]) if start == 0 else 0.0
            self._batches.append(_Batch(len(tables), -float(means.sum()), variance, mismatch))

    def _tables(self, states: Spins, sites: Indices, spins: Floats) -> Floats:
        """Shape (chains, 2^s): H with the block at each of its states `spins`, less H as the chain stands."""
        current = indices_of(states)
        inside = (1 << sites) @ (spins < 0).T
        block_bits = inside[:, -1]  # the last state has every spin down
        outside = current & ~block_bits
        energies = self._energies[outside[:, None] + inside]
        return np.asarray(energies - self._energies[current][:, None])

    def algebra(self, steps: int, draws: int) -> Finding:
        """Not statistical: right code passes it always."""
        updates = sum(batch.updates for batch in self._batches)
        if updates != steps * draws:
            detail = f"{updates:,} block updates ran, not {steps * draws:,}"
            return Finding("block algebra", 0.0, detail)

        mismatch = float(np.max([batch.mismatch for batch in self._batches]))
        scale = max(1.0, float(np.abs(self._energies).max()))
        agrees = mismatch <= ALGEBRA_TOLERANCE * scale
        detail = f"a block's b, A, psi and RGD matrices are off by {mismatch:.2g}"
        return Finding("block algebra", float(agrees), detail)

    def energy(self, steps: int, draws: int, slack: float) -> Finding:
        """For exact updates, H less its conditional mean sums to a martingale: Freedman's inequality."""
        spread = float(np.ptp(self._energies))
        if spread < 1e-100:
            return Finding("block updates", 1.0, "no block had a choice of energies")

        total = math.fsum(batch.excess for batch in self._batches)
        variance = math.fsum(batch.variance for batch in self._batches)
        strays = _stray_updates(steps, draws, slack)
        least_total = abs(total) / spread - 2 * strays
        most_variance = variance / spread**2 + strays / 4
        tail = float(martingale_tail(least_total, most_variance, steps * draws))

        factor = 1 + total / max(variance, 1e-200)
        detail = f"the updates run at {factor:.5g} times the model's inverse temperature"
        return Finding("block updates", min(1.0, tail + STRAY_CHANCE), detail)

    def resolution(self, steps: int, draws: int, slack: float, level: float) -> float:
        """An estimate of the relative error in temperature that `energy` catches 19 times in 20."""
        variance = max(1e-200, math.fsum(batch.variance for batch in self._batches))
        allowed = 2 * _stray_updates(steps, draws, slack) * float(np.ptp(self._energies))
        quantile = math.sqrt(2 * math.log(32 / level)) + POWER_QUANTILE
        return allowed / variance + quantile / math.sqrt(variance)


def _stray_updates(steps: int, draws: int, slack: float) -> int:
    """How many updates need not be exact ones, but for `STRAY_CHANCE`.

    Each chain can be coupled to an exact one so that they ever part with chance at most `slack`.
    """
    chance_of_more = bdtrc(np.arange(draws + 1), draws, min(1.0, slack))
    stray_chains = int(np.argmax(chance_of_more <= STRAY_CHANCE))
    return steps * stray_chains
