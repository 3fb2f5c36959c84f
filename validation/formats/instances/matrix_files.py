"""The files that hold a matrix of couplings: Matrix Market, and SciPy's sparse .npz."""

import io
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from sampler.build import MAX_SITES
from sampler.model import Floats
from sampler.runtime.limits import InputError
from validation.formats.files import well_formed
from validation.formats.instances.matrices import from_matrix
from validation.formats.instances.options import Options
from validation.formats.instances.stated import Stated, too_many_sites
from validation.formats.table import Table
from validation.formats.table_text import read_table

MARKET_BANNER = "%%matrixmarket"


@dataclass(frozen=True)
class _Banner:
    """The four words after %%MatrixMarket, such as `matrix coordinate real general`."""

    subject: str
    layout: str
    entry_type: str
    symmetry: str

    @property
    def is_sparse(self) -> bool:
        return self.layout == "coordinate"

    @property
    def lists_one_triangle(self) -> bool:
        return self.symmetry != "general"

    @property
    def row_width(self) -> int:
        """A sparse entry has its row and column, and a value unless only the pattern is given."""
        if not self.is_sparse:
            return 1
        return 2 if self.entry_type == "pattern" else 3

    def as_real(self) -> str:
        entry_type = "pattern" if self.entry_type == "pattern" else "real"
        return f"%%MatrixMarket {self.subject} {self.layout} {entry_type} {self.symmetry}"


def read_matrix_market(text: str, options: Options) -> Stated:
    """SciPy's reader takes any prefix of a cell for its number, so the cells are checked and respelled first."""
    from scipy.io import mmread

    banner = _banner_of(text)
    table = read_table(re.sub(r'(?m)^[ \t"]*%.*$', "", text))
    _require_entries_fit(table, banner)

    plain = "\n".join([banner.as_real(), *table.rows, ""])
    plain = plain.replace(" +", " ").replace("\n+", "\n")
    with well_formed("Matrix Market file"):
        stated = from_matrix(mmread(io.BytesIO(plain.encode())), options)
    stated = replace(stated, format="Matrix Market", index_base=1)
    return stated.with_notes_first(*table.heading_notes())


def _banner_of(text: str) -> _Banner:
    line = next(line for line in text.split("\n") if MARKET_BANNER in line.lower())
    _, *words = re.findall(r"[a-z-]+", line.lower())
    banner = _Banner(*words) if len(words) == 4 else None
    if not banner or banner.layout not in ("coordinate", "array") or banner.entry_type == "complex":
        raise InputError(
            "the banner must be that of a real matrix, as `%%MatrixMarket matrix coordinate real general`"
        )
    if banner.symmetry == "skew-symmetric":
        raise InputError(
            "the matrix is skew-symmetric, so the two entries of each pair cancel, and it has no couplings"
        )
    return banner


def _require_entries_fit(table: Table, banner: _Banner) -> None:
    """The table's first row gives the sizes, and each other row is an entry."""
    sizes = table.numbers([0])[0]
    body = table.after(1)
    entries = body.all_numbers() if body.rows else np.empty((0, banner.row_width))

    promised = _promised_entries(table, sizes, banner)
    if promised != len(entries):
        cause = (
            f"it promises {promised:.0f} entries, and {len(entries)} follow: is the file cut short?"
        )
        raise table.error(0, cause)
    if entries.shape[1] != banner.row_width:
        cause = f"the row has {entries.shape[1]} values, which does not fit the banner"
        raise body.error(0, cause)

    if banner.is_sparse and banner.lists_one_triangle:
        rows, columns = entries[:, :2].T
        if (rows < columns).any() and (rows > columns).any():
            raise InputError(
                "the banner says that one triangle is listed, but there are entries on both sides"
            )


def _promised_entries(table: Table, sizes: Floats, banner: _Banner) -> float:
    """The sizes are the rows, the columns, and for a sparse matrix the entries."""
    length = 3 if banner.is_sparse else 2
    if len(sizes) != length or (sizes % 1).any() or not 1 <= sizes[0] == sizes[1]:
        raise table.error(0, "the size line must be that of a square matrix")
    n = float(sizes[0])
    if n > MAX_SITES:
        raise table.error(0, too_many_sites(n))

    if banner.is_sparse:
        return float(sizes[2])
    return n * (n + 1) / 2 if banner.lists_one_triangle else n**2


def from_sparse_file(data: bytes, options: Options) -> Stated:
    with well_formed("SciPy sparse file"):
        matrix: Any = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):  # its compiled loops trust the indices
            matrix.check_format(full_check=True)
        return replace(from_matrix(matrix, options), format="SciPy sparse matrix")
