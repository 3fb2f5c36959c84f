"""pspin's own suite: every registered sampler on six small models, and the cases of suite.toml."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from oracle.laws.tilted import tilted_mean
from sampler.algorithm import Metric
from sampler.low_accuracy.tap_amp import TapParameters, tap_amp
from sampler.mixture import asymptotic_overlap
from sampler.registry import ALGORITHMS
from sampler.runtime.cost import Meter
from validation.commands.check.drawing import check_one
from validation.commands.regress.figures import figures_of
from validation.commands.regress.files import FileCase, cases_in
from validation.commands.regress.records import Measured
from validation.commands.tuning.run import tuned
from validation.instance import Instance, random_instance
from validation.samplers import Configured, configure
from validation.verdicts.truth.known import Truth

REGIMES: dict[str, tuple[int, dict[int, float], float]] = {  # n, mixture, field
    "sk-0.2": (8, {2: 0.2 / math.sqrt(2)}, 0.0),
    "sk-0.375": (8, {2: 0.375 / math.sqrt(2)}, 0.0),
    "mixed-2-3": (8, {2: 0.2, 3: 0.1}, 0.0),
    "pure-3": (8, {3: 0.15}, 0.0),
    "field-2-3-4": (8, {2: 0.15, 3: 0.1, 4: 0.05}, 0.3),
    "sk-0.375-n48": (48, {2: 0.375 / math.sqrt(2)}, 0.0),
}
# Epsilon, draws at n = 8, and draws past enumeration. Each sampler has a case where a 3% error in temperature
# shows: in the mean of H with these many draws, or for a block sampler in the algebra of its blocks.
SAMPLERS = {
    "ising-block": (0.01, 2000, 500),
    "picard-asl": (0.3, 25_000, 140_000),
    "glauber": (0.01, 100_000, 100_000),
    "glauber+sweep": (0.01, 100_000, 100_000),
    "picard-glauber": (0.01, 20_000, 5000),
    "product-block": (0.01, 2000, 200),
    "rgd": (0.06, 50_000, 100_000),
    "asl": (0.3, 25_000, 140_000),
    "asl+randomized": (0.25, 60_000, 10_000),
    "metropolis-block": (0.15, 8000, 1000),
    "split-asl": (0.3, 25_000, 140_000),
}
# on this one regime
TUNED = {"ising-block+tuned": (0.01, 2000), "picard-asl+tuned": (0.34, 25_000)}
TUNED_REGIME = "mixed-2-3"
# In a search by draws, chance picks among the parameters that tie in rounds, and the other figures would follow it.
ONLY_FIGURES = {"mixed-2-3/picard-asl+tuned": ("instance", "verdict", "rounds", "distance")}
# for a sampler with no row above
UNLISTED = {"tv": (0.15, 8000, 1000), "w2": (0.3, 25_000, 10_000)}
# For the parameters, and as the target. A coarse time grid buys more draws; a target that coins meet could not fail.
LARGE_N_EPSILON = {"tv": (0.01, 0.01), "w2": (0.4, 0.34)}
# in a field its interval ends at its own epsilon, where the verdict would flicker
RANDOMIZED_TARGET = 0.3
VARIANTS = {"randomized": {"rounding": "randomized"}, "sweep": {"order": "sweep"}}
TAP_POINTS = 256


@dataclass(frozen=True)
class Case:
    regime: str
    sampler: str

    @property
    def name(self) -> str:
        return f"{self.regime}/{self.sampler}"

    @property
    def metric(self) -> Metric:
        return ALGORITHMS[self.sampler.partition("+")[0]].metric

    def instance(self) -> Instance:
        n, betas, field = REGIMES[self.regime]
        return random_instance(n, betas, field=field)

    def measured(self, alpha: float, seed: int) -> Measured:
        """Half of `alpha` goes to the verdict and its interval, and half to the mean of H."""
        truth = Truth(self.instance().model)
        run, draws = _planned(self, truth)
        result = check_one(truth, run, draws, alpha / 2, seed, brief=True, plant=False)
        figures = figures_of(truth.model, result, alpha / 2)
        if isinstance(run.parameters, TapParameters) and truth.has("law"):
            figures["TAP error"] = _tap_error(truth, run.parameters)
        return Measured(
            {
                name: figures[name]
                for name in ONLY_FIGURES.get(self.name, figures)
                if name in figures
            }
        )


def suite() -> list[Case | FileCase]:
    small = [
        Case(regime, sampler)
        for regime in REGIMES
        for sampler in {**SAMPLERS, **ALGORITHMS, **(TUNED if regime == TUNED_REGIME else {})}
        if sampler != "rgd" or regime.startswith("sk")
    ]
    large, _ = cases_in(Path(__file__).with_suffix(".toml"), explains=False)
    return [*small, *large]


def _planned(case: Case, truth: Truth) -> tuple[Configured, int]:
    name, _, variant = case.sampler.partition("+")
    overrides = VARIANTS.get(variant, {})
    if case.sampler in TUNED:
        epsilon, draws = TUNED[case.sampler]
        return tuned(truth, configure(name, truth.model, epsilon, overrides), overrides), draws
    epsilon, draws, large_n_draws = SAMPLERS.get(case.sampler) or UNLISTED[case.metric]
    target = RANDOMIZED_TARGET if variant == "randomized" else epsilon
    if not truth.has("law"):
        epsilon, target = LARGE_N_EPSILON[case.metric]
        draws = large_n_draws
    return replace(configure(name, truth.model, epsilon, overrides), epsilon=target), draws


def _tap_error(truth: Truth, parameters: TapParameters) -> float:
    """Against the exact tilted mean, at fixed tilts of the size met at t = 1/2. No random number enters."""
    points = qmc.Halton(truth.model.n, scramble=False).random(TAP_POINTS + 1)[1:]
    tilts = math.sqrt(0.75) * ndtri(points)
    overlap = asymptotic_overlap(truth.model.betas, np.full(TAP_POINTS, 0.5))
    means = tap_amp(truth.model, np.ascontiguousarray(tilts.T), overlap, parameters, Meter())
    return math.sqrt(float(np.square(means.T - tilted_mean(truth.energies, tilts)).mean()))
