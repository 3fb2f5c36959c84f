"""Machine code on disk, used only if it is whole and was made from today's source. It holds no numerics.

Numba's own cache looks only at the file that defines a loop, trusts whatever it reads, and raises if it cannot write.
Here any such trouble costs one compilation and nothing else.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, NoReturn, ParamSpec, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

from .limits import InputError

P = ParamSpec("P")
R = TypeVar("R")

HOME = Path(__file__).resolve().parents[2]
JIT_DISABLED = bool(cast(Any, numba.config).DISABLE_JIT)


def cached_loop(loop: Callable[P, R], packages: tuple[str, ...], **options: Any) -> Callable[P, R]:
    """Compile on first use with Numba's `options`. A change anywhere in `packages` makes it compile again."""
    if JIT_DISABLED:
        return wraps(loop)(refuse_uncompiled)
    options["no_cfunc_wrapper"] = True  # for passing a loop as a value, which takes time to compile
    jitted = numba.njit(**options)(loop)
    # no folder can be written, so each process compiles afresh
    with suppress(RuntimeError, OSError):
        cast(Any, jitted)._cache = _ForgivingCache(loop, _source_stamp(packages))
    return cast(Callable[P, R], jitted)


def awaits_storing(loop: Callable[..., Any]) -> bool:
    """Whether there is a folder for the loop's machine code, with none in it from today's source."""
    store = getattr(loop, "_cache", None)
    return isinstance(store, _ForgivingCache) and store.is_empty()


def refuse_uncompiled(*_: Any, **__: Any) -> NoReturn:
    raise InputError(
        "pspin's loops use vector instructions and cannot run uncompiled; unset NUMBA_DISABLE_JIT"
    )


@cache
def _source_stamp(packages: tuple[str, ...]) -> str:
    """Taken at import, so that an upgrade during a run cannot file the old code under the new source."""
    digest = hashlib.sha256(f"{np.__version__} {llvmlite.__version__}".encode())
    for package in packages:
        for path in sorted((HOME / package).rglob("[!.]*.py")):
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


class _SealedFiles(IndexDataCacheFile):
    """Each entry carries its checksum, its source and its signature.

    So an index that points at the wrong entry, after a failed write or a race between two processes, is only a miss.
    """

    def save(self, key: Any, data: Any) -> None:
        payload = cast(Any, dumps)((self._source_stamp, key, data))
        cast(Any, super()).save(key, (hashlib.sha256(payload).digest(), payload))

    def load(self, key: Any) -> Any:
        entry = cast(Any, super()).load(key)
        if entry is None:
            return None
        checksum, payload = entry
        if hashlib.sha256(payload).digest() != checksum:
            return None
        stamp, own_key, data = pickle.loads(payload)
        return data if (stamp, own_key) == (self._source_stamp, key) else None

    def _load_index(self) -> Any:
        with suppress(Exception):  # a damaged index is written anew
            return dict(cast(Any, super())._load_index())
        return {}


class _ForgivingCache(FunctionCache):
    def __init__(self, loop: Callable[..., Any], stamp: str) -> None:
        cast(Any, super()).__init__(loop)
        self._cache_file = cast(Any, _SealedFiles)(self.cache_path, self._impl.filename_base, stamp)

    def is_empty(self) -> bool:
        return not cast(Any, self._cache_file)._load_index()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            return cast(Any, super()).load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            cast(Any, super()).save_overload(sig, data)
