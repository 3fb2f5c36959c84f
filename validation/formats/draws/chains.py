"""Which rows are at the model's temperature, and the walker and the step of each."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....oracle.cube import Indices
from ....sampler.model import Floats
from ....sampler.runtime.limits import InputError
from .rows import some
from .spins import Draws

STEP_NAME = re.compile(r"\s*(steps?|sweeps?|iter(ation)?s?)\s*", re.IGNORECASE)
_SAME = 1e-5  # two temperatures are one if they have the six digits that most programs print
_DIGITS = 4  # significant ones, to which a rung of temperatures must agree with the model's

Arrays = Mapping[str, NDArray[Any]]


def at_one_temperature(
    name: str, betas: Floats, own: float | None
) -> tuple[Indices, tuple[str, ...]]:
    """The rows, and notes on their choice. `own` is the model's inverse temperature, if it was given one."""
    ladder = np.unique(betas)
    rung = None if own is None else _rung_for(ladder, own)
    kept = np.flatnonzero(np.isclose(betas, betas[0] if rung is None else rung, _SAME, 0))
    if rung is None and len(kept) < len(betas):
        listed = some([f"{beta:g}" for beta in ladder[:7]])
        cause = f"{name} varies, so the draws are from several temperatures (inverse: {listed})"
        if own is None:
            raise InputError(f"{cause}; keep the rows of one")
        advice = f"the nearest is judged with --inverse-temperature {ladder[np.abs(ladder - own).argmin()]:g}"
        raise InputError(f"{cause}, and none is the model's {own:g}; {advice}")

    notes = []
    if rung is None:
        notes.append(
            f"by {name}, every draw is at inverse temperature {betas[0]:g}; the model was taken to include that "
            "factor, and if it does not, give --inverse-temperature"
        )
    elif rung != own:
        notes.append(
            f"by {name}, the inverse temperature {rung:g} was taken for the model's {own:g}"
        )
    if len(kept) < len(betas):
        notes.append(
            f"{name} varies, and only the {len(kept):,} rows at inverse temperature {rung:g} were judged"
        )
    return kept, tuple(notes)


def _rung_for(ladder: Floats, own: float) -> float | None:
    """`own` if it is on the `ladder`. Or else the one rung that has its first digits, if there is just one."""
    if np.isclose(ladder, own, _SAME, 0).any():
        return own
    near = ladder[np.isclose(ladder, own, 10.0 ** (1 - _DIGITS), 0)].tolist()
    alike = [rung for rung in near if f"{rung:.{_DIGITS}g}" == f"{own:.{_DIGITS}g}"]
    return alike[0] if alike and np.allclose(alike, alike[0], _SAME, 0) else None


def in_chains(
    draws: Draws, kept: Indices, axes: tuple[int, ...], beside: Arrays, by_role: Arrays
) -> tuple[Draws, Indices]:
    """The `draws` with their chains and places, and the `kept` rows in the order in which they are judged.

    Chains that differ in length are cut to the shortest, if that keeps half of the rows and each row counts once.
    """
    count = len(draws.spins)
    is_tempered = len(kept) < count
    has_two_axes = len(axes) == 2 and axes[1] > 1
    if has_two_axes and (is_tempered or "chain" not in by_role):
        places = np.indices(axes).reshape(2, -1).T
        return replace(draws, chains=axes[0], places=places, has_open_axes=True), kept
    if "chain" not in by_role:
        may_be_a_run = len(axes) == 2 or is_tempered
        return replace(draws, places=_places(count, beside, None) if may_be_a_run else None), kept

    places = _places(count, beside, by_role["chain"])
    walkers, steps = places[kept].T
    kept = kept[np.lexsort((steps, walkers))]
    _, lengths = np.unique(walkers, return_counts=True)
    shortest = lengths.min()
    if is_tempered or np.any(by_role.get("counts", 1) != 1) or shortest < lengths.mean() / 2:
        return replace(draws, chains=len(lengths), places=places), kept

    if np.ptp(lengths):
        starts = np.cumsum(lengths) - shortest
        kept = kept[(starts[:, None] + np.arange(shortest)).ravel()]
        note = f"the chains differ in length, and each was cut to its last {shortest:,} rows"
        draws = replace(draws, notes=(*draws.notes, note))
    return replace(draws, chains=len(lengths) if shortest > 1 else None), kept


def _places(count: int, beside: Arrays, marks: Floats | None) -> Indices:
    """Shape (count, 2): the walker and the step of each row of a table. `marks` name the walkers.

    Without a column that numbers the steps, each walker's rows are counted in the file's order.
    """
    for name, given in beside.items():
        has_one_each = given.dtype.kind in "iuf" and given.shape == (count,)
        if STEP_NAME.fullmatch(name) and has_one_each and 1 < len(np.unique(given)) < count:
            places = _numbered(_turns(given) if marks is None else marks, given)
            if len(np.unique(places, axis=0)) == count or _are_whole_runs(places):
                return places
    walkers = np.zeros(count) if marks is None else marks
    return _numbered(walkers, _turns(walkers))


def _are_whole_runs(places: Indices) -> bool:
    """The marks name runs of several walkers: each has its steps in order, and as many rows at every one."""
    runs, steps = places.max(axis=0) + 1
    by_run = places[np.argsort(places[:, 0], kind="stable"), 1]
    expected = np.tile(np.repeat(np.arange(steps), len(places) // (runs * steps)), runs)
    return np.array_equal(by_run, expected)


def _numbered(*columns: NDArray[Any]) -> Indices:
    return np.stack([np.unique(each, return_inverse=True)[1] for each in columns], axis=1)


def _turns(labels: NDArray[Any]) -> NDArray[Any]:
    """For each row, how many rows before it have its label."""
    order = np.argsort(labels, kind="stable")
    firsts = np.searchsorted(labels[order], labels)
    return np.argsort(order) - firsts
