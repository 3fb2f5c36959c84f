"""The parts of a witness, each against a plain formula or its stated level."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pspin.oracle.distances.evidence import Evidence
from pspin.oracle.distances.witness.fit import families_of
from pspin.oracle.distances.witness.picking import _best_runs, best_set, columns_of, slopes
from pspin.oracle.distances.witness.score import Excess, Fall
from pspin.oracle.distances.witness.shapes import Shapes
from pspin.oracle.laws.local import Neighbourhoods
from pspin.sampler import lattice_model, random_model
from tests.support import at_most, models

rngs = st.integers(0, 2**32).map(np.random.default_rng)


def rows(count):
    return Evidence(np.ones((count, 1), np.int8), np.zeros(count))


def column(values):
    return columns_of([rows(len(values))], [{"t": np.asarray(values, float)}])


@given(st.lists(st.floats(-1, 1), min_size=1, max_size=8), st.floats(0, 1))
def test_the_best_runs_are_the_best_of_all_choices(gains, penalty):
    def total(taken):
        return np.dot(taken, gains) - penalty * np.count_nonzero(np.diff(taken))

    taken, found = _best_runs(np.array(gains), penalty)
    assert found == pytest.approx(total(taken.astype(int)), abs=1e-9)
    assert found == pytest.approx(max(map(total, itertools.product([0, 1], repeat=len(gains)))), abs=1e-9)


def test_a_set_gives_the_tv_of_two_laws_on_a_line_and_a_slope_their_cost_of_transport():
    """A fifth of the mass moves from 2 to 0, and as much to 6. One flip moves the statistic by 2."""
    draws = np.tile([0, 0, 2, 2, 4, 4, 4, 4, 6, 6], 1000)
    others = np.tile([2, 2, 2, 2, 2, 2, 4, 4, 4, 4], 1000)
    (slope,) = slopes(column(draws), column(others), {"t": 2.0})
    for pick, gap in ((best_set(column(draws), column(others)), 0.4), (slope, 0.6)):
        assert pick.at(draws).mean() - pick.at(others).mean() == pytest.approx(gap, abs=1e-3)


@pytest.mark.parametrize(("own", "usual"), [(0.5, 0.3), (0.05, 0.001), (1.0, 0.9)])
def test_an_excess_is_bounded_and_tested_at_its_level_and_not_far_below_the_truth(own, usual):
    rng = np.random.default_rng(0)
    scores = [
        Excess(rows(2000), 1.0 * (rng.random(2000) < own), rows(500), 1.0 * (rng.random(500) < usual))
        for _ in range(100)
    ]
    bounds = np.array([score.lower(0.2) for score in scores])
    assert (bounds > own - usual).sum() <= at_most(0.2, 100)
    assert sum(score.p_value(own - usual) <= 0.2 for score in scores) <= at_most(0.2, 100)
    assert np.median(bounds) > (own - usual) / 3
    assert np.median([score.p_value(0.0) for score in scores]) < 0.01


def test_a_falls_p_value_is_the_level_at_which_its_bound_reaches_the_tolerance():
    fall = Fall(rows(1000), np.random.default_rng(0).choice([-1.0, 0.0, 1.0], 1000, p=[0.2, 0.3, 0.5]))
    assert fall.p_value(fall.lower(1e-3)) == pytest.approx(1e-3, rel=1e-3)
    assert fall.reversed().lower(1e-3) == 0


@given(models(least=4) | st.just(random_model(24, {2: 0.3, 3: 0.3})) | st.just(lattice_model((70,))), rngs)
def test_a_familys_scores_are_the_residuals_along_each_terms_gradient(model, rng):
    x = rng.choice(np.float32([-1, 1]), (model.n, 30))
    residuals = rng.normal(size=x.shape).astype(np.float32)
    for family in families_of(model, 30):
        products = x[family.sites].prod(axis=1)
        plain = (products * (residuals * x)[family.sites].sum(axis=1)).sum(axis=1)
        assert family.scores(x, residuals) == pytest.approx(plain, abs=1e-3)


@given(models(least=3) | st.just(lattice_model((70,), couplings="gaussian")), rngs)
def test_a_flip_moves_each_shape_by_twice_its_gradient(model, rng):
    shapes = Shapes(Neighbourhoods(model))
    state = rng.choice(np.int8([-1, 1]), (1, model.n))
    flipped = state * (1 - 2 * np.eye(model.n, dtype=np.int8))
    _, gradients = shapes.gradients(state)
    before, after = shapes.values(state), shapes.values(flipped)
    for name, gradient in zip(shapes.names, gradients, strict=True):
        assert before[name] - after[name] == pytest.approx(2 * state[0] * gradient[:, 0], abs=1e-3)
