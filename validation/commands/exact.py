"""`pspin exact`: the Gibbs measure's own numbers, and exact draws, by the cheapest method that serves the model."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from oracle.laws.enumeration import require_resolved
from oracle.laws.moments import TermMoments
from oracle.laws.rounding import RoundingError
from sampler.model import Floats, Model, Spins
from sampler.runtime.limits import InputError, require_integer, require_memory
from validation.commands.forecast import announce_on_all_cores
from validation.formats.draws.load import require_draws_file, save_draws
from validation.instance import Instance, ModelSummary, as_instance, summarize
from validation.progress import Tracker, silent
from validation.record import Record, command_line
from validation.samplers import stream
from validation.verdicts.truth.eliminated import Eliminated
from validation.verdicts.truth.enumerated import Stream
from validation.verdicts.truth.known import Truth
from validation.verdicts.truth.planar import Planar
from validation.verdicts.truth.source import Gift, Source

PATIENCE = 6 * 3600.0  # seconds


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
    plain = instance.model
    truth = _truth(instance.model, track)
    if draws is not None and out is not None:
        _require_draws(plain, draws)
        require_draws_file(Path(out))
    source = _source(
        truth, "pairs" if truth.has("pairs") else "moments" if draws is None else "draws"
    )
    if draws is not None and not source.gives("moments"):
        raise InputError(f"this model's means are out of reach: {source.obstacle('moments')}")
    announce_on_all_cores(source.name, source.seconds("moments"))
    moments = source.reference.moments
    whole = not isinstance(source, Planar)
    pairs = source.pairs if source.gives("pairs") else None
    if draws is not None and out is not None:
        save_draws(source.draws(draws, rng, 0.0), Path(out))
    options = {"draws": draws, "out": out, "seed": seed} if draws else {}
    return ExactReport(
        kind="exact",
        command=command_line("exact", instance.arguments, **options)
        if instance.arguments
        else None,
        model=summarize(instance),
        n=plain.n,
        log_z=source.log_z + plain.offset,
        mean_hamiltonian=moments.mean_energy + plain.offset,
        hamiltonian_variance=moments.energy_variance if whole else None,
        highest_hamiltonian=moments.highest_energy + plain.offset if whole else None,
        labels=instance.labels,
        mean=moments.mean.tolist(),
        correlations=None if pairs is None else pairs.tolist(),
        method=source.name,
        width=source.width if isinstance(source, Eliminated) else None,
        terms=_term_means(plain, moments if isinstance(moments, TermMoments) else pairs),
        draws=draws,
        seed=seed if draws else None,
        out=None if out is None else str(out),
    )


def draw_exactly(
    model: Model | Instance, draws: int, *, seed: int = 0, track: Tracker = silent
) -> Spins:
    """Independent draws from the Gibbs measure, int8 of shape (draws, n), for any model that `exact` can draw from."""
    plain = as_instance(model).model
    rng = stream(seed, "exact")
    _require_draws(plain, draws)
    truth = _truth(plain, track)
    return _source(truth, "pairs" if truth.has("pairs") else "draws").draws(draws, rng, 0.0)


def _truth(model: Model, track: Tracker) -> Truth:
    return Truth(model, track, (Stream, Eliminated, Planar), PATIENCE)


def _source(truth: Truth, gift: Gift) -> Source:
    if not truth.has(gift):
        raise InputError(
            f"no exact method serves this model: {'; '.join(truth.obstacles(gift))}. `pspin reference` gives estimates"
        )
    if isinstance(source := truth.source(gift), Stream):
        try:
            require_resolved(truth.model)
        except RoundingError as error:
            raise InputError(str(error)) from error
    return source


def _require_draws(model: Model, draws: int) -> None:
    require_integer("the number of draws", draws, 1)
    require_memory(f"{draws:,} draws of {model.n} spins", draws * (3 * model.n + 32))


def _term_means(model: Model, known: TermMoments | Floats | None) -> tuple[TermMean, ...] | None:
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
