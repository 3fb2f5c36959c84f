"""Large dense orders are read where they lie, and give what their unpacked matrices give."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pspin.sampler import (
    glauber_defaults,
    gradient,
    hamiltonian,
    layout,
    random_model,
    regime_of,
    restrict,
    sample_glauber,
    sk_model,
)
from pspin.sampler.build import scaled, sites_in_pieces
from pspin.sampler.layout import layout_of, subsets
from pspin.sampler.model import Terms
from pspin.validation import sample
from tests.support import plain_hamiltonian


@given(st.integers(5, 9), st.sets(st.integers(2, 5), min_size=1), st.integers(1, 9), st.integers(0, 2**32))
def test_packed_orders_give_the_same_h_gradient_blocks_and_draws(n, orders, size, seed):
    rng = np.random.default_rng(seed)
    usual, packed = (random_model(n, dict.fromkeys(orders, 0.5), 0.3, seed) for _ in range(2))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "MOST_UNPACKED", 0)
        assert len(layout_of(packed).packed) == len(orders - {2})
    points = rng.uniform(-1, 1, (3, n))
    assert hamiltonian(packed, points) == pytest.approx(plain_hamiltonian(usual, points), abs=1e-10)
    assert gradient(packed, points) == pytest.approx(gradient(usual, points), abs=1e-10)

    states = rng.choice([-1, 1], (3, n))
    sites = np.sort([rng.permutation(n)[:size] for _ in states])
    for name, expected in vars(restrict(usual, states, sites)).items():
        assert getattr(restrict(packed, states, sites), name) == pytest.approx(expected, abs=1e-10)
    first, second = (sample_glauber(each, 8, glauber_defaults(usual, 0.1), 0).draws for each in (usual, packed))
    assert np.array_equal(first, second)


def test_the_sites_are_listed_only_when_asked_for_and_are_as_ever():
    (terms,) = scaled(random_model(9, {4: 0.1}), 2.0).terms
    assert np.array_equal(np.vstack(list(sites_in_pieces(terms))), subsets(9, 4))
    assert (terms.order, terms.entries, "sites" in vars(terms)) == (4, 504, False)
    for each in (pickle.loads(pickle.dumps(terms)), replace(terms, values=-terms.values), terms):
        assert isinstance(each, Terms)
        assert (each.order, each.sites.dtype, each.sites.flags.writeable) == (4, np.int32, False)
        assert np.array_equal(each.sites, subsets(9, 4))


@pytest.mark.parametrize("n", [2, 40, 600])
def test_the_norm_of_packed_pairs(n):
    model = sk_model(n, 0.3)
    assert regime_of(model).sk.coupling_norm == pytest.approx(np.linalg.norm(gradient(model, np.eye(n)), 2), rel=1e-5)


@pytest.mark.parametrize(("n", "order"), [(240, 3), (90, 4)])
@pytest.mark.parametrize(("name", "short"), [("ising-block", {"steps": 1}), ("picard-asl", {"horizon": 0.5})])
def test_the_papers_samplers_need_under_four_times_the_coefficients(name, short, n, order):
    sample(random_model(130, {3: 0.1}), name, 1, overrides=short)  # loads the loops
    tracemalloc.start()
    try:
        model = random_model(n, {2: 0.2, order: 0.1})
        sample(model, name, 4, overrides=short)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak <= 4 * model.terms[-1].values.nbytes
