"""When the number of draws is left open: the counts at which they are judged, and when to stop.

Each look has its own share of alpha. So whichever look ends the run, the chance of a false alarm or of an interval that
misses is at most their sum.
"""

from dataclasses import dataclass

from validation.verdicts.results import Result

EARLY = (1 / 16, 1 / 4, 1 / 2)  # times the planned draws
LATE = (2, 4)
PLANNED_SHARE = 0.5  # of alpha; the other looks share the rest equally
OTHER_SHARE = (1 - PLANNED_SHARE) / (len(EARLY) + len(LATE))
FEWEST_DRAWS = 32
USUAL_DRAWS = 20_000
DRAWING_SECONDS = 13.6  # of one core, for the planned draws of one of our samplers
# by the draws' own interval, which rests on the tests of their independence
FEWEST_FOR_A_PASS = 2000
# the error in temperature that the tests must be able to catch, for a run to end early
RESOLUTION = 0.03
# times the draws that a log-probability needed at the last look, as the next has a smaller alpha
SPARE = 1.5


@dataclass(frozen=True)
class Look:
    draws: int
    alpha: float
    early: bool = False


def looks(planned: int, most: float, alpha: float, early: bool = True) -> list[Look]:
    """The later ones stop short of `most` draws."""
    before = [
        int(factor * planned) for factor in EARLY if early and factor * planned >= FEWEST_DRAWS
    ]
    return [
        *(Look(draws, alpha * OTHER_SHARE, True) for draws in before),
        Look(planned, alpha * PLANNED_SHARE),
        *(
            Look(factor * planned, alpha * OTHER_SHARE)
            for factor in LATE
            if factor * planned <= most
        ),
    ]


def looks_to_earn(result: Result, most: float, alpha: float) -> list[Look]:
    """Those that let a `log_prob` earn its pass, if only draws are lacking. They spend the early looks' alpha."""
    stated = result.stated
    if result.verdict in ("pass", "fail") or stated is None or stated.draws_needed is None:
        return []
    if stated.upper > (result.epsilon or 0.0) or not result.draws < stated.draws_needed <= most:
        return []
    first = int(min(most, float(f"{SPARE * stated.draws_needed:.2g}")))
    return [
        Look(factor * first, alpha * OTHER_SHARE) for factor in (1, *LATE) if factor * first <= most
    ]


def settles(result: Result, look: Look) -> bool:
    """A verdict that rests on tests finding nothing ends a run early only once they are sharp."""
    if result.verdict == "inconclusive":
        return result.past_testing and not look.early
    if result.verdict == "fail" or not look.early:
        return True
    if (result.verdict, result.basis) == ("pass", "draws"):
        return result.draws >= FEWEST_FOR_A_PASS
    return (result.temperature_resolution or 1) <= RESOLUTION
