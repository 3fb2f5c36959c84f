"""A view as HTML, whole or for a notebook, and as Markdown. Users' text is escaped in each."""

import base64
import re
from functools import cache
from importlib.resources import files

import jinja2

from validation.record import Record
from validation.report.views.answer import answer_of
from validation.report.views.by_kind import view_of
from validation.report.views.check import verdicts_section
from validation.report.views.parts import Table, View, tone
from validation.text import inert
from validation.verdicts.results import Result


def page(record: Record, figures: list[tuple[str, bytes]]) -> str:
    """`figures` are (caption, SVG). They go in as images, which a browser never lets run or fetch anything."""
    embedded = [
        (caption, f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}")
        for caption, svg in figures
    ]
    return _template().render(view=view_of(record), record=record, figures=embedded).lstrip()


def fragment(shown: Record | Result) -> str:
    if isinstance(shown, Result):
        return (
            _template()
            .render(answers=[answer_of(shown)], sections=[verdicts_section([shown])])
            .strip()
        )
    view = view_of(shown)
    return _template().render(answers=view.answers, sections=view.lead).strip()


def markdown(view: View) -> str:
    """The verdicts alone, as a summary."""
    blocks = [f"# {view.title}" + (f": {view.status}" if view.status else "")]
    for answer in view.answers:
        blocks.append(f"**{answer.verdict}** {_escaped(answer.heading)}")
        blocks.append("\n".join(f"- {_escaped(line)}" for line in answer.lines))
    for section in view.lead:
        blocks.append(f"## {_escaped(section.title)}")
        blocks += [
            _markdown_table(part) if isinstance(part, Table) else _escaped(part)
            for part in section.parts
        ]
    return "\n\n".join(blocks) + "\n"


def _markdown_table(table: Table) -> str:
    rows = [
        map(_escaped, table.header),
        ["---"] * len(table.header),
        *(map(_escaped, row) for row in table.rows),
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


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
    return environment.from_string(
        (files("validation.report") / "page.html.j2").read_text(encoding="utf-8")
    )
