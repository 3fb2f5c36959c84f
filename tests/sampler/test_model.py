import itertools
import math

import numpy as np
import pytest
from scipy import stats

from pspin.sampler import (
    InputError,
    asymptotic_overlap,
    hamiltonian,
    model_from_terms,
    random_model,
    regime_of,
    sk_model,
)
from pspin.sampler.layout import layout_of, subsets
from pspin.sampler.theory import xi
from tests.support import FALSE_ALARM, GOLDEN, MIXTURE, same_model, terms_of


@pytest.mark.parametrize(("n", "size"), [(1, 1), (5, 0), (5, 2), (7, 4), (6, 6)])
def test_subsets_come_in_colexicographic_order(n, size):
    expected = sorted(itertools.combinations(range(n), size), key=lambda subset: subset[::-1])
    assert list(map(tuple, subsets(n, size).tolist())) == expected


def test_the_disorder_seed_fixes_the_instance():
    assert same_model(random_model(6, MIXTURE, rng=3), random_model(6, MIXTURE, rng=3))
    assert not same_model(random_model(6, MIXTURE, rng=3), random_model(6, MIXTURE, rng=4))


def has_variance(values, variance):
    low, high = stats.chi2.interval(1 - FALSE_ALARM, len(values))
    return low < np.sum(np.square(values)) / variance < high


def test_sk_couplings_have_deviation_beta_over_root_n():
    assert has_variance(sk_model(300, 0.4).terms[0].values, 0.4**2 / 300)
    assert has_variance(random_model(300, {2: 0.4}).terms[0].values, 2 * 0.4**2 / 300)


def test_the_variance_of_h_is_the_finite_n_sum_and_not_n_xi():
    n, betas = 5, {2: 0.3, 3: 0.5}
    values = [hamiltonian(random_model(n, betas, rng=seed), np.ones(n)) for seed in range(1500)]
    assert has_variance(values, sum(b**2 * math.perm(n, p) / n ** (p - 1) for p, b in betas.items()))
    assert not has_variance(values, n * xi(betas, 1.0))


def test_given_terms_may_be_unsorted_and_repeated():
    model = model_from_terms(4, {(2, 0): 1.0, (0, 2): 0.5, (3,): -1.0, (): 2.0, (3, 1, 0): 0.25})
    assert {sites: v for sites, v in terms_of(model).items() if v} == {(0, 2): 1.5, (3,): -1, (): 2, (0, 1, 3): 0.25}


def test_a_fitted_mixture_follows_the_mean_square():
    model = model_from_terms(4, dict.fromkeys(itertools.combinations(range(4), 2), 0.5))
    assert model.betas == {2: pytest.approx(0.5 / math.sqrt(2 / 4))}


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: random_model(-1, MIXTURE), "n must be"),
        (lambda: random_model(2, MIXTURE), "order 3 is above n = 2"),
        (lambda: random_model(8, {2: math.nan}), "beta_2 must be a finite"),
        (lambda: random_model(8, {1: 0.1}), "an order"),
        (lambda: random_model(8, MIXTURE, math.inf), "finite"),
        (lambda: random_model(8, MIXTURE, [1, 2]), "8 numbers"),
        (lambda: random_model(10**6, MIXTURE), "not enough memory"),
        (lambda: random_model(10**7, {32: 0.1}), "not enough memory"),
        (lambda: model_from_terms(3, {(0, 3): 1.0}), "site 3 is outside"),
        (lambda: model_from_terms(3, {(1, 1): 1.0}), "twice"),
        (lambda: model_from_terms(3, {(0.5, 1): 1.0}), "whole-number"),
    ],
)
def test_bad_models_are_refused_with_the_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


@pytest.mark.parametrize(
    "model",
    [
        random_model(64, MIXTURE),
        random_model(16, dict.fromkeys(range(2, 7), 0.05)),
        model_from_terms(10**5, {(i, i + 1, i + 7): 1.0 for i in range(0, 10**5 - 7, 2)}),
    ],
)
def test_memory_follows_the_number_of_coefficients(model):
    stored = sum(faces.weights.size for faces in layout_of(model).faces)
    assert stored <= 2 * sum(terms.sites.size for terms in model.terms)


@pytest.mark.parametrize("name", GOLDEN)
def test_the_overlap_matches_the_known_answers(name):
    betas, known = {int(p): b for p, b in GOLDEN[name]["betas"].items()}, GOLDEN[name]["overlap"]
    assert asymptotic_overlap(betas, list(map(float, known))) == pytest.approx(list(known.values()), abs=1e-8)


def test_the_regime_gives_the_papers_constants():
    regime = regime_of(random_model(8, MIXTURE))
    two, three = 0.2 * math.sqrt(8 * math.log(2)), 0.1 * math.sqrt(27 * math.log(3))
    assert (regime.c_beta, regime.d_beta) == pytest.approx((two + three, 2 * two + math.sqrt(8) * three))
    assert regime.sk is None


@pytest.mark.parametrize("n", [40, 600])
def test_the_sk_regime_is_in_beta_and_uses_the_instances_norm(n):
    model = random_model(n, {2: 0.27})
    matrix = np.zeros((n, n))
    matrix[tuple(model.terms[0].sites.T)] = model.terms[0].values
    regime, beta = regime_of(model), 0.27 * math.sqrt(2)
    assert regime.sk.gamma == pytest.approx(np.linalg.norm(matrix + matrix.T, 2) + 1.7698004 * beta**2, rel=1e-5)
    assert (regime.sk.rgd_threshold, round(regime.sk.tap_threshold, 4)) == (0.25, 0.3753)
    assert any("not below 0.3753" in note for note in regime.notes)
