import numpy as np
import pytest

from pspin import oracle
from pspin.oracle.laws.terms import energies_at
from pspin.oracle.truth.known import Truth
from pspin.sampler import random_model
from pspin.sampler.baselines.glauber import update_sites
from pspin.sampler.runtime.runs import Meter
from pspin.validation import audit
from pspin.validation.verdicts.order import lost_order
from tests.faults.catalogue import sticky
from tests.support import FALSE_ALARM, MIXTURE, copies_of

pytestmark = pytest.mark.usefixtures("verdict_only")

RNG = np.random.default_rng(0)
MODELS = {n: random_model(n, MIXTURE, 0.1) for n in (6, 12, 18)}
DRAWS = {n: oracle.exact_draws(oracle.enumerate_gibbs(model), 4000, 0) for n, model in MODELS.items()}
MODELS[48], draw = copies_of(MODELS[6], 8)
DRAWS[48] = draw(1000, RNG)


def expanded(order):
    def arrange(model, draws):
        states, firsts, counts = np.unique(draws, axis=0, return_index=True, return_counts=True)
        rows = order(firsts, counts)
        return np.repeat(states[rows], counts[rows], axis=0)

    return arrange


def by_energy(model, draws):
    return draws[np.argsort(energies_at(model, draws).astype(np.float32), kind="stable")]


ARRANGEMENTS = {
    "first site first": lambda _, x: x[np.lexsort(x.T[::-1])],
    "last site first, descending": lambda _, x: x[np.lexsort(x.T)[::-1]],
    "sites in another order": lambda _, x: x[np.lexsort(np.random.default_rng(1).permutation(x.T))],
    "by energy": by_energy,
    "by energy in batches": lambda model, x: np.vstack([by_energy(model, batch) for batch in np.split(x, 10)]),
    "by magnetization": lambda _, x: x[np.argsort(x.sum(axis=1), kind="stable")],
    "counts, as first seen": expanded(lambda firsts, _: np.argsort(firsts)),
    "counts, shuffled": expanded(lambda firsts, _: np.random.default_rng(1).permutation(len(firsts))),
    "counts, most common first": expanded(lambda firsts, counts: np.lexsort((firsts, -counts))),
    "counts, by count and then state": expanded(lambda _, counts: np.argsort(counts, kind="stable")),
}


@pytest.mark.parametrize("n", [6, 12, pytest.param(18, marks=pytest.mark.costly), 48])
@pytest.mark.parametrize("how", ARRANGEMENTS)
def test_exact_draws_in_any_arrangement_are_not_taken_for_a_chain(how, n):
    assert audit(MODELS[n], ARRANGEMENTS[how](MODELS[n], DRAWS[n]), alpha=FALSE_ALARM).verdict == "consistent"


@pytest.mark.parametrize("n", MODELS)
def test_draws_in_order_and_real_chains_keep_their_tests_of_order(n):
    truth = Truth(MODELS[n])
    rng = np.random.default_rng(0)
    chain = [DRAWS[n][:1]]
    for _ in range(1500):
        chain.append(update_sites(MODELS[n], chain[-1], n // 3, rng, Meter()))
    for draws in (DRAWS[n], np.concatenate(chain), sticky(DRAWS[n])):
        assert lost_order(truth, draws, truth.energies_of(draws)) is None
