import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from scipy.special import logsumexp, softmax

from pspin import oracle
from pspin.oracle.cube import draw_indices, indices_of, spins_of
from pspin.oracle.distances.exact import wasserstein
from pspin.oracle.laws.moments import moments_of
from pspin.oracle.laws.slabs import Pairwise, weigh
from pspin.oracle.laws.tilted import rounded_law, rounding_bound
from pspin.oracle.truth.known import Truth
from pspin.sampler import model_from_terms, random_model
from pspin.sampler.build import scaled
from tests.support import GOLDEN, MIXTURE, cube, fits, golden_model, models, plain_hamiltonian


@pytest.fixture(params=["one slab", "many slabs"])
def slabs(request, monkeypatch):
    if request.param == "many slabs":
        monkeypatch.setattr("pspin.oracle.laws.enumeration.WHOLE_SITES", 0)
        for name, bits in (("SLAB_BITS", 4), ("MOST_SLAB_BITS", 4), ("ROW_BITS", 2)):
            monkeypatch.setattr(f"pspin.oracle.laws.slabs.{name}", bits)


@pytest.mark.parametrize("name", GOLDEN)
def test_the_known_answers(name, slabs):
    model = golden_model(name)
    known = GOLDEN[name]
    gibbs = oracle.enumerate_gibbs(model)
    law = oracle.probabilities(model)
    coins = np.full(2**model.n, 0.5**model.n)
    found = {
        "log_z": gibbs.log_z,
        "mean": gibbs.moments.mean,
        "mean_hamiltonian": gibbs.mean_hamiltonian,
        "tv_to_uniform": oracle.total_variation(law, coins),
        "w2_to_uniform": oracle.wasserstein(law, coins),
        "tilted_mean": oracle.tilted_mean(oracle.energies(model), np.linspace(-1, 1, model.n)),
    }
    for key, value in found.items():
        assert value == pytest.approx(known[key], abs=1e-8), key


@given(model=models())
def test_enumeration_agrees_with_brute_force(model, slabs):
    states = cube(model.n)
    values = plain_hamiltonian(model, states)
    law = softmax(values)
    gibbs = oracle.enumerate_gibbs(model)
    assert oracle.probabilities(model) == pytest.approx(law, abs=1e-12)
    assert gibbs.log_z == pytest.approx(logsumexp(values), abs=1e-11)
    assert gibbs.moments.correlations == pytest.approx((states.T * law) @ states, abs=1e-12)
    assert gibbs.moments.energy_variance == pytest.approx(law @ (values - law @ values) ** 2, abs=1e-11)


def test_states_and_indices_are_inverse_past_32_bits():
    indices = np.array([0, 1, 2**39 + 5])
    assert (indices_of(spins_of(indices, 40)) == indices).all()
    assert (spins_of(np.arange(8), 3) == cube(3)).all()


@pytest.mark.parametrize("factor", [1e6, 1e12, 1e90])
def test_any_temperature_is_stable(factor, slabs):
    warm = golden_model("field7")
    values = plain_hamiltonian(warm, cube(7))
    gibbs = oracle.enumerate_gibbs(scaled(warm, factor))
    assert gibbs.log_z == pytest.approx(factor * values.max())
    assert gibbs.moments.mean == pytest.approx(cube(7)[values.argmax()])
    assert (oracle.exact_draws(gibbs, 5, 0) == cube(7)[values.argmax()]).all()


def test_a_huge_offset_rounds_nothing_away():
    assert oracle.probabilities(model_from_terms(1, {(): 1e30, (0,): 1.0})) == pytest.approx(softmax([1, -1]))


def test_a_chain_of_24_spins_has_its_closed_form():
    couplings = np.linspace(-1, 2, 23)
    gibbs = oracle.enumerate_gibbs(model_from_terms(24, {(i, i + 1): j for i, j in enumerate(couplings)}))
    assert gibbs.log_z == pytest.approx(math.log(2) + np.log(2 * np.cosh(couplings)).sum(), abs=1e-10)
    assert gibbs.moments.correlations.diagonal(1) == pytest.approx(np.tanh(couplings), abs=1e-10)


def test_exact_draws_follow_the_law_in_each_half_of_the_run(slabs):
    model = golden_model("field7")
    draws = oracle.exact_draws(oracle.enumerate_gibbs(model), 200_000, 0)
    assert fits(draws[:100_000], oracle.probabilities(model))
    assert fits(draws[100_000:], oracle.probabilities(model))


def test_no_draws_are_an_empty_array():
    gibbs = oracle.enumerate_gibbs(random_model(6, {2: 0.2}))
    assert oracle.exact_draws(gibbs, 0).shape == (0, 6)


def test_a_few_draws_at_a_time_follow_the_law_too():
    law = oracle.probabilities(random_model(10, MIXTURE, 0.8))
    rng = np.random.default_rng(0)
    assert fits(spins_of(np.concatenate([draw_indices(law, 3, rng) for _ in range(10_000)]), 10), law)


def test_a_tilt_that_fights_a_cold_model_does_not_underflow():
    model = scaled(golden_model("field7"), 500)
    tilts = np.array([np.full(7, 900.0), np.linspace(-300, 300, 7)])
    expected = softmax(plain_hamiltonian(model, cube(7)) + tilts @ cube(7).T, axis=1) @ cube(7)
    assert oracle.tilted_mean(oracle.energies(model), tilts) == pytest.approx(expected, abs=1e-9)


def test_rounding_the_exact_process_flips_spins_independently():
    model = random_model(6, MIXTURE, 2.0)
    rng = np.random.default_rng(0)
    law = oracle.probabilities(model)
    ends = 0.7 * oracle.exact_draws(oracle.enumerate_gibbs(model), 100_000, rng)
    assert fits(np.sign(ends + rng.normal(0, 0.7**0.5, ends.shape)), rounded_law(law, 0.7))
    assert 0.9 * rounding_bound(0.7) < wasserstein(rounded_law(law, 0.7), law) <= rounding_bound(0.7)


@pytest.mark.parametrize("betas", [{}, {2: 0.3}, {2: 5.0}, {2: 60.0}, {2: 0.2, 3: 2.0}, {2: 0.3, 3: 0.2, 4: 0.1}])
@pytest.mark.parametrize("n", [18, 19])
def test_matrix_products_and_slabs_both_give_the_moments_of_the_whole_table(n, betas):
    model = random_model(n, betas, np.linspace(-0.4, 0.7, n))
    assert Pairwise.suits(model) == (max(betas.values(), default=0) < 60 and len(betas) < 2)
    table = oracle.energies(model)
    found = oracle.enumerate_gibbs(model)
    assert found.log_z == pytest.approx(logsumexp(table), rel=1e-13)
    for name, value in vars(moments_of(oracle.probabilities(model), table)).items():
        assert getattr(found.moments, name) == pytest.approx(value, abs=1e-10), name


def test_draws_by_matrix_products_follow_the_table(monkeypatch):
    monkeypatch.setattr(Pairwise, "suits", lambda model: True)
    model = random_model(8, {2: 0.6}, 0.2)
    assert fits(oracle.exact_draws(oracle.enumerate_gibbs(model), 200_000, 0), oracle.probabilities(model))


def test_the_vectorized_exponential_is_as_accurate_as_its_argument():
    values = -np.geomspace(1e-12, 699, 100_000)
    weights = np.empty_like(values)
    weigh(values, 0.0, weights)
    assert (np.abs(weights / np.exp(values) - 1) <= 1e-15 * (1 - values)).all()

    weigh(np.array([-1e100, -701.0, 0.0]), 0.0, weights)
    assert weights[:3].tolist() == [0, 0, 1]


def test_a_huge_offset_does_not_round_the_log_z_that_verdicts_use():
    model = random_model(6, {2: 0.5})
    shifted = Truth(replace(model, offset=1e15), sources=["enumeration"])
    assert shifted.log_z.value == pytest.approx(Truth(model).log_z.value, abs=1e-12)
