"""Time and memory against size. Each line is printed under the benchmarks' table."""

import os
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from pspin import oracle
from pspin.sampler import lattice_model, random_model, regular_model, sk_model
from pspin.sampler.registry import ALGORITHMS
from pspin.sampler.runtime import runs
from pspin.validation import audit, draw_exactly, exact, load_draws, load_instance, sample, save_model, sweep
from pspin.validation.samplers import configure
from tests.support import MIXTURE, ROOT, shuffled


@pytest.fixture(autouse=True)
def honest_peaks(monkeypatch):
    """The block that warms the allocator is never touched, but tracemalloc would count it."""
    monkeypatch.setattr(runs, "WARM_BYTES", 1)


def timed(function):
    started = time.perf_counter()
    return function(), time.perf_counter() - started


def peak_megabytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def power(sizes, values):
    return np.polyfit(np.log(sizes), np.log(values), 1)[0]


# The work of one draw on SK, logarithms aside. Block samplers factor a block of n^(2/3) sites n^(1/3) times.
EXPECTED = dict.fromkeys(ALGORITHMS, "2") | {"ising-block": "7/3", "metropolis-block": "7/3"}


@pytest.mark.parametrize("name", ALGORITHMS)
def test_against_n(name, say):
    sizes, seconds, peaks = [128, 256, 512, 1024], [], []
    with threadpool_limits(1):
        for n in sizes:
            model = sk_model(n, 0.2)
            run = configure(name, model, None, {})
            run.run(sk_model(n, 0.2), 1, 0)  # loads the compiled loops, on a twin whose layout is not reused
            draws = max(8, int(0.5 / (1e-9 * run.work(model))))
            peaks.append(peak_megabytes(lambda: run.run(model, 8, 0)))  # noqa: B023
            found, taken = timed(lambda: run.run(model, draws, 0))  # noqa: B023
            seconds.append(taken / len(found.draws))
    assert min(peaks) > 0
    cells = " | ".join(f"{1e3 * s:.3g} ms, {p:.1f} MB" for s, p in zip(seconds, peaks, strict=True))
    say(f"| `{name}` | {cells} | {power(sizes, seconds):.2f} ({EXPECTED[name]}) | {power(sizes, peaks):.2f} (2) |")


@pytest.mark.parametrize(("name", "draws"), [("ising-block", 8000), ("picard-asl", 4000), ("glauber", 200_000)])
def test_ten_times_the_draws(name, draws, say):
    model = random_model(8, MIXTURE)
    run = configure(name, model, None, {})
    with threadpool_limits(1):
        assert len(run.run(model, 10, 0).draws) == 10
        few, many = (timed(lambda k=k: run.run(model, k, 0))[1] for k in (draws, 10 * draws))
        extra = [peak_megabytes(lambda k=k: run.run(model, k, 0)) - 8e-6 * k for k in (5 * draws, 10 * draws)]
    say(
        f"`{name}`: ten times the draws take {many / few:.1f} times as long; "
        f"beyond the output, {extra[0]:.1f} MB at five times and {extra[1]:.1f} MB at ten"
    )


def test_n_32_is_streamed(say):
    model = sk_model(32, 0.3)
    tracemalloc.start()
    gibbs, enumerating = timed(lambda: oracle.enumerate_gibbs(model))
    draws, drawing = timed(lambda: oracle.exact_draws(gibbs, 10_000, 0))
    assert audit(model, draws, alpha=1e-6).verdict == "consistent"
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    say(
        f"n = 32: log Z and moments in {enumerating:.0f} s, 10,000 exact draws in {drawing:.1f} s, "
        f"{peak:.0f} MB with their audit"
    )


def test_large_files(say, tmp_path):
    for size in (10**5, 10**6):
        np.savetxt(tmp_path / "draws.csv", np.random.default_rng(0).choice([-1, 1], (size, 32)), "%d", ",")
        save_model(sk_model(int((2 * size) ** 0.5) + 1, 0.3), tmp_path / "terms.txt")
        for what, load in (
            ("draws of 32 spins", lambda: load_draws(tmp_path / "draws.csv", 32).spins),
            ("terms", lambda: load_instance(tmp_path / "terms.txt").model.terms[0].values),
        ):
            found, seconds = timed(load)
            assert len(found) >= size
            say(f"{size:,} {what} as text: {seconds:.1f} s, {peak_megabytes(load):.0f} MB")


def test_many_cells(say, tmp_path):
    for cells in (1000, 10_000):
        (tmp_path / "grid.toml").write_text(
            f'n = 3\nsamplers = "glauber"\ndraws = 20\ndisorder_seeds = {list(range(cells))}'
        )
        run = lambda: sweep(tmp_path / "grid.toml", tmp_path / f"out{cells}")  # noqa: B023, E731
        (first, computing), (second, resuming) = timed(run), timed(run)
        assert (first.computed, second.reused) == (cells, cells)
        say(f"{cells:,} tiny cells: {computing:.0f} s, and {resuming:.1f} s and {peak_megabytes(run):.0f} MB to resume")


def test_start_up(say, tmp_path):
    def run(*words):
        environment = os.environ | {"NUMBA_DEBUG_CACHE": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, "-m", "pspin", *words],
            cwd=ROOT,
            env=environment,
            capture_output=True,
            text=True,
            check=True,
        )
        return (done.stdout + done.stderr).count("data saved")

    (first, cold), (second, warm) = timed(lambda: run("check")), timed(lambda: run("check"))
    assert first > second == 0
    say(f"`pspin --help`: {min(timed(lambda: run('--help'))[1] for _ in range(3)):.2f} s")
    say(f"`pspin check`: {cold:.0f} s with {first} loops to compile, then {warm:.0f} s with none")


@pytest.mark.parametrize(
    ("label", "build"),
    [("SK n = 1024", lambda: sk_model(1024, 0.3)), ("orders 2+3 n = 128", lambda: random_model(128, MIXTURE))],
)
def test_mean_energies_at_large_n(label, build, say):
    model = build()
    long_run = sample(model, "glauber", 2000, epsilon=1e-6)[1]
    say(f"{label}, long `glauber`: mean H {long_run.mean_hamiltonian:.3f} +- {long_run.mean_hamiltonian_error:.3f}")
    for name in ("ising-block", "picard-asl"):
        found = sample(model, name, 200)[1]
        assert found.mean_hamiltonian > 0
        say(f"{label}, `{name}`: mean H {found.mean_hamiltonian:.3f} +- {found.mean_hamiltonian_error:.3f}")


def glass(*shape):
    return lattice_model(shape, couplings="gaussian")


@pytest.mark.parametrize(
    ("label", "build"),
    [
        ("20 x 20", lambda: glass(20, 20)),
        ("24 x 24", lambda: glass(24, 24)),
        ("3-regular, n = 150", lambda: regular_model(150, 3, couplings="gaussian")),
        ("14 x 300", lambda: glass(14, 300)),
        ("14 x 3,000", lambda: glass(14, 3000)),
    ],
)
def test_sparse_draws(label, build, say):
    model, _ = build(), draw_exactly(glass(6, 6), 1)
    draws, seconds = timed(lambda: draw_exactly(model, 1000))
    assert draws.shape == (1000, model.n)
    peak = peak_megabytes(lambda: draw_exactly(model, 1000))
    say(f"{label}: log Z and 1,000 draws in {seconds:.2g} s and {peak:.0f} MB")


def test_the_critical_torus(say):
    model = shuffled(lattice_model((128, 128), periodic=True, inverse_temperature=0.4407))
    found, seconds = timed(lambda: exact(model))
    assert found.log_z == pytest.approx(15233.076394816539, abs=1e-8)
    say(f"128 x 128 torus, sites shuffled: log Z and every bond in {seconds:.2g} s")
