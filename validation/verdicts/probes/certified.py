"""Which certificate belongs to which sampler's parameters, and the mixing curves shown beside it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from oracle.certificates.block_chain import mixing_curve
from oracle.certificates.exact_law import Certificate, Rejection, certify, obstacle
from sampler.baselines.glauber import GlauberParameters
from sampler.baselines.product_block import ProductBlockParameters
from sampler.high_accuracy.centering import BlockParameters
from sampler.high_accuracy.rejection import IsingBlockParameters, RejectionParameters
from sampler.model import Model
from sampler.runtime.cost import Sample
from validation.progress import Tracker
from validation.samplers import Configured
from validation.verdicts.probes.conformance import UpdateWatcher, conformance
from validation.verdicts.probes.probe import Probe
from validation.verdicts.results import Certified, Finding, Mixing, Result
from validation.verdicts.truth.known import Truth

LONGEST_CURVE = 5000
CURVE_WORK = 2e9  # table entries: a few seconds


class Certification(Probe):
    """A sampler's certificate, if it has one, and the tests that tie its run to its algorithm."""

    def __init__(self, truth: Truth, run: Configured, brief: bool) -> None:
        self._truth, self._run, self._brief = truth, run, brief
        self._attempt = certificate_for(truth.model, run.parameters, truth.track) if truth.has("dynamics") else None
        self.certificate = self._attempt if isinstance(self._attempt, Certificate) else None
        self._watcher = None
        if isinstance(run.parameters, BlockParameters) and truth.has("dynamics"):
            self._watcher = UpdateWatcher(truth.energies, isinstance(run.parameters, ProductBlockParameters))

    def run_options(self) -> dict[str, Any]:
        return {"watch": self._watcher} if self._watcher else {}

    def findings(self, sample: Sample, rng: np.random.Generator) -> list[Finding]:
        return conformance(self.certificate, self._run.parameters, sample, self._watcher)

    def resolution(self, draws: int, level: float) -> float:
        if self._watcher and self.certificate and self.certificate.follows_exact_updates:
            return self._watcher.resolution(self._run.parameters.steps, draws, self.certificate.slack, level)
        return math.inf

    def annotated(self, result: Result, rng: np.random.Generator) -> Result:
        if isinstance(self._attempt, str):
            return replace(result, reasons=(*result.reasons, f"No certificate: {self._attempt}."))
        if not self.certificate:
            return result
        run, used = self._run, result.basis == "certificate"
        return replace(
            result, certificate=describe(self._truth, self.certificate, run.parameters, run.epsilon, used, self._brief)
        )


def certificate_for(model: Model, parameters: object, track: Tracker) -> Certificate | str | None:
    """The certificate; or why this run can have none; or None for a sampler that never has one."""
    if not (chain := _chain(parameters)):
        return None
    size, steps, rejection = chain
    if reason := obstacle(model, size, rejection):
        return reason
    with track("certificate", steps) as advance:
        return certify(model, size, steps, rejection, advance)


def describe(
    truth: Truth, certificate: Certificate, parameters: object, epsilon: float, used: bool, brief: bool
) -> Certified:
    chain = _chain(parameters)
    assert chain is not None
    curves = [] if brief else [_mixing(truth, chain[0], epsilon, certificate.curve)]
    if chain[0] > 1 and not brief:
        curves.append(_mixing(truth, 1, epsilon, ()))
    return Certified(certificate.lower, certificate.upper, certificate.budget, tuple(curves), used)


def _chain(parameters: object) -> tuple[int, int, Rejection | None] | None:
    match parameters:
        case GlauberParameters():
            return 1, parameters.steps, None
        case RejectionParameters():
            rgd_steps = parameters.rgd_steps if isinstance(parameters, IsingBlockParameters) else None
            rejection = Rejection(
                parameters.rejection_constant, parameters.trials, rgd_steps, parameters.centering_steps > 0
            )
            return parameters.block_size, parameters.steps, rejection
    return None


def _mixing(truth: Truth, size: int, epsilon: float, known: tuple[float, ...]) -> Mixing:
    n, curve = truth.model.n, known
    if not known or known[-1] > epsilon:
        longest = min(LONGEST_CURVE, int(CURVE_WORK / (math.comb(n, size) * 2**n)))
        longer = mixing_curve(truth.energies, truth.model.field, size, longest, max(epsilon, 1e-14))
        curve = max(known, tuple(longer), key=len)
    fewest = next((steps for steps, distance in enumerate(curve) if distance <= epsilon), None)
    return Mixing("glauber" if size == 1 else "block dynamics", size, curve[: LONGEST_CURVE + 1], fewest)
