"""Bounds on TV at any n: the paper's first theorem with its constants filled in. docs/certificate.md derives them.

Write mu for the Gibbs measure, h for the field, A for the matrix of pairs, and w for its spectral width. Most of the
bounds rest on the paper's theorem "ATE for High-Temperature Ising Models", which gives approximate tensorization of
entropy with the constant 1 / (1 - w). They end with Pinsker's inequality, TV <= sqrt(KL / 2).
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_array, diags_array

from ...sampler.model import Model
from ..laws.rounding import EPS, gaussian_rounding, rgd_field_rounding, site_loads
from .budget import Certificate, Chain, Metropolis, Rejection, Term
from .spectra import block_width, dobrushin_radius, pair_matrix, perron_bound, spectral_width

SHIFT_MARGIN = 1e-9  # RGD may shift its matrix by this share of the width more than it has to
SUM_MARGIN = 1e-9  # relative, for the rounding of the bounds themselves


class Proofs:
    """What can be proved of chains on one model. `chain` and `rgd` give a certificate, or the hypothesis that fails."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._block_widths: dict[int, float] = {}
        loads = site_loads(model)
        self._largest_load = float(loads.sizes.max())
        self._most_terms = float(loads.counts.max())

    @cached_property
    def matrix(self) -> csr_array:
        """A."""
        return pair_matrix(self.model)

    @cached_property
    def width(self) -> float:
        """At least w, where that is below 1. Infinite for a model that is not pairwise."""
        return spectral_width(self.matrix) if self.model.max_order <= 2 else math.inf

    @cached_property
    def radius(self) -> float:
        """At least the spectral radius of Dobrushin's influence matrix."""
        return dobrushin_radius(self.model)

    def chain(
        self, chain: Chain, steps: int, resampling: Rejection | Metropolis | None
    ) -> Certificate | str:
        """With no `resampling`, for heat-bath updates of single sites."""
        if chain.in_turn:
            return "at this n the proofs are for sites in random order, and not for order=sweep"
        if isinstance(resampling, Metropolis):
            return "at this n no bound is known on the mixing of Metropolis moves"
        if resampling:
            return self._blocks(chain.size, steps, resampling)
        if self.width >= 1 and self.radius >= 1:
            return f"{self._too_wide()}, and Dobrushin's influence matrix has radius {self.radius:.3g}, not below 1"
        mixing, method = self.glauber_mixing(steps)
        return certificate_of(method, mixing, self.glauber_rounding(steps))

    def rgd(self, steps: int, by_bonds: bool = False) -> Certificate | str:
        """`by_bonds` is for the matrix whose diagonal holds each site's sum of |c|, in place of the least shift."""
        if self.width >= 1:
            return self._too_wide()
        n = self.model.n
        if not by_bonds:
            mixing = rgd_mixing(n, self.rgd_rate(n), steps)
            return certificate_of(self._by_width(), mixing, self._rgd_rounding(n, steps))

        norm = self.bond_norm
        if norm >= 1:
            return f"the sparse matrix that rgd runs on is not shown to have norm below 1 (only {norm:.3g})"
        most = self._most_terms
        field_error = EPS * (2 * (most + 16) ** 2 + (most + 4) * self._largest_load)
        rounding = rgd_field_rounding(field_error, n, steps)
        rounding += steps * n * gaussian_rounding(int(most), 1.0)
        method = f"entropy contraction, with norm {norm:.3g}"
        return certificate_of(method, rgd_mixing(n, norm, steps), rounding)

    def _blocks(self, size: int, steps: int, rejection: Rejection) -> Certificate | str:
        """A pairwise model leaves no remainder, so a trial is accepted with chance 1 / c, whatever it proposed.

        So an update differs from an exact one only if all L trials fail, which has chance (1 - 1 / c)^L, or by the
        error of the one proposal that it takes. A union bound adds those up over the steps.
        """
        if rejection.rgd_steps is None:
            return "at this n no bound is known on the rejection bias of a product proposal"
        if self.width >= 1:
            return self._too_wide()
        failure = _decay(1 / rejection.constant, rejection.trials)
        proposal_error = rgd_mixing(size, self.rgd_rate(size), rejection.rgd_steps)
        return certificate_of(
            self._by_width(),
            self._block_mixing(size, steps),
            steps * self.block_rounding(size, rejection),
            Term("FAILURE", steps * failure, "bound"),
            Term("RGD", steps * proposal_error, "bound"),
        )

    def glauber_mixing(self, steps: int) -> tuple[float, str]:
        """A bound and its name: the lesser of `_block_mixing` for one site, and, under Dobrushin's condition r < 1,

            TV <= n (1 - (1 - r) / n)^T    after T steps, for the `radius` r.

        It holds in the mean over the sequence of sites, so also for chains that share one.
        """
        best = 1.0, "none"
        if self.width < 1:
            best = self._block_mixing(1, steps), self._by_width()
        if self.radius < 1:
            n = self.model.n
            by_dobrushin = n * _decay((1 - self.radius) / n, steps)
            if by_dobrushin <= best[0]:
                best = by_dobrushin, f"Dobrushin's condition, with radius {self.radius:.3g}"
        return best

    def _block_mixing(self, size: int, steps: int) -> float:
        """After T exact updates of random blocks of s sites, from the field's product measure pi:

            TV <= sqrt(KL(pi || mu) (1 - (1 - w) s / n)^T / 2).

        That is the paper's "Rapid Mixing of s-Glauber Dynamics", with the rate that Shearer's inequality gives for a
        pairwise model. One update of all n sites is an exact draw.
        """
        rate = 1.0 if size == self.model.n else (1 - self.width) * size / self.model.n
        divergence = self._start_divergence * _decay(rate, steps)
        return math.sqrt(divergence / 2)

    @cached_property
    def _start_divergence(self) -> float:
        """For the field's product measure pi, the lesser of

            KL(pi || mu) <= the range of x'Ax / 2 <= w n / 2,
            KL(pi || mu) <= E_pi |Ax|^2 / (2 (1 - w)).

        The second is by tensorization, as two spins whose fields differ by d are within d^2 / 2 in KL.
        """
        by_range = self.width * self.model.n / 2

        mean = np.tanh(self.model.field)
        of_mean = np.square(self.matrix @ mean).sum()
        of_variance = (self.matrix.power(2) @ (1 - mean**2)).sum()
        by_tensorization = float(of_mean + of_variance) / (2 * (1 - self.width))
        return min(by_range, by_tensorization)

    def coins_divergence(self) -> float:
        """At least KL(fair coins || mu), which is ln E exp(H) under coins:

            KL <= the sum of |c| over the terms + the sum of ln cosh h over the sites,
            KL <= E |h + Ax|^2 / (2 (1 - w)).

        The second needs w < 1, and is by tensorization, as in `_start_divergence`.
        """
        field = self.model.field
        by_sizes = sum((float(np.abs(terms.values).sum()) for terms in self.model.terms), 0.0)
        if field.any():
            by_sizes += float(np.logaddexp(field, -field).sum()) - self.model.n * math.log(2)
        if self.width >= 1:
            return by_sizes

        mean_square = float(field @ field + self.matrix.data @ self.matrix.data)
        by_tensorization = mean_square / (2 * (1 - self.width))
        return min(by_sizes, by_tensorization)

    def rgd_rate(self, size: int) -> float:
        """At least the norm of the matrix that RGD runs on, for every block of this size.

        No block is wider than the whole of A, by Cauchy's interlacing theorem.
        """
        if size not in self._block_widths:
            self._block_widths[size] = min(self.width, block_width(self.matrix, size))
        return self._block_widths[size] * (1 + SHIFT_MARGIN + EPS * (size + 16) ** 2)

    @cached_property
    def bond_norm(self) -> float:
        """At least the norm of A + D, where the diagonal D holds the row sums of |A|."""
        sizes = abs(self.matrix)
        diagonal = diags_array(sizes.sum(axis=1))
        return perron_bound(csr_array(sizes + diagonal)) * (1 + SHIFT_MARGIN)

    def glauber_rounding(self, steps: int) -> float:
        """In TV. If every field is off by at most d, the chain rule for KL puts T updates within d sqrt(T) / 2.

        A local field gathers one rounding from each term and each update. One number gives the site and the spin.
        """
        field_error = EPS * (self._most_terms + steps + 4) * self._largest_load
        of_fields = field_error * math.sqrt(steps) / 2
        of_choices = (steps + 1) * EPS * 2 * (self.model.n + 8)
        return of_fields + of_choices

    def block_rounding(self, size: int, rejection: Rejection) -> float:
        """In TV, of one update of `ising-block`: its RGD, and ties in the choice of the block and of the trial."""
        assert rejection.rgd_steps is not None
        of_ties = EPS * (self.model.n**2 + 4 * rejection.trials)
        return self._rgd_rounding(size, rejection.rgd_steps) + of_ties

    def table_rounding(self, size: int) -> float:
        """In TV, of H over one block, summed in any order, and of a draw from that table."""
        additions = self._most_terms + self.model.n + (1 << size) + 16
        return EPS * size * additions * (1 + self._largest_load)

    def _rgd_rounding(self, size: int, steps: int) -> float:
        """In TV, of one run of RGD on a matrix of norm at most 1."""
        of_cholesky = 2 * (size + 16) ** 2
        of_sum = (self.model.n + 4) * self._largest_load
        of_fields = rgd_field_rounding(EPS * (of_cholesky + of_sum), size, steps)
        of_noise = steps * size * gaussian_rounding(size, 1.0)
        return of_fields + of_noise

    def _by_width(self) -> str:
        return f"entropy contraction, with spectral width {self.width:.3g}"

    def _too_wide(self) -> str:
        if self.model.max_order > 2:
            return f"the model has terms of order {self.model.max_order}, for which the theorem's constant is not known"
        return f"the couplings' spectral width is not shown to be below 1 (it is about {self.width:.3g})"


def rgd_mixing(size: int, norm: float, steps: int) -> float:
    """For k steps of RGD on s sites from the origin, with a matrix of norm w < 1 and any field:

        TV <= sqrt(s w^k / 4).

    The first Gaussian is within s w / 2 of its stationary law in KL, and each later step shrinks KL by a factor w.
    A larger norm is taken for 1, and the result is then at least 1 / 2 but no bound.
    """
    return math.sqrt(size * min(1.0, norm) ** steps / 4)


def certificate_of(method: str, mixing: float, rounding: float, *more: Term) -> Certificate:
    """The terms add up to a bound on the distance from the Gibbs measure, by the triangle inequality."""
    budget = (Term("mixing", mixing, "bound"), *more, Term("floating point", rounding, "bound"))
    upper = min(1.0, sum(term.value for term in budget) * (1 + SUM_MARGIN))
    return Certificate(None, upper, 0.0, upper, budget, (), method)


def _decay(rate: float, steps: int) -> float:
    """(1 - rate)^steps, for at least one step. It stays accurate for a tiny rate."""
    if rate >= 1:
        return 0.0
    return math.exp(steps * math.log1p(-rate))


@lru_cache(maxsize=1)
def proofs_of(model: Model) -> Proofs:
    """Shared, so that a model's spectra are computed once."""
    return Proofs(model)
