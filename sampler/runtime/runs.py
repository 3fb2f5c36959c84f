"""A run of a sampler: its draws, made in chunks so that threads change nothing, and the cost of one of them."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import astuple, dataclass
from functools import cache
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from .arrays import Seed, Spins
from .limits import require_integer, require_memory

T = TypeVar("T")
Progress = Callable[[int], None] | None
ChunkSampler = Callable[[int, np.random.Generator, "Meter"], tuple[Spins, "Diagnostics"]]

CHUNK_BYTES = 2**23  # hides the interpreter's overhead, and fits in the last-level cache
FEWEST_CHUNKS = 8  # lets a run of a few costly draws use several threads
FEW_DRAWS = 4  # their time goes into the interpreter, so they are not halved for two threads
SMALL_BYTES = 2**18  # a run is not split into chunks smaller than this merely to share it out
WARM_BYTES = 30 * 2**20  # just under the largest block that glibc learns from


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


@dataclass(eq=False)
class Meter:
    """Adds up one draw's cost. Each operation charges itself at the place where it runs."""

    stop: threading.Event | None = None  # once it is set, the next step ends the run
    steps: int = 0
    rounds: int = 0
    depth: int = 0
    work: int = 0

    def step(self, count: int = 1) -> None:
        self.steps += count
        if self.stop and self.stop.is_set():
            raise CancelledError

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


def blended(mean: Diagnostics, more: Diagnostics, share: float) -> Diagnostics:
    """A running mean, after `more` that makes up this `share` of the new whole."""
    pairs = zip(vars(mean).values(), vars(more).values(), strict=True)
    return Diagnostics(*(new if old is None else old + share * (new - old) for old, new in pairs))


def joined(first: Sample, second: Sample) -> Sample:
    """As if one run had made them both."""
    draws = np.vstack([first.draws, second.draws])
    cost = Cost(*map(max, astuple(first.cost), astuple(second.cost)))
    share = len(second.draws) / len(draws)
    return Sample(draws, cost, blended(first.diagnostics, second.diagnostics, share))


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
    """Chunk sizes and seeds depend on the arguments alone, never on the threads or the free memory.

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
    costs: set[Cost] = set()
    seen = dict.fromkeys(starts, Diagnostics())
    waiting = iter(starts)
    lock = threading.Lock()
    stop = threading.Event()

    def work() -> None:
        for start in waiting:
            rows = output[start : start + size]
            meter = Meter(stop)
            rows[:], seen[start] = sample_chunk(len(rows), chunk_generator(entropy, start), meter)
            with lock:
                costs.add(meter.total())
                if progress:
                    progress(len(rows))

    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        try:
            for future in as_completed([pool.submit(work) for _ in range(threads)]):
                future.result()
        finally:
            stop.set()

    mean = Diagnostics()
    for start in starts:  # in order, so that the rounding too is the same on any number of threads
        end = min(start + size, draws)
        mean = blended(mean, seen[start], (end - start) / end)
    return Sample(output, Cost(*map(max, zip(*map(astuple, costs), strict=True))), mean)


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
