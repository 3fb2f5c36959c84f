"""What would make any reading wrong in silence: a scale or an offset in a comment, and a model that is nearly empty."""

import re
from dataclasses import replace

import numpy as np

from sampler.model import Model
from sampler.runtime.limits import InputError
from validation.formats.instances.stated import Stated, constant

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?=[\s,;\"]*$|[\s;\"]|,\D)"
_COMMENT = re.compile(
    r"^[ \t\"]*(?:[#%]+|c[ \t,;])(.*(?:scal|offset|constant).*)$", re.MULTILINE | re.IGNORECASE
)
_KEY = r"(?:energy[ _])?(scale|scaling|offset|constant)(?:[ _](?:factor|term))?"
_STATEMENT = re.compile(
    rf"(?:^[ \t]*{_KEY}[ \t]+|\b{_KEY}[ \t]*[:=][ \t]*){_NUMBER}", re.IGNORECASE
)


def with_comments_used(stated: Stated, text: str, knows_scale: bool) -> Stated:
    """Where it `knows_scale`, the sum is the scale times the offset and the terms, as bqpjson's tools mean it."""
    values: dict[str, float] = {}
    notes = []
    for comment in _COMMENT.finditer(text):
        for found in _STATEMENT.finditer(comment[1][:1000]):
            kind = "scale" if (found[1] or found[2]).lower().startswith("s") else "offset"
            value = float(found[3])
            if values.get(kind) == value:
                continue
            line = text.count("\n", 0, comment.start()) + 1
            if kind in values:
                raise InputError(f"line {line}: a comment states a second {kind}")
            values[kind] = value
            if kind == "scale" and value != 1 and not knows_scale:
                raise InputError(
                    f"line {line}: a comment states a scale of {value:g}, which the terms may or may not include; "
                    f"remove it, and if they do not, give --inverse-temperature {value:g}"
                )
            if value != (1 if kind == "scale" else 0):
                notes.append(f"the {kind} {value:g} in the comment on line {line} was used")
    if not notes:
        return stated
    groups = [*stated.groups, constant(values.get("offset", 0.0))]
    with np.errstate(over="ignore", invalid="ignore"):  # the model refuses what is too large
        scaled = [(sites, values.get("scale", 1.0) * own) for sites, own in groups]
    return replace(stated, groups=scaled, notes=(*stated.notes, *notes))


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
