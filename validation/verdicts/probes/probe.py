"""The shape that every probe has, so that a check needs to know none of them."""

import numpy as np

from ....sampler.runtime.runs import Sample
from ..claim import Backing
from ..results import Result


class Probe:
    """A probe is made before the run and called after it, in this order. Either step may be left out."""

    def backed(self, backing: Backing, sample: Sample, rng: np.random.Generator) -> Backing:
        """`backing`, with the facts that the probe adds for the verdict."""
        return backing

    def annotated(self, result: Result, rng: np.random.Generator) -> Result:
        """The result with what the probe has to report. The verdict stays as it is."""
        return result
