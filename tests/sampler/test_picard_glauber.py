import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pspin.sampler import (
    glauber_defaults,
    ising_block_defaults,
    model_from_terms,
    picard_glauber_defaults,
    random_model,
    sample_glauber,
    sample_ising_block,
    sample_picard_glauber,
    sk_model,
)
from pspin.sampler.baselines import glauber
from pspin.sampler.build import scaled
from tests.support import MIXTURE, models, plain_hamiltonian


def run(model, draws, seed=0, **given):
    return sample_picard_glauber(model, draws, picard_glauber_defaults(model, 0.01, **given), seed)


@given(
    model=models(2, 9),
    factor=st.sampled_from([0.3, 1.0, 10.0]),
    steps=st.integers(1, 150),
    window=st.integers(1, 200),
    noise=st.sampled_from([1, 300, 2**16]),
    seed=st.integers(0, 99),
    order=st.sampled_from(["random", "sweep"]),
)
def test_on_the_same_noise_it_is_glauber_bit_for_bit(model, factor, steps, window, noise, seed, order):
    model = scaled(model, factor)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(glauber, "NOISE", noise)
        sequential = sample_glauber(model, 20, glauber_defaults(model, 0.1, steps=steps, order=order), seed)
        found = run(model, 20, seed, steps=steps, window=window, order=order)
    assert np.array_equal(found.draws, sequential.draws)
    assert steps / window <= found.diagnostics.mean_rounds <= found.cost.rounds <= sequential.cost.rounds


def test_its_rounds_are_those_of_a_plain_iteration_that_recomputes_each_update_apart(monkeypatch):
    model, seen, steps, window = random_model(9, {2: 0.6, 3: 0.3}, 0.2), [], 80, 20
    moves, started = glauber.moves, glauber.started
    monkeypatch.setattr(glauber, "moves", lambda *given: seen.append(moves(*given)) or seen[-1])
    monkeypatch.setattr(glauber, "started", lambda *given: seen.append(given[1]) or started(*given))
    found = run(model, 1, steps=steps, window=window)
    (start,), ((sites,), (thresholds,)) = seen

    def outcome(t, guesses):
        state = start.astype(float)
        state[sites[:t]] = guesses[:t]  # the last writer wins
        up, down = (np.where(np.arange(9) == sites[t], spin, state) for spin in (1, -1))
        return 1 if (plain_hamiltonian(model, up) - plain_hamiltonian(model, down)) / 2 > thresholds[t] else -1

    guesses, final, rounds = np.where(model.field[sites] > thresholds, 1, -1), 0, 0
    while final < steps:
        times = np.arange(final, min(steps, final + window))
        new = np.array([outcome(t, guesses) for t in times])
        final = 1 + min(times[new != guesses[times]], default=times[-1])
        guesses[times], rounds = new, rounds + 1
    assert 4 < rounds == found.diagnostics.mean_rounds
    assert found.cost.depth >= rounds * (2 + 2 * 5)


def test_with_no_couplings_each_round_settles_its_whole_window():
    assert run(model_from_terms(8, {(0,): 0.3}), 50, steps=100, window=10).cost.rounds == 10


def test_the_cost_is_the_largest_and_the_mean_is_beside_it():
    found = run(sk_model(64, 0.3), 200)
    assert found.cost.rounds > found.diagnostics.mean_rounds + 2


def test_it_takes_a_tenth_of_the_rounds_of_ising_block_at_their_defaults():
    model = random_model(128, MIXTURE)
    assert (
        10 * run(model, 4).cost.rounds <= sample_ising_block(model, 1, ising_block_defaults(model, 0.01), 0).cost.rounds
    )
