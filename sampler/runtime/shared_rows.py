"""Arrays with a row for each chain, where all the chains may share one row: as when a block is the whole model."""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from .arrays import Floats


def repeated(array: Floats, count: int) -> Floats:
    """`count` rows that are all the one row of `array`, and take no more memory."""
    return as_strided(array, (count, *array.shape[1:]), (0, *array.strides[1:]))


def distinct(array: Floats) -> Floats:
    """The one row of a `repeated` array; any other array as it is."""
    return array if array.strides[0] else array[:1]


def rows_of(array: Floats, rows: slice | NDArray[np.int64]) -> Floats:
    """Those rows, or the one that stands for them all."""
    return array[:1] if len(distinct(array)) == 1 else array[rows]
