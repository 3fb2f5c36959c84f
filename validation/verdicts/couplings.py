"""Runs pairs of coupled chains on one model. A few pairs plan the run, and only the later ones make its bound."""

import math
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ...oracle.certificates.coupled import Caps, Coupling, unmet_chance
from ...oracle.certificates.meeting import NEVER, Chain, Meeting, meet
from ...oracle.laws.local import Neighbourhoods, is_dense
from ...oracle.truth.job import Source
from ...oracle.truth.known import Truth
from ...sampler.model import Model
from ...sampler.runtime.runs import side_by_side
from ..progress import Tracker
from ..samplers import stream
from .budget import COUPLING_SHARE, has_dynamics

# One report couples so many chains: Glauber dynamics in each order, and blocks for a search and for
# its check. They share that risk equally.
MOST_CHAINS = 4
PILOT_PAIRS = 24
PILOT_SWEEPS = 400  # in which all of them must meet
HORIZON = 6.0  # times the pilot's mean time to meet, whose tail is about exponential
CAP_MARGIN = 1.25  # on the roughest block of the pilot
UPDATES_FOR_A_STEP = 3.5  # of a pair that has not met, in the mean
SECONDS = 60.0  # of one core, for the pairs
MOST_SECONDS = 240.0  # for the fewest of them
FEWEST_PAIRS = 600
MOST_PAIRS = 4000


@dataclass(frozen=True)
class Plan:
    """`mean_steps` is the pilot's mean time to meet."""

    mean_steps: float
    horizon: int
    caps: Caps
    pairs: int


class Couplings:
    """`source` gives the second chains' starts. The first ones start as the samplers do, from the field alone."""

    def __init__(
        self, near: Neighbourhoods, source: Source, track: Tracker, seed: int, risk: float
    ) -> None:
        self._near = near
        self._source = source
        self._track = track
        self._seed = seed
        self._alpha = COUPLING_SHARE * risk / MOST_CHAINS
        self._plans: dict[Chain, Plan | str] = {}
        self._done: dict[tuple[Chain, int], Coupling] = {}

    @property
    def least_bound(self) -> float:
        """If the most pairs were run, and all of them met."""
        return self._source.tv + unmet_chance(0, MOST_PAIRS, self._alpha)

    def plan(self, chain: Chain) -> Plan | str:
        """Or why there is none."""
        if chain not in self._plans:
            self._plans[chain] = self._planned(chain)
        return self._plans[chain]

    def run(self, chain: Chain, plan: Plan, horizon: int) -> Coupling:
        if (chain, horizon) not in self._done:
            assert len(self._done) < MOST_CHAINS
            self._done[chain, horizon] = self._coupled(chain, plan, horizon)
        return self._done[chain, horizon]

    def _coupled(self, chain: Chain, plan: Plan, horizon: int) -> Coupling:
        numbers = range(PILOT_PAIRS, PILOT_PAIRS + plan.pairs)
        meetings = self._meetings(chain, numbers, horizon, to_the_end=chain.size > 1)
        # A pair that saw a rougher block than the caps allow counts as one that never met.
        times = [
            each.steps if plan.caps.hold(each.width, each.remainder) else NEVER for each in meetings
        ]
        return Coupling(chain, np.array(times), horizon, plan.caps, self._source.tv, self._alpha)

    def _planned(self, chain: Chain) -> Plan | str:
        model = self._near.model
        update_seconds = _update_seconds(model, chain.size)
        affordable_steps = MOST_SECONDS / (FEWEST_PAIRS * UPDATES_FOR_A_STEP * update_seconds)
        longest = int(min(PILOT_SWEEPS * model.n / chain.size, HORIZON * affordable_steps))
        pilot = self._pilot(chain, longest)
        if pilot is None:
            return f"coupled chains do not meet within {longest * chain.size // model.n} sweeps"

        mean_steps = max(1.0, float(np.mean([each.steps for each in pilot])))
        horizon = math.ceil(HORIZON * mean_steps)
        updates = UPDATES_FOR_A_STEP * mean_steps
        if chain.size > 1:  # a pair of block chains runs on to the horizon after it has met
            updates += horizon - mean_steps
        pair_seconds = update_seconds * updates
        least_seconds = FEWEST_PAIRS * pair_seconds
        if least_seconds > MOST_SECONDS:
            return f"coupling would take about {least_seconds:.0f} seconds of one core"

        caps = Caps(
            width=CAP_MARGIN * max(each.width for each in pilot),
            remainder=CAP_MARGIN**2 * max(each.remainder for each in pilot),
        )
        pairs = int(np.clip(SECONDS / pair_seconds, FEWEST_PAIRS, MOST_PAIRS))
        return Plan(mean_steps, horizon, caps, pairs)

    def _pilot(self, chain: Chain, longest: int) -> list[Meeting] | None:
        """None unless every pair meets within `longest` steps."""
        pilot: list[Meeting] = []
        for numbers in (range(2), range(2, PILOT_PAIRS)):  # the first two show most hopeless cases
            pilot += self._meetings(chain, numbers, longest, to_the_end=False)
            if any(each.steps == NEVER for each in pilot):
                return None
        return pilot

    def _meetings(
        self, chain: Chain, numbers: range, horizon: int, to_the_end: bool
    ) -> list[Meeting]:
        terms = self._near.by_site
        chances_up = (1 + np.tanh(terms.field)) / 2
        purpose = f"coupling of {chain} from {numbers.start}"
        references = self._source.draws(numbers.stop, stream(self._seed, purpose))

        def pair(number: int) -> Meeting:
            rng = stream(self._seed, purpose, str(number))
            start = np.where(rng.random(len(chances_up)) < chances_up, 1, -1).astype(np.int8)
            return meet(terms, chain, start, references[number], horizon, to_the_end, rng)

        with self._track("coupled chains", len(numbers)) as advance:
            return side_by_side((partial(pair, number) for number in numbers), advance)


_OF_THIS_REPORT: WeakKeyDictionary[Truth, Couplings] = WeakKeyDictionary()


def couplings_of(truth: Truth) -> Couplings | None:
    """Where a chain's own law is out of reach, and there are draws to couple it to."""
    if not truth.risk or has_dynamics(truth) or truth.source is None:
        return None
    if truth not in _OF_THIS_REPORT:
        _OF_THIS_REPORT[truth] = Couplings(
            truth.neighbourhoods, truth.source, truth.track, truth.seed, truth.risk
        )
    return _OF_THIS_REPORT[truth]


def start_report(truth: Truth) -> None:
    """Forgets the couplings, since each report spends its own risk on them, and the draws that were seen.

    All else is shared, and never depends on who asked first.
    """
    _OF_THIS_REPORT.pop(truth, None)
    truth.runs.forget_draws()


def _update_seconds(model: Model, size: int) -> float:
    """Roughly, for one exact update of one chain."""
    n = model.n
    field_nanoseconds = 0.0
    for terms in model.terms:
        if is_dense(n, terms):
            field_nanoseconds += 0.35 * n ** (terms.order - 1)
        else:
            field_nanoseconds += 2 * terms.order * terms.entries / n
    return 1e-9 * float(size * (150 + field_nanoseconds) + 20 * 2**size)
