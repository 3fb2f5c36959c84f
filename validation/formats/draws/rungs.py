"""Which rung of a ladder of temperatures is the model's."""

import numpy as np
from numpy.typing import NDArray

from ....oracle.cube import Indices
from ....sampler.model import Floats
from ....sampler.runtime.limits import InputError
from .rows import some

_DIGITS = 4  # significant ones, to which a rung of temperatures must agree with the model's


def at_one_temperature(
    name: str, betas: Floats, own: float | None
) -> tuple[Indices, tuple[str, ...]]:
    """The rows, and notes on their choice. `own` is the model's inverse temperature, if it was given one."""
    rung = None if own is None else _rung_for(np.unique(betas), own)
    kept = np.zeros(len(betas), bool) if rung is None else _is_at(betas, rung)

    notes = []
    if rung is not None and rung != own:
        notes.append(
            f"by {name}, the inverse temperature {rung:g} was taken for the model's {own:g}"
        )
    if kept.all():
        pass
    elif kept.any():
        notes.append(
            f"{name} varies, and only the {kept.sum():,} rows at inverse temperature {rung:g} were judged"
        )
    elif _is_at(betas, betas[0]).all():
        kept[:] = True
        notes.append(
            f"by {name}, every draw is at inverse temperature {betas[0]:g}; the model was taken to include that "
            "factor, and if it does not, give --inverse-temperature"
        )
    else:
        raise InputError(
            f"{name} varies, so the draws are from several temperatures {_choices(np.unique(betas), own)}"
        )
    return np.flatnonzero(kept), tuple(notes)


def _is_at(betas: Floats, beta: float) -> NDArray[np.bool_]:
    """To the six digits that most programs print, and that a message gives."""
    return np.isclose(betas, beta, rtol=1e-5, atol=0)


def _rung_for(ladder: Floats, own: float) -> float | None:
    """`own` if it is on the `ladder`. Or else the one rung that has its first digits, if there is just one."""
    if _is_at(ladder, own).any():
        return own
    near = ladder[np.isclose(ladder, own, rtol=10.0 ** (1 - _DIGITS), atol=0)]
    alike = np.array([rung for rung in near if f"{rung:.{_DIGITS}g}" == f"{own:.{_DIGITS}g}"])
    return float(alike[0]) if len(alike) and _is_at(alike, alike[0]).all() else None


def _choices(ladder: Floats, own: float | None) -> str:
    listed = f"(inverse: {some([f'{beta:g}' for beta in ladder[:7]])})"
    if own is None:
        return f"{listed}; keep the rows of one"
    nearest = ladder[np.abs(ladder - own).argmin()]
    return (
        f"{listed}, and none is the model's {own:g}; "
        f"the nearest is judged with --inverse-temperature {nearest:g}"
    )
