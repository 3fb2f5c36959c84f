"""What the user says of an instance file, and how that meets what the file says of itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from ....sampler.runtime.limits import InputError
from ..roles import OF_A_MODEL, for_file, without_role
from .stated import Stated

CHOICES: dict[str, tuple[object, ...]] = {
    "convention": ("energy", "log-weight"),
    "vartype": ("spin", "binary"),
    "format": ("terms", "gset", "matrix", "mqlib", "orlib", "cnf", "wcnf"),
    "index_base": (0, 1),
    "both_orders": ("add", "once"),
    "gaps": ("labels", "spins"),
}
GSET_SIGN = (
    "Gset's custom is an energy; spin-glass servers use the same form with the other sign, which needs "
    "--convention log-weight"
)


@dataclass(frozen=True)
class Options:
    """Each is one of its `CHOICES`, or None if it was not given. `columns` point to parts of the file by their role."""

    convention: str | None = None
    vartype: str | None = None
    format: str | None = None
    index_base: int | None = None
    both_orders: str | None = None
    gaps: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in CHOICES:
            value = getattr(self, name)
            if value is not None and value not in CHOICES[name]:
                raise InputError(f"{name} must be {choices_in_words(name)}; got {value!r}")

    def arguments(self) -> list[str]:
        """The same on the command line."""
        arguments = []
        for name in CHOICES:
            value = getattr(self, name)
            if value is not None:
                arguments += [f"--{name.replace('_', '-')}", str(value)]
        for role, pointer in self.columns.items():
            if role == "couplings":
                arguments += ["--array", pointer]
            else:
                arguments += ["--column", f"{role}={pointer}"]
        return arguments

    def without_pointer(self) -> Self:
        """For reading what the pointer to the couplings has led to."""
        return replace(self, columns=without_role(self.columns, "couplings"))


def choices_in_words(name: str) -> str:
    return " or ".join(map(str, CHOICES[name]))


def model_roles(columns: Mapping[str, str] | None, array: str | None = None) -> dict[str, str]:
    roles = for_file(columns, OF_A_MODEL)
    if array is None:
        return roles
    if "couplings" in roles:
        raise InputError("--array and --column couplings=NAME say the same thing; give one")
    return roles | for_file({"couplings": array}, OF_A_MODEL)


def settled(stated: Stated, options: Options) -> Stated:
    """An option may overrule a format's custom, but not what the file states. The sign is never guessed."""
    _refuse_conflicts(stated, options)
    convention = options.convention or stated.convention
    if not convention:
        advice = (
            "nothing in the file states its sign; give --convention energy (weight exp(-sum)) "
            "or --convention log-weight (weight exp(+sum))"
        )
        other_formats = [note for note in stated.notes if "--format" in note]
        raise InputError("; ".join([advice, *other_formats]))

    notes = list(stated.notes)
    if stated.convention not in (None, convention):
        notes.append(f"--convention {convention} overrules this format's usual {stated.convention}")
    if stated.format == "Gset" and stated.implied and not options.convention:
        notes.append(GSET_SIGN)

    vartype = options.vartype or stated.vartype
    if not vartype and not stated.convention:
        notes.append("variables were taken as -1 or +1; if they are 0 or 1, give --vartype binary")
    return replace(stated, convention=convention, vartype=vartype or "spin", notes=tuple(notes))


def _refuse_conflicts(stated: Stated, options: Options) -> None:
    if _differ(stated.convention, options.convention) and not stated.implied:
        raise InputError(
            f"the file states convention={stated.convention}, against --convention {options.convention}"
        )
    if _differ(stated.vartype, options.vartype):
        raise InputError(
            f"the file's variables are {stated.vartype}, against --vartype {options.vartype}"
        )


def _differ(in_file: str | None, given: str | None) -> bool:
    return in_file is not None and given is not None and in_file != given
