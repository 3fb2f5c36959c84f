"""Parallel samplers for the Ising p-spin model, and the ground truth to judge any sampler by.

This file is installed as the package `pspin`, with the repository's folders `sampler`, `oracle` and
`validation` inside it. It offers all that those three make public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pspin.oracle import *  # noqa: F403
    from pspin.sampler import *  # noqa: F403
    from pspin.validation import *  # noqa: F403

    __version__: str
else:  # Imported on first use, so that `python -m pspin --help` does not wait for NumPy.
    _PARTS = ("validation", "sampler", "oracle")

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("pspin")
        if name == "__all__":
            return sorted(each for part in _PARTS for each in __getattr__(part).__all__)
        if name in _PARTS:
            return import_module(f"pspin.{name}")
        for part in () if name.startswith("_") else map(__getattr__, _PARTS):
            if name in part.__all__:
                return getattr(part, name)
        raise AttributeError(f"module 'pspin' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), *_PARTS, "__version__"]
