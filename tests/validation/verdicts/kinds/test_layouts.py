"""Right samplers do not fail for how their rows are laid out, and wrong ones gain nothing by it.

`--full` makes each study of false alarms 300 runs.
"""

from collections import Counter

import numpy as np
import pytest

from pspin import oracle
from pspin.oracle.cube import draw_indices, spins_of
from pspin.oracle.truth.known import Truth
from pspin.sampler import InputError, lattice_model, sk_model
from pspin.sampler.build import scaled
from pspin.validation import audit
from pspin.validation.formats.draws.load import draws_in
from pspin.validation.formats.draws.rows import Wanted
from pspin.validation.verdicts.claim import Claim
from pspin.validation.verdicts.kinds.chain_layout import readings
from pspin.validation.verdicts.outside import judge_draws
from pspin.validation.verdicts.rule import Power
from tests.kernels import exact_chains
from tests.support import FALSE_ALARM, at_most, pspin

ALPHA = 0.05
N = 6
MODEL = sk_model(N, 1.0, 0.1)
TRUTH = Truth(MODEL)
LADDER = (1.0, 0.8, 0.6, 0.4)


def tempering(runs, steps, rng, ladder=LADDER, model=MODEL, swaps=True):
    """Stationary runs in which walkers swap temperatures, or else each wanders on the ladder by itself.

    The spins have shape (runs, walkers, steps, n), and the inverse temperatures (runs, walkers, steps).
    """
    table, ladder = oracle.energies(model), np.array(ladder)
    weights = np.exp(ladder[:, None] * table)
    log_z = np.log(weights.sum(axis=1))
    shape, every = (runs, len(ladder)), np.arange(runs)
    rungs = rng.permuted(np.indices(shape)[1], axis=1) if swaps else rng.integers(len(ladder), size=shape)
    states = np.choose(rungs, [draw_indices(each, rungs.size, rng).reshape(shape) for each in weights])

    path, betas = [], []
    for _ in range(steps):
        for _ in range(3):
            flipped = states ^ (1 << rng.integers(model.n, size=shape))
            gain = ladder[rungs] * (table[flipped] - table[states])
            states = np.where(gain > np.log(rng.random(shape)), flipped, states)
        others = rng.integers(len(ladder), size=shape)
        if swaps:
            a, b = (every, others[:, 0]), (every, others[:, 1])
            gain = (ladder[rungs[a]] - ladder[rungs[b]]) * (table[states[b]] - table[states[a]])
            taken = gain > np.log(rng.random(runs))
            rungs[a], rungs[b] = np.where(taken, rungs[b], rungs[a]), np.where(taken, rungs[a], rungs[b])
        else:
            gain = (ladder[others] - ladder[rungs]) * table[states] - log_z[others] + log_z[rungs]
            rungs = np.where(gain > np.log(rng.random(shape)), others, rungs)
        path.append(states)
        betas.append(ladder[rungs])
    return spins_of(np.stack(path, axis=-1), model.n), np.stack(betas, axis=-1)


def as_array(spins, betas):
    return {"draws": spins, "beta": betas}


def steps_first(spins, betas):
    return {"draws": spins.swapaxes(0, 1), "beta": betas.T}


def as_table(spins, betas, columns=("walker", "step"), by="step"):
    walker, step = np.indices(betas.shape)
    named = {"walker": walker.ravel(), "step": step.ravel(), "beta": betas.ravel()}
    order = np.argsort(named[by], kind="stable")
    return {"draws": spins.reshape(-1, N)[order]} | {name: named[name][order] for name in (*columns, "beta")}


def read(source, n=N):
    wanted = Wanted(n, inverse_temperature=1.0)
    return draws_in(source, wanted)


def chains_in(source, chains=None, burn_in=0, truth=TRUTH):
    """Shape (chains, steps, n), as the one reading has them."""
    ((draws, _),) = readings(truth, read(source), chains, burn_in)
    return draws.spins.reshape(draws.chains or len(draws.spins), -1, N)


def verdict(source, seed=0, alpha=FALSE_ALARM, truth=TRUTH):
    with pytest.MonkeyPatch.context() as patch:  # power never fails a run
        patch.setattr("pspin.validation.verdicts.judge.power_of", lambda *_: Power(1, True))
        return judge_draws(truth, read(source), Claim("laid out", "tv", None), alpha, seed, brief=True).verdict


def chains_of(count, steps, updates, model=MODEL):
    return exact_chains(model, count, steps, updates, np.random.default_rng(0))


def independent(count, steps):
    return spins_of(draw_indices(TRUTH.law, count * steps, np.random.default_rng(0)), N).reshape(count, steps, N)


def test_walkers_that_swap_temperatures_are_consistent(tmp_path):
    model = "--lattice 3x3 --couplings gaussian"
    glass = lattice_model((3, 3), couplings="gaussian", rng=0)
    spins, betas = tempering(1, 3000, np.random.default_rng(0), model=glass)
    np.savez(tmp_path / "walkers.npz", draws=spins[0], beta=betas[0])
    outcome = pspin("audit --alpha 1e-6", model, tmp_path / "walkers.npz")
    assert outcome.code == 0
    assert "1 chain of 3,000 draws, from 4 walkers" in outcome.out


def test_a_function_may_put_the_steps_first():
    def sampler(model, draws, rng):
        return exact_chains(model, 8, draws // 8, 4, rng).swapaxes(0, 1)

    (result,) = audit(sk_model(10, 1.0), sampler, draws=20_000, alpha=FALSE_ALARM).results
    assert (result.verdict, result.chains.count) == ("consistent", 8)


FORMS = {
    "array": as_array,
    "steps first": steps_first,
    "transposed beta": lambda spins, betas: {"draws": spins, "beta": betas.T},
    "table": as_table,
    "table by walker": lambda *run: as_table(*run, by="walker"),
    "table by beta": lambda *run: as_table(*run, by="beta"),
    "table with no steps": lambda *run: as_table(*run, columns=["walker"]),
    "table with no walkers": lambda *run: as_table(*run, columns=["step"]),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("runs", "steps"), [(1, 400), (3, 400), (300, 12)])
def test_each_run_of_tempering_is_one_chain_in_the_order_of_its_steps(runs, steps, form):
    spins, betas = tempering(runs, steps, np.random.default_rng(0))
    by_step = spins.swapaxes(1, 2)[betas.swapaxes(1, 2) == 1].reshape(runs, steps, N)
    source = FORMS[form](spins.reshape(-1, steps, N), betas.reshape(-1, steps))
    assert np.array_equal(chains_in(source, burn_in=2), by_step[:, 2:])


@pytest.mark.parametrize("form", ["array", "steps first", "table"])
@pytest.mark.parametrize("settings", [{"swaps": False}, {"ladder": (1.0, 1.0, 1.0, 0.7, 0.4)}])
def test_uneven_walkers_lose_no_row_and_each_its_own_burn_in(settings, form):
    (spins,), (betas,) = tempering(1, 1000, np.random.default_rng(0), **settings)
    betas[0, 0] = 1  # steps count from the first that is judged
    late = spins[:, 50:][betas[:, 50:] == 1]
    assert np.array_equal(chains_in(FORMS[form](spins, betas), burn_in=50), late[None])


@pytest.mark.parametrize("swapped", [False, True])
def test_a_ladder_may_lie_along_either_axis(swapped):
    spins = chains_of(4, 500, 2)
    source = {"draws": spins.swapaxes(0, 1) if swapped else spins, "beta": np.array(LADDER[::-1])}
    assert np.array_equal(chains_in(source), spins[3:])


def test_a_table_of_one_rung_is_a_chain_only_if_its_order_says_so():
    betas = np.tile([1.0, 0.5], 2000)
    for spins, chains in ((chains_of(2, 2000, 2), 1), (independent(2, 2000), 2000)):
        assert len(chains_in({"draws": spins.swapaxes(0, 1).reshape(-1, N), "beta": betas})) == chains


SHAPES = [(1, 2000, 2), (2, 2000, 1), (8, 1000, 4), (60, 60, 2), (100, 40, 2), (3000, 2, 2), (3000, 5, 6)]


@pytest.mark.parametrize(("count", "steps", "updates"), SHAPES)
@pytest.mark.parametrize("model", [MODEL, scaled(MODEL, 3.0)], ids=["warm", "cold"])
def test_the_steps_are_found_along_either_axis(model, count, steps, updates):
    spins = chains_of(count, steps, updates, model)
    for source in (spins, spins.swapaxes(0, 1)):
        for stated in (None, count):
            assert np.array_equal(chains_in(source, stated, truth=Truth(model)), spins)


def test_the_steps_are_found_where_only_the_energies_are_alike():
    model = sk_model(N, 1.0)
    spins = chains_of(2000, 6, 1, model) * np.random.default_rng(1).choice(np.int8([-1, 1]), (2000, 6, 1))
    by_step = spins.swapaxes(0, 1)
    assert np.array_equal(chains_in(by_step, truth=Truth(model)), spins)
    assert np.array_equal(chains_in(by_step.reshape(-1, N), 2000, truth=Truth(model)), spins)


def test_weights_follow_their_rows():
    spins = chains_of(4, 500, 2)
    log_weights = np.random.default_rng(0).normal(size=(4, 500))
    for given in (log_weights, log_weights.T):
        ((draws, _),) = readings(TRUTH, read({"draws": spins.swapaxes(0, 1), "log_weights": given}), None, 3)
        assert np.array_equal(draws.log_weights, log_weights[:, 3:].ravel())


def test_draws_that_show_no_axis_pass_only_when_the_chains_are_stated():
    spins = independent(10_000, 4)
    results = (audit(MODEL, spins, epsilon=0.1, chains=chains, alpha=FALSE_ALARM) for chains in (None, 10_000))
    assert [each.verdict for each in results] == ["consistent", "pass"]


def test_a_burn_in_cannot_hide_a_bad_chain():
    """The first of four chains is stuck, or else 3,000 chains have one start."""
    spins = independent(3000, 4)
    spins[:, 0] = 1
    (result,) = audit(MODEL, spins, burn_in=1, epsilon=0.2, alpha=FALSE_ALARM).results
    assert result.verdict == "inconclusive"
    assert "give --chains" in result.notes[0]
    assert np.array_equal(chains_in(spins, 3000, burn_in=1), spins[:, 1:])


def test_the_user_is_asked_if_only_one_reading_fails():
    """An eighth of the chains are stuck, or else a burn-in drops all that is wrong."""
    spins = independent(8, 48)
    spins[:, :6] = spins_of(TRUTH.law.argmin(), N)
    with pytest.raises(InputError, match=r"which axis holds the chains.*give --chains"):
        audit(MODEL, spins, burn_in=6, alpha=1e-3)


def test_a_small_array_is_read_both_ways():
    assert len(readings(TRUTH, read(chains_of(10, 6, 1)), None, 0)) == 2


def test_chains_too_short_for_a_correlation_time_count_once_each():
    (result,) = audit(MODEL, chains_of(10, 8, 1), chains=10, alpha=FALSE_ALARM).results
    assert (result.verdict, result.chains.effective_sample_size) == ("inconclusive", 10)


def test_a_flat_files_burn_in_finds_the_starts_of_chains_that_mix_at_once():
    spins = independent(500, 10)
    spins[:, 0] = spins_of(TRUTH.law.argmin(), N)
    for source in (spins, spins.swapaxes(0, 1)):
        assert np.array_equal(chains_in(source.reshape(-1, N), 500, burn_in=1), spins[:, 1:])


@pytest.mark.parametrize("seeds", [[0, 0, 0, 0], [0, 1, 2, 0]])
def test_a_flat_file_stored_by_step_does_not_hide_chains_that_share_a_seed(seeds):
    spins = chains_of(3, 1000, 12)[seeds]
    assert np.array_equal(chains_in(spins.swapaxes(0, 1).reshape(-1, N), 4), spins)


def test_slow_chains_one_after_another_are_not_taken_for_copies():
    spins = np.repeat(independent(200, 4), 97, axis=1)
    assert np.array_equal(chains_in(spins.reshape(-1, N), 200), spins)


def test_a_chain_that_is_stored_with_its_holding_times_stays_a_chain():
    (spins,) = chains_of(1, 2000, 1)
    firsts = np.flatnonzero(np.r_[True, (spins[1:] != spins[:-1]).any(axis=1)])
    source = {"draws": spins[firsts], "counts": np.diff(firsts, append=2000), "chain": np.zeros(len(firsts))}
    assert np.array_equal(chains_in(source), spins[None])


def test_one_short_chain_does_not_cut_the_others_away():
    spins = chains_of(1, 1002, 2)
    assert np.array_equal(chains_in({"draws": spins[0], "chain": np.arange(1002) // 500}), spins)


WRONG = {
    "hot": lambda: chains_of(8, 1000, 4, scaled(MODEL, 0.5)),
    "many hot": lambda: chains_of(2000, 4, 4, scaled(MODEL, 0.5)),
    "one seed": lambda: np.tile(chains_of(1, 1000, 2), (4, 1, 1)),
    "one seed, mixing at once": lambda: np.tile(independent(1, 1000), (4, 1, 1)),
    "never moving": lambda: np.tile(independent(8, 1), (1, 500, 1)),
}


@pytest.mark.parametrize("fault", WRONG)
def test_wrong_chains_fail_in_either_order(fault):
    spins = WRONG[fault]()
    assert (verdict(spins), verdict(spins.swapaxes(0, 1))) == ("fail", "fail")


@pytest.mark.parametrize("swaps", [True, False])
def test_wrong_tempering_fails(swaps):
    (spins,), (betas,) = tempering(1, 3000, np.random.default_rng(0), model=scaled(MODEL, 0.4), swaps=swaps)
    assert verdict(steps_first(spins, betas)) == "fail"


def tempered(runs, rng, **settings):
    spins, betas = tempering(runs, 2000, rng, **settings)
    forms = [as_array, steps_first, as_table]
    return (forms[run % 3](spins[run], betas[run]) for run in range(runs))


def plain(runs, rng, swapped):
    """Few chains and many, squares, and chains that mix at once or hardly move."""
    shapes = [(8, 1000, 4), (2, 2000, 1), (1, 2000, 2), (50, 50, 1), (1000, 4, 1), (8, 300, 60), (12, 6, 1)]
    for run in range(runs):
        spins = exact_chains(MODEL, *shapes[run % len(shapes)], rng)
        yield spins.swapaxes(0, 1) if swapped else spins


STUDIES = {
    "walkers": tempered,
    "three walkers at the target": lambda *given: tempered(*given, ladder=(1.0, 1.0, 1.0, 0.7, 0.4)),
    "simulated tempering": lambda *given: tempered(*given, swaps=False),
    "chains first": lambda *given: plain(*given, swapped=False),
    "steps first": lambda *given: plain(*given, swapped=True),
}


@pytest.mark.parametrize("study", STUDIES)
def test_right_samplers_raise_no_more_false_alarms_than_alpha(study, full):
    runs = 300 if full else 6
    sources = STUDIES[study](runs, np.random.default_rng(0))
    found = Counter()
    for seed, source in enumerate(sources):
        try:
            found[verdict(source, seed, ALPHA)] += 1
        except InputError as error:
            if "which axis" not in str(error):
                raise
            found["asked"] += 1
    print(f"\n{study}: {found['fail']} false alarms in {runs} runs; {dict(found)}")
    assert found["fail"] <= at_most(ALPHA, runs)
    assert found["consistent"] >= runs / 2


def table_of_runs(spins, betas):
    """`chain` names the run, and each step's rows go by walker."""
    runs, walkers, steps = betas.shape
    return {
        "draws": spins.swapaxes(1, 2).reshape(-1, N),
        "beta": betas.swapaxes(1, 2).ravel(),
        "chain": np.repeat(np.arange(runs), walkers * steps),
    }


def result_of(source, truth=TRUTH):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pspin.validation.verdicts.judge.power_of", lambda *_: Power(1, True))
        return judge_draws(truth, read(source), Claim("laid out", "tv", None), FALSE_ALARM, 0, brief=True)


@pytest.mark.parametrize("walkers", [3, 8])
def test_interleaved_walkers_are_worth_no_more_than_they_are_apart(walkers):
    spins = chains_of(2 * walkers, 1500, 1)
    apart = result_of(spins)
    spins = spins.reshape(2, walkers, 1500, N)[:, [*range(walkers), 0]]
    betas = np.ones(spins.shape[:3])
    betas[:, -1] = 0.5
    together = result_of(table_of_runs(spins, betas))
    assert (together.verdict, together.chains.count) == ("consistent", 2)
    assert 0.5 < together.chains.effective_sample_size / apart.chains.effective_sample_size < 1.5


def test_uneven_walkers_that_are_stuck_apart_are_inconclusive():
    cold = Truth(lattice_model((2, 3), inverse_temperature=1.5))
    spins = chains_of(200, 60, 2, cold.model)
    walker, step = np.indices((200, 60))
    for kept in (step < 60, step < 60 - 7 * (walker % 3)):
        result = result_of(as_table(spins, np.where(kept, 1.0, 0.5)), cold)
        assert result.verdict == "inconclusive"
        assert result.chains.r_hat > 1.5


def test_some_copies_among_chains_that_mix_at_once_are_not_taken_for_steps():
    spins = independent(3, 1000)[[0, 1, 1, 1]]
    for source in (spins, spins.swapaxes(0, 1)):
        assert 4 in [draws.chains for draws, _ in readings(TRUTH, read(source), None, 0)]


@pytest.mark.parametrize("ladder", [LADDER, (1.0, 1.0, 1.0, 0.5)])
def test_a_burn_in_counts_the_steps_of_a_run_and_not_its_rows(ladder):
    spins, betas = tempering(2, 100, np.random.default_rng(0), ladder)
    source = table_of_runs(spins, betas) | {"step": np.tile(np.repeat(np.arange(100), 4), 2)}
    late = table_of_runs(spins[:, :, 20:], betas[:, :, 20:])
    assert np.array_equal(chains_in(source, burn_in=20), chains_in(late))
