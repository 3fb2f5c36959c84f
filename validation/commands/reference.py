"""`pspin reference`: the best ground truth that we have for any model. It is exact where it can be."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from ...oracle.laws.local import is_dense
from ...oracle.truth.hot import Hot
from ...oracle.truth.job import USUAL_WORK
from ...oracle.truth.known import Truth
from ...sampler.model import Model, Spins
from ...sampler.runtime.limits import InputError, require_memory
from ..defaults import DEFAULT_ALPHA
from ..formats.draws.load import require_draws_file, save_draws
from ..instance import Instance, ModelSummary, as_instance, summarize
from ..progress import Tracker, silent
from ..record import Record, command_on_model
from ..samplers import stream
from ..verdicts.claim import require_run
from ..verdicts.results import Convergence
from .forecast import Forecast, announce_on_all_cores
from .sizes import require_room_for_a_reference, sizes_of

WORK = 60e9
EFFECTIVE = 4000
# A draw that a proof of mixing certifies is within this TV of the Gibbs measure.
CERTIFIED_TV = 1e-6
# The draws of a run whose correlation time is not known get this long on one core.
UNCONVERGED_SECONDS = 60e9


@dataclass(frozen=True, kw_only=True)
class ReferenceReport(Record):
    """`log_z` and `mean_hamiltonian` are exact if `exact`, and otherwise estimates with standard errors.

    `log_z_lower` and `log_z_upper` are bounds that hold together but for `alpha`, and `tv_upper` bounds the TV of one
    draw, which `draws_method` makes. A bound that we lack is None. `convergence` is of the Monte Carlo run, if any.
    """

    model: ModelSummary
    n: int
    seed: int
    alpha: float
    method: str
    exact: bool
    log_z: float
    log_z_error: float
    log_z_lower: float | None
    log_z_upper: float | None
    mean_hamiltonian: float
    mean_hamiltonian_error: float
    draws_method: str
    tv_upper: float | None
    convergence: Convergence | None = None
    draws: int | None = None
    out: str | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class _Summary:
    """log Z with its bounds, and the `mean` of H, all less the model's offset."""

    method: str
    exact: bool = False
    log_z: float
    log_z_error: float = 0.0
    lower: float | None
    upper: float | None
    mean: float
    mean_error: float = 0.0
    convergence: Convergence | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Drawn:
    method: str
    tv_upper: float | None
    spins: Spins | None
    convergence: Convergence | None = None


def reference(
    model: Model | Instance,
    *,
    draws: int | None = None,
    out: str | Path | None = None,
    alpha: float = DEFAULT_ALPHA,
    seed: int = 0,
    track: Tracker = silent,
) -> ReferenceReport:
    """With `draws` and `out`, that many reference draws are saved too, as int8 of shape (draws, n)."""
    instance = as_instance(model)
    plain = instance.model
    require_run(alpha, seed, draws)
    if (draws is None) != (out is None):
        raise InputError("give --draws and --out together")
    if draws is not None and out is not None:
        require_memory(f"{draws:,} draws of {plain.n} spins", draws * (4 * plain.n + 1200))
        require_draws_file(Path(out))
    require_room_for_a_reference(sizes_of(plain))

    truth = Truth(plain, track, seed=seed, work=WORK, effective=EFFECTIVE, risk=alpha)
    announce_on_all_cores("the reference", _seconds(truth, alpha, draws or 0))
    summary = _summary(truth, alpha)
    drawn = _drawn(truth, draws, seed)
    if drawn.spins is not None and out is not None:
        save_draws(drawn.spins, Path(out))

    command = command_on_model(
        "reference", instance.arguments, draws=draws, out=out, alpha=alpha, seed=seed
    )
    return ReferenceReport(
        kind="reference",
        command=command,
        model=summarize(instance),
        n=plain.n,
        seed=seed,
        alpha=alpha,
        method=summary.method,
        exact=summary.exact,
        log_z=summary.log_z + plain.offset,
        log_z_error=summary.log_z_error,
        log_z_lower=None if summary.lower is None else summary.lower + plain.offset,
        log_z_upper=None if summary.upper is None else summary.upper + plain.offset,
        mean_hamiltonian=summary.mean + plain.offset,
        mean_hamiltonian_error=summary.mean_error,
        draws_method=drawn.method,
        tv_upper=drawn.tv_upper,
        convergence=summary.convergence or drawn.convergence,
        draws=draws,
        out=None if out is None else str(out),
        notes=summary.notes,
    )


def _seconds(truth: Truth, alpha: float, draws: int) -> float:
    if truth.exact:
        return 0.0 if truth.table else truth.exact.work("moments") / 1e9  # type: ignore[union-attr]
    seconds = Forecast(truth.model, alpha).truth() * WORK / USUAL_WORK
    if (hot := Hot(truth.job)).can_draw:
        seconds += draws * hot.draw_work / 1e9
    return seconds


def _summary(truth: Truth, alpha: float) -> _Summary:
    if truth.exact:
        return _exactly(truth)
    if truth.expansion:
        return _by_expansion(truth)
    found = _estimated(truth, alpha)
    if all(is_dense(truth.model.n, terms) for terms in truth.model.terms if terms.order <= 3):
        note = f"The high-temperature expansion does not serve: {Hot(truth.job).obstacle}."
        return replace(found, notes=(note,))
    return found


def _by_expansion(truth: Truth) -> _Summary:
    assert truth.expansion
    interval = truth.expansion.log_z
    has_draws = bool(truth.expansion and truth.source)
    mean = truth.expansion.mean_energy if has_draws else truth.runs.mean_energy
    return _Summary(
        method=truth.expansion.name,
        log_z=interval.value,
        log_z_error=interval.error,
        lower=interval.lower,
        upper=interval.upper,
        mean=mean.value,
        mean_error=mean.error,
        convergence=None if has_draws else truth.runs.convergence,
        notes=(
            "That probability includes the draw of the disorder, so the seed must not be chosen for its result.",
        ),
    )


def _exactly(truth: Truth) -> _Summary:
    source = truth.exact
    assert source
    return _Summary(
        method=source.name,
        exact=True,
        log_z=source.log_z,
        lower=source.log_z - truth.rounding,
        upper=source.log_z + truth.rounding,
        mean=source.moments.mean_energy,
    )


def _estimated(truth: Truth, alpha: float) -> _Summary:
    runs = truth.runs
    lower = max(truth.log_z_at_least(), runs.log_z_at_least(alpha)) - truth.rounding
    # An estimate below a bound is off by that much at least, whatever its replicas say.
    shortfall = lower - runs.log_z.value
    return _Summary(
        method=runs.method,
        log_z=max(lower, runs.log_z.value),
        log_z_error=max(runs.log_z.error, shortfall),
        lower=lower,
        upper=None,
        mean=runs.mean_energy.value,
        mean_error=runs.mean_energy.error,
        convergence=runs.convergence,
    )


def _drawn(truth: Truth, count: int | None, seed: int) -> _Drawn:
    """With no `count` nothing is drawn, and it only says how draws would be made."""
    rng = stream(seed, "reference", "draws")
    if source := truth.source:
        name = Hot.draws_name if truth.expansion else source.name
        return _Drawn(name, source.tv + truth.rounding, source.draws(count, rng) if count else None)
    spins = truth.exact_draws(count or 1, rng, (count or 1) * CERTIFIED_TV)
    if spins is not None:
        return _Drawn("certified draws", CERTIFIED_TV + truth.rounding, spins)

    if not count:
        return _Drawn(truth.runs.method, tv_upper=None, spins=None)
    runs = truth.runs
    seconds = math.inf if runs.converged else UNCONVERGED_SECONDS
    spins = runs.replicas.draws(count, rng, seconds)
    return _Drawn(runs.method, tv_upper=None, spins=spins, convergence=runs.convergence)
