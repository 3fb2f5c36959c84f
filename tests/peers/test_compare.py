"""The peers and our samplers on a cold glass with exact truth. The manual's pictures are left in reports/compare."""

import numpy as np
import openjij
import peapods
from dwave.samplers import SimulatedAnnealingSampler, TreeDecompositionSampler

import pspin
from pspin.oracle.certificates.any_size import Proofs
from tests.support import FALSE_ALARM, ROOT

SIDE = 12
BETA = 2.0
SWEEPS = 1000
DRAWS = 1000
GLASS = pspin.lattice_instance(f"{SIDE}x{SIDE}", couplings="gaussian", inverse_temperature=BETA)


def seed(rng):
    return int(rng.integers(2**31))


def dwave_tree(model, draws, rng):
    options = {"beta": 1.0, "marginals": False, "elimination_order": range(model.n), "seed": seed(rng)}
    return TreeDecompositionSampler().sample(pspin.to_dimod(model), num_reads=draws, **options)


def dwave_annealing(model, draws, rng):
    options = {"beta_range": (0.1, 1.0), "num_sweeps": SWEEPS, "seed": seed(rng)}
    return SimulatedAnnealingSampler().sample(pspin.to_dimod(model), num_reads=draws, **options)


def openjij_annealing(model, draws, rng):
    """With no seed, since it would give every read the same one."""
    options = {"beta_min": 0.1, "beta_max": 1.0, "num_sweeps": SWEEPS}
    return openjij.SASampler().sample(pspin.to_dimod(model), num_reads=draws, **options)


def peapods_tempering(model, draws, rng):
    """Its lattices are periodic, so the bonds that wrap round are zero. The coldest of 12 rungs gives two chains."""
    sites = np.arange(model.n).reshape(SIDE, SIDE)
    bonds = Proofs(model).matrix.toarray()
    couplings = np.stack([bonds[sites, np.roll(sites, -1, axis)] for axis in range(2)], axis=-1)
    simulation = peapods.Ising((SIDE, SIDE), couplings, np.geomspace(1, 4, 12), n_replicas=2)
    moves = {"pt_interval": 1, "overlap_cluster_update_interval": 10}
    simulation.sample(2000, "metropolis", **moves)
    found = simulation.sample(100 * draws // 2, "metropolis", warmup_ratio=0.0, snapshot_interval=100, **moves)
    return np.stack([snapshot["spins"][0] for snapshot in found["cluster_snapshots"]], axis=1)


def test_the_exact_sampler_is_ranked_above_every_run_that_is_stuck():
    sources = {
        "dwave-samplers, tree": dwave_tree,
        "dwave-samplers, annealing": dwave_annealing,
        "OpenJij, annealing": openjij_annealing,
        "peapods, tempering": peapods_tempering,
        "glauber": "glauber",
        "picard-asl": "picard-asl",
        "ising-block": "ising-block",
    }
    report = pspin.compare(GLASS, sources, draws=DRAWS, alpha=FALSE_ALARM)
    pspin.write_report(report, ROOT / "reports" / "compare")
    verdicts = {result.sampler: result.verdict for result in report.results}
    assert (verdicts["dwave-samplers, tree"], verdicts["glauber"]) == ("consistent", "fail")
    ranks = {standing.source: standing.rank for standing in report.standings}
    assert ranks["dwave-samplers, tree"] < min(ranks[name] for name, verdict in verdicts.items() if verdict == "fail")
