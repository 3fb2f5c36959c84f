"""Mistakes in how a chain is run. Most give no Gibbs measure, so they are made here, and the draws compared."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from oracle.distances.evidence import Evidence
from oracle.laws.local import as_columns, sweep_seconds
from sampler.baselines.glauber import update_sites
from sampler.model import Floats, Spins
from sampler.product import signs
from sampler.runtime.cost import Meter
from validation.verdicts.battery.dependence import serial_test
from validation.verdicts.diagnosis.trial import LEVEL, Trial

SECONDS = 0.5  # planned from the sizes, for each kind of run
FEWEST_CHAINS, MOST_CHAINS = 200, 8000
SWEEPS = 48
MOST_MOVES = 192
MOST_RUNS = 4  # kinds of short run that are tried in full
ONE_SIDED = 0.95
STARTS = {"random spins": (), "all +1": (1,), "all -1": (-1,), "all +1 or all -1": (1, -1)}


def one_mode(trial: Trial) -> Iterator[str]:
    """Each draw stands for itself and its mirror image, in the proportions that the model gives them."""
    own, truth = trial.evidence, trial.truth
    sides = own.spins @ own.mean(own.spins.astype(np.float32))
    gaps = np.clip(truth.energies_of(-own.spins) - own.energies, -30, 30)
    mirrored = 1 / (1 + np.exp(-gaps))
    if own.count < 30 or own.mean(sides > 0) < ONE_SIDED or own.mean(mirrored) < 3 * (1 - ONE_SIDED):
        return
    weights = (1 + np.exp(gaps)) * (1 if own.weights is None else own.weights)
    even = weights.max() <= (1 + 1e-6) * weights.min()
    both = (
        own
        if even
        else replace(own, weights=weights / weights.mean(), worth=(own.worth or 1) * weights.mean() / weights.max())
    )
    flipped = np.where(trial.rng.random(len(gaps))[:, None] < mirrored[:, None], -own.spins, own.spins)
    if replace(trial, evidence=both).accepts(draws=flipped):
        yield (
            f"The draws stay in one mode only: its mirror image, with every spin flipped, should hold about "
            f"{both.mean(mirrored):.0%} of them. Add a move that flips all spins, or start from both."
        )


def conserved(trial: Trial) -> Iterator[str]:
    """Something that a sweep changes is the same all along each chain, and moves that keep it change nothing else."""
    own, near = trial.evidence, trial.truth.neighbourhoods
    runs = own.spins.reshape(max(1, own.chains), -1, own.spins.shape[1])
    if runs.shape[1] < 30:
        return
    some = own.typical(trial.rng)[: _chains(trial, MOST_MOVES)]
    swept, downs = near.swept(some, trial.rng), (runs < 0).sum(axis=2)
    change = (swept < 0).sum(axis=1) - (some < 0).sum(axis=1)
    frozen = (runs == runs[:, :1]).all(axis=(0, 1)) & ((swept != some).mean(axis=0) > 20 / len(own.spins) + 0.02)
    if frozen.any():
        names = ", ".join(f"x{site}" for site in np.flatnonzero(frozen)[:6]) + ", ..." * int(frozen.sum() > 6)
        columns = as_columns(some)
        near.update(columns, np.tile(np.flatnonzero(~frozen), 8), trial.rng)
        if trial.looks_like(signs(columns.T)):
            yield (
                f"A quantity is conserved: {names} never change{'s' * int(frozen.sum() == 1)}. Does the loop "
                "reach every site?"
            )
        return
    if (downs == downs[:, :1]).all() and (change != 0).mean() > 0.2:
        said, move = "the magnetization is the same in every draw. Do the moves only swap spins?", lambda x: x[:, ::-1]
    elif ((downs - downs[:, :1]) % 2 == 0).all() and (change % 2).mean() > 0.2:
        said, move = "the parity of the spins. Does every move flip an even number of them?", lambda x: -x
    else:
        return
    if trial.looks_like(_by_pairs(trial, some, move)):
        yield f"A quantity is conserved: {said}"


def updated_together(trial: Trial) -> Iterator[str]:
    near, rng, n = trial.truth.neighbourhoods, trial.rng, trial.truth.model.n
    rules: tuple[Callable[[Spins, Floats], Any], ...] = (  # the heat bath, and Metropolis
        lambda x, fields: np.tanh(fields) > rng.uniform(-1, 1, x.shape),
        lambda x, fields: (x > 0) != (rng.exponential(size=x.shape) > 2 * x * fields),
    )

    def run(rule: Callable[[Spins, Floats], Any], chains: int) -> Spins:
        states = signs(rng.uniform(-1, 1, (chains, n)))
        for _ in range(SWEEPS):
            states = signs(rule(states, near.local_fields(states)) - 0.5)
        return states

    for rule in rules if trial.truth.model.terms else ():
        if all(trial.looks_like(run(rule, chains)) for chains in (FEWEST_CHAINS, _chains(trial, SWEEPS))):
            yield (
                "Neighbours are updated together: the draws look like those of a chain that updates all spins "
                "simultaneously. Update one site at a time, or one colour of a checkerboard."
            )
            return


def no_burn_in(trial: Trial) -> Iterator[str]:
    """Short runs from each usual start. A few chains find those that come nearest in H and in the spins' means."""
    own, n = trial.evidence, trial.truth.model.n
    means, spread = own.mean(own.spins.astype(np.float64)), own.variance(own.energies) + 1e-12

    def nearest(start: str, unit: int, lengths: Floats, chains: int) -> tuple[float, int, Spins]:
        tried = []
        for updates, states in _short_run(trial, STARTS[start], unit, lengths, chains):
            energies = trial.truth.energies_of(states)
            gap = (energies.mean() - own.mean(own.energies)) ** 2 / spread + math.log(
                energies.var() / spread + 1e-9
            ) ** 2 / 4
            tried.append((gap + float(np.square(states.mean(axis=0) - means).mean()), updates, states))
        return min(tried, key=lambda each: each[0])

    chains, lengths = _chains(trial, 2 * SWEEPS), n * np.geomspace(1 / 8, SWEEPS, 18)
    kinds = itertools.product(STARTS, (n, 1))
    rough = sorted(
        (*nearest(start, unit, lengths, max(FEWEST_CHAINS, chains // 16))[:2], start, unit) for start, unit in kinds
    )
    for _, about, start, unit in (each for each in rough[:MOST_RUNS] if each[1] < n * SWEEPS):
        _, updates, states = nearest(start, unit, about * np.geomspace(0.6, 1.6, 25), chains)
        if trial.looks_like(states) and not trial.looks_like(nearest(start, unit, lengths[-1:], chains)[2]):
            yield (
                f"There is no burn-in, or too little: the draws look like chains stopped about {updates / n:.2g} "
                f"sweep{'s' * (updates != n)} after a start from {start}."
            )
            return


def early_steps(trial: Trial, whole: Evidence) -> Iterator[str]:
    """Chains that are right once their first steps are dropped, though as many of their first steps are not."""
    rows = np.arange(len(whole.spins)).reshape(max(1, whole.chains), -1)

    def accepts(kept: np.ndarray) -> bool:
        if not whole.chains and serial_test(whole.spins[kept[0]], whole.energies[kept[0]]).p_value <= LEVEL:
            return False
        part = replace(whole, spins=whole.spins[kept.ravel()], energies=whole.energies[kept.ravel()])
        worth = whole.worth and min(1.0, max(whole.worth, len(kept) / kept.size))
        return replace(trial, evidence=replace(part, worth=worth)).accepts()

    if whole.ordered and whole.weights is None and rows.shape[1] >= 8:
        for dropped in sorted({math.ceil(rows.shape[1] * share) for share in (0.02, 0.1, 0.25, 0.5)}):
            if not accepts(rows[:, :dropped]) and accepts(rows[:, dropped:]):
                option = f"{'--chains 1 ' * (not whole.chains)}--burn-in {dropped}"
                yield (
                    "There is no burn-in, or too little: the early draws are off, and the later ones fit. Give "
                    f"{option}."
                )
                return


def _short_run(
    trial: Trial, spin: tuple[int, ...], unit: int, lengths: Floats, chains: int
) -> Iterator[tuple[int, Spins]]:
    """The states after about each of `lengths` updates: in whole sweeps if `unit` is n, and else at random sites."""
    truth, rng, n = trial.truth, trial.rng, trial.truth.model.n
    shape = chains, n
    states = signs(rng.choice(spin, (shape[0], 1)) + np.zeros(shape) if spin else rng.uniform(-1, 1, shape))
    for done, updates in itertools.pairwise(sorted({0, *(unit * max(1, round(each / unit)) for each in lengths)})):
        if unit > 1:
            columns = as_columns(states)
            truth.neighbourhoods.update(columns, np.arange(updates - done) % n, rng)
            states = signs(columns.T)
        else:
            states = update_sites(truth.model, states, updates - done, rng, Meter())
        yield updates, states


def _by_pairs(trial: Trial, states: Spins, move: Callable[[Spins], Spins]) -> Spins:
    """Metropolis steps, each of which proposes `move` on two random sites."""
    rng, rows, energies = trial.rng, np.arange(len(states)), trial.truth.energies_of(states)
    for _ in range(min(MOST_MOVES, 8 * states.shape[1])):
        first, new = rng.integers(states.shape[1], size=len(rows)), states.copy()
        second = (first + rng.integers(1, max(2, states.shape[1]), len(rows))) % states.shape[1]
        new[rows, first], new[rows, second] = move(np.stack([states[rows, first], states[rows, second]], axis=1)).T
        proposed = trial.truth.energies_of(new)
        taken = energies - proposed < rng.exponential(size=len(rows))
        states, energies = np.where(taken[:, None], new, states), np.where(taken, proposed, energies)
    return states


def _chains(trial: Trial, sweeps: int) -> int:
    most = SECONDS / (sweeps * 2 * sweep_seconds(trial.truth.model))
    return int(max(FEWEST_CHAINS, min(most, MOST_CHAINS, 4 * trial.evidence.count)))


def affordable(trial: Trial) -> bool:
    return FEWEST_CHAINS * SWEEPS * sweep_seconds(trial.truth.model) <= 4 * SECONDS
