"""The certificate of a set of parameters. `covering` finds the least parameters that have one good enough."""

import bisect
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, TypeGuard

from ....oracle.certificates.any_size import proofs_of
from ....oracle.certificates.budget import Certificate, Metropolis, Rejection
from ....oracle.certificates.exact_law import certify, certify_rgd, obstacle
from ....oracle.certificates.scan import certify_scan
from ....oracle.truth.known import Truth
from ....sampler.baselines.glauber import GlauberParameters
from ....sampler.baselines.whole_rgd import RgdParameters, is_large_and_sparse
from ....sampler.high_accuracy.rejection import IsingBlockParameters, RejectionParameters
from ....sampler.improved.metropolis_block import MetropolisBlockParameters
from ....sampler.runtime.limits import MOST
from ...progress import Tracker, silent
from ..budget import has_dynamics

# Each term of a budget, and the parameter that shrinks it.
LEVERS = {
    "mixing": "steps",
    "refused moves": "steps",
    "RGD": "rgd_steps",
    "FAILURE": "trials",
    "rejection bias": "rejection_constant",
}
# A term that is below this share of the target is not worth shrinking further.
SMALL_SHARE = 1 / 16
# In turn, each parameter is cut until the bound reaches this share of the target. Trials cost no rounds.
SHARES = (("steps", 0.7), ("rgd_steps", 0.97), ("steps", 0.99), ("trials", 1.0))
# The largest values that a search tries, where each certificate computes an exact law.
MOST_EXACT = {"steps": 20_000, "rgd_steps": 5000, "trials": 10**5, "rejection_constant": 200}


@dataclass(frozen=True)
class BlockChain:
    """Block dynamics whose updates can be bounded. With no `resampling` they are exact: it is Glauber dynamics."""

    size: int
    steps: int
    resampling: Rejection | Metropolis | None


def certificate_for(
    truth: Truth, parameters: object, track: Tracker = silent
) -> Certificate | str | None:
    """The certificate; or why this run can have none; or None for a sampler that never has one."""
    if isinstance(parameters, RgdParameters):
        return _of_rgd(truth, parameters.steps)
    if is_scan(parameters):
        return _of_scan(truth, parameters.steps)
    if isinstance(parameters, MetropolisBlockParameters) and parameters.centering_steps:
        return "the law of Metropolis moves is known only with no centering field; set centering_steps=0"
    chain = chain_of(parameters)
    return _of_blocks(truth, chain, track) if chain else None


def _of_rgd(truth: Truth, steps: int) -> Certificate | str:
    """The tighter of the proof and, where the dynamics can be enumerated, the bound from them."""
    proof = proofs_of(truth.model).rgd(steps, is_large_and_sparse(truth.model))
    if not has_dynamics(truth):
        return proof
    enumerated = certify_rgd(truth.model, steps)
    if isinstance(proof, str) or enumerated.upper < proof.upper:
        return enumerated
    return proof


def _of_scan(truth: Truth, steps: int) -> Certificate | str:
    if has_dynamics(truth):
        return certify_scan(truth.model, steps)
    return "at this n the proofs are for sites in random order, and not for order=sweep"


def _of_blocks(truth: Truth, chain: BlockChain, track: Tracker) -> Certificate | str:
    """By the exact law if it can be computed, and otherwise by a proof."""
    if not has_dynamics(truth):
        return _proof_of_blocks(truth, chain)

    why_not_exact = obstacle(truth.model, chain.size, chain.resampling)
    if why_not_exact:
        proof = _proof_of_blocks(truth, chain)
        return why_not_exact if isinstance(proof, str) else proof

    with track("certificate", chain.steps) as advance:
        return certify(truth.model, chain.size, chain.steps, chain.resampling, advance)


def _proof_of_blocks(truth: Truth, chain: BlockChain) -> Certificate | str:
    if chain.resampling is None:
        return proofs_of(truth.model).glauber(chain.steps)
    if isinstance(chain.resampling, Metropolis):
        return "at this n no bound is known on the mixing of Metropolis moves"
    return proofs_of(truth.model).blocks(chain.size, chain.steps, chain.resampling)


def is_scan(parameters: object) -> TypeGuard[GlauberParameters]:
    return isinstance(parameters, GlauberParameters) and parameters.order == "sweep"


def chain_of(parameters: object) -> BlockChain | None:
    match parameters:
        case GlauberParameters() if not is_scan(parameters):
            return BlockChain(1, parameters.steps, None)
        case MetropolisBlockParameters():
            moves = Metropolis(parameters.rgd_steps)
            return BlockChain(parameters.block_size, parameters.steps, moves)
        case RejectionParameters():
            return BlockChain(parameters.block_size, parameters.steps, rejection_of(parameters))
    return None


def rejection_of(parameters: RejectionParameters) -> Rejection:
    rgd_steps = parameters.rgd_steps if isinstance(parameters, IsingBlockParameters) else None
    is_centered = parameters.centering_steps > 0
    return Rejection(parameters.rejection_constant, parameters.trials, rgd_steps, is_centered)


def covering(
    truth: Truth, start: Any, epsilon: float, fixed: Collection[str], most_steps: int = MOST
) -> Any:
    """Parameters like `start` whose certificate reaches `epsilon` with little to spare, or None.

    The largest term's parameter is doubled until there is room, and then each is cut back. `fixed` ones stay.
    """
    parameters = _with_room(truth, start, epsilon, fixed, most_steps)
    if parameters is None:
        return None

    steps_are_the_only_lever = vars(parameters).keys() & LEVERS.values() == {"steps"}
    for name, share in SHARES:
        if _is_free(parameters, name, fixed):
            bound = epsilon if steps_are_the_only_lever else epsilon * share
            parameters = _least(truth, parameters, name, bound)
    return parameters


def _with_room(
    truth: Truth, parameters: Any, epsilon: float, fixed: Collection[str], most_steps: int
) -> Any:
    """The last parameters that reach `epsilon`, as they are doubled; or None."""
    good = None
    while True:
        found = certificate_for(truth, parameters)
        if not isinstance(found, Certificate):
            return good
        if found.upper <= epsilon:
            good = parameters
        doubled = _doubled(parameters, found, epsilon, fixed, most_steps)
        if doubled is None:
            break
        parameters = doubled

    if good is None and "steps" not in fixed and found.law is None:
        return _short_of_rounding(truth, parameters, epsilon)
    return good


def _doubled(
    parameters: Any, found: Certificate, epsilon: float, fixed: Collection[str], most_steps: int
) -> Any:
    """With the largest term's parameter doubled. None if that is not needed, cannot help or is not allowed."""
    free_terms = [term for term, name in LEVERS.items() if _is_free(parameters, name, fixed)]
    shrinkable = [term for term in found.budget if term.name in free_terms]
    largest = max(shrinkable, key=lambda term: term.value, default=None)
    rounding = found.budget[-1]
    if largest is None or largest.value <= SMALL_SHARE * epsilon or rounding.value > epsilon:
        return None

    name = LEVERS[largest.name]
    most = MOST if found.law is None else MOST_EXACT[name]
    if name == "steps":
        most = min(most, most_steps)
    value = getattr(parameters, name)
    if value >= most:
        return None
    return replace(parameters, **{name: min(most, 2 * value)})


def _is_free(parameters: Any, name: str, fixed: Collection[str]) -> bool:
    return name in vars(parameters) and name not in fixed


def _short_of_rounding(truth: Truth, parameters: Any, epsilon: float) -> Any:
    """Rounding grows with the steps, so doubling them can jump over all the counts that would do."""
    for percent in range(99, 40, -1):
        shorter = replace(parameters, steps=max(1, parameters.steps * percent // 100))
        if _reaches(truth, shorter, epsilon):
            return shorter
    return None


def _least(truth: Truth, parameters: Any, name: str, bound: float) -> Any:
    """With the parameter `name` as low as the `bound` allows. If no lower value reaches it, it stays."""

    def is_enough(value: int) -> bool:
        return _reaches(truth, replace(parameters, **{name: value}), bound)

    lower_values = range(1, getattr(parameters, name))
    too_low = bisect.bisect(lower_values, False, key=is_enough)
    return replace(parameters, **{name: too_low + 1})


def _reaches(truth: Truth, parameters: Any, bound: float) -> bool:
    found = certificate_for(truth, parameters)
    return isinstance(found, Certificate) and found.upper <= bound
