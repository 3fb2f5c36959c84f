"""As much ground truth as a model's size allows, computed once and shared by everything judged on it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import entr, softmax

from oracle.cube import draw_indices, empirical_law, indices_of
from oracle.distances import MAX_TRANSPORT_SITES, total_variation, wasserstein
from oracle.enumeration import MAX_STREAMED_SITES, Gibbs, energies, enumerate_gibbs
from oracle.intervals import tv_noise_floor
from oracle.local import Neighbourhoods, energies_at
from oracle.moments import Moments, moments_of
from sampler.limits import require_memory
from sampler.model import Floats, Model, Spins
from validation.progress import Tracker, silent
from validation.samplers import Metric

MAX_TABLE_SITES = 24
BYTES_PER_STATE = 100  # the tables that a judgement holds at once
BYTES_PER_DRAW = 160  # its vectors over the draws, and the Fourier transform of one


@dataclass(frozen=True, eq=False)
class Reference:
    """A law that draws are tested against. `law` is its table, where that fits in memory."""

    name: str
    moments: Moments
    law: Floats | None


def judging_bytes(n: int, draws: int) -> int:
    return (BYTES_PER_STATE << n if n <= MAX_TABLE_SITES else 0) + draws * (3 * n + BYTES_PER_DRAW)


class Truth:
    def __init__(self, model: Model, track: Tracker = silent) -> None:
        self.model, self.track = model, track
        self.has_table = model.n <= MAX_TABLE_SITES
        self.has_moments = model.n <= MAX_STREAMED_SITES

    def require_room(self, draws: int) -> None:
        model = self.model
        neighbourhoods = 0 if self.has_moments else sum(t.sites.size * (32 + 8 * t.order) for t in model.terms)
        require_memory(f"judging {draws:,} draws at n = {model.n}", neighbourhoods + judging_bytes(model.n, draws))

    def has_distance(self, metric: Metric) -> bool:
        return self.has_table if metric == "tv" else self.model.n <= MAX_TRANSPORT_SITES

    @cached_property
    def energies(self) -> Floats:
        return energies(self.model)

    @cached_property
    def law(self) -> Floats:
        return softmax(self.energies)

    @cached_property
    def gibbs(self) -> Gibbs:
        with self.track("enumerating", 2**self.model.n) as advance:
            return enumerate_gibbs(self.model, advance)

    @cached_property
    def reference(self) -> Reference:
        if self.has_table:
            return self.reference_to(self.law, "the Gibbs measure")
        return Reference("the Gibbs measure", self.gibbs.moments, None)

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
        return self.energies[indices_of(draws)] if self.has_table else energies_at(self.model, draws)

    def noise_floor(self, metric: Metric, draws: int, rng: np.random.Generator) -> float:
        if metric == "tv":
            return tv_noise_floor(self.law, draws)
        return wasserstein(empirical_law(draw_indices(self.law, draws, rng), self.model.n), self.law)

    def log_z_at_least(self) -> float:
        """Less the offset. Any product measure's free energy is a lower bound; this takes the field's."""
        if self.has_moments:
            moments = self.reference.moments
            if self.has_table:
                return moments.highest_energy - math.log(self.law.max())
            return self.gibbs.log_z - self.model.offset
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
