"""Ties a chain's run to its algorithm, by its counts and by watching every block update as it happens.

The final draws hold one sample for each chain; the updates hold one for each step, and their algebra can be
checked exactly.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtrc, softmax

from oracle.certificates.budget import Certificate
from oracle.cube import all_spins, indices_of
from oracle.distances.concentration import at_least, martingale_tail
from sampler.baselines import product_block
from sampler.baselines.glauber import GlauberParameters
from sampler.baselines.whole_rgd import RgdParameters
from sampler.block import Block
from sampler.high_accuracy import rejection, rgd
from sampler.model import Floats, Spins
from sampler.planning.block_parameters import (
    BlockParameters,
    IsingBlockParameters,
    RejectionParameters,
)
from sampler.runtime.cost import Meter, Sample
from validation.verdicts.battery.resolution import POWER_QUANTILE
from validation.verdicts.results import Finding

BATCH = 2**18  # entries of conditional tables
PROBED_CHAINS = 2  # of each chunk, at each step
ALGEBRA_TOLERANCE = 1e-10  # relative to the size of H; rounding stays some five digits below it
STRAY_CHANCE = 1e-12  # that more chains than allowed for stray from the exact ones


def conformance(
    certificate: Certificate | None,
    parameters: object,
    sample: Sample,
    watcher: "UpdateWatcher | None",
) -> list[Finding]:
    """Tests that a chain ran as its parameters say, beyond those on its draws."""
    if not isinstance(parameters, BlockParameters | GlauberParameters | RgdParameters):
        return []
    steps = parameters.steps
    draws = len(sample.draws)
    counted = sample.cost.steps
    stated = steps
    unit = "steps"
    if counted == stated and isinstance(parameters, IsingBlockParameters):
        each = (
            2
            + parameters.rgd_steps
            + parameters.centering_steps * (parameters.centering_rgd_steps + 1)
        )
        counted = sample.cost.rounds
        stated = steps * each
        unit = "rounds"
    findings = [
        Finding(
            "step count",
            float(counted >= stated),
            f"{counted:,} {unit} ran, of the {stated:,} asked for",
        )
    ]
    if isinstance(parameters, RejectionParameters):
        # A trial succeeds with at least this chance, whatever its proposals' law.
        chance = (1 - min(0.5, 1 / parameters.rejection_constant)) ** parameters.trials
        failures = round((sample.diagnostics.failures or 0) * draws)
        words = f"{failures:,} updates ended in FAILURE, where at most {chance * steps * draws:.2g} are expected"
        findings.append(Finding("FAILURE count", at_least(failures, steps * draws, chance), words))
    if watcher:
        findings.append(watcher.algebra(steps, draws))
        if certificate and certificate.follows_exact_updates:
            findings.append(watcher.energy(steps, draws, certificate.slack))
    return findings


class UpdateWatcher:
    """Called from the sampler's threads. It only appends, and sums exactly, so their order does not matter."""

    def __init__(self, energies: Floats, product_proposal: bool = False) -> None:
        self._energies = energies
        self._product = product_proposal
        self._seen: list[tuple[int, float, float, float]] = []

    def __call__(self, states: Spins, sites: NDArray[np.int64], block: Block) -> None:
        block = product_block.pairs_in_remainder(block) if self._product else block
        spins = all_spins(sites.shape[1])
        size = max(PROBED_CHAINS, BATCH >> sites.shape[1])
        for start in range(0, len(states), size):
            current = indices_of(states[start : start + size])
            inside = (1 << sites[start : start + size]) @ (spins < 0).T
            tables = (
                self._energies[(current & ~inside[:, -1])[:, None] + inside]
                - self._energies[current][:, None]
            )
            law = softmax(tables, axis=1)
            shortfall = np.einsum("cy,cy->c", law, tables)
            variance = float((law * (tables - shortfall[:, None]) ** 2).sum())
            mismatch = 0.0 if start else mismatch_of(block, spins, tables[:PROBED_CHAINS])
            self._seen.append((len(current), -float(shortfall.sum()), variance, mismatch))

    def algebra(self, steps: int, draws: int) -> Finding:
        """Not statistical: right code passes it always."""
        updates = sum(seen[0] for seen in self._seen)
        if updates != steps * draws:
            return Finding(
                "block algebra", 0.0, f"{updates:,} block updates ran, not {steps * draws:,}"
            )
        mismatch = float(np.max([seen[3] for seen in self._seen]))
        agrees = mismatch <= ALGEBRA_TOLERANCE * max(1.0, float(np.abs(self._energies).max()))
        return Finding(
            "block algebra",
            float(agrees),
            f"a block's b, A, psi and RGD matrices are off by {mismatch:.2g}",
        )

    def energy(self, steps: int, draws: int, slack: float) -> Finding:
        """For exact updates, H less its conditional mean sums to a martingale: Freedman's inequality."""
        total, variance = (math.fsum(seen[k] for seen in self._seen) for k in (1, 2))
        spread = float(np.ptp(self._energies))
        strays = self._stray_updates(steps, draws, slack)
        if spread < 1e-100:
            return Finding("block updates", 1.0, "no block had a choice of energies")
        excess = abs(total) / spread - 2 * strays
        most_variance = variance / spread**2 + strays / 4
        tail = float(martingale_tail(excess, most_variance, steps * draws))
        detail = f"the updates run at {1 + total / max(variance, 1e-200):.5g} times the model's inverse temperature"
        return Finding("block updates", min(1.0, tail + STRAY_CHANCE), detail)

    def resolution(self, steps: int, draws: int, slack: float, level: float) -> float:
        """An estimate of the relative error in temperature that `energy` catches 19 times in 20."""
        variance = max(1e-200, math.fsum(seen[2] for seen in self._seen))
        allowed = 2 * self._stray_updates(steps, draws, slack) * float(np.ptp(self._energies))
        quantile = math.sqrt(2 * math.log(32 / level)) + POWER_QUANTILE
        return allowed / variance + quantile / math.sqrt(variance)

    @staticmethod
    def _stray_updates(steps: int, draws: int, slack: float) -> int:
        """Each chain can be coupled to an exact one so that they ever part with chance at most `slack`."""
        return steps * int(
            np.argmax(bdtrc(np.arange(draws + 1), draws, min(1.0, slack)) <= STRAY_CHANCE)
        )


def mismatch_of(block: Block, spins: Floats, tables: Floats) -> float:
    """How far the proposal's log density plus psi is from the oracle's H, and RGD's root from its matrix.

    Or by how much psi passes the range that the trials count on.
    """
    chains = np.arange(len(tables))
    interaction = rgd.factorize(block.quadratic[chains], Meter())
    # any field must cancel
    centering = np.tile(np.linspace(-1, 2, spins.shape[1]), (len(chains), 1))
    psi = rejection.log_density_ratio(
        block, centering, chains, np.tile(spins, (len(chains), 1, 1)), Meter()
    )
    proposal = (block.linear[chains] + centering) @ spins.T + (
        (spins @ interaction.matrix) * spins
    ).sum(axis=2) / 2
    squared = interaction.root.swapaxes(1, 2) @ interaction.root
    probed = replace(block, remainder=block.remainder[chains])
    beyond = [
        np.ptp(values, axis=1) - rejection.psi_range(probed, field)
        for values, field in ((psi, centering), (psi + centering @ spins.T, 0 * centering))
    ]
    gaps = np.ptp(proposal + psi - tables, axis=1), np.abs(squared - interaction.matrix)
    return float(np.max([each.max() for each in (*gaps, *beyond)]))
