"""Truth for hot, dense instances that we drew: an interval for log Z, and draws with a bound on their TV."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ...sampler.model import Floats, Spins, coefficient_scale
from ...sampler.runtime.runs import one_blas_thread, side_by_side
from ..distances.concentration import mean_at_least
from ..laws.hot.expansion import LogZ, log_z_interval, rest_mean_square
from ..laws.hot.proposal import Proposal, proposal_work
from ..laws.local import MOST_DENSE, sweep_work
from .job import Job, Known

# The shares of the truth's risk that go to the interval for log Z, and to the bound on the draws.
DISORDER_SHARE = 0.8
PILOT_SHARE = 0.1

WIDEST = {"log Z": 0.5, "near draws": 0.1}  # half-widths of the interval for Z, as shares of Z
MOST_LEFT_VARIANCE = 0.5  # of the orders that the proposal leaves to the weights
FIRST_DRAWS = 256  # that set the cap on the weights
CAP = 2.5  # standard deviations of the log-weights, above their mean under the Gibbs measure
FEWEST_PILOT_DRAWS = 1000
MOST_PILOT_DRAWS = 6000
MOST_WORK = 30e9  # for the fewest
BATCH = 128
TOO_COLD = "the model is too cold for it at this alpha"


@dataclass(frozen=True, eq=False)
class _Proposed:
    """Each draw's weight is exp(H) / q. It is `kept` with chance min(1, weight / cap)."""

    spins: Spins
    energies: Floats
    log_weights: Floats
    log_uniforms: Floats

    def kept(self, log_cap: float) -> NDArray[np.bool_]:
        return np.asarray(self.log_uniforms < self.log_weights - log_cap)


class Hot:
    """All that it says holds, except with chance 0.9 of the job's risk, which includes the draw of the disorder."""

    name = "the high-temperature expansion"
    draws_name = "TAP marginals with a rejection step"

    def __init__(self, job: Job) -> None:
        self._job = job
        self._model = job.model
        self._track = job.track
        self._risk = job.risk
        self._batches: list[_Proposed] = []

    @cached_property
    def obstacle(self) -> str | None:
        if obstacle := self._obstacle_in_the_model():
            return obstacle
        if self._half_width > WIDEST["log Z"] or self._interval is None:
            return TOO_COLD
        if self.can_draw and self._kept_share > 1:
            return (
                "its own draws put Z above the interval, "
                "so this instance is one of the rare exceptions"
            )
        return None

    def _obstacle_in_the_model(self) -> str | None:
        model = self._model
        if not self._risk:
            return "it was not asked for"
        if not model.is_drawn:
            return (
                "it needs dense Gaussian disorder that pspin drew itself, from --beta or --sk-beta"
            )
        if model.field.any():
            return "it needs a model with no field"
        entries = sum(model.n**order for order in model.betas if order <= 3)
        if entries > MOST_DENSE:
            return "the model is too large for it"
        return None

    @property
    def log_z(self) -> Known:
        assert self._interval is not None
        return Known("bounded", **vars(self._interval))

    @property
    def tv(self) -> float:
        """The kept draws' law and the Gibbs measure are both at least q min(weight, cap) / Z.

        So they overlap by the total of that, and their TV is at most the rest.
        """
        return 1 - self._kept_share

    @property
    def draw_work(self) -> float:
        """Roughly, for one draw that is kept."""
        return self._proposal_work * math.exp(CAP * math.sqrt(min(1.0, self._left_variance)))

    def affordable_draws(self, work: float) -> int:
        """Those that are kept from the pilot cost nothing more."""
        free = sum(int(batch.kept(self._log_cap).sum()) for batch in self._pilot)
        return max(free, int(work / self.draw_work))

    @cached_property
    def mean_energy(self) -> Known:
        energies = [batch.energies[batch.kept(self._log_cap)] for batch in self._pilot]
        kept = np.concatenate(energies)
        return Known(
            "estimated", float(kept.mean()), float(kept.std(ddof=1)) / math.sqrt(len(kept))
        )

    def draws(self, count: int, rng: np.random.Generator) -> Spins:
        """Independent, and each within `tv`. Every call gives the first ones of the same run."""
        kept = self._kept_spins(self._batches or self._pilot)
        while len(kept) < count:
            lacking = count - len(kept)
            batches = math.ceil(lacking * len(self._batches) / max(1, len(kept)))
            kept = np.concatenate([kept, self._kept_spins(self._more(batches))])
        return kept[:count]

    def _kept_spins(self, batches: list[_Proposed]) -> Spins:
        return np.concatenate([batch.spins[batch.kept(self._log_cap)] for batch in batches])

    @cached_property
    def _half_width(self) -> float:
        """Of the interval for Z, as a share of Z, by Chebyshev's inequality."""
        mean_square = rest_mean_square(self._model.n, self._model.betas)
        return math.sqrt(mean_square / (DISORDER_SHARE * self._risk))

    @cached_property
    def _interval(self) -> LogZ | None:
        with self._track(self.name, 1), one_blas_thread():
            return log_z_interval(self._model, DISORDER_SHARE * self._risk)

    @property
    def can_draw(self) -> bool:
        """From the sizes alone."""
        return (
            not self._obstacle_in_the_model()
            and self._half_width <= WIDEST["near draws"]
            and self._left_variance <= MOST_LEFT_VARIANCE
            and FEWEST_PILOT_DRAWS * self.draw_work <= MOST_WORK
        )

    @property
    def _left_variance(self) -> float:
        """Of the part of H above order 3, which the proposal ignores."""
        n = self._model.n
        return sum(
            math.comb(n, order) * coefficient_scale(n, order, beta) ** 2
            for order, beta in self._model.betas.items()
            if order > 3
        )

    @property
    def _proposal_work(self) -> float:
        return proposal_work(self._model) + sweep_work(self._model)

    @cached_property
    def _proposal(self) -> Proposal:
        return Proposal(self._model)

    @cached_property
    def _log_cap(self) -> float:
        first = self._proposed("cap", range(FIRST_DRAWS // BATCH))
        log_weights = np.concatenate([batch.log_weights for batch in first])
        # For normal log-weights, reweighting to the Gibbs measure raises the mean by the variance.
        gibbs_mean = log_weights.mean() + log_weights.var()
        return float(gibbs_mean + CAP * log_weights.std())

    @cached_property
    def _pilot(self) -> list[_Proposed]:
        affordable = self._job.work / 6 / self._proposal_work
        count = min(MOST_PILOT_DRAWS, max(FEWEST_PILOT_DRAWS, affordable))
        return self._more(math.ceil(count / BATCH))

    @cached_property
    def _kept_share(self) -> float:
        """A lower confidence bound on E min(weight, cap) / Z, which is itself at most 1."""
        log_weights = np.concatenate([batch.log_weights for batch in self._pilot])
        capped = np.exp(np.minimum(log_weights, self._log_cap) - self.log_z.upper)
        return mean_at_least(capped, PILOT_SHARE * self._risk, len(capped))

    def _more(self, batches: int) -> list[_Proposed]:
        found = self._proposed("draws", range(len(self._batches), len(self._batches) + batches))
        self._batches += found
        return found

    def _proposed(self, purpose: str, numbers: range) -> list[_Proposed]:
        proposal = self._proposal
        near = self._job.near

        def batch(number: int) -> _Proposed:
            rng = self._job.rng(purpose, str(number))
            spins, log_q = proposal.draws(BATCH, rng)
            energies = near.energies(spins)
            log_uniforms = -rng.exponential(size=BATCH)
            return _Proposed(spins, energies, energies - log_q, log_uniforms)

        with self._track("reference draws", len(numbers)) as advance:
            return side_by_side((partial(batch, number) for number in numbers), advance)
