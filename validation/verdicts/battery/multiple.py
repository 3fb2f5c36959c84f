"""One p-value from several comparisons."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....sampler.model import Floats
from ..results import Finding


class Comparison(NamedTuple):
    p_value: float
    detail: str


def bonferroni(name: str, comparisons: Sequence[Comparison | Finding]) -> Finding:
    """The least p-value times their number, which holds however they depend on each other."""
    worst = min(comparisons, key=lambda each: each.p_value)
    return Finding(name, min(1.0, worst.p_value * len(comparisons)), worst.detail)


def most_surprising(p_values: Floats, deviations: Floats) -> int:
    """The index of the least p-value. Of equal ones, that of the largest deviation."""
    return int(np.lexsort((-np.abs(deviations), p_values))[0])
