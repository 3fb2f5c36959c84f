"""Draws as a file or an object states them, and what they are wanted for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sampler.runtime.limits import InputError
from validation.formats.roles import OF_DRAWS, Columns, for_file
from validation.instance import Instance


@dataclass(frozen=True, eq=False)
class Rows:
    """`place` names a row in a message. `aggregated` marks a format that never keeps the order of draws.

    `beside` holds every other column or array, by its own name. With `chains`, the rows are that many runs in turn.
    """

    format: str
    values: NDArray[Any]
    beside: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    columns: Sequence[str] | None = None
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    aggregated: bool = False
    notes: tuple[str, ...] = ()
    chains: int | None = None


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
        known = instance.labels, instance.listed, instance.other_sizes, instance.inverse_temperature
        return cls(
            instance.model.n,
            *known,
            bit_order,
            zero_is,
            for_file(columns, OF_DRAWS),
            instance.open_order,
        )

    def remedy(self, width: int) -> str | None:
        """The option that would give the model this many spins."""
        option = (self.other_sizes or {}).get(width)
        return option and f"they would fit if the model were read with {option}"


def bit_rows(strings: list[str], wanted: Wanted, place: Callable[[int], str]) -> NDArray[np.int8]:
    """Strings of 0 and 1 or of - and +, with any spaces between registers, or numbers that start 0x or 0b."""
    n = wanted.n
    plain = []
    for row, given in enumerate(strings):
        bits = given.replace(" ", "")
        if bits[:2].lower() in ("0x", "0b"):
            try:
                bits = f"{int(bits, 0):0{n}b}"
            except ValueError:
                bits = ""
        if len(bits) != n or (bits.strip("01") and bits.strip("+-")):
            remedy = wanted.remedy(len(bits))
            cause = (
                f"{given[:80]!r} is not a string of {n} bits, one for each spin"
                + f"; {remedy}" * bool(remedy)
            )
            raise InputError(f"{place(row)}: {cause}")
        plain.append(bits)
    letters = np.frombuffer("".join(plain).encode(), np.uint8).reshape(len(plain), n)
    return np.asarray(
        ((letters == ord("1")) | (letters == ord("+"))).astype(np.int8) - (letters == ord("-"))
    )


def some(names: Sequence[object]) -> str:
    return ", ".join(str(name)[:20] for name in names[:6]) + ", ..." * (len(names) > 6)
