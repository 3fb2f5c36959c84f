"""What must also be true of the draws if they follow a guessed model. None of it was used to choose the guess."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from ....oracle.cube import state_numbers
from ....oracle.laws.tempering.layout import layout_of
from ....oracle.truth.known import Truth
from ....sampler.model import Floats, Spins
from .case import Case, affordable_sweeps, continued
from .guess import Guess

LEVEL = 0.01  # the chance that a true guess is given up for its local scores
CLEAR = 3.5  # standard errors
PATIENCE = 0.3  # seconds, for the exact truth of a guessed model
MOST_SWEEPS = 32  # of the guessed model, from the draws
FROZEN = 0.02  # of the spins, that those sweeps change
LEAST_VARIANCE = 0.05  # of a score's predicted variance, which is added to the one that it has


@dataclass(frozen=True, eq=False)
class Scores:
    """`values` (draws, k) have mean zero if the draws follow the guess, which predicts their `variances` (k)."""

    values: Floats
    variances: Floats


def local_scores(case: Case, guess: Guess, draws: Spins) -> Scores:
    """Given the other spins, x_i has mean tanh f_i. So x_i - tanh f_i is uncorrelated with any function g_i of them."""
    spins = guess.reading.of(draws)
    fields = guess.near.local_fields(spins).astype(np.float32)
    functions = _functions_of_the_others(case, guess, spins, fields)

    means = np.tanh(fields)
    residuals = spins - means
    values = np.stack([np.einsum("tn,tn->t", residuals, g) for g in functions], axis=1)

    spin_variances = 1 - means**2
    totals = [np.einsum("tn,tn,tn->", spin_variances, g, g, dtype=np.float64) for g in functions]
    return Scores(values.astype(np.float64), np.array(totals) / len(spins))


def _functions_of_the_others(
    case: Case, guess: Guess, spins: Spins, fields: np.ndarray
) -> list[np.ndarray]:
    """Each has shape (draws, n), and at site i does not depend on x_i. The first are the model's own parts."""
    _, gradients = case.truth.shapes.gradients(spins)
    energies = guess.near.energies(spins).astype(np.float32)[:, None]
    energy_of_others = energies - spins * fields
    sum_of_others = spins.sum(axis=1, dtype=np.float32, keepdims=True) - spins
    product_of_others = spins * spins.prod(axis=1, dtype=np.int8, keepdims=True)
    position = np.linspace(-1, 1, spins.shape[1], dtype=np.float32)
    return [
        *gradients.swapaxes(1, 2),
        fields * (energy_of_others - energy_of_others.mean(axis=0)),  # a mixture of temperatures
        fields * np.abs(fields),  # a wrong rule of acceptance, or misread spins
        np.sign(fields),
        fields * position,  # the order of a sweep
        sum_of_others,
        product_of_others,
    ]


@dataclass(frozen=True)
class LeftOver:
    """What "something else" finds when it is added to a guess: the chi-square of its scores, and the largest square."""

    chi_square: float
    largest: float
    scores: int

    @property
    def nats(self) -> float:
        return max(0.0, self.chi_square - self.scores) / 2

    def is_within(self, nats: float) -> bool:
        """Or else within its noise."""
        most_for_one = float(chdtri(1, LEVEL / self.scores)) + 2 * nats
        most_for_all = float(chdtri(self.scores, LEVEL)) + 2 * nats
        return self.largest <= most_for_one and self.chi_square <= most_for_all


def left_over(case: Case, guess: Guess, draws: Spins) -> LeftOver:
    scores = local_scores(case, guess, draws)
    values = scores.values
    count = len(values)
    # Where no spin is ever against its field the scores are all tiny, and their own spread would mislead.
    covariance = values.T @ values / count + np.diag(LEAST_VARIANCE * scores.variances)

    varies = covariance.diagonal() > 1e-12
    deviations = np.sqrt(covariance.diagonal()[varies])
    correlation = covariance[np.ix_(varies, varies)] / deviations / deviations[:, None]
    z = math.sqrt(count) * values.mean(axis=0)[varies] / deviations
    chi_square = float(z @ np.linalg.solve(correlation + 1e-6 * np.eye(len(z)), z))
    return LeftOver(chi_square, largest=float(np.square(z).max(initial=0)), scores=max(1, len(z)))


def fits_globally(case: Case, guess: Guess) -> bool:
    """The mean of H must be the guessed model's, and that model's own sweeps must change nothing.

    A wrong temperature shows equally here and in the local fields. A run that is stuck shows only here.
    """
    spins = guess.reading.of(case.rows)
    sweeps = min(MOST_SWEEPS, affordable_sweeps(guess.model, len(spins)))
    later = continued(guess.model, layout_of(guess.model), spins, sweeps, case.rng)
    if case.is_plain and not as_many_repeats(spins, later):
        return False
    if guess.flexible:  # the noise in its many coefficients moves the mean of H
        return True
    return _fits_in_energy(guess, spins, later)


def _fits_in_energy(guess: Guess, spins: Spins, later: Spins) -> bool:
    """`later` are the `spins` after some sweeps of the guessed model."""
    count = len(spins)
    energies = guess.near.energies(spins)
    later_energies = guess.near.energies(later)
    truth = Truth(guess.model, work=PATIENCE * 1e9 / 3.75)
    moments = truth.exact.moments if truth.exact else None
    variance = moments.energy_variance if moments else float(later_energies.var())

    # The mean of H moves by Var H times the error in a fitted factor, whose variance is one over the information.
    fields = guess.near.local_fields(spins)
    by_site = fields**2 * (1 - np.tanh(fields) ** 2)
    information = float(np.sum(by_site)) / 2 / guess.model.max_order
    variance_by_fit = variance**2 / max(information, 1e-9)

    rise = later_energies - energies
    if float(rise.mean()) ** 2 > CLEAR**2 * (float(rise.var()) / count + variance_by_fit):
        return False
    if moments is None:  # in a frozen model the sweeps show nothing
        return bool(np.mean(later != spins) > FROZEN)

    gap = moments.mean_energy - float(energies.mean())
    variance_by_draws = max(variance, float(energies.var())) / count
    return gap**2 <= CLEAR**2 * (variance_by_draws + variance_by_fit)


def repeats_in(draws: Spins) -> int:
    distinct_states = int(state_numbers(draws).max()) + 1
    return len(draws) - distinct_states


def as_many_repeats(draws: Spins, others: Spins, share: float = 0.0) -> bool:
    """Among as many of each, up to noise and to a `share` of the repeats."""
    count = min(len(draws), len(others))
    own = repeats_in(draws[:count])
    usual = repeats_in(others[:count])
    rarer = min(own + usual, 2 * count - own - usual)  # of repeats and distinct states
    return abs(own - usual) <= 4 + 4 * math.sqrt(rarer) + share * rarer / 2
