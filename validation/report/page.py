"""A record as HTML, whole or for a notebook, and as Markdown. Users' text is escaped in each."""

import base64
import html
import re
from collections.abc import Iterable
from functools import cache
from importlib.resources import files

import jinja2

from ..record import Record
from ..text import inert
from ..verdicts.results import Result
from .views.answer import answer_of
from .views.by_kind import view_of
from .views.check import verdicts_section
from .views.parts import TONES, View


def page(record: Record, view: View, pictures: Iterable[tuple[str, str, bytes]]) -> str:
    """A picture is a name, a caption and an SVG. That goes in as an image, which may not run or fetch anything."""
    figures = [(name, caption, base64.b64encode(svg).decode()) for name, caption, svg in pictures]
    return _template().render(view=view, record=record, figures=figures).lstrip()


def fragment(shown: Record | Result) -> str:
    """For a notebook: the answers and the main tables, with no page around them."""
    if isinstance(shown, Result):
        view = View("", None, [verdicts_section([shown])], [], [answer_of(shown)])
    else:
        view = view_of(shown)
    return _template().render(view=view, record=None).strip()


def markdown(view: View) -> str:
    """The verdicts alone, as a summary."""
    blocks = [f"# {view.title}: {view.status}" if view.status else f"# {view.title}"]
    for answer in view.answers:
        blocks.append(f"**{answer.verdict}** {_escaped(answer.heading)}")
        blocks.append("\n".join(f"- {_escaped(line)}" for line in answer.lines))
    for section in view.lead:
        blocks.append(f"## {_escaped(section.title)}")
        for part in section.parts:
            if isinstance(part, str):
                blocks.append(_escaped(part))
            else:
                rows = [part.header, ["---"] * len(part.header), *part.rows]
                blocks.append("\n".join(f"| {' | '.join(map(_escaped, row))} |" for row in rows))
    return "\n\n".join(blocks) + "\n"


def _escaped(text: str) -> str:
    return re.sub(r"[\\`*_\[\]|#~$@]", r"\\\g<0>", html.escape(inert(text), quote=False))


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["inert"] = inert
    environment.globals["tone"] = TONES.get
    return environment.from_string((files(__package__) / "page.html.j2").read_text("utf-8"))
