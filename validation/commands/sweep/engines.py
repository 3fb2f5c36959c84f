"""Runs cells on local processes or on a Dask cluster. Answers come as they end, and a dead worker costs one cell."""

import logging
import multiprocessing
import os
import re
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, suppress
from functools import cache
from importlib import import_module
from queue import SimpleQueue
from typing import Any

import psutil
from threadpoolctl import threadpool_limits

from ....sampler.runtime.limits import InputError, require_integer
from ...formats.guardian import SCRATCH_VARIABLE, guarded
from .worker import Answer, failed

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A worker grows as it compiles and keeps a truth. loky would take that for a leak, restart it and warn.
NO_RESTARTS = {"LOKY_MAX_MEMORY_LEAK_SIZE": str(2**62)}
CONNECT_SECONDS = 30
# A cluster is given this many tasks ahead of time.
IN_FLIGHT = 4096

Task = Callable[[], Answer]
# Tasks by their keys. Those of one group share a ground truth, which a worker keeps.
Groups = Sequence[Mapping[str, Task]]
Answers = Generator[tuple[str, Answer], None, None]


def require_engine(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None:
        require_integer("jobs", jobs, 1, 1024)
        if scheduler:
            raise InputError("give --jobs or --scheduler, not both")


def on_processes(groups: Groups, jobs: int) -> Answers:
    """Each process is a pool of its own with one task at a time, so a death is pinned on the right task alone."""
    pools: dict[int, Any] = {}
    with guarded() as (scratch, _):
        environment = ONE_THREAD | NO_RESTARTS | {SCRATCH_VARIABLE: str(scratch)}

        def submit(slot: int, task: Task) -> Any:
            if slot in pools:
                with suppress(BrokenExecutor):
                    return pools[slot].submit(_in_worker, task)
            pools[slot] = import_module("loky").ProcessPoolExecutor(
                1, initializer=_follow_parent, initargs=(os.getpid(),), env=environment
            )
            return pools[slot].submit(_in_worker, task)

        try:
            for key, future in as_they_end(groups, jobs, submit):
                error = future.exception()
                yield key, _lost(error) if error else future.result()
        finally:
            for pool in pools.values():
                pool.shutdown(kill_workers=True)


def on_cluster(groups: Groups, address: str) -> Answers:
    """Tasks wait at the scheduler until workers come. Dask reruns those of a worker that is lost."""
    try:
        distributed = import_module("distributed")
    except ImportError as error:
        raise InputError("--scheduler needs Dask: install pspin with its `dask` extra") from error

    def has_no_traceback(record: logging.LogRecord) -> bool:
        return not record.exc_info  # Dask logs one for each broken connection; we give one message

    def submit(_: int, task: Task) -> Any:
        return client.submit(_in_worker, task, pure=False)

    with ExitStack() as filters:
        for logger in map(logging.getLogger, ("distributed.client", "distributed.batched")):
            logger.addFilter(has_no_traceback)
            filters.callback(logger.removeFilter, has_no_traceback)
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TimeoutError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        in_order = {key: task for group in groups for key, task in group.items()}
        try:
            with client:
                for key, future in as_they_end([in_order], IN_FLIGHT, submit):
                    has_failed = future.status == "error"
                    yield key, _lost(future.exception()) if has_failed else future.result()
                    future.release()
        except Exception as error:  # a client without its scheduler raises many kinds
            raise InputError(
                f"lost the Dask scheduler at {address}, or it dropped the cells: is it running, with the same "
                "pspin installed? The cells that ended are saved, and the same command goes on from them"
            ) from error


def as_they_end(
    groups: Groups, slots: int, submit: Callable[[int, Task], Any]
) -> Iterator[tuple[str, Any]]:
    """Each task's key and its future. A slot has one task at a time, and keeps to one group while it can.

    It then takes a new group, or if there is none joins the longest.
    """
    queues = [deque(group.items()) for group in groups]
    untouched = iter(queues)
    own: dict[int, deque[tuple[str, Task]]] = {}
    ended: SimpleQueue[tuple[str, int, Any]] = SimpleQueue()

    def start(slot: int) -> None:
        own[slot] = own.get(slot) or next(untouched, None) or max(queues, key=len)
        if own[slot]:
            key, task = own[slot].popleft()
            submit(slot, task).add_done_callback(lambda future: ended.put((key, slot, future)))

    for slot in range(slots):
        start(slot)
    for _ in range(sum(map(len, groups))):
        key, slot, future = ended.get()
        start(slot)
        yield key, future


def _lost(error: BaseException) -> Answer:
    """Only a kill from outside points to memory."""
    message = " ".join(str(error).split())
    exit_codes = re.search(r"exit codes of the workers are \{(.*?)\}", message)
    if type(error).__name__ == "KilledWorker" or (exit_codes and "SIGKILL" in exit_codes[1]):
        return failed("its worker died, perhaps for want of memory")
    if exit_codes:
        return failed(f"its worker died, by {exit_codes[1]}")

    # The worker's own traceback comes as the cause, in quotes, and its last line names the error.
    traceback = str(error.__cause__ or "").strip().strip("\"'").strip()
    last_line = traceback.splitlines()[-1] if traceback else f"{type(error).__name__}: {message}"
    return failed(f"its worker could not run it: {last_line}")


def _in_worker(task: Task) -> Answer:
    _set_up_worker()
    return task()


@cache
def _set_up_worker() -> None:
    """BLAS gets one thread, so that it rounds the same way on every engine.

    A user's function may use multiprocessing as it does anywhere else. Dask's workers are daemons, which may not.
    """
    threadpool_limits(1)
    if multiprocessing.parent_process():
        multiprocessing.current_process().daemon = False
        multiprocessing.set_start_method(None, force=True)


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
