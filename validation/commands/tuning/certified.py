"""The parameters of fewest rounds that a certificate covers."""

import math
from dataclasses import replace
from functools import partial

from ....oracle.certificates.budget import Chain
from ....oracle.certificates.coupled import psi_range
from ....oracle.laws.blocks import LARGEST_BLOCK
from ....oracle.truth.known import Truth
from ....sampler.baselines.glauber import GlauberParameters
from ....sampler.block import BlockParameters
from ....sampler.high_accuracy.rejection import IsingBlockParameters
from ....sampler.runtime.limits import MOST
from ....sampler.theory import pair_deviation
from ...samplers import Configured, Overrides, configure
from ...verdicts.budget import Budget, has_dynamics
from ...verdicts.couplings import Couplings, couplings_of
from ...verdicts.probes.certificates import certificate_for, chain_of, covering
from .search import price_of

# One exact certificate may take this many table entries, since a search computes dozens.
MOST_ENTRIES = 4e7
# One draw may take so many operations, as larger blocks and constants save rounds at any price in work.
# It takes many more draws to tie the code to an exact law, so there each must be 200 times quicker.
MOST_WORK = 0.3 * Budget.drawing

WIDEST_CAP = 0.85  # on a coupled block's width, near 1 of which RGD needs very many steps
USUAL_NORM = 0.36  # Frobenius's, of a typical block whose roughest fellows are about that wide
MOST_LOG_CONSTANT = 5.0  # past it a coupled run's trials would take too long


def certified_run(
    truth: Truth, run: Configured, overrides: Overrides, most_work: float = math.inf
) -> Configured | None:
    """None if the sampler has no certificate, or none was found that reaches the target within `most_work`."""
    starts = [run]
    if isinstance(run.parameters, GlauberParameters) and "order" not in overrides:
        # Chains that take the sites in turn mix, and meet, several times sooner.
        starts.insert(0, replace(run, parameters=replace(run.parameters, order="sweep")))

    if isinstance(run.parameters, BlockParameters):
        found = _best_blocks(truth, run, overrides, most_work)
    else:
        covered = filter(None, (_covered(truth, start, overrides) for start in starts))
        found = min(covered, key=lambda each: each.parameters.steps, default=None)
    if not found:
        found = next(filter(None, (_coupled(truth, start, overrides) for start in starts)), None)

    if found and math.isfinite(most_work) and price_of(truth.model, found).work > most_work:
        return None
    return found


def _covered(
    truth: Truth, start: Configured, fixed: Overrides, most_steps: int = MOST, couples: bool = False
) -> Configured | None:
    certify = partial(certificate_for, truth, epsilon=start.epsilon if couples else None)
    parameters = covering(certify, start.parameters, start.epsilon, fixed, most_steps)
    return replace(start, parameters=parameters) if parameters else None


def _with_blocks(truth: Truth, run: Configured, overrides: Overrides, size: int) -> Configured:
    """Centering costs rounds, and only makes up for a rejection constant, which costs none."""
    given = {"centering_steps": 0, "steps": 1, **overrides, "block_size": size}
    return configure(run.name, truth.model, run.epsilon, given)


def _best_blocks(
    truth: Truth, run: Configured, overrides: Overrides, most_work: float
) -> Configured | None:
    """The cheapest among those that are quick enough to check; or, if none is, the quickest."""
    model = truth.model
    n = model.n
    sizes = {run.parameters.block_size}
    if "block_size" not in overrides and has_dynamics(truth):
        entries = {size: math.comb(n, size) * 2 ** (n + size) for size in range(1, n + 1)}
        sizes = {size for size in entries if entries[size] <= MOST_ENTRIES}
    elif "block_size" not in overrides:
        sizes |= {n >> halvings for halvings in range(n.bit_length())}
    quick = MOST_WORK / 200 if has_dynamics(truth) else MOST_WORK

    best = None
    best_rank = (math.inf, math.inf, math.inf)
    most_steps = MOST
    for size in sorted(sizes, reverse=True):  # the few steps of large blocks cut the others short
        found = _covered(truth, _with_blocks(truth, run, overrides, size), overrides, most_steps)
        if found is None or (slowness := max(quick, found.work(model))) > best_rank[0]:
            continue
        price = price_of(model, found)
        if price.work <= most_work and (slowness, *price) < best_rank:
            best = found
            best_rank = (slowness, *price)
            if slowness == quick:
                most_steps = int(price.rounds / 2)  # no update takes fewer than two rounds
    return best


def _coupled(truth: Truth, start: Configured, overrides: Overrides) -> Configured | None:
    """Only where a hypothesis of the proof fails. It begins with all the steps that the pairs are followed for."""
    if not isinstance(start.parameters, GlauberParameters | IsingBlockParameters):
        return None
    couplings = couplings_of(truth)
    if couplings is None or not isinstance(certificate_for(truth, start.parameters), str):
        return None
    if isinstance(start.parameters, IsingBlockParameters):
        size = overrides.get("block_size") or _coupled_size(truth, couplings, start.epsilon)
        start = _with_blocks(truth, start, overrides, int(size))
    parameters = start.parameters
    plan = couplings.plan(chain_of(parameters), start.epsilon)
    if isinstance(plan, str):
        return None

    if "steps" not in overrides:
        parameters = replace(parameters, steps=plan.horizon)
    if isinstance(parameters, IsingBlockParameters) and "rejection_constant" not in overrides:
        is_centered = parameters.centering_steps > 0
        spread = psi_range(parameters.block_size, truth.model.max_order, plan.caps, is_centered)
        unbiased = math.exp(min(spread, MOST_LOG_CONSTANT))
        parameters = replace(parameters, rejection_constant=math.ceil(100 * unbiased) / 100)
    fixed = {**overrides, "rejection_constant": 0}
    return _covered(truth, replace(start, parameters=parameters), fixed, plan.horizon, couples=True)


def _coupled_size(truth: Truth, couplings: Couplings, epsilon: float) -> int:
    """The largest whose width the pilot finds low enough. The mixture's own widths say where to start."""
    deviation = pair_deviation(truth.model)
    for size in range(min(truth.model.n, LARGEST_BLOCK), 1, -1):
        if size * deviation <= USUAL_NORM:
            plan = couplings.plan(Chain(size), epsilon)
            # If these blocks are too slow to meet, smaller ones would meet no sooner.
            if isinstance(plan, str) or plan.caps.width <= WIDEST_CAP:
                return size
    return 1
