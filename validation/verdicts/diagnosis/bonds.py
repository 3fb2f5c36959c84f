"""Guesses in which single bonds or fields are wrong. They are read off a fit in which every coefficient is free."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....oracle.laws.fitting import Fit
from ....sampler.model import Floats, Spins
from .causes import MOST_LISTED, Cause, listed, stray_field
from .coefficients import (
    CLEAR,
    Mask,
    bond_names,
    excess_variance,
    ratio_to,
    shrunk,
)
from .few_bonds import few_changed
from .guess import (
    ANYTHING,
    FITTED,
    MANY_FITTED,
    UNUSUAL,
    Guess,
    Reading,
)

MOST_FAMILIES = 16
MOST_NOISE = 1.5  # times the couplings that are left; with more they are another instance's
RATIOS = {0.0: "missing", -1.0: "of the wrong sign", 2.0: "counted twice"}
MOST_RATIO_NOISE = 0.75  # with more, a fitted ratio is not rounded to one of those


@dataclass(frozen=True, eq=False)
class _Change:
    """The `values` of all the coefficients, after some `mistakes`."""

    values: Floats
    mistakes: tuple[Cause, ...] = ()
    handicap: float = 0.0
    is_noise: bool = False

    def plus(self, values: Floats, cause: Cause, handicap: float) -> "_Change":
        return _Change(values, (*self.mistakes, cause), self.handicap + handicap, self.is_noise)


class Bonds:
    """Vectors run over the fit's coefficients: the n fields, and then the bonds.

    A bond's span is how far apart its sites are numbered.
    """

    def __init__(self, fit: Fit, draws: Spins) -> None:
        self._draws = draws
        self._fit = fit
        self._n = len(fit.sites[0])
        self._is_field = np.arange(len(fit.given)) < self._n
        self._is_bond = ~self._is_field & (fit.given != 0)
        spans = np.concatenate([np.ptp(sites, axis=1) for sites in fit.sites])
        self._spans = np.where(self._is_bond, spans, 0).astype(np.int64)
        # By luck, hardly any of so many coefficients is off by this many standard errors.
        self._beyond_luck = math.sqrt(2 * math.log(len(fit.given))) + 1.0

    def guesses(self, reading: Reading) -> Iterator[Guess]:
        """The last are the fit itself."""
        fit = self._fit
        for start in self._temperatures():
            for change in self._changes(start):
                yield self._guess(reading, change)

        scale = ratio_to(fit, fit.given, self._is_bond).value
        everything = np.ones_like(self._is_bond)
        for values in (shrunk(fit, scale * fit.given, everything), fit.fitted):
            yield Guess(reading, fit.model(values), (), ANYTHING, flexible=True, is_general=True)

    def _changes(self, start: _Change) -> Iterator[_Change]:
        """At most one mistake in the model's bonds, and at most one beside them; but not none."""
        yield from self._extra_bonds(start)
        yield from self._fields(start)
        for change in (*self._families(start), *self._single_bonds(start), *self._noise(start)):
            yield change
            yield from self._extra_bonds(change)
            yield from self._fields(change)

    def _guess(self, reading: Reading, change: _Change) -> Guess:
        temperature_last = sorted(change.mistakes, key=lambda cause: cause.code == "temperature")
        return Guess(
            reading,
            self._fit.model(change.values),
            tuple(temperature_last),
            change.handicap,
            flexible=True,
            is_noise=change.is_noise,
        )

    def _temperatures(self) -> Iterator[_Change]:
        """The model's own, and that of most of the bonds."""
        fit = self._fit
        is_bond = self._is_bond
        yield _Change(fit.given)
        if not is_bond.any():
            return

        ratios = fit.fitted[is_bond] / fit.given[is_bond]
        weights = (fit.given[is_bond] / fit.errors[is_bond]) ** 2 + 1e-100
        median = np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf")
        is_usual = is_bond & (np.abs(fit.fitted - median * fit.given) <= CLEAR * fit.errors)
        factor, error = ratio_to(fit, fit.given, is_usual)

        scatter = excess_variance(fit, factor * fit.given, is_bond)
        error_with_scatter = ratio_to(fit, fit.given, is_bond, scatter).error
        noise = CLEAR * max(error, error_with_scatter)
        if abs(factor - 1) > noise and factor > noise:
            said = f"The temperature is wrong too: the draws follow exp({factor:.3g} H)."
            yield _Change(factor * fit.given, (Cause("temperature", said),), FITTED)

    def _families(self, start: _Change) -> Iterator[_Change]:
        """A lattice's bonds fall into a few families, by their spans."""
        bonds = self._is_bond.sum()
        families = np.unique(self._spans[self._is_bond])
        if len(families) > min(MOST_FAMILIES, bonds / 3):
            return

        is_odd = np.zeros_like(self._is_bond)
        for span in families:
            family = self._spans == span
            ratio, error = ratio_to(self._fit, start.values, family)
            if abs(ratio - 1) > (CLEAR - 1) * error:
                is_odd |= family
        if 0 < is_odd.sum() <= bonds / 2:
            yield self._off_alike(self._fit, start, is_odd)

    def _single_bonds(self, start: _Change) -> Iterator[_Change]:
        few = few_changed(self._fit, start.values, self._draws)
        if few is None:
            return
        is_odd = few.fitted != start.values
        if is_odd.sum() > max(1, self._is_bond.sum() / 3):
            return

        yield self._off_alike(few, start, is_odd)
        if is_odd.sum() > 1:
            names = bond_names(few, is_odd)
            said = f"{_bonds_are(is_odd)} of another strength than the model's: {names}."
            yield start.plus(few.fitted, Cause("couplings", said), MANY_FITTED)

    def _off_alike(self, fit: Fit, start: _Change, chosen: Mask) -> _Change:
        """The `chosen` bonds are all off by one factor, which `fit` gives."""
        ratio, error = ratio_to(fit, start.values, chosen)
        noise = CLEAR * error
        usual = min(RATIOS, key=lambda each: abs(each - ratio))
        if abs(ratio - usual) <= noise < MOST_RATIO_NOISE:
            ratio = usual
            how = RATIOS[usual]
        else:
            word = "weak" if abs(ratio) < 1 else "strong"
            how = f"{word}, at about {ratio:.2g} of the model's strength"

        said = f"{_bonds_are(chosen)} {how}: {bond_names(fit, chosen)}."
        if self._wraps_round(chosen):
            ending = ": is the sampler's boundary open?" if abs(ratio) <= noise else "."
            said += f" They are a lattice's wrap-around bonds{ending}"
        values = np.where(chosen, ratio * start.values, start.values)
        return start.plus(values, Cause("couplings", said), UNUSUAL)

    def _wraps_round(self, chosen: Mask) -> bool:
        """Along a lattice's axis, the bond that wraps round spans the next axis's stride less its own."""
        spans = set(self._spans[self._is_bond].tolist())
        own = set(self._spans[chosen].tolist())
        if not len(own) < len(spans) <= MOST_FAMILIES:
            return False

        wrapping = set()
        for stride in spans:
            for next_stride in (*spans, self._n):
                if next_stride % stride == 0 and next_stride > 2 * stride:
                    wrapping.add(next_stride - stride)
        are_whole_families = chosen.sum() == np.isin(self._spans, list(own)).sum()
        return bool(own <= wrapping and are_whole_families and chosen.sum() > 2)

    def _noise(self, start: _Change) -> Iterator[_Change]:
        variance = excess_variance(self._fit, start.values, self._is_bond)
        if not variance:
            return
        mean_square = float(np.square(start.values[self._is_bond]).mean())
        share = math.sqrt(variance / mean_square)
        if share > MOST_NOISE:
            return

        said = (
            f"The couplings are noisy: they differ from the model's by about {share:.0%} of their rms size. "
            "Are they rounded, or programmed with an error?"
        )
        # In a cold model the fit's errors are too rough to shrink by, so its own values are tried too.
        unshrunk = np.where(self._is_bond, self._fit.fitted, start.values)
        for values in (shrunk(self._fit, start.values, self._is_bond), unshrunk):
            change = start.plus(values, Cause("couplings", said), MANY_FITTED)
            yield replace(change, is_noise=True)

    def _extra_bonds(self, change: _Change) -> Iterator[_Change]:
        fit = self._fit
        is_absent = ~self._is_field & ~self._is_bond
        is_extra = is_absent & (np.abs(fit.fitted) > (self._beyond_luck + 1) * fit.errors)
        if is_extra.any():
            names = bond_names(fit, is_extra)
            said = f"{_bonds_are(is_extra)} in the draws and not in the model: {names}."
            values = np.where(is_extra, fit.fitted, change.values)
            yield change.plus(values, Cause("couplings", said), UNUSUAL)

    def _fields(self, change: _Change) -> Iterator[_Change]:
        """One stray field on every site; stray fields on a few sites; or another one on each."""
        fit = self._fit
        gaps = np.where(self._is_field, fit.fitted - change.values, 0.0)

        # With no other mistake, this guess is already among those of `Scales`.
        weights = np.where(self._is_field, 1 / fit.errors**2, 0.0)
        shift = float(weights @ gaps / weights.sum())
        if change.mistakes and abs(shift) * math.sqrt(weights.sum()) > CLEAR:
            shifts = np.where(self._is_field, shift, 0.0)
            yield change.plus(change.values + shifts, stray_field(shift), FITTED)

        is_odd = np.abs(gaps) > self._beyond_luck * fit.errors
        if 0 < is_odd.sum() <= max(1, self._n / 4):
            first_few = np.flatnonzero(is_odd)[: MOST_LISTED + 1]
            sizes = listed([f"{gaps[site]:+.2g} on x{site}" for site in first_few])
            said = f"There is a stray field on {is_odd.sum():,} of the sites: about {sizes}."
            shifts = np.where(is_odd, gaps, 0.0)
            yield change.plus(change.values + shifts, Cause("field", said), UNUSUAL)

        if variance := excess_variance(fit, change.values, self._is_field):
            said = f"There are stray fields that differ from site to site, of about {math.sqrt(variance):.2g} rms."
            values = shrunk(fit, change.values, self._is_field)
            yield change.plus(values, Cause("field", said), MANY_FITTED)


def _bonds_are(chosen: Mask) -> str:
    return "1 bond is" if chosen.sum() == 1 else f"{chosen.sum():,} bonds are"
