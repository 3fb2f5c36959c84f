"""The sources of a comparison: their names, how many draws each is asked for, and those draws with their time."""

import os
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count
from typing import Any

from ....oracle.truth.known import Truth
from ....sampler.low_accuracy.asl import TimeGrid
from ....sampler.registry import ALGORITHMS
from ....sampler.runtime.limits import InputError, unknown
from ....sampler.runtime.runs import Cost
from ...formats.draws.rows import Wanted
from ...formats.draws.spins import Draws
from ...samplers import Configured, Overrides, configure, stream
from ...verdicts.claim import PLAIN, Claim, Form
from ...verdicts.outside import OwnSampler, in_whole_steps
from ...verdicts.plan import plan_on
from ..sources import is_function, opened, path_of, source_name

# Our samplers aim for this TV when the comparison has no target in TV.
NEARLY_EXACT = 1e-3

# One of our samplers, a user's sampler, or draws that already exist.
Source = Configured | OwnSampler | Draws


@dataclass(frozen=True, eq=False)
class Run:
    """A source's draws. There are `seconds` if we ran it, and a `cost` and `parameters` if it is one of ours."""

    draws: Draws
    form: Form
    seconds: float | None = None
    cost: Cost | None = None
    parameters: dict[str, int | float | str] | None = None


def by_name(sources: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    """A second "glauber" is "glauber (2)"."""
    if not len(sources):
        raise InputError(
            "name the sources to compare: samplers, files of draws, FILE.py:FUNCTION, or --program"
        )
    if isinstance(sources, Mapping):
        return {str(name): source for name, source in sources.items()}
    named: dict[str, Any] = {}
    for source in [sources] if isinstance(sources, str) else sources:
        plain = source_name(source)
        names = chain([plain], (f"{plain} ({number})" for number in count(2)))
        named[next(name for name in names if name not in named)] = source
    return named


def is_ours(source: Any) -> bool:
    return isinstance(source, str) and source in ALGORITHMS


def prepared(
    source: Any, truth: Truth, claim: Claim, overrides: Overrides, wanted: Wanted
) -> Source:
    """Everything that can be refused before any draw is made."""
    if is_ours(source):
        metric = ALGORITHMS[source].metric
        target = claim.epsilon if metric == claim.metric else None
        if target is None and metric == "tv":
            target = NEARLY_EXACT
        return configure(source, truth.model, target, overrides)
    path = path_of(source)
    if path and not is_function(path) and not os.path.exists(path):
        raise InputError(
            f"there is no file {path!r}, and it is an {unknown('sampler', path, list(ALGORITHMS))}"
        )
    return opened(source, wanted)


def counts_for(
    truth: Truth,
    sources: Mapping[str, Source],
    claim: Claim,
    alpha: float,
    draws: int | None,
    form: Form,
) -> dict[str, int]:
    """Where the count is left open, all get as many as a user's sampler does, but a slow one of ours gets fewer.

    Localization samplers on one grid all get the same count, since only then do they share their noise.
    """
    usual = draws or in_whole_steps(plan_on(truth, claim, alpha).draws, form)
    counts = {}
    on_grid = defaultdict(list)
    for name, source in sources.items():
        counts[name] = len(source.spins) if isinstance(source, Draws) else usual
        if isinstance(source, Configured) and not draws:
            counts[name] = min(usual, plan_on(truth, claim, alpha, source).draws)
            if isinstance(grid := source.parameters, TimeGrid):
                on_grid[grid.horizon, grid.time_points].append(name)
    for names in on_grid.values():
        counts |= dict.fromkeys(names, min(counts[name] for name in names))
    return counts


def run_of(truth: Truth, name: str, source: Source, draws: int, form: Form, seed: int) -> Run:
    if isinstance(source, Draws):
        return Run(source, form)
    if not isinstance(source, Configured):
        with truth.track(name, 1):
            started = time.perf_counter()
            found = source.run(truth.model, draws, stream(seed, "function"))
        return Run(found, form, found.seconds or time.perf_counter() - started)

    source.run(truth.model, 1, 0)  # loads its compiled loops, which is no part of a draw's time
    with truth.track(name, draws) as advance:
        started = time.perf_counter()
        sample = source.run(truth.model, draws, stream(seed, "shared noise"), advance)
        seconds = time.perf_counter() - started
    found = Draws(sample.draws, ordered=True, notes=(), is_labelled=True)
    return Run(found, PLAIN, seconds, sample.cost, source.parameter_values())
