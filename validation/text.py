"""Text that is safe to show, and numbers that are still bounds once printed."""

import re
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def inert(text: str) -> str:
    """Users' text with its control characters spelled out, so that it cannot drive a terminal."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def down(value: float) -> str:
    """A lower bound is rounded down and an upper bound up, so that what is printed is still a bound."""
    return f"{float(Context(3, ROUND_FLOOR).create_decimal(repr(float(value)))):g}"


def up(value: float) -> str:
    return f"{float(Context(3, ROUND_CEILING).create_decimal(repr(float(value)))):g}"


def rounded(value: float, digits: int) -> str:
    """To so many significant digits, with no exponent for a number such as 120."""
    return f"{float(f'{value:.{digits}g}'):.12g}"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def duration(seconds: float) -> str:
    """To about two digits, as suits a plan."""
    for unit, length, most in (("second", 1, 100), ("minute", 60, 100), ("hour", 3600, 72)):
        if seconds < most * length:
            return counted(max(1, round(seconds / length)), unit)
    return (
        f"{seconds / 86_400:.2g} days"
        if seconds > 86_400e4
        else counted(round(seconds / 86_400), "day")
    )


def pairs(values: Mapping[str, float | str]) -> str:
    return ", ".join(
        f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in values.items()
    )
