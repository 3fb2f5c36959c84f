"""Truth by determinants, for a pairwise model with no field on a planar graph or a square torus."""

import math
from dataclasses import dataclass
from functools import cached_property

from ....oracle.laws.determinants.embedding import Embedding, embed
from ....oracle.laws.determinants.pfaffian import Determinant
from ....oracle.laws.elimination.candidates import contracted
from ....oracle.laws.elimination.order import interaction_graph
from ....oracle.laws.moments import TermMoments
from ....oracle.laws.rounding import RoundingError
from ....sampler.model import Model
from ....sampler.runtime.limits import available_memory
from ...progress import Tracker
from .source import GIBBS, Gift, Reference, Source

# Seconds added to the cost. Elimination also gives the variance of H and exact draws, so it is
# preferred while it is quick.
HANDICAP = 3.0
# Time and memory: for each site, and for the cube and the square of each part's size.
SITE_SECONDS = 6e-4
CUBE_SECONDS = 1.5e-9
BYTES_PER_SITE = 5000
BYTES_PER_ENTRY = 40

NOT_PLANAR = "determinants need a planar graph or a square torus"


@dataclass(frozen=True, eq=False)
class _Solved:
    log_z: float
    moments: TermMoments
    rounding: float


class Planar(Source):
    name = "determinants"

    def __init__(self, model: Model, track: Tracker) -> None:
        self.model = model
        self.track = track

    def gives(self, gift: Gift) -> bool:
        """Whether the couplings are too cold is known only by trying, so this does the work."""
        return gift == "moments" and self.obstacle(gift) is None

    def seconds(self, gift: Gift) -> float:
        """The cost of finding the drawing and cutting it up is in proportion to n, and stands for the rest."""
        return HANDICAP + SITE_SECONDS * self.model.n if gift == "moments" else math.inf

    def obstacle(self, gift: Gift) -> str | None:
        if gift != "moments":
            return "determinants give no draws"
        return self._solved if isinstance(self._solved, str) else None

    @property
    def rounding(self) -> float:
        return self._found.rounding

    @property
    def reference(self) -> Reference:
        return Reference(GIBBS, self._found.moments, None)

    @property
    def log_z(self) -> float:
        return self._found.log_z

    @property
    def _found(self) -> _Solved:
        assert not isinstance(self._solved, str)
        return self._solved

    @cached_property
    def _solved(self) -> _Solved | str:
        """Or why it cannot be."""
        embedding = self._embedding()
        if isinstance(embedding, str):
            return embedding

        determinant = Determinant(self.model, embedding)
        memory = BYTES_PER_ENTRY * determinant.whole.total(2)
        if memory > available_memory():
            return f"determinants would need about {memory / 1e9:.3g} GB"
        if CUBE_SECONDS * determinant.whole.total(3) > 10 * self.seconds("moments"):
            return "the graph was not cut into parts small enough for determinants"

        try:
            with self.track("determinants", 6 * self.model.n) as advance:
                solution = determinant.solve(1.0, advance)
                moments = determinant.moments(solution, advance)
        except RoundingError as error:
            return str(error)
        return _Solved(solution.log_z, moments, solution.error)

    def _embedding(self) -> Embedding | str:
        """A drawing of the graph with no crossings, or why there is none."""
        model = self.model
        if model.max_order != 2 or model.field.any():
            return "determinants need pairs alone, with no field"
        bonds = model.terms[0].sites
        if len(bonds) > 3 * model.n:  # by Euler's formula, no such graph has more
            return NOT_PLANAR
        if BYTES_PER_SITE * model.n > available_memory():
            return "determinants would not fit in memory"
        minor = contracted(interaction_graph(model))
        if minor.nnz > 6 * minor.shape[0]:  # the same formula, with each bond stored twice
            return NOT_PLANAR
        return embed(model.n, bonds) or NOT_PLANAR
