"""Models and draws to and from dimod, whose energy is minus our H."""

import inspect
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from ...sampler.build import scaled
from ...sampler.model import Model
from ...sampler.runtime.limits import InputError
from ..instance import Instance, as_instance
from .instances.peer_models import energy_model
from .instances.stated import constant, field_terms, grouped, model_of
from .labels import label_text

_POLYNOMIAL_METHODS = ("sample_poly", "sample_hubo")  # dimod's and OpenJij's
_METHODS = ("sample", *_POLYNOMIAL_METHODS)


def to_dimod(model: Model | Instance) -> Any:
    """A BinaryQuadraticModel, or a BinaryPolynomial above order 2, over spins labelled 0 to n - 1."""
    plain = as_instance(model).model
    return _as_quadratic(plain) if plain.max_order <= 2 else _as_polynomial(plain)


def _as_quadratic(model: Model) -> Any:
    pairs: tuple[Any, Any, Any] = ([], [], [])
    if model.terms:
        heads, tails = model.terms[0].sites.T.copy()
        pairs = (heads, tails, -model.terms[0].values)
    build = _dimod().BinaryQuadraticModel.from_numpy_vectors
    return build(-model.field, pairs, -model.offset, "SPIN")


def _as_polynomial(model: Model) -> Any:
    build = _dimod().BinaryPolynomial
    biases: dict[tuple[int, ...], float] = {}
    for site, value in enumerate(model.field.tolist()):
        biases[(site,)] = -value
    for terms in model.terms:
        keys = map(tuple, terms.sites.tolist())
        biases.update(zip(keys, (-terms.values).tolist(), strict=True))
    if model.offset:
        biases[()] = -model.offset
    return build(biases, "SPIN")


def from_dimod(model: Any, inverse_temperature: float = 1.0) -> Instance:
    """From a BinaryQuadraticModel or a BinaryPolynomial, with weight exp(-inverse_temperature * energy)."""
    if hasattr(model, "to_numpy_vectors"):
        labels = list(model.variables)
        linear, (heads, tails, biases), offset = model.to_numpy_vectors(labels)
        pairs = np.stack([heads, tails], axis=1)
        groups = [constant(offset), field_terms(len(labels), linear), (pairs, biases)]
    elif hasattr(model, "vartype") and isinstance(model, Mapping):
        labels = sorted({label for term in model for label in term}, key=label_text)
        place = {label: index for index, label in enumerate(labels)}
        groups = grouped(([place[label] for label in term], value) for term, value in model.items())
    else:
        raise InputError(
            f"expected a dimod BinaryQuadraticModel or BinaryPolynomial; got {type(model).__name__}"
        )
    stated = energy_model("dimod", labels, groups, model.vartype.name)
    return Instance(
        scaled(model_of(stated, "energy", stated.vartype or "spin"), inverse_temperature),
        labels=stated.labels,
        listed=stated.listed,
        inverse_temperature=inverse_temperature,
    )


def is_dimod_sampler(source: object) -> bool:
    """A data frame has a `sample` method too, but is an array."""
    can_sample = any(hasattr(source, name) for name in _METHODS)
    return can_sample and not hasattr(source, "__array__")


def run_dimod(
    sampler: Any, options: Mapping[str, Any], model: Model, draws: int, rng: np.random.Generator
) -> Any:
    """The sampler is given `num_reads`, a fresh `seed` if it takes one, and the user's `options`."""
    name = _method_for(model, sampler)
    method = getattr(sampler, name)
    problem = to_dimod(model)

    arguments: dict[str, Any] = {"num_reads": draws}
    if _takes_seed(sampler, method):
        arguments["seed"] = int(rng.integers(2**31 - 1))
    arguments.update(options)
    if name == "sample":
        return method(problem, **arguments)

    if model.max_order <= 2:
        fields = {(site,): bias for site, bias in problem.linear.items()}
        problem = _dimod().BinaryPolynomial(fields | dict(problem.quadratic), "SPIN")
    if name == "sample_poly":
        return method(problem, **arguments)

    # Given one of its own model objects and a seed, OpenJij repeats a single read. So it gets a dict.
    biases = {tuple(sorted(sites)): bias for sites, bias in problem.items()}
    return method(biases, "SPIN", **arguments)


def _method_for(model: Model, sampler: Any) -> str:
    names = _METHODS if model.max_order <= 2 else _POLYNOMIAL_METHODS
    for name in names:
        if hasattr(sampler, name):
            return name
    raise InputError(f"it takes pairwise models only, and this one has order {model.max_order}")


def _takes_seed(sampler: Any, method: Any) -> bool:
    """OpenJij lists no seed among its `parameters`, though its methods take one."""
    is_listed = "seed" in getattr(sampler, "parameters", ())
    return is_listed or "seed" in inspect.signature(method).parameters


def _dimod() -> Any:
    try:
        return import_module("dimod")
    except ImportError as error:
        raise InputError("this needs dimod: install pspin with its `dimod` extra") from error
