"""A bound on a chain's TV from how soon it meets a chain that starts at a reference draw. docs/dense.md derives it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from oracle.certificates.any_size import SHIFT_MARGIN, Proofs, certificate_of
from oracle.certificates.budget import Certificate, Rejection, Term
from oracle.certificates.meeting import Chain
from oracle.cube import Indices

# between the counts of unmet pairs at which Clopper and Pearson's bound is taken
COUNT_RATIO = 1.25


@dataclass(frozen=True)
class Caps:
    """On a block's `roughness`. A pair whose first chain passes one before the horizon counts as never having met."""

    width: float = 0.0
    remainder: float = 0.0

    def hold(self, width: float, remainder: float) -> bool:
        return width <= self.width and remainder <= self.remainder


@dataclass(frozen=True, eq=False)
class Coupling:
    """`times` are those at which independent pairs met. Each reference draw is within `start_tv` of an exact one."""

    chain: Chain
    times: Indices
    horizon: int
    caps: Caps
    start_tv: float
    alpha: float

    def unmet(self, steps: int) -> float:
        """At least the chance that a pair has not met. But for `alpha`, this holds for all `steps` at once."""
        return unmet_chance(int(np.count_nonzero(self.times > steps)), len(self.times), self.alpha)


def unmet_chance(unmet: int, pairs: int, alpha: float) -> float:
    counts = np.unique(np.ceil(COUNT_RATIO ** np.arange(math.log(pairs, COUNT_RATIO) + 2)) - 1)
    count = float(counts[np.searchsorted(counts, unmet)])
    return (
        1.0
        if count >= pairs
        else 1 - float(betaincinv(pairs - count, count + 1, alpha / len(counts)))
    )


def certify_by_coupling(
    proofs: Proofs, coupling: Coupling, steps: int, rejection: Rejection | None
) -> Certificate:
    """With a `rejection` step, `steps` must be within the horizon, since the blocks were watched only so far."""
    size = coupling.chain.size
    method = f"coupling {len(coupling.times):,} chains to reference draws"
    terms = [Term("reference draws", coupling.start_tv, "bound")]
    rounding = 2 * steps * proofs.table_rounding(size)
    if rejection is None:
        return certificate_of(
            method, coupling.unmet(steps), rounding + proofs.glauber_rounding(steps), *terms
        )

    assert steps <= coupling.horizon
    for term in step_errors(size, proofs.model.max_order, coupling.caps, rejection):
        terms.append(Term(term.name, min(1.0, steps * term.value), "bound"))
    rounding += steps * (
        proofs.block_rounding(size, rejection) + 2 * rejection.trials * proofs.table_rounding(size)
    )
    return certificate_of(method, coupling.unmet(steps), rounding, *terms)


def step_errors(size: int, max_order: int, caps: Caps, rejection: Rejection) -> tuple[Term, ...]:
    """Their sum bounds the TV between one update and an exact one, for every block within the caps."""
    assert rejection.rgd_steps is not None
    spread = psi_range(size, max_order, caps, rejection.centered)
    constant = rejection.constant
    bias = max(0.0, 1 - constant * math.exp(-spread))
    acceptance = min(1 / constant, (1 + math.exp(-spread) / constant) / 2)
    rate = min(1.0, caps.width * (1 + 2 * SHIFT_MARGIN))
    proposal_error = math.sqrt(size * rate**rejection.rgd_steps / 4)
    return (
        Term("rejection bias", bias, "bound"),
        Term("FAILURE", (1 - acceptance) ** rejection.trials, "bound"),
        Term("RGD", 2 * proposal_error * min(rejection.trials, 1 / acceptance), "bound"),
    )


def psi_range(size: int, max_order: int, caps: Caps, centered: bool) -> float:
    """A centering field is a mean of gradients of R, so each term of R adds to it at each of its sites."""
    return 2 * caps.remainder * (1 + (min(size, max_order) if centered else 0))
