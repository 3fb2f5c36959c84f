"""Measured facts about the draws that are true whatever the cause. Each is said only if noise cannot explain it."""

import math
from dataclasses import dataclass

import numpy as np

from ....oracle.cube import state_numbers
from ....oracle.laws.fitting import factors_of
from ....oracle.laws.tempering.pace import is_symmetric
from ....sampler.model import Floats, Spins
from ...text import counted, rounded
from ..results import COVERING, Result
from .case import Case
from .causes import listed, product_name
from .contrast import MOST_PAIR_SITES, low_moments
from .predictions import repeats_in
from .summits import climbed, is_summit

CLEAR = 4.5  # standard errors
FEWEST_ROWS = 24
CERTAIN = 10.0  # the weight of a fact that holds of every draw
SLIGHT = 0.2  # the weight of one that hardly tells

MOSTLY = 0.75  # of the draws, that must be local maxima for that to be said
SUMMIT_ROWS = 2048  # that are read for it
MOST_BASINS = 0.25  # of the draws; with more, each has a basin of its own
LEAST_BASIN = 0.1  # of the measure, in the likeliest one
BASIN_ROWS = 4096  # that are made to climb
ASCENT_SWEEPS = 12


@dataclass(frozen=True)
class _Fact:
    """`weight` is about its size in standard deviations of one draw."""

    weight: float
    sentence: str


@dataclass(frozen=True)
class _EnergyGap:
    """Of the mean of H. `size` is in standard deviations of H."""

    in_words: str
    size: float


def seen_in(case: Case) -> list[str]:
    """The most telling first, and last what made the verdict."""
    found = []
    if len(case.rows) >= FEWEST_ROWS:
        found += [_constant(case), _lost_order(case), _local_fit(case), _summits(case)]
        if case.reference.settled:
            found += [
                _repeats(case),
                _basins(case),
                _spread(case),
                _parity(case),
                _worst_mean(case),
            ]
    facts = sorted((fact for fact in found if fact), key=lambda fact: -fact.weight)
    return [*(fact.sentence for fact in facts), *by_the_tests(case.result)]


def by_the_tests(result: Result) -> list[str]:
    """What made the verdict."""
    rejected = [test for test in result.tests if test.rejected]
    if rejected:
        rejected.sort(key=lambda test: test.name == "mean of H")
        return [f'The test "{test.name}" rejects: {test.detail}.' for test in rejected]
    if result.basis == "log_prob":
        return ["The sampler's own log_prob shows the distance, by how far it is from the model's."]
    best = max(result.witnesses, key=lambda witness: witness.lower, default=None)
    name = best.name if best else "the counts of the states"
    return [f'The distance shows in "{name}".']


def has_a_constant(case: Case) -> bool:
    return _conserved(case) is not None


def _constant(case: Case) -> _Fact | None:
    return _conserved(case) or _one_sign(case)


def _conserved(case: Case) -> _Fact | None:
    """What is the same in every draw, though a heat bath would change it: the state, a spin, the sum or the parity."""
    spins = case.evidence.spins
    is_fixed = (spins == spins[0]).all(axis=0)
    if is_fixed.all():
        kind = "a local maximum of H" if is_summit(case.near, spins[:1]).all() else "one state"
        return _Fact(3 * CERTAIN, f"All {len(spins):,} draws are identical: they are {kind}.")

    # For each site, the flips that one heat-bath update of every row would make.
    flips = (1 - case.rows * np.tanh(case.near.local_fields(case.rows))).sum(axis=0) / 2
    frozen = np.flatnonzero(is_fixed & (flips > 2 * CLEAR + math.log(case.model.n)))
    if len(frozen):
        names = listed([f"x{site}" for site in frozen])
        verb = "changes" if len(frozen) == 1 else "change"
        return _Fact(2 * CERTAIN, f"{names} never {verb}.")

    totals = spins.sum(axis=1)
    would_move = flips.sum() > 8 * CLEAR
    if would_move and (totals == totals[0]).all():
        said = f"The magnetization never changes: the spins always sum to {totals[0]}."
        return _Fact(2 * CERTAIN, said)
    if would_move and (totals % 4 == totals[0] % 4).all():
        said = "The parity never changes: the product of all the spins is the same in every draw."
        return _Fact(2 * CERTAIN, said)
    return None


def _one_sign(case: Case) -> _Fact | None:
    totals = case.evidence.spins.sum(axis=1)
    has_both_signs = totals.min() < 0 < totals.max()
    if has_both_signs or not is_symmetric(case.model) or np.count_nonzero(totals) <= 30:
        return None
    side = "negative" if totals.min() >= 0 else "positive"
    said = f"The magnetization is never {side}, though both signs are equally likely."
    return _Fact(CERTAIN, said)


def _local_fit(case: Case) -> _Fact | None:
    """How sharply each spin follows its local field, beside the mean of H."""
    fit = factors_of(case.rows, [case.near.local_fields(case.rows)], np.zeros(case.rows.shape))
    (factor,) = fit.values
    (error,) = fit.errors
    if not error < 0.25 * max(1, abs(factor)):
        return None
    if abs(factor) <= CLEAR * error < 1 - factor:
        said = "The spins ignore their local fields, as fair coins or another model's draws would."
        return _Fact(CERTAIN, said)

    gap = _energy_gap(case)
    off_by = abs(factor - 1)
    if off_by > CLEAR * error:
        said = f"Each spin follows its local field {factor:.2f} +- {COVERING * error:.2g} times as sharply as it should"
        if gap:
            return _Fact(max(gap.size, off_by), f"{said}, and the mean of H is {gap.in_words}.")
        return _Fact(off_by, f"{said}.")
    if gap:
        percent = rounded(200 * error, 1)  # two standard errors
        said = f"The mean of H is {gap.in_words}, though each spin fits its neighbours, to within {percent}%."
        return _Fact(gap.size + 0.5, said)
    return None


def _energy_gap(case: Case) -> _EnergyGap | None:
    own = case.result.mean_hamiltonian
    expected = case.result.expected_hamiltonian
    if not own or not expected:
        return None
    gap = own.value - expected.value
    if abs(gap) <= CLEAR * math.hypot(own.error, expected.error):
        return None

    side = "high" if gap > 0 else "low"
    deviation = math.sqrt(case.evidence.variance(case.evidence.energies)) + 1e-9
    size = min(CERTAIN / 2, abs(gap) / deviation)
    return _EnergyGap(f"{side} by {rounded(abs(gap), 2)}", size)


def _summits(case: Case) -> _Fact | None:
    some = case.rows[:SUMMIT_ROWS]
    own = float(is_summit(case.near, some).mean())
    if own < MOSTLY:
        return None
    usual = float(is_summit(case.near, case.reference.spins[:SUMMIT_ROWS]).mean())
    size = _gap_in_shares(own, usual, len(some), min(SUMMIT_ROWS, case.reference.count))
    if own <= usual or size <= 1:
        return None
    said = (
        f"{own:.0%} of the draws are local maxima of H, where about {usual:.0%} should be: "
        "as if annealed rather than sampled, or as if no move ever lowered H."
    )
    return _Fact(2.5 * CERTAIN, said)


def _lost_order(case: Case) -> _Fact | None:
    if not case.is_plain or case.evidence.ordered:
        return None
    gap = _energy_gap(case)
    is_off_in_energy = gap is not None and gap.size >= SLIGHT
    if is_off_in_energy or repeats_in(case.rows) <= len(case.rows) / 2:
        return None
    said = "The rows have lost their order, so the counts of a right but correlated chain cannot be ruled out."
    return _Fact(SLIGHT, said)


def _repeats(case: Case) -> _Fact | None:
    reference = case.reference
    if not case.is_plain or reference.count < len(reference.spins):
        return None
    count = min(len(case.rows), len(reference.spins))
    own = repeats_in(case.rows[:count])
    usual = repeats_in(reference.spins[:count])
    if own == 0 and usual > CLEAR**2:
        said = f"No state comes twice, where about {usual:,} of {count:,} draws should be repeats."
        return _Fact(2 * CERTAIN, said)

    rarer = min(own + usual, 2 * count - own - usual)  # of repeats and distinct states
    if abs(own - usual) <= CLEAR * math.sqrt(rarer + 1):
        return None
    said = f"{count:,} of the draws hold {count - own:,} distinct states, where about {count - usual:,} are due."
    return _Fact(abs(own - usual) / count, said)


def _basins(case: Case) -> _Fact | None:
    """A basin is the set of states from which single flips climb to one local maximum of H."""
    rows = case.rows[:BASIN_ROWS]
    right = case.reference.spins[:BASIN_ROWS]
    tops = climbed(case.near, np.vstack([rows, right]), ASCENT_SWEEPS)
    if is_symmetric(case.model):  # a basin and its mirror image count as one
        tops = tops * tops[:, :1]
    labels = state_numbers(tops)
    basins = labels.max() + 1
    own = np.bincount(labels[: len(rows)], minlength=basins) / len(rows)
    usual = np.bincount(labels[len(rows) :], minlength=basins) / len(right)

    best = int(usual.argmax())
    if usual[best] < LEAST_BASIN or np.count_nonzero(usual) > MOST_BASINS * len(right):
        return None
    size = _gap_in_shares(own[best], usual[best], len(rows), min(BASIN_ROWS, case.reference.count))
    if not size:
        return None
    said = (
        f"The draws sit in {counted(int(np.count_nonzero(own)), 'basin')} of H, and the likeliest basin holds "
        f"{own[best]:.0%} of them where it should hold {usual[best]:.0%}."
    )
    return _Fact(size, said)


def _spread(case: Case) -> _Fact | None:
    own = _squared_deviations(case.near.energies(case.rows))
    usual = _squared_deviations(case.near.energies(case.reference.spins))
    noise = math.sqrt(own.var() / len(own) + usual.var() / case.reference.count)
    if abs(own.mean() - usual.mean()) <= CLEAR * noise or min(own.mean(), usual.mean()) <= 1e-12:
        return None
    ratio = math.sqrt(own.mean() / usual.mean())
    return _Fact(abs(math.log(ratio)), f"H varies {ratio:.2g} times as widely as it should.")


def _squared_deviations(values: Floats) -> Floats:
    return np.asarray(np.square(values - values.mean()))


def _parity(case: Case) -> _Fact | None:
    own = float(case.rows.prod(axis=1, dtype=np.int8).mean())
    usual = float(case.reference.spins.prod(axis=1, dtype=np.int8).mean())
    size = _gap_in_shares((1 + own) / 2, (1 + usual) / 2, len(case.rows), case.reference.count)
    if not size or abs(own) == 1:
        return None
    said = f"The product of all the spins has mean {own:.2f}, and should have about {usual:.2f}."
    return _Fact(size, said)


def _worst_mean(case: Case) -> _Fact | None:
    """Of single spins and of pairs."""
    own = _means(case.rows)
    usual = _means(case.reference.spins)
    gaps = np.abs(own - usual)
    noise = 1 / len(case.rows) + 1 / case.reference.count
    variances = (1 - np.square((own + usual) / 2)) * noise + 16 * noise**2
    beyond_luck = math.sqrt(2 * math.log(gaps.size)) + CLEAR / 2
    is_off = np.triu(gaps / np.sqrt(variances) > beyond_luck)
    if not is_off.any():
        return None

    i, j = map(int, np.unravel_index(np.argmax(np.where(is_off, gaps, 0)), gaps.shape))
    is_single = i == j or len(own) == 1
    name = product_name([j] if is_single else [i, j])
    said = f"{name} has mean {own[i, j]:.2f}, and should have about {usual[i, j]:.2f}"
    others = int(is_off.sum()) - 1
    if others:
        verb = "is" if others == 1 else "are"
        said += f"; {counted(others, 'more mean')} of spins and pairs {verb} off"
    return _Fact(float(gaps[i, j]), f"{said}.")


def _means(draws: Spins) -> np.ndarray:
    """E x on the diagonal and E xx' off it; or at large n one row, of E x."""
    spins = draws.astype(np.float32)
    if draws.shape[1] > MOST_PAIR_SITES:
        return np.asarray(spins.mean(axis=0, keepdims=True))
    return low_moments(spins)


def _gap_in_shares(own: float, usual: float, own_count: float, usual_count: float) -> float:
    """In standard deviations of one draw; 0 if noise explains it."""
    mean = (own + usual) / 2
    size = abs(own - usual) / math.sqrt(mean * (1 - mean) + 1e-12)
    return size if size > CLEAR * math.sqrt(1 / own_count + 1 / usual_count) else 0.0
