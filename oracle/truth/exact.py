"""The exact methods, and the choice of the cheapest. Each works only when a result is asked of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Literal

import numpy as np

from ...sampler.model import Floats, Spins
from ...sampler.runtime.limits import require_memory
from ..cube import Indices
from ..laws.determinants.embedding import embed
from ..laws.determinants.pfaffian import Determinant
from ..laws.elimination.candidates import contracted
from ..laws.elimination.order import WIDEST, Order, best_order, interaction_graph
from ..laws.elimination.passes import Advance, Elimination
from ..laws.elimination.plan import Plan
from ..laws.enumeration import MAX_STREAMED_SITES, Gibbs, enumerate_gibbs, exact_draws
from ..laws.independent import TILE_BITS, Marginal, independent_set
from ..laws.moments import Moments, TermMoments
from ..laws.rounding import ACCURATE, EPS, RoundingError, energy_rounding
from ..laws.slabs import Pairwise
from ..laws.terms import total_size
from .job import Job

# Log Z with the means of H, of the spins and of the terms; those and E xx' too; or independent draws.
Task = Literal["moments", "pairs", "draws"]

QUICK = 2e8  # operations: about what it costs to plan another method
MOST_ADDED = (
    100 * ACCURATE
)  # by a method's rounding, whose bound adds up the worst case of every step
TOO_LARGE = "its terms are so large that {} could round a log-probability by {:.2g}"


class Method(ABC):
    """`rounding` is in TV, beyond that of summing H. `log_z` and `moments` leave the model's offset out."""

    name: str
    tv = 0.0  # of a draw

    def __init__(self, job: Job) -> None:
        self.model = job.model
        self._job = job

    @abstractmethod
    def work(self, task: Task) -> float:
        """In operations, from the sizes alone. It is infinite for a task that the method cannot do."""

    @abstractmethod
    def obstacle(self, task: Task) -> str | None:
        """Why it cannot do the task, in words for a user."""

    @cached_property
    def rounding(self) -> float:
        return 0.0

    @cached_property
    def log_z(self) -> float:
        raise NotImplementedError

    @cached_property
    def moments(self) -> Moments | TermMoments:
        raise NotImplementedError

    def correlations(self) -> Floats:
        """E xx', if it can do that task."""
        assert isinstance(self.moments, Moments)
        return self.moments.correlations

    def draws(self, count: int, rng: np.random.Generator) -> Spins:
        raise NotImplementedError


def cheapest(methods: Sequence[Method], task: Task, patience: float) -> Method | None:
    """Of those that can do the task in `patience` operations. To ask for an obstacle may do the work."""
    for method in methods:
        if method.work(task) <= min(QUICK, patience) and not method.obstacle(task):
            return method
    for method in sorted(methods, key=lambda each: each.work(task)):
        if method.work(task) <= patience and not method.obstacle(task):
            return method
    return None


class Enumerated(Method):
    """Every state is visited, and none is kept."""

    name = "enumeration"

    def work(self, task: Task) -> float:
        if self.model.n > MAX_STREAMED_SITES:
            return math.inf
        return (0.8 if Pairwise.suits(self.model) else 6) * 2.0**self.model.n

    def obstacle(self, task: Task) -> str | None:
        n = self.model.n
        if n <= MAX_STREAMED_SITES:
            return None
        return f"n = {n} is too large to enumerate, which stops at n = {MAX_STREAMED_SITES}"

    @cached_property
    def _gibbs(self) -> Gibbs:
        with self._job.track("enumerating", 2**self.model.n) as advance:
            return enumerate_gibbs(self.model, advance)

    @cached_property
    def log_z(self) -> float:
        return self._gibbs.log_z_less_offset

    @cached_property
    def moments(self) -> Moments:
        return self._gibbs.moments

    def draws(self, count: int, rng: np.random.Generator) -> Spins:
        with self._job.track("exact draws", count) as advance:
            return exact_draws(self._gibbs, count, rng, advance)


class PartlyEnumerated(Method):
    """An independent set is summed out, and every state of the rest is visited."""

    name = "partial enumeration"

    @cached_property
    def _free(self) -> Indices:
        return independent_set(self.model)

    @cached_property
    def _marginal(self) -> Marginal:
        return Marginal(self.model, self._free)

    def work(self, task: Task) -> float:
        sites = self.model.n - (0 if task == "pairs" else len(self._free))
        return self._marginal.work if sites <= MAX_STREAMED_SITES else math.inf

    def obstacle(self, task: Task) -> str | None:
        if self.work(task) == math.inf:
            return f"no independent set was found that leaves {MAX_STREAMED_SITES} sites or fewer"
        return TOO_LARGE.format(self.name, self.rounding) if self.rounding > MOST_ADDED else None

    @cached_property
    def rounding(self) -> float:
        """That of the local fields; and each free site rounds a log-weight, and its own factor in it."""
        of_sites = EPS * len(self._free) * (32 + self.model.n + total_size(self.model))
        return energy_rounding(self.model) + of_sites

    @cached_property
    def _summed(self) -> tuple[float, TermMoments, Floats]:
        require_memory(self.name, 16 * len(self._free) << TILE_BITS)
        with self._job.track(self.name, self._marginal.tiles) as advance:
            return self._marginal.summed(advance)

    @cached_property
    def log_z(self) -> float:
        return self._summed[0]

    @cached_property
    def moments(self) -> TermMoments:
        return self._summed[1]

    def correlations(self) -> Floats:
        return self._summed[2]

    def draws(self, count: int, rng: np.random.Generator) -> Spins:
        _ = self._summed  # which weighs the tiles
        return self._marginal.draws(count, self._job.near, rng)


class Eliminated(Method):
    """For a model of small width."""

    name = "variable elimination"

    @cached_property
    def order(self) -> Order:
        return best_order(self.model)

    @cached_property
    def _passes(self) -> Elimination:
        return Elimination(self.model, Plan(self.order))

    def work(self, task: Task) -> float:
        n = self.model.n
        if self.order.width > WIDEST or (task == "pairs" and n > MAX_STREAMED_SITES):
            return math.inf
        work = self._passes.plan.work(task != "draws", self._passes.in_logs)
        return n * work if task == "pairs" else work  # the pairs take a pass for each site

    def obstacle(self, task: Task) -> str | None:
        said = f"the best order of elimination that was found has width {self.order.width}"
        if self.order.width > WIDEST:
            return f"{said}, and tables of 2^width numbers stop at about 28"
        needed = self._passes.plan.memory(task != "draws")
        if needed > self._job.most_bytes:
            return f"{said}, which needs about {needed / 1e9:.3g} GB"
        return (
            TOO_LARGE.format("elimination", self.rounding) if self.rounding > MOST_ADDED else None
        )

    @cached_property
    def rounding(self) -> float:
        return self._passes.rounding

    @cached_property
    def log_z(self) -> float:
        with self._running(self._passes.plan.memory(False), 1) as advance:
            return self._passes.log_z(advance)

    @cached_property
    def moments(self) -> TermMoments:
        plan = self._passes.plan
        with self._running(plan.memory(True), 1 + plan.passes) as advance:
            return self._passes.moments(advance)

    def correlations(self) -> Floats:
        return self._passes.correlations(self.moments.mean)

    def draws(self, count: int, rng: np.random.Generator) -> Spins:
        plan = self._passes.plan
        memory = count * (2 * self.model.n + 16) + plan.memory(False)
        with self._running(memory, plan.passes) as advance:
            return self._passes.draws(count, rng, advance)

    def _running(self, memory: float, passes: int) -> AbstractContextManager[Advance]:
        label = f"{self.name} at width {self.order.width}"
        require_memory(label, memory)
        return self._job.track(label, int(passes * self.order.entries))


class Planar(Method):
    """For pairs with no field, on a planar graph or a square torus. The variance of H is only bounded."""

    name = "determinants"

    def work(self, task: Task) -> float:
        """Drawing the graph and cutting it up stand for all the work.

        The constant favours elimination while it is quick, as that also gives the variance and draws.
        """
        return 3e9 + 6e5 * self.model.n if task == "moments" else math.inf

    def obstacle(self, task: Task) -> str | None:
        """Whether the couplings are too cold is known only by trying, so this does the work."""
        return self._failure if task == "moments" else "determinants give no draws"

    @cached_property
    def _failure(self) -> str | None:
        """Sets the results, or says why it cannot."""
        model = self.model
        if model.max_order != 2 or model.field.any():
            return "determinants need pairs alone, with no field"
        determinant = self._on_a_drawing()
        if determinant is None:
            return "determinants need a planar graph or a square torus"

        needed = 40 * determinant.whole.total(2)
        if needed > self._job.most_bytes:
            return f"determinants would need about {needed / 1e9:.3g} GB"
        if 1.5 * determinant.whole.total(3) > 10 * self.work("moments"):
            return "the graph was not cut into parts small enough for determinants"
        require_memory(self.name, needed)

        with self._job.track(self.name, 6 * model.n) as advance:
            try:
                solution = determinant.solve(1.0, advance)
            except RoundingError as error:
                return str(error)
            self.log_z, _, self.rounding = solution
            self.moments = determinant.moments(solution, advance)
        return None

    def _on_a_drawing(self) -> Determinant | None:
        """By Euler's formula a graph that can be drawn has at most 3 bonds for a site, and so have its minors."""
        n = self.model.n
        bonds = self.model.terms[0].sites
        if len(bonds) > 3 * n:
            return None
        minor = contracted(interaction_graph(self.model))
        if minor.nnz > 6 * minor.shape[0]:  # each bond is stored twice
            return None
        require_memory(self.name, 5000 * n)
        embedding = embed(n, bonds)
        return Determinant(self.model, embedding) if embedding else None


METHODS: dict[str, type[Method]] = {
    "enumeration": Enumerated,
    "elimination": Eliminated,
    "partial enumeration": PartlyEnumerated,
    "determinants": Planar,
}
