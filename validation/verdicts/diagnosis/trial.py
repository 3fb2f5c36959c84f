"""The two ways in which an explanation is tried: by the battery, or against draws that were made with the mistake."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from oracle.distances.evidence import Evidence
from sampler.model import Floats, Model, Spins
from validation.verdicts.battery.run import Null, run_tests
from validation.verdicts.truth.known import Truth

LEVEL = 1e-4
PATIENCE = 1.0  # seconds, for the exact truth of each model that is tried
ALL_PAIRS = 64  # sites; above, only the model's own pairs are compared
MOST_PAIRS = 4096


@dataclass(frozen=True, eq=False)
class Trial:
    """`evidence` is the part of the draws that is looked at, and `tolerance` the error in TV that may remain."""

    truth: Truth
    evidence: Evidence
    tolerance: float
    rng: np.random.Generator

    def accepts(self, model: Model | None = None, draws: Spins | None = None) -> bool:
        """The battery's answer, with another model or other draws in place of its own."""
        truth = self.truth if model is None else Truth(model, patience=PATIENCE)
        spins = self.evidence.spins if draws is None else draws
        undone = replace(self.evidence, spins=spins, energies=truth.energies_of(spins), ordered=False)
        null = Null(self.tolerance, self.tolerance * truth.model.n)
        return not run_tests(truth, undone, null, (), LEVEL, self.rng).rejections

    def looks_like(self, others: Spins) -> bool:
        """Whether the means of the spins, the pairs, H and the magnetization agree with those of independent
        `others`.
        """
        own = self.evidence
        shares = np.full(len(own.spins), 1 / len(own.spins)) * (1 if own.weights is None else own.weights)
        (first, first_squares), (second, second_squares) = (
            self._moments(own.spins, shares),
            self._moments(others, np.full(len(others), 1 / len(others))),
        )
        variance = np.maximum((first_squares + second_squares) / 2 - ((first + second) / 2) ** 2, 0)
        allowed = -ndtri(LEVEL / 2 / len(first)) * math.sqrt(1 / own.count + 1 / len(others)) + self.tolerance
        return bool((np.abs(first - second) <= allowed * np.sqrt(variance) + 1e-6).all())

    def _moments(self, draws: Spins, shares: Floats) -> tuple[Floats, Floats]:
        model, spins = self.truth.model, draws.astype(np.float64)
        if model.n <= ALL_PAIRS:
            pairs = ((spins.T * shares) @ spins)[np.triu_indices(model.n, 1)]
        else:
            bonds = [t.sites[:: -(-len(t.sites) // MOST_PAIRS)] for t in model.terms if t.order == 2]
            pairs = np.array([shares @ (draws[:, i] * draws[:, j]) for sites in bonds for i, j in sites])
        energies, totals = self.truth.energies_of(draws), spins.mean(axis=1)
        wide = np.stack([energies, (energies - self.evidence.energies.mean()) ** 2, totals, totals**2], axis=1)
        signs = np.concatenate([shares @ spins, pairs])
        return np.concatenate([signs, shares @ wide]), np.concatenate([np.ones(len(signs)), shares @ wide**2])
