"""A user's program: how it is run, how it is refused, and that nothing of it is left running."""

import os
import shlex
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from pspin.sampler import model_from_terms, sk_model
from pspin.sampler.runtime.limits import InputError
from pspin.validation import Program, audit, check, load_instance
from pspin.validation.formats.draws.rows import Wanted
from pspin.validation.formats.programs import ProgramSampler
from tests.support import ROOT, assert_refused, pspin, same_model, until

FREE = model_from_terms(4, {})
COINS = """
import random, sys
count, seed = map(int, sys.argv[1:3])
random.seed(seed)
rows = [[random.choice("01") for _ in range(4)] for _ in range(count)]
"""
PRINTED = COINS + "print('\\n'.join(map(' '.join, rows)))"
LEAVES_A_CHILD = """
import os, subprocess
child = subprocess.Popen(["sleep", "600"], start_new_session=True)
open("made", "w").write(str(child.pid))
os.rename("made", "pid")
"""

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses sh and signals")


def python(code, arguments="{draws} {seed}"):
    return f"{shlex.quote(sys.executable)} -I -S -c {shlex.quote(code)} {arguments}"


def run(command, model=FREE, **settings):
    sampler = ProgramSampler(Program(command, "mine", **settings), Wanted(model.n))
    return sampler.run(model, 50, np.random.default_rng(0))


def is_gone(pid_file):
    deadline = time.monotonic() + 20
    while time.monotonic() < deadline:
        try:
            if psutil.Process(int(pid_file.read_text())).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


@pytest.mark.parametrize(
    ("ending", "arguments"),
    [
        ("print('\\n'.join(map(''.join, rows)))", ""),
        ("print('log'); open(sys.argv[3], 'w').write(str([list(map(int, row)) for row in rows]))", "{out}"),
        ("open(sys.argv[3][6:] + '.csv', 'w').write('\\n'.join(map(','.join, rows)))", "--out={out}"),
    ],
)
def test_draws_come_on_standard_output_or_in_the_file_in_any_format(ending, arguments):
    found = run(python(COINS + ending, "{draws} {seed} " + arguments))
    assert np.array_equal(found.spins, run(python(PRINTED)).spins)


def test_the_instance_is_the_model_and_no_shell_reads_the_command(tmp_path):
    model = sk_model(4, 0.5, 0.1)
    keep = "import shutil; shutil.copy(sys.argv[3], sys.argv[4])"
    run(python(f"{PRINTED}\n{keep}", "{draws} {seed} {instance} '$HOME; a b'"), model, folder=tmp_path)
    assert same_model(load_instance(tmp_path / "$HOME; a b").model, model)


@pytest.mark.parametrize(
    ("command", "causes"),
    [
        ("./no-such-sampler {draws}", ["cannot be started", "no such file"]),
        ("'unclosed", ["cannot split"]),
        (
            python("import sys; print('a\\n' * 999 + 'no memory', file=sys.stderr); sys.exit(3)"),
            ["code 3", "no memory"],
        ),
        (python("import os; os.kill(os.getpid(), 11)"), ["killed by signal 11"]),
        (python("print('1 1 -1 1')"), ["wrote 1 draws, not the 20,000"]),
        (python("print('hello, world')"), ["not draws"]),
        (python("pass", "{draws} > {out}"), ["wrote no file", "No shell is used"]),
        (python("pass"), ["wrote nothing on its standard output"]),
    ],
)
@pytest.mark.parametrize("name", ["audit", "check", "compare"])
def test_a_program_that_goes_wrong_exits_2_with_its_cause(name, command, causes):
    assert_refused(pspin(name, "--n 4 --program", [command]), *causes)


@pytest.mark.parametrize("ending", ["wait", "exit 1"])
def test_a_program_that_hangs_is_stopped_and_its_children_end_with_it(ending, tmp_path):
    with pytest.raises(InputError, match="timeout of 1 seconds" if ending == "wait" else "exit code 1"):
        run(f"sh -c 'sleep 600 & echo $! > pid; {ending}'", folder=tmp_path, timeout=1)
    assert is_gone(tmp_path / "pid")


def test_a_child_that_leaves_the_session_ends_with_its_program(tmp_path):
    with pytest.raises(InputError, match="wrote nothing"):
        run(python(LEAVES_A_CHILD, "{seed}"), folder=tmp_path)
    assert is_gone(tmp_path / "pid")


def test_a_programs_children_and_its_folder_end_with_pspin_whatever_the_signal(tmp_path):
    """One process imports pspin, and a fork of it takes each signal."""
    code = """
import multiprocessing, os, pathlib, signal, sys, time
from pspin.sampler import model_from_terms
from pspin.validation import Program, audit

for blow in (signal.SIGTERM, signal.SIGHUP, signal.SIGKILL):
    os.mkdir(blow.name)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    arguments = (model_from_terms(2, {}), Program(sys.argv[1], folder=pathlib.Path(blow.name)))
    ours = multiprocessing.get_context("fork").Process(target=audit, args=arguments)
    ours.start()
    while ours.is_alive() and not os.path.exists(f"{blow.name}/pid"):
        time.sleep(0.02)
    os.kill(ours.pid, blow)
"""
    program = python(LEAVES_A_CHILD + "import time; time.sleep(600)", "{out}")
    environment = os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code, program], cwd=tmp_path, env=environment, check=True)
    assert [is_gone(pid_file) for pid_file in tmp_path.glob("SIG*/pid")] == [True] * 3
    assert until(lambda: not list(tmp_path.glob("pspin-*")))


def test_a_program_that_takes_no_count_is_run_once_and_all_its_draws_are_judged():
    program = Program(python(PRINTED, "3000 {seed}"))
    (result,) = audit(FREE, program, epsilon=0.2).results
    assert (result.verdict, result.draws) == ("pass", 3000)
    with pytest.raises(InputError, match="3,000 draws, not the 4,000"):
        audit(FREE, program, draws=4000)


def test_check_judges_a_program_beside_our_samplers():
    report = check(sk_model(4, 1.5), ["glauber", Program(python(PRINTED), "coins")], epsilon=0.05, draws=3000)
    assert {result.sampler: result.verdict for result in report.results} == {"glauber": "pass", "coins": "fail"}


def test_an_audits_command_repeats_it():
    first = pspin("audit --json --n 4 --draws 500 --timeout 30 --program", [python(PRINTED)]).json
    again = pspin(shlex.split(first["command"])[1:], "--json").json
    assert (again["results"], "--timeout 30" in first["command"]) == (first["results"], True)
