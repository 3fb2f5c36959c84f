"""A view as HTML, whole or for a notebook, and as Markdown. Users' text is escaped in each."""

import base64
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import jinja2

from ..record import Record
from ..text import inert
from ..verdicts.results import Result
from .views.answer import answer_of
from .views.by_kind import view_of
from .views.check import verdicts_section
from .views.parts import Table, View, tone


@dataclass(frozen=True)
class Picture:
    caption: str
    svg: bytes

    @property
    def source(self) -> str:
        """It goes in as an image, which a browser never lets run or fetch anything."""
        return f"data:image/svg+xml;base64,{base64.b64encode(self.svg).decode()}"


def page(record: Record, figures: list[Picture]) -> str:
    return _template().render(view=view_of(record), record=record, figures=figures).lstrip()


def fragment(shown: Record | Result) -> str:
    """For a notebook: the answers and the main tables, with no page around them."""
    if isinstance(shown, Result):
        answers = [answer_of(shown)]
        sections = [verdicts_section([shown])]
    else:
        view = view_of(shown)
        answers = view.answers
        sections = view.lead
    return _template().render(answers=answers, sections=sections).strip()


def markdown(view: View) -> str:
    """The verdicts alone, as a summary."""
    title = f"{view.title}: {view.status}" if view.status else view.title
    blocks = [f"# {title}"]
    for answer in view.answers:
        blocks.append(f"**{answer.verdict}** {_escaped(answer.heading)}")
        blocks.append("\n".join(f"- {_escaped(line)}" for line in answer.lines))
    for section in view.lead:
        blocks.append(f"## {_escaped(section.title)}")
        for part in section.parts:
            blocks.append(_markdown_table(part) if isinstance(part, Table) else _escaped(part))
    return "\n\n".join(blocks) + "\n"


def _markdown_table(table: Table) -> str:
    rule = ["---"] * len(table.header)
    return "\n".join(map(_markdown_row, [table.header, rule, *table.rows]))


def _markdown_row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(map(_escaped, cells))} |"


def _escaped(text: str) -> str:
    text = inert(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*_\[\]|#~$@]", r"\\\g<0>", text)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["inert"] = inert
    environment.globals["tone"] = tone
    source = (files(__package__) / "page.html.j2").read_text(encoding="utf-8")
    return environment.from_string(source)
