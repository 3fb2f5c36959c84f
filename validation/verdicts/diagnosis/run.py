"""The diagnosis of draws that failed and are taken as independent, or as the chains that they were said to be.

In turn: they are copies, they have not mixed, they follow another model, or they end a kind of run that can be
simulated. A cause is named only if one account is left.
"""

from collections.abc import Sequence

import numpy as np

from ....oracle.distances.evidence import Evidence
from ....oracle.truth.known import Truth
from ....sampler.model import Spins
from ...formats.draws.spins import Draws
from ..results import Result
from . import copies
from .advice import burn_ins
from .case import FEWEST_ROWS, Case
from .causes import Cause, Diagnosis
from .contest import Outcome, contest, left_over
from .contrast import sides_with
from .guesses import Guess
from .runs import Match, ShortRuns
from .seen import by_the_tests, conserved, seen_in

Account = tuple[Cause, ...]

# In nats. With so much to go on, a guess that meets its predictions is not mimicking a short run.
DECISIVE = 300.0
MOST_R_HAT = 1.2
MISSED = 0.2  # of the measure, by runs that are said to be stuck
STRAYS = 0.02  # of their draws, which may lie in the part that is missed
MOST_ESCAPED = 0.25  # of what is missed, after our own sweeps from the draws
SHARED_SEED = Cause("copied", "Chains end as copies of each other: do they share a seed?")
PART_OF_A_SWEEP = "Runs of less than one sweep would look the same."
RUNS_IN_WORDS = {"too-short": "runs that are too short", "simultaneous": "simultaneous updates"}


def diagnose(
    truth: Truth, evidence: Evidence, result: Result, rng: np.random.Generator, source: Draws
) -> Diagnosis:
    """`source` says what is known of the draws' columns and values."""
    for name, causes in (("chains move", ()), ("copied chains", (SHARED_SEED,))):
        if any(test.rejected and test.name == name for test in result.tests):
            seen = by_the_tests(result)
            return Diagnosis(causes, (*(said for said in seen if name in said), *seen))

    case = Case(truth, evidence, result, rng)
    copied = _copied(case)
    accounts = [(copied,)] if copied else _accounts(case, source)
    seen = seen_in(case)
    if len(accounts) > 1:
        kinds = [" and ".join(map(_in_words, account)) for account in accounts]
        tie = f"These draws cannot tell {' from '.join(kinds)}; more draws might."
        return Diagnosis(seen=(tie, *seen))
    return Diagnosis(accounts[0] if accounts else (), tuple(seen))


def _in_words(cause: Cause) -> str:
    return RUNS_IN_WORDS.get(cause.code, f"an error in the {cause.code}")


def _copied(case: Case) -> Cause | None:
    if not case.is_plain:
        return None
    draws = case.evidence.spins
    shows_order = case.evidence.ordered or (draws == draws[0]).all()
    if shows_order and (replayed := copies.replayed(case.near, draws)):
        return replayed

    # Copying leaves the law as it was. A narrow law repeats its states too, and those do not fit the model.
    cause = copies.in_any_order(case.near, draws)
    if cause and left_over(case, Guess(case.model), np.unique(case.rows, axis=0)).is_within(0.0):
        return cause
    return None


def _accounts(case: Case, source: Draws) -> list[Account]:
    """Those that no other clearly beats."""
    can_fit = len(case.rows) >= FEWEST_ROWS
    outcome = Outcome((), gain=0.0)
    if not conserved(
        case
    ):  # no Gibbs measure conserves anything, but a run from an aligned start may
        outcome = contest(case, source) if can_fit else Outcome((), 0.0, fits_locally=True)
        if unmixed := _unmixed(case, outcome):
            return [(unmixed,)]

    guesses = outcome.standing
    accounts = [guess.causes for guess in guesses]
    is_alone = len(guesses) == 1 and not guesses[0].is_noise
    if not can_fit or (is_alone and (outcome.gain > DECISIVE or guesses[0].columns)):
        return accounts

    runs = ShortRuns(case)
    match = runs.best(outcome.fits_locally)
    return _beside_runs(case, guesses, runs, match) if match else accounts


def _beside_runs(
    case: Case, guesses: Sequence[Guess], runs: ShortRuns, match: Match
) -> list[Account]:
    """The accounts that are left once the `guesses` have met a kind of run."""
    accounts = [guess.causes for guess in guesses]
    ends = [runs.sample(case.later(guess.model, guess.read(case.rows))) for guess in guesses]
    by_runs = (match.kind.cause(match.length),)
    if match.is_shown:
        is_beaten = [sides_with(runs.own, match.sample, each) for each in ends]
        return [*(each for each, out in zip(accounts, is_beaten, strict=True) if not out), by_runs]
    if not guesses or any(sides_with(runs.own, each, match.sample) for each in ends):
        return accounts
    if match.kind.sweeps(match.length) >= 1:
        return [*accounts, by_runs]
    # Hardly anyone runs so short a chain, so the guess stays the likely cause.
    return [
        (*others, Cause(last.code, f"{last.sentence} {PART_OF_A_SWEEP}"))
        for *others, last in accounts
    ]


def _unmixed(case: Case, outcome: Outcome) -> Cause | None:
    """A run is blamed for not mixing if the model fits it locally; or if no guess stands, and its H starts apart."""
    chains = case.result.chains
    r_hat = (chains.r_hat or 0) if chains and chains.count > 1 else 0
    if r_hat >= MOST_R_HAT and (
        outcome.fits_locally or (not outcome.standing and burn_ins(case.evidence))
    ):
        said = f"The chains have not mixed: they disagree with each other, with an R-hat of {r_hat:.3g}."
        return Cause("too-short", said)
    if not (outcome.fits_locally and len(case.rows) >= FEWEST_ROWS and case.reference.settled):
        return None

    # The draws keep to one side of a plane, a good part of the measure lies on the other, and sweeps do not cross.
    direction = case.fitting.mean(axis=0)
    edge = np.quantile(case.held @ direction, STRAYS) - 1e-9

    def share_beyond(spins: Spins) -> float:
        return float(np.mean(spins @ direction < edge)) - STRAYS

    missed = share_beyond(case.reference.spins)
    if (
        missed < MISSED
        or share_beyond(case.later(case.model, case.held[:1024])) > MOST_ESCAPED * missed
    ):
        return None
    said = (
        f"The runs are stuck in one mode only: about {missed:.0%} of the measure lies where they never go, "
        "and single flips do not lead there."
    )
    return Cause("too-short", said)
