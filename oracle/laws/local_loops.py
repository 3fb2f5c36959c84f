"""The compiled loops of `Neighbourhoods`. `columns` are spins as floats, of shape (n, chains)."""

from typing import NamedTuple

import numpy as np

from ...sampler.model import Floats, Sites, Spins, Terms
from ..compiled import compiled
from ..cube import Indices
from .passes import Reals


class Listed(NamedTuple):
    """Rows starts[i]:starts[i + 1] are the terms that hold site i: their `others` sites, padded with -1, and `values`.

    The loops take these three arrays one by one.
    """

    others: Sites
    values: Floats
    starts: Indices


def listed_by_site(n: int, groups: list[Terms]) -> Listed:
    width = max((terms.order for terms in groups), default=2) - 1
    entries = sum(terms.entries for terms in groups)
    others = np.full((entries, width), -1, np.int32)
    values = np.empty(entries)
    owners = np.empty(entries, np.int32)

    first = 0
    for terms in groups:
        for place in range(terms.order):
            rows = slice(first, first + len(terms.values))
            others[rows, : terms.order - 1] = np.delete(terms.sites, place, axis=1)
            values[rows] = terms.values
            owners[rows] = terms.sites[:, place]
            first = rows.stop

    order = np.argsort(owners, kind="stable")
    starts = np.searchsorted(owners[order], np.arange(n + 1))
    return Listed(others[order], values[order], starts)


@compiled
def _add_at_site(
    others: Sites, values: Floats, columns: Reals, total: Reals, product: Floats
) -> None:
    """Adds these terms' share of one site's local field to `total` (chains,). `product` is scratch space."""
    for term in range(len(values)):
        value = values[term]
        first = columns[others[term, 0]]
        is_pair = others.shape[1] == 1 or others[term, 1] < 0
        if is_pair:
            for t in range(len(total)):
                total[t] += value * first[t]
            continue

        for t in range(len(total)):
            product[t] = value * first[t]
        for site in others[term, 1:]:
            if site >= 0:
                spins = columns[site]
                for t in range(len(total)):
                    product[t] *= spins[t]
        for t in range(len(total)):
            total[t] += product[t]


@compiled
def add_listed(
    others: Sites, values: Floats, starts: Indices, columns: Floats, fields: Floats
) -> None:
    """Adds the listed terms' share of every local field to `fields` (n, chains)."""
    product = np.empty(columns.shape[1])
    for i in range(len(columns)):
        start = starts[i]
        stop = starts[i + 1]
        _add_at_site(others[start:stop], values[start:stop], columns, fields[i], product)


@compiled
def add_triples(pulls: Reals, columns: Reals, fields: Reals) -> None:
    """Adds to `fields` the share of the triples whose last site is i = len(pulls).

    `pulls[j]` is the sum over k < i of c_ijk x_k. So the sum over j of x_j pulls[j] meets each triple twice.
    """
    last_spins = columns[len(pulls)]
    last_field = fields[len(pulls)]
    for j in range(len(pulls)):
        pull = pulls[j]
        spins = columns[j]
        field = fields[j]
        for t in range(len(last_field)):
            field[t] += pull[t] * last_spins[t]
        for t in range(len(last_field)):
            last_field[t] += 0.5 * pull[t] * spins[t]


@compiled
def update_block(
    pairs: Reals,
    others: Sites,
    values: Floats,
    starts: Indices,
    columns: Reals,
    block: Indices,
    fields: Reals,
    thresholds: Floats,
    scale: float,
) -> None:
    """Sets each spin of the block in turn to +1 if `scale` times its local field is above its threshold, else to -1.

    `fields` (block, chains) come with the dense pull at the block's start, and leave whole. Each row of `thresholds`
    is overwritten by the change in its spin, from which the later sites correct their dense pull.
    """
    product = np.empty(columns.shape[1])
    for k, i in enumerate(block):
        field = fields[k]
        spins = columns[i]
        threshold = thresholds[k]

        for earlier in range(k if len(pairs) else 0):
            coupling = pairs[i, block[earlier]]
            change = thresholds[earlier]
            for t in range(len(field)):
                field[t] += coupling * change[t]
        start = starts[i]
        stop = starts[i + 1]
        _add_at_site(others[start:stop], values[start:stop], columns, field, product)

        for t in range(len(field)):
            spin = 1.0 if scale * field[t] > threshold[t] else -1.0
            threshold[t] = spin - spins[t]
            spins[t] = spin


@compiled
def replay(
    field: Floats,
    pairs: Floats,
    triples: Floats,
    others: Sites,
    values: Floats,
    starts: Indices,
    states: Floats,
    sites: Sites,
    outcomes: Spins,
) -> tuple[Floats, Spins]:
    """See `Neighbourhoods.replayed`. Each local field is summed afresh."""
    fields = np.empty(sites.shape)
    replaced = np.empty_like(outcomes)
    for chain in range(len(states)):
        x = states[chain]
        for step, i in enumerate(sites[chain]):
            total = field[i] + (np.dot(pairs[i], x) if len(pairs) else 0.0)
            if len(triples):
                total += np.dot(np.dot(triples[i], x), x) / 2
            for term in range(starts[i], starts[i + 1]):
                product = values[term]
                for site in others[term]:
                    product *= x[site] if site >= 0 else 1.0
                total += product

            fields[chain, step] = total
            replaced[chain, step] = x[i]
            x[i] = outcomes[chain, step]
    return fields, replaced
