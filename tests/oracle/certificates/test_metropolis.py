import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax

from pspin import oracle
from pspin.oracle.certificates.budget import Chain, Metropolis
from pspin.oracle.certificates.exact_law import block_states, certify
from pspin.oracle.certificates.metropolis import metropolis_kernel
from pspin.oracle.certificates.step_error import remainder_of
from pspin.sampler import metropolis_block_defaults, random_model, sample_metropolis_block
from pspin.validation import check
from tests.support import FALSE_ALARM, fits, models


@given(model=models(3, 6), size=st.integers(1, 3))
def test_a_step_is_the_plain_sum_over_all_moves_and_keeps_the_measure(model, size):
    table = oracle.energies(model)
    blocks = block_states(model.n, size)
    law = np.random.default_rng(0).dirichlet(np.ones(2**model.n))
    expected = np.zeros(2**model.n)
    for block in blocks:
        for states in block:
            (psi,) = remainder_of(table[states][None])
            moves = softmax(table[states] - psi) * np.exp(np.minimum(0, psi - psi[:, None]))
            expected[states] += law[states] @ (moves + np.diag(1 - moves.sum(axis=1))) / len(blocks)
    kernel = metropolis_kernel(table, blocks)
    assert kernel(law)[0] == pytest.approx(expected, abs=1e-12)
    assert kernel(softmax(table))[0] == pytest.approx(softmax(table), abs=1e-12)


def test_a_short_run_fits_its_predicted_law_and_not_that_of_exact_updates():
    model = random_model(5, {2: 0.05, 3: 0.5})
    parameters = metropolis_block_defaults(model, 0.1, steps=2, block_size=5, rgd_steps=12)
    draws = sample_metropolis_block(model, 30_000, parameters, 0).draws
    found = certify(model, Chain(5), 2, Metropolis(12))
    assert found.slack < 1e-6
    assert fits(draws, found.law)
    assert not fits(draws, certify(model, Chain(5), 2, None).law)


def test_tuned_it_passes_by_its_certificate_a_target_that_draws_cannot_show():
    model = random_model(6, {2: 0.2, 3: 0.1})
    (result,) = check(model, "metropolis-block", epsilon=1e-4, tune=True, draws=2000, alpha=FALSE_ALARM).results
    assert (result.verdict, result.basis) == ("pass", "certificate")
