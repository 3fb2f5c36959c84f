"""Gathers each source's draws, times those that it runs, and judges them all in the same way."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sampler.algorithm import Metric
from sampler.model import Model, Spins
from sampler.registry import ALGORITHMS
from sampler.runtime.cost import Cost
from sampler.runtime.limits import InputError
from validation.commands.compare import laws
from validation.commands.compare.ranking import standings_of
from validation.commands.compare.records import CompareReport
from validation.commands.forecast import Forecast, announce_on_all_cores
from validation.commands.sources import opened, path_of, program_options, source_name
from validation.formats.draws.rows import Wanted
from validation.formats.draws.spins import Draws
from validation.formats.functions import names_function
from validation.formats.programs import Program
from validation.instance import Instance, as_instance, summarize
from validation.progress import Tracker, silent
from validation.record import command_line
from validation.samplers import Configured, Overrides, configure, require_known, stream, unknown
from validation.verdicts.claim import DEFAULT_ALPHA, Claim, require_run
from validation.verdicts.looks import DRAWING_SECONDS, FEWEST_DRAWS
from validation.verdicts.outside import (
    PLAIN,
    Form,
    OwnSampler,
    as_chains,
    judge_draws,
    planned_draws,
)
from validation.verdicts.results import Result, worst
from validation.verdicts.truth.known import RISK_SHARE, Truth

NEARLY_EXACT = 1e-3  # in TV: what our samplers aim for, where the draws are held to be exact

Entrant = Configured | OwnSampler | Draws


@dataclass(frozen=True, eq=False)
class _Entry:
    draws: Draws
    form: Form
    seconds: float | None = None
    cost: Cost | None = None


def compare(
    model: Model | Instance,
    sources: Sequence[Any] | Mapping[str, Any],
    *,
    metric: Metric = "tv",
    epsilon: float | None = None,
    draws: int | None = None,
    overrides: Overrides | None = None,
    chains: int | None = None,
    burn_in: int | None = None,
    columns: Mapping[str, str] | None = None,
    alpha: float = DEFAULT_ALPHA,
    seed: int = 0,
    track: Tracker = silent,
) -> CompareReport:
    """A source is the name of one of our samplers, or anything that `audit` takes. A mapping gives them names.

    All are judged as `audit` judges draws, with no certificate. Those that we run are asked for `draws`, and timed.
    `overrides` go to our samplers, and `chains`, `burn_in` and `columns` to the others.
    """
    instance = as_instance(model)
    named = _named(sources)
    overrides = overrides or {}
    require_run(alpha, seed, draws)
    require_known([source for source in named.values() if _is_ours(source)], overrides)
    claim = Claim("", metric, epsilon)
    form = Form(chains, burn_in)
    entrants = {
        name: _entrant(source, instance, claim, overrides, columns)
        for name, source in named.items()
    }

    truth = Truth(instance.model, track, seed=seed, risk=RISK_SHARE * alpha)
    counts = _counts(truth, entrants, claim, form, draws, alpha)
    results = []
    seconds = {}
    shown = {}
    for name, entrant in entrants.items():
        entry = _entry(truth, name, entrant, counts[name], form, seed)
        share = truth.alpha_left(alpha) / len(entrants)
        result = judge_draws(
            truth, entry.draws, replace(claim, sampler=name), share, seed, entry.form
        )
        results.append(_with_costs(result, entrant, entry))
        shown[name] = _typical(entry, stream(seed, "compare", "laws"))
        if entry.seconds is not None:
            seconds[name] = entry.seconds

    standings = standings_of(results, seconds)
    reference = laws.reference_draws(truth, stream(seed, "compare", "reference"))
    options = {
        "metric": metric,
        "epsilon": epsilon,
        "draws": draws,
        "set": overrides,
        "alpha": alpha,
        "seed": seed,
    }
    return CompareReport(
        kind="compare",
        command=_command(
            instance,
            list(named.values()),
            options | {"chains": chains, "burn_in": burn_in, "column": columns},
        ),
        model=summarize(instance),
        seed=seed,
        alpha=alpha,
        verdict=worst(result.verdict for result in results),
        results=tuple(results),
        notes=tuple(_how_read(entrants)),
        ranking=tuple(standing.source for standing in standings),
        standings=standings,
        hamiltonian_laws=laws.hamiltonian_laws(truth, shown, reference),
        overlap_laws=laws.overlap_laws(instance.model.n, shown, reference),
        reference_method=reference.method if reference else None,
    )


def _named(sources: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(sources, Mapping):
        named = {str(name): source for name, source in sources.items()}
    else:
        named = {}
        for source in [sources] if isinstance(sources, str) else sources:
            names = (
                source_name(source) + (f" ({k})" if k > 1 else "") for k in range(1, len(named) + 2)
            )
            named[next(name for name in names if name not in named)] = source
    if not named:
        raise InputError(
            "name the sources to compare: samplers, files of draws, FILE.py:FUNCTION, or --program"
        )
    return named


def _is_ours(source: Any) -> bool:
    return isinstance(source, str) and source in ALGORITHMS


def _entrant(
    source: Any,
    instance: Instance,
    claim: Claim,
    overrides: Overrides,
    columns: Mapping[str, str] | None,
) -> Entrant:
    """Everything that can be refused before any draw is made."""
    if _is_ours(source):
        epsilon = NEARLY_EXACT if ALGORITHMS[source].metric == "tv" else None
        if ALGORITHMS[source].metric == claim.metric and claim.epsilon is not None:
            epsilon = claim.epsilon
        return configure(source, instance.model, epsilon, overrides)
    path = path_of(source)
    if path and not names_function(path) and not os.path.exists(path):
        raise InputError(
            f"there is no file {path!r}, and it is an {unknown('sampler', path, list(ALGORITHMS))}"
        )
    return opened(source, Wanted.by(instance, columns=columns))


def _counts(
    truth: Truth,
    entrants: Mapping[str, Entrant],
    claim: Claim,
    form: Form,
    draws: int | None,
    alpha: float,
) -> dict[str, int]:
    """Left open, as many as an audit would ask for. A slow sampler of ours gets fewer."""
    existing = {name: len(each.spins) for name, each in entrants.items() if isinstance(each, Draws)}
    truth.require_room(max([draws or 1, *existing.values()]))
    usual = draws or planned_draws(truth, claim, form, alpha / len(entrants))
    counts = dict.fromkeys(entrants, usual) | existing

    forecast = Forecast(truth.model, RISK_SHARE * alpha)
    seconds = forecast.truth()
    for name, entrant in entrants.items():
        run = entrant if isinstance(entrant, Configured) else None
        if run and not draws:
            counts[name] = min(
                usual,
                max(FEWEST_DRAWS, int(float(f"{DRAWING_SECONDS / run.seconds(truth.model):.2g}"))),
            )
        seconds += forecast.verdict(run, counts[name])
    announce_on_all_cores("besides your own samplers' time, this comparison", seconds)
    return counts


def _entry(truth: Truth, name: str, entrant: Entrant, count: int, form: Form, seed: int) -> _Entry:
    if isinstance(entrant, Draws):
        return _Entry(entrant, form)
    if not isinstance(entrant, Configured):
        with truth.track(name, 1):
            started = time.perf_counter()
            found = entrant.run(truth.model, count, stream(seed, "function"))
        return _Entry(found, form, found.seconds or time.perf_counter() - started)

    entrant.run(truth.model, 1, 0)  # loads its compiled loops, which is no part of a draw's time
    with truth.track(name, count) as advance:
        started = time.perf_counter()
        sample = entrant.run(truth.model, count, stream(seed, name), advance)
        seconds = time.perf_counter() - started
    return _Entry(Draws(sample.draws, True, (), is_labelled=True), PLAIN, seconds, sample.cost)


def _with_costs(result: Result, entrant: Entrant, entry: _Entry) -> Result:
    if isinstance(entrant, Configured):
        return replace(result, cost=entry.cost, parameters=entrant.parameter_values())
    return result


def _typical(entry: _Entry, rng: np.random.Generator) -> Spins:
    """Some rows in a random order, less any burn-in, and resampled by their weights."""
    found, _ = as_chains(entry.draws, entry.form)
    count = min(len(found.spins), laws.most_draws(found.spins.shape[1]))
    if found.log_weights is None:
        return found.spins[rng.permutation(len(found.spins))[:count]]
    weights = np.exp(found.log_weights - found.log_weights.max())
    return found.spins[rng.choice(len(weights), count, p=weights / weights.sum())]


def _how_read(entrants: Mapping[str, Entrant]) -> list[str]:
    files = {name: each for name, each in entrants.items() if isinstance(each, Draws)}
    return [f"{name}: {note}." for name, found in files.items() for note in found.notes[1:]]


def _command(instance: Instance, sources: list[Any], options: dict[str, Any]) -> str | None:
    paths = [path_of(source) for source in sources if not isinstance(source, Program)]
    if not instance.arguments or None in paths:
        return None
    return command_line(
        "compare",
        (*instance.arguments, *filter(None, paths)),
        **(options | program_options(sources)),
    )
