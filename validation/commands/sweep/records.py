"""A cell of a sweep, its row in the table, and the sweep's record."""

import hashlib
import json
from dataclasses import astuple, dataclass, field, replace
from pathlib import Path
from typing import Any

from validation.formats.programs import Program
from validation.record import Record
from validation.verdicts.claim import DEFAULT_ALPHA
from validation.verdicts.outside import PLAIN, Form
from validation.verdicts.results import EXIT_CODES

Axes = dict[str, int | float | str | None]


@dataclass(frozen=True, eq=False)
class Attachment:
    """A file that travels with its cells, so that a worker needs no shared disk. `name` is as the user wrote it."""

    name: str
    path: Path
    content: bytes
    digest: str
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Companions:
    """The other files on which a function or a program depends. They do not travel."""

    paths: tuple[Path, ...]
    digest: str


@dataclass(frozen=True)
class Graph:
    """A lattice, or else a random regular graph."""

    lattice: str | None
    periodic: bool | None
    degree: int | None
    order: int | None
    couplings: str
    inverse_temperature: float


@dataclass(frozen=True, eq=False)
class Cell:
    """The model is `instance`, `graph`, or else disorder of mixture `betas`; `scale` multiplies its couplings.

    `sampler` is our name, FILE.py:FUNCTION or a program's command. `alias` and `model_name` are the file's own names.
    """

    n: int
    betas: dict[int, float]
    scale: float
    field: float
    disorder_seed: int | None
    instance: Attachment | None
    sampler: str
    function: Attachment | None
    overrides: dict[str, float | str]
    epsilon: float | None
    draws: int | None
    alpha: float
    seed: int
    tune: bool = False
    graph: Graph | None = None
    form: Form = PLAIN
    program: Program | None = None
    companions: Companions | None = None
    alias: str | None = None
    model_name: str | None = None
    suite_alpha: float = DEFAULT_ALPHA
    max_work: float | None = None

    @property
    def sampler_name(self) -> str:
        return self.alias or self.sampler

    @property
    def is_ours(self) -> bool:
        return not (self.function or self.program)

    @property
    def mixture(self) -> dict[int, float]:
        return {
            order: float(f"{self.scale * beta:.14g}")
            for order, beta in sorted(self.betas.items())
            if self.scale * beta
        }

    @property
    def inverse_temperature(self) -> float:
        return float(f"{self.scale * (self.graph.inverse_temperature if self.graph else 1):.14g}")

    @property
    def model_meaning(self) -> list[Any]:
        if self.instance:
            return [self.instance.digest, self.instance.options, self.scale]
        graph = (
            astuple(replace(self.graph, inverse_temperature=self.inverse_temperature))
            if self.graph
            else ()
        )
        return [self.n, self.mixture, self.field, self.disorder_seed, *graph]

    def truth_identity(self) -> str:
        """Cells that have the same one share their ground truth, whose seed comes from this alone."""
        return json.dumps([self.model_meaning, self.alpha, self.seed], sort_keys=True)

    def identity(self) -> str:
        """What the cell means, however the file spelled it. Its seed comes from this alone."""
        model = self.model_meaning
        overrides = {
            name: value if isinstance(value, str) else float(value)
            for name, value in self.overrides.items()
        }
        sampler = self.sampler if self.program else self.sampler.rpartition(":")[2]
        meaning: list[Any] = [model, sampler, overrides, self.epsilon, self.draws]
        meaning += [self.alpha, self.seed]
        if self.tune:
            meaning.append("tuned")
        if self.form != PLAIN:
            meaning.append(astuple(self.form))
        if self.max_work is not None:
            meaning.append({"max_work": self.max_work})
        return json.dumps(meaning, sort_keys=True)

    def key(self, code: str) -> str:
        files = [each.digest for each in (self.function, self.companions) if each]
        return hashlib.sha256(
            json.dumps(
                [self.identity(), code, self.alias, files, self.program and self.program.columns]
            ).encode()
        ).hexdigest()[:32]


@dataclass(frozen=True, kw_only=True)
class Found:
    """What running a cell found. With the verdict "error" there is only `error`."""

    verdict: str
    metric: str | None = None
    epsilon: float | None = None
    draws: int | None = None
    lower: float | None = None
    upper: float | None = None
    plug_in: float | None = None
    basis: str | None = None
    coins: float | None = None
    noise_floor: float | None = None
    temperature_factor: float | None = None
    steps: int | None = None
    rounds: int | None = None
    depth: int | None = None
    work: int | None = None
    seconds: float | None = None
    error: str | None = None
    upper_estimate: float | None = None
    tap_rms_error: float | None = None
    rests_on: str | None = None
    truth: str | None = None
    effective_sample_size: float | None = None
    kl: float | None = None
    steps_needed: int | None = None
    estimate: float | None = None
    estimate_error: float | None = None
    runs_as: str | None = None


@dataclass(frozen=True, kw_only=True)
class Row:
    """`axes` are the cell's place in the grid, and `mixture` its betas after scaling."""

    key: str
    axes: Axes
    mixture: dict[int, float]
    found: Found


@dataclass(frozen=True)
class Obstacle:
    """Why a cell cannot run. `cell` names it by the axes along which the grid varies."""

    cell: str
    axes: Axes
    cause: str


@dataclass(frozen=True, kw_only=True)
class SweepReport(Record):
    """Each cell runs at `cell_alpha`, so some verdict in the sweep is wrong with chance at most `alpha`.

    `computed`, `reused` and `errors` add up to `cells`, except in a dry run, which computes none.
    The plan is for the cells that were not saved: their `seconds` on one core, less those of users' own functions; the
    cells that are `too_large` for the memory; and those whose parameters will be `refused`. A `strict` sweep exits as
    `check` would for its worst cell.
    """

    out: str
    code: str
    seed: int
    cells: int
    computed: int
    reused: int
    errors: int
    cell_alpha: float
    alpha: float
    peak_memory_bytes: int
    dry_run: bool
    rows: tuple[Row, ...]
    seconds: float | None = None
    workers: int | None = None
    too_large: tuple[Obstacle, ...] = ()
    refused: tuple[Obstacle, ...] = ()
    strict: bool = False

    @property
    def worst_verdict(self) -> str | None:
        """It is "error" if a cell could not run."""
        if self.errors or self.too_large or self.refused:
            return "error"
        return next(
            (
                verdict
                for verdict in EXIT_CODES
                if any(row.found.verdict == verdict for row in self.rows)
            ),
            None,
        )

    @property
    def exit_code(self) -> int:
        if not self.strict:
            return int(self.worst_verdict == "error")
        if self.worst_verdict == "error":
            return 2
        return next(
            (code for verdict, code in EXIT_CODES.items() if verdict == self.worst_verdict), 0
        )
