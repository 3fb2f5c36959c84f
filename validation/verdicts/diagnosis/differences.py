"""How the model that the draws do follow differs from the one that was given: in bonds, in fields, or by noise."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oracle.laws.fitting import Fit, fit_seconds, fitted
from sampler.model import Floats
from validation.verdicts.diagnosis.trial import Trial

Mask = NDArray[np.bool_]

SECONDS = 6.0  # planned from the sizes, for the fit
FEWEST_DRAWS = 100
CLEAR = 4.0  # standard errors
MOST_FAMILIES = 16
MOST_NAMED = 6
RATIOS = {0.0: "missing", -1.0: "of the wrong sign", 2.0: "counted twice"}
UNRELATED = (
    "They follow a model whose couplings are unrelated to these: is it another instance, or another order of sites?"
)


@dataclass(frozen=True, eq=False)
class _Guess:
    causes: tuple[str, ...]
    values: Floats


def differences(trial: Trial) -> list[str]:
    """The simplest account of the fit that the tests accept."""
    model = trial.truth.model
    evidence = trial.evidence.thinned(max(1, int(SECONDS / fit_seconds(model))))
    if evidence.count < FEWEST_DRAWS:
        return []
    draws, states = np.unique(evidence.spins, axis=0, return_inverse=True)
    fit = fitted(model, draws, evidence.shares(states.ravel(), len(draws)), evidence.count)
    for guess in _Reading(fit).guesses():
        if guess.causes and trial.accepts(fit.model(guess.values)):
            return list(guess.causes)
    return []


class _Reading:
    def __init__(self, fit: Fit) -> None:
        self._fit, self._n = fit, len(fit.sites[0])
        self._is_field = np.arange(len(fit.given)) < self._n
        self._is_bond = ~self._is_field & (fit.given != 0)
        self._odd = math.sqrt(2 * math.log(len(fit.given))) + 1.5  # standard errors that no coefficient reaches by luck
        gaps = [np.zeros(self._n), *(np.ptp(sites, axis=1) for sites in fit.sites[1:])]
        self._gaps = np.where(self._is_bond, np.concatenate(gaps), 0).astype(np.int64)

    def guesses(self) -> Iterator[_Guess]:
        fit = self._fit
        scale, error = self._ratio(self._is_bond)
        usual = self._is_bond & (np.abs(fit.fitted - self._median() * fit.given) <= CLEAR * fit.errors)
        robust, spread = self._ratio(usual)
        wrong = abs(robust - 1) > CLEAR * spread and robust > CLEAR * spread
        for factor in (1.0, robust)[: 1 + wrong]:
            start = _Guess((), factor * fit.given)
            too = [f"The temperature is wrong too: the draws follow exp({factor:.3g} H)."] * (factor != 1)
            for bonds in (*self._with_families(start), *self._with_single_bonds(start), start):
                whole = self._with_fields(self._with_extra_bonds(bonds))
                ratio, doubt = self._ratio(self._is_bond & (whole.values == start.values), start.values)
                if (
                    whole.causes
                    and abs(ratio - 1) <= CLEAR * doubt
                    and self._misfit(whole.values, slice(None)) <= CLEAR
                ):
                    yield _Guess((*whole.causes, *too), whole.values)
        if self._misfit(scale * fit.given, self._is_bond) > CLEAR:
            yield self._noisy(scale, error)

    def _ratio(self, chosen: Mask, values: Floats | None = None) -> tuple[float, float]:
        """The factor that best takes the chosen `values` to the fitted ones, and its standard error."""
        given, weights = (self._fit.given if values is None else values)[chosen], self._fit.errors[chosen] ** -2
        information = float(weights @ given**2) + 1e-100
        return float(weights * given @ self._fit.fitted[chosen]) / information, information**-0.5

    def _median(self) -> float:
        given, fitted_values, errors = (
            each[self._is_bond] for each in (self._fit.given, self._fit.fitted, self._fit.errors)
        )
        if not len(given):
            return 1.0
        return float(
            np.quantile(fitted_values / given, 0.5, weights=(given / errors) ** 2 + 1e-100, method="inverted_cdf")
        )

    def _misfit(self, values: Floats, chosen: Mask | slice) -> float:
        """Chi-square's excess in its own standard errors, with room for the roughness of the fit's."""
        squares = np.square((self._fit.fitted - values) / self._fit.errors)[chosen]
        return float((squares.sum() / 1.3 - len(squares)) / math.sqrt(2 * max(1, len(squares))))

    def _with_families(self, start: _Guess) -> Iterator[_Guess]:
        """A lattice's bonds fall into a few families, by how far apart their sites are numbered. Each is one test."""
        families = np.unique(self._gaps[self._is_bond])
        if len(families) <= min(MOST_FAMILIES, self._is_bond.sum() / 3):
            ratios = [self._ratio(self._gaps == gap, start.values) for gap in families]
            odd = [gap for gap, (ratio, error) in zip(families, ratios, strict=True) if abs(ratio - 1) > CLEAR * error]
            if 0 < (chosen := np.isin(self._gaps, odd)).sum() <= self._is_bond.sum() / 2:
                yield self._changed(start, chosen)

    def _with_single_bonds(self, start: _Guess) -> Iterator[_Guess]:
        fit = self._fit
        odd = self._is_bond & (np.abs(fit.fitted - start.values) > self._odd * fit.errors)
        if not 0 < odd.sum() <= max(1, self._is_bond.sum() / 2):
            return
        ratio = self._ratio(odd, start.values)[0]
        gain = np.square(fit.fitted - start.values) - np.square(fit.fitted - ratio * start.values)
        # A fainter bond joins them if it is as much likelier at their ratio as such bonds are rare.
        joined = odd | (self._is_bond & (gain / fit.errors**2 / 2 > 1 + math.log(self._is_bond.sum() / odd.sum())))
        yield self._changed(start, joined)
        if odd.sum() > 1:
            said = f"{self._listed(odd)} of another strength than the model's: {self._names(odd)}."
            yield _Guess((said,), np.where(odd, fit.fitted, start.values))

    def _changed(self, start: _Guess, chosen: Mask) -> _Guess:
        ratio, error = self._ratio(chosen, start.values)
        usual = min(RATIOS, key=lambda each: abs(each - ratio))
        how = f"{'weak' if abs(ratio) < 1 else 'strong'}, at about {ratio:.2g} of the model's strength"
        if abs(ratio - usual) <= CLEAR * error:
            ratio, how = usual, RATIOS[usual]
        said = f"{self._listed(chosen)} {how}: {self._names(chosen)}."
        if self._wraps_round(chosen):
            said += " They are a lattice's wrap-around bonds" + (
                ": is the sampler's boundary open?" if ratio == 0 else "."
            )
        return _Guess((said,), np.where(chosen, ratio * start.values, start.values))

    def _wraps_round(self, chosen: Mask) -> bool:
        """Along an axis of stride a, the bond that wraps round spans the next stride less a."""
        gaps = set(self._gaps[self._is_bond].tolist())
        spans = (
            {b - a for a in gaps for b in (*gaps, self._n) if b % a == 0 and b > 2 * a}
            if len(gaps) <= MOST_FAMILIES
            else set()
        )
        own = set(self._gaps[chosen].tolist())
        return len(own) < len(gaps) and own <= spans and chosen.sum() == np.isin(self._gaps, list(own)).sum() > 2

    def _with_extra_bonds(self, guess: _Guess) -> _Guess:
        fit = self._fit
        extra = ~self._is_field & ~self._is_bond & (np.abs(fit.fitted) > (self._odd + 0.5) * fit.errors)
        if not extra.any():
            return guess
        said = f"{self._listed(extra)} in the draws and not in the model: {self._names(extra)}."
        return _Guess((*guess.causes, said), np.where(extra, fit.fitted, guess.values))

    def _with_fields(self, guess: _Guess) -> _Guess:
        fit, values, said = self._fit, guess.values.copy(), []
        gaps, errors = (fit.fitted - values)[: self._n], fit.errors[: self._n]
        shift, odd = float(np.average(gaps, weights=errors**-2)), np.abs(gaps) > self._odd * errors
        if abs(shift) * math.sqrt((errors**-2).sum()) > CLEAR and (np.abs(gaps - shift) <= self._odd * errors).all():
            values[: self._n] += shift
            said = [f"There is a stray field of about {shift:.2g} on every site."]
        elif 0 < odd.sum() <= max(1, self._n / 4):
            values[: self._n][odd] += gaps[odd]
            sizes = ", ".join(f"{gaps[site]:+.2g} on x{site}" for site in np.flatnonzero(odd)[:MOST_NAMED])
            said = [
                f"There is a stray field on {odd.sum():,} of the sites: about "
                f"{sizes}{', ...' * int(odd.sum() > MOST_NAMED)}."
            ]
        elif self._misfit(values, self._is_field) > CLEAR:
            values[: self._n] += gaps
            size = math.sqrt(max(0.0, float(np.mean(gaps**2 - errors**2))))
            said = [f"There are stray fields that differ from site to site, of about {size:.2g} rms."]
        return _Guess((*guess.causes, *said), values)

    def _noisy(self, scale: float, error: float) -> _Guess:
        fit, bonds = self._fit, self._is_bond
        excess = np.square(fit.fitted - scale * fit.given)[bonds] - fit.errors[bonds] ** 2
        noise, size = math.sqrt(max(0.0, float(excess.mean()))), math.sqrt(float(np.square(fit.given[bonds]).mean()))
        error = math.hypot(error, noise / size / math.sqrt(bonds.sum()))
        if scale < 3 * error:
            return _Guess((UNRELATED,), fit.fitted)
        said = f"The couplings are noisy: they differ from the model's by about {noise / size:.0%} of their rms size."
        said += " Are they rounded, or programmed with an error?"
        said += f" They are also {scale:.2g} times as strong." * (abs(scale - 1) > CLEAR * error)
        fields = self._with_fields(_Guess((), np.where(self._is_field, fit.given, fit.fitted)))
        return _Guess((said, *fields.causes), fit.fitted)

    def _listed(self, chosen: Mask) -> str:
        return f"{chosen.sum():,} bond{' is' if chosen.sum() == 1 else 's are'}"

    def _names(self, chosen: Mask) -> str:
        masks = np.split(chosen, np.cumsum([len(group) for group in self._fit.sites])[:-1])
        rows = [
            row for group, mask in zip(self._fit.sites, masks, strict=True) for row in group[mask][:MOST_NAMED].tolist()
        ]
        return ", ".join(" ".join(f"x{site}" for site in row) for row in rows[:MOST_NAMED]) + ", ..." * int(
            chosen.sum() > MOST_NAMED
        )
