"""Where cells run: local processes, or a Dask cluster. Each yields answers as they end, and survives a dead worker."""

import itertools
import os
import re
import signal
import threading
import time
from collections import defaultdict, deque
from collections.abc import Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import suppress
from importlib import import_module
from typing import Any

import psutil

from sampler.runtime.limits import InputError
from validation.commands.sweep.records import Cell
from validation.commands.sweep.worker import Answer, failed, run_cell

Answers = Generator[tuple[str, Answer], None, None]

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
CONNECT_SECONDS = 30
IN_FLIGHT = 4096  # tasks that a cluster is given ahead of time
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
        if not self._own.get(worker):
            self._own[worker] = next(self._untouched, deque()) or max(self._own.values(), key=len)
        return self._own[worker].popleft() if self._own[worker] else None


def on_processes(cells: Mapping[str, Cell], code: str, jobs: int) -> Answers:
    """Each process is a pool of its own with one cell at a time, so a death is pinned on the right cell alone."""
    loky = import_module("loky")
    waiting = _Waiting(cells)
    pools: list[Any] = []
    running: dict[Future[Answer], tuple[str, int]] = {}

    def new_pool() -> Any:
        return loky.ProcessPoolExecutor(
            1, initializer=_follow_parent, initargs=(os.getpid(),), env=ONE_THREAD
        )

    def start_next(slot: int) -> None:
        if key := waiting.next_for(slot):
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
                yield key, failed(_cause(error)) if error else future.result()
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def on_cluster(cells: Mapping[str, Cell], code: str, address: str) -> Answers:
    """Tasks wait at the scheduler until workers come. Dask reruns those of a worker that is lost."""
    try:
        distributed = import_module("distributed")
    except ImportError as error:
        raise InputError("--scheduler needs Dask: install pspin with its `dask` extra") from error
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        waiting = iter(cells)
        keys = {}
        ended = distributed.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for key in itertools.islice(waiting, count):
                future = client.submit(run_cell, cells[key], code, pure=False)
                keys[future.key] = key
                ended.add(future)

        submit(IN_FLIGHT)
        for future in ended:
            try:
                answer = future.result()
            except distributed.KilledWorker:
                answer = failed(DIED)
            except Exception as error:
                if future.status != "error" or isinstance(error, CancelledError):
                    raise InputError(
                        f"lost the Dask scheduler at {address}, or it dropped the cells: is it running, with the same "
                        "pspin installed? The cells that ended are saved, and the same command goes on from them"
                    ) from error
                answer = failed(_cause(error))
            yield keys.pop(future.key), answer
            future.release()
            submit(1)


def _cause(error: BaseException) -> str:
    """Only a kill from outside points to memory."""
    said = " ".join(str(error).split())
    if isinstance(error, BrokenExecutor) and (
        code := re.search(r"exit codes of the workers are \{(.*?)\}", said)
    ):
        return DIED if "SIGKILL" in code[1] else f"its worker died, by {code[1]}"
    inner = str(error.__cause__ or "").strip().strip("\"'").strip().splitlines()[-1:]
    return (
        f"its worker could not run it: {inner[0] if inner else f'{type(error).__name__}: {said}'}"
    )


def _follow_parent(parent: int) -> None:
    """Ctrl-C is the sweep's to handle; and if the sweep is killed outright, its workers must not run on."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # a user's function may print

    def watch() -> None:
        # Windows never gives an orphan another parent, so the parent itself is asked
        with suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
