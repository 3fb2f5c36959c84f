"""Guesses in which single bonds or fields are wrong: a few of them by much, or all of them a little."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....oracle.cube import Indices
from ....oracle.laws.fitting import Factors, departures, factors_of, refitted, with_coefficients
from ....oracle.laws.terms import all_coefficients, all_terms
from ....sampler.model import Floats, Model, Sites, Spins, Terms
from .case import FEWEST_ROWS, Case
from .causes import listed, product_name
from .guesses import UNUSUAL, Guess

Mask = NDArray[np.bool_]

CLEAR = 4.0  # standard errors
MANY_FITTED = 12.0  # nats: the handicap of a number for each coefficient
MOST_PAIR_SITES = 1024  # up to it, the pairs that the model lacks are looked at too
MOST_CHANGED = 40  # enough for the rim of a 20 x 20 lattice
TOGETHER = 0.8  # of the largest squared score; all the coefficients above it are freed at once
RATIOS = {0.0: "missing", -1.0: "of the wrong sign", 2.0: "counted twice"}
MOST_RATIO_NOISE = 0.75  # with more, a fitted ratio is not rounded to one of those
MOST_NOISE = 1.0  # times the couplings; with more they are another instance's


class SingleTerms:
    """What `draws` say of each coefficient of `base`. Vectors run over its fields, its terms and the pairs it lacks."""

    def __init__(self, case: Case, base: Guess, draws: Spins) -> None:
        self._base = base
        self._model = _with_every_pair(base.model)
        self._values = all_coefficients(self._model)
        self._is_field = np.arange(len(self._values)) < case.model.n
        self._is_bond = ~self._is_field & (self._values != 0)
        self._is_absent = ~self._is_field & ~self._is_bond

        # Pairs go through a matrix product, and cost little.
        entries = 1 + sum(terms.entries for terms in base.model.terms if terms.order > 2)
        self._spins = base.read(draws[: max(FEWEST_ROWS, int(case.work / entries))])
        self._fields = base.near.local_fields(self._spins)
        self._departures = departures(self._model, self._spins, self._fields)
        self._squares = np.square(self._departures.values / self._departures.errors)

    def any_is_off(self, clear: float) -> bool:
        """Whether one coefficient stands out, or all of one kind together, by `clear` standard errors."""
        for kind in (self._is_field, self._is_bond, self._is_absent):
            squares = self._squares[kind]
            count = max(1, len(squares))
            if squares.max(initial=0) > 2 * math.log(count) + clear**2:
                return True
            if squares.sum() > count + clear * math.sqrt(2 * count) + clear**2:
                return True
        return False

    def guesses(self) -> Iterator[Guess]:
        for kind in (self._is_field, self._is_bond, self._is_absent):
            if found := self._few(kind):
                yield self._few_are_off(*found)
        for kind in (self._is_field, self._is_bond):
            if guess := self._all_are_off(kind):
                yield guess

    def _few(self, kind: Mask) -> tuple[Indices, Factors] | None:
        """The few coefficients whose change best explains the draws, with all the others held as they are.

        Those that stand out most are freed until none does. The least clear is then put back until all are clear.
        In a cold model neighbouring bonds can stand in for each other, so a fit of them all could not say which.
        """
        most = min(MOST_CHANGED, max(1, kind.sum() // 3))
        beyond_luck = 2 * math.log(len(kind)) + CLEAR
        is_chosen = np.zeros_like(kind)
        squares = self._squares * kind
        while squares.max() > beyond_luck:
            is_chosen |= squares > max(beyond_luck, TOGETHER * squares.max())
            if is_chosen.sum() > most:
                return None
            _, fields = self._refit(np.flatnonzero(is_chosen))
            changes, errors = departures(self._model, self._spins, fields)
            squares = np.square(changes / errors) * (kind & ~is_chosen)

        chosen = np.flatnonzero(is_chosen)
        while len(chosen):
            fit, _ = self._refit(chosen)
            clearness = np.abs(fit.values) / fit.errors
            if clearness.min() >= CLEAR:
                return chosen, fit
            chosen = np.delete(chosen, clearness.argmin())
        return None

    def _refit(self, chosen: Indices) -> tuple[Factors, Floats]:
        """The changes in the `chosen` coefficients, and the local fields after them."""
        terms = [self._sites_of(index) for index in chosen]
        sites = np.unique(np.concatenate(terms))
        spins = self._spins[:, sites]

        # A term adds to the field of each of its sites the product of its other spins.
        products = [
            self._spins[:, term].prod(axis=1, keepdims=True, dtype=np.int8) for term in terms
        ]
        parts = [
            spins * each * np.isin(sites, term) for each, term in zip(products, terms, strict=True)
        ]
        fit = factors_of(spins, parts, self._fields[:, sites])
        fields = self._fields.copy()
        fields[:, sites] += np.tensordot(fit.values, parts, 1)
        return fit, fields

    def _few_are_off(self, chosen: Indices, fit: Factors) -> Guess:
        values = self._values.copy()
        values[chosen] += fit.values
        model = with_coefficients(self._model, values)
        names = [product_name(self._sites_of(index).tolist()) for index in chosen]

        if self._is_field[chosen[0]]:
            sizes = [f"{size:+.2g} on {name}" for size, name in zip(fit.values, names, strict=True)]
            said = f"There is a stray field on {len(chosen)} of the sites: about {listed(sizes)}."
            return self._base.but("field", said, UNUSUAL, model=model, flexible=True)

        given = self._values[chosen]
        how = "in the draws and not in the model"
        if given.all():
            how = _strength(1 + fit.values / given, fit.errors / np.abs(given))
        subject = "1 bond is" if len(chosen) == 1 else f"{len(chosen)} bonds are"
        said = f"{subject} {how}: {listed(names)}."
        return self._base.but("couplings", said, UNUSUAL, model=model, flexible=True)

    def _all_are_off(self, kind: Mask) -> Guess | None:
        """Each coefficient of this kind has a normal error, of the size that their scores show."""
        errors = self._departures.errors[kind]
        excess = float(self._squares[kind].sum()) - len(errors)
        if excess <= 2 * math.sqrt(2 * len(errors)):
            return None
        variance = excess / float(np.sum(errors**-2))

        is_free = kind[~self._is_absent]
        own = with_coefficients(self._model, self._values)
        changes = refitted(own, self._spins, math.sqrt(variance) * is_free)
        model = with_coefficients(own, all_coefficients(own) + changes)

        # Noise does not follow the couplings, as a wrong temperature does, nor lean one way on all sites.
        changes = changes[is_free]
        pattern = np.where(self._is_field, 1.0, self._values)[kind]
        rms = math.sqrt(float(np.square(changes).mean()))
        if abs(changes @ pattern) >= CLEAR * rms * np.linalg.norm(pattern):
            return None

        # The fit finds only a share of each coefficient's error.
        size = rms / math.sqrt(float(np.mean(variance / (variance + errors**2))))
        base = replace(self._base, model=model, flexible=True, is_noise=True)
        if kind is self._is_field:
            said = f"There are stray fields that differ from site to site, of about {size:.2g} rms."
            return base.but("field", said, MANY_FITTED)

        share = size / math.sqrt(float(np.square(pattern).mean()))
        if share > MOST_NOISE:
            return None
        said = (
            f"The couplings are noisy: they differ from the model's by about {share:.0%} of their rms size. "
            "Are they rounded, or programmed with an error?"
        )
        return base.but("couplings", said, MANY_FITTED)

    def _sites_of(self, index: int) -> Sites:
        for terms in all_terms(self._model):
            if index < len(terms.values):
                break
            index -= len(terms.values)
        return np.asarray(terms.sites[index])


def _strength(ratios: Floats, errors: Floats) -> str:
    """In words, for bonds that are these `ratios` times the model's."""
    weights = errors**-2
    ratio = float(np.average(ratios, weights=weights))
    if (np.abs(ratios - ratio) > CLEAR * errors).any():
        return "of another strength than the model's"
    usual = min(RATIOS, key=lambda each: abs(each - ratio))
    if abs(ratio - usual) <= CLEAR / math.sqrt(weights.sum()) < MOST_RATIO_NOISE:
        return RATIOS[usual]
    return f"{'weak' if abs(ratio) < 1 else 'strong'}, at about {ratio:.2g} of the model's strength"


def _with_every_pair(model: Model) -> Model:
    """Those that it lacks have a coefficient of zero."""
    if not 2 <= model.n <= MOST_PAIR_SITES:
        return model
    couplings = np.zeros((model.n, model.n))
    for terms in model.terms:
        if terms.order == 2:
            couplings[terms.sites[:, 0], terms.sites[:, 1]] = terms.values
    later, earlier = np.tril_indices(model.n, -1)
    pairs = Terms(np.stack([earlier, later], axis=1).astype(np.int32), couplings[earlier, later])
    return Model(model.field, (pairs, *(terms for terms in model.terms if terms.order > 2)), {})
