"""The codes of the causes, and how a diagnosis goes into a result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

from ..results import Result

Code = Literal[
    "temperature",
    "couplings",
    "field",
    "columns",
    "values",
    "copied",
    "chain",
    "too-short",
    "simultaneous",
    "kernel",
    "log-prob",
]

MOST_SEEN = 3  # facts in a result
MOST_LISTED = 6  # names in a sentence
UNKNOWN = "The cause is unknown."


@dataclass(frozen=True)
class Cause:
    code: Code
    sentence: str


@dataclass(frozen=True)
class Diagnosis:
    """`seen` are facts that hold whatever the cause, the most telling first."""

    causes: tuple[Cause, ...] = ()
    seen: tuple[str, ...] = ()

    def then(self, later: Self) -> Self:
        return replace(self, causes=self.causes + later.causes, seen=self.seen + later.seen)


def diagnosed(result: Result, found: Diagnosis) -> Result:
    """With no cause, `diagnosis` says what is seen."""
    seen = tuple(dict.fromkeys(found.seen))[:MOST_SEEN]
    sentences = tuple(cause.sentence for cause in found.causes)
    if not sentences:
        sentences = (" ".join([*seen, UNKNOWN]),)
    codes = tuple(dict.fromkeys(cause.code for cause in found.causes))
    return replace(result, causes=codes, seen=seen, diagnosis=sentences)


def listed(names: Sequence[str]) -> str:
    said = ", ".join(names[:MOST_LISTED])
    return f"{said} and others" if len(names) > MOST_LISTED else said


def product_name(sites: Sequence[int]) -> str:
    return " ".join(f"x{site}" for site in sites)
