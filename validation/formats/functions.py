"""A user's sampler as a function of (model, draws, rng). Whatever goes wrong in it is reported as its fault."""

import atexit
import gc
import sys
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from ...sampler.algorithm import Algorithm, Metric
from ...sampler.model import Model, Seed, Spins
from ...sampler.runtime.limits import InputError
from ...sampler.runtime.runs import Cost, Diagnostics, Sample
from ..calling import arguments_for, blamed, keywords_of, require_arguments
from ..parts.variant import ARGUMENTS, HOLDERS, Variant
from ..samplers import Configured, Overrides, Uncertified
from .companions import digest_of, files_of_scripts, is_users
from .draws.beside import OWN_NAMES, draws_from
from .draws.named import is_sample_set, named_rows
from .draws.rows import Wanted, some
from .draws.spins import Draws
from .importable import run_as_module

_KEYS = {"draws", *OWN_NAMES}  # of a mapping that a sampler returns

# The work of a function is unknown. A search for its `steps` counts so many operations a site for each.
STEP_WORK = 20
USUAL_STEPS = 100

_digests: dict[Path, str] = {}  # of the files that each script used when it was last loaded
_set_aside: dict[Path, ModuleType] = {}  # modules whose names another script's siblings have taken


@dataclass(frozen=True)
class FunctionParameters(Uncertified):
    """None where it has no keyword `steps`, or no number for it."""

    steps: int | None


@dataclass(frozen=True, eq=False)
class UserSampler:
    """`wanted` has the model's labels, for a function that returns a labelled SampleSet or data frame.

    Of its `keywords`, it is called with those that are `given`. The `notes` go into its result.
    """

    name: str
    function: Callable[..., Any]
    wanted: Wanted | None = None
    keywords: Mapping[str, Any] = field(default_factory=dict)
    given: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    metric: ClassVar[Metric] = "tv"
    base = None
    takes_count = True

    def with_overrides(self, overrides: Overrides) -> "UserSampler":
        return replace(self, given={**self.given, **arguments_for(self.keywords, overrides)})

    def configured(self, model: Model, epsilon: float, overrides: Overrides) -> Configured:
        """In the form of our own samplers, for the commands that need plain draws."""
        own = self.with_overrides(overrides)
        steps = own.given.get("steps", self.keywords.get("steps"))
        parameters = FunctionParameters(steps if isinstance(steps, int) else None)
        algorithm = Algorithm(self.metric, FunctionParameters, own._sample, _guessed_work)
        return Configured(self.name, algorithm, epsilon, parameters, yours=own, given=own.given)

    def _sample(
        self, model: Model, draws: int, parameters: FunctionParameters, rng: Seed, _: object
    ) -> Sample:
        """Its cost has the rounds that it reports, or else zero. Its depth and work are unknown, and zero too."""
        own = self.with_overrides({"steps": parameters.steps} if parameters.steps else {})
        found = own.run(model, draws, np.random.default_rng(rng))
        if found.chains or found.log_weights is not None:
            raise InputError(
                f"the sampler {self.name} returned chains or weights, "
                "and `sample`, `rounds` and --tune need independent draws with no weights"
            )
        rounds = found.rounds or 0
        cost = Cost(parameters.steps or rounds, rounds, 0, 0)
        return Sample(found.spins, cost, Diagnostics())

    def run(self, model: Model, draws: int, rng: np.random.Generator) -> Draws:
        """It returns spins, (spins, rounds), a `Sample`, a SampleSet, or a mapping with `draws` among its keys."""
        with blamed(f"the sampler {self.name}"):
            result = self.function(model, draws, rng, **self.given)
        # The function was given the model itself, so the order of its sites is not in doubt.
        wanted = replace(self.wanted or Wanted(model.n), open_order=None)
        with self._returning():
            found = _draws_in(result, draws, wanted)
        found = replace(found, takes_bit_order=False, takes_zero_is=False)
        return found if found.ordered else replace(found.at(rng.permutation(draws)), ordered=True)

    def step(self, model: Model, states: Spins, rng: np.random.Generator) -> Spins:
        """As a kernel, it returns the next state of each chain. Both have shape (chains, n)."""
        with blamed(f"the kernel {self.name}"):
            result = self.function(model, states, rng, **self.given)
        with self._returning():
            return _spins(result, states.shape, f"(chains, n) = {states.shape}")

    @contextmanager
    def _returning(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"the sampler {self.name} returned {error}") from error
        except (ValueError, TypeError, RuntimeError) as error:
            cause = f"something that is not an array: {error}"
            raise InputError(f"the sampler {self.name} returned {cause}") from error


def _guessed_work(model: Model, parameters: FunctionParameters) -> float:
    return STEP_WORK * model.n * (parameters.steps or USUAL_STEPS)


def _draws_in(result: Any, draws: int, wanted: Wanted) -> Draws:
    if isinstance(result, Sample):
        result = (result.draws, result.cost.rounds)
    if isinstance(result, tuple) and len(result) == 2 and not np.ndim(result[1]):
        result = {"draws": result[0], "rounds": result[1]}
    given = dict(result) if isinstance(result, Mapping) else {"draws": result}
    if "draws" not in given or given.keys() - _KEYS:
        raise InputError(f"the keys {some(list(given))}; they may be draws, {some(OWN_NAMES)}")

    spins = given.pop("draws")
    if not (is_sample_set(spins) or hasattr(spins, "columns")):
        wanted = replace(wanted, columns={})
        spins = np.asarray(spins) if isinstance(spins, list) else spins
        shape = (draws, wanted.n)
        allowed = (*np.shape(spins)[:2], wanted.n) if np.ndim(spins) == 3 else shape
        spins = _spins(spins, allowed, f"(draws, n) = {shape}, or (chains, steps, n)")
    beside = {name: np.asarray(value) for name, value in given.items() if value is not None}
    try:
        rows = named_rows(spins, "an array", wanted)
        found = draws_from(replace(rows, beside={**rows.beside, **beside}), wanted)
    except InputError as error:
        raise InputError(f"draws that cannot be read: {error}") from error
    if not found.chains and len(found.spins) != draws:
        raise InputError(f"{len(found.spins):,} draws, not the {draws:,} asked for")
    return found


def _spins(result: Any, shape: tuple[int, ...], shape_in_words: str) -> Spins:
    array = np.asarray(result)
    if array.shape != shape:
        got = f"shape {array.shape}" if array.ndim else type(result).__name__
        raise InputError(f"{got}, not an array of shape {shape_in_words}")
    advice = "spins are -1 or +1 (for 0 and 1, return 2 * x - 1)"
    if array.dtype.kind not in "iuf":
        raise InputError(f"values of type {array.dtype}; {advice}")
    if (is_wrong := np.abs(array) != 1).any():
        raise InputError(f"{array[is_wrong][0]}; {advice}")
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


def load_function(name: str, wanted: Wanted | None = None) -> UserSampler | Variant:
    """Run FILE.py as a module of its own, whatever it is called. It can import the files beside it."""
    path = function_file(name)
    # The command's quick exit would not close a file that the user's code leaves open.
    atexit.unregister(gc.freeze)

    with blamed(f"loading {name}"):
        script = _Script(path)

    function_name = name.rpartition(":")[2]
    function = getattr(script.module, function_name, None)
    if isinstance(function, Variant):
        title = function.part.title.replace("<lambda>", f"of {name}")
        own = partial(script.call, function.part.function)
        part = replace(function.part, title=title, function=own)
        return replace(function, name=name, part=part)
    if not callable(function):
        homes = {key: getattr(each, "__module__", "") for key, each in vars(script.module).items()}
        defined = [key for key, home in homes.items() if home == script.module.__name__]
        defined += [key for key, each in vars(script.module).items() if isinstance(each, Variant)]
        cause = f"{path.name} has no function {function_name!r}"
        raise InputError(f"{cause}; it defines: {', '.join(defined) or 'none'}")
    return replace(as_sampler(name, function, wanted), function=partial(script.call, function))


def as_sampler(name: str, function: Callable[..., Any], wanted: Wanted | None) -> UserSampler:
    """A part that is given bare is told by the names of its arguments."""
    for role, arguments in ARGUMENTS.items():
        if tuple(keywords_of(function, 0))[: len(arguments)] == arguments:
            raise InputError(
                f"{name} is a {role}, and no sampler; "
                f'make one with pspin.with_parts("{HOLDERS[role][0]}", {role}=...)'
            )
    require_arguments(function, f"the sampler {name}", ("model", "draws", "rng"))
    return UserSampler(name, function, wanted, keywords_of(function, 3))


class _Script:
    """One run of a file, which gets the modules beside it though another folder has some of the same names."""

    # Not the script itself, whose objects would then be finalized too late at exit.
    _last_identity: tuple[Path, str] | None = None
    _lock = threading.Lock()

    def __init__(self, path: Path) -> None:
        self._folder = path.parent
        self._imported = files_of_scripts([path]) - {path}
        self._identity = (path, digest_of({path, *self._imported}))
        self._take_the_names()
        _forget_edited_modules(path, self._imported)
        self.module = run_as_module(path)

    def call(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        with self._lock:
            if _Script._last_identity != self._identity:
                self._take_the_names()
        sys.modules[self.module.__name__] = self.module  # the file may have been run again since
        return function(*arguments, **keywords)

    def _take_the_names(self) -> None:
        if _Script._last_identity not in (None, self._identity):
            _end_idle_workers()
        _Script._last_identity = self._identity

        inside = [file for file in self._imported if file.is_relative_to(self._folder)]
        siblings = {file.relative_to(self._folder).parts[0].partition(".")[0] for file in inside}
        _put_on_path(self._folder, siblings)

        loaded = [name for name in list(sys.modules) if name.partition(".")[0] in siblings]
        for name in loaded:
            file = _file_of(name)
            if file and file not in self._imported and is_users(file):
                _set_aside[file] = sys.modules.pop(name)
        for file in self._imported & _set_aside.keys():
            module = _set_aside.pop(file)
            sys.modules[module.__name__] = module


def _put_on_path(folder: Path, names: Collection[str]) -> None:
    """Ahead of any other folder that has one of the names, and else last, where it hides no library."""
    own = str(folder)
    for index, entry in enumerate(sys.path):
        if entry == own:
            return
        if any(PathFinder.find_spec(name, [entry]) for name in names):
            sys.path[index:] = [own, *(later for later in sys.path[index:] if later != own)]
            return
    sys.path.append(own)


def _end_idle_workers() -> None:
    """joblib and loky keep theirs between calls, with the import path and the modules of the last script."""
    for name in ("loky", "joblib.externals.loky"):
        if library := sys.modules.get(name):
            library.get_reusable_executor(reuse=True).shutdown()


def _forget_edited_modules(script: Path, files: set[Path]) -> None:
    """In a notebook, the modules that a function imports may have been edited since it was last loaded."""
    digest = digest_of(files)
    previous = _digests.get(script, digest)
    _digests[script] = digest
    if previous == digest:
        return
    for name in list(sys.modules):
        if _file_of(name) in files:
            del sys.modules[name]


def _file_of(name: str) -> Path | None:
    module = sys.modules[name]
    file = vars(module).get("__file__") if module else None
    return Path(file).resolve() if isinstance(file, str) else None
