"""A run of a sampler: its draws, made in chunks so that threads change nothing, and the cost of one of them."""

import math
import os
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import astuple, dataclass, replace
from fractions import Fraction
from functools import cache
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from .arrays import Seed, Spins
from .limits import require_integer, require_memory


@dataclass(frozen=True)
class Cost:
    """The parallel cost of one draw.

    steps: outer iterations. rounds: the longest chain of dependent operations that read couplings.
    depth: rounds plus every other dependent vector stage. work: multiply-adds, skipped trials included.
    """

    steps: int
    rounds: int
    depth: int
    work: int


@dataclass(frozen=True)
class Diagnostics:
    """Averages over the draws, so estimates. A field that does not apply to a sampler is None.

    acceptance: the share of trials accepted. failures: block steps in a draw whose every trial was rejected.
    width: lambda_max - lambda_min of a block's A. last_change: the share of signs that the last sweep moved.
    mean_rounds: where the rounds are random, and the cost has the largest.
    """

    acceptance: float | None = None
    failures: float | None = None
    width: float | None = None
    last_change: float | None = None
    mean_rounds: float | None = None


@dataclass(frozen=True, eq=False)
class Sample:
    """Independent draws, int8 of shape (draws, n), with the cost of one of them."""

    draws: Spins
    cost: Cost
    diagnostics: Diagnostics


class Meter:
    """Adds up one draw's cost. Each operation charges itself at the place where it runs."""

    def __init__(self, on_step: Callable[[], None] = lambda: None) -> None:
        self._on_step = on_step
        self.steps = self.rounds = self.depth = self.work = 0

    def step(self, count: int = 1) -> None:
        self.steps += count
        self._on_step()

    def read(self, work: int, rounds: int = 1) -> None:
        """Dependent operations that read couplings, and their total work."""
        self.rounds += rounds
        self.stage(work, rounds)

    def stage(self, work: int, depth: int = 1) -> None:
        """Dependent vector stages that read no couplings, and their total work."""
        self.depth += depth
        self.work += work

    def parallel(self, branch: "Meter", copies: int) -> None:
        """`copies` branches side by side, each as costly as `branch`."""
        self.rounds += branch.rounds
        self.stage(copies * branch.work, branch.depth)

    def total(self) -> Cost:
        return Cost(int(self.steps), int(self.rounds), int(self.depth), int(self.work))


def tree_depth(count: int) -> int:
    """The stages of a parallel sum, or prefix sum, over `count` items."""
    return math.ceil(math.log2(count))


def added(totals: Diagnostics, seen: Diagnostics) -> Diagnostics:
    """The running totals over a chain's steps, after one more."""
    sums = {
        name: (getattr(totals, name) or 0) + value
        for name, value in vars(seen).items()
        if value is not None
    }
    return Diagnostics(**sums)


def over_steps(totals: Diagnostics, steps: int) -> Diagnostics:
    """Means over the steps, but for `failures`, which is a count."""
    means = {name: total / steps for name, total in vars(totals).items() if total is not None}
    return replace(Diagnostics(**means), failures=totals.failures)


def largest(first: Cost, second: Cost) -> Cost:
    return Cost(*map(max, astuple(first), astuple(second)))


def joined(first: Sample, second: Sample) -> Sample:
    """As if one run had made them both."""
    counts = len(first.draws), len(second.draws)
    seen = zip(astuple(first.diagnostics), astuple(second.diagnostics), strict=True)
    means = (None if None in pair else float(np.average(pair, weights=counts)) for pair in seen)
    draws = np.vstack([first.draws, second.draws])
    return Sample(draws, largest(first.cost, second.cost), Diagnostics(*means))


T = TypeVar("T")
Progress = Callable[[int], None] | None
ChunkSampler = Callable[[int, np.random.Generator, Meter], tuple[Spins, Diagnostics]]

# large enough to hide the interpreter's overhead, small enough for the last-level cache
CHUNK_BYTES = 2**23
FEWEST_CHUNKS = 8  # lets a run of a few costly draws use several threads
# their time goes into the interpreter, so a batch of so few is not halved for two threads
FEW_DRAWS = 4
SMALL_BYTES = 2**18  # a run is not split into chunks smaller than this merely to share it out
WARM_BYTES = 30 * 2**20  # just under the largest block that glibc learns from

# The threads that BLAS had before it was held to one. A worker thread does not inherit this.
_THREADS: ContextVar[int] = ContextVar("threads", default=0)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def thread_count() -> int:
    """As many threads as BLAS may use, so that OMP_NUM_THREADS and threadpoolctl govern the samplers too."""
    return _THREADS.get() or min(
        (int(library["num_threads"]) for library in _blas().info()), default=os.cpu_count() or 1
    )


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS rounds differently on different numbers of threads. Tasks may still run side by side."""
    token = _THREADS.set(thread_count())
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        _THREADS.reset(token)


def side_by_side(tasks: Iterable[Callable[[], T]], progress: Progress = None) -> list[T]:
    """The tasks' results, in order. Each has one thread, so none depends on the number of cores."""
    pool = ThreadPoolExecutor(thread_count())
    with one_blas_thread():
        try:
            futures = [pool.submit(task) for task in tasks]
            for future in as_completed(futures):
                future.result()
                if progress:
                    progress(1)
        finally:
            pool.shutdown(cancel_futures=True)
    return [future.result() for future in futures]


def run_in_chunks(
    sample_chunk: ChunkSampler,
    n: int,
    draws: int,
    bytes_per_draw: int,
    rng: Seed,
    progress: Progress,
    batch: int = 1,
    unit: int = 1,
) -> Sample:
    """Chunk sizes and seeds depend on the arguments alone, and each chunk runs on one thread.

    `batch` is the fewest draws that keep a chunk's inner loops efficient; it may stretch a chunk eightfold.
    A chunk is a whole multiple of `unit` draws.
    """
    require_integer("the number of draws", draws, 1)
    size = _chunk_size(draws, bytes_per_draw, batch, unit)
    starts = range(0, draws, size)
    threads = min(thread_count(), len(starts))
    require_memory(f"{draws:,} draws of {n} spins", draws * n + threads * size * bytes_per_draw)

    # Freeing one large block teaches glibc to keep freed memory. Otherwise it hands every temporary back to the
    # system, and a quarter of the time goes into page faults.
    np.empty(WARM_BYTES, np.int8)

    entropy = np.random.default_rng(rng).integers(2**63, size=4).tolist()
    output = np.empty((draws, n), np.int8)
    totals = _Totals(draws)
    waiting = iter(starts)
    lock = threading.Lock()
    stopped = threading.Event()

    def stop_if_asked() -> None:
        if stopped.is_set():
            raise CancelledError

    def take() -> int | None:
        with lock:
            return next(waiting, None)

    def work() -> None:
        while (start := take()) is not None:
            count = min(size, draws - start)
            meter = Meter(stop_if_asked)
            spins, diagnostics = sample_chunk(count, chunk_generator(entropy, start), meter)
            output[start : start + count] = spins
            with lock:
                totals.add(count, meter.total(), diagnostics)
                if progress:
                    progress(count)

    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        try:
            for future in as_completed([pool.submit(work) for _ in range(threads)]):
                future.result()
        finally:
            stopped.set()
    return Sample(output, totals.cost, totals.diagnostics())


def _chunk_size(draws: int, bytes_per_draw: int, batch: int, unit: int) -> int:
    in_cache = CHUNK_BYTES // bytes_per_draw
    shared_out = max(math.ceil(draws / FEWEST_CHUNKS), SMALL_BYTES // bytes_per_draw)
    halved = max(FEW_DRAWS, math.ceil(draws / 2))
    together = min(batch, halved, 8 * CHUNK_BYTES // bytes_per_draw)
    size = max(1, together, min(in_cache, shared_out))
    if size < draws:  # an even number of equal chunks, so that two threads end together
        chunks = 2 * math.ceil(draws / (2 * size))
        size = math.ceil(draws / chunks)
    return unit * math.ceil(size / unit)


def chunk_generator(entropy: list[int], start: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(start,)))


class _Totals:
    """The largest cost and the mean diagnostics. Sums are exact, so the chunks may end in any order."""

    def __init__(self, draws: int) -> None:
        self._draws = draws
        self.cost = Cost(0, 0, 0, 0)
        self._sums: dict[str, Fraction] = defaultdict(Fraction)

    def add(self, count: int, cost: Cost, diagnostics: Diagnostics) -> None:
        self.cost = largest(self.cost, cost)
        for name, value in vars(diagnostics).items():
            if value is not None:
                self._sums[name] += count * Fraction(value)

    def diagnostics(self) -> Diagnostics:
        return Diagnostics(
            **{name: float(total / self._draws) for name, total in self._sums.items()}
        )
