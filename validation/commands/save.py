"""`pspin save`: write a model to a file, and say how it was read."""

from dataclasses import dataclass
from pathlib import Path

from ..formats.instances.load import save_model
from ..instance import Instance, ModelSummary, summarize
from ..progress import Tracker
from ..record import Written, command_line


@dataclass(frozen=True, kw_only=True)
class SaveReport(Written):
    """The file numbers the sites from 0. `labels` has the label that each of them had."""

    model: ModelSummary
    labels: tuple[str, ...] | None


def save_instance(model: Instance, out: Path, track: Tracker) -> SaveReport:
    with track("saving", 1):
        save_model(model.model, out)
    command = command_line("save", model.arguments, out=out)
    return SaveReport(
        kind="save",
        command=command,
        path=str(out),
        model=summarize(model),
        labels=model.labels,
    )
