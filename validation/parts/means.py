"""A user's mean(model, tilts, times) as the drift of localization, and our own in that form."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...sampler.layout import layout_of
from ...sampler.low_accuracy.asl import LocalizationParameters, asl_defaults
from ...sampler.low_accuracy.tap_amp import tap_amp
from ...sampler.model import Floats, Model, Terms
from ...sampler.polynomial import Metered, gradient, hamiltonian
from ...sampler.runtime.arrays import Indices
from ...sampler.runtime.limits import InputError
from ...sampler.runtime.runs import Meter
from ...sampler.theory import asymptotic_overlap
from ..defaults import DEFAULT_EPSILON
from .counting import Calls

ROUNDING = 1e-6  # by which a mean in single precision may pass 1
TRIED_ROWS = 8
# A mean that stops at a tolerance may answer a little differently in another batch.
REPEATS_WITHIN = 1e-5


class OwnMean:
    """It serves the samplers as a `Mean`, on one `model`. If it calls `tap_mean`, that has these `parameters`."""

    def __init__(self, calls: Calls, model: Model, parameters: LocalizationParameters) -> None:
        self.calls = calls
        self.model = model
        self.parameters = parameters
        self.most_points = 0  # of any one read so far
        self._shown = object.__new__(CountedModel)
        vars(self._shown).update(vars(model), _own=self)

    def __call__(
        self, _: Model, tilts: Floats, points: Indices, grid: LocalizationParameters, meter: Meter
    ) -> Floats:
        calls = self.calls
        rows = tilts.T.copy()
        read_work = layout_of(self.model).multiply_adds
        found = calls.call(meter, read_work, self._shown, rows, grid.time_step * points)
        means = calls.checked(found, "means", rows.shape)
        if max(means.max(), -means.min()) > 1 + ROUNDING:
            raise calls.fault(f"{means.flat[np.abs(means).argmax()]:.7g}; a mean lies in [-1, 1]")
        return means.T.copy()

    def may_keep_couplings(self) -> bool:
        """Whether it reads n points for one row, which gives it the matrix of pairs, or reads less when asked again.

        This must be its first trial.
        """
        n, grid = self.model.n, self.parameters
        first, second = Meter(), Meter()
        for meter in (first, second):
            self(self.model, np.ones((n, 1)), np.array([grid.time_points - 1]), grid, meter)
        return self.most_points >= max(2, n) or second.rounds < first.rounds

    def is_repeatable(self) -> bool:
        """Whether its answer for a row depends on that row alone: not on noise, on earlier calls, or on other rows."""
        grid = self.parameters
        rng = np.random.default_rng(0)
        points = np.arange(TRIED_ROWS) * grid.time_points // TRIED_ROWS
        times = grid.time_step * points
        shape = self.model.n, TRIED_ROWS
        tilts = rng.normal(times * rng.choice([-1, 1], shape), np.sqrt(times))

        def means_of(rows: slice) -> Floats:
            return self(self.model, tilts[:, rows], points[rows], grid, Meter())

        first = means_of(slice(None))
        again = (slice(None, None, -1), slice(1, None, 2), slice(1), slice(None))
        return all(np.abs(means_of(rows) - first[:, rows]).max() < REPEATS_WITHIN for rows in again)


class CountedModel(Metered, Model):
    """The model as a mean sees it. A copy of it, changed or not, is a plain `Model`, and reads its `terms`."""

    _own: OwnMean

    def __new__(cls, *fields: Any, **named: Any) -> Any:
        return Model(*fields, **named)

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.field, self.terms, self.betas, self.offset)

    def __repr__(self) -> str:
        return repr(self._own.model)

    @property
    def terms(self) -> tuple[Terms, ...]:
        self._own.calls.part.reads_unseen = True
        return self._own.model.terms

    @property
    def max_order(self) -> int:
        return self._own.model.max_order

    def read(self, points: ArrayLike, is_gradient: bool) -> Floats:
        """Any axes before the rows and the sites are points side by side, which add work and no rounds."""
        model = self._own.model
        values = gradient(model, points) if is_gradient else hamiltonian(model, points)
        self._own.most_points = max(self._own.most_points, np.size(points) // model.n)
        copies = math.prod(np.shape(points)[:-2])
        self._own.calls.meter.read(copies * layout_of(model).multiply_adds)
        return values


def tap_mean(
    model: Model,
    tilts: ArrayLike,
    times: ArrayLike,
    amp_steps: int | None = None,
    ngd_steps: int | None = None,
    ngd_rate: float | None = None,
    gamma: float | None = None,
) -> Floats:
    """TAP-AMP as a mean for `with_parts`: `tilts` has shape (rows, n), and `times` (rows,).

    A parameter that is left out has the default of the sampler that is running.
    """
    parameters: LocalizationParameters
    if isinstance(model, CountedModel):
        own = model._own
        model, parameters, meter = own.model, own.parameters, own.calls.meter
    else:
        parameters, meter = asl_defaults(model, DEFAULT_EPSILON["w2"]), Meter()
    asked = {"amp_steps": amp_steps, "ngd_steps": ngd_steps, "ngd_rate": ngd_rate, "gamma": gamma}
    given: dict[str, Any] = {name: value for name, value in asked.items() if value is not None}
    parameters = replace(parameters, **given)

    columns = np.asarray(tilts, np.float64).T.copy()
    if columns.ndim != 2 or len(columns) != model.n or np.shape(times) != columns.shape[1:]:
        raise InputError(f"tilts must have shape (rows, {model.n}), and times (rows,)")
    distinct, places = np.unique(times, return_inverse=True)
    overlaps = np.array([_overlap(tuple(model.betas.items()), time) for time in distinct])
    return tap_amp(model, columns, overlaps[places], parameters, meter, parameters.tolerance).T


@lru_cache(maxsize=2**16)
def _overlap(mixture: tuple[tuple[int, float], ...], time: float) -> float:
    return float(asymptotic_overlap(dict(mixture), time))
