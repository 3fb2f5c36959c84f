"""Where cells run: local processes, or a Dask cluster. Each yields answers as they end, and survives a dead worker."""

import itertools
import logging
import os
import re
import signal
import threading
import time
from collections import defaultdict, deque
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import psutil

from ....sampler.runtime.limits import InputError
from ...formats.processes import SCRATCH_VARIABLE, guarded
from .records import Answer, Cell
from .worker import failed, run_cell

Answers = Generator[tuple[str, Answer], None, None]

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A worker grows as it compiles and keeps a truth. loky would take that for a leak, restart it and warn.
NO_RESTARTS = {"LOKY_MAX_MEMORY_LEAK_SIZE": str(2**62)}
CONNECT_SECONDS = 30
# A cluster is given this many tasks ahead of time.
IN_FLIGHT = 4096
DIED = "its worker died, perhaps for want of memory"


class _Waiting:
    """The cells in their order, but that a worker keeps to one instance while it can, as it holds that one's truth."""

    def __init__(self, cells: Mapping[str, Cell]) -> None:
        by_truth: dict[str, deque[str]] = defaultdict(deque)
        for key, cell in cells.items():
            by_truth[cell.truth_identity()].append(key)
        self._untouched = iter(by_truth.values())
        self._own: dict[int, deque[str]] = {}

    def next_for(self, worker: int) -> str | None:
        """A worker that has finished its instance takes a new one. If there is none, it joins the longest queue."""
        queue = self._own.get(worker)
        if not queue:
            queue = next(self._untouched, None) or max(self._own.values(), key=len)
            self._own[worker] = queue
        return queue.popleft() if queue else None


def on_processes(cells: Mapping[str, Cell], code: str, jobs: int) -> Answers:
    """Each process is a pool of its own with one cell at a time, so a death is pinned on the right cell alone."""
    with guarded() as guardian:
        environment = ONE_THREAD | NO_RESTARTS | {SCRATCH_VARIABLE: str(guardian.scratch)}
        yield from _on_pools(cells, code, jobs, environment)


def _on_pools(
    cells: Mapping[str, Cell], code: str, jobs: int, environment: dict[str, str]
) -> Answers:
    loky = import_module("loky")
    waiting = _Waiting(cells)
    pools: list[Any] = []
    running: dict[Future[Answer], tuple[str, int]] = {}

    def new_pool() -> Any:
        return loky.ProcessPoolExecutor(
            1, initializer=_follow_parent, initargs=(os.getpid(),), env=environment
        )

    def start_next(slot: int) -> None:
        key = waiting.next_for(slot)
        if key is None:
            return
        try:
            future = pools[slot].submit(run_cell, cells[key], code)
        except BrokenExecutor:
            pools[slot] = new_pool()
            future = pools[slot].submit(run_cell, cells[key], code)
        running[future] = key, slot

    try:
        for slot in range(min(jobs, len(cells))):
            pools.append(new_pool())
            start_next(slot)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key, slot = running.pop(future)
                error = future.exception()
                start_next(slot)
                answer = failed(_cause(error)) if error else future.result()
                yield key, answer
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def on_cluster(cells: Mapping[str, Cell], code: str, address: str) -> Answers:
    """Tasks wait at the scheduler until workers come. Dask reruns those of a worker that is lost."""
    try:
        distributed = import_module("distributed")
    except ImportError as error:
        raise InputError("--scheduler needs Dask: install pspin with its `dask` extra") from error
    with _without_dasks_tracebacks():
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TimeoutError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        try:
            with client:
                yield from _on_client(cells, code, client)
        except Exception as error:  # a client without its scheduler raises many kinds
            raise InputError(
                f"lost the Dask scheduler at {address}, or it dropped the cells: is it running, with the same "
                "pspin installed? The cells that ended are saved, and the same command goes on from them"
            ) from error


def _on_client(cells: Mapping[str, Cell], code: str, client: Any) -> Answers:
    waiting = iter(cells)
    keys = {}
    ended = import_module("distributed").as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for key in itertools.islice(waiting, count):
            future = client.submit(run_cell, cells[key], code, pure=False)
            keys[future.key] = key
            ended.add(future)

    submit(IN_FLIGHT)
    for future in ended:
        answer = _cluster_answer(future)
        yield keys.pop(future.key), answer
        future.release()
        submit(1)


def _cluster_answer(future: Any) -> Answer:
    """An error in the task or its worker is that cell's answer. One in the scheduler ends the sweep."""
    try:
        answer: Answer = future.result()
    except import_module("distributed").KilledWorker:
        return failed(DIED)
    except Exception as error:
        if future.status != "error" or isinstance(error, CancelledError):
            raise
        return failed(_cause(error))
    return answer


@contextmanager
def _without_dasks_tracebacks() -> Iterator[None]:
    """Its client logs one for each broken connection, where the sweep gives one message."""

    def has_no_traceback(record: logging.LogRecord) -> bool:
        return not record.exc_info

    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]
    for logger in loggers:
        logger.addFilter(has_no_traceback)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(has_no_traceback)


def _cause(error: BaseException) -> str:
    """Only a kill from outside points to memory."""
    message = " ".join(str(error).split())
    exit_codes = re.search(r"exit codes of the workers are \{(.*?)\}", message)
    if exit_codes and isinstance(error, BrokenExecutor):
        return DIED if "SIGKILL" in exit_codes[1] else f"its worker died, by {exit_codes[1]}"

    # The worker's own traceback comes as the cause, in quotes, and its last line names the error.
    traceback = str(error.__cause__ or "").strip().strip("\"'").strip()
    last_line = traceback.splitlines()[-1] if traceback else f"{type(error).__name__}: {message}"
    return f"its worker could not run it: {last_line}"


def _follow_parent(parent: int) -> None:
    """Ctrl-C is the sweep's to handle; and if the sweep is killed outright, its workers and theirs must not run on."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # a user's function may print

    def watch() -> None:
        # Windows never gives an orphan another parent, so the parent itself is asked.
        with suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.terminate()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
