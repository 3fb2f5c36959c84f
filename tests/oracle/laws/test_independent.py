import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pspin
from pspin import oracle
from pspin.oracle.laws import independent
from pspin.oracle.truth.exact import PartlyEnumerated
from pspin.oracle.truth.job import Job
from pspin.sampler import lattice_model, model_from_terms, sk_model
from pspin.sampler.build import scaled
from tests.oracle.laws.test_elimination import sparse_models
from tests.support import cube, fits, models, rbm, shuffled


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(independent, "TILE_BITS", 3)


@settings(max_examples=40)
@given(model=st.one_of(sparse_models(), models()), factor=st.sampled_from([1, 1, 8, 60, 5000]))
def test_partial_enumeration_agrees_with_enumeration_hot_and_cold(model, factor, small_tiles):
    model = scaled(model, factor)
    gibbs, law = oracle.enumerate_gibbs(model), oracle.probabilities(model)
    found = PartlyEnumerated(Job(model))
    close = 1e-11 * factor
    assert found.log_z == pytest.approx(gibbs.log_z_less_offset, abs=found.rounding, rel=0)
    assert found.moments.mean == pytest.approx(gibbs.moments.mean, abs=close)
    for name in ("mean_energy", "energy_variance", "lowest_energy", "highest_energy"):
        assert getattr(found.moments, name) == pytest.approx(getattr(gibbs.moments, name), abs=close * factor)
    for terms in found.moments.terms:
        assert terms.values == pytest.approx(law @ cube(model.n)[:, terms.sites].prod(axis=2), abs=close)
    assert found.correlations() == pytest.approx(gibbs.moments.correlations, abs=close)


@pytest.mark.parametrize("kept", [0, 22])
def test_its_draws_follow_the_law(kept, small_tiles, monkeypatch):
    monkeypatch.setattr(independent, "KEPT_SITES", kept)
    rng = np.random.default_rng(0)
    sites = [(i, j, k) for i in range(8) for j in range(i + 1, 8) for k in (8, 9, 10)] + [(0,), (9,), (1, 8), (2, 3, 4)]
    model = shuffled(model_from_terms(11, {term: 0.15 * rng.normal() for term in sites}))
    assert fits(PartlyEnumerated(Job(model)).draws(200_000, rng), oracle.probabilities(model))


def test_thousands_of_free_sites_do_not_overflow():
    couplings = np.random.default_rng(0).normal(0, 0.01, 3000)
    star = model_from_terms(3001, {(0, 1 + site): value for site, value in enumerate(couplings)})
    assert PartlyEnumerated(Job(star)).log_z == pytest.approx(np.log(2) + np.log(2 * np.cosh(couplings)).sum())


def test_the_larger_side_of_a_bipartite_model_is_found():
    assert len(independent.independent_set(shuffled(rbm(20, 60)))) == 60
    assert len(independent.independent_set(shuffled(lattice_model((7, 7))))) == 25
    assert len(independent.independent_set(sk_model(70, 0.5))) == 0


def test_an_rbm_is_summed_and_audited_over_its_smaller_side():
    model = rbm(14, 60)
    assert pspin.exact(model).method == "partial enumeration"
    (result,) = pspin.audit(model, pspin.draw_exactly(model, 2000)).results
    assert (result.verdict, result.truth) == ("consistent", "partial enumeration")
