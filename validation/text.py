"""Text that is safe to show, and numbers that are still bounds once printed."""

import re
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

# Control characters, the marks that change the direction of writing, and the rest that XML forbids.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")

# Each unit of time with its seconds, and the count from which the next unit is used.
_UNITS = (("second", 1, 100), ("minute", 60, 100), ("hour", 3600, 72), ("day", 86_400, 10_000))


def inert(text: str) -> str:
    """Users' text with its control characters spelled out, so that it cannot drive a terminal."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def down(value: float) -> str:
    """A lower bound is rounded down and an upper bound up, so that what is printed is still a bound."""
    return _to_digits(value, 3, ROUND_FLOOR)


def up(value: float, digits: int = 3) -> str:
    return _to_digits(value, digits, ROUND_CEILING)


def _to_digits(value: float, digits: int, rounding: str) -> str:
    decimal = Context(prec=digits, rounding=rounding).create_decimal(repr(float(value)))
    return f"{float(decimal):g}"


def significant(value: float, digits: int) -> float:
    """The nearest number with so many significant digits."""
    return float(f"{value:.{digits}g}")


def rounded(value: float, digits: int) -> str:
    """To so many significant digits, with no exponent for a number such as 120."""
    return f"{significant(value, digits):.12g}"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def duration(seconds: float) -> str:
    """To about two digits, as suits a plan."""
    for unit, length, most in _UNITS:
        if seconds < most * length:
            return counted(max(1, round(seconds / length)), unit)
    return f"{seconds / length:.2g} {unit}s"


def pairs(values: Mapping[str, float | str]) -> str:
    return ", ".join(
        f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in values.items()
    )


def as_arguments(**options: object) -> tuple[str, ...]:
    """For the command line. A list or a mapping repeats its option. True is a flag; None and False are left out."""
    words = []
    for option, given in options.items():
        flag = "--" + option.replace("_", "-")
        if isinstance(given, Mapping):
            given = [f"{key}={value}" for key, value in given.items()]
        for value in given if isinstance(given, list | tuple) else [given]:
            if value is True:
                words.append(flag)
            elif value is not None and value is not False:
                words += [flag, str(value)]
    return tuple(words)
