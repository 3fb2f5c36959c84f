"""Models in JSON or in Python's literals: the peers' own, bqpjson, graphs, and plain objects of terms."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sampler.runtime.limits import InputError
from validation.formats.containers import is_group, nodes_of, pointed
from validation.formats.files import well_formed
from validation.formats.instances import graphs, matrices, peer_models, term_lists
from validation.formats.instances.named_arrays import Parts, base_beside, from_parts, unused_note
from validation.formats.instances.stated import Options, Stated, constant, labelled
from validation.formats.labels import label_text
from validation.formats.roles import refuse_unused

_SITE = re.compile(r"\([^()]*\)|'[^']*'|\"[^\"]*\"|[^\s,()]+")


def from_document(document: Any, options: Options) -> Stated:
    """Of JSON or a Python literal. With no pointer, the model is at the top, or is the only one inside."""
    if pointer := options.columns.get("couplings"):
        is_attribute = (
            _models_in(document) and pointer not in dict(nodes_of(document)) and "[" not in pointer
        )
        if not (is_attribute and all(map(graphs.is_node_link, _models_in(document).values()))):
            found = pointed(document, pointer).value
            rest = replace(
                options,
                columns={
                    role: name for role, name in options.columns.items() if role != "couplings"
                },
            )
            is_whole = _is_a_model(found) or is_group(found) or not isinstance(document, dict)
            return from_document(found, rest) if is_whole else _parts(document, options)

    inner = _models_in(document)
    if len(inner) > 1 and "" not in inner:
        raise InputError(
            f"it holds several models; give --array and one of: {', '.join(inner)[:300]}"
        )
    path, model = next(iter(inner.items()), ("", document))
    stated = _model(model, options)
    return (
        replace(stated, notes=(f"the model was taken from {path[:60]}", *stated.notes))
        if path
        else stated
    )


def from_array(array: NDArray[Any], options: Options) -> Stated:
    """A file of one array, which may be a stack of matrices."""
    others = dict(options.columns)
    pointer = others.pop("couplings", None)
    refuse_unused(others, "one array")
    return matrices.from_array(
        np.asarray(pointed(array, pointer).value) if pointer else array, options
    )


def _is_a_model(value: Any) -> bool:
    if not isinstance(value, dict):
        return False
    is_a_peers = value.get("type") in (*peer_models.BQM_TYPES, "BinaryPolynomialModel")
    has_couplings = any(name in value for name in ("J", "Q", "quadratic_terms"))
    return is_a_peers or has_couplings or graphs.is_node_link(value)


def _models_in(document: Any) -> dict[str, Any]:
    if _is_a_model(document):
        return {"": document}
    return {path: value for path, value in nodes_of(document) if _is_a_model(value)}


def _model(document: Any, options: Options) -> Stated:
    if graphs.is_node_link(document):
        with well_formed("node-link JSON"):
            return graphs.from_node_link(document, options)
    if isinstance(document, list | np.ndarray):
        refuse_unused(options.columns, "one list")
        if len(document) and any(isinstance(part, dict) for part in document):
            return _in_parts(list(document), options)
        with well_formed("JSON matrix"):
            return matrices.from_array(np.array(document), options)
    if not isinstance(document, dict) or not document:
        raise InputError("the JSON holds no model")
    if "type" in document and not {"J", "Q"} & document.keys():
        refuse_unused(options.columns, "a model of dimod's or OpenJij's")
        return peer_models.from_json(document)
    if "quadratic_terms" in document:
        refuse_unused(options.columns, "bqpjson")
        with well_formed("bqpjson"):
            return _bqp(document)
    if not is_group(document):
        refuse_unused(options.columns, "one object of terms")
        return _keyed(list(document.items()), options)
    return _parts(document, options)


def _in_parts(parts: list[Any], options: Options) -> Stated:
    """As dimod's `to_ising` and `to_qubo` return them: the fields, the terms of each order, and an offset."""
    if any(is_group(part) for part in parts):
        raise InputError(
            f"it is a list of {len(parts):,} objects; if each is a model, --array '[0]' is the first"
        )
    entries: list[tuple[str, Any]] = []
    for place, part in enumerate(parts):
        if isinstance(part, list) and not place:
            entries += [
                (f"({site},)", value) for site, value in enumerate(part, options.index_base or 0)
            ]
        elif isinstance(part, dict):
            is_field = (
                not place
                and len(parts) > 1
                and isinstance(parts[1], dict)
                and not _has_terms(part, parts[1])
            )
            entries += [(f"({key},)" if is_field else key, value) for key, value in part.items()]
        elif place == len(parts) - 1:
            entries.append(("()", part))
        else:
            raise InputError(f"its part {place} is not an object of terms")
    if len({key for key, _ in entries}) < len(entries):
        raise InputError("its parts repeat a term; if each is a model, --array '[0]' is the first")
    return _keyed(entries, options)


def _has_terms(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """A tuple is a term, unless the next part has it as one site."""
    sites = {site for key in second for site in _SITE.findall(key[1:-1])}
    return any("," in key and key not in sites for key in first)


def _bqp(document: dict[str, Any]) -> Stated:
    """The energy is `scale` times the sum of the offset and the terms."""
    labels = document["variable_ids"]
    scale = float(document["scale"])
    place = {label: index for index, label in enumerate(labels)}
    terms: list[tuple[tuple[int, ...], float]] = [
        ((place.get(term["id"], -1),), term["coeff"]) for term in document["linear_terms"]
    ]
    terms += [
        ((place.get(term["id_tail"], -1), place.get(term["id_head"], -1)), term["coeff"])
        for term in document["quadratic_terms"]
    ]
    groups = [
        (sites, scale * values)
        for sites, values in (constant(document["offset"]), *peer_models.grouped(terms))
    ]
    domain = document["variable_domain"]
    return peer_models.energy_model(
        "bqpjson", labels, groups, {"spin": "SPIN", "boolean": "BINARY"}.get(domain, domain)
    )


def _parts(document: dict[str, Any], options: Options) -> Stated:
    """J and h, each as a list or as an object keyed by sites."""
    parts = Parts(document, options)
    terms = parts["couplings"]
    given = parts.get("field", {})
    with well_formed("JSON of J and h"):
        if not isinstance(terms, dict):
            if "field" in parts and isinstance(given, dict):
                raise InputError(
                    f"{parts.name('couplings')} is a list, so {parts.name('field')} must be one too"
                )
            return from_parts("JSON", parts, options)
        if isinstance(given, list):
            sites = [
                int(site) for key in terms for site in re.findall(r"[0-9]{1,18}", label_text(key))
            ] or [0]
            options = replace(
                options, index_base=base_beside(len(given), min(sites), max(sites), options)
            )
            given = dict(enumerate(given, options.index_base or 0))
        entries = [(f"({site},)", value) for site, value in given.items()]
        stated = _keyed([*entries, *terms.items(), ("()", parts.get("offset", 0))], options)
        return replace(stated, vartype=parts.vartype, notes=(*stated.notes, *parts.unused("field")))


def _keyed(entries: list[tuple[str, Any]], options: Options) -> Stated:
    """Keys are tuples as Python prints them, or sites between commas. They are split, never evaluated."""
    terms = []
    offset = 0.0
    tuples = any("," in key for key, _ in entries)
    numbered = not any(
        re.search(r"[^\d\s,()\[\]]", label_text(key)) for key, _ in entries if "," in key
    )
    stray = {
        key
        for key, _ in entries
        if numbered and key.isidentifier() and key not in ("offset", "constant")
    }
    if not tuples and stray:
        raise InputError(f"its keys, such as {min(stray)[:40]!r}, are not tuples of sites")
    for key, value in (entry for entry in entries if entry[0] not in stray):
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= 1e100:
            raise InputError(f"key {key[:40]!r}: its value is not a number below 1e100")
        text = label_text(key).strip()
        inner = text[1:-1] if text[:1] + text[-1:] in ("()", "[]") else text
        if (sites := [site.strip("'\"") for site in _SITE.findall(inner)]) and key not in (
            "offset",
            "constant",
        ):
            terms.append((sites, float(value)))
        else:
            offset += value
    if not terms:
        raise InputError("the JSON holds no term")
    names = list(dict.fromkeys(site for sites, _ in terms for site in sites))
    worded = not all(name.isascii() and name.isdecimal() for name in names)
    if worded and not tuples:
        raise InputError(f"its keys, such as {names[0][:40]!r}, are not tuples of sites")
    number = {name: str(index) if worded else name for index, name in enumerate(names)}
    rows = [" ".join([*(number[site] for site in sites), repr(value)]) for sites, value in terms]
    stated = term_lists.from_rows(rows, options, offset)
    notes = (*stated.notes, *unused_note(sorted(stray)))
    return replace(
        labelled(stated, names) if worded else stated, format="JSON of terms", notes=notes
    )
