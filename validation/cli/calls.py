"""From a command's options to the arguments of its function, and from the record to the output."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ... import validation
from ...sampler.runtime.code_cache import JIT_DISABLED, refuse_uncompiled
from ...sampler.runtime.limits import InputError
from ..commands.save import save_instance
from ..formats.files import require_folder_possible
from ..formats.programs import Program
from ..formats.roles import IGNORE
from ..record import Record, Written
from ..report.terminal import show
from ..text import inert
from .model import FLAGS, with_model
from .working import working


def call(command: str, given: dict[str, Any]) -> int:
    """Do the work, write its page if one is wanted, print its record, and return its exit code."""
    if command == "report":
        return _rebuild(**given)
    as_json = given.pop("as_json", False)
    details = given.pop("details", False) or command == "claims"
    folder = given.pop("report", None)
    if command == "check":
        given["details"] = details or folder is not None
    elif command == "regress" and not folder:
        from ..commands.regress.run import baseline_for

        folder = baseline_for(given.get("suite"), given.get("baseline")).parent / "latest"

    if JIT_DISABLED:
        refuse_uncompiled()
    if folder:
        require_folder_possible(folder)
    with working() as track:
        function: Any = save_instance if command == "save" else getattr(validation, command)
        found = function(**_arguments(command, given), track=track)
    record: Record = found[1] if command == "sample" else found  # which also returns its draws

    page = None
    try:
        if command == "rounds" and "out" in given and "dry_run" not in given:
            page = validation.write_report(record, given["out"])
        page = validation.write_report(record, folder) if folder else page
    finally:  # a result is shown even if its report cannot be written
        if as_json:
            print(record.to_json())
        else:
            show(record, details, page)
    return record.exit_code


def _rebuild(file: Path, out: Path | None = None, as_json: bool = False, **_: bool) -> int:
    page = validation.write_report(validation.load_report(file), out or file.parent)
    written = Written(kind="report", command=None, path=str(page))
    print(written.to_json() if as_json else inert(f"Wrote {page}"))
    return 0


def _arguments(command: str, given: dict[str, Any]) -> dict[str, Any]:
    given |= {name: parse(given[name]) for name, parse in _PARSERS.items() if name in given}
    if command in ("rounds", "sweep", "regress"):
        return given
    if given.keys() & FLAGS.keys():
        given = with_model(command, given)
    if "model" not in given and command not in ("check", "claims"):  # these two have a default
        raise InputError(
            "give a model: --n N with --beta P=VALUE, --sk-beta B or --degree D; --lattice 16x16; or --instance FILE"
        )
    return _with_programs(command, given)


def _with_programs(command: str, given: dict[str, Any]) -> dict[str, Any]:
    """They join the other sources."""
    settings = {"timeout": given.pop("timeout")} if "timeout" in given else {}
    if settings and "programs" not in given:
        raise InputError("--timeout needs --program")
    if command == "check":  # whose only file of draws is a program's
        settings["columns"] = given.pop("columns", None)
        if settings["columns"] and "programs" not in given:
            raise InputError("--column and --array name a part of a file, and none is read here")
    if command == "exact" and "seed" in given and "draws" not in given:
        raise InputError("--seed needs --draws")
    programs = [Program(words, **settings) for words in given.pop("programs", ())]
    if command == "check" and programs:
        given["samplers"] = [*given.get("samplers", ()), *programs]
    elif command == "compare":
        given["sources"] = [*given.get("sources", ()), *programs]
    elif command == "audit":
        if len(programs) + ("source" in given) != 1:
            raise InputError(
                "give one source: a file of draws, FILE.py:FUNCTION, or --program COMMAND"
            )
        given["source"] = programs[0] if programs else given["source"]
    return given


def _assignments(flag: str, entries: Sequence[str], repeatable: str = "") -> dict[str, str]:
    """The values of the one `repeatable` key are joined by commas."""
    values: dict[str, str] = {}
    for entry in entries:
        key, _, value = map(str.strip, entry.partition("="))
        if not (key and value):
            raise InputError(f"{flag} takes a name, '=' and a value; got {entry!r}")
        if key in values and key != repeatable:
            raise InputError(f"{flag} gives {key} twice")
        values[key] = f"{values[key]},{value}" if key in values else value
    return values


def _number_or_word(text: str) -> int | float | str:
    """A whole number such as 1e3 becomes an int, unless a float cannot hold it exactly."""
    try:
        value = float(text)
    except ValueError:
        return text
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _overrides(entries: Sequence[str]) -> dict[str, int | float | str]:
    return {key: _number_or_word(text) for key, text in _assignments("--set", entries).items()}


def _betas(entries: Sequence[str]) -> dict[int, float]:
    values = _assignments("--beta", entries)
    betas = {
        int(order): float(beta)
        for order, beta in values.items()
        if order.isdecimal() and len(order) < 9 and not isinstance(_number_or_word(beta), str)
    }
    # An entry is also lost if it spells an earlier order anew, as 02 does 2.
    if len(betas) < len(values):
        raise InputError(
            f"--beta takes each order once, as in --beta 2=0.2; got {' '.join(entries)}"
        )
    return betas


def _columns(entries: Sequence[str]) -> dict[str, str]:
    return _assignments("--column", entries, repeatable=IGNORE)


_PARSERS = {"overrides": _overrides, "betas": _betas, "columns": _columns}
