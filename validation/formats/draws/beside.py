"""What stands beside the spins. Whatever could change the answer is used or refused, and never dropped."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oracle.cube import Indices
from sampler.model import Floats
from sampler.runtime.limits import InputError
from validation.formats.draws.rows import Rows, Wanted, some
from validation.formats.roles import SET_ASIDE

_ROLES = {
    "counts": r"(n(um)?_?)?(occurr?ences?|counts?|shots|hits|times)|freq(uency|uencies|s)?|multiplicit(y|ies)",
    "log_prob": r"log_?(probs?|probabilit(y|ies)|q)",
    "log_weights": r"(log|ln)_?(importance_)?(weights?|w)",
    "weights": r"(importance_)?weights?",
    "rounds": r"rounds",
    "beta": r"betas?|inv(erse)?_?temp(erature)?s?",
    "temperature": r"temp(erature)?s?|ts|t_(list|values)",
    "chain": r"(chain|replica|walker)s?(_?(id|index))?",
    "harmless": r"|\(empty\)|idx|id|index|unnamed:_\d+|[emh]|sample|draw|read|shot"
    r"|(?!.*(beta|temp|count|weight|prob)).*(energ|evaluation|hamiltonian|magneti[sz]|time|step|iter|sweep|accept|seed|overlap|cost|objective|feasib|chain_break).*",
}
OWN_NAMES = ("log_prob", "log_weights", "weights", "rounds")


def role_of(name: str) -> str | None:
    if name.endswith(SET_ASIDE):
        return "harmless"
    plain = name.strip().lower().replace(" ", "_").replace("-", "_").strip("._")
    found = (role for role, pattern in _ROLES.items() if re.fullmatch(pattern, plain))
    return "temperature" if name == "T" else "harmless" if name == "t" else next(found, None)


@dataclass(eq=False)
class Beside:
    """`rows` are those to judge, in order. Every array still has an entry for each row that was read."""

    rows: Indices
    chains: int | None
    counts: Floats | None = None
    log_prob: Floats | None = None
    log_weights: Floats | None = None
    rounds: int | None = None
    used: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def interpreted(rows: Rows, wanted: Wanted) -> Beside:
    found = Beside(np.arange(len(rows.values)), rows.chains)
    unused = []
    named: dict[str, str] = {}
    for name, given in rows.beside.items():
        role = role_of(name)
        if role in (None, "harmless") or (role == "chain" and given.size != len(rows.values)):
            if role is None and _could_matter(given, rows):
                raise InputError(
                    f"{name[:40]!r} varies from draw to draw, and could change the answer; give --column "
                    f"ROLE={name[:40]}, with counts, weights, log_weights, log_prob, beta, chain or ignore as the ROLE"
                )
            unused.append(
                name.removesuffix(SET_ASIDE)
                if name.strip("()") not in ("", "empty")
                else "the index"
            )
        elif named.setdefault(str(role), name) != name:
            raise InputError(
                f"both {named[str(role)]} and {name} hold the {role}; give --column {role}=NAME"
            )
    for first, second in (("weights", "log_weights"), ("beta", "temperature")):
        if first in named and second in named:
            raise InputError(f"give {first} or {second}, not both")
    values = {role: _checked(role, name, rows) for role, name in named.items()}
    found.counts = values.get("counts")
    found.log_prob = values.get("log_prob")
    found.rounds = int(values["rounds"].max()) if "rounds" in values else None
    with np.errstate(divide="ignore", over="ignore"):
        found.log_weights = (
            np.log(values["weights"]) if "weights" in values else values.get("log_weights")
        )
        betas = 1 / values["temperature"] if "temperature" in values else values.get("beta")
    if betas is not None:
        _at_one_temperature(
            found, named.get("beta") or named["temperature"], betas, wanted.inverse_temperature
        )
    if "chain" in values:
        _by_chain(found, named["chain"], values["chain"])
    if found.log_weights is not None and not found.log_weights[found.rows].max() > -1e100:
        raise InputError("every weight is zero")
    if found.counts is not None and not found.counts[found.rows].any():
        raise InputError("every count is zero")
    found.used = [name for role, name in named.items() if role in OWN_NAMES]
    found.notes += [f"these were not used: {some(unused)}"] * bool(unused)
    return found


def _could_matter(given: NDArray[Any], rows: Rows) -> bool:
    """It has a number for each draw or chain, and neither stays the same nor only rises, as a clock or an index
    does.
    """
    if (
        given.size not in (len(rows.values), rows.chains)
        or given.shape == rows.values.shape
        or given.dtype.kind not in "biuf"
    ):
        return False
    with np.errstate(invalid="ignore"):
        steps = np.diff(given.astype(np.float64).ravel())
    rises = (
        (steps > 0).all()
        and (len(steps) > 20 or (steps == 1).all())
        and (given.size != rows.chains or given.dtype.kind != "f")
    )
    return bool(steps.any() and not rises)


def _checked(role: str, name: str, rows: Rows) -> Floats:
    given = rows.beside[name]
    count = len(rows.values)
    chains = rows.chains or 0
    if role in ("beta", "temperature") and chains and given.size != count:
        given = np.repeat(given, count // chains) if given.size == chains else given
        given = np.tile(given.ravel(), chains) if given.size == count // chains else given
    if given.size == 1 and role in ("rounds", "beta", "temperature"):
        given = np.resize(given, count)
    if given.dtype.kind not in "iuf" or given.size != count:
        raise InputError(
            f"{name} must be one number for each of the {count:,} draws; got {given.dtype} of shape {given.shape}"
        )
    values = given.astype(np.float64).ravel()
    whole = (values >= 0) & (values < 2**53) & (np.floor(values) == values)
    allowed, wanted = {
        "log_weights": (values < 1e100, "a number or -inf"),
        "weights": ((values >= 0) & np.isfinite(values), "finite and not negative"),
        "rounds": (whole, "a count"),
        "counts": (whole, ""),
    }.get(role, (np.abs(values) < 1e100, "finite"))
    if not allowed.all():
        place = rows.place(int(allowed.argmin()))
        value = values[allowed.argmin()]
        if role == "counts":
            shares = "; shares do not say how many draws there were" * bool(0 < value < 1)
            raise InputError(
                f"{place}: the count {value:g} is not a whole number from 0 to 2^53{shares}"
            )
        raise InputError(f"{place}: {name} is {value:g}, and must be {wanted}")
    return values


def _at_one_temperature(found: Beside, name: str, betas: Floats, own: float | None) -> None:
    kept = np.isclose(betas, own or 0, 1e-5, 0) & (own is not None)
    if (betas == betas[0]).all():
        if not kept.all():
            found.notes.append(
                f"by {name}, every draw is at inverse temperature {betas[0]:g}; the model was taken to include that "
                "factor, and if it does not, give --inverse-temperature"
            )
        return
    if not kept.any():
        raise InputError(
            f"{name} varies, so the draws are from several temperatures (inverse: "
            f"{some([f'{beta:g}' for beta in np.unique(betas)[:7]])}); keep the rows of one"
            + ", or choose it with --inverse-temperature"
            * (own is not None)
        )
    if found.chains:
        lengths = kept.reshape(found.chains, -1).sum(axis=1)
        lengths = lengths[lengths > 0]
        found.chains = len(lengths) if (lengths == lengths[0]).all() and lengths[0] > 1 else None
    found.rows = found.rows[kept]
    found.notes.append(
        f"{name} varies, and only the {kept.sum():,} rows at inverse temperature {own:g} were judged"
    )


def _by_chain(found: Beside, name: str, marks: Floats) -> None:
    marks = marks[found.rows]
    lengths = np.unique(marks, return_counts=True)[1]
    found.rows = found.rows[np.argsort(marks, kind="stable")]
    if (lengths != lengths[0]).any():
        starts = np.cumsum(lengths) - lengths.min()
        found.rows = found.rows[(starts[:, None] + np.arange(lengths.min())).ravel()]
        found.notes.append(
            f"by {name} the chains differ in length, and each was cut to its last {lengths.min():,} rows"
        )
    found.chains = len(lengths) if lengths.min() > 1 else None
