import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import Delaunay

from pspin import oracle
from pspin.oracle.laws.determinants import dissection
from pspin.oracle.laws.determinants.embedding import embed
from pspin.oracle.laws.determinants.pfaffian import Determinant
from pspin.oracle.laws.rounding import RoundingError
from pspin.sampler import lattice_model, model_from_terms, regular_model
from pspin.sampler.build import scaled
from tests.oracle.laws.test_elimination import eliminated
from tests.support import shuffled, terms_of

SEEDS = st.integers(0, 2**32)
FACTORS = st.sampled_from([1e-9, 0.3, 1, 1, 2, 4, 10, 100])


@st.composite
def planar_models(draw):
    """Parts of triangulations, so with bridges, leaves, isolated sites and several components."""
    n = draw(st.integers(4, 14))
    rng = np.random.default_rng(draw(SEEDS))
    sides = set()
    for triangle in Delaunay(rng.random((n, 2))).simplices.tolist():
        sides.update(itertools.combinations(sorted(triangle), 2))
    bonds = sorted(sides)

    kept = draw(st.sampled_from([1, 0.7, 0.3]))
    coupling = draw(st.sampled_from([rng.normal, lambda: rng.choice([-1.0, 1.0])]))
    return model_from_terms(n, {bond: coupling() for bond in bonds if rng.random() < kept or bond == bonds[0]})


def determinant(model):
    return Determinant(model, embed(model.n, model.terms[0].sites))


def assert_right_or_refused(model, factor, log_z, bonds, variance):
    try:
        found = determinant(model)
        solution = found.solve()
    except RoundingError:
        assert factor > 1
        return
    assert solution.log_z == pytest.approx(log_z, abs=1e-8)
    assert solution.bonds == pytest.approx(bonds, abs=1e-8)
    bound = found.moments(solution).energy_variance
    assert variance * (1 - 1e-9) <= bound
    assert bound <= 1.05 * variance or factor not in (0.3, 1)


@given(planar_models(), FACTORS, st.sampled_from([1, 3, 24]))
def test_on_the_plane_it_agrees_with_enumeration_or_says_that_it_is_too_cold(model, factor, leaf):
    model = scaled(model, factor)
    gibbs = oracle.enumerate_gibbs(model)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dissection, "LEAF_SITES", leaf)
        bonds = gibbs.moments.correlations[tuple(model.terms[0].sites.T)]
        assert_right_or_refused(model, factor, gibbs.log_z, bonds, gibbs.moments.energy_variance)


@given(
    st.sampled_from([(3, 3), (3, 5), (6, 3), (5, 5), (5, 6), (6, 6)]),
    st.sampled_from(["ferro", "pm1", "gaussian"]),
    FACTORS,
    SEEDS,
)
def test_on_a_torus_too(shape, couplings, factor, seed):
    torus = lattice_model(shape, periodic=True, couplings=couplings, inverse_temperature=factor, rng=seed)
    model = shuffled(torus, seed)
    known = eliminated(model)
    moments = known.moments()
    log_z = oracle.enumerate_gibbs(model).log_z if model.n <= 18 else known.log_z()
    assert_right_or_refused(model, factor, log_z, moments.terms[0].values, moments.energy_variance)


def test_at_the_critical_point_one_pfaffian_is_zero_and_no_harm_is_done():
    model = lattice_model((6, 6), periodic=True, inverse_temperature=math.asinh(1) / 2)
    assert determinant(model).solve().bonds == pytest.approx(eliminated(model).moments().terms[0].values, abs=1e-12)


def test_a_cold_frustrated_model_is_refused_and_a_cold_ferromagnet_is_not():
    with pytest.raises(RoundingError, match="so cold"):
        determinant(lattice_model((10, 10), couplings="pm1", inverse_temperature=6)).solve()
    ferromagnet = lattice_model((10, 10), inverse_temperature=1000)
    assert determinant(ferromagnet).solve().log_z == pytest.approx(180_000 + math.log(2), abs=1e-9)


def test_other_graphs_have_no_drawing():
    twisted = {(i, (i + step) % 49): 1.0 for i in range(49) for step in (1, 7)}
    torus = terms_of(lattice_model((6, 6), periodic=True))
    crossed = torus | {(0, 1): 0.0, (20, 21): 0.0, (0, 20): 1.0, (1, 21): 1.0}
    for model in (
        model_from_terms(49, twisted),
        model_from_terms(36, crossed),
        regular_model(40, 4),
        lattice_model((3, 3, 3)),
    ):
        assert embed(model.n, model.terms[0].sites) is None
