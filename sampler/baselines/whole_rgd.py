"""Restricted Gaussian dynamics on a whole pairwise model: the baseline for SK, proved for beta below 1/4."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sampler.algorithm import Algorithm
from sampler.block import restriction
from sampler.high_accuracy.rgd import WatchRgd, factorize, rgd_proposal
from sampler.model import Model, Seed, Spins
from sampler.product import signs
from sampler.runtime.chunks import Progress, one_blas_thread, run_in_chunks
from sampler.runtime.cost import Diagnostics, Meter, Sample
from sampler.runtime.limits import InputError, require_memory
from sampler.runtime.parameters import Parameters, with_overrides
from sampler.scales import log_accuracy, strength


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
    set_up = Meter()
    whole = restriction(model, np.ones((1, model.n), np.int8), np.arange(model.n)[None], set_up)
    with one_blas_thread():
        interaction = factorize(whole.quadratic, set_up)

    def sample_chunk(copies: int, rng: np.random.Generator, meter: Meter) -> tuple[Spins, Diagnostics]:
        meter.parallel(set_up, 1)
        propose = rgd_proposal(interaction, parameters.steps, rng, watch_rgd)
        spins = propose(whole.linear, np.zeros(1, np.int64), copies, meter)
        meter.step(parameters.steps)
        return signs(spins[0]), Diagnostics(width=float(interaction.width[0]))

    return run_in_chunks(sample_chunk, model.n, draws, 256 * model.n, rng, progress)


def require_pairwise(model: Model) -> None:
    if model.max_order > 2:
        raise InputError(f"rgd samples pairwise models only, and this one has terms of order {model.max_order}")
    require_memory(f"rgd's dense matrices at n = {model.n}", 64 * model.n**2)


def rgd_defaults(model: Model, epsilon: float, **given: Any) -> RgdParameters:
    """Parameters for a TV distance of `epsilon`, from RGD's rate on the softest mode of the SK model."""
    require_pairwise(model)
    softest = 4 * strength(model) / (1 - strength(model)) ** 2  # the spectral width times that mode's variance
    return with_overrides(RgdParameters, given, steps=math.ceil(log_accuracy(model, epsilon) / math.log1p(1 / softest)))


def rgd_seconds(model: Model, parameters: RgdParameters) -> float:
    return 1e-9 * parameters.steps * model.n * (22 + model.n / 4)


ALGORITHM = Algorithm("tv", rgd_defaults, sample_rgd, rgd_seconds)
