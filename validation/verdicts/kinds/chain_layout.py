"""Which rows of a file belong to which chain."""

import math
from dataclasses import dataclass, replace

import numpy as np

from oracle.cube import Indices
from sampler.model import Spins
from sampler.runtime.limits import InputError
from validation.formats.draws.spins import Draws

COMPARED_SITES = 256
CLEAR = 4  # times the noise, by which rows must be more alike to be taken as stored step by step


@dataclass(frozen=True, eq=False)
class _Layout:
    """`rows` (chains, steps) are row numbers. `words` end the note that tells the user of it."""

    rows: Indices
    words: str = ""


def cut_into_chains(found: Draws, chains: int, burn_in: int) -> tuple[Draws, str]:
    """The draws chain by chain, less the burn-in, and a note of how they were taken."""
    if not found.ordered:
        raise InputError(
            "these draws are aggregated into counts, so their chains cannot be told; "
            "give them in the order of the run"
        )
    layout = _layout(found, chains)
    steps = layout.rows.shape[1]
    if burn_in >= steps:
        raise InputError(f"a burn-in of {burn_in:,} leaves nothing of chains of {steps:,} draws")
    draws = found.at(layout.rows[:, burn_in:].ravel())
    # Chains of one draw each are independent draws.
    draws = replace(draws, chains=chains if steps - burn_in > 1 else None)

    noun = "chains" if chains > 1 else "chain"
    note = f"Taken as {chains:,} {noun} of {steps:,} draws{layout.words}"
    if burn_in:
        note += f", less the first {burn_in:,}"
    return draws, f"{note}."


def _layout(found: Draws, chains: int) -> _Layout:
    if found.chains:
        return _of_array(len(found.spins), found.chains, chains)
    return _of_flat_file(found.spins, chains)


def _of_array(total: int, first_axis: int, chains: int) -> _Layout:
    """Of an array with three axes, whose chains may lie along either of the first two."""
    if chains == first_axis:
        return _Layout(_stacked(total, chains))
    if chains * first_axis == total:
        return _Layout(_interleaved(total, chains), ", along the second axis")
    shape = f"({first_axis}, {total // first_axis}, n)"
    raise InputError(f"--chains {chains} fits neither axis of these draws, of shape {shape}")


def _of_flat_file(spins: Spins, chains: int) -> _Layout:
    """It is stored in whichever way makes successive draws of a chain more alike."""
    total = len(spins)
    if total % chains:
        raise InputError(f"{total:,} draws are not {chains:,} chains of one length")
    stacked = _stacked(total, chains)
    if chains in (1, total):
        return _Layout(stacked)

    compared = spins[:, :COMPARED_SITES]
    centred = compared - compared.mean(axis=0, dtype=np.float32)

    def likeness(rows: Indices) -> float:
        return abs(float(np.vdot(centred[rows[:, :-1]], centred[rows[:, 1:]])))

    # For independent spins, the standard deviation of that sum of products.
    noise = math.sqrt(centred.size) * float(np.square(centred).mean())
    interleaved = _interleaved(total, chains)
    if likeness(interleaved) > likeness(stacked) + CLEAR * noise:
        return _Layout(interleaved, ", stored step by step")
    return _Layout(stacked, ", one after another")


def _stacked(total: int, chains: int) -> Indices:
    return np.arange(total).reshape(chains, -1)


def _interleaved(total: int, chains: int) -> Indices:
    return np.arange(total).reshape(-1, chains).T
