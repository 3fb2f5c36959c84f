"""What stands beside the spins. Whatever could change the answer is used or refused, and never dropped."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....sampler.model import Floats
from ....sampler.runtime.limits import InputError
from ..roles import SET_ASIDE, header_by_role
from .judged_rows import Judged, is_a_step, rows_to_judge
from .rows import Rows, Wanted, some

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
_LARGEST = 1e100  # a number of this size or more counts as infinite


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
    judged = rows_to_judge(rows, names, values, wanted.inverse_temperature)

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
    used = [*names.values(), *filter(is_a_step, rows.beside if has_steps else ())]
    unused = [_in_words(name) for name in rows.beside if name not in used]
    return [f"these were not used: {some(unused)}"] if unused else []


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
