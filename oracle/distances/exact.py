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

from oracle.cube import dimension
from sampler.model import Floats

MAX_TRANSPORT_SITES = 16
MAX_PIVOTS = 10**9
BUFFER = 1.0  # in units of the moved mass, so all of it can pass through any one state
GAP = 1e-9  # in the same units


class TransportError(RuntimeError):
    """The solver gave no flow that is proved optimal."""


@dataclass(frozen=True, eq=False)
class Transport:
    """W1 in Hamming distance, and a 1-Lipschitz `potential` f, least value 0, with <f, difference> = W1."""

    cost: float
    potential: Floats


def total_variation(first: ArrayLike, second: ArrayLike) -> float:
    return float(np.abs(_difference(first, second)).sum() / 2)


def wasserstein(first: ArrayLike, second: ArrayLike) -> float:
    """The normalized 2-Wasserstein distance, between 0 and 2."""
    difference = _difference(first, second)
    return normalized_w2(transport(difference).cost, dimension(difference))


def normalized_w2(hamming: float, n: int) -> float:
    if math.isnan(hamming):  # clamping would turn it into a distance of zero
        raise TransportError("a transport cost is not a number")
    return 2 * math.sqrt(min(1.0, max(0.0, hamming) / n))


def transport(difference: Floats) -> Transport:
    """Move the positive part of a table that sums to zero onto its negative part."""
    n = dimension(difference)
    states = np.arange(len(difference))
    if n > MAX_TRANSPORT_SITES:
        raise ValueError(f"exact W2 stops at n = {MAX_TRANSPORT_SITES}; got n = {n}")
    surplus = np.maximum(difference, 0)
    deficit = np.maximum(-difference, 0)
    if not surplus.any() or not deficit.any():
        return Transport(0.0, np.zeros(len(states)))
    moved = float(surplus.sum())
    surplus = surplus / moved
    deficit = deficit / deficit.sum()

    # POT solves bipartite problems. Each state is both source and sink, with a free arc to itself and spare
    # mass on both sides, so that a flow can pass through it.
    flips = np.append(0, 1 << np.arange(n))
    arcs = np.repeat(states, n + 1), (states[:, None] ^ flips).ravel()
    costs = coo_matrix((np.tile(np.minimum(flips, 1.0), len(states)), arcs))
    with warnings.catch_warnings():
        # POT only warns of a failure; its result code is read below
        warnings.simplefilter("ignore")
        plan, log = pot().emd(
            surplus + BUFFER, deficit + BUFFER, costs, MAX_PIVOTS, log=True, center_dual=False
        )
    if log["result_code"] != 1:
        raise TransportError(f"the transport solver failed: {log['warning']}")

    flow = np.where(plan.row != plan.col, plan.data, 0.0)
    net = np.bincount(plan.row, flow, len(states)) - np.bincount(plan.col, flow, len(states))
    potential = _lipschitz_floor(np.round(log["u"] - log["u"].min()))
    value = float(potential @ (surplus - deficit))
    # The potential proves W1 >= value; the flow, with whatever it misplaces carried n edges, proves W1 <=.
    gap = flow.sum() + n * np.abs(net - surplus + deficit).sum() / 2 - value
    if not abs(gap) <= GAP:
        raise TransportError(
            f"the transport solver's flow is not optimal: its duality gap is {gap:.3g}"
        )
    return Transport(moved * value, potential)


def _lipschitz_floor(values: Floats) -> Floats:
    """The largest 1-Lipschitz function below `values`."""
    for site in range(dimension(values)):
        pairs = values.reshape(-1, 2, 2**site)
        values = np.minimum(pairs, pairs[:, ::-1] + 1).ravel()
    return values


def as_law(table: ArrayLike) -> Floats:
    """In float64. A law held in a narrower float need only sum to 1 as nearly as that float can."""
    given = np.asarray(table)
    if given.dtype.kind not in "biufO" or given.ndim != 1:
        raise ValueError(
            f"a law must be a table of real numbers; got {given.dtype} of shape {given.shape}"
        )
    law = np.asarray(given, np.float64)
    narrow = given.dtype.kind == "f" and given.dtype.itemsize < 8
    total = float(law.sum())
    slack = min(0.01, 32 * float(np.finfo(given.dtype).eps)) if narrow else 1e-9
    if not (abs(total - 1) < slack and law.min() >= 0):
        raise ValueError("a law must be nonnegative and sum to 1")
    return law / total if narrow else law


def _difference(first: ArrayLike, second: ArrayLike) -> Floats:
    one = as_law(first)
    other = as_law(second)
    if one.shape != other.shape:
        raise ValueError(
            f"laws must be tables of one length; got shapes {one.shape} and {other.shape}"
        )
    return one - other


def pot() -> Any:
    """POT takes a second to import, and would load every array library that is installed, at a gigabyte or so each."""
    switches = {"torch": "PYTORCH", "jax": "JAX", "cupy": "CUPY", "tensorflow": "TENSORFLOW"}
    names = {
        f"POT_BACKEND_DISABLE_{name}"
        for module, name in switches.items()
        if module not in sys.modules
    }
    added = set() if "ot" in sys.modules else names - os.environ.keys()
    os.environ.update(dict.fromkeys(added, "1"))
    try:
        return import_module("ot")
    finally:
        for name in added:
            os.environ.pop(name, None)
