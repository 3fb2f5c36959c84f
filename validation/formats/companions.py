"""The user's own files on which a function or a program depends, found without running it."""

import ast
import hashlib
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path

from ...sampler.runtime.limits import InputError
from .programs import Program, executable_of, words_of

CODE = (".py", ".so", ".pyd", ".dylib", ".dll")


def files_of_program(program: Program) -> set[Path]:
    """The executable, every file that an argument names, and what a Python script among them depends on."""
    folder = program.folder or Path()
    words = words_of(program.command)

    named = [folder / name for word in words[1:] for name in (word, word.rpartition("=")[2])]
    files = {path.resolve() for path in (executable_of(program), *named) if os.path.isfile(path)}
    if "-m" in words[:-1]:
        files.update(_package_files(words[words.index("-m") + 1].partition(".")[0], folder))
    return files_of_scripts(files)


def files_of_scripts(scripts: Iterable[Path]) -> set[Path]:
    """With the user's modules that they import, and the executables and libraries that they name, and so on."""
    found = set(scripts)
    waiting = [(path, path.parent) for path in found]
    while waiting:
        path, home = waiting.pop()
        if path.suffix != ".py":
            continue
        for other in set(_used_by(path, home)) - found:
            found.add(other)
            waiting.append((other, home))
    return found


def digest_of(files: Iterable[Path]) -> str:
    """Of their names and contents, wherever they lie."""
    digests = []
    for path in files:
        try:
            with path.open("rb") as file:
                digests.append(f"{path.name} {hashlib.file_digest(file, 'sha256').hexdigest()}")
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
    return hashlib.sha256("\n".join(sorted(digests)).encode(errors="replace")).hexdigest()


def _used_by(script: Path, home: Path) -> Iterator[Path]:
    try:
        nodes = list(ast.walk(ast.parse(script.read_bytes())))
    except (OSError, SyntaxError, ValueError, RecursionError):  # running it will say what is wrong
        return
    modules: set[str] = set()
    for node in nodes:
        match node:
            case ast.Import(names=names):
                modules.update(each.name for each in names)
            case ast.ImportFrom(module=str(name), level=0):
                modules.add(name)
            case ast.Call(
                func=ast.Attribute(attr="import_module")
                | ast.Name(id="import_module" | "__import__"),
                args=[ast.Constant(value=str(name)), *_],
            ):
                modules.add(name)
            case ast.Constant(value=str(text)) if 0 < len(text) < 256:
                yield from _code_named(text, (script.parent, home))
    for package in {name.partition(".")[0] for name in modules} - {
        *sys.stdlib_module_names,
        "pspin",
    }:
        yield from _package_files(package, home)


def _code_named(text: str, folders: Iterable[Path]) -> Iterator[Path]:
    """The code or executable that a string names, or runs as a command. A script may write any other file."""
    for folder in folders:
        for name in (text, *text.split()[:1]):
            path = folder / name
            if os.path.isfile(path) and (path.suffix in CODE or os.access(path, os.X_OK)):
                yield path.resolve()


def _package_files(name: str, home: Path) -> Iterator[Path]:
    specification = _find_package(name, home)
    if specification is None:
        return
    locations = specification.submodule_search_locations or [specification.origin or ""]
    places = [Path(location).resolve() for location in locations if location]
    for place in filter(is_users, places):
        if place.is_file():
            yield place
        else:
            yield from (path for path in place.rglob("*") if path.suffix in CODE)


def _find_package(name: str, home: Path) -> ModuleSpec | None:
    """In the script's folder, then on the path, then in the nearby folders, which the script may add to the path."""
    with suppress(ImportError, ValueError, OSError):
        if found := PathFinder.find_spec(name, [str(home)]) or find_spec(name):
            return found
        nearby = [*home.glob("*/"), *home.glob("*/*/"), home.parent]
        return PathFinder.find_spec(name, [str(folder) for folder in nearby])
    return None


def is_users(place: Path) -> bool:
    libraries = [Path(sysconfig.get_path(kind)) for kind in ("stdlib", "purelib", "platlib")]
    in_a_library = any(place.is_relative_to(library.resolve()) for library in libraries)
    return not (in_a_library or "site-packages" in place.parts)
