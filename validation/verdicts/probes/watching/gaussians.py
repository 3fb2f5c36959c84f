"""Tests that the noise of RGD is made of independent standard normals."""

import math

import numpy as np
from scipy.special import chdtr, chdtrc

from .....sampler.model import Floats
from ...results import Finding
from .tally import Candidate, Sums, bonferroni

# What the noise might lean towards.
MEAN = "its mean"
LAST_STEP = "the last step's noise"
NEXT_SITE = "the next site's noise"


class Gaussians:
    """Normals times signs that were known before them sum to a normal, whose variance is the number of signs."""

    def __init__(self) -> None:
        self._sums = Sums()

    def add(self, normal: Floats, earlier: Floats) -> None:
        """`earlier` has the noise of the step before, or 0 where there was none. The last axis is the sites'."""
        self._add_lean(MEAN, normal, np.ones_like(normal))
        self._add_lean(LAST_STEP, normal, np.sign(earlier))
        self._add_lean(NEXT_SITE, normal[..., 1:], np.sign(normal[..., :-1]))
        self._sums.add("squares", (float(np.vdot(normal, normal)), normal.size))

    def _add_lean(self, towards: str, normal: Floats, signs: Floats) -> None:
        self._sums.add(towards, (np.vdot(normal, signs), np.vdot(signs, signs)))

    def finding(self, name: str) -> Finding:
        squares, count = self._sums["squares"]
        if not count:
            return Finding(name, 1.0, "there are no couplings, and so no noise")

        tail = float(min(chdtr(count, squares), chdtrc(count, squares)))
        of_variance = Candidate(2 * tail, f"the Gaussians have variance {squares / count:.5f}")
        leans = [self._lean(towards) for towards in (MEAN, LAST_STEP, NEXT_SITE)]
        return bonferroni(name, [of_variance, *leans])

    def _lean(self, towards: str) -> Candidate:
        total, variance = self._sums[towards]
        variance = max(1, variance)
        p_value = math.erfc(abs(total) / math.sqrt(2 * variance))
        return Candidate(p_value, f"the noise leans by {total / variance:.2g} towards {towards}")
