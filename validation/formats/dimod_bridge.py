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
from .instances.peers import energy_model
from .instances.stated import constant, field_terms, grouped, model_of
from .labels import label_text

_POLYNOMIAL_METHODS = ("sample_poly", "sample_hubo")  # dimod's and OpenJij's
_METHODS = ("sample", *_POLYNOMIAL_METHODS)


def to_dimod(model: Model | Instance) -> Any:
    """A BinaryQuadraticModel, or a BinaryPolynomial above order 2, over spins labelled 0 to n - 1."""
    plain = as_instance(model).model
    if plain.max_order > 2:
        return _dimod().BinaryPolynomial(_biases(plain), "SPIN")
    pairs: tuple[Any, ...] = ([], [], [])
    if plain.terms:
        pairs = (*plain.terms[0].sites.T.copy(), -plain.terms[0].values)
    return _dimod().BinaryQuadraticModel.from_numpy_vectors(
        -plain.field, pairs, -plain.offset, "SPIN"
    )


def _biases(model: Model) -> dict[tuple[int, ...], float]:
    """The energy's terms, by their sites."""
    biases: dict[tuple[int, ...], float] = {
        (site,): -value for site, value in enumerate(model.field.tolist())
    }
    for terms in model.terms:
        biases.update(zip(map(tuple, terms.sites.tolist()), (-terms.values).tolist(), strict=True))
    return biases | {(): -model.offset} if model.offset else biases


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
    names = _METHODS if model.max_order <= 2 else _POLYNOMIAL_METHODS
    name = next((name for name in names if hasattr(sampler, name)), None)
    if name is None:
        raise InputError(f"it takes pairwise models only, and this one has order {model.max_order}")
    method = getattr(sampler, name)

    arguments: dict[str, Any] = {"num_reads": draws}
    # OpenJij lists no seed among its `parameters`, though its methods take one.
    if (
        "seed" in getattr(sampler, "parameters", ())
        or "seed" in inspect.signature(method).parameters
    ):
        arguments["seed"] = int(rng.integers(2**31 - 1))
    arguments.update(options)

    if name == "sample":
        return method(to_dimod(model), **arguments)
    if name == "sample_poly":
        return method(_dimod().BinaryPolynomial(_biases(model), "SPIN"), **arguments)
    # Given one of its own model objects and a seed, OpenJij repeats a single read. So it gets a dict.
    return method(_biases(model), "SPIN", **arguments)


def _dimod() -> Any:
    try:
        return import_module("dimod")
    except ImportError as error:
        raise InputError("this needs dimod: install pspin with its `dimod` extra") from error
