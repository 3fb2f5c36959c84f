"""The user's own files on which a function or a program depends, found without running it."""

import ast
import hashlib
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from sampler.runtime.limits import InputError
from validation.formats.programs import Program, executable_of, words_of

OUR_PACKAGES = ("pspin", "sampler", "oracle", "validation")
CODE = (".py", ".so", ".pyd", ".dylib", ".dll")
_HOME = Path(__file__).resolve().parents[2]


def files_of_program(program: Program) -> set[Path]:
    """The executable, every file that an argument names, and what a Python script among them depends on."""
    folder = program.folder or Path()
    words = words_of(program.command)
    named = [part for word in words[1:] for part in (word, word.rpartition("=")[2])]
    files = {
        executable_of(program).resolve(),
        *(path.resolve() for name in named if _is_file(path := folder / name)),
    }
    if "-m" in words[:-1]:
        files.update(_module_files(words[words.index("-m") + 1].partition(".")[0], folder))
    return files_of_scripts(files)


def files_of_scripts(scripts: Iterable[Path]) -> set[Path]:
    """With the user's modules that they import, and the executables and libraries that they name, and so on."""
    found = set(scripts)
    waiting = [(path, path.parent) for path in found]
    while waiting:
        path, home = waiting.pop()
        for other in set(_used_by(path, home) if path.suffix == ".py" else ()) - found:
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
    for name in {name.partition(".")[0] for name in modules} - sys.stdlib_module_names:
        yield from _module_files(name, home)


def _code_named(text: str, folders: Iterable[Path]) -> Iterator[Path]:
    """Other files are left out, since a script may write them."""
    for folder in folders:
        for name in (text, *text.split()[:1]):
            path = folder / name
            if _is_file(path) and (path.suffix in CODE or os.access(path, os.X_OK)):
                yield path.resolve()


def _module_files(name: str, home: Path) -> Iterator[Path]:
    """A module that is not on the path is looked for in the folders beside the script, which may add one of them."""
    specification = None
    with suppress(ImportError, ValueError, OSError):
        specification = (
            PathFinder.find_spec(name, [str(home)]) if name not in OUR_PACKAGES else None
        )
        specification = specification or find_spec(name)
        beside = (
            [*home.glob("*/"), *home.glob("*/*/"), home.parent] if specification is None else []
        )
        specification = specification or PathFinder.find_spec(name, list(map(str, beside)))
    if specification is None:
        return
    places = specification.submodule_search_locations or [specification.origin or ""]
    for place in (Path(each).resolve() for each in places if each):
        if _is_users(place):
            yield from (
                [place]
                if place.is_file()
                else (path for path in place.rglob("*") if path.suffix in CODE)
            )


def _is_users(place: Path) -> bool:
    installed = [
        Path(sysconfig.get_path(kind)).resolve() for kind in ("stdlib", "purelib", "platlib")
    ]
    is_ours = any(place.is_relative_to(_HOME / name) for name in OUR_PACKAGES)
    return not (
        is_ours or any(map(place.is_relative_to, installed)) or "site-packages" in place.parts
    )


def _is_file(path: Path) -> bool:
    with suppress(OSError, ValueError):
        return path.is_file()
    return False
