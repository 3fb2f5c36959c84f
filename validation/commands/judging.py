"""What `check`, `audit` and `compare` share: one truth for all their sources, one plan, and one record."""

import os
from collections.abc import Sequence
from typing import Any

from ...oracle.truth.known import Truth
from ...sampler.model import Model
from ..defaults import DEFAULT_TIMEOUT
from ..formats.programs import Program
from ..instance import Instance, as_instance, summarize
from ..progress import Tracker
from ..record import command_on_model
from ..samplers import Configured
from ..verdicts.budget import FEWEST_DRAWS, RISK_SHARE, require_room
from ..verdicts.claim import require_run
from ..verdicts.outside import OwnSampler
from ..verdicts.results import CheckReport, Result, worst
from .forecast import announce_on_all_cores, truth_seconds, verdict_seconds


class Judging:
    """Of some sources on one model, at the error rate `alpha`. Making one refuses bad settings, and does no work."""

    def __init__(
        self, model: Model | Instance, alpha: float, seed: int, draws: int | None, track: Tracker
    ) -> None:
        self.instance = as_instance(model)
        require_run(alpha, seed, draws)
        require_room(self.instance.model, draws or 1)
        self.truth = Truth(self.instance.model, track, seed=seed, risk=RISK_SHARE * alpha)
        self.alpha = alpha
        self.seed = seed

    def plan(self, work: str, runs: Sequence[tuple[Any, int | None]], tune: bool = False) -> None:
        """Refuses what would not fit in memory, and announces long `work`. A run is an opened source and its draws."""
        require_room(self.truth.model, max(draws or FEWEST_DRAWS for _, draws in runs))
        seconds = truth_seconds(self.truth.model, self.truth.job.risk)
        for source, draws in runs:
            ours = source if isinstance(source, Configured) else None
            seconds += verdict_seconds(self.truth.model, ours, draws, tune)
        if any(isinstance(source, OwnSampler) for source, _ in runs):
            work = f"besides your own samplers' time, {work}"
        if tune:
            work = f"if its search uses its whole allowance, {work}"
        announce_on_all_cores(work, seconds)

    def report(
        self,
        kind: str,
        sources: Sequence[Any],
        results: Sequence[Result],
        notes: Sequence[str] = (),
        **options: object,
    ) -> CheckReport:
        """Its command has the `sources` and the `options`. There is none if a source is an object of Python's."""
        names = [source for source in sources if not isinstance(source, Program)]
        command = None
        if all(isinstance(name, str | os.PathLike) for name in names):
            options |= {"alpha": self.alpha, "seed": self.seed}
            if programs := [source for source in sources if isinstance(source, Program)]:
                options |= _program_options(programs)
            if kind == "check":  # it alone names its sources by an option
                options, names = {"sampler": names, **options}, []
            command = command_on_model(
                kind, self.instance.arguments, *map(os.fspath, names), **options
            )
        return CheckReport(
            kind=kind,
            command=command,
            model=summarize(self.instance),
            seed=self.seed,
            alpha=self.alpha,
            verdict=worst(result.verdict for result in results),
            results=tuple(results),
            notes=tuple(notes),
        )


def _program_options(programs: Sequence[Program]) -> dict[str, object]:
    options: dict[str, object] = {"program": [program.command for program in programs]}
    if (timeout := max(program.timeout for program in programs)) != DEFAULT_TIMEOUT:
        options["timeout"] = timeout
    if columns := {role: name for each in programs for role, name in (each.columns or {}).items()}:
        options["column"] = columns
    return options
