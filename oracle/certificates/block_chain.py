"""The exact law of a chain that resamples a uniformly random block of sites.

A pinning is a setting of the spins outside the block.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...sampler.model import Floats
from ..compiled import compiled
from ..cube import Indices, all_spins, dimension, product_law
from ..distances.exact import total_variation


@dataclass(frozen=True, eq=False)
class Blocks:
    """Every block of one size. State `outside[b, t] + inside[b, y]` has pinning t, and spins y in block b."""

    outside: Indices
    inside: Indices

    def table(self, values: Floats, block: int) -> Floats:
        """A table over the cube, arranged as (pinning, spins in the block)."""
        states: Indices = self.outside[block][:, None] + self.inside[block]
        return values[states]


@dataclass(frozen=True, eq=False)
class BlockKernel:
    """With block b and pinning t, keep the spins with chance `stay[b, t]`, else draw from `fresh[b, t]`."""

    blocks: Blocks
    fresh: Floats
    stay: Floats

    def step(self, law: Floats) -> tuple[Floats, Floats]:
        """The next law, and the chance of each (block, pinning) in this step."""
        return _step(law, self.blocks.outside, self.blocks.inside, self.fresh, self.stay)


def all_blocks(n: int, size: int) -> Blocks:
    blocks = list(itertools.combinations(range(n), size))
    complements = [tuple(sorted(set(range(n)) - set(block))) for block in blocks]
    return Blocks(outside=_offsets(complements), inside=_offsets(blocks))


def _offsets(groups: list[tuple[int, ...]]) -> Indices:
    """Shape (groups, 2^size): what each setting of a group's spins adds to the number of a state."""
    place_values = 1 << np.array(groups, np.int64)
    is_down = all_spins(place_values.shape[1]) < 0
    return np.asarray(place_values @ is_down.T, np.int64)


def exact_kernel(energies: Floats, size: int) -> BlockKernel:
    """Block dynamics itself: the block is drawn from its conditional Gibbs law. Size 1 is Glauber dynamics."""
    blocks = all_blocks(dimension(energies), size)
    fresh = np.empty((*blocks.outside.shape, 2**size))
    for block in range(len(fresh)):
        fresh[block] = softmax(blocks.table(energies, block), axis=1)
    return BlockKernel(blocks, fresh, stay=np.zeros(blocks.outside.shape))


def mixing_curve(
    energies: Floats, field: Floats, size: int, steps: int, until: float = -1.0
) -> list[float]:
    """TV to the Gibbs measure after 0, 1, ... exact updates from the field's product measure.

    It ends after `steps` updates, or as soon as the distance is at most `until`.
    """
    kernel = exact_kernel(energies, size)
    gibbs = softmax(energies)
    law = product_law(field)
    curve = [total_variation(law, gibbs)]
    while len(curve) <= steps and curve[-1] > until:
        law, _ = kernel.step(law)
        curve.append(total_variation(law, gibbs))
    return curve


def _step(
    law: Floats, outside: Indices, inside: Indices, fresh: Floats, stay: Floats
) -> tuple[Floats, Floats]:
    following = np.zeros_like(law)
    visits = np.empty_like(stay)
    total = _spread(law, outside, inside, fresh, stay, following, visits)
    return following / total, visits


@compiled
def _spread(
    law: Floats,
    outside: Indices,
    inside: Indices,
    fresh: Floats,
    stay: Floats,
    following: Floats,
    visits: Floats,
) -> float:
    """Adds each block's update of `law` to `following`, and returns the sum of `following`."""
    for block in range(len(outside)):
        for pinning in range(outside.shape[1]):
            base = outside[block, pinning]
            kept = stay[block, pinning]
            mass = 0.0
            for y in range(inside.shape[1]):
                mass += law[base + inside[block, y]]
            for y in range(inside.shape[1]):
                state = base + inside[block, y]
                following[state] += kept * law[state] + (1 - kept) * mass * fresh[block, pinning, y]
            visits[block, pinning] = mass / len(outside)
    total = 0.0
    for state in range(len(following)):
        total += following[state]
    return total
