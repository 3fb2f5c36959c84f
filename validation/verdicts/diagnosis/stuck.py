"""Runs that are right where they are, and never leave: each spin fits its neighbours, but whole modes are missed."""

import numpy as np

from ....sampler.model import Spins
from .case import Case, affordable_sweeps, continued
from .causes import Cause

MISSED = 0.2  # of the measure
STRAYS = 0.02  # of the draws, which may lie in the part that is missed
MOST_ESCAPED = 0.25  # of what is missed, after our own sweeps from the draws
SWEEPS = 32
MOST_SWEPT = 1024  # draws
MOST_R_HAT = 1.2


def disagreeing_chains(case: Case) -> Cause | None:
    chains = case.result.chains
    if not chains or chains.count < 2 or chains.r_hat is None or chains.r_hat < MOST_R_HAT:
        return None
    said = f"The chains have not mixed: they disagree with each other, with an R-hat of {chains.r_hat:.3g}."
    return Cause("too-short", said)


def one_mode(case: Case) -> Cause | None:
    """The draws keep to one side of a plane, a good part of the measure lies on the other, and sweeps do not cross."""
    if not case.reference.settled:
        return None
    direction = case.fitting.mean(axis=0)
    edge = np.quantile(case.held @ direction, STRAYS) - 1e-9

    def share_beyond(spins: Spins) -> float:
        return float(np.mean(spins @ direction < edge)) - STRAYS

    missed = share_beyond(case.reference.spins)
    if missed < MISSED:
        return None

    some = case.held[:MOST_SWEPT]
    sweeps = min(SWEEPS, affordable_sweeps(case.model, len(some)))
    later = continued(case.model, case.layout, some, sweeps, case.rng)
    if share_beyond(later) > MOST_ESCAPED * missed:
        return None
    said = (
        f"The runs are stuck in one mode only: about {missed:.0%} of the measure lies where they never go, "
        "and single flips do not lead there."
    )
    return Cause("too-short", said)
