"""Numbers that no term names. Either they are free spins, or the others are only labels, as those of qubits are."""

from dataclasses import replace

import numpy as np

from ....oracle.cube import Indices
from ....sampler.runtime.limits import InputError
from .stated import Group, Stated, labelled


def with_gaps_settled(stated: Stated, gaps: str | None, index_base: int | None = 0) -> Stated:
    """Unless `gaps` says which, the numbers are labels if most are unused. `index_base` is None if nothing gave it."""
    used = _used_sites(stated)
    unused = stated.n - len(used)
    if not unused:
        return stated
    may_count_from_one = index_base is None and bool(used[0] > 0)
    if gaps == "labels" or (gaps is None and unused > len(used)):
        return _with_labels(stated, used, may_count_from_one)

    other_sizes = {len(used): "--gaps labels"}
    unexplained = unused
    if may_count_from_one:
        if not gaps:
            raise InputError(
                "site 0 is in no term; give --index-base 1 if the sites count from 1, "
                "or --index-base 0 to keep it as a free spin"
            )
        stated = stated.with_notes(
            "site 0 is in no term and was kept as a free spin; if sites count from 1, give --index-base 1"
        )
        other_sizes[stated.n - 1] = "--index-base 1"
        unexplained -= 1
    if unexplained > 0 and not gaps:
        stated = stated.with_notes(
            f"{unused:,} sites are in no term and were kept as free spins; if they are gaps, give --gaps labels"
        )
    return replace(stated, other_sizes=other_sizes)


def with_free_sites_noted(stated: Stated) -> Stated:
    """For a file that states its size. A chip's file states all of its qubits, and may use only a few."""
    used = len(_used_sites(stated))
    if used >= stated.n / 2:
        return stated
    unused = stated.n - used
    note = f"{unused:,} sites are in no term and were kept as free spins; to leave them out, give --gaps labels"
    return replace(stated.with_notes(note), other_sizes={used: "--gaps labels"})


def _used_sites(stated: Stated) -> Indices:
    return np.unique(np.concatenate([sites.ravel() for sites, _ in stated.groups]))


def _with_labels(stated: Stated, used: Indices, may_count_from_one: bool) -> Stated:
    unused = stated.n - len(used)
    note = (
        f"the {len(used):,} numbers that occur were taken as labels, in rising order; to keep the other "
        f"{unused:,} as free spins, give --gaps spins"
    )
    other_sizes = {}
    if may_count_from_one and unused > 1:
        other_sizes[stated.n - 1] = "--gaps spins --index-base 1"
    other_sizes[stated.n] = "--gaps spins"

    groups: list[Group] = [
        (np.searchsorted(used, sites), values) for sites, values in stated.groups
    ]
    renumbered = replace(stated.with_notes(note), groups=groups, other_sizes=other_sizes)
    labels = used + (stated.index_base or 0)
    return labelled(renumbered, labels.tolist())
