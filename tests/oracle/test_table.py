import numpy as np
import pytest

import pspin
from pspin.oracle.cube import orders_of, walsh_transform
from pspin.oracle.distances.intervals import tv_noise_floor
from pspin.oracle.truth.known import Truth
from pspin.sampler import lattice_model, model_from_terms, sk_model
from pspin.sampler.build import scaled
from pspin.validation.verdicts import budget


@pytest.mark.parametrize(
    "model", [sk_model(17, 0.5), sk_model(17, 3), sk_model(17, 300), lattice_model((3, 6)), model_from_terms(17, {})]
)
def test_what_is_summed_of_a_long_table_agrees_with_its_states(model):
    table = Truth(model).table
    for draws in (1, 64, 3000, 2**17, 10**6):
        assert -1e-12 <= table.noise_floor(draws) - tv_noise_floor(table.law, draws) < 1e-5

    cells, sizes, masses = table.ranked(np.arange(2**model.n))
    assert np.array_equal(np.bincount(cells, minlength=len(sizes)), sizes)
    assert np.allclose(np.bincount(cells, table.law, len(masses)), masses, rtol=1e-9, atol=0)

    masks, means = table.up_to_triples
    assert np.array_equal(masks, np.flatnonzero(orders_of(model.n) <= 3)[1:])
    assert means == pytest.approx(walsh_transform(table.law)[masks], abs=1e-12)


def test_few_draws_of_a_cold_model_pass_or_fail_with_no_witness_on_the_table(monkeypatch):
    monkeypatch.setattr(budget, "ALWAYS_FITTED", -(10**6))
    model = sk_model(17, 4)
    (right,) = pspin.audit(model, pspin.draw_exactly(model, 3000), epsilon=0.12, alpha=1e-6).results
    assert right.verdict == "pass"
    assert right.witnesses

    warm = scaled(model, 0.6)
    (wrong,) = pspin.audit(model, pspin.draw_exactly(warm, 3000), epsilon=0.12, alpha=1e-6).results
    assert 0.12 < wrong.lower < pspin.total_variation(*map(pspin.probabilities, (model, warm))) < wrong.upper


def test_a_stray_triple_is_named_from_draws_that_are_few_for_the_table():
    draws = pspin.draw_exactly(model_from_terms(18, {(0, 5, 17): 1.5}), 200)
    (result,) = pspin.audit(model_from_terms(18, {}), draws, alpha=1e-6).results
    assert any(test.rejected and "x0 x5 x17" in test.detail for test in result.tests)
