"""Cold models: a stuck sampler fails with a distance, and a right one does not. `--full` makes the studies whole."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pspin import oracle
from pspin.oracle.distances.evidence import Evidence
from pspin.oracle.truth import move, runs
from pspin.oracle.truth.known import Truth
from pspin.sampler import (
    glauber_defaults,
    hamiltonian,
    lattice_model,
    random_model,
    regular_model,
    sample_glauber,
    sk_model,
)
from pspin.sampler.build import scaled
from pspin.validation import audit, check, draw_exactly, exact
from pspin.validation.commands.sweep import worker
from pspin.validation.commands.sweep.grid import read_cells
from pspin.validation.formats.draws.spins import Draws
from pspin.validation.verdicts.claim import Claim
from pspin.validation.verdicts.judge import judge
from pspin.validation.verdicts.kinds import kernel
from pspin.validation.verdicts.measure.distance import Ruler
from pspin.validation.verdicts.outside import judge_draws
from pspin.validation.verdicts.rule import Power
from tests import kernels
from tests.faults.field import known
from tests.support import DATA, FALSE_ALARM, at_most, models
from tests.validation.verdicts.test_bounds import drawn, rngs, wrong_law

pytestmark = pytest.mark.usefixtures("verdict_only")

MODELS = {
    "sk": lambda: sk_model(64, 4.0, 0.3, 1),
    "cubic": lambda: lattice_model((6, 6, 6), periodic=True, couplings="gaussian", inverse_temperature=1.5, rng=1),
    "wolff": lambda: lattice_model((8, 8, 8), periodic=True, inverse_temperature=0.26),
}
SOLVABLE = {  # cold, and narrow enough for elimination
    "6 x 6 glass": lambda seed: lattice_model(
        (6, 6), couplings="gaussian", inverse_temperature=2.0, field=0.1, rng=seed
    ),
    "3 x 3 x 5 glass": lambda seed: lattice_model((3, 3, 5), couplings="gaussian", inverse_temperature=1.5, rng=seed),
    "XORSAT": lambda seed: regular_model(24, 3, order=3, couplings="pm1", inverse_temperature=1.2, rng=seed),
}
ONE_IN_CI = [pytest.param(name, marks=() if name == "XORSAT" else pytest.mark.costly) for name in SOLVABLE]
SK40 = sk_model(40, 4.5, rng=1)
EXACT = Claim("draws", "tv", None)


@cache
def truth_of(name):
    return Truth(MODELS[name](), work=24e9, effective=400)


def quench(model, draws, sweeps, seed=0):
    return sample_glauber(model, draws, glauber_defaults(model, 0.1, steps=sweeps * model.n), seed).draws


def judged(truth, draws, claim=EXACT, alpha=FALSE_ALARM, **beside):
    return judge_draws(truth, Draws(draws, True, (), **beside), claim, alpha, 0, brief=True)


@pytest.mark.parametrize(
    "files",
    [
        pytest.param(("sk-one-mode", "sk-annealed", "sk-tempering"), marks=pytest.mark.costly),
        pytest.param(("cubic-quench", "cubic-tempering"), marks=pytest.mark.costly),
        ("wolff",),
    ],
)
def test_the_fields_stuck_runs_fail_with_a_distance_and_its_right_ones_are_consistent(files):
    for name in files:
        draws = np.load(DATA / "field" / "cold" / f"{name}.npz")["draws"].astype(np.int8)
        result = judged(truth_of(name.partition("-")[0]), draws, alpha=1e-3, chains=1 if "tempering" in name else None)
        if "tempering" in name or name == "wolff":
            assert result.verdict == "consistent"
        else:
            assert result.verdict == "fail"
            assert result.lower >= (0.1 if name == "sk-annealed" else 0.2)
            assert result.expected_hamiltonian.value > result.mean_hamiltonian.value + 2


def test_every_kind_of_evidence_gets_the_moves():
    truth = Truth(SK40)
    draws = quench(SK40, 2048, 20)
    weights = np.random.default_rng(0).normal(0, 0.1, len(draws))
    for beside in ({}, {"chains": 512}, {"log_weights": weights}):
        result = judged(truth, draws, **beside)
        across = max(each.lower for each in result.witnesses if "tempered" in each.name)
        assert result.verdict == "fail"
        assert across > 0.15


@pytest.mark.costly
def test_a_sweep_cell_and_check_agree_on_a_stuck_run(tmp_path, monkeypatch):
    monkeypatch.setattr(move, "SHARE", move.SHARE / 4)
    grid = 'n = 40\nsk_beta = 4.5\ndisorder_seeds = [1]\nsamplers = ["glauber"]\nsteps = 800\ndraws = 1000\n'
    (tmp_path / "grid.toml").write_text(grid)
    (cell,) = read_cells(tmp_path / "grid.toml")
    found, _ = worker.run_cell(cell, worker.code_version())
    (result,) = check(SK40, "glauber", overrides={"steps": 800}, draws=1000).results
    assert (found.verdict, result.verdict) == ("fail", "fail")
    assert min(found.lower, result.lower) >= 0.2


@pytest.mark.costly
def test_a_kernel_that_is_stuck_after_its_burn_in_fails(monkeypatch):
    monkeypatch.setattr(kernel, "LONGEST", 16)
    monkeypatch.setattr(kernel, "LONGEST_SWEEPS", 0)
    (result,) = audit(SK40, kernels.sweep, kernel=True, chains=400, burn_in=8, alpha=FALSE_ALARM).results
    assert result.verdict == "fail"
    assert result.kernel.outcome == "too short"
    assert result.lower > 0.1


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.costly) for seed in (1, 2))])
def test_with_exact_truth_the_bound_is_two_thirds_of_a_quenchs_true_tv(seed):
    """The true TV is the histogram's excess over the exact law in 100,000 draws, which errs a little high."""
    truth = Truth(sk_model(30, 4.5, rng=seed))
    draws = quench(truth.model, 101_000, 20)
    states, counts = np.unique(draws[1000:], axis=0, return_counts=True)
    chances = np.exp(hamiltonian(truth.model, states) - truth.exact.log_z)
    true_tv = np.maximum(counts / counts.sum() - chances, 0).sum()
    assert 2 / 3 * true_tv <= judged(truth, draws[:1000], alpha=1e-3).lower <= true_tv


def test_a_law_that_favours_a_few_poor_states_keeps_its_bound_and_copies_do_not():
    model = sk_model(26, 0.5)
    rng = np.random.default_rng(0)
    truth = Truth(model)
    right = draw_exactly(model, 2000)
    narrow = judged(truth, rng.permutation(np.vstack([right[:1000], np.tile(-np.abs(right[:1]), (1000, 1))])))
    copies = judged(truth, rng.permutation(np.tile(right[:1000], (2, 1))))
    assert narrow.verdict == "fail"
    assert 0.35 < narrow.lower <= 0.5
    assert (copies.verdict, copies.lower, copies.upper) == ("fail", 0, 1)


@pytest.mark.parametrize("name", ONE_IN_CI)
def test_the_references_estimates_hold_the_exact_values_within_their_errors(name, full):
    scores = []
    for seed in range(40 if full else 2):
        model = SOLVABLE[name](seed)
        solved = exact(model)
        found = Truth(model, sources=(), seed=seed, work=4e9, effective=1000).runs
        assert found.log_z_at_least(FALSE_ALARM) <= solved.log_z + 1e-9
        if found.replicas.convergence.converged:
            pairs = (found.mean_energy, solved.mean_hamiltonian), (found.log_z, solved.log_z)
            scores += [(estimate.value - value) / estimate.error for estimate, value in pairs]
    sizes = np.abs(scores)
    rms = np.sqrt(np.mean(sizes**2))
    print(f"\n{name}: {len(sizes)} estimates, off by {rms:.2f} errors rms and {sizes.max():.2f} at most")
    assert np.abs(scores).max() <= stats.t.isf(FALSE_ALARM / 2 / len(scores), 31)


@settings(max_examples=12)
@given(model=models(least=4), rng=rngs, count=st.sampled_from([60, 2000]), factor=st.sampled_from([6.0, 20.0]))
def test_no_bound_crosses_the_exact_distance_on_a_cold_model(model, rng, count, factor):
    model = scaled(model, factor)
    truth = Truth(model, sources=(), work=0.05e9, effective=100)
    law = wrong_law(model, rng)
    draws = drawn(law, count, rng)
    ruler = Ruler(truth, Claim("", "tv", None), count, FALSE_ALARM / 3000)
    found = ruler.measure(Evidence(draws, truth.energies_of(draws)), rng)
    assert found.lower <= oracle.total_variation(law, oracle.probabilities(model)) + 1e-9


@pytest.mark.parametrize("name", ONE_IN_CI)
def test_exact_draws_fail_at_most_alpha_of_the_time_with_elimination_withheld(name, full, monkeypatch):
    monkeypatch.setattr("pspin.validation.verdicts.judge.power_of", lambda *_: Power(1, True))  # it never fails a run
    monkeypatch.setattr(move, "MOST_REPEATS", 2)
    model = SOLVABLE[name](0)
    rng = np.random.default_rng(0)
    count = 500 if full else 8
    truth = Truth(model, sources=())
    samples = draw_exactly(model, 300 * count).reshape(count, 300, -1)
    verdicts = [judge(truth, draws, EXACT, 0.05, rng).verdict for draws in samples]
    print(
        f"\n{name}: {verdicts.count('fail')} false alarms and {verdicts.count('inconclusive')} inconclusive in {count}"
    )
    assert truth.fallback.is_slow
    assert verdicts.count("fail") <= at_most(0.05, count)


def test_where_no_move_is_accepted_right_draws_are_past_testing_and_never_fail():
    """A planted state of XORSAT is hard to find again, and a move that stays near it has tested nothing."""
    model = regular_model(180, 4, order=3, inverse_temperature=2.0)
    truth = Truth(model, sources=(), work=0.2e9, effective=100)
    draws = known.from_all_up(model, 500, np.random.default_rng(0))  # the one mode that counts
    result = judged(truth, draws)
    assert (result.verdict, result.reference.converged, result.past_testing) == ("inconclusive", False, True)
    assert "past what we can test" in result.reasons[-1]


def test_a_slow_model_too_large_for_moves_is_past_testing(monkeypatch):
    monkeypatch.setattr(runs, "PATIENCE", 0.0)
    result = judged(Truth(SK40), quench(SK40, 300, 100))
    assert result.verdict == "inconclusive"
    assert "past what we can test" in result.reasons[-1]


@pytest.mark.costly
def test_draws_too_few_to_fail_a_quench_are_not_consistent_though_they_would_fail_coins():
    model = scaled(SOLVABLE["6 x 6 glass"](0), 2.0)
    truth = Truth(model, sources=())
    draws = draw_exactly(model, 2000)
    few = [judged(truth, draws[:count]) for count in (56, 64, 72, 80, 96)]
    many = judged(truth, draws)
    assert "inconclusive" in {each.verdict for each in few if "a quenched run might have passed" in each.reasons[0]}
    assert many.verdict == "consistent"
    assert "and a quenched run" in many.reasons[0]


def test_a_hot_model_pays_for_no_moves():
    model = random_model(40, {2: 0.2, 3: 0.1})
    truth = Truth(model)
    assert judged(truth, quench(model, 500, 20)).moves is None
    assert "move" not in vars(truth.runs)
