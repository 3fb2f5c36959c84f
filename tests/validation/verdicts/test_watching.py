"""Each test of the watched updates sees a fault that no other one does. Those in tests/faults cover the rest."""

import numpy as np
import pytest

from pspin.oracle.truth.known import Truth
from pspin.sampler import random_model, sk_model
from pspin.sampler.baselines import glauber
from pspin.sampler.high_accuracy import ising_block, rgd
from pspin.validation.commands.tuning.certified import certified_run
from pspin.validation.samplers import configure
from pspin.validation.verdicts.probes.certification import certification
from tests.faults.catalogue import inside
from tests.support import FALSE_ALARM, MIXTURE

SMALL = (random_model(8, MIXTURE), "ising-block", {"block_size": 3, "centering_steps": 1})
BLOCKS = (sk_model(16, 0.1), "ising-block", {"block_size": 8})
SINGLE_SITES = (sk_model(16, 0.1), "glauber", {})


def wide_thresholds(noise, *given):
    normal, thresholds = noise(*given)
    return normal, 1.3 * thresholds


def runs_of_sites(_, n, size, chains, rng, meter):
    return np.sort((rng.integers(n, size=(chains, 1)) + np.arange(size)) % n, axis=1)


def all_up(draw, *given):
    return np.abs(draw(*given))


def spins_kept(trials, proposer_for, block, current, *rest):
    spins, seen = trials(proposer_for, block, current, *rest)
    spins[0] = current[0]
    return spins, seen


@pytest.mark.parametrize(
    ("case", "fault", "catcher"),
    [
        (SMALL, inside(rgd, "_noise", wide_thresholds), "watched updates"),
        (SMALL, inside(ising_block, "random_blocks", runs_of_sites), "choice of sites"),
        (BLOCKS, inside(ising_block, "product_draws", all_up), "watched starts"),
        (BLOCKS, inside(ising_block, "rejection_step", spins_kept), "trials"),
        (SINGLE_SITES, inside(glauber, "product_draws", all_up), "watched starts"),
    ],
)
def test_one_test_alone_rejects_the_fault_and_none_the_right_code(case, fault, catcher, monkeypatch):
    model, name, given = case
    truth = Truth(model)
    run = certified_run(truth, configure(name, model, 1e-6, given), given)

    def rejected():
        proof = certification(truth, run)
        sample = run.run(model, proof.fewest_draws, 0, **proof.options)
        tests = proof.context(sample, FALSE_ALARM).tests
        return [test.name for test in tests if test.p_value < FALSE_ALARM / len(tests)]

    assert rejected() == []
    fault(monkeypatch, name)
    assert rejected() == [catcher]
