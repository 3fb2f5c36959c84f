"""The keys of a sweep file, with their types, limits and defaults."""

import math
import tomllib
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, ValidationError, model_validator

from ....sampler.algorithm import Metric
from ....sampler.build import MAX_ORDER, MAX_SITES
from ....sampler.registry import ALGORITHMS
from ....sampler.runtime.limits import InputError, unknown
from ...defaults import DEFAULT_ALPHA, DEFAULT_TIMEOUT, PAPER_SAMPLERS
from ...instance import DEFAULT_SITES
from ...samplers import DIAMETER, parameter_names

# A parameter of any sampler may stand in the [set] table, or beside the other keys.
PARAMETERS = tuple(parameter_names(ALGORITHMS))
WHOLE_FILE_KEYS = ("seed", "alpha", "alpha_cells")
# Each of these keys has no meaning without one of those beside it.
NEEDS = {
    "periodic": ("lattice",),
    "order": ("degree",),
    "degree": ("n",),
    "couplings": ("lattice", "degree"),
    "inverse_temperature": ("lattice", "degree"),
    "timeout": ("program",),
    "columns": ("program", "file"),
}
HINTS = {
    "betas": "each is a table from order to beta, such as {2 = 0.2, 3 = 0.1}",
    "instances": "each is a file's name, or a table such as {file = 'a.txt', convention = 'energy'}",
    "samplers": "each is a name or FILE.py:FUNCTION, or a table such as {name = 'mine', program = './mine'}",
}


def _listed(given: Any) -> list[Any]:
    if given == []:
        raise ValueError("an empty list would leave no cells")
    return given if isinstance(given, list) else [given]


def _table_of(*keys: str) -> BeforeValidator:
    """A plain value stands for a table in which these `keys` have it."""
    return BeforeValidator(
        lambda given: given if isinstance(given, dict) else dict.fromkeys(keys, given)
    )


T = TypeVar("T")
Axis = Annotated[list[T], BeforeValidator(_listed)]
ByMetric = Annotated[dict[Metric, T], _table_of(*DIAMETER)]
Factor = Annotated[float, Field(ge=0, le=1e50)]
Order = Annotated[int, Field(ge=2, le=MAX_ORDER, strict=False)]  # TOML's keys are text


class _Table(BaseModel, strict=True, allow_inf_nan=False):
    @model_validator(mode="before")
    @classmethod
    def _has_known_keys(cls, table: dict[str, Any]) -> dict[str, Any]:
        for key in table:
            if key not in cls.model_fields:
                raise ValueError(unknown("key", key, list(cls.model_fields)))
            if key in NEEDS and table.keys().isdisjoint(NEEDS[key]):
                raise ValueError(f"{key} needs {' or '.join(NEEDS[key])}")
        return table


class Runs(_Table):
    """What a grid asks of its samplers. A sampler's own table may have these keys too, in the place of the grid's."""

    epsilon: Axis[ByMetric[Annotated[float, Field(gt=0)]]] = [{}]
    draws: Axis[ByMetric[Annotated[int, Field(ge=1, le=10**15)]]] = [{}]
    precision: Axis[ByMetric[Annotated[float, Field(gt=0)]]] = [{}]
    tune: bool = False
    max_work: Axis[Annotated[float, Field(ge=1, allow_inf_nan=True)]] = [math.inf]
    chains: Axis[int | None] = [None]
    burn_in: Axis[int | None] = [None]
    kernel: bool = False
    set: dict[str, Axis[Any]] = {}


class SamplerTable(Runs):
    name: str = ""
    sampler: str = ""
    program: str = ""
    timeout: float = DEFAULT_TIMEOUT
    columns: dict[str, str] | None = None
    files: list[Annotated[str, Field(min_length=1)]] = []


class FileTable(_Table):
    """All but `file` are options of `load_instance`, which has their defaults."""

    file: Annotated[str, Field(pattern="^[^\0]+$")]
    convention: str | None = None
    vartype: str | None = None
    format: str | None = None
    index_base: int | None = None
    both_orders: str | None = None
    gaps: str | None = None
    array: str | None = None
    columns: dict[str, str] | None = None


class Grid(Runs):
    name: str | None = None
    n: Axis[Annotated[int, Field(ge=1, le=MAX_SITES)]] = [DEFAULT_SITES]
    betas: Axis[dict[Order, Factor]] = []
    sk_beta: Axis[Factor] = []
    field: Axis[float] = [0.0]
    disorder_seeds: Axis[Annotated[int, Field(ge=0)]] = [0]
    instances: Axis[Annotated[FileTable, _table_of("file")]] = []
    lattice: Axis[Annotated[str, BeforeValidator(str)]] = []
    periodic: Axis[bool] = [False]
    degree: Axis[int] = []
    order: Axis[int] = [2]
    couplings: Axis[str] = ["ferro"]
    inverse_temperature: Axis[float] = [1.0]
    scale: Axis[Factor] = [1.0]
    samplers: Axis[Annotated[SamplerTable, _table_of("sampler")]] = [
        SamplerTable(sampler=name) for name in PAPER_SAMPLERS
    ]
    seed: int = 0
    alpha: float = DEFAULT_ALPHA
    # Alpha is divided by a fixed number, not by the grid's size, or a larger grid would void old cells.
    alpha_cells: Annotated[int, Field(ge=1, le=10**12)] = 1000


def grids_in(text: str) -> list[Grid]:
    """Each [[grid]] table stands for a file of its own, with the keys above the tables as its defaults."""
    try:
        shared = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid TOML: {error}") from error
    tables = shared.pop("grid", [{}])
    if not (tables and isinstance(tables, list) and all(isinstance(each, dict) for each in tables)):
        raise InputError("grid must be a list of tables, each under a line [[grid]]")
    for key in WHOLE_FILE_KEYS:
        if any(key in table for table in tables):
            raise InputError(f"{key} must stand above the first [[grid]]")
    try:
        return [Grid.model_validate(_with_parameters_set(shared | table)) for table in tables]
    except ValidationError as error:
        raise InputError(_mistake_in(error)) from error


def _with_parameters_set(table: dict[str, Any]) -> dict[str, Any]:
    """The samplers' parameters move into the [set] table. As a word `order` is glauber's, and as a number a graph's."""
    is_word = all(isinstance(value, str) for value in _listed(table.get("order") or 2))
    names = [key for key in table if key in PARAMETERS and (key != "order" or is_word)]
    loose = {key: table.pop(key) for key in names}  # in the file's order, which a case's name keeps
    given = table.get("set", {})
    if not isinstance(given, dict) or given.keys() & loose:
        raise InputError("set must be a table of sampler parameters, none of them given outside it")
    return table | {"set": given | loose}


def _mistake_in(error: ValidationError) -> str:
    first = error.errors()[0]
    keys = [key for key in first["loc"] if isinstance(key, str) and key not in ("[key]", *DIAMETER)]
    if first["type"] == "value_error":  # in our own words
        return ": ".join([*keys, str(first["ctx"]["error"])])
    said = f"{'.'.join(keys)} {first['msg'].removeprefix('Input ')}; got {first['input']!r}"
    return f"{said}. Of {keys[0]}, {HINTS[keys[0]]}" if keys[0] in HINTS else said
