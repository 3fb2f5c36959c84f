"""A first run says that it is compiling, and a second process compiles ahead of it."""

import logging
import subprocess
import sys

import numba
import pytest

from pspin.sampler.runtime.code_cache import awaits_storing, cached_loop
from pspin.validation.cli import working
from tests.support import ROOT

# It prints the loops that `compile_ahead` runs with types that a check does not use.
UNUSED = """
import gc
from numba.core.dispatcher import Dispatcher
from pspin.validation import check
from pspin.validation.cli.ahead import compile_ahead

def in_use():
    loops = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    outermost = [loop for loop in loops if loop.targetoptions.get("nogil")]
    return {(loop.__name__, str(types)) for loop in outermost for types in loop.signatures}

check(draws=700, details=False)
before = in_use()
compile_ahead()
print(len(before), *sorted(name for name, _ in in_use() - before))
"""


def compile_a_loop(module):
    def loop():
        return 1

    loop.__module__ = module
    assert numba.njit(loop)() == 1


@pytest.fixture
def started(monkeypatch, caplog):
    """The processes that were started. Each would wait for a minute."""
    processes = []
    start = subprocess.Popen

    def waiting(_, **options):
        processes.append(start([sys.executable, "-c", "import time; time.sleep(60)"], **options))
        return processes[-1]

    monkeypatch.setattr(working.subprocess, "Popen", waiting)
    monkeypatch.setattr(working, "NOTICE_SECONDS", 0)
    monkeypatch.setattr(working, "thread_count", lambda: 2)
    monkeypatch.setattr(working, "awaits_storing", lambda _: True)
    caplog.set_level(logging.INFO, "pspin")
    return processes


def test_it_is_said_once_and_the_second_process_ends_with_the_run(started, caplog):
    with working.compiling_ahead(True), working.working():
        compile_a_loop("pspin.sampler.block")
        compile_a_loop("pspin.oracle.cube")
        (process,) = started
        assert process.poll() is None
    assert process.poll() is not None
    assert caplog.messages == [working.NOTICE]


def test_with_the_loops_on_disk_there_is_no_second_process(started, monkeypatch):
    monkeypatch.setattr(working, "awaits_storing", lambda _: False)
    with working.compiling_ahead(True):
        assert started == []


def test_a_loop_awaits_storing_until_its_first_call(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def loop():
        return 1

    cached = cached_loop(loop, ("sampler",))
    assert awaits_storing(cached)
    assert cached() == 1
    assert not awaits_storing(cached)
    assert not awaits_storing(numba.njit(loop))  # it has no folder


def test_a_users_own_loops_are_not_announced(started, caplog):
    with working.compiling_ahead(False), working.working():
        compile_a_loop("tests.support")
    assert (started, caplog.messages) == ([], [])


def test_one_core_gets_no_second_process(started, caplog, monkeypatch):
    monkeypatch.setattr(working, "thread_count", lambda: 1)
    with working.compiling_ahead(True), working.working():
        compile_a_loop("pspin.sampler.block")
    assert (started, caplog.messages) == ([], [working.NOTICE])


@pytest.mark.costly
def test_what_is_compiled_ahead_is_what_a_check_needs():
    done = subprocess.run([sys.executable, "-c", UNUSED], cwd=ROOT, capture_output=True, text=True, check=True)
    count, *unused = done.stdout.split()
    assert int(count) > 10
    assert unused == []
