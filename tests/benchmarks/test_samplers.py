"""The quick timings that the regression report shows."""

import pytest
from threadpoolctl import threadpool_limits

from pspin import oracle
from pspin.sampler import random_model, sk_model
from pspin.validation.samplers import configure
from tests.support import MIXTURE


@pytest.fixture
def timed(benchmark):
    with threadpool_limits(1):
        yield lambda function: benchmark.pedantic(function, rounds=3, warmup_rounds=1)


@pytest.mark.parametrize(("name", "draws"), [("ising-block", 100), ("picard-asl", 50), ("glauber", 1000)])
def test_draws(name, draws, timed):
    model = random_model(32, MIXTURE)
    run = configure(name, model, None, {})
    assert timed(lambda: run.run(model, draws, 0)).draws.shape == (draws, 32)


def test_enumeration(timed):
    model = sk_model(22, 0.3)
    assert timed(lambda: oracle.enumerate_gibbs(model)).log_z > 22 * 0.69
