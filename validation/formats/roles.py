"""`--column ROLE=NAME`: which column or array has a role that its name does not show."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ...sampler.runtime.limits import InputError, unknown
from .tree import Found, Tree, beside, ends_in, pointed

Columns = Mapping[str, str]

OF_A_MODEL = ("couplings", "field", "offset", "edges", "sites", "visible", "hidden")
OF_DRAWS = (
    "draws",
    "counts",
    "weights",
    "log_weights",
    "log_prob",
    "rounds",
    "beta",
    "temperature",
    "chain",
    "labels",
)
IGNORE = "ignore"  # in either file. It and `sites` take several names, between commas
SYNONYMS = {
    "J": "couplings",
    "weight": "couplings",
    "coupling": "couplings",
    "h": "field",
    "energy": IGNORE,
}
SET_ASIDE = " (set aside)"  # ends the name of what is ignored, so that the name has no role

_ALL_ROLES = (*OF_A_MODEL, *OF_DRAWS, IGNORE)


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


def arrays_by_role(
    tree: Tree, columns: Columns, main: str, role_of: Callable[[str], str | None]
) -> dict[str, Any]:
    """The tree's arrays by their names, with each chosen one under its role's. The others serve the `main` role.

    An array whose own name gave it a role that is now another's is set aside.
    """
    chosen = {role: pointed(tree, pointer) for role, pointer in chosen_in(columns).items()}
    ignored = names_in(columns, IGNORE)
    anchor = chosen.get(main) or Found(tree, "", tree)

    arrays = {}
    for name, value in beside(anchor.home, anchor.path).items():
        if any(ends_in(found.path, name) for found in chosen.values()):
            continue
        if any(ends_in(path, name) for path in ignored) or role_of(name) in chosen:
            arrays[name + SET_ASIDE] = value
        else:
            arrays[name] = value
    return arrays | {role: found.value for role, found in chosen.items()}


def refuse_unused(columns: Columns, what: str) -> None:
    """For a file that has no parts to point to. `what` says what it is."""
    if chosen := chosen_in(columns):
        role, name = next(iter(chosen.items()))
        raise InputError(f"it is {what}, so there is no {name[:40]!r} to take as its {role}")
