"""`pspin reference`: the best ground truth that we have for any model. It is exact where it can be."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...oracle.laws.local import is_dense
from ...oracle.laws.moments import Known
from ...oracle.truth.certified import CERTIFIED
from ...oracle.truth.exact import Method
from ...oracle.truth.hot import Hot
from ...oracle.truth.job import USUAL_WORK
from ...oracle.truth.known import Truth
from ...oracle.truth.replicas import Convergence, hot_draw_work
from ...sampler.model import Model, Spins
from ...sampler.runtime.limits import require_memory
from ...sampler.runtime.runs import one_blas_thread
from ..defaults import DEFAULT_ALPHA
from ..formats.draws.load import save_draws
from ..instance import Instance, ModelSummary, as_instance, summarize
from ..progress import Tracker, silent
from ..record import Record, command_on_model
from ..samplers import stream
from ..verdicts.claim import require_run
from .exact import require_draws_and_file
from .forecast import announce_on_all_cores, truth_seconds
from .sizes import require_room_for_a_reference, sizes_of

WORK = 2.5 * USUAL_WORK  # the run is the whole job here
EFFECTIVE = 4000  # draws that it should be worth
CERTIFIED_TV = 1e-6  # of each draw that a proof of mixing certifies
OVER_THE_DISORDER = "That probability includes the draw of the disorder, so the seed must not be chosen for its result."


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


@one_blas_thread()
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
    require_draws_and_file(plain, draws, out)
    require_memory("the draws", (draws or 0) * (4 * plain.n + 1200))
    require_room_for_a_reference(sizes_of(plain))

    truth = Truth(plain, track, seed=seed, work=WORK, effective=EFFECTIVE, risk=alpha)
    announce_on_all_cores("the reference", _seconds(truth, draws or 0))
    method = truth.exact or truth.expansion
    log_z = truth.log_z or _estimated_log_z(truth, alpha)
    mean = (truth.fallback or truth).mean_energy
    assert mean
    draws_method, tv, spins = _drawn(truth, draws, stream(seed, "reference", "draws"))
    if spins is not None and out is not None:
        save_draws(spins, Path(out))

    has_run = truth.fallback or (tv is None and draws is not None)
    slack = truth.rounding if truth.exact else 0.0
    return ReferenceReport(
        kind="reference",
        command=command_on_model(
            "reference", instance.arguments, draws=draws, out=out, alpha=alpha, seed=seed
        ),
        model=summarize(instance),
        n=plain.n,
        seed=seed,
        alpha=alpha,
        method=method.name if method else truth.runs.method,
        exact=truth.exact is not None,
        log_z=log_z.value + plain.offset,
        log_z_error=log_z.error,
        log_z_lower=log_z.lower - slack + plain.offset,
        log_z_upper=log_z.upper + slack + plain.offset if method else None,
        mean_hamiltonian=mean.value + plain.offset,
        mean_hamiltonian_error=mean.error,
        draws_method=draws_method,
        tv_upper=None if tv is None else tv + truth.rounding,
        convergence=truth.runs.convergence if has_run else None,
        draws=draws,
        out=None if out is None else str(out),
        notes=_notes(truth),
    )


def _seconds(truth: Truth, draws: int) -> float:
    if truth.exact:
        return truth.exact.work("moments") / 1e9 if isinstance(truth.exact, Method) else 0.0
    hot = Hot(truth.job)
    if hot.can_draw:
        return max(hot.pilot_work, draws * hot.draw_work) / 1e9
    for_draws = draws * hot_draw_work(truth.model) / 1e9
    return truth_seconds(truth.model, truth.job.risk) * WORK / USUAL_WORK + for_draws


def _estimated_log_z(truth: Truth, alpha: float) -> Known:
    """An estimate below a bound is off by that much at least, whatever its replicas say."""
    found = truth.runs.log_z
    lower = max(truth.log_z_at_least(), truth.runs.log_z_at_least(alpha)) - truth.rounding
    return Known(max(lower, found.value), max(found.error, lower - found.value), lower)


def _notes(truth: Truth) -> tuple[str, ...]:
    model = truth.model
    if truth.expansion:
        return (OVER_THE_DISORDER,)
    if truth.exact or not all(is_dense(model.n, each) for each in model.terms if each.order <= 3):
        return ()
    return (f"The high-temperature expansion does not serve: {Hot(truth.job).obstacle}.",)


def _drawn(
    truth: Truth, count: int | None, rng: np.random.Generator
) -> tuple[str, float | None, Spins | None]:
    """The method, its bound on the TV of a draw, and the draws. With no `count` nothing is drawn."""
    if name := truth.exact_draws_by:
        tv = CERTIFIED_TV if name == CERTIFIED else 0.0
        return name, tv, truth.exact_draws(count, rng, count * tv) if count else None
    if hot := truth.source:
        return Hot.draws_name, hot.tv, hot.draws(count, rng) if count else None

    runs = truth.runs
    if not count:
        return runs.method, None, None
    # The correlation time of a run that has not converged is not known, and may be huge.
    work = math.inf if runs.converged else WORK
    return runs.method, None, runs.replicas.draws(count, rng, work)
