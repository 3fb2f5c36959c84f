"""Draws as a file or an object states them, and what they are wanted for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ....sampler.runtime.limits import InputError
from ...instance import Instance
from ..roles import OF_DRAWS, Columns, for_file, without_role


def _row_number(row: int) -> str:
    return f"row {row + 1}"


@dataclass(frozen=True, eq=False)
class Rows:
    """`place` names a row in a message. `aggregated` marks a format that never keeps the order of draws.

    `columns` are the names of the columns of `values`, if they have any. `beside` holds every other column or array,
    by its own name. `axes` are the lengths of an array's two axes before the sites, if it had two.
    """

    format: str
    values: NDArray[Any]
    beside: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    columns: Sequence[str] | None = None
    place: Callable[[int], str] = _row_number
    aggregated: bool = False
    notes: tuple[str, ...] = ()
    axes: tuple[int, int] | None = None


@dataclass(frozen=True)
class Wanted:
    """The model's side of a reading, as `Instance` describes it, and what the user says of bits and columns."""

    n: int
    labels: Sequence[str] | None = None
    listed: Sequence[int] | None = None
    other_sizes: Mapping[int, str] | None = None
    inverse_temperature: float | None = None
    bit_order: str | None = None
    zero_is: int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    open_order: str | None = None

    def __post_init__(self) -> None:
        if self.bit_order not in (None, "left", "right"):
            raise InputError(
                f"the bit order is left or right, for where site 0 stands; got {self.bit_order!r}"
            )
        if self.zero_is not in (None, -1, 1):
            raise InputError(f"zero is the spin -1 or +1; got {self.zero_is!r}")

    @classmethod
    def by(
        cls,
        instance: Instance,
        bit_order: str | None = None,
        zero_is: int | None = None,
        columns: Columns | None = None,
    ) -> Self:
        return cls(
            instance.model.n,
            labels=instance.labels,
            listed=instance.listed,
            other_sizes=instance.other_sizes,
            inverse_temperature=instance.inverse_temperature,
            bit_order=bit_order,
            zero_is=zero_is,
            columns=for_file(columns, OF_DRAWS),
            open_order=instance.open_order,
        )

    def with_draws_at(self, pointer: str) -> Self:
        return replace(self, columns={**self.columns, "draws": pointer})

    def without_pointer(self) -> Self:
        """For reading what the pointer to the draws has led to."""
        return replace(self, columns=without_role(self.columns, "draws"))

    def remedy(self, width: int) -> str | None:
        """The option that would give the model this many spins."""
        option = (self.other_sizes or {}).get(width)
        return f"they would fit if the model were read with {option}" if option else None

    def with_remedy(self, cause: str, width: int) -> str:
        remedy = self.remedy(width)
        return f"{cause}; {remedy}" if remedy else cause


def is_bit_string(text: str) -> bool:
    """It has only 0 and 1, or only - and +."""
    return not text.strip("01") or not text.strip("+-")


def bit_rows(
    strings: list[str], wanted: Wanted, place: Callable[[int], str] = _row_number
) -> NDArray[np.int8]:
    """Bit strings, with any spaces between registers, or numbers that start 0x or 0b, as values (strings, n)."""
    n = wanted.n
    plain = []
    for row, given in enumerate(strings):
        bits = given.replace(" ", "")
        if bits[:2].lower() in ("0x", "0b"):
            bits = _bits_of_number(bits, n)
        if len(bits) != n or not is_bit_string(bits):
            cause = f"{given[:80]!r} is not a string of {n} bits, one for each spin"
            raise InputError(f"{place(row)}: {wanted.with_remedy(cause, len(bits))}")
        plain.append(bits)

    letters = np.frombuffer("".join(plain).encode(), np.uint8).reshape(len(plain), n)
    ones = (letters == ord("1")) | (letters == ord("+"))
    minus_ones = letters == ord("-")
    return np.asarray(ones.astype(np.int8) - minus_ones)


def _bits_of_number(spelling: str, n: int) -> str:
    """At least n of them, or none if it is no number."""
    try:
        return f"{int(spelling, 0):0{n}b}"
    except ValueError:
        return ""


def some(names: Sequence[object]) -> str:
    """The first few, for a message."""
    shown = [str(name)[:20] for name in names[:6]]
    if len(names) > len(shown):
        shown.append("...")
    return ", ".join(shown)
