"""The role of a column or an array: by its usual names, or else by `--column ROLE=NAME`."""

import re
from collections.abc import Mapping, Sequence

from ...sampler.runtime.limits import InputError, unknown
from .tree import VARTYPE_NAME

Columns = Mapping[str, str]

IGNORE = "ignore"  # a role in either file. It and `sites` take several names, between commas

_NAMES_IN_A_MODEL = {
    "couplings": r"j|q|w|couplings?|weights?|quadratic|jij|components_",
    "field": r"h|b|fields?|bias(es)?|linear",
    "visible": r"(bias(es)?|b|intercept)_?(v|vis|visible)_?|(v|vis|visible)_?(bias(es)?|b)|visible",
    "hidden": r"(bias(es)?|b|intercept)_?(h|hid|hidden)_?|(h|hid|hidden)_?(bias(es)?|b)|hidden",
    "offset": r"(energy_?)?(offset|const(ant)?)",
    "edges": "edges",
    "vartype": VARTYPE_NAME,
}
_INDEX = r"|idx|id|index|unnamed:_\d+|sample|draw|read|shot"
_OBSERVABLE = (
    r"[emht]|(?!.*(beta|temp|count|weight|prob)).*(energ|evaluation|hamiltonian|magneti[sz]|time"
    r"|step|iter|sweep|accept|seed|overlap|cost|objective|feasib|chain_break).*"
)
_NAMES_BESIDE_DRAWS = {
    "counts": r"(n(um)?_?)?(occurr?ences?|counts?|shots|hits|times)|freq(uency|uencies|s)?|multiplicit(y|ies)",
    "log_prob": r"log_?(probs?|probabilit(y|ies)|q)",
    "log_weights": r"(log|ln)_?(importance_)?(weights?|w)",
    "weights": r"(importance_)?weights?",
    "rounds": r"rounds",
    "beta": r"betas?|inv(erse)?_?temp(erature)?s?",
    "temperature": r"temp(erature)?s?|ts|t_(list|values)",
    "chain": r"(chain|replica|walker)s?(_?(id|index))?",
    "labels": r"variable_ids|variables|(variable_)?labels|(measured)?qubits|nodes|sites",
    IGNORE: f"{_INDEX}|{_OBSERVABLE}",  # these cannot change the answer
}
_IN_A_MODEL, _BESIDE_DRAWS = (
    re.compile("|".join(f"(?P<{role}>{names})" for role, names in usual.items()))
    for usual in (_NAMES_IN_A_MODEL, _NAMES_BESIDE_DRAWS)
)

OF_A_MODEL = ("couplings", "field", "offset", "edges", "sites", "visible", "hidden")
OF_DRAWS = ("draws", *(role for role in _NAMES_BESIDE_DRAWS if role != IGNORE))
SYNONYMS = {
    "J": "couplings",
    "weight": "couplings",
    "coupling": "couplings",
    "h": "field",
    "energy": IGNORE,
}
_ALL_ROLES = (*OF_A_MODEL, *OF_DRAWS, IGNORE)


def role_of(name: str, beside_draws: bool = False) -> str | None:
    """Its usual one, in a model's file or else `beside_draws`."""
    found = (_BESIDE_DRAWS if beside_draws else _IN_A_MODEL).fullmatch(name.lower())
    return found.lastgroup if found else None


def for_file(columns: Columns | None, roles: Sequence[str]) -> dict[str, str]:
    """Those of the `columns` that have one of the `roles`, or are to be ignored. Unknown roles are refused."""
    if not isinstance(columns or {}, Mapping):
        raise InputError(
            f"columns must map each role to a name, as {{counts = 'tally'}}; got {columns!r}"
        )
    found: dict[str, str] = {}
    for given, name in (columns or {}).items():
        role = SYNONYMS.get(given, given)
        if role not in _ALL_ROLES:
            raise InputError(unknown("role", role, _ALL_ROLES))
        if isinstance(name, bool) or not isinstance(name, str | int) or name == "":
            raise InputError(
                f"the role {role} needs the name of a column or an array; got {name!r}"
            )
        if role in roles or role == IGNORE:
            found[role] = f"{found[role]},{name}" if role in found else str(name)
    return found


def names_in(columns: Columns, role: str) -> list[str]:
    return [name.strip() for name in columns[role].split(",")] if role in columns else []


def all_names_in(columns: Columns) -> set[str]:
    return {name for role in columns for name in names_in(columns, role)}


def goes_by_number(columns: Columns) -> bool:
    """Whether the user has pointed to a column by its number."""
    return any(name.isdecimal() for name in all_names_in(columns))


def without_role(columns: Columns, role: str) -> dict[str, str]:
    return {other: name for other, name in columns.items() if other != role}


def chosen_in(columns: Columns) -> dict[str, str]:
    return without_role(columns, IGNORE)


def refuse_unused(columns: Columns, what: str) -> None:
    """For a file that has no parts to point to. `what` says what it is."""
    if chosen := chosen_in(columns):
        role, name = next(iter(chosen.items()))
        raise InputError(f"it is {what}, so there is no {name[:40]!r} to take as its {role}")
