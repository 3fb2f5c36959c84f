"""Guesses in which whole parts of the model have the wrong size: all of it, the field, or an order of couplings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ....oracle.laws.fitting import factors_of
from ....oracle.laws.local import Neighbourhoods
from ....sampler.build import scaled
from ....sampler.model import Floats, Model, Spins, Terms
from ...formats.instances.stated import Group, Stated, model_of
from .causes import Cause, Code, stray_field
from .guess import FITTED, UNUSUAL, USUAL, Guess, Reading

CLEAR = 3.5  # standard errors
MOST_PARTS = 2**22  # terms that a model may have once its variables are 0 and 1
HIGHEST_BINARY_ORDER = 12
MOST_ERROR = 0.25  # of a fitted factor, as a share of it; frozen draws fit every large factor
ANNEALED = 3.0  # times the model's inverse temperature
UNIFORM = 0  # stands beside the orders, for a field of 1 on every site

ROOT_2 = math.sqrt(2)
BY_ROOT_2 = 1 / ROOT_2
TEMPERATURES = {
    -1.0: "The sign is flipped: the draws follow exp(-H). Was H passed where an energy is expected, or the reverse?",
    2.0: "The inverse temperature is twice the model's: is each pair counted as both (i, j) and (j, i)?",
    0.5: "The inverse temperature is half the model's: is the factor 2 missing from a flip's change in H?",
    ROOT_2: "The inverse temperature is sqrt(2) times the model's: was the SK beta = sqrt(2) beta_2 used as beta_2?",
    BY_ROOT_2: "The inverse temperature is 1/sqrt(2) of the model's: was beta_2 used as the SK beta = sqrt(2) beta_2?",
}
NO_FIELD = Cause("field", "The field is missing: the draws follow the couplings alone.")
FIELD_SIGN = Cause("field", "The field has the wrong sign, and the couplings the right one.")
FIELD_SIGN_OR_SPINS = Cause(
    "field", "The field has the wrong sign, or every spin is reversed, which is the same law."
)
NO_HIGH_ORDERS = Cause(
    "couplings", "The terms above order 2 are missing: the draws follow the rest of the model."
)
ZERO_ONE = Cause(
    "values",
    "The draws follow H with 0 and 1 in place of -1 and +1: are 0/1 values put into the energy of spins?",
)


@dataclass(frozen=True)
class _Parts:
    """A factor for each order of the model, with 1 for the field and UNIFORM for a field on every site."""

    factors: Mapping[int, float]
    mistakes: tuple[Cause, ...] = ()
    handicap: float = 0.0

    def times(self, factor: float, cause: Cause, handicap: float) -> "_Parts":
        factors = {order: factor * own for order, own in self.factors.items()}
        return _Parts(factors, (*self.mistakes, cause), self.handicap + handicap)


class Scales:
    """`draws` are those that guesses are fitted on, after the `reading`."""

    def __init__(
        self, near: Neighbourhoods, reading: Reading, draws: Spins, zero_advice: str
    ) -> None:
        self._model = near.model
        self._reading = reading
        self._draws = draws
        self._zero_advice = zero_advice
        self._couplings = [terms.order for terms in near.model.terms]
        self._whole = dict.fromkeys([1, *self._couplings], 1.0)

        # What each part of the model adds to the draws' local fields.
        self._fields: dict[int, Floats] = {UNIFORM: np.ones(near.model.n), 1: near.model.field}
        for order, fields in near.fields_by_order(draws).items():
            self._fields[order] = fields.astype(np.float64)

    def guesses(self) -> Iterator[Guess]:
        """The first is the model itself."""
        unfitted = [_Parts(self._whole), *self._usual_mistakes()]
        rescaled = [each for parts in unfitted for each in self._at_other_temperatures(parts)]
        for parts in (*unfitted, *rescaled, *self._with_one_factor()):
            yield self._guess(_weighed(self._model, parts.factors), parts.mistakes, parts.handicap)
        yield from self._zero_one()

        fair_coins = _weighed(self._model, {})
        yield Guess(self._reading, fair_coins, (), USUAL, is_general=True)

    def _guess(self, model: Model, mistakes: tuple[Cause, ...], handicap: float) -> Guess:
        return Guess(self._reading, model, mistakes, handicap + USUAL * len(self._reading.causes))

    def _usual_mistakes(self) -> Iterator[_Parts]:
        model = self._model
        if model.field.any() and model.terms:
            yield _Parts(self._whole | {1: 0.0}, (NO_FIELD,), USUAL)
            yield _Parts(self._whole | {1: -1.0}, (self._reversed_field(),), USUAL)
        if model.max_order > 2 and 2 in self._couplings:
            yield _Parts({1: 1.0, 2: 1.0}, (NO_HIGH_ORDERS,), USUAL)

    def _reversed_field(self) -> Cause:
        if any(order % 2 for order in self._couplings):
            return FIELD_SIGN
        return Cause("field", FIELD_SIGN_OR_SPINS.sentence + self._zero_advice)

    def _at_other_temperatures(self, parts: _Parts) -> Iterator[_Parts]:
        """Each factor on the `parts` that their fit allows. Fair coins have no temperature."""
        factor, error = self._fit(free=parts.factors, fixed={})
        if not error <= MOST_ERROR * abs(factor):
            return

        for usual, said in TEMPERATURES.items():
            if abs(factor - usual) <= CLEAR * error <= MOST_ERROR * abs(usual):
                yield parts.times(usual, Cause("temperature", said), USUAL)

        said = f"The temperature is wrong: the draws follow exp({factor:.3g} H)."
        if factor > ANNEALED:
            said += " They look annealed rather than sampled."
        yield parts.times(factor, Cause("temperature", said), FITTED)

    def _with_one_factor(self) -> Iterator[_Parts]:
        """One part has a fitted size, and the rest is right."""
        shift, _ = self._fit(free={UNIFORM: 1.0}, fixed=self._whole)
        yield _Parts(self._whole | {UNIFORM: shift}, (stray_field(shift),), FITTED)

        if self._model.field.any() and self._couplings:
            yield self._rescaled([1], "field", "The field is")
            yield self._rescaled(self._couplings, "couplings", "The couplings are")
        if len(self._couplings) > 1:
            for order in self._couplings:
                yield self._rescaled([order], "couplings", f"The terms of order {order} are")

    def _rescaled(self, orders: Sequence[int], code: Code, subject: str) -> _Parts:
        rest = {order: 1.0 for order in self._whole if order not in orders}
        factor, _ = self._fit(free=dict.fromkeys(orders, 1.0), fixed=rest)
        said = (
            f"{subject} about {factor:.2g} times as strong as in the model, and the rest is right."
        )
        return _Parts(rest | dict.fromkeys(orders, factor), (Cause(code, said),), UNUSUAL)

    def _zero_one(self) -> Iterator[Guess]:
        model = self._model
        if not model.terms or model.max_order > HIGHEST_BINARY_ORDER:
            return
        if sum(len(terms.values) * 2**terms.order for terms in model.terms) > MOST_PARTS:
            return

        groups: list[Group] = [(np.arange(model.n)[:, None], model.field)]
        groups += [(terms.sites, terms.values) for terms in model.terms]
        binary = model_of(Stated("", model.n, groups), "log-weight", "binary")
        for factor in (1.0, 2.0):  # a heat bath's own 2 comes with that mistake
            yield self._guess(scaled(binary, factor), (ZERO_ONE,), USUAL)

    def _fit(self, free: Mapping[int, float], fixed: Mapping[int, float]) -> tuple[float, float]:
        """The best factor on the `free` parts, beside the `fixed` ones, and its standard error."""
        fit = factors_of(self._draws, [self._local_fields(free)], self._local_fields(fixed))
        return fit.values[0], fit.errors[0]

    def _local_fields(self, factors: Mapping[int, float]) -> Floats:
        fields = np.zeros(self._draws.shape)
        for order, factor in factors.items():
            fields += factor * self._fields[order]
        return fields


def _weighed(model: Model, factors: Mapping[int, float]) -> Model:
    """An order that has no factor is left out."""
    field = factors.get(1, 0.0) * model.field + factors.get(UNIFORM, 0.0)
    kept = [each for each in model.terms if factors.get(each.order)]
    terms = tuple(Terms(each.sites, factors[each.order] * each.values) for each in kept)
    return Model(field, terms, {})
