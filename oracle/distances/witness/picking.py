"""Picks the statistic, and the function of it, on which some draws differ most from the rows that they are held to.

Each statistic's range is cut into fine cells. In TV the function is 1 on the cells that the draws
favour. In W2 it rises or falls across each cell by the number of flips that cross it. Each change
between the two costs a penalty, so that noise is not followed.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....sampler.model import Floats
from ..evidence import Evidence
from .score import Values

CELLS = 256
QUANTILE_ROWS = 4096  # of each side, which place the cells
# For each change, in units of the noise of a share. Noise alone then pays for one or two.
PENALTY = 0.4
# In flips, statistics differ widely in noise. So much of it comes off each gap, lest the noisiest win by chance.
DOUBTED = 2.0
TIE = 1e-5  # of a statistic's size: equal states share a cell, however their sums were rounded


class Column(NamedTuple):
    """One statistic at some rows, which hold these `shares` of the weight and are worth `effective` draws."""

    values: Floats
    shares: Floats
    effective: float

    def in_cells(self, edges: Floats) -> Floats:
        """Shape (edges + 1,)."""
        cells = np.searchsorted(edges, self.values)
        return np.asarray(np.bincount(cells, self.shares, len(edges) + 1), np.float64)

    @property
    def deviation(self) -> float:
        return math.sqrt(self.shares @ np.square(self.values - self.shares @ self.values))


def columns_of(parts: Sequence[Evidence], values: Sequence[Values]) -> dict[str, Column]:
    """The `parts` together. Each has its `values` of the same statistics."""
    weights = np.concatenate([part.row_weights for part in parts])
    shares = weights / weights.sum()
    effective = sum(part.effective for part in parts)
    return {
        name: Column(np.concatenate([each[name] for each in values]), shares, effective)
        for name in values[0]
    }


@dataclass(frozen=True, eq=False)
class Pick:
    """A function of the statistic `name`. Its `merit` is the gap in its mean, less what noise would give.

    `deviation` is the largest standard deviation that such a function of that statistic could have.
    """

    name: str
    edges: Floats
    heights: Floats
    merit: float
    deviation: float

    def at(self, values: Floats) -> Floats:
        """A set has a height for each cell, and a slope one for each edge."""
        if len(self.heights) > len(self.edges):
            return self.heights[np.searchsorted(self.edges, values)]
        return np.interp(values, self.edges, self.heights)


def best_set(draws: Mapping[str, Column], others: Mapping[str, Column]) -> Pick:
    sets = [_set_for(name, draws[name], others[name]) for name in draws]
    return max(sets, key=lambda each: each.merit)


def slopes(
    draws: Mapping[str, Column], others: Mapping[str, Column], steps: Mapping[str, float]
) -> list[Pick]:
    """For each statistic that one flip moves by about its `steps`. Gaps are in flips."""
    return [_slope_for(name, draws[name], others[name], step) for name, step in steps.items()]


def _set_for(name: str, draws: Column, others: Column) -> Pick:
    edges = _edges(draws, others)
    noise = _noise(draws, others)
    gains = draws.in_cells(edges) - others.in_cells(edges)
    is_in, merit = _best_runs(gains, PENALTY * noise)
    return Pick(name, edges, is_in.astype(np.float64), merit, deviation=0.5)


def _slope_for(name: str, draws: Column, others: Column, step: float) -> Pick:
    """On a line, the least cost of transport is the area between the two distribution functions."""
    edges = _edges(draws, others)
    widths = np.diff(edges) / step
    deviation = max(draws.deviation, others.deviation) / step
    noise = _noise(draws, others) * deviation
    excess_above = np.cumsum(others.in_cells(edges) - draws.in_cells(edges))[: len(widths)]
    gains = widths * excess_above

    # A cell adds its gain if the function rises across it, and takes it away if it falls.
    rises, twice_risen = _best_runs(2 * gains, 2 * PENALTY * noise)
    heights = np.append(0.0, np.cumsum(np.where(rises, widths, -widths)))
    merit = twice_risen - float(gains.sum()) - DOUBTED * noise
    return Pick(name, edges, heights - heights.min(), merit, deviation)


def _edges(draws: Column, others: Column) -> Floats:
    """Just above the quantiles of both sides together, from the least to the largest."""
    some = [side.values[:: math.ceil(len(side.values) / QUANTILE_ROWS)] for side in (draws, others)]
    pooled = np.sort(np.concatenate(some))
    places = np.linspace(0, len(pooled) - 1, CELLS + 1).astype(np.int64)
    return np.unique(pooled[places]) + TIE * float(np.abs(pooled).max())


def _noise(draws: Column, others: Column) -> float:
    return math.sqrt(1 / draws.effective + 1 / others.effective)


def _best_runs(gains: Floats, penalty: float) -> tuple[NDArray[np.bool_], float]:
    """The cells to take, for the largest total of their `gains` less a `penalty` for each change; and that total.

    By dynamic programming. A cell's `lead` is what taking it is worth over leaving it, given the
    cells before.
    """
    leads = []
    lead = 0.0
    for gain in gains.tolist():
        lead = gain + min(penalty, max(-penalty, lead))
        leads.append(lead)

    is_taken = np.zeros(len(gains), bool)
    takes = lead > 0
    for cell in reversed(range(len(gains))):
        if abs(leads[cell]) > penalty:
            takes = leads[cell] > 0
        is_taken[cell] = takes
    changes = int(np.count_nonzero(np.diff(is_taken)))
    return is_taken, float(gains[is_taken].sum()) - penalty * changes
