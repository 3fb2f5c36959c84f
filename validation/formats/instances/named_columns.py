"""A list of terms under a header row, whose names decide what each column means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sampler.runtime.limits import InputError
from validation.formats.roles import IGNORE, Columns, chosen_in, names_in
from validation.formats.table import Table, cells_of, is_number, read_table, with_commented_header

MOST_HEADINGS = 30  # lines that are searched for the header

_SITE = re.compile(
    r"[ijkluv]|source|target|src|dst|from|to|rows?|cols?|column|(id_?)?(head|tail)|first|second"
    r"|(site|spin|node|vertex|qubit|var|variable|idx|[iqsxvn])_?(\d+|[abijkuv])|site|spin|node|vertex|qubit",
    re.IGNORECASE,
)
_VALUE = re.compile(
    r"(edge_?)?weights?|w|val(ue)?s?|coupl(ing|er)s?|bias(es)?|coeff?(icient)?s?|strength|data|field|[hq]|[jqw]_?ijk?",
    re.IGNORECASE,
)
_INDEX = re.compile(r"|index|idx|id|edge(_?id)?|term|unnamed:_\d+|no\.?", re.IGNORECASE)
_MATTERS = re.compile(
    r"(instance|problem|reali[sz]ation|sample|seed|beta|temp|field|bias)\w*|h_?[ij12]|T",
    re.IGNORECASE,
)
_NONE = ("", "nan", "na")


@dataclass(frozen=True)
class NamedTable:
    """`table` has the sites and then the coefficient. `labels` name the sites, if the file had words for them."""

    table: Table
    labels: list[str] | None
    notes: tuple[str, ...]


def by_header(text: str, columns: Columns) -> NamedTable | None:
    """None if no header row says more than that the sites come first and the coefficient last."""
    wanted = {name for role in chosen_in(columns) for name in names_in(columns, role)}
    lines = with_commented_header(
        text, lambda *given: bool(wanted & {*given[0]}) or _is_header(*given)
    ).split("\n")
    content = [index for index, line in enumerate(lines) if line.partition("#")[0].strip(' \t,;"')]
    found = None
    for place, index in enumerate(content[: min(MOST_HEADINGS, len(content) - 1)]):
        delimiter = next((mark for mark in ";\t," if mark in lines[index]), " ")
        names = cells_of(lines[index], delimiter)
        if wanted or set(names) & set(names_in(columns, IGNORE)):
            if wanted <= set(names):
                found = place, delimiter, names, _chosen_roles(names, columns, index + 1)
                break
        elif any(map(is_number, names)) and not (
            names[0] == "" and _is_default(names[1:], len(content) - place - 1)
        ):
            if all(is_number(name) for name in names if name):
                break
        elif roles := _roles(names, index + 1, len(content) - place - 1):
            found = place, delimiter, names, roles
    if not found:
        if wanted:
            first = lines[content[0]].strip()[:200] if content else ""
            raise InputError(
                f"no header row has the columns {', '.join(sorted(wanted))[:100]}; its first is {first!r}"
            )
        return None
    place, delimiter, names, (sites, value) = found
    body = content[place + 1 :]
    rows = [cells_of(lines[index].partition("#")[0], delimiter) for index in body]
    if lines[content[place]].rstrip().endswith(delimiter):  # the last columns have no names
        names += [""] * (max(map(len, rows)) - len(names))
    # R and pandas print row names under no name
    counted = all(len(row) == len(names) + 1 for row in rows)
    worded = any(
        not is_number(cell) and cell.lower() not in _NONE
        for row in rows
        for cell in _at(row[counted:], sites)
    )
    if not any(_at(row[counted:], [value]) not in ([], [""]) for row in rows):
        raise InputError(
            f"the column {names[value][:40]} is empty, so the terms have no coefficients"
        )
    fields = _fields(names, columns, [row[counted:] for row in rows], sites)
    holed = any(cell.lower() in _NONE for row in rows for cell in row)
    if [*sites, value] == list(range(len(names))) and not (
        columns or counted or holed or (worded and len(set(map(len, rows))) == 1)
    ):
        return None
    if counted and not all(row[0] == str(k + int(rows[0][0] == "1")) for k, row in enumerate(rows)):
        raise InputError(
            f"line {body[0] + 1}: the rows have {len(names) + 1} values, and the header {len(names)}"
        )
    labels: dict[str, int] = {}
    for column, name in enumerate(names):
        if (
            column not in (*sites, value)
            and name not in (*names_in(columns, IGNORE), columns.get("field"))
            and _MATTERS.fullmatch(name)
            and len({tuple(_at(row[counted:], [column])) for row in rows}) > 1
        ):
            raise InputError(
                f"the column {name[:40]} varies, and could change the model; keep one instance's terms, one in each "
                f"row. If it does not, give --column ignore={name[:40]}; if it is the field, --column field={name[:40]}"
            )
    for index, row in zip(body, rows, strict=True):
        cells = row[counted:]
        # it holds only a field
        if fields and _at(cells, [value]) in ([], [""]) and not any(_at(cells, sites[1:])):
            lines[index] = ""
            continue
        if len(cells) > len(names) or len(cells) <= max(sites[0], value) or not cells[value]:
            raise InputError(
                f"line {index + 1}: the row has {len(cells)} values, where the header has {len(names)}"
            )
        term = [cell for cell in _at(cells, sites) if cell.lower() not in _NONE]
        if worded:
            term = [str(labels.setdefault(site, len(labels))) for site in term]
        lines[index] = ";".join([*term, cells[value]])
    lines[content[place]] = ""
    lines += [
        f"{labels.setdefault(site, len(labels)) if worded else site};{field}"
        for site, field in fields.items()
    ]
    others = [name for column, name in enumerate(names) if column not in (*sites, value)]
    unused = [name or "the index" for name in others if name != columns.get("field")]
    note = (
        f"by line {content[place] + 1}, the sites are in {', '.join(names[column][:20] for column in sites)} "
        f"and the coefficient in {names[value][:20]}"
    )
    unused += ["the index"] * counted
    notes = (note, *[f"these columns were not used: {', '.join(unused)[:200]}"] * bool(unused))
    return NamedTable(
        replace(read_table("\n".join(lines)), ends_in_newline=True), list(labels) or None, notes
    )


def _chosen_roles(names: list[str], columns: Columns, line: int) -> tuple[list[int], int]:
    """What the user has not named is told from the names that are left."""
    if stray := [
        role for role in chosen_in(columns) if role not in ("couplings", "sites", "field")
    ]:
        raise InputError(
            f"a table of terms has no {stray[0]}; its roles are sites, couplings and field"
        )
    taken = {name for role in columns for name in names_in(columns, role)}
    left = [
        column
        for column, name in enumerate(names)
        if name not in taken and not _INDEX.fullmatch(name)
    ]
    values = [names.index(name) for name in names_in(columns, "couplings")]
    values = values or [
        column for column in left if _VALUE.fullmatch(names[column]) or names[column] == "J"
    ]
    sites = [names.index(name) for name in names_in(columns, "sites")]
    unnamed = [column for column in left if column not in values]
    sites = sites or [
        column for column in unnamed if _SITE.fullmatch(names[column]) and names[column] != "J"
    ]
    sites = sites or (unnamed if len(unnamed) == 2 else [])
    values = values or [column for column in left if column not in sites]
    if len(values) != 1 or not sites:
        raise InputError(
            f"line {line}: its columns are {', '.join(names)[:200]}; give --column sites=NAME,NAME and "
            "--column couplings=NAME"
        )
    return sites, values[0]


def _fields(
    names: list[str], columns: Columns, rows: list[list[str]], sites: list[int]
) -> dict[str, str]:
    """A column of fields is for each row's first site. A site's field may be repeated, and counts once."""
    fields: dict[str, str] = {}
    for row in rows if "field" in columns else ():
        for field in _at(row, [names.index(columns["field"])]):
            if field.lower() not in _NONE and fields.setdefault(row[sites[0]], field) != field:
                raise InputError(
                    f"the column {columns['field'][:40]} gives site {row[sites[0]][:40]} two fields"
                )
    return fields


def _at(cells: list[str], columns: list[int]) -> list[str]:
    return [cells[column] for column in columns if column < len(cells)]


def _is_header(names: list[str], width: int) -> bool:
    known = [
        name for name in names if any(kind.fullmatch(name) for kind in (_SITE, _VALUE, _INDEX))
    ]
    return 3 <= len(names) == width <= len(known) + 1


def _is_default(names: Sequence[str], rows: int) -> bool:
    """A data frame's own numbering of the columns, above more or fewer rows than a matrix would have."""
    return (
        list(names) == [str(k) for k in range(len(names))]
        and 2 <= len(names) != rows
        and len(names) < 6
    )


def _roles(names: list[str], line: int, rows: int) -> tuple[list[int], int] | None:
    """The columns of the sites, and that of the coefficient."""
    plain = [name.replace(" ", "_") for name in names]
    rest = [column for column, name in enumerate(plain) if not _INDEX.fullmatch(name)]
    values = [
        column
        for column in rest
        if _VALUE.fullmatch(plain[column]) and not (plain[column] == "q" and "p" in plain)
    ]
    lowered = [name.lower() for name in plain]
    if not values and max(plain.count("j"), plain.count("J")) == 2:  # i, j, J, all put in one case
        values.append(len(lowered) - 1 - lowered[::-1].index("j"))
    elif {"I", "J", "j"} <= set(plain):
        values.append(plain.index("j"))
    elif (
        "J" in plain
        and ("j" in plain or not values)
        and ("v" not in lowered or "u" in lowered or "j" in plain)
    ):
        values.append(plain.index("J"))
    elif not values and "v" in lowered and "u" not in lowered:
        values.append(lowered.index("v"))
    sites = [column for column in rest if column not in values and _SITE.fullmatch(plain[column])]
    letters = "ijkl" if "i" in plain else "IJKL"  # a K or an L is a site only as the next of these
    sites = [
        k
        for k in sites
        if lowered[k] not in "kl"
        or (plain[k] in letters and letters[letters.index(plain[k]) - 1] in plain)
    ]
    if not values and len(sites) == len(rest) == 2 and lowered[sites[1]] != "v":
        raise InputError(
            f"line {line}: the edges have no column of coefficients; add one, named weight"
        )
    others = [column for column in rest if column not in (*values, *sites)]
    numbered = len({name.rstrip("0123456789") for name in (plain[column] for column in rest)}) == 1
    if len(rest) < 2 or (
        numbered
        and not is_number(plain[rest[0]])
        and (len(rest) in (rows, len(names)) or len(rest) > 5)
    ):  # the sites of a matrix
        return None
    if len(values) > 1 and sites:
        raise InputError(
            f"line {line}: the columns {names[values[0]]} and {names[values[1]]} could each be the coefficient; "
            "give --column couplings=NAME, and --column field=NAME if the other is the field on each row's first site"
        )
    if len(values) == 1 and (sites or len(others) == 2):
        return (
            sorted(sites + others) if len(sites) < 2 and len(sites + others) == 2 else sites
        ), values[0]
    if not values and len(sites) >= 2 and others and not numbered:
        if len(others) > 1:
            raise InputError(
                f"line {line}: it is not clear which of {', '.join(names)[:200]} holds the coefficients; "
                "give --column couplings=NAME"
            )
        return sites, others[0]
    if not values and len(rest) < len(names) and len(rest) <= 5:
        return rest[:-1], rest[-1]
    return None
