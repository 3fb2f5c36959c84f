"""A report's folder: the page, its JSON, a Markdown summary, and each figure as SVG and PDF."""

import json
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

import matplotlib.style

from ...sampler.runtime.limits import InputError
from ..commands.regress.records import RegressReport
from ..commands.sweep.boundaries import summed_up
from ..commands.sweep.records import SweepReport
from ..formats.files import atomic_file, decode, json_object, make_folder, reading, write_text
from ..formats.migrations import migrate_report
from ..formats.stored import record_from, require_version
from ..record import SCHEMA, Record
from .figures.check import check_plots
from .figures.claims import claims_plots
from .figures.compare import compare_plots
from .figures.plot import Plot
from .figures.regress import history_plots
from .figures.rounds import rounds_plots
from .figures.sweep import sweep_plots
from .junit import junit_xml
from .page import markdown, page
from .views.by_kind import KINDS, view_of

# It lists the files that only some reports have, with their hashes.
WRITTEN = ".pspin-files.json"

PLOTS: dict[str, Callable[[Any], Iterable[Plot]]] = {
    "audit": check_plots,
    "check": check_plots,
    "claims": claims_plots,
    "compare": compare_plots,
    "regress": history_plots,
    "rounds": rounds_plots,
    "sweep": sweep_plots,
}


def write_report(record: Record, folder: str | Path) -> Path:
    """Write index.html and its companions, and return the page's path. The JSON goes first: it can rebuild the rest."""
    folder = Path(folder)
    make_folder(folder)
    write_text(folder / "report.json", record.to_json() + "\n")
    view = view_of(record)
    write_text(folder / "summary.md", markdown(view))

    files = {"junit.xml": junit_xml(record).encode()} if isinstance(record, RegressReport) else {}
    pictures = []
    # The look must not depend on the user's matplotlibrc.
    with warnings.catch_warnings(), matplotlib.style.context("default"):
        # A user's label may have a letter that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for plot in PLOTS[record.kind](record) if record.kind in PLOTS else ():
            svg = plot.saved("svg")
            files[f"figures/{plot.name}.svg"] = svg
            files[f"figures/{plot.name}.pdf"] = plot.saved("pdf")
            pictures.append((plot.name, plot.caption, svg))
    _replace_files(folder, files)
    write_text(folder / "index.html", page(record, view, pictures))
    return folder / "index.html"


def _replace_files(folder: Path, files: dict[str, bytes]) -> None:
    """The last report's go, but one that has another name or content than we gave it is the user's own."""
    with suppress(InputError), reading(folder / WRITTEN) as data:
        earlier = json_object(decode(data))
        for path in (folder / "junit.xml", *folder.glob("figures/*")):
            name = path.relative_to(folder).as_posix()
            with suppress(OSError):
                if name in earlier and earlier[name] == sha256(path.read_bytes()).hexdigest():
                    path.unlink()

    hashes = {name: sha256(content).hexdigest() for name, content in files.items()}
    write_text(folder / WRITTEN, json.dumps(hashes))
    for name, content in files.items():
        make_folder((folder / name).parent)
        with atomic_file(folder / name) as file:
            file.write(content)


def load_report(path: str | Path) -> Record:
    """The record in a report's JSON, or in what a command printed with --json."""
    with reading(Path(path)) as data:
        document = json_object(decode(data))
        require_version(document.get("schema"), SCHEMA)
        kind = str(document.get("kind"))
        if kind not in KINDS:
            raise InputError(f"it is not a report that this pspin knows: its kind is {kind[:40]!r}")
        migrate_report(document)
        record_type, _ = KINDS[kind]
        record = record_from(record_type, document)
    # Earlier releases stored a sweep's rows alone.
    return summed_up(record) if isinstance(record, SweepReport) else record
