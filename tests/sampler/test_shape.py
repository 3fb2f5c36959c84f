"""What every sampler promises."""

import dataclasses
import math
import tracemalloc
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from pspin.sampler import InputError, model_from_terms, random_model
from pspin.sampler.registry import ALGORITHMS
from pspin.sampler.runtime import runs
from tests.support import MIXTURE

each_sampler = pytest.mark.parametrize("algorithm", ALGORITHMS.values(), ids=ALGORITHMS)
MODEL = random_model(12, {2: 0.1})


@each_sampler
def test_a_seed_gives_the_same_draws_on_any_number_of_threads_and_with_any_free_memory(algorithm, monkeypatch):
    parameters, samples = algorithm.defaults(MODEL, 0.4), []
    monkeypatch.setattr(runs, "SMALL_BYTES", 1)
    for threads, free, seed in ((1, 2**40, 7), (3, 2**16, 7), (3, 2**40, 8)):
        monkeypatch.setattr(psutil, "virtual_memory", lambda free=free: SimpleNamespace(available=free))
        monkeypatch.setattr(runs, "thread_count", lambda threads=threads: threads)
        samples.append(algorithm.run(MODEL, 203, parameters, seed))
    one, three, other = samples
    assert (one.draws.dtype, one.draws.shape, set(one.draws.flat)) == (np.int8, (203, 12), {-1, 1})
    assert (one.draws == three.draws).all()
    assert (one.cost, one.diagnostics) == (three.cost, three.diagnostics)
    assert (one.draws != other.draws).any()
    assert len(np.unique(one.draws, axis=0)) > 150  # chunks that shared their noise would leave 26


@each_sampler
@pytest.mark.parametrize("model", [model_from_terms(1, {(0,): 30.0}), model_from_terms(3, {(0,): 30.0, (1, 2): 0.1})])
def test_the_smallest_models_run(algorithm, model):
    assert (
        algorithm.run(model, 20, algorithm.defaults(model, 0.01 if algorithm.metric == "tv" else 0.05), 0).draws[:, 0]
        == 1
    ).all()


@each_sampler
def test_memory_beyond_the_output_does_not_grow_with_the_draws(algorithm, monkeypatch):
    monkeypatch.setattr(runs, "CHUNK_BYTES", 2**18)
    monkeypatch.setattr(runs, "WARM_BYTES", 1)
    monkeypatch.setattr(runs, "thread_count", lambda: 1)
    parameters, peaks = algorithm.defaults(MODEL, 0.9), []
    algorithm.run(MODEL, 1, parameters, 0)
    for draws in (2000, 12_000):
        tracemalloc.start()
        algorithm.run(MODEL, draws, parameters, 0)
        peaks.append(tracemalloc.get_traced_memory()[1] - 12 * draws)
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 2**18  # a fraction of one chunk; unchunked, it would be many


@each_sampler
def test_every_parameter_can_be_overridden_and_none_can_be_nan(algorithm):
    parameters = algorithm.defaults(MODEL, 0.3)
    for name, value in dataclasses.asdict(parameters).items():
        words = {"sign": "randomized", "random": "sweep"}
        other = words.get(value) or (value + 1 if isinstance(value, int) else value / 2 + 0.51)
        assert getattr(algorithm.defaults(MODEL, 0.3, **{name: other}), name) == other
        for bad in (math.nan, -1, "3"):
            with pytest.raises(InputError, match=name):
                algorithm.defaults(MODEL, 0.3, **{name: bad})
    with pytest.raises(InputError, match="unknown parameter 'stepz'"):
        algorithm.defaults(MODEL, 0.3, stepz=3)


@each_sampler
def test_too_many_draws_are_refused_before_any_is_made(algorithm):
    with pytest.raises(InputError, match="not enough memory"):
        algorithm.run(MODEL, 10**13, algorithm.defaults(MODEL, 0.3), 0)


@pytest.mark.parametrize("name", ["ising-block", "picard-asl", "glauber", "asl"])
def test_orders_two_to_six_run(name):
    model, algorithm = random_model(16, {**MIXTURE, 4: 0.03, 5: 0.02, 6: 0.01}), ALGORITHMS[name]
    assert algorithm.run(model, 2, algorithm.defaults(model, 0.3), 0).draws.shape == (2, 16)


def test_a_failure_in_one_chunk_stops_the_run():
    started = []

    def failing(chains, rng, meter):
        started.append(chains)
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        runs.run_in_chunks(failing, 4, 1000, runs.CHUNK_BYTES, 0, None)
    assert len(started) <= runs.thread_count()
