"""The baselines, and the two samplers that go past the paper."""

import numpy as np
import pytest

from pspin import oracle
from pspin.oracle.certificates.budget import Chain, Rejection
from pspin.oracle.certificates.exact_law import certify
from pspin.sampler import (
    asl_defaults,
    metropolis_block_defaults,
    product_block_defaults,
    random_model,
    sample_product_block,
    sk_model,
    split_asl_defaults,
)
from pspin.sampler.high_accuracy.ising_block import update_blocks
from pspin.sampler.improved.metropolis_block import metropolis_step
from pspin.sampler.improved.split_asl import split_sweeps
from pspin.sampler.low_accuracy.asl import brownian_increments
from pspin.sampler.runtime.runs import Meter
from pspin.validation import audit, check, sample
from pspin.validation.verdicts.probes.ladder import euler_path
from tests.support import FALSE_ALARM, MIXTURE, assert_refused, fits, golden_model, pspin

pytestmark = pytest.mark.usefixtures("verdict_only")

BIASED = random_model(6, {2: 0.1, 3: 0.4}, 0.3)


@pytest.mark.parametrize(
    ("sampler", "overrides", "epsilon"),
    [
        ("product-block", {}, 0.05),
        ("rgd", {}, 0.05),
        ("metropolis-block", {}, 0.05),
        ("asl", {"rounding": "randomized"}, 0.3),
        ("split-asl", {}, 0.3),
    ],
)
def test_each_passes_its_check_and_fails_it_when_crippled(sampler, overrides, epsilon):
    model = sk_model(6, 0.4, 0.1)
    crippled = {"horizon": 0.1} if "asl" in sampler else {"steps": 1}
    crippled |= {"block_size": 1} if "block" in sampler else {}
    options = {"epsilon": epsilon, "draws": 40_000, "alpha": FALSE_ALARM}
    assert check(model, sampler, overrides=overrides, **options).verdict == "pass"
    assert check(model, sampler, overrides=overrides | crippled, **options).verdict == "fail"


def test_rgd_refuses_higher_orders():
    assert_refused(pspin("check --sampler rgd"), "pairwise models only")


def test_biased_product_blocks_follow_their_predicted_law():
    parameters = product_block_defaults(
        BIASED, 0.1, steps=3, block_size=4, rejection_constant=1.1, trials=5, centering_steps=0
    )
    draws = sample_product_block(BIASED, 100_000, parameters, 0).draws
    assert fits(draws, certify(BIASED, Chain(4), 3, Rejection(1.1, 5, None, False)).law)
    assert not fits(draws, certify(BIASED, Chain(4), 3, None).law)


@pytest.mark.parametrize("centering_steps", [0, 1])
def test_a_metropolis_step_keeps_the_gibbs_measure_however_poor_its_proposal(centering_steps):
    rng = np.random.default_rng(0)
    given = {"steps": 2, "block_size": 5, "rgd_steps": 1, "centering_samples": 1}
    start = oracle.exact_draws(oracle.enumerate_gibbs(BIASED), 100_000, rng)
    states = start.copy()
    parameters = metropolis_block_defaults(BIASED, 0.1, centering_steps=centering_steps, **given)
    update_blocks(metropolis_step, BIASED, states, parameters, rng, Meter())
    assert (states != start).mean() > 0.15
    assert fits(states, oracle.probabilities(BIASED))


def test_metropolis_passes_the_battery_where_ising_block_is_visibly_biased():
    shared = {"block_size": 6, "centering_steps": 0}
    settings = {
        "ising-block": {"steps": 2, "rgd_steps": 12, "rejection_constant": 1.1},
        "metropolis-block": {"steps": 40, "rgd_steps": 2},
    }
    found = [
        audit(BIASED, sample(BIASED, name, 15_000, overrides=shared | own)[0], alpha=FALSE_ALARM).verdict
        for name, own in settings.items()
    ]
    assert found == ["fail", "consistent"]


@pytest.mark.parametrize("model", [golden_model("mixed8"), random_model(8, MIXTURE, 0.4)])
def test_split_rounds_converge_to_the_sequential_path_with_converged_tap(model):
    parameters = split_asl_defaults(model, 0.3, steps=60)
    noise = brownian_increments(8, 20, parameters, np.random.default_rng(0), Meter())
    *_, path = split_sweeps(model, noise, parameters, Meter())
    assert path == pytest.approx(euler_path(model, noise, asl_defaults(model, 0.3, ngd_steps=80, gamma=0)), abs=1e-4)


@pytest.mark.parametrize(
    "model", [golden_model("mixed8"), golden_model("sk6"), sk_model(64, 0.1), sk_model(64, 0.375), sk_model(64, 0.9)]
)
@pytest.mark.parametrize("epsilon", [0.3, 0.2, 0.1])
def test_split_takes_a_fifth_of_picards_rounds_and_no_more_depth(model, epsilon):
    split, picard = (sample(model, name, 1, epsilon=epsilon)[1].cost for name in ("split-asl", "picard-asl"))
    assert 5 * split.rounds <= picard.rounds
    assert split.depth <= picard.depth
