"""Bounds on TV at any n: the paper's first theorem with its constants filled in. docs/certificate.md derives them."""

import math
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from oracle.certificates.budget import Certificate, Rejection, Term
from oracle.certificates.spectra import (
    block_width,
    dobrushin_radius,
    pair_matrix,
    perron_bound,
    spectral_width,
)
from oracle.laws.rounding import EPS, gaussian_rounding, site_loads
from sampler.model import Model

SHIFT_MARGIN = 1e-9  # RGD may shift its matrix by this share of the width more than it has to


class Proofs:
    """What can be proved of chains on one model. Each method gives a certificate, or the hypothesis that fails."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._block_widths: dict[int, float] = {}

    @cached_property
    def matrix(self) -> csr_array:
        return pair_matrix(self.model)

    @cached_property
    def width(self) -> float:
        """Infinite for a model that is not pairwise."""
        return spectral_width(self.matrix) if self.model.max_order <= 2 else math.inf

    @cached_property
    def radius(self) -> float:
        return dobrushin_radius(self.model)

    def glauber(self, steps: int) -> Certificate | str:
        mixing, method = self.glauber_mixing(steps)
        if self.width >= 1 and self.radius >= 1:
            return f"{self._too_wide()}, and Dobrushin's influence matrix has radius {self.radius:.3g}, not below 1"
        return certificate_of(method, mixing, self.glauber_rounding(steps))

    def glauber_rounding(self, steps: int) -> float:
        """A local field gathers one rounding from each term and each update. One number gives the site and the spin."""
        drift = EPS * (self._most_terms + steps + 4) * self._largest_load
        return drift * math.sqrt(steps) / 2 + (steps + 1) * EPS * 2 * (self.model.n + 8)

    def block_rounding(self, size: int, rejection: Rejection) -> float:
        """Of one update of `ising-block`: its RGD, and ties in the choice of the block and of the trial."""
        assert rejection.rgd_steps is not None
        return self._rgd_rounding(size, rejection.rgd_steps) + EPS * (
            self.model.n**2 + 4 * rejection.trials
        )

    def table_rounding(self, size: int) -> float:
        """Of H over one block, summed in any order, and of a draw from that table."""
        return (
            EPS
            * size
            * (self._most_terms + self.model.n + (1 << size) + 16)
            * (1 + self._largest_load)
        )

    def glauber_mixing(self, steps: int) -> tuple[float, str]:
        """It holds in the mean over the sequence of sites, so also for chains that share one."""
        n = self.model.n
        bounds = [(1.0, "none")]
        if self.width < 1:
            bounds = [(self._block_mixing(1, steps), self._by_width())]
        if self.radius < 1:
            coupled = n * _power((1 - self.radius) / n, steps)
            bounds = [(coupled, f"Dobrushin's condition, with radius {self.radius:.3g}"), *bounds]
        return min(bounds, key=lambda bound: bound[0])

    def rgd(self, steps: int, by_bonds: bool = False) -> Certificate | str:
        """`by_bonds` is for the matrix whose diagonal holds each site's sum of |c|, in place of the least shift."""
        n = self.model.n
        method = self._by_width()
        if self.width >= 1:
            return self._too_wide()
        if not by_bonds:
            return certificate_of(method, self._rgd_error(n, steps), self._rgd_rounding(n, steps))
        if self.bond_norm >= 1:
            return f"the sparse matrix that rgd runs on is not shown to have norm below 1 (only {self.bond_norm:.3g})"
        mixing = math.sqrt(n * self.bond_norm**steps / 4)
        error = self.bond_rounding
        rounding = error * (math.sqrt(steps * n) + n / 2) / 2 + steps * n * gaussian_rounding(
            int(self._most_terms), 1.0
        )
        return certificate_of(
            f"entropy contraction, with norm {self.bond_norm:.3g}", mixing, rounding
        )

    @cached_property
    def bond_norm(self) -> float:
        sizes = abs(self.matrix)
        return perron_bound(csr_array(sizes + diags_array(sizes.sum(axis=1)))) * (1 + SHIFT_MARGIN)

    @property
    def bond_rounding(self) -> float:
        return EPS * (
            2 * (self._most_terms + 16) ** 2 + (self._most_terms + 4) * self._largest_load
        )

    def blocks(self, size: int, steps: int, rejection: Rejection) -> Certificate | str:
        """A pairwise model leaves no remainder, so a trial is accepted with chance 1 / c, whatever it proposed."""
        if rejection.rgd_steps is None:
            return "at this n no bound is known on the rejection bias of a product proposal"
        if self.width >= 1:
            return self._too_wide()
        inner = rejection.rgd_steps
        return certificate_of(
            self._by_width(),
            self._block_mixing(size, steps),
            steps * self.block_rounding(size, rejection),
            Term("FAILURE", steps * _power(1 / rejection.constant, rejection.trials), "bound"),
            Term("RGD", steps * self._rgd_error(size, inner), "bound"),
        )

    def rgd_rate(self, size: int) -> float:
        """At least the norm of the matrix that RGD runs on, for every block of this size."""
        if size not in self._block_widths:
            self._block_widths[size] = min(self.width, block_width(self.matrix, size))
        return self._block_widths[size] * (1 + SHIFT_MARGIN + EPS * (size + 16) ** 2)

    def coins_divergence(self) -> float:
        """At least KL(fair coins || Gibbs measure)."""
        field = self.model.field
        crude = sum(float(np.abs(terms.values).sum()) for terms in self.model.terms)
        crude += (
            float(np.logaddexp(field, -field).sum()) - self.model.n * math.log(2)
            if field.any()
            else 0.0
        )
        if self.width >= 1:
            return crude
        return min(
            crude,
            float(field @ field + self.matrix.data @ self.matrix.data) / (2 * (1 - self.width)),
        )

    @cached_property
    def _start_divergence(self) -> float:
        """At least KL(the field's product measure || Gibbs measure)."""
        mean = np.tanh(self.model.field)
        pull = float(
            np.square(self.matrix @ mean).sum() + (self.matrix.power(2) @ (1 - mean**2)).sum()
        )
        return min(self.width * self.model.n / 2, pull / (2 * (1 - self.width)))

    def _block_mixing(self, size: int, steps: int) -> float:
        rate = 1.0 if size == self.model.n else (1 - self.width) * size / self.model.n
        return math.sqrt(self._start_divergence * _power(rate, steps) / 2)

    def _rgd_error(self, size: int, steps: int) -> float:
        return math.sqrt(size * min(1.0, self.rgd_rate(size)) ** steps / 4)

    def _rgd_rounding(self, size: int, steps: int) -> float:
        error = EPS * (2 * (size + 16) ** 2 + (self.model.n + 4) * self._largest_load)
        return error * (math.sqrt(steps * size) + size / 2) / 2 + steps * size * gaussian_rounding(
            size, 1.0
        )

    @cached_property
    def _largest_load(self) -> float:
        return float(site_loads(self.model)[0].max())

    @cached_property
    def _most_terms(self) -> float:
        return float(site_loads(self.model)[1].max())

    def _by_width(self) -> str:
        return f"entropy contraction, with spectral width {self.width:.3g}"

    def _too_wide(self) -> str:
        if self.model.max_order > 2:
            return f"the model has terms of order {self.model.max_order}, for which the theorem's constant is not known"
        return f"the couplings' spectral width is not shown to be below 1 (it is about {self.width:.3g})"


def _power(rate: float, steps: int) -> float:
    return math.exp(steps * math.log1p(-rate)) if rate < 1 else 0.0


def certificate_of(method: str, mixing: float, rounding: float, *more: Term) -> Certificate:
    budget = (Term("mixing", mixing, "bound"), *more, Term("floating point", rounding, "bound"))
    upper = min(1.0, sum(term.value for term in budget) * (1 + 1e-9))
    return Certificate(None, upper, 0.0, upper, budget, (), method)
