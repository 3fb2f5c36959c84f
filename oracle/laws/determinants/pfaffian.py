"""Z as a Pfaffian. With t = tanh J, Z is 2^n, times each cosh J, times the sum over even subgraphs of their t's.

That sum is the Pfaffian of a skew matrix over the bonds' ends (Kasteleyn, Fisher), and on a torus a signed sum of
four. Any set of bonds on the plane has a positive Pfaffian of its own, so there a determinant's root needs no sign.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import hessenberg, solve_triangular

from ....sampler.model import Floats, Model, Terms
from ...cube import Indices
from ..moments import TermMoments
from ..rounding import EPS, RoundingError
from .dissection import Region, dissect
from .embedding import Embedding

# For the estimated error of log Z and of each bond's mean. True errors are over ten times smaller.
TOLERANCE = 1e-7
SECTORS = ((1, 1, 1), (1, -1, 1), (-1, 1, 1), (-1, -1, -1))  # the sign on each seam, and in the sum
LEAST_PIVOT = 1e-40  # stands in for zero, in a singular sector

Advance = Callable[[int], None]


@dataclass(frozen=True, eq=False)
class _Factor:
    """Of a region's matrix [[A, B], [-B', C]], in which A is over the ends of its own bonds: A^-1, and A^-1 B."""

    region: Region
    inverse: Floats
    solved: Floats
    parts: tuple["_Factor", ...]
    size: float  # the largest number that went into it


class Solution(NamedTuple):
    """`log_z` leaves the offset out. `error` estimates its rounding, and that of each of the `bonds`' means."""

    log_z: float
    bonds: Floats
    error: float


class Determinant:
    """`advance` counts each site twice for a solution, and four times more for the moments."""

    def __init__(self, model: Model, embedding: Embedding) -> None:
        self._n = model.n
        self._embedding = embedding
        (self._terms,) = model.terms
        self._seam = np.concatenate([np.empty(0, np.int64), *embedding.seams])
        self.whole = dissect(model.n, self._terms.sites, self._seam)

    def solve(self, factor: float = 1.0, advance: Advance = lambda _: None) -> Solution:
        """For the weight exp(factor H)."""
        couplings = factor * self._terms.values
        t = np.tanh(couplings)
        try:
            with np.errstate(all="raise", under="ignore"):
                solver = _Solver(self._embedding, t, advance)
                log_even_sum, slopes, error = solver.solve(self.whole, self._seam)
        except (np.linalg.LinAlgError, FloatingPointError):
            error = math.inf
        if not error <= TOLERANCE:
            kept = f"but about {-math.log10(error):.0f} of " if error < 1 else ""
            raise RoundingError(
                f"its couplings, up to {np.abs(couplings).max():.3g}, are so cold that determinants "
                f"lose all {kept}their digits"
            )

        log_cosh = np.logaddexp(couplings, -couplings) - math.log(2)
        log_z = self._n * math.log(2) + math.fsum(log_cosh) + log_even_sum
        # A bond's mean is the derivative of log Z in its J, and that of t is 1 / cosh^2 J.
        bonds = t + np.exp(-2 * log_cosh) * slopes
        return Solution(log_z, bonds.clip(-1, 1), error)

    def moments(self, solution: Solution, advance: Advance = lambda _: None) -> TermMoments:
        """The extremes of H are bounded by the sum of |J|. As cosh u >= 1 + u^2 / 2, for any step s

            s^2 Var H <= the sum over both signs of (E exp(+-s (H - E H)) - 1).

        Each of those means is exp(log Z(1 +- s) - log Z(1) -+ s E H), for Z at that factor on H.
        """
        values = self._terms.values
        mean = float(values @ solution.bonds)
        reach = float(np.abs(values).sum())
        if_independent = float(values**2 @ (1 - solution.bonds**2))
        step = min(0.02, 0.2 / math.sqrt(max(1e-100, if_independent)))
        slack = solution.error * (1 + step * reach) + 8 * EPS * abs(solution.log_z)

        excess = 0.0
        try:
            for shift in (step, -step):
                near = self.solve(1 + shift, advance)
                log_mean = near.log_z - solution.log_z - shift * mean + slack + near.error
                excess += math.expm1(min(500, log_mean))
        except RoundingError:  # on the very edge of what can be solved
            excess = math.inf
        variance = min(reach**2, excess / step**2)
        bonds = (Terms(self._terms.sites, solution.bonds),)
        return TermMoments(np.zeros(self._n), bonds, mean, variance, -reach, reach)


class _Solver:
    """Factors the matrix from the leaves up, which gives the Pfaffian, and inverts it from the top down.

    An end's weight is its bond's t at the first site, and 1 at the second. `_slopes` are the derivatives of the log of
    the Pfaffian in those weights, and `_unused` is the share of the Pfaffian in which each bond's two ends are paired.
    """

    def __init__(self, embedding: Embedding, t: Floats, advance: Advance) -> None:
        self._embedding = embedding
        self._advance = advance
        self._weights = np.stack([t, np.ones_like(t)], axis=1).ravel()
        self._place = np.empty(2 * len(t), np.int64)
        self._logs: list[float] = []
        self._slopes = np.zeros(2 * len(t))
        self._unused = np.zeros(len(t))
        self._errors: list[float] = []

    def solve(self, whole: Region, seam: Indices) -> tuple[float, Floats, float]:
        """The log of the sum over even subgraphs, its derivative in each t, and an estimate of their error."""
        factor, rest = self._factor(whole)
        # On the plane no end leaves the whole graph, so what is left is empty.
        outer = self._close_torus(whole, seam, rest) if len(seam) else rest
        self._invert(factor, outer)

        # Each end is paired either across its bond or within its site, so the two shares must add up to 1.
        shares = self._weights * self._slopes + np.repeat(self._unused, 2)
        residual = float(np.abs(shares - 1).max())
        error = 10 * residual + EPS * math.fsum(self._errors)
        return math.fsum(self._logs), self._slopes[::2], error

    def _factor(self, region: Region) -> tuple[_Factor, Floats]:
        """Also returns Schur's complement C + B'A^-1 B, which is what is left on the ends that leave the region."""
        factored = [self._factor(part) for part in region.parts]
        matrix = np.zeros((len(region.ends), len(region.ends)))
        for part, rest in factored:
            matrix[self._block(region, part.region.leaving)] = rest
        if not region.parts:
            weights = self._weights[region.ends]
            matrix += self._within_sites(region) * np.outer(weights, weights)
            self._advance(len(region.sites))
        _add_bonds(matrix, self._embedding.signs[region.bonds])

        own = 2 * len(region.bonds)
        a = matrix[:own, :own]
        b = matrix[:own, own:]
        c = matrix[own:, own:]
        sign, log_determinant = np.linalg.slogdet(a)
        if sign <= 0:
            raise np.linalg.LinAlgError
        self._logs.append(log_determinant / 2)

        inverse = np.asarray(np.linalg.inv(a), np.float64)
        solved = np.asarray(np.linalg.solve(a, b), np.float64)
        size = float(np.abs(matrix).max(initial=1) * np.abs(solved).max(initial=1))
        factor = _Factor(region, inverse, solved, tuple(part for part, _ in factored), size)
        rest = c + b.T @ solved
        return factor, (rest - rest.T) / 2  # skew again, after rounding

    def _invert(self, factor: _Factor, outer: Floats) -> None:
        """From the whole matrix's inverse on the ends that leave a region, that on all of its ends."""
        region = factor.region
        across = factor.solved @ outer
        inner = factor.inverse + across @ factor.solved.T
        inverse = np.block([[inner, -across], [across.T, outer]])
        self._unused[region.bonds] = (
            self._embedding.signs[region.bonds] * inner[1::2, ::2].diagonal()
        )
        # An error in the matrix moves the log of its Pfaffian by about the inverse times that error.
        self._errors.append(factor.size * float(np.linalg.norm(inverse)))

        if not factor.parts:
            weights = self._weights[region.ends]
            self._slopes[region.ends] = (self._within_sites(region) * inverse.T) @ weights
            self._advance(len(region.sites))
        for part in factor.parts:
            self._invert(part, inverse[self._block(region, part.region.leaving)])

    def _close_torus(self, whole: Region, seam: Indices, rest: Floats) -> Floats:
        """The four Pfaffians differ only on the seams. Returns their inverses, mixed by their shares of the sum."""
        seam_ends = np.stack([2 * seam, 2 * seam + 1], axis=1).ravel()
        block = self._block(whole, seam_ends, skipped=2 * len(whole.bonds))
        lengths = [len(each) for each in self._embedding.seams]
        sectors = []
        for *on_seams, in_sum in SECTORS:
            signs = self._embedding.signs[seam] * np.repeat(on_seams, lengths)
            matrix = rest[block]
            _add_bonds(matrix, signs)
            sign, log_size, inverse = _pfaffian(matrix)
            sectors.append((in_sum * sign * np.prod(signs), log_size, inverse, signs))
        pfaffian_signs, log_sizes, inverses, seam_signs = zip(*sectors, strict=True)

        top = max(log_sizes)
        shares = np.exp(np.subtract(log_sizes, top)) * pfaffian_signs
        if not shares.sum() > 0:
            raise np.linalg.LinAlgError
        self._logs.append(top + math.log(shares.sum() / 2))

        outer = np.zeros_like(rest)
        for share, inverse, signs in zip(shares / shares.sum(), inverses, seam_signs, strict=True):
            inverse *= share
            outer[block] += inverse
            self._unused[seam] += signs * inverse[1::2, ::2].diagonal()
            self._errors.append(float(np.linalg.norm(inverse) * (1 + np.linalg.norm(rest))))
        return outer

    def _block(self, region: Region, ends: Indices, skipped: int = 0) -> tuple[Indices, ...]:
        """The index of these ends' rows and columns in the region's matrix, less its first `skipped`."""
        self._place[region.ends] = np.arange(len(region.ends)) - skipped
        return np.ix_(self._place[ends], self._place[ends])

    def _within_sites(self, leaf: Region) -> Floats:
        """+1 from an end to a later one of the same site, and -1 back: every even set of them then has Pfaffian 1."""
        around = [self._embedding.around[site] for site in leaf.sites]
        owners = np.repeat(np.arange(len(around)), list(map(len, around)))
        turns = np.arange(len(owners))
        matrix = np.zeros((len(owners),) * 2)
        block = self._block(leaf, np.array([end for ends in around for end in ends], np.int64))
        matrix[block] = np.sign(turns - turns[:, None]) * (owners == owners[:, None])
        return matrix


def _add_bonds(matrix: Floats, signs: Floats) -> None:
    first = 2 * np.arange(len(signs))
    matrix[first, first + 1] += signs
    matrix[first + 1, first] -= signs


def _pfaffian(matrix: Floats) -> tuple[float, float, Floats]:
    """Its sign, the log of its size, and the inverse, all from one reduction to tridiagonal form.

    At the critical point one sector is singular, and the Pfaffian's small factor then cancels the inverse's large one.
    """
    tridiagonal, basis = hessenberg(matrix, calc_q=True)
    links = -tridiagonal.diagonal(-1)

    # The Pfaffian of a skew tridiagonal matrix is the product of every other link.
    pivots = np.where(np.abs(links[::2]) < LEAST_PIVOT, LEAST_PIVOT, links[::2])
    sign = np.linalg.slogdet(basis).sign * np.prod(np.sign(pivots))
    log_size = np.log(np.abs(pivots)).sum()

    # Such a matrix joins only even indices to odd ones, by a bidiagonal block.
    bidiagonal = np.diag(pivots) - np.diag(links[1::2], -1)
    half = basis[:, 1::2] @ solve_triangular(bidiagonal, basis[:, ::2].T, lower=True)
    return float(sign), float(log_size), np.asarray(half - half.T, np.float64)
