"""Today's code beside the releases, which are taken from git. The two take turns, in processes of their own."""

import io
import json
import os
import subprocess
import sys
import tarfile
import time

import numpy as np
import pytest

from pspin import draw_exactly, save_model
from pspin.sampler import random_model, sk_model
from pspin.sampler.build import scaled
from pspin.validation import sample
from tests.support import MIXTURE, ROOT, rbm

RELEASE = "ab97043"
SECOND_RELEASE = "44b7773"
THIRD_RELEASE = "f709332"
ORDER_FOUR = "--n {} --beta 2=0.2 --beta 3=0.1 --beta 4=0.05 --field 0.1"
TIMER = """
import sys, time
exec(f"from {sys.argv[1]} import *")
for line in sys.stdin:
    started = time.perf_counter()
    exec(line)
    print(time.perf_counter() - started, flush=True)
"""


def beside(commit, tmp_path_factory):
    done = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if done.returncode:
        pytest.skip(f"this clone does not hold {commit}")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder := tmp_path_factory.mktemp("released"), filter="data")
    return ROOT, folder


@pytest.fixture(scope="module")
def trees(tmp_path_factory):
    return beside(RELEASE, tmp_path_factory)


@pytest.fixture(scope="module")
def third_trees(tmp_path_factory):
    return beside(THIRD_RELEASE, tmp_path_factory)


def inside(tree, threads):
    """A release is run from its folder. Today's code is run as it is installed."""
    return {"cwd": tree, "env": os.environ | {"OMP_NUM_THREADS": str(threads)}, "text": True}


def best_times(trees, set_ups, statement, turns=9):
    """And that of the first call, which may compile."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        subprocess.Popen([sys.executable, "-c", TIMER, "pspin.sampler"], **pipes, **inside(trees[0], 1)) as ours,
        subprocess.Popen([sys.executable, "-c", TIMER, "sampler"], **pipes, **inside(trees[1], 1)) as theirs,
    ):

        def timed(process, line):
            print(line, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        first = [
            timed(process, f"{set_up}; {statement}") for process, set_up in zip((ours, theirs), set_ups, strict=True)
        ]
        return np.min([[timed(ours, statement), timed(theirs, statement)] for _ in range(turns)], axis=0), first


def answer(tree, words, threads):
    """A command's record, with the plan that it `said`."""
    module = "pspin" if tree == ROOT else "validation"
    done = subprocess.run(
        [sys.executable, "-m", module, *words.split(), "--json"], capture_output=True, **inside(tree, threads)
    )
    assert done.stdout, done.stderr
    return json.loads(done.stdout) | {"said": done.stderr.partition("\n")[0]}


def command(tree, words, threads):
    started = time.perf_counter()
    results = answer(tree, words, threads)["results"]
    return time.perf_counter() - started, results


def commands(trees, words, warm_up, threads):
    """Ours runs before and after theirs, and its mean counts, so a drift in the machine's speed cancels."""
    for tree in trees:
        command(tree, warm_up, threads)
    (before, ours), (theirs_took, theirs), (after, _) = (command(trees[k], words, threads) for k in (0, 1, 0))
    assert [result["verdict"] for result in ours] == [result["verdict"] for result in theirs]
    return ((before + after) / 2, theirs_took), ours, theirs


@pytest.mark.parametrize("n", [8, 12])
@pytest.mark.parametrize(("name", "epsilon", "target"), [("picard-asl", 0.2, 4), ("ising-block", 0.05, 2)])
def test_small_draws(name, epsilon, target, n, trees, record):
    own, draws = name.replace("-", "_"), 2000 if name == "picard-asl" else 4000
    set_up = f"model = random_model({n}, {MIXTURE}); parameters = {own}_defaults(model, {epsilon})"
    times, first = best_times(trees, [set_up] * 2, f"sample_{own}(model, {draws}, parameters, 0)", 5)
    assert record(f"`{name}` draws, orders 2+3, n = {n}", RELEASE, draws, times, target, first) > 0


@pytest.mark.parametrize(("n", "sweeps"), [(256, 60), (1024, 8)])
def test_sweeps(n, sweeps, trees, record):
    set_up = f"model = sk_model({n}, 0.3); parameters = glauber_defaults(model, 0.1, steps={sweeps * n}"
    statement = "sample_glauber(model, 512, parameters, 0)"
    times, first = best_times(trees, [f"{set_up}, order='sweep')", f"{set_up})"], statement, 5)
    assert (
        record(
            f"`glauber` updates in sweeps, SK n = {n}",
            f"the random order at {RELEASE}",
            512 * sweeps * n,
            times,
            3,
            first,
        )
        > 0
    )


def test_the_bare_check(trees, record):
    times, ours, _ = commands(trees, "check", "check --draws 200", 2)
    assert [result["verdict"] for result in ours] == ["pass", "pass"]
    record("`pspin check`, on two cores", RELEASE, 1, times, 4)


def test_the_first_run(tmp_path_factory, monkeypatch, record, say):
    """Each run starts with an empty cache of machine code. The two take turns, and the best of each counts."""
    ours, theirs = beside(SECOND_RELEASE, tmp_path_factory)

    def first_run(tree):
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        seconds, results = command(tree, "check", 2)
        assert [result["verdict"] for result in results] == ["pass", "pass"]
        return seconds

    turns = np.array([(first_run(theirs), first_run(ours)) for _ in range(4)])
    released, own = turns.T
    record("the first `pspin check`, on two cores", SECOND_RELEASE, 1, (own.min(), released.min()), 2)
    again, _ = command(ours, "check", 2)
    say(f"The first `pspin check` takes {own.round(1)} s, against {released.round(1)}; the next, {again:.1f}.")


def test_the_check_at_n_256(trees, record, say):
    times, ours, theirs = commands(trees, "check --n 256 --sk-beta 0.3", "check --n 64 --sk-beta 0.3 --draws 64", 2)
    record("`pspin check --n 256 --sk-beta 0.3`, on two cores", RELEASE, 1, times, 2)
    for new, old in zip(ours, theirs, strict=True):
        figures = [(r["draws"], r.get("measured", r)["temperature_resolution"] or 1) for r in (new, old)]
        say(f"`{new['sampler']}` at n = 256: draws and resolution {figures[0]}, against {figures[1]}")
        assert figures[0][0] >= figures[1][0]
        assert figures[0][1] <= figures[1][1]


def test_the_check_on_the_papers_mixture(tmp_path_factory, record):
    trees = beside(SECOND_RELEASE, tmp_path_factory)
    times, ours, _ = commands(trees, "check --n 128", "check --n 50 --draws 64", 1)
    assert all(result["estimate"] for result in ours)
    record("`pspin check --n 128`, on one core", SECOND_RELEASE, 1, times, 3)


@pytest.mark.parametrize(("kind", "n"), [("SK", 28), ("SK", 32), ("orders 2+3", 28)])
def test_a_failing_audit(kind, n, trees, record, tmp_path):
    def words(n):
        model = sk_model(n, 0.3) if kind == "SK" else random_model(n, MIXTURE)
        np.save(tmp_path / f"{n}.npy", sample(scaled(model, 2), "glauber", 20_000, epsilon=1e-6)[0])
        return f"audit --n {n} {'--sk-beta 0.3' * (kind == 'SK')} {tmp_path / f'{n}.npy'}"

    times, ours, theirs = commands(trees, words(n), words(25), 1)
    assert all("twice the model's" in results[0]["diagnosis"][0] for results in (ours, theirs))
    record(f"a failing `pspin audit` with its diagnosis, {kind} n = {n}", RELEASE, 1, times, 4)


@pytest.mark.parametrize(
    "words",
    [
        "check",
        "audit --n 8 --sk-beta 0.5 docs/examples/mine.py:mended",
        "audit --n 8 --sk-beta 0.5 docs/examples/mine.py:buggy",
        "audit --lattice 100 --couplings gaussian docs/examples/kinds.py:autoregressive",
    ],
)
def test_the_comparison_with_reference_draws_adds_at_most_a_fifth(words, third_trees, record):
    """The first turn compiles, and the best of the others counts."""
    turns = np.array([[command(tree, words, 2)[0] for tree in third_trees] for _ in range(4)])
    record(f"`pspin {words}`, on two cores", THIRD_RELEASE, 1, turns[1:].min(axis=0), 1 / 1.2)


def on_one_core(tree, words):
    """The processor's seconds for a whole command, and its answer."""
    before = os.times()
    found = answer(tree, words, 1)
    after = os.times()
    spent = after.children_user + after.children_system - before.children_user - before.children_system
    return spent, found


def in_turns(trees, words, warm_up):
    """Ours runs once to compile, and then before and after theirs, which compiles on the `warm_up`."""
    on_one_core(trees[1], warm_up)
    _, (before, ours), (took, theirs), (after, _) = (on_one_core(trees[k], words) for k in (0, 0, 1, 0))
    return ((before + after) / 2, took), ours, theirs


@pytest.mark.parametrize("name", ["exact", "audit"])
def test_an_rbm(name, third_trees, record, tmp_path):
    def words(visible):
        model = rbm(visible, 60)
        save_model(model, path := tmp_path / f"{visible}.txt")
        np.save(draws := tmp_path / f"{visible}.npy", draw_exactly(model, 3000))
        return f"{name} --instance {path} {draws if name == 'audit' else ''}"

    times, ours, theirs = in_turns(third_trees, words(20), words(8))
    if name == "exact":
        assert ours["log_z"] == pytest.approx(theirs["log_z"])
    else:
        assert ours["verdict"] == theirs["verdict"] == "consistent"
    record(f"`pspin {name}`, an RBM of 20 x 60", THIRD_RELEASE, 1, times, 10)


@pytest.mark.parametrize(("factor", "verdict"), [(1, "consistent"), (1.3, "fail")])
@pytest.mark.parametrize("kind", ["SK", "orders 2+3"])
def test_an_audit_of_few_draws_for_the_table(kind, factor, verdict, third_trees, record, tmp_path):
    def words(n):
        model = sk_model(n, 0.5) if kind == "SK" else random_model(n, MIXTURE)
        np.save(tmp_path / f"{n}.npy", draw_exactly(scaled(model, factor), 3000))
        return f"audit --n {n} {'--sk-beta 0.5' * (kind == 'SK')} {tmp_path / f'{n}.npy'}"

    times, ours, theirs = in_turns(third_trees, words(24), words(17))
    assert ours["verdict"] == theirs["verdict"] == verdict
    record(f"`pspin audit` of 3,000 draws, `{verdict}`, {kind} n = 24", THIRD_RELEASE, 1, times, 4)


@pytest.mark.parametrize(
    ("model", "small", "target"),
    [
        ("", "--draws 200", 2.5),
        ("--n 128", "--n 50 --draws 64", 1),
        (ORDER_FOUR.format(48), f"{ORDER_FOUR.format(34)} --draws 64", 1),
        ("--n 1024 --sk-beta 0.35", "--n 200 --sk-beta 0.35 --draws 64", 1),
    ],
    ids=["bare", "triples", "order 4", "SK"],
)
def test_precision_for_the_time(model, small, target, third_trees, record, say):
    """Ours runs once to compile. Its plan is that of one core."""
    on_one_core(third_trees[0], f"check {model} {'--precision 0.1' * bool(model)}")
    on_one_core(third_trees[1], f"check {small}")
    (took, ours), (theirs_took, theirs) = (on_one_core(tree, f"check {model}") for tree in third_trees)
    record(f"`pspin check {model}`, in processor time", THIRD_RELEASE, 1, (took, theirs_took), target)
    say(f"`pspin check {model}` took {took:.0f} s, against {theirs_took:.0f}. {ours['said']}")
    for new, old in zip(ours["results"], theirs["results"], strict=True):
        assert new["verdict"] == old["verdict"]
        errors = [each["estimate"] and round(each["estimate"]["error"], 3) for each in (new, old)]
        say(f"  `{new['sampler']}`: an error of {errors[0]}, against {errors[1]}")
