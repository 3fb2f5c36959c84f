"""pspin's own suite: every registered sampler on six small models, and the cases of suite.toml."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from ....oracle.laws.tilted import tilted_mean
from ....oracle.truth.known import Truth
from ....sampler.algorithm import Metric
from ....sampler.low_accuracy.tap_amp import TapParameters, tap_amp
from ....sampler.registry import ALGORITHMS
from ....sampler.runtime.runs import Meter
from ....sampler.theory import asymptotic_overlap
from ...instance import Instance, random_instance
from ...samplers import Configured, configure
from ..check.drawing import check_one
from ..tuning.run import tuned
from .figures import figures_of
from .files import FileCase, cases_in
from .records import Measured


class Regime(NamedTuple):
    n: int
    betas: dict[int, float]
    field: float = 0.0


class Settings(NamedTuple):
    """A sampler's epsilon and draws at n = 8, and its draws past enumeration."""

    epsilon: float
    draws: int
    large_n_draws: int


REGIMES = {
    "sk-0.2": Regime(8, {2: 0.2 / math.sqrt(2)}),
    "sk-0.375": Regime(8, {2: 0.375 / math.sqrt(2)}),
    "mixed-2-3": Regime(8, {2: 0.2, 3: 0.1}),
    "pure-3": Regime(8, {3: 0.15}),
    "field-2-3-4": Regime(8, {2: 0.15, 3: 0.1, 4: 0.05}, field=0.3),
    "sk-0.375-n48": Regime(48, {2: 0.375 / math.sqrt(2)}),
}

# Each sampler has a case where a 3% error in temperature shows: in the mean of H with these many draws,
# or for a block sampler in the algebra of its blocks. After a "+" comes one of the VARIANTS.
SAMPLERS = {
    "ising-block": Settings(0.01, 2000, 500),
    "picard-asl": Settings(0.3, 25_000, 140_000),
    "glauber": Settings(0.01, 100_000, 100_000),
    "glauber+sweep": Settings(0.01, 100_000, 100_000),
    "picard-glauber": Settings(0.01, 20_000, 5000),
    "product-block": Settings(0.01, 2000, 200),
    "rgd": Settings(0.06, 50_000, 100_000),
    "asl": Settings(0.3, 25_000, 140_000),
    "asl+randomized": Settings(0.25, 60_000, 10_000),
    "metropolis-block": Settings(0.15, 8000, 1000),
    "split-asl": Settings(0.3, 25_000, 140_000),
}
VARIANTS = {"randomized": {"rounding": "randomized"}, "sweep": {"order": "sweep"}}
# A registered sampler with no row above goes by its metric.
UNLISTED = {"tv": Settings(0.15, 8000, 1000), "w2": Settings(0.3, 25_000, 10_000)}

# The tuned cases, each with its epsilon and draws, run on one regime.
TUNED = {"ising-block+tuned": (0.01, 2000), "picard-asl+tuned": (0.34, 25_000)}
TUNED_REGIME = "mixed-2-3"
# In a search by draws, chance picks among the parameters that tie in rounds, and the other figures would follow it.
ONLY_FIGURES = {"mixed-2-3/picard-asl+tuned": ("instance", "verdict", "rounds", "distance")}

# Past enumeration, one epsilon sets the parameters and another is the target.
# A coarse time grid buys more draws, but a target that coins meet could not fail.
LARGE_N_EPSILON = {"tv": 0.01, "w2": 0.4}
LARGE_N_TARGET = {"tv": 0.01, "w2": 0.34}
# In a field the interval of randomized rounding ends at its own epsilon, where the verdict would flicker.
RANDOMIZED_TARGET = 0.3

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
        name, _, _ = self.sampler.partition("+")
        return ALGORITHMS[name].metric

    def instance(self) -> Instance:
        regime = REGIMES[self.regime]
        return random_instance(regime.n, regime.betas, field=regime.field)

    def measured(self, alpha: float, seed: int) -> Measured:
        """Half of `alpha` goes to the verdict and its interval, and half to the mean of H."""
        truth = Truth(self.instance().model)
        run, draws = _planned(self, truth)
        result = check_one(truth, run, draws, alpha / 2, seed, brief=True, by_source=False)
        figures = figures_of(truth.model, result, alpha / 2)
        if isinstance(run.parameters, TapParameters) and truth.table:
            figures["TAP error"] = _tap_error(truth, run.parameters)
        if self.name in ONLY_FIGURES:
            figures = {name: figures[name] for name in ONLY_FIGURES[self.name] if name in figures}
        return Measured(figures)


def suite() -> list[Case | FileCase]:
    small = [Case(regime, sampler) for regime in REGIMES for sampler in _samplers_on(regime)]
    large = cases_in(Path(__file__).with_suffix(".toml"), explains=False).cases
    return [*small, *large]


def _samplers_on(regime: str) -> list[str]:
    names = list(dict.fromkeys([*SAMPLERS, *ALGORITHMS]))
    if regime == TUNED_REGIME:
        names += TUNED
    if not regime.startswith("sk"):
        names.remove("rgd")  # it takes only pairwise models
    return names


def _planned(case: Case, truth: Truth) -> tuple[Configured, int]:
    """The run, and its number of draws."""
    name, _, variant = case.sampler.partition("+")
    overrides = VARIANTS.get(variant, {})
    if case.sampler in TUNED:
        epsilon, draws = TUNED[case.sampler]
        run = configure(name, truth.model, epsilon, overrides)
        return tuned(truth, run, overrides), draws

    settings = SAMPLERS.get(case.sampler, UNLISTED[case.metric])
    if not truth.table:
        run = configure(name, truth.model, LARGE_N_EPSILON[case.metric], overrides)
        return replace(run, epsilon=LARGE_N_TARGET[case.metric]), settings.large_n_draws

    run = configure(name, truth.model, settings.epsilon, overrides)
    if variant == "randomized":
        run = replace(run, epsilon=RANDOMIZED_TARGET)
    return run, settings.draws


def _tap_error(truth: Truth, parameters: TapParameters) -> float:
    """Against the exact tilted mean, at fixed tilts of the size met at t = 1/2. No random number enters."""
    points = qmc.Halton(truth.model.n, scramble=False).random(TAP_POINTS + 1)[1:]
    tilts = math.sqrt(0.75) * ndtri(points)
    overlap = asymptotic_overlap(truth.model.betas, np.full(TAP_POINTS, 0.5))
    means = tap_amp(truth.model, np.ascontiguousarray(tilts.T), overlap, parameters, Meter())
    errors = means.T - tilted_mean(truth.energies, tilts)
    return math.sqrt(float(np.square(errors).mean()))
