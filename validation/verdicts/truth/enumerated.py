"""Truth by visiting every state: kept as a table, or streamed past."""

import math
from functools import cached_property

import numpy as np
from scipy.special import softmax

from ....oracle.certificates.exact_law import MAX_CERTIFIED_SITES
from ....oracle.cube import draw_indices, spins_of
from ....oracle.distances.exact import MAX_TRANSPORT_SITES
from ....oracle.laws import pairwise
from ....oracle.laws.enumeration import (
    MAX_STREAMED_SITES,
    Gibbs,
    energies,
    enumerate_gibbs,
    exact_draws,
)
from ....oracle.laws.moments import moments_of
from ....sampler.model import Floats, Model, Spins
from ...progress import Tracker
from .source import GIBBS, Gift, Reference, Source

MAX_TABLE_SITES = 24
BYTES_PER_STATE = 100  # the tables that a judgement holds at once
SECONDS_PER_STATE = 6e-9
SECONDS_PER_PAIRWISE_STATE = 8e-10

_TABLE_LIMITS: dict[Gift, int] = {
    "moments": MAX_TABLE_SITES,
    "pairs": MAX_TABLE_SITES,
    "draws": MAX_TABLE_SITES,
    "law": MAX_TABLE_SITES,
    "transport": MAX_TRANSPORT_SITES,
    "dynamics": MAX_CERTIFIED_SITES,
}


def table_bytes(n: int) -> int:
    return BYTES_PER_STATE << n if n <= MAX_TABLE_SITES else 0


class Table(Source):
    name = "enumeration"

    def __init__(self, model: Model, track: Tracker) -> None:
        self.model = model

    def gives(self, gift: Gift) -> bool:
        return self.model.n <= _TABLE_LIMITS.get(gift, 0)

    def seconds(self, gift: Gift) -> float:
        # It counts as free: where it can be had, the distances need it anyway.
        return 0.0 if self.gives(gift) else math.inf

    @cached_property
    def energies(self) -> Floats:
        return energies(self.model)

    @cached_property
    def law(self) -> Floats:
        return softmax(self.energies)

    @cached_property
    def reference(self) -> Reference:
        return Reference(GIBBS, moments_of(self.law, self.energies), self.law)

    @property
    def log_z(self) -> float:
        """The likeliest state has probability exp(its H) / Z."""
        return self.reference.moments.highest_energy - math.log(self.law.max())

    def draws(self, count: int, rng: np.random.Generator, risk: float) -> Spins:
        return spins_of(draw_indices(self.law, count, rng), self.model.n)


class Stream(Source):
    name = "enumeration"

    def __init__(self, model: Model, track: Tracker) -> None:
        self.model = model
        self.track = track

    def gives(self, gift: Gift) -> bool:
        return gift in ("moments", "pairs", "draws") and self.model.n <= MAX_STREAMED_SITES

    def seconds(self, gift: Gift) -> float:
        if not self.gives(gift):
            return math.inf
        per_state = SECONDS_PER_PAIRWISE_STATE if pairwise.suits(self.model) else SECONDS_PER_STATE
        return per_state * 2.0**self.model.n

    def obstacle(self, gift: Gift) -> str | None:
        if self.gives(gift):
            return None
        return (
            f"n = {self.model.n} is too large to enumerate, which stops at n = {MAX_STREAMED_SITES}"
        )

    @cached_property
    def gibbs(self) -> Gibbs:
        with self.track("enumerating", 2**self.model.n) as advance:
            return enumerate_gibbs(self.model, advance)

    @property
    def reference(self) -> Reference:
        return Reference(GIBBS, self.gibbs.moments, None)

    @property
    def log_z(self) -> float:
        return self.gibbs.log_z - self.model.offset

    def draws(self, count: int, rng: np.random.Generator, risk: float) -> Spins:
        with self.track("exact draws", count) as advance:
            return exact_draws(self.gibbs, count, rng, advance)
