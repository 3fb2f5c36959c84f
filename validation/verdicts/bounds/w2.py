"""Lower bounds on W2 at any n, against exact, near or certified draws, or failing those the reference run's."""

from dataclasses import dataclass

import numpy as np

from oracle.distances.concentration import mean_at_least
from oracle.distances.evidence import Evidence
from oracle.distances.exact import normalized_w2
from oracle.distances.potentials import Potential, learned_polynomials, tuned_potential
from oracle.laws.tempering.lanes import lane_seconds
from oracle.laws.tempering.pace import LAGS
from sampler.model import Spins
from validation.verdicts.results import Witness
from validation.verdicts.truth.known import Truth

FEWEST_GIBBS_DRAWS = 400
MOST_GIBBS_DRAWS = 6000
SECONDS = 8.0  # of one core, for those draws
MOST_SPINS = 2**22  # in each half
# of the fitting half; the rest tunes the thresholds, which the learning draws would flatter
LEARNING = 0.7
ROUNDING = 1e-9  # of a share of sites


@dataclass(frozen=True)
class Measured:
    """If the reference run is `unsettled`, low bounds show nothing."""

    witnesses: list[Witness]
    rests_on: tuple[str, ...] = ()
    unsettled: bool = False


class Yardstick:
    """The Gibbs side of the bounds. It is drawn when first needed, and serves every set of draws after that."""

    def __init__(self, truth: Truth, draws: int, target: float, alpha: float) -> None:
        self._truth = truth
        self._draws = draws
        self._target = target
        self._alpha = alpha
        self._gibbs: Spins | None = None

    def witnesses(self, evidence: Evidence, rng: np.random.Generator) -> Measured:
        truth = self._truth
        n = truth.model.n
        for_fitting, for_judging = np.array_split(self._gibbs_draws(rng), 2)
        fitting, judging = evidence.halves(rng, max(250, MOST_SPINS // n))
        with truth.track("witnesses", 1):
            potentials = _fitted(truth, for_fitting, fitting.typical(rng))
        level = self._alpha / (2 * len(potentials) + 1)  # and one share for certified draws
        at_most = {
            name: potential.spread
            - judging.mean_at_least(potential.spread - potential.lower(judging.spins), level)
            for name, potential in potentials.items()
            if potential
        }

        gibbs_tv = truth.stock.tv if truth.stock else 0.0

        def against(states: Spins) -> dict[str, float]:
            bounds = dict.fromkeys(potentials, 0.0)
            for name, potential in potentials.items():
                if potential:
                    share = (
                        mean_at_least(potential.upper(states), level, len(states)) - at_most[name]
                    )
                    bounds[name] = normalized_w2(
                        n * (share - gibbs_tv * potential.spread - ROUNDING), n
                    )
            return bounds

        bounds = against(for_judging)
        if truth.stock or truth.has("draws"):
            return Measured([Witness(*each) for each in bounds.items()])

        # The sampler's own draws, moved on, are exact whenever it is. A bound counts only if it holds against them too.
        alone = max(bounds.values())
        if alone > 0:
            own = judging.typical(rng)[: min(len(for_judging), int(judging.count))]
            other = against(truth.runs.continued(own, rng))
            bounds = {name: min(bound, other[name]) for name, bound in bounds.items()}
        converged = truth.runs.replicas.convergence.converged
        rests_on = f"a reference run by {truth.runs.method}, for want of exact or certified draws"
        return Measured(
            [Witness(*each) for each in bounds.items()],
            (rests_on if converged else f"{rests_on}; it had not converged",),
            unsettled=not converged or alone > self._target >= max(bounds.values()),
        )

    def _gibbs_draws(self, rng: np.random.Generator) -> Spins:
        truth = self._truth
        if self._gibbs is None:
            affordable = int(SECONDS / (LAGS[0] * lane_seconds(truth.model)))
            most = min(MOST_GIBBS_DRAWS, 2 * MOST_SPINS // truth.model.n, affordable)
            count = max(FEWEST_GIBBS_DRAWS, min(most, 2 * self._draws))
            if truth.stock is truth.hot:
                self._gibbs = truth.hot.draws(min(count, truth.hot.pilot_draws), rng, 0.0)
            elif truth.has("draws"):
                self._gibbs = truth.source("draws").draws(count, rng, self._alpha / 32)
            else:
                self._gibbs = truth.runs.replicas.draws(count, rng, SECONDS)
        return self._gibbs


def _fitted(truth: Truth, gibbs: Spins, draws: Spins) -> dict[str, Potential | None]:
    gibbs, more_gibbs = np.split(gibbs, [int(LEARNING * len(gibbs))])
    draws, more_draws = np.split(draws, [int(LEARNING * len(draws))])
    polynomials = learned_polynomials(truth.neighbourhoods, gibbs, draws)
    return {
        name: tuned_potential(polynomial, more_gibbs, more_draws)
        for name, polynomial in polynomials.items()
    }
