"""Draws from the oracle's own heat bath, run for as long as a proof of mixing asks."""

import bisect
import math

import numpy as np

from ....oracle.certificates.any_size import Proofs
from ....oracle.laws.local import Neighbourhoods, as_columns, sweep_seconds
from ....oracle.laws.terms import TILE
from ....sampler.model import Model, Spins
from ....sampler.runtime.noise import product_draws, signs
from ....sampler.runtime.runs import Diagnostics, Meter, run_in_chunks
from ...progress import Tracker
from .source import Gift, Source

# The cost is stated for this many draws at this risk.
USUAL_DRAWS = 1000
USUAL_RISK = 1e-4
# Near a width of 1 the proof asks for far more sweeps than a chain needs, so the cost has a limit.
MOST_SECONDS = 25.0
HANDICAP = 5.0  # seconds added to the cost, so that exact draws are preferred while quick
MOST_SWEEPS = 10**6


class CertifiedDraws(Source):
    name = "certified draws"

    def __init__(self, model: Model, track: Tracker) -> None:
        self.model = model
        self.track = track
        self._proofs = Proofs(model)

    def gives(self, gift: Gift) -> bool:
        return gift == "draws" and self.seconds(gift) <= MOST_SECONDS

    def seconds(self, gift: Gift) -> float:
        if gift != "draws":
            return math.inf
        sweeps = self._sweeps(USUAL_RISK / USUAL_DRAWS)
        if sweeps >= MOST_SWEEPS:
            return math.inf
        return HANDICAP + USUAL_DRAWS * sweeps * sweep_seconds(self.model)

    def draws(self, count: int, rng: np.random.Generator, risk: float) -> Spins:
        near = Neighbourhoods(self.model)
        n = self.model.n
        sweeps = self._sweeps(risk / count)

        def run_chunk(
            chains: int, rng: np.random.Generator, meter: Meter
        ) -> tuple[Spins, Diagnostics]:
            columns = as_columns(product_draws(self.model.field, chains, rng, meter))
            for _ in range(sweeps):
                near.update(columns, rng.integers(n, size=n), rng)
                meter.step()
            return signs(columns.T), Diagnostics()

        bytes_per_draw = 32 * n
        with self.track(self.name, count) as advance:
            return run_in_chunks(run_chunk, n, count, bytes_per_draw, rng, advance, TILE // 2).draws

    def _sweeps(self, distance: float) -> int:
        """The fewest for which the proof puts a chain within this TV; MOST_SWEEPS if none does."""

        def is_enough(sweeps: int) -> bool:
            bound, _ = self._proofs.glauber_mixing(sweeps * self.model.n)
            return bound <= distance

        return bisect.bisect(range(MOST_SWEEPS), False, key=is_enough)
