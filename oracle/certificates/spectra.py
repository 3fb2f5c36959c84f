"""Upper bounds on the two numbers that decide whether a proof of mixing applies to a model."""

import itertools

import numpy as np
from scipy.sparse import coo_array, csr_array

from oracle.laws.rounding import EPS
from sampler.model import Floats, Model

MOST_DENSE_SITES = 8192  # a minute and 1 GB for the eigenvalues
MOST_SPARSE_SITES = 2048  # past it, memory must follow the number of terms
QUICK_SITES = 512  # above it, first see whether the width is plainly too large
POWER_STEPS = 200


def pair_matrix(model: Model) -> csr_array:
    """A, with H's pairs equal to x'Ax / 2."""
    pairs = [(terms.sites, terms.values) for terms in model.terms if terms.order == 2]
    return _symmetric(model.n, [(sites[:, 0], sites[:, 1], values) for sites, values in pairs])


def spectral_width(matrix: csr_array) -> float:
    """At least lambda_max - lambda_min wherever that is below 1; for a wider matrix, some number from 1 up."""
    n = matrix.shape[0]
    if n > QUICK_SITES and (seen := _rayleigh_spread(matrix)) >= 1:
        return seen
    if n > (MOST_DENSE_SITES if matrix.nnz > n * n / 20 else MOST_SPARSE_SITES):
        return 2 * perron_bound(abs(matrix))
    values = np.linalg.eigvalsh(matrix.toarray())
    # LAPACK's backward error, generously
    return float(values[-1] - values[0]) * (1 + 16 * n * n * EPS)


def dobrushin_radius(model: Model) -> float:
    """At least the spectral radius of R_ij = tanh(the sum of |c| over the terms that hold i and j)."""
    parts = [
        (terms.sites[:, a], terms.sites[:, b], np.abs(terms.values))
        for terms in model.terms
        for a, b in itertools.combinations(range(terms.order), 2)
    ]
    influence = _symmetric(model.n, parts)
    influence.data = np.tanh(influence.data)
    return perron_bound(influence)


def perron_bound(matrix: csr_array) -> float:
    """For a nonnegative symmetric matrix, the radius is at most max (Rv)_i / v_i at any positive v."""
    vector = np.ones(matrix.shape[0])
    best = np.inf
    for _ in range(POWER_STEPS):
        image = matrix @ vector
        best = min(best, float((image / vector).max()))
        if best <= (1 + 1e-3) * float(image @ vector) / float(vector @ vector):
            break
        vector = image + best / 2 * vector  # the shift stops a bipartite graph from oscillating
        vector = np.maximum(vector / vector.max(), 1e-200)
    return float(best * (1 + (len(vector) + 4) * EPS))


def block_width(matrix: csr_array, size: int) -> float:
    """At least the width of every principal block of this size, by Gershgorin's discs."""
    rows = np.split(np.abs(matrix.data), matrix.indptr[1:-1])
    return 2 * max(float(np.sort(row)[::-1][: size - 1].sum()) for row in rows) * (1 + size * EPS)


def _symmetric(n: int, parts: list[tuple[np.ndarray, np.ndarray, Floats]]) -> csr_array:
    total = csr_array((n, n))
    for rows, columns, values in parts:
        total = total + coo_array((values, (rows, columns)), shape=(n, n)).tocsr()
    return csr_array(total + total.T)


def _rayleigh_spread(matrix: csr_array) -> float:
    """Two Rayleigh quotients, whose difference the width is at least."""
    vectors = np.random.default_rng(0).standard_normal((matrix.shape[0], 2))
    signs = np.array([1.0, -1.0])
    for _ in range(30):
        vectors = vectors + signs * (matrix @ vectors)
        vectors /= np.linalg.norm(vectors, axis=0)
    return float(np.einsum("ik,ik->k", vectors, matrix @ vectors) @ signs)
