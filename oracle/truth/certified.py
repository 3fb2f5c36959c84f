"""Draws from the oracle's own heat bath, run for as long as a proof of mixing asks."""

import bisect
import math

import numpy as np

from ...sampler.model import Model, Spins
from ...sampler.runtime.limits import require_memory
from ..certificates.any_size import proofs_of
from ..laws.local import sweep_work
from ..laws.terms import TILE
from .job import Job

CERTIFIED = "certified draws"
MOST_SWEEPS = 10**6  # more would never be waited for


def certified_work(model: Model) -> float:
    """For 1,000 draws, each within 1e-7 of an exact one."""
    sweeps = _sweeps(model, 1e-7)
    return 1000 * sweeps * sweep_work(model, in_order=False) if sweeps < MOST_SWEEPS else math.inf


def certified_draws(job: Job, count: int, rng: np.random.Generator, risk: float) -> Spins:
    """All together they are within `risk`, in TV, of independent exact draws."""
    model, near = job.model, job.near
    n = model.n
    sweeps = _sweeps(model, risk / count)
    require_memory(f"{count:,} draws of {n} spins", (2 * count + 32 * TILE) * n)

    def run(chains: int, rng: np.random.Generator) -> Spins:
        is_up = np.tanh(model.field)[:, None] > rng.uniform(-1, 1, (n, chains))
        columns = np.where(is_up, 1.0, -1.0)
        for _ in range(sweeps):
            near.update(columns, rng.integers(n, size=n), rng)
        return np.ascontiguousarray(columns.T, np.int8)

    sizes = np.diff([*range(0, count, TILE // 2), count]).tolist()
    return np.concatenate(job.each(CERTIFIED, run, sizes, rng.spawn(len(sizes))))


def _sweeps(model: Model, distance: float) -> int:
    """The fewest for which the proof puts a chain within this TV; MOST_SWEEPS if none does."""
    proofs = proofs_of(model)

    def is_enough(sweeps: int) -> bool:
        bound, _ = proofs.glauber_mixing(sweeps * model.n)
        return bound <= distance

    return bisect.bisect(range(MOST_SWEEPS), False, key=is_enough)
