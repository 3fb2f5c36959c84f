"""What a source of truth is: something that says what it can give of a model's Gibbs measure, and at what cost."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ....oracle.laws.moments import Moments, TermMoments
from ....sampler.model import Floats, Spins

# What a source can give:
#   moments     log Z, and exact means
#   pairs       those, and E xx'
#   draws       independent ones
#   law         the table of all states
#   transport   exact W2 on that table
#   dynamics    a table small enough to follow a whole chain or path on
#   log Z       an interval for it
#   near draws  independent ones, each within the source's `tv` of an exact one
Gift = Literal["moments", "pairs", "draws", "law", "transport", "dynamics", "log Z", "near draws"]

GIBBS = "the Gibbs measure"


@dataclass(frozen=True, eq=False)
class Reference:
    """A law that draws are tested against. `law` is its table, where that fits in memory."""

    name: str
    moments: Moments | TermMoments
    law: Floats | None


class Source(ABC):
    """Making one costs nothing: the work waits until something is asked for."""

    name: str

    @abstractmethod
    def gives(self, gift: Gift) -> bool: ...

    @abstractmethod
    def seconds(self, gift: Gift) -> float:
        """Its rough cost on one core, from sizes alone; infinite if it cannot give this."""

    def obstacle(self, gift: Gift) -> str | None:
        """Why it does not give this, in words for a user."""
        return None

    @property
    def rounding(self) -> float:
        """In TV, beyond that of summing H."""
        return 0.0

    @property
    def tv(self) -> float:
        """Of each of its near draws, or of its draws if those are exact."""
        return 0.0

    @property
    def pairs(self) -> Floats:
        """If it gives them."""
        assert isinstance(self.reference.moments, Moments)
        return self.reference.moments.correlations

    @property
    def reference(self) -> Reference:
        """If it gives moments."""
        raise NotImplementedError

    @property
    def log_z(self) -> float:
        """If it gives moments. The model's offset is left out."""
        raise NotImplementedError

    def draws(self, count: int, rng: np.random.Generator, risk: float) -> Spins:
        """If it gives draws. All together they are within `risk`, in TV, of independent exact ones."""
        raise NotImplementedError
