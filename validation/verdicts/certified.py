"""Which certificate belongs to which sampler's parameters, and the mixing curves shown beside it."""

import math

from oracle.block_chain import mixing_curve
from oracle.certificate import Certificate, Rejection, certify, obstacle
from sampler.model import Model
from sampler.parameters import GlauberParameters, IsingBlockParameters, RejectionParameters
from validation.progress import Tracker
from validation.verdicts.results import Certified, Mixing
from validation.verdicts.truth import Truth

LONGEST_CURVE = 5000
CURVE_WORK = 2e9  # table entries: a few seconds


def certificate_for(model: Model, parameters: object, track: Tracker) -> Certificate | str | None:
    """The certificate; or why this run can have none; or None for a sampler that never has one."""
    if not (chain := _chain(parameters)):
        return None
    size, steps, rejection = chain
    if reason := obstacle(model, size, rejection):
        return reason
    with track("certificate", steps) as advance:
        return certify(model, size, steps, rejection, advance)


def describe(
    truth: Truth, certificate: Certificate, parameters: object, epsilon: float, used: bool, brief: bool
) -> Certified:
    chain = _chain(parameters)
    assert chain is not None
    curves = [] if brief else [_mixing(truth, chain[0], epsilon, certificate.curve)]
    if chain[0] > 1 and not brief:
        curves.append(_mixing(truth, 1, epsilon, ()))
    return Certified(certificate.lower, certificate.upper, certificate.budget, tuple(curves), used)


def _chain(parameters: object) -> tuple[int, int, Rejection | None] | None:
    match parameters:
        case GlauberParameters():
            return 1, parameters.steps, None
        case RejectionParameters():
            rgd_steps = parameters.rgd_steps if isinstance(parameters, IsingBlockParameters) else None
            rejection = Rejection(
                parameters.rejection_constant, parameters.trials, rgd_steps, parameters.centering_steps > 0
            )
            return parameters.block_size, parameters.steps, rejection
    return None


def _mixing(truth: Truth, size: int, epsilon: float, known: tuple[float, ...]) -> Mixing:
    n, curve = truth.model.n, known
    if not known or known[-1] > epsilon:
        longest = min(LONGEST_CURVE, int(CURVE_WORK / (math.comb(n, size) * 2**n)))
        longer = mixing_curve(truth.energies, truth.model.field, size, longest, max(epsilon, 1e-14))
        curve = max(known, tuple(longer), key=len)
    fewest = next((steps for steps, distance in enumerate(curve) if distance <= epsilon), None)
    return Mixing("glauber" if size == 1 else "block dynamics", size, curve[: LONGEST_CURVE + 1], fewest)
