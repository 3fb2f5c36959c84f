"""The certificate of a set of parameters, and the least parameters that have one good enough."""

import bisect
from collections.abc import Collection
from dataclasses import replace
from typing import Any, TypeGuard

from oracle.certificates.budget import Certificate, Metropolis, Rejection
from oracle.certificates.exact_law import certify, certify_rgd, obstacle
from oracle.certificates.scan import certify_scan
from sampler.baselines.glauber import GlauberParameters
from sampler.baselines.whole_rgd import RgdParameters, is_large_and_sparse
from sampler.improved.metropolis_block import MetropolisBlockParameters
from sampler.planning.block_parameters import IsingBlockParameters, RejectionParameters
from sampler.runtime.parameters import MOST
from validation.progress import Tracker, silent
from validation.verdicts.truth.known import Truth

# Each term of a budget, and the parameter that shrinks it.
LEVERS = {
    "mixing": "steps",
    "refused moves": "steps",
    "RGD": "rgd_steps",
    "FAILURE": "trials",
    "rejection bias": "rejection_constant",
}
# In turn, each parameter is cut until the bound reaches this share of the target. Trials cost no rounds.
SHARES = (("steps", 0.7), ("rgd_steps", 0.97), ("steps", 0.99), ("trials", 1.0))
MOST_EXACT = {"steps": 20_000, "rgd_steps": 5000, "trials": 10**5, "rejection_constant": 200}


def certificate_for(
    truth: Truth, parameters: object, track: Tracker = silent
) -> Certificate | str | None:
    """The certificate; or why this run can have none; or None for a sampler that never has one."""
    if isinstance(parameters, RgdParameters):
        proof = truth.proofs.rgd(parameters.steps, is_large_and_sparse(truth.model))
        if not truth.has("dynamics"):
            return proof
        coupled = certify_rgd(truth.model, parameters.steps)
        return coupled if isinstance(proof, str) or coupled.upper < proof.upper else proof
    if is_scan(parameters):
        if truth.has("dynamics"):
            return certify_scan(truth.model, parameters.steps)
        return "at this n the proofs are for sites in random order, and not for order=sweep"
    if isinstance(parameters, MetropolisBlockParameters) and parameters.centering_steps:
        return "the law of Metropolis moves is known only with no centering field; set centering_steps=0"
    if not (chain := chain_of(parameters)):
        return None
    size, steps, rejection = chain
    reason = None
    if truth.has("dynamics") and not (reason := obstacle(truth.model, size, rejection)):
        with track("certificate", steps) as advance:
            return certify(truth.model, size, steps, rejection, advance)
    if isinstance(rejection, Metropolis):
        return reason or "at this n no bound is known on the mixing of Metropolis moves"
    proof = (
        truth.proofs.blocks(size, steps, rejection) if rejection else truth.proofs.glauber(steps)
    )
    return reason if reason and isinstance(proof, str) else proof


def is_scan(parameters: object) -> TypeGuard[GlauberParameters]:
    return isinstance(parameters, GlauberParameters) and parameters.order == "sweep"


def chain_of(parameters: object) -> tuple[int, int, Rejection | Metropolis | None] | None:
    """The block size, the steps and the way of resampling, for block dynamics whose updates can be bounded."""
    match parameters:
        case GlauberParameters() if not is_scan(parameters):
            return 1, parameters.steps, None
        case MetropolisBlockParameters():
            return parameters.block_size, parameters.steps, Metropolis(parameters.rgd_steps)
        case RejectionParameters():
            rgd_steps = (
                parameters.rgd_steps if isinstance(parameters, IsingBlockParameters) else None
            )
            rejection = Rejection(
                parameters.rejection_constant,
                parameters.trials,
                rgd_steps,
                parameters.centering_steps > 0,
            )
            return parameters.block_size, parameters.steps, rejection
    return None


def covering(
    truth: Truth, start: Any, epsilon: float, fixed: Collection[str], most_steps: int = MOST
) -> Any:
    """Parameters like `start` whose certificate reaches `epsilon` with little to spare, or None.

    The largest term's parameter is doubled until there is room, and then each is cut back. `fixed` ones stay.
    """
    parameters = start
    good = None
    while isinstance(found := certificate_for(truth, parameters), Certificate):
        good = parameters if found.upper <= epsilon else good
        terms = [
            term
            for term in found.budget
            if LEVERS.get(term.name, "") in vars(parameters).keys() - fixed
        ]
        largest = max(terms, key=lambda term: term.value, default=None)
        if largest is None or largest.value <= epsilon / 16 or found.budget[-1].value > epsilon:
            break
        name = LEVERS[largest.name]
        most = min(
            MOST if found.law is None else MOST_EXACT[name], most_steps if name == "steps" else MOST
        )
        if getattr(parameters, name) >= most:
            break
        parameters = replace(parameters, **{name: min(most, 2 * getattr(parameters, name))})
    if (
        good is None
        and "steps" not in fixed
        and isinstance(found, Certificate)
        and found.law is None
    ):
        good = _short_of_rounding(truth, parameters, epsilon)
    for name, share in SHARES if good else ():
        if name in vars(good).keys() - fixed:
            last = vars(good).keys() & LEVERS.values() == {"steps"}
            good = _least(truth, good, name, epsilon * (1.0 if last else share))
    return good


def _short_of_rounding(truth: Truth, parameters: Any, epsilon: float) -> Any:
    """Rounding grows with the steps, so doubling them can jump over all the counts that would do."""
    for share in range(99, 40, -1):
        shorter = replace(parameters, steps=max(1, parameters.steps * share // 100))
        if _reaches(truth, shorter, epsilon):
            return shorter
    return None


def _least(truth: Truth, parameters: Any, name: str, bound: float) -> Any:
    values = range(1, getattr(parameters, name))
    place = bisect.bisect(
        values,
        False,
        key=lambda value: _reaches(truth, replace(parameters, **{name: value}), bound),
    )
    return replace(parameters, **{name: place + 1})


def _reaches(truth: Truth, parameters: Any, bound: float) -> bool:
    found = certificate_for(truth, parameters)
    return isinstance(found, Certificate) and found.upper <= bound
