"""A model as named entries of any container: J with h, a restricted Boltzmann machine, or terms keyed by sites."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ....sampler.model import Floats
from ....sampler.runtime.limits import InputError, require_memory
from ..labels import label_text
from ..roles import IGNORE, chosen_in, names_in, role_of
from ..tree import Tree, as_array, beside, ends_in, inventory, is_group, pointed
from .doubts import set_aside, vartype_among
from .matrices import BYTES_AN_ENTRY, MATRIX, from_array
from .stated import Options, Stated, constant, field_terms
from .terms import base_beside, labels_in, read_terms, terms_in_words

_SITE = re.compile(r"\([^()]*\)|'[^']*'|\"[^\"]*\"|[^\s,()]+")  # a tuple, a string or a word
_NOT_OF_NUMBERS = re.compile(r"[^\d\s,()\[\]]")


@dataclass(frozen=True, eq=False)
class _Parts:
    """Each role's entry and its name. `place` is that of the couplings in a stack, if they are one of a stack."""

    values: dict[str, Any]
    names: dict[str, str]
    place: str
    options: Options

    def numbers(self, role: str) -> Floats:
        """Zero if it is absent. A stack of these gives the one that goes with the couplings."""
        array = as_array(self.values.get(role, 0))
        if array.dtype.kind not in "iuf":
            raise InputError(f"{self.names[role]}, the {role}, must be numbers")
        is_a_stack = array.size > 1 if role == "offset" else np.squeeze(array).ndim == 2
        if is_a_stack and self.place.isdecimal() and role not in self.options.columns:
            if role != "offset" and array.shape[0] == array.shape[-1]:
                cause = f"could be a stack of rows or of columns; give --column {role}=NAME[INDEX]"
                raise InputError(f"{self.names[role]} {cause}")
            is_of_columns = array.shape[:1] == as_array(self.values["couplings"]).shape[:1]
            stack = array.T if array.ndim == 2 and is_of_columns else array
            array = pointed(stack, f"[{self.place}]").value
        return np.asarray(array, np.float64)


def from_parts(format: str, tree: Tree, options: Options) -> Stated:
    """A refusal lists what the file holds."""
    chosen = {role: pointed(tree, pointer) for role, pointer in chosen_in(options.columns).items()}
    anchor = chosen.get("couplings")
    near = beside(anchor.home, anchor.path) if anchor else beside(tree)
    others = [name for name in near if not any(ends_in(to.path, name) for to in chosen.values())]
    entries = {role: found.value for role, found in chosen.items()}
    ignored: dict[str, None] = {}  # by the user's word, or since another has the role of its name
    for name in others:
        is_ignored = any(ends_in(path, name) for path in names_in(options.columns, IGNORE))
        if is_ignored or name in chosen or role_of(name) in chosen:
            ignored[name] = None
        else:
            entries[name] = near[name]
    try:
        keys = _keys_by_role(entries, options)
        values = {role: entries.pop(key) for role, key in keys.items()}
        names = {role: options.columns.get(role, key)[:60] for role, key in keys.items()}
        is_a_qubo = re.fullmatch(r"(.*[/.])?Q(\[.*)?", names["couplings"])
        vartype = vartype_among([values.get("vartype", "binary" if is_a_qubo else None)])
        notes = set_aside(ignored | entries, options)

        options = replace(options, vartype=vartype or options.vartype)
        place = (anchor and anchor.index) or ""
        parts = _Parts(values, names, place.strip(":, "), options)
        offset = parts.numbers("offset")
        if offset.size != 1:
            raise InputError("the offset must be one number")
        stated = _from_machine(parts, format) if "hidden" in keys else _from_j_and_h(parts, format)
    except InputError as error:
        raise InputError(f"{error}. {inventory(tree)}") from error
    return replace(stated, vartype=vartype).with_groups(constant(offset.item())).with_notes(*notes)


def _keys_by_role(entries: dict[str, Any], options: Options) -> dict[str, str]:
    """The entries that are to be used. A container's only entry is the couplings, whatever its name."""
    keys: dict[str, str] = {}
    for name in entries:
        role = "couplings" if len(entries) == 1 and name not in options.columns else role_of(name)
        if role and keys.setdefault(role, name) != name:
            option = "--array NAME" if role == "couplings" else f"--column {role}=NAME"
            raise InputError(f"both {keys[role]} and {name} could be the {role}; give {option}")
    if "couplings" not in keys:
        raise InputError("nothing in it is named as couplings are, such as J; give --array NAME")

    # Beside weights W, a machine's visible and hidden bias are a and b, or b and c.
    weights = options.columns.get("couplings", keys["couplings"]).lower()
    letters = {name.lower(): name for name in entries if name.lower() in ("a", "b", "c")}
    vectors = "".join(sorted(k for k in letters if as_array(entries[letters[k]]).size > 1))[:2]
    is_chosen = options.columns.keys() & {"field", "visible", "hidden"}
    if vectors in ("ab", "bc") and re.fullmatch("w|weights?", weights) and not is_chosen:
        keys |= {"visible": letters[vectors[0]], "hidden": letters[vectors[1]]}

    is_a_machine = "visible" in keys and "hidden" in keys
    unused = ["field", "edges"] if is_a_machine else ["visible", "hidden"]
    if "edges" in keys and as_array(entries[keys["couplings"]]).ndim != 1:
        unused.append("edges")
    return {role: key for role, key in keys.items() if role not in unused}


def _from_j_and_h(parts: _Parts, format: str) -> Stated:
    """J is a matrix, a list of terms, an object of terms, or the values of `edges`."""
    given = parts.values["couplings"]
    name = parts.names["couplings"]
    options = parts.options
    if isinstance(given, dict):
        return from_keys(given, options, parts.values.get("field"))
    is_sparse = isinstance(given, sparse.coo_array) and given.shape[0] == given.shape[1]
    couplings = given if is_sparse else as_array(given)
    if isinstance(given, list) and not couplings.ndim:
        raise InputError(f"{name} holds several arrays; --array '{name}[0]' is the first")
    if "edges" in parts.values:
        edges = as_array(parts.values["edges"])
        if edges.shape not in ((len(couplings), 2), (2, len(couplings))):
            raise InputError(f"the edges must be a pair of sites for each value of {name}")
        couplings = np.column_stack([edges if len(edges) == len(couplings) else edges.T, couplings])
        options = replace(options, format="terms")

    field = parts.numbers("field") if "field" in parts.values else None
    stated = from_array(couplings, options, name, field)
    if stated.format != MATRIX:
        return stated
    both = name if field is None else f"{name} and {parts.names['field']}"
    return replace(stated, format=f"{both} in {format}")


def _from_machine(parts: _Parts, format: str) -> Stated:
    """The sum is v'Wh + a'v + b'h. scikit-learn's `components_` is the transpose of W."""
    biases = [parts.numbers(role).ravel() for role in ("visible", "hidden")]
    visible, hidden = shape = tuple(map(len, biases))
    weights = parts.numbers("couplings")
    name = parts.names["couplings"]
    if weights.shape not in (shape, shape[::-1]) or not weights.size:
        raise InputError(f"{name} has shape {weights.shape}, and the biases have lengths {shape}")
    require_memory("the weights as terms", BYTES_AN_ENTRY * weights.size)

    notes = [f"the {visible:,} visible units, of {parts.names['visible']}, are the first sites"]
    is_transposed = weights.shape != shape
    if visible == hidden:
        is_transposed = name.endswith("components_")
        axis = "columns" if is_transposed else "rows"
        notes.append(f"the {axis} of {name} were taken as the visible units")
    pairs = np.argwhere(np.ones(shape, bool)) + np.array([0, visible])
    n = visible + hidden
    values = (weights.T if is_transposed else weights).ravel()
    groups = [(pairs, values), field_terms(n, np.concatenate(biases))]
    return Stated(f"a restricted Boltzmann machine in {format}", n, groups, notes=tuple(notes))


def from_keys(keyed: dict[str, Any], options: Options, field: Any = None) -> Stated:
    """`field` is a list, or an object keyed by sites. Beside tuples of numbers, a word such as `beta` is no site."""
    if isinstance(field, list):
        numbers = np.array(re.findall(r"[0-9]{1,18}", label_text(" ".join(keyed))), np.int64)
        base = base_beside(len(field), numbers, options)
        options = replace(options, index_base=base)
        field = dict(enumerate(field, base))
    if not isinstance(field, dict | None):
        raise InputError("beside keyed terms, the field is a list or is keyed by sites")
    entries = [*_field_keys(field or {}).items(), *keyed.items()]
    tuples = label_text(" ".join(key for key, _ in entries if "," in key))
    worded = (key for key in keyed if "," not in key and _NOT_OF_NUMBERS.search(key))
    names = [key for key in worded if _sites_of(key)]
    if names and not tuples:
        raise InputError(f"its keys, such as {names[0][:40]!r}, are not tuples of sites")
    has_labels = _NOT_OF_NUMBERS.search(tuples)
    unused = {key: keyed[key] for key in names if key.isidentifier() and not has_labels}

    terms = []
    for key, value in entries:
        if key in unused:
            continue
        if isinstance(value, bool) or not (isinstance(value, int | float) and abs(value) <= 1e100):
            raise InputError(f"key {key[:40]!r}: its value is not a number below 1e100")
        terms.append((_sites_of(key), value))
    words = [sites for sites, _ in terms if sites]
    if not words:
        raise InputError("the JSON holds no term")

    labels = labels_in(words)
    are_numbers = all(label.isascii() and label.isdecimal() for label in labels)
    values = np.array([value for sites, value in terms if sites], np.float64)
    notes = set_aside(unused, options, "key '{}'")
    stated = read_terms(terms_in_words(words, values, None if are_numbers else labels), options)
    stated = stated.with_groups(constant(sum(value for sites, value in terms if not sites)))
    return replace(stated, format="JSON of terms").with_notes(*notes)


def _sites_of(key: str) -> list[str]:
    """The key is split, and never evaluated."""
    if key.isidentifier() and role_of(key) == "offset":
        return []
    text = label_text(key).strip()
    if text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1]
    return [site.strip("'\"") for site in _SITE.findall(text)]


def from_sequence(parts: list[Any], options: Options) -> Stated:
    """As dimod's `to_ising` and `to_qubo` return them: any fields, the terms of each order, and any offset."""
    match parts:
        case [list() as first, *_]:
            parts[0] = _field_keys(dict(enumerate(first, options.index_base or 0)))
        case [dict() as first, dict() as second, *_]:
            # A tuple in the first part is a term, unless the second has it as a site.
            sites = {site for key in second for site in _SITE.findall(key[1:-1])}
            if all("," not in key or key in sites for key in first):
                parts[0] = _field_keys(first)
    if not isinstance(parts[-1], dict):
        parts[-1] = {"()": parts[-1]}

    are_terms = all(isinstance(part, dict) and not is_group(part) for part in parts)
    keyed = {key: part[key] for part in parts for key in part} if are_terms else {}
    if not are_terms or len(keyed) < sum(map(len, parts)):
        cause = "if each entry is a model, --array '[0]' is the first"
        raise InputError(f"it is a list, and not of one model's terms; {cause}")
    return from_keys(keyed, options)


def _field_keys(field: dict[Any, Any]) -> dict[str, Any]:
    return {f"({site},)": value for site, value in field.items()}
