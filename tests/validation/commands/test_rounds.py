import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from pspin.sampler import Cost, random_model, restrict, sk_model
from pspin.validation import rounds
from pspin.validation.commands.rounds import chains, run, runs, study, synthetic, worker
from pspin.validation.commands.rounds.fits import crossing_of, exponents_of
from pspin.validation.commands.rounds.records import Accuracy, Point
from pspin.validation.report.figures.rounds import rounds_plots
from pspin.validation.samplers import configure
from tests.support import FALSE_ALARM, MIXTURE, Z, assert_refused, pspin

SK = {2: 0.2 / math.sqrt(2)}
DOUBLING = [2**k for k in range(5, 25)]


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


def test_the_normal_bias_is_the_lemmas_bound_at_normal_quantiles():
    psi = math.sqrt(0.1) * stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    assert synthetic.normal_bias(np.array(0.1), 3) == pytest.approx(synthetic.lemma_bias(psi, 3), rel=0.01)


@pytest.mark.parametrize(("sampler", "lowest"), chains.LOWEST.items())
def test_a_stand_in_block_has_the_psi_of_the_whole_block(sampler, lowest, monkeypatch):
    rng = np.random.default_rng(0)
    parameters = configure(sampler, random_model(8, MIXTURE), 0.05, {}).parameters

    def variances(held):
        monkeypatch.setattr(synthetic, "STAND_IN_SIZES", (held,))
        blocks = [synthetic.as_block(synthetic.synthetic_block(MIXTURE, 400, 64, rng, 0.5, lowest)) for _ in range(12)]
        return np.log([synthetic.psi_draws(block, lowest, parameters, 256, rng).var() for block in blocks])

    assert stats.ttest_ind(variances(32), variances(64), equal_var=False).pvalue > FALSE_ALARM


def cell_of(kind, sampler, n, betas=MIXTURE, epsilon=0.05, effort=1e-6):
    asked = {"samplers": (), "at": (), "max_n": None, "epsilons": (), "repeats": 1, "seed": 0, "tune": False}
    made = study.Study(betas=betas, field=0.0, effort=effort, max_work=300, overrides={}, **asked)
    return made._cell(kind, study.Sampler.named(sampler), n, epsilon, 0)


def test_free_spins_relax_at_the_rate_at_which_they_are_picked():
    point = worker.measure(cell_of("budget", "glauber", 64, {2: 1e-9})).point
    assert point.mixing_rate == pytest.approx(1, abs=Z * 0.035)  # the overlaps' noise, carried to the rate
    assert point.cost.steps == math.ceil(point.scaled_steps * math.log(64 / 0.05))
    assert point.status == "not shown"


@pytest.mark.parametrize("sampler", study.AT_ANY_N)
def test_what_would_be_extrapolated_agrees_with_a_real_run(sampler):
    point = worker.measure(cell_of("budget", sampler, 96)).point
    assert not point.extrapolated
    assert (point.step_error or 0) <= (point.step_budget or 0)
    # Two rates with a noise of 0.04 each, and a block that may differ by a site in eight.
    for cost in ("steps", "rounds", "depth", "work"):
        assert math.log(getattr(point.predicted.cost, cost) / getattr(point.cost, cost)) == pytest.approx(0, abs=0.4)


def test_with_pairs_alone_the_ising_block_is_a_fixed_share_of_any_n():
    point = worker.measure(cell_of("budget", "ising-block", 2**30, SK)).point
    assert (point.extrapolated, point.block_size, point.step_error) == (True, 2**29, 0.0)


def test_sweeps_follow_the_horizon_and_not_the_time_points():
    def sweeps(horizon, points):
        model = sk_model(32, 0.3)
        ran = configure("picard-asl", model, 0.2, {"horizon": horizon, "step_size": horizon / points})
        return runs.sweeps_needed(ran, model, np.random.default_rng(0))

    assert sweeps(2, 40) + 2 < sweeps(8, 40) == pytest.approx(sweeps(8, 160), abs=2)


@pytest.mark.costly
@pytest.mark.parametrize(("steps", "status"), [(1, "missed"), (400, "measured")])
def test_a_points_accuracy_is_that_of_its_draws(steps, status):
    model = sk_model(24, 0.5)
    ran = configure("glauber", model, 0.1, {"steps": steps})
    cell = cell_of("run", "glauber", 24, effort=20)
    assert runs.checked(cell, model, ran, np.random.default_rng(0)).status == status


def point(sampler, n, rounds, epsilon=0.05, repeat=0):
    work = 100 * rounds if sampler == "ising-block" else rounds
    return Point(sampler, n, epsilon, repeat, Cost(round(rounds), round(rounds), 1, round(work)), rounds, False)


def fit_of(law, sizes, noise=0.0, repeats=1, rng=None):
    rng = rng or np.random.default_rng(0)
    points = [point("glauber", n, law(n) * math.exp(noise * rng.normal())) for n in sizes for _ in range(repeats)]
    return exponents_of(points, "n")["glauber"]


def test_an_interval_covers_the_power_over_the_disorder():
    rng = np.random.default_rng(0)
    intervals = [fit_of(lambda n: 100 * n**0.4, DOUBLING[:6], 0.2, 3, rng).steps_interval for _ in range(200)]
    assert sum(not low < 0.4 < high for low, high in intervals) <= stats.binom.isf(FALSE_ALARM, 200, 0.05)


@pytest.mark.parametrize("factor", [math.log, lambda n: 1 + 10 / math.sqrt(n)])
def test_an_interval_reaches_the_power_towards_which_the_slope_drifts(factor):
    low, high = fit_of(lambda n: 100 * n ** (1 / 3) * factor(n), DOUBLING).steps_interval
    assert low < 1 / 3 < high < 0.5


@pytest.mark.parametrize(("rounds", "other_power"), [((2, 4, 8), 0.85), ((3, 3, 3), 0.15)])
def test_small_counts_on_one_line_do_not_fix_the_power(rounds, other_power):
    """A cost with the other power, such as 4.3 (n / 32)^0.85, would round to the same counts on every instance."""
    law = dict(zip((16, 32, 64), rounds, strict=True))
    low, high = fit_of(law.get, law, repeats=20).rounds_interval
    assert low < other_power < high


def test_instances_that_differ_in_their_power_of_epsilon_widen_its_interval():
    powers = (0.4, 0.5, 0.6)
    epsilons = np.geomspace(0.1, 1e-4, 16)
    points = [point("glauber", 8, 1e4 * (700 * e) ** -p, e, k) for e in epsilons for k, p in enumerate(powers)]
    expected = stats.t.interval(0.95, 2, 0.5, stats.sem(powers))
    assert exponents_of(points, "epsilon")["glauber"].steps_interval == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("law", "sizes", "name"),
    [
        (lambda n: 50 * n ** (1 / 3), DOUBLING, "power"),
        (lambda n: 50 * math.log(20 * n) ** 2, DOUBLING, "polylogarithm"),
        (lambda n: n ** (1 / 4) * math.log(20 * n) ** 3, DOUBLING, "power"),
        (lambda n: 27, DOUBLING[:5], "flat"),
        (lambda n: 50 * n ** (1 / 3), DOUBLING[:4], "undecided"),
    ],
)
def test_a_power_is_held_against_a_polylogarithm(law, sizes, name):
    fit = fit_of(law, sizes, noise=0.05, repeats=2)
    assert (fit.law, bool(fit.deciding and fit.deciding > sizes[-1])) == (name, name == "undecided")


def test_blocks_of_half_the_sites_do_not_count_as_drift():
    capped = [replace(point("ising-block", n, 100), block_size=n // 2) for n in (8, 16, 32)]
    free = [point("ising-block", n, 100 * (n / 32) ** 0.4) for n in (64, 128, 256)]
    assert exponents_of(capped + free)["ising-block"].steps_interval == pytest.approx((0.4, 0.4))


def test_no_fit_uses_a_point_that_missed_its_target():
    points = [point("glauber", n, n) for n in (32, 64, 128)]
    assert exponents_of([*points[:2], replace(points[2], accuracy=Accuracy("missed"))]) == {}


@pytest.mark.parametrize(
    ("rounds", "sizes", "where", "n"),
    [(100, 3, "within", 100), (10, 3, "below", 32), (1000, 3, "never", 128), (1000, 1, "undecided", 32)],
)
def test_a_crossing_is_interpolated_or_said_to_be_outside(rounds, sizes, where, n):
    points = [point("ising-block", size, rounds) for size in DOUBLING[:sizes]]
    crossing = crossing_of(points + [point("glauber", size, size) for size in DOUBLING[:sizes]], "glauber", "tuned")
    assert (crossing.where, crossing.n, crossing.work_ratio) == (where, n, pytest.approx(100 * rounds / n))


SMALL = "rounds --sk-beta 0.2 --field 0.1 --sampler glauber --at 6 --at 64 --at 8192 --epsilon 0.1 --epsilon 0.01"


def test_a_study_that_is_stopped_resumes_with_the_same_results(tmp_path, in_process, monkeypatch):
    command = f"{SMALL} --epsilon 0.001 --effort 0.2 --json"
    whole = pspin(command).json
    assert {each["accuracy"]["status"] for each in whole["epsilon_points"]} == {"certified"}
    assert [each["extrapolated"] for each in whole["points"]] == [False] * 4 + [True] * 2
    assert list(whole["exponents"]) == list(whole["epsilon_exponents"]) == ["glauber"]

    def stopping(cell):
        if cell.repeat:
            raise KeyboardInterrupt
        return worker.judged(cell)

    with monkeypatch.context() as patch:
        patch.setattr(run, "judged", stopping)
        pspin(command, "--out", tmp_path)
    plan = pspin(command, "--dry-run --out", tmp_path).json
    assert 0 < plan["reused"] < plan["cells"]
    assert (plan["seconds"] > 0, plan["points"]) == (True, [])

    resumed = pspin(command, "--out", tmp_path).json
    assert json.loads((tmp_path / "report.json").read_text()) == resumed
    assert {key for key in whole if whole[key] != resumed[key]} <= {"reused", "seconds", "workers"}


def test_one_size_gives_no_power_no_empty_plot_and_never_says_never(in_process):
    report = rounds(samplers=["ising-block", "glauber"], at=[8], epsilon=0.05, repeats=1, effort=1e-6)
    assert ([each.where for each in report.crossings], report.exponents) == (["undecided"], {})
    assert "One size cannot tell" in str(report)
    assert (list(rounds_plots(report)), len(report.to_frame())) == ([], 2)


def test_a_cell_that_fails_is_named_and_the_rest_are_kept(in_process, monkeypatch):
    monkeypatch.setattr(runs, "run_point", lambda *_: 1 / 0)
    outcome = pspin(SMALL, "--repeats 1 --effort 1e-6 --json")
    assert (outcome.code, outcome.json["errors"], len(outcome.json["points"])) == (1, 2, 3)
    assert any("ZeroDivisionError" in note for note in outcome.json["notes"])


def test_an_extrapolated_size_takes_no_memory():
    assert rounds(samplers="ising-block", at=[2**40], dry_run=True).errors == 0


def test_nothing_is_extrapolated_past_the_transition():
    plan = rounds(sk_beta=1.5, samplers="glauber", at=[32, 2**20], epsilon=0.05, repeats=1, dry_run=True)
    assert plan.cells == 1
    assert any("Nothing is extrapolated" in note for note in plan.notes)


@pytest.mark.costly
def test_far_out_the_powers_are_the_papers():
    fits = rounds(samplers=study.AT_ANY_N, at=[4096], max_n=2**26, epsilon=0.05).budget_exponents
    for name, fit in fits.items():
        assert (fit.extrapolated, fit.law, fit.steps) == (True, "power", pytest.approx(fit.claimed, abs=0.04)), name


@pytest.mark.costly
def test_localization_has_its_floor_at_each_size():
    report = rounds(sk_beta=0.35, samplers="picard-asl", at=[16, 32, 64], epsilon=0.4, repeats=1)
    assert [floor.n for floor in report.floors] == [16, 32, 64]
    assert [plot.name for plot in rounds_plots(report)] == ["w2-rounds", "w2-steps-and-work", "floor"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--at 2", "a size"),
        ("--at 90000 --tune", "nothing can be measured"),
        ("--effort 0", "effort"),
        ("--beta 9=0.1", "no order above"),
        ("--beta 2=0.1 --sk-beta 0.2", "not both"),
        ("--max-n 5", "max_n"),
        ("--epsilon 1e-9", "epsilon"),
        ("--sampler picard-asl --epsilon 0.001", "epsilon"),
        ("--sampler glouber", "glauber"),
        ("--sampler rgd", "pair"),
        ("--sampler glauber --max-work 10", "needs --tune"),
        ("--jobs 2 --scheduler tcp://x", "not both"),
    ],
)
def test_what_cannot_be_measured_is_refused(options, cause):
    assert_refused(pspin("rounds", options), cause)


def test_with_no_sampler_named_all_are_tuned_and_what_was_not_is_named(in_process):
    found = pspin("rounds --at 6 --effort 0.002 --epsilon 0.1 --repeats 1 --json").json
    assert {(point["yardstick"], point["error"] <= 0.1) for point in found["frontier"]} == {("certificate", True)}
    assert any(note.startswith("picard-asl was not tuned at n = 6") for note in found["notes"])
