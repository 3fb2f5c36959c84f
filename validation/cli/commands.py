"""The program and its commands, in the order of its help.

Each command parses its options, calls one public function, and shows the record that comes back. Its parameters
`model` and `output` each stand for a group of options; see groups.py.
"""

from typing import Annotated

import typer

from . import judging, making, studies
from .output import Finished

app = typer.Typer(
    help="Does this sampler draw from this spin glass, how closely, and in how many parallel rounds?",
    epilog="Exit codes: 0 pass or consistent, 1 fail, 2 bad input, 3 inconclusive, 4 internal error.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"pspin {version('pspin')}")
        raise Finished(0)


_VERSION = typer.Option(
    "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
)


@app.callback()
def _pspin(version: Annotated[bool, _VERSION] = False) -> None:
    pass


app.command("check")(judging.check)
app.command("sample")(making.sample)
app.command("exact")(making.exact)
app.command("reference")(making.reference)
app.command("audit")(judging.audit)
app.command("compare")(judging.compare)
app.command("save")(making.save)
app.command("rounds")(studies.rounds)
app.command("claims")(studies.claims)
app.command("sweep")(studies.sweep)
app.command("regress")(studies.regress)
app.command("report")(studies.rebuild)
