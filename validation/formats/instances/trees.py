"""A file that is read as a tree (JSON, a Python literal, an archive or one array): where its model is, and its kind."""

import io
from dataclasses import replace
from typing import Any

from scipy import sparse

from ....sampler.runtime.limits import InputError
from ..archives import checked_sparse
from ..files import well_formed
from ..roles import refuse_unused, without_role
from ..tree import as_array, beside, is_group, nodes_of, pointed
from . import native, peers
from .matrices import first_of_stack, from_array
from .parts import from_keys, from_parts, from_sequence
from .stated import Options, Stated


@well_formed("model")
def read_tree(format: str, tree: Any, options: Options, data: bytes = b"") -> Stated:
    """With no pointer, the model is at the top, or is the only one inside. A pointer may lead to couplings alone."""
    is_an_archive = format not in ("JSON", ".npy")
    if is_an_archive and "pspin_format" in tree:
        refuse_unused(options.columns, "pspin's own instance")
        return native.from_arrays(beside(tree))
    if format == ".npz" and {"format", "shape", "data"} <= tree.keys():
        refuse_unused(options.columns, "one sparse matrix")
        matrix = checked_sparse(sparse.load_npz(io.BytesIO(data)))
        return replace(from_array(matrix, options), format="SciPy sparse matrix")

    inside = ((path, value) for path, value in nodes_of(tree) if _is_a_model(value))
    models = {"": tree} if is_an_archive or _is_a_model(tree) else dict(inside)
    pointer = options.columns.get("couplings", "")
    are_graphs = models and all(map(peers.is_node_link, models.values()))
    # In a document of graphs, a name that is no path is that of a number on the edges.
    if pointer and (not are_graphs or "[" in pointer or pointer in dict(nodes_of(tree))):
        found = pointed(tree, pointer)
        whole = as_array(found.whole)
        if not options.format and whole.ndim > 2 and whole.dtype.kind in "biuf" and whole.size:
            first_of_stack(whole, found.path)  # a slice of bonds would pass for a smaller model
        if isinstance(tree, dict) and not (is_group(found.value) or _is_a_model(found.value)):
            return from_parts(format, tree, options)
        others = without_role(options.columns, "couplings")
        return read_tree(format, found.value, replace(options, columns=others))

    if len(models) > 1:
        raise InputError(f"it holds several models; --array picks one: {', '.join(models)[:300]}")
    path, model = next(iter(models.items()), ("", tree))
    stated = from_parts(format, model, options) if is_an_archive else _from_model(model, options)
    return stated.with_notes(f"the model was taken from {path[:60]}") if path else stated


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
