"""Models in JSON or in Python's literals: which part of the document is the model, and which kind it is."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....sampler.runtime.limits import InputError
from ..files import well_formed
from ..labels import label_text
from ..roles import refuse_unused
from ..tree import is_group, nodes_of, pointed
from . import graphs, keyed_terms, matrices, peer_models
from .named_arrays import from_parts
from .options import Options
from .parts import Parts
from .stated import Stated
from .term_lists import base_beside


def from_document(document: Any, options: Options) -> Stated:
    """With no pointer, the model is at the top, or is the only one inside."""
    models = _models_in(document)
    pointer = options.columns.get("couplings")
    if pointer and not _names_an_attribute(pointer, document, models):
        return _from_pointer(document, pointer, options)

    if len(models) > 1 and "" not in models:
        raise InputError(
            f"it holds several models; give --array and one of: {', '.join(models)[:300]}"
        )
    path, model = next(iter(models.items()), ("", document))
    stated = _from_model(model, options)
    if path:
        return stated.with_notes_first(f"the model was taken from {path[:60]}")
    return stated


def from_array(array: NDArray[Any], options: Options) -> Stated:
    """A file of one array, which may be a stack of matrices."""
    refuse_unused(options.without_pointer().columns, "one array")
    if pointer := options.columns.get("couplings"):
        found = pointed(array, pointer)
        matrices.require_a_stack(found, options)
        array = np.asarray(found.value)
    return matrices.from_array(array, options)


def _models_in(document: Any) -> dict[str, Any]:
    """By their paths. That of the whole document is empty."""
    if _is_a_model(document):
        return {"": document}
    return {path: value for path, value in nodes_of(document) if _is_a_model(value)}


def _is_a_model(value: Any) -> bool:
    if not isinstance(value, dict):
        return False
    is_a_peers = value.get("type") in (*peer_models.BQM_TYPES, peer_models.POLYNOMIAL_TYPE)
    has_couplings = any(name in value for name in ("J", "Q", "quadratic_terms"))
    return is_a_peers or has_couplings or graphs.is_node_link(value)


def _names_an_attribute(pointer: str, document: Any, models: dict[str, Any]) -> bool:
    """In a document of graphs, a name that is no path is that of a number on the edges."""
    if not models or not all(map(graphs.is_node_link, models.values())):
        return False
    return "[" not in pointer and pointer not in dict(nodes_of(document))


def _from_pointer(document: Any, pointer: str, options: Options) -> Stated:
    """It leads to a whole model, or to couplings whose fields lie beside them."""
    found = pointed(document, pointer)
    matrices.require_a_stack(found, options)
    if _is_a_model(found.value) or is_group(found.value) or not isinstance(document, dict):
        return from_document(found.value, options.without_pointer())
    return _from_named_parts(document, options)


def _from_model(model: Any, options: Options) -> Stated:
    if isinstance(model, list | np.ndarray):
        return _from_list(model, options)
    if isinstance(model, dict) and model:
        return _from_object(model, options)
    raise InputError("the JSON holds no model")


def _from_list(entries: list[Any] | NDArray[Any], options: Options) -> Stated:
    refuse_unused(options.columns, "one list")
    if len(entries) and any(isinstance(entry, dict) for entry in entries):
        return keyed_terms.from_sequence(list(entries), options)
    with well_formed("JSON matrix"):
        return matrices.from_array(np.array(entries), options)


def _from_object(model: dict[str, Any], options: Options) -> Stated:
    if graphs.is_node_link(model):
        with well_formed("node-link JSON"):
            return graphs.from_node_link(model, options)
    if "type" in model and model.keys().isdisjoint(("J", "Q")):
        refuse_unused(options.columns, "a model of dimod's or OpenJij's")
        return peer_models.from_json(model)
    if "quadratic_terms" in model:
        refuse_unused(options.columns, "bqpjson")
        return peer_models.from_bqpjson(model)
    has_terms = any("," in key and isinstance(value, int | float) for key, value in model.items())
    if has_terms or not is_group(model):
        refuse_unused(options.columns, "one object of terms")
        return keyed_terms.from_entries(list(model.items()), options)
    return _from_named_parts(model, options)


def _from_named_parts(document: dict[str, Any], options: Options) -> Stated:
    """J and h, each as a list or as an object keyed by sites."""
    parts = Parts(document, options)
    with well_formed("JSON of J and h"):
        if isinstance(parts["couplings"], dict):
            return _from_keyed_parts(parts, options)
        if isinstance(parts.get("field", None), dict):
            raise InputError(
                f"{parts.name('couplings')} is a list, so {parts.name('field')} must be one too"
            )
        return from_parts("JSON", parts, options)


def _from_keyed_parts(parts: Parts, options: Options) -> Stated:
    couplings = parts["couplings"]
    fields = parts.get("field", {})
    if isinstance(fields, list):
        sites = _numbers_in_keys(couplings) or [0]
        base = base_beside(len(fields), min(sites), max(sites), options)
        options = replace(options, index_base=base)
        fields = dict(enumerate(fields, base))

    entries = [
        *keyed_terms.field_entries(fields),
        *couplings.items(),
        keyed_terms.offset_entry(parts.get("offset", 0)),
    ]
    stated = keyed_terms.from_entries(entries, options)
    return replace(stated, vartype=parts.vartype).with_notes(*parts.unused("field"))


def _numbers_in_keys(terms: dict[str, Any]) -> list[int]:
    return [int(site) for key in terms for site in re.findall(r"[0-9]{1,18}", label_text(key))]
