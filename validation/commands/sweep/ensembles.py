"""What the cells that differ only in their disorder say together."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean, stdev
from typing import TypeVar

from scipy.special import stdtrit

from ...samplers import DIAMETER
from ...verdicts.measure.estimate import WIDEST
from ...verdicts.precision import TELLING
from .cells import Cell
from .records import VERDICTS, Axes, Ensemble, Found, Row, Standing

# The largest error at which a TV counts as measured. A target in TV is often far below any that draws can reach.
RESOLVED_TV = 0.05

T = TypeVar("T", Cell, Row)


def without_seed(axes: Axes) -> Axes:
    return {name: place for name, place in axes.items() if name != "disorder_seed"}


def ensembles_in(cells: Iterable[T]) -> list[list[T]]:
    groups = defaultdict(list)
    for cell in cells:
        groups[frozenset(without_seed(cell.axes).items())].append(cell)
    return list(groups.values())


def ensemble_of(rows: Sequence[Row]) -> Ensemble:
    cells = [row.found for row in rows]
    judged = next((cell for cell in cells if cell.metric), cells[0])
    estimates = [cell.estimate for cell in cells if cell.estimate is not None]
    mean, error = _mean_and_error(cells, DIAMETER["w2" if judged.metric == "w2" else "tv"])
    standing = _standing(cells, judged.epsilon, mean, error)
    coarsest = TELLING * (judged.epsilon or 0.0) if judged.metric == "w2" else RESOLVED_TV
    counts = Counter(cell.verdict for cell in cells)
    return Ensemble(
        axes=without_seed(rows[0].axes),
        metric=judged.metric,
        epsilon=judged.epsilon,
        instances=len(cells),
        estimated=len(estimates),
        mean=mean,
        error=error,
        worst=max(*estimates, *(cell.lower or 0.0 for cell in cells)) if estimates else None,
        standing=standing,
        resolved=standing != "unknown" and error is not None and error <= coarsest,
        verdicts={verdict: counts[verdict] for verdict in VERDICTS},
    )


def _mean_and_error(
    cells: Sequence[Found], diameter: float
) -> tuple[float, float] | tuple[None, None]:
    """The error has three parts.

    Student's interval of the estimates holds the disorder, and the noise of the draws. The cells'
    own errors are partly allowances for the method, which errs the same way on every instance; so
    their mean comes in whole. And a cell with no estimate may lie anywhere within its bounds: to
    leave it out would favour the easy instances.
    """
    values = [cell.estimate for cell in cells if cell.estimate is not None]
    if not values or len(values) == 1 < len(cells):  # one of several shows nothing of their spread
        return None, None
    own = fmean(cell.estimate_error or 0.0 for cell in cells if cell.estimate is not None)

    typical = fmean(values)
    leeway = 0.0
    for cell in cells:
        if cell.estimate is None:
            lower = cell.lower or 0.0
            upper = diameter if cell.upper is None else cell.upper
            values.append(min(max(typical, lower), upper))
            leeway += max(values[-1] - lower, upper - values[-1]) / len(cells)

    count = len(values)
    spread = stdtrit(count - 1, 0.975) * stdev(values) / math.sqrt(count) if count > 1 else 0.0
    mean = fmean(values)
    error = math.hypot(spread, own) + leeway
    # Few instances may leave a mean with a wide error, which still says how far they scatter.
    return (None, None) if leeway > WIDEST / 2 else (mean, error)


def _standing(
    cells: Sequence[Found], epsilon: float | None, mean: float | None, error: float | None
) -> Standing:
    """Proofs come before estimates. With no `epsilon` the claim is exactness, which is met if no error is seen."""
    verdicts = Counter(cell.verdict for cell in cells)
    target = epsilon or 0.0
    has_failed = verdicts["fail"] > (len(cells) / 2 if epsilon else 0)
    if has_failed or verdicts["pass"] == len(cells):
        return "misses" if has_failed else "meets"
    if mean is None or error is None:
        return "unknown"
    if mean - error > target:
        return "misses"

    is_met = mean + error <= epsilon if epsilon else error <= RESOLVED_TV
    if is_met and not verdicts["fail"]:
        return "unknown" if any(map(_is_in_doubt, cells)) else "meets"
    return "near" if error <= TELLING * target else "unknown"


def _is_in_doubt(cell: Found) -> bool:
    """`inconclusive` doubts the draws or our tests, unless the target merely lies in a table's interval."""
    is_open = cell.plug_in is not None and (cell.lower or 0) < (cell.epsilon or 0) < (
        cell.upper or 0
    )
    return cell.verdict == "inconclusive" and not is_open
