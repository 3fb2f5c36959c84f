"""The proofs for any n, held to exact laws at small n."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.special import rel_entr

from pspin import oracle
from pspin.oracle.certificates import spectra
from pspin.oracle.certificates.any_size import Proofs
from pspin.oracle.certificates.budget import Chain, Rejection
from pspin.oracle.certificates.exact_law import certify, mixing_curve
from pspin.sampler import model_from_terms, random_model, sk_model
from pspin.sampler.build import scaled
from tests.oracle.certificates.test_exact_law import rgd_kernel
from tests.support import MIXTURE, models

SEEDS = st.integers(0, 2**32)
WIDTHS = st.sampled_from([0.05, 0.5, 0.95])
EXACT_UPDATES = Rejection(1.0, 1, 5000, False)


def of_width(n, width, seed):
    """Spin glasses and ferromagnets, with no field, a weak one or a strong one."""
    rng = np.random.default_rng(seed)
    mean = rng.choice([0, 3])
    field = rng.choice([0, 0.3, 2]) * rng.normal(size=n)
    pairs = {(i, j): mean + rng.normal() for j in range(n) for i in range(j)}

    factor = width / Proofs(model_from_terms(n, pairs)).width
    scaled_pairs = {sites: factor * value for sites, value in pairs.items()}
    return model_from_terms(n, scaled_pairs | {(i,): h for i, h in enumerate(field)})


@given(SEEDS, WIDTHS, st.integers(2, 6), st.integers(1, 6))
def test_block_dynamics_mixes_no_slower_than_the_proof_says(seed, width, n, size):
    model = of_width(n, width, seed)
    size = min(size, n)
    proofs = Proofs(model)
    curve = mixing_curve(oracle.energies(model), model.field, Chain(size), 25)
    for steps, distance in enumerate(curve[1:], 1):
        assert distance <= proofs.chain(Chain(size), steps, EXACT_UPDATES).upper
        assert size > 1 or distance <= proofs.chain(Chain(1), steps, None).upper


@given(SEEDS, WIDTHS)
def test_rgd_mixes_no_slower_than_the_proof_says(seed, width):
    model = of_width(3, width, seed)
    kernel = rgd_kernel(model)
    target = oracle.probabilities(model)
    for steps in (1, 2, 5, 12):
        law = kernel[8] @ np.linalg.matrix_power(kernel[:8], steps - 1)
        assert np.abs(law - target).sum() / 2 <= Proofs(model).rgd(steps).upper + 1e-9


@given(models(), st.sampled_from([0.01, 0.1, 0.3]))
def test_dobrushins_bound_holds_at_any_order(model, factor):
    model = scaled(model, factor)
    proofs = Proofs(model)
    for steps, distance in enumerate(mixing_curve(oracle.energies(model), model.field, Chain(1), 60)[1:], 1):
        proof = proofs.chain(Chain(1), steps, None)
        assert isinstance(proof, str) or distance <= proof.upper


def test_dobrushins_rate_is_attained_by_one_bond():
    model = model_from_terms(2, {(0, 1): 0.5, (0,): 1e-3})
    first, later = (Proofs(model).glauber_mixing(steps)[0] for steps in (40, 41))
    curve = mixing_curve(oracle.energies(model), model.field, Chain(1), 41)
    assert later / first == pytest.approx(curve[41] / curve[40], rel=1e-3)


def test_the_proofs_terms_cover_the_exact_certificates_failures():
    model = sk_model(6, 0.2)
    rejection = Rejection(3.0, 4, 60, False)
    proved = Proofs(model).chain(Chain(3), 10, rejection)
    exact = certify(model, Chain(3), 10, rejection)
    assert proved.budget[1].value == pytest.approx(exact.budget[2].value)


@given(models())
def test_the_divergence_of_coins_is_bounded(model):
    for each in (model, scaled(model, 0.05)):
        law = oracle.probabilities(each)
        assert rel_entr(1 / len(law), law).sum() <= Proofs(each).coins_divergence() + 1e-12


@given(SEEDS, st.integers(2, 9))
def test_the_spectral_bounds_are_upper_bounds_and_near(seed, n):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.5), 1)
    matrix = upper + upper.T
    radius = np.linalg.eigvalsh(np.abs(matrix))[-1]
    assert radius * (1 - 1e-12) <= spectra.perron_bound(csr_array(np.abs(matrix))) <= 1.05 * radius

    block = rng.permutation(n)[: max(1, n // 2)]
    width = np.ptp(np.linalg.eigvalsh(matrix[np.ix_(block, block)]))
    assert width <= spectra.block_width(csr_array(matrix), len(block)) + 1e-12


def test_each_failed_hypothesis_is_named():
    wide = Proofs(sk_model(600, 0.3))
    mixed = Proofs(random_model(40, MIXTURE))
    assert "spectral width" in wide.rgd(9)
    assert "Dobrushin" in wide.chain(Chain(1), 9, None)
    assert "order 3" in mixed.chain(Chain(4), 9, EXACT_UPDATES)
    assert "product proposal" in Proofs(sk_model(40, 0.1)).chain(Chain(4), 9, Rejection(3, 9, None, False))
