"""The files that hold a matrix of couplings: Matrix Market, and SciPy's sparse .npz."""

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sampler.build import MAX_SITES
from sampler.runtime.limits import InputError
from validation.formats.files import well_formed
from validation.formats.instances.matrices import from_matrix
from validation.formats.instances.stated import Options, Stated, too_many_sites
from validation.formats.table import read_table

MARKET_BANNER = "%%matrixmarket"


def read_matrix_market(text: str, options: Options) -> Stated:
    """SciPy's reader takes any prefix of a cell for its number, so the cells are checked and respelled first."""
    from scipy.io import mmread

    banner = next(line for line in text.split("\n") if MARKET_BANNER in line.lower())
    words = re.findall(r"[a-z-]+", banner.lower())[1:]
    if len(words) != 4 or words[1] not in ("coordinate", "array") or words[2] == "complex":
        raise InputError(
            "the banner must be that of a real matrix, as `%%MatrixMarket matrix coordinate real general`"
        )
    if words[3] == "skew-symmetric":
        raise InputError(
            "the matrix is skew-symmetric, so the two entries of each pair cancel, and it has no couplings"
        )
    table = read_table(re.sub(r'(?m)^[ \t"]*%.*$', "", text))
    sizes = table.numbers([0])[0]
    entries = table.after(1)
    numbers = entries.numbers(range(len(entries.rows))) if entries.rows else np.empty((0, 3))
    listed = words[1] == "coordinate"
    if len(sizes) != 2 + listed or (sizes % 1).any() or not 1 <= sizes[0] == sizes[1]:
        raise table.error(0, "the size line must be that of a square matrix")
    if sizes[0] > MAX_SITES:
        raise table.error(0, too_many_sites(sizes[0]))
    promised = (
        sizes[2]
        if listed
        else sizes[0] ** 2
        if words[3] == "general"
        else sizes[0] * (sizes[0] + 1) / 2
    )
    if promised != len(numbers):
        raise table.error(
            0,
            f"it promises {promised:.0f} entries, and {len(numbers)} follow: is the file cut short?",
        )
    if len(numbers) and numbers.shape[1] != (3 - (words[2] == "pattern") if listed else 1):
        raise entries.error(
            0, f"the row has {numbers.shape[1]} values, which does not fit the banner"
        )
    if (
        listed
        and words[3] != "general"
        and len(set(np.sign(numbers[:, 0] - numbers[:, 1])) - {0}) > 1
    ):
        raise InputError(
            "the banner says that one triangle is listed, but there are entries on both sides"
        )
    words[2] = "pattern" if words[2] == "pattern" else "real"
    plain = (
        "\n".join([f"%%MatrixMarket {' '.join(words)}", *table.rows, ""])
        .replace(" +", " ")
        .replace("\n+", "\n")
    )
    with well_formed("Matrix Market file"):
        stated = from_matrix(mmread(io.BytesIO(plain.encode())), options)
    return replace(
        stated,
        format="Matrix Market",
        index_base=1,
        notes=(*table.skipped(table.headings), *stated.notes),
    )


def from_sparse_file(data: bytes, options: Options) -> Stated:
    with well_formed("SciPy sparse file"):
        matrix: Any = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):  # its compiled loops trust the indices
            matrix.check_format(full_check=True)
        return replace(from_matrix(matrix, options), format="SciPy sparse matrix")
