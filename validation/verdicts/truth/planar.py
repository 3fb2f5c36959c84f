"""Truth by determinants, for a pairwise model with no field on a planar graph or a square torus."""

import math
from functools import cached_property

from oracle.laws.determinants.embedding import embed
from oracle.laws.determinants.pfaffian import Determinant
from oracle.laws.moments import TermMoments
from oracle.laws.rounding import RoundingError
from sampler.model import Model
from sampler.runtime.limits import available_memory
from validation.progress import Tracker
from validation.verdicts.truth.source import Gift, Reference, Source

# seconds: elimination also gives the variance of H and exact draws, so it is preferred while quick
HANDICAP = 3.0
SITE_SECONDS = 6e-4
CUBE_SECONDS = 1.5e-9
BYTES_PER_SITE = 5000
BYTES_PER_ENTRY = 40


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
        return self._found[2]

    @property
    def reference(self) -> Reference:
        return Reference("the Gibbs measure", self._found[1], None)

    @property
    def log_z(self) -> float:
        return self._found[0]

    @property
    def _found(self) -> tuple[float, TermMoments, float]:
        assert not isinstance(self._solved, str)
        return self._solved

    @cached_property
    def _solved(self) -> tuple[float, TermMoments, float] | str:
        model = self.model
        if model.max_order != 2 or model.field.any():
            return "determinants need pairs alone, with no field"
        plausible = len(model.terms[0].values) <= 3 * model.n
        if plausible and BYTES_PER_SITE * model.n > available_memory():
            return "determinants would not fit in memory"
        if not plausible or not (embedding := embed(model.n, model.terms[0].sites)):
            return "determinants need a planar graph or a square torus"
        determinant = Determinant(model, embedding)
        if (memory := BYTES_PER_ENTRY * determinant.whole.total(2)) > available_memory():
            return f"determinants would need about {memory / 1e9:.3g} GB"
        if CUBE_SECONDS * determinant.whole.total(3) > 10 * self.seconds("moments"):
            return "the graph was not cut into parts small enough for determinants"
        try:
            with self.track("determinants", 6 * model.n) as advance:
                solution = determinant.solve(1.0, advance)
                return solution.log_z, determinant.moments(solution, advance), solution.error
        except RoundingError as error:
            return str(error)
