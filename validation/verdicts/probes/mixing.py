"""Exact curves of the TV against the steps, which a report shows beside a certificate."""

import itertools
import math

from ....oracle.certificates.block_chain import mixing_curve
from ....oracle.certificates.scan import scan_laws
from ....oracle.distances.exact import total_variation
from ....oracle.truth.known import Truth
from ...samplers import Configured
from ..results import Mixing
from .certificates import chain_of, is_scan

Curve = tuple[float, ...]

LONGEST_CURVE = 5000  # steps
CURVE_WORK = 2e9  # table entries: a few seconds
LEAST_TV = 1e-14  # below it an exact distance is rounding error


def mixing_curves(truth: Truth, run: Configured, known: Curve) -> tuple[Mixing, ...]:
    """The run's own curve, which starts with `known`, and that of Glauber dynamics in random order beside it."""
    curves = []
    if is_scan(run.parameters):
        curves.append(_of_scan(truth, known, run.epsilon))
    chain = chain_of(run.parameters)
    if chain:
        curves.append(_of_blocks(truth, chain.size, known, run.epsilon))
    if not chain or chain.size > 1:
        curves.append(_of_blocks(truth, 1, (), run.epsilon))
    return tuple(curves)


def _of_scan(truth: Truth, known: Curve, epsilon: float) -> Mixing:
    curve = known
    if known[-1] > epsilon:
        laws = itertools.islice(scan_laws(truth.energies, truth.model.field), LONGEST_CURVE + 1)
        curve = tuple(total_variation(law, truth.law) for law in laws)
    return _mixing("glauber in sweeps", 1, curve, epsilon)


def _of_blocks(truth: Truth, size: int, known: Curve, epsilon: float) -> Mixing:
    curve = known
    if not known or known[-1] > epsilon:
        model = truth.model
        step_work = math.comb(model.n, size) * 2**model.n
        longest = min(LONGEST_CURVE, int(CURVE_WORK / step_work))
        longer = mixing_curve(truth.energies, model.field, size, longest, max(epsilon, LEAST_TV))
        curve = max(known, tuple(longer), key=len)
    name = "glauber" if size == 1 else "block dynamics"
    return _mixing(name, size, curve, epsilon)


def _mixing(name: str, size: int, curve: Curve, epsilon: float) -> Mixing:
    enough = (steps for steps, distance in enumerate(curve) if distance <= epsilon)
    return Mixing(name, size, curve[: LONGEST_CURVE + 1], fewest_steps=next(enough, None))
