"""What must also be true of the draws if they follow a guessed model. None of it was used to choose the guess."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from oracle.cube import state_numbers
from oracle.laws.tempering.layout import layout_of
from sampler.model import Floats, Spins
from validation.verdicts.diagnosis.case import Case, affordable_sweeps, continued
from validation.verdicts.diagnosis.guess import Guess
from validation.verdicts.truth.eliminated import Eliminated
from validation.verdicts.truth.enumerated import Stream, Table
from validation.verdicts.truth.known import Truth

LEVEL = 0.01  # the chance that a true guess is given up for its local scores
CLEAR = 3.5  # standard errors
PATIENCE = 0.3  # seconds, for the exact truth of a guessed model
MOST_SWEEPS = 32
FROZEN = 0.02  # of the spins, that those sweeps change


def local_scores(case: Case, guess: Guess, draws: Spins) -> tuple[Floats, Floats]:
    """Scores (draws, k) whose means are zero if the draws follow the guess, and the variances that it predicts.

    Given the others, x_i has mean tanh f_i. So x_i - tanh f_i is uncorrelated with any function g_i of the others.
    """
    x = guess.reading.of(draws)
    n = x.shape[1]
    f = guess.near.local_fields(x).astype(np.float32)
    means = np.tanh(f)
    residuals = x - means
    freedom = 1 - means**2

    energies = guess.near.energies(x).astype(np.float32)[:, None]
    energy_of_others = energies - x * f
    centre = energy_of_others.mean(axis=0)
    others = x.sum(axis=1, dtype=np.float32, keepdims=True) - x
    _, shapes, _ = case.truth.shapes.at(x)
    functions = [
        *shapes,
        f * (energy_of_others - centre),  # a mixture of temperatures
        f * np.abs(f),  # a wrong rule of acceptance, or misread spins
        np.sign(f),
        f * np.linspace(-1, 1, n, dtype=np.float32),  # the order of a sweep
        others,
        x * x.prod(axis=1, dtype=np.int8, keepdims=True),
    ]
    scores = np.stack([np.einsum("tn,tn->t", residuals, g) for g in functions], axis=1)
    variances = np.array(
        [np.einsum("tn,tn,tn->", freedom, g, g, dtype=np.float64) for g in functions]
    ) / len(x)
    return scores.astype(np.float64), variances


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
        is_even = self.largest <= float(chdtri(1, LEVEL / self.scores)) + 2 * nats
        return is_even and self.chi_square <= float(chdtri(self.scores, LEVEL)) + 2 * nats


def left_over(case: Case, guess: Guess, draws: Spins) -> LeftOver:
    scores, variances = local_scores(case, guess, draws)
    count = len(scores)
    # Where no spin is ever against its field the scores are all tiny, and their own spread would mislead.
    covariance = scores.T @ scores / count + np.diag(0.05 * variances)
    varies = covariance.diagonal() > 1e-12
    deviations = np.sqrt(covariance.diagonal()[varies])
    z = math.sqrt(count) * scores.mean(axis=0)[varies] / deviations
    correlation = covariance[np.ix_(varies, varies)] / deviations / deviations[:, None]
    chi_square = float(z @ np.linalg.solve(correlation + 1e-6 * np.eye(len(z)), z))
    return LeftOver(chi_square, float(np.square(z).max(initial=0)), max(1, len(z)))


def fits_globally(case: Case, guess: Guess) -> bool:
    """The mean of H must be the guessed model's, and that model's own sweeps must change nothing.

    A wrong temperature shows equally here and in the local fields. A run that is stuck shows only here.
    """
    x = guess.reading.of(case.rows)
    count = len(x)
    sweeps = min(MOST_SWEEPS, affordable_sweeps(guess.model, count))
    later = continued(guess.model, layout_of(guess.model), x, sweeps, case.rng)
    if case.is_plain and not as_many_repeats(x, later):
        return False
    if guess.flexible:  # the noise in its many coefficients moves the mean of H
        return True

    energies = guess.near.energies(x)
    later_energies = guess.near.energies(later)
    truth = Truth(guess.model, sources=(Table, Stream, Eliminated), patience=PATIENCE)
    variance = (
        truth.reference.moments.energy_variance
        if truth.has("moments")
        else float(later_energies.var())
    )
    fields = guess.near.local_fields(x)
    information = float(np.sum(fields**2 * (1 - np.tanh(fields) ** 2))) / 2 / guess.model.max_order
    # the mean of H moves by Var H times the error in a factor
    by_fit = variance**2 / max(information, 1e-9)

    rise = later_energies - energies
    if float(rise.mean()) ** 2 > CLEAR**2 * (float(rise.var()) / count + by_fit):
        return False
    if not truth.has("moments"):  # in a frozen model the sweeps show nothing
        return bool(np.mean(later != x) > FROZEN)
    gap = truth.reference.moments.mean_energy - float(energies.mean())
    return gap**2 <= CLEAR**2 * (max(variance, float(energies.var())) / count + by_fit)


def repeats_in(draws: Spins) -> int:
    return len(draws) - int(state_numbers(draws).max()) - 1


def as_many_repeats(draws: Spins, others: Spins, share: float = 0.0) -> bool:
    """Among as many of each, up to noise and to a `share` of the repeats."""
    count = min(len(draws), len(others))
    own = repeats_in(draws[:count])
    usual = repeats_in(others[:count])
    rarer = min(own + usual, 2 * count - own - usual)
    return abs(own - usual) <= 4 + 4 * math.sqrt(rarer) + share * rarer / 2
