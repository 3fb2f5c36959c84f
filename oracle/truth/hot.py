"""Truth for hot, dense instances that we drew: an interval for log Z, and draws with a bound on their TV."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...sampler.model import Floats, Spins, coefficient_scale
from ...sampler.runtime.limits import require_memory
from ...sampler.runtime.runs import one_blas_thread
from ..distances.concentration import mean_at_least
from ..laws.hot.expansion import log_z_interval, rest_mean_square
from ..laws.hot.proposal import Proposal, proposal_work
from ..laws.local import MOST_DENSE, energy_work
from ..laws.moments import Known, steadied_mean_energy
from .job import Job

# The shares of the truth's risk that go to the interval for log Z, and to the bound on the draws.
DISORDER_SHARE = 0.8
PILOT_SHARE = 0.1

# Half-widths of the interval for Z, as shares of Z, past which it would bound nothing of use.
WIDEST = 0.5
WIDEST_FOR_DRAWS = 0.1
MOST_LEFT_VARIANCE = 0.5  # of the orders that the proposal leaves to the weights
CAP = 2.5  # standard deviations of the log-weights, above their mean under the Gibbs measure
PILOT_WORK = 1 / 6  # of the truth's, for the proposals that measure the bound on TV
FEWEST_PILOT_DRAWS = 1000
MOST_PILOT_DRAWS = 6000
MOST_WORK = 30e9  # for the fewest
BATCH = 128


class _Proposed(NamedTuple):
    """Each draw's weight is exp(H) / q. It is kept if its `score`, the log of weight / uniform, is above the cap's."""

    spins: Spins
    log_weights: Floats
    scores: Floats


class Hot:
    """All that it says holds, except with chance 0.9 of the job's risk, which includes the draw of the disorder."""

    name = "the high-temperature expansion"
    draws_name = "TAP marginals with a rejection step"

    def __init__(self, job: Job) -> None:
        model = job.model
        self._job = job
        self._entries = sum(model.n**order for order in model.betas if order <= 3)
        self._proposal_work = proposal_work(model) + energy_work(model)
        self._later: list[Spins] = []  # what is kept of each batch after the pilot

    @cached_property
    def obstacle(self) -> str | None:
        """Why it does not bound log Z, in words for a user."""
        if self._unsuited:
            return self._unsuited
        if self._half_width > WIDEST or self._interval is None:
            return "the model is too cold for it at this alpha"
        if self.can_draw and self.tv < 0:
            return "its own draws put Z above the interval, so this instance is one of the rare exceptions"
        return None

    @property
    def can_draw(self) -> bool:
        """From the sizes alone."""
        return (
            not self._unsuited
            and self._half_width <= WIDEST_FOR_DRAWS
            and self._left_variance <= MOST_LEFT_VARIANCE
            and FEWEST_PILOT_DRAWS * self.draw_work <= MOST_WORK
        )

    @property
    def draw_work(self) -> float:
        """For one draw that is kept."""
        return self._proposal_work * math.exp(CAP * math.sqrt(min(1.0, self._left_variance)))

    @property
    def log_z(self) -> Known:
        assert self._interval
        return self._interval

    @cached_property
    def tv(self) -> float:
        """The kept draws' law and the Gibbs measure are both at least q min(weight, cap) / Z.

        So they overlap by the total of that, and their TV is at most the rest.
        """
        capped = np.exp(np.minimum(self._pilot.log_weights, self._log_cap) - self.log_z.upper)
        return 1 - mean_at_least(capped, PILOT_SHARE * self._job.risk, len(capped))

    @cached_property
    def mean_energy(self) -> Known:
        kept = self._pilot.spins[self._pilot.scores > self._log_cap]
        return steadied_mean_energy(self._job.near, kept[:, None])

    @property
    def pilot_work(self) -> float:
        """Of the proposals that measure `tv`."""
        fewest, most = (
            each * self._proposal_work for each in (FEWEST_PILOT_DRAWS, MOST_PILOT_DRAWS)
        )
        return min(most, max(fewest, PILOT_WORK * self._job.work))

    def affordable_draws(self, work: float) -> float:
        """Those that are kept from the pilot cost nothing more."""
        return max(int(np.sum(self._pilot.scores > self._log_cap)), work / self.draw_work)

    def draws(self, count: int, rng: np.random.Generator) -> Spins:
        """Independent, and each within `tv`. Every call gives the first ones of the same run."""
        first = self._pilot.spins[self._pilot.scores > self._log_cap]
        while len(kept := np.concatenate([first, *self._later])) < count:
            done = len(self._pilot.spins) // BATCH + len(self._later)
            more = self._proposed("draws", range(done, math.ceil(done * count / max(1, len(kept)))))
            self._later += [batch.spins[batch.scores > self._log_cap] for batch in more]
        return kept[:count]

    @property
    def _unsuited(self) -> str | None:
        if not self._job.risk:
            return "it was not asked for"
        if not self._job.model.is_drawn:
            return (
                "it needs dense Gaussian disorder that pspin drew itself, from --beta or --sk-beta"
            )
        if self._job.model.field.any():
            return "it needs a model with no field"
        return "the model is too large for it" if self._entries > MOST_DENSE else None

    @cached_property
    def _half_width(self) -> float:
        """Of the interval for Z, as a share of Z, by Chebyshev's inequality."""
        mean_square = rest_mean_square(self._job.model.n, self._job.model.betas)
        return math.sqrt(mean_square / (DISORDER_SHARE * self._job.risk))

    @cached_property
    def _interval(self) -> Known | None:
        require_memory(self.name, 40 * self._entries)
        with self._job.track(self.name, 1), one_blas_thread():
            return log_z_interval(self._job.model, DISORDER_SHARE * self._job.risk)

    @property
    def _left_variance(self) -> float:
        """Of the part of H above order 3, which the proposal ignores."""
        n = self._job.model.n
        return sum(
            math.comb(n, order) * coefficient_scale(n, order, beta) ** 2
            for order, beta in self._job.model.betas.items()
            if order > 3
        )

    @cached_property
    def _log_cap(self) -> float:
        """For normal log-weights, reweighting to the Gibbs measure raises their mean by their variance."""
        log_weights = np.concatenate([each.log_weights for each in self._proposed("cap", range(2))])
        return float(log_weights.mean() + log_weights.var() + CAP * log_weights.std())

    @cached_property
    def _pilot(self) -> _Proposed:
        count = self.pilot_work / self._proposal_work
        batches = self._proposed("draws", range(math.ceil(count / BATCH)))
        return _Proposed(*map(np.concatenate, zip(*batches, strict=True)))

    def _proposed(self, purpose: str, numbers: range) -> list[_Proposed]:
        proposal = Proposal(self._job.model)
        near = self._job.near

        def batch(number: int) -> _Proposed:
            rng = self._job.rng(purpose, str(number))
            spins, log_q = proposal.draws(BATCH, rng)
            log_weights = near.energies(spins) - log_q
            return _Proposed(spins, log_weights, log_weights + rng.exponential(size=BATCH))

        return self._job.each("reference draws", batch, numbers)
