"""An account that says which Gibbs measure the draws follow, if not the model's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....oracle.laws.local import Neighbourhoods
from ....sampler.model import Model, Spins
from .causes import Cause

# In nats: how much better than the model itself a guess must predict the held-out draws, for each thing that it claims.
USUAL = 4.0  # a well-known mistake, with nothing fitted
FITTED = 5.0  # one number for the whole model
UNUSUAL = 8.0  # a mistake in some part of the model
MANY_FITTED = 1.5 * UNUSUAL  # a number for each of several coefficients
ANYTHING = 3 * UNUSUAL  # every coefficient is free


@dataclass(frozen=True, eq=False)
class Reading:
    """How the draws become spins in the model's order: site i is `sign` times column `order[i]`."""

    causes: tuple[Cause, ...] = ()
    order: list[int] | None = None
    sign: int = 1

    def of(self, draws: Spins) -> Spins:
        ordered = draws if self.order is None else draws[:, self.order]
        return np.ascontiguousarray(np.int8(self.sign) * ordered)


@dataclass(frozen=True, eq=False)
class Guess:
    """The draws, once read, follow `model`. A guess that `is_general` stands for "something else", and names nothing.

    One that is `flexible` has many fitted coefficients. One that `is_noise` says that they are off with no pattern.
    """

    reading: Reading
    model: Model
    mistakes: tuple[Cause, ...]
    handicap: float
    flexible: bool = False
    is_noise: bool = False
    is_general: bool = False

    @property
    def causes(self) -> tuple[Cause, ...]:
        return self.reading.causes + self.mistakes

    @property
    def codes(self) -> frozenset[str]:
        return frozenset(cause.code for cause in self.causes)

    @cached_property
    def near(self) -> Neighbourhoods:
        return Neighbourhoods(self.model)
