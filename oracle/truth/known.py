"""As much ground truth as a model allows, computed once and shared by everything judged on it."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...sampler.model import Floats, Model, Spins
from ..cube import indices_of
from ..distances.evidence import Evidence
from ..distances.witness.shapes import Shapes
from ..laws import enumeration
from ..laws.local import Neighbourhoods
from ..laws.mean_field import mean_field_log_z
from ..laws.moments import Known
from ..laws.rounding import MOST_ROUNDING
from .certified import CERTIFIED, certified_draws, certified_work
from .exact import METHODS, Method, cheapest
from .hot import Hot
from .job import USUAL_WORK, Job, Tracker, untracked
from .runs import Runs
from .table import Table

SOURCES = ("table", *METHODS, "certified")
MAX_TABLE_SITES = 24  # a judgement of many draws then holds 1.7 GB of tables
# The mean of H is the sum of the two KL divergences from fair coins. Small models turn slow from about 2 to 8.
NEAR_COINS = 1.0

# Multiples of the truth's work.
PATIENCE = 3.75  # for an exact method
DRAWING = 0.25  # for reference draws that are not exact
CERTIFYING = 5 / 6  # for 1,000 certified draws, whose proof may ask far more than a chain needs


Source = Table | Method | Hot  # of independent `draws`, each within its `tv` of an exact one


@dataclass(frozen=True, eq=False)
class ReferenceDraws:
    """Each of the `rows` is within `tv` of an exact draw. With None there is no such bound.

    `kind` is what an answer calls them, and `method` made them.
    """

    rows: Evidence
    tv: float | None
    kind: str
    method: str


class Truth:
    """What is known of a model. Each member is worked out when it is first asked for, and is None if out of reach.

    law          of all the states, with their `energies`, and both as a `table`, if it `has_table`
    exact        an exact method: its `name`, `log_z` and `moments`
    expansion    the high-temperature expansion, where it bounds log Z and no exact method serves
    log_z        exact or bounded; `log_z_at_least()` is always there
    mean_energy  exact or estimated
    source       of independent draws by the thousand, exact or within its `tv`
    draws        the best reference draws; `exact_draws` are only exact or certified ones
    is_slow      whether a heat bath remembers its past
    runs         the oracle's own Monte Carlo, for any model: a reference run, a move and a quench
    fallback     those runs, where there is no exact method and no source
    rounding     a bound, in TV, on what floating point does to any of these

    H and log Z leave the model's offset out. `work` is the operations that the Monte Carlo may take,
    and the other methods get set multiples of it. The reference run stops sooner if it has converged and is worth
    `effective` draws. With a `risk`, the expansion may make statements that are wrong with at most that chance.
    Only the exact methods in `sources` are tried. The choice among them depends on sizes alone.
    """

    def __init__(
        self,
        model: Model,
        track: Tracker = untracked,
        *,
        work: float = USUAL_WORK,
        seed: int = 0,
        risk: float = 0.0,
        effective: float = 1000,
        sources: Collection[str] = SOURCES,
    ) -> None:
        self.model = model
        self.track = track
        self.job = Job(model, track, seed, work, risk)
        self._effective = effective
        self.has_table = "table" in sources and model.n <= MAX_TABLE_SITES
        self._sources = sources
        self._rounding_of_h = enumeration.require_resolved(model, MOST_ROUNDING)

    @cached_property
    def energies(self) -> Floats:
        assert self.has_table
        return enumeration.energies(self.model)

    @cached_property
    def law(self) -> Floats:
        return enumeration.law_of(self.energies)

    @cached_property
    def table(self) -> Table:
        return Table(self.energies, self.law)

    @cached_property
    def exact(self) -> Table | Method | None:
        if self.has_table:
            return self.table
        return cheapest(self._methods, "moments", PATIENCE * self.job.work)

    @cached_property
    def expansion(self) -> Hot | None:
        if self.exact:
            return None
        hot = Hot(self.job)
        return None if hot.obstacle else hot

    @cached_property
    def source(self) -> Source | None:
        if self.has_table:
            return self.exact
        if self.exact:
            return self._exact_source
        return self.expansion if self.expansion and self.expansion.can_draw else None

    @cached_property
    def runs(self) -> Runs:
        return Runs(self.job, self._effective)

    @property
    def is_slow(self) -> bool:
        """Whether a heat bath remembers its past. A table may show, with no trial, that it cannot."""
        if self.has_table and self.exact and self.exact.moments.mean_energy <= NEAR_COINS:
            return False
        return self.runs.is_slow

    @property
    def fallback(self) -> Runs | None:
        return None if self.exact or self.source else self.runs

    @cached_property
    def rounding(self) -> float:
        return self._rounding_of_h + (self.exact.rounding if self.exact else 0.0)

    @property
    def log_z(self) -> Known | None:
        if self.exact:
            return Known(self.exact.log_z, lower=self.exact.log_z, upper=self.exact.log_z)
        return self.expansion.log_z if self.expansion else None

    def log_z_at_least(self) -> float:
        if self.exact:
            return self.exact.log_z
        if self.expansion:
            return self.expansion.log_z.lower
        return mean_field_log_z(self.model, np.tanh(self.model.field))

    @property
    def mean_energy(self) -> Known | None:
        if self.exact:
            return Known(self.exact.moments.mean_energy)
        if self.expansion and self.source:
            return self.expansion.mean_energy
        return self.runs.mean_energy if self.runs.serves and self.runs.converged else None

    def draws(
        self, count: int, rng: np.random.Generator, effort: float = 1.0, needs_bound: bool = True
    ) -> ReferenceDraws | None:
        """None if there is only a run, and it is too long or did not converge.

        Draws that are not exact are made once and kept. There may be fewer than `count`, or they may be worth less,
        where they would take more than `effort` times the usual work. Unless the caller `needs_bound`, a run takes
        the place of the expansion's draws where those are too few: it is far quicker.
        """
        work = effort * DRAWING * self.job.work
        source, hot = self.source, self.expansion
        if source and not hot:
            return self._independent(source, count, rng, "exact draws")

        runs = self.runs
        wants_run = not (source and hot) or (not needs_bound and count > hot.affordable_draws(0))
        if wants_run and runs.serves and runs.converged:
            rows = runs.replicas.kept_draws(count, work)
            return ReferenceDraws(rows, None, "a reference run", runs.method)
        if source and hot:
            count = int(min(count, hot.affordable_draws(work)))
            return self._independent(source, count, rng, "reference draws")
        return None

    def _independent(
        self, source: Source, count: int, rng: np.random.Generator, kind: str
    ) -> ReferenceDraws:
        spins = source.draws(count, rng)
        rows = Evidence(spins, self.energies_of(spins))
        return ReferenceDraws(rows, source.tv, kind, source.name)

    def exact_draws(self, count: int, rng: np.random.Generator, risk: float) -> Spins | None:
        """All together they are within `risk`, in TV, of independent exact draws."""
        if self._exact_source:
            return self._exact_source.draws(count, rng)
        return certified_draws(self.job, count, rng, risk) if self.exact_draws_by else None

    @property
    def exact_draws_by(self) -> str | None:
        """The name of the method that makes them."""
        if self._exact_source:
            return self._exact_source.name
        return CERTIFIED if self._certifying < math.inf else None

    def energies_of(self, draws: Spins) -> Floats:
        if self.has_table:
            return self.energies[indices_of(draws)]
        return self.job.near.energies(draws)

    @property
    def neighbourhoods(self) -> Neighbourhoods:
        return self.job.near

    @cached_property
    def shapes(self) -> Shapes:
        return Shapes(self.job.near)

    @cached_property
    def _methods(self) -> list[Method]:
        return [method(self.job) for name, method in METHODS.items() if name in self._sources]

    @cached_property
    def _exact_source(self) -> Table | Method | None:
        """Exact draws are preferred to certified ones unless they take much longer."""
        if self.has_table:
            return self.exact
        spare = DRAWING * self.job.work
        if quick := cheapest(self._methods, "draws", spare):
            return quick
        patience = min(PATIENCE * self.job.work, spare + self._certifying)
        return cheapest(self._methods, "draws", patience)

    @cached_property
    def _certifying(self) -> float:
        """The work of certified draws, or infinity if it is too much."""
        work = certified_work(self.model) if "certified" in self._sources else math.inf
        return work if work <= CERTIFYING * self.job.work else math.inf
