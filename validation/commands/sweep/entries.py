"""The entries of `samplers` in a sweep file: our samplers, users' functions and users' programs."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sampler.algorithm import Metric
from sampler.runtime.limits import InputError
from validation.commands.sweep.axes import require_keys
from validation.commands.sweep.models import attach
from validation.commands.sweep.records import Attachment, Companions
from validation.formats.companions import digest_of, files_of_program, files_of_scripts
from validation.formats.functions import function_file, names_function
from validation.formats.programs import DEFAULT_TIMEOUT, Program
from validation.samplers import algorithm_named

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
    named = [table[key] for key in ("sampler", "program") if key in table]
    if (
        len(named) != 1
        or not isinstance(named[0], str)
        or not isinstance(table.get("name", ""), str)
    ):
        raise InputError(
            "each of samplers is a name or FILE.py:FUNCTION, or a table such as {name = 'mine', program = './mine'}; "
            f"got {given!r}"
        )
    (sampler,) = named
    name = table.get("name") or None
    settings = {key: table[key] for key in RUN_KEYS if key in table}
    listed = _listed_files(table.get("files", []), folder)

    if "program" in table:
        program = Program(
            sampler,
            name,
            table.get("timeout", DEFAULT_TIMEOUT),
            folder.resolve(),
            table.get("columns"),
        )
        return Entry(
            sampler, name, None, program, _companions(files_of_program(program) | listed), settings
        )
    if own := [key for key in ("timeout", "columns") if key in table]:
        raise InputError(f"{own[0]} is for a program")
    if names_function(sampler):
        path = function_file(str(folder / sampler))
        others = (files_of_scripts([path]) | listed) - {path}
        return Entry(sampler, name, attach(sampler, path), None, _companions(others), settings)
    algorithm_named(sampler)
    return Entry(sampler, name, settings=settings)


def _listed_files(patterns: Any, folder: Path) -> set[Path]:
    if not isinstance(patterns, list) or not all(
        isinstance(each, str) and each for each in patterns
    ):
        raise InputError(
            f"files is a list of names or patterns, such as ['src/*.c']; got {patterns!r}"
        )
    found: set[Path] = set()
    for pattern in patterns:
        start = Path(Path(pattern).anchor) if Path(pattern).is_absolute() else folder
        matches = list(start.glob(pattern.removeprefix(Path(pattern).anchor)))
        inside = [
            path for match in matches for path in (match, *match.rglob("*")) if path.is_file()
        ]
        if not inside:
            raise InputError(f"files: nothing matches {pattern!r}")
        found.update(path.resolve() for path in inside)
    return found


def _companions(files: set[Path]) -> Companions | None:
    return Companions(tuple(sorted(files)), digest_of(files)) if files else None
