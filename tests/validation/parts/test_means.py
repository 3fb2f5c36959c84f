import copy
import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import pspin
from pspin import InputError, with_parts
from pspin.oracle.cube import empirical_law, indices_of
from pspin.oracle.laws.tilted import rounded_law
from pspin.validation.samplers import configure
from tests.support import MIXTURE

SK10 = pspin.sk_model(10, 0.7)
MIXED = pspin.random_model(7, MIXTURE, 0.1)


def free(model, tilts, times):
    return np.tanh(tilts + model.field)


def naive(model, tilts, times, reads=3):
    means = np.tanh(tilts)
    for _ in range(reads):
        means = np.tanh(tilts + pspin.gradient(model, means))
    return means


def noisy(model, tilts, times):
    return 0.9 * naive(model, tilts, times) + np.random.default_rng().uniform(-0.1, 0.1, tilts.shape)


def drawn(mean, name="picard-asl", draws=40, model=MIXED, **overrides):
    return pspin.sample(model, with_parts(name, mean=mean), draws, overrides=overrides)


def test_a_mean_that_ignores_the_couplings_fails():
    (result,) = pspin.check(SK10, with_parts("picard-asl", mean=free), epsilon=0.3).results
    assert (result.sampler, result.verdict, result.localization) == ("picard-asl with free", "fail", None)
    assert result.lower > 0.3


def test_the_exact_mean_leaves_only_the_errors_of_the_step_and_of_rounding():
    model, horizon, count = pspin.sk_model(4, 1.5), 2.0, 10_000
    rounded = rounded_law(pspin.probabilities(model), horizon)

    def distance(mean, step_size):
        draws, _ = drawn(mean, "asl", count, model, horizon=horizon, step_size=step_size)
        return pspin.total_variation(empirical_law(indices_of(draws), 4), rounded)

    # The mean of the noise is at most sqrt(16 / count) / 2, and McDiarmid's bound adds the rest at a rate of 1e-6.
    noise = (2 + np.sqrt(np.log(1e6) / 2)) / np.sqrt(count)
    assert distance(pspin.exact_mean, 0.05) < noise < min(distance(pspin.exact_mean, 2.0), distance(free, 0.05))


@pytest.mark.parametrize(
    ("name", "model", "overrides"),
    [
        ("picard-asl", MIXED, {}),
        ("picard-asl", SK10, {"amp_steps": 5, "steps": 4}),
        ("asl", pspin.random_model(20, MIXTURE), {"rounding": "randomized"}),
    ],
)
def test_our_own_mean_as_a_part_gives_the_built_in_draws_and_cost(name, model, overrides):
    ours, report = pspin.sample(model, name, 200, overrides=overrides)
    same, as_part = drawn(pspin.tap_mean, name, 200, model, **overrides)
    assert np.array_equal(ours, same)
    assert (as_part.cost, as_part.rounds_basis) == (report.cost, "counted")


@pytest.mark.parametrize("name", ["asl", "picard-asl"])
def test_each_read_is_a_round_on_any_number_of_threads(name):
    def with_energy(model, tilts, times):
        return naive(model, tilts, times, 1) * (pspin.hamiltonian(model, tilts) < np.inf)[:, None]

    with threadpool_limits(3):
        costs = [drawn(naive, name, 3000, reads=reads, step_size=1)[1].cost for reads in (2, 5)]
    assert [cost.rounds / cost.steps for cost in costs] == [2, 5]
    assert drawn(with_energy, name, step_size=1)[1].cost.rounds == costs[0].rounds


@cache
def kept_terms(model):
    return model.terms


def in_a_thread(model, tilts, times):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(naive, model, tilts, times).result()


@pytest.mark.parametrize(
    "mean",
    [
        pspin.exact_mean,
        in_a_thread,
        lambda model, *rest: kept_terms(model) and free(model, *rest),
        lambda model, *rest: naive(replace(model, offset=1.0), *rest),
        lambda model, *rest: naive(copy.copy(model), *rest),
    ],
)
def test_a_mean_that_reads_the_couplings_in_another_way_is_never_shown_as_counted(mean):
    _, report = drawn(mean)
    assert (report.rounds_basis, report.cost.rounds) == ("lower bound", report.cost.steps)
    assert f">= {report.cost.rounds}" in str(report)


def test_a_mean_that_gets_the_couplings_from_its_reads_is_not_shown_as_counted():
    def at_each_call(model):
        return pspin.gradient(model, np.eye(model.n))

    @cache
    def once(model):
        return np.array([pspin.gradient(model, unit) for unit in np.eye(model.n)])

    for matrix_of in (at_each_call, once):

        def mean(model, tilts, times, matrix_of=matrix_of):
            matrix = matrix_of(model)
            return np.tanh(tilts + np.tanh(tilts + np.tanh(tilts) @ matrix) @ matrix)

        assert drawn(mean, model=SK10)[1].rounds_basis == "lower bound"


def test_a_mean_with_couplings_from_elsewhere_is_not_shown_as_taking_no_rounds():
    table = pspin.energies(MIXED)
    sampler = with_parts("asl", mean=lambda _, tilts, times: pspin.tilted_mean(table, tilts))
    assert "an unknown number of rounds" in str(pspin.check(MIXED, sampler, draws=100))


def test_a_mean_is_given_each_rows_time_and_may_change_its_arguments():
    seen = set()

    def careless(model, tilts, times):
        seen.update(times.tolist())
        means = naive(model, tilts, times)
        tilts[:], times[:] = 0, 0
        return means

    grid = {"horizon": 2, "step_size": 0.5}
    assert np.array_equal(drawn(careless, **grid)[0], drawn(naive, **grid)[0])
    assert seen == {0, 0.5, 1, 1.5}


def test_means_on_one_grid_share_their_noise_and_the_sequential_path_has_the_same_mean():
    run = configure(with_parts("picard-asl", mean=naive), SK10, 0.3, {"steps": 14, "reads": 2})
    swept, stepped, with_tap = (
        each.run(SK10, 300, 0).draws for each in (run, run.sequential, configure("asl", SK10, 0.3, {}))
    )
    assert np.array_equal(swept, stepped)
    assert 0 < np.mean(swept != with_tap) < 0.2


@pytest.mark.parametrize(
    "mean",
    [
        noisy,
        partial(lambda calls, *given: naive(*given) * (1 - 0.1 / next(calls)), itertools.count(1)),
        lambda model, tilts, times: np.tanh(tilts / (1 + times[0])),
    ],
)
def test_a_mean_with_noise_or_state_or_that_mixes_rows_is_not_coupled(mean):
    run = configure(with_parts("picard-asl", mean=mean), MIXED, 0.3, {})
    assert run.sequential is None
    assert "may not repeat" in run.remarks[-1]


@pytest.mark.parametrize("name", ["asl", "picard-asl"])
def test_chains_never_share_a_random_mean(name):
    def wild(model, tilts, times):
        return np.random.default_rng().choice([-1.0, 1.0], tilts.shape)

    draws, _ = drawn(wild, name, 400, horizon=100, step_size=100)
    assert np.abs(draws.mean(axis=0)).max() < 0.3  # 6 standard errors


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        (lambda means: means.T[:, :1], r"returned means of shape \(7, 1\), not \(1, 7\)"),
        (lambda means: means * np.nan, "returned NaN"),
        (lambda means: means + 2, r"a mean lies in \[-1, 1\]"),
        (lambda means: None, "returned NoneType"),
        (lambda means: 1 / 0, "raised ZeroDivisionError at test_means.py"),
        (lambda means: means if len(means) < 10 else means * np.nan, "returned NaN"),
    ],
)
def test_a_wrong_mean_is_named(wrong, said):
    def mine(*given):
        return wrong(naive(*given))

    with pytest.raises(InputError, match=f"the mean mine .*{said}|the mean mine {said}"):
        drawn(mine)


@pytest.mark.parametrize(
    ("attempt", "said"),
    [
        (lambda: with_parts("glauber", mean=naive), "glauber has no mean"),
        (lambda: with_parts("asl", proposal=naive), "asl has no proposal"),
        (lambda: with_parts("asl"), "needs a mean or a proposal"),
        (lambda: with_parts("asl", mean=3), "must be a function"),
        (lambda: with_parts("asl", mean=lambda model, tilts: tilts), r"must take \(model, tilts, times\)"),
        (lambda: drawn(naive, amp_steps=3), "unknown parameter 'amp_steps'"),
        (lambda: drawn(pspin.exact_mean, model=pspin.sk_model(21, 0.3)), "up to n = 20"),
        (lambda: pspin.audit(MIXED, with_parts("asl", mean=naive)), "use `check` or `compare`"),
    ],
)
def test_what_cannot_be_is_refused(attempt, said):
    with pytest.raises(InputError, match=said):
        attempt()


def test_a_result_records_the_keywords_that_were_left_at_their_defaults():
    assert drawn(naive)[1].parameters["reads"] == 3


def test_the_plan_follows_the_counted_reads():
    sampler = with_parts("asl", mean=naive)
    few, many = (configure(sampler, SK10, 0.3, {"reads": reads}).work(SK10) for reads in (2, 20))
    assert 5 < many / few < 10
