"""As much ground truth as a model allows, computed once and shared by everything judged on it."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ....oracle.certificates.any_size import Proofs
from ....oracle.cube import draw_indices, empirical_law, indices_of
from ....oracle.distances.exact import normalized_w2, total_variation, wasserstein
from ....oracle.distances.intervals import tv_noise_floor
from ....oracle.distances.witness.shapes import Shapes
from ....oracle.laws.enumeration import MAX_STREAMED_SITES, require_resolved
from ....oracle.laws.local import Neighbourhoods
from ....oracle.laws.mean_field import mean_field_log_z
from ....oracle.laws.moments import moments_of
from ....oracle.laws.rounding import RoundingError, energy_rounding, too_rounded
from ....sampler.algorithm import Metric
from ....sampler.model import Floats, Model, Spins
from ....sampler.runtime.limits import InputError, available_memory, require_memory
from ...progress import Tracker, silent
from .certified_draws import CertifiedDraws
from .couplings import COUPLING_SHARE, Couplings
from .draw_count import draws_for
from .eliminated import Eliminated
from .enumerated import Stream, Table, table_bytes
from .hot import DISORDER_SHARE, PILOT_SHARE, Hot
from .planar import Planar
from .source import Gift, Reference, Source
from .tempered.replicas import Effort
from .tempered.runs import FOR_A_VERDICT, Runs

Plan = Callable[[Model, Tracker], Source]

SOURCES: tuple[Plan, ...] = (Table, Stream, Eliminated, Planar, CertifiedDraws)
QUICK = 0.2  # seconds: a source as quick as this is taken without planning the later ones
PATIENCE = 90.0  # seconds that a source may take, for a verdict
RISK_SHARE = 0.5  # of a report's alpha, which the truth may spend on statements of its own
PILOT_EFFORT = 1 / 6  # of the effort's seconds, for the bound on the near draws
MOST_ROUNDING = 1e-3  # in TV; it is added to every tolerance and interval
MOST_SPINS = 2**27  # that are drawn unasked
BYTES_PER_DRAW = 160  # a judgement's vectors over the draws, and the Fourier transform of one


def judging_bytes(n: int, draws: int) -> int:
    return table_bytes(n) + draws * _bytes_per_draw(n)


def neighbourhood_bytes(model: Model) -> int:
    return sum(terms.entries * (32 + 8 * terms.order) for terms in model.terms)


def _bytes_per_draw(n: int) -> int:
    return 3 * n + BYTES_PER_DRAW


class Truth:
    """Ask it whether it `has` what you need; nothing else should compare n with a limit.

    `rounding` bounds, in TV, what floating point can do to anything that it gives. `runs` is the
    oracle's own Monte Carlo, which serves any model where no source does.

    With a `risk` it may also make statements that are wrong with at most that chance: those of the
    high-temperature expansion, and of coupled chains.
    """

    def __init__(
        self,
        model: Model,
        track: Tracker = silent,
        sources: Sequence[Plan] = SOURCES,
        patience: float = PATIENCE,
        seed: int = 0,
        effort: Effort = FOR_A_VERDICT,
        risk: float = 0.0,
    ) -> None:
        self.model = model
        self.track = track
        self.seed = seed
        self._risk = risk
        self._patience = patience

        def near() -> Neighbourhoods:
            return self.neighbourhoods

        self.hot = Hot(model, near, track, seed, risk, PILOT_EFFORT * effort.seconds)
        self.runs = Runs(model, near, track, seed, effort)
        self._sources = [plan(model, track) for plan in sources]

        self._chosen: dict[Gift, Source | None] = {}
        self._coins: dict[Metric, float] = {}
        self._rounding_of_h = _rounding(model)

    def has(self, gift: Gift) -> bool:
        if gift not in self._chosen:
            self._chosen[gift] = self._cheapest(gift)
        return self._chosen[gift] is not None

    def source(self, gift: Gift) -> Source:
        """The cheapest of those that give it."""
        source = self._chosen[gift] if self.has(gift) else None
        assert source is not None
        return source

    def obstacles(self, gift: Gift) -> list[str]:
        """Why each source does not serve."""
        said = []
        for source in self._sources:
            obstacle = source.obstacle(gift)
            if not obstacle:
                obstacle = f"{source.name} would take about {source.seconds(gift):.2g} seconds"
            said.append(obstacle)
        return said

    def _cheapest(self, gift: Gift) -> Source | None:
        if gift in ("log Z", "near draws"):
            is_wanted = self._risk and not self.has("moments")
            return self.hot if is_wanted and self.hot.gives(gift) else None

        # To ask whether a source gives something may do its work, so the costs are asked first.
        seconds = {}
        for source in self._sources:
            seconds[source] = source.seconds(gift)
            if seconds[source] <= QUICK and source.gives(gift):
                return source
        for source in sorted(self._sources, key=lambda each: seconds[each]):
            if seconds[source] <= self._patience and source.gives(gift):
                return source
        return None

    def alpha_left(self, alpha: float, with_couplings: bool = False) -> float:
        """What remains of a report's `alpha`, less the part of the risk that this model uses."""
        share = DISORDER_SHARE + PILOT_SHARE if self.has("log Z") else 0.0
        if with_couplings and self.couplings:
            share += COUPLING_SHARE
        return alpha - share * self._risk

    @cached_property
    def stock(self) -> Source | None:
        """A source of thousands of independent draws, exact or near. Certified ones cost too much."""
        if self.has("moments") and self.has("draws") and self.source("draws").gives("moments"):
            return self.source("draws")
        return self.hot if self.has("near draws") else None

    @cached_property
    def couplings(self) -> Couplings | None:
        """Where a chain's own law is out of reach, and there are draws to couple it to."""
        if not self._risk or self.has("dynamics") or self.stock is None:
            return None
        return Couplings(self.neighbourhoods, self.stock, self.track, self.seed, self._risk)

    def start_report(self) -> None:
        """Forgets the couplings, since each report spends its own risk on them, and the draws that were seen.

        All else is shared, and never depends on who asked first.
        """
        vars(self).pop("couplings", None)
        self.runs.forget_draws()

    def see_draws(self, spins: Spins, energies: Floats) -> float:
        """Before any draws are judged by the reference run, they get the chance to refute it.

        Returns the lower bound on log Z that their states give, where nothing better is known.
        """
        return -math.inf if self.knows_mean_energy else self.runs.see_draws(spins, energies)

    @property
    def missed_log_z(self) -> float | None:
        """If our own Monte Carlo is known to miss a phase: about how far that puts its log Z too low."""
        if self.knows_mean_energy:
            return None
        return self.runs.missed_log_z if self.runs.serves else self.runs.missed_with_no_run

    @property
    def knows_mean_energy(self) -> bool:
        """Exactly, or from near draws. Otherwise only the reference run can estimate it."""
        return self.has("moments") or self.has("near draws")

    @property
    def needs_runs(self) -> bool:
        """Whether a verdict waits for the reference run: nothing better is known, and it is quick enough."""
        return not self.knows_mean_energy and self.runs.serves

    @property
    def needs_moves(self) -> bool:
        """Whether only tempered moves could show a stuck run: the model is slow, and no truth serves."""
        return not self.knows_mean_energy and self.runs.is_slow

    @cached_property
    def rounding(self) -> float:
        if self.has("moments"):
            return self._rounding_of_h + self.source("moments").rounding
        return self._rounding_of_h

    def require_room(self, draws: int) -> None:
        model = self.model
        needed = judging_bytes(model.n, draws)
        if not self.has("transport"):
            needed += neighbourhood_bytes(model)
        require_memory(f"judging {draws:,} draws at n = {model.n}", needed)

    def most_draws(self) -> float:
        """The most that a run goes on to, unasked: MOST_SPINS spins, or half of the memory."""
        n = self.model.n
        return min(MOST_SPINS / n, available_memory() / 2 / _bytes_per_draw(n))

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
    def shapes(self) -> Shapes:
        return Shapes(self.neighbourhoods)

    @cached_property
    def proofs(self) -> Proofs:
        return Proofs(self.model)

    def coins(self, metric: Metric) -> float | None:
        """The exact distance of fair coins, where it can be had."""
        if self.has_distance(metric) and metric not in self._coins:
            distance = total_variation if metric == "tv" else wasserstein
            with self.track(f"{metric.upper()} of fair coins", 1):
                uniform = np.full_like(self.law, 1 / len(self.law))
                self._coins[metric] = distance(self.law, uniform)
        return self._coins.get(metric)

    def coins_at_most(self, metric: Metric) -> float:
        """An upper bound on the distance of fair coins u from the Gibbs measure p.

        TV <= sqrt(KL / 2), either way round (Pinsker). As u is a product measure, the mean number
        of sites that differ is also at most sqrt(n KL(p || u) / 2) (Marton).
        """
        exact = self.coins(metric)
        if exact is not None:
            return exact

        n = self.model.n
        if self.has("moments"):
            log_z = self.source("moments").log_z
            entropy = n * math.log(2)
            from_coins = log_z - entropy  # KL(u || p)
            to_coins = self.reference.moments.mean_energy - log_z + entropy  # KL(p || u)
        else:
            from_coins = self.proofs.coins_divergence()
            to_coins = math.inf

        tv = math.sqrt(max(0.0, min(from_coins, to_coins)) / 2)
        if metric == "tv":
            return tv
        by_marton = math.sqrt(n * max(0.0, to_coins) / 2)
        return normalized_w2(min(n * tv, by_marton), n)

    def reference_to(self, law: Floats, name: str) -> Reference:
        return Reference(name, moments_of(law, self.energies), law)

    def energies_of(self, draws: Spins) -> Floats:
        if self.has("law"):
            return self.energies[indices_of(draws)]
        return self.neighbourhoods.energies(draws)

    def noise_floor(self, metric: Metric, draws: int, rng: np.random.Generator) -> float:
        """The distance of a perfect sampler's histogram: its mean in TV, one simulation in W2."""
        if metric == "tv":
            return tv_noise_floor(self.law, draws)
        histogram = empirical_law(draw_indices(self.law, draws, rng), self.model.n)
        return wasserstein(histogram, self.law)

    def log_z_at_least(self) -> float:
        """Less the offset."""
        if self.has("moments"):
            return self.source("moments").log_z
        if self.has("log Z"):
            return self.hot.log_z_interval.lower
        return mean_field_log_z(self.model, np.tanh(self.model.field))

    def draws_needed(self, metric: Metric, distance: float, alpha: float) -> float:
        """About how many of a perfect sampler's draws bring the upper bound down to `distance`."""
        spread = float(np.sqrt(self.law * (1 - self.law)).sum())
        return draws_for(metric, distance, alpha, self.model.n, spread)


def _rounding(model: Model) -> float:
    """What summing H in floating point can do, in TV. A model for which that is too much is refused."""
    try:
        rounding = energy_rounding(model)
        if rounding <= MOST_ROUNDING:
            return rounding
        if model.n > MAX_STREAMED_SITES:
            raise too_rounded(model)
        return require_resolved(model)
    except RoundingError as error:
        raise InputError(str(error)) from error
