"""Lower bounds on W2 at any n: against draws that have a bound, and on a symmetric model across its mirror.

A potential is two functions with upper(y) - lower(x) at most the share of sites at which x and y
differ. So with y from the Gibbs measure and x from the sampler, under every coupling

    W2^2 / 4 >= E upper(y) - E lower(x).
"""

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.distances.exact import normalized_w2
from ....oracle.distances.potentials import Potential, learned_polynomials, tuned_potential
from ....oracle.distances.witness.score import Excess, Fall
from ....oracle.laws.tempering.pace import is_symmetric
from ....oracle.truth.known import Truth
from ....sampler.model import Spins
from ..results import Witness
from .compared import Comparer

MOST_GIBBS_IN_HALF = 3000
FEWEST_CERTIFIED = 400
MOST_SPINS = 2**22  # in each half
FEWEST_IN_HALF = 250
# This share of the fitting half learns each polynomial. The rest tunes its thresholds, which the
# learning draws would flatter.
LEARNING = 0.7
ROUNDING = 1e-9  # of a share of sites
CERTIFIED_SHARE = 1 / 32  # of alpha, for the chance that certified draws are not exact ones


class W2Witnesses:
    """For several sets of up to so many `draws`, against one `target`. Each set's witnesses share `alpha`."""

    def __init__(self, comparer: Comparer, draws: int, target: float, alpha: float) -> None:
        self._comparer = comparer
        self._truth = comparer.truth
        self._draws = draws
        self._allowed_share = target**2 / 4
        self._alpha = alpha
        self._certified: Evidence | None = None

    def of(self, evidence: Evidence, rng: np.random.Generator) -> list[Witness]:
        truth = self._truth
        most = max(FEWEST_IN_HALF, MOST_SPINS // truth.model.n)
        fitting, judging = evidence.halves(rng, most)
        gibbs = self._gibbs_draws(rng)
        if gibbs is None:
            return [self._by_mirror(fitting, judging)] if is_symmetric(truth.model) else []

        gibbs_fitting, gibbs_judging = gibbs.halves(rng, min(most, MOST_GIBBS_IN_HALF))
        with truth.track("witnesses", 1):
            potentials = _fitted(truth, gibbs_fitting.spins, fitting.typical(rng))
        level = (1 - CERTIFIED_SHARE) * self._alpha / len(potentials)
        return [
            self._by_potential(name, each, judging, gibbs_judging, level)
            for name, each in potentials.items()
        ]

    def _by_potential(
        self, name: str, potential: Potential | None, draws: Evidence, gibbs: Evidence, level: float
    ) -> Witness:
        if potential is None:
            return Witness(name, 0.0, 1.0)
        span = potential.spread
        own = span - potential.lower(draws.spins)
        usual = span - potential.upper(gibbs.spins)
        score = Excess(draws, own, gibbs, usual, span)

        source = self._truth.source
        slack = ROUNDING + (span * source.tv if source else 0.0)
        p_value = score.p_value(self._allowed_share + slack)
        return Witness(name, self._as_w2(score.lower(level) - slack), p_value)

    def _by_mirror(self, fitting: Evidence, judging: Evidence) -> Witness:
        """The overlap with any state has mean zero, and moves by twice the share of sites that are flipped."""
        leaning = np.sign(fitting.mean(fitting.spins))
        score = Fall(judging, judging.spins @ leaning / len(leaning))
        lower = self._as_w2(score.lower(self._alpha) - ROUNDING)
        return Witness(
            "sites, against their mirror image", lower, score.p_value(self._allowed_share)
        )

    def _as_w2(self, share: float) -> float:
        n = self._truth.model.n
        return normalized_w2(n * share, n)

    def _gibbs_draws(self, rng: np.random.Generator) -> Evidence | None:
        """A reference run's have no bound, and so give none."""
        truth = self._truth
        if truth.source and (reference := self._comparer.reference(rng)):
            return reference.rows
        if self._certified is None:
            most = 2 * min(self._draws, MOST_GIBBS_IN_HALF, MOST_SPINS // truth.model.n)
            count = max(FEWEST_CERTIFIED, most)
            spins = truth.exact_draws(count, rng, CERTIFIED_SHARE * self._alpha)
            if spins is not None:
                self._certified = Evidence(spins, truth.energies_of(spins))
        return self._certified


def _fitted(truth: Truth, gibbs: Spins, draws: Spins) -> dict[str, Potential | None]:
    """None for a polynomial that makes no potential."""
    learning_gibbs, tuning_gibbs = np.split(gibbs, [int(LEARNING * len(gibbs))])
    learning_draws, tuning_draws = np.split(draws, [int(LEARNING * len(draws))])
    polynomials = learned_polynomials(truth.neighbourhoods, learning_gibbs, learning_draws)
    return {
        name: tuned_potential(polynomial, tuning_gibbs, tuning_draws)
        for name, polynomial in polynomials.items()
    }
