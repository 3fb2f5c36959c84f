import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pspin import oracle
from pspin.oracle.laws.elimination import order, plan
from pspin.oracle.laws.elimination.passes import Elimination
from pspin.sampler import lattice_model, model_from_terms, regular_model
from pspin.sampler.build import scaled
from tests.support import cube, fits, golden_model, models, shuffled


@st.composite
def sparse_models(draw):
    """Up to 13 sites, some of them isolated or in other components, with terms of orders 1 to 4."""
    n = draw(st.integers(1, 13))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    values = draw(st.sampled_from([rng.normal, lambda: rng.choice([-1.0, 1.0])]))
    sites = (rng.permutation(n)[: rng.integers(1, 5)].tolist() for _ in range(draw(st.integers(0, 3 * n))))
    return model_from_terms(n, {tuple(sorted(term)): values() for term in sites})


def eliminated(model):
    return Elimination(model, plan.Plan(order.best_order(model)))


@pytest.fixture(params=["kept whole", "checkpoints"])
def budget(request, monkeypatch):
    if request.param == "checkpoints":
        monkeypatch.setattr(plan, "LEAST_BUDGET", 1)
        monkeypatch.setattr(plan, "USUAL_BUDGET", 1)


@given(model=st.one_of(sparse_models(), models()), factor=st.sampled_from([1, 1, 8, 60, 5000]))
def test_elimination_agrees_with_enumeration_hot_and_cold(model, factor, budget):
    model = scaled(model, factor)
    gibbs = oracle.enumerate_gibbs(model)
    found = eliminated(model)
    law = oracle.probabilities(model)
    moments = found.moments()
    close = 1e-11 * factor
    assert found.log_z() + model.offset == pytest.approx(gibbs.log_z, abs=close)
    assert moments.mean == pytest.approx(gibbs.moments.mean, abs=close)
    for name in ("mean_energy", "energy_variance", "highest_energy"):
        assert getattr(moments, name) == pytest.approx(getattr(gibbs.moments, name), abs=close * factor)
    for terms in moments.terms:
        assert terms.values == pytest.approx(law @ cube(model.n)[:, terms.sites].prod(axis=2), abs=close)
    assert found.correlations(moments.mean) == pytest.approx(gibbs.moments.correlations, abs=close)


@pytest.mark.parametrize(
    "model",
    [
        golden_model("field7"),
        shuffled(lattice_model((3, 4), couplings="gaussian", field=0.2)),
        lattice_model((3, 3), periodic=True, couplings="pm1", inverse_temperature=400),
        model_from_terms(9, {(0, 5, 7): 0.8, (1, 2): -0.6, (2, 3): 0.4, (8,): 0.3}),
    ],
)
def test_its_draws_follow_the_law(model, budget):
    assert fits(eliminated(model).draws(200_000, np.random.default_rng(0)), oracle.probabilities(model))


def test_a_hub_with_many_leaves_neither_overflows_nor_underflows():
    star = model_from_terms(2001, {(0, leaf): 0.05 * (-1) ** leaf for leaf in range(1, 2001)} | {(0,): 0.3})
    log_z = np.log(2 * np.cosh(0.3)) + 2000 * np.log(2 * np.cosh(0.05))
    assert eliminated(star).log_z() == pytest.approx(log_z, abs=1e-9)


def test_checkpoints_bound_the_memory_and_change_no_draw(monkeypatch):
    model = lattice_model((12, 60), couplings="gaussian")
    whole = eliminated(model).draws(20, np.random.default_rng(0))
    monkeypatch.setattr(plan, "LEAST_BUDGET", 2**19)
    found = eliminated(model)
    found.log_z()
    tracemalloc.start()
    draws = found.draws(20, np.random.default_rng(0))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (draws == whole).all()
    assert peak < found.plan.memory(False) < 8 * found.plan.order.entries / 4


@pytest.mark.parametrize(
    ("model", "widest"),
    [
        (lattice_model((24, 24)), 24),
        (lattice_model((300, 7)), 7),
        (lattice_model((10, 10), periodic=True), 22),
        (regular_model(150, 3), 25),
        (model_from_terms(500, {(i, (i - 1) // 2): 1.0 for i in range(1, 500)}), 8),
    ],
)
def test_the_order_is_narrow_however_the_sites_are_numbered_and_always_the_same(model, widest):
    first, second = (order.best_order(shuffled(model)) for _ in range(2))
    assert first.width <= widest
    assert first.sites == second.sites
