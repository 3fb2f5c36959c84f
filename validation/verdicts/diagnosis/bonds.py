"""Guesses in which single bonds or fields are wrong. They are read off a fit in which every coefficient is free."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from oracle.laws.fitting import Fit
from sampler.model import Floats, Spins
from validation.verdicts.diagnosis.causes import Cause, listed, product_name
from validation.verdicts.diagnosis.few_bonds import few_changed
from validation.verdicts.diagnosis.guess import FITTED, UNUSUAL, Guess, Reading

Mask = NDArray[np.bool_]

CLEAR = 4.0  # standard errors
MOST_FAMILIES = 16
MOST_NAMED = 6
MOST_NOISE = 1.5  # times the couplings that are left; with more they are another instance's
RATIOS = {0.0: "missing", -1.0: "of the wrong sign", 2.0: "counted twice"}


@dataclass(frozen=True, eq=False)
class _Change:
    values: Floats
    mistakes: tuple[Cause, ...] = ()
    handicap: float = 0.0
    is_noise: bool = False

    def plus(
        self, values: Floats, cause: Cause, handicap: float, is_noise: bool = False
    ) -> "_Change":
        return _Change(
            values, (*self.mistakes, cause), self.handicap + handicap, self.is_noise or is_noise
        )


class Bonds:
    """Vectors run over the fit's coefficients: the n fields, and then the bonds."""

    def __init__(self, fit: Fit, draws: Spins) -> None:
        self._draws = draws
        self._fit = fit
        self._n = len(fit.sites[0])
        self._is_field = np.arange(len(fit.given)) < self._n
        self._is_bond = ~self._is_field & (fit.given != 0)
        # standard errors, which luck hardly reaches
        self._odd = math.sqrt(2 * math.log(len(fit.given))) + 1.0
        spans = [np.zeros(self._n), *(np.ptp(sites, axis=1) for sites in fit.sites[1:])]
        self._spans = np.where(self._is_bond, np.concatenate(spans), 0).astype(np.int64)

    def guesses(self, reading: Reading) -> Iterator[Guess]:
        """The last are the fit itself."""
        for start in self._temperatures():
            for bonds in (
                start,
                *self._families(start),
                *self._single_bonds(start),
                *self._noise(start),
            ):
                for change in (bonds, *self._extra_bonds(bonds), *self._fields(bonds)):
                    if change is not start:
                        yield self._guess(reading, change)
        scale, _ = self._ratio(self._is_bond, self._fit.given)
        values = self._shrunk(scale * self._fit.given, np.ones_like(self._is_bond))
        for each in (values, self._fit.fitted):
            yield Guess(
                reading, self._fit.model(each), (), 3 * UNUSUAL, flexible=True, is_general=True
            )

    def _guess(self, reading: Reading, change: _Change) -> Guess:
        mistakes = tuple(sorted(change.mistakes, key=lambda cause: cause.code == "temperature"))
        return Guess(
            reading,
            self._fit.model(change.values),
            mistakes,
            change.handicap,
            True,
            change.is_noise,
        )

    def _temperatures(self) -> Iterator[_Change]:
        """The model's own, and that of most of the bonds."""
        fit = self._fit
        yield _Change(fit.given)
        if not self._is_bond.any():
            return
        given = fit.given[self._is_bond]
        weights = (given / fit.errors[self._is_bond]) ** 2 + 1e-100
        median = np.quantile(
            fit.fitted[self._is_bond] / given, 0.5, weights=weights, method="inverted_cdf"
        )
        usual = self._is_bond & (np.abs(fit.fitted - median * fit.given) <= CLEAR * fit.errors)
        factor, error = self._ratio(usual, fit.given)
        _, spread = self._ratio(
            self._is_bond, fit.given, self._excess(factor * fit.given, self._is_bond)
        )
        if abs(factor - 1) > CLEAR * max(error, spread) and factor > CLEAR * max(error, spread):
            said = f"The temperature is wrong too: the draws follow exp({factor:.3g} H)."
            yield _Change(factor * fit.given, (Cause("temperature", said),), FITTED)

    def _families(self, start: _Change) -> Iterator[_Change]:
        """A lattice's bonds fall into a few families, by how far apart their sites are numbered."""
        families = np.unique(self._spans[self._is_bond])
        if len(families) > min(MOST_FAMILIES, self._is_bond.sum() / 3):
            return
        ratios = {span: self._ratio(self._spans == span, start.values) for span in families}
        odd = [
            span for span, (ratio, error) in ratios.items() if abs(ratio - 1) > (CLEAR - 1) * error
        ]
        chosen = np.isin(self._spans, odd)
        if 0 < chosen.sum() <= self._is_bond.sum() / 2:
            yield self._alike(start, chosen)

    def _single_bonds(self, start: _Change) -> Iterator[_Change]:
        if not (few := few_changed(self._fit, start.values, self._draws)):
            return
        odd = few.fitted != start.values
        if odd.sum() > max(1, self._is_bond.sum() / 3):
            return
        yield Bonds(replace(few, given=self._fit.given), self._draws)._alike(start, odd)
        if odd.sum() > 1:
            said = f"{_bonds_are(odd)} of another strength than the model's: {self._names(odd)}."
            yield start.plus(few.fitted, Cause("couplings", said), 1.5 * UNUSUAL)

    def _alike(self, start: _Change, chosen: Mask) -> _Change:
        """The `chosen` bonds are all off by one factor."""
        ratio, error = self._ratio(chosen, start.values)
        usual = min(RATIOS, key=lambda each: abs(each - ratio))
        how = f"{'weak' if abs(ratio) < 1 else 'strong'}, at about {ratio:.2g} of the model's strength"
        if abs(ratio - usual) <= CLEAR * error < 0.75:
            ratio = usual
            how = RATIOS[usual]
        said = f"{_bonds_are(chosen)} {how}: {self._names(chosen)}."
        if self._wraps_round(chosen):
            question = ": is the sampler's boundary open?" if abs(ratio) <= CLEAR * error else "."
            said += f" They are a lattice's wrap-around bonds{question}"
        return start.plus(
            np.where(chosen, ratio * start.values, start.values), Cause("couplings", said), UNUSUAL
        )

    def _wraps_round(self, chosen: Mask) -> bool:
        """Along an axis of stride a, the bond that wraps round spans the next stride less a."""
        spans = set(self._spans[self._is_bond].tolist())
        own = set(self._spans[chosen].tolist())
        if not len(own) < len(spans) <= MOST_FAMILIES:
            return False
        wrapping = {b - a for a in spans for b in (*spans, self._n) if b % a == 0 and b > 2 * a}
        return own <= wrapping and chosen.sum() == np.isin(self._spans, list(own)).sum() > 2

    def _noise(self, start: _Change) -> Iterator[_Change]:
        if not (variance := self._excess(start.values, self._is_bond)):
            return
        share = math.sqrt(variance / float(np.square(start.values[self._is_bond]).mean()))
        if share <= MOST_NOISE:
            said = (
                f"The couplings are noisy: they differ from the model's by about {share:.0%} of their rms size. "
                "Are they rounded, or programmed with an error?"
            )
            # In a cold model the fit's errors are too rough to shrink by.
            whole = np.where(self._is_bond, self._fit.fitted, start.values)
            for values in (self._shrunk(start.values, self._is_bond), whole):
                yield start.plus(values, Cause("couplings", said), 1.5 * UNUSUAL, is_noise=True)

    def _extra_bonds(self, change: _Change) -> Iterator[_Change]:
        fit = self._fit
        extra = (
            ~self._is_field & ~self._is_bond & (np.abs(fit.fitted) > (self._odd + 1) * fit.errors)
        )
        if extra.any():
            said = f"{_bonds_are(extra)} in the draws and not in the model: {self._names(extra)}."
            yield change.plus(
                np.where(extra, fit.fitted, change.values), Cause("couplings", said), UNUSUAL
            )

    def _fields(self, change: _Change) -> Iterator[_Change]:
        fit = self._fit
        gaps = np.where(self._is_field, fit.fitted - change.values, 0.0)
        weights = self._is_field / fit.errors**2
        shift = float(weights @ gaps / weights.sum())
        if change.mistakes and abs(shift) * math.sqrt(weights.sum()) > CLEAR:
            said = f"There is a stray field of about {shift:.2g} on every site."
            yield change.plus(change.values + shift * self._is_field, Cause("field", said), FITTED)

        odd = np.abs(gaps) > self._odd * fit.errors
        if 0 < odd.sum() <= max(1, self._n / 4):
            sizes = listed(
                [f"{gaps[site]:+.2g} on x{site}" for site in np.flatnonzero(odd)[: MOST_NAMED + 1]]
            )
            said = f"There is a stray field on {odd.sum():,} of the sites: about {sizes}."
            yield change.plus(change.values + gaps * odd, Cause("field", said), UNUSUAL)

        if variance := self._excess(change.values, self._is_field):
            said = f"There are stray fields that differ from site to site, of about {math.sqrt(variance):.2g} rms."
            yield change.plus(
                self._shrunk(change.values, self._is_field), Cause("field", said), 1.5 * UNUSUAL
            )

    def _ratio(self, chosen: Mask, values: Floats, scatter: float = 0.0) -> tuple[float, float]:
        """The factor that best takes the chosen `values` to the fitted ones, and its standard error."""
        weights = 1 / (self._fit.errors[chosen] ** 2 + scatter)
        information = float(weights @ values[chosen] ** 2) + 1e-100
        return float(
            weights * values[chosen] @ self._fit.fitted[chosen]
        ) / information, information**-0.5

    def _excess(self, values: Floats, chosen: Mask) -> float:
        """The variance of the chosen coefficients about `values`, beyond the fit's noise; 0 if noise explains it."""
        precisions = self._fit.errors[chosen] ** -2
        squares = np.square(self._fit.fitted - values)[chosen] * precisions
        excess = float(squares.sum()) - len(squares)
        return (
            excess / float(precisions.sum())
            if excess > CLEAR * math.sqrt(2 * len(squares))
            else 0.0
        )

    def _shrunk(self, values: Floats, chosen: Mask) -> Floats:
        """The chosen coefficients move to their fitted values, as far as the fit's noise warrants."""
        variance = self._excess(values, chosen)
        trust = chosen * variance / (variance + self._fit.errors**2)
        return np.asarray(values + trust * (self._fit.fitted - values))

    def _names(self, chosen: Mask) -> str:
        masks = np.split(chosen, np.cumsum([len(group) for group in self._fit.sites])[:-1])
        groups = zip(self._fit.sites, masks, strict=True)
        return listed(
            [
                product_name(row)
                for sites, mask in groups
                for row in sites[mask][: MOST_NAMED + 1].tolist()
            ]
        )


def _bonds_are(chosen: Mask) -> str:
    return "1 bond is" if chosen.sum() == 1 else f"{chosen.sum():,} bonds are"
