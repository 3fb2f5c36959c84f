import math

import pytest

from pspin.oracle.laws.transitions import dynamical_factor, static_factor
from pspin.sampler import asymptotic_overlap


@pytest.mark.parametrize(
    ("order", "dynamical", "static"), [(2, 1.0, 1.0), (3, 0.681, 0.651), (4, 0.678, 0.617)], ids=lambda each: str(each)
)
def test_the_pure_models_have_their_published_temperatures(order, dynamical, static):
    """Those are for xi(t) = t^p / 2."""
    betas = {order: math.sqrt(0.5)}
    assert (1 / dynamical_factor(betas), 1 / static_factor(betas)) == pytest.approx((dynamical, static), abs=1e-3)


def test_on_a_mixture_led_by_its_pairs_the_transitions_meet_where_the_overlap_leaves_zero():
    betas = {2: 0.2, 3: 0.05}
    factor = dynamical_factor(betas)
    assert static_factor(betas) == pytest.approx(factor, rel=2e-3)
    below, above = (asymptotic_overlap({p: b * factor * by for p, b in betas.items()}, 1e-9) for by in (0.98, 1.02))
    assert below < 1e-6 < 1e-2 < above


def test_free_spins_have_none():
    assert dynamical_factor({}) == static_factor({2: 0.0}) == math.inf
