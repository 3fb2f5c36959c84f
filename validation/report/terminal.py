"""Views on a terminal."""

import textwrap
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from ..text import inert
from .views.parts import Answer, Section, Table, View, tone

_STYLES = {"good": "bold blue", "bad": "bold red", "unsure": "bold yellow", None: ""}
HINT = "--details has the tests; --report DIR writes a page with plots."
INDENT = "  "
PIPED_WIDTH = 160  # a log or a pipe has no edge, and folded cells are hard to search


def show(view: View, details: bool, page: Path | None = None) -> None:
    """`page` is the report that was written, if one was. The status comes last, since scripts read it."""
    console = Console(highlight=False)
    if not console.is_terminal:
        console = Console(highlight=False, width=PIPED_WIDTH)
    for answer in view.answers:
        _show_answer(console, answer)
    for section in (*view.lead, *view.sections):
        is_main = not view.answers and not section.detail
        if is_main or details:
            _show_section(console, section)
    if page:
        console.print(Text(inert(f"Report: {page}")), soft_wrap=True)
    elif view.answers and not details:
        console.print(Text(HINT), soft_wrap=True)
    if view.status:
        console.print(Text.assemble(f"{view.title}: ", (view.status, _STYLES[tone(view.status)])))


def _show_answer(console: Console, answer: Answer) -> None:
    verdict = (answer.verdict, _STYLES[tone(answer.verdict)])
    console.print(Text.assemble(verdict, "  ", inert(answer.heading)), soft_wrap=True)
    console.print()
    for line in map(inert, answer.lines):
        # Only a terminal has an edge to fold at.
        width = console.width if console.is_terminal else len(INDENT + line)
        folded = textwrap.fill(
            line, width, initial_indent=INDENT, subsequent_indent=2 * INDENT, break_on_hyphens=False
        )
        console.print(Text(folded), soft_wrap=True)
    console.print()


def _show_section(console: Console, section: Section) -> None:
    console.print(Text(inert(section.title), "bold"))
    for part in section.parts:
        if isinstance(part, Table):
            console.print(_table(part))
            console.print()
        else:
            console.print(Text(inert(part)), soft_wrap=not console.is_terminal)
    if section.parts and isinstance(section.parts[-1], str):
        console.print()


def _table(table: Table) -> RichTable:
    shown = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for name in table.header:
        shown.add_column(Text(inert(name)), overflow="fold")
    for row in table.rows:
        shown.add_row(*(Text(inert(cell), _STYLES[tone(cell)]) for cell in row))
    return shown
