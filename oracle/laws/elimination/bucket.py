"""One step of elimination: multiply the tables that hold a spin, and sum that spin out.

A table's first spin is its index's highest bit, and a set bit is spin -1. Its planes are the weight, and then, if
they are wanted, the mean, the variance and the largest value of the energy that it has absorbed.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....sampler.model import Floats
from ...compiled import compiled
from ...cube import Indices

LOW_BITS = 9  # of the output's index, whose entries are worked on together

# The planes of a table.
WEIGHT = 0
MEAN = 1
VARIANCE = 2
HIGHEST = 3
MOMENT_PLANES = 4


class Inputs(NamedTuple):
    """Tables over the spin and parts of one scope. The first is `main`; the others lie in `rest` from `starts[k]`.

    Entry (h << LOW_BITS) + l of the scope is at high[k, h] + low[k, l] of table k, or `halves[k]` further for spin -1.
    """

    main: Floats
    rest: Floats
    starts: Indices
    halves: Indices
    low: Indices
    high: Indices
    in_logs: bool


def packed(
    inputs: Sequence[tuple[Floats, Sequence[int]]], scope: Sequence[int], in_logs: bool
) -> Inputs:
    """Each input is a table and its spins after the first. All tables but the first are copied."""
    tables, parts = zip(*inputs, strict=True)
    # For each table, how far each bit of the scope's index moves its own index.
    bit = {place: k for k, place in enumerate(reversed(scope))}
    strides = np.zeros((len(tables), len(scope)), np.int64)
    for row, part in zip(strides, parts, strict=True):
        row[[bit[place] for place in part]] = 1 << np.arange(len(part) - 1, -1, -1)

    main, *others = tables
    sizes = np.array([table.shape[1] for table in tables])
    return Inputs(
        main=main,
        rest=np.concatenate([main[:, :0], *others], axis=1),
        starts=np.cumsum([0, 0, *sizes[1:-1]])[: len(tables)],
        halves=sizes // 2,
        low=_sums(strides[:, :LOW_BITS].copy()),
        high=_sums(strides[:, LOW_BITS:].copy()),
        in_logs=in_logs,
    )


def summed_out(inputs: Inputs) -> tuple[Floats, float]:
    """The new table, and its largest weight."""
    table = np.empty((len(inputs.main), inputs.high.shape[1] * inputs.low.shape[1]))
    return table, _sum_out(inputs, table)


def input_laws(inputs: Inputs, law: Floats) -> list[Floats]:
    """From the law of the scope's spins, the law of each input's."""
    main = np.zeros(inputs.main.shape[1])
    rest = np.zeros(inputs.rest.shape[1])
    _share_out(inputs, law, main, rest)

    laws = [main]
    for start, half in zip(inputs.starts[1:], inputs.halves[1:], strict=True):
        laws.append(rest[start : start + 2 * half])
    return laws


@compiled
def draw_spin(
    inputs: Inputs, bits: np.ndarray, scope: Indices, uniforms: Floats, drawn: np.ndarray
) -> None:
    """Fill `drawn` with the spin's bit in each draw, given the bits of its scope."""
    main, rest, starts, halves, low, high, in_logs = inputs
    entries = np.zeros(len(drawn), np.int64)
    for place in scope:
        row = bits[place]
        for t in range(len(drawn)):
            entries[t] = 2 * entries[t] + row[t]

    for t in range(len(drawn)):
        high_bits = entries[t] >> LOW_BITS
        low_bits = entries[t] & (2**LOW_BITS - 1)
        up = down = 0.0 if in_logs else 1.0
        for k in range(len(starts)):
            table = rest[WEIGHT] if k else main[WEIGHT]
            at = starts[k] + high[k, high_bits] + low[k, low_bits]
            up = up + table[at] if in_logs else up * table[at]
            down = down + table[at + halves[k]] if in_logs else down * table[at + halves[k]]
        chance_up, _ = _chances(up, down, in_logs)
        drawn[t] = uniforms[t] >= chance_up


@compiled
def _sums(strides: Indices) -> Indices:
    """For each row, the sum of the strides at the set bits of every index."""
    sums = np.zeros((len(strides), 1 << strides.shape[1]), np.int64)
    for row in range(len(strides)):
        for bit in range(strides.shape[1]):
            for index in range(1 << bit):
                sums[row, (1 << bit) + index] = sums[row, index] + strides[row, bit]
    return sums


@compiled
def _chances(up: float, down: float, in_logs: bool) -> tuple[float, float]:
    """Of the spin's two values, from their weights or the logarithms of those."""
    if in_logs:
        lesser = math.exp(-abs(up - down))
        up, down = (1.0, lesser) if up > down else (lesser, 1.0)
    share = 1 / (up + down)
    return up * share, down * share


@compiled
def _combine(inputs: Inputs, plane: int, block: int, up: Floats, down: Floats) -> None:
    """The product of the inputs' weights, or the sum of any other plane, at each value of the spin."""
    main, rest, starts, halves, low, high, in_logs = inputs
    for k in range(len(starts)):
        first = (rest[plane] if k else main[plane])[starts[k] + high[k, block] :]
        second = first[halves[k] :]
        places = low[k].view(np.uint64)
        if k == 0:
            for t in range(len(up)):
                up[t] = first[places[t]]
                down[t] = second[places[t]]
        elif plane != WEIGHT or in_logs:
            for t in range(len(up)):
                up[t] += first[places[t]]
                down[t] += second[places[t]]
        else:
            for t in range(len(up)):
                up[t] *= first[places[t]]
                down[t] *= second[places[t]]


@compiled
def _sum_two(inputs: Inputs, block: int, weights: Floats) -> None:
    """The usual step of a sweep, in one pass: one large table, and the spin's own terms."""
    large = inputs.main[WEIGHT, inputs.high[0, block] :]
    small = inputs.rest[WEIGHT, inputs.high[1, block] :]
    large_down = large[inputs.halves[0] :]
    small_down = small[inputs.halves[1] :]
    in_large = inputs.low[0].view(np.uint64)
    in_small = inputs.low[1].view(np.uint64)
    for t in range(len(weights)):
        up = large[in_large[t]] * small[in_small[t]]
        down = large_down[in_large[t]] * small_down[in_small[t]]
        weights[t] = up + down


@compiled
def _sum_out(inputs: Inputs, table: Floats) -> float:
    """Fills `table` a block of entries at a time, and returns its largest weight."""
    size = inputs.low.shape[1]
    planes = len(table)
    ups = np.empty((planes, size))
    downs = np.empty((planes, size))
    largest = np.full(size, -np.inf)
    is_usual = planes == 1 and len(inputs.starts) == 2 and not inputs.in_logs
    for block in range(inputs.high.shape[1]):
        first = block * size
        up = ups[WEIGHT]
        down = downs[WEIGHT]
        weights = table[WEIGHT, first : first + size]
        for plane in range(0 if is_usual else planes):
            _combine(inputs, plane, block, ups[plane], downs[plane])

        if is_usual:
            _sum_two(inputs, block, weights)
        elif inputs.in_logs:
            for t in range(size):
                weights[t] = max(up[t], down[t]) + math.log1p(math.exp(-abs(up[t] - down[t])))
        else:
            for t in range(size):
                weights[t] = up[t] + down[t]
        for t in range(size):
            largest[t] = max(largest[t], weights[t])

        # The energy is a mixture over the spin's two values, so the law of total variance applies.
        for t in range(size if planes > 1 else 0):
            p, q = _chances(up[t], down[t], inputs.in_logs)
            table[MEAN, first + t] = p * ups[MEAN, t] + q * downs[MEAN, t]
            within = p * ups[VARIANCE, t] + q * downs[VARIANCE, t]
            between = p * q * (ups[MEAN, t] - downs[MEAN, t]) ** 2
            table[VARIANCE, first + t] = within + between
            table[HIGHEST, first + t] = max(ups[HIGHEST, t], downs[HIGHEST, t])
    return float(largest.max())


@compiled
def _share_out(inputs: Inputs, law: Floats, main: Floats, rest: Floats) -> None:
    """Splits each entry of the scope's `law` between the spin's two values, and adds it to each input's own entry."""
    size = inputs.low.shape[1]
    up = np.empty(size)
    down = np.empty(size)
    for block in range(inputs.high.shape[1]):
        _combine(inputs, 0, block, up, down)
        masses = law[block * size : (block + 1) * size]
        for t in range(size):
            p, q = _chances(up[t], down[t], inputs.in_logs)
            up[t] = p * masses[t]
            down[t] = q * masses[t]
        for k in range(len(inputs.starts)):
            first = (rest if k else main)[inputs.starts[k] + inputs.high[k, block] :]
            second = first[inputs.halves[k] :]
            places = inputs.low[k].view(np.uint64)
            for t in range(size):
                first[places[t]] += up[t]
                second[places[t]] += down[t]
