"""Runs a library's reader in a child process. SciPy's for .mat, and HDF5's, can crash or hang on a damaged file."""

import os
import pickle
import select
import signal
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn, TypeVar

import psutil

from ...sampler.runtime.limits import InputError, available_memory

T = TypeVar("T")

# The child's processor time: a fixed part, and a part for each byte of the file.
SECONDS = 5.0
SECONDS_A_BYTE = 2e-5
WAITING = 20  # times as long may pass on the clock

# Its memory, likewise. Deflate packs up to 1,032 bytes into one, and an array is copied.
BYTES = 2**28
BYTES_A_BYTE = 4000


def isolated(read: Callable[[bytes], T], data: bytes, what: str) -> T:
    """Only Linux can fork safely; elsewhere the reader runs in this process."""
    if sys.platform != "linux":
        return _or_refusal(read, data, what)
    seconds = SECONDS + SECONDS_A_BYTE * len(data)
    in_use = psutil.Process().memory_info().vms
    room = in_use + min(available_memory(), BYTES + BYTES_A_BYTE * len(data))

    receiving, sending = os.pipe()
    with warnings.catch_warnings():
        # Python warns that another thread's lock may hang the child. The deadline allows for that.
        warnings.simplefilter("ignore", DeprecationWarning)
        child = os.fork()
    if not child:
        _serve(lambda: _or_refusal(read, data, what), sending, seconds, room)

    os.close(sending)
    try:
        answer = _received(receiving, WAITING * seconds)
    finally:
        os.close(receiving)
        with suppress(OSError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    if isinstance(answer, InputError):
        raise answer
    if answer is None:
        raise InputError(f"the {what} is damaged: its reader crashed, or did not end")
    return answer  # type: ignore[no-any-return]


def _or_refusal(read: Callable[[bytes], T], data: bytes, what: str) -> T:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return read(data)
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(
            f"the {what} asks for more memory than there is, or than its size can explain"
        ) from error
    except Exception as error:  # these readers raise many kinds
        raise InputError(f"the {what} is damaged or cut short: {error}") from error


def _serve(read: Callable[[], Any], pipe: int, seconds: float, room: int) -> NoReturn:
    """The child's whole life: it goes quiet, takes its limits, and sends a result or a refusal."""
    try:
        import faulthandler
        import resource

        faulthandler.disable()
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        for limit, most in (
            (resource.RLIMIT_CORE, 0),
            (resource.RLIMIT_CPU, int(seconds)),
            (resource.RLIMIT_AS, room),
        ):
            with suppress(ValueError):  # a lower one holds already
                resource.setrlimit(limit, (most, most))
        try:
            answer = read()
        except InputError as error:
            answer = InputError(str(error))
        with os.fdopen(pipe, "wb") as stream:
            pickle.dump(answer, stream, pickle.HIGHEST_PROTOCOL)
    finally:
        os._exit(0)


def _received(pipe: int, seconds: float) -> Any:
    """What our own child sent, which is never a file's content as it stood; None if it did not end its message."""
    deadline = time.monotonic() + seconds
    watcher = select.poll()
    watcher.register(pipe, select.POLLIN)
    message = bytearray()
    while watcher.poll(max(0.0, 1000 * (deadline - time.monotonic()))):
        block = os.read(pipe, 2**20)
        if not block:
            break
        message += block
    try:
        return pickle.loads(message)
    except (pickle.UnpicklingError, EOFError):
        return None
