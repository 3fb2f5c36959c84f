"""Lower bounds on W2 at any n: against draws that have a bound, or on a symmetric model across its mirror.

A potential is two functions with upper(y) - lower(x) at most the share of sites at which x and y
differ. So with y from the Gibbs measure and x from the sampler, under every coupling

    W2^2 / 4 >= E upper(y) - E lower(x).
"""

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.distances.exact import normalized_w2
from ....oracle.distances.potentials import learned_polynomials, tuned_potential
from ....oracle.distances.witness.score import Excess, Fall
from ....oracle.laws.tempering.pace import is_symmetric
from ..budget import Budget
from ..results import Witness
from .compared import Comparer

MOST_GIBBS_IN_HALF = 3000
FEWEST_IN_HALF = 250
# This share of the fitting half learns each polynomial. The rest tunes its thresholds, which the
# learning draws would flatter.
LEARNING = 0.7
ROUNDING = 1e-9  # of a share of sites
CERTIFIED_SHARE = 1 / 32  # of alpha, for the chance that certified draws are not exact ones


def witnesses(
    comparer: Comparer,
    evidence: Evidence,
    draws: float,
    target: float,
    alpha: float,
    rng: np.random.Generator,
) -> list[Witness]:
    """They share `alpha`. The Gibbs measure's rows suit so many `draws`."""
    truth = comparer.truth
    allowed_share = target**2 / 4
    most = max(FEWEST_IN_HALF, Budget(truth.model.n).rows())
    fitting, judging = evidence.parts(2, rng, most)

    most_gibbs = min(most, MOST_GIBBS_IN_HALF)
    wanted = 2 * min(most_gibbs, max(FEWEST_IN_HALF, int(draws)))
    gibbs = comparer.bounded_rows(wanted, CERTIFIED_SHARE * alpha, rng)
    if gibbs is None:
        return (
            [_by_mirror(fitting, judging, allowed_share, alpha)]
            if is_symmetric(truth.model)
            else []
        )

    gibbs_fitting, gibbs_judging = gibbs.parts(2, rng, most_gibbs)
    learning, tuning = zip(
        *(
            np.split(x, [int(LEARNING * len(x))])
            for x in (gibbs_fitting.spins, fitting.typical(rng))
        ),
        strict=True,
    )
    polynomials = learned_polynomials(truth.neighbourhoods, *learning)
    level = (1 - CERTIFIED_SHARE) * alpha / len(polynomials)

    found = []
    for name, polynomial in polynomials.items():
        potential = tuned_potential(polynomial, *tuning)
        if potential is None:
            found.append(Witness(name, 0.0, 1.0))
            continue
        span = potential.spread
        own = span - potential.lower(judging.spins)
        usual = span - potential.upper(gibbs_judging.spins)
        score = Excess(judging, own, gibbs_judging, usual, span)
        slack = ROUNDING + (span * truth.source.tv if truth.source else 0.0)
        lower = normalized_w2(score.lower(level) - slack, 1)
        found.append(Witness(name, lower, score.p_value(allowed_share + slack)))
    return found


def _by_mirror(fitting: Evidence, judging: Evidence, allowed_share: float, alpha: float) -> Witness:
    """The overlap with any state has mean zero, and moves by twice the share of sites that are flipped."""
    leaning = np.sign(fitting.mean(fitting.spins))
    score = Fall(judging, judging.spins @ leaning / len(leaning))
    lower = normalized_w2(score.lower(alpha) - ROUNDING, 1)
    return Witness("sites, against their mirror image", lower, score.p_value(allowed_share))
