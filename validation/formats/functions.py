"""A user's sampler as a function of (model, draws, rng). Whatever goes wrong in it is reported as its fault."""

import atexit
import gc
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...sampler.model import Model, Spins
from ...sampler.runtime.limits import InputError
from ...sampler.runtime.runs import Sample
from .draws.beside import OWN_NAMES
from .draws.load import is_sample_set, object_rows
from .draws.rows import Rows, Wanted
from .draws.spins import Draws, draws_from
from .scripts import Script

_KEYS = ("draws", *OWN_NAMES)  # of a mapping that a sampler returns


@dataclass(frozen=True)
class UserSampler:
    """`wanted` has the model's labels, for a function that returns a labelled SampleSet or data frame."""

    name: str
    function: Callable[[Model, Any, np.random.Generator], Any]
    wanted: Wanted | None = None
    takes_count = True

    def run(self, model: Model, draws: int, rng: np.random.Generator) -> Draws:
        """It returns spins, (spins, rounds), a `Sample`, a SampleSet, or a mapping with `draws` among its keys."""
        with _blamed(f"the sampler {self.name}"):
            result = _with_rounds_named(self.function(model, draws, rng))
        given = dict(result) if isinstance(result, Mapping) else {"draws": result}
        self._require_known_keys(given)
        self._require_count(given.get("rounds"))

        found = self._read(given, draws, model.n)
        if not found.chains and len(found.spins) != draws:
            raise self._returned(f"{len(found.spins):,} draws, not the {draws:,} asked for")
        found = replace(found, takes_bit_order=False, takes_zero_is=False)
        if found.ordered:
            return found
        return replace(found.at(rng.permutation(draws)), ordered=True)

    def step(self, model: Model, states: Spins, rng: np.random.Generator) -> Spins:
        """As a kernel, it returns the next state of each chain. Both have shape (chains, n)."""
        with _blamed(f"the kernel {self.name}"):
            result = self.function(model, states, rng)
        array = self._array(result)
        if array.shape != states.shape:
            raise self._wrong_shape(result, array, f"(chains, n) = {states.shape}")
        return self._spins(array)

    def _require_known_keys(self, given: Mapping[Any, Any]) -> None:
        faults = [str(key) for key in given if key not in _KEYS]
        if "draws" not in given:
            faults.append("no draws")
        if faults:
            raise self._returned(f"{faults[0]!r}; its keys may be {', '.join(_KEYS)}")

    def _require_count(self, rounds: Any) -> None:
        """An array of rounds is checked later, with the other arrays beside the spins."""
        if rounds is None or np.ndim(rounds) > 0:
            return
        if not isinstance(rounds, Integral) or int(rounds) < 0:
            raise InputError(
                f"the sampler {self.name} reported {rounds!r} rounds, which is not a count"
            )

    def _read(self, given: Mapping[str, Any], draws: int, n: int) -> Draws:
        spins = given["draws"]
        beside = {
            name: self._array(value)
            for name, value in given.items()
            if name != "draws" and value is not None
        }
        # The function was given the model itself, so the order of its sites is not in doubt.
        wanted = replace(self.wanted or Wanted(n), open_order=None)

        is_labelled = is_sample_set(spins) or hasattr(spins, "columns")
        array = None if is_labelled else self._draws_or_chains(spins, draws, n)
        try:
            rows = object_rows(spins, wanted) if array is None else Rows("an array", array)
            return draws_from(replace(rows, beside={**rows.beside, **beside}), wanted)
        except InputError as error:
            raise InputError(f"the sampler {self.name}: {error}") from error

    def _draws_or_chains(self, result: Any, draws: int, n: int) -> Spins:
        array = self._array(result)
        is_chains = array.ndim == 3 and array.shape[2] == n and array.size > 0
        if array.shape != (draws, n) and not is_chains:
            shapes = f"(draws, n) = {(draws, n)}, or (chains, steps, n)"
            raise self._wrong_shape(result, array, shapes)
        return self._spins(array)

    def _array(self, result: Any) -> NDArray[Any]:
        try:
            return np.asarray(result)
        except (ValueError, TypeError, RuntimeError) as error:
            raise self._returned(f"something that is not an array: {error}") from error

    def _spins(self, array: NDArray[Any]) -> Spins:
        advice = "spins are -1 or +1 (for 0 and 1, return 2 * x - 1)"
        if array.dtype.kind not in "iuf":
            raise self._returned(f"values of type {array.dtype}; {advice}")
        is_wrong = np.abs(array) != 1
        if is_wrong.any():
            raise self._returned(f"{array[is_wrong][0]}; {advice}")
        return np.array(array, np.int8, order="C")

    def _wrong_shape(self, result: Any, array: NDArray[Any], shapes: str) -> InputError:
        got = f"shape {array.shape}" if array.ndim else type(result).__name__
        return self._returned(f"{got}, not an array of shape {shapes}")

    def _returned(self, what: str) -> InputError:
        return InputError(f"the sampler {self.name} returned {what}")


def _with_rounds_named(result: Any) -> Any:
    """A `Sample`, or (spins, rounds), becomes a mapping. Anything else stays as it is."""
    if isinstance(result, Sample):
        result = (result.draws, result.cost.rounds)
    if isinstance(result, tuple) and len(result) == 2:
        spins, rounds = result
        if np.ndim(rounds) == 0:
            return {"draws": spins, "rounds": rounds}
    return result


def names_function(name: str) -> bool:
    return name.rpartition(":")[0].endswith(".py") or name.endswith(".py")


def function_file(name: str) -> Path:
    file, _, function = name.rpartition(":")
    if not file.endswith(".py") or not function.isidentifier():
        raise InputError(f"name the function too, as FILE.py:FUNCTION; got {name!r}")
    if not Path(file).is_file():
        raise InputError(f"cannot read {file}: there is no such file")
    return Path(file).resolve()


def load_function(name: str, wanted: Wanted | None = None) -> UserSampler:
    """Run FILE.py as a module of its own, so that it may be called sampler.py. It can import the files beside it."""
    path = function_file(name)
    # The command's quick exit would not close a file that the user's code leaves open.
    atexit.unregister(gc.freeze)

    with _blamed(f"loading {name}"):
        script = Script(path)
    module = script.module

    function_name = name.rpartition(":")[2]
    function = getattr(module, function_name, None)
    if not callable(function):
        defined = [
            key
            for key, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", "") == module.__name__
        ]
        raise InputError(
            f"{path.name} has no function {function_name!r}; it defines: {', '.join(defined) or 'none'}"
        )
    return UserSampler(name, partial(script.call, function), wanted)


@contextmanager
def _blamed(who: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{who} raised {type(error).__name__}{_where(error)}: {error}") from error


def _where(error: BaseException) -> str:
    """The last line that ran in the user's own file, which is the first file that pspin called into."""
    ours = Path(__file__).parent.parent
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if ours not in Path(frame.filename).parents and not frame.filename.endswith("contextlib.py")
    ]
    if not frames:
        return ""
    users_file = frames[0].filename
    lines = [frame.lineno for frame in frames if frame.filename == users_file]
    return f" at {Path(users_file).name}, line {lines[-1]}"
