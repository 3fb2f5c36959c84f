"""The high-temperature expansion and the proposal, held to enumeration. `--full` makes the study of 400 seeds."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from pspin import oracle
from pspin.oracle.cube import indices_of
from pspin.oracle.laws.hot.expansion import log_z_interval, rest_mean_square, small_sets
from pspin.oracle.laws.hot.proposal import Proposal
from pspin.sampler import random_model
from pspin.sampler.model import coefficient_scale
from tests.support import MIXTURE, Z, at_most, fits, terms_of

KEPT = [(0, 3), (0, 4), (0, 5), (2, 1), (2, 2)]  # the numbers of triples and of pairs in a small even set


def small_even_sets(n):
    all_triples = list(itertools.combinations(range(n), 3))
    all_pairs = list(itertools.combinations(range(n), 2))
    for triples, pairs in KEPT:
        choices = itertools.combinations(all_triples, triples), itertools.combinations(all_pairs, pairs)
        for some_triples, some_pairs in itertools.product(*choices):
            terms = some_triples + some_pairs
            if all(count % 2 == 0 for count in Counter(itertools.chain(*terms)).values()):
                yield terms


def mean_square_tanh(deviation):
    return stats.norm(0, deviation).expect(lambda c: math.tanh(c) ** 2)


def y_of(model):
    """Z over 2^n and the product of cosh c."""
    log_cosh = sum(np.log(np.cosh(terms.values)).sum() for terms in model.terms)
    return math.exp(logsumexp(oracle.energies(model)) - model.n * math.log(2) - log_cosh)


def test_the_small_sets_and_the_rests_mean_square_are_those_of_a_plain_listing():
    n = 6
    betas = {2: 0.6, 3: 0.5}
    model = random_model(n, betas)
    listed = list(small_even_sets(n))
    tanhs = {sites: math.tanh(value) for sites, value in terms_of(model).items()}
    assert small_sets(model) == pytest.approx(1 + sum(math.prod(map(tanhs.get, each)) for each in listed), abs=1e-12)

    t = {p: mean_square_tanh(coefficient_scale(n, p, beta)) for p, beta in betas.items()}
    states = np.array(list(itertools.product([1, -1], repeat=n)))
    whole = np.prod([1 + t[len(s)] * states[:, s].prod(axis=1) for s in tanhs if len(s) > 1], axis=0).mean()
    kept = sum(math.prod(t[len(sites)] for sites in each) for each in listed)
    assert rest_mean_square(n, betas) == pytest.approx(whole - 1 - kept, rel=1e-6)


@pytest.mark.parametrize("betas", [MIXTURE, {2: 0.2, 4: 0.1}], ids=str)
def test_over_the_disorder_the_rest_has_mean_zero_and_the_mean_square_that_is_claimed(betas):
    models = (random_model(9, betas, rng=seed) for seed in range(1500))
    rests = np.array([y_of(model) - small_sets(model) for model in models])
    assert abs(rests.mean()) <= Z * stats.sem(rests)
    assert abs(np.mean(rests**2) - rest_mean_square(9, betas)) <= Z * stats.sem(rests**2)


@pytest.mark.parametrize("n", [12, 20])
def test_the_interval_holds_the_enumerated_log_z_but_for_alpha(n, full):
    seeds = 400 if full else {12: 100, 20: 5}[n]
    missed = Counter()
    for seed in range(seeds):
        model = random_model(n, MIXTURE, rng=seed)
        log_z = logsumexp(oracle.energies(model))
        for alpha in (0.001, 0.1, 0.5):
            interval = log_z_interval(model, alpha)
            missed[alpha] += not interval.lower <= log_z <= interval.upper
    print(f"\nn = {n}: of {seeds} intervals for log Z, these miss at each alpha: {dict(missed)}")
    assert all(count <= at_most(alpha, seeds) for alpha, count in missed.items())


@pytest.mark.parametrize("n", [128, 256])
def test_on_the_papers_mixture_the_interval_is_narrower_than_a_fiftieth(n):
    assert 2 * math.sqrt(rest_mean_square(n, MIXTURE) / 0.0008) < 0.02


def test_a_cold_model_gets_no_interval():
    assert log_z_interval(random_model(64, {3: 1.3}), 0.001) is None


@pytest.mark.parametrize("betas", [MIXTURE, {2: 1.0}, {3: 1.0}, {2: 0.2, 4: 0.3}], ids=str)
def test_the_proposals_log_probability_is_the_law_of_its_draws(betas):
    draws, log_q = Proposal(random_model(5, betas)).draws(40_000, np.random.default_rng(0))
    law = np.zeros(32)
    law[indices_of(draws)] = np.exp(log_q)
    assert np.array_equal(law[indices_of(draws)], np.exp(log_q))
    assert law.sum() == pytest.approx(1, abs=1e-12)
    assert fits(draws, law)
