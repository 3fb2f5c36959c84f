"""What would make any reading wrong in silence: a scale or an offset in a comment, and a model that is nearly empty."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....sampler.model import Model
from ....sampler.runtime.limits import InputError
from .stated import Stated, constant

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?=[\s,;\"]*$|[\s;\"]|,\D)"
_COMMENT = re.compile(
    r"^[ \t\"]*(?:[#%]+|c[ \t,;])(.*(?:scal|offset|constant).*)$", re.MULTILINE | re.IGNORECASE
)
_KEY = r"(?:energy[ _])?(scale|scaling|offset|constant)(?:[ _](?:factor|term))?"
# A key that starts its comment needs no = or : before its number.
_STATEMENT = re.compile(
    rf"(?:^[ \t]*{_KEY}[ \t]+|\b{_KEY}[ \t]*[:=][ \t]*){_NUMBER}", re.IGNORECASE
)
_NEUTRAL = {"scale": 1.0, "offset": 0.0}


class _Statement(NamedTuple):
    kind: str  # "scale" or "offset"
    value: float
    position: int  # of its comment in the text


def with_comments_used(stated: Stated, text: str, knows_scale: bool) -> Stated:
    """Where it `knows_scale`, the sum is the scale times the offset and the terms, as bqpjson's tools mean it."""
    values: dict[str, float] = {}
    notes = []
    for kind, value, position in _statements(text):
        if values.get(kind) == value:
            continue
        line = text.count("\n", 0, position) + 1
        if kind in values:
            raise InputError(f"line {line}: a comment states a second {kind}")
        values[kind] = value
        if value == _NEUTRAL[kind]:
            continue
        if kind == "scale" and not knows_scale:
            raise InputError(
                f"line {line}: a comment states a scale of {value:g}, which the terms may or may not include; "
                f"remove it, and if they do not, give --inverse-temperature {value:g}"
            )
        notes.append(f"the {kind} {value:g} in the comment on line {line} was used")
    if not notes:
        return stated

    values = _NEUTRAL | values
    groups = [*stated.groups, constant(values["offset"])]
    with np.errstate(over="ignore", invalid="ignore"):  # the model refuses what is too large
        scaled = [(sites, values["scale"] * coefficients) for sites, coefficients in groups]
    return replace(stated, groups=scaled).with_notes(*notes)


def _statements(text: str) -> Iterator[_Statement]:
    for comment in _COMMENT.finditer(text):
        for found in _STATEMENT.finditer(comment[1][:1000]):
            leading_key, assigned_key, number = found.groups()
            is_scale = (leading_key or assigned_key).lower().startswith("s")
            yield _Statement("scale" if is_scale else "offset", float(number), comment.start())


def odd_results(model: Model, notes: tuple[str, ...]) -> tuple[str, ...]:
    """Further notes, beside those that the reading has."""
    is_used = model.field != 0
    for terms in model.terms:
        is_used[terms.sites[terms.values != 0].ravel()] = True
    free = int((~is_used).sum())
    if free == model.n:
        return ("every coefficient is zero, so the spins are fair coins",)
    if free > model.n / 2 and not any("free spins" in note for note in notes):
        return (f"{free:,} of the {model.n:,} sites are in no term, and were kept as free spins",)
    return ()
