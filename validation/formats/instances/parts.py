"""Which of a container's named entries are a model's couplings, its fields and its other parts."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....sampler.model import Floats
from ....sampler.runtime.limits import InputError
from ..roles import SET_ASIDE, arrays_by_role
from ..tree import VARTYPE_NAME, Tree, as_array, inventory, pointed
from .options import Options
from .vartypes import vartype_among

COUPLING_NAMES = ("j", "q", "w", "couplings", "coupling", "weights", "quadratic", "jij")
FIELD_NAMES = ("h", "b", "field", "fields", "bias", "biases", "linear")
OFFSET_NAME = r"(energy_?)?(offset|const(ant)?)"

_ROLES = {
    "couplings": "|".join((*COUPLING_NAMES, "weight", "components_")),
    "field": "|".join(FIELD_NAMES),
    "visible": r"(bias(es)?|b|intercept)_?(v|vis|visible)_?|(v|vis|visible)_?(bias(es)?|b)|visible",
    "hidden": r"(bias(es)?|b|intercept)_?(h|hid|hidden)_?|(h|hid|hidden)_?(bias(es)?|b)|hidden",
    "offset": OFFSET_NAME,
    "edges": "edges",
    "vartype": VARTYPE_NAME,
}
# A restricted Boltzmann machine has weights W. There are two customs for its visible and its hidden bias.
_WEIGHT_NAMES = ("w", "weights", "weight")
_BIAS_LETTERS = (("a", "b"), ("b", "c"))
_COULD_MATTER = re.compile(
    r"bias|field|^(h_?(\d|[ijxz]|ext|vec)?|b|mu|theta|sign|scale|scaling|prefactor)$", re.IGNORECASE
)
_OF_MORE_TERMS = re.compile(
    r"visible|hidden|^(J_?([34]|ijkl?|[xyzhv])|cubic|quartic)$", re.IGNORECASE
)
_POINTER_TO_Q = re.compile(r"(.*[/.])?Q(\[.*)?")


def role_of(name: str) -> str | None:
    for role, pattern in _ROLES.items():
        if re.fullmatch(pattern, name.lower()):
            return role
    return None


def could_matter(name: str, values: Any) -> bool:
    """Whether numbers that were given no role have the name of a field or a factor, and would change the model."""
    if not _COULD_MATTER.search(name) or name.endswith(SET_ASIDE):
        return False
    array = as_array(values)
    neutral = 1 if re.fullmatch("sign|scale|scaling|prefactor", name.lower()) else 0
    return array.dtype.kind in "iuf" and bool((array != neutral).any())


class Parts:
    """A container's entries by their roles: `parts["couplings"]`, or `"field" in parts`."""

    def __init__(self, tree: Tree, options: Options) -> None:
        self._tree = tree
        self._entries = arrays_by_role(tree, options.columns, "couplings", role_of)
        self._pointers = {
            role: pointer for role, pointer in options.columns.items() if role in self._entries
        }
        self._names = self._names_by_role()
        if biases := self._lettered_biases():
            del self._names["field"]  # it was the b
            self._names |= biases

        self._place_in_stack = None
        if "couplings" in self._pointers:
            self._place_in_stack = pointed(tree, self._pointers["couplings"]).index

    def _names_by_role(self) -> dict[str, str]:
        """A container's only entry is the couplings, whatever its name."""
        names: dict[str, str] = {}
        for name in self._entries:
            role = role_of(name)
            if role in names:
                raise self.refusal(f"both {names[role]} and {name} could be the {role}", role)
            if role:
                names[role] = name

        usable = [name for name in self._entries if not name.endswith(SET_ASIDE)]
        if len(usable) == 1:
            return {"couplings": usable[0]}
        if "couplings" not in names:
            cause = "nothing in it is named as the couplings are, such as J"
            raise self.refusal(cause, "couplings")
        return names

    def _lettered_biases(self) -> dict[str, str]:
        """The names of the visible and the hidden bias, if they are letters beside weights."""
        by_letter = {}
        for name, value in self._entries.items():
            if name.lower() in ("a", "b", "c") and as_array(value).size > 1:
                by_letter[name.lower()] = name

        is_chosen = not self._pointers.keys().isdisjoint(("field", "visible", "hidden"))
        if is_chosen or self.name("couplings").lower() not in _WEIGHT_NAMES:
            return {}
        for visible, hidden in _BIAS_LETTERS:
            if visible in by_letter and hidden in by_letter:
                return {"visible": by_letter[visible], "hidden": by_letter[hidden]}
        return {}

    def __contains__(self, role: str) -> bool:
        return role in self._names

    def __getitem__(self, role: str) -> Any:
        return self._entries[self._names[role]]

    def get(self, role: str, default: Any) -> Any:
        return self[role] if role in self._names else default

    def name(self, role: str) -> str:
        """As the user knows it, for a message."""
        return self._pointers.get(role, self._names[role])[:60]

    def inventory(self) -> str:
        return inventory(self._tree)

    def refusal(self, cause: str, role: str) -> InputError:
        option = "--array NAME" if role == "couplings" else f"--column {role}=NAME"
        return InputError(f"{cause}. {inventory(self._tree)}. Point to the {role} with {option}")

    def numbers(self, role: str) -> Floats:
        """Zero if it is absent. Where the couplings are one of a stack, a stack of these gives the same one."""
        array = as_array(self[role]) if role in self else np.zeros(1)
        if array.dtype.kind not in "iuf":
            raise InputError(f"{self.name(role)}, the {role}, must be numbers")
        place = (self._place_in_stack or "").strip(":, ")
        if place.isdecimal() and role not in self._pointers and _is_a_stack(role, array):
            array = pointed(self._stacked_first(role, array), f"[{place}]").value
        return np.asarray(array, np.float64)

    def _stacked_first(self, role: str, stack: NDArray[Any]) -> NDArray[Any]:
        """A stack of columns has a row for each site, and is transposed."""
        if stack.ndim == 2 and stack.shape[0] == stack.shape[1] and role != "offset":
            raise self.refusal(f"{self.name(role)} could be a stack of rows or of columns", role)
        couplings = as_array(self["couplings"])
        is_of_columns = stack.ndim == 2 and stack.shape[:1] == couplings.shape[:1]
        return stack.T if is_of_columns else stack

    @property
    def vartype(self) -> str | None:
        """The name Q stands for variables that are 0 or 1."""
        if "vartype" not in self:
            return "binary" if _POINTER_TO_Q.fullmatch(self.name("couplings")) else None
        return vartype_among([self["vartype"]])

    def unused(self, *used: str) -> list[str]:
        """A note on what has none of the roles `used`. What could change the model is refused."""
        taken = [self._names.get(role) for role in ("couplings", "offset", "vartype", *used)]
        names = [name for name in self._entries if name not in taken]
        for name in names:
            if self._could_change_the_model(name):
                raise InputError(
                    f"{name[:40]} could change the model. {inventory(self._tree)}. If it is the field, give "
                    f"--column field={name[:40]} (or visible, or hidden); if it is no part of the model, "
                    f"--column ignore={name[:40]}; and otherwise put it into the terms"
                )
        return unused_note([name.removesuffix(SET_ASIDE) for name in names])

    def _could_change_the_model(self, name: str) -> bool:
        if could_matter(name, self._entries[name]):
            return True
        if not _OF_MORE_TERMS.search(name) or name.endswith(SET_ASIDE):
            return False
        array = as_array(self._entries[name])
        return array.size > 1 and array.dtype.kind in "iuf"


def _is_a_stack(role: str, array: NDArray[Any]) -> bool:
    """It has an axis more than its role needs: several offsets, or several vectors."""
    if role == "offset":
        return array.size > 1
    return role != "couplings" and np.squeeze(array).ndim == 2


def unused_note(names: list[str]) -> list[str]:
    if not names:
        return []
    note = f"these entries were not used: {', '.join(names)[:200]}"
    if any(re.search("beta|temp|^T$", name) for name in names):
        note += "; a temperature is given by --inverse-temperature"
    return [note]
