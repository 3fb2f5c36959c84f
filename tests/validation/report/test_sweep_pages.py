"""What a sweep says and draws, from made-up findings on real grids."""

import math
from dataclasses import replace

import pytest

from pspin.validation.commands.sweep.axes import axes_of
from pspin.validation.commands.sweep.boundaries import summed_up
from pspin.validation.commands.sweep.grid import read_cells
from pspin.validation.commands.sweep.records import Found, Row, SweepReport
from pspin.validation.report.figures.sweep import sweep_plots
from pspin.validation.report.views.sweep import sweep_view
from pspin.validation.report.views.sweep_axes import marks_along, title_of

PURE = "n = 36\nbetas = [{3 = 0.1}, {3 = 0.5}, {3 = 0.9}, {3 = 1.3}]"
PLANE_POINTS = [f"{{2 = {a}, 3 = {b}}}" for a in (0.1, 0.5, 0.9) for b in (0.0, 0.4, 0.8)]
PLANE = f"betas = [{', '.join(PLANE_POINTS)}]"
UNEVEN = """
sk_beta = [0.1, 2]
field = 0.25
[[grid]]
n = 8
disorder_seeds = [0, 1, 2]
[[grid]]
n = 64
disorder_seeds = [0, 1]
precision = 0.04
"""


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
        epsilon=0.1,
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
    report = SweepReport(cells=len(rows), cell_alpha=0.0, alpha=0.0, dry_run=False, rows=rows, **counts, **texts)
    return summed_up(report)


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
        ("", [], ["distance-1"]),
        ("disorder_seeds = [0, 1]", [], ["distance-1"]),
        (UNEVEN, ["SK beta", "n"], ["verdicts-1", "rounds-1"]),
    ],
)
def test_one_axis_gives_lines_and_two_a_map(text, names, pictures, tmp_path):
    report = report_of(text, tmp_path)
    plots = list(sweep_plots(report))
    assert list(map(title_of, axes_of(report.rows))) == names
    assert [plot.name for plot in plots] == pictures
    assert not [axes for plot in plots for axes in plot.figure.axes if axes.images]


def with_found(report, **changes):
    return summed_up(
        replace(report, rows=tuple(replace(row, found=replace(row.found, **changes)) for row in report.rows))
    )


def key_of(plot):
    return {text.get_text() for text in plot.figure.legends[0].texts}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"verdict": "pass"}, "shows no boundary for TV 0.1 up to beta_3 = 1.3: pass from 0.1 to 1.3."),
        ({"verdict": "consistent", "estimate": 0.0}, "up to beta_3 = 1.3: probably meets from 0.1 to 1.3."),
        ({"verdict": "consistent", "estimate": 0.0, "epsilon": None}, "no error seen from 0.1 to 1.3."),
        ({"verdict": "consistent", "estimate": 0.0, "epsilon": 0.01}, "is not settled for TV 0.01"),
        ({"verdict": "inconclusive", "estimate": 0.0}, "is not settled for TV 0.1 along beta_3: unresolved"),
        ({"verdict": "fail"}, "misses TV 0.1 at beta_3 = 0.1, and is not shown to meet it before"),
    ],
)
def test_a_line_with_no_boundary_says_which_side_it_is_on_and_how_that_is_known(changes, words, tmp_path):
    assert words in sweep_view(with_found(report_of(PURE, tmp_path), **changes)).lead[0].parts[0]


def test_an_error_on_one_instance_does_not_hide_that_another_failed(tmp_path):
    report = report_of(PURE, tmp_path)
    rows = (*report.rows, replace(report.rows[-1], found=Found(verdict="error", error="it died")))
    assert "fail on 1 of 2 at 1.3" in sweep_view(replace(report, rows=rows)).lead[0].parts[0]


def test_a_map_has_each_tiles_error_and_its_caption_the_setting(tmp_path):
    plot = next(sweep_plots(report_of(UNEVEN, tmp_path)))
    assert "SK, field = 0.25" in plot.caption
    assert "3 instances at n = 8, 2 instances at n = 64." in plot.caption
    texts = [text.get_text() for text in plot.figure.axes[0].texts]
    assert {"< 0.021", "0.80\n\N{PLUS-MINUS SIGN} 0.02*", "3C", "2F"} <= set(texts)
    assert "unresolved" not in key_of(plot)
    assert b"<image" not in plot.saved("svg")


def test_an_imprecise_tile_is_hatched_and_keeps_its_verdicts(tmp_path):
    plot = next(sweep_plots(with_found(report_of(UNEVEN, tmp_path), estimate_error=0.06)))
    (hatched,) = (each for each in plot.figure.axes[0].collections if each.get_hatch())
    assert len(hatched.get_paths()) == 4
    assert {"unresolved", "F: fail", "misses the target"} <= key_of(plot)


@pytest.mark.parametrize("text", [PURE, UNEVEN])
def test_cells_that_could_not_run_give_no_empty_plot(text, tmp_path):
    report = report_of(text, tmp_path)
    rows = tuple(replace(row, found=Found(verdict="error", error="it died")) for row in report.rows)
    assert not list(sweep_plots(summed_up(replace(report, rows=rows))))


def test_no_cell_is_in_two_tables(tmp_path):
    view = sweep_view(report_of(PURE, tmp_path))
    failing, others = (section.parts[0].rows for section in (view.lead[1], *view.sections))
    assert (len(failing), len(others)) == (1, 3)


def test_an_error_that_could_hide_in_a_consistent_cell_is_named(tmp_path):
    report = with_found(report_of(PURE, tmp_path), unseen=0.3)
    for text in (sweep_view(report).lead[0].parts[1], next(sweep_plots(report)).caption):
        assert "could be up to 0.3 in 2 consistent cells" in text


def test_the_terminal_says_where_it_stops_which_cells_fail_and_what_it_has_turned_into(tmp_path):
    where, failing, _ = sweep_view(report_of(PURE, tmp_path)).lead
    assert where.parts == [
        "ising-block stops meeting TV 0.1 between beta_3 = 0.5 and 0.9, at about 0.79: "
        "probably meets from 0.1 to 0.5, probably misses at 0.9, fail at 1.3.",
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
