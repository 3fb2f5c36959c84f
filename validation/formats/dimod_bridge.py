"""Models and draws to and from dimod, whose energy is minus our H."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np

from sampler.build import scaled
from sampler.model import Model
from sampler.runtime.limits import InputError
from validation.formats.draw_rows import Rows
from validation.formats.labels import label_text
from validation.formats.peer_models import energy_model, grouped
from validation.formats.stated import constant, model_of
from validation.instance import Instance, as_instance


def to_dimod(model: Model | Instance) -> Any:
    """A BinaryQuadraticModel, or a BinaryPolynomial above order 2, over spins labelled 0 to n - 1."""
    plain, module = as_instance(model).model, _dimod()
    if plain.max_order <= 2:
        pairs = (*plain.terms[0].sites.T.copy(), -plain.terms[0].values) if plain.terms else ([], [], [])
        return module.BinaryQuadraticModel.from_numpy_vectors(-plain.field, pairs, -plain.offset, "SPIN")
    terms: dict[tuple[int, ...], float] = {(site,): -value for site, value in enumerate(plain.field.tolist())}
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
        raise InputError(f"expected a dimod BinaryQuadraticModel or BinaryPolynomial; got {type(model).__name__}")
    stated = energy_model("dimod", labels, groups, model.vartype.name)
    return Instance(
        scaled(model_of(stated, "energy", stated.vartype or "spin"), inverse_temperature), labels=stated.labels
    )


def is_sample_set(source: object) -> bool:
    return hasattr(source, "record") and hasattr(source, "variables")


def is_dimod_sampler(source: object) -> bool:
    return hasattr(source, "sample") or hasattr(source, "sample_poly")


def sample_set_rows(samples: Any) -> Rows:
    labels = [label_text(label) for label in samples.variables]
    return Rows("a dimod SampleSet", samples.record.sample, samples.record.num_occurrences, labels)


def run_dimod(sampler: Any, options: Mapping[str, Any], model: Model, draws: int, rng: np.random.Generator) -> Any:
    """The sampler is given `num_reads`, a fresh `seed` if it takes one, and the user's `options`."""
    seeded = {"seed": int(rng.integers(2**31 - 1))} if "seed" in getattr(sampler, "parameters", ()) else {}
    arguments, problem = {"num_reads": draws, **seeded, **options}, to_dimod(model)
    if model.max_order <= 2 and hasattr(sampler, "sample"):
        return sampler.sample(problem, **arguments)
    if not hasattr(sampler, "sample_poly"):
        raise InputError(f"it takes pairwise models only, and this one has order {model.max_order}")
    if model.max_order <= 2:
        terms = {(site,): bias for site, bias in problem.linear.items()} | dict(problem.quadratic)
        problem = _dimod().BinaryPolynomial(terms, "SPIN")
    return sampler.sample_poly(problem, **arguments)


def _dimod() -> Any:
    try:
        return import_module("dimod")
    except ImportError as error:
        raise InputError("this needs dimod: install pspin with its `dimod` extra") from error
