"""The contest among guesses at the model that the draws follow.

Each is fitted on half of the draws, and scored on the rest by how well it predicts each spin from the others. The
best must then meet predictions that were not used to choose it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from ....oracle.laws.enumeration import WHOLE_SITES
from ....oracle.laws.fitting import log_conditionals
from ....oracle.truth.known import SOURCES, Truth
from ....sampler.build import scaled
from ....sampler.model import Spins
from ...formats.draws.spins import Draws
from .case import Case
from .contrast import as_many_repeats
from .guesses import CLEAR, USUAL, Guess, likeliest_reading, of_whole_parts
from .single_terms import SingleTerms

MARGIN = 2.0  # nats, over any guess that names other causes
LENIENT = 1.5  # standard errors, for single terms to be fitted
STRICT = 5.0  # for a guess to be given up for what it leaves in them
LEVEL = 0.01  # the chance that a true guess is given up for its local scores

# What a guess may leave unexplained, as shares of its gain.
LEFT_OVER = 0.02
FLEXIBLE_LEFT_OVER = 0.2  # its coefficients are only near the best ones
PATTERN = 0.4  # if a few functions find as much as all the couplings do, those are not noise
MOST_LEFT_OVER = 5e-4  # nats a draw
LEAST_VARIANCE = 0.05  # of a score's predicted variance, which is added to the one that it has
FROZEN = 0.02  # of the spins, that some sweeps change


@dataclass(frozen=True, eq=False)
class Outcome:
    """`standing` guesses are as good as any and meet their predictions: none, one, or two that cannot be told apart.

    `gain` is the best one's lead over the model itself, in nats. `fits_locally` says that the model itself is as
    good as any at predicting each spin from the others.
    """

    standing: tuple[Guess, ...]
    gain: float
    fits_locally: bool = False


@dataclass(frozen=True)
class LeftOver:
    """What a few further functions find beside a guess: the chi-square of their scores, and the largest square."""

    chi_square: float
    largest: float
    scores: int

    def is_within(self, nats: float) -> bool:
        """Or else within its noise."""
        most_for_one = float(chdtri(1, LEVEL / self.scores)) + 2 * nats
        most_for_all = float(chdtri(self.scores, LEVEL)) + 2 * nats
        return self.largest <= most_for_one and self.chi_square <= most_for_all


def contest(case: Case, source: Draws) -> Outcome:
    itself = Guess(case.model)
    coins = Guess(scaled(case.model, 0.0), handicap=USUAL)
    scores = {coins: _score(case, coins)}

    def merit(guess: Guess) -> float:
        return scores[guess] - guess.handicap

    def enter(guesses: Iterator[Guess]) -> None:
        scores.update({guess: _score(case, guess) for guess in guesses})

    enter(of_whole_parts(case, itself, source))
    simple = max(scores, key=merit)
    reading = likeliest_reading(case, itself, source)
    if reading is not itself:
        enter(of_whole_parts(case, reading, source))

    # Single terms may be wrong beside the best of those mistakes, or in its place.
    best = max(scores, key=merit)
    if best is not coins and SingleTerms(case, best, case.fitting).any_is_off(LENIENT):
        for base in [simple, itself] if simple.causes else [itself]:
            enter(SingleTerms(case, base, case.fitting).guesses())

    ranked = sorted(scores, key=merit, reverse=True)
    level = [guess for guess in ranked if merit(guess) >= merit(ranked[0]) - MARGIN]
    lead = scores[ranked[0]] - scores[itself]
    if itself in level:
        return Outcome((), lead, fits_locally=left_over(case, itself, case.rows).is_within(0.0))
    # Noise beside another mistake fits nearly any law. Like fair coins, it names nothing.
    if coins in level or (level[0].is_noise and len(level[0].causes) > 1):
        return Outcome((), lead)

    standing = []
    for guess in _finalists(level):
        gain = scores[guess] - scores[simple if guess.flexible else itself]
        gain *= len(case.rows) / len(case.held)
        if _fits_locally(case, guess, gain, simple) and _fits_globally(case, guess):
            standing.append(guess)
    return Outcome(tuple(standing), lead)


def _score(case: Case, guess: Guess) -> float:
    """The log pseudo-likelihood counts a term once for each of its sites, so it is divided by their number."""
    spins = guess.read(case.held)
    log_likelihood = float(log_conditionals(guess.near.local_fields(spins), spins).sum())
    return log_likelihood / max(2, case.model.max_order)


def _finalists(level: list[Guess]) -> list[Guess]:
    """Of guesses that are about as good, best first: the best, and the first that lacks one of its causes."""
    best = level[0]
    rival = next((guess for guess in level if not guess.codes >= best.codes), None)
    if rival is None:
        return [best]
    if rival.codes < best.codes:  # the further mistake is not shown
        return [rival]
    return [best, rival]


def _fits_locally(case: Case, guess: Guess, gain: float, simple: Guess) -> bool:
    """`gain` is its lead over all the rows: on the `simple` guess if it is flexible, and else on the model itself."""
    strictly = min(LEFT_OVER * gain, MOST_LEFT_OVER * len(case.rows))
    allowed = FLEXIBLE_LEFT_OVER * gain if guess.flexible else strictly
    if not left_over(case, guess, case.rows).is_within(allowed):
        return False
    if guess.is_noise:
        pattern = left_over(case, simple, case.rows)
        if (pattern.chi_square - pattern.scores) / 2 > PATTERN * gain:
            return False
    return not SingleTerms(case, guess, case.rows).any_is_off(STRICT)


def left_over(case: Case, guess: Guess, draws: Spins) -> LeftOver:
    """Given the other spins, x_i has mean tanh f_i. So x_i - tanh f_i is uncorrelated with any function of them."""
    spins = guess.read(draws)
    fields = guess.near.local_fields(spins).astype(np.float32)
    energy_of_others = guess.near.energies(spins).astype(np.float32)[:, None] - spins * fields
    _, gradients = case.truth.shapes.gradients(spins)
    functions = [
        *gradients.swapaxes(1, 2),
        fields * (energy_of_others - energy_of_others.mean(axis=0)),  # a mixture of temperatures
        fields * np.abs(fields),  # a wrong rule of acceptance, or misread spins
        np.sign(fields),
        fields * np.linspace(-1, 1, case.model.n, dtype=np.float32),  # the order of a sweep
        spins.sum(axis=1, dtype=np.float32, keepdims=True) - spins,
        spins * spins.prod(axis=1, dtype=np.int8, keepdims=True),
    ]
    means = np.tanh(fields)
    residuals = spins - means
    values = np.array([np.einsum("tn,tn->t", residuals, g) for g in functions], np.float64)

    # Where no spin is ever against its field the scores are all tiny, and their own spread would mislead.
    variances = 1 - means**2
    predicted = [np.einsum("tn,tn,tn->", variances, g, g, dtype=np.float64) for g in functions]
    covariance = values @ values.T + LEAST_VARIANCE * np.diag(predicted)  # of the totals

    varies = covariance.diagonal() > 1e-12 * len(spins)
    deviations = np.sqrt(covariance.diagonal()[varies])
    correlation = covariance[np.ix_(varies, varies)] / deviations / deviations[:, None]
    z = values.sum(axis=1)[varies] / deviations
    chi_square = float(z @ np.linalg.solve(correlation + 1e-6 * np.eye(len(z)), z))
    return LeftOver(chi_square, largest=float(np.square(z).max(initial=0)), scores=max(1, len(z)))


def _fits_globally(case: Case, guess: Guess) -> bool:
    """The guessed model's own sweeps must change nothing, and the mean of H must be that model's.

    A wrong temperature shows equally here and in the local fields. A run that is stuck shows only here.
    """
    spins = guess.read(case.rows)
    later = case.later(guess.model, spins)
    if case.is_plain and not as_many_repeats(spins, later):
        return False
    if guess.flexible:  # the noise in its many coefficients moves the mean of H
        return True

    energies = guess.near.energies(spins)
    sources = SOURCES if guess.model.n <= WHOLE_SITES else SOURCES[1:]  # moments need no table
    if exact := Truth(guess.model, work=case.work / 2, sources=sources).exact:
        gaps = exact.moments.mean_energy - energies
        variance = exact.moments.energy_variance
    elif np.mean(later != spins) > FROZEN:
        gaps = guess.near.energies(later) - energies
        variance = float(np.var(gaps + energies))
    else:  # the sweeps show nothing
        return False

    # The mean of H moves by Var H times the error in a fitted factor, whose variance is one over the information.
    fields = guess.near.local_fields(spins)
    information = float(np.sum(fields**2 * (1 - np.tanh(fields) ** 2))) / 2 / guess.model.max_order
    noise = max(variance, float(gaps.var())) / len(spins) + variance**2 / max(information, 1e-9)
    return abs(float(gaps.mean())) <= CLEAR * math.sqrt(noise)
