"""Lower bounds on W2 at any n, against exact draws, certified ones, or failing those a pair of reference runs."""

import numpy as np

from oracle.distances.concentration import mean_at_least
from oracle.distances.evidence import Evidence
from oracle.distances.exact import normalized_w2
from oracle.distances.potentials import Potential, learned_polynomials, tuned_potential
from oracle.distances.witnesses import locked_clusters
from sampler.model import Spins
from validation.verdicts.bounds import reference
from validation.verdicts.results import Witness
from validation.verdicts.truth.known import Truth

FEWEST_GIBBS_DRAWS, MOST_GIBBS_DRAWS = 400, 6000
MOST_SPINS = 2**22  # in each half
LEARNING = 0.7  # of the fitting half; the rest tunes the thresholds, which the learning draws would flatter
ROUNDING = 1e-9  # of a share of sites


class Yardstick:
    """The Gibbs side of the bounds. It is drawn when first needed, and serves every set of draws after that."""

    def __init__(self, truth: Truth, draws: int, target: float, alpha: float) -> None:
        self._truth, self._draws, self._target, self._alpha = truth, draws, target, alpha
        self._gibbs: Spins | None = None
        self._cooled: reference.Run | None = None

    def witnesses(self, evidence: Evidence, rng: np.random.Generator) -> tuple[list[Witness], tuple[str, ...], bool]:
        """The bounds, what they rest on, and whether that is unsettled."""
        truth, n = self._truth, self._truth.model.n
        gibbs, (fitting, judging) = self._gibbs_draws(rng), evidence.halves(rng, max(250, MOST_SPINS // n))
        half, typical = len(gibbs) // 2, fitting.typical(rng)
        with truth.track("witnesses", 1):
            potentials = _fitted(truth, gibbs[:half], typical)
        level = self._alpha / (2 * len(potentials) + 1)  # and one share for certified draws
        at_most = {
            name: p.spread - judging.mean_at_least(p.spread - p.lower(judging.spins), level)
            for name, p in potentials.items()
            if p
        }

        def against(states: Spins) -> dict[str, float]:
            shares = {
                name: mean_at_least(p.upper(states), level, len(states)) - at_most[name] if p else 0.0
                for name, p in potentials.items()
            }
            return {name: normalized_w2(n * (share - ROUNDING), n) for name, share in shares.items()}

        bounds = against(gibbs[half:])
        if self._cooled is None:
            return [Witness(*each) for each in bounds.items()], (), False

        cooled, alone = self._cooled, max(bounds.values())
        rests_on = f"reference runs of {cooled.sweeps:,} sweeps, for want of exact or certified draws"
        unsettled = reference.drifts(truth, cooled)
        if alone > 0:
            # A bound counts only if it holds against both runs, and against each at two times.
            clusters = locked_clusters(truth.model, typical)
            own = reference.continued_run(
                truth, judging.typical(rng)[: min(half, int(judging.count))], clusters, cooled.sweeps, rng
            )
            for other in map(against, (cooled.earlier[half:], own.earlier, own.final)):
                bounds = {name: min(bound, other[name]) for name, bound in bounds.items()}
            unsettled |= reference.drifts(truth, own) or reference.differ(truth, cooled, own)
        unsettled |= alone > self._target >= max(bounds.values())
        if unsettled:
            rests_on += "; they had not settled, and each bound is the least that any of them gives"
        return [Witness(*each) for each in bounds.items()], (rests_on,), unsettled

    def _gibbs_draws(self, rng: np.random.Generator) -> Spins:
        truth = self._truth
        if self._gibbs is None:
            most = min(MOST_GIBBS_DRAWS, 2 * MOST_SPINS // truth.model.n, reference.affordable_chains(truth))
            count = max(FEWEST_GIBBS_DRAWS, min(most, 2 * self._draws))
            if truth.has("draws"):
                self._gibbs = truth.source("draws").draws(count, rng, self._alpha / 32)
            else:
                self._cooled = reference.cooled_run(truth, count, rng)
                self._gibbs = self._cooled.final
        return self._gibbs


def _fitted(truth: Truth, gibbs: Spins, draws: Spins) -> dict[str, Potential | None]:
    (gibbs, more_gibbs), (draws, more_draws) = (np.split(x, [int(LEARNING * len(x))]) for x in (gibbs, draws))
    polynomials = learned_polynomials(truth.neighbourhoods, gibbs, draws)
    return {name: tuned_potential(polynomial, more_gibbs, more_draws) for name, polynomial in polynomials.items()}
