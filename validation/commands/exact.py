"""`pspin exact`: the Gibbs measure's own numbers, and exact draws, by the cheapest method that serves the model."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...oracle.laws.enumeration import require_resolved
from ...oracle.laws.moments import TermMoments
from ...oracle.laws.rounding import RoundingError
from ...sampler.model import Floats, Model, Spins
from ...sampler.runtime.limits import InputError, require_integer, require_memory
from ..formats.draws.load import require_draws_file, save_draws
from ..instance import Instance, ModelSummary, as_instance, summarize
from ..progress import Tracker, silent
from ..record import Record, command_on_model
from ..samplers import stream
from ..verdicts.truth.eliminated import Eliminated
from ..verdicts.truth.enumerated import Stream
from ..verdicts.truth.known import Truth
from ..verdicts.truth.planar import Planar
from ..verdicts.truth.source import Gift, Source
from .forecast import announce_on_all_cores
from .sizes import PATIENCE, no_exact_method, require_exact_in_reach, sizes_of


@dataclass(frozen=True)
class TermMean:
    sites: tuple[int, ...]
    mean: float


@dataclass(frozen=True, kw_only=True)
class ExactReport(Record):
    """Every number is exact, up to floating point. Spins are -1 or +1, whatever the file's variables were.

    What the `method` does not give is None: `correlations` above n = 32, the variance and the highest H by
    determinants, and `terms` above order 2 by enumeration. `width` is that of an elimination.
    """

    model: ModelSummary
    n: int
    log_z: float
    mean_hamiltonian: float
    hamiltonian_variance: float | None
    highest_hamiltonian: float | None
    labels: tuple[str, ...] | None
    mean: list[float]
    correlations: list[list[float]] | None
    method: str = "enumeration"
    width: int | None = None
    terms: tuple[TermMean, ...] | None = None
    draws: int | None = None
    seed: int | None = None
    out: str | None = None


def exact(
    model: Model | Instance,
    *,
    draws: int | None = None,
    out: str | Path | None = None,
    seed: int = 0,
    track: Tracker = silent,
) -> ExactReport:
    """With `draws` and `out`, that many independent exact draws are saved too, as int8 of shape (draws, n)."""
    instance = as_instance(model)
    if (draws is None) != (out is None):
        raise InputError("give --draws and --out together")
    rng = stream(seed, "exact")
    truth = _truth(instance.model, track)
    if draws is None or out is None:
        return _report(instance, _source(truth, "moments"))

    _require_draws(instance.model, draws)
    require_draws_file(Path(out))
    source = _source(truth, "draws")
    if not source.gives("moments"):
        raise InputError(f"this model's means are out of reach: {source.obstacle('moments')}")
    report = _report(instance, source)
    save_draws(source.draws(draws, rng, 0.0), Path(out))
    command = command_on_model("exact", instance.arguments, draws=draws, out=out, seed=seed)
    return replace(report, command=command, draws=draws, seed=seed, out=str(out))


def draw_exactly(
    model: Model | Instance, draws: int, *, seed: int = 0, track: Tracker = silent
) -> Spins:
    """Independent draws from the Gibbs measure, int8 of shape (draws, n), for any model that `exact` can draw from."""
    plain = as_instance(model).model
    rng = stream(seed, "exact")
    _require_draws(plain, draws)
    source = _source(_truth(plain, track), "draws")
    return source.draws(draws, rng, 0.0)


def _truth(model: Model, track: Tracker) -> Truth:
    require_exact_in_reach(sizes_of(model))
    return Truth(model, track, (Stream, Eliminated, Planar), PATIENCE)


def _source(truth: Truth, needed: Gift) -> Source:
    """The cheapest one that gives all the pairs' correlations, or else the cheapest that gives what is `needed`."""
    gift: Gift = "pairs" if truth.has("pairs") else needed
    if not truth.has(gift):
        raise no_exact_method(truth.obstacles(gift))
    source = truth.source(gift)
    if isinstance(source, Stream):
        try:
            require_resolved(truth.model)
        except RoundingError as error:
            raise InputError(str(error)) from error
    return source


def _report(instance: Instance, source: Source) -> ExactReport:
    """The numbers, with no draws. A source leaves the model's offset out of H, so it is added here."""
    model = instance.model
    announce_on_all_cores(source.name, source.seconds("moments"))
    moments = source.reference.moments
    pairs = source.pairs if source.gives("pairs") else None
    by_determinants = isinstance(source, Planar)
    return ExactReport(
        kind="exact",
        command=command_on_model("exact", instance.arguments),
        model=summarize(instance),
        n=model.n,
        log_z=source.log_z + model.offset,
        mean_hamiltonian=moments.mean_energy + model.offset,
        hamiltonian_variance=None if by_determinants else moments.energy_variance,
        highest_hamiltonian=None if by_determinants else moments.highest_energy + model.offset,
        labels=instance.labels,
        mean=moments.mean.tolist(),
        correlations=None if pairs is None else pairs.tolist(),
        method=source.name,
        width=source.width if isinstance(source, Eliminated) else None,
        terms=_term_means(model, moments if isinstance(moments, TermMoments) else pairs),
    )


def _require_draws(model: Model, draws: int) -> None:
    require_integer("the number of draws", draws, 1)
    require_memory(f"{draws:,} draws of {model.n} spins", draws * (3 * model.n + 32))


def _term_means(model: Model, known: TermMoments | Floats | None) -> tuple[TermMean, ...] | None:
    """From the terms' own moments, or for a pairwise model from the correlations, of shape (n, n)."""
    if isinstance(known, TermMoments):
        groups = [(terms.sites, terms.values) for terms in known.terms]
    elif known is not None and model.max_order <= 2:
        groups = [(terms.sites, np.asarray(known[tuple(terms.sites.T)])) for terms in model.terms]
    else:
        return None
    return tuple(
        TermMean(tuple(row), mean)
        for sites, means in groups
        for row, mean in zip(sites.tolist(), means.tolist(), strict=True)
    )
