"""What a sampler's file offers to the rest of the project."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from .model import Model
from .runtime.runs import Sample

Metric = Literal["tv", "w2"]


@dataclass(frozen=True)
class Algorithm:
    """`defaults(model, epsilon, **overrides)` makes the parameters of `run(model, draws, parameters, rng, progress)`.

    `work(model, parameters)` is the operations for one draw among hundreds, from sizes alone, to within a factor of
    two. One core does about 1e9 a second. In a run of a few draws each costs more, as they share less.
    """

    metric: Metric
    defaults: Callable[..., Any]
    run: Callable[..., Sample]
    work: Callable[[Model, Any], float]
