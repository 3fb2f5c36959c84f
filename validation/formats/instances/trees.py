"""A file that is read as a tree (JSON, a Python literal, an archive or one array): where its model is, and its kind."""

import io
from dataclasses import replace
from typing import Any

from scipy import sparse

from ....sampler.runtime.limits import InputError
from ..archives import Archive
from ..files import well_formed
from ..roles import refuse_unused, without_role
from ..tree import as_array, beside, is_group, nodes_of, pointed
from . import native, peers
from .matrices import first_of_stack, from_array
from .parts import from_keys, from_parts, from_sequence
from .stated import Options, Stated


def from_archive(archive: Archive, data: bytes, options: Options) -> Stated:
    if "pspin_format" in archive.tree:
        refuse_unused(options.columns, "pspin's own instance")
        return native.from_arrays(beside(archive.tree))
    if archive.format == ".npz" and {"format", "shape", "data"} <= archive.tree.keys():
        refuse_unused(options.columns, "one sparse matrix")
        with well_formed("SciPy sparse file"):
            matrix: Any = sparse.load_npz(io.BytesIO(data))
            if hasattr(matrix, "check_format"):  # its compiled loops trust the indices
                matrix.check_format(full_check=True)
            stated = from_array(sparse.coo_array(matrix), options)
        return replace(stated, format="SciPy sparse matrix")
    if "couplings" in options.columns:
        inner, inner_options = _follow_pointer(archive.tree, options)
        if is_group(inner):
            return from_archive(Archive(archive.format, inner), b"", inner_options)
    return from_parts(archive.format, archive.tree, options)


def from_document(document: Any, options: Options) -> Stated:
    """With no pointer, the model is at the top, or is the only one inside. A pointer may lead to couplings alone."""
    inside = ((path, value) for path, value in nodes_of(document) if _is_a_model(value))
    models = {"": document} if _is_a_model(document) else dict(inside)
    pointer = options.columns.get("couplings", "")
    are_graphs = models and all(map(peers.is_node_link, models.values()))
    # In a document of graphs, a name that is no path is that of a number on the edges.
    if pointer and (not are_graphs or "[" in pointer or pointer in dict(nodes_of(document))):
        inner, inner_options = _follow_pointer(document, options)
        if _is_a_model(inner) or is_group(inner) or not isinstance(document, dict):
            return from_document(inner, inner_options)
        with well_formed("JSON of J and h"):
            return from_parts("JSON", document, options)

    if len(models) > 1:
        raise InputError(f"it holds several models; --array picks one: {', '.join(models)[:300]}")
    path, model = next(iter(models.items()), ("", document))
    with well_formed("JSON"):
        stated = _from_model(model, options)
    return stated.with_notes(f"the model was taken from {path[:60]}") if path else stated


def _follow_pointer(tree: Any, options: Options) -> tuple[Any, Options]:
    """What the pointer to the couplings leads to, and the options for reading that by itself."""
    found = pointed(tree, options.columns["couplings"])
    whole = as_array(found.whole)
    if not options.format and whole.ndim > 2 and whole.dtype.kind in "biuf" and whole.size:
        first_of_stack(whole, found.path)  # a slice of bonds would pass for a smaller model
    return found.value, replace(options, columns=without_role(options.columns, "couplings"))


def _is_a_model(value: Any) -> bool:
    if not isinstance(value, dict):
        return False
    has_couplings = any(name in value for name in ("J", "Q", "quadratic_terms"))
    return has_couplings or value.get("type") in peers.TYPES or peers.is_node_link(value)


def _from_model(model: Any, options: Options) -> Stated:
    if not isinstance(model, dict):
        refuse_unused(options.columns, "one array")
        if isinstance(model, list) and any(isinstance(each, dict) for each in model):
            return from_sequence(model, options)
        return from_array(as_array(model), options)
    if peers.is_node_link(model):
        return peers.from_node_link(model, options)
    if "quadratic_terms" in model or ("type" in model and model.keys().isdisjoint(("J", "Q"))):
        refuse_unused(options.columns, "a model of dimod's, OpenJij's or bqpjson's")
        return peers.from_json(model)
    has_terms = any("," in key and isinstance(value, int | float) for key, value in model.items())
    if has_terms or not is_group(model):
        refuse_unused(options.columns, "one object of terms")
        return from_keys(model, options)
    return from_parts("JSON", model, options)
