"""The files that hold a matrix of couplings: Matrix Market, SciPy's sparse .npz, and J with h in an archive."""

import io
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sampler.build import MAX_SITES
from sampler.runtime.limits import InputError
from validation.formats.files import well_formed
from validation.formats.instances.matrices import from_matrix
from validation.formats.instances.stated import Options, Stated, constant
from validation.formats.instances.term_lists import from_rows
from validation.formats.table import read_table

MARKET_BANNER = "%%matrixmarket"
COUPLING_NAMES = ("j", "q", "w", "couplings", "coupling", "weights", "quadratic", "jij")
OWN = ("offset", "vartype", "edges")
FIELD_NAMES = ("h", "b", "field", "fields", "bias", "biases", "linear")


def read_matrix_market(text: str, options: Options) -> Stated:
    """SciPy's reader takes any prefix of a cell for its number, so the cells are checked and respelled first."""
    from scipy.io import mmread

    banner = next(line for line in text.split("\n") if MARKET_BANNER in line.lower())
    words = re.findall(r"[a-z-]+", banner.lower())[1:]
    if len(words) != 4 or words[1] not in ("coordinate", "array") or words[2] == "complex":
        raise InputError("the banner must be that of a real matrix, as `%%MatrixMarket matrix coordinate real general`")
    table = read_table(re.sub(r'(?m)^[ \t"]*%.*$', "", text))
    sizes, entries = table.numbers([0])[0], table.after(1)
    numbers = entries.numbers(range(len(entries.rows))) if entries.rows else np.empty((0, 3))
    listed = words[1] == "coordinate"
    if len(sizes) != 2 + listed or (sizes % 1).any() or not 1 <= sizes[0] == sizes[1] <= MAX_SITES:
        raise table.error(0, "the size line must be that of a square matrix")
    promised = sizes[2] if listed else sizes[0] ** 2 if words[3] == "general" else sizes[0] * (sizes[0] + 1) / 2
    if promised != len(numbers):
        raise table.error(0, f"it promises {promised:.0f} entries, and {len(numbers)} follow: is the file cut short?")
    if len(numbers) and numbers.shape[1] != (3 - (words[2] == "pattern") if listed else 1):
        raise entries.error(0, f"the row has {numbers.shape[1]} values, which does not fit the banner")
    if listed and words[3] != "general" and len(set(np.sign(numbers[:, 0] - numbers[:, 1])) - {0}) > 1:
        raise InputError("the banner says that one triangle is listed, but there are entries on both sides")
    words[2] = "pattern" if words[2] == "pattern" else "real"
    plain = "\n".join([f"%%MatrixMarket {' '.join(words)}", *table.rows, ""]).replace(" +", " ").replace("\n+", "\n")
    with well_formed("Matrix Market file"):
        stated = from_matrix(mmread(io.BytesIO(plain.encode())), options)
    return replace(stated, format="Matrix Market", index_base=1, notes=(*table.skipped(table.headings), *stated.notes))


def from_sparse_file(data: bytes, options: Options) -> Stated:
    with well_formed("SciPy sparse file"):
        matrix: Any = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):  # its compiled loops trust the indices
            matrix.check_format(full_check=True)
        return replace(from_matrix(matrix, options), format="SciPy sparse matrix")


def couplings_and_fields(named: Mapping[str, object]) -> tuple[str, str | None]:
    """Which of an archive's entries are J and h."""
    couplings, fields = ([name for name in named if name.lower() in names] for names in (COUPLING_NAMES, FIELD_NAMES))
    if len(named) == 1:
        return next(iter(named)), None
    if len(couplings) != 1 or len(fields) > 1:
        raise InputError(f"name the couplings J, and the fields h; it holds: {', '.join(named)[:200]}")
    return couplings[0], next(iter(fields), None)


def from_archive(format: str, arrays: Mapping[str, NDArray[Any]], options: Options) -> Stated:
    """J is a matrix, or the values of `edges`. The name Q stands for variables that are 0 or 1."""
    couplings, fields = couplings_and_fields(arrays)
    vartype = stated_vartype(arrays.get("vartype"), couplings)
    matrix: Any = arrays[couplings]
    field = arrays[fields] if fields else np.zeros(1)
    offset = arrays.get("offset", np.zeros(1))
    if field.dtype.kind not in "iuf" or offset.dtype.kind not in "iuf" or offset.size != 1:
        raise InputError("the fields must be numbers, and the offset one number")
    if "edges" in arrays and matrix.ndim == 1:
        with well_formed("list of edges"):
            edges = arrays["edges"]
            matrix = np.column_stack([edges if len(edges) == len(matrix) else edges.T, matrix])
        options = replace(options, format="terms")
    if matrix.ndim == 2 and matrix.shape[1] == 3 and (len(matrix) != 3 or options.format == "terms"):
        listed = _listed(matrix, field if fields else None, float(offset.item()), options)
        return replace(
            listed,
            vartype=vartype,
            notes=(*listed.notes, *unused_note([name for name in arrays if name not in (couplings, fields, *OWN)])),
        )
    stated = from_matrix(matrix, replace(options, vartype=vartype or options.vartype))
    if field.size not in (1, stated.n) or np.squeeze(field).ndim > 1:
        raise InputError(f"{fields} has shape {field.shape}, and {couplings} is for {stated.n} sites")
    if field.any() and matrix.diagonal().any() and "binary" not in (vartype, options.vartype):
        raise InputError(f"both {fields} and the diagonal of {couplings} could be the fields; set one of them to zero")
    extra = [(np.arange(stated.n)[:, None], np.resize(field, stated.n).astype(np.float64)), constant(offset.item())]
    used = (couplings, fields, "offset", "vartype")
    notes = (*stated.notes, *unused_note([name for name in arrays if name not in used]))
    said = f"{' and '.join(filter(None, (couplings, fields)))} in {format}"
    return replace(stated, format=said, groups=[*stated.groups, *extra], vartype=vartype, notes=notes)


def _listed(terms: NDArray[Any], field: NDArray[Any] | None, offset: float, options: Options) -> Stated:
    if terms.dtype.kind not in "iuf" or not len(terms):
        raise InputError("the terms must be numbers: two sites and a coefficient each")
    rows = [" ".join(map(repr, row)) for row in terms.astype(np.float64).tolist()]
    if field is not None:
        options = replace(options, index_base=base_beside(field.size, terms[:, :2].min(), terms[:, :2].max(), options))
        rows += [f"{site} {float(value)!r}" for site, value in enumerate(field.ravel(), options.index_base or 0)]
    return from_rows(rows, options, offset)


def base_beside(fields: int, least: float, most: float, options: Options) -> int:
    """Beside a list of that many fields, sites that end at the same number count from 1."""
    return int(least >= 1 and most == fields) if options.index_base is None else options.index_base


def stated_vartype(given: Any, couplings: str) -> str | None:
    if given is None:
        return "binary" if couplings == "Q" else None
    word = np.asarray(given).ravel()[:1].astype(str).tolist()
    if (vartype := "".join(word).lower()) not in ("spin", "binary"):
        raise InputError(f"its vartype is {vartype[:40]!r}, not SPIN or BINARY")
    return vartype


def unused_note(names: list[str]) -> list[str]:
    hint = "; a temperature is given by --inverse-temperature" * any(re.search("beta|temp|^T$", name) for name in names)
    return [f"these entries were not used: {', '.join(names)[:200]}{hint}"] * bool(names)
