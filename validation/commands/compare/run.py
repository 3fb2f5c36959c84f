"""`pspin compare`: judges every source's draws in the same way, and ranks the sources."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ....oracle.truth.known import Truth
from ....sampler.algorithm import Metric
from ....sampler.model import Model, Spins
from ...defaults import DEFAULT_ALPHA, DEFAULT_METRIC
from ...formats.draws.rows import Wanted
from ...formats.draws.spins import Draws
from ...formats.functions import UserSampler
from ...instance import Instance
from ...progress import Tracker, silent
from ...samplers import Configured, Overrides, stream
from ...verdicts.budget import SPINS_IN_A_PASS, alpha_left
from ...verdicts.claim import Claim, Form
from ...verdicts.diagnosis.causes import Diagnosis, diagnosed
from ...verdicts.kinds.chain_layout import readings
from ...verdicts.outside import described, judge_draws
from ...verdicts.results import CheckReport, noted
from ..judging import Judging, Planned
from ..sharper import short_of_precision
from ..sources import by_name
from .differences import Difference, differences_of
from .laws import Laws, laws_of, overlaps
from .ranking import Standing, standings_of
from .runs import Run, Source, counts_for, prepared, run_of

# A histogram is smooth with the larger of these numbers of draws, and rough with the smaller.
FEWEST_SHOWN = 256
MOST_SHOWN = 20_000


@dataclass(frozen=True, kw_only=True)
class CompareReport(CheckReport):
    """`results` are in the order given. `ranking` and `standings` have the nearest to the truth first,
    and `differences` are between neighbours in that order.

    The overlap is that of two of a source's draws. `reference_method` says where the reference's laws come from.
    """

    ranking: tuple[str, ...]
    standings: tuple[Standing, ...]
    differences: tuple[Difference, ...] = ()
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
    precision: float | None = None,
    overrides: Overrides | None = None,
    tune: bool = False,
    chains: int | None = None,
    burn_in: int | None = None,
    columns: Mapping[str, str] | None = None,
    alpha: float = DEFAULT_ALPHA,
    seed: int = 0,
    track: Tracker = silent,
) -> CompareReport:
    """A source is one of our samplers, by name or from `with_parts`, or anything that `audit` takes. A mapping
    gives them names.

    All are judged as `audit` judges draws, with no certificate. Those that we run are asked for `draws`, or for
    as many as give an estimate the error `precision`, and timed.
    `overrides` and `tune` are as in `check`. `chains`, `burn_in` and `columns` go to the sources that are not ours.
    """
    judging = Judging(model, alpha, seed, draws, precision, track)
    truth = judging.truth
    named = by_name(sources)
    overrides = overrides or {}
    claim = Claim("", metric, epsilon, precision)
    form = Form(chains, burn_in)
    wanted = Wanted.by(judging.instance, columns=columns)
    ready = prepared(named, truth, claim, overrides, tune, draws, form, wanted)
    counts = counts_for(truth, ready, claim, alpha / len(ready), draws, form)
    planned = [Planned(ready[name], replace(claim, sampler=name), counts[name]) for name in ready]
    judging.plan("this comparison", planned)
    runs = {name: run_of(truth, name, ready[name], counts[name], form, seed) for name in ready}

    # One source's draws may refute the reference run, which must then judge none of the others.
    log_z = {}
    if fallback := truth.fallback:
        log_z = {
            name: fallback.see_draws(run.draws.spins, truth.energies_of(run.draws.spins))
            for name, run in runs.items()
        }
        if fallback.missed_log_z is None:
            log_z = {}
    alpha_each = alpha_left(truth, alpha) / len(runs)
    results = []
    for name, run in runs.items():
        result = judge_draws(
            truth, run.draws, replace(claim, sampler=name), alpha_each, seed, run.form
        )
        if _is_all_ours(ready[name]) and set(result.causes) - {"too-short"}:
            result = diagnosed(result, Diagnosis(seen=result.seen))
        if precision:
            result = noted(result, *short_of_precision(truth.model, result, precision))
        results.append(described(replace(result, cost=run.cost), ready[name]))
    differences = differences_of(
        truth, results, {name: run.draws for name, run in runs.items()}, seed
    )
    seconds = {name: run.seconds for name, run in runs.items()}
    standings = standings_of(results, seconds, log_z, differences)
    ranking = tuple(standing.source for standing in standings)

    most = min(MOST_SHOWN, max(FEWEST_SHOWN, SPINS_IN_A_PASS // (2 * truth.model.n)))
    shown = {name: _rows_to_show(truth, run, most, seed) for name, run in runs.items()}
    rng = stream(seed, "compare", "reference")
    reference = truth.draws(most, rng)
    right = reference.rows.typical(rng) if reference else None

    report = judging.report(
        "compare",
        list(named.values()),
        results,
        _notes_on(ready),
        metric=metric,
        epsilon=epsilon,
        draws=draws,
        set=overrides,
        tune=tune,
        **vars(form),
        column=columns,
    )
    offset = truth.model.offset
    return CompareReport(
        **vars(report),
        ranking=ranking,
        standings=standings,
        differences=tuple(differences[names] for names in pairwise(ranking)),
        hamiltonian_laws=laws_of(lambda spins: truth.energies_of(spins) + offset, shown, right),
        overlap_laws=laws_of(overlaps, shown, right),
        reference_method=reference.method if reference else None,
    )


def _is_all_ours(source: Source) -> bool:
    """Its draws may look like those of a bug, but only its parameters can be at fault."""
    return isinstance(source, Configured) and not source.yours


def _notes_on(sources: Mapping[str, Source]) -> list[str]:
    """How a file was read, and what became of the options. Sources share a note that is the same."""
    names_of = defaultdict(list)
    for name, source in sources.items():
        if isinstance(source, Draws):
            notes = tuple(f"{note}." for note in source.notes[1:])
        else:
            notes = source.notes if isinstance(source, Configured | UserSampler) else ()
        for note in notes:
            names_of[note].append(name)
    return [f"{', '.join(names)}: {note}" for note, names in names_of.items()]


def _rows_to_show(truth: Truth, run: Run, most: int, seed: int) -> Spins:
    """Some rows in a random order, less any burn-in, and resampled by their weights."""
    rng = stream(seed, "compare", "laws")
    found, _ = readings(truth, run.draws, run.form.chains, run.form.burn_in or 0)[0]
    count = min(len(found.spins), most)
    if found.log_weights is None:
        return found.spins[rng.permutation(len(found.spins))[:count]]
    weights = np.exp(found.log_weights - found.log_weights.max())
    return found.spins[rng.choice(len(weights), count, p=weights / weights.sum())]
