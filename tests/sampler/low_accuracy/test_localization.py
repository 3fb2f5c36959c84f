import numpy as np
import pytest

from pspin import oracle
from pspin.sampler import (
    asl_defaults,
    asymptotic_overlap,
    gradient,
    picard_asl_defaults,
    random_model,
    sample_asl,
    sample_picard_asl,
    sk_model,
)
from pspin.sampler.improved.split_asl import sample_split_asl, split_asl_defaults
from pspin.sampler.low_accuracy.asl import brownian_increments, overlap_schedule, tap_mean
from pspin.sampler.low_accuracy.picard_asl import picard_sweeps
from pspin.sampler.low_accuracy.tap_amp import TapParameters, tap_amp
from pspin.sampler.runtime.runs import Meter
from pspin.sampler.theory import xi
from pspin.validation.verdicts.probes.ladder import euler_path
from tests.support import MIXTURE, golden_model

TILTS = np.random.default_rng(0).normal(size=(10, 6))
OVERLAP = np.linspace(0.1, 0.6, 6)


def test_with_no_gamma_and_pairs_only_it_is_the_papers_sk_estimator():
    beta, rate, model = 0.5, 0.3, sk_model(10, 0.5)
    couplings = gradient(model, np.eye(10))
    z, before = np.zeros_like(TILTS), np.zeros_like(TILTS)
    for _ in range(4):
        m = np.tanh(z)
        z, before = couplings @ m + TILTS - beta**2 * (1 - m**2).mean(axis=0) * before, m
    for _ in range(3):
        z = z - rate * (-couplings @ np.tanh(z) - TILTS + z + beta**2 * (1 - OVERLAP) * np.tanh(z))
    parameters = TapParameters(amp_steps=4, ngd_steps=3, ngd_rate=rate, gamma=0)
    assert tap_amp(model, TILTS, OVERLAP, parameters, Meter()) == pytest.approx(np.tanh(z), abs=1e-13)


@pytest.mark.parametrize("field", [0.0, 0.4])
def test_descent_ends_where_the_tap_free_energy_is_flat(field):
    model, gamma = random_model(10, MIXTURE, field), 0.8
    m = tap_amp(model, TILTS, OVERLAP, TapParameters(amp_steps=2, ngd_steps=150, ngd_rate=0.5, gamma=gamma), Meter())
    own = (m**2).mean(axis=0)
    q = own if field else OVERLAP
    slope = np.arctanh(m) - gradient(model, m.T).T - TILTS + ((1 - q) * xi(MIXTURE, q, 2) + gamma / 2 * (own - q)) * m
    assert np.abs(slope).max() < 1e-10


def test_tap_amp_is_far_nearer_the_tilted_mean_than_independent_spins_are():
    model = sk_model(10, 0.3)
    exact = oracle.tilted_mean(oracle.energies(model), TILTS.T).T
    estimate = tap_amp(
        model, TILTS, asymptotic_overlap(model.betas, np.full(6, 0.6)), asl_defaults(model, 0.1), Meter()
    )
    assert np.linalg.norm(estimate - exact) < np.linalg.norm(np.tanh(TILTS) - exact) / 5


@pytest.mark.parametrize("model", [golden_model("mixed8"), golden_model("field7"), sk_model(100, 0.3)])
def test_enough_picard_sweeps_reproduce_the_sequential_path(model):
    parameters = picard_asl_defaults(model, 0.2, steps=36)
    assert parameters.steps < parameters.time_points
    overlaps = overlap_schedule(model, parameters)

    def in_double(model, tilts, points, *rest):
        return tap_amp(model, tilts, overlaps[points], *rest)

    noise = brownian_increments(model.n, 8, parameters, np.random.default_rng(0), Meter())
    given = model, noise, parameters, Meter()
    sequential = euler_path(model, noise, parameters, in_double)
    for mean, rounding in ((in_double, 1e-12), (tap_mean, 1e-4)):
        errors = [np.abs(path - sequential).max() for path in picard_sweeps(*given, mean)]
        assert errors[0] > 1
        assert errors[-1] < rounding


@pytest.mark.parametrize(("n", "draws"), [(8, 1), (8, 3000), (40, 700)])
def test_at_one_seed_the_samplers_have_the_same_noise_row_by_row(n, draws):
    model = sk_model(n, 0.3)
    sequential = sample_asl(model, draws, asl_defaults(model, 0.2), 5).draws
    assert np.array_equal(
        sample_picard_asl(model, draws, picard_asl_defaults(model, 0.2, steps=41), 5).draws, sequential
    )
    assert np.mean(sample_split_asl(model, draws, split_asl_defaults(model, 0.2), 5).draws == sequential) > 0.95


def test_a_sweep_costs_the_rounds_of_one_euler_step_and_the_work_of_all():
    model, given = random_model(8, MIXTURE), {"horizon": 4, "step_size": 0.25, "amp_steps": 4, "ngd_steps": 2}
    sequential = sample_asl(model, 5, asl_defaults(model, 0.2, **given), 0).cost
    parallel = sample_picard_asl(model, 5, picard_asl_defaults(model, 0.2, steps=3, **given), 0).cost
    assert (sequential.steps, sequential.rounds, sequential.depth) == (16, 16 * 5, 2 + 16 * (5 + 6 + 1))
    assert (parallel.steps, parallel.rounds, parallel.depth) == (3, 3 * 5, 2 + 3 * (5 + 6 + 4))
    shared = 8 * 16 + 8  # the noise and the rounding
    assert parallel.work - shared == 3 * (sequential.work - shared)
