"""Terms in an object, whose keys are tuples as Python prints them, or sites between commas.

Keys are split, and never evaluated.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ....sampler.runtime.limits import InputError
from ..labels import label_text
from ..tree import is_group
from .comment_header import Header
from .options import Options
from .parts import OFFSET_NAME, could_matter, unused_note
from .stated import Stated
from .term_lists import Term, labels_of, read_labelled

Entry = tuple[str, Any]  # a key, and its coefficient

_OFFSET_KEY = re.compile(OFFSET_NAME, re.IGNORECASE)
_SITE = re.compile(r"\([^()]*\)|'[^']*'|\"[^\"]*\"|[^\s,()]+")  # a tuple, a string or a word
_NOT_OF_NUMBERS = re.compile(r"[^\d\s,()\[\]]")


def field_entries(fields: Mapping[Any, Any]) -> list[Entry]:
    return [(f"({site},)", value) for site, value in fields.items()]


def offset_entry(value: Any) -> Entry:
    return "()", value


def from_entries(entries: list[Entry], options: Options) -> Stated:
    keys = [key for key, _ in entries]
    has_tuples = any("," in key for key in keys)
    stray = _stray_keys(keys)
    if stray and not has_tuples:
        raise _not_tuples(min(stray))
    for key, value in entries:
        if key in stray and could_matter(key, value):
            raise InputError(
                f"key {key[:40]!r} could change the model; put it into the terms, or remove it"
            )

    terms, offset = _terms_and_offset(entries, stray)
    names = labels_of(terms)
    are_numbers = all(name.isascii() and name.isdecimal() for name in names)
    if not (are_numbers or has_tuples):
        raise _not_tuples(names[0])
    stated = read_labelled(terms, None if are_numbers else names, options, Header(offset=offset))
    return replace(stated, format="JSON of terms").with_notes(*unused_note(sorted(stray)))


def _stray_keys(keys: list[str]) -> set[str]:
    """Beside tuples of numbers, a word such as `beta` is no site."""
    tuples = (label_text(key) for key in keys if "," in key)
    if any(map(_NOT_OF_NUMBERS.search, tuples)):
        return set()
    return {key for key in keys if key.isidentifier() and not _OFFSET_KEY.fullmatch(key)}


def _not_tuples(example: str) -> InputError:
    return InputError(f"its keys, such as {example[:40]!r}, are not tuples of sites")


def _terms_and_offset(entries: list[Entry], skipped: set[str]) -> tuple[list[Term], float]:
    terms: list[Term] = []
    offset = 0.0
    for key, value in entries:
        if key in skipped:
            continue
        is_a_number = isinstance(value, int | float) and not isinstance(value, bool)
        if not (is_a_number and abs(value) <= 1e100):
            raise InputError(f"key {key[:40]!r}: its value is not a number below 1e100")
        if sites := _sites_of(key):
            terms.append((*sites, repr(float(value))))
        else:
            offset += value
    if not terms:
        raise InputError("the JSON holds no term")
    return terms, offset


def _sites_of(key: str) -> list[str]:
    if _OFFSET_KEY.fullmatch(key):
        return []
    text = label_text(key).strip()
    if text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1]
    return [site.strip("'\"") for site in _SITE.findall(text)]


def from_sequence(parts: list[Any], options: Options) -> Stated:
    """As dimod's `to_ising` and `to_qubo` return them: the fields, the terms of each order, and an offset."""
    if any(map(is_group, parts)):
        raise InputError(
            f"it is a list of {len(parts):,} objects; if each is a model, --array '[0]' is the first"
        )
    entries = []
    for place in range(len(parts)):
        entries += _entries_of_part(parts, place, options.index_base or 0)
    if len(dict(entries)) < len(entries):
        raise InputError("its parts repeat a term; if each is a model, --array '[0]' is the first")
    return from_entries(entries, options)


def _entries_of_part(parts: list[Any], place: int, base: int) -> list[Entry]:
    part = parts[place]
    if place == 0 and isinstance(part, list):
        return field_entries(dict(enumerate(part, base)))
    if place == 0 and _starts_with_keyed_fields(parts):
        return field_entries(part)
    if isinstance(part, dict):
        return list(part.items())
    if place == len(parts) - 1:
        return [offset_entry(part)]
    raise InputError(f"its part {place} is not an object of terms")


def _starts_with_keyed_fields(parts: list[Any]) -> bool:
    """Each key of the first part is one site. A tuple is a term, unless the next part has it as a site."""
    match parts:
        case [dict() as first, dict() as second, *_]:
            sites = {site for key in second for site in _SITE.findall(key[1:-1])}
            return all("," not in key or key in sites for key in first)
    return False
