import numpy as np
import pytest

from pspin import oracle
from pspin.oracle.certificates.budget import Chain, Rejection
from pspin.oracle.certificates.exact_law import certify
from pspin.oracle.cube import product_law
from pspin.sampler import (
    Cost,
    glauber_defaults,
    hamiltonian,
    ising_block_defaults,
    model_from_terms,
    random_model,
    restrict,
    sample_glauber,
    sample_ising_block,
    sk_model,
)
from pspin.sampler.block import remainder_values
from pspin.sampler.high_accuracy.centering import centering_field
from pspin.sampler.high_accuracy.ising_block import random_blocks
from pspin.sampler.high_accuracy.rgd import factorize, rgd, rgd_proposal
from pspin.sampler.runtime.runs import Meter
from tests.support import MIXTURE, cube, fits, golden_model, means_agree


def whole(model, chains):
    return restrict(model, np.ones((chains, model.n)), np.tile(np.arange(model.n), (chains, 1)))


@pytest.mark.parametrize("beta", [0.2, 1.2])
def test_shifted_rgd_keeps_its_target_stationary_at_any_width(beta):
    model, rng = sk_model(5, beta, 0.3), np.random.default_rng(0)
    block, start = whole(model, 1), oracle.exact_draws(oracle.enumerate_gibbs(model), 100_000, rng)
    interaction = factorize(block.quadratic, Meter())
    assert (interaction.width[0] > 1) == (beta > 1)
    moved = rgd(interaction, block.linear, np.zeros(1, int), start[None].astype(float), 3, rng, Meter())[0]
    assert (moved != start).mean() > 0.1
    assert fits(moved, oracle.probabilities(model))


def test_every_block_is_equally_likely():
    sites = random_blocks(6, 3, 50_000, np.random.default_rng(0), Meter())
    members = np.ones((len(sites), 6), np.int8)
    np.put_along_axis(members, sites, -1, axis=1)
    assert fits(members, (cube(6).sum(axis=1) == 0) / 20)


def test_centering_shrinks_the_variance_of_psi_in_a_strong_field():
    model = random_model(8, {3: 0.15}, field=1.5)
    block, parameters = whole(model, 50), ising_block_defaults(model, 0.01, block_size=8, centering_steps=2)
    fields = centering_field(
        block, rgd_proposal(factorize(block.quadratic, Meter()), 3, np.random.default_rng(0)), parameters, Meter()
    )
    states, law = cube(8).astype(float), product_law(model.field)
    remainder = remainder_values(block, np.zeros(1, int), states[None].copy(), Meter())[0]
    variances = [np.cov(remainder - states @ field, aweights=law) for field in fields]
    assert np.median(variances) < np.cov(remainder, aweights=law) / 2  # typically a fifth; each has under 1 in 20 odds


SPARSE = model_from_terms(7, {(0, 1): 0.5, (2, 3, 4): -0.7, (0, 2, 5, 6): 0.4, (6,): 0.3})


@pytest.mark.parametrize("model", [golden_model("mixed8"), golden_model("field7"), SPARSE])
@pytest.mark.parametrize("steps", [3, 40])
def test_glauber_follows_its_exact_law_before_and_after_it_mixes(model, steps):
    draws = sample_glauber(model, 200_000, glauber_defaults(model, 0.1, steps=steps), 0).draws
    assert fits(draws, certify(model, Chain(1), steps, None).law)


@pytest.mark.parametrize("model", [golden_model("mixed8"), random_model(6, {2: 0.1, 3: 0.1, 4: 0.1}, 0.5)])
def test_one_centered_update_is_an_exact_one_when_c_covers_psi(model):
    parameters = ising_block_defaults(model, 1e-6, steps=1, block_size=4, rejection_constant=8, rgd_steps=25)
    certificate = certify(model, Chain(4), 1, Rejection(8, parameters.trials, 25, True))
    assert certificate.slack < 1e-3
    assert fits(sample_ising_block(model, 40_000, parameters, 0).draws, certificate.law)


@pytest.mark.parametrize("trials", [1, 30])
def test_a_biased_setting_fits_the_predicted_law_and_rejects_the_gibbs_measure(trials):
    model = random_model(6, {2: 0.05, 3: 0.4}, 0.3)
    given = {"steps": 2, "block_size": 6, "rejection_constant": 1.1, "trials": trials, "rgd_steps": 12}
    sample = sample_ising_block(model, 60_000, ising_block_defaults(model, 0.1, centering_steps=0, **given), 0)
    certificate = certify(model, Chain(6), 2, Rejection(1.1, trials, 12, False))
    assert certificate.slack < 1e-6
    assert fits(sample.draws, certificate.law)
    assert not fits(sample.draws, oracle.probabilities(model))
    assert (sample.diagnostics.failures > 0.1) == (trials == 1)


@pytest.mark.parametrize(("cubic", "trials"), [(2.0, 2), (2.0, 30), (0.5, 2)])
def test_trying_both_orders_of_a_pair_keeps_the_law_of_plain_trials(cubic, trials):
    """The ratio often passes c in the strong model, and never can in the weak one."""
    model = random_model(4, {3: cubic}, 0.3)
    given = {"steps": 1, "block_size": 4, "rejection_constant": 3, "trials": trials, "rgd_steps": 1}
    sample = sample_ising_block(model, 100_000, ising_block_defaults(model, 0.1, centering_steps=0, **given), 0)
    assert fits(sample.draws, certify(model, Chain(4), 1, Rejection(3, trials, 1, False)).law)


def test_blocks_of_fifty_agree_with_glauber():
    model = random_model(56, {2: 0.1, 3: 0.06})
    parameters = ising_block_defaults(model, 0.01, block_size=50, steps=4, centering_samples=4)
    ours = hamiltonian(model, sample_ising_block(model, 1000, parameters, 0).draws)
    assert means_agree(ours, hamiltonian(model, sample_glauber(model, 4000, glauber_defaults(model, 1e-3), 1).draws))


def test_the_cost_adds_in_sequence_and_takes_the_longest_of_parallel_branches():
    model = random_model(8, MIXTURE)
    given = {"steps": 5, "block_size": 4, "rgd_steps": 7, "centering_steps": 2, "centering_rgd_steps": 3}
    few, many = (
        sample_ising_block(model, 9, ising_block_defaults(model, 0.1, trials=k, **given), 0).cost for k in (32, 64)
    )
    assert few.rounds == many.rounds == 5 * (1 + 2 * (3 + 1) + 7 + 1)
    assert many.depth == few.depth + 5
    assert many.work - few.work == 5 * 32 * (2 * (7 * 2 * 16 + 3 * 4) + 1)  # skipped trials are charged


def test_glauber_takes_a_round_for_each_update():
    model = random_model(5, {4: 1.0})
    assert sample_glauber(model, 3, glauber_defaults(model, 0.1, steps=10), 0).cost == Cost(10, 10, 11, 5 + 10 * 4 * 4)


@pytest.mark.parametrize("model", [golden_model("mixed8"), golden_model("field7"), SPARSE])
@pytest.mark.parametrize("steps", [5, 17])
def test_glauber_in_sweeps_follows_its_own_exact_law_and_not_that_of_the_random_order(model, steps):
    sample = sample_glauber(model, 400_000, glauber_defaults(model, 0.1, steps=steps, order="sweep"), 0)
    assert (sample.cost.steps, sample.cost.rounds) == (steps, steps)
    assert fits(sample.draws, certify(model, Chain(1, in_turn=True), steps, None).law)
    assert steps > model.n or not fits(sample.draws, certify(model, Chain(1), steps, None).law)  # later both have mixed
