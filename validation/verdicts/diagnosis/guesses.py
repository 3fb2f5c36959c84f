"""Guesses at the Gibbs measure that the draws follow: they were misread, or a whole part of H has the wrong size."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.optimize import quadratic_assignment

from ....oracle.laws.fitting import factors_of, log_conditionals, with_coefficients
from ....oracle.laws.local import Neighbourhoods
from ....oracle.laws.terms import all_coefficients, all_terms
from ....sampler.build import scaled
from ....sampler.model import Floats, Model, Spins
from ...formats.draws.spins import Draws
from ...formats.instances.stated import Stated, model_of
from .case import Case
from .causes import Cause, Code
from .contrast import low_moments

# In nats: how much better a guess must predict the held-out draws, for each thing that it claims.
USUAL = 4.0  # a well-known mistake, with nothing fitted
FITTED = 5.0  # one number for the whole model
UNUSUAL = 8.0  # a mistake in some part of the model

CLEAR = 3.5  # standard errors
MOST_ERROR = 0.25  # of a fitted factor, as a share of it; frozen draws fit every large factor
ANNEALED = 3.0  # times the model's inverse temperature
MOST_BINARY_TERMS = 2**22  # that a model may have once its variables are 0 and 1
MOST_SPANS = 16  # between the numbers of a bond's two sites, in a model that may be a lattice
SCREENED_SPINS = 2**15  # on which the readings are compared
# Any order of the columns is looked for, from so many random starts, where there are at most so many sites.
MATCHING_STARTS = 40
MOST_MATCHED_SITES = 32

ROOT_2 = math.sqrt(2)
BY_ROOT_2 = 1 / ROOT_2
TEMPERATURES = {
    -1.0: "The sign is flipped: the draws follow exp(-H). Was H passed where an energy is expected, or the reverse?",
    2.0: "The inverse temperature is twice the model's: is each pair counted as both (i, j) and (j, i)?",
    0.5: "The inverse temperature is half the model's: is the factor 2 missing from a flip's change in H?",
    ROOT_2: "The inverse temperature is sqrt(2) times the model's: was the SK beta = sqrt(2) beta_2 used as beta_2?",
    BY_ROOT_2: "The inverse temperature is 1/sqrt(2) of the model's: was beta_2 used as the SK beta = sqrt(2) beta_2?",
}
NO_FIELD = "The field is missing: the draws follow the couplings alone."
FIELD_SIGN = "The field has the wrong sign, and the couplings the right one."
FIELD_SIGN_OR_SPINS = (
    "The field has the wrong sign, or every spin is reversed, which is the same law."
)
NO_HIGH_ORDERS = "The terms above order 2 are missing: the draws follow the rest of the model."
OPEN = "A lattice's wrap-around bonds are missing: is the sampler's boundary open?"
ZERO_ONE = "The draws follow H with 0 and 1 in place of -1 and +1: are 0/1 values put into the energy of spins?"


@dataclass(frozen=True, eq=False)
class Guess:
    """The draws follow `model`, if site i is read as `sign` times column `columns[i]`.

    `handicap` is in nats. A `flexible` guess has many fitted coefficients, and one that `is_noise` says that they
    are off with no pattern.
    """

    model: Model
    causes: tuple[Cause, ...] = ()
    handicap: float = 0.0
    columns: list[int] | None = None
    sign: int = 1
    flexible: bool = False
    is_noise: bool = False

    def but(self, code: Code, sentence: str, handicap: float, **changes: Any) -> Self:
        """With one more mistake."""
        causes = (*self.causes, Cause(code, sentence))
        return replace(self, causes=causes, handicap=self.handicap + handicap, **changes)

    def read(self, draws: Spins) -> Spins:
        ordered = draws if self.columns is None else draws[:, self.columns]
        return np.ascontiguousarray(np.int8(self.sign) * ordered)

    @property
    def codes(self) -> set[Code]:
        return {cause.code for cause in self.causes}

    @cached_property
    def near(self) -> Neighbourhoods:
        return Neighbourhoods(self.model)


def likeliest_reading(case: Case, given: Guess, source: Draws) -> Guess:
    """The one under which the field and the couplings, each at its best size, predict the spins best."""
    some = case.fitting[: max(32, SCREENED_SPINS // case.model.n)]

    def fit_of(reading: Guess) -> float:
        spins = reading.read(some)
        of_field = np.broadcast_to(case.model.field, spins.shape)
        of_couplings = case.near.local_fields(spins) - of_field
        on_field, on_couplings = factors_of(spins, [of_field, of_couplings]).values
        fields = on_field * of_field + max(0.0, on_couplings) * of_couplings
        return float(log_conditionals(fields, spins).sum()) - len(reading.causes)

    readings = [given]
    if not source.is_labelled:
        for how, columns in _orders(case, source):
            said = f"The column order is wrong: {how}."
            readings.append(given.but("columns", said, USUAL, columns=columns))
    if _has_odd_order(case.model):  # with none, reversed spins are a reversed field
        said = f"Every spin is reversed: are 0 and 1 mapped the other way?{_zero_advice(source)}"
        readings += [reading.but("values", said, USUAL, sign=-1) for reading in readings]
    return max(readings, key=fit_of)


def _orders(case: Case, source: Draws) -> Iterator[tuple[str, list[int]]]:
    """Each in words, and as the column that would hold each site."""
    for how, order in source.other_orders.items():
        yield f"they are {how}; name the columns by their labels", order

    n = case.model.n
    sites = list(range(n))
    advice = "; give --bit-order right" if source.takes_bit_order else ""
    yield f"reversed, as with a bit string read from the right{advice}", sites[::-1]
    yield "sorted as text (0, 1, 10, 11, 2, ...)", np.argsort(sorted(sites, key=str)).tolist()
    yield "shifted by one", [*sites[1:], 0]
    yield "shifted back by one", [sites[-1], *sites[:-1]]

    side = math.isqrt(n)
    if side**2 == n:
        yield "a square array is transposed", np.arange(n).reshape(side, side).T.ravel().tolist()
    if n <= MOST_MATCHED_SITES and case.reference.settled:
        moments = low_moments(case.reference.spins), low_moments(case.fitting)
        options: Any = {"maximize": True, "P0": "randomized", "rng": case.rng}
        tries = [quadratic_assignment(*moments, options=options) for _ in range(MATCHING_STARTS)]
        matched = max(tries, key=lambda found: found.fun).col_ind.tolist()
        yield f"shuffled; the sites seem to be in columns {', '.join(map(str, matched))}", matched


def of_whole_parts(case: Case, base: Guess, source: Draws) -> Iterator[Guess]:
    """`base` itself; its usual mistakes; each of those at another temperature; and one part at another size."""
    model = base.model
    spins = base.read(case.fitting)
    values = all_coefficients(model)
    orders = np.concatenate([np.full(len(each.values), each.order) for each in all_terms(model)])

    unfitted = [base]
    for code, said, factors in _usual_mistakes(model, orders, source):
        changed = with_coefficients(model, factors * values)
        unfitted.append(base.but(code, said, USUAL, model=changed))
    for guess in unfitted:
        yield guess
        yield from _at_other_temperatures(guess, spins)
    yield from _zero_one(base)

    fields = base.near.local_fields(spins)
    (shift,), _ = factors_of(spins, [np.ones(spins.shape)], fields)
    said = f"There is a stray field of about {shift:.2g} on every site."
    yield base.but("field", said, FITTED, model=replace(model, field=model.field + shift))

    parts: list[tuple[Code, str, Floats]] = []
    if model.field.any() and model.terms:
        parts.append(("field", "The field is", values * (orders == 1)))
        parts.append(("couplings", "The couplings are", values * (orders > 1)))
    if len(model.terms) > 1:
        for terms in model.terms:
            subject = f"The terms of order {terms.order} are"
            parts.append(("couplings", subject, values * (orders == terms.order)))
    for code, subject, part in parts:
        own = Neighbourhoods(with_coefficients(model, part)).local_fields(spins)
        (factor,), _ = factors_of(spins, [own], fields - own)
        said = (
            f"{subject} about {factor:.2g} times as strong as in the model, and the rest is right."
        )
        changed = with_coefficients(model, values + (factor - 1) * part)
        yield base.but(code, said, UNUSUAL, model=changed)


def _usual_mistakes(
    model: Model, orders: Floats, source: Draws
) -> Iterator[tuple[Code, str, np.ndarray]]:
    """Each with its factor on every coefficient."""
    if model.field.any() and model.terms:
        yield "field", NO_FIELD, orders > 1
        said = FIELD_SIGN if _has_odd_order(model) else FIELD_SIGN_OR_SPINS + _zero_advice(source)
        yield "field", said, np.where(orders > 1, 1, -1)
    if model.max_order > 2 and 2 in orders:
        yield "couplings", NO_HIGH_ORDERS, orders <= 2

    # Along a lattice's axis, the bond that wraps round spans the next axis's stride less its own.
    spans = np.concatenate([np.ptp(terms.sites, axis=1) for terms in all_terms(model)])
    strides = np.unique(spans[orders > 1]).tolist()
    if model.max_order == 2 and len(strides) <= min(MOST_SPANS, model.n // 2):
        pairs = [(own, wider) for own in strides for wider in (*strides, model.n)]
        wrapping = [wider - own for own, wider in pairs if wider % own == 0 and wider > 2 * own]
        if np.isin(spans, wrapping).sum() > 2:
            yield "couplings", OPEN, ~np.isin(spans, wrapping)


def _at_other_temperatures(guess: Guess, spins: Spins) -> Iterator[Guess]:
    """Each factor on H that the fit allows. Fair coins have no temperature."""
    (factor,), (error,) = factors_of(spins, [guess.near.local_fields(spins)])
    if not error <= MOST_ERROR * abs(factor):
        return
    for usual, said in TEMPERATURES.items():
        if abs(factor - usual) <= CLEAR * error <= MOST_ERROR * abs(usual):
            yield guess.but("temperature", said, USUAL, model=scaled(guess.model, usual))

    said = f"The temperature is wrong: the draws follow exp({factor:.3g} H)."
    if factor > ANNEALED:
        said += " They look annealed rather than sampled."
    yield guess.but("temperature", said, FITTED, model=scaled(guess.model, float(factor)))


def _zero_one(base: Guess) -> Iterator[Guess]:
    model = base.model
    if 0 < sum(len(terms.values) * 2**terms.order for terms in model.terms) <= MOST_BINARY_TERMS:
        groups = [(terms.sites, terms.values) for terms in all_terms(model)]
        binary = model_of(Stated("", model.n, groups), "log-weight", "binary")
        for factor in (1.0, 2.0):  # a heat bath's own 2 comes with that mistake
            yield base.but("values", ZERO_ONE, USUAL, model=scaled(binary, factor))


def _has_odd_order(model: Model) -> bool:
    return any(terms.order % 2 for terms in model.terms)


def _zero_advice(source: Draws) -> str:
    return " If 0 stands for spin +1, give --zero-is +1." if source.takes_zero_is else ""
