"""Cut, spliced and mutated copies of each sample: `python -m tests.validation.formats.fuzz COPIES`.

Each must give a model, draws or an InputError, within a cap on time and memory. It prints those that do not.
"""

import re
import resource
import signal
import sys
import tempfile
import warnings
import zlib
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from pspin.sampler import InputError
from pspin.validation import load_draws, load_instance
from tests.support import DATA

SECONDS = 20  # of processor time, for one copy
BYTES = 2**31
LARGEST_SAMPLE = 40_000
TOKENS = (b"0", b"-1", b"1e400", b"nan", b"9" * 12, b"9" * 30, b"", b",", b"\n", b'"', b"[", b"{", b"(", b"x", b"null")


def samples():
    """Each with its reader."""
    folders = [DATA / "formats", DATA / "field" / "instances", DATA / "field" / "draws"]
    for path in sorted(path for folder in folders for path in folder.iterdir()):
        if path.stat().st_size <= LARGEST_SAMPLE:
            yield path, reader_for(path)


def reader_for(path):
    """As draws, if it can be read so at one of the samples' sizes, and else as an instance."""
    if path.parent.name != "instances":
        for n in (2, 3, 4, 5, 6, 8, 9, 16):
            with suppress(InputError):
                load_draws(path, n)
                return partial(load_draws, n=n)
    if path.suffix == ".h5":
        return partial(load_draws, n=5, columns={"counts": "distinct_states_tally"})
    return partial(load_instance, convention="energy")


def damaged(data, others, rng):
    start, end = sorted(rng.integers(len(data) + 1, size=2))
    match rng.integers(5):
        case 0:
            return data[:end]
        case 1:
            source = others[rng.integers(len(others))] if rng.random() < 0.5 else data
            piece = source[rng.integers(len(source)) :][: rng.integers(1, 200)]
            return data[:start] + piece + data[end:]
        case 2 if words := list(re.finditer(rb"[-\w.]+", data[:4000])):
            word = words[rng.integers(len(words))]
            token = TOKENS[rng.integers(len(TOKENS))]
            return data[: word.start()] + token + data[word.end() :]
    return with_bytes_changed(data, rng)


def with_bytes_changed(data, rng):
    """One to three of them. Half of the time they are among the first 300, where headers are."""
    changed = bytearray(data)
    reach = min(len(data), rng.choice([300, len(data)]))
    for place in rng.integers(reach, size=rng.integers(1, 4)):
        any_byte = rng.integers(256)
        one_bit_flipped = changed[place] ^ (1 << rng.integers(8))
        changed[place] = rng.choice([0, 255, 127, any_byte, one_bit_flipped])
    return bytes(changed)


def too_long(*_):
    raise KeyboardInterrupt("it took too long")


def failures(copies, folder):
    found = list(samples())
    contents = [path.read_bytes() for path, _ in found]
    for (path, read), data in zip(found, contents, strict=True):
        rng = np.random.default_rng(zlib.crc32(path.name.encode()))
        for number in range(copies):
            (folder / "copy").write_bytes(damaged(data, contents, rng))
            signal.setitimer(signal.ITIMER_PROF, SECONDS)
            try:
                read(folder / "copy")
            except InputError:
                continue
            except (Exception, KeyboardInterrupt) as error:
                yield f"{path.name}, copy {number}: {error!r}"


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    signal.signal(signal.SIGPROF, too_long)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + BYTES,) * 2)
    with tempfile.TemporaryDirectory() as name:
        print(*failures(int(sys.argv[1]), Path(name)), sep="\n", end="")
    signal.setitimer(signal.ITIMER_PROF, 0)
