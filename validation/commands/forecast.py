"""How long work will take, from its sizes alone. Nothing here changes a result, so it may read the clock.

A planned second is 10^9 operations. `slowness` converts it to this machine's clock.
"""

import time
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...oracle.certificates.exact_law import MAX_CERTIFIED_SITES
from ...oracle.distances.exact import MAX_TRANSPORT_SITES
from ...oracle.laws.enumeration import MAX_STREAMED_SITES
from ...oracle.laws.tempering.lanes import lane_work
from ...oracle.laws.tempering.parallel import chain_work
from ...oracle.laws.transitions import dynamical_factor
from ...oracle.truth import move
from ...oracle.truth.exact import Enumerated
from ...oracle.truth.hot import Hot
from ...oracle.truth.job import USUAL_WORK, Job
from ...oracle.truth.known import MAX_TABLE_SITES
from ...oracle.truth.runs import hot_run_work
from ...sampler.model import Model
from ...sampler.runtime.runs import one_blas_thread, thread_count
from ..defaults import DEFAULT_ALPHA
from ..progress import LOG
from ..samplers import Configured
from ..text import duration
from ..verdicts.budget import HEADROOM, draws_for, is_thin
from ..verdicts.claim import Claim
from ..verdicts.plan import judging_work, likely_distance, plan_for
from ..verdicts.precision import expected_error
from .tuning.search import EFFORT

# Work is announced if it will take more seconds than this.
WORTH_SAYING = 10.0
# The probe in `slowness` takes this long on a core that does 10^9 operations in a second.
PROBE_SECONDS = 8e-4
# At the sizes that we can test, chains are slow from about this share of the dynamical transition.
SLOW_FROM = 0.8
# A small model's chain has a certificate, which usually ends its run after about so many draws.
CERTIFIED_DRAWS = 20_000


def announce(work: str, seconds: float, more: str = "", always: bool = False) -> None:
    """`seconds` are on this machine's clock."""
    if always or seconds > WORTH_SAYING:
        LOG.info("%s will take about %s%s", work, duration(seconds), more)


def announce_on_all_cores(
    work: str, planned: float, share_in_parallel: float = 0.8, more: str = "", always: bool = False
) -> None:
    """`planned` are seconds of one core, which Amdahl's law spreads over this machine's."""
    spread = planned * (1 - share_in_parallel + share_in_parallel / thread_count())
    if always or spread > WORTH_SAYING / 10:  # spares a quick command the probe
        announce(work, spread * slowness(), more, always)


@cache
def slowness() -> float:
    """Of this machine, by some matrix products, elementary functions and plain Python."""
    matrix = np.random.default_rng(0).random((160, 160))
    timings = []
    with one_blas_thread():
        for _ in range(31):
            start = time.perf_counter()
            np.log(matrix @ matrix @ matrix)
            sorted(matrix[:30].ravel().tolist())
            timings.append(time.perf_counter() - start)
    return float(np.median(timings)) / PROBE_SECONDS


def truth_seconds(model: Model, risk: float) -> float:
    """The seconds for the ground truth, which all the samplers on this model share."""
    n = model.n
    job = Job(model, risk=risk)
    if n <= MAX_TABLE_SITES:
        work = 50 * 2.0**n
    elif n <= MAX_STREAMED_SITES:
        work = Enumerated(job).work("moments")
    elif (hot := Hot(job)).can_draw:
        work = hot.pilot_work + hot_run_work(job)
    elif _is_slow(model):
        work = min(0.7 * USUAL_WORK, 2e6 * chain_work(model, rungs=2))
    else:
        work = hot_run_work(job)
    return work / 1e9


@dataclass(frozen=True)
class Forecast:
    """So many `draws` should give an estimate with this `error`, and take these planned `seconds` to draw and judge."""

    draws: int
    error: float
    seconds: float


def forecast(
    model: Model,
    claim: Claim,
    run: Configured | None,
    draws: int | None,
    tune: bool = False,
    shortcuts: bool = True,
    alpha: float = DEFAULT_ALPHA,
) -> Forecast:
    """With no `run` the draws are a user's, and their time is left out. `shortcuts` are as in `plan_for`."""
    n = model.n
    if draws:
        drawing = draws * run.work(model) if run else 0.0
        error = expected_error(claim.metric, n, draws, likely_distance(claim, run))
    else:
        for_bounds = 0.0
        if claim.epsilon and n <= MAX_TRANSPORT_SITES:
            distance = HEADROOM * claim.epsilon
            for_bounds = draws_for(claim.metric, distance, alpha, n, 2 ** (n / 2))
        shortcuts = shortcuts and (claim.metric == "w2" or not _is_slow(model))
        plan = plan_for(model, claim, run, for_bounds, shortcuts)
        draws, error, drawing = plan.draws, plan.error, plan.work
        is_certified = claim.metric == "tv" and n <= MAX_CERTIFIED_SITES
        if run and is_certified and not run.yours and draws > CERTIFIED_DRAWS:
            draws, drawing = CERTIFIED_DRAWS, CERTIFIED_DRAWS * run.work(model)

    work = drawing + draws * judging_work(model)
    if n <= MAX_TABLE_SITES and not is_thin(n, draws):
        work += min(1e7 + 1000 * 2.0**n, 1e8 + 150 * 2.0**n)
    else:
        work += 1.5e8 if n <= MAX_STREAMED_SITES else 1e9
    if n > MAX_STREAMED_SITES and _is_slow(model):
        work += min(move.SHARE * USUAL_WORK, 1e6 * lane_work(model))
    if tune:
        work += min(EFFORT, 20 * drawing)
    return Forecast(draws, error, work / 1e9)


def _is_slow(model: Model) -> bool:
    return SLOW_FROM * dynamical_factor(model.betas) < 1
