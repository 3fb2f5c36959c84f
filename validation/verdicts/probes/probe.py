"""The shape that every probe has, so that a check needs to know none of them."""

import numpy as np

from sampler.runtime.cost import Sample
from validation.verdicts.results import Finding, Result


class Probe:
    """A probe is made before the run and called after it, in this order. Either step may be left out."""

    def findings(self, sample: Sample, rng: np.random.Generator) -> list[Finding]:
        """Tests that share alpha with those on the draws."""
        return []

    def annotated(self, result: Result, rng: np.random.Generator) -> Result:
        """The result with what the probe has to report. The verdict stays as it is."""
        return result
