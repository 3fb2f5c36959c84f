"""A user's sampler as a function of (model, draws, rng). Whatever goes wrong in it is reported as its fault."""

import atexit
import gc
import hashlib
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.util import module_from_spec, spec_from_file_location
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sampler.model import Model, Spins
from sampler.runtime.cost import Sample
from sampler.runtime.limits import InputError
from validation.formats.companions import digest_of, files_of_scripts
from validation.formats.draws.beside import OWN_NAMES
from validation.formats.draws.load import is_sample_set, object_rows
from validation.formats.draws.rows import Rows, Wanted
from validation.formats.draws.spins import Draws, draws_from

_digests: dict[Path, str] = {}


@dataclass(frozen=True)
class UserSampler:
    """`wanted` has the model's labels, for a function that returns a labelled SampleSet or data frame."""

    name: str
    function: Callable[[Model, Any, np.random.Generator], Any]
    wanted: Wanted | None = None
    takes_count = True
    takes_any_model = True

    def run(self, model: Model, draws: int, rng: np.random.Generator) -> Draws:
        """It returns spins, (spins, rounds), a `Sample`, a SampleSet, or a mapping with `draws` among its keys."""
        with _blamed(f"the sampler {self.name}"):
            result = self.function(model, draws, rng)
            if isinstance(result, Sample):
                result = result.draws, result.cost.rounds
            if isinstance(result, tuple) and len(result) == 2 and np.ndim(result[1]) == 0:
                result = {"draws": result[0], "rounds": result[1]}
        given = dict(result) if isinstance(result, Mapping) else {"draws": result}
        if stray := [str(key) for key in given if key not in ("draws", *OWN_NAMES)] + [
            "no draws"
        ] * ("draws" not in given):
            raise InputError(
                f"the sampler {self.name} returned {stray[0]!r}; its keys may be draws, {', '.join(OWN_NAMES)}"
            )
        rounds = given.get("rounds")
        if (
            rounds is not None
            and np.ndim(rounds) == 0
            and (not isinstance(rounds, Integral) or int(rounds) < 0)
        ):
            raise InputError(
                f"the sampler {self.name} reported {rounds!r} rounds, which is not a count"
            )
        spins = given.pop("draws")
        beside = {name: self._array(value) for name, value in given.items() if value is not None}
        # it was given the model itself
        wanted = replace(self.wanted or Wanted(model.n), open_order=None)
        named = is_sample_set(spins) or hasattr(spins, "columns")
        array = None if named else self._spins(spins, (draws, model.n), True)
        try:
            rows = object_rows(spins, wanted) if array is None else Rows("an array", array)
            found = draws_from(replace(rows, beside={**rows.beside, **beside}), wanted)
        except InputError as error:
            raise InputError(f"the sampler {self.name}: {error}") from error
        if not found.chains and len(found.spins) != draws:
            raise InputError(
                f"the sampler {self.name} returned {len(found.spins):,} draws, not the {draws:,} asked for"
            )
        found = replace(found, takes_bit_order=False, takes_zero_is=False)
        return found if found.ordered else replace(found.at(rng.permutation(draws)), ordered=True)

    def step(self, model: Model, states: Spins, rng: np.random.Generator) -> Spins:
        """As a kernel, it returns the next state of each chain."""
        with _blamed(f"the kernel {self.name}"):
            result = self.function(model, states, rng)
        return self._spins(result, states.shape, False)

    def _array(self, result: Any) -> NDArray[Any]:
        try:
            return np.asarray(result)
        except (ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"the sampler {self.name} returned something that is not an array: {error}"
            ) from error

    def _spins(self, result: Any, shape: tuple[int, ...], or_chains: bool) -> Spins:
        array = self._array(result)
        if array.shape != shape and not (
            or_chains and array.ndim == 3 and array.shape[2] == shape[1] and array.size
        ):
            got = f"shape {array.shape}" if array.ndim else type(result).__name__
            wanted = (
                f"(draws, n) = {shape}, or (chains, steps, n)"
                if or_chains
                else f"(chains, n) = {shape}"
            )
            raise InputError(
                f"the sampler {self.name} returned {got}, not an array of shape {wanted}"
            )
        if array.dtype.kind not in "iuf" or (np.abs(array) != 1).any():
            value = (
                array[np.abs(array) != 1][0]
                if array.dtype.kind in "iuf"
                else f"values of type {array.dtype}"
            )
            raise InputError(
                f"the sampler {self.name} returned {value}; spins are -1 or +1 (for 0 and 1, return 2 * x - 1)"
            )
        return np.array(array, np.int8, order="C")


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
    function = name.rpartition(":")[2]
    # the command's quick exit would not close a file that the user's code leaves open
    atexit.unregister(gc.freeze)
    module_name = f"pspin_user_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    specification = spec_from_file_location(module_name, path)
    assert specification is not None
    module = sys.modules[module_name] = module_from_spec(specification)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    _forget_edited_modules(path)
    with _blamed(f"loading {name}"):
        # Compiled afresh: cached bytecode can miss an edit made within the same second.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    if not callable(found := getattr(module, function, None)):
        own = [
            key
            for key, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", "") == module_name
        ]
        raise InputError(
            f"{path.name} has no function {function!r}; it defines: {', '.join(own) or 'none'}"
        )
    return UserSampler(name, found, wanted)


def _forget_edited_modules(script: Path) -> None:
    """In a notebook, the modules that a function imports may have been edited since it was last loaded."""
    files = files_of_scripts([script]) - {script}
    digest = digest_of(files)
    if _digests.setdefault(script, digest) != digest:
        _digests[script] = digest
        for name, module in list(sys.modules.items()):
            if (
                isinstance(file := vars(module).get("__file__") if module else None, str)
                and Path(file).resolve() in files
            ):
                del sys.modules[name]


@contextmanager
def _blamed(who: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        ours = Path(__file__).parent.parent
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if ours not in Path(frame.filename).parents
        ]
        frames = [frame for frame in frames if not frame.filename.endswith("contextlib.py")]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        where = f" at {Path(own[-1].filename).name}, line {own[-1].lineno}" if own else ""
        raise InputError(f"{who} raised {type(error).__name__}{where}: {error}") from error
