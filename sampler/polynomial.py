"""H and its gradient, as the multilinear polynomial on [-1, 1]^n."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from .kernels.small_models import small_gradient
from .layout import Faces, Packed, layout_of
from .model import Floats, Model, Sites
from .runtime.compiled import compiled
from .runtime.lanes import FEW_LANES
from .runtime.limits import InputError
from .runtime.runs import Meter
from .stacking import stacked

TILE = 2**16  # numbers in a tile of monomials: they stay in the second-level cache
WIDE_TILE = 512  # points in a tile at least, below which the matrix product slows down
UNPACKED_TILE = 2**18  # coefficients
BATCH = 2**21  # numbers in the points that are evaluated at once


class Metered:
    """What a user's part is given for a model or a block. It charges each read to the run."""

    def read(self, points: ArrayLike, is_gradient: bool) -> Floats:
        raise NotImplementedError


def hamiltonian(model: Model | Metered, points: ArrayLike) -> Floats:
    """H at each point. `points` has shape (..., n)."""
    if isinstance(model, Metered):
        return model.read(points, is_gradient=False)
    array = _checked(model, points)
    values = np.empty(array.size // model.n)
    for rows, columns in _batches(array):
        values[rows] = model.offset + model.field @ columns
        for faces in layout_of(model).faces:
            # Euler's identity for a homogeneous polynomial of degree p: <x, grad> = p H.
            values[rows] += np.einsum("ij,ij->j", columns, _contract(faces, columns)) / faces.order
    return values.reshape(array.shape[:-1])


def gradient(model: Model | Metered, points: ArrayLike) -> Floats:
    """The gradient of H at each point. At a corner of the cube it equals the discrete gradient."""
    if isinstance(model, Metered):
        return model.read(points, is_gradient=True)
    array = _checked(model, points)
    values = np.empty((array.size // model.n, model.n))
    for rows, columns in _batches(array):
        values[rows] = coupling_gradient(model, columns, Meter()).T + model.field
    return values.reshape(array.shape)


def coupling_gradient(
    model: Model, columns: Floats, meter: Meter, tolerance: float = 0.0
) -> Floats:
    """The gradient less the field, at points held as columns: one round, charged for one point.

    In the cube, single precision may move an entry by up to `tolerance`.
    """
    layout = layout_of(model)
    meter.read(layout.multiply_adds)
    if columns.shape[1] >= FEW_LANES and (couplings := stacked(model, tolerance)):
        total = np.empty(columns.shape)
        small_gradient(couplings, np.ascontiguousarray(columns), total)
        return total
    total = _contract(layout.faces[0], columns) if layout.faces else np.zeros_like(columns)
    for faces in layout.faces[1:]:
        total += _contract(faces, columns)
    return total


def _contract(faces: Faces, columns: Floats) -> Floats:
    """The gradient of one order's terms, at `columns` of shape (n, points)."""
    n, points = columns.shape
    count = len(faces.sites)
    if faces.order == 2 and count == n and not isinstance(faces.weights, Packed):
        return np.asarray(faces.weights.T @ columns)

    # How many faces, and how many points, go into one matrix product.
    if isinstance(faces.weights, csr_array):
        width = min(points, max(8, TILE // count))
        height = count
    else:
        width = min(points, max(WIDE_TILE, TILE // count))
        height = min(count, max(4 * n, TILE // width))
    if isinstance(faces.weights, Packed):
        height = max(1, min(height, UNPACKED_TILE // n))

    total = np.empty((n, points))
    for left in range(0, points, width):
        tile = np.ascontiguousarray(columns[:, left : left + width])
        part = faces.weights[:height].T @ _monomials(faces.sites[:height], tile)
        for top in range(height, count, height):
            rows = slice(top, top + height)
            part += faces.weights[rows].T @ _monomials(faces.sites[rows], tile)
        total[:, left : left + width] = part
    return total


@compiled
def _monomials(faces: Sites, columns: Floats) -> Floats:
    points = columns.shape[1]
    products = np.empty((len(faces), points))
    for f in range(len(faces)):
        product = products[f]
        first = columns[faces[f, 0]]
        if faces.shape[1] == 1:
            product[:] = first
            continue
        second = columns[faces[f, 1]]
        for point in range(points):
            product[point] = first[point] * second[point]
        for site in faces[f, 2:]:
            factor = columns[site]
            for point in range(points):
                product[point] *= factor[point]
    return products


def _checked(model: Model, points: ArrayLike) -> Floats:
    array = np.asarray(points)
    if array.shape[-1:] != (model.n,):
        raise InputError(f"points must have shape (..., {model.n}); got {array.shape}")
    return array


def _batches(points: Floats) -> Iterator[tuple[slice, Floats]]:
    flat = points.reshape(-1, points.shape[-1])
    size = max(1, BATCH // flat.shape[1])
    for start in range(0, len(flat), size):
        rows = slice(start, start + size)
        yield rows, np.ascontiguousarray(flat[rows].T, dtype=np.float64)
