"""How much farther one source is from the truth than another, with an error of its own.

Sources that ran on shared noise differ in few spins, so most of the two estimates' noise is the
same noise, and cancels.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.distances.pairs import Pairs
from ....oracle.distances.witness.comparison import Comparison
from ....oracle.truth.known import Truth
from ....sampler.runtime.runs import one_blas_thread
from ...formats.draws.spins import Draws
from ...samplers import stream
from ...verdicts.measure.compared import Comparer
from ...verdicts.measure.estimator import ALIKE, PICKING_LOSS
from ...verdicts.outside import as_evidence
from ...verdicts.precision import ABOVE_WITH_MODES
from ...verdicts.results import COVERING, DistanceEstimate, Result, shows_an_error

# Of their spins. Rows that owe nothing to each other differ in half, unless the model is ordered.
MOST_APART = 0.25


@dataclass(frozen=True)
class Difference:
    """The distance of the second of the `sources` less that of the first: an estimate, with its 95% `error`.

    Both are None unless each source has an estimate. It `is_paired` if shared noise narrowed the error.
    """

    sources: tuple[str, str]
    value: float | None
    error: float | None
    is_paired: bool = False


@one_blas_thread()
def differences_of(
    truth: Truth, results: Sequence[Result], draws: Mapping[str, Draws], seed: int
) -> dict[tuple[str, str], Difference]:
    """For every two sources, in both orders."""
    comparer = Comparer(truth, max(result.draws for result in results))

    @cache
    def evidence_of(name: str) -> Evidence:
        return as_evidence(truth, draws[name])[0]

    @cache
    def comparison_of(name: str) -> Comparison | None:
        """All are cut into the same parts, and held to the same reference draws."""
        comparer.reference(stream(seed, "compare", "reference"))
        found = comparer.compare(evidence_of(name), stream(seed, "compare", "parts"), quick=True)
        return found.comparison if found and not found.is_partial else None

    def between(first: Result, second: Result) -> Difference:
        names = first.sampler, second.sampler
        if not (first.estimate and second.estimate):
            return Difference(names, None, None)
        value = second.estimate.value - first.estimate.value
        unpaired = math.hypot(first.estimate.error, second.estimate.error)
        if not (_is_plain(first) and _is_plain(second) and first.draws == second.draws):
            return Difference(names, value, unpaired)
        pairs = Pairs(*map(evidence_of, names))
        # Sorted rows agree too, and yet share no noise.
        if pairs.shares.mean() > MOST_APART or not (pairs.own.ordered and pairs.twins.ordered):
            return Difference(names, value, unpaired)

        # Two distances differ by at most the distance between the two laws.
        error = abs(value) + _apart(pairs, first.metric == "w2")
        own, other = map(comparison_of, names)
        if own and other and (limits := _by_witnesses(own, other, first, second)):
            error = min(error, max(abs(limit - value) for limit in limits))
        return Difference(names, value, min(error, unpaired), is_paired=error < unpaired)

    found = (between(first, second) for first, second in permutations(results, 2))
    return {each.sources: each for each in found}


def _is_plain(result: Result) -> bool:
    return result.measured.independent and not (result.chains or result.weights)


def _apart(pairs: Pairs, in_w2: bool) -> float:
    """An estimate from above of the distance between their laws."""
    if in_w2:
        return math.sqrt(pairs.square + COVERING * pairs.square_error)
    differing = np.count_nonzero(pairs.shares)
    return float(differing + COVERING * math.sqrt(differing) + 3) / len(pairs.shares)


def _by_witnesses(
    own: Comparison, other: Comparison, first: Result, second: Result
) -> tuple[float, float] | None:
    """Limits on the difference, or None unless each source's witness shows most of its estimate.

    The witness that is best for one source shows no more than the other's whole distance. So the
    first one's understates the difference, and the second one's overstates it.
    """
    assert first.estimate
    assert second.estimate
    in_w2 = first.metric == "w2"
    unit = 4 / own.shapes.near.model.n if in_w2 else 1.0  # from flips to W2^2
    limits = []
    for sign, scoring, scored, estimate in (
        (1, own, other, first.estimate),
        (-1, other, own, second.estimate),
    ):
        shown, gain, standard_error = (unit * each for each in scoring.beside(scored, in_w2))
        if not shows_an_error(estimate) or shown < estimate.value ** (2 if in_w2 else 1) / 2:
            return None
        noise = math.hypot(COVERING * ALIKE, PICKING_LOSS) * standard_error
        margin = math.hypot(noise, ABOVE_WITH_MODES[first.metric] * gain)
        limits += [sign * gain - margin, sign * gain + margin]

    if in_w2:
        limits = [root for each in limits for root in _roots(each, first.estimate, second.estimate)]
    return min(limits), max(limits)


def _roots(squares: float, first: DistanceEstimate, second: DistanceEstimate) -> list[float]:
    """The least and the largest b - a for which b^2 - a^2 is `squares`. Their sum is at least the root of that."""
    total = first.value + second.value
    sums = (total - first.error - second.error, total + first.error + second.error)
    return [squares / max(each, math.sqrt(abs(squares)), 1e-100) for each in sums]
