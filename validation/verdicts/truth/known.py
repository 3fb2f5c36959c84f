"""As much ground truth as a model allows, computed once and shared by everything judged on it."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.special import entr

from oracle.certificates.any_size import Proofs
from oracle.cube import draw_indices, empirical_law, indices_of
from oracle.distances.exact import normalized_w2, total_variation, wasserstein
from oracle.distances.intervals import tv_noise_floor
from oracle.laws.enumeration import MAX_STREAMED_SITES, require_resolved
from oracle.laws.local import Neighbourhoods
from oracle.laws.moments import moments_of
from oracle.laws.rounding import RoundingError, energy_rounding, too_rounded
from sampler.algorithm import Metric
from sampler.model import Floats, Model, Spins
from sampler.runtime.limits import InputError, require_memory
from validation.progress import Tracker, silent
from validation.verdicts.truth.certified_draws import CertifiedDraws
from validation.verdicts.truth.enumerated import Stream, Table, table_bytes
from validation.verdicts.truth.source import Gift, Reference, Source

Plan = Callable[[Model, Tracker], Source]

SOURCES: tuple[Plan, ...] = (Table, Stream, CertifiedDraws)
MOST_ROUNDING = 1e-3  # in TV; it is added to every tolerance and interval
BYTES_PER_DRAW = 160  # a judgement's vectors over the draws, and the Fourier transform of one


def judging_bytes(n: int, draws: int) -> int:
    return table_bytes(n) + draws * (3 * n + BYTES_PER_DRAW)


class Truth:
    """Ask it whether it `has` what you need; nothing else should compare n with a limit.

    `rounding` bounds, in TV, what floating point can do to anything that it gives.
    """

    def __init__(self, model: Model, track: Tracker = silent, sources: Sequence[Plan] = SOURCES) -> None:
        self.model, self.track = model, track
        self._sources = [plan(model, track) for plan in sources]
        self._coins: dict[Metric, float] = {}
        self.rounding = _rounding(model)

    def has(self, gift: Gift) -> bool:
        return any(source.gives(gift) for source in self._sources)

    def source(self, gift: Gift) -> Source:
        """The cheapest of those that give it."""
        return min((source for source in self._sources if source.gives(gift)), key=lambda source: source.seconds(gift))

    def require_room(self, draws: int) -> None:
        model = self.model
        neighbourhoods = 0 if self.has("transport") else sum(t.sites.size * (32 + 8 * t.order) for t in model.terms)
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
    def proofs(self) -> Proofs:
        return Proofs(self.model)

    def coins(self, metric: Metric) -> float | None:
        """The exact distance of fair coins, where it can be had."""
        if self.has_distance(metric) and metric not in self._coins:
            with self.track(f"{metric.upper()} of fair coins", 1):
                distance = total_variation if metric == "tv" else wasserstein
                self._coins[metric] = distance(self.law, np.full_like(self.law, 1 / len(self.law)))
        return self._coins.get(metric)

    def coins_at_most(self, metric: Metric) -> float:
        """By Pinsker's inequality in TV, and in W2 by Marton's for the product measure too."""
        if (exact := self.coins(metric)) is not None:
            return exact
        n, entropy = self.model.n, self.model.n * math.log(2)
        if self.has("moments"):
            log_z = self.source("moments").log_z
            from_coins, to_coins = log_z - entropy, self.reference.moments.mean_energy - log_z + entropy
        else:
            from_coins, to_coins = self.proofs.coins_divergence(), math.inf
        tv = math.sqrt(max(0.0, min(from_coins, to_coins)) / 2)
        return tv if metric == "tv" else normalized_w2(min(n * tv, math.sqrt(n * max(0.0, to_coins) / 2)), n)

    def reference_to(self, law: Floats, name: str) -> Reference:
        return Reference(name, moments_of(law, self.energies), law)

    def energies_of(self, draws: Spins) -> Floats:
        return self.energies[indices_of(draws)] if self.has("law") else self.neighbourhoods.energies(draws)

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


def _rounding(model: Model) -> float:
    try:
        if (rounding := energy_rounding(model)) <= MOST_ROUNDING:
            return rounding
        if model.n > MAX_STREAMED_SITES:
            raise too_rounded(model)
        return require_resolved(model)
    except RoundingError as error:
        raise InputError(str(error)) from error
