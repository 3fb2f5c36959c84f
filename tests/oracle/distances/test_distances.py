import itertools
import math

import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pspin import oracle
from pspin.oracle.cube import draw_indices, spins_of
from pspin.oracle.distances import concentration
from pspin.oracle.distances import exact as distances
from pspin.oracle.distances.intervals import _lipschitz_variance, tv_noise_floor
from pspin.sampler.build import scaled
from tests.support import cube, golden_model


@st.composite
def three_laws(draw):
    n = draw(st.integers(1, 6))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    return rng.dirichlet(np.full(2**n, draw(st.sampled_from([0.01, 1.0, 100.0]))), 3)


@given(laws=three_laws())
@pytest.mark.parametrize("distance", [oracle.total_variation, oracle.wasserstein])
def test_the_metric_axioms(distance, laws):
    a, b, c = laws
    assert distance(a, a) == 0
    assert distance(a, b) > 0 or np.allclose(a, b, atol=1e-15)
    assert distance(a, b) ** 2 == pytest.approx(distance(b, a) ** 2, abs=1e-12)
    assert distance(a, c) <= distance(a, b) + distance(b, c) + 1e-7


@given(three_laws())
def test_the_flow_on_edges_equals_dense_transport(laws):
    n = len(laws[0]).bit_length() - 1
    squared = ((cube(n)[:, None] - cube(n)) ** 2).sum(axis=2) / n
    assert oracle.wasserstein(laws[0], laws[1]) ** 2 == pytest.approx(ot.emd2(laws[0], laws[1], squared), abs=1e-9)


def test_opposite_corners_are_the_diameter_apart():
    corners = np.eye(64)[[0, -1]]
    assert (oracle.total_variation(*corners), oracle.wasserstein(*corners)) == (1, 2)


@pytest.mark.parametrize(("name", "value"), [("MAX_PIVOTS", 5), ("BUFFER", 1e-4)])
def test_an_unconverged_or_infeasible_transport_is_an_error(name, value, monkeypatch):
    monkeypatch.setattr(distances, name, value)
    with pytest.raises(oracle.TransportError, match="failed"):
        oracle.wasserstein(oracle.probabilities(golden_model("field7")), np.full(128, 1 / 128))


def test_a_flow_that_the_solver_wrongly_calls_optimal_is_an_error(monkeypatch):
    solve = ot.emd

    def wasteful(*arguments, **options):
        plan, log = solve(*arguments, **options)
        return plan * 1.01, log

    monkeypatch.setattr(ot, "emd", wasteful)
    with pytest.raises(oracle.TransportError, match="not optimal"):
        oracle.wasserstein(*np.eye(8)[[0, -1]])


@pytest.mark.parametrize("bad", [np.array([0.5, 0.6]), np.array([1.5, -0.5]), np.array([math.nan, 1])])
def test_what_is_not_a_law_has_no_distance(bad):
    with pytest.raises(ValueError, match="sum to 1"):
        oracle.total_variation(bad, np.array([0.5, 0.5]))


@pytest.mark.parametrize("draws", [1, 7, 300])
def test_the_noise_floor_is_the_binomials_mean_deviation(draws):
    law = np.array([0.0, 1e-4, 0.2499, 0.75])
    hits = np.arange(draws + 1)
    expected = sum(stats.binom.pmf(hits, draws, p) @ np.abs(hits / draws - p) for p in law) / 2
    assert tv_noise_floor(law, draws) == pytest.approx(expected, abs=1e-12)


@given(three_laws())
def test_no_lipschitz_function_varies_more_than_the_bound(laws):
    law = laws[0]
    n = len(laws[0]).bit_length() - 1
    functions = [*((cube(n)[:, None] != cube(n)).sum(axis=2)), distances.transport(law - laws[1]).potential]
    assert max(law @ (f - law @ f) ** 2 for f in functions) <= _lipschitz_variance(law) + 1e-12


@pytest.mark.parametrize("chance", [0.002, 0.1, 0.5])
@pytest.mark.parametrize("count", [5, 60, 2000])
def test_the_tail_bounds_hold_exactly_for_coins(chance, count):
    hits = np.arange(count + 1)
    means = hits / count
    weights = stats.binom.pmf(hits, count, chance)
    variances = means * (1 - means) * count / (count - 1)
    for excess, level in itertools.product((means - chance, chance - means), (0.2, 1e-2, 1e-5)):
        tails = np.array([concentration.bernstein_tail(e, chance * (1 - chance), 1, count) for e in excess])
        margins = np.array([concentration.mean_margin(variance, 1, count, level) for variance in variances])
        assert max(weights[tails <= level].sum(), weights[excess > margins].sum()) <= level


def test_each_tail_inverts_its_margin():
    margin = concentration.mean_margin(0.003, 1, 5000, 0.01)
    assert concentration.mean_tail(margin, 0.003, 1, 5000) == pytest.approx(0.01)
    assert concentration.bernstein_tail(concentration.bernstein_margin(2, 3, 50, 0.01), 2, 3, 50) == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("interval", "distance"), [(oracle.tv_interval, oracle.total_variation), (oracle.w2_interval, oracle.wasserstein)]
)
def test_intervals_hold_the_true_distance_and_close_in_on_it(interval, distance):
    model = golden_model("mixed8")
    rng = np.random.default_rng(0)
    law = oracle.probabilities(model)
    wrong = oracle.probabilities(scaled(model, 0.3))
    found = [interval(law, spins_of(draw_indices(wrong, count, rng), 8), 1e-7, rng) for count in (1, 2, 300, 10**6)]
    assert all(each.lower <= distance(law, wrong) <= each.upper for each in found)
    assert found[-1].upper < 1.25 * found[-1].lower


@pytest.mark.parametrize("kind", [np.uint8, np.int8, np.uint64, bool, np.float16, np.float32, list])
def test_a_law_of_any_number_type_has_the_same_distances(kind):
    first, second = (law.tolist() if kind is list else law.astype(kind) for law in np.eye(4)[[0, 1]])
    assert (oracle.total_variation(first, second), oracle.wasserstein(first, second)) == (1, math.sqrt(2))
    assert oracle.tv_interval(first, [[-1, 1]] * 500, 0.01).lower > 0.8
    assert oracle.w2_interval(first, [[-1, 1]] * 500, 0.01).lower > 1.2


def test_a_law_rounded_to_float32_is_still_a_law():
    law = oracle.probabilities(golden_model("mixed8"))
    coins = np.full(256, 1 / 256)
    assert oracle.wasserstein(law.astype(np.float32), coins) == pytest.approx(oracle.wasserstein(law, coins), abs=1e-6)


@pytest.mark.parametrize("chance", [0.01, 0.5, 0.97])
@pytest.mark.parametrize("count", [3, 150])
def test_the_betting_bound_holds_exactly_for_coins_and_is_not_idle(chance, count):
    hits = np.arange(count + 1)
    for level in (0.3, 1e-3):
        bounds = np.array([concentration.mean_at_least(1.0 * (hits[1:] <= k), level, count) for k in hits])
        assert stats.binom.pmf(hits, count, chance)[bounds > chance].sum() <= level
    assert bounds[-1] > 1 - 11 / count
