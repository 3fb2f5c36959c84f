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

_INDEX = r"|\(empty\)|idx|id|index|unnamed:_\d+|sample|draw|read|shot"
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
class Judged:
    """The `rows` to judge, in order. With `chains`, they are that many runs of one length in turn."""

    rows: Indices
    chains: int | None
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
        notes=(*judged.notes, *_unused_note(rows, names)),
    )


def _names_by_role(rows: Rows) -> dict[str, str]:
    """For each role that is filled, the name of its array."""
    names: dict[str, str] = {}
    for name, given in rows.beside.items():
        role = role_of(name)
        if role is None and _could_matter(given, rows):
            raise InputError(
                f"{name[:40]!r} varies from draw to draw, and could change the answer; give --column "
                f"ROLE={name[:40]}, with counts, weights, log_weights, log_prob, beta, chain or ignore as the ROLE"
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


def _unused_note(rows: Rows, names: dict[str, str]) -> list[str]:
    unused = [_in_words(name) for name in rows.beside if name not in names.values()]
    return [f"these were not used: {some(unused)}"] if unused else []


def _in_words(name: str) -> str:
    is_blank = name.strip("()") in ("", "empty")
    return "the index" if is_blank else name.removesuffix(SET_ASIDE)


def _could_matter(given: NDArray[Any], rows: Rows) -> bool:
    """It has a number for each draw or chain, which neither stays the same nor rises like a clock or an index."""
    has_one_each = given.size in (len(rows.values), rows.chains)
    if not has_one_each or given.shape == rows.values.shape or given.dtype.kind not in "biuf":
        return False
    with np.errstate(invalid="ignore"):
        steps = np.diff(given.astype(np.float64).ravel())
    if not steps.any():
        return False
    if given.size == rows.chains and given.dtype.kind == "f":
        return True  # a ladder of temperatures rises too

    is_a_clock = len(steps) > 20 and (steps > 0).all()
    is_an_index = (steps == 1).all()
    return not (is_a_clock or is_an_index)


def _checked(role: str, name: str, rows: Rows) -> Floats:
    """The role's value for each row."""
    given = _spread_over_rows(role, rows.beside[name], rows)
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


def _spread_over_rows(role: str, given: NDArray[Any], rows: Rows) -> NDArray[Any]:
    """A temperature may be given for each chain, for each step, or once. The rounds may be given once."""
    count = len(rows.values)
    is_temperature = role in ("beta", "temperature")
    if is_temperature and rows.chains and given.size != count:
        steps = count // rows.chains
        if given.size == rows.chains:
            return np.repeat(given, steps)
        if given.size == steps:
            return np.tile(given.ravel(), rows.chains)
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
    judged = Judged(np.arange(len(rows.values)), rows.chains)
    if "beta" in values:
        judged = _at_one_temperature(judged, names["beta"], values["beta"], own_beta)
    if "temperature" in values:
        with np.errstate(divide="ignore", over="ignore"):
            betas = 1 / values["temperature"]
        judged = _at_one_temperature(judged, names["temperature"], betas, own_beta)
    if "chain" in values:
        judged = _by_chain(judged, names["chain"], values["chain"])
    return judged


def _at_one_temperature(judged: Judged, name: str, betas: Floats, own: float | None) -> Judged:
    """`own` is the model's inverse temperature, if it was given one."""
    kept = np.zeros(len(betas), bool)
    if own is not None:
        kept = np.isclose(betas, own, rtol=1e-5, atol=0)

    if (betas == betas[0]).all():
        if kept.all():
            return judged
        note = (
            f"by {name}, every draw is at inverse temperature {betas[0]:g}; the model was taken to include that "
            "factor, and if it does not, give --inverse-temperature"
        )
        return replace(judged, notes=(*judged.notes, note))

    if not kept.any():
        ladder = some([f"{beta:g}" for beta in np.unique(betas)[:7]])
        advice = "keep the rows of one"
        if own is not None:
            advice += ", or choose it with --inverse-temperature"
        raise InputError(
            f"{name} varies, so the draws are from several temperatures (inverse: {ladder}); {advice}"
        )

    note = f"{name} varies, and only the {kept.sum():,} rows at inverse temperature {own:g} were judged"
    return Judged(judged.rows[kept], _chains_left(judged.chains, kept), (*judged.notes, note))


def _chains_left(chains: int | None, kept: NDArray[np.bool_]) -> int | None:
    """None unless the kept rows still form runs of one length."""
    if not chains:
        return None
    lengths = kept.reshape(chains, -1).sum(axis=1)
    lengths = lengths[lengths > 0]
    are_alike = (lengths == lengths[0]).all()
    return len(lengths) if are_alike and lengths[0] > 1 else None


def _by_chain(judged: Judged, name: str, marks: Floats) -> Judged:
    """`marks` say which chain each row is from."""
    marks = marks[judged.rows]
    rows = judged.rows[np.argsort(marks, kind="stable")]
    _, lengths = np.unique(marks, return_counts=True)
    shortest = lengths.min()

    notes = list(judged.notes)
    if (lengths != shortest).any():
        starts = np.cumsum(lengths) - shortest
        rows = rows[(starts[:, None] + np.arange(shortest)).ravel()]
        notes.append(
            f"by {name} the chains differ in length, and each was cut to its last {shortest:,} rows"
        )
    chains = len(lengths) if shortest > 1 else None
    return Judged(rows, chains, tuple(notes))
