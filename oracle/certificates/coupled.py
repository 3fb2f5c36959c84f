"""A bound on a chain's TV from how soon it meets a chain that starts at a reference draw. docs/dense.md derives it.

Let X start as the sampler does and Y at a reference draw, and let both make exact updates. Those never take Y further
from the Gibbs measure mu. So after T steps the coupling inequality gives

    TV(X_T, mu) <= P(X_T differs from Y_T) + TV(a reference draw, mu).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv

from .any_size import SHIFT_MARGIN, Proofs, certificate_of, rgd_mixing
from .budget import Caps, Certificate, Chain, Rejection, Term

# The counts of unmet pairs at which Clopper and Pearson's bound is taken grow by this factor.
COUNT_RATIO = 1.25


@dataclass(frozen=True, eq=False)
class Coupling:
    """`times` are those at which independent pairs met. Each reference draw is within `start_tv` of an exact one."""

    chain: Chain
    times: Sequence[int]
    horizon: int
    caps: Caps
    start_tv: float
    alpha: float

    def unmet(self, steps: int) -> float:
        """At least the chance that a pair has not met. But for `alpha`, this holds for all `steps` at once."""
        return unmet_chance(sum(time > steps for time in self.times), len(self.times), self.alpha)


def unmet_chance(unmet: int, pairs: int, alpha: float) -> float:
    """Clopper and Pearson's upper bound on a chance, from at most k events in N `pairs`:

        chance <= 1 - (the quantile of Beta(N - k, k + 1) at a level),    but for that level.

    k is `unmet` rounded up to a fixed list of counts, which share alpha equally. So the bound holds at every
    number of steps at once.
    """
    exponents = np.arange(math.log(pairs, COUNT_RATIO) + 2)
    counts = np.unique(np.ceil(COUNT_RATIO**exponents) - 1)
    k = float(counts[np.searchsorted(counts, unmet)])
    if k >= pairs:
        return 1.0
    level = alpha / len(counts)
    return 1 - float(betaincinv(pairs - k, k + 1, level))


def certify_by_coupling(
    proofs: Proofs, coupling: Coupling, steps: int, rejection: Rejection | None
) -> Certificate:
    """With a `rejection` step, `steps` must be within the horizon, since the blocks were watched only so far.

    Such a sampler parts from X with chance at most T d, where d is the sum of the `step_errors`.
    """
    size = coupling.chain.size
    terms = [Term("reference draws", coupling.start_tv, "bound")]
    if rejection is None:
        sampler_rounding = proofs.glauber_rounding(steps)
    else:
        assert steps <= coupling.horizon
        for term in step_errors(size, proofs.model.max_order, coupling.caps, rejection):
            terms.append(Term(term.name, min(1.0, steps * term.value), "bound"))
        of_psi = 2 * rejection.trials * proofs.table_rounding(size)
        # With no remainder only the accepted proposal matters. With one, each may sway a trial.
        proposals = 2 * rejection.trials if coupling.caps.remainder else 1
        sampler_rounding = steps * (proposals * proofs.block_rounding(size, rejection) + of_psi)

    pair_rounding = 2 * steps * proofs.table_rounding(size)
    method = f"coupling {len(coupling.times):,} chains to reference draws"
    found = certificate_of(method, coupling.unmet(steps), pair_rounding + sampler_rounding, *terms)
    return replace(found, caps=coupling.caps)


def step_errors(size: int, max_order: int, caps: Caps, rejection: Rejection) -> tuple[Term, ...]:
    """Their sum bounds the TV between one update and an exact one, for every block within the caps.

    They are the bounds of step_error.py at their worst, for a range D of psi, the constant c, and L trials:

        rejection bias <= max(0, 1 - c exp(-D)),
        FAILURE        <= (1 - p)^L,              where p = min(1 / c, (1 + exp(-D) / c) / 2),
        RGD            <= 2 eta min(L, 1 / p),    where eta is `rgd_mixing`.

    If the cap on the width is 1 or more, eta is no bound, but the last term is then at least 1.
    """
    assert rejection.rgd_steps is not None
    c = rejection.constant
    least_ratio = math.exp(-psi_range(size, max_order, caps, rejection.centered))
    bias = max(0.0, 1 - c * least_ratio)
    acceptance = min(1 / c, (1 + least_ratio / c) / 2)
    eta = rgd_mixing(size, caps.width * (1 + 2 * SHIFT_MARGIN), rejection.rgd_steps)
    return (
        Term("rejection bias", bias, "bound"),
        Term("FAILURE", (1 - acceptance) ** rejection.trials, "bound"),
        Term("RGD", 2 * eta * min(rejection.trials, 1 / acceptance), "bound"),
    )


def psi_range(size: int, max_order: int, caps: Caps, centered: bool) -> float:
    """At least the range of psi: 2r, or 2r (1 + the highest order) with centering, where r caps R's sum of |c|.

    A centering field is a mean of gradients of R, so each term of R adds to it at each of its sites.
    """
    if not centered:
        return 2 * caps.remainder
    highest_order = min(size, max_order)
    return 2 * caps.remainder * (1 + highest_order)
