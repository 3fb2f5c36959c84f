"""What a study of rounds is asked to measure, and the sizes and instances on which it does so."""

import math
from dataclasses import dataclass

import numpy as np

from ....sampler.algorithm import Metric
from ....sampler.build import random_model
from ....sampler.model import Model
from ....sampler.runtime.limits import InputError, require_integer, require_number
from ...defaults import DEFAULT_EPSILON
from ...samplers import stream

SMALLEST_N = 32
# A real instance is one that is built in memory. Past these sizes only single blocks are made.
MOST_ORDER = 4
MOST_REAL_N = 1024
MOST_REAL_COEFFICIENTS = 3e6


@dataclass(frozen=True, kw_only=True)
class Study:
    """Disorder of mixture `betas`, on `repeats` instances of each size up to `max_n`, for a TV of `epsilon`."""

    betas: dict[int, float]
    epsilon: float
    max_n: int
    repeats: int
    seed: int

    def __post_init__(self) -> None:
        if not self.betas or max(self.betas) > MOST_ORDER:
            raise InputError(
                f"rounds needs a positive beta and no order above {MOST_ORDER}: real instances must fit in memory"
            )
        # A smaller error budget is too far in the tail to measure.
        require_number("epsilon", self.epsilon, 0.001, 0.5)
        require_integer("max_n", self.max_n, 4 * SMALLEST_N, 2**16)
        require_integer("repeats", self.repeats, 1, 100)
        require_integer("the seed", self.seed, 0)

    @property
    def targets(self) -> dict[Metric, float]:
        return {"tv": self.epsilon, "w2": DEFAULT_EPSILON["w2"]}

    @property
    def sizes(self) -> list[int]:
        """From the smallest, they double."""
        count = (self.max_n // SMALLEST_N).bit_length()
        return [SMALLEST_N * 2**doublings for doublings in range(count)]

    def is_real(self, n: int) -> bool:
        return n <= MOST_REAL_N and math.comb(n, max(self.betas)) <= MOST_REAL_COEFFICIENTS

    def instance(self, n: int, repeat: int) -> Model:
        """Every sampler gets the same one."""
        return random_model(n, self.betas, rng=stream(self.seed, "instance", f"{n} {repeat}"))


@dataclass(frozen=True)
class Series:
    """One sampler at growing `sizes`. They are measured in turn, since a size may need what the last one showed."""

    study: Study
    sampler: str
    sizes: list[int]
    epsilon: float
    repeat: int

    def instance(self, n: int) -> Model | None:
        """None past the real ones."""
        return self.study.instance(n, self.repeat) if self.study.is_real(n) else None

    def rng(self, n: int) -> np.random.Generator:
        return stream(self.study.seed, self.sampler, f"{n} {self.repeat} {self.epsilon}")
