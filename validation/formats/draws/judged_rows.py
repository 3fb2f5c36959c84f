"""Which rows of a file are judged, and the walker and the step of each."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....oracle.cube import Indices
from ....sampler.model import Floats
from .rows import Rows
from .rungs import at_one_temperature


@dataclass(frozen=True, eq=False)
class Judged:
    """The `rows` to judge, in order. The rest is as in `Draws`, with `places` for all rows that were read."""

    rows: Indices
    chains: int | None = None
    places: Indices | None = None
    has_open_axes: bool = False
    notes: tuple[str, ...] = ()


def rows_to_judge(
    rows: Rows, names: dict[str, str], values: dict[str, Floats], own_beta: float | None
) -> Judged:
    """`names` and `values` are by role. `own_beta` is the model's inverse temperature."""
    kept = np.arange(len(rows.values))
    notes: tuple[str, ...] = ()
    if "beta" in values:
        kept, notes = at_one_temperature(names["beta"], values["beta"], own_beta)
    if "temperature" in values:
        with np.errstate(divide="ignore", over="ignore"):
            betas = 1 / values["temperature"]
        kept, notes = at_one_temperature(names["temperature"], betas, own_beta)
    judged = Judged(kept, notes=notes)

    is_tempered = len(judged.rows) < len(rows.values)
    has_two_axes = rows.axes is not None and rows.axes[1] > 1
    if "chain" in values and not (is_tempered and has_two_axes):
        places = _places(rows, values["chain"])
        is_plain = not is_tempered and (values.get("counts", np.ones(1)) == 1).all()
        return _by_chain(replace(judged, places=places), names["chain"], may_cut=bool(is_plain))
    if rows.axes and has_two_axes:
        places = np.indices(rows.axes).reshape(2, -1).T
        return replace(judged, chains=rows.axes[0], places=places, has_open_axes=True)
    if rows.axes or is_tempered:
        return replace(judged, places=_places(rows, None))
    return judged


def is_a_step(name: str) -> bool:
    return bool(re.fullmatch(r"steps?|sweeps?|iter(ation)?s?", name.strip().lower()))


def _places(rows: Rows, marks: Floats | None) -> Indices:
    """Shape (rows, 2): the walker and the step of each row of a table. `marks` name the walkers.

    Without a column that numbers the steps, each walker's rows are counted in the file's order.
    """
    count = len(rows.values)
    for name, given in rows.beside.items():
        has_one_each = given.dtype.kind in "iuf" and given.shape == (count,)
        if is_a_step(name) and has_one_each and 1 < len(np.unique(given)) < count:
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


def _by_chain(judged: Judged, name: str, may_cut: bool) -> Judged:
    """Chains that differ in length are cut to the shortest, if that keeps half of the rows."""
    assert judged.places is not None
    walkers, steps = judged.places[judged.rows].T
    rows = judged.rows[np.lexsort((steps, walkers))]
    _, lengths = np.unique(walkers, return_counts=True)
    shortest = lengths.min()
    if not may_cut or shortest < lengths.mean() / 2:
        return replace(judged, rows=rows, chains=len(lengths))

    notes = list(judged.notes)
    if (lengths != shortest).any():
        starts = np.cumsum(lengths) - shortest
        rows = rows[(starts[:, None] + np.arange(shortest)).ravel()]
        notes.append(
            f"by {name} the chains differ in length, and each was cut to its last {shortest:,} rows"
        )
    chains = len(lengths) if shortest > 1 else None
    return Judged(rows, chains, notes=tuple(notes))
