import numpy as np
import pytest

from pspin.sampler import asl_defaults, layout, model_from_terms, random_model, sk_model
from pspin.sampler.low_accuracy.asl import tap_mean
from pspin.sampler.low_accuracy.tap_amp import TapParameters, tap_amp
from pspin.sampler.polynomial import coupling_gradient
from pspin.sampler.runtime.runs import Meter
from pspin.sampler.stacking import stacked
from tests.support import MIXTURE


def scattered(n, orders, count):
    rng = np.random.default_rng(0)
    sites = (tuple(rng.choice(n, order, replace=False).tolist()) for order in orders for _ in range(count))
    return model_from_terms(n, {each: 0.1 * rng.normal() for each in sites})


MODELS = {
    "several bands": lambda: random_model(30, {2: 0.2, 3: 0.1, 4: 0.05}, 0.1),
    "high orders": lambda: random_model(11, {5: 0.1, 6: 0.1, 7: 0.1}),
    "pairs": lambda: sk_model(301, 0.3),
    "sparse": lambda: scattered(700, (2, 3, 9), 200),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_gradient_is_that_of_the_faces_within_the_tolerance(name):
    model = MODELS[name]()
    points = np.random.default_rng(0).uniform(-1, 1, (model.n, 21))
    expected = np.hstack([coupling_gradient(model, few, Meter()) for few in np.hsplit(points, 3)])
    errors = {
        t: np.abs(coupling_gradient(model, points, Meter(), t) - expected).max() for t in np.logspace(-12, -2, 11)
    }
    assert all(error < tolerance for tolerance, error in errors.items())
    assert errors[1e-2] > 1e-10  # single precision was used


@pytest.mark.parametrize(
    ("betas", "field", "epsilon", "precision"),
    [
        (MIXTURE, 0.1, 0.2, np.float32),
        ({2: 1e-60}, 0.0, 0.2, np.float32),
        (MIXTURE, 0.1, 1e-3, np.float64),
        (MIXTURE, 1e60, 0.2, np.float64),
        ({2: 1e4, 3: 1e50}, 0.0, 0.2, np.float64),
    ],
)
def test_the_mean_is_in_single_precision_only_where_the_grid_cannot_tell(betas, field, epsilon, precision, monkeypatch):
    monkeypatch.setattr("pspin.sampler.low_accuracy.asl.overlap_schedule", lambda *_: np.array([0.5]))
    model = random_model(12, betas, field)
    parameters = asl_defaults(model, epsilon)
    tilts = np.random.default_rng(0).normal(0, 3, (12, 40))
    in_double = tap_amp(model, tilts, np.full(40, 0.5), parameters, Meter())
    assert stacked(model, parameters.tolerance).weights.dtype == precision
    found = tap_mean(model, tilts, np.zeros(40, int), parameters, Meter())
    assert found == pytest.approx(in_double, abs=1e-6 if precision == np.float32 else 0)


@pytest.mark.parametrize(("tolerance", "error"), [(0.0, 1e-15), (1.0, 4e-7)])
def test_the_kernels_tanh_is_right_to_rounding_and_never_past_one(tolerance, error):
    tilts = np.append(np.linspace(-25, 25, 99_996), [1e30, -1e30, 1e-30, 0]).reshape(2, -1)
    no_step = TapParameters(amp_steps=1, ngd_steps=0, ngd_rate=1, gamma=0)
    means = tap_amp(sk_model(2, 0.1), tilts, np.zeros(50_000), no_step, Meter(), tolerance)
    np.testing.assert_allclose(means, np.tanh(tilts), rtol=error)
    assert np.abs(means).max() == 1


def test_a_model_with_too_many_terms_is_not_stacked(monkeypatch):
    monkeypatch.setattr(layout, "MOST_STACKED_TERMS", 100)
    assert stacked(sk_model(14, 0.3))
    assert not stacked(sk_model(15, 0.3))
