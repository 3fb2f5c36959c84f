"""Restricted Gaussian dynamics on a whole pairwise model: the baseline for SK, proved for beta below 1/4."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sampler.algorithm import Algorithm
from sampler.block import restriction
from sampler.high_accuracy.rgd import Steps, WatchRgd, factorize, rgd_proposal
from sampler.model import Model, Seed, Spins
from sampler.polynomial import WIDE_TILE
from sampler.product import signs
from sampler.runtime import noise
from sampler.runtime.chunks import Progress, one_blas_thread, run_in_chunks
from sampler.runtime.cost import Diagnostics, Meter, Sample
from sampler.runtime.layout import DENSE_FILL
from sampler.runtime.limits import InputError, require_memory
from sampler.runtime.parameters import Parameters, with_overrides
from sampler.scales import log_accuracy, strength

# up to here a sparse model too gets the least shift, and with it a dense root
MOST_DENSE_SITES = 1024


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
    whole = restriction(model, np.ones((1, model.n), np.int8), np.arange(model.n)[None], set_up)
    with one_blas_thread():
        interaction = factorize(whole.quadratic, set_up)

    def sample_chunk(
        copies: int, rng: np.random.Generator, meter: Meter
    ) -> tuple[Spins, Diagnostics]:
        meter.parallel(set_up, 1)
        propose = rgd_proposal(interaction, parameters.steps, rng, watch_rgd)
        spins = propose(whole.linear, np.zeros(1, np.int64), copies, meter)
        meter.step(meter.rounds - set_up.rounds)
        return signs(spins[0]), Diagnostics(width=float(interaction.width[0]))

    return run_in_chunks(sample_chunk, model.n, draws, 256 * model.n, rng, progress, WIDE_TILE // 2)


def require_pairwise(model: Model) -> None:
    if model.max_order > 2:
        raise InputError(
            f"rgd samples pairwise models only, and this one has terms of order {model.max_order}"
        )
    if not is_large_and_sparse(model):
        require_memory(f"rgd's dense matrices at n = {model.n}", 64 * model.n**2)


def is_large_and_sparse(model: Model) -> bool:
    return (
        model.n > MOST_DENSE_SITES
        and sum(terms.entries for terms in model.terms) < DENSE_FILL * model.n**2
    )


def _sample_sparse(
    model: Model, draws: int, steps: int, rng: Seed, progress: Progress, watch: WatchRgd
) -> Sample:
    """Any diagonal will do on the cube. With each site's sum of |c| there, J has a root with one row for each bond."""
    sites, values = (
        (model.terms[0].sites, model.terms[0].values)
        if model.terms
        else (np.empty((0, 2), np.int32), np.empty(0))
    )
    entries = np.sqrt(np.abs(values))[:, None] * np.stack(
        [np.ones(len(values)), np.sign(values)], axis=1
    )
    root = csr_array(
        (entries.ravel(), sites.ravel(), 2 * np.arange(len(values) + 1)),
        shape=(len(values), model.n),
    )
    matrix = csr_array(root.T @ root)
    field = model.field[None]

    def sample_chunk(
        copies: int, rng: np.random.Generator, meter: Meter
    ) -> tuple[Spins, Diagnostics]:
        spins = np.zeros((copies, model.n))
        for _ in range(steps):
            normal = noise.normals((copies, len(values)), rng)
            thresholds = noise.thresholds(spins.shape, rng)
            before = spins
            spins = np.where(field + spins @ matrix + normal @ root > thresholds, 1.0, -1.0)
            meter.read(matrix.nnz + root.nnz)
            meter.step()
            if watch:
                watch(
                    Steps(
                        matrix,
                        root,
                        field,
                        np.zeros(1, np.int64),
                        before[None],
                        normal[None],
                        thresholds[None],
                        spins[None],
                    )
                )
        return signs(spins), Diagnostics()

    return run_in_chunks(
        sample_chunk, model.n, draws, 64 * model.n + 24 * len(values), rng, progress
    )


def rgd_defaults(model: Model, epsilon: float, **given: Any) -> RgdParameters:
    """Parameters for a TV distance of `epsilon`, from RGD's rate on the softest mode of the SK model."""
    require_pairwise(model)
    # the spectral width times that mode's variance
    softest = 4 * strength(model) / (1 - strength(model)) ** 2
    return with_overrides(
        RgdParameters,
        given,
        steps=math.ceil(log_accuracy(model, epsilon) / math.log1p(1 / softest)),
    )


def rgd_seconds(model: Model, parameters: RgdParameters) -> float:
    pull = (
        10 * sum(terms.entries for terms in model.terms)
        if is_large_and_sparse(model)
        else model.n**2 / 9
    )
    return 1e-9 * parameters.steps * (7 * model.n + pull)


ALGORITHM = Algorithm("tv", rgd_defaults, sample_rgd, rgd_seconds)
