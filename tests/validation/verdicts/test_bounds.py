"""The lower bounds for any n: forced on small models, where the exact distance is known, and at large n."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pspin import oracle
from pspin.oracle.cube import draw_indices, spins_of
from pspin.oracle.distances.evidence import Evidence
from pspin.oracle.distances.potentials import learned_polynomials, tuned_potential
from pspin.oracle.distances.witness.flips import flip_falls
from pspin.oracle.laws.local import Neighbourhoods
from pspin.oracle.truth.known import Truth
from pspin.sampler import lattice_model, model_from_terms, random_model, sk_model
from pspin.sampler.build import scaled
from pspin.validation import audit, load_instance
from pspin.validation.verdicts.claim import Claim
from pspin.validation.verdicts.judge import judge
from pspin.validation.verdicts.measure.distance import Ruler
from tests.faults.field import known
from tests.support import DATA, FALSE_ALARM, MIXTURE, copies_of, cube, fits, models

pytestmark = pytest.mark.usefixtures("verdict_only")

rngs = st.integers(0, 2**32).map(np.random.default_rng)


def wrong_law(model, rng):
    """Right, at another temperature, in one mode, on one state, or arbitrary; wholly or in part."""
    law = oracle.probabilities(model)
    states = cube(model.n)
    other = [
        law,
        oracle.probabilities(scaled(model, rng.choice([-1, 0, 0.5, 3]))),
        law * (states @ rng.normal(size=model.n) > 0) + 1e-300,
        np.eye(len(law))[rng.integers(len(law))],
        rng.dirichlet(np.full(len(law), 0.3)),
    ][rng.integers(5)]
    share = rng.choice([1, 0.3])
    return (1 - share) * law + share * other / other.sum()


def drawn(law, count, rng):
    return spins_of(draw_indices(law, count, rng), len(law).bit_length() - 1)


@pytest.mark.parametrize("sources", [(), ("enumeration",)], ids=["no truth", "exact draws"])
@pytest.mark.parametrize(("metric", "distance"), [("tv", oracle.total_variation), ("w2", oracle.wasserstein)])
@given(model=models(), rng=rngs, count=st.sampled_from([8, 60, 3000]))
def test_no_lower_bound_crosses_the_exact_distance(metric, distance, sources, model, rng, count):
    truth = Truth(model, sources=sources, work=0.05e9, effective=100)
    law = wrong_law(model, rng)
    draws = drawn(law, count, rng)
    ruler = Ruler(truth, Claim("", metric, 0.1), count, FALSE_ALARM / 3000)
    found = ruler.measure(Evidence(draws, truth.energies_of(draws)), rng)
    assert found.witnesses or (metric, sources) == ("w2", ())
    assert found.lower <= distance(law, oracle.probabilities(model)) + 1e-9


@given(models(least=3), rngs)
def test_a_potential_never_differs_by_more_than_the_sites_do(model, rng):
    exact = drawn(oracle.probabilities(model), 300, rng)
    draws = drawn(wrong_law(model, rng), 300, rng)
    states = cube(model.n)
    for polynomial in learned_polynomials(Neighbourhoods(model), exact, draws).values():
        if potential := tuned_potential(polynomial, exact, draws):
            gaps = potential.upper(states)[:, None] - potential.lower(states)
            assert (gaps <= (states[:, None] != states).mean(axis=2) + 1e-9).all()


@given(models(), rngs)
def test_a_flips_scores_have_mean_zero_under_the_gibbs_measure(model, rng):
    states = Evidence(cube(model.n).astype(np.int8), oracle.energies(model))
    for fall in flip_falls(Neighbourhoods(model), drawn(wrong_law(model, rng), 100, rng), states).values():
        assert np.abs(fall.values).max() <= 1
        assert oracle.probabilities(model) @ fall.values == pytest.approx(0, abs=1e-12)


def test_certified_draws_and_the_reference_run_follow_the_gibbs_measure():
    hot = sk_model(6, 0.25, 0.3)
    cold = sk_model(6, 2.0, 0.1)
    rng = np.random.default_rng(0)
    assert fits(Truth(hot, sources=["certified"]).exact_draws(20_000, rng, 1e-7), oracle.probabilities(hot))
    truth = Truth(cold, sources=["certified"])
    law = oracle.probabilities(cold)
    assert truth.exact_draws(1, rng, 0.1) is None
    assert fits(truth.runs.replicas.draws(20_000, np.random.default_rng(0)), law)
    assert fits(truth.runs.move.applied(drawn(law, 20_000, rng), rng).images, law)


def audited(model, draws, **settings):
    return audit(model, draws, alpha=FALSE_ALARM, **settings).results[0]


@pytest.mark.parametrize(("settings", "least"), [({}, 0.45), ({"metric": "w2", "epsilon": 0.2}, 1.0)])
def test_a_chain_that_never_leaves_one_mode_fails(settings, least):
    folder = DATA / "field" / "verdicts"
    result = audited(load_instance(folder / "one-mode.txt"), folder / "one-mode.npy", **settings)
    assert result.verdict == "fail"
    assert result.lower > least


@pytest.mark.parametrize("places", ["anywhere", "next to their source", "in one block"])
def test_a_few_copied_rows_leave_the_bound_that_the_others_give(places):
    """The TV is 0.27."""
    chain = lattice_model((256,), couplings="gaussian", inverse_temperature=0.5)
    rng = np.random.default_rng(0)
    draws = known.hot(chain, 5000, rng)
    sources = np.arange(10) if places == "in one block" else rng.choice(np.arange(0, 2500, 2), 10, replace=False)
    draws[sources + (1 if places == "next to their source" else 2500)] = draws[sources]
    (result,) = audit(chain, draws).results
    assert (result.verdict, result.measured.independent) == ("fail", False)
    assert 0.15 < result.lower <= 0.27
    assert "4,990 rows" in result.rests_on[0]


def magnet(n, coupling, field):
    return model_from_terms(n, dict.fromkeys(itertools.combinations(range(n), 2), coupling) | {(0,): field})


@pytest.mark.parametrize("field", [0.0, 0.5])
def test_one_stuck_cluster_among_many_is_found_with_exact_draws_or_by_tempered_moves(field):
    model, draw = copies_of(magnet(8, 0.6, field), 6)
    rng = np.random.default_rng(0)
    draws = draw(1500, rng)
    assert audited(model, draws).verdict == "consistent"
    draws[:, 8:16] *= np.where(draws[:, 8:16].sum(axis=1, keepdims=True) > 0, -1, 1).astype(np.int8)
    assert audited(model, draws).lower > 0.3
    assert judge(Truth(model, sources=()), draws, Claim("", "tv", 0.1), FALSE_ALARM, rng).verdict == "fail"


def test_two_clusters_that_stay_aligned_are_found_with_no_reference_and_no_tempered_move():
    """Each draw's sign is random, so only the flip of one cluster shows it. The TV is 1/2."""
    model, draw = copies_of(magnet(4, 3.0, 0.0), 2)
    rng = np.random.default_rng(0)
    right = draw(600, rng)
    bounds = []
    for draws in (right, np.hstack([right[:, :4], right[:, :4]])):
        falls = flip_falls(Neighbourhoods(model), draws[:200], Evidence(draws[200:], np.zeros(400)))
        bounds.append(max(fall.lower(FALSE_ALARM) for fall in falls.values()))
    assert bounds[0] == 0
    assert bounds[1] > 0.4


def test_a_cubic_error_is_seen_through_the_models_own_terms():
    small = random_model(6, {3: 0.3})
    rng = np.random.default_rng(0)
    model, _ = copies_of(small, 8)
    _, draw = copies_of(random_model(6, {3: 0.3}, rng=5), 8)
    truth = Truth(model, sources=())
    draws = draw(2000, rng)
    ruler = Ruler(truth, Claim("", "tv", None), 2000, FALSE_ALARM)
    found = ruler.measure(Evidence(draws, truth.energies_of(draws)), rng)
    assert max(found.witnesses, key=lambda each: each.lower).name == "the model's terms"


@pytest.mark.parametrize(("betas", "epsilon", "verdict"), [(MIXTURE, 0.12, "fail"), ({3: 0.25}, 0.24, "inconclusive")])
def test_coins_fail_a_target_in_w2_only_against_draws_that_have_a_bound(betas, epsilon, verdict):
    """The first model is hot enough for the expansion, and the second has only a reference run."""
    coins = np.random.default_rng(0).choice([-1, 1], (1500, 36))
    result = audited(random_model(36, betas), coins, metric="w2", epsilon=epsilon)
    assert result.verdict == verdict
    assert result.estimate.value - result.estimate.error > epsilon


def test_a_reference_that_cannot_find_the_mode_blames_no_exact_sampler():
    """Terms of order 7 show no slope towards the ground state, and trap a cooled chain elsewhere."""
    small = model_from_terms(9, dict.fromkeys(itertools.combinations(range(9), 7), 0.5))
    rng = np.random.default_rng(0)
    model, draw = copies_of(small, 4)
    truth = Truth(model, sources=(), work=0e9, effective=1)
    result = judge(truth, draw(300, rng), Claim("", "w2", 0.2), FALSE_ALARM, rng)
    assert (result.verdict, result.lower, result.estimate) == ("inconclusive", 0, None)


@pytest.mark.parametrize("seed", range(4))
def test_a_run_that_fits_its_local_fields_and_is_low_in_h_gets_a_bound_whichever_way_those_lean(seed):
    model = lattice_model((8, 8), couplings="gaussian", inverse_temperature=2.5)
    stuck = Truth(model).runs.quenched(1000, np.random.default_rng(seed))
    witnesses = audit(model, stuck).results[0].witnesses
    assert max(each.lower for each in witnesses if "against exact draws" in each.name) > 0.1
