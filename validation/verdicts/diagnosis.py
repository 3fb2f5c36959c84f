"""The likely cause of a failure: each usual mistake is undone in turn, and named if the tests then accept."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import quadratic_assignment

from oracle.distances.evidence import Evidence
from sampler.build import scaled
from sampler.model import Model, Spins
from validation.verdicts.battery.run import Null, run_tests
from validation.verdicts.results import Result, Temperature
from validation.verdicts.truth.known import Truth

FACTORS = {
    -1.0: "The sign is flipped: the draws follow exp(-H). Was H passed where an energy is expected, or the reverse?",
    2.0: "The inverse temperature is twice the model's: is each pair counted as both (i, j) and (j, i)?",
    0.5: "The inverse temperature is half the model's: is the factor 2 missing from a flip's change in H?",
    math.sqrt(
        2
    ): "The inverse temperature is sqrt(2) times the model's: was the SK beta = sqrt(2) beta_2 used as beta_2?",
    math.sqrt(
        0.5
    ): "The inverse temperature is 1/sqrt(2) of the model's: was beta_2 used as the SK beta = sqrt(2) beta_2?",
}
PATIENCE = 1.0  # seconds, for the exact truth of each model that is tried
UNKNOWN = "unknown; none of the usual mistakes fits these draws."
FEWEST_EFFECTIVE = 100
ANNEALED = 3.0  # times the model's inverse temperature
FIT_LEVEL, FIT_TOLERANCE = 1e-4, 0.02
MOST_SPINS = 2**22
MATCHING_STARTS = 60


def diagnose(truth: Truth, evidence: Evidence, result: Result, rng: np.random.Generator) -> tuple[str, ...]:
    if result.verdict != "fail":
        return ()
    draws, values = evidence.spins, evidence.energies
    if len(draws) > 1 and not (draws != draws[0]).any():
        said = f"All {len(draws):,} draws are identical: is every read given the same seed?"
        best = truth.has("moments") and math.isclose(values[0], truth.reference.moments.highest_energy)
        return (said + " It is the most likely state, so they may also be annealed rather than sampled." * best,)
    rejected, causes = {test.name: test.detail for test in result.tests if test.rejected}, []
    if seen := next(
        (rejected[name] for name in ("copied chains", "repetition", "serial correlation") if name in rejected), None
    ):
        causes.append(f"The run repeats itself ({seen}): do batches, chains or workers share a seed?")
    else:
        some, tolerance = evidence.thinned(MOST_SPINS // truth.model.n + 1), min(FIT_TOLERANCE, result.tolerance)
        if not _fits(truth, some, some.spins, tolerance, rng):
            mistakes = _mistakes(truth, some.spins, result.temperature, rng)
            causes += [cause for cause, other, undone in mistakes if _fits(other, some, undone, tolerance, rng)]
            causes = causes or list(_other_temperature(truth, some, result.temperature, tolerance, rng))
        if not causes and not evidence.ordered and evidence.worth is None:
            causes += _counts_of_a_chain(truth, some, tolerance, rng)
        if not causes and "duplicates" in rejected:
            causes.append("Rare states are repeated: draws may have been copied, resampled, or made from one seed.")
    fit = result.temperature
    too_cold = fit and (
        fit.factor > ANNEALED if fit.factor is not None else (result.energy_deficit and result.energy_deficit.value < 0)
    )
    if too_cold:
        causes.insert(
            0, "The draws crowd the top of H: they look annealed rather than sampled. Hold the temperature fixed."
        )
    return tuple(causes) or (UNKNOWN,)


def _mistakes(
    truth: Truth, draws: Spins, fit: Temperature | None, rng: np.random.Generator
) -> Iterator[tuple[str, Truth, Spins]]:
    model = truth.model
    for factor, cause in FACTORS.items():
        if fit and fit.factor is not None and abs(fit.factor - factor) <= 0.05 * abs(factor) + _half_width(fit):
            yield cause, _quick(scaled(model, factor)), draws
    if model.field.any() or any(terms.order % 2 for terms in model.terms):
        yield "Every spin is reversed: are 0 and 1 mapped the other way? Here 1 is spin +1.", truth, -draws
    if model.field.any() and model.terms:
        yield (
            "The field is missing: the draws follow the couplings alone.",
            _quick(replace(model, field=np.zeros(model.n))),
            draws,
        )
    if model.max_order > 2:
        pairwise = Model(model.field, tuple(terms for terms in model.terms if terms.order == 2), model.betas)
        yield "The terms above order 2 are missing: the draws follow the rest of the model.", _quick(pairwise), draws
    sites = list(range(model.n))
    orders = {
        "reversed, as with a bit string read from the right": sites[::-1],
        "sorted as text (0, 1, 10, 11, 2, ...)": np.argsort(sorted(sites, key=str)).tolist(),
        "shifted by one": [*sites[1:], 0],
        "shifted back by one": [sites[-1], *sites[:-1]],
    }
    if truth.has("pairs") and (matched := _matched_columns(truth, draws, rng)) not in orders.values():
        orders[f"shuffled; the sites seem to be in columns {', '.join(map(str, matched))}"] = matched
    for how, order in orders.items():
        if order != sites:
            yield f"The column order is wrong: {how}.", truth, np.ascontiguousarray(draws[:, order])


def _other_temperature(
    truth: Truth, evidence: Evidence, fit: Temperature | None, tolerance: float, rng: np.random.Generator
) -> Iterator[str]:
    if (
        fit
        and fit.factor is not None
        and _fits(_quick(scaled(truth.model, fit.factor)), evidence, evidence.spins, tolerance, rng)
    ):
        if abs(fit.factor) <= _half_width(fit):
            yield "The draws look like fair coins: does the sampler see the model at all, and run long enough?"
        else:
            yield f"The temperature is wrong: the draws follow exp({fit.factor:.3g} H)."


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


def _quick(model: Model) -> Truth:
    return Truth(model, patience=PATIENCE)


def _counts_of_a_chain(truth: Truth, evidence: Evidence, tolerance: float, rng: np.random.Generator) -> Iterator[str]:
    time = 2
    while len(evidence.spins) >= FEWEST_EFFECTIVE * time:
        if _fits(truth, replace(evidence, worth=1 / time), evidence.spins, tolerance, rng):
            yield (
                f"The counts of a right but correlated chain look like this: they fit if about {time:,} draws "
                "are worth one. "
                "So would a small error. Counts have lost their order; give the draws as they came, with --chains."
            )
            return
        time *= 2


def _fits(truth: Truth, evidence: Evidence, draws: Spins, tolerance: float, rng: np.random.Generator) -> bool:
    """With `draws` in place of the evidence's own."""
    undone, null = (
        replace(evidence, spins=draws, energies=truth.energies_of(draws), ordered=False),
        Null(tolerance, tolerance * truth.model.n),
    )
    return not run_tests(truth, undone, null, (), FIT_LEVEL, rng).rejections


def _half_width(fit: Temperature) -> float:
    return math.inf if fit.lower is None or fit.upper is None else (fit.upper - fit.lower) / 2
