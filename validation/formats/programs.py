"""A user's sampler as a program, in any language. Whatever goes wrong in it is reported as its fault."""

import os
import re
import shlex
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...sampler.model import Model
from ...sampler.runtime.limits import InputError, require_positive
from ..defaults import DEFAULT_TIMEOUT
from .draws.load import read_draws
from .draws.rows import Wanted
from .draws.spins import Draws
from .files import MAX_FILE_BYTES
from .guardian import guarded
from .instances.native import write_terms
from .roles import OF_DRAWS, for_file

PLACE = re.compile(r"\{(instance|draws|seed|out)\}")
SHELL_WORDS = ("|", "||", "&&", ";", "&", "<", ">", ">>", "2>")
SEEDS = 2**31 - 1  # from 1 to this, which every language takes for an integer
SHOWN_BYTES = 400  # of its standard error


@dataclass(frozen=True)
class Program:
    """`command` is split as a shell would split it, and run without one, in `folder` if that is given.

    In its arguments, {instance} becomes a file with the model in pspin's text format, {draws} their number, {seed} an
    integer, and {out} the file to write them to. With no {out}, its standard output is the draws. Each run may take
    `timeout` seconds. `columns` are those of its draws, as in `load_draws`.
    """

    command: str
    name: str | None = None
    timeout: float = DEFAULT_TIMEOUT
    folder: Path | None = None
    columns: Mapping[str, str] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        require_positive("the timeout", self.timeout, 1e9)
        if not words_of(self.command):
            raise InputError("the program's command is empty")


def words_of(command: str) -> list[str]:
    if not isinstance(command, str):
        raise InputError(f"a program's command is one string; got {command!r}")
    try:
        return shlex.split(command)
    except ValueError as error:
        raise InputError(f"cannot split the command {command!r}: {error}") from error


def name_of(program: Program) -> str:
    return program.name or program.command


def executable_of(program: Program) -> Path:
    first = words_of(program.command)[0]
    in_folder = (program.folder or Path()) / first
    is_a_path = os.sep in first or "/" in first
    if found := shutil.which(in_folder.absolute() if is_a_path else first):
        return Path(found)
    if in_folder.is_file():
        cause = "it is not executable" if is_a_path else f"it is not on the PATH; write ./{first}"
    else:
        cause = f"there is no such {'file' if is_a_path else 'command'}"
    raise InputError(f"the program {name_of(program)} cannot be started: {first}: {cause}")


class ProgramSampler:
    """`wanted` says how to read its draws."""

    def __init__(self, program: Program, wanted: Wanted) -> None:
        executable_of(program)
        self.name = name_of(program)
        self._program = program
        self._words = words_of(program.command)
        self._places = {place for word in self._words for place in PLACE.findall(word)}
        self.takes_count = "draws" in self._places

        columns = {**for_file(program.columns, OF_DRAWS), **wanted.columns}
        if "instance" in self._places:
            # That file has no labels, and its inverse temperature is in its terms.
            wanted = Wanted(wanted.n, bit_order=wanted.bit_order, zero_is=wanted.zero_is)
        self._wanted = replace(wanted, columns=columns)

    def run(self, model: Model, draws: int, rng: np.random.Generator) -> Draws:
        with guarded() as (scratch, run):
            values = {
                "instance": scratch / "instance.txt",
                "draws": draws,
                "seed": 1 + int(rng.integers(SEEDS)),
                "out": scratch / "draws",
            }
            if "instance" in self._places:
                write_terms(model, scratch / "instance.txt")
            words = [PLACE.sub(lambda match: str(values[match[1]]), word) for word in self._words]
            folder = str(self._program.folder or os.curdir)
            outcome = run(words, folder, float(self._program.timeout), MAX_FILE_BYTES)
            try:
                if isinstance(outcome, str):
                    raise InputError(outcome)
                return replace(self._read(scratch, draws), seconds=outcome)
            except InputError as error:
                cause = f"the program {self.name} {error}"
                if odd := [word for word in words if word in SHELL_WORDS]:
                    cause += f". No shell is used, so {odd[0]} was passed to it as an argument"
                raise InputError(cause + _last_words(scratch)) from error

    def _read(self, scratch: Path, draws: int) -> Draws:
        has_file = "out" in self._places
        where = "in {out}" if has_file else "on its standard output"
        # A library may add its own suffix to the name.
        path = min(scratch.glob("draws*" if has_file else "stdout"), default=None)
        if path is None:
            raise InputError("wrote no file at {out}")
        if path.is_file() and not path.stat().st_size:
            raise InputError(f"wrote nothing {where}")
        try:
            found = read_draws(path, self._wanted)
        except InputError as error:
            cause = str(error).removeprefix(f"{path}: ")
            raise InputError(f"wrote something {where} that is not draws: {cause}") from error
        if self.takes_count and len(found.spins) < draws and not found.chains:
            raise InputError(f"wrote {len(found.spins):,} draws, not the {draws:,} asked for")
        return found


def _last_words(scratch: Path) -> str:
    path = scratch / "stderr"
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        start = file.seek(max(0, path.stat().st_size - SHOWN_BYTES))
        lines = file.read().decode(errors="replace").splitlines()
    said = " | ".join(line.strip() for line in lines if line.strip())
    return said and f". Its standard error ends: {'...' if start else ''}{said}"
