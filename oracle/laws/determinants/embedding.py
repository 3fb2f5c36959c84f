"""A graph drawn without crossings, on the plane or on a square torus, whatever the numbers of its sites."""

from dataclasses import dataclass

import numpy as np

from oracle.cube import Indices
from sampler.model import Floats, Sites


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
    # at each site, from a neighbour to the bond's end here
    ends: list[dict[int, int]] = [{} for _ in range(n)]
    for bond, (i, j) in enumerate(bonds.tolist()):
        ends[i][j] = 2 * bond
        ends[j][i] = 2 * bond + 1
    if (grid := _torus_grid(ends)) is not None:
        return _on_torus(ends, grid)
    if len(bonds) > 3 * n:
        return None
    import networkx  # takes a fifth of a second

    planar, drawing = networkx.check_planarity(networkx.Graph(bonds.tolist()))
    if not planar:
        return None
    around = [
        [ends[i][j] for j in drawing.neighbors_cw_order(i)] if ends[i] else [] for i in range(n)
    ]
    return Embedding(around, _kasteleyn_signs(around, len(bonds)))


def _torus_grid(ends: list[dict[int, int]]) -> Indices | None:
    """The sites by row and column. A side of 4 is missed, as its rows look like squares; it is narrow anyway."""
    n = len(ends)
    if any(len(others) != 4 for others in ends):
        return None

    def corner(site: int, first: int, second: int) -> list[int]:
        return sorted(ends[first].keys() & ends[second].keys() - {site})

    def line(step: int) -> list[int]:
        sites = [0, step]
        while sites[-1] != 0 and len(sites) <= n:
            before, site = sites[-2:]
            sites.append(
                next(
                    (
                        other
                        for other in ends[site]
                        if other != before and not corner(site, before, other)
                    ),
                    0,
                )
            )
        return sites[:-1]

    rows = [line(min(ends[0]))]
    for first in line(min(ends[0].keys() - {rows[0][1], rows[0][-1]}))[1:]:
        above = rows[-1]
        row = [first]
        if len(above) * (len(rows) + 1) > n:
            return None
        for k in range(1, len(above)):
            row.append(next(iter(corner(above[k - 1], above[k], row[-1])), 0))
        rows.append(row)
    grid = np.array(rows)
    if min(grid.shape) < 3 or not np.array_equal(np.sort(grid, axis=None), np.arange(n)):
        return None
    return (
        grid if all(ends[site].keys() == set(others) for site, *others in _compass(grid)) else None
    )


def _compass(grid: Indices) -> list[list[int]]:
    """Each site, and then its neighbours to the east, south, west and north."""
    shifted = [
        np.roll(grid, shift, axis) for shift, axis in ((0, 0), (-1, 1), (-1, 0), (1, 1), (1, 0))
    ]
    return list(np.stack(shifted, axis=-1).reshape(-1, 5).tolist())


def _on_torus(ends: list[dict[int, int]], grid: Indices) -> Embedding:
    around = [[ends[site][other] for other in others] for site, *others in sorted(_compass(grid))]
    signs = _kasteleyn_signs(around, 2 * len(ends))
    onward = np.array(around)[grid]
    seams = onward[:, -1, 0] // 2, onward[-1, :, 1] // 2
    for seam, loop in zip(seams, (onward[0, :, 0], onward[:, 0, 1]), strict=True):
        # Going straight on passes from a later end of a site to an earlier one, which gives a sign each time.
        if np.prod(-signs[loop // 2] * (1 - 2 * (loop % 2))) > 0:
            signs[seam] *= -1
    return Embedding(around, signs, seams)


def _kasteleyn_signs(around: list[list[int]], bonds: int) -> Floats:
    """Round every face, the matrix's entries must multiply to -1. Faces are mended along a tree, leaves first."""
    following = [0] * (2 * bonds)
    turn = [1] * (2 * bonds)
    for site in filter(None, around):
        for end, after in zip(site, [*site[1:], site[0]], strict=True):
            following[end] = after
        turn[site[-1]] = -1
    face_of = [-1] * (2 * bonds)
    faces = list[list[int]]()
    products = []
    for end in range(2 * bonds):
        walk = []
        product = 1
        while face_of[end] < 0:
            face_of[end] = len(faces)
            walk.append(end)
            product *= (1 - 2 * (end % 2)) * turn[end ^ 1]
            end = following[end ^ 1]
        if walk:
            faces.append(walk)
            products.append(product)
    signs = np.ones(bonds)
    seen = [False] * len(faces)
    for root in range(len(faces)):
        tree = [] if seen[root] else [(root, -1)]
        seen[root] = True
        for face, _ in tree:
            for end in faces[face]:
                if not seen[other := face_of[end ^ 1]]:
                    seen[other] = True
                    tree.append((other, end))
        for face, end in reversed(tree[1:]):
            if products[face] > 0:
                signs[end // 2] = -1
                products[face_of[end]] *= -1
    return signs
