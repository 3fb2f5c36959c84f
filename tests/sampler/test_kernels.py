"""Each tuned kernel against the plain formula that it stands for."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pspin.oracle.laws.rounding import EPS
from pspin.sampler import (
    gradient,
    ising_block_defaults,
    layout,
    random_model,
    restrict,
    sample_ising_block,
    sk_model,
    stacking,
)
from pspin.sampler.block import remainder_values, restriction, subset_tables
from pspin.sampler.build import scaled
from pspin.sampler.high_accuracy import rgd
from pspin.sampler.high_accuracy.ising_block import random_blocks
from pspin.sampler.high_accuracy.rejection import log_density_ratio, psi_range
from pspin.sampler.kernels import scan
from pspin.sampler.kernels.blocks import add_listed
from pspin.sampler.kernels.rgd import extreme_eigenvalues, upper_roots
from pspin.sampler.layout import layout_of
from pspin.sampler.low_accuracy.tap_amp import TapParameters, tap_amp
from pspin.sampler.runtime import noise
from pspin.sampler.runtime.elementary import tanh_of
from pspin.sampler.runtime.lanes import FEW_LANES, LANES
from pspin.sampler.runtime.runs import Meter
from tests.support import FALSE_ALARM, MIXTURE, cube, models, plain_hamiltonian

LONG = np.longdouble
ROOM = 1 if np.finfo(LONG).eps < EPS / 100 else 2  # where there is no longer float, the reference is rounded too
RNG = np.random.default_rng(0)
UNIFORM = np.concatenate([noise.uniforms(200_000, RNG), 2.0 ** -np.arange(1, 54), 1 - 2.0 ** -np.arange(1, 54)])


def test_tanh_is_within_three_roundings_everywhere():
    x = np.concatenate([RNG.normal(0, 4, 200_000), np.geomspace(1e-300, 1e300, 5000), -np.geomspace(1e-9, 50, 5000)])
    assert np.abs(tanh_of(x) / np.tanh(x.astype(LONG)) - 1).max() <= 3 * ROOM * EPS
    assert np.array_equal(tanh_of(np.array([0, np.inf, -np.inf, np.nan])), [0, 1, -1, np.nan], equal_nan=True)


def test_a_threshold_moves_a_spins_chance_by_less_than_the_certificates_charge():
    chances = (1 + np.tanh(noise._thresholds(UNIFORM.copy()).astype(LONG))) / 2
    assert np.abs(chances - UNIFORM).max() <= 2 * ROOM * EPS
    assert noise._thresholds(np.zeros(1)) < -300


def test_the_gaussians_are_box_and_mullers_to_within_the_certificates_charge():
    first, second = UNIFORM.copy(), RNG.permutation(UNIFORM)
    turn = 2 * second.astype(LONG) - 1
    radius, angle = np.sqrt(-2 * np.log(first.astype(LONG))), np.arccos(LONG(-1)) * (np.abs(turn) - 0.5)
    noise._box_muller(first, second)
    for found, exact in ((first, np.cos(angle)), (second, np.sin(angle))):
        assert np.abs(found / np.copysign(radius, turn) - exact).max() <= 4 * ROOM * EPS


def test_each_stream_is_numpys_own_sfc64():
    seeds = RNG.bit_generator.random_raw((3, noise.STREAMS))
    numbers = np.empty((51, seeds.shape[1]))
    noise._sfc64(*seeds.copy(), numbers)
    found, generator = numbers[1:], np.random.SFC64()
    for stream, state in enumerate(seeds.T):
        generator.state = generator.state | {"state": {"state": np.append(state, np.uint64(1))}}
        bits = generator.random_raw(noise.DISCARDED + 50)[noise.DISCARDED :]
        assert np.array_equal(found[:, stream], ((bits >> 12) + 0.5) / 2**52)


def test_the_gaussians_are_standard_and_those_of_one_pair_are_independent():
    first, second = noise.normals((2, 500_000), np.random.default_rng(0))
    for values in (first, second, (first + second) / 2**0.5, (first - 2 * second) / 5**0.5):
        assert stats.kstest(values, "norm").pvalue > FALSE_ALARM / 4


@pytest.mark.parametrize(("count", "size"), [(2, 1), (3, 2), (FEW_LANES + 3, 9), (4, 70)])
def test_the_cholesky_factors_are_lapacks_and_a_failure_shows_in_the_last_pivot(count, size):
    matrices = np.random.default_rng(size).normal(size=(count, size, size + 3))
    matrices = matrices @ matrices.swapaxes(1, 2)
    roots = np.zeros_like(matrices)
    upper_roots(matrices, roots)
    assert roots == pytest.approx(np.linalg.cholesky(matrices, upper=True), abs=1e-10)
    matrices[1, size // 2, size // 2] = -1
    upper_roots(matrices, roots)
    assert not roots[1, -1, -1] > 0


@pytest.mark.parametrize(("count", "size"), [*((3 * LANES + 5, size) for size in (1, 2, 3, 9, 40)), (4, 70), (11, 200)])
def test_the_extreme_eigenvalues_are_lapacks_at_any_scale_and_sparsity(count, size):
    rng = np.random.default_rng(size)
    matrices = rng.normal(size=(count, size, size)) * (rng.random((count, size, size)) < rng.random((count, 1, 1)) ** 2)
    matrices[::3] *= 10.0 ** rng.integers(-170, 1, matrices[::3].shape)
    matrices[1], matrices[2] = 0, 1
    matrices = (matrices + matrices.swapaxes(1, 2)) * 10.0 ** rng.choice([-100, 0, 100], (count, 1, 1))
    exact, (lowest, highest) = np.linalg.eigvalsh(matrices), np.empty((2, count))
    extreme_eigenvalues(matrices, lowest, highest)
    allowed = 1e-13 * np.abs(exact).max(axis=1)  # a hundredth of RGD's margin
    assert (np.abs(lowest - exact[:, 0]) <= allowed).all()
    assert (np.abs(highest - exact[:, -1]) <= allowed).all()


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(("count", "copies", "size"), [(3, 2, 4), (45, 2, 4), (9, 30, 10), (7, 3, 37)])
def test_each_kernel_for_small_blocks_makes_the_steps_of_algorithm_3(count, copies, size, shared, monkeypatch):
    rng = np.random.default_rng(0)
    matrix, root = rng.normal(0, 0.3, (2, 1 if shared else count, size, size))
    field, start = rng.normal(size=(count, size)), rng.choice([-1.0, 1.0], (count, copies, size))
    z, thresholds = rng.normal(size=(2, count, 5 * copies, size))
    plain, x = rgd.plain_steps(matrix, root, field, start.copy(), z, thresholds), start
    for rows in np.arange(5 * copies).reshape(5, -1):
        x = np.sign(field[:, None] + x @ matrix + z[:, rows] @ root - thresholds[:, rows])
        assert np.array_equal(plain[:, rows], x)
    monkeypatch.delattr(rgd, "plain_steps")
    assert np.array_equal(rgd.advance(matrix, root, field, start, z, thresholds), plain)
    assert np.array_equal(start, x)


@given(model=models(3, 7), copies=st.sampled_from([2, 40]), whole=st.booleans())
def test_r_is_the_sum_of_its_terms_and_psi_keeps_within_its_range(model, copies, whole):
    rng, size = np.random.default_rng(0), model.n - (not whole)
    states, sites = rng.choice(np.int8([-1, 1]), (3, model.n)), np.tile(np.arange(size), (3, 1))
    block, apart = restrict(model, states, sites), [restrict(model, [state], sites[:1]) for state in states]
    spins, chains = rng.choice([-1.0, 1.0], (2, copies, size)), np.array([0, 2])
    monomials = np.where(block.remainder_sites >= 0, spins[:, :, block.remainder_sites], 1).prod(axis=3)
    expected = np.einsum("ckt,ct->ck", monomials, np.vstack([apart[chain].remainder for chain in chains]))
    assert remainder_values(block, chains, spins, Meter()) == pytest.approx(expected, abs=1e-12)
    assert np.array_equal(block.quadratic, np.vstack([each.quadratic for each in apart]))
    centering = rng.normal(size=(3, size))
    psi = log_density_ratio(block, centering, np.arange(3), np.tile(cube(size), (3, 1, 1)).astype(float), Meter())
    assert (np.ptp(psi, axis=1) <= psi_range(block, centering) + 1e-12).all()


@pytest.mark.parametrize(("n", "size", "chains"), [(4, 3, 2), (9, 1, 5), (11, 6, 45)])
def test_order_4_in_lanes_gives_the_blocks_and_the_charge_of_its_list(n, size, chains):
    model, rng, meter = random_model(n, {4: 0.3}), np.random.default_rng(0), Meter()
    states, sites = rng.choice(np.int8([-1, 1]), (chains, n)), random_blocks(n, size, chains, rng, Meter())
    block = restriction(model, states, sites, meter)

    pinning, found = states.astype(float), (block.linear, block.quadratic, block.remainder)
    np.put_along_axis(pinning, sites, 0, axis=1)
    listed = [np.zeros_like(each) for each in found]
    work = add_listed(layout_of(model).unpacked, pinning, sites, *subset_tables(size, 3, min(size, 4))[1:], *listed)
    assert meter.work == round(work / chains)
    for each, expected in zip(found, listed, strict=True):
        assert each == pytest.approx(expected, abs=1e-12)


def test_the_trials_that_are_passed_over_still_count_towards_failure():
    model, draws, chance = sk_model(4, 0.2), 40_000, 0.9**7
    parameters = ising_block_defaults(model, 0.1, steps=1, block_size=2, rejection_constant=10, trials=7)
    seen = sample_ising_block(model, draws, parameters, 0).diagnostics
    assert stats.binomtest(round(seen.failures * draws), draws, chance).pvalue > FALSE_ALARM


@given(
    model=models(2, 9),
    no_field=st.booleans(),
    steps=st.tuples(st.integers(1, 4), st.integers(0, 3)),
    gamma=st.sampled_from([0, 0.7]),
)
def test_the_kernel_for_small_models_makes_the_steps_of_algorithm_5_at_the_same_charge(model, no_field, steps, gamma):
    rng, found = np.random.default_rng(0), []
    tilts, overlap = rng.normal(size=(model.n, LANES + 7)), rng.random(LANES + 7)
    parameters = TapParameters(amp_steps=steps[0], ngd_steps=steps[1], ngd_rate=0.6, gamma=gamma)
    for most in (layout.MOST_STACKED_SITES, 0):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(layout, "MOST_STACKED_SITES", most)
            own, meter = type(model)(model.field * (not no_field), model.terms, model.betas), Meter()
            assert bool(stacking.stacked(own)) == bool(most and model.terms)
            found.append((tap_amp(own, tilts, overlap, parameters, meter), gradient(own, tilts.T), meter.total()))
    fused, (means, slopes, cost) = found
    assert fused == (pytest.approx(means, abs=1e-9), pytest.approx(slopes), cost)


def plain_scan(model, start, first, thresholds):
    """Also each update's local field."""
    states, fields = start.astype(float), np.empty_like(thresholds)
    for k, site in enumerate(range(first, first + thresholds.shape[1])):
        up, down = (np.where(np.arange(model.n) == site, spin, states) for spin in (1, -1))
        fields[:, k] = (plain_hamiltonian(model, up) - plain_hamiltonian(model, down)) / 2
        states[:, site] = np.where(fields[:, k] > thresholds[:, k], 1, -1)
    return states, fields


def scanned(model, start, first, thresholds):
    chains = scan.Scan(model, start)
    tiles = np.pad(thresholds, ((0, -len(start) % LANES), (0, 0))).reshape(-1, LANES, thresholds.shape[1])
    chains.update(first, np.ascontiguousarray(tiles.swapaxes(1, 2)))
    return chains.spins


@given(model=models(2, 9), first=st.integers(0, 1))
def test_a_scan_makes_the_plain_updates(model, first):
    rng = np.random.default_rng(0)
    start, thresholds = (
        rng.choice(np.int8([-1, 1]), (LANES + 3, model.n)),
        rng.normal(size=(LANES + 3, model.n - first)),
    )
    assert np.array_equal(scanned(model, start, first, thresholds), plain_scan(model, start, first, thresholds)[0])


@pytest.mark.parametrize("factor", [1, 1e-60, 1e60])
def test_float32_never_decides_a_spin_that_float64_would_decide_otherwise(factor):
    model, rng = scaled(random_model(24, MIXTURE), factor), np.random.default_rng(0)
    start, wanted = rng.choice(np.int8([-1, 1]), (2, 64, 24))
    fields = plain_scan(model, start, 0, np.where(wanted > 0, -np.inf, np.inf))[1]
    assert np.array_equal(scanned(model, start, 0, fields - 1e-12 * factor * wanted), wanted)


def test_a_huge_rejection_constant_fails_every_update():
    model = random_model(5, MIXTURE)
    parameters = replace(ising_block_defaults(model, 0.1, steps=1, block_size=5), rejection_constant=1e30, trials=5)
    assert sample_ising_block(model, 100, parameters, 0).diagnostics.failures == 1
