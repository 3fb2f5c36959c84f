"""The certificate of a set of parameters. `covering` finds the least parameters that have one good enough."""

import bisect
import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from ....oracle.certificates.any_size import proofs_of
from ....oracle.certificates.budget import Certificate, Chain, Metropolis, Rejection
from ....oracle.certificates.exact_law import certify, certify_rgd, obstacle
from ....oracle.truth.job import Tracker, untracked
from ....oracle.truth.known import Truth
from ....sampler.baselines.glauber import GlauberParameters
from ....sampler.baselines.whole_rgd import RgdParameters, is_large_and_sparse
from ....sampler.block import BlockParameters
from ....sampler.high_accuracy.rejection import IsingBlockParameters, RejectionParameters
from ....sampler.improved.metropolis_block import MetropolisBlockParameters
from ....sampler.runtime.limits import MOST
from ...samplers import Uncertified
from ..budget import has_dynamics
from ..couplings import couplings_of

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
# In turn, each parameter is cut until the bound has used this share of its room. Trials cost no rounds.
SHARES = (("steps", 0.7), ("rgd_steps", 0.97), ("steps", 0.99), ("trials", 1.0))
# The largest values that a search tries, where each certificate computes an exact law.
MOST_EXACT = {"steps": 20_000, "rgd_steps": 5000, "trials": 10**5, "rejection_constant": 200}

Certify = Callable[[Any], Certificate | str | None]


def certificate_for(
    truth: Truth, parameters: object, epsilon: float | None = None, track: Tracker = untracked
) -> Certificate | str | None:
    """The certificate; or why this run can have none; or None for a sampler that never has one.

    It is by the exact law where that is known, else by a proof, else by coupling if that might show `epsilon`.
    """
    if isinstance(parameters, Uncertified):
        return None
    if isinstance(parameters, RgdParameters):
        return _of_rgd(truth, parameters.steps)
    if not isinstance(
        parameters, GlauberParameters | RejectionParameters | MetropolisBlockParameters
    ):
        return None
    if isinstance(parameters, MetropolisBlockParameters) and parameters.centering_steps:
        return "the law of Metropolis moves is known only with no centering field; set centering_steps=0"

    chain = chain_of(parameters)
    steps = parameters.steps
    resampling = _resampling_of(parameters)
    too_costly = obstacle(truth.model, chain.size, resampling) if has_dynamics(truth) else ""
    if too_costly is None:
        with track("certificate", steps) as advance:
            return certify(truth.model, chain, steps, resampling, advance)

    found = proofs_of(truth.model).chain(chain, steps, resampling)
    couples = isinstance(parameters, GlauberParameters | IsingBlockParameters)
    if isinstance(found, str) and epsilon and couples and (couplings := couplings_of(truth)):
        assert not isinstance(resampling, Metropolis)
        coupled = couplings.certificate(chain, steps, resampling, epsilon)
        found = f"{found}; and {coupled}" if isinstance(coupled, str) else coupled
    return too_costly if too_costly and isinstance(found, str) else found


def chain_of(parameters: GlauberParameters | BlockParameters) -> Chain:
    if isinstance(parameters, GlauberParameters):
        return Chain(1, in_turn=parameters.order == "sweep")
    return Chain(parameters.block_size)


def _resampling_of(parameters: object) -> Rejection | Metropolis | None:
    if isinstance(parameters, GlauberParameters):
        return None
    if isinstance(parameters, MetropolisBlockParameters):
        return Metropolis(parameters.rgd_steps)
    assert isinstance(parameters, RejectionParameters)
    rgd_steps = parameters.rgd_steps if isinstance(parameters, IsingBlockParameters) else None
    is_centered = parameters.centering_steps > 0
    return Rejection(parameters.rejection_constant, parameters.trials, rgd_steps, is_centered)


def _of_rgd(truth: Truth, steps: int) -> Certificate | str:
    """The tighter of the proof and, where the dynamics can be enumerated, the bound from them."""
    proof = proofs_of(truth.model).rgd(steps, is_large_and_sparse(truth.model))
    if not has_dynamics(truth):
        return proof
    enumerated = certify_rgd(truth.model, steps)
    return enumerated if isinstance(proof, str) or enumerated.upper < proof.upper else proof


def covering(
    certify: Certify, start: Any, epsilon: float, fixed: Collection[str], most_steps: int = MOST
) -> Any:
    """Parameters like `start` whose certificate reaches `epsilon` with little to spare, or None.

    The largest term's parameter is doubled until there is room, and then each is cut back. `fixed` ones stay.
    """
    levers = {name for name in LEVERS.values() if name in vars(start) and name not in fixed}
    parameters = None
    tried = start
    while tried and isinstance(found := certify(tried), Certificate):
        if found.upper <= epsilon:
            parameters, least = tried, found.upper
        doubled = _doubled(tried, found, epsilon, levers, most_steps)
        if not (doubled or parameters) and "steps" in levers and found.law is None:
            # Rounding grows with the steps, so doubling them can jump over all the counts that would do.
            counts = (max(1, tried.steps * percent // 100) for percent in range(99, 40, -1))
            shorter = (replace(tried, steps=count) for count in counts)
            parameters = next((each for each in shorter if _reaches(certify(each), epsilon)), None)
            least = 0.0
        tried = doubled
    if parameters is None:
        return None

    for name, share in SHARES if len(levers) > 1 else [(name, 1.0) for name in levers]:
        if name in levers:
            parameters = _cut(certify, parameters, name, epsilon - (1 - share) * (epsilon - least))
    return parameters


def _doubled(
    parameters: Any, found: Certificate, epsilon: float, levers: set[str], most_steps: int
) -> Any:
    """With the largest term's parameter doubled. None if that is not needed, cannot help or is not allowed."""
    most = dict.fromkeys(levers, MOST) if found.law is None else dict(MOST_EXACT)
    most["steps"] = min(most.get("steps", 0), most_steps)
    free = {name for name in levers if getattr(parameters, name) < most[name]}
    terms = [(term.value, LEVERS.get(term.name, "")) for term in found.budget]
    stuck = sum(value for value, lever in terms if lever not in free)
    largest, name = max((term for term in terms if term[1] in free), default=(0.0, ""))
    if largest <= SMALL_SHARE * (epsilon - stuck) or stuck > epsilon:
        return None
    return replace(parameters, **{name: min(most[name], 2 * getattr(parameters, name))})


def _cut(certify: Certify, parameters: Any, name: str, bound: float) -> Any:
    """With the parameter `name` as low as the `bound` allows. If no lower value reaches it, it stays."""

    def is_enough(value: int) -> bool:
        return _reaches(certify(replace(parameters, **{name: value})), bound)

    given = getattr(parameters, name)
    too_low = bisect.bisect(range(1, math.ceil(given)), False, key=is_enough)
    return replace(parameters, **{name: min(given, too_low + 1)})


def _reaches(found: Certificate | str | None, bound: float) -> bool:
    return isinstance(found, Certificate) and found.upper <= bound
