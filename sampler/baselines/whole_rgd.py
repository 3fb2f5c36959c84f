"""Restricted Gaussian dynamics on a whole pairwise model: the baseline for SK, proved for beta below 1/4."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..algorithm import Algorithm
from ..block import restriction
from ..high_accuracy.rgd import Steps, WatchRgd, factorize, rgd_proposal
from ..layout import DENSE_FILL
from ..model import Model, Seed, Spins
from ..polynomial import WIDE_TILE
from ..runtime import noise
from ..runtime.limits import InputError, Parameters, require_memory, with_overrides
from ..runtime.noise import signs
from ..runtime.runs import Diagnostics, Meter, Progress, Sample, one_blas_thread, run_in_chunks
from ..theory import log_accuracy, strength

# Up to here a sparse model too gets the least shift, and with it a dense root.
MOST_DENSE_SITES = 1024
ONE_CHAIN = np.zeros(1, np.int64)  # all the draws are copies of it


@dataclass(frozen=True, kw_only=True)
class RgdParameters(Parameters):
    steps: int


def sample_rgd(
    model: Model,
    draws: int,
    parameters: RgdParameters,
    rng: Seed = None,
    progress: Progress = None,
    *,
    watch_rgd: WatchRgd = None,
) -> Sample:
    """The factorization is done once and charged to every draw."""
    require_pairwise(model)
    if is_large_and_sparse(model):
        return _sample_sparse(model, draws, parameters.steps, rng, progress, watch_rgd)
    set_up = Meter()
    any_state = np.ones((1, model.n), np.int8)
    whole = restriction(model, any_state, np.arange(model.n)[None], set_up)
    with one_blas_thread():
        interaction = factorize(whole.quadratic, set_up)

    def run(copies: int, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        meter.parallel(set_up, 1)
        propose = rgd_proposal(interaction, parameters.steps, rng, watch_rgd)
        (spins,) = propose(whole.linear, ONE_CHAIN, copies, meter)
        meter.step(meter.rounds - set_up.rounds)
        return signs(spins), Diagnostics(width=float(interaction.width[0]))

    return run_in_chunks(run, model.n, draws, 256 * model.n, rng, progress, WIDE_TILE // 2)


def require_pairwise(model: Model) -> None:
    if model.max_order > 2:
        raise InputError(
            f"rgd samples pairwise models only, and this one has terms of order {model.max_order}"
        )
    if not is_large_and_sparse(model):
        require_memory(f"rgd's dense matrices at n = {model.n}", 64 * model.n**2)


def is_large_and_sparse(model: Model) -> bool:
    entries = sum(terms.entries for terms in model.terms)
    return model.n > MOST_DENSE_SITES and entries < DENSE_FILL * model.n**2


def _sample_sparse(
    model: Model, draws: int, steps: int, rng: Seed, progress: Progress, watch: WatchRgd
) -> Sample:
    root = _sparse_root(model)
    bonds = root.shape[0]
    matrix = csr_array(root.T @ root)
    field = model.field[None]

    def run(copies: int, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        spins = np.zeros((copies, model.n))
        for _ in range(steps):
            before = spins
            z = noise.normals((copies, bonds), rng)
            thresholds = noise.thresholds(spins.shape, rng)
            spins = np.where(field + before @ matrix + z @ root > thresholds, 1.0, -1.0)

            meter.read(matrix.nnz + root.nnz)
            meter.step()
            if watch:
                step = (each[None] for each in (before, z, thresholds, spins))
                watch(Steps(matrix, root, field, ONE_CHAIN, *step))
        return signs(spins), Diagnostics()

    return run_in_chunks(run, model.n, draws, 64 * model.n + 24 * bonds, rng, progress)


def _sparse_root(model: Model) -> csr_array:
    """A root of J with the row sqrt|c| (e_i + sign(c) e_j) for each bond c x_i x_j.

    That puts each site's sum of |c| on J's diagonal, and on the cube any diagonal will do.
    """
    if not model.terms:
        return csr_array((0, model.n))
    (pairs,) = model.terms
    bonds = len(pairs.values)
    directions = np.stack([np.ones(bonds), np.sign(pairs.values)], axis=1)
    entries = np.sqrt(np.abs(pairs.values))[:, None] * directions
    starts = 2 * np.arange(bonds + 1)
    return csr_array((entries.ravel(), pairs.sites.ravel(), starts), shape=(bonds, model.n))


def rgd_defaults(model: Model, epsilon: float, **given: Any) -> RgdParameters:
    """Parameters for a TV distance of `epsilon`, from RGD's rate on the softest mode of the SK model."""
    require_pairwise(model)
    # The spectral width, times that mode's variance.
    softest = 4 * strength(model) / (1 - strength(model)) ** 2
    steps = math.ceil(log_accuracy(model, epsilon) / math.log1p(1 / softest))
    return with_overrides(RgdParameters, given, steps=steps)


def rgd_work(model: Model, parameters: RgdParameters) -> float:
    entries = sum(terms.entries for terms in model.terms)
    pull = 10 * entries if is_large_and_sparse(model) else model.n**2 / 9
    return parameters.steps * (7 * model.n + pull)


ALGORITHM = Algorithm("tv", rgd_defaults, sample_rgd, rgd_work)
