"""Evidence that speaks against the draws withholds exit 0, and leaves right samplers alone."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from pspin import oracle
from pspin.oracle.cube import draw_indices, spins_of
from pspin.oracle.distances.evidence import Evidence
from pspin.oracle.truth.known import Truth
from pspin.sampler import lattice_model, random_model, sk_model
from pspin.sampler.build import scaled
from pspin.validation import audit, draw_exactly
from pspin.validation.defaults import DEFAULT_ALPHA
from pspin.validation.formats.functions import UserSampler
from pspin.validation.verdicts.claim import DRAWS_ALONE, Claim, Form
from pspin.validation.verdicts.measure.findings import measure
from pspin.validation.verdicts.outside import judge_function
from pspin.validation.verdicts.rule import ruling
from tests import kernels
from tests.support import FALSE_ALARM, MIXTURE, at_most, copies_of

pytestmark = pytest.mark.usefixtures("verdict_only")

SMALL = random_model(8, {2: 0.4, 3: 0.1}, 0.1)
LARGE, draw_large = copies_of(SMALL, 8)
TINY = random_model(5, {2: 0.4}, 0.1)


def facts_of(draws, epsilon):
    truth = Truth(LARGE)
    evidence = Evidence(draws, truth.energies_of(draws))
    return measure(truth, evidence, Claim("", "tv", epsilon), DRAWS_ALONE, FALSE_ALARM, np.random.default_rng(0)).facts


def test_an_error_in_temperature_withholds_exit_0_only_if_the_target_may_not_allow_it():
    """At 0.9 times H the TV is about 0.13, and the mean of H is off by 20 standard errors."""
    hot = copies_of(scaled(SMALL, 0.9), 8)[1](4000, np.random.default_rng(0))
    grounds = [ruling(replace(facts_of(hot, each), lower=0.0, rejections=()))[1] for each in (0.06, 0.25)]
    assert grounds[0] in ("far estimate", "rough estimate")
    assert grounds[1] == "no power"


def test_stray_draws_that_the_target_allows_raise_no_doubt():
    rng = np.random.default_rng(0)
    draws = draw_large(4000, rng)
    draws[:160] = copies_of(scaled(SMALL, -3), 8)[1](160, rng)
    facts = facts_of(rng.permutation(draws), 0.1)
    assert (facts.is_inexact, ruling(facts)[1]) == (True, "no power")


def test_one_stuck_chain_among_many_is_doubted_unless_the_target_allows_it():
    magnet = lattice_model((2, 3), inverse_temperature=1.5, field=0.35)
    chains = draw_exactly(magnet, 64 * 200).reshape(64, 200, 6)
    chains *= np.where(chains.sum(axis=2, keepdims=True) < 0, -1, 1).astype(np.int8)
    chains[0] *= -1  # the other mode holds 1.5% of the mass
    verdicts = [audit(magnet, chains, epsilon=epsilon, alpha=FALSE_ALARM).results[0] for epsilon in (0.01, 0.05)]
    assert ["R-hat" in result.reasons[0] for result in verdicts] == [True, False]


def from_table(model, draws, rng):
    return spins_of(draw_indices(oracle.probabilities(model), draws, rng), model.n)


def right_chains(count, model, draws, rng):
    return kernels.exact_chains(model, count, draws // count, model.n, rng)


def right_weights(model, draws, rng):
    spins, _, log_weights = kernels.importance(model, scaled(model, 0.7), draws, rng)
    return {"draws": spins, "log_weights": log_weights}


def right_log_prob(model, draws, rng):
    spins, log_prob, _ = kernels.importance(model, model, draws, rng)
    return {"draws": spins, "log_prob": log_prob}


RIGHT = {  # the model, the sampler and the target
    "independent draws": (SMALL, from_table, None),
    "independent draws, cold": (sk_model(8, 4.0), from_table, None),
    "independent draws, n = 64": (LARGE, lambda model, draws, rng: draw_large(draws, rng), None),
    "4 chains": (SMALL, partial(right_chains, 4), None),
    "64 chains": (SMALL, partial(right_chains, 64), None),
    "weights": (SMALL, right_weights, None),
    "log_prob": (random_model(12, MIXTURE), right_log_prob, 0.02),
    "kernel": (TINY, kernels.sweep, None),
}


@pytest.mark.parametrize("kind", RIGHT)
def test_right_samplers_exit_0_in_99_runs_of_100(kind, full):
    """With the default draws and the default alpha."""
    model, function, epsilon = RIGHT[kind]
    run = partial(judge_function, Truth(model), UserSampler(kind, function), Claim(kind, "tv", epsilon), None)
    runs = 300 if full else 2
    found = Counter(run(DEFAULT_ALPHA, seed, True, Form(kernel=kind == "kernel")).verdict for seed in range(runs))
    print(f"\n{kind}: {dict(found)}")
    assert found["fail"] <= at_most(DEFAULT_ALPHA, runs)
    assert found["fail"] + found["inconclusive"] <= (0.01 * runs if full else 1)
