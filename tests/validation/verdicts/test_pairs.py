"""`picard-asl` is judged by its sequential path, and by pairs that tie its own code to that path."""

from dataclasses import replace

import numpy as np
import pytest

from pspin.oracle.cube import coins
from pspin.oracle.distances.evidence import Evidence
from pspin.oracle.distances.pairs import Pairs
from pspin.oracle.truth.known import Truth
from pspin.sampler import random_model, sk_model
from pspin.sampler.low_accuracy import picard_asl
from pspin.validation import check, sample
from pspin.validation.verdicts.claim import Claim, Context
from pspin.validation.verdicts.judge import judge
from pspin.validation.verdicts.measure.estimate import Range
from tests.faults import catalogue
from tests.support import FALSE_ALARM, MIXTURE, at_most

pytestmark = pytest.mark.usefixtures("verdict_only")

SMALL = random_model(6, MIXTURE)
LARGE = sk_model(128, 0.3)


def pairs_of(twins, own):
    return Pairs(*(Evidence(spins, np.zeros(len(spins))) for spins in (own, twins)))


def checked(model, **options):
    return check(model, "picard-asl", details=False, alpha=FALSE_ALARM, **options).results[0]


def test_the_bound_on_the_share_holds_where_a_few_pairs_differ_in_every_site():
    rng = np.random.default_rng(0)
    twins = coins(200, 4, rng)
    flipped = (np.where(rng.random((200, 1)) < 0.01, -twins, twins) for _ in range(200))
    misses = sum(pairs_of(twins, own).share_at_most(0.02) < 0.01 for own in flipped)
    assert misses <= at_most(0.02, 200)


def test_an_exact_stand_in_does_not_pass_a_sampler_that_its_pairs_show_to_differ():
    """One spin is overwritten, so the true W2 is 2 sqrt(1 / 12)."""
    truth, rng = Truth(SMALL), np.random.default_rng(0)
    stand_in, twins = (truth.source.draws(count, rng) for count in (40_000, 2000))
    own = twins.copy()
    own[:, 0] = 1
    pairs = Pairs(*(Evidence(spins, truth.energies_of(spins)) for spins in (own, twins)))
    result = judge(truth, stand_in, Claim("", "w2", 0.55), FALSE_ALARM, rng, Context(own=pairs.own, pairs=pairs))
    assert result.upper > 0.577
    assert result.verdict != "pass"


def test_an_estimate_is_widened_by_the_pairs_square_on_both_sides():
    twins = coins(100, 1000, np.random.default_rng(0))
    own = twins * np.where(np.arange(1000) < 2, -1, 1).astype(np.int8)
    found = Range(0.1, 0.12, 0.13, 0.15, "").across(pairs_of(twins, own))
    assert (found.low**2, found.value, found.high**2) == pytest.approx((0.0064, 0.13, 0.0305), rel=0.01)


@pytest.mark.parametrize(
    ("model", "options", "verdict"), [(SMALL, {}, "pass"), (LARGE, {"precision": 0.1}, "consistent")]
)
def test_few_draws_are_picards_own_and_the_rounds_are_still_its_own(model, options, verdict):
    result = checked(model, **options)
    assert result.verdict == verdict
    assert 5 * result.pairs.count < result.draws
    assert result.cost == sample(model, "picard-asl", 1)[1].cost


def test_a_given_count_is_of_its_own_draws():
    assert checked(SMALL, draws=100).pairs is None


FAULTS = {
    "fresh noise": catalogue.inside(picard_asl, "picard_sweeps", catalogue.sweeps_on_fresh_noise),
    "a short horizon": catalogue.around(parameters=lambda given: replace(given, horizon=0.5)),
    "a flipped sign": catalogue.temperature(-1),
    "repeated draws": catalogue.around(draws=catalogue.sticky),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_that_the_sequential_path_lacks_is_still_caught(name, monkeypatch):
    FAULTS[name](monkeypatch, "picard-asl")
    result = checked(catalogue.random_instance(8, sk_beta=0.7, disorder_seed=3), epsilon=0.25)
    assert (result.verdict, result.pairs) == ("fail", None)


def test_too_few_sweeps_are_not_hidden_by_a_good_sequential_path():
    result = checked(LARGE, overrides={"steps": 1}, precision=0.1)
    assert result.pairs is None
    assert result.verdict in ("fail", "inconclusive")


def test_a_fault_that_both_share_withholds_exit_0_at_large_n():
    result = checked(LARGE, overrides={"horizon": 0.7}, precision=0.08)
    assert result.pairs
    assert result.verdict in ("fail", "inconclusive")


def test_a_rough_precision_does_not_let_the_pairs_differ_by_more_than_the_target():
    """They are about 0.26 apart, and its own draws are about 0.23 from the truth."""
    assert checked(sk_model(128, 0.5), overrides={"steps": 7}, precision=1.0).pairs is None
