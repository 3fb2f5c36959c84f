"""The usual mistakes in a model's scale and terms and in the draws' columns and values, alone or two at once.

Pseudo-likelihood ranks them all cheaply, so that only the likeliest have to face the tests.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import quadratic_assignment

from oracle.laws.fitting import log_conditionals
from oracle.laws.local import Neighbourhoods
from sampler.build import scaled
from sampler.model import Floats, Model, Spins
from validation.formats.instances.stated import Group, Stated, model_of
from validation.verdicts.diagnosis.trial import Trial
from validation.verdicts.truth.known import Truth

ROOT_2 = math.sqrt(2)
FACTORS = {
    -1.0: "The sign is flipped: the draws follow exp(-H). Was H passed where an energy is expected, or the reverse?",
    2.0: "The inverse temperature is twice the model's: is each pair counted as both (i, j) and (j, i)?",
    0.5: "The inverse temperature is half the model's: is the factor 2 missing from a flip's change in H?",
    ROOT_2: "The inverse temperature is sqrt(2) times the model's: was the SK beta = sqrt(2) beta_2 used as beta_2?",
    1 / ROOT_2: "The inverse temperature is 1/sqrt(2) of the model's: was beta_2 used as the SK beta = sqrt(2) beta_2?",
}
COINS = "The draws look like fair coins: does the sampler see the model at all, and run long enough?"
REVERSED = "Every spin is reversed: are 0 and 1 mapped the other way? If 0 is spin +1, give --zero-is +1."
ZERO_ONE = "The draws follow H with 0 and 1 in place of -1 and +1: are 0/1 values put into the energy of spins?"
RANKED_SPINS = 2**17
MOST_PARTS = 2**22  # terms that a model may have once its variables are 0 and 1
MOST_TRIED = 4
MATCHING_STARTS = 60
CLEAR = 3.5  # standard errors


@dataclass(frozen=True, eq=False)
class Guess:
    """The draws, times `sign` and with their columns in `order`, follow `factor` times `model`."""

    causes: tuple[str, ...]
    model: Model
    sign: int = 1
    order: list[int] | None = None
    factor: float = 1.0
    free: bool = False  # the factor was fitted

    def undone(self, draws: Spins) -> Spins:
        return np.ascontiguousarray(np.int8(self.sign) * (draws if self.order is None else draws[:, self.order]))


def usual_mistakes(trial: Trial, orders: Mapping[str, list[int]]) -> tuple[list[str], bool]:
    """The fewest mistakes that fit, and whether one of them is merely a fitted temperature."""
    truth = trial.truth
    draws = trial.evidence.typical(trial.rng)[: max(64, RANKED_SPINS // truth.model.n)]
    inflation = math.sqrt(max(1.0, len(draws) / trial.evidence.count))
    guesses = list(_scored(truth, draws, _orders(truth, trial.evidence.spins, orders, trial.rng), inflation))
    best = max((scores for _, scores in guesses), key=np.mean)
    likely = [
        (len(guess.causes), guess.free, -float(scores.mean()), guess)
        for guess, scores in guesses
        if guess.causes
        and (best - scores).mean() <= CLEAR * inflation * (best - scores).std() / math.sqrt(len(best)) + 1e-9
    ]
    for rank in sorted({each[:2] for each in likely}):
        ranked = [
            each[3]
            for each in sorted((each for each in likely if each[:2] == rank), key=lambda each: round(each[2], 9))
        ]
        accepted = (guess for guess in ranked[:MOST_TRIED] if _accepts(trial, guess))
        if rank == (1, False) and (found := list(accepted)):
            return [guess.causes[0] for guess in found], False
        if first := next(accepted, None):
            return list(first.causes), first.free
    return [], False


def _accepts(trial: Trial, guess: Guess) -> bool:
    same = guess.model is trial.truth.model and guess.factor == 1
    return trial.accepts(None if same else scaled(guess.model, guess.factor), guess.undone(trial.evidence.spins))


def _scored(
    truth: Truth, draws: Spins, orders: Mapping[str, list[int]], inflation: float
) -> Iterator[tuple[Guess, Floats]]:
    """Every guess of at most two mistakes, with its pseudo-likelihood at each draw."""
    model = truth.model
    odd = model.field.any() or any(terms.order % 2 for terms in model.terms)
    for variant in _models(model):
        near = truth.neighbourhoods if variant.model is model else Neighbourhoods(variant.model)
        for sign in (1, -1)[: 1 + bool(odd)]:
            for how, order in {"": None, **orders}.items():
                said = (*[f"The column order is wrong: {how}."] * bool(how), *[REVERSED] * (sign < 0), *variant.causes)
                if len(said) <= 2:
                    guess = replace(variant, causes=said, sign=sign, order=order)
                    spins = guess.undone(draws)
                    fields = near.local_fields(spins)
                    for each in (guess, *(_rescaled(guess, fields, spins, inflation) if len(said) < 2 else ())):
                        yield each, log_conditionals(each.factor * fields, spins)


def _rescaled(guess: Guess, fields: Floats, spins: Spins, inflation: float) -> Iterator[Guess]:
    """At the factor that fits best, by Newton's method, and at any usual factor near that."""
    factor, margins, curvature = 0.0, (fields * spins).ravel(), 0.0
    for _ in range(12):
        slopes = np.tanh(factor * margins)
        if (curvature := float(margins**2 @ (1 - slopes**2))) < 1e-9:
            return
        factor += (step := float(margins @ (1 - slopes)) / curvature)
        if step**2 * curvature < 1e-3:
            break
    error = CLEAR * inflation * math.sqrt(guess.model.max_order / curvature)
    for usual, cause in FACTORS.items():
        if abs(factor - usual) <= 0.05 * abs(usual) + error:
            doubled = guess.causes[-1:] == (ZERO_ONE,) and usual == 2  # a heat bath's own 2 comes with that mistake
            yield replace(guess, causes=(*guess.causes, *[cause] * (not doubled)), factor=usual)
    if abs(factor) <= error:
        yield from [replace(guess, causes=(COINS,), factor=0.0, free=True)] * (not guess.causes)
    elif abs(factor) < 1e3:
        said = f"The temperature is wrong: the draws follow exp({factor:.3g} H)."
        yield replace(guess, causes=(*guess.causes, said), factor=factor, free=True)


def _models(model: Model) -> Iterator[Guess]:
    yield Guess((), model)
    if model.field.any() and model.terms:
        yield Guess(
            ("The field is missing: the draws follow the couplings alone.",), replace(model, field=0 * model.field)
        )
        yield Guess(
            ("The field has the wrong sign, and the couplings the right one.",), replace(model, field=-model.field)
        )
    if model.max_order > 2:
        pairwise = Model(model.field, tuple(terms for terms in model.terms if terms.order == 2), model.betas)
        yield Guess(("The terms above order 2 are missing: the draws follow the rest of the model.",), pairwise)
    if model.terms and model.max_order <= 12 and sum(len(t.values) << t.order for t in model.terms) <= MOST_PARTS:
        groups: list[Group] = [(np.arange(model.n)[:, None], model.field), *((t.sites, t.values) for t in model.terms)]
        yield Guess((ZERO_ONE,), model_of(Stated("", model.n, groups), "log-weight", "binary"))


def _orders(
    truth: Truth, draws: Spins, known: Mapping[str, list[int]], rng: np.random.Generator
) -> dict[str, list[int]]:
    """For each site, the column that would hold it. No order comes twice."""
    sites = list(range(truth.model.n))
    orders = {f"they are {how}; name the columns by their labels": order for how, order in known.items()} | {
        "reversed, as with a bit string read from the right; give --bit-order right": sites[::-1],
        "sorted as text (0, 1, 10, 11, 2, ...)": np.argsort(sorted(sites, key=str)).tolist(),
        "shifted by one": [*sites[1:], 0],
        "shifted back by one": [sites[-1], *sites[:-1]],
    }
    if truth.has("pairs"):
        matched = _matched_columns(truth, draws, rng)
        orders[f"shuffled; the sites seem to be in columns {', '.join(map(str, matched))}"] = matched
    distinct = {tuple(order): how for how, order in reversed(orders.items()) if order != sites}
    return {how: list(order) for order, how in reversed(distinct.items())}


def _matched_columns(truth: Truth, draws: Spins, rng: np.random.Generator) -> list[int]:
    """The order of columns whose means and correlations best match the exact ones."""
    moments, spins = truth.reference.moments, draws.astype(np.float64)
    exact, seen = truth.source("pairs").pairs.copy(), spins.T @ spins / len(spins)
    np.fill_diagonal(exact, moments.mean)
    np.fill_diagonal(seen, spins.mean(axis=0))
    options = {"maximize": True, "P0": "randomized", "rng": rng}
    tries = [
        quadratic_assignment(exact, seen, options=options)  # type: ignore[call-overload]
        for _ in range(MATCHING_STARTS)
    ]
    return [int(column) for column in max(tries, key=lambda found: found.fun).col_ind]
