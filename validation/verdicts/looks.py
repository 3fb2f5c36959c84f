"""When the number of draws is left open: the counts at which they are judged, and when to stop.

Each look has its own share of alpha. So whichever look ends the run, the chance of a false alarm or of an interval that
misses is at most their sum.
"""

from dataclasses import dataclass

from validation.verdicts.results import Result

EARLY, LATE = (1 / 16, 1 / 4, 1 / 2), (2, 4)  # times the planned draws
PLANNED_SHARE = 0.5  # of alpha; the other looks share the rest equally
FEWEST_DRAWS = 32
FEWEST_FOR_A_PASS = 2000  # by the draws' own interval, which rests on the tests of their independence
RESOLUTION = 0.03  # the error in temperature that the tests must be able to catch, for a run to end early


@dataclass(frozen=True)
class Look:
    draws: int
    alpha: float
    early: bool = False


def looks(planned: int, most: float, alpha: float, early: bool = True) -> list[Look]:
    """The later ones stop short of `most` draws."""
    share = alpha * (1 - PLANNED_SHARE) / (len(EARLY) + len(LATE))
    before = [int(factor * planned) for factor in EARLY if early and factor * planned >= FEWEST_DRAWS]
    return [
        *(Look(draws, share, True) for draws in before),
        Look(planned, alpha * PLANNED_SHARE),
        *(Look(factor * planned, share) for factor in LATE if factor * planned <= most),
    ]


def settles(result: Result, look: Look) -> bool:
    """A verdict that rests on tests finding nothing ends a run early only once they are sharp."""
    if result.verdict in ("fail", "inconclusive") or not look.early:
        return result.verdict != "inconclusive"
    if (result.verdict, result.basis) == ("pass", "draws"):
        return result.draws >= FEWEST_FOR_A_PASS
    return (result.temperature_resolution or 1) <= RESOLUTION
