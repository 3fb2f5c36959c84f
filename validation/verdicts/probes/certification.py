"""A run's certificate, and what ties the run's code to it: its counts, and its updates, watched as they happen."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ....oracle.certificates.budget import Certificate, Chain
from ....oracle.certificates.exact_law import mixing_curve
from ....oracle.distances.concentration import at_least
from ....oracle.truth.known import Truth
from ....sampler.baselines.glauber import GlauberParameters
from ....sampler.baselines.whole_rgd import RgdParameters
from ....sampler.block import BlockParameters
from ....sampler.high_accuracy.rejection import IsingBlockParameters, RejectionParameters
from ....sampler.runtime.runs import Sample
from ...samplers import Configured
from ...text import up
from ..budget import Budget, has_dynamics
from ..claim import Context, Promise
from ..results import Certified, Finding, Mixing, Result
from .certificates import certificate_for, chain_of, covering
from .tally import Tally
from .watch_blocks import BlockWatcher
from .watch_glauber import GlauberWatcher
from .watch_rgd import RgdWatcher

FEWEST_CERTIFIED_DRAWS = 2000  # with fewer, the tests are too blunt to tie the code to an exact law
FEWEST_WATCHED_SPINS = 10**6  # a bias of about 1% in the updates then shows
FEWEST_WATCHED_DRAWS = 32  # and so do chains that share their random numbers

LONGEST_CURVE = 5000  # steps, which is more than a plot can show
LEAST_TV = 1e-14  # below it an exact distance is rounding error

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


@dataclass(frozen=True, eq=False)
class Certification:
    """`found` is as from `certificate_for`. A verdict may rest on it if it has `fewest_draws`, once they are made.

    The `options` go to the sampler, which then shows its updates to the `tally`.
    """

    truth: Truth
    run: Configured
    found: Certificate | str | None
    fewest_draws: int = 0
    tally: Tally | None = None
    options: dict[str, Any] = field(default_factory=dict)

    def context(self, sample: Sample, alpha: float) -> Context:
        """`sample` holds all the draws that were made with the `options`."""
        draws = len(sample.draws)
        tests = [] if self.run.yours else _count_tests(self.run.parameters, sample)
        resolution = math.inf
        if self.tally:
            tests += self.tally.findings(sample.draws)
            resolution = self.tally.resolution(draws, alpha)

        promise = None
        if self.fewest_draws and isinstance(found := self.found, Certificate):
            largest = max(found.budget, key=lambda term: term.value).name
            remedy = f"Or shrink the certificate's largest term, {largest}: {REMEDIES[largest]}."
            lacks = f"{self.fewest_draws:,} draws" if draws < self.fewest_draws else None
            bounds = (found.lower, found.upper, found.slack)
            promise = Promise("certificate", *bounds, found.law, lacks, remedy)
        return Context(promise=promise, tests=tuple(tests), resolution=resolution)

    def section(self, result: Result, curves: bool) -> tuple[Certified | None, tuple[str, ...]]:
        """The result's section on the certificate, and its notes. `curves` adds exact curves of mixing."""
        found = self.found
        if not isinstance(found, Certificate):
            return None, (f"No certificate: {found}.",) if found else ()

        needs, notes = (None, []) if self.fewest_draws else self._shortfall(found)
        is_short = found.law is None and result.draws < self.fewest_draws
        if is_short and result.verdict == "consistent":
            draws = f"{self.fewest_draws:,} draws"
            notes.append(f"The certificate would give `pass`, once {draws} tie the code to it.")

        mixing: tuple[Mixing, ...] = ()
        if curves and found.curve:
            # Glauber dynamics in random order stands beside the run's own chain.
            known = {chain_of(self.run.parameters): found.curve}
            known.setdefault(Chain(1), ())
            mixing = tuple(map(self._mixing, known, known.values()))
        bounds = (found.lower, found.upper, found.budget)
        used = result.basis == "certificate"
        return Certified(*bounds, mixing, used, found.method, needs), tuple(notes)

    def _shortfall(self, found: Certificate) -> tuple[dict[str, int | float] | None, list[str]]:
        """Of a bound that misses the target: the parameters that would have to change, and a note."""
        ran, epsilon = self.run.parameters, self.run.epsilon
        if found.caps:
            said = f"Coupling shows only a TV of at most {up(found.upper)}"
            return None, [f"{said}; --tune looks for parameters."]
        enough = covering(partial(certificate_for, self.truth), ran, epsilon, fixed=())
        if enough is None:
            return None, [f"No steps let the proof reach {epsilon:g}, as rounding grows with them."]
        needs = {name: value for name, value in vars(enough).items() if value != vars(ran)[name]}
        listed = " and ".join(f"{name}={needs[name]}, not {vars(ran)[name]}" for name in needs)
        return needs, [f"For this target the proof needs {listed}; --tune chooses such parameters."]

    def _mixing(self, chain: Chain, curve: tuple[float, ...]) -> Mixing:
        """The `curve` is made longer if it ends above the target. A step takes three operations for each entry."""
        model = self.truth.model
        target = max(self.run.epsilon, LEAST_TV)
        if not curve or curve[-1] > target:
            entries = math.comb(model.n, chain.size) * 2**model.n
            steps = min(LONGEST_CURVE, int(Budget.measuring / (3 * entries)))
            longer = mixing_curve(self.truth.energies, model.field, chain, steps, target)
            curve = max(curve, tuple(longer), key=len)
        name = "block dynamics" if chain.size > 1 else "glauber" + " in sweeps" * chain.in_turn
        fewest = next((steps for steps, tv in enumerate(curve) if tv <= self.run.epsilon), None)
        return Mixing(name, chain.size, curve[: LONGEST_CURVE + 1], fewest)


def certification(truth: Truth, run: Configured) -> Certification:
    """An exact law is always held against the draws. A mere bound serves only if it reaches the target."""
    if run.yours:
        return Certification(truth, run, None)
    parameters = run.parameters
    found = certificate_for(truth, parameters, run.epsilon, truth.track)
    certificate = found if isinstance(found, Certificate) else None
    if certificate and certificate.law is None:
        if certificate.upper > run.epsilon:
            return Certification(truth, run, found)
        tally = Tally(truth.model.n, parameters.steps)
        options, spins_per_step = _watchers(tally, truth, parameters, certificate)
        draws = math.ceil(FEWEST_WATCHED_SPINS / (spins_per_step * parameters.steps))
        fewest = max(FEWEST_WATCHED_DRAWS, min(FEWEST_CERTIFIED_DRAWS, draws))
        return Certification(truth, run, found, fewest, tally, options)

    fewest = FEWEST_CERTIFIED_DRAWS if certificate else 0
    if not (isinstance(parameters, BlockParameters) and has_dynamics(truth)):
        return Certification(truth, run, found, fewest)
    tally = Tally(truth.model.n, parameters.steps, certificate.slack if certificate else 0.0)
    options = {"watch": BlockWatcher(tally, truth, parameters, certificate)}
    return Certification(truth, run, found, fewest, tally, options)


def _watchers(
    tally: Tally, truth: Truth, parameters: Any, bound: Certificate
) -> tuple[dict[str, Any], int]:
    """The options that have a run watched behind this `bound`, and how many spins they see in a step."""
    if isinstance(parameters, GlauberParameters):
        return {"watch": GlauberWatcher(tally, truth, parameters)}, 1
    if isinstance(parameters, RgdParameters):
        watcher = RgdWatcher(tally, truth.model, parameters.steps)
        return {"watch_rgd": watcher.watch_steps}, truth.model.n
    if bound.caps:
        return {"watch": BlockWatcher(tally, truth, parameters, bound)}, parameters.block_size
    watcher = RgdWatcher(tally, truth.model, parameters.rgd_steps, parameters)
    options = {"watch": watcher.watch_block, "watch_rgd": watcher.watch_steps}
    return options, parameters.block_size * parameters.rgd_steps


def _count_tests(parameters: object, sample: Sample) -> list[Finding]:
    """That a chain's counts are those that its parameters imply. Other samplers get no test."""
    if not isinstance(parameters, BlockParameters | GlauberParameters | RgdParameters):
        return []
    counted, stated, unit = sample.cost.steps, parameters.steps, "steps"
    if counted == stated and isinstance(parameters, IsingBlockParameters):
        # Its rounds then show whether the steps of RGD all ran too.
        centering_rounds = parameters.centering_steps * (parameters.centering_rgd_steps + 1)
        stated *= 2 + parameters.rgd_steps + centering_rounds
        counted, unit = sample.cost.rounds, "rounds"
    said = f"{counted:,} {unit} ran, of the {stated:,} asked for"
    tests = [Finding("step count", float(counted >= stated), said)]

    if isinstance(parameters, RejectionParameters):
        # A trial succeeds with chance at least min(1 / 2, 1 / c), whatever its proposals' law.
        chance = (1 - min(0.5, 1 / parameters.rejection_constant)) ** parameters.trials
        updates = parameters.steps * len(sample.draws)
        failures = round((sample.diagnostics.failures or 0) * len(sample.draws))
        said = f"{failures:,} updates ended in FAILURE, where at most {chance * updates:.2g} are expected"
        tests.append(Finding("FAILURE count", at_least(failures, updates, chance), said))
    return tests
