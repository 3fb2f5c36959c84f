"""The sources of a comparison: their names, how many draws each is asked for, and those draws with their time."""

import os
import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ....oracle.truth.known import Truth
from ....sampler.low_accuracy.asl import TimeGrid
from ....sampler.registry import ALGORITHMS
from ....sampler.runtime.limits import InputError, unknown
from ....sampler.runtime.runs import Cost
from ...formats.draws.rows import Wanted
from ...formats.draws.spins import Draws
from ...formats.functions import UserSampler
from ...parts.variant import Variant
from ...samplers import Configured, Overrides, configure, metric_of, stream
from ...verdicts.claim import PLAIN, Claim, Form
from ...verdicts.outside import OwnSampler, in_whole_steps
from ...verdicts.plan import plan_on
from ..sizes import require_room_to_draw, sizes_of
from ..sources import is_function, opened, path_of
from ..tuning.run import require_options, tuned, tuned_function

# Our samplers aim for this TV when the comparison has no target in TV.
NEARLY_EXACT = 1e-3

# One of our samplers, a user's sampler, or draws that already exist.
Source = Configured | OwnSampler | Draws


@dataclass(frozen=True, eq=False)
class Run:
    """A source's draws. There are `seconds` if we ran it, and a `cost` if it is one of ours."""

    draws: Draws
    form: Form
    seconds: float | None = None
    cost: Cost | None = None


def prepared(
    named: Mapping[str, Any],
    truth: Truth,
    claim: Claim,
    overrides: Overrides,
    tune: bool,
    draws: int | None,
    form: Form,
    wanted: Wanted,
) -> dict[str, Source]:
    """Everything that can be refused before any draw is made; and then the tuning, to the comparison's target."""
    if not named:
        raise InputError(
            "name the sources to compare: samplers, files of draws, FILE.py:FUNCTION, or --program"
        )
    sources = {name: _opened(each, wanted) for name, each in named.items()}
    require_options(list(sources.values()), overrides, tune)
    if tune and claim.epsilon is None:
        raise InputError("--tune needs --epsilon here, or else all are held to be exact")
    ours = [each for each in sources.values() if isinstance(each, str | Variant)]
    if len(ours) == len(sources) and (wanted.columns or form != PLAIN):
        raise InputError("--chains, --burn-in and --column are for draws that are not pspin's own")
    if draws and all(isinstance(each, Draws) for each in sources.values()):
        raise InputError("--draws is for a sampler; draws that already exist are all used")
    # The target may be in another metric than a sampler's own, so it is left out.
    names = [each for each in ours if isinstance(each, str)]
    require_room_to_draw(sizes_of(truth.model), names, draws, None, overrides)

    ready = {name: _configured(each, truth, claim, overrides) for name, each in sources.items()}
    for name, source in ready.items():
        if tune and isinstance(source, Configured):
            ready[name] = tuned(truth, source, overrides, claim=claim)
        elif tune and isinstance(source, UserSampler):
            ready[name] = tuned_function(truth, source, claim)
    return ready


def _opened(given: Any, wanted: Wanted) -> Draws | str | Variant | OwnSampler:
    if isinstance(given, str) and given in ALGORITHMS:
        return given
    path = path_of(given)
    if path and not is_function(path) and not os.path.exists(path):
        raise InputError(
            f"there is no file {path!r}, and it is an {unknown('sampler', path, list(ALGORITHMS))}"
        )
    return opened(given, wanted)


def _configured(
    source: Draws | str | Variant | OwnSampler, truth: Truth, claim: Claim, overrides: Overrides
) -> Source:
    if isinstance(source, str | Variant):
        metric = metric_of(source)
        target = claim.epsilon if metric == claim.metric else None
        if target is None and metric == "tv":
            target = NEARLY_EXACT
        return configure(source, truth.model, target, overrides)
    return source.with_overrides(overrides) if isinstance(source, UserSampler) else source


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
    return Run(found, PLAIN, seconds, sample.cost)
