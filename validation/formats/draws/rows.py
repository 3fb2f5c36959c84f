"""Draws as a file or an object states them, and what they are wanted for."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from numpy.typing import NDArray

from ....sampler.runtime.limits import InputError
from ...instance import Instance
from ..labels import column_order, is_numbered
from ..roles import IGNORE, OF_DRAWS, Columns, for_file, names_in, role_of
from ..tree import ends_in

DRAW_NAME = re.compile(
    "draws|samples?|spins|states?|x|measurements|solutions?|assignment"
    "|config(uration)?s|bits|bitstrings?|memory",
    re.IGNORECASE,
)

Place = Callable[[int], str]  # names a row in a message


def row_number(row: int) -> str:
    return f"row {row + 1}"


@dataclass(frozen=True, eq=False)
class Rows:
    """`values` has a draw on its last axes, and `columns` are the names of its sites, if they have any.

    `beside` holds every other column or array, by its own name. `aggregated` marks a format that never keeps the order
    of draws, and `packed` one whose bits were unpacked.
    """

    format: str
    values: NDArray[Any]
    beside: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    columns: Sequence[str] | None = None
    place: Place = row_number
    aggregated: bool = False
    packed: bool = False
    notes: tuple[str, ...] = ()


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
            raise InputError(f"the bit order is left or right; got {self.bit_order!r}")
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

    def role_of(self, name: str) -> str | None:
        """The role that the user gave the name. Or else its usual one, unless the user gave that to another."""
        for role, chosen in self.columns.items():
            if name == chosen:
                return role
        if any(ends_in(path, name) for path in names_in(self.columns, IGNORE)):
            return IGNORE
        plain = name.strip().replace(" ", "_").replace("-", "_").strip("._")
        usual = "temperature" if name == "T" else role_of(plain, beside_draws=True)
        return IGNORE if usual in self.columns else usual

    def sites_among(self, names: Sequence[str]) -> list[int]:
        """Which columns are sites: those that name one, if they are all there; else all with no other role."""
        labels = set(self.labels or ())
        labelled = [column for column, name in enumerate(names) if name in labels]
        spare = [column for column, name in enumerate(names) if not self.role_of(name)]
        numbered = [column for column in spare if is_numbered([names[column]])]
        for sites in (labelled, numbered):
            if column_order([names[column] for column in sites], self.labels, self.n):
                return sites
        # Among sites that are lettered a, b, c and so on, e is no energy.
        are_letters = len(names) == self.n and all(len(name) == 1 for name in names)
        return list(range(self.n)) if are_letters and not self.columns else spare

    def remedy(self, width: int) -> str:
        """The end of a refusal, if an option would give the model this many spins."""
        option = (self.other_sizes or {}).get(width)
        return f"; they would fit if the model were read with {option}" if option else ""


def some(names: Sequence[object]) -> str:
    """The first few, for a message."""
    shown = ", ".join(str(name)[:20] for name in names[:6])
    return shown + (", ..." if len(names) > 6 else "")
