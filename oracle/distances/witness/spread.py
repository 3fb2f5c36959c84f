"""The part of an error that is spread too thinly for any fit to learn, and so for any held-out score to show.

A fit to N draws gets each of d terms wrong by about 1 / sqrt(N). If the errors' squared length is
s, its f then carries only the share s / (s + d / N) of their variance. But s itself can be
estimated far below d / N, from the products of different folds. All here are estimates.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....sampler.model import Model, Spins
from ...laws.local import Neighbourhoods
from .fit import Family, Fit, Measured, measured, orthonormal
from .folds import Length, length_of

HINT = 0.02  # the chance that noise alone makes a family count towards the upper limit
MOST_VARIANCE = 2.0  # over D. What is slower than that, the usual statistics see
FIT_ERROR = 0.3  # of a variance, for the fit's own approximations
MEASURED_SPINS = 2**20


@dataclass(frozen=True)
class Spread:
    """The error in one family. `variance` turns a squared length into a variance of f.

    A deviation of f takes so many `flips` for each unit. A fit had this `share` of the rows.
    """

    family: Family
    length: Length
    variance: float
    flips: float
    share: float

    def unlearned(self, errors: float) -> float:
        """The variance of f that a fit leaves out, at so many standard `errors` above its estimate."""
        square = max(0.0, max(0.0, self.length.square) + errors * self.length.standard_error)
        noise_of_a_fit = self.length.noise / self.share
        return self.variance * square * noise_of_a_fit / (square + noise_of_a_fit + 1e-300)

    @property
    def may_be_there(self) -> bool:
        """Whether an upper limit allows for it. A dense family hides too much to be allowed for on no hint."""
        return self.family.is_sparse or self.length.stands_out(HINT)


def unlearned_square(
    spreads: Sequence[Spread], errors: float, level: float, in_flips: bool
) -> float:
    """Of the deviation of f, or of the number of flips, at so many standard `errors` above its estimate.

    An error in one family shows in the scores of the others too. So the estimate is that of one
    family that stands out at this `level`, and of the model's own if any does. Only an upper limit
    adds up all that may be there.
    """
    clear = [each for each in spreads if each.length.stands_out(level)]
    is_explained = any(each.family.is_own for each in clear)
    counted = [each for each in spreads if each.may_be_there] if errors > 0 else clear
    counted = [each for each in counted if each.family.is_own or not is_explained]

    units = np.array([each.flips**2 if in_flips else 1.0 for each in counted])
    likely = units * [each.unlearned(0.0) for each in counted]
    moved = units * [each.unlearned(errors) for each in counted]
    if errors > 0:
        return float((1 + FIT_ERROR) * likely.sum() + np.linalg.norm(moved - likely))
    return float((1 - FIT_ERROR if errors else 1) * moved.max(initial=0.0))


def unseen_deviation(model: Model, spreads: Sequence[Spread], level: float) -> float | None:
    """Of an error that is spread over the model's dense terms, from which it would stand out.

    It is None if the model has no such terms, and infinite if they were too many to fit.
    """
    fitted = {id(each.family.sites): each for each in spreads}
    found = []
    for terms in model.terms:
        spread = fitted.get(id(terms.sites))
        if spread is None:
            return math.inf
        if not spread.family.is_sparse:
            found.append(math.sqrt(spread.variance * spread.length.reached_with(level)))
    return max(found, default=None)


def spreads_of(near: Neighbourhoods, fits: Sequence[Fit], last_draws: Spins) -> Iterator[Spread]:
    """The `fits` are to equal parts of the draws, and `last_draws` are the rows of the last."""
    rows = sum(fit.rows for fit in fits)
    for family in fits[0].scores:
        scores = [fit.scores[family] for fit in fits]
        is_learned = np.any([each.outstanding for each in scores], axis=0)
        sizes = [each.sizes * ~is_learned for each in scores]
        length = length_of(np.vstack(sizes)[:, ~is_learned], rows)

        # On a hot model every w_i is 1, and the gradient is normal.
        found = Measured(1.0, 1 / family.order, math.sqrt(2 * family.n / math.pi))
        if length.stands_out(HINT):
            # The direction owes nothing to the draws that measure it.
            direction = np.vstack(sizes[:-1]).mean(axis=0, dtype=np.float64)
            some = last_draws[: max(64, MEASURED_SPINS // family.n)]
            found = measured(near, family, direction, scores[0].scales, some)

        # The heat bath carries q to p in a time of about Var f / D, and makes pull / 2 net flips in each unit of it.
        over_form = min(found.variance, MOST_VARIANCE)
        flips = math.sqrt(over_form) * found.pull / 2
        yield Spread(family, length, found.stretch * over_form, flips, 1 / len(fits))


def length_along_shapes(fits: Sequence[Fit]) -> Length:
    """It is zero for exact draws, and so it tests them with no reference and no picking."""
    basis = orthonormal(np.mean([fit.form for fit in fits], axis=0))
    scores = np.vstack([fit.shape_scores for fit in fits])
    return length_of(scores @ basis, sum(fit.rows for fit in fits))
