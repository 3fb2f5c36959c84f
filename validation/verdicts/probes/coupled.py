"""The certificate that coupling gives a chain where no proof applies, and the least parameters that it covers."""

import bisect
import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from ....oracle.certificates.any_size import proofs_of
from ....oracle.certificates.budget import Certificate
from ....oracle.certificates.coupled import Caps, Coupling, certify_by_coupling, psi_range
from ....oracle.certificates.meeting import Chain
from ....oracle.laws.blocks import LARGEST_BLOCK
from ....oracle.truth.known import Truth
from ....sampler.baselines.glauber import GlauberParameters
from ....sampler.high_accuracy.rejection import IsingBlockParameters
from ....sampler.runtime.limits import MOST
from ....sampler.theory import pair_deviation
from ..couplings import Plan, couplings_of
from .certificates import is_scan, rejection_of

Coupled = GlauberParameters | IsingBlockParameters

STEP_SHARE = 0.02  # of the target, for each of RGD's error and FAILURE
WIDEST_CAP = 0.85  # on a block's width, near 1 of which RGD needs very many steps
USUAL_NORM = 0.36  # Frobenius's, of a typical block whose roughest fellows are about that wide
HOPEFUL = 0.5  # a run with this share of the steps that the pilot foresees is worth the coupling
MOST_LOG_CONSTANT = 5.0  # on the rejection constant that a search chooses
MOST_SEARCHED = 10**5  # trials, or steps of RGD

TUNE_HINT = "--tune chooses such parameters"


def can_couple(truth: Truth, parameters: object) -> bool:
    return isinstance(parameters, Coupled) and couplings_of(truth) is not None


def coupled_certificate(truth: Truth, parameters: Coupled, epsilon: float) -> Certificate | str:
    """Or why there is none. The pairs are run only if they might show the target."""
    plan = _plan(truth, parameters, epsilon)
    if isinstance(plan, str):
        return plan

    foreseen = plan.mean_steps * -math.log(epsilon)
    if parameters.steps < HOPEFUL * foreseen:
        return f"coupling to reference draws would need about {foreseen:,.0f} steps; {TUNE_HINT}"
    horizon = _horizon(parameters, plan)
    if horizon > 2 * plan.horizon:
        return f"coupling follows the blocks for at most {2 * plan.horizon:,} steps; {TUNE_HINT}"
    return _certificate(truth, _coupling(truth, parameters, plan, horizon), parameters)


def coupled_parameters(
    truth: Truth, start: Coupled, epsilon: float, fixed: Collection[str]
) -> Coupled | None:
    """Like `start`, with the fewest steps whose certificate reaches `epsilon`; or None. `fixed` ones stay."""
    plan = _plan(truth, start, epsilon)
    if isinstance(plan, str):
        return None
    steps_are_fixed = "steps" in fixed
    if steps_are_fixed and isinstance(coupled_certificate(truth, start, epsilon), str):
        return None
    horizon = _horizon(start, plan) if steps_are_fixed else plan.horizon
    coupling = _coupling(truth, start, plan, horizon)

    def with_steps(steps: int) -> Coupled:
        parameters = replace(start, steps=steps)
        if isinstance(parameters, IsingBlockParameters):
            return _with_accurate_steps(truth, coupling, parameters, epsilon, fixed)
        return parameters

    def reaches(steps: int) -> bool:
        return _certificate(truth, coupling, with_steps(steps)).upper <= epsilon

    counts = [start.steps] if steps_are_fixed else range(1, coupling.horizon + 1)
    place = bisect.bisect(counts, False, key=reaches)
    if place < len(counts) and reaches(counts[place]):
        return with_steps(counts[place])
    return None


def largest_coupled_block(truth: Truth, epsilon: float) -> int:
    """The largest whose width the pilot finds low enough. The mixture's own widths say where to start."""
    couplings = couplings_of(truth)
    assert couplings
    deviation = pair_deviation(truth.model)
    sizes = range(2, min(truth.model.n, LARGEST_BLOCK) + 1)
    size = max((each for each in sizes if each * deviation <= USUAL_NORM), default=1)

    while size > 1 and epsilon > couplings.least_bound:
        plan = couplings.plan(Chain(size))
        # If these blocks are too slow to meet, smaller ones would meet no sooner.
        if isinstance(plan, str) or plan.caps.width <= WIDEST_CAP:
            break
        size -= 1
    return size


def block_caps(truth: Truth, parameters: IsingBlockParameters) -> Caps:
    """Of parameters that have a certificate."""
    plan = _plan(truth, parameters, 1.0)
    assert isinstance(plan, Plan)
    return plan.caps


def _plan(truth: Truth, parameters: Coupled, epsilon: float) -> Plan | str:
    couplings = couplings_of(truth)
    assert couplings
    least_bound = couplings.least_bound
    if epsilon <= least_bound:
        return f"coupling to reference draws shows no TV below {least_bound:.2g} here"
    chain = _chain(parameters)
    if chain.size > LARGEST_BLOCK:
        return f"coupling needs blocks of at most {LARGEST_BLOCK} sites; {TUNE_HINT}"
    return couplings.plan(chain)


def _horizon(parameters: Coupled, plan: Plan) -> int:
    """The pairs must be followed to the end of a run of blocks, since each block has to keep within the caps."""
    if isinstance(parameters, IsingBlockParameters):
        return max(plan.horizon, parameters.steps)
    return plan.horizon


def _chain(parameters: Coupled) -> Chain:
    if isinstance(parameters, IsingBlockParameters):
        return Chain(parameters.block_size)
    return Chain(1, is_scan(parameters))


def _coupling(truth: Truth, parameters: Coupled, plan: Plan, horizon: int) -> Coupling:
    couplings = couplings_of(truth)
    assert couplings
    return couplings.run(_chain(parameters), plan, horizon)


def _certificate(truth: Truth, coupling: Coupling, parameters: Coupled) -> Certificate:
    rejection = rejection_of(parameters) if isinstance(parameters, IsingBlockParameters) else None
    return certify_by_coupling(proofs_of(truth.model), coupling, parameters.steps, rejection)


def _with_accurate_steps(
    truth: Truth,
    coupling: Coupling,
    parameters: IsingBlockParameters,
    epsilon: float,
    fixed: Collection[str],
) -> IsingBlockParameters:
    """With a rejection constant that leaves no bias, and the fewest trials and RGD steps that keep to their shares."""
    if "rejection_constant" not in fixed:
        is_centered = parameters.centering_steps > 0
        spread = psi_range(parameters.block_size, truth.model.max_order, coupling.caps, is_centered)
        unbiased = math.exp(min(spread, MOST_LOG_CONSTANT))
        parameters = replace(parameters, rejection_constant=math.ceil(100 * unbiased) / 100)

    for name, term in (("trials", "FAILURE"), ("rgd_steps", "RGD")):
        if name not in fixed:
            parameters = _least(truth, coupling, parameters, name, term, STEP_SHARE * epsilon)
    return parameters


def _least(
    truth: Truth, coupling: Coupling, parameters: Any, name: str, term: str, allowed: float
) -> Any:
    """With the parameter `name` at the least value that keeps the budget's `term` within what is `allowed`."""

    def is_enough(value: int) -> bool:
        budget = _certificate(truth, coupling, replace(parameters, **{name: value})).budget
        return all(each.value <= allowed for each in budget if each.name == term)

    too_low = bisect.bisect(range(1, min(MOST, MOST_SEARCHED)), False, key=is_enough)
    return replace(parameters, **{name: too_low + 1})
