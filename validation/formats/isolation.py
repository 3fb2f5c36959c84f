"""Runs a library's reader in a child process. SciPy's for .mat, and HDF5's, can crash or hang on a damaged file."""

import faulthandler
import io
import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

import psutil

from ...sampler.runtime.limits import InputError, available_memory
from .files import DAMAGED, well_formed

# A reader that takes longer on the clock, a fixed part and a part for each byte of the file, has hung.
SECONDS = 100
SECONDS_A_BYTE = 4e-4
BUSY_SHARE = 0.05  # of that time, which it may spend computing

# Its memory, likewise. Deflate packs up to 1,032 bytes into one, and an array is copied.
BYTES = 2**28
BYTES_A_BYTE = 4000


def isolated(read: Callable[[IO[bytes]], Any], data: bytes, what: str) -> Any:
    """Only Linux can fork safely; elsewhere the reader runs in this process."""
    # Python warns that another thread's lock may hang the child. The child's alarm allows for that.
    with well_formed(what, DAMAGED), warnings.catch_warnings(action="ignore"):
        if sys.platform != "linux":
            return read(io.BytesIO(data))
        receiving, sending = os.pipe()
        child = os.fork()
        if not child:
            try:
                _take_limits(len(data))
                with os.fdopen(sending, "wb") as pipe:
                    pickle.dump(_answer(read, data), pipe, pickle.HIGHEST_PROTOCOL)
            finally:
                os._exit(0)

        os.close(sending)
        try:
            with os.fdopen(receiving, "rb") as pipe:
                answer = pickle.load(pipe)  # our own child's, never the file's
        except (pickle.UnpicklingError, EOFError) as error:
            raise ValueError("its reader crashed, or did not end") from error
        finally:
            with suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
        if isinstance(answer, Exception):
            raise answer
        return answer


def _answer(read: Callable[[IO[bytes]], Any], data: bytes) -> Any:
    try:
        return read(io.BytesIO(data))
    except MemoryError:
        return InputError("it asks for more memory than there is, or than its size can explain")
    except Exception as error:  # these readers raise many kinds
        return error


def _take_limits(size: int) -> None:
    """The child goes quiet, and dies if it takes too long or too much for a file of this size."""
    import resource

    faulthandler.disable()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    seconds = SECONDS + SECONDS_A_BYTE * size
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(int(seconds))
    room = min(available_memory(), BYTES + BYTES_A_BYTE * size)
    for limit, most in (
        (resource.RLIMIT_CORE, 0),
        (resource.RLIMIT_CPU, int(BUSY_SHARE * seconds)),
        (resource.RLIMIT_AS, psutil.Process().memory_info().vms + room),
    ):
        with suppress(ValueError):  # a lower one holds already
            resource.setrlimit(limit, (most, most))
