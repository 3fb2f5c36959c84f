"""What a study of rounds is asked to measure, and the sizes and instances on which it does so."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ....oracle.laws.local import sweep_work
from ....sampler.algorithm import Metric
from ....sampler.build import random_model, stand_in
from ....sampler.model import Model
from ....sampler.runtime.limits import InputError, require_integer, require_number
from ...defaults import DEFAULT_EPSILON
from ...samplers import stream

SMALLEST_N = 32

# A real instance is one that is built in memory. Past these sizes only single blocks are made.
MOST_ORDER = 4
MOST_REAL_N = 1024
MOST_REAL_COEFFICIENTS = 3e6

# Cost is measured against epsilon at this n, and at these targets in pairs.
EPSILON_N = 64
TV_EPSILONS = (0.1, 0.01, 0.001)
W2_EPSILONS = (0.4, 0.2, 0.1)

# With effort for fewer sweeps than this, hardly any sampler gets a try that could meet its target.
FEWEST_SEARCH_SWEEPS = 3e5

Targets = dict[Metric, float]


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
        require_number("epsilon", self.epsilon, min(TV_EPSILONS), 0.5)
        require_integer("max_n", self.max_n, 4 * SMALLEST_N, 2**16)
        require_integer("repeats", self.repeats, 1, 100)
        require_integer("the seed", self.seed, 0)

    @property
    def order(self) -> int:
        return max(self.betas)

    @property
    def targets(self) -> Targets:
        """Those that are kept while n varies."""
        return {"tv": self.epsilon, "w2": DEFAULT_EPSILON["w2"]}

    @property
    def varied_targets(self) -> list[Targets]:
        """Those that are tried at `epsilon_n`."""
        return [{"tv": tv, "w2": w2} for tv, w2 in zip(TV_EPSILONS, W2_EPSILONS, strict=True)]

    @property
    def sizes(self) -> list[int]:
        """From the smallest, they double."""
        count = (self.max_n // SMALLEST_N).bit_length()
        return [SMALLEST_N * 2**doublings for doublings in range(count)]

    @property
    def real_sizes(self) -> list[int]:
        return [
            n
            for n in self.sizes
            if n <= MOST_REAL_N and math.comb(n, self.order) <= MOST_REAL_COEFFICIENTS
        ]

    @property
    def epsilon_n(self) -> int:
        return min(EPSILON_N, self.real_sizes[-1])

    def sizes_worth_tuning(self, effort: float) -> list[int]:
        def least_effort(n: int) -> float:
            return FEWEST_SEARCH_SWEEPS * (1e-9 * sweep_work(stand_in(n, self.betas, 0.0)))

        sizes = [SMALLEST_N // 2, *self.real_sizes]
        return [n for n in sizes if n <= EPSILON_N or least_effort(n) <= effort]

    def instance(self, n: int, repeat: int) -> Model:
        """Every sampler gets the same one."""
        return random_model(n, self.betas, rng=stream(self.seed, "instance", f"{n} {repeat}"))


def checked_mixture(betas: Mapping[int, float]) -> dict[int, float]:
    """As a model keeps it. Building a small one refuses what no model could have."""
    return dict(random_model(SMALLEST_N // 2, betas).betas)
