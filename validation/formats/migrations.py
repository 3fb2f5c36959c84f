"""From the JSON that earlier releases stored to today's, so that no record needs a field for their sake.

Each migration changes a document in place, and leaves alone one that is up to date. What a record no longer has a
field for becomes a sentence among its notes.
"""

from collections.abc import Callable
from typing import Any

from ...sampler.runtime.limits import InputError
from ..record import SCHEMA

Document = dict[str, Any]


def migrate_report(report: Document) -> None:
    try:
        for migrate in _OF_A_KIND.get(report["kind"], ()):
            migrate(report)
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise InputError(f"it is damaged: {error!r}") from error
    report["schema"] = SCHEMA


def _results(report: Document) -> None:
    for result in report["results"]:
        _notes_out_of_reasons(result)
        _planting_to_notes(result)
        _draws_needed_to_notes(result)
        _group_measurements(result)


def _notes_out_of_reasons(result: Document) -> None:
    notes = result.setdefault("notes", [])
    result["reasons"] = [reason for reason in result["reasons"] if reason not in notes]


def _planting_to_notes(result: Document) -> None:
    planted = result.pop("planted", None)
    if not planted:
        return
    result["notes"].append(
        f"Over {planted['instances']} planted instances the draws' H fell short of an exact draw's by "
        f"{_with_error(planted['energy_deficit'])}, out of {_with_error(planted['energy'])} (estimates)."
    )
    if errors := "; ".join(map(_path_error, planted["path_errors"])):
        result["notes"].append(f"TAP-AMP's mean squared error on those instances was {errors}.")


def _path_error(point: Document) -> str:
    said = f"{_with_error(point['measured'])} at t = {point['time']:g}"
    if point["predicted"] is None:
        return said
    return f"{said}, where 1 - q*(t) is {point['predicted']:.3g}"


def _with_error(estimate: Document) -> str:
    return f"{estimate['value']:.3g} +- {1.96 * estimate['error']:.2g}"


def _draws_needed_to_notes(result: Document) -> None:
    stated = result.get("stated") or {}
    if needed := stated.pop("draws_needed", None):
        result["notes"].append(f"The interval by log_prob was believed from {needed:,} draws on.")


def _group_measurements(result: Document) -> None:
    names = (
        "from_draws",
        "tested_against",
        "tolerance",
        "independent",
        "temperature_resolution",
        "energy_deficit",
        "energy_histogram",
    )
    if "measured" not in result:
        result["measured"] = {name: result.pop(name) for name in names}


def _sweep_counts_to_notes(report: Document) -> None:
    counts = [
        "{sweeps:.1f} by {sampler} for {time_points} points up to {horizon:g}".format(**count)
        for count in report.pop("sweep_counts", ())
    ]
    if counts:
        report["notes"].append(f"The sweeps needed on other time grids were {'; '.join(counts)}.")


_OF_A_KIND: dict[str, tuple[Callable[[Document], None], ...]] = {
    "audit": (_results,),
    "check": (_results,),
    "compare": (_results,),
    "rounds": (_sweep_counts_to_notes,),
}
