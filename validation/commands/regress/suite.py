"""The cases, and the figures measured on each."""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from oracle.laws.tilted import tilted_mean
from sampler.low_accuracy.tap_amp import TapParameters, tap_amp
from sampler.mixture import asymptotic_overlap
from sampler.registry import ALGORITHMS
from sampler.runtime.cost import Meter
from validation.commands.check import check_one
from validation.commands.regress.records import Figures
from validation.instance import Instance, random_instance
from validation.samplers import configure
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
    "product-block": (0.01, 2000, 200),
    "rgd": (0.06, 50_000, 100_000),
    "asl": (0.3, 25_000, 140_000),
    "asl+randomized": (0.25, 60_000, 10_000),
    "metropolis-block": (0.15, 8000, 1000),
    "split-asl": (0.3, 25_000, 140_000),
}
UNLISTED = {"tv": (0.15, 8000, 1000), "w2": (0.3, 25_000, 10_000)}  # for a sampler with no row above
LARGE_N_EPSILON = {"tv": 0.01, "w2": 0.4}  # with no distance to show, a coarse time grid buys more draws
RANDOMIZED_TARGET = 0.3  # in a field its interval ends at its own epsilon, where the verdict would flicker
TAP_POINTS = 256


@dataclass(frozen=True)
class Case:
    regime: str
    sampler: str

    @property
    def name(self) -> str:
        return f"{self.regime}/{self.sampler}"

    def instance(self) -> Instance:
        n, betas, field = REGIMES[self.regime]
        return random_instance(n, betas, field=field)


def suite() -> list[Case]:
    return [
        Case(regime, sampler)
        for regime in REGIMES
        for sampler in {**SAMPLERS, **ALGORITHMS}
        if sampler != "rgd" or regime.startswith("sk")
    ]


def measure(case: Case, alpha: float, seed: int) -> Figures:
    """Half of `alpha` goes to the verdict and its interval, and half to the mean of H."""
    truth, (name, _, rounding) = Truth(case.instance().model), case.sampler.partition("+")
    model, (epsilon, draws, large_n_draws) = (
        truth.model,
        SAMPLERS.get(case.sampler) or UNLISTED[ALGORITHMS[name].metric],
    )
    if not truth.has("law"):
        epsilon, draws = LARGE_N_EPSILON[ALGORITHMS[name].metric], large_n_draws
    run = configure(name, model, epsilon, {"rounding": rounding} if rounding else {})
    if rounding and truth.has("law"):
        run = replace(run, epsilon=RANDOMIZED_TARGET)
    result = check_one(truth, run, draws, alpha / 2, seed, brief=True)
    assert result.cost is not None
    assert result.mean_hamiltonian is not None
    mean, margin = result.mean_hamiltonian.value, -float(ndtri(alpha / 4)) * result.mean_hamiltonian.error
    figures: Figures = {
        "instance": float(sum(np.abs(terms.values).sum() for terms in model.terms)),
        "verdict": result.verdict,
        **asdict(result.cost),
        "mean of H": (mean - margin, mean + margin),
    }
    if result.from_draws:
        figures["distance"] = (result.from_draws.lower, result.from_draws.upper)
    if result.certificate:
        figures["certified TV"] = result.certificate.upper
    if isinstance(run.parameters, TapParameters) and truth.has("law"):
        figures["TAP error"] = _tap_error(truth, run.parameters)
    return figures


def _tap_error(truth: Truth, parameters: TapParameters) -> float:
    """Against the exact tilted mean, at fixed tilts of the size met at t = 1/2. No random number enters."""
    points = qmc.Halton(truth.model.n, scramble=False).random(TAP_POINTS + 1)[1:]
    tilts, overlap = math.sqrt(0.75) * ndtri(points), asymptotic_overlap(truth.model.betas, np.full(TAP_POINTS, 0.5))
    means = tap_amp(truth.model, np.ascontiguousarray(tilts.T), overlap, parameters, Meter())
    return math.sqrt(float(np.square(means.T - tilted_mean(truth.energies, tilts)).mean()))
