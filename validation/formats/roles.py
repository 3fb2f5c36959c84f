"""`--column ROLE=NAME`: which column or array has a role that its name does not show."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sampler.runtime.limits import InputError
from validation.formats.containers import Tree, beside, pointed
from validation.samplers import unknown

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
SET_ASIDE = " (set aside)"


def for_file(columns: Columns | None, roles: Sequence[str]) -> dict[str, str]:
    """Those of the `columns` that have one of the `roles`, or are to be ignored. Unknown roles are refused."""
    if not isinstance(columns or {}, Mapping):
        raise InputError(
            f"columns must map each role to a name, as {{counts = 'tally'}}; got {columns!r}"
        )
    found: dict[str, str] = {}
    for given, name in (columns or {}).items():
        role = SYNONYMS.get(given, given)
        if role not in (*OF_A_MODEL, *OF_DRAWS, IGNORE):
            raise InputError(unknown("role", role, (*OF_A_MODEL, *OF_DRAWS, IGNORE)))
        if isinstance(name, bool) or not isinstance(name, str | int) or name == "":
            raise InputError(
                f"the role {role} needs the name of a column or an array; got {name!r}"
            )
        if role in roles or role == IGNORE:
            found[role] = f"{found[role]},{name}" if role in found else str(name)
    return found


def names_in(columns: Columns, role: str) -> list[str]:
    return [name.strip() for name in columns[role].split(",")] if role in columns else []


def chosen_in(columns: Columns) -> dict[str, str]:
    return {role: name for role, name in columns.items() if role != IGNORE}


def arrays_by_role(
    tree: Tree, columns: Columns, main: str, role_of: Callable[[str], str | None]
) -> dict[str, Any]:
    """The tree's arrays by their names, with each chosen one under its role's. The others serve the `main` role.

    An array whose own name gave it a role that is now another's is set aside.
    """
    chosen = {role: pointed(tree, pointer) for role, pointer in chosen_in(columns).items()}
    anchor = chosen.get(main)
    near = beside(anchor.home, anchor.path) if anchor and isinstance(anchor.home, Mapping) else {}
    near = near if anchor else beside(tree)
    taken = [found.path for found in chosen.values()]
    ignored = names_in(columns, IGNORE)

    arrays = {}
    for name, value in near.items():
        if any(path == name or path.endswith(f"/{name}") for path in taken):
            continue
        is_ignored = any(each == name or each.endswith(f"/{name}") for each in ignored)
        arrays[name + SET_ASIDE if is_ignored or role_of(name) in chosen else name] = value
    return arrays | {role: found.value for role, found in chosen.items()}


def header_by_role(
    names: Sequence[str], columns: Columns, role_of: Callable[[str], str | None]
) -> list[str]:
    """The same for the names of a table's columns."""
    chosen = {name: role for role, name in chosen_in(columns).items()}
    if missing := [name for name in chosen if name not in names]:
        raise InputError(
            f"it has no column {missing[0][:40]!r}. Its columns are: {', '.join(names)[:300]}"
        )
    ignored = names_in(columns, IGNORE)
    return [
        chosen.get(name)
        or (name + SET_ASIDE if name in ignored or role_of(name) in chosen.values() else name)
        for name in names
    ]


def refuse_unused(columns: Columns, what: str) -> None:
    if chosen := chosen_in(columns):
        role, name = next(iter(chosen.items()))
        raise InputError(f"it is {what}, so there is no {name[:40]!r} to take as its {role}")
