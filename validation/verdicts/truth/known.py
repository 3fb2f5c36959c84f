"""As much ground truth as a model allows, computed once and shared by everything judged on it."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.special import entr

from oracle.cube import draw_indices, empirical_law, indices_of
from oracle.distances.exact import total_variation, wasserstein
from oracle.distances.intervals import tv_noise_floor
from oracle.laws.local import Neighbourhoods, energies_at
from oracle.laws.moments import moments_of
from sampler.algorithm import Metric
from sampler.model import Floats, Model, Spins
from sampler.runtime.limits import require_memory
from validation.progress import Tracker, silent
from validation.verdicts.truth.enumerated import Stream, Table, table_bytes
from validation.verdicts.truth.source import Gift, Reference, Source

Plan = Callable[[Model, Tracker], Source]

SOURCES: tuple[Plan, ...] = (Table, Stream)
BYTES_PER_DRAW = 160  # a judgement's vectors over the draws, and the Fourier transform of one


def judging_bytes(n: int, draws: int) -> int:
    return table_bytes(n) + draws * (3 * n + BYTES_PER_DRAW)


class Truth:
    """Ask it whether it `has` what you need; nothing else should compare n with a limit."""

    def __init__(self, model: Model, track: Tracker = silent, sources: Sequence[Plan] = SOURCES) -> None:
        self.model, self.track = model, track
        self._sources = [plan(model, track) for plan in sources]

    def has(self, gift: Gift) -> bool:
        return any(gift in source.gives for source in self._sources)

    def source(self, gift: Gift) -> Source:
        """The cheapest of those that give it."""
        return min((source for source in self._sources if gift in source.gives), key=lambda source: source.seconds)

    def require_room(self, draws: int) -> None:
        model = self.model
        neighbourhoods = 0 if self.has("moments") else sum(t.sites.size * (32 + 8 * t.order) for t in model.terms)
        require_memory(f"judging {draws:,} draws at n = {model.n}", neighbourhoods + judging_bytes(model.n, draws))

    def has_distance(self, metric: Metric) -> bool:
        return self.has("law" if metric == "tv" else "transport")

    @cached_property
    def _table(self) -> Table:
        table = self.source("law")
        assert isinstance(table, Table)
        return table

    @property
    def energies(self) -> Floats:
        return self._table.energies

    @property
    def law(self) -> Floats:
        return self._table.law

    @property
    def reference(self) -> Reference:
        return self.source("moments").reference

    @cached_property
    def neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(self.model)

    @cached_property
    def tv_of_coins(self) -> float:
        return total_variation(self.law, np.full_like(self.law, 1 / len(self.law)))

    @cached_property
    def w2_of_coins(self) -> float:
        return wasserstein(self.law, np.full_like(self.law, 1 / len(self.law)))

    def reference_to(self, law: Floats, name: str) -> Reference:
        return Reference(name, moments_of(law, self.energies), law)

    def energies_of(self, draws: Spins) -> Floats:
        return self.energies[indices_of(draws)] if self.has("law") else energies_at(self.model, draws)

    def noise_floor(self, metric: Metric, draws: int, rng: np.random.Generator) -> float:
        if metric == "tv":
            return tv_noise_floor(self.law, draws)
        return wasserstein(empirical_law(draw_indices(self.law, draws, rng), self.model.n), self.law)

    def log_z_at_least(self) -> float:
        """Less the offset. Any product measure's free energy is a lower bound; this takes the field's."""
        if self.has("moments"):
            return self.source("moments").log_z
        mean = np.tanh(self.model.field)
        couplings = sum(math.prod(mean[column] for column in t.sites.T) @ t.values for t in self.model.terms)
        return float(self.model.field @ mean + couplings + (entr((1 + mean) / 2) + entr((1 - mean) / 2)).sum())

    def draws_needed(self, metric: Metric, distance: float, alpha: float) -> float:
        """About how many of a perfect sampler's draws bring the interval's upper end down to `distance`."""
        n, level = self.model.n, math.log(8 / alpha)
        floor = float(np.sqrt(self.law * (1 - self.law)).sum()) / math.sqrt(2 * math.pi)  # times 1 / sqrt(draws)
        if metric == "tv":
            return ((floor + math.sqrt(level / 2)) / max(distance, 1e-100)) ** 2
        return (4 / n * (1.2 * floor + math.sqrt(n * level)) / max(distance**2, 1e-100)) ** 2
