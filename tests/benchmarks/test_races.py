"""Each peer beside us: the same instance, the same run, the same number of threads."""

import math
import timeit
from functools import partial

import dimod
import numpy as np
import openjij
import ot
import peapods
import pytest
from dwave.samplers import SimulatedAnnealingSampler, TreeDecompositionSampler
from threadpoolctl import threadpool_limits

import oracle
from oracle.laws.elimination.order import best_order
from sampler import glauber_defaults, hamiltonian, lattice_model, random_model, sample_glauber, sk_model
from sampler.polynomial import layout_of
from sampler.runtime.chunks import side_by_side
from tests.peers.test_peers import GIBBS
from tests.support import MIXTURE, cube
from validation import to_dimod
from validation.samplers import configure
from validation.verdicts.truth.known import Truth

SK24, MIXED18, MIXED14 = sk_model(24, 0.3), random_model(18, MIXTURE), random_model(14, MIXTURE)
EXACT, ENERGIES, W2 = "log Z and 1,000 exact draws, SK n = 24", "all energies, orders 2+3, n = 18", "exact W2, n = 14"


def test_exact_draws(race):
    assert race(EXACT, "ours", lambda: lambda: oracle.exact_draws(oracle.enumerate_gibbs(SK24), 1000, 0)).shape == (
        1000,
        24,
    )


def test_exact_draws_by_dwave(race):
    def prepare():
        return partial(TreeDecompositionSampler().sample, to_dimod(SK24), num_reads=1000, beta=1.0, marginals=False)

    found = race(EXACT, "dwave-samplers `TreeDecompositionSampler`", prepare, target=5, rounds=3)
    assert found.info["log_partition_function"] == pytest.approx(oracle.enumerate_gibbs(SK24).log_z)


def test_energies(race):
    assert len(race(ENERGIES, "ours", lambda: partial(oracle.energies, MIXED18), rounds=30)) == 2**18


def test_energies_by_dimod(race):
    found = race(
        ENERGIES,
        "dimod `ExactPolySolver`",
        lambda: partial(dimod.ExactPolySolver().sample_poly, to_dimod(MIXED18)),
        target=200,
        rounds=3,
    )
    assert np.allclose(np.sort(-found.record.energy), np.sort(oracle.energies(MIXED18)))


def laws():
    return oracle.probabilities(MIXED14), np.full(2**14, 2.0**-14)


def test_w2(race):
    assert race(W2, "ours", lambda: partial(oracle.wasserstein, *laws())) > 0


def test_w2_by_dense_transport(race):
    def prepare():
        gap, states = np.subtract(*laws()), cube(14).astype(float)
        return partial(
            ot.emd2, gap[gap > 0], -gap[gap < 0], 2 - 2 * states[gap > 0] @ states[gap < 0].T / 14, numItermax=10**9
        )

    found = race(W2, "dense `ot.emd2`, common mass cancelled", prepare, target=30, rounds=1)
    assert math.sqrt(found) == pytest.approx(oracle.wasserstein(*laws()), abs=1e-8)


# Long chains, so that a peer's conversion of the model, which it repeats in every call, is a small share of its time.
CHAINS = {
    "SK n = 16": (sk_model(16, 0.3), 8, 100_000, 1, 1),
    "SK n = 256": (sk_model(256, 0.3), 8, 5000, 2.5, 1.5),
    "SK n = 1024": (sk_model(1024, 0.3), 4, 2500, 2.5, 1.5),
}


@pytest.mark.parametrize("case", CHAINS)
@pytest.mark.parametrize("who", ["ours", "dwave-samplers, Gibbs, random order", "OpenJij, `sparse=False`"])
def test_glauber(case, who, race):
    model, reads, sweeps, *targets = CHAINS[case]

    def prepare():
        if who == "ours":
            return lambda: sample_glauber(model, reads, glauber_defaults(model, 0.1, steps=sweeps * model.n), 0).draws
        bqm, options = to_dimod(model), GIBBS | {"num_sweeps_per_beta": sweeps}
        if who.startswith("dwave"):
            return lambda: SimulatedAnnealingSampler().sample(bqm, num_reads=reads, **options).record.sample
        return lambda: (
            openjij.SASampler().sample(bqm, num_reads=reads, schedule=[[1.0, sweeps]], sparse=False).record.sample
        )

    found = race(
        f"`glauber` updates, {case}", who, prepare, reads * sweeps * model.n, targets[who.startswith("Open")], rounds=2
    )
    assert found.shape == (reads, model.n)


@pytest.mark.parametrize("who", ["ours", "peapods, Gibbs updates"])
def test_sweeps_on_a_lattice(who, race):
    side, chains, sweeps = 64, 32, 300

    def prepare():
        if who == "ours":
            model = lattice_model((side, side), periodic=True, couplings="gaussian")
            parameters = glauber_defaults(model, 0.1, steps=sweeps * side**2, order="sweep")
            return lambda: sample_glauber(model, chains, parameters, 0).draws
        couplings = np.random.default_rng(0).normal(size=(side, side, 2))
        simulation = peapods.Ising((side, side), couplings, np.array([1.0]), n_replicas=chains)
        return lambda: (simulation.sample(sweeps, "gibbs", warmup_ratio=1 - 1 / sweeps), simulation._sim.get_spins())[1]

    found = race(
        "`glauber` updates in sweeps, 64 x 64 spin glass", who, prepare, chains * sweeps * side**2, 3, rounds=3
    )
    assert found.size == chains * side**2


@pytest.mark.parametrize("who", ["ours", "OpenJij `sample_hubo`, heat bath"])
def test_cubic_glauber(who, race):
    model, sweeps = random_model(128, MIXTURE), 1000

    def prepare():
        if who == "ours":
            return lambda: sample_glauber(model, 1, glauber_defaults(model, 0.1, steps=sweeps * 128), 0).draws
        terms = {tuple(sorted(sites)): value for sites, value in to_dimod(model).items()}
        options = {"beta_min": 1.0, "beta_max": 1.0, "updater": "HEAT_BATH", "num_sweeps": sweeps, "num_reads": 1}
        return lambda: openjij.SASampler().sample_hubo(terms, "SPIN", **options).record.sample

    assert race(
        "`glauber` updates, orders 2+3, n = 128", who, prepare, sweeps * 128, 10, rounds=2 if who == "ours" else 1
    ).shape == (1, 128)


@pytest.mark.parametrize("case", ["SK n = 2048", "orders 2+3 n = 256"])
@pytest.mark.parametrize("who", ["ours", "bare matrix products"])
def test_picard(case, who, race):
    """The bare side is a square product, the shape at which BLAS is fastest."""
    model, draws = (sk_model(2048, 0.3), 24) if case.startswith("SK") else (random_model(256, MIXTURE), 12)
    run, square = configure("picard-asl", model, 0.2, {}), np.random.default_rng(0).normal(size=(2048, 2048))
    points, sweeps = run.parameters.time_points, run.parameters.steps
    computed = sum(range(points - sweeps + 1, points))  # not the settled points, nor the first sweep, which is shared
    products = run.run(model, 1, 0).cost.rounds / sweeps * computed * draws
    amount = products * sum(faces.weights.size for faces in layout_of(model).faces) if who == "ours" else 2048**3
    function = (lambda: run.run(model, draws, 0).draws) if who == "ours" else (lambda: square @ square)
    assert np.isfinite(race(f"`picard-asl` multiply-adds, {case}", who, lambda: function, amount, 0.6, rounds=3)).all()


@pytest.mark.parametrize(("who", "name"), [("ours", "ising-block"), ("our `glauber`", "glauber")])
def test_ising_block(who, name, race):
    model = random_model(128, MIXTURE)
    run = configure(name, model, 0.01, {})
    found = race(
        "`ising-block` draws at epsilon 0.01, orders 2+3, n = 128",
        who,
        lambda: partial(run.run, model, 256, 0),
        256,
        0.2,
        rounds=3,
    )
    assert hamiltonian(model, found.draws).mean() > 0


@pytest.mark.parametrize(("name", "draws"), [("ising-block", 512), ("picard-asl", 192)])
def test_two_cores(name, draws, record, say):
    """One and two threads take turns. So do bare products, which show how much of a second core the machine has."""
    model, square = random_model(64, MIXTURE), np.random.default_rng(0).normal(size=(400, 400))
    run = configure(name, model, None, {})
    works = partial(run.run, model, draws, 0), lambda: side_by_side([lambda: (square @ square)[0, 0]] * 400)

    def seconds(work, threads):
        with threadpool_limits(threads):
            return timeit.timeit(work, number=1)

    assert works[0]().draws.shape == (draws, 64)
    ours, bare = np.min([[[seconds(work, threads) for threads in (2, 1)] for work in works] for _ in range(12)], axis=0)
    record(f"`{name}` draws on two cores, orders 2+3, n = 64", "itself on one core", draws, ours, 1.6)
    say(f"Beside `{name}`, a second core made bare matrix products {bare[1] / bare[0]:.2f} times as fast.")


GLASS, SPARSE = lattice_model((20, 20), couplings="gaussian"), "log Z and 1,000 exact draws, open 20 x 20 spin glass"


def test_elimination(race):
    def both():
        source = Truth(GLASS).source("draws")
        return source.draws(1000, np.random.default_rng(0), 0.0), source.log_z

    assert race(SPARSE, "ours", lambda: both)[0].shape == (1000, 400)


@pytest.mark.parametrize("order", ["by rows", "in our order"])
def test_elimination_by_dwave(order, race):
    sites = range(400) if order == "by rows" else best_order(GLASS).sites

    def prepare():
        options = {"num_reads": 1000, "beta": 1.0, "marginals": False, "elimination_order": list(sites)}
        return partial(TreeDecompositionSampler().sample, to_dimod(GLASS), **options)

    found = race(SPARSE, f"dwave-samplers `TreeDecompositionSampler`, {order}", prepare, target=10, rounds=1)
    assert found.info["log_partition_function"] == pytest.approx(Truth(GLASS).source("draws").log_z, abs=1e-8)
