"""The parameters of fewest rounds that a certificate covers."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from ....oracle.truth.known import Truth
from ....sampler.baselines.glauber import GlauberParameters
from ....sampler.block import BlockParameters
from ....sampler.runtime.limits import MOST
from ...samplers import Configured, Overrides, configure
from ...verdicts.budget import has_dynamics
from ...verdicts.probes.certificates import certificate_for, covering
from ...verdicts.probes.coupled import can_couple, coupled_parameters, largest_coupled_block
from .search import work_of

# One exact certificate may take this many table entries, since a search computes dozens.
MOST_ENTRIES = 4e7
# One draw may take this long. A larger rejection constant or block saves rounds at any price in work.
MOST_SECONDS = 4.0
# No block update takes fewer rounds.
FEWEST_ROUNDS = 2


class _Price(NamedTuple):
    """Prices compare by their rounds, and then by their work."""

    rounds: float
    work: float


def certified_parameters(
    truth: Truth, run: Configured, overrides: Overrides, most_work: float = math.inf
) -> Any:
    """None if the sampler has no certificate, or none was found that reaches the target within `most_work`."""
    if certificate_for(truth, run.parameters) is None:
        return None
    if isinstance(run.parameters, BlockParameters):
        found = _best_blocks(truth, run, overrides, most_work)
        if found is None:
            found = _coupled_blocks(truth, run, overrides)
    else:
        found = _fewest_steps(truth, run, overrides)

    if found is None or math.isinf(most_work):
        return found
    work = work_of(truth.model, replace(run, parameters=found))
    return None if work > most_work else found


def _fewest_steps(truth: Truth, run: Configured, overrides: Overrides) -> Any:
    starts = [run.parameters]
    if isinstance(run.parameters, GlauberParameters) and "order" not in overrides:
        starts.append(replace(run.parameters, order="sweep"))

    covered = [covering(truth, start, run.epsilon, overrides) for start in starts]
    proved = [parameters for parameters in covered if parameters]
    if proved:
        return min(proved, key=lambda parameters: parameters.steps)

    # Chains that take the sites in turn meet several times sooner, so the random order is only their fallback.
    for start in reversed(starts):
        if not _needs_coupling(truth, start):
            continue
        if coupled := coupled_parameters(truth, start, run.epsilon, overrides):
            return coupled
    return None


def _needs_coupling(truth: Truth, parameters: object) -> bool:
    """In place of a certificate, `certificate_for` gives a sentence when a hypothesis of the proof fails."""
    return can_couple(truth, parameters) and isinstance(certificate_for(truth, parameters), str)


def _coupled_blocks(truth: Truth, run: Configured, overrides: Overrides) -> Any:
    if not _needs_coupling(truth, run.parameters):
        return None
    size = overrides.get("block_size") or largest_coupled_block(truth, run.epsilon)
    given = {"centering_steps": 0, **overrides, "block_size": size}
    start = configure(run.name, truth.model, run.epsilon, given)
    return coupled_parameters(truth, start.parameters, run.epsilon, overrides)


def _best_blocks(truth: Truth, run: Configured, overrides: Overrides, most_work: float) -> Any:
    """The cheapest among those that are quick enough to check; or, if none is, the quickest."""
    best = None
    best_price = _Price(math.inf, math.inf)
    slow = []
    for start in _starts(truth, run, overrides):
        most_steps = int(min(MOST, best_price.rounds / FEWEST_ROUNDS))
        parameters = covering(truth, start.parameters, run.epsilon, overrides, most_steps)
        if parameters is None:
            continue
        found = replace(start, parameters=parameters)
        if math.isfinite(most_work) and _price(truth, found).work > most_work:
            continue
        if (1e-9 * found.work(truth.model)) > _most_seconds(truth):
            slow.append(found)
            continue
        price = _price(truth, found)
        if price < best_price:
            best = parameters
            best_price = price

    if best is None and slow:
        return min(slow, key=lambda each: 1e-9 * each.work(truth.model)).parameters
    return best


def _starts(truth: Truth, run: Configured, overrides: Overrides) -> Iterator[Configured]:
    """Largest blocks first, since their few steps then cut the other searches short."""
    for size in sorted(_block_sizes(truth, run, overrides), reverse=True):
        # Centering costs rounds, and only makes up for a rejection constant, which costs none.
        given = {"centering_steps": 0, "steps": 1, **overrides, "block_size": size}
        yield configure(run.name, truth.model, run.epsilon, given)


def _block_sizes(truth: Truth, run: Configured, overrides: Overrides) -> set[int]:
    """Every size whose exact certificate is affordable. With no exact laws: the default, n, n / 2, n / 4 and so on."""
    n = truth.model.n
    default = {run.parameters.block_size}
    if "block_size" in overrides:
        return default
    if has_dynamics(truth):
        sizes = range(1, n + 1)
        affordable = {
            size for size in sizes if math.comb(n, size) * 2 ** (n + size) <= MOST_ENTRIES
        }
        return affordable or default
    return default | {n >> halvings for halvings in range(n.bit_length())}


def _most_seconds(truth: Truth) -> float:
    """It takes many more draws to tie the code to an exact law, so each of them must be quicker."""
    return MOST_SECONDS / 200 if has_dynamics(truth) else MOST_SECONDS


def _price(truth: Truth, run: Configured) -> _Price:
    """From one step that is really run."""
    one_step = replace(run, parameters=replace(run.parameters, steps=1))
    cost = one_step.run(truth.model, 1, 0).cost
    steps = run.parameters.steps
    return _Price(cost.rounds * steps, cost.work * steps)
