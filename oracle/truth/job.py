"""What all the methods that work on one model share."""

import zlib
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from ...sampler.model import Model
from ...sampler.runtime.limits import require_memory
from ...sampler.runtime.runs import side_by_side
from ..laws.local import Neighbourhoods
from ..laws.tempering.dense import Arranged
from ..laws.tempering.layout import Layout, layout_bytes, layout_of
from ..laws.tempering.parallel import has_dense_chains

T = TypeVar("T")
# Given a label and a total, it opens a progress bar, and yields the function that advances it.
Tracker = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]

# Operations for the oracle's own Monte Carlo: about as long as a user waits for a cold model.
USUAL_WORK = 24e9
# A method that needs more is passed over, so that a machine with 8 GB is not refused where a lesser one would serve.
MOST_BYTES = 4e9


def untracked(label: str, total: int) -> AbstractContextManager[Callable[[int], None]]:
    return nullcontext(lambda _: None)


@dataclass(frozen=True, eq=False)
class Job:
    """The fields are as in `Truth`. No exact method may take more than `most_bytes`."""

    model: Model
    track: Tracker = untracked
    seed: int = 0
    work: float = USUAL_WORK
    risk: float = 0.0
    most_bytes: float = MOST_BYTES

    @cached_property
    def near(self) -> Neighbourhoods:
        return Neighbourhoods(self.model)

    @cached_property
    def layout(self) -> Layout:
        require_memory(f"a reference run at n = {self.model.n}", layout_bytes(self.model))
        return layout_of(self.model)

    def arranged(self, rungs: int) -> Arranged:
        """For the quickest chains at so many factors on H."""
        return self.near if has_dense_chains(self.model, rungs) else self.layout

    def each(self, label: str, task: Callable[..., T], *arguments: Iterable[object]) -> list[T]:
        """As `map`, side by side on the cores. Each call has one thread, so no result depends on their number."""
        tasks = [partial(task, *own) for own in zip(*arguments, strict=True)]
        with self.track(label, len(tasks)) as advance:
            return side_by_side(tasks, advance)

    def rng(self, *purpose: str) -> np.random.Generator:
        return seeded(self.seed, "reference", *purpose)


def seeded(seed: int, *purpose: str) -> np.random.Generator:
    """Random numbers that depend on the seed and the purpose alone, and so not on who asks first."""
    key = tuple(zlib.crc32(word.encode()) for word in purpose)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
