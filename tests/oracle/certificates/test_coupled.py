"""Coupled chains and the bound from them, held to exact laws at small n."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pspin import oracle
from pspin.oracle.certificates import meeting
from pspin.oracle.certificates.any_size import Proofs
from pspin.oracle.certificates.budget import Caps, Chain, Rejection
from pspin.oracle.certificates.coupled import Coupling, certify_by_coupling, unmet_chance
from pspin.oracle.certificates.exact_law import block_states, certify, exact_kernels, mixing_curve
from pspin.oracle.certificates.meeting import NEVER, meet
from pspin.oracle.cube import all_spins, draw_indices, product_law, spins_of, walsh_transform
from pspin.oracle.laws.blocks import block_coefficients, roughness
from pspin.oracle.laws.local import Neighbourhoods
from pspin.sampler import random_model
from pspin.sampler.build import scaled
from tests.support import FALSE_ALARM, fits, models, plain_hamiltonian

SEEDS = st.integers(0, 2**32)
ALPHA = FALSE_ALARM / 3000  # for each example


def coupled(model, chain, horizon, rng, pairs=400):
    """With the roughest block that any pair saw for its caps."""
    terms = Neighbourhoods(model).by_site
    starts = spins_of(draw_indices(product_law(model.field), pairs, rng), model.n)
    references = spins_of(draw_indices(oracle.probabilities(model), pairs, rng), model.n)
    found = [meet(terms, chain, x, y, horizon, True, rng) for x, y in zip(starts, references, strict=True)]
    times, roughest = zip(*found, strict=True)
    return Coupling(chain, np.array(times), horizon, Caps(*np.max(roughest, axis=0)), start_tv=0.0, alpha=ALPHA)


@given(models(), SEEDS, st.integers(1, 5))
def test_a_blocks_table_is_h_and_its_roughness_bounds_its_pairs_and_its_rest(model, seed, size):
    rng = np.random.default_rng(seed)
    size = min(size, model.n)
    state = rng.choice([-1, 1], model.n).astype(np.int8)
    block = rng.permutation(model.n)[:size]
    (coefficients,) = block_coefficients(Neighbourhoods(model).by_site, state[None], block[None])
    states = np.tile(state, (2**size, 1))
    states[:, block] = all_spins(size)
    assert np.ptp(walsh_transform(coefficients) - plain_hamiltonian(model, states)) < 1e-9

    bits = 1 << np.arange(size)
    pairs = coefficients[bits[:, None] | bits]
    np.fill_diagonal(pairs, 0.0)
    rest = walsh_transform(coefficients * (np.bitwise_count(np.arange(2**size)) > 2))
    width, remainder = roughness(coefficients)
    assert np.ptp(np.linalg.eigvalsh(pairs)) <= width + 1e-9
    assert np.abs(rest).max() <= remainder + 1e-9


@pytest.mark.parametrize("stretch", ["share_uniforms", "couple_maximally"])
@pytest.mark.parametrize("chain", [Chain(1), Chain(2), Chain(1, in_turn=True)], ids=str)
def test_each_chain_of_a_pair_alone_is_plain_block_dynamics(chain, stretch):
    """The second chain starts exact, so it must stay so. The first is then run on to a fixed step."""
    model = random_model(4, {2: 1.0, 3: 0.7}, 0.3)
    rng = np.random.default_rng(0)
    terms = Neighbourhoods(model).by_site
    law = oracle.probabilities(model)
    steps = 3
    firsts = []
    seconds = []
    for reference in spins_of(draw_indices(law, 5000, rng), 4):
        pair = meeting._Pair(terms, chain, np.ones(4), reference, rng)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(pair, "_blocks_that_cover", lambda _, pair=pair: pair.blocks(steps))
            if stretch == "share_uniforms":
                pair.share_uniforms(steps)
            else:
                pair.couple_maximally()
        if not pair.steps:  # they began as one
            pair.share_uniforms(steps)
        firsts.append(pair.x)
        seconds.append(pair.y)
    assert fits(np.array(seconds, np.int8), law)

    kernels = exact_kernels(oracle.energies(model), block_states(4, chain.size), chain.in_turn)
    expected = np.eye(16)[0]
    for step in range(steps):
        by_hand = redrawn(expected, law, step)
        expected, _ = kernels[step % len(kernels)](expected)
        assert not chain.in_turn or expected == pytest.approx(by_hand)
    assert fits(np.array(firsts, np.int8), expected)


def redrawn(start, law, site):
    other = np.arange(len(law)) ^ (1 << site)
    return (start + start[other]) * law / (law + law[other])


@settings(max_examples=20)
@given(models(most=6), SEEDS, st.sampled_from([0.3, 1.0, 4.0]), st.booleans())
def test_no_bound_for_glauber_is_below_the_exact_tv(model, seed, factor, in_turn):
    model = scaled(model, factor)
    horizon = 20 * model.n
    coupling = coupled(model, Chain(1, in_turn), horizon, np.random.default_rng(seed))
    curve = mixing_curve(oracle.energies(model), model.field, Chain(1, in_turn), horizon)
    for steps in range(1, len(curve), 3):
        assert curve[steps] <= certify_by_coupling(Proofs(model), coupling, steps, None).upper


@settings(max_examples=20)
@given(models(3, 5), SEEDS, st.sampled_from([0.1, 0.4]), st.sampled_from([1.0, 1.5, 4.0]), st.sampled_from([2, 60]))
def test_no_bound_for_ising_block_is_below_its_exact_tv(model, seed, factor, constant, trials):
    model = scaled(model, factor)
    rejection = Rejection(constant, trials, 200, False)
    coupling = coupled(model, Chain(3), 24, np.random.default_rng(seed))
    for steps in (1, 6, 24):
        exact = certify(model, Chain(3), steps, rejection)
        assert exact.lower <= certify_by_coupling(Proofs(model), coupling, steps, rejection).upper


def test_the_bound_falls_to_its_floor_on_a_hot_model_and_stays_up_between_two_modes():
    rng = np.random.default_rng(0)
    hot = random_model(6, {2: 0.2, 3: 0.1})
    assert coupled(hot, Chain(1), 400, rng).unmet(400) == unmet_chance(0, 400, ALPHA) < 0.1
    assert coupled(scaled(hot, 100), Chain(1), 400, rng).unmet(400) > 0.3


@pytest.mark.parametrize("pairs", [1, 7, 600])
def test_the_chance_of_not_meeting_is_bounded_at_every_step_at_once(pairs):
    """With uniform times, the chance of being past the k-th largest is known."""
    alpha = 0.1
    runs = 4000
    bounds = [unmet_chance(unmet, pairs, alpha) for unmet in range(pairs)]
    chances = np.sort(np.random.default_rng(0).random((runs, pairs)), axis=1)  # the most at which k are unmet
    assert (chances > bounds).any(axis=1).sum() <= stats.binom.isf(FALSE_ALARM, runs, alpha)
    assert bounds[0] <= math.log(40 / alpha) / pairs


def test_a_pair_that_meets_only_past_the_horizon_never_met():
    model = random_model(30, {2: 0.2})
    ones = np.ones(30, np.int8)
    steps, _ = meet(Neighbourhoods(model).by_site, Chain(1), ones, -ones, 29, False, np.random.default_rng(0))
    assert steps == NEVER
