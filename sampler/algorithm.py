"""What a sampler's file offers to the rest of the project."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Literal, get_type_hints

from .model import Model
from .runtime.cost import Sample

Metric = Literal["tv", "w2"]


@dataclass(frozen=True)
class Algorithm:
    """`defaults(model, epsilon, **overrides)` makes the parameters of `run(model, draws, parameters, rng, progress)`.

    `seconds(model, parameters)` is one draw's time on one core, fitted by eye to within a factor of two. It sizes
    default runs, which a clock would make differ from one run to the next.
    """

    metric: Metric
    defaults: Callable[..., Any]
    run: Callable[..., Sample]
    seconds: Callable[[Model, Any], float]

    @property
    def parameter_names(self) -> list[str]:
        return [field.name for field in fields(get_type_hints(self.defaults)["return"])]
