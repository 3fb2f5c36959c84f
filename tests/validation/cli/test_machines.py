"""Pipes, read-only installs, odd encodings, other people's settings, and the workflow's history."""

import io
import os
import shutil
import stat
import subprocess
import sys
import threading
from contextlib import redirect_stdout
from importlib.metadata import metadata, version

import matplotlib
import numpy as np
import pytest

from pspin.sampler.runtime import limits
from pspin.validation import load_instance
from pspin.validation.cli import main
from tests.support import DATA, ROOT, pspin

CHECK = "check --n 4 --sampler glauber --draws 3000 --epsilon 0.1"
posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell and its special files")


def python(code, folder, **environment):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])} | environment
    return subprocess.run([sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True)


@posix
@pytest.mark.parametrize(
    ("output", "code"),
    [
        pytest.param("| true", 0, marks=pytest.mark.costly),
        ("--json 2>&1 | true", 0),
        pytest.param(">&-", 0, marks=pytest.mark.costly),
        (">/dev/full", 2),
        pytest.param("--report '{}' >/dev/full", 2, marks=pytest.mark.costly),
    ],
)
def test_lost_output_is_never_a_fail_and_the_report_is_kept(output, code, tmp_path):
    if "full" in output and not os.path.exists("/dev/full"):
        pytest.skip("no /dev/full")
    words = CHECK if "report" in output else "exact --n 4"
    command = f"set -o pipefail; '{sys.executable}' -m pspin {words} {output.format(tmp_path)}"
    done = subprocess.run(["bash", "-c", command], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (code, False)
    assert (tmp_path / "index.html").exists() == ("report" in output)


@pytest.mark.parametrize("stop", [SystemExit(0), SystemExit(1), EOFError(), BrokenPipeError(32, "pipe")])
def test_nothing_but_a_verdict_exits_1(stop, monkeypatch):
    def fails(*_):
        raise stop

    monkeypatch.setattr("pspin.validation.commands.exact.as_instance", fails)
    assert pspin("exact --n 4").code == 4


@pytest.mark.costly
def test_with_no_folder_for_numbas_cache_it_still_runs(tmp_path):
    code = (
        "import tempfile\n"
        "def refuse(*_, **__): raise PermissionError(13, 'read-only')\n"
        "tempfile.TemporaryFile = refuse  # how Numba tries a folder\n"
        "from pspin.validation.cli import main; main(['exact', '--n', '4'])"
    )
    assert python(code, tmp_path).returncode == 0


def test_the_objects_of_a_users_sampler_are_finalized_at_exit(tmp_path):
    (tmp_path / "mine.py").write_text(
        "class Log:\n"
        "    def __del__(self):\n"
        "        self.file.write('kept'), self.file.flush()\n"
        "log = Log()\n"
        "log.itself, log.file = log, __import__('sys').stderr\n"
        "def draw(model, draws, rng):\n"
        "    return rng.choice([-1, 1], (draws, model.n))\n"
    )
    done = python(
        "from pspin.validation.cli import main; main('audit --n 4 mine.py:draw --draws 50'.split())", tmp_path
    )
    assert done.stderr.endswith(b"kept")


def test_a_name_that_the_stream_cannot_encode_is_spelled_out(tmp_path):
    path = tmp_path / "\u6a21\u578b.txt"
    path.write_text("# convention=energy\n0 1 0.5\n")
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    with redirect_stdout(stream), pytest.raises(SystemExit, match="0"):
        main(["exact", "--instance", str(path)])
    assert rb"\u6a21\u578b.txt" in stream.buffer.getvalue()


def test_a_users_matplotlib_settings_change_no_figure(tmp_path):
    stored = DATA / "stored" / "report-claims-1.json"
    pspin("report", stored, "--out", tmp_path / "plain")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        assert pspin("report", stored, "--out", tmp_path / "own").code == 0
    assert (tmp_path / "own/index.html").read_bytes() == (tmp_path / "plain/index.html").read_bytes()


def test_transport_loads_no_other_array_library(tmp_path):
    (tmp_path / "torch.py").write_text("raise SystemExit(9)")
    code = "import os, pspin; pspin.wasserstein([1, 0], [0, 1]); assert not [k for k in os.environ if 'POT_' in k]"
    assert python(code, tmp_path).returncode == 0


@posix
def test_a_link_a_pipe_and_a_files_mode_outlive_a_write(tmp_path):
    real, link, pipe, read = tmp_path / "real.txt", tmp_path / "link.txt", tmp_path / "pipe.npy", []
    real.touch(0o600)
    link.symlink_to(real)
    assert pspin("save --n 5 --out", link).code == 0
    assert (link.is_symlink(), load_instance(real).model.n, stat.S_IMODE(real.stat().st_mode)) == (True, 5, 0o600)
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: read.append(pipe.read_bytes()), daemon=True)
    reader.start()
    assert pspin("exact --n 5 --draws 7 --out", pipe).code == 0
    reader.join(60)
    real.write_bytes(read[0])
    assert (pipe.is_fifo(), np.load(real).shape) == (True, (7, 5))


@pytest.mark.parametrize(
    ("own", "folder", "limit", "held"),
    [
        ("0::/slurm/job/step", "slurm/job", "memory.max", "anon"),
        ("4:cpu,memory:/slurm/job/step", "memory/slurm/job", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_a_limit_on_a_group_above_our_own_counts(own, folder, limit, held, tmp_path, monkeypatch):
    (tmp_path / folder / "step").mkdir(parents=True)
    for name, text in {
        "own": own,
        f"{folder}/{limit}": "5000",
        f"{folder}/memory.stat": f"file 900\n{held} 2000",
        f"{folder}/step/{limit}": "max",
    }.items():
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(limits, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "GROUPS_ROOT", tmp_path)
    assert limits.available_memory() == 3000


def test_it_knows_its_version_and_has_classifiers():
    assert (pspin("--version").code, pspin("--version").out) == (0, f"pspin {version('pspin')}\n")
    assert "Typing :: Typed" in metadata("pspin").get_all("Classifier")


@posix
@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_workflows_history_keeps_the_runs_of_overlapping_jobs(tmp_path):
    script = f"""
        set -e; git init -q --bare origin
        for job in a b c; do
            git clone -q origin $job; mkdir -p $job/reports/history
            git -C $job -c user.name=test -c user.email= commit -q --allow-empty -m $job
            (cd $job; bash '{ROOT}/.ci/history' restore)
        done
        for job in a b; do (cd $job; touch reports/history/$job.json; bash '{ROOT}/.ci/history' save); done
        cd c; bash '{ROOT}/.ci/history' restore
    """
    subprocess.run(["bash", "-c", script], cwd=tmp_path, check=True, capture_output=True)
    assert sorted(path.name for path in (tmp_path / "c/reports/history").iterdir()) == ["a.json", "b.json"]
