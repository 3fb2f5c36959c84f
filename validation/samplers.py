"""The samplers by name, and a sampler made ready to run on one model."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Literal, Protocol, get_type_hints

import numpy as np

from ..sampler.algorithm import Algorithm, Metric
from ..sampler.low_accuracy.asl import AslParameters
from ..sampler.low_accuracy.picard_asl import PicardParameters
from ..sampler.model import Model, Seed
from ..sampler.registry import ALGORITHMS
from ..sampler.runtime.limits import InputError, require_integer, unknown
from ..sampler.runtime.runs import Sample
from .calling import ANY, as_recorded
from .defaults import DEFAULT_EPSILON
from .progress import Advance

Overrides = Mapping[str, float | str]
# A lower bound is for a part that has couplings which we did not see it read.
RoundsBasis = Literal["counted", "self-reported", "lower bound"]

# No two laws are farther apart than this.
DIAMETER: dict[Metric, float] = {"tv": 1.0, "w2": 2.0}


class Uncertified:
    """Marks the parameters of a run in which a user's code has a share. No certificate is ever made for them."""


class Yours(Protocol):
    """A user's function, or our sampler `base` with a part of theirs. Overrides may set its `keywords`."""

    @property
    def name(self) -> str: ...
    @property
    def base(self) -> str | None: ...
    @property
    def metric(self) -> Metric: ...
    @property
    def keywords(self) -> Mapping[str, Any]: ...
    def configured(self, model: Model, epsilon: float, overrides: Overrides) -> "Configured": ...


@dataclass(frozen=True)
class Configured:
    """A sampler with its parameters set, and its target `epsilon`. The `notes` go into its result.

    Unless it is all ours, it was made from `yours`, whose function is `given` these keywords.
    The `parts` go to the algorithm's `run`.
    """

    name: str
    algorithm: Algorithm
    epsilon: float
    parameters: Any
    notes: tuple[str, ...] = ()
    yours: Yours | None = None
    given: Mapping[str, Any] = field(default_factory=dict)
    parts: Mapping[str, Any] = field(default_factory=dict)

    @property
    def base(self) -> str | None:
        """Our name for it, whatever its parts. None for a user's function."""
        return self.yours.base if self.yours else self.name

    @property
    def rounds_basis(self) -> RoundsBasis:
        return "counted" if self.base else "self-reported"

    @property
    def remarks(self) -> tuple[str, ...]:
        """The notes, with what its runs so far have shown of a user's part."""
        return self.notes

    def stream(self, seed: int, *purpose: str) -> np.random.Generator:
        """The name of a user's file does not enter, so a part meets the noise that our own does."""
        return stream(seed, self.base or "function", *purpose)

    def run(
        self, model: Model, draws: int, rng: Seed, advance: Advance | None = None, **more: Any
    ) -> Sample:
        return self.algorithm.run(model, draws, self.parameters, rng, advance, **self.parts, **more)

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
        values = asdict(self.parameters).items()
        used = {name: np.asarray(value).item() for name, value in values if value is not None}
        return used | as_recorded(self.given)


def algorithm_named(name: str) -> Algorithm:
    if name not in ALGORITHMS:
        raise InputError(unknown("sampler", name, list(ALGORITHMS)))
    return ALGORITHMS[name]


def metric_of(sampler: str | Yours) -> Metric:
    return (algorithm_named(sampler) if isinstance(sampler, str) else sampler).metric


def configure(
    sampler: str | Yours, model: Model, epsilon: float | None, overrides: Overrides
) -> Configured:
    """Overrides that belong to another sampler are passed over; `require_known` refuses those of none."""
    epsilon = DEFAULT_EPSILON[metric_of(sampler)] if epsilon is None else epsilon
    if not isinstance(sampler, str):
        return sampler.configured(model, epsilon, overrides)
    algorithm = algorithm_named(sampler)
    own = {key: value for key, value in overrides.items() if key in parameter_names([sampler])}
    return Configured(sampler, algorithm, epsilon, algorithm.defaults(model, epsilon, **own))


def parameter_names(samplers: Iterable[str | Yours]) -> list[str]:
    """Of all these samplers together, each name once."""
    names: list[str] = []
    for sampler in samplers:
        if isinstance(sampler, str):
            kind = get_type_hints(algorithm_named(sampler).defaults)["return"]
            names += [each.name for each in fields(kind)]
        else:
            names += sampler.keywords
    return list(dict.fromkeys(names))


def require_known(names: Sequence[str], overrides: Iterable[str]) -> None:
    """Each override must be among the `names` of the parameters that the samplers have."""
    for key in overrides:
        if not names:
            raise InputError(
                f"unknown parameter {key!r}: no sampler here has any. A function takes one as a keyword "
                "argument, and a program in its command"
            )
        if key not in names and ANY not in names:
            raise InputError(unknown("parameter", key, names))


def stream(seed: int, *purpose: str) -> np.random.Generator:
    """Random numbers that depend on the seed and the purpose alone, and never repeat the disorder's."""
    require_integer("the seed", seed, 0)
    key = tuple(zlib.crc32(word.encode(errors="replace")) for word in purpose)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
