"""A cell of a sweep, its row in the table, and the sweep's record."""

import hashlib
import json
from dataclasses import astuple, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ...defaults import DEFAULT_ALPHA
from ...formats.programs import Program
from ...record import Record
from ...text import significant
from ...verdicts.outside import PLAIN, Form
from ...verdicts.results import EXIT_CODES, Verdict

Axes = dict[str, int | float | str | None]

# A scaled beta keeps this many digits, so that 0.1 at a scale of 3 is the same cell as 0.3.
DIGITS = 14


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
    def is_dense(self) -> bool:
        return not (self.instance or self.graph)

    @property
    def mixture(self) -> dict[int, float]:
        scaled = {order: self.scale * beta for order, beta in sorted(self.betas.items())}
        return {order: significant(beta, DIGITS) for order, beta in scaled.items() if beta}

    @property
    def inverse_temperature(self) -> float:
        unscaled = self.graph.inverse_temperature if self.graph else 1
        return significant(self.scale * unscaled, DIGITS)

    @property
    def model_meaning(self) -> list[Any]:
        if self.instance:
            return [self.instance.digest, self.instance.options, self.scale]
        meaning: list[Any] = [self.n, self.mixture, self.field, self.disorder_seed]
        if self.graph:
            meaning += astuple(replace(self.graph, inverse_temperature=self.inverse_temperature))
        return meaning

    def truth_identity(self) -> str:
        """Cells that have the same one share their ground truth, whose seed comes from this alone."""
        return json.dumps([self.model_meaning, self.alpha, self.seed], sort_keys=True)

    def identity(self) -> str:
        """What the cell means, however the file spelled it.

        Its seed comes from this text alone, so any change to the text changes the cell's draws.
        """

        overrides = {
            name: value if isinstance(value, str) else float(value)
            for name, value in self.overrides.items()
        }
        # A function counts by its own name, whatever its file is called.
        sampler = self.sampler if self.program else self.sampler.rpartition(":")[2]
        meaning: list[Any] = [self.model_meaning, sampler, overrides]
        meaning += [self.epsilon, self.draws, self.alpha, self.seed]
        if self.tune:
            meaning.append("tuned")
        if self.form != PLAIN:
            meaning.append(astuple(self.form))
        if self.max_work is not None:
            meaning.append({"max_work": self.max_work})
        return json.dumps(meaning, sort_keys=True)

    def key(self, code: str) -> str:
        """The name under which it is saved. It covers the `code` and the user's files too, which its seed does not."""
        files = [each.digest for each in (self.function, self.companions) if each]
        columns = self.program.columns if self.program else None
        text = json.dumps([self.identity(), code, self.alias, files, columns])
        return hashlib.sha256(text.encode()).hexdigest()[:32]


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


class Answer(NamedTuple):
    """What a worker sends back. `result_json` is the whole result, of which `found` is the table's part."""

    found: Found
    result_json: str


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
    def worst_verdict(self) -> Verdict | Literal["error"] | None:
        """It is "error" if a cell could not run."""
        if self.errors or self.too_large or self.refused:
            return "error"
        verdicts = {row.found.verdict for row in self.rows}
        for verdict in EXIT_CODES:  # worst first
            if verdict in verdicts:
                return verdict
        return None

    @property
    def exit_code(self) -> int:
        worst = self.worst_verdict
        if worst == "error":
            return 2 if self.strict else 1
        if worst is None or not self.strict:
            return 0
        return EXIT_CODES[worst]
