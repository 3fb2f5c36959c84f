"""Models and draws to and from dimod, whose energy is minus our H."""

import inspect
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from sampler.build import scaled
from sampler.model import Model
from sampler.runtime.limits import InputError
from validation.formats.instances.peer_models import energy_model, grouped
from validation.formats.instances.stated import constant, model_of
from validation.formats.labels import label_text
from validation.instance import Instance, as_instance


def to_dimod(model: Model | Instance) -> Any:
    """A BinaryQuadraticModel, or a BinaryPolynomial above order 2, over spins labelled 0 to n - 1."""
    plain = as_instance(model).model
    module = _dimod()
    if plain.max_order <= 2:
        pairs = (
            (*plain.terms[0].sites.T.copy(), -plain.terms[0].values)
            if plain.terms
            else ([], [], [])
        )
        return module.BinaryQuadraticModel.from_numpy_vectors(
            -plain.field, pairs, -plain.offset, "SPIN"
        )
    terms: dict[tuple[int, ...], float] = {
        (site,): -value for site, value in enumerate(plain.field.tolist())
    }
    for group in plain.terms:
        terms.update(zip(map(tuple, group.sites.tolist()), (-group.values).tolist(), strict=True))
    return module.BinaryPolynomial(terms | ({(): -plain.offset} if plain.offset else {}), "SPIN")


def from_dimod(model: Any, inverse_temperature: float = 1.0) -> Instance:
    """From a BinaryQuadraticModel or a BinaryPolynomial, with weight exp(-inverse_temperature * energy)."""
    if hasattr(model, "to_numpy_vectors"):
        labels = list(model.variables)
        linear, (heads, tails, biases), offset = model.to_numpy_vectors(labels)
        groups = [
            constant(offset),
            (np.arange(len(labels))[:, None], linear),
            (np.stack([heads, tails], axis=1), biases),
        ]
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
    """A data frame has a `sample` method too."""
    return any(
        hasattr(source, name) for name in ("sample", "sample_poly", "sample_hubo")
    ) and not hasattr(source, "__array__")


def run_dimod(
    sampler: Any, options: Mapping[str, Any], model: Model, draws: int, rng: np.random.Generator
) -> Any:
    """The sampler is given `num_reads`, a fresh `seed` if it takes one, and the user's `options`."""
    names = ("sample", "sample_poly", "sample_hubo")[model.max_order > 2 :]
    if not (name := next((name for name in names if hasattr(sampler, name)), None)):
        raise InputError(f"it takes pairwise models only, and this one has order {model.max_order}")
    method = getattr(sampler, name)
    problem = to_dimod(model)
    # OpenJij lists no seed among its `parameters`, though its methods take one.
    takes_seed = (
        "seed" in getattr(sampler, "parameters", ())
        or "seed" in inspect.signature(method).parameters
    )
    arguments = {
        "num_reads": draws,
        **({"seed": int(rng.integers(2**31 - 1))} if takes_seed else {}),
        **options,
    }
    if name == "sample":
        return method(problem, **arguments)
    if model.max_order <= 2:
        terms = {(site,): bias for site, bias in problem.linear.items()} | dict(problem.quadratic)
        problem = _dimod().BinaryPolynomial(terms, "SPIN")
    if name == "sample_poly":
        return method(problem, **arguments)
    # As a dict: given one of its own model objects and a seed, OpenJij repeats a single read.
    return method(
        {tuple(sorted(sites)): bias for sites, bias in problem.items()}, "SPIN", **arguments
    )


def _dimod() -> Any:
    try:
        return import_module("dimod")
    except ImportError as error:
        raise InputError("this needs dimod: install pspin with its `dimod` extra") from error
