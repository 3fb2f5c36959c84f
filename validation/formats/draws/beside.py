"""What stands beside the spins. Whatever could change the answer is used or refused, and never dropped."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oracle.cube import Indices
from sampler.model import Floats
from sampler.runtime.limits import InputError
from validation.formats.draws.rows import Rows, Wanted, some
from validation.formats.roles import SET_ASIDE, header_by_role

HARMLESS = "harmless"  # the role of what cannot change the answer, such as an index or an energy
OWN_NAMES = ("log_prob", "log_weights", "weights", "rounds")  # the roles that `Draws` passes on

_INDEX = r"|idx|id|index|unnamed:_\d+|sample|draw|read|shot"
_OBSERVABLE = (
    r"[emh]|(?!.*(beta|temp|count|weight|prob)).*(energ|evaluation|hamiltonian|magneti[sz]|time"
    r"|step|iter|sweep|accept|seed|overlap|cost|objective|feasib|chain_break).*"
)
_ROLES = {
    "counts": r"(n(um)?_?)?(occurr?ences?|counts?|shots|hits|times)|freq(uency|uencies|s)?|multiplicit(y|ies)",
    "log_prob": r"log_?(probs?|probabilit(y|ies)|q)",
    "log_weights": r"(log|ln)_?(importance_)?(weights?|w)",
    "weights": r"(importance_)?weights?",
    "rounds": r"rounds",
    "beta": r"betas?|inv(erse)?_?temp(erature)?s?",
    "temperature": r"temp(erature)?s?|ts|t_(list|values)",
    "chain": r"(chain|replica|walker)s?(_?(id|index))?",
    HARMLESS: f"{_INDEX}|{_OBSERVABLE}",
}
_DIGITS = 4  # significant ones, to which a rung of temperatures must agree with the model's
_LARGEST = 1e100  # a number of this size or more counts as infinite


@dataclass(frozen=True, eq=False)
class Judged:
    """The `rows` to judge, in order. The rest is as in `Draws`, with `places` for all rows that were read."""

    rows: Indices
    chains: int | None = None
    places: Indices | None = None
    has_open_axes: bool = False
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Beside:
    """Every array has an entry for each row that was read. `used` has the file's names for what is passed on."""

    judged: Judged
    counts: Floats | None
    log_prob: Floats | None
    log_weights: Floats | None
    rounds: int | None
    used: list[str]
    notes: tuple[str, ...]


def role_of(name: str) -> str | None:
    if name.endswith(SET_ASIDE) or name == "t":
        return HARMLESS
    if name == "T":
        return "temperature"
    plain = name.strip().lower().replace(" ", "_").replace("-", "_").strip("._")
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, plain)), None)


def with_chosen_roles(rows: Rows, wanted: Wanted) -> Rows:
    """Each array beside the spins that the user gave a role is renamed for it."""
    names = header_by_role(list(rows.beside), wanted.columns, role_of)
    return replace(rows, beside=dict(zip(names, rows.beside.values(), strict=True)))


def interpreted(rows: Rows, wanted: Wanted) -> Beside:
    names = _names_by_role(rows)
    values = {role: _checked(role, name, rows) for role, name in names.items()}
    judged = _rows_to_judge(rows, names, values, wanted.inverse_temperature)

    log_weights = values.get("log_weights")
    if "weights" in values:
        with np.errstate(divide="ignore"):
            log_weights = np.log(values["weights"])
    if log_weights is not None and log_weights[judged.rows].max() <= -_LARGEST:
        raise InputError("every weight is zero")

    counts = values.get("counts")
    if counts is not None and not counts[judged.rows].any():
        raise InputError("every count is zero")

    return Beside(
        judged,
        counts=counts,
        log_prob=values.get("log_prob"),
        log_weights=log_weights,
        rounds=int(values["rounds"].max()) if "rounds" in values else None,
        used=[name for role, name in names.items() if role in OWN_NAMES],
        notes=(*judged.notes, *_unused_note(rows, names, judged)),
    )


def _names_by_role(rows: Rows) -> dict[str, str]:
    """For each role that is filled, the name of its array."""
    names: dict[str, str] = {}
    for name, given in rows.beside.items():
        role = role_of(name)
        if role is None and _could_matter(given, rows):
            raise InputError(
                f"{name[:40]!r} varies from draw to draw, and could change the answer; give --column "
                f"ROLE={name[:40]}, with counts, weights, log_weights, log_prob, beta, temperature, chain or ignore "
                "as the ROLE"
            )
        if role is None or role == HARMLESS:
            continue
        if role == "chain" and given.size != len(rows.values):
            continue  # it does not say which chain each row is from
        if role in names:
            raise InputError(
                f"both {names[role]} and {name} hold the {role}; give --column {role}=NAME"
            )
        names[role] = name

    for first, second in (("weights", "log_weights"), ("beta", "temperature")):
        if {first, second} <= names.keys():
            raise InputError(f"give {first} or {second}, not both")
    return names


def _unused_note(rows: Rows, names: dict[str, str], judged: Judged) -> list[str]:
    has_steps = "chain" in names or judged.places is not None
    used = [*names.values(), *filter(_is_a_step, rows.beside if has_steps else ())]
    unused = [_in_words(name) for name in rows.beside if name not in used]
    return [f"these were not used: {some(unused)}"] if unused else []


def _is_a_step(name: str) -> bool:
    return bool(re.fullmatch(r"steps?|sweeps?|iter(ation)?s?", name.strip().lower()))


def _in_words(name: str) -> str:
    return name.removesuffix(SET_ASIDE) or "the index"


def _could_matter(given: NDArray[Any], rows: Rows) -> bool:
    """It has a number for each draw or chain, which neither stays the same nor rises like a clock or an index."""
    axes = rows.axes if rows.axes and rows.axes[1] > 1 else ()
    has_one_each = given.size in (len(rows.values), *axes)
    if not has_one_each or given.shape == rows.values.shape or given.dtype.kind not in "biuf":
        return False
    with np.errstate(invalid="ignore"):
        steps = np.diff(given.astype(np.float64).ravel())
    if not steps.any():
        return False
    if given.size in axes and given.dtype.kind == "f":
        return True  # a ladder of temperatures rises too

    is_a_clock = len(steps) > 20 and (steps > 0).all()
    is_an_index = (steps == 1).all()
    return not (is_a_clock or is_an_index)


def _checked(role: str, name: str, rows: Rows) -> Floats:
    """The role's value for each row."""
    given = _spread_over_rows(role, name, rows)
    count = len(rows.values)
    if given.dtype.kind not in "iuf" or given.size != count:
        raise InputError(
            f"{name} must be one number for each of the {count:,} draws; got {given.dtype} of shape {given.shape}"
        )
    values = given.astype(np.float64).ravel()

    is_allowed, requirement = _allowed(role, values)
    if is_allowed.all():
        return values
    row = int(is_allowed.argmin())
    value = values[row]
    if role == "counts":
        cause = f"the count {value:g} is not a whole number from 0 to 2^53"
        if 0 < value < 1:
            cause += "; shares do not say how many draws there were"
    else:
        cause = f"{name} is {value:g}, and must be {requirement}"
    raise InputError(f"{rows.place(row)}: {cause}")


def _spread_over_rows(role: str, name: str, rows: Rows) -> NDArray[Any]:
    """A temperature may be given for each chain, for each step, or once. The rounds may be given once."""
    given = rows.beside[name]
    count = len(rows.values)
    is_temperature = role in ("beta", "temperature")
    if rows.axes and given.shape != rows.axes and given.shape[::-1] == rows.axes:
        return given.T
    if rows.axes and is_temperature and given.size in rows.axes:
        first, second = rows.axes
        is_by_first = given.size == first and (first != second or given.shape[:2] != (1, second))
        if first == second and given.ndim == 1 and (given != given[0]).any():
            raise InputError(
                f"{name} could run along either axis of the draws; "
                f"give it the shape ({first}, 1) or (1, {second})"
            )
        return np.repeat(given, second) if is_by_first else np.tile(given.ravel(), first)
    if given.size == 1 and (is_temperature or role == "rounds"):
        return np.resize(given, count)
    return given


def _allowed(role: str, values: Floats) -> tuple[NDArray[np.bool_], str]:
    """Which of the values the role may have, and that rule in words."""
    if role == "log_weights":
        return values < _LARGEST, "a number or -inf"
    if role == "weights":
        return (values >= 0) & np.isfinite(values), "finite and not negative"
    if role in ("rounds", "counts"):
        return (values >= 0) & (values < 2**53) & (np.floor(values) == values), "a count"
    return np.abs(values) < _LARGEST, "finite"


def _rows_to_judge(
    rows: Rows, names: dict[str, str], values: dict[str, Floats], own_beta: float | None
) -> Judged:
    judged = Judged(np.arange(len(rows.values)))
    if "beta" in values:
        judged = _at_one_temperature(judged, names["beta"], values["beta"], own_beta)
    if "temperature" in values:
        with np.errstate(divide="ignore", over="ignore"):
            betas = 1 / values["temperature"]
        judged = _at_one_temperature(judged, names["temperature"], betas, own_beta)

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


def _at_one_temperature(judged: Judged, name: str, betas: Floats, own: float | None) -> Judged:
    """`own` is the model's inverse temperature, if it was given one."""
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
    return Judged(judged.rows[kept], notes=tuple(notes))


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


def _places(rows: Rows, marks: Floats | None) -> Indices:
    """Shape (rows, 2): the walker and the step of each row of a table. `marks` name the walkers.

    Without a column that numbers the steps, each walker's rows are counted in the file's order.
    """
    count = len(rows.values)
    for name, given in rows.beside.items():
        has_one_each = given.dtype.kind in "iuf" and given.shape == (count,)
        if _is_a_step(name) and has_one_each and 1 < len(np.unique(given)) < count:
            places = _numbered(_turns(given) if marks is None else marks, given)
            if len(np.unique(places, axis=0)) == count:
                return places
    walkers = np.zeros(count) if marks is None else marks
    return _numbered(walkers, _turns(walkers))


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
