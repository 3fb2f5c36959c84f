"""The gradient of orders 3 and 4, beside bare matrix products in the same precision."""

import math

import numpy as np
import pytest

from pspin.sampler import random_model
from pspin.sampler.layout import stacks
from pspin.sampler.polynomial import coupling_gradient
from pspin.sampler.runtime.runs import Meter

from .conftest import Peer

POINTS = 512
TOLERANCE = {"float32": 0.01, "float64": 0.0}


@pytest.mark.parametrize(
    ("order", "n", "precision"),
    [(3, 128, "float32"), (3, 128, "float64"), (4, 48, "float32"), (4, 48, "float64"), (3, 256, "float64")],
)
def test_gradient(order, n, precision, race):
    """One bare side has the shape of the coefficients. The other is square, and multiplies as often as we do."""
    model, rng = random_model(n, {order: 0.1}), np.random.default_rng(0)
    points = rng.uniform(-1, 1, (n, POINTS))
    side = math.isqrt((2 if stacks(model) else order) * math.comb(n, order))

    def product(rows, columns):
        left, right = rng.random((rows, columns), precision), rng.random((columns, POINTS), precision)
        return lambda: left @ right

    found = race(
        f"gradients, order {order}, n = {n}, {precision}",
        lambda: lambda: coupling_gradient(model, points, Meter(), TOLERANCE[precision]),
        Peer("a bare product, sites by faces", lambda: product(n, math.comb(n, order - 1)), 0.67),
        Peer("a square product of our multiply-adds", lambda: product(side, side), 0.67),
        amount=POINTS,
        turns=7,
    )
    assert all(np.isfinite(each).all() for each in found)
