"""`pspin compare`: judges every source's draws in the same way, and ranks the sources."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....oracle.truth.known import Truth
from ....sampler.algorithm import Metric
from ....sampler.model import Model, Spins
from ...defaults import DEFAULT_ALPHA, DEFAULT_METRIC
from ...formats.draws.spins import Draws
from ...formats.programs import Program
from ...instance import Instance, as_instance, summarize
from ...progress import Tracker, silent
from ...record import command_on_model
from ...samplers import Configured, Overrides, require_known, stream
from ...verdicts.budget import RISK_SHARE, SPINS_IN_A_PASS, alpha_left
from ...verdicts.claim import Claim, require_run
from ...verdicts.kinds.chain_layout import readings
from ...verdicts.outside import Form, judge_draws
from ...verdicts.results import CheckReport, worst
from ..forecast import Forecast, announce_on_all_cores
from ..sizes import require_room_to_draw, require_room_to_judge, sizes_of
from ..sources import path_of, program_options
from .entrants import (
    Entrant,
    Entry,
    by_name,
    draw_counts,
    entrant_for,
    entry_of,
    is_ours,
)
from .laws import Laws, laws_of, overlaps
from .ranking import Standing, standings_of

# A histogram is smooth with the larger of these numbers of draws, and rough with the smaller.
FEWEST_SHOWN = 256
MOST_SHOWN = 20_000


@dataclass(frozen=True, kw_only=True)
class CompareReport(CheckReport):
    """`results` are in the order given. `ranking` and `standings` have the nearest to the truth first.

    The overlap is that of two of a source's draws. `reference_method` says where the reference's laws come from.
    """

    ranking: tuple[str, ...]
    standings: tuple[Standing, ...]
    hamiltonian_laws: Laws
    overlap_laws: Laws
    reference_method: str | None


def compare(
    model: Model | Instance,
    sources: Sequence[Any] | Mapping[str, Any],
    *,
    metric: Metric = DEFAULT_METRIC,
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
    named = by_name(sources)
    overrides = overrides or {}
    require_run(alpha, seed, draws)
    ours = [source for source in named.values() if is_ours(source)]
    require_known(ours, overrides)
    claim = Claim("", metric, epsilon)
    form = Form(chains, burn_in)
    sizes = sizes_of(instance.model)
    require_room_to_judge(sizes, draws)
    require_room_to_draw(sizes, ours, draws, None, overrides)  # the target may be in another metric
    entrants = {
        name: entrant_for(source, instance, claim, overrides, columns)
        for name, source in named.items()
    }

    truth = Truth(instance.model, track, seed=seed, risk=RISK_SHARE * alpha)
    counts = draw_counts(truth, entrants, claim, form, draws, alpha)
    _announce(truth, entrants, counts, alpha)

    entries = {
        name: entry_of(truth, name, entrant, counts[name], form, seed)
        for name, entrant in entrants.items()
    }
    # One source's draws may refute the reference run, which must then judge none of the others.
    log_z_shown = {
        name: truth.see_draws(entry.draws.spins, truth.energies_of(entry.draws.spins))
        for name, entry in entries.items()
    }
    if truth.missed_log_z is None:
        log_z_shown = {}

    results = []
    seconds = {}
    shown = {}
    for name, entrant in entrants.items():
        entry = entries[name]
        own_claim = replace(claim, sampler=name)
        alpha_each = alpha_left(truth, alpha) / len(entrants)
        result = judge_draws(truth, entry.draws, own_claim, alpha_each, seed, entry.form)
        if isinstance(entrant, Configured):
            result = replace(result, cost=entry.cost, parameters=entrant.parameter_values())
        results.append(result)
        shown[name] = _rows_to_show(truth, entry, stream(seed, "compare", "laws"))
        seconds[name] = entry.seconds

    standings = standings_of(results, seconds, log_z_shown)
    rng = stream(seed, "compare", "reference")
    reference = truth.draws(_rows_shown(truth), rng)
    right = reference.rows.typical(rng) if reference else None
    command = _command(
        instance,
        list(named.values()),
        metric=metric,
        epsilon=epsilon,
        draws=draws,
        set=overrides,
        alpha=alpha,
        seed=seed,
        chains=chains,
        burn_in=burn_in,
        column=columns,
    )
    return CompareReport(
        kind="compare",
        command=command,
        model=summarize(instance),
        seed=seed,
        alpha=alpha,
        verdict=worst(result.verdict for result in results),
        results=tuple(results),
        notes=tuple(_how_read(entrants)),
        ranking=tuple(standing.source for standing in standings),
        standings=standings,
        hamiltonian_laws=laws_of(
            lambda spins: truth.energies_of(spins) + truth.model.offset, shown, right
        ),
        overlap_laws=laws_of(overlaps, shown, right),
        reference_method=reference.method if reference else None,
    )


def _announce(
    truth: Truth, entrants: Mapping[str, Entrant], counts: Mapping[str, int], alpha: float
) -> None:
    forecast = Forecast(truth.model, RISK_SHARE * alpha)
    seconds = forecast.truth()
    for name, entrant in entrants.items():
        ours = entrant if isinstance(entrant, Configured) else None
        seconds += forecast.verdict(ours, counts[name])
    announce_on_all_cores("besides your own samplers' time, this comparison", seconds)


def _rows_shown(truth: Truth) -> int:
    return min(MOST_SHOWN, max(FEWEST_SHOWN, SPINS_IN_A_PASS // (2 * truth.model.n)))


def _rows_to_show(truth: Truth, entry: Entry, rng: np.random.Generator) -> Spins:
    """Some rows in a random order, less any burn-in, and resampled by their weights."""
    found, _ = readings(truth, entry.draws, entry.form.chains, entry.form.burn_in or 0)[0]
    count = min(len(found.spins), _rows_shown(truth))
    if found.log_weights is None:
        return found.spins[rng.permutation(len(found.spins))[:count]]
    weights = np.exp(found.log_weights - found.log_weights.max())
    return found.spins[rng.choice(len(weights), count, p=weights / weights.sum())]


def _how_read(entrants: Mapping[str, Entrant]) -> list[str]:
    files = {name: each for name, each in entrants.items() if isinstance(each, Draws)}
    return [f"{name}: {note}." for name, found in files.items() for note in found.notes[1:]]


def _command(instance: Instance, sources: list[Any], **options: object) -> str | None:
    """None if a source is an object of Python's, which no command can name."""
    paths = [path_of(source) for source in sources if not isinstance(source, Program)]
    if None in paths:
        return None
    words = [path for path in paths if path]
    options |= program_options(sources)
    return command_on_model("compare", instance.arguments, *words, **options)
