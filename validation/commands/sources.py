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
    if is_function(source):
        _refuse_options(options)
        _refuse_bit_options(wanted)
        if path:
            return load_function(path, wanted)
        return UserSampler(source_name(source), source, wanted)

    if not path and not is_sample_set(source) and is_dimod_sampler(source):
        _refuse_bit_options(wanted)
        return UserSampler(source_name(source), partial(run_dimod, source, options or {}))

    _refuse_options(options)
    if isinstance(source, Program):
        return ProgramSampler(source, wanted)
    if path:
        return read_draws(Path(path), wanted)
    return draws_in(source, wanted)


def _refuse_options(options: Mapping[str, Any] | None) -> None:
    if options:
        raise InputError("options are for a dimod sampler")


def _refuse_bit_options(wanted: Wanted) -> None:
    if wanted.bit_order or wanted.zero_is:
        raise InputError(
            "--bit-order and --zero-is are for draws that already exist; a function returns spins"
        )
