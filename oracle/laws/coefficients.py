"""A model's coefficients, with its field counted among them as the terms of order 1."""

import numpy as np

from ...sampler.model import Floats, Model, Sites, Terms


def single_sites(n: int) -> Sites:
    """Shape (n, 1): the sites of the terms of order 1."""
    return np.arange(n, dtype=np.int32)[:, None]


def all_terms(model: Model) -> tuple[Terms, ...]:
    """The field, and then the model's own terms."""
    return Terms(single_sites(model.n), model.field), *model.terms


def all_coefficients(model: Model) -> Floats:
    """In one vector, in the order of `all_terms`."""
    return np.concatenate([model.field, *(terms.values for terms in model.terms)])


def total_size(model: Model) -> float:
    """The sum of |c| over them all. H less the offset is never larger in size."""
    of_terms = sum(np.abs(terms.values).sum() for terms in model.terms)
    return float(np.abs(model.field).sum() + of_terms)


def without_field(n: int, *terms: Terms) -> Model:
    """The model that has only these terms."""
    return Model(np.zeros(n), terms, {})
