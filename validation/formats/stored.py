"""Records that pspin stored as JSON, read back with their version and every field's type checked."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from ...sampler.runtime.limits import InputError
from .files import decode, json_object, reading

T = TypeVar("T")

_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)  # one takes long to make


def require_version(found: object, newest: int) -> None:
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError("it has no format version, so it is damaged or not pspin's")
    if found > newest:
        raise InputError(
            f"it has format version {found}, and this pspin reads up to {newest}; upgrade pspin"
        )


def record_from(kind: type[T], document: dict[str, Any]) -> T:
    try:
        record: T = _adapter(kind).validate_python(document)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"it is damaged at {place}: {first['msg'].lower()}") from error
    return record


def read_record(kind: type[T], path: Path, newest: int) -> T:
    """From a file whose `format` is its version."""
    with reading(path) as data:
        document = json_object(decode(data))
        require_version(document.pop("format", None), newest)
        return record_from(kind, document)
