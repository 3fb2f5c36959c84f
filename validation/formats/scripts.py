"""Gives each user's FILE.py the modules that lie beside it, though another folder has some of the same names."""

import sys
from collections.abc import Callable, Collection
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from .companions import digest_of, files_of_scripts, is_users
from .importable import run_as_module

_digests: dict[Path, str] = {}  # of the files that each script used when it was last loaded
_set_aside: dict[Path, ModuleType] = {}  # modules whose names another script's siblings have taken


class Script:
    """One run of a file, with a module of its own."""

    # Not the script itself, whose objects would then be finalized too late at exit.
    _last_identity: tuple[Path, str] | None = None

    def __init__(self, path: Path) -> None:
        self._folder = path.parent
        self._imported = files_of_scripts([path]) - {path}
        self._identity = (path, digest_of({path, *self._imported}))
        self._take_the_names()
        _forget_edited_modules(path, self._imported)
        self.module = run_as_module(path)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if Script._last_identity != self._identity:
            self._take_the_names()
        sys.modules[self.module.__name__] = self.module  # the file may have been run again since
        return function(*arguments)

    def _take_the_names(self) -> None:
        if Script._last_identity not in (None, self._identity):
            _end_idle_workers()
        Script._last_identity = self._identity

        siblings = _names_in(self._folder, self._imported)
        _put_on_path(self._folder, siblings)

        loaded = [name for name in list(sys.modules) if name.partition(".")[0] in siblings]
        for name in loaded:
            file = _file_of(name)
            if file and file not in self._imported and is_users(file):
                _set_aside[file] = sys.modules.pop(name)
        for file in self._imported & _set_aside.keys():
            module = _set_aside.pop(file)
            sys.modules[module.__name__] = module


def _names_in(folder: Path, files: set[Path]) -> set[str]:
    """By which those of the files that lie in the folder are imported."""
    tops = [file.relative_to(folder).parts[0] for file in files if file.is_relative_to(folder)]
    return {top.partition(".")[0] for top in tops}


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
