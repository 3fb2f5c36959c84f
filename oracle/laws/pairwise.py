"""All 2^n states of a pairwise model, summed by matrix products.

The sites fall into three groups, and no pair touches all three. So a state's weight is F[a, b] G[b, c] K[c, a], and
summing out one group is one product: a single multiply-add for each state.
"""

import math
from collections.abc import Callable

import numpy as np

from oracle.compiled import compiled
from oracle.cube import all_spins, draw_indices, spins_of
from oracle.laws.moments import Moments
from sampler.model import Floats, Model, Spins

FEWEST_SITES = 18  # below it the table is as quick
LARGEST_SUM = 300.0  # of all |c|: no weight that matters can then underflow
BATCH = 2**20  # entries of conditional tables


def suits(model: Model) -> bool:
    return model.max_order <= 2 and model.n >= FEWEST_SITES and cannot_underflow(model)


def cannot_underflow(model: Model) -> bool:
    return bool(
        np.abs(model.field).sum() + sum(np.abs(terms.values).sum() for terms in model.terms)
        <= LARGEST_SUM
    )


def summed(model: Model, progress: Callable[[int], None] | None) -> tuple[float, Moments, Floats]:
    """log Z less the offset, the moments, and the law of all but the first group of sites, as a table."""
    groups = _groups(model.n)
    upper = _upper(model)
    spins = [all_spins(len(group)) for group in groups]
    energies = []  # [k] is over the groups k and k + 1, with the terms inside the first of them
    for k, (own, following) in enumerate(zip(groups, groups[1:] + groups[:1], strict=True)):
        across = spins[k] @ (upper + upper.T)[np.ix_(own, following)] @ spins[k - 2].T
        energies.append(across + _inside(model, upper, own)[:, None])
    tops = [float(each.max()) for each in energies]
    weights = [np.exp(each - top) for each, top in zip(energies, tops, strict=True)]
    laws = [weights[k] * (weights[k - 1].T @ weights[k - 2].T) for k in range(3)]
    total = float(laws[0].sum())
    lowest, highest = _extremes(model, upper, energies[1])

    mean = np.empty(model.n)
    correlations = np.empty((model.n, model.n))
    mean_energy = 0.0
    variance = 0.0
    for k, law in enumerate(laws):
        law /= total
        own = groups[k]
        following = groups[k - 2]
        margin = law.sum(axis=1)
        mean[own] = margin @ spins[k]
        correlations[np.ix_(own, own)] = (spins[k].T * margin) @ spins[k]
        correlations[np.ix_(own, following)] = across = spins[k].T @ law @ spins[k - 2]
        correlations[np.ix_(following, own)] = across.T
        mean_energy += (part := float(np.vdot(law, energies[k])))
        energies[k] -= part
    for k in range(3):
        with_next = (weights[k - 2] * energies[k - 2]) @ weights[k - 1]
        covariance = float(np.einsum("ab,ab,ba->", weights[k], energies[k], with_next)) / total
        variance += (
            float(np.einsum("ab,ab,ab->", laws[k], energies[k], energies[k])) + 2 * covariance
        )
    if progress:
        progress(2**model.n)
    moments = Moments(
        mean,
        correlations,
        min(highest, max(lowest, mean_energy)),
        max(0.0, variance),
        lowest,
        highest,
    )
    return sum(tops) + math.log(total), moments, laws[1].T.ravel()


def drawn(model: Model, law_of_rest: Floats, draws: int, rng: np.random.Generator) -> Spins:
    """The other groups from their table, and then the first, given them."""
    first = _groups(model.n)[0]
    upper = _upper(model)
    size = len(first)
    inside = _inside(model, upper, first)
    rest = spins_of(draw_indices(law_of_rest, draws, rng), model.n - size)
    chosen = np.empty(draws, np.int64)
    rows = max(1, BATCH >> size)
    for start in range(0, draws, rows):
        table = inside + rest[start : start + rows] @ upper[:size, size:].T @ all_spins(size).T
        sums = np.cumsum(np.exp(table - table.max(axis=1, keepdims=True)), axis=1)
        chosen[start : start + rows] = (sums <= rng.random((len(sums), 1)) * sums[:, -1:]).sum(
            axis=1
        )
    return np.hstack([spins_of(chosen, size), rest])


def _groups(n: int) -> list[list[int]]:
    """The first is the smallest, since each draw makes a table of it."""
    cuts = 0, n // 3, n // 3 + (n - n // 3) // 2, n
    return [list(range(cuts[k], cuts[k + 1])) for k in range(3)]


def _upper(model: Model) -> Floats:
    upper = np.zeros((model.n, model.n))
    for terms in model.terms:
        upper[terms.sites[:, 0], terms.sites[:, 1]] = terms.values
    return upper


def _inside(model: Model, upper: Floats, group: list[int]) -> Floats:
    spins = all_spins(len(group))
    return np.asarray(
        spins @ model.field[group] + ((spins @ upper[np.ix_(group, group)]) * spins).sum(axis=1)
    )


def _extremes(model: Model, upper: Floats, by_bc: Floats) -> tuple[float, float]:
    """`by_bc` lacks the terms inside the last group."""
    a, b, c = _groups(model.n)
    pulls = [all_spins(len(group)) @ upper[np.ix_(a, group)].T for group in (b, c)]
    rest = by_bc + _inside(model, upper, c)
    inside = _inside(model, upper, a)
    spins = all_spins(len(a))
    return -_highest(-rest, -inside, -pulls[0], -pulls[1], spins), _highest(
        rest, inside, pulls[0], pulls[1], spins
    )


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
            for a in range(len(spins) if bound > best else 0):
                value = rest[b, c] + inside[a]
                for i in range(len(pull)):
                    value += pull[i] * spins[a, i]
                best = max(best, value)
    return float(best)
