import tracemalloc

import numpy as np
import pytest

from pspin import oracle
from pspin.sampler import lattice_model, regime_of, regular_model, rgd_defaults, sample_rgd, sk_model
from pspin.sampler.baselines import whole_rgd
from pspin.sampler.registry import ALGORITHMS
from pspin.sampler.runtime import runs
from tests.support import fits, same_model, terms_of


def bonds_of(model):
    return {sites: value for sites, value in terms_of(model).items() if len(sites) > 1}


def test_sites_are_numbered_row_by_row_and_ferro_couplings_are_plus_b():
    model = lattice_model((2, 3), inverse_temperature=0.4, field=0.1)
    assert bonds_of(model) == dict.fromkeys([(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)], 0.4)
    assert (model.field == 0.1).all()


def test_a_periodic_lattice_wraps_every_side():
    assert len(bonds_of(lattice_model((3, 4, 5), periodic=True))) == 3 * 60
    assert bonds_of(lattice_model((1, 2), periodic=True)) == {(0, 1): 2.0}


@pytest.mark.parametrize(
    ("n", "degree", "order"),
    [(2, 1, 2), (4, 3, 2), (5, 2, 2), (12, 5, 2), (12, 9, 2), (6, 5, 3), (9, 2, 3), (999, 4, 3), (10, 2, 5)],
)
def test_every_site_is_in_as_many_different_terms_as_the_degree(n, degree, order):
    for seed in range(5):
        (terms,) = regular_model(n, degree, order=order, couplings="pm1", inverse_temperature=0.5, rng=seed).terms
        assert (terms.order, set(np.bincount(terms.sites.ravel(), minlength=n)), set(np.abs(terms.values))) == (
            order,
            {degree},
            {0.5},
        )


def test_the_seed_fixes_the_instance():
    first, again, other = (regular_model(20, 3, couplings="gaussian", rng=seed) for seed in (1, 1, 2))
    assert same_model(first, again)
    assert bonds_of(first).keys() != bonds_of(other).keys()


def test_a_sparse_model_is_said_to_be_outside_the_papers_setting():
    assert "outside the paper's dense setting" in regime_of(lattice_model((4, 4))).notes[0]
    assert regime_of(sk_model(16, 0.3)).dense


def test_rgd_on_sparse_matrices_has_the_same_target(monkeypatch):
    monkeypatch.setattr(whole_rgd, "is_large_and_sparse", lambda _: True)
    model = lattice_model((2, 3), couplings="gaussian", inverse_temperature=0.5, field=0.2)
    assert fits(sample_rgd(model, 50_000, rgd_defaults(model, 0.1, steps=40), 0).draws, oracle.probabilities(model))


@pytest.mark.parametrize("name", ALGORITHMS)
def test_memory_follows_the_number_of_terms(name, monkeypatch):
    monkeypatch.setattr(runs, "WARM_BYTES", 1)
    model, algorithm = lattice_model((128, 128), inverse_temperature=0.2), ALGORITHMS[name]
    parameters = algorithm.defaults(model, 0.5, **({} if name == "asl" else {"steps": 1}))
    algorithm.run(
        lattice_model((8, 128), inverse_temperature=0.2),
        1,
        algorithm.defaults(lattice_model((8, 128)), 0.9, **({} if name == "asl" else {"steps": 1})),
        0,
    )
    tracemalloc.start()
    algorithm.run(model, 1, parameters, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * 2 * model.n < model.n**2 / 8
