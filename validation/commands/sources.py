"""Whatever a user can give in place of one of our samplers: draws that exist, or something that makes them."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from ...sampler.runtime.limits import InputError
from ..formats.dimod_bridge import is_dimod_sampler, run_dimod
from ..formats.draws.load import draws_in, read_draws
from ..formats.draws.named import is_sample_set
from ..formats.draws.rows import Wanted
from ..formats.draws.spins import Draws
from ..formats.functions import UserSampler, load_function, names_function
from ..formats.programs import Program, ProgramSampler, name_of
from ..verdicts.outside import OwnSampler


def path_of(source: Any) -> str | None:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


def source_name(source: Any) -> str:
    if isinstance(source, Program):
        return name_of(source)
    return path_of(source) or str(getattr(source, "__name__", type(source).__name__))


def is_function(source: Any) -> bool:
    """A function itself, or its name as FILE.py:FUNCTION."""
    if callable(source):
        return True
    path = path_of(source)
    return bool(path and names_function(path))


def opened(
    source: Any, wanted: Wanted, options: Mapping[str, Any] | None = None
) -> Draws | OwnSampler:
    """The draws, or a sampler that is ready to run. `options` go to a dimod sampler."""
    path = path_of(source)
    is_own = is_function(source)
    is_dimods = not (is_own or path or is_sample_set(source)) and is_dimod_sampler(source)
    if options and not is_dimods:
        raise InputError("options are for a dimod sampler")
    if (is_own or is_dimods) and (wanted.bit_order or wanted.zero_is):
        raise InputError(
            "--bit-order and --zero-is are for draws that already exist; a function returns spins"
        )

    name = source_name(source)
    if is_own:
        return load_function(path, wanted) if path else UserSampler(name, source, wanted)
    if is_dimods:
        return UserSampler(name, partial(run_dimod, source, options or {}))
    if isinstance(source, Program):
        return ProgramSampler(source, wanted)
    return read_draws(Path(path), wanted) if path else draws_in(source, wanted)
