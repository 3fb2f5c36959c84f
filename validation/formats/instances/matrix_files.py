"""The files that hold a matrix of couplings: Matrix Market, and SciPy's sparse .npz."""

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ....sampler.runtime.limits import InputError
from ..files import well_formed
from ..table import Table, read_numbers, require_count
from .matrices import from_matrix
from .options import Options
from .stated import Stated, require_sites

MARKET_BANNER = "%%matrixmarket"

_BANNER = re.compile(
    rf"{MARKET_BANNER}\W+matrix\W+(coordinate|array)\W+(?!complex)([a-z-]+)\W+([a-z-]+)",
    re.IGNORECASE,
)


def read_matrix_market(text: str, options: Options) -> Stated:
    """SciPy's reader takes any prefix of a cell for its number, so the cells are checked and respelled first."""
    from scipy.io import mmread

    found = _BANNER.search(text)
    if not found:
        raise InputError(
            "the banner must be that of a real matrix, as `%%MatrixMarket matrix coordinate real general`"
        )
    layout, entry_type, symmetry = map(str.lower, found.groups())
    if symmetry == "skew-symmetric":
        raise InputError(
            "the matrix is skew-symmetric, so the two entries of each pair cancel, and it has no couplings"
        )
    entry_type = "pattern" if entry_type == "pattern" else "real"
    width = {"pattern": 2, "real": 3}[entry_type] if layout == "coordinate" else 1
    table = read_numbers(re.sub(r'(?m)^[ \t"]*%.*$', "", text))
    _require_entries_fit(table, width, lists_one_triangle=symmetry != "general")

    banner = f"%%MatrixMarket matrix {layout} {entry_type} {symmetry}"
    plain = "\n".join([banner, *table.rows, ""]).replace("\t+", "\t").replace("\n+", "\n")
    with well_formed("Matrix Market file"):
        stated = from_matrix(mmread(io.BytesIO(plain.encode())), options)
    stated = replace(stated, format="Matrix Market", index_base=1)
    return stated.with_notes_first(*table.heading_notes())


def _require_entries_fit(table: Table, width: int, lists_one_triangle: bool) -> None:
    """The first row gives the rows, the columns, and if sparse the entries. Each other row has `width` cells."""
    is_sparse = width > 1
    sizes = table.at([0]).numbers()[0]
    if len(sizes) != 2 + is_sparse or (sizes % 1).any() or not 1 <= sizes[0] == sizes[1]:
        raise table.error(0, "the size line must be that of a square matrix")
    n = sizes[0]
    require_sites(n)

    body = table.after(1)
    body.require_width(width, "banner")
    entries = body.numbers() if body.rows else np.empty((0, width))
    in_full = n * (n + 1) / 2 if lists_one_triangle else n**2
    require_count(table.lines[0], sizes[2] if is_sparse else in_full, len(body.rows), "entries")
    if is_sparse and lists_one_triangle:
        rows, columns = entries[:, :2].T
        if (rows < columns).any() and (rows > columns).any():
            raise InputError(
                "the banner says that one triangle is listed, but there are entries on both sides"
            )


def from_sparse_file(data: bytes, options: Options) -> Stated:
    with well_formed("SciPy sparse file"):
        matrix: Any = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):  # its compiled loops trust the indices
            matrix.check_format(full_check=True)
        return replace(from_matrix(matrix, options), format="SciPy sparse matrix")
