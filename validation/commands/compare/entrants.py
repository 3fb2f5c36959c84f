"""The sources of a comparison: their names, how many draws each is asked for, and those draws with their time."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ....oracle.truth.known import Truth
from ....sampler.registry import ALGORITHMS
from ....sampler.runtime.limits import InputError
from ....sampler.runtime.runs import Cost
from ...formats.draws.rows import Wanted
from ...formats.draws.spins import Draws
from ...formats.functions import names_function
from ...instance import Instance
from ...samplers import Configured, Overrides, configure, stream, unknown
from ...verdicts.budget import Budget, planned_draws, require_room
from ...verdicts.claim import Claim
from ...verdicts.outside import PLAIN, Form, OwnSampler, in_whole_steps
from ..sources import opened, path_of, source_name

# Our samplers aim for this TV when the comparison has no target in TV.
NEARLY_EXACT = 1e-3

# One of our samplers, a user's sampler, or draws that already exist.
Entrant = Configured | OwnSampler | Draws


@dataclass(frozen=True, eq=False)
class Entry:
    """An entrant's draws. There are `seconds` if we ran it, and a `cost` if it is one of ours."""

    draws: Draws
    form: Form
    seconds: float | None = None
    cost: Cost | None = None


def by_name(sources: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(sources, str):
        sources = [sources]
    if isinstance(sources, Mapping):
        named = {str(name): source for name, source in sources.items()}
    else:
        named = {}
        for source in sources:
            named[_unused_name(source_name(source), named)] = source
    if not named:
        raise InputError(
            "name the sources to compare: samplers, files of draws, FILE.py:FUNCTION, or --program"
        )
    return named


def _unused_name(plain: str, taken: Mapping[str, Any]) -> str:
    """A second "glauber" is "glauber (2)"."""
    name = plain
    number = 1
    while name in taken:
        number += 1
        name = f"{plain} ({number})"
    return name


def is_ours(source: Any) -> bool:
    return isinstance(source, str) and source in ALGORITHMS


def entrant_for(
    source: Any,
    instance: Instance,
    claim: Claim,
    overrides: Overrides,
    columns: Mapping[str, str] | None,
) -> Entrant:
    """Everything that can be refused before any draw is made."""
    if is_ours(source):
        return configure(source, instance.model, _target_of(source, claim), overrides)
    path = path_of(source)
    if path and not names_function(path) and not os.path.exists(path):
        raise InputError(
            f"there is no file {path!r}, and it is an {unknown('sampler', path, list(ALGORITHMS))}"
        )
    return opened(source, Wanted.by(instance, columns=columns))


def _target_of(sampler: str, claim: Claim) -> float | None:
    """In the sampler's own metric. None leaves it at the default."""
    metric = ALGORITHMS[sampler].metric
    if metric == claim.metric and claim.epsilon is not None:
        return claim.epsilon
    return NEARLY_EXACT if metric == "tv" else None


def draw_counts(
    truth: Truth,
    entrants: Mapping[str, Entrant],
    claim: Claim,
    form: Form,
    draws: int | None,
    alpha: float,
) -> dict[str, int]:
    """With no `draws`, as many as an audit would ask for. A slow sampler of ours then gets fewer."""
    existing = [len(each.spins) for each in entrants.values() if isinstance(each, Draws)]
    require_room(truth.model, max([draws or 1, *existing]))
    usual = draws or in_whole_steps(planned_draws(truth, claim, alpha / len(entrants)), form)

    counts = {}
    for name, entrant in entrants.items():
        if isinstance(entrant, Draws):
            counts[name] = len(entrant.spins)
        elif isinstance(entrant, Configured) and not draws:
            counts[name] = min(usual, Budget(truth.model.n).draws(usual, entrant.work(truth.model)))
        else:
            counts[name] = usual
    return counts


def entry_of(truth: Truth, name: str, entrant: Entrant, count: int, form: Form, seed: int) -> Entry:
    if isinstance(entrant, Draws):
        return Entry(entrant, form)
    if isinstance(entrant, Configured):
        return _run_ours(truth, name, entrant, count, seed)
    with truth.track(name, 1):
        started = time.perf_counter()
        found = entrant.run(truth.model, count, stream(seed, "function"))
    return Entry(found, form, found.seconds or time.perf_counter() - started)


def _run_ours(truth: Truth, name: str, run: Configured, count: int, seed: int) -> Entry:
    run.run(truth.model, 1, 0)  # loads its compiled loops, which is no part of a draw's time
    with truth.track(name, count) as advance:
        started = time.perf_counter()
        sample = run.run(truth.model, count, stream(seed, name), advance)
        seconds = time.perf_counter() - started
    draws = Draws(sample.draws, ordered=True, notes=(), is_labelled=True)
    return Entry(draws, PLAIN, seconds, sample.cost)
