"""The best draws of the Gibbs measure that can be had by the thousand: exact, near, or a reference run's."""

from dataclasses import dataclass

import numpy as np

from ....oracle.distances.evidence import Evidence
from .known import Truth

SECONDS = 6.0  # of one core, for draws that are not exact


@dataclass(frozen=True, eq=False)
class ReferenceDraws:
    """Each of the `rows` is within `tv` of an exact draw. With None there is no such bound.

    `kind` is what an answer calls them, and `method` made them.
    """

    rows: Evidence
    tv: float | None
    kind: str
    method: str


def reference_draws(truth: Truth, wanted: int, rng: np.random.Generator) -> ReferenceDraws | None:
    """There may be fewer than `wanted`. None if there is only a run that did not converge, or would take too long."""
    source = truth.stock
    if source is truth.hot:
        affordable = max(truth.hot.pilot_draws, int(SECONDS / truth.hot.draw_seconds))
        wanted = min(wanted, affordable)
    if source:
        spins = source.draws(wanted, rng, 0.0)
        kind = "reference draws" if source is truth.hot else "exact draws"
        return ReferenceDraws(
            Evidence(spins, truth.energies_of(spins)), source.tv, kind, source.name
        )

    runs = truth.runs
    if not (runs.serves and runs.converged):
        return None
    states, worth = runs.replicas.chains(wanted, rng, SECONDS)
    spins = states.reshape(-1, truth.model.n)
    rows = Evidence(
        spins, truth.energies_of(spins), chains=len(states), worth=worth, likely_worth=worth
    )
    return ReferenceDraws(rows, None, "a reference run", runs.method)
