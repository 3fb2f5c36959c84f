"""The verdict rule, whole. Its rows are those of the table in docs/verdicts.md, in order."""

import math
from dataclasses import dataclass
from typing import Literal

from .claim import Flaw
from .results import Finding, Verdict

Ground = Literal[
    "lower bound",
    "rejection",
    "upper bound",
    "flaw",
    "far estimate",
    "open interval",
    "rough estimate",
    "power",
    "no power",
]


@dataclass(frozen=True)
class Power:
    """The same checks were given a wrong sampler, which `tried` names.

    It takes `draws` to fail it, or None if no count was found to. `enough` says that we have so
    many.
    """

    draws: int | None
    enough: bool
    tried: str = "fair coins"


@dataclass(frozen=True, kw_only=True)
class Facts:
    """All that a verdict depends on. An `epsilon` of None claims that the draws are exact.

    lower, upper: true bounds on the distance.
    least, likely, high: estimates of it. It is hardly ever below the first, and above the last 1 time in 40.
    stated: the upper bound on TV that the sampler's own `log_prob` claims.
    is_inexact: an estimate shows, beyond its noise, that the draws are not exact.
    can_narrow: more draws would narrow the interval until it left the target out.
    power: None until it is measured, which is only done where it decides.
    """

    epsilon: float | None
    lower: float
    upper: float
    rejections: tuple[Finding, ...] = ()
    flaws: tuple[Flaw, ...] = ()
    least: float = 0.0
    likely: float = 0.0
    high: float = 0.0
    stated: float = math.inf
    is_inexact: bool = False
    can_narrow: bool = False
    power: Power | None = None

    @property
    def target(self) -> float:
        return self.epsilon or 0.0

    @property
    def allowed(self) -> float:
        """A `log_prob` that promises more than the target does is held to its promise."""
        return min(self.target, self.stated)


def ruling(facts: Facts) -> tuple[Verdict, Ground]:
    """The first row that applies wins."""
    target = facts.target
    # No bound can show that draws are exact, so that claim never passes.
    is_within = facts.epsilon is not None and facts.upper <= facts.epsilon
    shows_an_error = facts.is_inexact or facts.lower > 0
    may_be_beyond = facts.likely > target or facts.high > 2 * target
    could_have_failed = facts.power is not None and facts.power.enough

    rows: list[tuple[bool, Verdict, Ground]] = [
        (facts.lower > target, "fail", "lower bound"),
        (bool(facts.rejections), "fail", "rejection"),
        (is_within, "pass", "upper bound"),
        (bool(facts.flaws), "inconclusive", "flaw"),
        (facts.least > facts.allowed, "inconclusive", "far estimate"),
        (facts.can_narrow and target > 0, "inconclusive", "open interval"),
        (shows_an_error and may_be_beyond, "inconclusive", "rough estimate"),
        (could_have_failed, "consistent", "power"),
        (True, "inconclusive", "no power"),
    ]
    return next((verdict, ground) for applies, verdict, ground in rows if applies)
