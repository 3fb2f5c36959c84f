"""The models whose Gibbs measure mu the faults miss.

Each kind of target has its `model`, the part `right` that is mu, and a `pool` of draws of mu. Its `gibbs(change)` is
the Gibbs measure of a changed model.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from pspin.oracle import probabilities
from pspin.oracle.cube import draw_indices, indices_of, spins_of
from pspin.oracle.distances.exact import transport
from pspin.sampler import model_from_terms, random_model
from pspin.validation import lattice_instance, random_instance
from tests.faults.yardstick.laws import ROWS, SEED, Part
from tests.faults.yardstick.samplers import chain_draws, energies, hot_draws, ordered_draws
from tests.support import terms_of


@dataclass(frozen=True, eq=False)
class Target:
    family: str
    n: int

    @cached_property
    def right(self):
        return self.gibbs(lambda model: model)

    def pool(self, count):
        """Shape (count, n), for a multiple of ROWS: always the same draws of mu. They serve only to find distances."""
        return np.vstack([_pool_piece(self, piece) for piece in range(count // ROWS)])


@cache
def _pool_piece(target, piece):
    return target.right.draw(ROWS, np.random.default_rng([SEED, 2, piece]))


@dataclass(frozen=True, eq=False)
class Whole(Target):
    """`build()` makes the model, and `sampler(model, count, rng)` draws from it or from a changed one."""

    build: Callable
    sampler: Callable

    @cached_property
    def model(self):
        return self.build()

    def gibbs(self, change):
        changed = change(self.model)
        return Part(partial(energies, changed), partial(self.sampler, changed))


@dataclass(frozen=True, eq=False)
class Copies(Target):
    """Copies of the small model that `build()` makes, with the sites shuffled. All its draws are exact."""

    build: Callable

    @cached_property
    def small(self):
        return self.build()

    @cached_property
    def law(self):
        """Shape (2^small.n,): that of one copy."""
        return probabilities(self.small)

    @cached_property
    def sites(self):
        """Shape (copies, small.n): where each copy lies."""
        return np.random.default_rng(self.n).permutation(self.n).reshape(-1, self.small.n)

    @cached_property
    def model(self):
        terms = [(list(sites), value) for sites, value in terms_of(self.small).items() if sites]
        return model_from_terms(self.n, {tuple(copy[sites]): value for copy in self.sites for sites, value in terms})

    def gibbs(self, change):
        """The change is made in each copy alike."""
        return self.in_each_copy(probabilities(change(self.small)))

    def in_each_copy(self, weights):
        """Independent copies, each with a law in proportion to `weights` (2^small.n,). W1 adds up over them."""
        law = weights / weights.sum()
        log_law = np.log(law, out=np.full(len(law), -np.inf), where=law > 0)
        copies, width = self.sites.shape

        def log_density(states):
            by_copy = states.take(self.sites.ravel(), axis=1).reshape(-1, width)
            return log_law[indices_of(by_copy)].reshape(-1, copies).sum(axis=1)

        def draw(count, rng):
            side_by_side = spins_of(draw_indices(law, count * copies, rng), width).reshape(count, -1)
            return side_by_side.take(np.argsort(self.sites.ravel()), axis=1)

        return Part(log_density, draw, lambda: copies * transport(law - self.law).cost)


def warm_copies(n, width=8):
    return Copies("copies", n, lambda: random_model(width, {2: 0.3, 3: 0.15}, np.linspace(-0.2, 0.3, width)))


def cold_copies(n, width=8):
    """A ferromagnetic pull gives each copy two modes, near all up and all down. Its other terms make them unequal."""

    def build():
        terms = terms_of(random_model(width, {2: 0.15, 3: 0.05}, 0.03, rng=1))
        pull = 2.4 / width
        return model_from_terms(width, {sites: value + pull * (len(sites) == 2) for sites, value in terms.items()})

    return Copies("copies", n, build)


def chain(n, beta=1.0, seed=0):
    def build():
        return lattice_instance([n], couplings="gaussian", inverse_temperature=beta, disorder_seed=seed).model

    return Whole("chain", n, build, chain_draws)


def ferromagnet(*sides, beta=0.6):
    """Periodic. The critical beta of a square lattice is 0.44."""

    def build():
        return lattice_instance(sides, periodic=True, inverse_temperature=beta).model

    return Whole("ordered lattice", int(np.prod(sides)), build, ordered_draws)


def hot_dense(n, sweeps, **disorder):
    """`disorder` goes to `random_instance`, whose default is beta_2 = 0.2 and beta_3 = 0.1."""
    return Whole("hot dense", n, lambda: random_instance(n, **disorder).model, partial(hot_draws, sweeps=sweeps))


# No two targets of a family have the same n.
COPIES_64, COPIES_256, COPIES_1000 = (warm_copies(n) for n in (64, 256, 1000))
COLD_72, COLD_264, COLD_992 = (cold_copies(n) for n in (72, 264, 992))
CHAIN_64, CHAIN_256, CHAIN_1000 = (chain(n) for n in (64, 256, 1000))
LATTICE_64, LATTICE_256, LATTICE_1024 = (ferromagnet(side, side) for side in (8, 16, 32))
CUBIC_64 = hot_dense(64, sweeps=6)
SK_72 = hot_dense(72, sweeps=8, sk_beta=0.4)
SK_256 = hot_dense(256, sweeps=8, sk_beta=0.35)
SK_1000 = hot_dense(1000, sweeps=4, sk_beta=0.25)
