"""A record on a terminal."""

import io
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from ..record import Record
from ..text import inert
from ..verdicts.results import CheckReport, Result
from .views.answer import answer_of, short_view
from .views.parts import TONES, Answer, Section, View

HINT = "--details has the tests; --report DIR writes a page with plots."
INDENT = "  "
PIPED_WIDTH = 160  # a log or a pipe has no edge, and folded cells are hard to search

_STYLE_OF_TONE = {"good": "bold blue", "bad": "bold red", "unsure": "bold yellow"}
_STYLES = {word: _STYLE_OF_TONE[tone] for word, tone in TONES.items()}


def show(record: Record, details: bool, page: Path | None = None) -> None:
    """`page` is the report that was written, if one was. The status comes last, since scripts read it."""
    view = _view(record, details)
    console = Console(highlight=False, soft_wrap=True)
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    hint = HINT if view.answers and not details else ""
    _show_view(console, view, details, f"Report: {page}" if page else hint)


def short_answer(shown: Record | Result) -> str:
    """What `print` gives: the command's output without colours, and without the sections that follow its lead."""
    if isinstance(shown, Result):
        view = View("", None, [], [], [answer_of(shown)])
    else:
        view = replace(_view(shown, details=False), sections=[])
    text = io.StringIO()
    plain: dict[str, Any] = {"force_terminal": False, "force_jupyter": False, "highlight": False}
    _show_view(Console(file=text, width=PIPED_WIDTH, soft_wrap=True, **plain), view)
    return "\n".join(line.rstrip() for line in text.getvalue().strip().splitlines())


def _view(record: Record, details: bool) -> View:
    if type(record) is CheckReport and not details:
        return short_view(record)
    from .views.by_kind import view_of  # which imports every command

    return view_of(record)


def _show_view(console: Console, view: View, details: bool = False, footnote: str = "") -> None:
    for answer in view.answers:
        _show_answer(console, answer)
    for section in (*view.lead, *view.sections):
        if details or not section.detail:
            _show_section(console, section)
    if footnote:
        console.print(Text(inert(footnote)))
    if view.status:
        console.print(Text.assemble(f"{view.title}: ", (view.status, _STYLES.get(view.status, ""))))


def _show_answer(console: Console, answer: Answer) -> None:
    verdict = (answer.verdict, _STYLES[answer.verdict])
    console.print(Text.assemble(verdict, "  ", inert(answer.heading)), end="\n\n")
    for line in answer.lines:
        line = INDENT + inert(line)
        if console.is_terminal:  # only that has an edge to fold at
            line = textwrap.fill(
                line, console.width, subsequent_indent=2 * INDENT, break_on_hyphens=False
            )
        console.print(Text(line))
    console.print()


def _show_section(console: Console, section: Section) -> None:
    console.print(Text(inert(section.title), "bold"))
    for part in section.parts:
        if isinstance(part, str):
            console.print(Text(inert(part)), soft_wrap=not console.is_terminal)
            continue
        table = RichTable(
            box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True
        )
        for name in part.header:
            table.add_column(Text(inert(name)), overflow="fold")
        for row in part.rows:
            table.add_row(*(Text(inert(cell), _STYLES.get(cell, "")) for cell in row))
        console.print(table, soft_wrap=False)
        console.print()
    if section.parts and isinstance(section.parts[-1], str):
        console.print()
