"""What a table's comments state, as KEY=VALUE: the sign and the variables, and the header of pspin's own text."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

from ....sampler.runtime.limits import InputError
from ..stored import require_version
from ..table import Table, is_number, number_in
from .native import TEXT_VERSION
from .options import CHOICES, choices_in_words

_WORD_KEYS = ("convention", "vartype")
_WHOLE_KEYS = ("pspin_format", "n", "terms")
_KEYS_THAT_COULD_MATTER = ("n", "beta", "temperature", "t")
_SETTING = re.compile(r"([A-Za-z][\w-]{0,30}) ?[=:] ?([^\s;\"]+)")


class Setting(NamedTuple):
    line: int
    key: str
    value: str


@dataclass(frozen=True)
class Header:
    """Only pspin's own text is `versioned`, and only it gives the numbers. Any other key is the author's own.

    `notes` tell of each that its author may expect to change the model.
    """

    convention: str | None = None
    vartype: str | None = None
    versioned: bool = False
    n: int | None = None
    terms: int | None = None
    offset: float = 0.0
    betas: dict[int, float] | None = None
    notes: tuple[str, ...] = ()

    @property
    def is_coo(self) -> bool:
        """A `# vartype=` header with no convention is dimod's, which means energy."""
        return bool(self.vartype and not self.convention)


def read_header(table: Table) -> Header:
    settings = [
        Setting(line, key.lower().replace("-", "_"), value.rstrip(","))
        for line, comment in table.comments
        for key, value in _SETTING.findall(comment)
    ]
    versioned = any(setting.key == "pspin_format" for setting in settings)
    words: dict[str, str] = {}
    numbers: dict[str, float] = {}
    for setting in settings:
        if setting.key in _WORD_KEYS:
            words[setting.key] = _word_of(setting, earlier=words.get(setting.key))
        elif versioned and _takes_a_number(setting.key):
            numbers[setting.key] = _number_of(setting)
    if not versioned:
        notes = tuple(
            f"line {line}: {key}={value[:20]} in a comment was not used"
            for line, key, value in settings
            if key in _KEYS_THAT_COULD_MATTER
        )
        return Header(words.get("convention"), words.get("vartype"), notes=notes)

    require_version(int(numbers["pspin_format"]), TEXT_VERSION)
    return Header(
        words.get("convention"),
        words.get("vartype"),
        versioned=True,
        n=int(numbers["n"]) if "n" in numbers else None,
        terms=int(numbers["terms"]) if "terms" in numbers else None,
        offset=numbers.get("offset", 0.0),
        betas=_betas_among(numbers),
    )


def _word_of(setting: Setting, earlier: str | None) -> str:
    line, key, value = setting
    word = value.lower().replace("_", "-")
    if word not in CHOICES[key] or earlier not in (None, word):
        raise InputError(
            f"line {line}: {key} must be {choices_in_words(key)}, once; got {value[:40]!r}"
        )
    return word


def _takes_a_number(key: str) -> bool:
    return key in (*_WHOLE_KEYS, "offset") or key.removeprefix("beta_").isdecimal()


def _number_of(setting: Setting) -> float:
    line, key, value = setting
    number = number_in(value) if is_number(value) else math.nan
    is_allowed = number.is_integer() if key in _WHOLE_KEYS else math.isfinite(number)
    if not is_allowed:
        raise InputError(f"line {line}: {key} cannot be {value[:40]!r}")
    return number


def _betas_among(numbers: dict[str, float]) -> dict[int, float] | None:
    betas = {}
    for key, value in numbers.items():
        if key.startswith("beta_"):
            betas[int(key.removeprefix("beta_"))] = value
    return betas or None
