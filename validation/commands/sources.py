"""Whatever a user can give in place of one of our samplers: draws that exist, or something that makes them."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import Any, cast

from ...sampler.runtime.limits import InputError
from ..formats.dimod_bridge import is_dimod_sampler, run_dimod
from ..formats.draws.load import draws_in, read_draws
from ..formats.draws.named import is_sample_set
from ..formats.draws.rows import Wanted
from ..formats.draws.spins import Draws
from ..formats.functions import UserSampler, as_sampler, load_function, names_function
from ..formats.programs import Program, ProgramSampler, name_of
from ..parts.variant import Variant
from ..samplers import algorithm_named
from ..verdicts.outside import OwnSampler


def listed(samplers: Any) -> list[Any]:
    """One sampler or several, each once."""
    is_several = isinstance(samplers, Iterable) and not isinstance(samplers, str)
    return list(dict.fromkeys(samplers)) if is_several else [samplers]


def path_of(source: Any) -> str | None:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


def source_name(source: Any) -> str:
    if isinstance(source, Program):
        return name_of(source)
    if isinstance(source, Variant):
        return source.name
    return path_of(source) or str(getattr(source, "__name__", type(source).__name__))


def by_name(sources: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    """A second "glauber" is "glauber (2)"."""
    if isinstance(sources, Mapping):
        return {str(name): source for name, source in sources.items()}
    named: dict[str, Any] = {}
    for source in [sources] if isinstance(sources, str) else sources:
        plain = source_name(source)
        names = chain([plain], (f"{plain} ({number})" for number in count(2)))
        named[next(name for name in names if name not in named)] = source
    return named


def is_function(source: Any) -> bool:
    """A function itself, or its name as FILE.py:FUNCTION. One of our samplers with a user's part is given likewise."""
    if callable(source) or isinstance(source, Variant):
        return True
    path = path_of(source)
    return bool(path and names_function(path))


def sampler_of(source: Any, wanted: Wanted) -> str | Variant | OwnSampler:
    """A name of ours stays as it is, and a user's sampler is made ready."""
    if isinstance(source, Program):
        return ProgramSampler(source, wanted)
    if path := is_function(source) and path_of(source):
        return load_function(path, wanted)
    if callable(source):
        return as_sampler(source_name(source), source, wanted)
    if not isinstance(source, Variant):
        algorithm_named(source)
    return cast(str | Variant, source)


def opened(
    source: Any, wanted: Wanted, options: Mapping[str, Any] | None = None
) -> Draws | str | Variant | OwnSampler:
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

    if is_own or isinstance(source, Program):
        return sampler_of(source, wanted)
    if is_dimods:
        return UserSampler(source_name(source), partial(run_dimod, source, options or {}))
    return read_draws(Path(path), wanted) if path else draws_in(source, wanted)
