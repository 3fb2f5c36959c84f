"""The exact law of heat-bath updates of the sites in turn. No bound for sites in random order holds for it."""

import itertools
from collections.abc import Iterator

from scipy.special import softmax

from oracle.certificates.budget import Certificate, Term
from oracle.cube import dimension, product_law
from oracle.distances.exact import total_variation
from oracle.laws.enumeration import energies, require_resolved
from oracle.laws.rounding import table_rounding
from sampler.model import Floats, Model


def scan_laws(table: Floats, field: Floats) -> Iterator[Floats]:
    """The law after 0, 1, ... updates of the sites 0, 1, ..., n - 1, 0, ..., from the field's product measure."""
    law = product_law(field)
    conditionals = [softmax(table.reshape(-1, 2, 2**i), axis=1) for i in range(dimension(table))]
    for conditional in itertools.cycle(conditionals):
        yield law
        law = (law.reshape(conditional.shape).sum(axis=1, keepdims=True) * conditional).ravel()


def certify_scan(model: Model, steps: int) -> Certificate:
    table = energies(model)
    curve = []
    require_resolved(model)
    gibbs = softmax(table)
    for law in itertools.islice(scan_laws(table, model.field), steps + 1):
        curve.append(total_variation(law, gibbs))
    slack = (steps + 1) * table_rounding(model)
    budget = Term("mixing", curve[-1], "exact"), Term("floating point", slack, "bound")
    ends = max(0.0, curve[-1] - slack), min(1.0, curve[-1] + slack)
    return Certificate(law, slack, *ends, budget, tuple(curve), "the exact law of the fixed scan")
