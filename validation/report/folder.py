"""A report's folder: the page, its JSON, a Markdown summary, and each figure as SVG and PDF."""

import hashlib
import json
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import matplotlib.style

from ...sampler.runtime.limits import InputError
from ..commands.claims.records import ClaimsReport
from ..commands.compare.records import CompareReport
from ..commands.exact import ExactReport
from ..commands.reference import ReferenceReport
from ..commands.regress.records import RegressReport
from ..commands.rounds.records import RoundsReport
from ..commands.sample import SampleReport
from ..commands.sweep.records import SweepReport
from ..formats.files import (
    atomic_file,
    decode,
    json_object,
    make_folder,
    reading,
    write_text,
)
from ..formats.migrations import migrate_report
from ..formats.stored import record_from, require_version
from ..record import SCHEMA, Record
from ..verdicts.results import CheckReport
from .figures.check import check_plots
from .figures.claims import claims_plots
from .figures.compare import compare_plots
from .figures.plot import Plot
from .figures.regress import history_plots
from .figures.rounds import rounds_plots
from .figures.sweep.plots import sweep_plots
from .junit import junit_xml
from .page import Picture, markdown, page
from .views.by_kind import view_of

# It lists the files that only some reports have, with their hashes.
WRITTEN = ".pspin-files.json"

_KINDS: dict[str, type[Record]] = {
    "audit": CheckReport,
    "check": CheckReport,
    "claims": ClaimsReport,
    "compare": CompareReport,
    "exact": ExactReport,
    "reference": ReferenceReport,
    "regress": RegressReport,
    "rounds": RoundsReport,
    "sample": SampleReport,
    "sweep": SweepReport,
}


def write_report(record: Record, folder: str | Path) -> Path:
    """Write index.html and its companions, and return the page's path. The JSON goes first: it can rebuild the rest."""
    folder = Path(folder)
    make_folder(folder)
    earlier = _written_earlier(folder)
    write_text(folder / "report.json", record.to_json() + "\n")
    write_text(folder / "summary.md", markdown(view_of(record)))

    files, pictures = _figures_and_junit(record)
    _remove_unchanged(folder, {name: earlier[name] for name in earlier.keys() - files.keys()})
    write_text(folder / WRITTEN, json.dumps(_hashes(files)))
    for name, content in files.items():
        make_folder((folder / name).parent)
        with atomic_file(folder / name) as file:
            file.write(content)
    write_text(folder / "index.html", page(record, pictures))
    return folder / "index.html"


def _figures_and_junit(record: Record) -> tuple[dict[str, bytes], list[Picture]]:
    """Their files by name, and the pictures for the page."""
    files = {}
    pictures = []
    if isinstance(record, RegressReport):
        files["junit.xml"] = junit_xml(record).encode()
    # The look must not depend on the user's matplotlibrc.
    with warnings.catch_warnings(), matplotlib.style.context("default"):
        # A user's label may have a letter that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for plot in _plots(record):
            svg = plot.saved("svg")
            files[f"figures/{plot.name}.svg"] = svg
            files[f"figures/{plot.name}.pdf"] = plot.saved("pdf")
            pictures.append(Picture(plot.caption, svg))
    return files, pictures


def _hashes(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}


def _written_earlier(folder: Path) -> dict[str, str]:
    """A folder with no list of its files has their hashes worked out from its report."""
    with suppress(InputError), reading(folder / WRITTEN) as data:
        return json_object(decode(data))
    with suppress(InputError):
        files, _ = _figures_and_junit(load_report(folder / "report.json"))
        return _hashes(files)
    return {}


def _remove_unchanged(folder: Path, stale: Mapping[str, str]) -> None:
    """A file that has another name or content than we gave it is the user's own."""
    for path in (folder / "junit.xml", *folder.glob("figures/*")):
        name = path.relative_to(folder).as_posix()
        with suppress(OSError):
            if name in stale and stale[name] == hashlib.sha256(path.read_bytes()).hexdigest():
                path.unlink()


def load_report(path: str | Path) -> Record:
    """The record in a report's JSON, or in what a command printed with --json."""
    with reading(Path(path)) as data:
        document = json_object(decode(data))
        require_version(document.get("schema"), SCHEMA)
        kind = str(document.get("kind"))
        if kind not in _KINDS:
            raise InputError(f"it is not a report that this pspin knows: its kind is {kind[:40]!r}")
        migrate_report(document)
        return record_from(_KINDS[kind], document)


def _plots(record: Record) -> Iterable[Plot]:
    plots: Iterable[Plot] = ()
    match record:
        case CompareReport():  # which is also a CheckReport
            plots = compare_plots(record)
        case CheckReport():
            plots = check_plots(record)
        case RoundsReport():
            plots = rounds_plots(record)
        case ClaimsReport():
            plots = claims_plots(record)
        case SweepReport():
            plots = sweep_plots(record)
        case RegressReport():
            plots = history_plots(record)
    return plots
