"""`pspin rounds`: a sweep over the cells of a study, and the fits to what they measured."""

import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ....sampler.build import stand_in
from ....sampler.runtime.limits import InputError, require_positive
from ...defaults import DEFAULT_MAX_WORK
from ...formats.files import require_folder_possible
from ...formats.programs import Program
from ...formats.stored import read_record
from ...instance import mixture_of
from ...progress import Tracker, silent
from ...record import command_line
from ...samplers import Overrides, RoundsBasis, configure, require_known
from ...text import counted
from ..sources import by_name, listed
from ..sweep.cells import Sampler
from ..sweep.engines import require_engine
from ..sweep.plan import plan_of
from ..sweep.run import carry_out
from ..sweep.store import VERSION, Folder
from ..sweep.worker import code_version, run_cell
from ..tuning.run import require_max_work, require_tunable
from .fits import CLAIMED, FEWEST_SIZES, crossings_of, exponents_of
from .floor import floor_power, floors_of
from .records import Exponent, RoundsReport
from .study import Study, StudyCell
from .worker import Measurement, forecast, judged

MOST_ERRORS_NAMED = 5
UNCOUNTED = {
    "self-reported": "its rounds are self-reported, and its depth and work are unknown.",
    "lower bound": "its costs are lower bounds, as it reads the couplings in a way that is not counted.",
}


@dataclass(frozen=True)
class _Saved:
    result: Measurement


def rounds(
    betas: Mapping[int, float] | None = None,
    *,
    sk_beta: float | None = None,
    field: float = 0.0,
    samplers: Any = (),
    at: Sequence[int] = (),
    max_n: int | None = None,
    epsilon: float | Sequence[float] = (),
    repeats: int = 2,
    seed: int = 0,
    overrides: Overrides | None = None,
    tune: bool = False,
    effort: float = 6.0,
    max_work: float | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    dry_run: bool = False,
    track: Tracker = silent,
) -> RoundsReport:
    """Each sampler's cost on `repeats` instances: at every size for the first `epsilon`, and the reverse.

    The sizes are those of `at`, and the doubles of the largest up to `max_n`. An epsilon is in each named sampler's own
    metric. With none named it is in TV: the paper's samplers and baselines are measured, and all are tuned too.
    `samplers` and `overrides` are as in `check`; a function must report its rounds.
    `tune` searches for the fewest rounds within `max_work` times the work of `glauber`. Each search, and each check
    of a point's accuracy, may plan `effort` seconds of one core. `out`, `jobs`, `scheduler` and `dry_run` are as for
    a sweep, but with no `out` nothing is kept.
    """
    overrides = overrides or {}
    named = _samplers(listed(samplers), overrides, tune, max_work)
    names = tuple(sampler.name for sampler in named)
    # A small model refuses a mixture or a field that no model could have, and drops the zeros.
    small = stand_in(32, mixture_of(betas, sk_beta), field)
    require_positive("effort", effort)
    require_max_work(max_work)
    if max_work is not None and names and not tune:
        raise InputError("--max-work needs --tune")
    require_engine(jobs, scheduler)
    study = Study(
        betas=dict(small.betas),
        field=field,
        samplers=named,
        overrides=overrides,
        at=tuple(dict.fromkeys(at)),
        max_n=max_n,
        epsilons=tuple(dict.fromkeys(epsilon if isinstance(epsilon, Sequence) else [epsilon])),
        repeats=repeats,
        seed=seed,
        tune=tune,
        effort=effort,
        max_work=max_work or DEFAULT_MAX_WORK,
    )
    code = code_version()
    cells = {cell.key(code): cell for cell in study.cells()}
    if not cells:
        raise InputError(
            f"nothing can be measured: {next(study.notes(), 'no size fits in memory')}"
        )

    for cell in {cell.sampler: cell for cell in cells.values()}.values():
        if cell.sampler.base:  # refuses what no size would allow
            model = stand_in(max(32, cell.model.n), small.betas, field) if cell.overrides else small
            configure(cell.sampler.base, model, None, cell.base_overrides)

    asked: dict[str, object] = {"beta": study.betas} if sk_beta is None else {"sk_beta": sk_beta}
    asked |= {"field": field or None, "sampler": names, "at": study.at, "max_n": max_n}
    asked |= {"epsilon": study.epsilons, "repeats": repeats, "seed": seed}
    asked |= {"set": overrides, "tune": tune, "effort": effort, "max_work": max_work}
    has_command = all(isinstance(sampler.source, str) for sampler in named)
    with nullcontext(out) if out else tempfile.TemporaryDirectory() as path:
        require_folder_possible(Path(path))
        folder = Folder(Path(path), cells, code, recompute=False)
        plan = plan_of(folder.unsaved(), jobs, bool(scheduler), forecast)
        is_limited = any(cell.max_work for cell in cells.values())
        report = RoundsReport(
            kind="rounds",
            command=command_line("rounds", (), **asked) if has_command else None,
            betas=study.betas,
            field=field,
            seed=seed,
            epsilon=study.targets("tv")[0],
            w2_epsilon=study.targets("w2")[0],
            max_work=study.max_work if is_limited else None,
            notes=tuple(study.notes()),
            dry_run=dry_run,
            cells=len(cells),
            reused=len(folder.found),
            seconds=plan.seconds,
            workers=None if scheduler else plan.workers,
        )
        if dry_run:
            return _with_errors(report, folder, plan.too_large | plan.refused)
        carry_out(plan, folder, partial(run_cell, code=code, measure=judged), scheduler, track)
        causes = {key: cause for key in cells if (cause := folder.found[key].error)}
        # All are read back, so a study that was resumed cannot differ from one that was not.
        measured = {
            cell: read_record(_Saved, folder.file_of(key), VERSION).result
            for key, cell in cells.items()
            if key not in causes
        }
    return _with_errors(_fitted(report, study, measured), folder, causes)


def _samplers(
    sources: Sequence[Any], overrides: Overrides, tune: bool, max_work: float | None
) -> tuple[Sampler, ...]:
    if any(isinstance(source, Program) for source in sources):
        raise InputError("a program reports no rounds; `rounds` takes a function or a name")
    if overrides and not sources:
        raise InputError("--set needs --sampler here")
    named = by_name(sources)
    samplers = [Sampler.of(name, each, Path(), set(), is_set=True) for name, each in named.items()]
    require_known([key for sampler in samplers for key in sampler.keywords], overrides)
    for sampler in samplers:
        if tune and not sampler.base:
            require_tunable(sampler.name, sampler.keywords, overrides, max_work)
    return tuple(samplers)


def _with_errors(report: RoundsReport, folder: Folder, causes: Mapping[str, str]) -> RoundsReport:
    named = folder.obstacles(causes)[:MOST_ERRORS_NAMED]
    notes = [f"Could not run {each.cell}: {each.cause}." for each in named]
    return replace(report, errors=len(causes), notes=(*report.notes, *notes))


def _fitted(
    report: RoundsReport, study: Study, measured: Mapping[StudyCell, Measurement]
) -> RoundsReport:
    in_order = sorted(measured, key=lambda cell: (cell.model.n, -cell.epsilon))
    budgeted = {cell.sampler.name for cell in measured if cell.kind == "budget"}
    points = []
    epsilon_points = []
    for cell in in_order:
        if point := measured[cell].point:
            targets = study.targets(cell.sampler.metric)
            if cell.kind == "budget" or (
                point.sampler not in budgeted and point.epsilon == targets[0]
            ):
                points.append(point)
            if cell.kind == "run" and point.n == study.sizes[0] and len(targets) > 1:
                epsilon_points.append(point)
    instances = [each.floor for each in measured.values() if each.floor]
    report = replace(
        report,
        points=tuple(points),
        epsilon_points=tuple(epsilon_points),
        frontier=tuple(tuned for cell in in_order if (tuned := measured[cell].tuned)),
        rounds_bases=_bases(measured),
        floors=floors_of(instances),
        floor_power=floor_power(instances),
    )

    tuned_along_n = report.along_n(report.frontier)
    fits = exponents_of(points)
    real_fits = exponents_of([point for point in points if not point.extrapolated])
    report = replace(
        report,
        budget_exponents=fits,
        real_exponents={name: fit for name, fit in real_fits.items() if fits[name].extrapolated},
        exponents=fits | exponents_of(tuned_along_n, tuned=True),
        epsilon_exponents=exponents_of(report.along_epsilon(), "epsilon", tuned=study.tune),
        crossings=crossings_of(tuned_along_n, points),
    )
    doubts = [
        f"{name}: {UNCOUNTED[basis]}"
        for name, basis in report.rounds_bases.items()
        if basis in UNCOUNTED
    ]
    return replace(report, notes=(*report.notes, *doubts, *_notes(report, study, measured)))


def _bases(measured: Mapping[StudyCell, Measurement]) -> dict[str, RoundsBasis]:
    """A sampler's rounds are counted only if they are in every cell."""
    cells = [cell for cell in measured if cell.kind != "floor"]
    cells.sort(key=lambda cell: measured[cell].rounds_basis != "counted")
    return {cell.sampler.name: measured[cell].rounds_basis for cell in cells}


def _notes(
    report: RoundsReport, study: Study, measured: Mapping[StudyCell, Measurement]
) -> Iterator[str]:
    """On what is missing from the results, and on how to read them."""
    untuned: dict[str, set[int]] = {}
    for cell, found in measured.items():
        if cell.tune and not found.tuned:
            untuned.setdefault(cell.sampler.name, set()).add(cell.model.n)
    for name, sizes in untuned.items():
        where = ", ".join(map(str, sorted(sizes)))
        yield f"{name} was not tuned at n = {where}: no try within the limits met the target."
    points = filter(None, (found.point or found.tuned for found in measured.values()))
    if missed := [point.sampler for point in points if point.status == "missed"]:
        names = ", ".join(dict.fromkeys(missed))
        yield f"{counted(len(missed), 'point')} of {names} missed the target. No fit uses those."

    if len(study.sizes) < FEWEST_SIZES:
        yield f"A power of n needs {FEWEST_SIZES} sizes: repeat --at, or give --max-n."
    if study.repeats == 1 and report.epsilon_exponents:
        yield "The powers of 1 / epsilon rest on one instance, so their intervals leave out the disorder."
    fit = report.budget_exponents.get("ising-block")
    if fit and list(study.betas) == [2]:
        yield (
            "With pairs alone the Ising proposal leaves no remainder. Only RGD limits its blocks, to a fixed share "
            "of the sites, so the theorem's power of 1/3 is just an upper bound."
        )
    elif fit and (n := _size_to_tell(fit, CLAIMED["ising-block"], CLAIMED["product-block"])):
        yield f"These sizes cannot tell a power of 1/3 from 1/2 for ising-block. Try --max-n {n}."
    if slow := [str(floor.n) for floor in report.floors if floor.is_slow]:
        yield f"At n = {', '.join(slow)} the heat bath is too slow to tell TAP's floor."


def _size_to_tell(fit: Exponent, first: float, second: float) -> str | None:
    """None if the interval leaves one out. It narrows at least as fast as the range of ln n grows."""
    low, high = fit.steps_interval
    if not low <= first < second <= high:
        return None
    smallest, largest = fit.sizes
    doublings = math.log2(largest / smallest) * 2 * (high - low) / (second - first)
    return str(smallest * 2 ** min(16, math.ceil(doublings)))
