"""The oracle's Monte Carlo, held to enumeration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pspin import oracle
from pspin.oracle.cube import coins, draw_indices, indices_of, spins_of
from pspin.oracle.laws.local import Neighbourhoods
from pspin.oracle.laws.moments import steadied_mean_energy
from pspin.oracle.laws.tempering import annealing
from pspin.oracle.laws.tempering.lanes import LANES, Chains, _redrawn
from pspin.oracle.laws.tempering.layout import layout_of
from pspin.oracle.laws.tempering.pace import level_at
from pspin.oracle.laws.tempering.parallel import Group
from pspin.oracle.laws.terms import energies_at
from pspin.oracle.truth.known import Truth
from pspin.sampler import lattice_model, random_model, sk_model
from pspin.sampler.build import scaled
from tests.support import FALSE_ALARM, MIXTURE, Z, fits, models, plain_hamiltonian

COLD = random_model(4, {2: 1.0, 3: 0.8}, 0.3)


@given(models(), st.booleans())
def test_a_sweep_keeps_track_of_h_at_any_order(model, backward):
    rng = np.random.default_rng(0)
    draws = coins(LANES, model.n, rng)
    chains = Chains(model, layout_of(model), draws, rng)
    chains.anneal(0.0, rng.random(1), backward)
    after = chains.draws()
    assert (after != draws).any()
    assert chains.energies + model.offset == pytest.approx(plain_hamiltonian(model, after), abs=1e-10)


@given(st.floats(-30, 10))
def test_a_spin_is_redrawn_with_the_heat_baths_chance_to_13_digits(log_odds):
    chance = 1 / (1 + np.exp(-log_odds))
    assert [_redrawn(log_odds, chance * (1 + side * 1e-13)) for side in (-1, 1)] == [1, -1]


def test_the_lanes_draw_independent_fair_coins_at_factor_zero():
    model = lattice_model((2000,))
    rng = np.random.default_rng(0)
    draws = annealing.quenched(model, layout_of(model), np.ones((LANES, model.n), np.int8), 1, rng, factor=0.0)
    for groups in (draws.reshape(-1, 8), draws.T.reshape(-1, 8)):  # along a lane, and across the lanes
        assert fits(groups, np.full(256, 1 / 256))


def test_a_tempered_transition_is_reversible():
    """Bowker's test: from exact draws, each pair of states is joined as often one way as the other."""
    rng = np.random.default_rng(0)
    layout = layout_of(COLD)
    law = oracle.probabilities(COLD)
    flows = np.zeros((16, 16))
    for _ in range(1500):
        states = draw_indices(law, LANES, rng)
        images, _, _ = annealing.transition(COLD, layout, spins_of(states, 4), np.array([0.6, 0.2]), rng)
        np.add.at(flows, (states, indices_of(images)), 1)
    pairs = np.triu(flows + flows.T >= 20, 1)
    statistic = ((flows - flows.T)[pairs] ** 2 / (flows + flows.T)[pairs]).sum()
    assert flows.trace() < 0.8 * flows.sum()
    assert statistic <= stats.chi2.isf(FALSE_ALARM, pairs.sum())


def test_annealed_weights_have_mean_z_however_hasty_the_run():
    rng = np.random.default_rng(0)
    layout = layout_of(COLD)
    cooling = np.array([0.2, 0.5, 1.0])
    log_weights = np.concatenate([annealing.log_weights(COLD, layout, cooling, rng) for _ in range(500)])
    ratios = np.exp(log_weights - oracle.enumerate_gibbs(COLD).log_z)
    assert abs(ratios.mean() - 1) <= Z * stats.sem(ratios) < 0.1


def test_parallel_tempering_keeps_each_rungs_law():
    """Records are 30 sweeps apart, which is over ten round trips of so short a ladder."""
    factors = np.array([0.2, 0.5, 1.0])
    stretch = Group(COLD, layout_of(COLD), factors, np.random.default_rng(0)).run(factors, 1000, 30)
    assert fits(stretch.states.reshape(-1, 4), oracle.probabilities(COLD))
    for rung, factor in enumerate(factors):
        means = stretch.energies[:, :, rung].mean(axis=1)
        exact = oracle.probabilities(scaled(COLD, factor)) @ oracle.energies(COLD)
        assert abs(means.mean() - exact) <= stats.t.isf(FALSE_ALARM / 2, len(means) - 1) * stats.sem(means)


DENSE = random_model(12, {2: 0.3, 3: 0.2, 4: 0.2}, 0.2)


@pytest.mark.parametrize("factors", [[1.0], [0.4, 1.0]], ids=["float32", "float64"])
def test_dense_chains_keep_each_rungs_law_and_know_their_energies(factors):
    factors = np.array(factors)
    group = Group(DENSE, Neighbourhoods(DENSE), factors, np.random.default_rng(0))
    group.run(factors, 1, 20)
    stretch = group.branch(np.random.default_rng(1)).run(factors, 100, 3)
    assert stretch.energies[:, -1, -1] == pytest.approx(energies_at(DENSE, stretch.states[:, -1]), abs=1e-4)
    for rung, factor in enumerate(factors):
        means = stretch.energies[:, :, rung].mean(axis=1)
        exact = oracle.probabilities(scaled(DENSE, factor)) @ oracle.energies(DENSE)
        assert abs(means.mean() - exact) <= stats.t.isf(FALSE_ALARM / 2, len(means) - 1) * stats.sem(means)


def test_annealed_weights_of_dense_chains_have_mean_z():
    rng = np.random.default_rng(0)
    near = Neighbourhoods(DENSE)
    log_weights = [annealing.log_weights(DENSE, near, np.array([0.2, 0.5, 1.0]), rng) for _ in range(100)]
    ratios = np.exp(np.concatenate(log_weights) - oracle.enumerate_gibbs(DENSE).log_z)
    assert abs(ratios.mean() - 1) <= Z * stats.sem(ratios) < 0.1


def test_conditional_means_give_the_mean_of_h_with_a_smaller_error():
    model = random_model(12, {2: 0.2, 3: 0.1, 4: 0.05}, 0.1)
    draws = oracle.exact_draws(oracle.enumerate_gibbs(model), 40_000, np.random.default_rng(0))
    found = steadied_mean_energy(Neighbourhoods(model), draws.reshape(-1, 2, 12))
    assert abs(found.value - oracle.probabilities(model) @ oracle.energies(model)) <= Z * found.error
    assert found.error < stats.sem(energies_at(model, draws)) / 2


@pytest.mark.parametrize("model", [random_model(26, {2: 0.2, 4: 0.05}, 0.1), sk_model(40, 0.3)], ids=["dense", "lanes"])
def test_a_runs_draws_are_kept_and_do_not_depend_on_who_asked_first(model):
    truth, other = Truth(model, sources=()), Truth(model, sources=())
    few = truth.draws(1000, np.random.default_rng(0))
    many = truth.draws(3000, np.random.default_rng(1)).rows
    assert few.tv is None
    assert np.array_equal(many.spins, other.draws(3000, np.random.default_rng(2)).rows.spins)
    first = many.spins.reshape(many.chains, -1, model.n)[:, : len(few.rows.spins) // many.chains]
    assert np.array_equal(first.reshape(-1, model.n), few.rows.spins)
    assert many.energies == pytest.approx(energies_at(model, many.spins), abs=1e-11)


def test_a_run_takes_the_place_of_bounded_draws_only_where_the_caller_allows_it():
    truth = Truth(random_model(64, MIXTURE), risk=1e-3, work=1e9, sources=())
    rng = np.random.default_rng(0)
    bounded = truth.draws(5000, rng, effort=0)
    assert bounded.tv == truth.source.tv
    assert len(bounded.rows.spins) < 5000 == len(truth.draws(5000, rng, effort=np.inf).rows.spins)
    assert truth.draws(500, rng, needs_bound=False).tv == bounded.tv
    assert truth.draws(5000, rng, needs_bound=False).tv is None


@pytest.mark.parametrize(
    ("model", "forgets"),
    [
        (random_model(64, MIXTURE), True),
        (sk_model(128, 0.5), True),
        (lattice_model((3, 3, 3), periodic=True, inverse_temperature=0.4), True),  # ordered, but its modes are mirrors
        (lattice_model((3, 3, 3), periodic=True, inverse_temperature=0.4, field=0.01), False),
        (sk_model(40, 4.5), False),
        (random_model(36, {3: 1.3}), False),
    ],
)
def test_a_model_is_slow_if_its_chains_remember_their_past(model, forgets):
    assert level_at(Neighbourhoods(model), 1.0, np.random.default_rng(0)).forgets == forgets
