import csv
import logging
import os
import signal
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from unittest.mock import MagicMock

import dask
import psutil
import pytest
from distributed import LocalCluster

from pspin.oracle.truth.known import Truth
from pspin.sampler import InputError
from pspin.validation import load_report, sweep
from pspin.validation.commands.sweep import engines, plan, run, worker
from pspin.validation.commands.sweep.grid import read_cells
from tests import kernels
from tests.support import ROOT, assert_refused, pspin, until

GRID = """
n = [4, 5]
sk_beta = [0.2, 0.9]
disorder_seeds = [0, 1]
samplers = ["glauber", "user.py:draw"]
steps = [1, 40]
epsilon = 0.1
draws = 3000
"""
CELLS = 24
# Fair coins. It logs each call, and waits while a file named "hold" exists, so a test can strike midway.
USER = """
import os, pathlib, time
HOME = pathlib.Path({home!r})

def draw(model, draws, rng):
    with open(HOME / "calls", "a") as log:
        print(os.getpid(), model.n, float(model.terms[0].values[0]), file=log)
    while model.n == 5 and (HOME / "hold").exists():
        time.sleep(0.02)
    return rng.choice([-1, 1], (draws, model.n)), 1

def die(model, draws, rng):
    if model.n == 5 and not (HOME / "mended").exists():
        os._exit(9)
    return draw(model, draws, rng)

def fail(model, draws, rng):
    raise ValueError("=1+1")
"""


def grid_in(folder, text=GRID):
    (folder / "user.py").write_text(USER.format(home=str(folder)))
    (folder / "grid.toml").write_text(text)
    return folder / "grid.toml"


def table(out):
    with (out / "results.csv").open(newline="") as file:
        return [
            {name: value for name, value in row.items() if name not in ("seconds", "key")}
            for row in csv.DictReader(file)
        ]


def calls(folder):
    return [line.split() for line in (folder / "calls").read_text().splitlines()] if (folder / "calls").exists() else []


def saved(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("cells/*.json")}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    outcome = pspin("sweep", grid_in(folder), "--jobs 1 --json --out", folder / "out")
    counts = [outcome.json[key] for key in ("cells", "computed", "reused", "errors")]
    assert (outcome.code, counts) == (0, [CELLS, CELLS, 0, 0])
    return folder / "out"


def test_a_fail_is_a_finding_and_the_maps_are_drawn(undisturbed):
    assert {"pass", "fail"} <= {row["verdict"] for row in table(undisturbed)}
    for name in ("verdicts", "rounds"):
        assert "picard-asl is proved" in (undisturbed / "figures" / f"{name}-1.svg").read_text()


def test_several_seeds_are_summed_up(undisturbed):
    with (undisturbed / "ensembles.csv").open(newline="") as file:
        lines = list(csv.DictReader(file))
    report = load_report(undisturbed / "report.json")
    assert [line["instances"] for line in lines] == ["2"] * (CELLS // 2)
    assert [float(line["error"]) for line in lines] == [each.error for each in report.ensembles]
    assert sum(int(line["fail"]) for line in lines) == sum(row["verdict"] == "fail" for row in table(undisturbed))
    assert len(report.boundaries) == 6
    assert ",".join(report.to_frame().columns) == (undisturbed / "results.csv").read_text().splitlines()[0]


def test_a_precision_is_planned_and_reached(tmp_path, in_process):
    text = 'n = 5\nprecision = [0.1, 0.02]\nsamplers = ["user.py:draw", {sampler = "glauber", draws = 100}]'
    grid = grid_in(tmp_path, text)
    (tmp_path / "ensembles.csv").touch()
    plans = sweep(grid, tmp_path, dry_run=True).plans
    rough, fine, fixed = (row.found for row in sweep(grid, tmp_path).rows)
    assert [plan.error for plan in plans] == [found.planned_error for found in (rough, fine, fixed)]
    assert (rough.draws < fine.draws, fine.estimate_error < 0.03, fixed.draws) == (True, True, 100)
    assert not (tmp_path / "ensembles.csv").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("blow", ["SIGKILL", pytest.param("SIGINT", marks=pytest.mark.costly)])
def test_a_sweep_stopped_midway_goes_on_to_the_same_result_on_two_processes(blow, undisturbed, tmp_path, in_process):
    (tmp_path / "hold").touch()
    command = [sys.executable, "-m", "pspin", "sweep", grid_in(tmp_path), "--out", tmp_path / "out", "--jobs", "2"]
    with subprocess.Popen(
        command, cwd=ROOT, stderr=subprocess.DEVNULL, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        held = until(
            lambda: len(found := [psutil.Process(int(pid)) for pid, n, _ in calls(tmp_path) if n == "5"]) == 2 and found
        )
        process.send_signal(getattr(signal, blow))
    until(lambda: all(not each.is_running() or each.status() == "zombie" for each in held))
    before = saved(tmp_path / "out")
    assert len(before) - 1 <= len(table(tmp_path / "out")) <= len(before)
    (tmp_path / "hold").unlink()
    report = sweep(tmp_path / "grid.toml", tmp_path / "out", jobs=2)
    assert 0 < report.reused == len(before) < CELLS
    assert before.items() <= saved(tmp_path / "out").items()
    assert [n for _, n, _ in calls(tmp_path)].count("4") == 4
    assert table(tmp_path / "out") == table(undisturbed)


def test_a_dask_cluster_is_waited_for_needs_no_files_and_may_lose_a_worker(undisturbed, tmp_path, no_pictures):
    (tmp_path / "hold").touch()
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "threads_per_worker": 1,
        "local_directory": str(tmp_path),
    }
    with LocalCluster(n_workers=0, **options) as cluster, ThreadPoolExecutor(1) as background:
        running = background.submit(sweep, grid_in(tmp_path), tmp_path / "out", scheduler=cluster.scheduler_address)
        try:
            until(lambda: len(cluster.scheduler.tasks) == CELLS)
            (tmp_path / "user.py").unlink()
            cluster.scale(2)
            victim = until(lambda: [int(pid) for pid, n, _ in calls(tmp_path) if n == "5"])[0]
            before = saved(tmp_path / "out")
            psutil.Process(victim).kill()
        finally:
            (tmp_path / "hold").unlink()
        assert running.result(120).computed == CELLS
    assert before.items() <= saved(tmp_path / "out").items()
    assert table(tmp_path / "out") == table(undisturbed)


def test_a_cell_that_raises_or_dies_is_an_error_and_is_tried_again(tmp_path, no_pictures, request):
    grid = grid_in(tmp_path, 'n = [5, 4]\nsamplers = ["user.py:die", "user.py:fail", "glauber"]\ndraws = 50')
    outcome = pspin("sweep", grid, "--jobs 1 --json --out", tmp_path / "out")
    assert (outcome.code, outcome.json["computed"], outcome.json["errors"]) == (1, 3, 3)
    assert table(tmp_path / "out")[0]["error"] == "its worker died, by EXIT(9)"
    assert "raised ValueError at user.py" in table(tmp_path / "out")[1]["error"]
    (tmp_path / "mended").touch()
    request.getfixturevalue("in_process")
    again = sweep(grid, tmp_path / "out", jobs=1)
    assert (again.reused, again.computed, again.errors) == (3, 1, 2)


def test_a_full_disk_stops_the_sweep_and_loses_nothing(undisturbed, tmp_path, in_process):
    grid, fsync, allowed = grid_in(tmp_path), os.fsync, iter(range(5))

    def filling(descriptor):
        if next(allowed, None) is None:
            raise OSError(28, "No space left on device")
        fsync(descriptor)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        outcome = pspin("sweep", grid, "--out", tmp_path / "out")
    assert (outcome.code, outcome.out, "No space left" in outcome.err.splitlines()[-1]) == (2, "", True)
    assert len(list((tmp_path / "out" / "cells").iterdir())) == sweep(grid, tmp_path / "out").reused == 3
    assert table(tmp_path / "out") == table(undisturbed)


def test_cells_are_reused_until_they_or_the_code_change(tmp_path, in_process, monkeypatch):
    def counts(text):
        report = sweep(grid_in(tmp_path, 'samplers = "glauber"\ndraws = 50\n' + text), tmp_path / "out")
        return report.reused, report.computed

    assert counts("n = [4, 5]\nscale = [1, 2]") == (0, 4)
    assert counts("scale = [2.0, 1.0]\nn = [6, 5, 4]") == (4, 2)
    assert counts("n = 4\nbetas = [{3 = 0.2, 2 = 0.4}]") == (1, 0)
    next(iter(saved(tmp_path / "out"))).write_text("{")
    assert counts("scale = [1, 2]\nn = [4, 5, 6]") == (5, 1)
    for module in (run, worker):
        monkeypatch.setattr(module, "code_version", lambda: "other")
    assert counts("n = 4") == (0, 1)


def test_an_instance_file_is_an_axis_known_by_its_content_and_its_name_stays_text(tmp_path, in_process):
    grid = grid_in(
        tmp_path,
        'instances = [{file = "=a.txt", convention = "energy"}]\nscale = [1, 2]\nsamplers = "glauber"\ndraws = 50',
    )
    for coupling, computed in ((0.5, 2), (0.5, 0), (0.7, 2)):
        (tmp_path / "=a.txt").write_text(f"0 1 {coupling}\n")
        assert sweep(grid, tmp_path / "out").computed == computed
    assert [row["instance"] for row in table(tmp_path / "out")] == ["'=a.txt"] * 2


def test_large_cells_get_bounds_estimates_and_proofs(tmp_path, in_process):
    text = 'n = 40\nsk_beta = 0.2\nsamplers = [{sampler = "glauber", tune = true}, "asl"]\n'
    text += "horizon = 0.1\nepsilon = 0.1\ndraws = 1500"
    proved, cut_short = (row.found for row in sweep(grid_in(tmp_path, text), tmp_path / "out").rows)
    assert (proved.verdict, proved.basis, cut_short.verdict) == ("pass", "certificate", "fail")
    assert 0.1 < cut_short.lower < cut_short.estimate < cut_short.upper


def test_small_cells_of_localization_have_the_error_of_tap(tmp_path, in_process):
    text = 'n = 5\nsk_beta = [0.1, 0.6]\nsamplers = ["asl"]\ndraws = 100'
    hot, cooler = (row.found for row in sweep(grid_in(tmp_path, text), tmp_path / "out").rows)
    assert 0 < 10 * hot.tap_rms_error < cooler.tap_rms_error


def test_a_tighter_limit_on_work_costs_rounds(tmp_path, in_process):
    text = 'n = 5\nsamplers = ["product-block"]\nepsilon = 1e-3\ndraws = 500\ntune = true\nmax_work = [4, inf]'
    limited, free = sweep(grid_in(tmp_path, text), tmp_path / "out").rows
    assert limited.axes["max_work"] == 4
    assert limited.found.work < free.found.work
    assert limited.found.rounds > free.found.rounds


@pytest.mark.parametrize(
    ("text", "orders"),
    [
        ('order = ["random", "sweep"]', {(None, "random"), (None, "sweep")}),
        ('degree = 3\norder = [2, 3]\n[set]\norder = "sweep"', {(2, "sweep"), (3, "sweep")}),
        ("degree = 3\norder = 3", {(3, None)}),
    ],
)
def test_a_graphs_order_and_the_order_of_the_updates_are_told_apart(text, orders, tmp_path, in_process):
    grid = grid_in(tmp_path, f'n = 6\nsamplers = "glauber"\ndraws = 100\n{text}')
    assert {(row.axes.get("order"), row.axes.get("set_order")) for row in sweep(grid, tmp_path / "out").rows} == orders


def test_lattices_and_graphs_are_axes(tmp_path, in_process):
    text = 'lattice = ["3x3", "6x6"]\nn = 30\ndegree = 3\norder = [2, 3]\n'
    text += 'inverse_temperature = 0.2\nsamplers = "glauber"\ndraws = 100'
    assert sweep(grid_in(tmp_path, text), tmp_path / "out").computed == 4
    rows = table(tmp_path / "out")
    assert {(row["n"], row["lattice"], row["order"]) for row in rows} == {
        ("9", "3x3", ""),
        ("36", "6x6", ""),
        ("30", "", "2"),
        ("30", "", "3"),
    }
    assert {row["truth"] for row in rows} == {"enumeration", "variable elimination"}
    assert sweep(grid_in(tmp_path, text.replace("0.2", "0.1\nscale = 2")), tmp_path / "out").reused == 4


@pytest.mark.parametrize(
    ("function", "keys", "column"),
    [
        (
            "lambda m, draws, rng: k.exact_chains(m, 4, draws // 4, 4, rng).reshape(-1, m.n)",
            "chains = 4\nburn_in = [0, 10]",
            "effective_sample_size",
        ),
        ("lambda m, draws, rng: dict(zip(['draws', 'log_prob'], k.importance(m, m, draws, rng)))", "", "kl"),
        (
            "lambda m, draws, rng: dict(zip(['draws', 'log_prob', 'log_weights'], k.importance(m, scaled(m, "
            "0.7), draws, rng)))",
            "",
            "rests_on",
        ),
        ("k.sweep", "kernel = true", "steps_needed"),
    ],
)
def test_every_kind_of_output_is_judged_in_a_sweep(function, keys, column, tmp_path, in_process):
    # An import of `tests` would have all its files read, as the function's own.
    (tmp_path / "mine.py").write_text(
        f"import sys\nfrom pspin.sampler.build import scaled\nk = sys.modules['{kernels.__name__}']\nf = {function}"
    )
    sweep(grid_in(tmp_path, f'n = 5\nsk_beta = 0.8\nsamplers = "mine.py:f"\ndraws = 4000\n{keys}'), tmp_path / "out")
    assert {(row["verdict"], bool(row[column])) for row in table(tmp_path / "out")} == {("consistent", True)}


def test_cells_that_cannot_run_are_named_first_and_the_rest_are_done(tmp_path, in_process):
    grid = grid_in(tmp_path, 'n = [2000, 5]\nbetas = [{4 = 0.1}]\nsamplers = ["glauber", "rgd"]\ndraws = 50')
    planned = pspin("sweep --dry-run --json", grid, "--out", tmp_path / "out")
    assert (planned.code, planned.json["peak_memory_bytes"] < 10**9, planned.json["seconds"] > 0) == (1, True, True)
    assert [each["cell"] for each in planned.json["too_large"]] == ["n=2000, sampler=glauber", "n=2000, sampler=rgd"]
    assert [each["cell"] for each in planned.json["refused"]] == ["n=5, sampler=rgd"]

    ran = pspin("sweep", grid, "--out", tmp_path / "out")
    assert ran.err.startswith("pspin: cannot run n=2000, sampler=glauber: not enough memory")
    assert "4 of 4: n=5, sampler=glauber: " in ran.err
    assert (ran.code, [row["verdict"] == "error" for row in table(tmp_path / "out")]) == (1, [True, True, False, True])


def test_cheap_instances_come_first_and_a_worker_keeps_to_one(tmp_path):
    grid = grid_in(tmp_path, 'n = [200, 8, 40]\nsk_beta = 0.2\nsamplers = ["picard-asl", "glauber"]\ndraws = 500')
    cells = {cell.key(""): cell for cell in read_cells(grid)}
    groups = plan.plan_of(cells, 2, False).groups
    assert [[cells[key].model.n for key in keys] for keys in groups] == [[8, 8], [40, 40], [200, 200]]
    assert [cells[keys[0]].sampler.name for keys in groups] == ["glauber"] * 3

    taken = []

    def submit(slot, n):
        taken.append((slot, n))
        future = Future()
        future.set_result(None)
        return future

    ended = engines.as_they_end([{key: cells[key].model.n for key in keys} for keys in groups], 2, submit)
    assert sorted(key for key, _ in ended) == sorted(cells)
    assert taken == [(0, 8), (1, 40), (0, 8), (1, 40), (0, 200), (1, 200)]


def test_samplers_share_an_instances_reference_and_no_result_depends_on_who_came_first(tmp_path, monkeypatch):
    made = []
    monkeypatch.setattr(worker, "Truth", lambda *a, **k: made.append(Truth(*a, **k)) or made[-1])
    text = 'n = 34\nsk_beta = 0.6\nfield = 0.1\nsamplers = ["picard-glauber", "glauber"]\ndraws = 200'
    first, second = read_cells(grid_in(tmp_path, text))
    _, after_the_first = (worker.run_cell(cell, worker.code_version()) for cell in (first, second))
    vars(worker._last).clear()
    alone = worker.run_cell(second, worker.code_version())
    assert (len(made), alone.found.error, alone.result_json) == (2, None, after_the_first.result_json)


def test_a_worker_with_other_code_refuses_the_cell(tmp_path):
    assert "another version" in worker.run_cell(read_cells(grid_in(tmp_path))[0], "other").found.error


@pytest.mark.parametrize(("name", "cells"), [("small", 64), ("sk", 190), ("three-spin", 88), ("plane", 88)])
def test_a_dry_run_counts_the_examples_cells_and_writes_nothing(name, cells, tmp_path):
    found = pspin("sweep --dry-run --json", ROOT / "reports" / f"{name}.toml", "--out", tmp_path / "out").json
    assert (found["cells"], found["computed"]) == (cells, 0)
    assert found["peak_memory_bytes"] > 10**8
    assert found["alpha"] <= 0.001
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("disorder_seed = [1]", "unknown key 'disorder_seed'; the nearest is 'disorder_seeds'"),
        ("[set]\nhorizn = 3", "the nearest is 'horizon'"),
        ('samplers = ["ising"]', "the nearest is 'ising-block'"),
        ('samplers = ["user.py"]', "FILE.py:FUNCTION"),
        ("epsilon = {w = 0.2}", "should be 'tv' or 'w2'"),
        ("n = [8, -1]", "n should be greater"),
        ("n = []", "empty list"),
        ("betas = [0.2]", "table from order to beta"),
        ("steps = [5, 0]", "steps must be"),
        ("scale = nan", "scale should be a finite"),
        ('instances = ["none.txt"]', "cannot read"),
        ("periodic = true", "needs lattice"),
        ('lattice = "4by4"', "16x16"),
        ("n = 5\ndegree = 3", "multiple of the order"),
        ("draws = 10\nprecision = 0.1", "draws or a precision, not both"),
        ("precision = 1.5", "precision for ising-block"),
        ("tune = 1", "tune should be a valid boolean"),
        ("max_work = 3", "needs tune = true"),
        ("tune = true\nmax_work = 0.5", "max_work should be greater"),
        ('samplers = {sampler = "glauber", timeout = 3}', "timeout needs program"),
        ('samplers = {sampler = "glauber", chains = 3}', "for a sampler given as FILE.py:FUNCTION"),
        ('samplers = {name = "mine"}', "needs a sampler or a program"),
        ("samplers = 3", "such as {name = 'mine'"),
        ("steps = 3\n[set]\nsteps = 4", "none of them given outside"),
        ("[set]\ndraws = 4", "above the [set] table"),
        ("[[grid]]\nseed = 4", "above the first [[grid]]"),
        (f"n = {list(range(1, 1002))}\nsk_beta = {list(range(1000))}", "the limit is 1,000,000"),
        ("n = [", "not valid TOML"),
        ("n = 100000", "not enough memory"),
    ],
)
def test_a_mistake_in_the_file_is_refused_before_any_work(text, cause, tmp_path):
    assert_refused(pspin("sweep", grid_in(tmp_path, text), "--out", tmp_path / "out"), cause)
    assert not (tmp_path / "out").exists()


@pytest.mark.costly
def test_a_sweep_from_python_beside_the_users_own_sampler_py(tmp_path):
    (tmp_path / "sampler.py").write_text(
        "def draw(model, draws, rng):\n    return rng.choice([-1, 1], (draws, model.n))"
    )
    (tmp_path / "grid.toml").write_text('n = 4\nsamplers = ["glauber", "sampler.py:draw"]\ndraws = 50')
    (tmp_path / "main.py").write_text("import pspin\nprint(pspin.sweep('grid.toml', 'out', jobs=1).errors)")
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    assert subprocess.check_output([sys.executable, "main.py"], cwd=tmp_path, env=environment).strip() == b"0"


def test_the_default_jobs_are_the_cores_whatever_the_threads(tmp_path, monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 3)
    monkeypatch.setattr(plan, "available_memory", lambda: 2**40)
    one, default = (sweep(grid_in(tmp_path), tmp_path / "out", jobs=jobs, dry_run=True) for jobs in (1, None))
    assert default.peak_memory_bytes == 3 * one.peak_memory_bytes


POOLED = """
import multiprocessing

def sign(value):
    return 1 if value > 0 else -1

def draw(model, draws, rng):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return [pool.map_async(sign, row).get(30) for row in rng.normal(size=(draws, model.n))]
"""


@pytest.mark.costly
def test_a_function_may_use_multiprocessing_on_both_engines_and_a_lost_scheduler_is_named(tmp_path, no_pictures):
    (tmp_path / "pooled.py").write_text(POOLED)
    (grid := tmp_path / "pooled.toml").write_text('n = 4\nsamplers = ["pooled.py:draw"]\ndraws = 20')
    assert sweep(grid, tmp_path / "local").errors == 0
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster, ThreadPoolExecutor(1) as background:
        assert sweep(grid, tmp_path / "far", scheduler=cluster.scheduler_address).errors == 0
        cluster.scale(0)
        until(lambda: not cluster.scheduler.workers)
        with dask.config.set({"distributed.comm.timeouts.connect": "1s"}), pytest.MonkeyPatch.context() as patch:
            patch.setattr(engines, "CONNECT_SECONDS", 2)
            running = background.submit(sweep, grid_in(tmp_path), tmp_path / "out", scheduler=cluster.scheduler_address)
            until(lambda: len(cluster.scheduler.tasks) == CELLS)
            cluster.close()
            with pytest.raises(InputError, match="lost the Dask scheduler at tcp:"):
                running.result(60)
    assert not saved(tmp_path / "out")


@pytest.mark.parametrize("step", ["submit", "__exit__"])
def test_a_scheduler_lost_at_any_step_gets_one_message_and_no_traceback(step, tmp_path, monkeypatch, caplog):
    log = logging.getLogger("distributed.client")

    def lost(*_, **__):
        log.error("cannot reconnect", exc_info=OSError())
        raise RuntimeError("Client is closed")

    client = MagicMock()
    client.submit.return_value.add_done_callback = lambda ended: ended(MagicMock(status="error"))
    getattr(client, step).side_effect = lost
    monkeypatch.setattr("distributed.Client", lambda *_, **__: client)
    monkeypatch.setattr(log, "handlers", [caplog.handler])
    with pytest.raises(InputError, match="lost the Dask scheduler"):
        sweep(grid_in(tmp_path, "n = 4"), tmp_path / "out", scheduler="tcp://127.0.0.1:8786")
    assert "cannot reconnect" not in caplog.text


GROWING = """
import os, time, types, sys

def draw(model, draws, rng):
    kept = sys.modules.setdefault("kept", types.ModuleType("kept"))
    kept.calls = getattr(kept, "calls", 0) + 1
    if kept.calls == 2:
        kept.memory = b"1" * 4 * 10**8
        time.sleep(1)  # loky looks at a worker's memory at most once a second
    raise ValueError(os.getpid())
"""


@pytest.mark.costly
def test_a_worker_that_grows_is_not_restarted_as_if_it_leaked(tmp_path, no_pictures):
    (tmp_path / "growing.py").write_text(GROWING)
    grid = grid_in(tmp_path, 'n = [3, 4, 5]\nsamplers = "growing.py:draw"\ndraws = 20')
    (error,) = {row.found.error for row in sweep(grid, tmp_path / "out", jobs=1).rows}
    assert "raised ValueError" in error
