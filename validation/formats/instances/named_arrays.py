"""A model as named arrays, in any container: J with h, or a restricted Boltzmann machine."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sampler.runtime.limits import InputError, require_memory
from validation.formats.archives import as_array
from validation.formats.containers import Tree, inventory, pointed
from validation.formats.files import well_formed
from validation.formats.instances.matrices import from_matrix
from validation.formats.instances.stated import Group, Options, Stated, constant
from validation.formats.instances.term_lists import from_rows
from validation.formats.roles import SET_ASIDE, arrays_by_role

COUPLING_NAMES = ("j", "q", "w", "couplings", "coupling", "weights", "quadratic", "jij")
FIELD_NAMES = ("h", "b", "field", "fields", "bias", "biases", "linear")
_ROLES = {
    "couplings": "|".join((*COUPLING_NAMES, "weight", "components_")),
    "field": "|".join(FIELD_NAMES),
    "visible": r"(bias(es)?|b|intercept)_?(v|vis|visible)_?|(v|vis|visible)_?(bias(es)?|b)|visible",
    "hidden": r"(bias(es)?|b|intercept)_?(h|hid|hidden)_?|(h|hid|hidden)_?(bias(es)?|b)|hidden",
    "offset": "offset",
    "edges": "edges",
    "vartype": "vartype",
}
_LETTERS = (("a", "b"), ("b", "c"))  # the two customs for the visible and the hidden bias
_COULD_MATTER = re.compile("bias|field|visible|hidden", re.IGNORECASE)


def role_of(name: str) -> str | None:
    return next(
        (role for role, pattern in _ROLES.items() if re.fullmatch(pattern, name.lower())), None
    )


class Parts:
    """A container's entries by their roles. `names` are theirs in the file."""

    def __init__(self, tree: Tree, options: Options) -> None:
        self._tree = tree
        self._entries = arrays_by_role(tree, options.columns, "couplings", role_of)
        self._own = {role: name for role, name in options.columns.items() if role in self._entries}
        self._by_role: dict[str, str] = {}
        for name in self._entries:
            if (role := role_of(name)) and self._by_role.setdefault(role, name) != name:
                raise self.refusal(
                    f"both {self._by_role[role]} and {name} could be the {role}", role
                )
        usable = [name for name in self._entries if not name.endswith(SET_ASIDE)]
        if len(usable) == 1:
            self._by_role = {"couplings": usable[0]}
        if "couplings" not in self._by_role:
            raise self.refusal(
                "nothing in it is named as the couplings are, such as J", "couplings"
            )
        self._name_the_biases()
        self.index = (
            pointed(tree, options.columns["couplings"]).index if "couplings" in self._own else None
        )

    def _name_the_biases(self) -> None:
        letters = (name for name in self._entries if name.lower() in ("a", "b", "c"))
        by_letter = {
            name.lower(): name for name in letters if as_array(self._entries[name]).size > 1
        }
        for visible, hidden in (
            () if self._own.keys() & {"field", "visible", "hidden"} else _LETTERS
        ):
            if {visible, hidden} <= by_letter.keys() and self.name("couplings").lower() in (
                "w",
                "weights",
                "weight",
            ):
                self._by_role.pop("field")
                self._by_role |= {"visible": by_letter[visible], "hidden": by_letter[hidden]}
                return

    def __contains__(self, role: str) -> bool:
        return role in self._by_role

    def __getitem__(self, role: str) -> Any:
        return self._entries[self._by_role[role]]

    def get(self, role: str, usual: Any) -> Any:
        return self._entries[self._by_role[role]] if role in self._by_role else usual

    def name(self, role: str) -> str:
        return self._own.get(role, self._by_role[role])[:60]

    def refusal(self, cause: str, role: str) -> InputError:
        option = "--array NAME" if role == "couplings" else f"--column {role}=NAME"
        return InputError(f"{cause}. {inventory(self._tree)}. Point to the {role} with {option}")

    def numbers(self, role: str) -> NDArray[np.float64]:
        """Zero if it is absent. Where the couplings are one of a stack, a stack of these gives the same one."""
        array = as_array(self[role]) if role in self else np.zeros(1)
        if array.dtype.kind not in "iuf":
            raise InputError(f"{self.name(role)}, the {role}, must be numbers")
        is_stack = (
            array.size > 1
            if role == "offset"
            else np.squeeze(array).ndim == 2 and role != "couplings"
        )
        if is_stack and role not in self._own and self.index and self.index.isdecimal():
            if array.ndim == 2 and array.shape[0] == array.shape[1] and role != "offset":
                raise self.refusal(
                    f"{self.name(role)} could be a stack of rows or of columns", role
                )
            side = as_array(self["couplings"]).shape[:1]
            array = pointed(
                array.T if array.ndim == 2 and array.shape[:1] == side else array, f"[{self.index}]"
            ).value
        return np.asarray(array, np.float64)

    @property
    def vartype(self) -> str | None:
        """The name Q stands for variables that are 0 or 1."""
        if "vartype" not in self:
            return "binary" if re.fullmatch(r"(.*[/.])?Q(\[.*)?", self.name("couplings")) else None
        word = "".join(as_array(self["vartype"]).ravel()[:1].astype(str).tolist()).lower()
        if word not in ("spin", "binary"):
            raise InputError(f"its vartype is {word[:40]!r}, not SPIN or BINARY")
        return word

    def unused(self, *used: str) -> list[str]:
        """A note on what has none of the roles `used`. What could be a field is refused."""
        taken = [self._by_role.get(role) for role in ("couplings", "offset", "vartype", *used)]
        names = [name for name in self._entries if name not in taken]
        for name in names:
            array = as_array(self._entries[name]) if _COULD_MATTER.search(name) else np.zeros(1)
            if array.size > 1 and array.dtype.kind in "iuf" and not name.endswith(SET_ASIDE):
                raise InputError(
                    f"{name[:40]} could change the model. {inventory(self._tree)}. Give its role, as "
                    f"--column field={name[:40]} (or visible, or hidden), or else --column ignore={name[:40]}"
                )
        return unused_note([name.removesuffix(SET_ASIDE) for name in names])


def from_parts(format: str, parts: Parts, options: Options) -> Stated:
    """J is a matrix, a list of terms, or the values of `edges`."""
    if "visible" in parts and "hidden" in parts:
        return _machine(format, parts)
    notes = parts.unused("field", "edges")
    field = parts.numbers("field")
    offset = parts.numbers("offset")
    if offset.size != 1:
        raise InputError("the offset must be one number")

    given = parts["couplings"]
    matrix: Any = (
        given
        if isinstance(given, sparse.coo_array) and given.shape[0] == given.shape[1]
        else as_array(given)
    )
    if matrix.ndim > 2 or (isinstance(given, list) and given and not matrix.ndim):
        name = parts.name("couplings")
        raise parts.refusal(
            f"{name} holds several arrays; --array '{name}[0]' is the first", "couplings"
        )
    if "edges" in parts and matrix.ndim == 1:
        with well_formed("list of edges"):
            edges = as_array(parts["edges"])
            matrix = np.column_stack([edges if len(edges) == len(matrix) else edges.T, matrix])
        options = replace(options, format="terms")
    elif "edges" in parts:
        notes += unused_note([parts.name("edges")])

    is_list = (
        matrix.ndim == 2
        and matrix.shape[1] == 3
        and (matrix.shape[0] != 3 or options.format == "terms")
    )
    if is_list:
        stated = _listed(
            as_array(matrix), field if "field" in parts else None, float(offset.item()), options
        )
        return replace(stated, vartype=parts.vartype, notes=(*stated.notes, *notes))
    stated = _with_field(parts, matrix, field, options)
    names = " and ".join(parts.name(role) for role in ("couplings", "field") if role in parts)
    groups = [*stated.groups, constant(offset.item())]
    return replace(
        stated, format=f"{names} in {format}", groups=groups, notes=(*stated.notes, *notes)
    )


def _with_field(parts: Parts, matrix: Any, field: NDArray[np.float64], options: Options) -> Stated:
    vartype = parts.vartype
    couplings = parts.name("couplings")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise parts.refusal(
            f"{couplings} is not a square matrix, nor rows of two sites and a value", "couplings"
        )
    stated = from_matrix(matrix, replace(options, vartype=vartype or options.vartype))
    if field.size not in (1, stated.n) or np.squeeze(field).ndim > 1:
        cause = f"{parts.name('field')} has shape {field.shape}, and {couplings} is for {stated.n} sites"
        raise parts.refusal(cause, "field")
    if field.any() and matrix.diagonal().any() and "binary" not in (vartype, options.vartype):
        both = f"both {parts.name('field')} and the diagonal of {couplings}"
        raise InputError(f"{both} could be the fields; set one of them to zero")
    fields = (np.arange(stated.n)[:, None], np.resize(field, stated.n))
    return replace(stated, groups=[*stated.groups, fields], vartype=vartype)


def _machine(format: str, parts: Parts) -> Stated:
    """The sum is v'Wh + a'v + b'h. scikit-learn's `components_` is the transpose of W."""
    visible = parts.numbers("visible").ravel()
    hidden = parts.numbers("hidden").ravel()
    weights = parts.numbers("couplings")
    shape = len(visible), len(hidden)
    name = parts.name("couplings")
    if weights.shape not in (shape, shape[::-1]) or not weights.size:
        raise parts.refusal(
            f"{name} has shape {weights.shape}, and the biases have lengths {shape}", "couplings"
        )
    is_transposed = weights.shape != shape or (
        shape[0] == shape[1] and name.endswith("components_")
    )
    require_memory("the weights as terms", 120 * weights.size)

    notes = [f"the {shape[0]:,} visible units, of {parts.name('visible')}, are the first sites"]
    if shape[0] == shape[1]:
        notes.append(
            f"the {'columns' if is_transposed else 'rows'} of {name} were taken as the visible units"
        )
    pairs = np.argwhere(np.ones(shape, bool)) + np.array([0, shape[0]])
    groups: list[Group] = [
        (pairs, (weights.T if is_transposed else weights).ravel()),
        (np.arange(sum(shape))[:, None], np.concatenate([visible, hidden])),
        constant(parts.numbers("offset").sum()),
    ]
    notes += parts.unused("visible", "hidden")
    return Stated(
        f"a restricted Boltzmann machine in {format}",
        sum(shape),
        groups,
        vartype=parts.vartype,
        notes=tuple(notes),
    )


def _listed(
    terms: NDArray[Any], field: NDArray[Any] | None, offset: float, options: Options
) -> Stated:
    if terms.dtype.kind not in "iuf" or not len(terms):
        raise InputError("the terms must be numbers: two sites and a coefficient each")
    rows = [" ".join(map(repr, row)) for row in terms.astype(np.float64).tolist()]
    if field is not None:
        options = replace(
            options,
            index_base=base_beside(field.size, terms[:, :2].min(), terms[:, :2].max(), options),
        )
        rows += [
            f"{site} {float(value)!r}"
            for site, value in enumerate(field.ravel(), options.index_base or 0)
        ]
    return from_rows(rows, options, offset)


def base_beside(fields: int, least: float, most: float, options: Options) -> int:
    """Beside a list of that many fields, sites that end at the same number count from 1."""
    return int(least >= 1 and most == fields) if options.index_base is None else options.index_base


def unused_note(names: list[str]) -> list[str]:
    if not names:
        return []
    is_warm = any(re.search("beta|temp|^T$", name) for name in names)
    hint = "; a temperature is given by --inverse-temperature" if is_warm else ""
    return [f"these entries were not used: {', '.join(names)[:200]}{hint}"]
