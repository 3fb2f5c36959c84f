"""Z as a Pfaffian. With t = tanh J, Z is 2^n, times each cosh J, times the sum over even subgraphs of their t's.

That sum is the Pfaffian of a skew matrix over the bonds' ends (Kasteleyn, Fisher), and on a torus a signed sum of
four. Any set of bonds on the plane has a positive Pfaffian of its own, so there a determinant's root needs no sign.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import hessenberg, solve_triangular

from oracle.cube import Indices
from oracle.laws.determinants.dissection import Region, dissect
from oracle.laws.determinants.embedding import Embedding
from oracle.laws.moments import TermMoments
from oracle.laws.rounding import EPS, RoundingError
from sampler.model import Floats, Model, Terms

# for the estimated error of log Z and of each bond's mean; true errors are over ten times smaller
TOLERANCE = 1e-7
SECTORS = ((1, 1, 1), (1, -1, 1), (-1, 1, 1), (-1, -1, -1))  # the sign on each seam, and in the sum


@dataclass(frozen=True, eq=False)
class _Factor:
    """Of a region's matrix [[A, B], [-B', C]]: the inverse of A, that times B, and what is left on the leaving ends."""

    region: Region
    inverse: Floats
    solved: Floats
    parts: tuple["_Factor", ...]
    size: float  # the largest number that went into it


@dataclass(frozen=True, eq=False)
class Solution:
    """`log_z` leaves the offset out. `error` estimates its rounding, and that of each of the `bonds`' means."""

    log_z: float
    bonds: Floats
    error: float


class Determinant:
    def __init__(self, model: Model, embedding: Embedding) -> None:
        self.model = model
        self._embedding = embedding
        (self._terms,) = model.terms
        self._seam = np.concatenate([np.empty(0, np.int64), *embedding.seams])
        self.whole = dissect(model.n, self._terms.sites, self._seam)

    def solve(
        self, factor: float = 1.0, advance: Callable[[int], None] = lambda _: None
    ) -> Solution:
        """For the weight exp(factor H). `advance` counts each site twice."""
        couplings = factor * self._terms.values
        try:
            with np.errstate(all="raise", under="ignore"):
                log_sum, slopes, error = _Solver(
                    self._embedding, np.tanh(couplings), advance
                ).solve(self.whole, self._seam)
        except (np.linalg.LinAlgError, FloatingPointError):
            error = math.inf
        if not error <= TOLERANCE:
            lost = (
                "all their digits"
                if not error < 1
                else f"all but about {-math.log10(error):.0f} decimal places"
            )
            raise RoundingError(
                f"its couplings, up to {np.abs(couplings).max():.3g}, are so cold that determinants lose {lost}"
            )
        log_cosh = np.logaddexp(couplings, -couplings) - math.log(2)
        bonds = np.tanh(couplings) + np.exp(-2 * log_cosh) * slopes
        return Solution(
            self.model.n * math.log(2) + math.fsum(log_cosh) + log_sum, bonds.clip(-1, 1), error
        )

    def moments(
        self, solution: Solution, advance: Callable[[int], None] = lambda _: None
    ) -> TermMoments:
        """The variance and the extremes of H are bounds: E cosh(s (H - E H)) is at least 1 + s^2 Var H / 2."""
        values = self._terms.values
        mean = float(values @ solution.bonds)
        reach = float(np.abs(values).sum())
        step = min(0.02, 0.2 / math.sqrt(max(1e-100, float(values**2 @ (1 - solution.bonds**2)))))
        excess = 0.0
        for shift in (step, -step):
            try:
                near = self.solve(1 + shift, advance)
            except RoundingError:  # on the very edge of what can be solved
                excess = math.inf
                break
            slack = near.error + solution.error * (1 + step * reach) + 8 * EPS * abs(solution.log_z)
            excess += math.expm1(min(500, near.log_z - solution.log_z - shift * mean + slack))
        bonds = (Terms(self._terms.sites, solution.bonds),)
        return TermMoments(
            np.zeros(self.model.n), bonds, mean, min(reach**2, excess / step**2), -reach, reach
        )


class _Solver:
    """An end's weight is its bond's t at the first site, and 1 at the second."""

    def __init__(self, embedding: Embedding, t: Floats, advance: Callable[[int], None]) -> None:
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
        self._invert(factor, self._close_torus(whole, seam, rest) if len(seam) else rest)
        # Each end is paired either across its bond or within its site, so the two shares must add up to 1.
        residual = float(
            np.abs(self._weights * self._slopes + np.repeat(self._unused, 2) - 1).max()
        )
        return (
            math.fsum(self._logs),
            self._slopes[::2],
            10 * residual + EPS * math.fsum(self._errors),
        )

    def _factor(self, region: Region) -> tuple[_Factor, Floats]:
        parts = [self._factor(part) for part in region.parts]
        own = 2 * len(region.bonds)
        matrix = np.zeros((len(region.ends),) * 2)
        for part, rest in parts:
            matrix[self._block(region, part.region.leaving)] = rest
        if not parts:
            weights = self._weights[region.ends]
            matrix += self._within_sites(region) * np.outer(weights, weights)
            self._advance(len(region.sites))
        self._add_bonds(matrix, self._embedding.signs[region.bonds])
        sign, log_determinant = np.linalg.slogdet(matrix[:own, :own])
        if sign <= 0:
            raise np.linalg.LinAlgError
        self._logs.append(log_determinant / 2)
        inverse = np.asarray(np.linalg.inv(matrix[:own, :own]), np.float64)
        solved = np.asarray(np.linalg.solve(matrix[:own, :own], matrix[:own, own:]), np.float64)
        rest = matrix[own:, own:] + matrix[:own, own:].T @ solved
        size = float(np.abs(matrix).max(initial=1) * np.abs(solved).max(initial=1))
        return _Factor(region, inverse, solved, tuple(part for part, _ in parts), size), (
            rest - rest.T
        ) / 2

    def _invert(self, factor: _Factor, outer: Floats) -> None:
        """From the whole matrix's inverse on the ends that leave a region, that on all of its ends."""
        region = factor.region
        across = factor.solved @ outer
        inverse = np.block(
            [[factor.inverse + across @ factor.solved.T, -across], [across.T, outer]]
        )
        self._note_bonds(region.bonds, inverse, self._embedding.signs[region.bonds])
        # log Pf moves by the inverse times the error
        self._errors.append(factor.size * float(np.linalg.norm(inverse)))
        if not factor.parts:
            self._slopes[region.ends] = (self._within_sites(region) * inverse.T) @ self._weights[
                region.ends
            ]
            self._advance(len(region.sites))
        for part in factor.parts:
            self._invert(part, inverse[self._block(region, part.region.leaving)])

    def _close_torus(self, whole: Region, seam: Indices, rest: Floats) -> Floats:
        """The four Pfaffians differ only on the seams. Returns their inverses, mixed by their shares of the sum."""
        block = self._block(
            whole, np.stack([2 * seam, 2 * seam + 1], axis=1).ravel(), 2 * len(whole.bonds)
        )
        sectors = []
        for first, second, sign in SECTORS:
            signs = self._embedding.signs[seam] * np.repeat(
                [first, second], list(map(len, self._embedding.seams))
            )
            matrix = rest[block]
            self._add_bonds(matrix, signs)
            own_sign, log_size, inverse = _pfaffian(matrix)
            sectors.append((sign * own_sign * np.prod(signs), log_size, inverse, signs))
        top = max(log_size for _, log_size, _, _ in sectors)
        shares = np.array([sign * math.exp(log_size - top) for sign, log_size, _, _ in sectors])
        if not shares.sum() > 0:
            raise np.linalg.LinAlgError
        self._logs.append(top + math.log(shares.sum() / 2))
        outer = np.zeros_like(rest)
        for share, (_, _, inverse, signs) in zip(shares / shares.sum(), sectors, strict=True):
            outer[block] += share * inverse
            self._note_bonds(seam, share * inverse, signs)
            self._errors.append(float(np.linalg.norm(share * inverse) * (1 + np.linalg.norm(rest))))
        return outer

    def _block(self, region: Region, ends: Indices, skipped: int = 0) -> tuple[Indices, ...]:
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

    @staticmethod
    def _add_bonds(matrix: Floats, signs: Floats) -> None:
        first = 2 * np.arange(len(signs))
        matrix[first, first + 1] += signs
        matrix[first + 1, first] -= signs

    def _note_bonds(self, bonds: Indices, inverse: Floats, signs: Floats) -> None:
        first = 2 * np.arange(len(bonds))
        self._unused[bonds] += signs * inverse[first + 1, first]


def _pfaffian(matrix: Floats) -> tuple[float, float, Floats]:
    """Its sign, the log of its size, and the inverse, all from one reduction to tridiagonal form.

    At the critical point one sector is singular, and the Pfaffian's small factor then cancels the inverse's large one.
    """
    tridiagonal, basis = hessenberg(matrix, calc_q=True)
    links = -tridiagonal.diagonal(-1)
    pivots = np.where(np.abs(links[::2]) < 1e-40, 1e-40, links[::2])
    odd_to_even = solve_triangular(
        np.diag(pivots) - np.diag(links[1::2], -1), basis[:, ::2].T, lower=True
    )
    half = basis[:, 1::2] @ odd_to_even
    sign = np.linalg.slogdet(basis)[0] * np.prod(np.sign(pivots))
    return float(sign), float(np.log(np.abs(pivots)).sum()), np.asarray(half - half.T, np.float64)
