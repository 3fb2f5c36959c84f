"""Benchmarks assert nothing about time. Each records a rate, and the summary prints ratios within the run."""

import time
from collections import defaultdict

import pytest
from threadpoolctl import threadpool_limits

RATES = defaultdict(dict)
LINES = []


@pytest.fixture
def race(benchmark):
    """`race(work, who, prepare, amount)`: `prepare()` returns the function to time, which does `amount` of the work.

    Its set-up and its first call, which may compile, are timed apart. A peer states the ratio that we aim for.
    """

    def race(work, who, prepare, amount=1, target=None, threads=1, rounds=5):
        with threadpool_limits(threads):
            started = time.perf_counter()
            function = prepare()
            ready = time.perf_counter()
            result = function()
            first = time.perf_counter() - ready
            benchmark.group = work
            benchmark.pedantic(function, rounds=rounds)
        seconds = benchmark.stats.stats.min
        RATES[work][who] = amount / seconds, target, ready - started + max(0.0, first - seconds)
        return result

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
    if any(len(rates) > 1 for rates in RATES.values()):
        write("| work | against | ours, a second | theirs | ratio | target | set-up and first call, ours / theirs |")
        write("|---|---|---|---|---|---|---|")
    for work, rates in RATES.items():
        for who, (rate, target, set_up) in rates.items():
            if who != "ours" and "ours" in rates:
                ours, _, our_set_up = rates["ours"]
                verdict = f"{target:g}" + (" (missed)" if ours / rate < target else "")
                first = "" if set_up is None else f"{our_set_up:.2f} / {set_up:.2f} s"
                write(f"| {work} | {who} | {ours:.3g} | {rate:.3g} | {ours / rate:.3g} | {verdict} | {first} |")
    for line in LINES:
        write(line)
