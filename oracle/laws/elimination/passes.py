"""The passes of an elimination: forward for log Z and the energy, and back for means and exact draws."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....sampler.model import Floats, Model, Spins, Terms
from ...cube import Indices, walsh_transform
from ..moments import TermMoments
from ..rounding import EPS, site_loads
from ..terms import all_coefficients, all_terms, as_terms
from .bucket import (
    HIGHEST,
    MEAN,
    MOMENT_PLANES,
    VARIANCE,
    WEIGHT,
    Inputs,
    draw_spin,
    input_laws,
    packed,
    summed_out,
)
from .plan import Plan

# Within this range of log-weights, plain weights cannot underflow, though they are scaled a step late. They are far
# quicker than logarithms.
LINEAR_RANGE = 330.0
PINNED = 25.0  # a field this far above a site's load leaves the other spin a chance of e^-50
OWN_TERMS = -1  # stands for a step's own terms, among the steps that made its inputs

Advance = Callable[[int], None]
Tables = dict[int, Floats]  # of shape (planes, 2^scope), by the step that made each


class _Bucket(NamedTuple):
    """All the inputs of one step, and the step that made each."""

    step: int
    inputs: Inputs
    sources: list[int]


class _OwnTerms(NamedTuple):
    """The terms that a step is the first to touch.

    `members` are their numbers among all the terms, and `others` are the places of their other spins. `masks` give
    each one's spins as bits, in a table over the step's spin and those others.
    """

    members: Indices
    others: tuple[int, ...]
    masks: Indices


class Elimination:
    """Everything is exact up to `rounding`, and leaves the model's offset out. `advance` counts table entries.

    A site's place is the step at which it is summed out.
    """

    def __init__(self, model: Model, plan: Plan) -> None:
        self.model = model
        self.plan = plan
        self._scopes = plan.order.scopes
        self._values = all_coefficients(model)
        self._places = np.argsort(plan.order.sites)
        # Each step takes out the top of its own terms, and the largest weight of its table. All these sum to log Z.
        self._tops = np.full(model.n, np.nan)
        self._log_largest = np.full(model.n, np.nan)

    @cached_property
    def in_logs(self) -> bool:
        return bool(self._ranges.max() > LINEAR_RANGE)

    @property
    def rounding(self) -> float:
        """A bound on the error of log Z and of every log-probability. Each step rounds numbers within its range."""
        tables = np.array([len(children) for children in self.plan.order.children[:-1]])
        terms = site_loads(self.model).counts[self.plan.order.sites]
        return float(2 * EPS * (tables + terms + 4) @ (self._ranges + 4))

    def log_z(self, advance: Advance = lambda _: None) -> float:
        if np.isnan(self._log_largest).any():
            self._forward({}, 0, self.model.n, 1, advance)
        return math.fsum([*self._tops, *self._log_largest])

    def moments(self, advance: Advance = lambda _: None) -> TermMoments:
        """The lowest energy is only a bound: minus the sum of |c|."""
        components = self._forward({}, 0, self.model.n, MOMENT_PLANES, advance)

        def total(plane: int) -> float:
            return math.fsum(table[plane, 0] for table in components.values())

        of_sites, *of_terms = self._term_means(advance)
        return TermMoments(
            mean=of_sites.values,
            terms=tuple(of_terms),
            mean_energy=total(MEAN),
            energy_variance=total(VARIANCE),
            lowest_energy=-float(np.abs(self._values).sum()),
            highest_energy=total(HIGHEST),
        )

    def correlations(self, means: Floats) -> Floats:
        """E xx', by pinning each site in turn to its likelier spin: n times the cost of the means.

        That spin s has the chance (1 + |m_i|) / 2, so E x_i x_j = s ((1 + |m_i|) E[x_j | x_i = s] - m_j).
        """
        loads = site_loads(self.model).sizes
        rows = []
        for site, spin in enumerate(np.where(means < 0, -1.0, 1.0)):
            field = self.model.field.copy()
            field[site] = spin * (loads[site] + PINNED)
            pinned = Elimination(replace(self.model, field=field), self.plan)
            of_sites, *_ = pinned._term_means()
            rows.append(spin * ((1 + abs(means[site])) * of_sites.values - means))
        return np.asarray(np.add(rows, np.transpose(rows)) / 2)

    def draws(
        self, count: int, rng: np.random.Generator, advance: Advance = lambda _: None
    ) -> Spins:
        """Each spin is drawn given those summed out after it."""
        bits = np.empty((self.model.n, count), np.int8)
        for bucket in self._backward({}, 0, self.model.n, advance):
            scope = np.array(self._scopes[bucket.step], np.int64)
            draw_spin(bucket.inputs, bits, scope, rng.random(count), bits[bucket.step])

        draws = np.take(bits.T, self._places, axis=1)
        draws *= -2
        draws += 1
        return np.ascontiguousarray(draws)

    def _term_means(self, advance: Advance = lambda _: None) -> list[Terms]:
        """For each of `all_terms`, the mean of each product of spins. Each step hands its inputs their laws."""
        means = np.empty(len(self._values))
        laws: dict[int, Floats] = {}  # of the scope of each step that is still to come
        for bucket in self._backward({}, 0, self.model.n, advance):
            law_of_scope = laws.pop(bucket.step, np.ones(1))
            laws.update(zip(bucket.sources, input_laws(bucket.inputs, law_of_scope), strict=True))
            own = self._own_terms[bucket.step]
            means[own.members] = walsh_transform(laws.pop(OWN_TERMS))[own.masks]
        return as_terms(self.model, means)

    def _forward(
        self,
        tables: Tables,
        first: int,
        last: int,
        planes: int,
        advance: Advance,
        kept: list[_Bucket] | None = None,
    ) -> Tables:
        """The tables that are alive after these steps. Each step's bucket is added to `kept`."""
        tables = dict(tables)
        for step in range(first, last):
            bucket = self._bucket(step, tables, planes)
            tables[step], largest = summed_out(bucket.inputs)
            self._log_largest[step] = largest if self.in_logs else math.log(largest)
            if kept is not None:
                kept.append(bucket)
            advance(tables[step].shape[1])
        return tables

    def _backward(
        self, tables: Tables, first: int, last: int, advance: Advance
    ) -> Iterator[_Bucket]:
        """From the last of these steps to the first. `tables` are those that are alive before the first."""
        cuts = self.plan.stretches(first, last)
        if len(cuts) == 2:
            kept: list[_Bucket] = []
            self._forward(tables, first, last, 1, advance, kept)
            while kept:
                yield kept.pop()
            return

        stretches = list(itertools.pairwise(cuts))
        checkpoints = [tables]
        for start, stop in stretches[:-1]:
            alive = self._forward(checkpoints[-1], start, stop, 1, advance)
            # A finished component's table is never read again.
            checkpoints.append({step: table for step, table in alive.items() if self._scopes[step]})
        for start, stop in reversed(stretches):
            yield from self._backward(checkpoints.pop(), start, stop, advance)

    def _bucket(self, step: int, tables: Tables, planes: int) -> _Bucket:
        """Takes the step's children out of `tables`, and divides each by its largest weight.

        To spare a pass over the widest child, the step's own small table is divided in its place. In logarithms that
        serves for all of them.
        """
        own = self._own_terms[step]
        coefficients = np.bincount(own.masks, self._values[own.members], 2 << len(own.others))
        energies = walsh_transform(coefficients.astype(np.float64))
        self._tops[step] = energies.max()
        log_weights = energies - self._tops[step]

        found = {}
        for rank, child in enumerate(self.plan.order.children[step]):
            table = tables.pop(child)
            if rank == 0 or self.in_logs:
                log_weights -= self._log_largest[child]
            else:
                table = table.copy()
                table[WEIGHT] *= math.exp(-self._log_largest[child])
            found[child] = table, self._scopes[child][1:]

        weights = log_weights if self.in_logs else np.exp(log_weights)
        own_planes = [weights, energies, np.zeros_like(energies), energies]
        found[OWN_TERMS] = np.array(own_planes[:planes]), own.others

        sources = sorted(found, key=lambda each: -len(found[each][1]))  # the first is not copied
        inputs = packed([found[each] for each in sources], self._scopes[step], self.in_logs)
        return _Bucket(step, inputs, sources)

    @cached_property
    def _own_terms(self) -> list[_OwnTerms]:
        """For each step."""
        places: list[list[int]] = []  # of each term's spins, ascending
        for terms in all_terms(self.model):
            places += np.sort(self._places[terms.sites], axis=1).tolist()

        members_by_step: list[list[int]] = [[] for _ in self._scopes]
        for member, own_places in enumerate(places):
            members_by_step[own_places[0]].append(member)

        found = []
        for members in members_by_step:
            spins = sorted({place for member in members for place in places[member]})
            bit = {place: 1 << k for k, place in enumerate(reversed(spins))}
            masks = [sum(bit[place] for place in places[member]) for member in members]
            found.append(_OwnTerms(np.array(members), tuple(spins[1:]), np.array(masks)))
        return found

    @cached_property
    def _ranges(self) -> Floats:
        """Changing a step's spins changes its log-weights by at most twice the terms that touch them."""
        loads = site_loads(self.model).sizes[self.plan.order.sites].tolist()
        ranges = []
        for step, scope in enumerate(self._scopes):
            ranges.append(2 * sum(loads[place] for place in (step, *scope)))
        return np.array(ranges)
