"""The cases, and the figures measured on each."""

import math
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from oracle.laws.tilted import tilted_mean
from sampler.low_accuracy.tap_amp import TapParameters, tap_amp
from sampler.mixture import asymptotic_overlap
from sampler.registry import ALGORITHMS
from sampler.runtime.cost import Meter
from validation.commands.check.drawing import check_one
from validation.commands.regress.outputs import OUTPUTS
from validation.commands.regress.records import Figures
from validation.commands.tuning.run import tuned
from validation.formats.functions import UserSampler
from validation.instance import Instance, lattice_instance, random_instance, regular_instance
from validation.samplers import Configured, configure
from validation.verdicts.claim import Claim
from validation.verdicts.outside import judge_function
from validation.verdicts.truth.known import RISK_SHARE, Truth

REGIMES: dict[str, tuple[int, dict[int, float], float]] = {  # n, mixture, field
    "sk-0.2": (8, {2: 0.2 / math.sqrt(2)}, 0.0),
    "sk-0.375": (8, {2: 0.375 / math.sqrt(2)}, 0.0),
    "mixed-2-3": (8, {2: 0.2, 3: 0.1}, 0.0),
    "pure-3": (8, {3: 0.15}, 0.0),
    "field-2-3-4": (8, {2: 0.15, 3: 0.1, 4: 0.05}, 0.3),
    "mixed-2-3-n20": (20, {2: 0.3, 3: 0.1}, 0.1),
    "sk-0.375-n48": (48, {2: 0.375 / math.sqrt(2)}, 0.0),
    "sk-0.2-n96": (96, {2: 0.2 / math.sqrt(2)}, 0.0),
    "mixed-2-3-n40": (40, {2: 0.2, 3: 0.1}, 0.0),
    "mixed-2-3-hot-n40": (40, {2: 0.15, 3: 0.06}, 0.0),
    "sk-4.5-n40": (40, {2: 4.5 / math.sqrt(2)}, 0.0),
}
SPARSE = {  # their truth comes from elimination, and for the last from determinants
    "xorsat-n48": partial(regular_instance, 48, 3, order=3, couplings="pm1", inverse_temperature=0.2),
    "glass-10x10": partial(lattice_instance, "10x10", couplings="gaussian", inverse_temperature=0.5, field=0.2),
    "torus-16x16": partial(lattice_instance, "16x16", periodic=True, inverse_temperature=0.2),
}
# These regimes run only the cases named here, with this epsilon and these draws. A tuned one passes by its proof.
OWN_CASES = {
    "sk-0.2-n96": {
        "glauber+tuned": (1e-6, 400),
        "rgd+tuned": (1e-6, 200),
        "ising-block+tuned": (1e-6, 100),
        "picard-asl": (0.2, 3000),
    },
    "mixed-2-3-n20": {
        "glauber+chains": (1e-4, 32_000),
        "glauber+weights": (1e-4, 30_000),
        "glauber+log-prob": (0.05, 20_000),
    },
    "mixed-2-3-n40": {"ising-block": (0.01, 1000), "glauber": (0.01, 4000), "picard-glauber+sweep": (0.01, 1000)},
    "mixed-2-3-hot-n40": {"glauber+tuned": (0.1, 2000), "picard-asl": (0.2, 3000)},
    "sk-4.5-n40": {"glauber+tempering": (0.01, 1000)},
    "xorsat-n48": {"glauber": (1e-4, 5000), "glauber+kernel": (1e-4, 1500)},
    "glass-10x10": {"glauber": (1e-4, 5000), "glauber+sweep": (1e-4, 5000)},
    "torus-16x16": {"glauber": (1e-4, 2000)},
}
RISKING = {"mixed-2-3-hot-n40"}  # hot enough for the expansion at a case's small share of alpha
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
TUNED = {"ising-block+tuned": (0.01, 2000), "picard-asl+tuned": (0.34, 25_000)}  # on this one regime
TUNED_REGIME = "mixed-2-3"
# In a search by draws, chance picks among the parameters that tie in rounds, and the other figures would follow it.
# Coupled chains meet at random times, so the steps that they certify follow the seed too.
ONLY_FIGURES = {
    "mixed-2-3/picard-asl+tuned": ("instance", "verdict", "rounds", "distance"),
    "mixed-2-3-hot-n40/glauber+tuned": ("instance", "verdict", "mean of H", "estimate"),
}
UNLISTED = {"tv": (0.15, 8000, 1000), "w2": (0.3, 25_000, 10_000)}  # for a sampler with no row above
# For the parameters, and as the target. A coarse time grid buys more draws; a target that coins meet could not fail.
LARGE_N_EPSILON = {"tv": (0.01, 0.01), "w2": (0.4, 0.34)}
RANDOMIZED_TARGET = 0.3  # in a field its interval ends at its own epsilon, where the verdict would flicker
VARIANTS = {"randomized": {"rounding": "randomized"}, "sweep": {"order": "sweep"}}
TAP_POINTS = 256


@dataclass(frozen=True)
class Case:
    regime: str
    sampler: str

    @property
    def name(self) -> str:
        return f"{self.regime}/{self.sampler}"

    def instance(self) -> Instance:
        if self.regime in SPARSE:
            return SPARSE[self.regime]()
        n, betas, field = REGIMES[self.regime]
        return random_instance(n, betas, field=field)


def suite() -> list[Case]:
    return [
        Case(regime, sampler)
        for regime in (*REGIMES, *SPARSE)
        for sampler in OWN_CASES.get(regime, {**SAMPLERS, **ALGORITHMS, **(TUNED if regime == TUNED_REGIME else {})})
        if sampler != "rgd" or regime.startswith("sk")
    ]


def measure(case: Case, alpha: float, seed: int) -> Figures:
    """Half of `alpha` goes to the verdict and its interval, and half to the mean of H."""
    truth = Truth(case.instance().model, risk=RISK_SHARE * alpha / 2 if case.regime in RISKING else 0.0)
    for_verdict = truth.alpha_left(alpha / 2, with_couplings=True)
    model, run = truth.model, None
    if output := OUTPUTS.get(case.sampler.partition("+")[2]):
        (function, form), (epsilon, draws) = output, OWN_CASES[case.regime][case.sampler]
        sampler, claim = UserSampler(case.sampler, function), Claim(case.sampler, "tv", epsilon)
        result = judge_function(truth, sampler, claim, draws, for_verdict, seed, True, form)
    else:
        run, draws = _planned(case, truth)
        result = check_one(truth, run, draws, for_verdict, seed, brief=True, plant=False)
    assert result.mean_hamiltonian is not None
    mean, margin = result.mean_hamiltonian.value, -float(ndtri(alpha / 4)) * result.mean_hamiltonian.error
    figures: Figures = {
        "instance": float(sum(np.abs(terms.values).sum() for terms in model.terms)),
        "verdict": result.verdict,
        **(asdict(result.cost) if result.cost else {}),
        "mean of H": (mean - margin, mean + margin),
    }
    if result.diagnostics and result.diagnostics.mean_rounds:  # the largest costs would follow the seed
        figures = {name: value for name, value in figures.items() if name not in ("rounds", "depth", "work")}
        figures["mean rounds"] = result.diagnostics.mean_rounds
    if result.basis == "log_prob":
        figures["distance"] = (result.lower, result.upper)
    elif result.from_draws:
        figures["distance"] = (result.from_draws.lower, result.from_draws.upper)
    if result.estimate and not result.from_draws:
        figures["estimate"] = (
            max(0.0, result.estimate.value - result.estimate.error),
            result.estimate.value + result.estimate.error,
        )
    if result.certificate and result.certificate.used:
        figures["certified TV"] = result.certificate.upper
    if run and isinstance(run.parameters, TapParameters) and truth.has("law"):
        figures["TAP error"] = _tap_error(truth, run.parameters)
    return {name: value for name, value in figures.items() if name in ONLY_FIGURES.get(case.name, figures)}


def _planned(case: Case, truth: Truth) -> tuple[Configured, int]:
    name, _, variant = case.sampler.partition("+")
    metric, overrides = ALGORITHMS[name].metric, VARIANTS.get(variant, {})
    if case.sampler in (own := OWN_CASES.get(case.regime, TUNED)):
        epsilon, draws = own[case.sampler]
        run = configure(name, truth.model, epsilon, overrides)
        return tuned(truth, run, overrides) if variant == "tuned" else run, draws
    epsilon, draws, large_n_draws = SAMPLERS.get(case.sampler) or UNLISTED[metric]
    target = RANDOMIZED_TARGET if variant == "randomized" else epsilon
    if not truth.has("law"):
        (epsilon, target), draws = LARGE_N_EPSILON[metric], large_n_draws
    return replace(configure(name, truth.model, epsilon, overrides), epsilon=target), draws


def _tap_error(truth: Truth, parameters: TapParameters) -> float:
    """Against the exact tilted mean, at fixed tilts of the size met at t = 1/2. No random number enters."""
    points = qmc.Halton(truth.model.n, scramble=False).random(TAP_POINTS + 1)[1:]
    tilts, overlap = math.sqrt(0.75) * ndtri(points), asymptotic_overlap(truth.model.betas, np.full(TAP_POINTS, 0.5))
    means = tap_amp(truth.model, np.ascontiguousarray(tilts.T), overlap, parameters, Meter())
    return math.sqrt(float(np.square(means.T - tilted_mean(truth.energies, tilts)).mean()))
