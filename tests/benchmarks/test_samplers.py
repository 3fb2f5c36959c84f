"""The quick timings that the regression report shows."""

import pytest

import oracle
from sampler import random_model, sk_model
from tests.support import MIXTURE
from validation.samplers import configure


@pytest.mark.parametrize(("name", "draws"), [("ising-block", 100), ("picard-asl", 50), ("glauber", 1000)])
def test_draws(name, draws, race):
    model = random_model(32, MIXTURE)
    run = configure(name, model, None, {})
    assert race(name, "ours", lambda: lambda: run.run(model, draws, 0), rounds=3).draws.shape == (draws, 32)


def test_enumeration(race):
    model = sk_model(22, 0.3)
    assert race("enumeration", "ours", lambda: lambda: oracle.enumerate_gibbs(model), rounds=3).log_z > 22 * 0.69
