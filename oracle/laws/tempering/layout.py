"""A model's terms, arranged so that one short loop sums any site's local field: for any order, dense or sparse.

The terms at a site are grouped by a prefix, which is all of their other sites but one. A group adds the product of its
prefix's spins, times a weighted sum of single spins. Site n stands for a spin that is always +1, and pads both.
"""

from typing import NamedTuple

import numpy as np

from ....sampler.model import Floats, Model, Sites
from ...cube import Indices

WIDTH = 4  # single spins that are summed in one pass
BYTES_PER_ENTRY = 64  # at the peak, for each site of each term


class Layout(NamedTuple):
    """Site i's groups start at site_starts[i], and group g's rows at group_starts[g]. Each ends where the next starts.

    `prefixes` has shape (groups, highest order - 2), and `sites` and `values` have shape (rows, WIDTH).
    """

    field: Floats
    site_starts: Indices
    group_starts: Indices
    prefixes: Sites
    sites: Sites
    values: Floats


def layout_of(model: Model) -> Layout:
    n = model.n
    entries, values = _sorted_entries(model)

    # A group is a run of entries with the same site and prefix.
    is_first = np.ones(len(entries), bool)
    is_first[1:] = (entries[1:, :-1] != entries[:-1, :-1]).any(axis=1)
    firsts = np.flatnonzero(is_first)
    sizes = np.diff(firsts, append=len(entries))

    # Each group is padded to whole rows, which shifts the entries of the later ones.
    rows = (sizes + WIDTH - 1) // WIDTH
    group_starts = np.append(0, np.cumsum(rows))
    shifts = WIDTH * group_starts[:-1] - firsts
    places = np.arange(len(entries)) + np.repeat(shifts, sizes)

    padded_sites = np.full((group_starts[-1], WIDTH), n, np.int32)
    padded_values = np.zeros((group_starts[-1], WIDTH))
    padded_sites.flat[places] = entries[:, -1]
    padded_values.flat[places] = values
    return Layout(
        field=model.field.copy(),
        site_starts=np.searchsorted(entries[firsts, 0], np.arange(n + 1)),
        group_starts=group_starts,
        prefixes=np.ascontiguousarray(entries[firsts, 1:-1]),
        sites=padded_sites,
        values=padded_values,
    )


def layout_bytes(model: Model) -> int:
    return BYTES_PER_ENTRY * sum(terms.entries for terms in model.terms)


def _sorted_entries(model: Model) -> tuple[Sites, Floats]:
    """A row for each site of each term: that site, the padded prefix, and the single spin. And their coefficients."""
    width = max(2, model.max_order)
    entries = [np.empty((0, width), np.int32)]
    values = [np.empty(0)]
    for terms in model.terms:
        for place in range(terms.order):
            others = np.delete(terms.sites, place, axis=1)
            rows = np.full((len(others), width), model.n, np.int32)
            rows[:, 0] = terms.sites[:, place]
            rows[:, 1 : terms.order - 1] = others[:, 1:]
            rows[:, -1] = others[:, 0]
            entries.append(rows)
            values.append(terms.values)

    joined = np.concatenate(entries)
    order = np.lexsort(joined[:, :-1].T[::-1])
    return joined[order], np.concatenate(values)[order]
