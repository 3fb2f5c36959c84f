"""The diagnosis of draws that failed and are taken as independent, or as the chains that they were said to be."""

from dataclasses import replace

import numpy as np

from oracle.distances.evidence import Evidence
from sampler.runtime.chunks import one_blas_thread
from validation.formats.draws.spins import Draws
from validation.verdicts.diagnosis import order, stuck
from validation.verdicts.diagnosis.case import FEWEST_ROWS, Case
from validation.verdicts.diagnosis.causes import Cause, Diagnosis
from validation.verdicts.diagnosis.contrast import LEAD, solved
from validation.verdicts.diagnosis.guess import Guess
from validation.verdicts.diagnosis.other_model import contest
from validation.verdicts.diagnosis.predictions import left_over, local_scores
from validation.verdicts.diagnosis.readings import AS_GIVEN
from validation.verdicts.diagnosis.seen import by_the_tests, has_a_constant, seen_in
from validation.verdicts.diagnosis.short_runs import Match, ShortRuns
from validation.verdicts.results import Result
from validation.verdicts.truth.known import Truth

# nats; with so much to go on, a guess that meets its predictions is not mimicking a short run
DECISIVE = 300.0
SHARED_SEED = Cause("copied", "Chains end as copies of each other: do they share a seed?")


def diagnose(
    truth: Truth,
    evidence: Evidence,
    result: Result,
    rng: np.random.Generator,
    source: Draws | None = None,
) -> Diagnosis:
    """`source` says what is known of the draws' columns and values."""
    rejected = {test.name for test in result.tests if test.rejected}
    if "chains move" in rejected:
        return Diagnosis(seen=tuple(_first(result, "chains move")))
    if "copied chains" in rejected:
        return Diagnosis((SHARED_SEED,), tuple(_first(result, "copied chains")))

    with one_blas_thread():
        case = Case(truth, evidence, result, rng)
        found = _copies(case) or _of_the_law(case, source)
        return found.then(Diagnosis(seen=tuple(seen_in(case))))


def diagnose_step(
    truth: Truth, ends: Evidence, result: Result, rng: np.random.Generator
) -> Diagnosis:
    """Of a kernel's chains that started right and went wrong. They are not too short, and have no columns to mix up."""
    found = diagnose(truth, ends, result, rng, Draws(ends.spins, True, (), is_labelled=True))
    return replace(
        found,
        causes=tuple(cause for cause in found.causes if cause.code not in ("too-short", "copied")),
    )


def _first(result: Result, test: str) -> list[str]:
    return sorted(by_the_tests(result), key=lambda said: test not in said)


def _copies(case: Case) -> Diagnosis | None:
    draws = case.evidence.spins
    if not case.is_plain:
        return None
    varies = bool((draws != draws[0]).any())
    if (case.evidence.ordered or not varies) and (cause := order.replayed(case.near, draws)):
        return Diagnosis((cause,))
    if varies and (cause := order.copies_in_any_order(case.near, draws)):
        # Copying leaves the law as it was. A narrow law repeats its states too, and those do not fit the model.
        itself = Guess(AS_GIVEN, case.model, (), 0.0)
        if left_over(case, itself, np.unique(case.rows, axis=0)).is_within(0.0):
            return Diagnosis((cause,))
    return None


def _of_the_law(case: Case, source: Draws | None) -> Diagnosis:
    unmixed = stuck.disagreeing_chains(case)
    if has_a_constant(case):  # no Gibbs measure has one, but a run from an aligned start may
        match = ShortRuns(case).best(fits_locally=False) if len(case.rows) >= FEWEST_ROWS else None
        return Diagnosis((match.cause,) if match else ())
    if len(case.rows) < FEWEST_ROWS:
        return Diagnosis((unmixed,) if unmixed else ())

    outcome = contest(case, source)
    if outcome.fits_locally and (cause := unmixed or stuck.one_mode(case)):
        return Diagnosis((cause,))
    guesses = outcome.standing
    if unmixed and not guesses and any(order.burn_ins(case.evidence)):
        return Diagnosis((unmixed,))
    if (
        len(guesses) == 1
        and not guesses[0].is_noise
        and (outcome.gain > DECISIVE or guesses[0].reading.causes)
    ):
        return Diagnosis(guesses[0].causes)

    match = ShortRuns(case).best(outcome.fits_locally)
    accounts = [guess.causes for guess in guesses]
    if match:
        leads = {
            guess: _lead_of_guess(case, guess, match)
            for guess in (*guesses, outcome.nearest)
            if guess.causes
        }
        accounts = [guess.causes for guess in guesses if leads[guess] > -LEAD]
        # on a hot model, part of a sweep mimics any higher temperature
        is_unusual = match.sweeps < 1
        if all(lead < LEAD for lead in leads.values()) and not (accounts and is_unusual):
            accounts.append((match.cause,))
    if len(accounts) > 1:
        return Diagnosis(seen=(_tie(accounts),))
    return Diagnosis(accounts[0] if accounts else ())


def _lead_of_guess(case: Case, guess: Guess, match: Match) -> float:
    """In squared standard errors. The guess says that the local scores have mean zero, and the run gives them others.

    A fitted factor would absorb whatever follows the scores of the model's own parts, so that is taken out.
    """
    own, _ = local_scores(case, guess, case.rows)
    simulated, _ = local_scores(case, guess, match.sample.spins)
    fitted = 2 + len(case.model.terms)
    slopes = np.linalg.lstsq(own[:, :fitted], own[:, fitted:], rcond=1e-6)[0]
    own = own[:, fitted:] - own[:, :fitted] @ slopes
    fitting, held = np.array_split(simulated[:, fitted:] - simulated[:, :fitted] @ slopes, 2)

    direction = solved(np.cov(own.T), fitting.mean(axis=0))
    values = own @ direction
    others = held @ direction
    noise = values.var() / len(values) + 1e-300
    from_guess = values.mean() ** 2 / noise
    from_run = (values.mean() - others.mean()) ** 2 / (noise + others.var() / len(others))
    return float(from_run - from_guess)


def _tie(accounts: list[tuple[Cause, ...]]) -> str:
    names = {"too-short": "runs that are too short", "simultaneous": "simultaneous updates"}
    kinds = (
        " and ".join(names.get(cause.code, f"an error in the {cause.code}") for cause in each)
        for each in accounts
    )
    return f"These draws cannot tell {' from '.join(kinds)}; more draws might."
