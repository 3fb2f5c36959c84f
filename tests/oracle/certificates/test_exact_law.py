import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax

from pspin import oracle
from pspin.oracle.certificates.budget import Chain, Rejection
from pspin.oracle.certificates.exact_law import certify, mixing_curve, obstacle
from pspin.oracle.certificates.step_error import accepted_law, rejection_bounds, remainder_of, rgd_bound
from pspin.sampler import random_model, sk_model
from tests.support import GOLDEN, MIXTURE, cube, golden_model, plain_hamiltonian


@pytest.mark.parametrize("name", GOLDEN)
def test_the_known_answers(name):
    model = golden_model(name)
    known = GOLDEN[name]
    table = oracle.energies(model)
    assert mixing_curve(table, model.field, Chain(3), 10)[1:] == pytest.approx(known["block_tv"], abs=1e-9)
    assert certify(model, Chain(3), 10, None).curve[1:] == pytest.approx(known["block_tv"], abs=1e-9)
    (law,), (acceptance,) = accepted_law(table[None], 1.5)
    found = {"tv": oracle.total_variation(law, softmax(table)), "acceptance": acceptance}
    assert found == pytest.approx(known["rejection"], abs=1e-9)


def centered_step(table, centering, constant):
    """The accepted law and the chance of acceptance, straight from the algorithm's statement."""
    psi = remainder_of(table[None])[0] - cube(len(centering)) @ centering
    proposal = softmax(table - psi)
    accepted = proposal * (np.minimum(1, np.exp(psi[:, None] - psi) / constant) @ proposal)
    return accepted / accepted.sum(), accepted.sum()


@given(st.integers(0, 2**32), st.sampled_from([0.05, 0.3, 2.0]), st.sampled_from([1.0, 1.3, 3.0]), st.integers(3, 4))
def test_the_rejection_bounds_cover_every_average_of_gradients(seed, beta, constant, size):
    rng = np.random.default_rng(seed)
    table = oracle.energies(random_model(size, {2: 0.3, 3: beta, size: beta}, rng.normal(size=size), rng))
    (bias,), (acceptance,) = rejection_bounds(table[None], constant, same_remainder=False)
    remainder = remainder_of(table[None])[0]
    states = np.arange(2**size)
    gradients = np.transpose([(remainder[states & ~(1 << i)] - remainder[states | 1 << i]) / 2 for i in range(size)])
    for centering in (*gradients, *(rng.dirichlet(np.full(2**size, 0.3), 20) @ gradients)):
        law, chance = centered_step(table, centering, constant)
        assert oracle.total_variation(law, softmax(table)) <= bias + 1e-12
        assert chance >= acceptance - 1e-12


def test_a_remainder_shared_by_the_pinnings_gives_the_same_bounds():
    tables = oracle.energies(random_model(7, {2: 0.2, 3: 0.3})).reshape(8, 16)
    shared, separate = (np.array(rejection_bounds(tables, 1.5, same)) for same in (True, False))
    assert shared[0].min() > 0
    assert shared == pytest.approx(separate)


def rgd_kernel(model):
    """RGD's transition matrix on three spins, from each state and from zero, by Gauss-Hermite quadrature."""
    upper = np.zeros((3, 3))
    upper[tuple(model.terms[0].sites.T)] = model.terms[0].values
    values, vectors = np.linalg.eigh(upper + upper.T)
    shifted = values - values[0]
    matrix = (vectors * shifted) @ vectors.T
    root = vectors[:, 1:] * np.sqrt(shifted[1:])  # the shift leaves a rank of 2

    nodes, node_weights = np.polynomial.hermite_e.hermegauss(120)
    noise = np.array(list(itertools.product(nodes, nodes))) @ root.T
    weights = np.outer(node_weights, node_weights).ravel()

    rows = []
    for start in np.vstack([cube(3), np.zeros(3)]):
        fields = model.field + matrix @ start + noise
        rows.append(weights @ softmax(fields @ cube(3).T, axis=1))
    return np.array(rows) / weights.sum()


@given(st.integers(0, 2**32), st.sampled_from([0.1, 0.5, 1.5]), st.sampled_from([0.0, 0.3, 2.0]))
def test_the_rgd_bound_holds_from_every_start_at_any_width_and_field(seed, beta, field):
    model = sk_model(3, beta, field * np.random.default_rng(seed).normal(size=3), seed)
    kernel = rgd_kernel(model)
    target = oracle.probabilities(model)
    for steps in (1, 2, 5, 12):
        error = np.abs(kernel @ np.linalg.matrix_power(kernel[:8], steps - 1) - target).sum(axis=1).max() / 2
        assert error <= rgd_bound(oracle.energies(model)[None], steps)[0] + 1e-7


def test_the_rgd_bound_is_nearly_attained_by_a_weak_pair():
    model = sk_model(3, 0.1)
    kernel = rgd_kernel(model)[:8]
    rate = (rgd_bound(oracle.energies(model)[None], 8)[0] / 3) ** (1 / 8)
    assert rate < 1.4 * np.sort(np.abs(np.linalg.eigvals(kernel)))[-2]


def brute_force_law(model, size, steps, constant, trials, choose_centering):
    """The chain's law with exact proposals, from its full transition matrix."""
    states = cube(model.n)
    values = plain_hamiltonian(model, cube(model.n))
    blocks = list(itertools.combinations(range(model.n), size))
    kernel = np.zeros((len(values), len(values)))
    for block, start in itertools.product(blocks, range(len(values))):
        outside = [site for site in range(model.n) if site not in block]
        reach = np.flatnonzero((states[:, outside] == states[start, outside]).all(axis=1))
        law, chance = centered_step(values[reach], choose_centering(values[reach]), constant)
        failure = (1 - chance) ** trials
        kernel[start, reach] += (1 - failure) * law / len(blocks)
        kernel[start, start] += failure / len(blocks)
    return softmax(states @ model.field) @ np.linalg.matrix_power(kernel, steps)


@pytest.mark.parametrize("centered", [False, True])
@pytest.mark.parametrize(("constant", "trials"), [(1.0, 50), (1.5, 2), (4.0, 3)])
def test_the_certificate_holds_the_true_error_of_the_whole_chain(centered, constant, trials):
    model = random_model(5, {2: 0.05, 3: 0.1, 4: 0.1}, 0.4)

    def first_gradient(table):
        remainder = remainder_of(table[None])[0]
        return (remainder[0] - remainder[[1, 2, 4, 8]]) / 2

    def no_centering(table):
        return np.zeros(4)

    law = brute_force_law(model, 4, 3, constant, trials, first_gradient if centered else no_centering)
    certificate = certify(model, Chain(4), 3, Rejection(constant, trials, 200, centered))
    assert oracle.total_variation(law, certificate.law) <= certificate.slack
    assert certificate.lower <= oracle.total_variation(law, oracle.probabilities(model)) <= certificate.upper
    assert certificate.upper <= sum(term.value for term in certificate.budget) + 1e-15
    rounding = certificate.budget[-1].value  # of 200 steps of RGD behind each proposal
    assert rounding < 1e-9
    is_exact = certificate.slack - rounding < 1e-10
    assert is_exact == (not centered)


def test_each_starved_parameter_shows_in_its_own_term():
    model = golden_model("mixed8")
    good = {"constant": 3, "trials": 80, "rgd_steps": 120, "centered": True}
    starved = {"FAILURE": {"trials": 2}, "RGD": {"rgd_steps": 2}, "rejection bias": {"constant": 1}}
    for name, change in starved.items():
        budget = certify(model, Chain(3), 60, Rejection(**good | change)).budget
        assert [term.name for term in budget if term.value > 1e-6] == [name]


def test_what_is_too_costly_to_certify_says_so():
    assert "n <= 14" in obstacle(random_model(15, MIXTURE), 3, None)
    assert "smaller blocks" in obstacle(random_model(14, MIXTURE), 11, Rejection(3, 9, 9, True))
    assert obstacle(random_model(14, MIXTURE), 5, Rejection(3, 9, 9, True)) is None
