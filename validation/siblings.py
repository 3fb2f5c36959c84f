"""Keeps a user's own sampler.py or oracle.py, earlier on the import path, from being taken for our packages."""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

_HOME = Path(__file__).resolve().parent.parent


def claim_siblings() -> None:
    for name in ("sampler", "oracle"):
        spec = find_spec(name)
        origin = spec.origin if spec else None
        if origin and Path(origin).resolve().parent == _HOME / name:
            continue
        if name in sys.modules:
            raise ImportError(
                f"{origin} is imported as {name!r}, the name of one of pspin's packages; "
                f"rename it, or leave it unimported and pass its function as '{name}.py:FUNCTION'"
            )
        sys.path.insert(0, str(_HOME))
        try:
            import_module(name)
        finally:
            sys.path.remove(str(_HOME))
