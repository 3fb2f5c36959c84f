"""The runs that a sweep file asks of one sampler on each model: its targets, draws, parameters and tuning."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ....sampler.algorithm import Metric
from ....sampler.model import Model
from ....sampler.runtime.limits import InputError, require_integer, require_positive
from ...samplers import DIAMETER, algorithm_named, configure, require_known
from ...verdicts.outside import PLAIN, Form
from ..tuning.run import require_max_work
from .axes import axis, require_few, require_keys
from .entries import Entry
from .keys import set_table

FORMS_ARE_THEIRS = (
    "chains, burn_in and kernel are for a sampler given as FILE.py:FUNCTION, or for a program"
)

# The values to try, for each parameter of a sampler.
ParameterAxes = dict[str, list[Any]]


@dataclass(frozen=True, eq=False)
class Run:
    """A cell but for its model."""

    entry: Entry
    overrides: dict[str, float | str]
    epsilon: float | None
    draws: int | None
    tune: bool
    max_work: float | None
    form: Form


def runs_of(
    entry: Entry, shared: dict[str, Any], parameters: ParameterAxes, model_count: int
) -> Iterator[Run]:
    """The entry's own settings take the place of the `shared` ones, and of the file's `parameters`."""
    settings = shared | entry.settings
    own = _own_parameters(entry, parameters)
    epsilons = _axis_in(entry.metric, settings, "epsilon", require_positive)
    counts = _axis_in(
        entry.metric, settings, "draws", partial(require_integer, least=1, most=10**15)
    )
    forms = _forms_of(entry, settings)
    tune = settings.get("tune", False)
    if not isinstance(tune, bool):
        raise InputError(f"tune must be true or false; got {tune!r}")
    limits = _limits_on_work(entry, settings)

    axes = (epsilons, counts, forms, limits, *own.values())
    require_few(model_count * math.prod(len(values) for values in axes))

    stand_in = Model(np.zeros(10**5), (), {})  # on which the parameters' values are tried
    for epsilon, *values in itertools.product(epsilons, *own.values()):
        overrides = dict(zip(own, values, strict=True))
        target = None
        if epsilon is not None:
            require_positive(f"epsilon for {entry.sampler}", epsilon, DIAMETER[entry.metric])
            target = float(epsilon)
        if entry.is_ours:
            configure(entry.sampler, stand_in, epsilon, overrides)
        for draws, form, max_work in itertools.product(counts, forms, limits):
            yield Run(entry, overrides, target, draws, tune, max_work, form)


def _own_parameters(entry: Entry, parameters: ParameterAxes) -> ParameterAxes:
    """Those of the file's `parameters` that this sampler has, and those in its own `set` table."""
    table = set_table(entry.settings)
    if not entry.is_ours:
        require_known([], table)
        return {}
    require_known([entry.sampler], table)
    names = algorithm_named(entry.sampler).parameter_names
    from_the_file = {key: values for key, values in parameters.items() if key in names}
    return from_the_file | {key: axis(table, key) for key in table}


def _axis_in(
    metric: Metric, settings: dict[str, Any], key: str, check: Callable[[str, Any], None]
) -> list[Any]:
    """Each value may be a table such as {tv = 0.01, w2 = 0.2}. None stands for the sampler's default."""
    if key not in settings:
        return [None]
    values = []
    for given in axis(settings, key):
        by_metric = given if isinstance(given, dict) else {metric: given}
        require_keys(by_metric, tuple(DIAMETER))
        for value in by_metric.values():
            check(key, value)
        values.append(by_metric.get(metric))
    return values


def _forms_of(entry: Entry, settings: dict[str, Any]) -> list[Form]:
    """The file's forms pass over a sampler of ours, but it may have none of its own."""
    if not entry.is_ours:
        return forms_in(settings)
    if forms_in(entry.settings) != [PLAIN]:
        raise InputError(FORMS_ARE_THEIRS)
    return [PLAIN]


def forms_in(settings: dict[str, Any]) -> list[Form]:
    kernel = settings.get("kernel", False)
    choices = itertools.product(axis(settings, "chains", [None]), axis(settings, "burn_in", [None]))
    return [Form(chains, burn_in, kernel) for chains, burn_in in choices]


def _limits_on_work(entry: Entry, settings: dict[str, Any]) -> list[float | None]:
    """None stands for no limit. The file's limit passes over a sampler that is not tuned."""
    limits = axis(settings, "max_work", [None], lambda _, factor: require_max_work(factor))
    if settings.get("tune") and entry.is_ours:
        return [None if factor in (None, math.inf) else float(factor) for factor in limits]
    if "max_work" in entry.settings or ("max_work" in settings and "tune" not in settings):
        raise InputError("max_work needs tune = true, and one of pspin's own samplers")
    return [None]
