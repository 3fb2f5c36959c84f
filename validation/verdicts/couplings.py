"""Runs pairs of coupled chains on one model. A few pairs plan the run, and only the later ones make its bound."""

import math
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ...oracle.certificates.any_size import proofs_of
from ...oracle.certificates.budget import Caps, Certificate, Chain, Rejection
from ...oracle.certificates.coupled import Coupling, certify_by_coupling, unmet_chance
from ...oracle.certificates.meeting import NEVER, meet
from ...oracle.laws.blocks import LARGEST_BLOCK
from ...oracle.laws.local import is_dense
from ...oracle.truth.job import Job
from ...oracle.truth.known import Source, Truth
from ...sampler.model import Floats
from ...sampler.runtime.runs import side_by_side
from ..samplers import stream
from .budget import COUPLING_SHARE, has_dynamics

# One report couples so many chains: Glauber dynamics in each order, and blocks for a search and for
# its check. They share that risk equally.
MOST_CHAINS = 4
PILOT_PAIRS = 24
PILOT_SWEEPS = 400  # in which all of them must meet
HORIZON = 6.0  # times the pilot's mean time to meet, whose tail is about exponential
HOPEFUL = 0.5  # a run with this share of the steps that the pilot foresees is worth the coupling
CAP_MARGIN = 1.25  # on the roughest block of the pilot
UPDATES_FOR_A_STEP = 3.5  # of a pair that has not met, in the mean
# The pairs get the first multiple of the truth's work, and the fewest of them may take the second.
WORK = 2.5
MOST_WORK = 10.0
FEWEST_PAIRS = 600
MOST_PAIRS = 4000

HINT = "--tune chooses such parameters"


@dataclass(frozen=True)
class Plan:
    """`mean_steps` is the pilot's mean time to meet."""

    mean_steps: float
    horizon: int
    caps: Caps
    pairs: int


class Couplings:
    """`source` gives the second chains' starts. The first ones start as the samplers do, from the field alone."""

    def __init__(self, job: Job, source: Source) -> None:
        self._job = job
        self._source = source
        self._alpha = COUPLING_SHARE * job.risk / MOST_CHAINS
        self._plans: dict[Chain, Plan | str] = {}
        self._done: dict[tuple[Chain, int], Coupling] = {}

    def certificate(
        self, chain: Chain, steps: int, rejection: Rejection | None, epsilon: float
    ) -> Certificate | str:
        """Or why there is none. The pairs are run only if they might show `epsilon`."""
        plan = self.plan(chain, epsilon)
        if isinstance(plan, str):
            return plan
        foreseen = plan.mean_steps * -math.log(epsilon)
        if steps < HOPEFUL * foreseen:
            return f"coupling to reference draws would need about {foreseen:,.0f} steps; {HINT}"
        # The pairs are followed to the end of a run of blocks, since each block has to keep within the caps.
        horizon = max(plan.horizon, steps) if rejection else plan.horizon
        if horizon > 2 * plan.horizon:
            return f"coupling follows the blocks for at most {2 * plan.horizon:,} steps; {HINT}"

        if (chain, horizon) not in self._done:
            assert len(self._done) < MOST_CHAINS
            numbers = range(PILOT_PAIRS, PILOT_PAIRS + plan.pairs)
            meetings = self._meetings(chain, numbers, horizon, to_the_end=chain.size > 1)
            times = [time if plan.caps.hold(*roughest) else NEVER for time, roughest in meetings]
            found = Coupling(chain, times, horizon, plan.caps, self._source.tv, self._alpha)
            self._done[chain, horizon] = found
        coupling = self._done[chain, horizon]
        return certify_by_coupling(proofs_of(self._job.model), coupling, steps, rejection)

    def plan(self, chain: Chain, epsilon: float) -> Plan | str:
        """Or why there is none."""
        least_bound = self._source.tv + unmet_chance(0, MOST_PAIRS, self._alpha)
        if epsilon <= least_bound:
            return f"coupling to reference draws shows no TV below {least_bound:.2g} here"
        if chain.size > LARGEST_BLOCK:
            return f"coupling needs blocks of at most {LARGEST_BLOCK} sites; {HINT}"
        if chain not in self._plans:
            self._plans[chain] = self._planned(chain)
        return self._plans[chain]

    def _planned(self, chain: Chain) -> Plan | str:
        model = self._job.model
        n = model.n
        update_work = 150.0 * chain.size + 20 * 2**chain.size  # of one chain, as timed
        for terms in model.terms:
            dense = 0.35 * n ** (terms.order - 1)
            listed = 2 * terms.order * terms.entries / n
            update_work += chain.size * (
                dense if terms.order <= 3 and is_dense(n, terms) else listed
            )
        most_updates = MOST_WORK * self._job.work / (FEWEST_PAIRS * update_work)  # of one pair
        affordable = HORIZON * most_updates / UPDATES_FOR_A_STEP
        longest = int(min(PILOT_SWEEPS * n / chain.size, affordable))

        pilot = []
        for numbers in (range(2), range(2, PILOT_PAIRS)):  # the first two show most hopeless cases
            pilot += self._meetings(chain, numbers, longest, to_the_end=False)
            if any(time == NEVER for time, _ in pilot):
                return f"coupled chains do not meet within {longest * chain.size // n} sweeps"

        mean_steps = max(1.0, float(np.mean([time for time, _ in pilot])))
        horizon = math.ceil(HORIZON * mean_steps)
        updates = UPDATES_FOR_A_STEP * mean_steps
        if chain.size > 1:  # a pair of block chains runs on to the horizon after it has met
            updates += horizon - mean_steps
        if updates > most_updates:
            return "coupled chains meet too slowly for enough of them to be run"

        width, remainder = np.max([roughest for _, roughest in pilot], axis=0).tolist()
        wanted = int(WORK * self._job.work / (updates * update_work))
        pairs = min(MOST_PAIRS, max(FEWEST_PAIRS, wanted))
        return Plan(mean_steps, horizon, Caps(CAP_MARGIN * width, CAP_MARGIN**2 * remainder), pairs)

    def _meetings(
        self, chain: Chain, numbers: range, horizon: int, to_the_end: bool
    ) -> list[tuple[int, Floats]]:
        job = self._job
        terms = job.near.by_site
        chances_up = (1 + np.tanh(terms.field)) / 2
        purpose = f"coupling of {chain} from {numbers.start}"
        references = self._source.draws(numbers.stop, stream(job.seed, purpose))

        def pair(number: int) -> tuple[int, Floats]:
            rng = stream(job.seed, purpose, str(number))
            start = np.where(rng.random(len(chances_up)) < chances_up, 1, -1).astype(np.int8)
            return meet(terms, chain, start, references[number], horizon, to_the_end, rng)

        with job.track("coupled chains", len(numbers)) as advance:
            return side_by_side((partial(pair, number) for number in numbers), advance)


_OF_THIS_REPORT: WeakKeyDictionary[Truth, Couplings] = WeakKeyDictionary()


def couplings_of(truth: Truth) -> Couplings | None:
    """Where a chain's own law is out of reach, and there are draws to couple it to."""
    if not truth.job.risk or has_dynamics(truth) or truth.source is None:
        return None
    return _OF_THIS_REPORT.setdefault(truth, Couplings(truth.job, truth.source))


def start_report(truth: Truth) -> None:
    """Forgets the couplings, since each report spends its own risk on them, and the draws that were seen.

    All else is shared, and never depends on who asked first.
    """
    _OF_THIS_REPORT.pop(truth, None)
    truth.runs.forget_draws()
