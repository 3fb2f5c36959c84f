"""A model as named arrays, in any container: J with h, or a restricted Boltzmann machine."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ....sampler.model import Floats
from ....sampler.runtime.limits import InputError, require_memory
from ..files import well_formed
from ..tree import as_array
from .comment_header import Header
from .matrices import (
    BYTES_AN_ENTRY,
    from_matrix,
    lists_terms,
    require_one_model,
)
from .options import Options
from .parts import Parts, unused_note
from .stated import Group, Stated, constant, field_terms
from .term_lists import base_beside, read_labelled, terms_in


def from_parts(format: str, parts: Parts, options: Options) -> Stated:
    """J is a matrix, a list of terms, or the values of `edges`."""
    if "visible" in parts and "hidden" in parts:
        return _from_machine(format, parts)
    notes = parts.unused("field", "edges")
    field = parts.numbers("field")
    offset = _offset_of(parts)

    couplings = _couplings_of(parts)
    if "edges" in parts and couplings.ndim == 1:
        couplings = _beside_edges(parts["edges"], couplings)
        options = replace(options, format="terms")
    elif "edges" in parts:
        notes += unused_note([parts.name("edges")])

    try:
        require_one_model(couplings, parts.name("couplings"), options)
    except InputError as error:
        raise InputError(f"{error}. {parts.inventory()}") from error
    if lists_terms(couplings, options):
        listed_field = field if "field" in parts else None
        stated = _from_terms(as_array(couplings), listed_field, offset, options)
        return replace(stated, vartype=parts.vartype).with_notes(*notes)

    stated = _from_square(parts, couplings, field, options).with_groups(constant(offset))
    names = " and ".join(parts.name(role) for role in ("couplings", "field") if role in parts)
    return replace(stated, format=f"{names} in {format}").with_notes(*notes)


def _offset_of(parts: Parts) -> float:
    offset = parts.numbers("offset")
    if offset.size != 1:
        raise InputError("the offset must be one number")
    return float(offset.item())


def _couplings_of(parts: Parts) -> Any:
    """As an array. A square sparse one stays sparse."""
    given = parts["couplings"]
    if isinstance(given, sparse.coo_array) and given.shape[0] == given.shape[1]:
        return given
    array = as_array(given)
    is_ragged = isinstance(given, list) and bool(given) and not array.ndim
    if is_ragged:
        name = parts.name("couplings")
        cause = f"{name} holds several arrays; --array '{name}[0]' is the first"
        raise parts.refusal(cause, "couplings")
    return array


def _beside_edges(given: Any, values: NDArray[Any]) -> NDArray[Any]:
    """Rows of two sites and a value. The edges have shape (edges, 2) or (2, edges)."""
    with well_formed("list of edges"):
        edges = as_array(given)
        if len(edges) != len(values):
            edges = edges.T
        return np.column_stack([edges, values])


def _from_terms(
    terms: NDArray[Any], field: Floats | None, offset: float, options: Options
) -> Stated:
    if terms.dtype.kind not in "iuf" or not len(terms):
        raise InputError("the terms must be numbers: two sites and a coefficient each")
    rows = terms_in(terms)
    if field is not None:
        sites = terms[:, :2]
        base = base_beside(field.size, sites.min(), sites.max(), options)
        options = replace(options, index_base=base)
        rows += terms_in(np.column_stack([base + np.arange(field.size), field.ravel()]))
    return read_labelled(rows, None, options, Header(offset=offset))


def _from_square(parts: Parts, matrix: Any, field: Floats, options: Options) -> Stated:
    vartype = parts.vartype
    name = parts.name("couplings")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        cause = f"{name} is not a square matrix, nor rows of two sites and a value"
        raise parts.refusal(cause, "couplings")
    stated = from_matrix(matrix, replace(options, vartype=vartype or options.vartype))
    n = stated.n

    if field.size not in (1, n) or np.squeeze(field).ndim > 1:
        cause = f"{parts.name('field')} has shape {field.shape}, and {name} is for {n} sites"
        raise parts.refusal(cause, "field")
    # For variables that are 0 or 1, x^2 = x, so the diagonal simply adds to the fields.
    is_binary = "binary" in (vartype, options.vartype)
    if field.any() and matrix.diagonal().any() and not is_binary:
        both = f"both {parts.name('field')} and the diagonal of {name}"
        raise InputError(f"{both} could be the fields; set one of them to zero")
    return replace(stated, vartype=vartype).with_groups(field_terms(n, np.resize(field, n)))


def _from_machine(format: str, parts: Parts) -> Stated:
    """The sum is v'Wh + a'v + b'h. scikit-learn's `components_` is the transpose of W."""
    visible_bias = parts.numbers("visible").ravel()
    hidden_bias = parts.numbers("hidden").ravel()
    visible = len(visible_bias)
    hidden = len(hidden_bias)
    shape = (visible, hidden)

    weights = parts.numbers("couplings")
    name = parts.name("couplings")
    if weights.shape not in (shape, (hidden, visible)) or not weights.size:
        cause = f"{name} has shape {weights.shape}, and the biases have lengths {shape}"
        raise parts.refusal(cause, "couplings")
    require_memory("the weights as terms", BYTES_AN_ENTRY * weights.size)

    notes = [f"the {visible:,} visible units, of {parts.name('visible')}, are the first sites"]
    is_transposed = weights.shape != shape
    if visible == hidden:
        is_transposed = name.endswith("components_")
        axis = "columns" if is_transposed else "rows"
        notes.append(f"the {axis} of {name} were taken as the visible units")
    if is_transposed:
        weights = weights.T

    n = visible + hidden
    pairs = np.argwhere(np.ones(shape, bool)) + np.array([0, visible])
    groups: list[Group] = [
        (pairs, weights.ravel()),
        field_terms(n, np.concatenate([visible_bias, hidden_bias])),
        constant(parts.numbers("offset").sum()),
    ]
    notes += parts.unused("visible", "hidden")
    machine = f"a restricted Boltzmann machine in {format}"
    return Stated(machine, n, groups, vartype=parts.vartype, notes=tuple(notes))
