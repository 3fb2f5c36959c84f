"""Tell which format a text is in, and apply what its comments state."""

import re
from dataclasses import replace

from ....sampler.runtime.limits import InputError
from ..roles import chosen_in, refuse_unused
from ..table import PADDING, Table, read_table
from . import dimacs, matrices, uai
from .columns import read_named_columns
from .doubts import LOOKED_AT, SUM_WORD
from .lists import read_list, read_maximized
from .native import Header, read_header
from .stated import AS_TERMS, Options, Stated, constant

MOST_TITLES = 12  # lines above a table, if they outnumber its rows
ODD_SHARE = 0.75  # a text with this share of lines that are no rows is no table

_PERCENT_COMMENT = re.compile(r'(?m)^[ \t"]*%.*$')
_ROW = re.compile(r"[^][(){}:=<>*]*\d\.?")  # its sites may be words, and it ends in a number
_COMMENT = re.compile(r"(?im)^[ \t\"]*(?:[#%]+|c[ \t,;])(.*(?:scal|offset|constant).*)$")
_KEY = r"(?:energy[ _])?(scale|scaling|offset|constant)(?:[ _](?:factor|term))?"
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(?=[\s,;\"]*$|[\s;\"]|,\D)"
# A key that starts its comment needs no = or : before its number.
_STATEMENT = re.compile(rf"(?i)(?:^[ \t]*{_KEY}[ \t]+|\b{_KEY}[ \t]*[:=][ \t]*){_NUMBER}")
_NEUTRAL = {"scale": 1.0, "offset": 0.0}
_NOT_READ = {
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


def read_text(text: str, options: Options) -> Stated:
    """A text that names its format is that format, or is refused. Any other is a table."""
    if text.startswith("version https://git-lfs"):
        raise InputError("it is a Git LFS pointer, and not the file itself; run `git lfs pull`")
    for kind, pattern in _NOT_READ.items():
        if re.search(pattern, text[:LOOKED_AT], re.MULTILINE):
            raise InputError(f"it looks like {kind}, which pspin does not read; {AS_TERMS}")

    bare = _PERCENT_COMMENT.sub("", text) if "%" in text else text
    program = dimacs.program_line(text)
    if banner := matrices.MARKET.search(text[:LOOKED_AT]):
        stated: Stated | None = matrices.read_matrix_market(bare, banner, options)
    elif uai.PREAMBLE.match(text):
        stated = uai.read_uai(text)
    else:
        stated = dimacs.read_dimacs(text, program, options)
    if stated:
        refuse_unused(options.columns, f"in the {stated.format} format")
        return _with_offset_and_scale(stated, text)

    if program:
        bare = dimacs.without_marks(text, program, sizes=" ".join(program.sizes))
    try:
        table = read_table(bare)
        header = read_header(table)
        options = replace(options, vartype=header.vartype or options.vartype)
        stated = _read_table(table, header, options)
    except InputError as error:
        raise InputError(_better_cause(text, str(error))) from error
    stated = replace(stated, convention=header.convention, vartype=stated.vartype or header.vartype)
    if not header.is_ours:
        return _with_offset_and_scale(stated.with_notes(*header.notes), text)
    stated = replace(stated, vartype=stated.vartype or "spin", betas=header.betas or None)
    return stated.with_groups(constant(header.offset))


def _read_table(table: Table, header: Header, options: Options) -> Stated:
    """A matrix that names its sites, terms under a header row, or bare numbers."""
    may_be_matrix = options.format in (None, "matrix") and not chosen_in(options.columns)
    if may_be_matrix and (stated := matrices.read_named_matrix(table, options)):
        return stated
    if options.format in (None, "terms") and (stated := read_named_columns(table, header, options)):
        return stated

    refuse_unused(options.columns, "a table with no header row")
    table = table.below_headings()
    titles = len(table.headings)
    if titles > max(MOST_TITLES, len(table.rows)):
        cause = f"only here do rows of numbers start, after {titles:,} lines of something else"
        raise table.error(0, cause)
    return _read_numbers(table.plain(), header, options).with_notes(*table.heading_notes())


def _read_numbers(table: Table, header: Header, options: Options) -> Stated:
    if options.format in ("mqlib", "orlib"):
        return read_maximized(table, options)
    if options.format == "matrix" or not (options.format or header.is_ours):
        side = len(table.rows) - 1  # up to 3, the rows could be terms
        if side > 3 and table.cells(0) == [str(side)] and table.width(-1) == side:
            note = f"{table.place(0)} was taken as a size header"
            return matrices.read_matrix(table.after(1), options).with_notes(note)
        if options.format or matrices.looks_like_matrix(table, header.is_coo):
            return matrices.read_matrix(table, options)
    return read_list(table, header, options)


def _better_cause(text: str, cause: str) -> str:
    """For a text that was refused as a table. It may never have been one, or may have a cell named as a sum is."""
    contents = (line.partition("#")[0].strip(PADDING) for line in text.split("\n"))
    lines = [(number, line) for number, line in enumerate(contents, 1) if line]
    top = lines[: text.count("\n", 0, LOOKED_AT) + 1]
    odd = [(number, line) for number, line in top if not _ROW.fullmatch(line)]
    if len(odd) > 1 and len(odd) >= ODD_SHARE * len(top):
        number, line = odd[len(odd) // 2]
        return f"{cause}. It may be in no format that pspin reads, as line {number} is {line[:60]!r}; {AS_TERMS}"
    for number, line in lines:
        if found := SUM_WORD.search(line):
            return f"{cause}. Line {number} has {found[0]!r}: remove any row or column of sums"
    return cause


def _with_offset_and_scale(stated: Stated, text: str) -> Stated:
    """Only in qbsolv's format is a scale known: the sum is the scale times the offset and the terms."""
    said: dict[str, float] = {}
    for comment in _COMMENT.findall(text):
        for leading_key, assigned_key, number in _STATEMENT.findall(comment[:1000]):
            kind = "scale" if (leading_key or assigned_key)[0] in "sS" else "offset"
            if said.setdefault(kind, float(number)) != float(number):
                raise InputError(f"the comment {comment.strip()[:60]!r} states a second {kind}")
    used = {kind: value for kind, value in said.items() if value != _NEUTRAL[kind]}
    if not used:
        return stated
    if "scale" in used and stated.format != dimacs.QBSOLV:
        raise InputError(
            f"a comment states a scale of {used['scale']:g}, which the terms may or may not include; "
            f"remove it, and if they do not, give --inverse-temperature {used['scale']:g}"
        )

    groups = [*stated.groups, constant(used.get("offset", 0))]
    scaled = [(sites, used.get("scale", 1) * values) for sites, values in groups]
    notes = [f"the {kind} {value:g} in a comment was used" for kind, value in used.items()]
    return replace(stated, groups=scaled).with_notes(*notes)
