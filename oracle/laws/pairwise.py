"""All 2^n states of a pairwise model, summed by matrix products.

The sites fall into three groups, and no pair touches all three. So a state's weight is F[a, b] G[b, c] K[c, a], and
summing out one group is one product: a single multiply-add for each state.
"""

import math
from collections.abc import Callable

import numpy as np

from ...sampler.model import Floats, Model, Spins
from ..compiled import compiled
from ..cube import all_spins, draw_in_each_row, draw_indices, spins_of
from .coefficients import total_size
from .moments import Moments, Summary

FEWEST_SITES = 18  # below it the table is as quick
LARGEST_SUM = 300.0  # of all |c|: no weight that matters can then underflow
BATCH = 2**20  # entries of conditional tables

# Each group with the one that follows it and the one that comes before it, round the three.
CYCLE = ((0, 1, 2), (1, 2, 0), (2, 0, 1))


def suits(model: Model) -> bool:
    return model.max_order <= 2 and model.n >= FEWEST_SITES and cannot_underflow(model)


def cannot_underflow(model: Model) -> bool:
    return total_size(model) <= LARGEST_SUM


def summed(model: Model, progress: Callable[[int], None] | None) -> Summary:
    """Its `slab_law` is that of all but the first group of sites.

    Each list here has three matrices. Matrix k has a row for each state of group k, and a column for each state of
    the next group.
    """
    upper = _upper(model)
    energies = _energies(model, upper)
    lowest, highest = _extremes(model, upper, energies[1])

    tops = [float(each.max()) for each in energies]
    weights = [np.exp(each - top) for each, top in zip(energies, tops, strict=True)]
    laws = [weights[k] * (weights[before].T @ weights[after].T) for k, after, before in CYCLE]
    total = float(laws[0].sum())
    for law in laws:
        law /= total

    mean, correlations = _spin_moments(model.n, laws)
    mean_energy, variance = _energy_moments(energies, weights, laws, total)
    if progress:
        progress(2**model.n)
    moments = Moments(
        mean=mean,
        correlations=correlations,
        mean_energy=min(highest, max(lowest, mean_energy)),
        energy_variance=max(0.0, variance),
        lowest_energy=lowest,
        highest_energy=highest,
    )
    return Summary(sum(tops) + math.log(total), moments, slab_law=laws[1].T.ravel())


def drawn(model: Model, law_of_rest: Floats, draws: int, rng: np.random.Generator) -> Spins:
    """The other groups from their table, and then the first, given them."""
    first = _groups(model.n)[0]
    size = len(first)
    rest = spins_of(draw_indices(law_of_rest, draws, rng), model.n - size)

    upper = _upper(model)
    inside = _inside(model, upper, first)
    chosen = np.empty(draws, np.int64)
    batch = max(1, BATCH >> size)
    for start in range(0, draws, batch):
        rows = slice(start, start + batch)
        pulls = rest[rows] @ upper[:size, size:].T
        table = inside + pulls @ all_spins(size).T
        weights = np.exp(table - table.max(axis=1, keepdims=True))
        chosen[rows] = draw_in_each_row(weights, rng)
    return np.hstack([spins_of(chosen, size), rest])


def _energies(model: Model, upper: Floats) -> list[Floats]:
    """Three parts that sum to H. Each holds the terms inside one group, and the pairs that join it to the next."""
    groups = _groups(model.n)
    spins = [all_spins(len(group)) for group in groups]
    pairs = upper + upper.T
    energies = []
    for k, after, _ in CYCLE:
        across = spins[k] @ pairs[np.ix_(groups[k], groups[after])] @ spins[after].T
        energies.append(across + _inside(model, upper, groups[k])[:, None])
    return energies


def _spin_moments(n: int, laws: list[Floats]) -> tuple[Floats, Floats]:
    """E x and E xx'."""
    groups = _groups(n)
    spins = [all_spins(len(group)) for group in groups]
    mean = np.empty(n)
    correlations = np.empty((n, n))
    for k, after, _ in CYCLE:
        own = groups[k]
        margin = laws[k].sum(axis=1)
        mean[own] = margin @ spins[k]
        correlations[np.ix_(own, own)] = (spins[k].T * margin) @ spins[k]

        across = spins[k].T @ laws[k] @ spins[after]
        correlations[np.ix_(own, groups[after])] = across
        correlations[np.ix_(groups[after], own)] = across.T
    return mean, correlations


def _energy_moments(
    energies: list[Floats], weights: list[Floats], laws: list[Floats], total: float
) -> tuple[float, float]:
    """The mean and variance of H, from those of its parts and their covariances. Centres the `energies` in place."""
    mean = 0.0
    for part, law in zip(energies, laws, strict=True):
        own_mean = float(np.vdot(law, part))
        part -= own_mean
        mean += own_mean

    variance = 0.0
    for k, after, before in CYCLE:
        own_variance = float(np.einsum("ab,ab,ab->", laws[k], energies[k], energies[k]))
        next_part = (weights[after] * energies[after]) @ weights[before]
        covariance = float(np.einsum("ab,ab,ba->", weights[k], energies[k], next_part)) / total
        variance += own_variance + 2 * covariance
    return mean, variance


def _groups(n: int) -> list[list[int]]:
    """The first is the smallest, since each draw makes a table of it."""
    cuts = 0, n // 3, n // 3 + (n - n // 3) // 2, n
    return [list(range(cuts[k], cuts[k + 1])) for k in range(3)]


def _upper(model: Model) -> Floats:
    """Shape (n, n): each pair's coefficient, above the diagonal."""
    upper = np.zeros((model.n, model.n))
    for terms in model.terms:
        upper[terms.sites[:, 0], terms.sites[:, 1]] = terms.values
    return upper


def _inside(model: Model, upper: Floats, group: list[int]) -> Floats:
    """The group's fields and its own pairs, at each of its states."""
    spins = all_spins(len(group))
    of_pairs = ((spins @ upper[np.ix_(group, group)]) * spins).sum(axis=1)
    return np.asarray(spins @ model.field[group] + of_pairs)


def _extremes(model: Model, upper: Floats, by_bc: Floats) -> tuple[float, float]:
    """The lowest and highest H. `by_bc` is over the last two groups, and lacks the terms inside the last."""
    a, b, c = _groups(model.n)
    rest = by_bc + _inside(model, upper, c)
    inside = _inside(model, upper, a)
    from_b = all_spins(len(b)) @ upper[np.ix_(a, b)].T
    from_c = all_spins(len(c)) @ upper[np.ix_(a, c)].T

    spins = all_spins(len(a))
    lowest = -_highest(-rest, -inside, -from_b, -from_c, spins)
    highest = _highest(rest, inside, from_b, from_c, spins)
    return lowest, highest


@compiled
def _highest(rest: Floats, inside: Floats, from_b: Floats, from_c: Floats, spins: Floats) -> float:
    """The first group's states are tried only where they could win, were each spin to follow the others' pull."""
    best = -np.inf
    most_inside = inside.max()
    pull = np.empty(spins.shape[1])
    for b in range(len(from_b)):
        for c in range(len(from_c)):
            bound = rest[b, c] + most_inside
            for i in range(len(pull)):
                pull[i] = from_b[b, i] + from_c[c, i]
                bound += abs(pull[i])
            if bound > best:
                for a in range(len(spins)):
                    value = rest[b, c] + inside[a]
                    for i in range(len(pull)):
                        value += pull[i] * spins[a, i]
                    best = max(best, value)
    return float(best)
