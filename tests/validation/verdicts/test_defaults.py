"""The calibration grid of the samplers' default parameters."""

import numpy as np
import pytest

from pspin.oracle.truth.known import Truth
from pspin.sampler import ising_block_defaults, random_model, sk_model
from pspin.validation.samplers import configure
from pspin.validation.verdicts.probes.certificates import certificate_for
from pspin.validation.verdicts.probes.error_by_source import error_sources
from tests.support import MIXTURE

MIXTURES = [
    (MIXTURE, 0),
    ({2: 0.14}, 0),
    ({2: 0.265}, 0),
    ({2: 0.42}, 0),
    ({3: 0.2}, 0),
    ({2: 0.15, 3: 0.1, 4: 0.05}, 0.3),
]


@pytest.mark.parametrize(("betas", "field"), MIXTURES)
@pytest.mark.parametrize("epsilon", [0.05, 1e-6])
def test_the_defaults_are_certified_across_the_grid(betas, field, epsilon):
    for n, seed in ((8, 0), (8, 1), (10, 0), (10, 1)):
        model = random_model(n, betas, field, seed)
        for name in ("ising-block", "product-block", "glauber"):
            certificate = certificate_for(Truth(model), configure(name, model, epsilon, {}).parameters)
            assert certificate.budget[0].value <= epsilon / 2
            assert certificate.upper <= epsilon


@pytest.mark.parametrize("seed", range(2))
def test_one_in_a_million_is_certified_at_n_12_with_blocks_of_three(seed):
    model = random_model(12, MIXTURE, rng=seed)
    parameters = ising_block_defaults(model, 1e-6)
    assert parameters.block_size >= 3
    assert certificate_for(Truth(model), parameters).upper <= 1e-6


def test_a_smaller_block_gets_more_steps():
    model = random_model(12, MIXTURE)
    assert ising_block_defaults(model, 0.01, block_size=1).steps > 3 * ising_block_defaults(model, 0.01).steps


def test_the_default_sweeps_leave_a_small_share_of_epsilon():
    model = sk_model(64, 0.375)
    found, _ = error_sources(Truth(model), configure("picard-asl", model, 0.2, {}), 1000, np.random.default_rng(0))
    # The bound allows 40 of 64,000 signs to differ; about 6 do, which passes it with odds below 1e-6.
    assert found.sweep_errors[-1] <= 0.2 / 4 < found.sweep_errors[6]
