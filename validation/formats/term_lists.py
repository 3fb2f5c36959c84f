"""Text with one term a line: pspin's own, dimod's COO, Chook's, and Gset edge lists."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from sampler.build import MAX_COEFFICIENT, MAX_ORDER, MAX_SITES
from sampler.runtime.limits import InputError
from validation.formats.native import TEXT_VERSION
from validation.formats.stated import Group, Stated, constant
from validation.formats.stored import require_version
from validation.formats.table import Table, is_number

CHOICES = {"convention": ("energy", "log-weight"), "vartype": ("spin", "binary")}


@dataclass(frozen=True)
class Header:
    """What the comments state. Other KEY=VALUE comments are the author's own."""

    convention: str | None
    vartype: str | None
    n: int | None
    terms: int | None
    offset: float
    betas: dict[int, float] | None
    versioned: bool


def read_header(table: Table) -> Header:
    words: dict[str, str] = {}
    numbers: dict[str, float] = {}
    versioned = any(key == "pspin_format" for _, key, _ in table.settings)
    for line, key, value in table.settings:
        if key in CHOICES:
            word = value.lower().replace("_", "-")
            if word not in CHOICES[key] or words.setdefault(key, word) != word:
                raise InputError(f"line {line}: {key} must be {' or '.join(CHOICES[key])}, once; got {value[:40]!r}")
        elif versioned and (key in ("pspin_format", "n", "terms", "offset") or key.removeprefix("beta_").isdecimal()):
            number = float(value.replace(",", ".").lower().replace("d", "e")) if is_number(value) else math.nan
            if not math.isfinite(number) or (key in ("pspin_format", "n", "terms") and not number.is_integer()):
                raise InputError(f"line {line}: {key} cannot be {value[:40]!r}")
            numbers[key] = number
    if versioned:
        require_version(int(numbers["pspin_format"]), TEXT_VERSION)
    betas = {int(key[5:]): value for key, value in numbers.items() if key.startswith("beta_")}
    n, terms = (int(numbers[key]) if key in numbers else None for key in ("n", "terms"))
    offset = numbers.get("offset", 0.0)
    return Header(words.get("convention"), words.get("vartype"), n, terms, offset, betas or None, versioned)


def read_terms(table: Table, header: Header, index_base: int | None, both_orders: str | None) -> Stated:
    """`i i v` is a field, as in COO. A `# vartype=` header with no convention is dimod's, which means energy."""
    if header.terms is not None and (header.terms != len(table.rows) or not table.ends_in_newline):
        raise table.error(-1, f"the header promises {header.terms} whole lines of terms: is the file cut short?")
    is_coo, base = bool(header.vartype and not header.convention), index_base or 0
    groups = _groups(table, range(len(table.rows)), base, header.n, both_orders, is_coo)
    n = header.n if header.n is not None else 1 + max(int(sites.max(initial=0)) for sites, _ in groups)
    if not is_coo:
        _refuse_missing_coefficient(table, n + base)
    notes = table.skipped(table.headings)
    if index_base is None and header.n is None and not any((sites == 0).any() for sites, _ in groups):
        notes.append("site 0 is in no term and was kept as a free spin; if sites count from 1, give --index-base 1")
    return Stated(
        "dimod COO" if is_coo else "term list",
        n,
        [*groups, constant(header.offset)],
        "energy" if is_coo else header.convention,
        is_coo,
        "spin" if header.versioned and not header.vartype else header.vartype,
        base,
        betas=header.betas,
        notes=tuple(notes),
    )


def looks_like_gset(table: Table) -> bool:
    """`n m`, then rows of three whose sites count from 1."""
    first, edges = table.rows[0].split(), [row.split() for row in table.rows[1:200]]
    if len(first) != 2 or not all(cell.isdecimal() and cell.strip("0") for cell in first) or not edges:
        return False
    return len(edges[0]) == 3 and not any(len(edge) > 3 or "0" in edge[:2] for edge in edges)


def read_gset(table: Table, header: Header, both_orders: str | None) -> Stated:
    sizes = table.numbers([0])[0]
    if len(sizes) != 2 or (sizes % 1).any() or not 1 <= sizes[0] <= MAX_SITES:
        raise table.error(0, f"a Gset file starts with its numbers of sites (at most {MAX_SITES:,}) and of edges")
    n, edges = map(int, sizes)
    if edges != len(table.rows) - 1:
        raise table.error(
            0,
            f"this Gset header promises {edges} edges, and {len(table.rows) - 1} follow: is the file cut short? "
            "If the line is a field term, give --format terms",
        )
    groups = _groups(table, range(1, len(table.rows)), 1, n, both_orders, True)
    if any(sites.shape[1] == 1 for sites, _ in groups):
        loop = next(i for i in range(1, len(table.rows)) if len(set(table.numbers([i])[0, :2])) == 1)
        raise table.error(loop, "the edge joins a site to itself")
    convention, notes = header.convention or "energy", tuple(table.skipped(table.headings))
    return Stated("Gset", n, groups, convention, not header.convention, header.vartype or "spin", 1, notes=notes)


def _groups(
    table: Table, chosen: range, base: int, n: int | None, both_orders: str | None, only_pairs: bool
) -> list[Group]:
    by_width = defaultdict(list)
    for index in chosen:
        by_width[len(table.rows[index].split())].append(index)
    groups: list[Group] = []
    limit = min(n or MAX_SITES, MAX_SITES)
    for width, indices in by_width.items():
        if not 2 <= width <= MAX_ORDER + 1 or (only_pairs and width != 3):
            table.numbers(indices[:1])
            wanted = "two sites" if only_pairs else f"1 to {MAX_ORDER} sites"
            raise table.error(indices[0], f"a term is {wanted} and a coefficient; the row has {width} value(s)")
        numbers = table.numbers(indices)
        sites, values = numbers[:, :-1] - base, numbers[:, -1]
        if (bad := (sites % 1 != 0) | (sites < 0) | (sites >= limit)).any():
            row, column = np.argwhere(bad)[0]
            cause = f"site {numbers[row, column]:.15g} is not a whole number from {base} to {limit - 1 + base:,}"
            raise table.error(indices[row], cause)
        if (huge := np.abs(values) > MAX_COEFFICIENT).any():
            raise table.error(indices[int(huge.argmax())], f"the coefficient is above {MAX_COEFFICIENT:g} in size")
        sites = sites.astype(np.int64)
        repeated = (np.diff(np.sort(sites), axis=1) == 0).any(axis=1)
        if repeated.any():
            if width != 3:
                raise table.error(indices[int(np.argmax(repeated))], "the term names a site twice")
            groups.append((sites[repeated, :1], values[repeated]))
        group = sites[~repeated], values[~repeated]
        groups.append(
            _one_order(table, np.array(indices)[~repeated].tolist(), group, both_orders) if width == 3 else group
        )
    return groups


def _one_order(table: Table, indices: list[int], pairs: Group, both_orders: str | None) -> Group:
    """`i j` beside `j i` may be two terms or one symmetric entry, which differ by a factor of 2."""
    sites, values = pairs
    keys, descending = sites.min(axis=1) * MAX_SITES + sites.max(axis=1), sites[:, 0] > sites[:, 1]
    mirrored = np.isin(keys, np.intersect1d(keys[descending], keys[~descending]))
    if both_orders == "add" or not mirrored.any():
        return pairs
    _, pair = np.unique(keys, return_inverse=True)
    unequal = mirrored & (np.bincount(pair, np.where(descending, -values, values))[pair] != 0)
    if both_orders == "once" and not unequal.any():
        return sites[~(mirrored & descending)], values[~(mirrored & descending)]
    first = int(np.argmax(unequal if both_orders else mirrored))
    second = int(np.argmax((keys == keys[first]) & (descending != descending[first])))
    remedy = "with another value" if both_orders else "so give --both-orders add (two terms) or once (one coupling)"
    raise table.error(
        indices[second], f"line {table.lines[indices[first]]} lists this pair in the other order, {remedy}"
    )


def _refuse_missing_coefficient(table: Table, sites: int) -> None:
    """A row that lost its coefficient still reads as a term, of one order less. Refuse the likely cases."""
    whole = [index for index, row in enumerate(table.rows) if row.rsplit(None, 1)[-1].lstrip("+-").isdecimal()]
    last = len(table.rows) - 1
    if len(whole) > last >= 2 and all(
        len(cells := row.split()) == 2 and float(cells[0]) < float(cells[1]) for row in table.rows
    ):
        raise table.error(0, "every row looks like an edge with no coefficient; if these are fields, write them as 1.0")
    widths = [len(row.split()) for row in table.rows[-2:]]
    cut = [last] if whole[-1:] == [last] and not table.ends_in_newline and widths[-1] < widths[0] else []
    for index in cut + (whole if len(whole) == 1 and last >= 3 else []):
        *_, site, coefficient = table.numbers([index])[0]
        if site < coefficient < sites:
            raise table.error(
                index,
                f"the row seems to lack its coefficient: is it cut short? "
                f"If {coefficient:g} is one, write {coefficient:.1f}",
            )
