"""The samplers by name, and a sampler made ready to run on one model."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, get_type_hints

import numpy as np

from ..sampler.algorithm import Algorithm, Metric
from ..sampler.low_accuracy.asl import AslParameters
from ..sampler.low_accuracy.picard_asl import PicardParameters
from ..sampler.model import Model, Seed
from ..sampler.registry import ALGORITHMS
from ..sampler.runtime.limits import InputError, require_integer, unknown
from ..sampler.runtime.runs import Sample
from .defaults import DEFAULT_EPSILON
from .progress import Advance

Overrides = Mapping[str, float | str]

# No two laws are farther apart than this.
DIAMETER: dict[Metric, float] = {"tv": 1.0, "w2": 2.0}


@dataclass(frozen=True)
class Configured:
    """One of our samplers with its parameters set, and its target `epsilon`. The `notes` go into its result."""

    name: str
    algorithm: Algorithm
    epsilon: float
    parameters: Any
    notes: tuple[str, ...] = ()

    def run(
        self, model: Model, draws: int, rng: Seed, advance: Advance | None = None, **more: Any
    ) -> Sample:
        return self.algorithm.run(model, draws, self.parameters, rng, advance, **more)

    def work(self, model: Model) -> float:
        """The operations planned for one draw. One core does about 1e9 a second."""
        return self.algorithm.work(model, self.parameters)

    @property
    def sequential(self) -> "Configured | None":
        """The sequential path to which its sweeps converge on the same noise, at a fraction of their work."""
        if not isinstance(self.parameters, PicardParameters):
            return None
        shared = {name: value for name, value in vars(self.parameters).items() if name != "steps"}
        parameters = AslParameters(rounding="sign", **shared)
        return replace(self, algorithm=ALGORITHMS["asl"], parameters=parameters)

    def runs_as(self, model: Model) -> str | None:
        """The other algorithm that these parameters turn it into, if they do."""
        parameters = self.parameters
        block_size = getattr(parameters, "block_size", None)
        if model.n > 1 and block_size == 1:
            return "Glauber dynamics, as its blocks have one site"
        if model.n > 1 and block_size == model.n:
            return "one block of all the sites, with no block dynamics"
        if isinstance(parameters, PicardParameters) and parameters.steps >= parameters.time_points:
            return "the sequential asl, as it makes a sweep for every time point"
        return None

    def parameter_values(self) -> dict[str, int | float | str]:
        return {name: np.asarray(value).item() for name, value in asdict(self.parameters).items()}


def algorithm_named(name: str) -> Algorithm:
    if name not in ALGORITHMS:
        raise InputError(unknown("sampler", name, list(ALGORITHMS)))
    return ALGORITHMS[name]


def configure(name: str, model: Model, epsilon: float | None, overrides: Overrides) -> Configured:
    """Overrides that belong to another sampler are passed over; `require_known` refuses those of none."""
    algorithm = algorithm_named(name)
    epsilon = DEFAULT_EPSILON[algorithm.metric] if epsilon is None else epsilon
    own = {key: value for key, value in overrides.items() if key in parameter_names([name])}
    return Configured(name, algorithm, epsilon, algorithm.defaults(model, epsilon, **own))


def parameter_names(samplers: Iterable[str]) -> list[str]:
    """Of all these samplers together, each name once."""
    kinds = (get_type_hints(algorithm_named(name).defaults)["return"] for name in samplers)
    return list(dict.fromkeys(field.name for kind in kinds for field in fields(kind)))


def require_known(names: Sequence[str], overrides: Iterable[str]) -> None:
    """Each override must be a parameter of one of the samplers that are named."""
    for key in overrides:
        if key not in (known := parameter_names(names)):
            raise InputError(unknown("parameter", key, known))


def stream(seed: int, *purpose: str) -> np.random.Generator:
    """Random numbers that depend on the seed and the purpose alone, and never repeat the disorder's."""
    require_integer("the seed", seed, 0)
    key = tuple(zlib.crc32(word.encode(errors="replace")) for word in purpose)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
