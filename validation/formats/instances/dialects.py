"""Text in other programs' habits, respelled as a plain list or matrix. Every line keeps its number."""

import re

from validation.formats.table import cells_of, is_number

_PROGRAM = re.compile(r"^[ \t]*p[ \t]+[a-z]\w*[ \t]+(\d+[ \t]+\d+)[ \t]*$", re.MULTILINE)


def without_markers(text: str) -> str:
    """Comments that start with %, and the `c` comments, `p NAME n m` sizes and `e` edges of DIMACS's imitators."""
    if "%" in text:
        text = re.sub(r"(?m)^[ \t]*%.*$", "", text)
    if _PROGRAM.search(text[:100_000]):
        text = re.sub(r"(?m)^[ \t]*(c([ \t].*)?$|[ea][ \t])", "", _PROGRAM.sub(r"\1", text, 1))
    return text


def without_site_names(text: str) -> tuple[str, list[str]] | None:
    """A matrix that has the name of each site above its column, and perhaps before its row; and those names."""
    lines = text.split("\n")
    content = [index for index, line in enumerate(lines) if line.partition("#")[0].strip(' \t,;"')]
    if len(content) < 3:
        return None
    delimiter = next((mark for mark in ";\t," if mark in lines[content[0]]), " ")
    names = cells_of(lines[content[0]], delimiter)
    corner = len(names) == len(content) and not is_number(names[0])
    names, stems = names[corner:], {name.rstrip("0123456789") for name in names[corner:]}
    if len(names) != len(content) - 1 or len(set(names)) < len(names) or not all(names):
        return None
    rows = [cells_of(lines[index].partition("#")[0], delimiter) for index in content[1:]]
    if all(len(row) == len(names) + 1 for row in rows):
        own = [row.pop(0) for row in rows]
        counting = [str(k + 1) for k in range(len(names))]
        if own != names and (
            own != counting
            or len(stems) > 1
            or len(names) < 4
            or names == [str(k) for k in range(len(names))]
        ):
            return None
        if len(names) == 3 and all(cell.isdecimal() for row in rows for cell in row[:2]):
            return None  # as likely a list of three edges
    elif (
        any(len(row) != len(names) for row in rows)
        or len(stems) > 1
        or is_number(names[0])
        or len(names) < 4
    ):
        return None
    lines[content[0]] = ""
    for index, row in zip(content[1:], rows, strict=True):
        lines[index] = ";".join(row)
    stem = stems.pop() if len(stems) == 1 and all(name[-1].isdecimal() for name in names) else ""
    numbers = [name.removeprefix(stem) for name in names]
    from_one = stem and sorted(map(int, numbers)) == list(range(1, len(names) + 1))
    return "\n".join(lines), [str(int(number) - 1) for number in numbers] if from_one else numbers
