"""What a certificate or a sampler's `log_prob` promises of the distance, held against the draws.

A promise makes the tests stricter. If the draws bear a certificate out, it also narrows their
interval. A `log_prob` is only a claim, and never lowers the upper bound.
"""

from dataclasses import dataclass, replace

from ...oracle.distances.exact import normalized_w2
from ...oracle.truth.known import Truth
from ..samplers import DIAMETER
from .battery.run import Null, Tested
from .claim import Backing, Claim, Stated
from .results import Basis, Finding
from .yardsticks import reference_to


@dataclass(frozen=True)
class Bounds:
    lower: float
    upper: float
    basis: Basis

    def overlaps(self, other: "Bounds") -> bool:
        return self.lower <= other.upper and other.lower <= self.upper

    def narrowed_by(self, other: "Bounds") -> "Bounds":
        """The intersection. It takes the other's basis only if that one adds something."""
        if other.lower <= self.lower and self.upper <= other.upper:
            return self
        return Bounds(max(self.lower, other.lower), min(self.upper, other.upper), other.basis)


@dataclass(frozen=True)
class Reconciled:
    """`bounds` are true ones. `stated` hold only if `log_prob` is the draws' law."""

    bounds: Bounds
    stated: Bounds | None = None
    contradictions: tuple[Finding, ...] = ()


def null_for(truth: Truth, claim: Claim, backing: Backing) -> Null:
    """What the tests allow: the target, or less if a certificate or a `log_prob` promises less."""
    n = truth.model.n
    if backing.mute:
        return Null.within(1.0, n)

    claimed = claim.null(n)
    if backing.stated and backing.stated.tolerance < claimed.tolerance:
        return Null.within(backing.stated.tolerance, n)

    certificate = backing.certificate
    if certificate is None or certificate.slack > claimed.tolerance:
        return claimed
    if certificate.law is None:
        return Null.within(certificate.slack, n)
    predicted = reference_to(truth, certificate.law, "the law predicted for the algorithm")
    return Null.within(certificate.slack, n, predicted)


def promised_bounds(
    n: int, claim: Claim, backing: Backing, null: Null, tested: Tested
) -> Bounds | None:
    """The interval of a certificate or of a `log_prob`, unless the tests have refuted it."""
    if backing.certificate and not tested.rejections:
        return Bounds(backing.certificate.lower, backing.certificate.upper, "certificate")

    stated = backing.stated
    if stated is None or _is_refuted(stated, null, tested):
        return None
    if claim.metric == "tv":
        return Bounds(stated.lower, stated.upper, "log_prob")
    # Draws that differ do so in one site at least, and in all n at most.
    return Bounds(normalized_w2(stated.lower, n), normalized_w2(n * stated.upper, n), "log_prob")


def reconcile(
    measured: Bounds, promised: Bounds | None, claim: Claim, backing: Backing, level: float
) -> Reconciled:
    """`measured` is the draws' own interval, which misses with chance at most `level`."""
    if promised is None:
        return Reconciled(measured)
    if not promised.overlaps(measured):
        return Reconciled(measured, contradictions=(_contradiction(promised, measured, level),))

    if promised.basis == "certificate":
        return Reconciled(measured if backing.untied else measured.narrowed_by(promised))
    if promised.lower <= claim.target:
        return Reconciled(measured, stated=promised)
    # The sampler admits to missing the target. So it does, or else it misstates its law.
    admitted = replace(promised, upper=DIAMETER[claim.metric])
    return Reconciled(measured.narrowed_by(admitted), stated=promised)


def _is_refuted(stated: Stated, null: Null, tested: Tested) -> bool:
    if not tested.independent:
        return True
    if any(test.name.startswith("log_prob") for test in tested.rejections):
        return True
    # Any other rejection shows a TV above the tolerance, which `log_prob` may itself have admitted.
    return bool(tested.rejections) and stated.lower <= null.tolerance


def _contradiction(promised: Bounds, measured: Bounds, level: float) -> Finding:
    source = "the certificate" if promised.basis == "certificate" else "log_prob"
    detail = (
        f"{source} puts the distance in [{promised.lower:.3g}, {promised.upper:.3g}], "
        f"and the draws put it in [{measured.lower:.3g}, {measured.upper:.3g}]"
    )
    return Finding(f"{promised.basis}: interval", level, detail, level, rejected=True)
