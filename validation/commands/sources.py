"""Whatever a user can give in place of one of our samplers: draws that exist, or something that makes them."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from sampler.runtime.limits import InputError
from validation.formats.dimod_bridge import is_dimod_sampler, run_dimod
from validation.formats.draws.load import is_sample_set, object_rows, read_draws
from validation.formats.draws.rows import Wanted
from validation.formats.draws.spins import Draws, draws_from
from validation.formats.functions import UserSampler, load_function, names_function
from validation.formats.programs import DEFAULT_TIMEOUT, Program, ProgramSampler, name_of
from validation.verdicts.outside import OwnSampler


def path_of(source: Any) -> str | None:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


def source_name(source: Any) -> str:
    if isinstance(source, Program):
        return name_of(source)
    return path_of(source) or str(getattr(source, "__name__", type(source).__name__))


def opened(
    source: Any, wanted: Wanted, options: Mapping[str, Any] | None = None
) -> Draws | OwnSampler:
    """`options` go to a dimod sampler."""
    path = path_of(source)
    is_function = callable(source) or bool(path and names_function(path))
    is_dimod = not (path or is_function or is_sample_set(source)) and is_dimod_sampler(source)
    if options and not is_dimod:
        raise InputError("options are for a dimod sampler")
    if isinstance(source, Program):
        return ProgramSampler(source, wanted)
    if not (is_dimod or is_function):
        return (
            read_draws(Path(path), wanted)
            if path
            else draws_from(object_rows(source, wanted), wanted)
        )

    if wanted.bit_order or wanted.zero_is:
        raise InputError(
            "--bit-order and --zero-is are for draws that already exist; a function returns spins"
        )
    if is_dimod:
        return UserSampler(source_name(source), partial(run_dimod, source, options or {}))
    return load_function(path, wanted) if path else UserSampler(source_name(source), source, wanted)


def program_options(sources: list[Any]) -> dict[str, Any]:
    """Those that give the programs among the `sources` on the command line."""
    programs = [source for source in sources if isinstance(source, Program)]
    timeout = max((program.timeout for program in programs), default=DEFAULT_TIMEOUT)
    commands = [program.command for program in programs]
    columns = {role: name for program in programs for role, name in (program.columns or {}).items()}
    return {
        **({"column": columns} if columns else {}),
        "program": commands,
        "timeout": None if timeout == DEFAULT_TIMEOUT else timeout,
    }
