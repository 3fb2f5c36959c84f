"""How long work will take, from its sizes alone. Nothing here changes a result, so it may read the clock.

A planned second is 10^9 operations. `slowness` converts it to this machine's clock.
"""

import time
from functools import cache

import numpy as np

from ...oracle.distances.exact import MAX_TRANSPORT_SITES
from ...oracle.laws.enumeration import MAX_STREAMED_SITES
from ...oracle.laws.local import sweep_work
from ...oracle.laws.tempering.lanes import lane_work
from ...oracle.laws.transitions import dynamical_factor
from ...oracle.truth import move
from ...oracle.truth.exact import Enumerated
from ...oracle.truth.hot import FEWEST_PILOT_DRAWS, Hot
from ...oracle.truth.job import USUAL_WORK, Job
from ...oracle.truth.known import MAX_TABLE_SITES
from ...sampler.model import Model
from ...sampler.runtime.runs import one_blas_thread, thread_count
from ..defaults import DEFAULT_ALPHA
from ..progress import LOG
from ..samplers import Configured
from ..text import duration
from ..verdicts.budget import Budget, draws_for
from .tuning.search import EFFORT

# Work is announced if it will take more seconds than this.
WORTH_SAYING = 30.0
# The probe in `slowness` takes this long on a core that does 10^9 operations in a second.
PROBE_SECONDS = 8e-4
# At the sizes that we can test, chains are slow from about this share of the dynamical transition.
SLOW_FROM = 0.8


def announce(work: str, seconds: float) -> None:
    """`seconds` are on this machine's clock."""
    if seconds > WORTH_SAYING:
        LOG.info("%s will take about %s", work, duration(seconds))


def announce_on_all_cores(work: str, planned: float, share_in_parallel: float = 0.8) -> None:
    """`planned` are seconds of one core, which Amdahl's law spreads over this machine's."""
    spread = planned * (1 - share_in_parallel + share_in_parallel / thread_count())
    if spread > WORTH_SAYING / 10:  # spares a quick command the probe
        announce(work, spread * slowness())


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
        work = 100 * 2.0**n
    elif n <= MAX_STREAMED_SITES:
        work = Enumerated(job).work("moments")
    elif (hot := Hot(job)).can_draw:
        fewest = FEWEST_PILOT_DRAWS * hot.draw_work
        work = max(fewest, min(USUAL_WORK / 6, 6 * fewest))
    elif _is_slow(model):
        work = min(0.7 * USUAL_WORK, 2e6 * lane_work(model))
    else:
        work = 2e4 * sweep_work(model)
    return work / 1e9


def verdict_seconds(
    model: Model, run: Configured | None, draws: int | None, tune: bool = False
) -> float:
    """The seconds to draw and to judge. With no `run` the draws are a user's, and their time is left out."""
    n = model.n
    needed = 0.0
    if run and n <= MAX_TRANSPORT_SITES:
        needed = draws_for(run.algorithm.metric, run.epsilon, DEFAULT_ALPHA, n, 2 ** (n / 2))
    work_for_a_draw = run.work(model) if run else None
    count = draws or Budget(n).draws(needed, work_for_a_draw)

    drawing = count * (work_for_a_draw or 0.0)
    work = drawing + 300 * count * n + 1e7
    if n <= MAX_TABLE_SITES:
        work += 500 * 2.0**n
    else:
        work += 1e9 + 12 * count * sweep_work(model)
    if n > MAX_STREAMED_SITES and _is_slow(model):
        work += min(move.SHARE * USUAL_WORK, 1e6 * lane_work(model))
    return work / 1e9 + (min(EFFORT, 20 * drawing) / 1e9 if tune else 0.0)


def _is_slow(model: Model) -> bool:
    return SLOW_FROM * dynamical_factor(model.betas) < 1
