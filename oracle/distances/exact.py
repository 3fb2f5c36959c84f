"""Exact distances between laws on the cube: TV, and normalized W2.

Squared Euclidean distance on the cube is 4 times Hamming distance, so W2^2 = 4 W1 / n, and W1 is the cheapest
flow along the cube's n 2^n edges.
"""

import math
import os
import sys
import warnings
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_matrix

from ...sampler.model import Floats
from ..cube import dimension

MAX_TRANSPORT_SITES = 16
MAX_PIVOTS = 10**9
# Both are in units of the moved mass: the spare mass at each state, which lets all of it pass through any one
# of them; and the largest duality gap of a flow that counts as optimal.
BUFFER = 1.0
GAP = 1e-9

# POT's name for each array library that it would load.
POT_BACKENDS = {"torch": "PYTORCH", "jax": "JAX", "cupy": "CUPY", "tensorflow": "TENSORFLOW"}


class TransportError(RuntimeError):
    """The solver gave no flow that is proved optimal."""


@dataclass(frozen=True, eq=False)
class Transport:
    """W1 in Hamming distance, and a 1-Lipschitz `potential` f, least value 0, with <f, difference> = W1."""

    cost: float
    potential: Floats


def total_variation(first: ArrayLike, second: ArrayLike) -> float:
    """Half the sum of the absolute differences between two laws, each a table over the states."""
    return float(np.abs(_difference(first, second)).sum() / 2)


def wasserstein(first: ArrayLike, second: ArrayLike) -> float:
    """The normalized 2-Wasserstein distance, between 0 and 2."""
    difference = _difference(first, second)
    return normalized_w2(transport(difference).cost, dimension(difference))


def normalized_w2(hamming: float, n: int) -> float:
    """W2 = 2 sqrt(W1 / n), from W1 in Hamming distance."""
    if math.isnan(hamming):  # clamping would turn it into a distance of zero
        raise TransportError("a transport cost is not a number")
    return 2 * math.sqrt(min(1.0, max(0.0, hamming) / n))


def transport(difference: Floats) -> Transport:
    """Move the positive part of a table that sums to zero onto its negative part.

    The solver is not trusted. Its answer is accepted only if these two ends meet, by Kantorovich's duality:

        <f, difference> <= W1 <= the cost of the flow + n times the mass that it misplaces,

    where f is the solver's potential, made 1-Lipschitz.
    """
    n = dimension(difference)
    if n > MAX_TRANSPORT_SITES:
        raise ValueError(f"exact W2 stops at n = {MAX_TRANSPORT_SITES}; got n = {n}")
    states = len(difference)
    surplus = np.maximum(difference, 0)
    deficit = np.maximum(-difference, 0)
    if not surplus.any() or not deficit.any():
        return Transport(0.0, np.zeros(states))

    moved = float(surplus.sum())
    surplus = surplus / moved
    deficit = deficit / deficit.sum()
    plan, duals = _cheapest_flow(surplus, deficit)

    potential = np.round(duals - duals.min())
    for site in range(n):  # lowers it to the largest 1-Lipschitz function below it
        pairs = potential.reshape(-1, 2, 2**site)
        potential = np.minimum(pairs, pairs[:, ::-1] + 1).ravel()
    lower = float(potential @ (surplus - deficit))

    flow = np.where(plan.row != plan.col, plan.data, 0.0)
    outflow = np.bincount(plan.row, flow, states) - np.bincount(plan.col, flow, states)
    misplaced = np.abs(outflow - surplus + deficit).sum() / 2
    upper = flow.sum() + n * misplaced

    gap = upper - lower
    if not abs(gap) <= GAP:
        raise TransportError(
            f"the transport solver's flow is not optimal: its duality gap is {gap:.3g}"
        )
    return Transport(moved * lower, potential)


def _cheapest_flow(surplus: Floats, deficit: Floats) -> tuple[coo_matrix, Floats]:
    """The mass on each arc, and the sources' dual variables.

    POT solves bipartite problems. So each state is both source and sink, with a free arc to itself and spare mass on
    both sides, which lets a flow pass through it.
    """
    states = np.arange(len(surplus))
    flips = np.append(0, 1 << np.arange(dimension(surplus)))  # the first flips no site
    sources = np.repeat(states, len(flips))
    sinks = (states[:, None] ^ flips).ravel()
    lengths = np.tile(np.minimum(flips, 1.0), len(states))
    costs = coo_matrix((lengths, (sources, sinks)))

    with warnings.catch_warnings():
        # POT only warns of a failure. Its result code is read below.
        warnings.simplefilter("ignore")
        plan, log = pot().emd(
            surplus + BUFFER, deficit + BUFFER, costs, MAX_PIVOTS, log=True, center_dual=False
        )
    if log["result_code"] != 1:
        raise TransportError(f"the transport solver failed: {log['warning']}")
    return plan, log["u"]


def as_law(table: ArrayLike) -> Floats:
    """In float64. A law held in a narrower float need only sum to 1 as nearly as that float can."""
    given = np.asarray(table)
    if given.dtype.kind not in "biufO" or given.ndim != 1:
        raise ValueError(
            f"a law must be a table of real numbers; got {given.dtype} of shape {given.shape}"
        )
    law = np.asarray(given, np.float64)
    total = float(law.sum())

    is_narrow = given.dtype.kind == "f" and given.dtype.itemsize < 8
    slack = min(0.01, 32 * float(np.finfo(given.dtype).eps)) if is_narrow else 1e-9
    if not (abs(total - 1) < slack and law.min() >= 0):
        raise ValueError("a law must be nonnegative and sum to 1")
    return law / total if is_narrow else law


def _difference(first: ArrayLike, second: ArrayLike) -> Floats:
    one = as_law(first)
    other = as_law(second)
    if one.shape != other.shape:
        raise ValueError(
            f"laws must be tables of one length; got shapes {one.shape} and {other.shape}"
        )
    return one - other


def pot() -> Any:
    """POT takes a second to import, and would load every array library that is installed, at a gigabyte or so each.

    So it is imported late, with those that are not yet loaded switched off for as long as the import lasts.
    """
    if "ot" in sys.modules:
        return import_module("ot")
    unused = [name for module, name in POT_BACKENDS.items() if module not in sys.modules]
    switches = {f"POT_BACKEND_DISABLE_{name}" for name in unused} - os.environ.keys()
    os.environ.update(dict.fromkeys(switches, "1"))
    try:
        return import_module("ot")
    finally:
        for switch in switches:
            os.environ.pop(switch, None)
