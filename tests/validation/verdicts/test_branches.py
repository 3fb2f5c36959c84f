"""A costly block sampler's chains end in several branches, each of which is one of its draws."""

from dataclasses import replace

import numpy as np
import pytest

from pspin.oracle import probabilities
from pspin.oracle.distances.evidence import Evidence
from pspin.oracle.truth.known import Truth
from pspin.sampler import ising_block_defaults, sample_ising_block, sk_model
from pspin.validation import check
from pspin.validation.commands.check.drawing import as_branches
from pspin.validation.verdicts.probes.certificates import certificate_for
from tests.faults import catalogue
from tests.support import FALSE_ALARM, fits

pytestmark = pytest.mark.usefixtures("verdict_only")

MODEL = sk_model(40, 0.4)


def test_a_branch_has_the_law_and_the_cost_of_a_whole_chain_that_has_not_mixed():
    model = sk_model(6, 1.0)
    parameters = ising_block_defaults(model, 1e-6, steps=4, block_size=1)
    law = certificate_for(Truth(model), parameters).law
    sample = sample_ising_block(model, 120_000, parameters, 0, branches=3)
    assert all(fits(sample.draws[branch::3], law) for branch in range(3))
    assert not fits(sample.draws[::3], probabilities(model))
    assert sample.cost == sample_ising_block(model, 1, parameters, 0).cost


def test_branches_that_have_not_parted_are_worth_one_draw_together():
    truth = Truth(MODEL)
    spins = np.random.default_rng(0).choice(np.int8([-1, 1]), (500, MODEL.n)).repeat(4, axis=0)
    evidence = as_branches(truth, Evidence(spins, truth.energies_of(spins)), 4)
    assert (evidence.count, evidence.effective) == pytest.approx((500, 500))


@pytest.mark.parametrize(
    ("fault", "verdict"),
    [
        (catalogue.around(), "consistent"),
        (catalogue.temperature(0.6), "fail"),
        (catalogue.around(parameters=lambda given: replace(given, steps=given.steps // 8)), "fail"),
    ],
)
def test_a_check_by_branches_tells_a_right_sampler_from_wrong_ones(fault, verdict, monkeypatch):
    fault(monkeypatch, "ising-block")
    (result,) = check(MODEL, "ising-block", precision=0.05, alpha=FALSE_ALARM).results
    assert (result.verdict, result.branches) == (verdict, 8)
