"""The passes of an elimination: forward for log Z and the energy, and back for means and exact draws."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from oracle.cube import Indices, walsh_transform
from oracle.laws.elimination.bucket import Inputs, draw_spin, input_laws, packed, summed_out
from oracle.laws.elimination.plan import MOMENT_PLANES, Plan
from oracle.laws.moments import TermMoments
from oracle.laws.rounding import EPS, site_loads
from sampler.model import Floats, Model, Spins, Terms

LINEAR_RANGE = (
    # of log-weights: within it plain weights, scaled a step late, cannot underflow, and are far quicker
    330.0
)
PINNED = 25.0  # a field this far above a site's load leaves the other spin a chance of e^-50

Advance = Callable[[int], None]
# by the step that made each: the table, and the log of its largest weight
Tables = dict[int, tuple[Floats, float]]


class Elimination:
    """Everything is exact up to `rounding`, and leaves the model's offset out. `advance` counts table entries."""

    def __init__(self, model: Model, plan: Plan) -> None:
        self.model = model
        self.plan = plan
        self._scopes = plan.order.scopes
        self._log_scales = np.full(model.n, np.nan)

    @cached_property
    def in_logs(self) -> bool:
        return bool(self._ranges.max() > LINEAR_RANGE)

    @property
    def rounding(self) -> float:
        """A bound on the error of log Z and of every log-probability. Each step rounds numbers within its range."""
        inputs = (
            np.array([len(children) for children in self.plan.children])
            + site_loads(self.model)[1][self.plan.order.sites]
        )
        return float(2 * EPS * (inputs + 4) @ (self._ranges + 4))

    def log_z(self, advance: Advance = lambda _: None) -> float:
        if np.isnan(self._log_scales).any():
            self._forward({}, 0, self.model.n, 1, advance)
        return math.fsum(self._log_scales)

    def moments(self, advance: Advance = lambda _: None) -> TermMoments:
        ends = self._forward({}, 0, self.model.n, MOMENT_PLANES, advance)
        mean, variance, highest = (
            math.fsum(table[plane, 0] for table, _ in ends.values()) for plane in (1, 2, 3)
        )
        (sites, *terms), values = (
            self._term_means(advance),
            np.concatenate([terms.values for terms in self._groups]),
        )
        return TermMoments(
            sites.values, tuple(terms), mean, variance, -float(np.abs(values).sum()), highest
        )

    def correlations(self, means: Floats) -> Floats:
        """E xx', by pinning each site in turn to its likelier spin: n times the cost of the means."""
        rows = []
        loads = site_loads(self.model)[0]
        for site, side in enumerate(np.where(means < 0, -1.0, 1.0)):
            field = self.model.field.copy()
            field[site] = side * (loads[site] + PINNED)
            given = (
                Elimination(replace(self.model, field=field), self.plan)
                ._term_means(lambda _: None)[0]
                .values
            )
            rows.append(side * ((1 + abs(means[site])) * given - means))
        return np.asarray(np.add(rows, np.transpose(rows)) / 2)

    def draws(
        self, count: int, rng: np.random.Generator, advance: Advance = lambda _: None
    ) -> Spins:
        """Each spin is drawn given those summed out after it."""
        bits = np.empty((self.model.n, count), np.int8)
        for step, inputs, _ in self._backward({}, 0, self.model.n, advance):
            draw_spin(
                inputs, bits, np.array(self._scopes[step], np.int64), rng.random(count), bits[step]
            )
        draws = np.take(bits.T, self._places, axis=1)
        draws *= -2
        draws += 1
        return np.ascontiguousarray(draws)

    def _term_means(self, advance: Advance) -> list[Terms]:
        means = np.empty(sum(len(terms.values) for terms in self._groups))
        laws = dict[int, Floats]()
        for step, inputs, sources in self._backward({}, 0, self.model.n, advance):
            laws |= zip(sources, input_laws(inputs, laws.pop(step, np.ones(1))), strict=True)
            members, _, entries = self._own[step]
            means[members] = walsh_transform(laws.pop(-1))[entries]
        parts = np.split(
            means.clip(-1, 1), np.cumsum([len(terms.values) for terms in self._groups])[:-1]
        )
        return [Terms(terms.sites, part) for terms, part in zip(self._groups, parts, strict=True)]

    def _forward(
        self,
        tables: Tables,
        first: int,
        last: int,
        planes: int,
        advance: Advance,
        kept: list[tuple[int, Inputs, list[int]]] | None = None,
    ) -> Tables:
        """The tables that are alive after these steps. Each step's inputs are added to `kept`."""
        tables = dict(tables)
        for step in range(first, last):
            inputs, sources, log_scale = self._inputs(step, tables, planes)
            table, largest = summed_out(inputs)
            tables[step] = table, largest if self.in_logs else math.log(largest)
            self._log_scales[step] = log_scale + tables[step][1]
            if kept is not None:
                kept.append((step, inputs, sources))
            advance(table.shape[1])
        return tables

    def _backward(
        self, tables: Tables, first: int, last: int, advance: Advance
    ) -> Iterator[tuple[int, Inputs, list[int]]]:
        """Each step's inputs and the steps that made them, from the last step to the first."""
        cuts = self.plan.stretches(first, last)
        if len(cuts) == 2:
            kept: list[tuple[int, Inputs, list[int]]] = []
            self._forward(tables, first, last, 1, advance, kept)
            while kept:
                yield kept.pop()
            return
        checkpoints = [tables]
        for start, stop in itertools.pairwise(cuts[:-1]):
            # A finished component's table is never read again.
            alive = self._forward(checkpoints[-1], start, stop, 1, advance)
            checkpoints.append({step: table for step, table in alive.items() if self._scopes[step]})
        for start, stop in reversed(list(itertools.pairwise(cuts))):
            yield from self._backward(checkpoints.pop(), start, stop, advance)

    def _inputs(self, step: int, tables: Tables, planes: int) -> tuple[Inputs, list[int], float]:
        """Takes the children out of `tables`. The step's own terms, source -1, undo the largest one's scale."""
        members, part, entries = self._own[step]
        energies = walsh_transform(
            np.bincount(entries, self._values[members], 2 << len(part)).astype(np.float64)
        )
        found = []
        top = float(energies.max())
        children = self.plan.children[step]
        logs = energies - top
        largest = max(children, key=lambda child: len(self._scopes[child]), default=None)
        for child in children:
            table, log_largest = tables.pop(child)
            if child == largest or self.in_logs:
                logs -= log_largest
            else:
                table = table * np.append(math.exp(-log_largest), np.ones(planes - 1))[:, None]
            found.append((table, self._scopes[child][1:], child))
        own = [logs if self.in_logs else np.exp(logs), energies, np.zeros_like(energies), energies]
        found = sorted([*found, (np.array(own[:planes]), part, -1)], key=lambda each: -len(each[1]))
        arrays, parts, sources = zip(*found, strict=True)
        return packed(arrays, parts, self._scopes[step], self.in_logs), list(sources), top

    @cached_property
    def _groups(self) -> tuple[Terms, ...]:
        return Terms(
            np.arange(self.model.n, dtype=np.int32)[:, None], self.model.field
        ), *self.model.terms

    @cached_property
    def _values(self) -> Floats:
        return np.concatenate([terms.values for terms in self._groups])

    @cached_property
    def _places(self) -> Indices:
        return np.argsort(self.plan.order.sites)

    @cached_property
    def _own(self) -> list[tuple[Indices, tuple[int, ...], Indices]]:
        """For each step: the terms that it is the first to touch, their other spins, and each term's entry."""
        rows = [
            row
            for terms in self._groups
            for row in np.sort(self._places[terms.sites], axis=1).tolist()
        ]
        owned: list[list[int]] = [[] for _ in self._scopes]
        for member, row in enumerate(rows):
            owned[row[0]].append(member)
        found = []
        for members in owned:
            spins = sorted({place for member in members for place in rows[member]})
            bit = {place: 1 << k for k, place in enumerate(reversed(spins))}
            entries = [sum(bit[place] for place in rows[member]) for member in members]
            found.append((np.array(members), tuple(spins[1:]), np.array(entries)))
        return found

    @cached_property
    def _ranges(self) -> Floats:
        """Changing a step's spins changes its log-weights by at most twice the terms that touch them."""
        loads = site_loads(self.model)[0][self.plan.order.sites].tolist()
        return np.array(
            [2 * sum(loads[k] for k in (step, *scope)) for step, scope in enumerate(self._scopes)]
        )
