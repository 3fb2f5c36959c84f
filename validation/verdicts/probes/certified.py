"""Which certificate belongs to which sampler's parameters, and what ties a run to it."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from oracle.certificates.block_chain import mixing_curve
from oracle.certificates.budget import Certificate
from oracle.certificates.scan import scan_laws
from oracle.distances.exact import total_variation
from sampler.baselines.glauber import GlauberParameters
from sampler.baselines.product_block import ProductBlockParameters
from sampler.baselines.whole_rgd import RgdParameters
from sampler.planning.block_parameters import BlockParameters
from sampler.runtime.cost import Sample
from validation.samplers import Configured
from validation.text import up
from validation.verdicts.claim import Backing
from validation.verdicts.probes.certificates import certificate_for, chain_of, covering, is_scan
from validation.verdicts.probes.conformance import UpdateWatcher, conformance
from validation.verdicts.probes.coupled import block_caps, can_couple, coupled_certificate
from validation.verdicts.probes.probe import Probe
from validation.verdicts.probes.watching.blocks import BlockWatcher
from validation.verdicts.probes.watching.glauber import GlauberWatcher
from validation.verdicts.probes.watching.rgd import RgdWatcher
from validation.verdicts.probes.watching.tables import TableWatcher
from validation.verdicts.results import Certified, Finding, Mixing, Result, noted
from validation.verdicts.truth.known import Truth

Watcher = GlauberWatcher | RgdWatcher | TableWatcher

LONGEST_CURVE = 5000
CURVE_WORK = 2e9  # table entries: a few seconds
FEWEST_CERTIFIED_DRAWS = 2000  # with fewer, the tests are too blunt to tie the code to an exact law
FEWEST_WATCHED_SPINS = 10**6  # a bias of about 1% in the updates then shows
FEWEST_WATCHED_DRAWS = 32  # and so do chains that share their random numbers


def certification(truth: Truth, run: Configured, brief: bool) -> "Certification":
    attempt = certificate_for(truth, run.parameters, truth.track)
    if isinstance(attempt, Certificate) and attempt.law is None:
        return ByProof(truth, run, attempt)
    if isinstance(attempt, str) and can_couple(truth, run.parameters):
        coupled = coupled_certificate(truth, run.parameters, run.epsilon)
        if isinstance(coupled, Certificate):
            return ByCoupling(truth, run, coupled)
        attempt += f"; and {coupled}"
    return ByExactLaw(truth, run, attempt, brief)


class Certification(Probe):
    """`options` go to the sampler, so that it can be watched. `fewest_draws` tie its code to the `certificate`."""

    certificate: Certificate | None = None
    fewest_draws = 0

    def __init__(self, truth: Truth, run: Configured) -> None:
        self._truth = truth
        self._run = run
        self.options: dict[str, Any] = {}

    def backed(self, backing: Backing, sample: Sample, rng: np.random.Generator) -> Backing:
        tests = (*backing.tests, *self.findings(sample))
        return replace(
            backing,
            certificate=self.certificate,
            untied=self.untied(len(sample.draws)),
            tests=tests,
        )

    def findings(self, sample: Sample) -> list[Finding]:
        """Tests that the run followed its algorithm."""
        return []

    def untied(self, draws: int) -> str | None:
        return f"{self.fewest_draws:,} draws" if draws < self.fewest_draws else None

    def resolution(self, draws: int, level: float) -> float:
        """The relative error in temperature that the watching would catch."""
        return math.inf


class ByExactLaw(Certification):
    """Also for a sampler with no certificate, whose counts and blocks can still be checked."""

    def __init__(
        self, truth: Truth, run: Configured, attempt: Certificate | str | None, brief: bool
    ) -> None:
        super().__init__(truth, run)
        self._attempt = attempt
        self._brief = brief
        self._watcher = None
        if isinstance(attempt, Certificate):
            self.certificate = attempt
            self.fewest_draws = FEWEST_CERTIFIED_DRAWS
        if isinstance(run.parameters, BlockParameters) and truth.has("dynamics"):
            self._watcher = UpdateWatcher(
                truth.energies, isinstance(run.parameters, ProductBlockParameters)
            )
            self.options = {"watch": self._watcher}

    def findings(self, sample: Sample) -> list[Finding]:
        return conformance(self.certificate, self._run.parameters, sample, self._watcher)

    def resolution(self, draws: int, level: float) -> float:
        if self._watcher and self.certificate and self.certificate.follows_exact_updates:
            return self._watcher.resolution(
                self._run.parameters.steps, draws, self.certificate.slack, level
            )
        return math.inf

    def annotated(self, result: Result, rng: np.random.Generator) -> Result:
        if isinstance(self._attempt, str):
            return noted(result, f"No certificate: {self._attempt}.")
        if not (found := self.certificate):
            return result
        curves = () if self._brief else tuple(self._curves(found.curve))
        used = result.basis == "certificate"
        certified = Certified(found.lower, found.upper, found.budget, curves, used, found.method)
        return replace(result, certificate=certified)

    def _curves(self, known: tuple[float, ...]) -> Iterator[Mixing]:
        """The run's own, and that of Glauber dynamics in random order beside it."""
        truth = self._truth
        chain = chain_of(self._run.parameters)
        if is_scan(self._run.parameters):
            laws = itertools.islice(scan_laws(truth.energies, truth.model.field), LONGEST_CURVE + 1)
            curve = (
                known
                if known[-1] <= self._run.epsilon
                else tuple(total_variation(law, truth.law) for law in laws)
            )
            yield self._shown("glauber in sweeps", 1, curve)
        if chain:
            yield self._mixing(chain[0], known)
        if not chain or chain[0] > 1:
            yield self._mixing(1, ())

    def _mixing(self, size: int, known: tuple[float, ...]) -> Mixing:
        truth = self._truth
        epsilon = self._run.epsilon
        n = self._truth.model.n
        curve = known
        if not known or known[-1] > epsilon:
            longest = min(LONGEST_CURVE, int(CURVE_WORK / (math.comb(n, size) * 2**n)))
            longer = mixing_curve(
                truth.energies, truth.model.field, size, longest, max(epsilon, 1e-14)
            )
            curve = max(known, tuple(longer), key=len)
        return self._shown("glauber" if size == 1 else "block dynamics", size, curve)

    def _shown(self, chain: str, size: int, curve: tuple[float, ...]) -> Mixing:
        fewest = next(
            (steps for steps, distance in enumerate(curve) if distance <= self._run.epsilon), None
        )
        return Mixing(chain, size, curve[: LONGEST_CURVE + 1], fewest)


class ByProof(Certification):
    """A run is watched, and its proof offered to the judge, only if the proof reaches the target."""

    def __init__(self, truth: Truth, run: Configured, proof: Certificate) -> None:
        super().__init__(truth, run)
        self._proof = proof
        self._watcher: Watcher | None = None
        if proof.upper > run.epsilon:
            return
        self._watcher, spins = self._watching()
        self.certificate = proof
        self.options = dict(self._watcher.options)
        self.fewest_draws = max(
            FEWEST_WATCHED_DRAWS, min(FEWEST_CERTIFIED_DRAWS, -(-FEWEST_WATCHED_SPINS // spins))
        )

    def _watching(self) -> tuple[Watcher, int]:
        """With the number of spins that it sees in one draw."""
        truth = self._truth
        parameters = self._run.parameters
        if isinstance(parameters, GlauberParameters):
            return GlauberWatcher(truth, parameters), parameters.steps
        if isinstance(parameters, RgdParameters):
            return RgdWatcher(
                truth, truth.model.n, parameters.steps
            ), truth.model.n * parameters.steps
        return BlockWatcher(
            truth, parameters
        ), parameters.block_size * parameters.rgd_steps * parameters.steps

    def findings(self, sample: Sample) -> list[Finding]:
        watched = self._watcher.findings(sample.draws) if self._watcher else []
        return [*conformance(None, self._run.parameters, sample, None), *watched]

    def resolution(self, draws: int, level: float) -> float:
        return self._watcher.outcomes.resolution(level) if self._watcher else math.inf

    def annotated(self, result: Result, rng: np.random.Generator) -> Result:
        proof = self._proof
        needs = None
        said: list[str] = []
        if not self._watcher:
            needs, said = self._needs()
        elif (untied := self.untied(result.draws)) and result.verdict == "consistent":
            said = [f"The certificate would give `pass`, once {untied} have tied the code to it."]
        found = Certified(
            0.0, proof.upper, proof.budget, (), result.basis == "certificate", proof.method, needs
        )
        return replace(noted(result, *said), certificate=found)

    def _needs(self) -> tuple[dict[str, int | float] | None, list[str]]:
        ran = self._run.parameters
        epsilon = self._run.epsilon
        enough = covering(self._truth, ran, epsilon, ())
        if enough is None:
            return None, [
                f"No steps let the proof reach {epsilon:g}: over so many updates rounding could add more."
            ]
        needs = {name: value for name, value in vars(enough).items() if value != getattr(ran, name)}
        listed = " and ".join(
            f"{name}={value}, not {getattr(ran, name)}" for name, value in needs.items()
        )
        return needs, [f"For this target the proof needs {listed}; --tune chooses such parameters."]


class ByCoupling(ByProof):
    def _watching(self) -> tuple[Watcher, int]:
        parameters = self._run.parameters
        if isinstance(parameters, GlauberParameters):
            return super()._watching()
        caps = block_caps(self._truth, parameters)
        # past mixing and the start
        step_error = sum(term.value for term in self._proof.budget[2:]) / parameters.steps
        return TableWatcher(
            self._truth, parameters, caps, step_error
        ), parameters.block_size * parameters.steps

    def _needs(self) -> tuple[dict[str, int | float] | None, list[str]]:
        return None, [
            f"Coupling shows only a TV of at most {up(self._proof.upper)}; --tune looks for parameters."
        ]
