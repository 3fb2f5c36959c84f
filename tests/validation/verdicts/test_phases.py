"""A reference run must not claim a phase that it never left, and draws may refute it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pspin.oracle.cube import coins
from pspin.oracle.laws.local import Neighbourhoods
from pspin.oracle.laws.mean_field import log_z_from_states
from pspin.oracle.truth import move, runs
from pspin.oracle.truth.known import Truth
from pspin.sampler import model_from_terms, regular_model
from pspin.sampler.build import scaled
from pspin.validation import audit, compare, reference
from tests.faults.field import known
from tests.support import FALSE_ALARM, cube, models, plain_hamiltonian, terms_of

pytestmark = pytest.mark.usefixtures("verdict_only")

TRIPLES = regular_model(300, 4, order=3)  # all +1 has H = 400, and the disordered phase has log Z = 381.5
GAUGE = np.random.default_rng(0).choice(np.int8([-1, 1]), TRIPLES.n)


def in_gauge(model):
    terms = {sites: value * GAUGE[list(sites)].prod() for sites, value in terms_of(model).items()}
    return model_from_terms(model.n, terms)


@pytest.fixture(autouse=True)
def _hasty(monkeypatch, full):
    if not full:
        effort = {"work": 0.5e9, "effective": 100}
        monkeypatch.setattr(move, "SHARE", 0.1)
        monkeypatch.setattr("pspin.validation.commands.reference.WORK", 0.5e9)
        monkeypatch.setattr("pspin.validation.commands.reference.EFFECTIVE", 100)
        monkeypatch.setattr(
            "pspin.validation.commands.judging.Truth", lambda *given, **more: Truth(*given, **more, **effort)
        )


@given(models(), st.integers(0, 2**32), st.sampled_from([0.3, 1.0, 5.0]))
def test_no_states_put_log_z_above_its_true_value(model, seed, factor):
    model = scaled(model, factor)
    every = cube(model.n)
    energies = plain_hamiltonian(model, every) - model.offset
    rows = np.random.default_rng(seed).integers(len(every), size=200)
    found = log_z_from_states(Neighbourhoods(model), every[rows], energies[rows])
    assert energies[rows].max() - 1e-9 <= found <= np.logaddexp.reduce(energies) + 1e-9


def test_the_reference_finds_the_ordered_phase_that_cooling_misses():
    found = reference(TRIPLES)
    assert not found.convergence.converged
    assert found.log_z >= found.log_z_lower >= 400
    assert found.mean_hamiltonian > 395


def test_an_ordered_phase_of_no_weight_leaves_the_run_as_it_was():
    """All +1 is still a trap here, 19 nats lighter than the disordered phase."""
    found = Truth(scaled(TRIPLES, 0.7), sources=(), work=0.5e9, effective=100).runs
    assert found.convergence.missed_log_z is None
    assert found.mean_energy.value == pytest.approx(280 * np.tanh(0.7), abs=3)


@pytest.mark.parametrize("gauged", [pytest.param(False, marks=pytest.mark.costly), True])
def test_draws_of_the_heavier_phase_rank_first_and_none_is_judged_by_the_run(gauged):
    """In a random gauge no start of ours finds that phase, so only the draws can show it."""
    rng = np.random.default_rng(0)
    signs = GAUGE if gauged else 1
    sources = {
        "disordered": signs * known.from_coins(TRIPLES, 500, rng),
        "coins": coins(500, TRIPLES.n, rng),
        "ordered": signs * known.from_all_up(TRIPLES, 500, rng),
    }
    report = compare(in_gauge(TRIPLES) if gauged else TRIPLES, sources, alpha=FALSE_ALARM)
    assert report.ranking == ("ordered", "disordered", "coins")
    for result in report.results[::2]:
        assert (result.verdict, result.expected_hamiltonian) == ("inconclusive", None)
        assert "missed a phase" in " ".join(result.reasons)


@pytest.mark.parametrize("has_a_run", [False, pytest.param(True, marks=pytest.mark.costly)])
@pytest.mark.parametrize(("factor", "verdict"), [(0.145, "inconclusive"), (0.1, "consistent")])
def test_a_phase_that_is_quick_to_mix_is_right_only_if_no_other_outweighs_it(factor, verdict, has_a_run, monkeypatch):
    """All +1 has H = 261 or 180, and the disordered phase log Z = 227 or 217."""
    monkeypatch.setattr(runs, "QUICK", 10e9 * has_a_run)
    model = scaled(regular_model(300, 24, order=4), factor)
    draws = known.from_coins(model, 600, np.random.default_rng(0))
    (result,) = audit(model, draws, epsilon=0.1, alpha=FALSE_ALARM).results
    assert result.verdict == verdict
    assert (result.estimate is None) == (verdict == "inconclusive")
