"""Which rows of a file belong to which chain.

An array may be (chains, steps, n) or (steps, chains, n), and a flat file may go by chain or by
step. Successive steps resemble each other and independent chains do not, so the draws can tell.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import bdtrc

from ....oracle.cube import Indices
from ....oracle.truth.known import Truth
from ....sampler.model import Floats, Spins
from ....sampler.runtime.limits import InputError
from ...formats.draws.spins import Draws
from ..measure.dependence import serial_test
from .chain_tests import FEWEST_MOVES, copy_count

COMPARED_SITES = 256
CLEAR = 4  # standard errors, by which one layout must fit better than another
# A p-value. It is above the battery's levels, so rows that would fail for their order are caught.
DEPENDENT = 0.01
BY_LUCK = 1e-9  # a p-value, far below any level of the tests
FEW_ROWS = 400  # in fewer, chains that hardly move were seen to fall short of CLEAR


@dataclass(frozen=True, eq=False)
class _Layout:
    """The `walker` and the `step` of each row. `words` go into the note that tells the user."""

    walker: Indices
    step: Indices
    words: str = ""

    @cached_property
    def rows(self) -> Indices:
        """Shape (chains, steps): row numbers.

        In parallel tempering the walkers of a run pass the model's temperature among them. So the
        run's rows, in the order of the steps, are one chain. Runs show as ranges of walkers that
        have one row at every step.
        """
        _, at_each_step = np.unique(self.step, return_counts=True)
        if not np.ptp(at_each_step):
            by_run = np.lexsort((self.walker, self.step)).reshape(len(at_each_step), -1).T
            walkers = self.walker[by_run]
            if (walkers.max(axis=1)[:-1] < walkers.min(axis=1)[1:]).all():
                return by_run

        # How long a walker stays depends on its state, so a cut to one length would bias the law.
        # Uneven walkers are laid end to end instead. That keeps alike rows together.
        _, lengths = np.unique(self.walker, return_counts=True)
        chains = 1 if np.ptp(lengths) else len(lengths)
        return np.lexsort((self.step, self.walker)).reshape(chains, -1)

    @property
    def walkers(self) -> int:
        return len(np.unique(self.walker))


def readings(
    truth: Truth, found: Draws, chains: int | None, burn_in: int
) -> list[tuple[Draws, list[str]]]:
    """The draws chain by chain, less the burn-in, with a note that says so if they are chains.

    There are two readings if it could matter which axis holds the steps, and nothing shows it.
    `chains` is the number that the user gave.
    """
    layouts = _layouts(truth, found, chains, burn_in)
    if layouts and not found.ordered:
        raise InputError(
            "these draws are aggregated into counts, so their chains cannot be told; "
            "give them in the order of the run"
        )
    if burn_in and not layouts:
        raise InputError("--burn-in needs --chains, or draws of shape (chains, draws, n)")
    return [_cut(found, layout, burn_in) for layout in layouts] or [(found, [])]


def _cut(found: Draws, layout: _Layout, burn_in: int) -> tuple[Draws, list[str]]:
    step = layout.step - layout.step.min()
    steps = int(step.max()) + 1
    if burn_in >= steps:
        raise InputError(f"a burn-in of {burn_in:,} leaves nothing of chains of {steps:,} draws")
    late = np.flatnonzero(step >= burn_in)
    rows = late[_Layout(layout.walker[late], step[late]).rows]
    # Chains of one draw each are independent draws.
    draws = replace(found.at(rows.ravel()), chains=len(rows) if rows.shape[1] > 1 else None)
    walkers = layout.walker[rows[0]]
    if len(rows) == 1 and (np.diff(walkers) >= 0).all():
        draws = replace(draws, walkers=walkers)

    chains, length = layout.rows.shape
    noun = "chains" if chains > 1 else "chain"
    note = f"Taken as {chains:,} {noun} of {length:,} draws"
    note += layout.words if chains == layout.walkers else f", from {layout.walkers:,} walkers"
    if burn_in:
        note += f", less the first {burn_in:,}" + ("" if length == steps else " steps of each")
    return draws, [f"{note}."]


def _layouts(truth: Truth, found: Draws, chains: int | None, burn_in: int) -> list[_Layout]:
    """It is empty for independent draws."""
    spins = found.spins
    if chains and not found.chains:
        return [_of_flat_file(spins, truth.energies_of(spins), chains, burn_in)]

    if found.places is not None:
        first, second = found.places.T
    elif found.chains:
        first, second = np.divmod(np.arange(len(spins)), len(spins) // found.chains)
    else:
        return []
    layouts = [_Layout(first, second)]
    if not found.chains:  # they may be independent, and so stay unless their order says otherwise
        is_a_run = burn_in or serial_test(spins, truth.energies_of(spins)).p_value <= DEPENDENT
        return layouts if is_a_run else []

    if found.has_open_axes:
        layouts.append(_Layout(second, first, ", along the second axis"))
    fitting = [each for each in layouts if chains in (None, len(each.rows), each.walkers)]
    if not fitting:
        counts = " or ".join(f"{len(each.rows):,}" for each in layouts)
        raise InputError(
            f"--chains {chains} fits neither axis of these draws, which allow {counts}"
        )
    if len(fitting) == 1:
        return fitting
    return _of_array(spins, truth.energies_of(spins), fitting, burn_in)


def _of_array(spins: Spins, energies: Floats, both: list[_Layout], burn_in: int) -> list[_Layout]:
    """Those of `both` layouts that the draws leave possible.

    Where no row depends on another, both are valid. The longer axis is then taken for the steps,
    since only many chains can earn a `pass`.
    """
    long, short = sorted(both, key=lambda each: each.walkers)
    for one, other in ((long, short), (short, long)):
        if other.rows.shape[1] == 1:
            return [one]

    # If the long axis holds independent chains, their order means nothing.
    by_step = long.rows.T
    steps = _compared(spins)[by_step].reshape(len(by_step), -1)
    has_order = serial_test(steps, energies[by_step].mean(axis=1)).p_value <= DEPENDENT

    if not _is_more_alike(spins, energies, short.rows, long.rows):
        if has_order:
            return [long]
        is_open = 0 < burn_in < long.walkers or len(spins) < FEW_ROWS
        return _as_guesses(both if is_open else [long])

    # Rows are alike along the short axis. It holds the steps, or else chains that share a seed.
    has_copies = copy_count(spins[long.rows]) > 0
    if has_order:
        return [long] if has_copies else _as_guesses(both)
    late = spins[short.rows[len(short.rows) // 2 :]]
    # Short chains that seldom move may all rest for a step, but not if many move at another.
    most_moves = (late[:, 1:] != late[:, :-1]).any(axis=2).sum(axis=0).max()
    return _as_guesses(both) if has_copies and not 0 < most_moves < FEWEST_MOVES else [short]


def _as_guesses(layouts: list[_Layout]) -> list[_Layout]:
    """A reading against the usual order of the axes then says how to undo it."""
    hint = " (give --chains if they lie along the first)"
    return [replace(each, words=each.words + hint) if each.words else each for each in layouts]


def _of_flat_file(spins: Spins, energies: Floats, chains: int, burn_in: int) -> _Layout:
    """It is stored in whichever way makes successive draws of a chain more alike.

    If neither does, it is the way in which the burn-in drops the rows whose H is off.
    """
    total = len(spins)
    if total % chains:
        raise InputError(f"{total:,} draws are not {chains:,} chains of one length")
    walker, step = np.divmod(np.arange(total), total // chains)
    if chains in (1, total):
        return _Layout(walker, step)

    stacked = _Layout(walker, step, ", one after another")
    step, walker = np.divmod(np.arange(total), chains)
    interleaved = _Layout(walker, step, ", stored step by step")
    if _shares_a_seed(spins, interleaved):
        return interleaved
    for one, other in ((stacked, interleaved), (interleaved, stacked)):
        if _is_more_alike(spins, energies, one.rows, other.rows):
            return one

    def dropped(layout: _Layout) -> float:
        return abs(float((energies[layout.step < burn_in] - energies.mean()).sum()))

    noise = math.sqrt(chains * burn_in) * energies.std()
    return interleaved if dropped(interleaved) > dropped(stacked) + CLEAR * noise else stacked


def _shares_a_seed(spins: Spins, by_step: _Layout) -> bool:
    """Whether some of these chains are copies, as the rows of slow chains one after another would not be by luck.

    Those would change about as often at every place in a step, unless each row updates one site in turn.
    """
    chains = len(by_step.rows)
    late = spins[len(spins) // 2 :]
    flips = (late[1:] != late[:-1]).sum(axis=1)
    if np.count_nonzero(flips > 1) <= np.count_nonzero(flips == 1):
        return False
    repeated = copy_count(spins[by_step.rows])
    chance_of_a_copy = math.exp(-np.count_nonzero(flips) / chains)
    return bool(repeated and bdtrc(repeated - 1, chains, chance_of_a_copy) <= BY_LUCK)


def _is_more_alike(spins: Spins, energies: Floats, one: Indices, other: Indices) -> bool:
    """Whether successive rows of `one` (chains, steps) are clearly more alike than the `other`'s.

    H counts as well as the spins, which a cluster move may flip at random. The first quarter of
    the steps is left out, since a common start makes different chains alike.
    """
    is_late = np.ones(len(spins), bool)
    for rows in (one, other):
        is_late[rows[:, : rows.shape[1] // 4]] = False

    def likeness(centred: Floats, rows: Indices) -> tuple[float, float]:
        """The size of the mean product of successive rows, and its standard error."""
        before, after = rows[:, :-1], rows[:, 1:]
        counts = is_late[before] & is_late[after]
        products = np.einsum("ti,ti->t", centred[before[counts]], centred[after[counts]])
        shares = products / max(1, len(products))
        return abs(float(shares.sum())), float(np.linalg.norm(shares))

    for values in (_compared(spins).astype(np.float32), energies[:, None]):
        centred = values - values[is_late].sum(axis=0) / max(1, int(is_late.sum()))
        (mine, my_error), (theirs, their_error) = likeness(centred, one), likeness(centred, other)
        if mine > theirs + CLEAR * math.hypot(my_error, their_error):
            return True
    return False


def _compared(spins: Spins) -> Spins:
    return spins[:, :: math.ceil(spins.shape[1] / COMPARED_SITES)]
