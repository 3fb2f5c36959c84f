"""The diagnosis of draws that failed and are taken as independent, or as the chains that they were said to be."""

from dataclasses import replace

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.truth.known import Truth
from ....sampler.runtime.runs import one_blas_thread
from ...formats.draws.spins import Draws
from ..results import Result
from . import copies, order, stuck
from .case import FEWEST_ROWS, Case
from .causes import Cause, Diagnosis
from .contrast import LEAD, solved
from .guess import Guess
from .other_model import Outcome, contest
from .predictions import left_over, local_scores
from .readings import AS_GIVEN
from .seen import by_the_tests, has_a_constant, seen_in
from .short_runs import Match, ShortRuns

Account = tuple[Cause, ...]

# In nats. With so much to go on, a guess that meets its predictions is not mimicking a short run.
DECISIVE = 300.0
SHARED_SEED = Cause("copied", "Chains end as copies of each other: do they share a seed?")
RUNS_IN_WORDS = {"too-short": "runs that are too short", "simultaneous": "simultaneous updates"}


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
        return Diagnosis(seen=_rejections_led_by("chains move", result))
    if "copied chains" in rejected:
        return Diagnosis((SHARED_SEED,), _rejections_led_by("copied chains", result))

    with one_blas_thread():
        case = Case(truth, evidence, result, rng)
        copied = _copied(case)
        found = Diagnosis((copied,)) if copied else _of_the_law(case, source)
        return found.then(Diagnosis(seen=tuple(seen_in(case))))


def diagnose_step(
    truth: Truth, ends: Evidence, result: Result, rng: np.random.Generator
) -> Diagnosis:
    """Of a kernel's chains that started right and went wrong. They are not too short, and have no columns to mix up."""
    found = diagnose(truth, ends, result, rng, Draws(ends.spins, True, (), is_labelled=True))
    causes = tuple(cause for cause in found.causes if cause.code not in ("too-short", "copied"))
    return replace(found, causes=causes)


def _rejections_led_by(test: str, result: Result) -> tuple[str, ...]:
    return tuple(sorted(by_the_tests(result), key=lambda said: test not in said))


def _copied(case: Case) -> Cause | None:
    if not case.is_plain:
        return None
    draws = case.evidence.spins
    if (draws == draws[0]).all():
        return copies.replayed(case.near, draws)
    if case.evidence.ordered and (replayed := copies.replayed(case.near, draws)):
        return replayed

    cause = copies.in_any_order(case.near, draws)
    if cause is None:
        return None
    # Copying leaves the law as it was. A narrow law repeats its states too, and those do not fit the model.
    itself = Guess(AS_GIVEN, case.model, mistakes=(), handicap=0.0)
    distinct = np.unique(case.rows, axis=0)
    return cause if left_over(case, itself, distinct).is_within(0.0) else None


def _of_the_law(case: Case, source: Draws | None) -> Diagnosis:
    """Of draws that are no copies: a run that has not mixed, another model, or a run that is too short."""
    can_fit = len(case.rows) >= FEWEST_ROWS
    if has_a_constant(case):  # no Gibbs measure has one, but a run from an aligned start may
        match = ShortRuns(case).best(fits_locally=False) if can_fit else None
        return Diagnosis((match.cause,) if match else ())
    if not can_fit:
        unmixed = stuck.disagreeing_chains(case)
        return Diagnosis((unmixed,) if unmixed else ())

    outcome = contest(case, source)
    if unmixed := _unmixed(case, outcome):
        return Diagnosis((unmixed,))
    if _is_decisive(outcome):
        return Diagnosis(outcome.standing[0].causes)

    accounts = _against_short_runs(case, outcome)
    if len(accounts) > 1:
        return Diagnosis(seen=(_tie(accounts),))
    return Diagnosis(accounts[0] if accounts else ())


def _unmixed(case: Case, outcome: Outcome) -> Cause | None:
    """A run is blamed for not mixing if the model fits it locally; or if no guess stands, and its H starts apart."""
    disagreeing = stuck.disagreeing_chains(case)
    if outcome.fits_locally:
        return disagreeing or stuck.one_mode(case)
    if disagreeing and not outcome.standing and any(order.burn_ins(case.evidence)):
        return disagreeing
    return None


def _is_decisive(outcome: Outcome) -> bool:
    """Whether one guess stands, and no short run could mimic it."""
    if len(outcome.standing) != 1:
        return False
    (guess,) = outcome.standing
    is_misread = bool(guess.reading.causes)
    return not guess.is_noise and (outcome.gain > DECISIVE or is_misread)


def _against_short_runs(case: Case, outcome: Outcome) -> list[Account]:
    """The standing guesses and the best short run, less those that the other side clearly beats."""
    match = ShortRuns(case).best(outcome.fits_locally)
    if match is None:
        return [guess.causes for guess in outcome.standing]

    rivals = [guess for guess in (*outcome.standing, outcome.nearest) if guess.causes]
    leads = {guess: _lead_of_guess(case, guess, match) for guess in rivals}
    accounts = [guess.causes for guess in outcome.standing if leads[guess] > -LEAD]

    is_unbeaten = all(lead < LEAD for lead in leads.values())
    # On a hot model, part of a sweep mimics any higher temperature.
    gives_way = bool(accounts) and match.sweeps < 1
    if is_unbeaten and not gives_way:
        accounts.append((match.cause,))
    return accounts


def _lead_of_guess(case: Case, guess: Guess, match: Match) -> float:
    """In squared standard errors. The guess says that the local scores have mean zero, and the run gives them others.

    A fitted factor would absorb whatever follows the scores of the model's own parts, so that is taken out.
    """
    own = local_scores(case, guess, case.rows).values
    simulated = local_scores(case, guess, match.sample.spins).values

    parts = 2 + len(case.model.terms)  # the field, a uniform field, and each order
    slopes, *_ = np.linalg.lstsq(own[:, :parts], own[:, parts:], rcond=1e-6)
    own_rest = own[:, parts:] - own[:, :parts] @ slopes
    simulated_rest = simulated[:, parts:] - simulated[:, :parts] @ slopes

    fitting, held = np.array_split(simulated_rest, 2)
    direction = solved(np.cov(own_rest.T), fitting.mean(axis=0))
    values = own_rest @ direction
    others = held @ direction

    noise = values.var() / len(values) + 1e-300
    from_guess = values.mean() ** 2 / noise
    from_run = (values.mean() - others.mean()) ** 2 / (noise + others.var() / len(others))
    return float(from_run - from_guess)


def _tie(accounts: list[Account]) -> str:
    kinds = [" and ".join(map(_in_words, account)) for account in accounts]
    return f"These draws cannot tell {' from '.join(kinds)}; more draws might."


def _in_words(cause: Cause) -> str:
    return RUNS_IN_WORDS.get(cause.code, f"an error in the {cause.code}")
