"""Heat-bath updates of any sites, one chain after another."""

import numpy as np

from ..layout import BySite, pair_rank
from ..runtime.arrays import Floats, Sites, Spins
from ..runtime.compiled import compiled, spliced
from ..runtime.elementary import threshold


@compiled
def split(n: int, numbers: Floats) -> Sites:
    """The whole part of n times each uniform number. Its fraction becomes a threshold, in place."""
    sites = np.empty(len(numbers), np.int32)
    for k in range(len(numbers)):
        numbers[k] *= n
        sites[k] = np.int32(numbers[k])
    # A second loop, so that the fraction is that of the rounded product, and never negative.
    for k in range(len(numbers)):
        numbers[k] = threshold(numbers[k] - sites[k])
    return sites


@compiled
def apply_updates(
    couplings: BySite,
    states: Floats,
    local: Floats,
    sites: Sites,
    thresholds: Floats,
    outcomes: Spins,
    guessed: bool,
) -> int:
    """`local` holds the field plus the dense pairs' pull, and is brought up to date when a spin flips.

    Each threshold is replaced by the local field that met it. If the `outcomes` are `guessed`, the spins follow the
    guesses, and each guess is replaced by what its update would have decided.
    """
    pairs, triples, _, values, _, _ = couplings
    n = states.shape[1]
    work = 0
    for chain in range(len(states)):
        x = states[chain]
        pull = local[chain]
        for step in range(sites.shape[1]):
            i = sites[chain, step]
            slope = pull[i]
            if len(triples):
                slope, work = _with_triples(slope, work, triples, x, i)
            if len(values):
                slope, work = _with_listed(slope, work, couplings, x, i)

            up = slope > thresholds[chain, step]
            ends_up = outcomes[chain, step] > 0 if guessed else up
            if ends_up != (x[i] > 0):
                x[i] = -x[i]
                if len(pairs):
                    change = 2 * x[i]
                    for j in range(n):
                        pull[j] += change * pairs[i, j]
                    work += n
            thresholds[chain, step] = slope
            outcomes[chain, step] = 1 if up else -1
    return work


@spliced
def _with_triples(slope: float, work: int, triples: Floats, x: Floats, i: int) -> tuple[float, int]:
    """Adds the dense triples' pull on site i, and its multiply-adds."""
    for j in range(1, len(x)):
        if j != i:
            face = pair_rank(i, j)
            partial = 0.0
            for k in range(j):
                partial += triples[face, k] * x[k]
            slope += partial * x[j]
            work += j + 1
    return slope, work


@spliced
def _with_listed(
    slope: float, work: int, couplings: BySite, x: Floats, i: int
) -> tuple[float, int]:
    """Adds the listed terms' pull on site i, and its multiply-adds. A term times x_i is its derivative."""
    _, _, terms, values, starts, members = couplings
    for entry in range(starts[i], starts[i + 1]):
        term = members[entry]
        product = values[term] * x[i]
        for k in range(terms.shape[1]):
            if terms[term, k] >= 0:
                product *= x[terms[term, k]]
                work += 1
        slope += product
    return slope, work
