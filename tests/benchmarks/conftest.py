"""Benchmarks assert nothing about time. Each records a rate, and the summary prints ratios within the run."""

import math
import time
import timeit
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import pytest
from threadpoolctl import threadpool_limits

RATES = defaultdict(dict)
LINES = []


class Peer(NamedTuple):
    """`target` is the ratio that we aim for. A slow peer takes fewer `turns`; another kind of work has its `amount`."""

    who: str
    prepare: Callable
    target: float | None
    turns: float = math.inf
    amount: float | None = None


@pytest.fixture
def race():
    """`race(work, prepare, *peers)`: each `prepare()` returns the function to time, which does `amount` of the work.

    The sides take turns on one thread, so that a drift in the machine's speed meets them all. The set-up and the first
    call, which may compile, are timed apart. Returns what each side's first call gave.
    """

    def race(work, prepare, *peers, amount=1, turns=5):
        sides = [Peer("ours", prepare, None), *peers]
        functions, results, firsts, times = [], [], [], [[] for _ in sides]
        with threadpool_limits(1):
            for side in sides:
                started = time.perf_counter()
                functions.append(side.prepare())
                results.append(functions[-1]())
                firsts.append(time.perf_counter() - started)
            for turn in range(turns):
                for side, function, own in zip(sides, functions, times, strict=True):
                    if turn < side.turns:
                        own.append(timeit.timeit(function, number=1))
        for side, first, own in zip(sides, firsts, times, strict=True):
            RATES[work][side.who] = (side.amount or amount) / min(own), side.target, max(0.0, first - min(own))
        return results

    return race


@pytest.fixture
def record():
    """For work that was timed elsewhere: `seconds` and `first` are ours and theirs. Returns the ratio."""

    def record(work, who, amount, seconds, target, first=None):
        for side, name in enumerate(("ours", who)):
            RATES[work][name] = amount / seconds[side], target, first and max(0.0, first[side] - seconds[side])
        return seconds[1] / seconds[0]

    return record


@pytest.fixture
def say():
    return LINES.append


def pytest_terminal_summary(terminalreporter):
    write = terminalreporter.write_line
    if RATES:
        write("| work | against | ours, a second | theirs | ratio | aimed for | set-up and first call, ours / theirs |")
        write("|---|---|---|---|---|---|---|")
    for work, rates in RATES.items():
        for who, (rate, target, set_up) in rates.items():
            if who != "ours":
                ours, _, our_set_up = rates["ours"]
                verdict = f"{target:g}" + (" (missed)" if ours / rate < target else "")
                first = "" if set_up is None else f"{our_set_up:.2f} / {set_up:.2f} s"
                write(f"| {work} | {who} | {ours:.3g} | {rate:.3g} | {ours / rate:.3g} | {verdict} | {first} |")
    for line in LINES:
        write(line)
