"""The contest among guesses at the model that the draws follow.

Each is fitted on half of the draws, and scored on the rest by how well it predicts each spin from the others.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....oracle.cube import state_numbers
from ....oracle.laws.fitting import fit_seconds, fitted, log_conditionals
from ....oracle.laws.terms import term_sums
from ....sampler.model import Floats, Spins
from ...formats.draws.spins import Draws
from .bonds import Bonds
from .case import FEWEST_ROWS, Case
from .guess import Guess
from .predictions import fits_globally, left_over
from .readings import likely_readings, zero_advice
from .scales import Scales

MARGIN = 2.0  # nats, over any guess that names other causes
LEFT_OVER = 0.02  # of its gain, that "something else" may still find beside a guess
MOST_LEFT_OVER = 5e-4  # nats a draw
FLEXIBLE_LEFT_OVER = 0.2  # its coefficients are only near the best ones
PATTERN = 0.4  # of its gain; if the few functions of "something else" find as much, it is no noise
FIT_SECONDS = 0.6  # planned from the sizes
LENIENT = 1.5  # standard errors, for the dear free fit to be made
STRICT = 5.0  # for a guess to be given up
MOST_SCREENED = 2e8  # spins that are read to see whether any single term is off


@dataclass(frozen=True, eq=False)
class Outcome:
    """`standing` guesses are as good as any and meet their predictions: none, one, or two that cannot be told apart.

    `nearest` is the best of those with few fitted numbers. `gain` is the winner's lead over the model itself, in nats.
    `fits_locally` says that the model itself is as good as any at predicting each spin from the others.
    """

    standing: tuple[Guess, ...]
    nearest: Guess
    gain: float
    fits_locally: bool


def contest(case: Case, source: Draws | None) -> Outcome:
    scores = {guess: _score(case, guess) for guess in _by_scales(case, source)}
    itself = next(iter(scores))

    def merit(guess: Guess) -> float:
        return scores[guess] - guess.handicap

    simple = max(scores, key=merit)
    if _has_odd_terms(case, simple, case.fitting, LENIENT):
        scores |= {guess: _score(case, guess) for guess in _by_free_fit(case, simple)}

    ranked = sorted(scores, key=merit, reverse=True)
    best = ranked[0]
    lead = scores[best] - scores[itself]
    level = [guess for guess in ranked if merit(guess) >= merit(best) - MARGIN]
    if itself in level:
        fits_locally = left_over(case, itself, case.rows).is_within(0.0)
        return Outcome((), simple, lead, fits_locally)

    standing = []
    for guess in _finalists(level):
        base = simple if guess.flexible else itself
        gain = (scores[guess] - scores[base]) * len(case.rows) / len(case.held)
        if _meets_its_predictions(case, guess, gain, simple):
            standing.append(guess)
    return Outcome(tuple(standing), simple, lead, fits_locally=False)


def _by_scales(case: Case, source: Draws | None) -> Iterator[Guess]:
    """The first is the model itself, with the draws as they were given."""
    for reading in likely_readings(case, source):
        scales = Scales(case.near, reading, reading.of(case.fitting), zero_advice(source))
        yield from scales.guesses()


def _finalists(level: list[Guess]) -> list[Guess]:
    """Of guesses that are about as good, best first: the best, and the first that lacks one of its causes."""
    if any(guess.is_general for guess in level):
        return []
    best = level[0]
    rival = next((guess for guess in level if not guess.codes >= best.codes), None)
    if rival is None:
        return [best]
    if rival.codes < best.codes:  # the further mistake is not shown
        return [rival]
    return [best, rival]


def _meets_its_predictions(case: Case, guess: Guess, gain: float, simple: Guess) -> bool:
    """`gain` is its lead over all the rows: on the `simple` guess if it is flexible, and else on the model itself."""
    if guess.is_noise:
        if left_over(case, simple, case.rows).nats > PATTERN * gain:
            return False
    elif _has_odd_terms(case, guess, case.rows, STRICT):
        return False

    strictly = min(LEFT_OVER * gain, MOST_LEFT_OVER * len(case.rows))
    allowed = FLEXIBLE_LEFT_OVER * gain if guess.flexible else strictly
    return left_over(case, guess, case.rows).is_within(allowed) and fits_globally(case, guess)


def _score(case: Case, guess: Guess) -> float:
    """The log pseudo-likelihood counts a term once for each of its sites, so it is divided by their number."""
    spins = guess.reading.of(case.held)
    log_likelihood = float(log_conditionals(guess.near.local_fields(spins), spins).sum())
    return log_likelihood / max(2, case.model.max_order)


def _by_free_fit(case: Case, start: Guess) -> list[Guess]:
    affordable = int(FIT_SECONDS / fit_seconds(case.model))
    if affordable < FEWEST_ROWS:
        return []
    spins = start.reading.of(case.fitting)
    distinct_states = state_numbers(spins).max() + 1
    if distinct_states > affordable:
        spins = spins[:affordable]
    _, firsts, counts = np.unique(state_numbers(spins), return_index=True, return_counts=True)
    fit = fitted(case.model, spins[firsts], counts / len(spins), len(spins))
    return list(Bonds(fit, spins).guesses(start.reading))


def _has_odd_terms(case: Case, guess: Guess, draws: Spins, clear: float) -> bool:
    """Whether the guess leaves anything in single fields, pairs or terms, by `clear` standard errors."""
    model = case.model
    spins = guess.reading.of(draws)
    means = np.tanh(guess.near.local_fields(spins))
    residuals: Floats = np.subtract(spins, means)
    variances = (1 - means**2).sum(axis=0) + 1  # of each site's sum of residuals
    deviations = np.sqrt(variances)

    squares = [residuals.sum(axis=0) ** 2 / variances]
    if model.n**2 * len(spins) <= 10 * MOST_SCREENED:
        products = residuals.T @ (spins - spins.mean(axis=0))
        pairs = np.square((products + products.T) / (deviations + deviations[:, None]))
        squares.append(pairs[np.triu_indices(model.n, 1)])
    for terms in model.terms:
        if terms.entries * len(spins) <= MOST_SCREENED:
            sums = term_sums(terms.sites, spins, residuals * spins)
            squares.append(np.square(sums / deviations[terms.sites].sum(axis=1)))
    return any(_is_odd(each, clear) for each in squares if len(each))


def _is_odd(squares: Floats, clear: float) -> bool:
    """`squares` are of variables that should be about normal, with a variance of at most 1."""
    count = len(squares)
    one_stands_out = squares.max() > 2 * math.log(count) + clear**2
    sum_stands_out = squares.sum() > count + clear * math.sqrt(2 * count) + clear**2
    return bool(one_stands_out or sum_stands_out)
