"""The ways in which a file says whether its variables are spins, or are 0 and 1."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ....sampler.runtime.limits import InputError
from ..tree import VARTYPE_NAME, Tree, as_array, nodes_of
from .options import Options
from .stated import Stated

_SPELLINGS = {
    "spin": r"spins?|ising|-1 1|1 -1",
    "binary": r"binary|bool(ean)?|qubo|0 1|1 0",
}
_SAYS_BINARY = re.compile(
    r"(type|domain|variables|kind)\W{1,8}(binary|bool(ean)?)\b|\b(binary|boolean|0/1) variables|\bqubo\b"
    rf"|^.{{0,200}}\b{VARTYPE_NAME}\b.{{0,200}}\n?.{{0,200}}\bbinary\b",
    re.IGNORECASE | re.MULTILINE,
)
_LOOKED_AT = 20_000  # letters at each end of a text


def vartype_among(values: Iterable[Any]) -> str | None:
    """What all these statements say. Each is a word, dimod's `Vartype`, or the two values of a variable."""
    texts = {_text_of(value) for value in values if value is not None}
    found = set(map(_vartype_in, texts))
    if len(found) > 1:
        raise InputError("its vartype is both SPIN and BINARY, and a model has only one")
    return next(iter(found), None)


def _text_of(value: Any) -> str:
    """An array may repeat its word for each variable."""
    entries = as_array(list(value) if isinstance(value, set | frozenset) else value).ravel()
    texts = dict.fromkeys(entries[:_LOOKED_AT].astype(str).tolist())
    return " ".join(texts).strip().lower().removeprefix("vartype.")


def _vartype_in(text: str) -> str:
    for vartype, spellings in _SPELLINGS.items():
        if re.fullmatch(spellings, text):
            return vartype
    raise InputError(f"its vartype is {text[:40]!r}, not SPIN or BINARY")


def words_in(tree: Tree) -> str:
    """An archive's entries of text, as lines of a name and a value."""
    return "\n".join(
        f"{path}: {_text_of(value)}"
        for path, value in nodes_of(tree)
        if getattr(value, "dtype", None) is not None and value.dtype.kind in "US"
    )


def with_vartype_settled(stated: Stated, text: str, options: Options) -> Stated:
    """Spins are not assumed if the `text` speaks of binary variables in a place that its reader did not use."""
    is_assumed = stated.vartype is None or (stated.format, stated.vartype) == ("Gset", "spin")
    if not is_assumed:
        return stated
    found = _SAYS_BINARY.search(text[:_LOOKED_AT]) or _SAYS_BINARY.search(text[-_LOOKED_AT:])
    if not found:
        return stated
    if not options.vartype:
        raise InputError(
            f"it says {found[0][-60:]!r}; give --vartype binary if this model's variables are 0 or 1, "
            "or --vartype spin if they are -1 or +1"
        )
    return replace(stated, vartype=None)
