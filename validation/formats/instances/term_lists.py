"""Text with one term a line: pspin's own, dimod's COO, Chook's, and Gset edge lists."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from sampler.build import MAX_COEFFICIENT, MAX_ORDER, MAX_SITES
from sampler.runtime.limits import InputError
from validation.formats.instances.first_line import Sizes
from validation.formats.instances.native import TEXT_VERSION
from validation.formats.instances.stated import (
    Group,
    Options,
    Stated,
    constant,
    labelled,
    too_many_sites,
)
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

    @property
    def is_coo(self) -> bool:
        """A `# vartype=` header with no convention is dimod's, which means energy."""
        return bool(self.vartype and not self.convention)


def read_header(table: Table) -> Header:
    words: dict[str, str] = {}
    numbers: dict[str, float] = {}
    versioned = any(key == "pspin_format" for _, key, _ in table.settings)
    for line, key, value in table.settings:
        if key in CHOICES:
            word = value.lower().replace("_", "-")
            if word not in CHOICES[key] or words.setdefault(key, word) != word:
                raise InputError(
                    f"line {line}: {key} must be {' or '.join(CHOICES[key])}, once; got {value[:40]!r}"
                )
        elif versioned and (
            key in ("pspin_format", "n", "terms", "offset") or key.removeprefix("beta_").isdecimal()
        ):
            number = (
                float(value.replace(",", ".").lower().replace("d", "e"))
                if is_number(value)
                else math.nan
            )
            if not math.isfinite(number) or (
                key in ("pspin_format", "n", "terms") and not number.is_integer()
            ):
                raise InputError(f"line {line}: {key} cannot be {value[:40]!r}")
            numbers[key] = number
    if versioned:
        require_version(int(numbers["pspin_format"]), TEXT_VERSION)
    betas = {int(key[5:]): value for key, value in numbers.items() if key.startswith("beta_")}
    n, terms = (int(numbers[key]) if key in numbers else None for key in ("n", "terms"))
    offset = numbers.get("offset", 0.0)
    return Header(
        words.get("convention"), words.get("vartype"), n, terms, offset, betas or None, versioned
    )


def read_terms(table: Table, header: Header, options: Options, n: int | None = None) -> Stated:
    """`i i v` is a field, as in COO. `n` is what a size header said."""
    if header.terms is not None and (header.terms != len(table.rows) or not table.ends_in_newline):
        raise table.error(
            -1, f"the header promises {header.terms} whole lines of terms: is the file cut short?"
        )
    base = options.index_base or 0
    n = n or header.n
    if n and n > MAX_SITES:
        raise InputError(too_many_sites(n))
    if not (header.versioned or options.format):
        _refuse_clauses(table)
    groups = term_groups(table, base, n, options.both_orders, header.is_coo)
    size = n if n is not None else 1 + max(int(sites.max(initial=0)) for sites, _ in groups)
    if not header.is_coo:
        _refuse_missing_coefficient(table, size + base)
    stated = Stated(
        "dimod COO" if header.is_coo else "term list",
        size,
        [*groups, constant(header.offset)],
        "energy" if header.is_coo else header.convention,
        header.is_coo,
        "spin" if header.versioned and not header.vartype else header.vartype,
        base,
        betas=header.betas,
        notes=(*table.skipped(table.headings), *_unused_settings(table, header)),
    )
    if n is not None and not options.gaps:
        return stated if header.versioned else _with_most_sites_free(stated)
    return with_gaps_settled(
        stated,
        options.gaps or ("labels" if header.is_coo and options.index_base != 0 else None),
        options.index_base,
    )


def _with_most_sites_free(stated: Stated) -> Stated:
    """A chip's file states all of its qubits, and uses a few."""
    used = len(np.unique(np.concatenate([sites.ravel() for sites, _ in stated.groups])))
    if used >= stated.n / 2:
        return stated
    note = f"{stated.n - used:,} sites are in no term and were kept as free spins; to leave them out, give --gaps labels"
    return replace(stated, notes=(*stated.notes, note), other_sizes={used: "--gaps labels"})


def _unused_settings(table: Table, header: Header) -> list[str]:
    matter = () if header.versioned else ("n", "beta", "temperature", "t")
    return [
        f"line {line}: {key}={value[:20]} in a comment was not used"
        for line, key, value in table.settings
        if key in matter
    ]


def from_rows(rows: list[str], options: Options, offset: float = 0.0) -> Stated:
    """Terms from an array or an object, spelled as the lines of a list would be."""
    table = Table(rows, list(range(1, len(rows) + 1)), [], [], True, "term")
    return read_terms(table, replace(read_header(table), offset=offset), options)


def with_gaps_settled(stated: Stated, gaps: str | None, index_base: int | None = 0) -> Stated:
    """Numbers that are in no term are free spins, or the others are labels, as those of qubits are.

    Left to itself, it takes them for labels if most of the numbers are unused.
    """
    used = np.unique(np.concatenate([sites.ravel() for sites, _ in stated.groups]))
    base = stated.index_base or 0
    if len(used) == stated.n:
        return stated
    unused = stated.n - len(used)
    from_one = index_base is None and used[0] > 0
    if gaps == "labels" or (gaps is None and unused > len(used)):
        groups: list[Group] = [
            (np.searchsorted(used, sites), values) for sites, values in stated.groups
        ]
        sizes = {stated.n - 1: "--gaps spins --index-base 1"} if from_one and unused > 1 else {}
        note = (
            f"the {len(used):,} numbers that occur were taken as labels, in rising order; to keep the other "
            f"{unused:,} as free spins, give --gaps spins"
        )
        stated = replace(
            stated,
            groups=groups,
            notes=(*stated.notes, note),
            other_sizes=sizes | {stated.n: "--gaps spins"},
        )
        return labelled(stated, (used + base).tolist())
    notes = list(stated.notes)
    sizes = {len(used): "--gaps labels"}
    if from_one:
        notes.append(
            "site 0 is in no term and was kept as a free spin; if sites count from 1, give --index-base 1"
        )
        sizes[stated.n - 1] = "--index-base 1"
    if unused > from_one and not gaps:
        notes.append(
            f"{unused:,} sites are in no term and were kept as free spins; if they are gaps, give --gaps labels"
        )
    return replace(stated, notes=tuple(notes), other_sizes=sizes)


def read_sized(table: Table, header: Header, sizes: Sizes, options: Options) -> Stated:
    """Under a size header. `n m` above pairs that count from 1 is a Gset file, whose custom is an energy."""
    terms = table.after(1)
    notes = [f"line {table.lines[0]} was taken as a size header, for {sizes.n:,} sites"]
    from_one = len(table.rows[0].split()) == 2 and all(
        len(cells := row.split()) == 3 and "0" not in cells[:2] for row in terms.rows
    )
    if from_one:
        notes.append("an MQLib or OR-Library QUBO looks the same, and needs --format mqlib")
    base = (
        options.index_base
        if options.index_base is not None
        else sizes.base
        if sizes.base is not None
        else int(from_one)
    )
    if sizes.labelled:
        stated = read_terms(terms, header, replace(options, gaps="labels"))
    elif from_one and base and not sizes.has_fields:
        stated = read_gset(table, header, options.both_orders)
        notes = notes[1:]
    else:
        stated = read_terms(terms, header, replace(options, index_base=base), sizes.n)
        if sizes.base is None and options.index_base is None:
            notes.append(
                f"sites were counted from {base}; if they count from {1 - base}, give --index-base {1 - base}"
            )
    if sizes.base is None and options.index_base is None and not sizes.labelled:
        said = f"the model's file names neither site 0 nor site {sizes.n}, so its sites may count from either"
        stated = replace(stated, open_order=f"{said}; give --index-base 0 or --index-base 1")
    return replace(stated, notes=(*notes, *stated.notes))


def read_gset(table: Table, header: Header, both_orders: str | None) -> Stated:
    sizes = table.numbers([0])[0]
    if len(sizes) != 2 or (sizes % 1).any() or sizes[0] < 1:
        raise table.error(0, "a Gset file starts with its numbers of sites and of edges")
    if sizes[0] > MAX_SITES:
        raise table.error(0, too_many_sites(sizes[0]))
    n, edges = map(int, sizes)
    if edges != len(table.rows) - 1:
        raise table.error(
            0,
            f"this Gset header promises {edges} edges, and {len(table.rows) - 1} follow: is the file cut short? "
            "If the line is a field term, give --format terms",
        )
    groups = term_groups(table.after(1), 1, n, both_orders, True)
    if any(sites.shape[1] == 1 for sites, _ in groups):
        loop = next(
            i for i in range(1, len(table.rows)) if len(set(table.numbers([i])[0, :2])) == 1
        )
        raise table.error(loop, "the edge joins a site to itself")
    convention = header.convention or "energy"
    notes = tuple(table.skipped(table.headings))
    return Stated(
        "Gset",
        n,
        groups,
        convention,
        not header.convention,
        header.vartype or "spin",
        1,
        notes=notes,
    )


def term_groups(
    table: Table, base: int, n: int | None, both_orders: str | None, only_pairs: bool
) -> list[Group]:
    by_width = defaultdict(list)
    for index, row in enumerate(table.rows):
        by_width[len(row.split())].append(index)
    groups: list[Group] = []
    limit = min(n or MAX_SITES, MAX_SITES)
    for width, indices in by_width.items():
        if not 2 <= width <= MAX_ORDER + 1 or (only_pairs and width != 3):
            table.numbers(indices[:1])
            wanted = "two sites" if only_pairs else f"1 to {MAX_ORDER} sites"
            raise table.error(
                indices[0], f"a term is {wanted} and a coefficient; the row has {width} value(s)"
            )
        numbers = table.numbers(indices)
        sites = numbers[:, :-1] - base
        values = numbers[:, -1]
        if (bad := (sites % 1 != 0) | (sites < 0) | (sites >= limit)).any():
            row, column = np.argwhere(bad)[0]
            cause = f"site {numbers[row, column]:.15g} is not a whole number from {base} to {limit - 1 + base:,}"
            raise table.error(indices[row], cause)
        if (huge := np.abs(values) > MAX_COEFFICIENT).any():
            raise table.error(
                indices[int(huge.argmax())], f"the coefficient is above {MAX_COEFFICIENT:g} in size"
            )
        sites = sites.astype(np.int64)
        repeated = (np.diff(np.sort(sites), axis=1) == 0).any(axis=1)
        if repeated.any():
            if width != 3:
                raise table.error(indices[int(np.argmax(repeated))], "the term names a site twice")
            groups.append((sites[repeated, :1], values[repeated]))
        group = sites[~repeated], values[~repeated]
        groups.append(
            _one_order(table, np.array(indices)[~repeated].tolist(), group, both_orders)
            if width == 3
            else group
        )
    return groups


def _one_order(table: Table, indices: list[int], pairs: Group, both_orders: str | None) -> Group:
    """`i j` beside `j i` may be two terms or one symmetric entry, which differ by a factor of 2."""
    sites, values = pairs
    keys = sites.min(axis=1) * MAX_SITES + sites.max(axis=1)
    descending = sites[:, 0] > sites[:, 1]
    mirrored = np.isin(keys, np.intersect1d(keys[descending], keys[~descending]))
    if both_orders == "add" or not mirrored.any():
        return pairs
    _, pair = np.unique(keys, return_inverse=True)
    unequal = mirrored & (np.bincount(pair, np.where(descending, -values, values))[pair] != 0)
    if both_orders == "once" and not unequal.any():
        return sites[~(mirrored & descending)], values[~(mirrored & descending)]
    first = int(np.argmax(unequal if both_orders else mirrored))
    second = int(np.argmax((keys == keys[first]) & (descending != descending[first])))
    remedy = (
        "with another value"
        if both_orders
        else "so give --both-orders add (two terms) or once (one coupling)"
    )
    raise table.error(
        indices[second],
        f"{table.unit} {table.lines[indices[first]]} lists this pair in the other order, {remedy}",
    )


def _refuse_clauses(table: Table) -> None:
    def is_clause(row: str) -> bool:
        *literals, last = row.split()
        return (
            last == "0"
            and bool(literals)
            and all(each.lstrip("-").isdecimal() and each != "0" for each in literals)
        )

    if all(map(is_clause, table.rows)):
        raise table.error(
            0,
            "every row ends in 0, as DIMACS clauses do; give --format cnf, or wcnf if each starts with its weight",
        )


def _refuse_missing_coefficient(table: Table, sites: int) -> None:
    """A row that lost its coefficient still reads as a term, of one order less. Refuse the likely cases."""
    whole = [
        index
        for index, row in enumerate(table.rows)
        if row.rsplit(None, 1)[-1].lstrip("+-").isdecimal()
    ]
    last = len(table.rows) - 1
    if len(whole) > last >= 1 and all(
        len(cells := row.split()) == 2 and float(cells[0]) != float(cells[1]) >= 0
        for row in table.rows
    ):
        raise table.error(
            0,
            "every row looks like an edge with no coefficient; if these are fields, write them as 1.0",
        )
    widths = [len(row.split()) for row in table.rows[-2:]]
    cut = (
        [last]
        if whole[-1:] == [last] and not table.ends_in_newline and widths[-1] < widths[0]
        else []
    )
    for index in cut + (whole if len(whole) == 1 and last >= 3 else []):
        *_, site, coefficient = table.numbers([index])[0]
        if site < coefficient < sites:
            raise table.error(
                index,
                f"the row seems to lack its coefficient: is it cut short? "
                f"If {coefficient:g} is one, write {coefficient:.1f}",
            )
