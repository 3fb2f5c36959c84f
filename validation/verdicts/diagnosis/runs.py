"""The usual ways in which independent runs go wrong, made here so that the draws can be compared with them."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from ....oracle.cube import Indices, coins
from ....oracle.laws.local import Rule, as_columns, heat_bath, sweep_work
from ....oracle.laws.tempering.annealing import annealed
from ....oracle.laws.tempering.lanes import LANES, lane_work
from ....sampler.model import Floats, Model, Spins
from .case import Case, continued

Start = Literal["random spins", "all +1", "all -1", "all +1 or all -1"]
Order = Literal[
    "in turn", "backwards", "by colour", "shuffled", "at random", "all at once", "long", "annealed"
]

CLEAR = 3.0  # standard errors
VISITED = 0.25  # of the sites in one pass, which stands for a choice at random
TURNS = round(1 / VISITED)  # such passes make up a shuffled sweep
NEVER = 1e200  # log-odds that no field reaches
MOST_COLOURED_BONDS = 4  # for each site, in a model that might be a lattice

# The lengths that are tried, in passes over the sites.
FEWEST_SWEEPS = (1, 2, 3)  # after more, the order of the sites hardly shows
FEW_SWEEPS = (1, 2, 3, 4, 5, 6, 8, 11, 16)
LENGTHS: dict[Order, tuple[int, ...]] = {
    "in turn": FEW_SWEEPS,
    "backwards": FEWEST_SWEEPS,
    "by colour": FEW_SWEEPS,
    "shuffled": FEWEST_SWEEPS,
    "at random": (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 26, 32, 44, 64),
    "all at once": (8, 16, 32, 64),
    "long": tuple(round(16 * 2 ** (k / 2)) for k in range(17)),
    "annealed": tuple(round(2 ** (k / 2)) for k in range(3, 22)),
}


def metropolis(spins: Floats, rng: np.random.Generator) -> Floats:
    """Thresholds on the log-odds, at which a spin flips with Metropolis's chance."""
    return spins * rng.exponential(size=spins.shape)


@dataclass(frozen=True)
class Kind:
    order: Order
    rule: Rule = heat_bath
    start: Start = "random spins"

    @property
    def lengths(self) -> Sequence[int]:
        return LENGTHS[self.order]

    @property
    def is_whole(self) -> bool:
        """Whether its lengths are whole sweeps, so that no run lies between two of them."""
        return self.order in ("in turn", "backwards", "by colour", "shuffled")

    def sweeps(self, length: float) -> float:
        return length * VISITED if self.order == "at random" else length

    def seconds(self, model: Model, length: int) -> float:
        """Planned, for one chain to pass through every length up to this."""
        match self.order:
            case "annealed":  # each length is a run of its own
                return sum(each for each in self.lengths if each <= length) * (
                    1e-9 * lane_work(model)
                )
            case "long":
                return length * (1e-9 * lane_work(model))
            case "shuffled":
                return length * TURNS * (1e-9 * sweep_work(model))
        return length * (1e-9 * sweep_work(model))


def kinds_for(case: Case) -> list[Kind]:
    rules = (heat_bath, metropolis)
    together = [Kind("all at once", rule) for rule in rules]
    if case.result.chains:  # whether those are too short shows along them
        return together

    orders: list[Order] = ["in turn", "backwards", "shuffled", "at random"]
    if _by_colour(case.model) is not None:
        orders.append("by colour")
    short = [
        Kind(order, rule, start)
        for start, order, rule in itertools.product(_starts(case), orders, rules)
    ]
    return [*short, Kind("long"), Kind("annealed"), *together]


def _starts(case: Case) -> list[Start]:
    """An aligned start is tried if the draws lean one way, or are more aligned than right ones."""
    own = case.fitting.mean(axis=1)
    usual = case.reference.spins.mean(axis=1)
    root_count = math.sqrt(len(own))

    lean = own.mean() - usual.mean()
    if abs(lean) * root_count > CLEAR * (own.std() + usual.std()) / 2:
        return ["random spins", "all +1" if lean > 0 else "all -1"]

    more_aligned = np.abs(own).mean() - np.abs(usual).mean()
    if more_aligned * root_count > CLEAR * np.abs(own).std():
        return ["random spins", "all +1 or all -1"]
    return ["random spins"]


def states_after(case: Case, kind: Kind, lengths: Sequence[int], chains: int) -> Iterator[Spins]:
    """At each of the rising `lengths`."""
    states = _started(kind.start, chains, case.model.n, case.rng)
    done = 0
    for length in lengths:
        match kind.order:
            case "annealed":
                states = _cooled(case, length, chains)
            case "long":
                states = continued(case.model, case.layout, states, length - done, case.rng)
            case "all at once":
                states = _all_at_once(case, kind.rule, states, length - done)
            case _:
                states = _site_by_site(case, kind, states, length - done)
        done = length
        yield states


def _started(start: Start, chains: int, n: int, rng: np.random.Generator) -> Spins:
    states = coins(chains, n, rng)
    match start:
        case "all +1":
            states[:] = 1
        case "all -1":
            states[:] = -1
        case "all +1 or all -1":
            states[:] = states[:, :1].copy()
    return states


def _cooled(case: Case, sweeps: int, chains: int) -> Spins:
    factors = np.arange(1, sweeps + 1) / sweeps
    tiles = [annealed(case.model, case.layout, factors, case.rng) for _ in range(0, chains, LANES)]
    return np.concatenate(tiles)[:chains]


def _all_at_once(case: Case, rule: Rule, states: Spins, passes: int) -> Spins:
    for _ in range(passes):
        log_odds = 2 * case.near.local_fields(states)
        thresholds = rule(states.astype(np.float64), case.rng)
        states = np.where(log_odds > thresholds, np.int8(1), np.int8(-1))
    return states


def _site_by_site(case: Case, kind: Kind, states: Spins, passes: int) -> Spins:
    rng = case.rng
    columns = as_columns(states)
    sites = _sweep_order(case.model, kind.order)
    for _ in range(passes):
        if kind.order == "at random":
            _visit(case, kind.rule, columns, rng.random(columns.shape, np.float32) < VISITED)
        elif kind.order == "shuffled":
            turns = rng.integers(TURNS, size=columns.shape, dtype=np.int8)
            for turn in range(TURNS):
                _visit(case, kind.rule, columns, turns == turn)
        else:
            case.near.update(columns, sites, rng, rule=kind.rule)
    return np.ascontiguousarray(columns.T, np.int8)


def _sweep_order(model: Model, order: Order) -> Indices:
    if order == "by colour":
        sites = _by_colour(model)
        assert sites is not None
        return sites
    if order == "backwards":
        return np.arange(model.n)[::-1].copy()
    return np.arange(model.n)


def _visit(case: Case, rule: Rule, columns: Floats, is_visited: NDArray[np.bool_]) -> None:
    """One pass over the sites in a random order, in which each chain updates only those that it visits."""
    sites = case.rng.permutation(case.model.n)
    done = 0

    def where_visited(spins: Floats, rng: np.random.Generator) -> Floats:
        """It is asked for the thresholds of a few `sites` at a time, in their order."""
        nonlocal done
        visited = np.flatnonzero(is_visited[sites[done : done + len(spins)]])
        done += len(spins)
        thresholds = -NEVER * spins
        thresholds.flat[visited] = rule(spins.ravel()[visited], rng)
        return thresholds

    case.near.update(columns, sites, case.rng, rule=where_visited)


def _by_colour(model: Model) -> Indices | None:
    """The black squares of a checkerboard and then the white ones, if the model's graph has such a colouring."""
    if model.max_order != 2 or len(model.terms[0].values) > MOST_COLOURED_BONDS * model.n:
        return None
    first, second = model.terms[0].sites.T
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(model.n, model.n))
    (distances,) = dijkstra(graph, directed=False, indices=[0])
    is_connected = np.isfinite(distances).all()
    if not is_connected or (distances[first] == distances[second]).any():
        return None
    return np.argsort(distances % 2, kind="stable")
