import json
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from pspin.sampler import glauber_defaults, sk_model
from pspin.sampler.build import scaled
from pspin.sampler.registry import ALGORITHMS
from pspin.sampler.runtime.runs import Meter
from pspin.validation import load_report, write_report
from pspin.validation.commands.regress.baseline import changes, read_baseline
from pspin.validation.commands.regress.cases import OWN_SUITE, cases_in
from pspin.validation.report.figures.regress import history_plots
from tests.faults.catalogue import around, no_onsager, temperature
from tests.support import DATA, ROOT, assert_refused, pspin

QUICK = """
name = "sk-0.2"
sk_beta = 0.2
samplers = [{sampler = "glauber", epsilon = 0.01, draws = 50_000}, {sampler = "asl", epsilon = 0.4, draws = 5000}]
"""


@pytest.fixture
def baseline(tmp_path, no_pictures):
    return shutil.copyfile(ROOT / "reports" / "baseline.json", tmp_path / "baseline.json")


@pytest.fixture
def quick(tmp_path, monkeypatch, no_pictures):
    """A baseline of two cases, beside a suite of the same two that stands for pspin's own."""
    (tmp_path / "suite.toml").write_text(QUICK)
    monkeypatch.setattr("pspin.validation.commands.regress.run.OWN_SUITE", tmp_path / "suite.toml")
    assert pspin("regress --update --baseline", tmp_path / "baseline.json").code == 0
    return tmp_path / "baseline.json"


def statuses(outcome):
    return {case["name"]: case["status"] for case in outcome.json["cases"]}


def more_rounds(patch, _):
    read = Meter.read
    patch.setattr(Meter, "read", lambda meter, work, rounds=1: read(meter, work, 1.2 * rounds))


@pytest.mark.parametrize(
    ("case", "inject", "figure"),
    [
        ("mixed-2-3/ising-block", temperature(1.03), "verdict"),
        ("sk-0.375-n48/glauber", temperature(1.03), "mean of H"),
        ("sk-0.55/asl", temperature(1.03), "mean of H"),
        ("sk-0.375/picard-asl", no_onsager, "TAP error"),
        ("pure-3/ising-block", more_rounds, "rounds"),
    ],
)
def test_a_regression_exits_1_and_names_its_case(case, inject, figure, baseline, monkeypatch):
    inject(monkeypatch, case.partition("/")[2])
    outcome = pspin("regress --case", case, "--baseline", baseline)
    assert outcome.code == 1
    assert outcome.out.startswith("Regressions")
    assert any(line.split()[:2] == [case, "regressed"] and figure in line for line in outcome.out.splitlines())
    assert f"--case {case}" in (baseline.parent / "latest" / "summary.md").read_text()
    junit = ElementTree.parse(baseline.parent / "latest" / "junit.xml")
    assert f"{figure}: regressed, from" in junit.find(f".//testcase[@name='{case}']/failure").text


@pytest.mark.parametrize(
    ("case", "factor"),
    [
        ("sk-0.2-n96/ising-block+tuned", 1.001),
        pytest.param("sk-0.2-n96/glauber+tuned", 1.001, marks=pytest.mark.costly),
        pytest.param("sk-0.2-n96/picard-asl", 0.2, marks=pytest.mark.costly),
    ],
)
def test_a_sampler_broken_only_above_n_32_trips_the_suite(case, factor, baseline, monkeypatch):
    name = case.partition("/")[2].partition("+")[0]
    around(model=lambda model: scaled(model, factor) if model.n > 32 else model)(monkeypatch, name)
    outcome = pspin("regress --json --case", case, "--case sk-0.2/glauber --baseline", baseline)
    assert (outcome.code, statuses(outcome)) == (1, {case: "regressed", "sk-0.2/glauber": "unchanged"})


def test_the_committed_baseline_lists_the_suite():
    assert set(read_baseline(ROOT / "reports" / "baseline.json")) == set(cases_in(OWN_SUITE))


def test_other_random_numbers_raise_no_alarm_and_rewrite_no_line(quick):
    """Each run's false-alarm rate is at most 0.001."""
    before = quick.read_bytes()
    for seed in (1, 2, 3):
        assert pspin(f"regress --seed {seed} --baseline", quick).code == 0
    assert pspin("regress --update --seed 4 --baseline", quick).code == 0
    assert quick.read_bytes() == before


def test_an_update_rewrites_only_what_moved(quick, monkeypatch):
    before = quick.read_text().splitlines()
    more_rounds(monkeypatch, None)
    assert pspin("regress --update --baseline", quick).code == 0
    moved = [new for old, new in zip(before, quick.read_text().splitlines(), strict=True) if old != new]
    assert {line.split('"')[1] for line in moved} == {"rounds", "depth"}
    assert pspin("regress --baseline", quick).code == 0


def test_a_crash_is_shown_and_never_recorded(quick, monkeypatch):
    before = quick.read_bytes()
    monkeypatch.setitem(ALGORITHMS, "asl", replace(ALGORITHMS["asl"], run=lambda *_: 1 / 0))
    outcome = pspin("regress --json --baseline", quick)
    assert (outcome.code, statuses(outcome)) == (1, {"sk-0.2/asl": "crashed", "sk-0.2/glauber": "unchanged"})
    assert_refused(pspin("regress --update --baseline", quick), "sk-0.2/asl")
    assert quick.read_bytes() == before


def test_a_vanished_or_new_case_is_not_unchanged(quick):
    quick.with_name("suite.toml").write_text(QUICK.replace('"asl"', '"split-asl"'))
    outcome = pspin("regress --json --baseline", quick)
    assert (outcome.code, list(statuses(outcome).values())) == (1, ["vanished", "new", "unchanged"])


def test_a_case_with_too_few_draws_is_too_noisy(quick):
    quick.with_name("suite.toml").write_text(QUICK.replace("50_000", "10_000"))
    outcome = pspin("regress --json --baseline", quick)
    assert (outcome.code, statuses(outcome)["sk-0.2/glauber"]) == (3, "too noisy")


def test_fewer_steps_trade_an_improvement_in_cost_for_a_regression_in_accuracy(quick, monkeypatch):
    monkeypatch.setattr("pspin.sampler.theory.MIXING_CONSTANT", 0.7)
    assert glauber_defaults(sk_model(8, 0.2), 0.01).steps < 54
    found = {c["figure"]: c["status"] for c in pspin("regress --json --baseline", quick).json["cases"][0]["changes"]}
    assert (found["certified TV"], found["rounds"]) == ("regressed", "improved")


@pytest.mark.parametrize(
    ("old", "new", "status"),
    [
        ({"certified TV": 1e-6}, {"certified TV": 1.0000001e-6}, []),
        ({"mean of H": (1.0, 2.0)}, {"mean of H": (1.7, 2.7)}, []),
        ({"mean of H": (1.0, 2.0)}, {"mean of H": (1.8, 2.8)}, ["regressed"]),
        ({"mean of H": (1.0, 2.0)}, {"mean of H": (-1.0, 0.0)}, ["regressed"]),
        ({"distance": (0.1, 0.2)}, {"distance": (0.0, 0.05)}, ["improved"]),
        ({"verdict": "pass"}, {"verdict": "inconclusive"}, ["too noisy"]),
        ({"verdict": "fail"}, {"verdict": "fail"}, ["regressed"]),
        ({"rounds": 5}, {}, ["vanished"]),
        ({"instance": 1.0, "rounds": 5}, {"instance": 2.0, "rounds": 9}, ["changed"]),
    ],
)
def test_how_figures_are_compared(old, new, status):
    assert [change.status for change in changes(old, new)] == status


@pytest.mark.parametrize("update", ["", "--update"])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"format": 1, "cas', "cut short"),
        ('{"format": 1, "cases": {"a": 3}}', "damaged at cases.a"),
        ('{"format": 2}', "upgrade"),
    ],
)
def test_a_damaged_or_newer_baseline_is_left_as_it_is(content, cause, update, tmp_path):
    (tmp_path / "b.json").write_text(content)
    assert_refused(pspin("regress", update, "--baseline", tmp_path / "b.json"), "b.json", cause)
    assert [path.read_text() for path in tmp_path.iterdir()] == [content]


def test_a_missing_baseline_is_not_made_unasked(tmp_path):
    assert_refused(pspin("regress --baseline", tmp_path / "b.json"), "no baseline", "--update")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_runs_are_stored_under_their_commits_and_timings_never_gate(quick):
    def git(*words):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
        return subprocess.run(
            ["git", *identity, *words], cwd=quick.parent, check=True, capture_output=True, text=True
        ).stdout.strip()

    git("init")
    (quick.parent / "history" / "broken.json").write_text("{")
    commits = []
    for seconds in (1.0, 100.0):
        git("commit", "--allow-empty", "-m", str(seconds))
        commits.append(git("rev-parse", "HEAD"))
        (quick.parent / "t.json").write_text(
            json.dumps({"benchmarks": [{"name": "test_a", "stats": {"median": seconds}}]})
        )
        outcome = pspin("regress --json --baseline", quick, "--timings", quick.parent / "t.json")
        assert (outcome.code, outcome.json["benchmarks"]) == (0, {"a": seconds})
    assert set(commits) <= {run["commit"] for run in outcome.json["history"]}
    assert "broken.json" in outcome.json["notes"][0]


def test_the_page_has_its_cases_before_its_plots_and_a_sampler_keeps_its_colour(tmp_path):
    report = load_report(DATA / "stored" / "report-regress-1.json")
    page = write_report(report, tmp_path).read_text()
    assert page.index("Every case") < page.index("<h2>Pictures")
    lines = [line for plot in history_plots(report) for line in plot.figure.axes[0].lines]
    pairs = {(line.get_label().partition("+")[0], line.get_color()) for line in lines if line.get_label() in ALGORITHMS}
    assert len(lines) > len(pairs) == len(dict(pairs)) == len({colour for _, colour in pairs})
