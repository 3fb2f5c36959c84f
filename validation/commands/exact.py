"""`pspin exact`: the Gibbs measure's own numbers, and exact draws, by the cheapest method that serves the model."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from ...oracle.laws.enumeration import require_resolved
from ...oracle.laws.moments import Moments, TermMoments
from ...oracle.laws.rounding import MOST_ROUNDING
from ...oracle.truth.exact import METHODS, Eliminated, Method, Planar, Task, cheapest
from ...oracle.truth.job import Job
from ...sampler.model import Model, Spins
from ...sampler.runtime.limits import InputError, require_integer, require_memory
from ..formats.draws.load import require_draws_file, save_draws
from ..instance import Instance, ModelSummary, as_instance, summarize
from ..progress import Tracker, silent
from ..record import Record, command_on_model
from ..samplers import stream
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
    require_draws_and_file(instance.model, draws, out)
    rng = stream(seed, "exact")
    method = _method(instance.model, "moments" if draws is None else "draws", track)
    report = _report(instance, method)
    if draws is None or out is None:
        return report
    save_draws(method.draws(draws, rng), Path(out))
    command = command_on_model("exact", instance.arguments, draws=draws, out=out, seed=seed)
    return replace(report, command=command, draws=draws, seed=seed, out=str(out))


def draw_exactly(
    model: Model | Instance, draws: int, *, seed: int = 0, track: Tracker = silent
) -> Spins:
    """Independent draws from the Gibbs measure, int8 of shape (draws, n), for any model that `exact` can draw from."""
    plain = as_instance(model).model
    rng = stream(seed, "exact")
    _require_draws(plain, draws)
    return _method(plain, "draws", track).draws(draws, rng)


def require_draws_and_file(model: Model, draws: int | None, out: str | Path | None) -> None:
    if (draws is None) != (out is None):
        raise InputError("give --draws and --out together")
    if draws is not None and out is not None:
        _require_draws(model, draws)
        require_draws_file(Path(out))


def _require_draws(model: Model, draws: int) -> None:
    require_integer("the number of draws", draws, 1)
    require_memory(f"{draws:,} draws of {model.n} spins", draws * (3 * model.n + 32))


def _method(model: Model, task: Task, track: Tracker) -> Method:
    """The cheapest one that gives all the pairs' correlations, or else the cheapest for the `task`."""
    require_exact_in_reach(sizes_of(model))
    require_resolved(model, MOST_ROUNDING)
    job = Job(model, track, most_bytes=math.inf)
    methods = [method(job) for method in METHODS.values()]
    for wanted in ("pairs", task):
        if method := cheapest(methods, wanted, PATIENCE):
            return method
    raise no_exact_method(
        each.obstacle(task) or f"{each.name} would take about {each.work(task) / 1e9:.2g} seconds"
        for each in methods
    )


def _report(instance: Instance, method: Method) -> ExactReport:
    """The numbers, with no draws. A method leaves the model's offset out of H, so it is added here."""
    model = instance.model
    announce_on_all_cores(method.name, method.work("moments") / 1e9)
    moments = method.moments
    pairs = method.correlations() if method.work("pairs") < math.inf else None
    only_bounds = isinstance(method, Planar)
    return ExactReport(
        kind="exact",
        command=command_on_model("exact", instance.arguments),
        model=summarize(instance),
        n=model.n,
        log_z=method.log_z + model.offset,
        mean_hamiltonian=moments.mean_energy + model.offset,
        hamiltonian_variance=None if only_bounds else moments.energy_variance,
        highest_hamiltonian=None if only_bounds else moments.highest_energy + model.offset,
        labels=instance.labels,
        mean=moments.mean.tolist(),
        correlations=None if pairs is None else pairs.tolist(),
        method=method.name,
        width=method.order.width if isinstance(method, Eliminated) else None,
        terms=_term_means(model, moments),
    )


def _term_means(model: Model, moments: Moments | TermMoments) -> tuple[TermMean, ...] | None:
    if isinstance(moments, TermMoments):
        groups = [(terms.sites, terms.values) for terms in moments.terms]
    elif model.max_order <= 2:
        groups = [(each.sites, moments.correlations[tuple(each.sites.T)]) for each in model.terms]
    else:
        return None
    return tuple(
        TermMean(tuple(row), mean)
        for sites, means in groups
        for row, mean in zip(sites.tolist(), means.tolist(), strict=True)
    )
