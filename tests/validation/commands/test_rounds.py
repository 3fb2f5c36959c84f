import math

import numpy as np
import pytest
from scipy import stats

from pspin.sampler import Cost, random_model, restrict, sk_model
from pspin.validation.commands.rounds import chains, frontier, localization, run, study, synthetic
from pspin.validation.commands.rounds.fits import crossing_of, exponents_of
from pspin.validation.commands.rounds.records import Point
from tests.support import FALSE_ALARM, MIXTURE, Z, assert_refused, pspin


def test_a_synthetic_block_has_the_variances_of_a_real_one():
    betas, rng = {2: 0.2, 3: 0.3, 4: 0.3}, np.random.default_rng(0)
    real = [restrict(random_model(9, betas, rng=rng), np.ones((1, 9)), [[1, 4, 6, 7]]) for _ in range(600)]
    made = [synthetic.as_block(synthetic.synthetic_block(betas, 9, 4, rng)) for _ in range(600)]
    for part in (lambda b: b.linear[0], lambda b: b.quadratic[0, 0, 1:], lambda b: b.remainder[0, :4]):
        first, second = (np.square([part(block) for block in blocks]) for blocks in (real, made))
        low, high = stats.f.interval(1 - FALSE_ALARM, first.size, second.size)
        assert low < first.mean() / second.mean() < high


def test_the_lemmas_bound_sums_over_all_pairs():
    psi = np.random.default_rng(0).normal(size=200)
    ratios = np.exp(psi[:, None] - psi)
    assert synthetic.lemma_bias(psi, 3) == pytest.approx(np.maximum(ratios - 3, 0).mean() / ratios.mean())


def test_the_measured_step_error_rises_with_the_block_and_is_worse_for_the_product_proposal():
    def error(size, ising):
        return synthetic.step_error(MIXTURE, 64, size, ising, 1e-3, np.random.default_rng(0)).bias

    assert error(12, True) < 1e-6 < 1e-4 < error(32, True) < error(32, False) / 5


def series_of(sampler, betas, sizes):
    return study.Series(study.Study(betas=betas, epsilon=0.05, max_n=128, repeats=1, seed=0), sampler, sizes, 0.05, 0)


@pytest.mark.parametrize("last_size", [None, 1, 10, 50, 200])
@pytest.mark.parametrize("largest", [1, 77, 256])
def test_the_search_finds_the_same_block_whatever_the_last_one_was(largest, last_size, monkeypatch):
    def step_error(_betas, _n, size, *_):
        return synthetic.StepError(bias=float(size > largest), width=0.0)

    monkeypatch.setattr(synthetic, "step_error", step_error)
    size, error = chains._largest_block(series_of("ising-block", MIXTURE, [512]), 512, last_size, 1.0, None)
    assert (largest / chains.PRECISION - 1 <= size <= largest, error) == (True, 0.0)


def test_a_series_ends_where_memory_and_not_the_budget_would_set_the_block(monkeypatch):
    monkeypatch.setattr(synthetic, "step_error", lambda *_: synthetic.StepError(0.0, 0.0))
    series = series_of("ising-block", MIXTURE, [4096])
    assert [chains._largest_block(series, 4096, last_size, 1.0, None) for last_size in (400, 600)] == [None, None]


def test_free_spins_relax_at_the_rate_at_which_they_are_picked():
    (point,) = chains.glauber_points(series_of("glauber", {2: 1e-9}, [64]))
    assert point.mixing_rate == pytest.approx(1, abs=Z * 0.035)  # the overlaps' noise, carried to the rate
    assert point.cost.steps == math.ceil(point.scaled_steps * math.log(64 / 0.05))


def test_with_no_worst_case_budget_to_keep_metropolis_takes_under_a_third_of_the_rounds(monkeypatch):
    monkeypatch.setattr(synthetic, "MOST_BLOCKS", 1)
    (ising,) = chains.rejection_points(series_of("ising-block", MIXTURE, [128]))
    (metropolis,) = chains.metropolis_points(series_of("metropolis-block", MIXTURE, [128]))
    assert 3 * metropolis.cost.rounds <= ising.cost.rounds


def test_sweeps_follow_the_horizon_and_not_the_time_points():
    def sweeps(horizon, points):
        grid = {"horizon": horizon, "step_size": horizon / points}
        return localization.sweeps_needed("picard-asl", sk_model(32, 0.3), 0.2, grid, np.random.default_rng(0))

    assert sweeps(2, 40) + 2 < sweeps(8, 40) == pytest.approx(sweeps(8, 160), abs=2)


def point(sampler, n, steps, rounds, extrapolated=False):
    work = 100 * rounds if sampler == "ising-block" else rounds
    return Point(sampler, n, 0.05, 0, Cost(1, rounds, rounds, work), steps, extrapolated)


def test_a_fit_reads_the_power_and_ignores_what_our_own_formula_gave():
    points = [point("glauber", n, n**0.8, n) for n in (32, 64, 128)] + [point("glauber", 4096, 1, 1, True)]
    fit = exponents_of(points, "budget")["glauber"]
    assert (fit.steps, fit.rounds, fit.sizes) == (pytest.approx(0.8), pytest.approx(1), (32, 128))
    assert exponents_of(points[1:], "budget") == {}


def test_a_fits_interval_is_that_of_least_squares():
    sizes, steps = (32, 64, 128, 256, 256), (1.1, 1.3, 2.4, 2.6, 3.3)
    fit = exponents_of([point("glauber", *each, 1) for each in zip(sizes, steps, strict=True)], "budget")["glauber"]
    line = stats.linregress(np.log(sizes), np.log(steps))
    assert fit.steps_interval == pytest.approx(stats.t.interval(0.95, 3, line.slope, line.stderr))


@pytest.mark.parametrize(("rounds", "other_power"), [((2, 4, 8), 0.85), ((3, 3, 3), 0.2)])
def test_small_counts_on_one_line_do_not_fix_the_power(rounds, other_power):
    """A cost with the other power, such as 4.3 (n / 32)^0.85, would round to the same counts."""
    sizes = (16, 32, 64)
    points = [point("glauber", n, 1, count) for n, count in zip(sizes, rounds, strict=True)]
    low, high = exponents_of(points, "tuned")["glauber"].rounds_interval
    assert low < other_power < high


@pytest.mark.parametrize(("rounds", "where", "n"), [(100, "within", 100), (10, "below", 32), (1000, "never", 128)])
def test_a_crossing_is_interpolated_or_said_to_be_outside(rounds, where, n):
    points = [
        each
        for size in (32, 64, 128)
        for each in (point("ising-block", size, 1, rounds), point("glauber", size, 1, size))
    ]
    crossing = crossing_of(points, "glauber", "tuned")
    assert (crossing.where, crossing.n, crossing.work_ratio) == (where, n, pytest.approx(100 * rounds / n))


def test_a_small_study_orders_the_samplers_as_the_paper_does(monkeypatch):
    monkeypatch.setattr(study, "MOST_REAL_N", 64)
    monkeypatch.setattr(study, "SMALLEST_N", 16)
    monkeypatch.setattr(run, "EPSILONS", {"tv": (0.1,), "w2": (0.4,)})
    monkeypatch.setattr(synthetic, "MOST_BLOCKS", 1)
    monkeypatch.setattr(localization, "FLOOR_SIZES", (4,))
    monkeypatch.setattr(localization, "FLOOR_INSTANCES", 1)
    monkeypatch.setattr(localization, "GRIDS", ((2.0, 8),))
    monkeypatch.setattr(frontier, "samplers_for", lambda _: ["glauber"])
    monkeypatch.setattr(frontier, "sizes_worth_tuning", lambda *_: [5, 6, 7])

    outcome = pspin("rounds --max-n 128 --max-work inf --json")
    powers = {name: fit["steps"] for name, fit in outcome.json["budget_exponents"].items()}
    assert powers["picard-asl"] < powers["product-block"] < powers["glauber"]
    assert powers["ising-block"] < powers["glauber"] / 1.5
    for found in outcome.json["points"]:
        assert found["extrapolated"] == (found["n"] > 64)
        assert found["step_error"] is None or found["step_error"] <= found["step_budget"]

    ((sampler, fit),) = outcome.json["exponents"].items()
    sizes, rounds = np.log([(point["n"], point["cost"]["rounds"]) for point in outcome.json["frontier"]]).T
    assert (sampler, fit["sizes"], fit["rounds"]) == ("glauber", [5, 7], pytest.approx(np.polyfit(sizes, rounds, 1)[0]))
    assert {each["rival"]: each["basis"] for each in outcome.json["crossings"]} == dict.fromkeys(
        ("glauber", "product-block", "metropolis-block"), "budget"
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--at 2", "a size"),
        ("--at 90000", "memory"),
        ("--effort 0", "effort"),
        ("--beta 6=0.1", "no order above"),
        ("--max-n 5", "max_n"),
        ("--epsilon 1e-9", "epsilon"),
    ],
)
def test_what_cannot_be_measured_is_refused(options, cause):
    assert_refused(pspin("rounds", options), cause)


def test_at_one_small_size_every_error_is_a_bound_and_what_was_not_tuned_is_named(tmp_path):
    found = pspin("rounds --at 6 --effort 0.002 --epsilon 0.1 --json --report", tmp_path).json
    assert (found["points"], found["exponents"]) == ([], {})
    assert {(point["yardstick"], point["error"] <= 0.1) for point in found["frontier"]} == {("certificate", True)}
    assert any(note.startswith("picard-asl was not tuned at n = 6") for note in found["notes"])
