"""The usual ways in which independent runs go wrong, made here so that the draws can be compared with them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from oracle.cube import Indices
from oracle.laws.local import Rule, as_columns, heat_bath, sweep_seconds
from oracle.laws.tempering.annealing import annealed, coins
from oracle.laws.tempering.lanes import LANES, lane_seconds
from sampler.model import Floats, Model, Spins
from validation.verdicts.diagnosis.case import Case, continued

Start = Literal["random spins", "all +1", "all -1", "all +1 or all -1"]
Order = Literal[
    "in turn", "backwards", "by colour", "shuffled", "at random", "all at once", "long", "annealed"
]

CLEAR = 3.0  # standard errors
VISITED = 0.25  # of the sites in one pass, which stands for a choice at random
FEWEST_SWEEPS = (1, 2, 3)  # after more, the order of the sites hardly shows
FEW_SWEEPS = (1, 2, 3, 4, 5, 6, 8, 11, 16)
FEW_PASSES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 26, 32, 44, 64)
LONG_SWEEPS = tuple(round(16 * 2 ** (k / 2)) for k in range(17))
ANNEALED_SWEEPS = tuple(round(2 ** (k / 2)) for k in range(3, 22))
SIMULTANEOUS_SWEEPS = (8, 16, 32, 64)
NEVER = 1e200  # log-odds that no field reaches


def metropolis(spins: Floats, rng: np.random.Generator) -> Floats:
    return spins * rng.exponential(size=spins.shape)


@dataclass(frozen=True)
class Kind:
    order: Order
    rule: Rule = heat_bath
    start: Start = "random spins"

    @property
    def lengths(self) -> Sequence[int]:
        """In passes over the sites."""
        own = {
            "backwards": FEWEST_SWEEPS,
            "shuffled": FEWEST_SWEEPS,
            "at random": FEW_PASSES,
            "all at once": SIMULTANEOUS_SWEEPS,
            "long": LONG_SWEEPS,
            "annealed": ANNEALED_SWEEPS,
        }
        return own.get(self.order, FEW_SWEEPS)

    @property
    def is_whole(self) -> bool:
        """Whether its lengths are whole sweeps, so that no run lies between two of them."""
        return self.order in ("in turn", "backwards", "by colour", "shuffled")

    def sweeps(self, length: float) -> float:
        return length * VISITED if self.order == "at random" else length

    def seconds(self, model: Model, length: int) -> float:
        """Planned, for one chain to pass through every length up to this."""
        if self.order == "annealed":
            return sum(each for each in self.lengths if each <= length) * lane_seconds(model)
        if self.order == "shuffled":
            return length / VISITED * sweep_seconds(model)
        return length * (lane_seconds(model) if self.order == "long" else sweep_seconds(model))


def kinds_for(case: Case) -> list[Kind]:
    rules = (heat_bath, metropolis)
    together = [Kind("all at once", rule) for rule in rules]
    if case.result.chains:  # whether those are too short shows along them
        return together
    starts = _starts(case)
    orders: list[Order] = ["in turn", "backwards", "shuffled", "at random"]
    if _by_colour(case.model) is not None:
        orders.append("by colour")
    return [
        *(Kind(order, rule, start) for start in starts for order in orders for rule in rules),
        Kind("long"),
        Kind("annealed"),
        *together,
    ]


def _starts(case: Case) -> list[Start]:
    """An aligned start is tried if the draws lean one way, or are more aligned than right ones."""
    own = case.fitting.mean(axis=1)
    usual = case.reference.spins.mean(axis=1)
    if abs(own.mean() - usual.mean()) * math.sqrt(len(own)) > CLEAR * (own.std() + usual.std()) / 2:
        return ["random spins", "all +1" if own.mean() > usual.mean() else "all -1"]
    if (np.abs(own).mean() - np.abs(usual).mean()) * math.sqrt(len(own)) > CLEAR * np.abs(
        own
    ).std():
        return ["random spins", "all +1 or all -1"]
    return ["random spins"]


def states_after(case: Case, kind: Kind, lengths: Sequence[int], chains: int) -> Iterator[Spins]:
    """At each of the rising `lengths`."""
    n = case.model.n
    states = coins(chains, n, case.rng)
    if kind.start == "all +1 or all -1":
        states[:] = states[:, :1].copy()
    elif kind.start != "random spins":
        states[:] = 1 if kind.start == "all +1" else -1
    done = 0
    for length in lengths:
        if kind.order == "annealed":
            cooling = np.arange(1, length + 1) / length
            tiles = [
                annealed(case.model, case.layout, cooling, case.rng)
                for _ in range(0, chains, LANES)
            ]
            states = np.concatenate(tiles)[:chains]
        elif kind.order == "long":
            states = continued(case.model, case.layout, states, length - done, case.rng)
        else:
            states = _passed(case, kind, states, length - done)
        done = length
        yield states


def _passed(case: Case, kind: Kind, states: Spins, passes: int) -> Spins:
    rng = case.rng
    n = case.model.n
    if kind.order == "all at once":
        for _ in range(passes):
            is_up = 2 * case.near.local_fields(states) > kind.rule(states.astype(np.float64), rng)
            states = np.where(is_up, np.int8(1), np.int8(-1))
        return states

    columns = as_columns(states)
    by_colour = _by_colour(case.model) if kind.order == "by colour" else None
    for _ in range(passes):
        if kind.order == "at random":
            _visit(case, kind.rule, columns, rng.random(columns.shape, np.float32) < VISITED)
        elif kind.order == "shuffled":
            turns = rng.integers(round(1 / VISITED), size=columns.shape, dtype=np.int8)
            for turn in range(round(1 / VISITED)):
                _visit(case, kind.rule, columns, turns == turn)
        else:
            sites = np.arange(n) if by_colour is None else by_colour
            case.near.update(
                columns,
                sites[::-1].copy() if kind.order == "backwards" else sites,
                rng,
                rule=kind.rule,
            )
    return np.ascontiguousarray(columns.T, np.int8)


def _visit(case: Case, rule: Rule, columns: Floats, is_visited: NDArray[np.bool_]) -> None:
    """One pass over the sites in a random order, in which each chain updates only those that it visits."""
    sites = case.rng.permutation(case.model.n)
    done = 0

    def where_visited(spins: Floats, rng: np.random.Generator) -> Floats:
        nonlocal done
        visited = np.flatnonzero(is_visited[sites[done : done + len(spins)]])
        done += len(spins)
        thresholds = -NEVER * spins
        thresholds.flat[visited] = rule(spins.ravel()[visited], rng)
        return thresholds

    case.near.update(columns, sites, case.rng, rule=where_visited)


def _by_colour(model: Model) -> Indices | None:
    """The black squares of a checkerboard and then the white ones, if the model's graph has such a colouring."""
    if model.max_order != 2 or len(model.terms[0].values) > 4 * model.n:
        return None
    first, second = model.terms[0].sites.T
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(model.n, model.n))
    distances = dijkstra(graph, directed=False, indices=[0])[0]
    if not np.isfinite(distances).all() or (distances[first] == distances[second]).any():
        return None
    return np.argsort(distances % 2, kind="stable")
