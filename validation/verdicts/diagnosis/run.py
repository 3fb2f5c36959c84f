"""Tries each kind of explanation in turn, the plainest first."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from oracle.distances.evidence import Evidence
from validation.verdicts.diagnosis import dynamics
from validation.verdicts.diagnosis.differences import UNRELATED, differences
from validation.verdicts.diagnosis.mistakes import COINS, usual_mistakes
from validation.verdicts.diagnosis.trial import Trial
from validation.verdicts.results import Result
from validation.verdicts.truth.known import Truth

UNKNOWN = "unknown; none of the usual mistakes fits these draws."
FEWEST_EFFECTIVE = 100
ANNEALED = 3.0  # times the model's inverse temperature
TOLERANCE = 0.02
MOST_SPINS = 2**22


def diagnose(
    truth: Truth,
    evidence: Evidence,
    result: Result,
    rng: np.random.Generator,
    orders: Mapping[str, list[int]] | None = None,
) -> tuple[str, ...]:
    """`orders` are those that the columns are known to be likely to have, if not the model's."""
    if result.verdict != "fail":
        return ()
    draws, values = evidence.spins, evidence.energies
    if len(draws) > 1 and not (draws != draws[0]).any():
        said = f"All {len(draws):,} draws are identical: is every read given the same seed?"
        best = truth.has("moments") and math.isclose(values[0], truth.reference.moments.highest_energy)
        return (said + " It is the most likely state, so they may also be annealed rather than sampled." * best,)
    rejected = {test.name: test.detail for test in result.tests if test.rejected}
    if seen := [rejected[name] for name in ("copied chains", "repetition", "serial correlation") if name in rejected]:
        causes = [f"The run repeats itself ({seen[0]}): do batches, chains or workers share a seed?"]
    else:
        trial = Trial(truth, evidence.thinned(MOST_SPINS // truth.model.n + 1), min(TOLERANCE, result.tolerance), rng)
        causes = _of_the_law(trial, evidence, orders or {})
        if not causes and "duplicates" in rejected:
            causes.append("Rare states are repeated: draws may have been copied, resampled, or made from one seed.")
    fit, deficit = result.temperature, result.energy_deficit
    if fit and (fit.factor > ANNEALED if fit.factor is not None else (deficit and deficit.value < 0)):
        causes.insert(
            0, "The draws crowd the top of H: they look annealed rather than sampled. Hold the temperature fixed."
        )
    return tuple(causes) or (UNKNOWN,)


def burn_in_to_give(truth: Truth, evidence: Evidence, rng: np.random.Generator) -> tuple[str, ...]:
    """Early draws that are off make a run look dependent too."""
    return tuple(dynamics.early_steps(Trial(truth, evidence, 0.0, rng), evidence))


def _of_the_law(trial: Trial, whole: Evidence, orders: Mapping[str, list[int]]) -> list[str]:
    runs = dynamics.affordable(trial)
    if causes := list(dynamics.one_mode(trial)) or (runs and list(dynamics.conserved(trial))):
        return causes
    if trial.accepts():  # then every small change would be accepted too
        return []
    usual, fitted = usual_mistakes(trial, orders)
    if usual and (not fitted or usual == [COINS]):
        return usual
    # A fitted temperature can hide other things, and a fitted model can mimic a chain's mistakes.
    if causes := list(dynamics.early_steps(trial, whole)):
        return causes
    in_running = (list(dynamics.updated_together(trial)) or list(dynamics.no_burn_in(trial))) if runs else []
    if in_running and not usual:
        return in_running
    if not usual and not whole.ordered and whole.worth is None and (causes := list(_counts_of_a_chain(trial))):
        return causes
    if (causes := differences(trial)) == [UNRELATED]:
        return usual or [f"{UNKNOWN} {UNRELATED}"]
    return (in_running or causes) if causes else [*usual, *in_running]


def _counts_of_a_chain(trial: Trial) -> Iterator[str]:
    time = 2
    while len(trial.evidence.spins) >= FEWEST_EFFECTIVE * time:
        if replace(trial, evidence=replace(trial.evidence, worth=1 / time)).accepts():
            yield (
                f"The counts of a right but correlated chain look like this: they fit if about {time:,} draws are "
                "worth one. So would a small error. Counts have lost their order; give the draws as they came, with "
                "--chains."
            )
            return
        time *= 2
