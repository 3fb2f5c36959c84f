"""What stands beside the spins: counts, weights, temperatures and chains.

Whatever could change the answer is used or refused, and never dropped.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....oracle.cube import Indices
from ....sampler.model import Floats
from ....sampler.runtime.limits import InputError, require_memory
from ..roles import IGNORE
from .rows import Rows, Wanted, some
from .spins import Draws, each_row, leading_axes

OWN_NAMES = ("log_prob", "log_weights", "weights", "rounds")  # the roles that `Draws` passes on
_LARGEST = 1e100  # a number of this size or more counts as infinite
_CLOCK_TICKS = 20  # more numbers than this that only rise are a clock
_STEP_NAME = re.compile(r"\s*(steps?|sweeps?|iter(ation)?s?)\s*", re.IGNORECASE)
_SAME = 1e-5  # two temperatures are one if they have the six digits that most programs print
_DIGITS = 4  # significant ones, to which a rung of temperatures must agree with the model's

Arrays = Mapping[str, NDArray[Any]]


def draws_from(rows: Rows, wanted: Wanted) -> Draws:
    """The rows at the model's temperature, chain by chain, and each as often as its count says."""
    if wanted.open_order:
        raise InputError(wanted.open_order)
    draws = each_row(rows, wanted)
    axes = leading_axes(rows.values.shape, wanted.n)
    names = _names_by_role(rows, axes, wanted)
    values = {role: _checked(role, name, rows, axes) for role, name in names.items()}
    with np.errstate(divide="ignore", over="ignore"):
        if "temperature" in values:
            values["beta"] = 1 / values["temperature"]
        if "weights" in values:
            values["log_weights"] = np.log(values["weights"])
    log_weights = values.get("log_weights")
    rounds = int(values["rounds"].max()) if "rounds" in values else None
    draws = replace(draws, log_prob=values.get("log_prob"), log_weights=log_weights, rounds=rounds)

    kept = np.arange(len(draws.spins))
    if "beta" in values:
        name = names.get("beta") or names["temperature"]
        kept, notes = _at_one_temperature(name, values["beta"], wanted.inverse_temperature)
        draws = replace(draws, notes=(*draws.notes, *notes))
    draws, kept = _in_chains(draws, kept, axes, rows.beside, values)
    has_steps = "chain" in values or draws.places is not None

    if "counts" in values and (values["counts"][kept] != 1).any():
        total = float(values["counts"][kept].sum())
        require_memory(f"{total:.0f} draws of {wanted.n} spins", total * (wanted.n + 24))
        kept = np.repeat(kept, values["counts"][kept].astype(np.int64))
        draws = replace(draws, ordered=False)
    if not len(kept):
        raise InputError("every count is zero")
    if log_weights is not None and log_weights[kept].max() <= -_LARGEST:
        raise InputError("every weight is zero")
    # In a chain, a count is how long it stayed.
    ordered = draws.ordered or bool(draws.chains)
    draws = replace(draws, ordered=ordered, places=draws.places if ordered else None).at(kept)
    draws = replace(draws, notes=_notes(draws, rows, names, has_steps))
    return replace(draws, spins=np.ascontiguousarray(draws.spins))


def _notes(draws: Draws, rows: Rows, names: dict[str, str], has_steps: bool) -> tuple[str, ...]:
    how, *notes = draws.notes
    if passed_on := [name for role, name in names.items() if role in OWN_NAMES]:
        how += f", and their {' and '.join(passed_on)}"
    used = {*names.values(), *filter(_STEP_NAME.fullmatch, rows.beside if has_steps else ())}
    if unused := [name or "the index" for name in rows.beside if name not in used]:
        notes.append(f"these were not used: {some(unused)}")
    if not draws.ordered:
        notes.append(
            "the rows are aggregated, so dependence between successive draws cannot be tested and is assumed absent"
        )
    return (f"{len(draws.spins):,} draws {how}", *notes)


def _names_by_role(rows: Rows, axes: tuple[int, ...], wanted: Wanted) -> dict[str, str]:
    """For each role that is filled, the name of its array."""
    count = math.prod(axes)
    names: dict[str, str] = {}
    for name, given in rows.beside.items():
        role = wanted.role_of(name)
        if role is None or role == "labels":
            if given.shape != (count, wanted.n):
                _refuse_if_it_varies(name, given, axes)
            continue
        # The number of chains or of shots says nothing of any row.
        is_a_total = given.size == 1 and given.shape != (count,) and given.dtype.kind in "iu"
        is_idle = given.size != count if role == "chain" else role == "counts" and is_a_total
        if role == IGNORE or is_idle:
            continue
        if role in names:
            raise InputError(
                f"both {names[role]} and {name} hold the {role}; give --column {role}=NAME"
            )
        names[role] = name

    for first, second in (("weights", "log_weights"), ("beta", "temperature")):
        if first in names and second in names:
            raise InputError(f"give {first} or {second}, not both")
    return names


def _refuse_if_it_varies(name: str, given: NDArray[Any], axes: tuple[int, ...]) -> None:
    """That is, if it has a number for each draw or chain, which neither stays the same nor rises like a clock."""
    is_by_axis = len(axes) == 2 and axes[1] > 1 and given.size in axes
    if not (given.size == math.prod(axes) or is_by_axis) or given.dtype.kind not in "biuf":
        return
    with np.errstate(invalid="ignore"):
        steps = np.diff(given.astype(np.float64).ravel())
    is_a_clock = (steps == 1).all() or (len(steps) > _CLOCK_TICKS and (steps > 0).all())
    could_be_a_ladder = is_by_axis and given.dtype.kind == "f"  # of temperatures, which rises too
    if steps.any() and (could_be_a_ladder or not is_a_clock):
        raise InputError(
            f"{name[:40]!r} varies from draw to draw, and could change the answer; give --column ROLE={name[:40]}, "
            "with counts, weights, log_weights, log_prob, beta, temperature, chain or ignore as the ROLE"
        )


def _checked(role: str, name: str, rows: Rows, axes: tuple[int, ...]) -> Floats:
    """The role's value for each row."""
    given = _spread(role, name, rows.beside[name], axes)
    count = math.prod(axes)
    if given.dtype.kind not in "iuf" or given.size != count:
        raise InputError(
            f"{name} must be one number for each of the {count:,} draws; got {given.dtype} of shape {given.shape}"
        )
    values = given.astype(np.float64).ravel()

    if role in ("counts", "rounds"):
        is_allowed = (values >= 0) & (values < 2**53) & (np.floor(values) == values)
        rule = "a whole number from 0 to 2^53"
    elif role == "weights":
        is_allowed, rule = (values >= 0) & np.isfinite(values), "finite and not negative"
    elif role == "log_weights":
        is_allowed, rule = values < _LARGEST, "a number or -inf"
    else:
        is_allowed, rule = np.abs(values) < _LARGEST, "finite"
    if is_allowed.all():
        return values
    row = int(is_allowed.argmin())
    if role == "counts" and 0 < values[row] < 1:
        rule += "; shares do not say how many draws there were"
    raise InputError(f"{rows.place(row)}: {name} is {values[row]:g}, and must be {rule}")


def _spread(role: str, name: str, given: NDArray[Any], axes: tuple[int, ...]) -> NDArray[Any]:
    """A temperature may be given for each chain, for each step, or once. The rounds may be given once."""
    is_temperature = role in ("beta", "temperature")
    if given.size == 1 and (is_temperature or role == "rounds"):
        return np.resize(given, axes)
    if len(axes) == 2 and is_temperature and given.size in axes:
        first, second = axes
        if first == second and given.ndim == 1 and (given != given[0]).any():
            raise InputError(
                f"{name} could run along either axis of the draws; give it the shape ({first}, 1) or (1, {second})"
            )
        is_by_first = given.size == first and given.shape[:2] != (1, second)
        return np.repeat(given, second) if is_by_first else np.tile(given.ravel(), first)
    return given.T if given.shape != axes and given.shape[::-1] == axes else given


def _at_one_temperature(name: str, betas: Floats, own: float | None) -> tuple[Indices, list[str]]:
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
    return kept, notes


def _rung_for(ladder: Floats, own: float) -> float | None:
    """`own` if it is on the `ladder`. Or else the one rung that has its first digits, if there is just one."""
    if np.isclose(ladder, own, _SAME, 0).any():
        return own
    near = ladder[np.isclose(ladder, own, 10.0 ** (1 - _DIGITS), 0)].tolist()
    alike = [rung for rung in near if f"{rung:.{_DIGITS}g}" == f"{own:.{_DIGITS}g}"]
    return alike[0] if alike and np.allclose(alike, alike[0], _SAME, 0) else None


def _in_chains(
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
        if _STEP_NAME.fullmatch(name) and has_one_each and 1 < len(np.unique(given)) < count:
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
