"""The certificate that coupling gives a chain where no proof applies, and the least parameters that it covers."""

import bisect
import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from oracle.certificates.budget import Certificate, Rejection
from oracle.certificates.coupled import Caps, Coupling, certify_by_coupling, psi_range
from oracle.certificates.meeting import Chain
from oracle.laws.blocks import LARGEST_BLOCK
from sampler.baselines.glauber import GlauberParameters
from sampler.planning.block_parameters import IsingBlockParameters
from sampler.runtime.parameters import MOST
from sampler.scales import pair_deviation
from validation.verdicts.probes.certificates import chain_of, is_scan
from validation.verdicts.truth.couplings import Plan
from validation.verdicts.truth.known import Truth

Coupled = GlauberParameters | IsingBlockParameters

STEP_SHARE = 0.02  # of the target, for each of RGD's error and FAILURE
WIDEST_CAP = 0.85  # on a block's width, near 1 of which RGD needs very many steps
USUAL_NORM = 0.36  # Frobenius's, of a typical block whose roughest fellows are about that wide
HOPEFUL = 0.5  # a run with this share of the steps that the pilot foresees is worth the coupling


def can_couple(truth: Truth, parameters: object) -> bool:
    return isinstance(parameters, Coupled) and truth.couplings is not None


def coupled_certificate(truth: Truth, parameters: Coupled, epsilon: float) -> Certificate | str:
    """Or why there is none. The pairs are run only if they might show the target."""
    plan = _plan(truth, parameters, epsilon)
    if isinstance(plan, str):
        return plan
    foreseen = plan.mean_steps * -math.log(epsilon)
    if parameters.steps < HOPEFUL * foreseen:
        return f"coupling to reference draws would need about {foreseen:,.0f} steps; --tune chooses such parameters"
    horizon = plan.horizon
    if isinstance(parameters, IsingBlockParameters) and parameters.steps > horizon:
        if parameters.steps > 2 * horizon:
            return f"coupling follows the blocks for at most {2 * horizon:,} steps; --tune chooses such parameters"
        horizon = parameters.steps
    return _certificate(truth, _coupling(truth, parameters, plan, horizon), parameters)


def coupled_parameters(
    truth: Truth, start: Coupled, epsilon: float, fixed: Collection[str]
) -> Coupled | None:
    """Like `start`, with the fewest steps whose certificate reaches `epsilon`; or None. `fixed` ones stay."""
    plan = _plan(truth, start, epsilon)
    if isinstance(plan, str) or (
        "steps" in fixed and isinstance(coupled_certificate(truth, start, epsilon), str)
    ):
        return None
    is_longer = (
        "steps" in fixed and isinstance(start, IsingBlockParameters) and start.steps > plan.horizon
    )
    coupling = _coupling(truth, start, plan, start.steps if is_longer else plan.horizon)

    def with_steps(steps: int) -> Coupled:
        parameters = replace(start, steps=steps)
        if isinstance(parameters, IsingBlockParameters):
            return _with_accurate_steps(truth, coupling, parameters, epsilon, fixed)
        return parameters

    def reaches(steps: int) -> bool:
        return _certificate(truth, coupling, with_steps(steps)).upper <= epsilon

    counts = [start.steps] if "steps" in fixed else range(1, coupling.horizon + 1)
    place = bisect.bisect(counts, False, key=reaches)
    return with_steps(counts[place]) if place < len(counts) and reaches(counts[place]) else None


def largest_coupled_block(truth: Truth, epsilon: float) -> int:
    """The largest whose width the pilot finds low enough. The mixture's own widths say where to start."""
    assert truth.couplings
    sizes = range(1, min(truth.model.n, LARGEST_BLOCK) + 1)
    size = max(
        each for each in sizes if each == 1 or each * pair_deviation(truth.model) <= USUAL_NORM
    )
    while size > 1 and epsilon > truth.couplings.least_bound:
        plan = truth.couplings.plan(Chain(size))
        # smaller blocks would meet no sooner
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
    assert truth.couplings
    if epsilon <= truth.couplings.least_bound:
        return (
            f"coupling to reference draws shows no TV below {truth.couplings.least_bound:.2g} here"
        )
    if _chain(parameters).size > LARGEST_BLOCK:
        return f"coupling needs blocks of at most {LARGEST_BLOCK} sites; --tune chooses such parameters"
    return truth.couplings.plan(_chain(parameters))


def _chain(parameters: Coupled) -> Chain:
    if isinstance(parameters, IsingBlockParameters):
        return Chain(parameters.block_size)
    return Chain(1, is_scan(parameters))


def _coupling(truth: Truth, parameters: Coupled, plan: Plan, horizon: int) -> Coupling:
    assert truth.couplings
    return truth.couplings.run(_chain(parameters), plan, horizon)


def _certificate(truth: Truth, coupling: Coupling, parameters: Coupled) -> Certificate:
    return certify_by_coupling(truth.proofs, coupling, parameters.steps, _rejection(parameters))


def _rejection(parameters: Coupled) -> Rejection | None:
    chain = chain_of(parameters)
    return chain[2] if chain and isinstance(chain[2], Rejection) else None


def _with_accurate_steps(
    truth: Truth,
    coupling: Coupling,
    parameters: IsingBlockParameters,
    epsilon: float,
    fixed: Collection[str],
) -> IsingBlockParameters:
    """With a rejection constant that leaves no bias, and the fewest trials and RGD steps that keep to their shares."""
    if "rejection_constant" not in fixed:
        spread = psi_range(
            parameters.block_size,
            truth.model.max_order,
            coupling.caps,
            parameters.centering_steps > 0,
        )
        parameters = replace(
            parameters, rejection_constant=math.ceil(100 * math.exp(min(spread, 5.0))) / 100
        )
    for name, term in (("trials", "FAILURE"), ("rgd_steps", "RGD")):
        if name not in fixed:
            parameters = _least(truth, coupling, parameters, name, term, STEP_SHARE * epsilon)
    return parameters


def _least(
    truth: Truth, coupling: Coupling, parameters: Any, name: str, term: str, allowed: float
) -> Any:
    def is_enough(value: int) -> bool:
        budget = _certificate(truth, coupling, replace(parameters, **{name: value})).budget
        return all(each.value <= allowed for each in budget if each.name == term)

    return replace(
        parameters, **{name: 1 + bisect.bisect(range(1, min(MOST, 10**5)), False, key=is_enough)}
    )
