import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pspin.sampler import InputError, gradient, hamiltonian, model_from_terms, random_model, restrict
from pspin.sampler.block import mean_remainder_gradient, remainder_values
from pspin.sampler.runtime.runs import Meter
from tests.support import MIXTURE, cube, models, plain_hamiltonian, terms_of

rngs = st.integers(0, 2**32).map(np.random.default_rng)


@given(models(), rngs)
def test_h_is_the_sum_of_its_terms_inside_the_cube_too(model, rng):
    points = rng.uniform(-1, 1, (2, 3, model.n))
    assert hamiltonian(model, points) == pytest.approx(plain_hamiltonian(model, points), abs=1e-11)


@given(models(), rngs)
def test_the_gradient_is_the_discrete_difference(model, rng):
    point, own = rng.uniform(-1, 1, model.n), np.eye(model.n, dtype=bool)
    up, down = (plain_hamiltonian(model, np.where(own, spin, point)) for spin in (1, -1))
    assert gradient(model, point) == pytest.approx((up - down) / 2, abs=1e-11)


def test_tiles_of_a_large_batch_join_up():
    model = random_model(24, MIXTURE)
    points = np.random.default_rng(0).uniform(-1, 1, (1300, 24))
    assert hamiltonian(model, points) == pytest.approx(plain_hamiltonian(model, points), abs=1e-11)


@given(models(), rngs)
def test_a_block_decomposes_h_up_to_a_constant(model, rng):
    size, states = int(rng.integers(1, model.n + 1)), rng.choice([-1, 1], (3, model.n))
    sites = np.sort([rng.permutation(model.n)[:size] for _ in states])
    block, inner = restrict(model, states, sites), cube(size).astype(float)
    remainders = remainder_values(block, np.arange(3), np.tile(inner, (3, 1, 1)), Meter())
    for chain, state in enumerate(states):
        whole = np.tile(state, (len(inner), 1))
        whole[:, sites[chain]] = inner
        a = block.quadratic[chain]
        parts = inner @ block.linear[chain] + ((inner @ a) * inner).sum(axis=1) / 2 + remainders[chain]
        assert np.ptp(plain_hamiltonian(model, whole) - parts) < 1e-11
        assert (a == a.T).all()
        assert not a.diagonal().any()
        assert np.abs((inner.T * remainders[chain]) @ inner).max() < 1e-9  # R has no pairwise part


@given(models(least=4), rngs)
def test_the_remainders_mean_gradient_is_the_mean_difference(model, rng):
    block = restrict(model, rng.choice([-1, 1], (1, model.n)), [[0, 1, 2, 3]])
    spins, own = rng.choice([-1.0, 1.0], (1, 70, 4)), np.eye(4, dtype=bool)[:, None, :]
    up, down = (remainder_values(block, np.zeros(4, int), np.where(own, spin, spins), Meter()) for spin in (1, -1))
    assert mean_remainder_gradient(block, spins, Meter())[0] == pytest.approx((up - down).mean(axis=1) / 2, abs=1e-12)


@given(models(), rngs)
def test_a_gauge_and_a_permutation_carry_h_and_its_gradient_along(model, rng):
    gauge, image = rng.choice([-1, 1], model.n), rng.permutation(model.n)
    terms = {tuple(image[list(sites)]): v * gauge[list(sites)].prod() for sites, v in terms_of(model).items()}
    moved_model, point, moved = model_from_terms(model.n, terms), rng.uniform(-1, 1, model.n), np.empty(model.n)
    moved[image] = gauge * point
    assert hamiltonian(moved_model, moved) == pytest.approx(hamiltonian(model, point), abs=1e-11)
    assert gradient(moved_model, moved)[image] == pytest.approx(gauge * gradient(model, point), abs=1e-11)


@pytest.mark.parametrize("sites", [[[1, 0]], [[0, 0]], [[0, 8]], [[-1, 2]], [0, 1]])
def test_a_bad_block_is_refused_before_a_compiled_loop_sees_it(sites):
    with pytest.raises(InputError):
        restrict(random_model(8, MIXTURE), np.ones((1, 8)), sites)
