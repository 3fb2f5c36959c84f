"""Each peer beside us: the same instance and the same number of threads, in turns."""

import math
import time
import timeit
from functools import partial

import dimod
import numpy as np
import openjij
import ot
import peapods
import pytest
from dwave.samplers import SimulatedAnnealingSampler, TreeDecompositionSampler
from scipy import stats
from threadpoolctl import threadpool_limits

from pspin import oracle
from pspin.oracle.certificates.any_size import Proofs
from pspin.oracle.laws.elimination.order import best_order
from pspin.oracle.truth.known import Truth
from pspin.sampler import glauber_defaults, hamiltonian, lattice_model, random_model, sample_glauber, sk_model
from pspin.sampler.layout import layout_of
from pspin.sampler.runtime.runs import side_by_side
from pspin.validation import to_dimod
from pspin.validation.samplers import configure
from tests.benchmarks.conftest import Peer
from tests.peers.test_peers import GIBBS
from tests.support import MIXTURE, Z, cube


def test_exact_draws(race):
    model = sk_model(24, 0.3)

    def dwave():
        return partial(TreeDecompositionSampler().sample, to_dimod(model), num_reads=1000, beta=1.0, marginals=False)

    ours, theirs = race(
        "log Z and 1,000 exact draws, SK n = 24",
        lambda: lambda: oracle.exact_draws(oracle.enumerate_gibbs(model), 1000, 0),
        Peer("dwave-samplers `TreeDecompositionSampler`", dwave, 5, turns=3),
    )
    assert ours.shape == (1000, 24)
    assert theirs.info["log_partition_function"] == pytest.approx(oracle.enumerate_gibbs(model).log_z)


def test_energies(race):
    model = random_model(18, MIXTURE)
    peer = Peer(
        "dimod `ExactPolySolver`", lambda: partial(dimod.ExactPolySolver().sample_poly, to_dimod(model)), 200, 3
    )
    ours, theirs = race("all energies, orders 2+3, n = 18", lambda: partial(oracle.energies, model), peer, turns=30)
    assert np.allclose(np.sort(-theirs.record.energy), np.sort(ours))


def test_w2(race):
    laws = oracle.probabilities(random_model(14, MIXTURE)), np.full(2**14, 2.0**-14)

    def dense():
        gap, states = np.subtract(*laws), cube(14).astype(float)
        return partial(
            ot.emd2, gap[gap > 0], -gap[gap < 0], 2 - 2 * states[gap > 0] @ states[gap < 0].T / 14, numItermax=10**9
        )

    peer = Peer("dense `ot.emd2`, common mass cancelled", dense, 30, turns=1)
    ours, theirs = race("exact W2, n = 14", lambda: partial(oracle.wasserstein, *laws), peer)
    assert math.sqrt(theirs) == pytest.approx(ours, abs=1e-8)


@pytest.mark.parametrize(
    ("n", "reads", "sweeps", "targets"),
    [(16, 8, 100_000, (1, 1)), (256, 8, 5000, (2.5, 1.5)), (1024, 4, 2500, (2.5, 1.5))],
)
def test_glauber(n, reads, sweeps, targets, race):
    """Long chains, so that a peer's conversion of the model, which it repeats in every call, hardly counts."""
    model = sk_model(n, 0.3)

    def ours():
        return lambda: sample_glauber(model, reads, glauber_defaults(model, 0.1, steps=sweeps * n), 0).draws

    def peer(sampler, **options):
        bqm = to_dimod(model)
        return lambda: sampler().sample(bqm, num_reads=reads, **options).record.sample

    dwave = partial(peer, SimulatedAnnealingSampler, **GIBBS | {"num_sweeps_per_beta": sweeps})
    jij = partial(peer, openjij.SASampler, schedule=[[1.0, sweeps]], sparse=False)
    found = race(
        f"`glauber` updates, SK n = {n}",
        ours,
        Peer("dwave-samplers, Gibbs, random order", dwave, targets[0], turns=3),
        Peer("OpenJij, `sparse=False`", jij, targets[1]),
        amount=reads * sweeps * n,
    )
    assert [each.shape for each in found] == [(reads, n)] * 3


def test_sweeps_on_a_lattice(race):
    side, chains, sweeps = 64, 32, 300

    def ours():
        model = lattice_model((side, side), periodic=True, couplings="gaussian")
        parameters = glauber_defaults(model, 0.1, steps=sweeps * side**2, order="sweep")
        return lambda: sample_glauber(model, chains, parameters, 0).draws

    def theirs():
        couplings = np.random.default_rng(0).normal(size=(side, side, 2))
        simulation = peapods.Ising((side, side), couplings, np.array([1.0]), n_replicas=chains)
        return lambda: (simulation.sample(sweeps, "gibbs", warmup_ratio=1 - 1 / sweeps), simulation._sim.get_spins())[1]

    work, peer = "`glauber` updates in sweeps, 64 x 64 spin glass", Peer("peapods, Gibbs updates", theirs, 3)
    assert [each.size for each in race(work, ours, peer, amount=chains * sweeps * side**2)] == [chains * side**2] * 2


def test_cubic_glauber(race):
    model, sweeps = random_model(128, MIXTURE), 1000

    def ours():
        return lambda: sample_glauber(model, 1, glauber_defaults(model, 0.1, steps=sweeps * 128), 0).draws

    def theirs():
        terms = {tuple(sorted(sites)): value for sites, value in to_dimod(model).items()}
        options = {"beta_min": 1.0, "beta_max": 1.0, "updater": "HEAT_BATH", "num_sweeps": sweeps, "num_reads": 1}
        return lambda: openjij.SASampler().sample_hubo(terms, "SPIN", **options).record.sample

    peer = Peer("OpenJij `sample_hubo`, heat bath", theirs, 10, turns=1)
    found = race("`glauber` updates, orders 2+3, n = 128", ours, peer, amount=sweeps * 128, turns=2)
    assert [each.shape for each in found] == [(1, 128)] * 2


@pytest.mark.parametrize("case", ["SK n = 2048", "orders 2+3 n = 256"])
def test_picard(case, race):
    """The bare side is a square product, the shape at which BLAS is fastest."""
    model, draws = (sk_model(2048, 0.3), 24) if case.startswith("SK") else (random_model(256, MIXTURE), 12)
    run, square = configure("picard-asl", model, 0.2, {}), np.random.default_rng(0).normal(size=(2048, 2048))
    square = square.astype(np.float32 if case.startswith("SK") else np.float64)  # as the sampler's
    points, sweeps = run.parameters.time_points, run.parameters.steps
    computed = sum(range(points - sweeps + 1, points))  # not the settled points, nor the first sweep, which is shared
    products = run.run(model, 1, 0).cost.rounds / sweeps * computed * draws
    found = race(
        f"`picard-asl` multiply-adds, {case}",
        lambda: lambda: run.run(model, draws, 0).draws,
        Peer("bare matrix products", lambda: lambda: square @ square, 0.6, amount=2048**3),
        amount=products * sum(faces.weights.size for faces in layout_of(model).faces),
        turns=3,
    )
    assert all(np.isfinite(each).all() for each in found)


def test_ising_block(race):
    model = random_model(128, MIXTURE)

    def prepare(name):
        return lambda: partial(configure(name, model, 0.01, {}).run, model, 256, 0)

    work, peer = (
        "`ising-block` draws at epsilon 0.01, orders 2+3, n = 128",
        Peer("our `glauber`", prepare("glauber"), 0.2),
    )
    found = race(work, prepare("ising-block"), peer, amount=256, turns=3)
    assert all(hamiltonian(model, each.draws).mean() > 0 for each in found)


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


def test_elimination(race):
    model = lattice_model((20, 20), couplings="gaussian")

    def both():
        source = Truth(model).source
        return source.draws(1000, np.random.default_rng(0)), source.log_z

    def dwave(order, sites):
        options = {"num_reads": 1000, "beta": 1.0, "marginals": False, "elimination_order": list(sites)}
        return Peer(
            f"dwave-samplers `TreeDecompositionSampler`, {order}",
            lambda: partial(TreeDecompositionSampler().sample, to_dimod(model), **options),
            10,
            turns=1,
        )

    peers = dwave("by rows", range(400)), dwave("in our order", best_order(model).sites)
    (draws, log_z), *theirs = race("log Z and 1,000 exact draws, open 20 x 20 spin glass", lambda: both, *peers)
    assert draws.shape == (1000, 400)
    assert [each.info["log_partition_function"] for each in theirs] == pytest.approx([log_z] * 2, abs=1e-8)


@pytest.mark.parametrize("update", ["metropolis", "gibbs"])
def test_tempering(update, record, say):
    """The work is 1 / error^2 in the mean of H. We pay for our ladder and burn-in; peapods is given both."""
    side, beta, batches = 6, 1.5, 64
    model = lattice_model((side,) * 3, periodic=True, couplings="gaussian", inverse_temperature=beta, rng=1)
    sites, bonds = np.arange(model.n).reshape((side,) * 3), Proofs(model).matrix.toarray() / beta
    couplings = np.stack([bonds[sites, np.roll(sites, -1, axis)] for axis in range(3)], axis=-1)
    with threadpool_limits(1):
        assert Truth(model, work=0.0, effective=1).runs.mean_energy  # loads the compiled loops
        started = time.perf_counter()
        runs = Truth(model).runs
        ours, our_seconds = runs.mean_energy, time.perf_counter() - started
    simulation = peapods.Ising((side,) * 3, couplings, 1 / (beta * runs.replicas.factors[::-1]))
    simulation.sample(20_000, update, pt_interval=1)
    started, means = time.perf_counter(), []
    for _ in range(batches):
        simulation.sample(10_000, update, pt_interval=1, warmup_ratio=0.0)
        means.append(abs(float(np.ravel(simulation.energies_avg)[0])) * beta * model.n)
    seconds, error = time.perf_counter() - started, stats.sem(means)
    say(f"mean of H: ours {ours.value:.3f} +- {ours.error:.3f}, peapods {np.mean(means):.3f} +- {error:.3f}")
    assert abs(ours.value - np.mean(means)) <= Z * math.hypot(ours.error, error)
    times = our_seconds * ours.error**2, seconds * error**2
    record(f"1 / error^2 in the mean of H, 6 x 6 x 6 glass, beside {update} updates", "peapods' tempering", 1, times, 3)
