"""The parameters of fewest rounds that a certificate covers."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sampler.baselines.glauber import GlauberParameters
from sampler.planning.block_parameters import BlockParameters
from sampler.runtime.parameters import MOST
from validation.commands.tuning.search import work_of
from validation.samplers import Configured, Overrides, configure
from validation.verdicts.probes.certificates import certificate_for, covering
from validation.verdicts.probes.coupled import can_couple, coupled_parameters, largest_coupled_block
from validation.verdicts.truth.known import Truth

MOST_WORK = 4e7  # table entries in one exact certificate, of the dozens that a search computes
# for one draw: a larger rejection constant or block saves rounds at any price in work
MOST_SECONDS = 4.0
FEWEST_ROUNDS = 2  # in a block update


def certified_parameters(
    truth: Truth, run: Configured, overrides: Overrides, most_work: float = math.inf
) -> Any:
    """None if the sampler has no certificate, or none was found that reaches the target within `most_work`."""
    if certificate_for(truth, run.parameters) is None:
        return None
    if isinstance(run.parameters, BlockParameters):
        found = _best_blocks(truth, run, overrides, most_work) or _coupled_blocks(
            truth, run, overrides
        )
    else:
        found = _fewest_steps(truth, run, overrides)
    if (
        found
        and math.isfinite(most_work)
        and work_of(truth.model, replace(run, parameters=found)) > most_work
    ):
        return None
    return found


def _fewest_steps(truth: Truth, run: Configured, overrides: Overrides) -> Any:
    starts = [run.parameters]
    if isinstance(run.parameters, GlauberParameters) and "order" not in overrides:
        starts.append(replace(run.parameters, order="sweep"))
    proved = filter(None, (covering(truth, start, run.epsilon, overrides) for start in starts))
    if best := min(proved, key=lambda parameters: parameters.steps, default=None):
        return best
    # Chains that take the sites in turn meet several times sooner, so the random order is only their fallback.
    unproved = (start for start in reversed(starts) if _needs_coupling(truth, start))
    return next(
        filter(
            None, (coupled_parameters(truth, start, run.epsilon, overrides) for start in unproved)
        ),
        None,
    )


def _needs_coupling(truth: Truth, parameters: object) -> bool:
    return can_couple(truth, parameters) and isinstance(certificate_for(truth, parameters), str)


def _coupled_blocks(truth: Truth, run: Configured, overrides: Overrides) -> Any:
    if not _needs_coupling(truth, run.parameters):
        return None
    size = overrides.get("block_size") or largest_coupled_block(truth, run.epsilon)
    start = configure(
        run.name, truth.model, run.epsilon, {"centering_steps": 0, **overrides, "block_size": size}
    )
    return coupled_parameters(truth, start.parameters, run.epsilon, overrides)


def _best_blocks(truth: Truth, run: Configured, overrides: Overrides, most_work: float) -> Any:
    """Among those quick enough to check; or, if none is, the quickest."""
    best = None
    least = (math.inf, math.inf)
    slow = []
    for start in _starts(truth, run, overrides):
        most_steps = int(min(MOST, least[0] / FEWEST_ROUNDS))
        if (
            parameters := covering(truth, start.parameters, run.epsilon, overrides, most_steps)
        ) is None:
            continue
        found = replace(start, parameters=parameters)
        if math.isfinite(most_work) and _cost(truth, found)[1] > most_work:
            continue
        if found.seconds(truth.model) > _most_seconds(truth):
            slow.append(found)
        elif (cost := _cost(truth, found)) < least:
            best = parameters
            least = cost
    return best or (
        min(slow, key=lambda each: each.seconds(truth.model)).parameters if slow else None
    )


def _starts(truth: Truth, run: Configured, overrides: Overrides) -> Iterator[Configured]:
    """Largest blocks first, since their few steps then cut the other searches short."""
    n = truth.model.n
    sizes = [run.parameters.block_size]
    if "block_size" not in overrides:
        sizes += [max(1, n >> halvings) for halvings in range(n.bit_length())]
        if truth.has("dynamics"):
            sizes = [
                size
                for size in range(1, n + 1)
                if math.comb(n, size) * 2 ** (n + size) <= MOST_WORK
            ] or sizes[:1]
    for size in sorted(set(sizes), reverse=True):
        # Centering costs rounds, and only makes up for a rejection constant, which costs none.
        yield configure(
            run.name,
            truth.model,
            run.epsilon,
            {"centering_steps": 0, "steps": 1, **overrides, "block_size": size},
        )


def _most_seconds(truth: Truth) -> float:
    # an exact law needs many more draws to tie it
    return MOST_SECONDS / (200 if truth.has("dynamics") else 1)


def _cost(truth: Truth, run: Configured) -> tuple[float, float]:
    """Rounds, and then work, from one step that is really run."""
    cost = replace(run, parameters=replace(run.parameters, steps=1)).run(truth.model, 1, 0).cost
    return cost.rounds * run.parameters.steps, cost.work * run.parameters.steps
