"""A graph drawn without crossings, on the plane or on a square torus, whatever the numbers of its sites."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ....sampler.model import Floats, Sites
from ...cube import Indices

Ends = list[dict[int, int]]  # at each site, from a neighbour to the end of their bond that is here

# The first two of a site's ends on a torus.
EAST = 0
SOUTH = 1


@dataclass(frozen=True, eq=False)
class Embedding:
    """Bond e has the two ends 2e and 2e + 1, at its first site and its second. `around[i]` lists site i's in turn.

    `signs` orient the bonds so that every loop counts positively. On a torus that holds for the loops that go round
    it one way or neither, and `seams` are the two sets of bonds that wrap.
    """

    around: list[list[int]]
    signs: Floats
    seams: tuple[Indices, ...] = ()


def embed(n: int, bonds: Sites) -> Embedding | None:
    """None if the graph is neither planar nor a square torus."""
    ends: Ends = [{} for _ in range(n)]
    for bond, (i, j) in enumerate(bonds.tolist()):
        ends[i][j] = 2 * bond
        ends[j][i] = 2 * bond + 1

    grid = _torus_grid(ends)
    if grid is not None:
        return _on_torus(ends, grid)

    import networkx  # takes a fifth of a second

    is_planar, drawing = networkx.check_planarity(networkx.Graph(bonds.tolist()))
    if not is_planar:
        return None
    around = []
    for site, own in enumerate(ends):
        clockwise = drawing.neighbors_cw_order(site) if own else ()
        around.append([own[other] for other in clockwise])
    return Embedding(around, _kasteleyn_signs(around, len(bonds)))


def _torus_grid(ends: Ends) -> Indices | None:
    """The sites by row and column. A side of 4 is missed, as its rows look like squares; it is narrow anyway."""
    if any(len(others) != 4 for others in ends):
        return None

    # A row and a column through site 0, and the rest by completing squares. That is right if the graph is a torus.
    first_row = _line(ends, min(ends[0]))
    off_the_row = ends[0].keys() - {first_row[1], first_row[-1]}
    first_column = _line(ends, min(off_the_row))
    shape = len(first_column), len(first_row)
    if min(shape) < 3 or shape[0] * shape[1] != len(ends):
        return None

    rows = [first_row]
    for first in first_column[1:]:
        above = rows[-1]
        row = [first]
        for k in range(1, len(above)):
            corners = _corners(ends, above[k - 1], above[k], row[-1])
            row.append(min(corners, default=0))
        rows.append(row)

    grid = np.array(rows)
    has_each_site_once = len(np.unique(grid)) == len(ends)
    has_its_bonds = all(ends[site].keys() == set(others) for site, *others in _compass(grid))
    return grid if has_each_site_once and has_its_bonds else None


def _corners(ends: Ends, site: int, first: int, second: int) -> set[int]:
    """The sites that complete a square with `site` and these two of its neighbours."""
    return (ends[first].keys() & ends[second].keys()) - {site}


def _line(ends: Ends, second: int) -> list[int]:
    """From site 0 through `second`, and straight on until it closes. A step is straight if it turns no corner."""
    sites = [0, second]
    while sites[-1] != 0 and len(sites) <= len(ends):
        before, site = sites[-2:]
        onward = [other for other in ends[site] if other != before]
        straight = (other for other in onward if not _corners(ends, site, before, other))
        sites.append(next(straight, 0))
    return sites[:-1]


def _compass(grid: Indices) -> list[list[int]]:
    """Each site, and then its neighbours to the east, south, west and north."""
    shifted = [np.roll(grid, shift, axis) for shift in (-1, 1) for axis in (1, 0)]
    return list(np.stack([grid, *shifted], axis=-1).reshape(-1, 5).tolist())


def _on_torus(ends: Ends, grid: Indices) -> Embedding:
    around = [[ends[site][other] for other in others] for site, *others in sorted(_compass(grid))]
    signs = _kasteleyn_signs(around, 2 * len(ends))

    ends_at = np.array(around)[grid]  # (row, column, direction)
    seams = (ends_at[:, -1, EAST] // 2, ends_at[-1, :, SOUTH] // 2)
    loops = (ends_at[0, :, EAST], ends_at[:, 0, SOUTH])
    for seam, loop in zip(seams, loops, strict=True):
        entries = signs[loop // 2] * (1 - 2 * (loop % 2))
        # Going straight on passes from a later end of a site to an earlier one, which gives a sign each time.
        if np.prod(-entries) > 0:
            signs[seam] *= -1
    return Embedding(around, signs, seams)


def _kasteleyn_signs(around: list[list[int]], bonds: int) -> Floats:
    """Round every face, the matrix's entries must multiply to -1.

    A face's walk crosses a bond, turns to the next end round the site that it has come to, and so on. It meets a minus
    sign where it crosses from a bond's second end, and where it turns from a site's last end to its first.

    Changing a bond's sign changes the products of the two faces beside it. So the faces are mended along a spanning
    tree, leaves first, each by the bond that leads to its parent.
    """
    import networkx

    ends = np.arange(2 * bonds)
    following = np.empty_like(ends)
    is_last = np.zeros_like(ends)
    for own in filter(None, around):
        following[own] = [*own[1:], own[0]]
        is_last[own[-1]] = 1
    steps = coo_array((np.ones(len(ends)), (ends, following[ends ^ 1])), shape=(len(ends),) * 2)
    _, face = connected_components(steps, directed=False)
    minus_signs = np.bincount(face, ends % 2 + is_last[ends ^ 1])

    faces = networkx.Graph()
    faces.add_weighted_edges_from(zip(face[::2], face[1::2], range(bonds), strict=True), "bond")
    signs = np.ones(bonds)
    for parent, child in reversed(list(networkx.dfs_edges(faces))):
        if minus_signs[child] % 2 == 0:
            signs[faces[parent][child]["bond"]] = -1
            minus_signs[parent] += 1
    return signs
