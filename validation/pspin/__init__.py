"""All that `sampler`, `oracle` and `validation` make public, under one name. It is installed as the package `pspin`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from oracle import *  # noqa: F403
    from sampler import *  # noqa: F403
    from validation import *  # noqa: F403

    __version__: str
else:  # Imported on first use, so that `python -m pspin --help` does not wait for NumPy.

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("pspin")
        if name == "__all__":
            return sorted(each for package in _packages() for each in package.__all__)
        for package in () if name.startswith("_") else _packages():
            if name in package.__all__:
                return getattr(package, name)
        raise AttributeError(f"module 'pspin' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]

    def _packages() -> Any:
        yield import_module("validation")
        import_module("validation.siblings").claim_siblings()
        yield import_module("sampler")
        yield import_module("oracle")
