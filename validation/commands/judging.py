"""What `check`, `audit` and `compare` share: one truth for all their sources, one plan, and one record."""

import os
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...oracle.truth.known import Truth
from ...sampler.model import Model
from ...sampler.runtime.limits import InputError
from ..defaults import DEFAULT_TIMEOUT
from ..formats.programs import Program
from ..instance import Instance, as_instance, summarize
from ..progress import Tracker
from ..record import command_on_model
from ..samplers import Configured
from ..text import inert, significant
from ..verdicts.budget import RISK_SHARE, require_room
from ..verdicts.claim import Claim, require_run
from ..verdicts.outside import OwnSampler
from ..verdicts.precision import AIM
from ..verdicts.results import CheckReport, Result, noted, worst
from .forecast import announce_on_all_cores, forecast, truth_seconds
from .sharper import cannot_tell, how_to_tell, short_of_precision


class Planned(NamedTuple):
    """An opened `source`, and its number of `draws` if that is fixed."""

    source: Any
    claim: Claim
    draws: int | None


class Judging:
    """Of some sources on one model, at the error rate `alpha`. Making one refuses bad settings, and does no work."""

    def __init__(
        self,
        model: Model | Instance,
        alpha: float,
        seed: int,
        draws: int | None,
        precision: float | None,
        track: Tracker,
    ) -> None:
        self.instance = as_instance(model)
        require_run(alpha, seed, draws, precision)
        require_room(self.instance.model, draws or 1)
        self.truth = Truth(self.instance.model, track, seed=seed, risk=RISK_SHARE * alpha)
        self.alpha = alpha
        self.seed = seed
        self.precision = precision

    def plan(self, work: str, sources: Sequence[Planned], tune: bool = False) -> None:
        """Refuses what would not fit in memory. Announces long `work`, and the errors that it should reach."""
        model = self.truth.model
        for source, claim, _ in sources:
            if self.precision and isinstance(source, OwnSampler) and not source.takes_count:
                raise InputError(f"a precision needs {{draws}} in the command of {claim.sampler}")
        found = [
            forecast(model, claim, source if isinstance(source, Configured) else None, draws, tune)
            for source, claim, draws in sources
        ]
        require_room(model, max(each.draws for each in found))
        seconds = truth_seconds(model, self.truth.job.risk) + sum(each.seconds for each in found)
        if any(isinstance(each.source, OwnSampler) for each in sources):
            work = f"besides your own samplers' time, {work}"
        if tune:
            work = f"if its search uses its whole allowance, {work}"
        alike = defaultdict(list)
        for (_, claim, _), each in zip(sources, found, strict=True):
            alike[f"{each.error:.2g} in {claim.metric.upper()}", each.draws].append(claim.sampler)
        errors = ", and ".join(
            f"{error} for {inert(', '.join(names))} ({draws:,} draws)"
            for (error, draws), names in alike.items()
        )
        more = f", for an error of about {errors}"
        announce_on_all_cores(work, seconds, more=more, always=self.precision is not None)

    def report(
        self,
        kind: str,
        sources: Sequence[Any],
        results: Sequence[Result],
        notes: Sequence[str] = (),
        **options: object,
    ) -> CheckReport:
        """Its command has the `sources` and the `options`. There is none if a source is an object of Python's."""
        options |= {"precision": self.precision}
        return CheckReport(
            kind=kind,
            command=self.command(kind, sources, **options),
            model=summarize(self.instance),
            seed=self.seed,
            alpha=self.alpha,
            verdict=worst(result.verdict for result in results),
            results=tuple(results),
            notes=tuple(notes),
        )

    def command(self, kind: str, sources: Sequence[Any], **options: object) -> str | None:
        names = [source for source in sources if not isinstance(source, Program)]
        if not all(isinstance(name, str | os.PathLike) for name in names):
            return None
        options |= {"alpha": self.alpha, "seed": self.seed}
        if programs := [source for source in sources if isinstance(source, Program)]:
            options |= _program_options(programs)
        if kind == "check":  # it alone names its sources by an option
            options, names = {"sampler": names, **options}, []
        return command_on_model(kind, self.instance.arguments, *map(os.fspath, names), **options)

    def advised(
        self, result: Result, planned: Planned, kind: str, source: Any, **options: object
    ) -> Result:
        """With a note if its estimate is less precise than was asked, or than its target needs."""
        if self.precision and (
            said := short_of_precision(self.truth.model, result, self.precision)
        ):
            return noted(result, *said)
        if planned.draws or not cannot_tell(result):
            return result
        run = planned.source if isinstance(planned.source, Configured) else None
        precision = significant(AIM * planned.claim.target, 2)
        command = self.command(kind, [source], **options, precision=precision)
        return noted(result, how_to_tell(self.truth.model, result, run, precision, command))


def _program_options(programs: Sequence[Program]) -> dict[str, object]:
    options: dict[str, object] = {"program": [program.command for program in programs]}
    if (timeout := max(program.timeout for program in programs)) != DEFAULT_TIMEOUT:
        options["timeout"] = timeout
    if columns := {role: name for each in programs for role, name in (each.columns or {}).items()}:
        options["column"] = columns
    return options
