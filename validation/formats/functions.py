"""A user's sampler as a function of (model, draws, rng). Whatever goes wrong in it is reported as its fault."""

import hashlib
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import module_from_spec, spec_from_file_location
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from sampler.model import Model, Spins
from sampler.runtime.cost import Sample
from sampler.runtime.limits import InputError
from validation.formats.dimod_bridge import is_sample_set, sample_set_rows
from validation.formats.draws import draws_from


@dataclass(frozen=True)
class UserSampler:
    name: str
    function: Callable[[Model, int, np.random.Generator], Any]

    def run(self, model: Model, draws: int, rng: np.random.Generator) -> tuple[Spins, int | None]:
        """Its draws, and its rounds if it returned (draws, rounds) or a `Sample`."""
        with _blamed(f"the sampler {self.name}"):
            result, rounds = self.function(model, draws, rng), None
            if isinstance(result, Sample):
                rounds, result = result.cost.rounds, result.draws
            elif isinstance(result, tuple) and len(result) == 2 and np.ndim(result[1]) == 0:
                result, rounds = result
            if is_sample_set(result):
                found = draws_from(sample_set_rows(result), model.n, None)
                result = found.spins if found.ordered else rng.permutation(found.spins)
        return self._checked(result, (draws, model.n)), self._checked_rounds(rounds)

    def _checked(self, result: Any, shape: tuple[int, int]) -> Spins:
        try:
            array = np.asarray(result)
        except (ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"the sampler {self.name} returned something that is not an array: {error}") from error
        if array.shape != shape:
            got = f"shape {array.shape}" if array.ndim else type(result).__name__
            raise InputError(f"the sampler {self.name} returned {got}, not an array of shape (draws, n) = {shape}")
        if array.dtype.kind not in "iuf" or (np.abs(array) != 1).any():
            value = array[np.abs(array) != 1][0] if array.dtype.kind in "iuf" else f"values of type {array.dtype}"
            raise InputError(
                f"the sampler {self.name} returned {value}; spins are -1 or +1 (for 0 and 1, return 2 * x - 1)"
            )
        return np.array(array, np.int8, order="C")

    def _checked_rounds(self, rounds: object) -> int | None:
        if rounds is not None and (not isinstance(rounds, Integral) or int(rounds) < 0):
            raise InputError(f"the sampler {self.name} reported {rounds!r} rounds, which is not a count")
        return None if rounds is None else int(rounds)


def names_function(name: str) -> bool:
    return name.rpartition(":")[0].endswith(".py") or name.endswith(".py")


def function_file(name: str) -> Path:
    file, _, function = name.rpartition(":")
    if not file.endswith(".py") or not function.isidentifier():
        raise InputError(f"name the function too, as FILE.py:FUNCTION; got {name!r}")
    if not Path(file).is_file():
        raise InputError(f"cannot read {file}: there is no such file")
    return Path(file).resolve()


def load_function(name: str) -> UserSampler:
    """Run FILE.py as a module of its own, so that it may be called sampler.py. It can import the files beside it."""
    path, function = function_file(name), name.rpartition(":")[2]
    module_name = f"pspin_user_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    specification = spec_from_file_location(module_name, path)
    assert specification is not None
    module = sys.modules[module_name] = module_from_spec(specification)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    with _blamed(f"loading {name}"):
        # Compiled afresh: cached bytecode can miss an edit made within the same second.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    if not callable(found := getattr(module, function, None)):
        own = [
            key
            for key, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", "") == module_name
        ]
        raise InputError(f"{path.name} has no function {function!r}; it defines: {', '.join(own) or 'none'}")
    return UserSampler(name, found)


@contextmanager
def _blamed(who: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        ours = Path(__file__).parent.parent
        frames = [
            frame for frame in traceback.extract_tb(error.__traceback__) if ours not in Path(frame.filename).parents
        ]
        frames = [frame for frame in frames if not frame.filename.endswith("contextlib.py")]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        where = f" at {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""
        raise InputError(f"{who} raised {type(error).__name__}{where}: {error}") from error
