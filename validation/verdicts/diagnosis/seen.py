"""Measured facts about the draws that are true whatever the cause. Each is said only if noise cannot explain it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from oracle.cube import state_numbers
from oracle.laws.fitting import factors_of
from oracle.laws.tempering.pace import is_symmetric
from sampler.model import Spins
from validation.text import counted, rounded
from validation.verdicts.diagnosis.case import Case
from validation.verdicts.diagnosis.causes import listed, product_name
from validation.verdicts.diagnosis.contrast import MOST_PAIR_SITES, summits
from validation.verdicts.diagnosis.order import is_summit
from validation.verdicts.diagnosis.predictions import repeats_in
from validation.verdicts.results import Result

CLEAR = 4.5  # standard errors
FEWEST_ROWS = 24
CERTAIN = 10.0  # the weight of a fact that holds of every draw
SLIGHT = 0.2
MOSTLY = 0.75
MOST_BASINS = 0.25  # of the draws; with more, each has a basin of its own
ASCENT_SWEEPS = 12


@dataclass(frozen=True)
class _Fact:
    """`weight` is about its size in standard deviations of one draw."""

    weight: float
    sentence: str


def seen_in(case: Case) -> list[str]:
    facts: list[_Fact] = []
    if len(case.rows) >= FEWEST_ROWS:
        facts += [*_constants(case), *_lost_order(case), *_local_fit(case), *_summits(case)]
        if case.reference.settled:
            facts += [
                *_repeats(case),
                *_basins(case),
                *_spread(case),
                *_parity(case),
                *_worst_mean(case),
            ]
    facts.sort(key=lambda fact: -fact.weight)
    return [*(fact.sentence for fact in facts), *by_the_tests(case.result)]


def by_the_tests(result: Result) -> list[str]:
    """What made the verdict."""
    rejected = sorted(
        (test for test in result.tests if test.rejected), key=lambda test: test.name == "mean of H"
    )
    if rejected:
        return [f'The test "{test.name}" rejects: {test.detail}.' for test in rejected]
    best = max(result.witnesses, key=lambda witness: witness.lower, default=None)
    if result.basis == "log_prob":
        return ["The sampler's own log_prob shows the distance, by how far it is from the model's."]
    return [f'The distance shows in "{best.name if best else "the counts of the states"}".']


def has_a_constant(case: Case) -> bool:
    return any(fact.weight > CERTAIN for fact in _constants(case))


def _constants(case: Case) -> Iterator[_Fact]:
    rows = case.evidence.spins
    if not (rows != rows[0]).any():
        kind = "a local maximum of H" if is_summit(case.near, rows[:1])[0] else "one state"
        yield _Fact(3 * CERTAIN, f"All {len(rows):,} draws are identical: they are {kind}.")
        return
    # that a heat bath would make
    flips = (1 - case.rows * np.tanh(case.near.local_fields(case.rows))).sum(axis=0) / 2
    frozen = np.flatnonzero(
        (rows == rows[0]).all(axis=0) & (flips > 2 * CLEAR + math.log(case.model.n))
    )
    totals = rows.sum(axis=1)
    if len(frozen):
        names = listed([f"x{site}" for site in frozen])
        yield _Fact(2 * CERTAIN, f"{names} never {'changes' if len(frozen) == 1 else 'change'}.")
    elif flips.sum() > 8 * CLEAR and (totals == totals[0]).all():
        yield _Fact(
            2 * CERTAIN, f"The magnetization never changes: the spins always sum to {totals[0]}."
        )
    elif flips.sum() > 8 * CLEAR and (totals % 4 == totals[0] % 4).all():
        yield _Fact(
            2 * CERTAIN,
            "The parity never changes: the product of all the spins is the same in every draw.",
        )
    elif (
        is_symmetric(case.model)
        and (totals.min() >= 0 or totals.max() <= 0)
        and np.count_nonzero(totals) > 30
    ):
        side = "negative" if totals.min() >= 0 else "positive"
        yield _Fact(
            CERTAIN, f"The magnetization is never {side}, though both signs are equally likely."
        )


def _local_fit(case: Case) -> Iterator[_Fact]:
    """How sharply each spin follows its local field, beside the mean of H."""
    fit = factors_of(case.rows, [case.near.local_fields(case.rows)], np.zeros(case.rows.shape))
    factor = fit.values[0]
    error = fit.errors[0]
    if not error < 0.25 * max(1, abs(factor)):
        return
    gap, size = _energy_gap(case)
    if abs(factor) <= CLEAR * error < 1 - factor:
        yield _Fact(
            CERTAIN,
            "The spins ignore their local fields, as fair coins or another model's draws would.",
        )
    elif abs(factor - 1) > CLEAR * error:
        said = f"Each spin follows its local field {factor:.2f} +- {error:.2g} times as sharply as it should"
        yield _Fact(
            max(size, abs(factor - 1)),
            f"{said}, and the mean of H is {gap}." if gap else f"{said}.",
        )
    elif gap:
        said = f"The mean of H is {gap}, though each spin fits its neighbours, to within {rounded(200 * error, 1)}%."
        yield _Fact(size + 0.5, said)


def _energy_gap(case: Case) -> tuple[str | None, float]:
    """In words, and in standard deviations of H."""
    own = case.result.mean_hamiltonian
    expected = case.result.expected_hamiltonian
    if (
        not own
        or not expected
        or abs(own.value - expected.value) <= CLEAR * math.hypot(own.error, expected.error)
    ):
        return None, 0.0
    gap = own.value - expected.value
    deviation = math.sqrt(case.evidence.variance(case.evidence.energies)) + 1e-9
    return f"{'high' if gap > 0 else 'low'} by {rounded(abs(gap), 2)}", min(
        CERTAIN / 2, abs(gap) / deviation
    )


def _summits(case: Case) -> Iterator[_Fact]:
    some = case.rows[:2048]
    own = float(is_summit(case.near, some).mean())
    usual = (
        float(is_summit(case.near, case.reference.spins[:2048]).mean()) if own >= MOSTLY else 1.0
    )
    if own > usual and _gap_in_shares(own, usual, len(some), min(2048, case.reference.count)) > 1:
        said = f"{own:.0%} of the draws are local maxima of H, where about {usual:.0%} should be"
        yield _Fact(
            2.5 * CERTAIN,
            f"{said}: as if annealed rather than sampled, or as if no move ever lowered H.",
        )


def _lost_order(case: Case) -> Iterator[_Fact]:
    if case.is_plain and not case.evidence.ordered and _energy_gap(case)[1] < SLIGHT:
        said = "The rows have lost their order, so the counts of a right but correlated chain cannot be ruled out."
        yield from [_Fact(SLIGHT, said)] if repeats_in(case.rows) > len(case.rows) / 2 else []


def _repeats(case: Case) -> Iterator[_Fact]:
    reference = case.reference
    if not case.is_plain or reference.count < len(reference.spins):
        return
    count = min(len(case.rows), len(reference.spins))
    own = repeats_in(case.rows[:count])
    usual = repeats_in(reference.spins[:count])
    if own == 0 and usual > CLEAR**2:
        yield _Fact(
            2 * CERTAIN,
            f"No state comes twice, where about {usual:,} of {count:,} draws should be repeats.",
        )
    elif abs(own - usual) > CLEAR * math.sqrt(min(own + usual, 2 * count - own - usual) + 1):
        said = f"{count:,} of the draws hold {count - own:,} distinct states, where about {count - usual:,} are due."
        yield _Fact(abs(own - usual) / count, said)


def _basins(case: Case) -> Iterator[_Fact]:
    """A basin is the set of states from which single flips climb to one local maximum of H."""
    rows = case.rows[:4096]
    tops = summits(case.near, np.vstack([rows, case.reference.spins[:4096]]), ASCENT_SWEEPS)
    labels = state_numbers(tops * tops[:, :1] if is_symmetric(case.model) else tops)
    own, usual = (
        np.bincount(part, minlength=labels.max() + 1) / len(part)
        for part in np.split(labels, [len(rows)])
    )
    best = int(usual.argmax())
    size = _gap_in_shares(own[best], usual[best], len(rows), min(4096, case.reference.count))
    if (
        size
        and usual[best] >= 0.1
        and np.count_nonzero(usual) <= MOST_BASINS * len(case.reference.spins[:4096])
    ):
        said = f"The draws sit in {counted(int(np.count_nonzero(own)), 'basin')} of H, and the likeliest basin holds"
        yield _Fact(size, f"{said} {own[best]:.0%} of them where it should hold {usual[best]:.0%}.")


def _spread(case: Case) -> Iterator[_Fact]:
    squares = []
    for draws in (case.rows, case.reference.spins):
        energies = case.near.energies(draws)
        squares.append(np.square(energies - energies.mean()))
    own, usual = squares
    noise = math.sqrt(own.var() / len(own) + usual.var() / case.reference.count)
    if abs(own.mean() - usual.mean()) > CLEAR * noise and min(own.mean(), usual.mean()) > 1e-12:
        ratio = math.sqrt(own.mean() / usual.mean())
        yield _Fact(abs(math.log(ratio)), f"H varies {ratio:.2g} times as widely as it should.")


def _parity(case: Case) -> Iterator[_Fact]:
    own, usual = (
        float(draws.prod(axis=1, dtype=np.int8).mean())
        for draws in (case.rows, case.reference.spins)
    )
    size = _gap_in_shares((1 + own) / 2, (1 + usual) / 2, len(case.rows), case.reference.count)
    if size and abs(own) < 1:
        yield _Fact(
            size,
            f"The product of all the spins has mean {own:.2f}, and should have about {usual:.2f}.",
        )


def _worst_mean(case: Case) -> Iterator[_Fact]:
    """Of single spins and of pairs."""
    own = _low_moments(case.rows)
    usual = _low_moments(case.reference.spins)
    noise = 1 / len(case.rows) + 1 / case.reference.count
    z = np.abs(own - usual) / np.sqrt((1 - np.square((own + usual) / 2)) * noise + 16 * noise**2)
    is_off = np.triu(z > math.sqrt(2 * math.log(z.size)) + CLEAR / 2)
    if not is_off.any():
        return
    i, j = np.unravel_index(np.argmax(np.abs(own - usual) * is_off), z.shape)
    name = product_name([int(j)] if i == j or len(own) == 1 else [int(i), int(j)])
    said = f"{name} has mean {own[i, j]:.2f}, and should have about {usual[i, j]:.2f}"
    others = int(is_off.sum()) - 1
    rest = (
        f"; {counted(others, 'more mean')} of spins and pairs {'is' if others == 1 else 'are'} off"
        if others
        else ""
    )
    yield _Fact(abs(float(own[i, j] - usual[i, j])), f"{said}{rest}.")


def _low_moments(draws: Spins) -> np.ndarray:
    """E x on the diagonal and E xx' off it; or at large n one row, of E x."""
    spins = draws.astype(np.float32)
    if draws.shape[1] > MOST_PAIR_SITES:
        return np.asarray(spins.mean(axis=0, keepdims=True))
    table = spins.T @ spins / len(spins)
    np.fill_diagonal(table, spins.mean(axis=0))
    return np.asarray(table)


def _gap_in_shares(own: float, usual: float, own_count: float, usual_count: float) -> float:
    """In standard deviations of one draw; 0 if noise explains it."""
    mean = (own + usual) / 2
    size = abs(own - usual) / math.sqrt(mean * (1 - mean) + 1e-12)
    return size if size > CLEAR * math.sqrt(1 / own_count + 1 / usual_count) else 0.0
