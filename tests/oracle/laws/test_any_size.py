import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pspin import oracle
from pspin.oracle.cube import indices_of
from pspin.oracle.laws.local import Neighbourhoods
from pspin.oracle.laws.terms import energies_at
from pspin.sampler import gradient, random_model
from tests.support import FALSE_ALARM, Z, cube, fits, golden_model, models, plain_hamiltonian


@given(models())
def test_sums_term_by_term_agree_with_the_samplers_route(model):
    states = np.tile(cube(model.n), (5, 1))
    assert energies_at(model, states) + model.offset == pytest.approx(plain_hamiltonian(model, states), abs=1e-11)
    assert Neighbourhoods(model).local_fields(states) == pytest.approx(gradient(model, states), abs=1e-11)


@pytest.mark.parametrize(("n", "orders"), [(12, (2, 3, 4, 5)), (13, (4,)), (6, (2, 3, 4)), (33, (2, 3)), (40, (2,))])
def test_passes_give_the_plain_sums_and_each_sweep_meets_the_fields_of_the_spins_so_far(n, orders):
    model = random_model(n, dict.fromkeys(orders, 0.3), 0.2)
    near = Neighbourhoods(model)
    rng = np.random.default_rng(0)
    states = rng.choice(np.int8([-1, 1]), (5, n))
    assert near.energies(states) == pytest.approx(energies_at(model, states), abs=1e-11)
    assert near.local_fields(states) == pytest.approx(gradient(model, states), abs=1e-11)
    assert sum(near.fields_by_order(states).values()) + 0.2 == pytest.approx(gradient(model, states), abs=1e-5)

    columns = states.T.astype(float, order="C")
    sweeps = near.sweeps(columns, rng)
    for turn in range(3):
        met = next(sweeps)
        for site in range(n)[:: -1 if turn % 2 and orders != (2,) else 1]:
            assert met[site] == pytest.approx(gradient(model, states)[:, site], abs=1e-11)
            states[:, site] = columns[site]


@pytest.mark.parametrize("move", ["swept", "forwards", "shuffled"])
def test_updates_with_dense_order_four_lead_to_the_gibbs_measure(move):
    model = random_model(12, {2: 0.2, 3: 0.1, 4: 0.15}, 0.2)
    near = Neighbourhoods(model)
    rng = np.random.default_rng(0)
    columns = np.ones((12, 8000))
    for _ in range(8):
        if move == "swept":
            columns = near.swept(columns.T.astype(np.int8), rng).T
        else:
            near.update(columns, np.arange(12) if move == "forwards" else rng.permutation(12), rng)
    energies = energies_at(model, columns.T.astype(np.int8))
    assert abs(energies.mean() - oracle.probabilities(model) @ oracle.energies(model)) <= Z * stats.sem(energies)


def test_large_coefficients_that_cancel_are_not_summed_in_float32():
    model = random_model(40, {2: 1e8})
    states = np.random.default_rng(0).choice(np.int8([-1, 1]), (200, 40))
    assert Neighbourhoods(model).fields_by_order(states)[2] == pytest.approx(gradient(model, states), rel=2e-7)


def test_a_draw_and_its_sweep_are_exchangeable():
    model = random_model(3, {2: 1.0, 3: 1.0}, 0.3)
    rng = np.random.default_rng(0)
    draws = oracle.exact_draws(oracle.enumerate_gibbs(model), 400_000, rng)
    counts = np.zeros((8, 8))
    np.add.at(counts, (indices_of(draws), indices_of(Neighbourhoods(model).swept(draws, rng))), 1)
    forth = counts[np.triu_indices(8, 1)]
    back = counts.T[np.triu_indices(8, 1)]
    assert forth.sum() > 10_000
    assert 2 * stats.binom.cdf(np.minimum(forth, back), forth + back, 0.5).min() > FALSE_ALARM / 28


def test_sweeps_lead_to_the_gibbs_measure():
    model = golden_model("mixed8")
    rng = np.random.default_rng(0)
    draws = np.ones((50_000, 8), np.int8)
    for _ in range(6):
        draws = Neighbourhoods(model).swept(draws, rng)
    assert fits(draws, oracle.probabilities(model))


def test_the_planted_state_is_an_exact_draw_of_its_instance():
    rng = np.random.default_rng(0)
    quantiles = []
    for _ in range(1500):
        model, state = oracle.plant(random_model(6, {2: 0.5, 3: 0.5}, 0.3, rng), rng)
        law = oracle.probabilities(model)
        own = law[indices_of(state[None])[0]]
        quantiles.append(law[law < own].sum() + own * rng.random())
    assert stats.kstest(quantiles, "uniform").pvalue > FALSE_ALARM


@given(models(), st.integers(0, 2**32))
def test_energies_by_products_and_replayed_updates_agree_with_the_plain_sums(model, seed):
    rng = np.random.default_rng(seed)
    near = Neighbourhoods(model)
    states = cube(model.n)
    assert near.energies(states) == pytest.approx(energies_at(model, states), abs=1e-11)
    sites = rng.integers(model.n, size=(len(states), 2), dtype=np.int32)
    spins = rng.choice(np.int8([-1, 1]), (len(states), 2))
    fields, replaced = near.replayed(states.astype(float, order="C"), sites, spins)
    rows = np.arange(len(states))
    assert (replaced[:, 0] == states[rows, sites[:, 0]]).all()
    states[rows, sites[:, 0]] = spins[:, 0]
    assert fields[:, 1] == pytest.approx(gradient(model, states)[rows, sites[:, 1]], abs=1e-11)
