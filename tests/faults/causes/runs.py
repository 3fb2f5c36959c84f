"""The runs: for each number, a model, a bug and a count of draws. Every third is held out."""

import time
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

from pspin.oracle.truth.known import Truth
from pspin.sampler import lattice_model, random_model, regular_model, sk_model
from pspin.validation.defaults import DEFAULT_ALPHA
from pspin.validation.formats.draws.spins import Draws
from pspin.validation.verdicts import outside
from pspin.validation.verdicts.budget import RISK_SHARE, alpha_left
from pspin.validation.verdicts.claim import Claim
from tests.faults.causes.bugs import LISTED, UNLISTED, UNSEEN, Bug

COUNTS = (250, 1000, 4000, 20_000)
MOST_SPINS = 2**20


def lattice(side, couplings, factor, field=0.0, periodic=False):
    shared = {"couplings": couplings, "inverse_temperature": factor, "field": field, "periodic": periodic}
    return lambda seed: lattice_model((side, side), rng=seed, **shared)


HOT = {
    "SK 9, hot": lambda seed: sk_model(9, 0.8, 0.2, seed),
    "orders 2+3, 14, hot": lambda seed: random_model(14, {2: 0.4, 3: 0.3}, 0.1, seed),
    "SK 64, hot": lambda seed: sk_model(64, 0.6, 0.1, seed),
    "SK 128, hot": lambda seed: sk_model(128, 0.5, 0.0, seed),
    "glass 6 x 6, hot": lattice(6, "gaussian", 0.5, 0.1, True),
    "ferromagnet 10 x 10, hot": lattice(10, "ferro", 0.3),
    "glass 16 x 16, hot": lattice(16, "pm1", 0.4),
}
COLD = {
    "SK 10, cold": lambda seed: sk_model(10, 2.5, 0.2, seed),
    "SK 18, cold": lambda seed: sk_model(18, 2.0, 0.0, seed),
    "glass 4 x 4, cold": lattice(4, "gaussian", 2.0, 0.1),
    "glass 8 x 8, cold": lattice(8, "pm1", 1.5),
    "glass 12 x 12, cold": lattice(12, "gaussian", 1.5, 0.1),
    "ferromagnet 8 x 8, cold": lattice(8, "ferro", 0.6, 0.01),
    "ferromagnet 16 x 16, cold": lattice(16, "ferro", 0.55),
    "3-regular 60, cold": lambda seed: regular_model(60, 3, couplings="pm1", inverse_temperature=1.5, rng=seed),
}
MODELS = HOT | COLD


@dataclass(frozen=True)
class Outcome:
    number: int
    bug: Bug
    model: str
    draws: int
    causes: tuple[str, ...]
    verdict_seconds: float
    diagnosis_seconds: float

    @property
    def is_false(self):
        return not set(self.causes) <= set(self.bug.true)

    @property
    def is_named(self):
        return self.bug.is_listed and self.bug.true[0] in self.causes


def is_held_out(number):
    return number % 3 == 2


@cache
def truth_of(name, held_out):
    """The runs that are held out have instances of their own."""
    return Truth(MODELS[name](int(held_out)), risk=RISK_SHARE * DEFAULT_ALPHA)


def bug_of(number):
    """Two in three are on our list, and each comes in turn."""
    turn, place = divmod(number // 3, 3)
    if place < 2:
        return LISTED[(2 * turn + place + 5 * (number % 3)) % len(LISTED)]
    others = UNSEEN + UNLISTED if is_held_out(number) else UNLISTED
    return others[(turn + 5 * (number % 3 == 1)) % len(others)]


def run_of(number, bug=None):
    rng = np.random.default_rng(number)
    bug = bug or bug_of(number)
    names = [name for name in MODELS if bug.applies(truth_of(name, is_held_out(number)).model, name in COLD)]
    name = names[rng.integers(len(names))]
    truth = truth_of(name, is_held_out(number))
    count = int(rng.choice([each for each in COUNTS if each * truth.model.n <= MOST_SPINS]))
    spins = np.ascontiguousarray(bug.make(truth.model, count, rng), np.int8)
    return bug, name, truth, Draws(spins, True, ())


def outcome_of(number, bug=None):
    """None if the draws do not fail."""
    bug, name, truth, draws = run_of(number, bug)
    claim = Claim("draws", "tv", None)
    spent = []
    started = time.perf_counter()
    with pytest.MonkeyPatch.context() as patch:
        for step in ("by_an_option", "diagnose"):
            patch.setattr(outside, step, timed(getattr(outside, step), spent))
        result = outside.judge_draws(truth, draws, claim, alpha_left(truth, DEFAULT_ALPHA), number)
    verdict_seconds = time.perf_counter() - started - sum(spent)
    if result.verdict != "fail":
        return None
    bug = replace(bug, make=None, applies=None)  # so that it can be sent between processes
    return Outcome(number, bug, name, len(draws.spins), result.causes, verdict_seconds, sum(spent))


def timed(function, spent):
    def run(*arguments):
        started = time.perf_counter()
        found = function(*arguments)
        spent.append(time.perf_counter() - started)
        return found

    return run
