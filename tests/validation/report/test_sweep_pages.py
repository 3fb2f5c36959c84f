"""What a sweep says and draws, from made-up findings on real grids."""

import math
from dataclasses import replace

import pytest

from pspin.validation.commands.sweep.grid import read_cells
from pspin.validation.commands.sweep.records import Found, Row, SweepReport
from pspin.validation.report.figures.sweep import sweep_plots
from pspin.validation.report.views.sweep import sweep_view
from pspin.validation.report.views.sweep_axes import axes_of, marks_along, title_of

PURE = "n = 36\nbetas = [{3 = 0.1}, {3 = 0.5}, {3 = 0.9}, {3 = 1.3}]"
PLANE_POINTS = [f"{{2 = {a}, 3 = {b}}}" for a in (0.1, 0.5, 0.9) for b in (0.0, 0.4, 0.8)]
PLANE = f"betas = [{', '.join(PLANE_POINTS)}]"


def verdict_at(size):
    if size < 0.6:
        return "consistent"
    return "inconclusive" if size < 1 else "fail"


def found_at(cell):
    size = math.hypot(*cell.model.mixture.values()) or cell.model.options["inverse_temperature"]
    verdict = verdict_at(size)
    return Found(
        verdict=verdict,
        metric="tv",
        epsilon=0.01,
        lower=0.2 if verdict == "fail" else 0.0,
        upper=1.0,
        estimate=size**4 / 5,
        estimate_error=0.02,
        rounds=int(1e4 * size),
        runs_as="Glauber dynamics, as its blocks have one site" if size > 0.8 else None,
    )


def report_of(text, folder):
    (folder / "grid.toml").write_text(f'samplers = "ising-block"\n{text}')
    cells = read_cells(folder / "grid.toml")
    rows = tuple(Row(key="", axes=cell.axes, mixture=cell.model.mixture, found=found_at(cell)) for cell in cells)
    counts = dict.fromkeys(("seed", "computed", "reused", "errors", "peak_memory_bytes"), 0)
    texts = dict.fromkeys(("kind", "command", "out", "code"), "")
    return SweepReport(cells=len(rows), cell_alpha=0.0, alpha=0.0, dry_run=False, rows=rows, **counts, **texts)


@pytest.mark.parametrize(
    ("text", "names", "pictures"),
    [
        (PURE, ["beta_3"], ["distance-1", "rounds-1"]),
        ("sk_beta = [0.1, 2]\ndisorder_seeds = [0, 1]", ["SK beta"], ["distance-1", "rounds-1"]),
        ("n = [8, 16, 512]\nsk_beta = [0.1, 2]", ["SK beta", "n"], ["verdicts-1", "rounds-1"]),
        ("n = [8, 16, 512]", ["n"], ["distance-1", "rounds-1"]),
        ("scale = [1, 2, 6]", ["scale"], ["distance-1", "rounds-1"]),
        ("betas = [{2 = 0.2, 3 = 0.1}, {2 = 0.2, 3 = 1.2}]", ["beta_3"], ["distance-1", "rounds-1"]),
        ("betas = [{2 = 0.2}, {3 = 0.3}, {4 = 1.2}]", ["betas"], ["distance-1", "rounds-1"]),
        (f"n = [8, 9]\n{PLANE}", ["beta_2", "beta_3", "n"], ["verdicts-1", "rounds-1"]),
        ('lattice = "4x4"\ninverse_temperature = [0.1, 2]', ["inverse_temperature"], ["distance-1", "rounds-1"]),
        (f"n = [8, 9]\nscale = {list(range(1, 20))}", ["scale", "n"], ["verdicts-1", "distance-1", "rounds-1"]),
        ("", [], ["distance-1", "rounds-1"]),
    ],
)
def test_one_axis_gives_lines_and_two_a_map(text, names, pictures, tmp_path):
    report = report_of(text, tmp_path)
    plots = list(sweep_plots(report))
    assert list(map(title_of, axes_of(report.rows))) == names
    assert [plot.name for plot in plots] == pictures
    assert bool(plots[0].figure.axes[0].images) == (len(names) > 1)


@pytest.mark.parametrize(
    ("verdict", "words"),
    [
        ("pass", "meets TV 0.01 at every"),
        ("consistent", "is consistent with TV 0.01 at every"),
        ("inconclusive", "is not settled for TV 0.01:"),
        ("error", "is not settled for TV 0.01, as not every cell could run"),
    ],
)
def test_only_bounds_are_said_to_meet_the_target_everywhere(verdict, words, tmp_path):
    report = report_of(PURE, tmp_path)
    rows = tuple(replace(row, found=replace(row.found, verdict=verdict)) for row in report.rows)
    assert words in sweep_view(replace(report, rows=rows)).lead[0].parts[0]


def test_an_error_on_one_instance_does_not_hide_that_another_failed(tmp_path):
    report = report_of(PURE, tmp_path)
    rows = (*report.rows, replace(report.rows[-1], found=Found(verdict="error", error="it died")))
    assert "stops meeting TV 0.01" in sweep_view(replace(report, rows=rows)).lead[0].parts[0]


def test_the_terminal_says_where_it_stops_which_cells_fail_and_what_it_has_turned_into(tmp_path):
    where, failing, _ = sweep_view(report_of(PURE, tmp_path)).lead
    assert where.parts == [
        "ising-block stops meeting TV 0.01 between beta_3 = 0.5 and 1.3: "
        "consistent from 0.1 to 0.5, inconclusive at 0.9, fail at 1.3.",
        "Note: at beta_3 = 0.9, 1.3, ising-block is Glauber dynamics, as its blocks have one site.",
        "At large n, the dynamical transition is at beta_3 = 1.04 and the static transition is at beta_3 = 1.09.",
    ]
    assert [row[0] for row in failing.parts[0].rows] == ["beta_3=1.3"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sk_beta = [0.1, 2]", {"dynamical and static transition": 1.0, "ising-block is proved": 0.25}),
        ("sk_beta = [0.1, 2]\nfield = 0.1", {"ising-block is proved": 0.25}),
        ("betas = [{3 = 0.5}]\nscale = [1, 2]", {"dynamical transition": 2.077, "static transition": 2.171}),
        ("n = [8, 9]", {}),
    ],
)
def test_the_marks_are_in_the_axiss_own_units(text, expected, tmp_path):
    rows = report_of(text, tmp_path).rows
    marks = marks_along(rows, axes_of(rows)[0])
    assert {mark.name: mark.place for mark in marks} == pytest.approx(expected, rel=2e-3)
