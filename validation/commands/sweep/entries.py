"""The entries of `samplers` in a sweep file: our samplers, users' functions and users' programs."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ....sampler.algorithm import Metric
from ....sampler.runtime.limits import InputError
from ...defaults import DEFAULT_TIMEOUT
from ...formats.companions import digest_of, files_of_program, files_of_scripts
from ...formats.functions import function_file, names_function
from ...formats.programs import Program
from ...samplers import algorithm_named
from .axes import require_keys
from .models import attach
from .records import Attachment, Companions

OWN_KEYS = ("name", "sampler", "program", "timeout", "columns", "files")
# These take the place of the file's.
RUN_KEYS = ("epsilon", "draws", "tune", "max_work", "chains", "burn_in", "kernel", "set")


@dataclass(frozen=True, eq=False)
class Entry:
    """`sampler` is our name, FILE.py:FUNCTION or a command. `settings` are its own values of RUN_KEYS."""

    sampler: str
    name: str | None = None
    function: Attachment | None = None
    program: Program | None = None
    companions: Companions | None = None
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def is_ours(self) -> bool:
        return not (self.function or self.program)

    @property
    def metric(self) -> Metric:
        return algorithm_named(self.sampler).metric if self.is_ours else "tv"


def entry_of(given: Any, folder: Path) -> Entry:
    table = given if isinstance(given, dict) else {"sampler": given}
    require_keys(table, (*OWN_KEYS, *RUN_KEYS))
    if not _is_well_named(table):
        raise InputError(
            "each of samplers is a name or FILE.py:FUNCTION, or a table such as {name = 'mine', program = './mine'}; "
            f"got {given!r}"
        )
    name = table.get("name") or None
    settings = {key: table[key] for key in RUN_KEYS if key in table}
    listed = _listed_files(table.get("files", []), folder)

    if "program" in table:
        timeout = table.get("timeout", DEFAULT_TIMEOUT)
        program = Program(table["program"], name, timeout, folder.resolve(), table.get("columns"))
        companions = _companions(files_of_program(program) | listed)
        return Entry(
            program.command, name, program=program, companions=companions, settings=settings
        )

    for key in ("timeout", "columns"):
        if key in table:
            raise InputError(f"{key} is for a program")
    sampler = table["sampler"]
    if names_function(sampler):
        path = function_file(str(folder / sampler))
        others = (files_of_scripts([path]) | listed) - {path}
        function = attach(sampler, path)
        return Entry(sampler, name, function, companions=_companions(others), settings=settings)

    algorithm_named(sampler)  # refuses a name that is none of ours
    return Entry(sampler, name, settings=settings)


def _is_well_named(table: dict[str, Any]) -> bool:
    """It needs a sampler or a program, and not both. That, and any name, must be text."""
    named = [table[key] for key in ("sampler", "program") if key in table]
    words = [*named, table.get("name", "")]
    return len(named) == 1 and all(isinstance(word, str) for word in words)


def _listed_files(patterns: Any, folder: Path) -> set[Path]:
    are_words = isinstance(patterns, list) and all(isinstance(each, str) for each in patterns)
    if not are_words or "" in patterns:
        raise InputError(
            f"files is a list of names or patterns, such as ['src/*.c']; got {patterns!r}"
        )
    found: set[Path] = set()
    for pattern in patterns:
        matches = _files_matching(pattern, folder)
        if not matches:
            raise InputError(f"files: nothing matches {pattern!r}")
        found |= matches
    return found


def _files_matching(pattern: str, folder: Path) -> set[Path]:
    """A folder that matches stands for every file under it."""
    # `glob` takes no absolute pattern, so such a one is matched from its root.
    root = Path(pattern).anchor
    start = Path(root) if Path(pattern).is_absolute() else folder
    paths = []
    for match in start.glob(pattern.removeprefix(root)):
        paths += [match, *match.rglob("*")]
    return {path.resolve() for path in paths if path.is_file()}


def _companions(files: set[Path]) -> Companions | None:
    return Companions(tuple(sorted(files)), digest_of(files)) if files else None
