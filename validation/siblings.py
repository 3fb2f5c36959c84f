"""Keeps a user's own sampler.py or oracle.py, earlier on the import path, from being taken for our packages."""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

_HOME = Path(__file__).resolve().parent.parent


def claim_siblings() -> None:
    for name in ("sampler", "oracle"):
        found = find_spec(name)
        if found and found.origin and Path(found.origin).resolve().parent == _HOME / name:
            continue
        if name in sys.modules:
            raise ImportError(
                f"{found and found.origin} is imported as {name!r}, the name of one of pspin's packages; "
                f"rename it, or leave it unimported and pass its function as '{name}.py:FUNCTION'"
            )
        sys.path.insert(0, str(_HOME))
        try:
            import_module(name)
        finally:
            sys.path.remove(str(_HOME))
