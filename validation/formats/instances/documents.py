"""Models in JSON: the peers' own, bqpjson, and plain objects of terms."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from sampler.runtime.limits import InputError
from validation.formats.files import well_formed
from validation.formats.instances import matrices, matrix_files, peer_models, term_lists
from validation.formats.instances.stated import Options, Stated, constant, labelled
from validation.formats.labels import label_text

_SITE = re.compile(r"\([^()]*\)|'[^']*'|\"[^\"]*\"|[^\s,()]+")


def from_json(document: Any, options: Options) -> Stated:
    if isinstance(document, list):
        with well_formed("JSON matrix"):
            return matrices.from_array(np.array(document), options)
    if not isinstance(document, dict) or not document:
        raise InputError("the JSON holds no model")
    if "type" in document and not {"J", "Q"} & document.keys():
        return peer_models.from_json(document)
    if "quadratic_terms" in document:
        with well_formed("bqpjson"):
            return _bqp(document)
    if all(isinstance(value, int | float) for value in document.values()):
        return _keyed(list(document.items()), options)
    with well_formed("JSON of J and h"):
        return _parts(document, options)


def _bqp(document: dict[str, Any]) -> Stated:
    """The energy is `scale` times the sum of the offset and the terms."""
    labels, scale = document["variable_ids"], float(document["scale"])
    place = {label: index for index, label in enumerate(labels)}
    terms: list[tuple[tuple[int, ...], float]] = [
        ((place.get(term["id"], -1),), term["coeff"]) for term in document["linear_terms"]
    ]
    terms += [
        ((place.get(term["id_tail"], -1), place.get(term["id_head"], -1)), term["coeff"])
        for term in document["quadratic_terms"]
    ]
    groups = [(sites, scale * values) for sites, values in (constant(document["offset"]), *peer_models.grouped(terms))]
    domain = document["variable_domain"]
    return peer_models.energy_model(
        "bqpjson", labels, groups, {"spin": "SPIN", "boolean": "BINARY"}.get(domain, domain)
    )


def _parts(document: dict[str, Any], options: Options) -> Stated:
    """J and h, each as a list or as an object keyed by sites."""
    couplings, fields = matrix_files.couplings_and_fields(document)
    if not isinstance(document[couplings], dict):
        arrays = {
            name: np.array(value if isinstance(value, list | int | float | str) else None)
            for name, value in document.items()
        }
        if fields and isinstance(document[fields], dict):
            raise InputError(f"{couplings} is a list, so {fields} must be one too")
        return matrix_files.from_archive("JSON", arrays, options)
    given = document[fields] if fields else {}
    if isinstance(given, list):
        sites = [int(site) for key in document[couplings] for site in re.findall(r"[0-9]{1,18}", label_text(key))] or [
            0
        ]
        options = replace(options, index_base=matrix_files.base_beside(len(given), min(sites), max(sites), options))
        given = dict(enumerate(given, options.index_base or 0))
    entries = [(f"({site},)", value) for site, value in given.items()]
    stated = _keyed([*entries, *document[couplings].items(), ("()", document.get("offset", 0))], options)
    vartype = matrix_files.stated_vartype(document.get("vartype"), couplings)
    notes = matrix_files.unused_note(
        [name for name in document if name not in (couplings, fields, "offset", "vartype")]
    )
    return replace(stated, vartype=vartype, notes=(*stated.notes, *notes))


def _keyed(entries: list[tuple[str, Any]], options: Options) -> Stated:
    """Keys are tuples as Python prints them, or sites between commas. They are split, never evaluated."""
    terms, offset, tuples = [], 0.0, any("," in key for key, _ in entries)
    numbered = not any(re.search(r"[^\d\s,()\[\]]", label_text(key)) for key, _ in entries if "," in key)
    stray = {key for key, _ in entries if numbered and key.isidentifier() and key not in ("offset", "constant")}
    if not tuples and stray:
        raise InputError(f"its keys, such as {min(stray)[:40]!r}, are not tuples of sites")
    for key, value in (entry for entry in entries if entry[0] not in stray):
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= 1e100:
            raise InputError(f"key {key[:40]!r}: its value is not a number below 1e100")
        text = label_text(key).strip()
        inner = text[1:-1] if text[:1] + text[-1:] in ("()", "[]") else text
        if (sites := [site.strip("'\"") for site in _SITE.findall(inner)]) and key not in ("offset", "constant"):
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
    notes = (*stated.notes, *matrix_files.unused_note(sorted(stray)))
    return replace(labelled(stated, names) if worded else stated, format="JSON of terms", notes=notes)
