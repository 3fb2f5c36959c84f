"""Upper bounds on the two numbers that decide whether a proof of mixing applies to a model.

They are the spectral width of its pairs, and the spectral radius of Dobrushin's influence matrix.
"""

import itertools

import numpy as np
from scipy.sparse import coo_array, csr_array

from ...sampler.model import Floats, Model, Sites
from ..laws.rounding import EPS

# The largest matrices whose eigenvalues are computed. The dense one takes a minute and 1 GB, and past the
# sparse one, memory must follow the number of terms.
MOST_DENSE_SITES = 8192
MOST_SPARSE_SITES = 2048
QUICK_SITES = 512  # above it, first see whether the width is plainly too large
RAYLEIGH_STEPS = 30  # of the power method, for that first look
POWER_STEPS = 200  # at most, for a bound on a radius


def pair_matrix(model: Model) -> csr_array:
    """A, with H's pairs equal to x'Ax / 2."""
    pairs = [(terms.sites, terms.values) for terms in model.terms if terms.order == 2]
    return _symmetric(model.n, pairs)


def spectral_width(matrix: csr_array) -> float:
    """At least lambda_max - lambda_min wherever that is below 1; for a wider matrix, some number from 1 up."""
    n = matrix.shape[0]
    if n > QUICK_SITES:
        width_at_least = _rayleigh_spread(matrix)
        if width_at_least >= 1:
            return width_at_least

    is_dense = matrix.nnz > n * n / 20
    most_sites = MOST_DENSE_SITES if is_dense else MOST_SPARSE_SITES
    if n > most_sites:
        # No eigenvalue of A is larger in size than the spectral radius of |A|.
        return 2 * perron_bound(abs(matrix))

    eigenvalues = np.linalg.eigvalsh(matrix.toarray())
    backward_error = 16 * n * n * EPS  # LAPACK's, generously
    return float(eigenvalues[-1] - eigenvalues[0]) * (1 + backward_error)


def dobrushin_radius(model: Model) -> float:
    """At least the spectral radius of M_ij = tanh(the sum of |c| over the terms that hold i and j).

    Flipping j moves the local field of i by at most twice that sum, and so its law by at most M_ij in TV.
    """
    bonds = []
    for terms in model.terms:
        for ends in itertools.combinations(range(terms.order), 2):
            bonds.append((terms.sites[:, ends], np.abs(terms.values)))
    influence = _symmetric(model.n, bonds)
    influence.data = np.tanh(influence.data)
    return perron_bound(influence)


def perron_bound(matrix: csr_array) -> float:
    """At least the spectral radius of a nonnegative symmetric M, by the Collatz-Wielandt inequality:

        radius <= max over i of (Mv)_i / v_i,    for every positive v.

    The power method improves v until that is within 0.1% of v'Mv / v'v, which the radius is at least.
    """
    vector = np.ones(matrix.shape[0])
    bound = np.inf
    for _ in range(POWER_STEPS):
        image = matrix @ vector
        bound = min(bound, float((image / vector).max()))
        if bound <= (1 + 1e-3) * float(image @ vector) / float(vector @ vector):
            break
        vector = image + bound / 2 * vector  # the shift stops a bipartite graph from oscillating
        vector = np.maximum(vector / vector.max(), 1e-200)
    rounding = (len(vector) + 4) * EPS
    return float(bound * (1 + rounding))


def block_width(matrix: csr_array, size: int) -> float:
    """At least the spectral width of every principal block of s = `size` sites.

    By Gershgorin's discs, no eigenvalue of a block is larger in size than the most that s - 1 entries of a row of |A|
    add up to. The width is at most twice that.
    """
    radius = 0.0
    for row in np.split(np.abs(matrix.data), matrix.indptr[1:-1]):
        largest = np.sort(row)[::-1][: size - 1]
        radius = max(radius, float(largest.sum()))
    return 2 * radius * (1 + size * EPS)


def _symmetric(n: int, bonds: list[tuple[Sites, Floats]]) -> csr_array:
    """From groups of pairs (count, 2) and their values (count,). The values of a repeated pair add up."""
    upper = csr_array((n, n))
    for pairs, values in bonds:
        upper = upper + coo_array((values, (pairs[:, 0], pairs[:, 1])), shape=(n, n)).tocsr()
    return csr_array(upper + upper.T)


def _rayleigh_spread(matrix: csr_array) -> float:
    """u'Au - v'Av, which the width is at least for any unit vectors. These come from powers of I + A and I - A."""
    vectors = np.random.default_rng(0).standard_normal((matrix.shape[0], 2))
    signs = np.array([1.0, -1.0])
    for _ in range(RAYLEIGH_STEPS):
        vectors = vectors + signs * (matrix @ vectors)
        vectors /= np.linalg.norm(vectors, axis=0)
    quotients = np.einsum("ik,ik->k", vectors, matrix @ vectors)
    return float(quotients @ signs)
