"""The exact law of heat-bath updates of the sites in turn. No bound for sites in random order holds for it."""

import itertools
from collections.abc import Iterator

from scipy.special import softmax

from ...sampler.model import Floats, Model
from ..cube import dimension, product_law
from ..distances.exact import total_variation
from ..laws.enumeration import energies, require_resolved
from ..laws.rounding import table_rounding
from .budget import Certificate, Term


def scan_laws(table: Floats, field: Floats) -> Iterator[Floats]:
    """The law after 0, 1, ... updates of the sites 0, 1, ..., n - 1, 0, ..., from the field's product measure."""
    # Each has the axes (later sites, the site's own spin, earlier sites).
    conditionals = [softmax(table.reshape(-1, 2, 2**i), axis=1) for i in range(dimension(table))]
    law = product_law(field)
    for conditional in itertools.cycle(conditionals):
        yield law
        law_of_others = law.reshape(conditional.shape).sum(axis=1, keepdims=True)
        law = (law_of_others * conditional).ravel()


def certify_scan(model: Model, steps: int) -> Certificate:
    """The TV error after `steps` updates. It is exact but for the rounding of each table."""
    table = energies(model)
    require_resolved(model)
    gibbs = softmax(table)

    curve = []
    for law in itertools.islice(scan_laws(table, model.field), steps + 1):
        curve.append(total_variation(law, gibbs))

    mixing = curve[-1]
    slack = (steps + 1) * table_rounding(model)
    return Certificate(
        law=law,
        slack=slack,
        lower=max(0.0, mixing - slack),
        upper=min(1.0, mixing + slack),
        budget=(Term("mixing", mixing, "exact"), Term("floating point", slack, "bound")),
        curve=tuple(curve),
        method="the exact law of the fixed scan",
    )
