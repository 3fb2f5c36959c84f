"""A user's part as it runs: its reads of the couplings are charged to the meter, and what it returns is checked."""

import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...sampler.model import Floats
from ...sampler.runtime.limits import InputError
from ...sampler.runtime.runs import Meter
from ..calling import blamed


@dataclass(eq=False)
class Part:
    """`title` is as "the mean naive".

    Once it `reads_unseen`, it may have kept the couplings, so none of its later runs is counted in full.
    """

    title: str
    function: Callable[..., Any]
    keywords: Mapping[str, Any]
    reads_unseen: bool = False


@dataclass(eq=False)
class Calls:
    """Those of one `part`, with the keywords that it is `given`. Each thread has its own meter.

    `most_reads` is of any one call so far.
    """

    part: Part
    given: Mapping[str, Any]
    most_reads: int = 0
    lock: AbstractContextManager[Any] = field(default_factory=nullcontext)
    _running: threading.local = field(default_factory=threading.local)

    def call(self, meter: Meter, read_work: int, *arguments: Any) -> Any:
        """A part that reads unseen is charged one read at least, of this work."""
        self._running.meter = own = Meter()
        try:
            with self.lock, blamed(self.part.title):
                found = self.part.function(*arguments, **self.given)
        finally:
            self._running.meter = None
        self.most_reads = max(self.most_reads, own.rounds)
        if self.part.reads_unseen and not own.rounds:
            own.read(read_work)
        meter.parallel(own, 1)
        return found

    @property
    def meter(self) -> Meter:
        """Of the call that this thread is in. A thread that the part started has none, so its reads go unseen."""
        meter: Meter | None = getattr(self._running, "meter", None)
        if meter is None:
            self.part.reads_unseen = True
        return meter or Meter()

    def checked(self, found: Any, what: str, shape: tuple[int, ...]) -> Floats:
        """`found` as finite numbers of this `shape`."""
        with blamed(f"reading the {what} of {self.part.title}"):
            array = np.asarray(found)
        if array.dtype.kind not in "iuf":
            got = f"values of type {array.dtype}" if array.ndim else type(found).__name__
            raise self.fault(f"{got} for its {what}, not an array of real numbers")
        if array.shape != shape:
            raise self.fault(f"{what} of shape {array.shape}, not {shape}")
        if not (is_finite := np.isfinite(array)).all():
            raise self.fault(f"{str(array[~is_finite][0]).replace('nan', 'NaN')} in its {what}")
        return np.asarray(array, np.float64)

    def fault(self, returned: str) -> InputError:
        return InputError(f"{self.part.title} returned {returned}")
