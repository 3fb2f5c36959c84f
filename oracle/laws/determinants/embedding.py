"""A graph drawn without crossings, on the plane or on a square torus, whatever the numbers of its sites."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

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
    if len(bonds) > 3 * n:  # by Euler's formula, no planar graph has so many
        return None
    return _on_plane(ends, bonds)


def _on_plane(ends: Ends, bonds: Sites) -> Embedding | None:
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
    grid = _guessed_grid(ends)
    if grid is None or min(grid.shape) < 3:
        return None

    has_each_site_once = np.array_equal(np.sort(grid, axis=None), np.arange(len(ends)))
    if not has_each_site_once:
        return None
    has_its_bonds = all(ends[site].keys() == set(others) for site, *others in _compass(grid))
    return grid if has_its_bonds else None


def _guessed_grid(ends: Ends) -> Indices | None:
    """A row and a column through site 0, and the rest by completing squares. It is right if the graph is a torus."""
    first_row = _line(ends, min(ends[0]))
    off_the_row = ends[0].keys() - {first_row[1], first_row[-1]}
    first_column = _line(ends, min(off_the_row))
    if len(first_row) * len(first_column) > len(ends):
        return None

    rows = [first_row]
    for first in first_column[1:]:
        above = rows[-1]
        row = [first]
        for k in range(1, len(above)):
            corners = _corners(ends, above[k - 1], above[k], row[-1])
            row.append(min(corners, default=0))
        rows.append(row)
    return np.array(rows)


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
    east = np.roll(grid, -1, axis=1)
    south = np.roll(grid, -1, axis=0)
    west = np.roll(grid, 1, axis=1)
    north = np.roll(grid, 1, axis=0)
    return list(np.stack([grid, east, south, west, north], axis=-1).reshape(-1, 5).tolist())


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


class _Faces(NamedTuple):
    """The ends that each face's walk leaves by, and the face `of_end`.

    `products` are those of the matrix's entries round each face, if every bond has the sign +1.
    """

    walks: list[list[int]]
    of_end: list[int]
    products: list[int]


def _kasteleyn_signs(around: list[list[int]], bonds: int) -> Floats:
    """Round every face, the matrix's entries must multiply to -1.

    Changing a bond's sign changes the products of the two faces beside it. So the faces are mended along a spanning
    tree, leaves first, each by the bond that leads to its parent.
    """
    faces = _faces(around, bonds)
    signs = np.ones(bonds)
    for face, parents_end in reversed(_spanning_forest(faces)):
        if faces.products[face] > 0:
            signs[parents_end // 2] = -1
            faces.products[faces.of_end[parents_end]] *= -1
    return signs


def _faces(around: list[list[int]], bonds: int) -> _Faces:
    """A face's walk crosses a bond, turns to the next end round the site that it has come to, and so on."""
    following = [0] * (2 * bonds)
    turn_sign = [1] * (2 * bonds)  # -1 from a site's last end back to its first
    for ends in filter(None, around):
        for end, after in zip(ends, [*ends[1:], ends[0]], strict=True):
            following[end] = after
        turn_sign[ends[-1]] = -1

    faces = _Faces(walks=[], of_end=[-1] * (2 * bonds), products=[])
    for start in range(2 * bonds):
        walk = []
        product = 1
        end = start
        while faces.of_end[end] < 0:
            faces.of_end[end] = len(faces.walks)
            walk.append(end)
            far_end = end ^ 1
            crossing_sign = -1 if end % 2 else 1
            product *= crossing_sign * turn_sign[far_end]
            end = following[far_end]
        if walk:
            faces.walks.append(walk)
            faces.products.append(product)
    return faces


def _spanning_forest(faces: _Faces) -> list[tuple[int, int]]:
    """Each face but the roots, breadth first, with the end in its parent's walk whose bond lies between them."""
    seen = [False] * len(faces.walks)
    branches = []
    for root in range(len(faces.walks)):
        if seen[root]:
            continue
        seen[root] = True
        queue = deque([root])
        while queue:
            for end in faces.walks[queue.popleft()]:
                beside = faces.of_end[end ^ 1]
                if not seen[beside]:
                    seen[beside] = True
                    queue.append(beside)
                    branches.append((beside, end))
    return branches
