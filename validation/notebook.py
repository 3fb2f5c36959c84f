"""Lets a record show itself in a notebook without knowing the code that draws it."""

from collections.abc import Callable
from typing import Any, ClassVar


class Shown:
    """The package's `__init__`, which stands above every layer, supplies `render`."""

    render: ClassVar[Callable[[Any], str]]

    def _repr_html_(self) -> str:
        return Shown.render(self)
