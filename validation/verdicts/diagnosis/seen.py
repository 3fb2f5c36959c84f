"""Measured facts about the draws that are true whatever the cause. Each is said only if noise cannot explain it."""

import math
from collections.abc import Iterator

import numpy as np

from ....oracle.laws.fitting import factors_of
from ...text import counted, rounded
from ..results import COVERING, Result
from .case import Case
from .causes import listed, product_name
from .contrast import as_many_repeats, is_local_maximum, low_moments, repeats_in

# A weight, which is about the fact's size in standard deviations of one draw; and a sentence.
Fact = tuple[float, str]

CLEAR = 4.5  # standard errors
FEWEST_ROWS = 24
CERTAIN = 10.0  # the weight of a fact that holds of every draw
SLIGHT = 0.2  # the weight of one that hardly tells
MOSTLY = 0.75  # of the draws, that must be local maxima for that to be said


def seen_in(case: Case) -> list[str]:
    """The most telling first, and last what made the verdict."""
    facts: list[Fact] = []
    if len(case.rows) >= FEWEST_ROWS:
        facts += _sharpness(case)
        if said := conserved(case):
            facts.append((3 * CERTAIN, said))
        if case.reference.settled:
            facts += [*_statistics(case), *_repeats(case), *_worst_mean(case)]
    return [*(said for _, said in sorted(facts, reverse=True)), *by_the_tests(case.result)]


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


def conserved(case: Case) -> str | None:
    """What is the same in every draw, though a heat bath would change it: the state, a spin, the sum or the parity."""
    spins = case.evidence.spins
    is_fixed = (spins == spins[0]).all(axis=0)
    if is_fixed.all():
        kind = "a local maximum of H" if is_local_maximum(case.near, spins[:1]) else "one state"
        return f"All {len(spins):,} draws are identical: they are {kind}."

    # For each site, the flips that one heat-bath update of every row would make.
    flips = (1 - case.rows * np.tanh(case.near.local_fields(case.rows))).sum(axis=0) / 2
    frozen = np.flatnonzero(is_fixed & (flips > 2 * CLEAR + math.log(case.model.n)))
    if len(frozen):
        verb = "changes" if len(frozen) == 1 else "change"
        return f"{listed([f'x{site}' for site in frozen])} never {verb}."

    totals = spins.sum(axis=1)
    if flips.sum() <= 8 * CLEAR or np.ptp(totals % 4):
        return None
    if np.ptp(totals):
        return "The parity never changes: the product of all the spins is the same in every draw."
    return f"The magnetization never changes: the spins always sum to {totals[0]}."


def _sharpness(case: Case) -> Iterator[Fact]:
    """How sharply each spin follows its local field, beside the mean of H."""
    own = case.result.mean_hamiltonian
    expected = case.result.expected_hamiltonian
    gap = 0.0
    if (
        own
        and expected
        and abs(own.value - expected.value) > CLEAR * math.hypot(own.error, expected.error)
    ):
        gap = own.value - expected.value
    size = min(CERTAIN / 2, abs(gap) / (float(case.evidence.energies.std()) + 1e-9))
    of_h = f"mean of H is {'high' if gap > 0 else 'low'} by {rounded(abs(gap), 2)}" if gap else ""

    is_counted = case.is_plain and not case.evidence.ordered
    if is_counted and size < SLIGHT and repeats_in(case.rows) > len(case.rows) / 2:
        said = "The rows have lost their order, so the counts of a right but correlated chain cannot be ruled out."
        yield SLIGHT, said

    (factor,), (error,) = factors_of(case.rows, [case.near.local_fields(case.rows)])
    if not error < 0.25 * max(1, abs(factor)):
        return
    if abs(factor) <= CLEAR * error < 1 - factor:
        said = "The spins ignore their local fields, as fair coins or another model's draws would."
        yield CERTAIN, said
    elif abs(factor - 1) > CLEAR * error:
        said = f"Each spin follows its local field {factor:.2f} +- {COVERING * error:.2g} times as sharply as it should"
        yield max(size, abs(factor - 1)), f"{said}, and the {of_h}." if gap else f"{said}."
    elif gap:
        percent = rounded(100 * COVERING * error, 1)
        locally = f"each spin follows its local field as it should, to within {percent}%"
        yield size + 0.5, f"The {of_h}, though {locally}."


def _statistics(case: Case) -> Iterator[Fact]:
    """The spread of H, the parity and the share of local maxima, beside those of right draws."""
    tables = []
    for draws in (case.rows, case.reference.spins):
        energies = case.near.energies(draws)
        squares = np.square(energies - energies.mean())
        parities = draws.prod(axis=1, dtype=np.int8)
        tables.append(np.stack([squares, parities, is_local_maximum(case.near, draws)]))
    own, usual = (table.mean(axis=1) for table in tables)
    sizes = np.abs(own - usual) / (np.hstack(tables).std(axis=1) + 1e-9)
    is_clear = sizes > CLEAR * math.sqrt(1 / len(case.rows) + 1 / case.reference.count)

    if is_clear[0] and min(own[0], usual[0]) > 1e-12:
        ratio = math.sqrt(own[0] / usual[0])
        digits = 3 if abs(ratio - 1) < 0.15 else 2
        yield abs(math.log(ratio)), f"H varies {ratio:.{digits}g} times as widely as it should."
    if is_clear[1] and abs(own[1]) < 1:
        said = f"The product of all the spins has mean {own[1]:.2f}, and should have about {usual[1]:.2f}."
        yield sizes[1], said
    if is_clear[2] and sizes[2] > 1 and own[2] > max(MOSTLY, usual[2]):
        said = (
            f"{own[2]:.0%} of the draws are local maxima of H, where about {usual[2]:.0%} should be: "
            "as if annealed rather than sampled, or as if no move ever lowered H."
        )
        yield 2.5 * CERTAIN, said


def _repeats(case: Case) -> Iterator[Fact]:
    right = case.reference.spins
    if not case.is_plain or case.reference.count < len(right) or as_many_repeats(case.rows, right):
        return
    count = min(len(case.rows), len(right))
    own = repeats_in(case.rows[:count])
    usual = repeats_in(right[:count])
    if own == 0:
        said = f"No state comes twice, where about {usual:,} of {count:,} draws should be repeats."
        yield 2 * CERTAIN, said
    else:
        said = f"{count:,} of the draws hold {count - own:,} distinct states, where about {count - usual:,} are due."
        yield abs(own - usual) / count, said


def _worst_mean(case: Case) -> Iterator[Fact]:
    """Of single spins and of pairs."""
    own = low_moments(case.rows)
    usual = low_moments(case.reference.spins)
    gaps = np.abs(own - usual)
    noise = 1 / len(case.rows) + 1 / case.reference.count
    variances = (1 - np.square((own + usual) / 2)) * noise + 16 * noise**2
    beyond_luck = math.sqrt(2 * math.log(gaps.size)) + CLEAR / 2
    is_off = np.triu(gaps / np.sqrt(variances) > beyond_luck)
    if not is_off.any():
        return

    i, j = map(int, np.unravel_index(np.argmax(gaps * is_off), gaps.shape))
    name = product_name([j] if i == j or len(own) == 1 else [i, j])
    said = f"{name} has mean {own[i, j]:.2f}, and should have about {usual[i, j]:.2f}"
    if others := int(is_off.sum()) - 1:
        verb = "is" if others == 1 else "are"
        said += f"; {counted(others, 'more mean')} of spins and pairs {verb} off"
    yield float(gaps[i, j]), f"{said}."
