"""What all the methods that work on one model share, and the records that they return."""

import math
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol

import numpy as np

from ...sampler.model import Model, Spins
from ..laws.local import Neighbourhoods

# Given a label and a total, it opens a progress bar, and yields the function that advances it.
Tracker = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]

# Operations for the oracle's own Monte Carlo: the reference run of a cold SK model of 100 spins fits.
USUAL_WORK = 24e9


def untracked(label: str, total: int) -> AbstractContextManager[Callable[[int], None]]:
    return nullcontext(lambda _: None)


@dataclass(frozen=True, eq=False)
class Job:
    """The fields are as in `Truth`."""

    model: Model
    track: Tracker = untracked
    seed: int = 0
    work: float = USUAL_WORK
    risk: float = 0.0

    @cached_property
    def near(self) -> Neighbourhoods:
        return Neighbourhoods(self.model)

    def rng(self, *purpose: str) -> np.random.Generator:
        return seeded(self.seed, "reference", *purpose)


def seeded(seed: int, *purpose: str) -> np.random.Generator:
    """Random numbers that depend on the seed and the purpose alone, and so not on who asks first."""
    key = tuple(zlib.crc32(word.encode()) for word in purpose)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


@dataclass(frozen=True)
class Known:
    """A number, less the model's offset, with its standard error. `lower` and `upper` are bounds on it."""

    kind: Literal["exact", "bounded", "estimated"]
    value: float
    error: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf


class Source(Protocol):
    """Of independent draws, each within `tv` of an exact one."""

    name: str

    @property
    def tv(self) -> float: ...

    def draws(self, count: int, rng: np.random.Generator) -> Spins: ...
