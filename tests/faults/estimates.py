"""Prints the tables behind docs/estimate.md: `python -m tests.faults.estimates`.

The model is 30 copies of one of 8 spins, with the sites shuffled, and each fault is put into every copy. So the true
distances are known: W2 is that of one copy, and TV is a mean of a known ratio.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import ot
from scipy.special import logsumexp

import oracle
from oracle.certificates.block_chain import exact_kernel
from oracle.cube import draw_indices, empirical_law, indices_of, product_law, spins_of
from oracle.distances.evidence import Evidence
from oracle.distances.exact import normalized_w2
from sampler import model_from_terms, random_model
from sampler.build import scaled
from sampler.model import Terms
from tests.support import terms_of
from validation.samplers import configure
from validation.verdicts.estimate import LEVEL, by_fit
from validation.verdicts.truth.known import Truth

COPIES, DRAWS = 30, 10_000
SMALL = random_model(8, {2: 0.3, 3: 0.15})
SITES = np.random.default_rng(0).permutation(COPIES * SMALL.n)
TARGETS = {"tv": (0.1, 0.3, 0.8), "w2": (0.15, 0.3, 0.5)}


def with_terms(change):
    return oracle.probabilities(replace(SMALL, terms=tuple(Terms(t.sites, change(t)) for t in SMALL.terms)))


def noisy(size):
    return with_terms(lambda t: t.values + size * t.values.std() * np.random.default_rng(1).normal(size=len(t.values)))


def after_steps(size):
    kernel, law = exact_kernel(oracle.energies(SMALL), 1), product_law(SMALL.field)
    for _ in range(round(80 * (1 - size / 2) ** 3)):
        law, _ = kernel.step(law)
    return law


@cache
def picard(horizon):
    """Its histogram of 400,000 draws stands for its law, and is what the copies are drawn from."""
    run = configure("picard-asl", SMALL, 0.2, {"horizon": horizon})
    return empirical_law(indices_of(run.run(SMALL, 400_000, 0).draws), SMALL.n)


FAULTS = {  # the law of one copy, for a size from 0 to 2
    "temperature": lambda size: oracle.probabilities(scaled(SMALL, 1 - size)),
    "noisy couplings": noisy,
    "a field": lambda size: oracle.probabilities(replace(SMALL, field=np.full(SMALL.n, size))),
    "order 3 weakened or dropped": lambda size: with_terms(lambda t: t.values * (1 - size / 2 * (t.order == 3))),
    "too few steps": after_steps,
}


@cache
def truth():
    terms = terms_of(SMALL).items()
    copied = {tuple(SITES[SMALL.n * k + i] for i in sites): value for sites, value in terms for k in range(COPIES)}
    return Truth(model_from_terms(len(SITES), copied), sources=())


def true_distance(law, metric):
    return oracle.wasserstein(law, oracle.probabilities(SMALL)) if metric == "w2" else tv_of_copies([law] * COPIES)


def tv_of_copies(laws):
    """The mean of (1 - p / q)+ over 40,000 draws of q, with a standard error below 0.003."""
    rng, right = np.random.default_rng(0), oracle.probabilities(SMALL)
    log_ratios = sum(np.log(right / law)[draw_indices(law, 40_000, rng)] for law in laws)
    return float(np.maximum(1 - np.exp(log_ratios), 0).mean())


def law_at(fault, metric, distance):
    """By bisection; the largest fault of its kind if that falls short."""
    low, high = 0.0, 2.0
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if true_distance(fault(middle), metric) < distance else (low, middle)
    return fault(high)


def drawn(law, count, rng):
    draws = np.empty((count, len(SITES)), np.int8)
    draws[:, SITES] = spins_of(draw_indices(law, COPIES * count, rng), SMALL.n).reshape(count, -1)
    return draws


def estimate(law, metric, seed=0):
    rng = np.random.default_rng(seed)
    draws = drawn(law, DRAWS, rng)
    return by_fit(truth(), Evidence(draws, truth().energies_of(draws)), metric, LEVEL, rng).within(0.0, 2.0)


def entropic(law, regularization):
    """POT's entropic potential, fitted between 2,500 draws of each law, and scored on the other 7,500."""
    rng = np.random.default_rng(0)
    (x, more_x), (y, more_y) = (
        np.split(drawn(each, DRAWS, rng) / 2.0, [DRAWS // 4]) for each in (law, oracle.probabilities(SMALL))
    )
    _, log = ot.sinkhorn([], [], ot.dist(x, y), regularization, numItermax=200, log=True, warn=False)

    def potential(states):
        return -regularization * logsumexp(np.log(log["v"]) - ot.dist(states, y) / regularization, axis=1).mean()

    return normalized_w2(potential(more_x) - potential(more_y), len(SITES))


def cell(law, metric):
    found = estimate(law, metric)
    return f"{true_distance(law, metric):.2f}: {found.value:.2f} +- {found.error:.2f}"


def row(name, laws, metric):
    cells = [name, *(cell(law, metric) for law in laws)]
    if metric == "w2":
        cells.append(f"{max(entropic(laws[1], each) for each in (1.0, 3.0, 9.0)):.2f}")
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    for metric, targets in TARGETS.items():
        heads = [f"fault, in {metric.upper()}", "small", "middling", "large"]
        heads += ["POT, on the middling one"] if metric == "w2" else []
        print(f"\n| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
        for name, fault in FAULTS.items():
            print(row(name, [law_at(fault, metric, each) for each in targets], metric), flush=True)
        print(row("`picard-asl`, at horizons 8, 2 and 0.5", [picard(each) for each in (8, 2, 0.5)], metric))
        print(f"exact draws: {cell(oracle.probabilities(SMALL), metric)}")
