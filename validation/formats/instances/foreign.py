"""What a text is, if it is in no format that pspin reads. A refusal names it, and not some cell that failed."""

import re

from ....sampler.runtime.limits import InputError
from ..table import MINUS_SIGNS, PADDING, is_number

LOOKED_AT = 20_000  # letters
ODD_SHARE = 0.75  # a text with this share of lines that are no rows is no table
WHAT_TO_DO = "write it as lines of sites and then a coefficient, such as `0 1 -0.5`"

IF_BONDS = f"if it holds a lattice's bonds, by site and direction, {WHAT_TO_DO}"

_KINDS = {
    "OPB, a pseudo-Boolean problem": r"^\* *#variable=|^min: *[-+]?[\d.]+ +~?x\d",
    "an LP file": r"(?i)^ *(minimi[sz]e|maximi[sz]e)\b(.|\n)*^ *(subject to|s\.t\.|binar(y|ies)|bounds|end) *$",
    "an MPS file": r"^ROWS *$",
    "XML or HTML, such as GraphML": r"\A\s*<[?!A-Za-z]",
    "GML": r"^\s*graph\s*\[",
    "Graphviz's DOT": r"^\s*(strict )?(di)?graph\b[^\n{]*\{",
    "a Pajek network": r"(?i)^\*vertices\b",
    "SMT-LIB": r"^\((set-logic|declare-fun|declare-const|assert)\b",
    "a TSPLIB file": r"^(NODE_COORD|EDGE_WEIGHT)_SECTION",
}
_LFS = "version https://git-lfs"


def refuse_known(text: str) -> None:
    if text.startswith(_LFS):
        raise InputError("it is a Git LFS pointer, and not the file itself; run `git lfs pull`")
    for kind, pattern in _KINDS.items():
        if re.search(pattern, text[:LOOKED_AT], re.MULTILINE):
            raise InputError(f"it looks like {kind}, which pspin does not read; {WHAT_TO_DO}")


def refuse_if_no_table(text: str) -> None:
    """For a text that could not be read as a table. If few of its lines are rows of numbers, it never was one."""
    contents = [line.partition("#")[0].strip(PADDING) for line in text[:LOOKED_AT].split("\n")]
    lines = [(number, line) for number, line in enumerate(contents, 1) if line]
    odd = [(number, line) for number, line in lines if not _is_a_row(line)]
    if len(odd) > 1 and len(odd) >= ODD_SHARE * len(lines):
        number, line = odd[len(odd) // 2]
        raise InputError(
            f"it is in no format that pspin reads: line {number} is {line[:60]!r}; {WHAT_TO_DO}"
        )


def _is_a_row(line: str) -> bool:
    """The sites may be words, and the last cell is a number."""
    cells = re.split(r"[\s,;\"]+", line)
    return is_number(cells[-1].lstrip(MINUS_SIGNS)) and not re.search(r"[][(){}:=<>*]", line)
