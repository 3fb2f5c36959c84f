"""Which certificate belongs to which sampler's parameters, and what ties a run to it."""

import math
from dataclasses import dataclass
from typing import Any

from ....oracle.certificates.budget import Certificate
from ....oracle.truth.known import Truth
from ....sampler.baselines.glauber import GlauberParameters
from ....sampler.baselines.product_block import ProductBlockParameters
from ....sampler.baselines.whole_rgd import RgdParameters
from ....sampler.block import BlockParameters
from ....sampler.runtime.runs import Sample
from ...samplers import Configured
from ...text import up
from ..budget import has_dynamics
from ..claim import Context, Promise
from ..results import Certified, Finding, Result
from .certificates import certificate_for, covering
from .conformance import UpdateWatcher, count_tests
from .coupled import block_caps, can_couple, coupled_certificate
from .mixing import mixing_curves
from .watching.blocks import BlockWatcher
from .watching.glauber import GlauberWatcher
from .watching.rgd import RgdWatcher
from .watching.tables import TableWatcher

Watcher = GlauberWatcher | RgdWatcher | TableWatcher

FEWEST_CERTIFIED_DRAWS = 2000  # with fewer, the tests are too blunt to tie the code to an exact law
FEWEST_WATCHED_SPINS = 10**6  # a bias of about 1% in the updates then shows
FEWEST_WATCHED_DRAWS = 32  # and so do chains that share their random numbers
# What shrinks each term of a certificate.
REMEDIES = {
    "mixing": "raise steps",
    "reference draws": "no parameter does, as the target is below what they can show",
    "refused moves": "raise steps",
    "rejection bias": "raise rejection_constant or lower block_size",
    "RGD": "raise rgd_steps or lower block_size",
    "FAILURE": "raise trials",
    "floating point": "no parameter does, as the target is below what float64 can show",
}


def certification(truth: Truth, run: Configured) -> "Certification":
    """By the exact law where it is known, else by a proof, else by coupling."""
    attempt = certificate_for(truth, run.parameters, truth.track)
    if isinstance(attempt, Certificate) and attempt.law is None:
        return ByProof(truth, run, attempt)
    if isinstance(attempt, str) and can_couple(truth, run.parameters):
        coupled = coupled_certificate(truth, run.parameters, run.epsilon)
        if isinstance(coupled, Certificate):
            return ByCoupling(truth, run, coupled)
        attempt += f"; and {coupled}"
    return ByExactLaw(truth, run, attempt)


class Certification:
    """`options` go to the sampler, so that it can be watched. `fewest_draws` tie its code to the `certificate`."""

    certificate: Certificate | None = None
    fewest_draws = 0

    def __init__(self, truth: Truth, run: Configured) -> None:
        self._truth = truth
        self._run = run
        self.options: dict[str, Any] = {}

    def context(self, sample: Sample, alpha: float) -> Context:
        """`sample` holds all the draws that were made with the `options`."""
        draws = len(sample.draws)
        promise = None
        if found := self.certificate:
            largest = max(found.budget, key=lambda term: term.value).name
            remedy = f"Or shrink the certificate's largest term, {largest}: {REMEDIES[largest]}."
            bounds = (found.lower, found.upper, found.slack)
            promise = Promise("certificate", *bounds, found.law, self.untied(draws), remedy)
        resolution = self.resolution(draws, alpha / 32)
        return Context(promise=promise, tests=tuple(self._tests(sample)), resolution=resolution)

    def section(self, result: Result, curves: bool) -> tuple[Certified | None, tuple[str, ...]]:
        """The result's section on the certificate, and its notes. `curves` adds exact curves of mixing."""
        raise NotImplementedError

    def _tests(self, sample: Sample) -> list[Finding]:
        """Tests that the run followed its algorithm."""
        return []

    def untied(self, draws: int) -> str | None:
        """What it would take to tie the code to the certificate, if so many `draws` do not."""
        return f"{self.fewest_draws:,} draws" if draws < self.fewest_draws else None

    def resolution(self, draws: int, level: float) -> float:
        """The relative error in temperature that the watching would catch."""
        return math.inf


class ByExactLaw(Certification):
    """Also for a sampler with no certificate, whose counts and blocks can still be checked."""

    def __init__(self, truth: Truth, run: Configured, attempt: Certificate | str | None) -> None:
        super().__init__(truth, run)
        self._attempt = attempt
        if isinstance(attempt, Certificate):
            self.certificate = attempt
            self.fewest_draws = FEWEST_CERTIFIED_DRAWS

        self._watcher = None
        if isinstance(run.parameters, BlockParameters) and has_dynamics(truth):
            product_proposal = isinstance(run.parameters, ProductBlockParameters)
            self._watcher = UpdateWatcher(truth.energies, product_proposal)
            self.options = {"watch": self._watcher}

    def _tests(self, sample: Sample) -> list[Finding]:
        findings = count_tests(self._run.parameters, sample)
        if self._watcher:
            steps = self._run.parameters.steps
            draws = len(sample.draws)
            findings.append(self._watcher.algebra(steps, draws))
            if self.certificate and self.certificate.follows_exact_updates:
                findings.append(self._watcher.energy(steps, draws, self.certificate.slack))
        return findings

    def resolution(self, draws: int, level: float) -> float:
        if self._watcher and self.certificate and self.certificate.follows_exact_updates:
            steps = self._run.parameters.steps
            return self._watcher.resolution(steps, draws, self.certificate.slack, level)
        return math.inf

    def section(self, result: Result, curves: bool) -> tuple[Certified | None, tuple[str, ...]]:
        found = self.certificate
        if found is None:
            return None, (f"No certificate: {self._attempt}.",) if self._attempt else ()
        mixing = mixing_curves(self._truth, self._run, found.curve) if curves else ()
        used = result.basis == "certificate"
        return Certified(found.lower, found.upper, found.budget, mixing, used, found.method), ()


@dataclass(frozen=True)
class _Watching:
    watcher: Watcher
    spins_per_draw: int


@dataclass(frozen=True)
class _Shortfall:
    """Of a bound that misses the target. `needs` are the parameters that would have to change, if any would do."""

    sentence: str
    needs: dict[str, int | float] | None = None


class ByProof(Certification):
    """A run is watched, and its proof offered to the judge, only if the proof reaches the target."""

    def __init__(self, truth: Truth, run: Configured, proof: Certificate) -> None:
        super().__init__(truth, run)
        self._proof = proof
        self._watcher: Watcher | None = None
        if proof.upper > run.epsilon:
            return

        watching = self._watching()
        self._watcher = watching.watcher
        self.certificate = proof
        self.options = dict(watching.watcher.options)
        for_the_spins = math.ceil(FEWEST_WATCHED_SPINS / watching.spins_per_draw)
        self.fewest_draws = max(FEWEST_WATCHED_DRAWS, min(FEWEST_CERTIFIED_DRAWS, for_the_spins))

    def _watching(self) -> _Watching:
        truth = self._truth
        parameters = self._run.parameters
        steps = parameters.steps
        if isinstance(parameters, GlauberParameters):
            return _Watching(GlauberWatcher(truth, parameters), steps)
        if isinstance(parameters, RgdParameters):
            n = truth.model.n
            return _Watching(RgdWatcher(truth, n, steps), n * steps)
        spins_per_step = parameters.block_size * parameters.rgd_steps
        return _Watching(BlockWatcher(truth, parameters), spins_per_step * steps)

    def _tests(self, sample: Sample) -> list[Finding]:
        findings = count_tests(self._run.parameters, sample)
        if self._watcher:
            findings += self._watcher.findings(sample.draws)
        return findings

    def resolution(self, draws: int, level: float) -> float:
        return self._watcher.outcomes.resolution(level) if self._watcher else math.inf

    def section(self, result: Result, curves: bool) -> tuple[Certified | None, tuple[str, ...]]:
        notes: tuple[str, ...] = ()
        needs = None
        untied = self.untied(result.draws)
        if not self._watcher:
            shortfall = self._shortfall()
            needs = shortfall.needs
            notes = (shortfall.sentence,)
        elif untied and result.verdict == "consistent":
            said = f"The certificate would give `pass`, once {untied} have tied the code to it."
            notes = (said,)

        proof = self._proof
        certified = Certified(
            lower=0.0,
            upper=proof.upper,
            budget=proof.budget,
            mixing=(),
            used=result.basis == "certificate",
            method=proof.method,
            needs=needs,
        )
        return certified, notes

    def _shortfall(self) -> _Shortfall:
        epsilon = self._run.epsilon
        enough = covering(self._truth, self._run.parameters, epsilon, fixed=())
        if enough is None:
            return _Shortfall(
                f"No steps let the proof reach {epsilon:g}: over so many updates rounding could add more."
            )

        ran = vars(self._run.parameters)
        needs = {name: value for name, value in vars(enough).items() if value != ran[name]}
        listed = " and ".join(f"{name}={value}, not {ran[name]}" for name, value in needs.items())
        said = f"For this target the proof needs {listed}; --tune chooses such parameters."
        return _Shortfall(said, needs)


class ByCoupling(ByProof):
    """The bound comes from coupled chains, and blocks are held to their exact laws in place of RGD's steps."""

    def _watching(self) -> _Watching:
        parameters = self._run.parameters
        if isinstance(parameters, GlauberParameters):
            return super()._watching()

        _mixing, _reference_draws, *of_the_updates = self._proof.budget
        step_error = sum(term.value for term in of_the_updates) / parameters.steps
        caps = block_caps(self._truth, parameters)
        watcher = TableWatcher(self._truth, parameters, caps, step_error)
        return _Watching(watcher, parameters.block_size * parameters.steps)

    def _shortfall(self) -> _Shortfall:
        return _Shortfall(
            f"Coupling shows only a TV of at most {up(self._proof.upper)}; --tune looks for parameters."
        )
