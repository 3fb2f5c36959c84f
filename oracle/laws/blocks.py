"""The exact law of a few sites given all the others, at any n, for one chain at a time.

A block's table has an entry for each of its 2^s states; bit b of the index is set where its site b is -1.
"""

import math

import numpy as np

from ...sampler.model import Floats, Spins
from ..compiled import regrouped
from ..cube import Indices
from .local import BySite

LARGEST_BLOCK = 10


@regrouped
def fill_coefficients(terms: BySite, x: Floats, block: Indices, coefficients: Floats) -> None:
    """Of H as a polynomial in the block's spins, with the others as in `x`. Entry m is for the sites of m's bits.

    The block's own spins are set to zero in `x`, which takes them out of the sums.
    """
    size = len(block)
    coefficients[:] = 0.0
    for b in range(size):
        x[block[b]] = 0.0

    for b in range(size):
        i = block[b]
        coefficients[1 << b] = terms.field[i]
        if len(terms.pairs):
            coefficients[1 << b] += _dot(terms.pairs[i], x, len(x))
            for c in range(b):
                coefficients[1 << b | 1 << c] += terms.pairs[i, block[c]]
        if len(terms.triples):
            _add_triples(terms.triples[i], x, block, b, coefficients)
        _add_listed(terms, x, block, b, coefficients)


@regrouped
def to_table(values: Floats) -> None:
    """From coefficients to H at each state, less a constant, in place: the Walsh transform."""
    half = 1
    while half < len(values):
        for start in range(0, len(values), 2 * half):
            for k in range(start, start + half):
                other = values[k + half]
                values[k + half] = values[k] - other
                values[k] += other
        half *= 2


@regrouped
def fill_masses(table: Floats, masses: Floats) -> None:
    """A binary tree in `masses` (2 * 2^s,). Node 1 is the total, and the leaves are the states' weights.

    The children of node k are 2k and 2k + 1, so the first branching is on the block's last site.
    """
    states = len(table)
    top = table.max()
    for k in range(states):
        masses[states + k] = math.exp(table[k] - top)
    for k in range(states - 1, 0, -1):
        masses[k] = masses[2 * k] + masses[2 * k + 1]


@regrouped
def roughness(coefficients: Floats) -> tuple[float, float]:
    """At least the spectral width of the block's pairs; and the sum of |c| over its terms of order 3 and up.

    The squares of the two extreme eigenvalues sum to at most the squared Frobenius norm, which counts each pair twice.
    So by the Cauchy-Schwarz inequality, width <= 2 sqrt(the sum of c^2 over the pairs).
    """
    squares = 0.0
    remainder = 0.0
    for mask in range(len(coefficients)):
        less_one_site = mask & (mask - 1)
        less_two_sites = less_one_site & (less_one_site - 1)
        if less_two_sites:
            remainder += abs(coefficients[mask])
        elif less_one_site:
            squares += coefficients[mask] ** 2
    return 2 * math.sqrt(squares), remainder


@regrouped
def block_coefficients(terms: BySite, states: Spins, blocks: Indices) -> Floats:
    """Shape (chains, 2^s), for each chain's own block."""
    coefficients = np.empty((len(states), 1 << blocks.shape[1]))
    for chain in range(len(states)):
        x = states[chain].astype(np.float64)
        fill_coefficients(terms, x, blocks[chain], coefficients[chain])
    return coefficients


@regrouped
def _add_triples(at_site: Floats, x: Floats, block: Indices, b: int, coefficients: Floats) -> None:
    """Those that hold the block's site b, and no later one of the block."""
    coefficients[1 << b] += _half_form(at_site, x)
    for c in range(b):
        row = at_site[block[c]]
        coefficients[1 << b | 1 << c] += _dot(row, x, len(x))
        for d in range(c):
            coefficients[1 << b | 1 << c | 1 << d] += row[block[d]]


@regrouped
def _half_form(matrix: Floats, x: Floats) -> float:
    """x'Mx / 2 for a symmetric M with a zero diagonal, from its lower triangle, four rows at a time."""
    total = 0.0
    whole = len(x) - len(x) % 4
    for j in range(0, whole, 4):
        a = x[j]
        b = x[j + 1]
        c = x[j + 2]
        d = x[j + 3]
        for k in range(j):
            total += x[k] * (
                a * matrix[j, k]
                + b * matrix[j + 1, k]
                + c * matrix[j + 2, k]
                + d * matrix[j + 3, k]
            )

        # The six pairs among these four rows are left.
        total += a * (b * matrix[j + 1, j] + c * matrix[j + 2, j] + d * matrix[j + 3, j])
        with_b = b * (c * matrix[j + 2, j + 1] + d * matrix[j + 3, j + 1])
        total += with_b + c * d * matrix[j + 3, j + 2]
    for j in range(whole, len(x)):
        total += x[j] * _dot(matrix[j], x, j)
    return total


@regrouped
def _add_listed(terms: BySite, x: Floats, block: Indices, b: int, coefficients: Floats) -> None:
    """As `_add_triples`, for the terms that are not dense. A site whose spin in `x` is zero is one of the block's."""
    for term in range(terms.starts[block[b]], terms.starts[block[b] + 1]):
        value = terms.values[term]
        mask = 1 << b
        for place in range(terms.others.shape[1]):
            site = terms.others[term, place]
            if site < 0:
                break
            if x[site]:
                value *= x[site]
            else:
                for c in range(len(block)):
                    mask |= (block[c] == site) << c
        holds_no_later_site = mask < 2 << b
        if holds_no_later_site:
            coefficients[mask] += value


@regrouped
def _dot(row: Floats, x: Floats, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += row[k] * x[k]
    return total
