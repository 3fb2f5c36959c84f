"""Real chains from the peers, and our diagnostics beside ArviZ's."""

import arviz
import jax
import jax.numpy as jnp
import numpy as np
import peapods
import pytest
import thrml
from dwave.samplers import SimulatedAnnealingSampler
from thrml.models import IsingEBM, IsingSamplingProgram, hinton_init

from pspin.oracle.distances.autocorrelation import effective_size, r_hat
from pspin.sampler import hamiltonian, lattice_model, model_from_terms, sk_model
from pspin.sampler.build import scaled
from pspin.validation import audit, to_dimod
from tests.kernels import exact_chains
from tests.support import FALSE_ALARM

SIDE, CHAINS, STEPS = 6, 4, 2000
GLASS = lattice_model((SIDE, SIDE), periodic=True, couplings="gaussian", inverse_temperature=0.5)


def from_dwave(model, reads=slice(1, None)):
    """A call's first read is left out: its first random numbers are far from uniform."""
    options = {"beta_schedule_type": "custom", "beta_schedule": [1.0], "proposal_acceptance_criteria": "Gibbs"}
    problem, states = to_dimod(model), [np.ones((1 + CHAINS, model.n), np.int8)]
    for seed in np.random.default_rng(0).integers(2**31 - 1, size=STEPS).tolist():
        start = states[-1].copy(), range(model.n)
        found = SimulatedAnnealingSampler().sample(problem, initial_states=start, seed=seed, **options)
        states.append(found.record.sample[:, np.argsort(list(found.variables))])
    return np.stack(states, axis=1)[reads]


def from_thrml(model):
    nodes, (bonds,) = [thrml.SpinNode() for _ in range(model.n)], model.terms
    edges = [(nodes[i], nodes[j]) for i, j in bonds.sites]
    energy = IsingEBM(nodes, edges, jnp.array(model.field), jnp.array(bonds.values), jnp.array(1.0))
    colours = [thrml.Block([x for i, x in enumerate(nodes) if sum(divmod(i, SIDE)) % 2 == c]) for c in (0, 1)]
    program, schedule = IsingSamplingProgram(energy, colours, []), thrml.SamplingSchedule(0, STEPS, 1)

    def run(key):
        first, second = jax.random.split(key)
        start = hinton_init(first, energy, colours, ())
        return thrml.sample_states(second, program, schedule, start, [], [thrml.Block(nodes)])[0]

    return np.asarray(jax.vmap(run)(jax.random.split(jax.random.key(0), CHAINS)))


def from_peapods(model):
    """Its couplings are those of each site with the next one along each axis."""
    (bonds,), couplings = model.terms, np.zeros((SIDE, SIDE, 2))
    for (i, j), value in zip(bonds.sites.tolist(), bonds.values, strict=True):
        axis = int(i // SIDE == j // SIDE)
        couplings[(*divmod(i if j - i in (1, SIDE) else j, SIDE), axis)] = value
    simulation, states = peapods.Ising((SIDE, SIDE), couplings, np.array([1.0]), n_replicas=CHAINS), []
    for _ in range(STEPS):
        with np.errstate(invalid="ignore"):  # in its Binder ratios, of one sweep
            simulation.sample(1, "gibbs", warmup_ratio=0)
        states.append(simulation._sim.get_spins().reshape(CHAINS, -1))
    return np.stack(states, axis=1)


@pytest.mark.parametrize("peer", [from_dwave, from_thrml, from_peapods])
def test_a_peers_chains_are_consistent_and_not_at_another_temperature(peer):
    chains = peer(GLASS)
    verdicts = [audit(model, chains, burn_in=200, alpha=FALSE_ALARM).verdict for model in (GLASS, scaled(GLASS, 1.3))]
    assert verdicts == ["consistent", "fail"]


def test_dwaves_first_read_is_found_among_the_right_ones():
    (result,) = audit(GLASS, from_dwave(GLASS, slice(None)), burn_in=200).results
    assert (result.verdict, "in chain 1, the mean of x0 x1" in result.reasons[0]) == ("fail", True)


@pytest.mark.parametrize(("chains", "steps"), [(1, 4001), (4, 1000), (64, 101)])
@pytest.mark.parametrize("model", [sk_model(8, 2.0, 0.05), model_from_terms(8, {(0, 1): 0.3, (2,): 0.1})])
def test_the_effective_size_and_r_hat_are_arvizs(model, chains, steps):
    spins = exact_chains(model, chains, steps, 2, np.random.default_rng(0))
    for series in (hamiltonian(model, spins.reshape(-1, 8)).reshape(chains, steps), spins.sum(axis=2).astype(float)):
        assert effective_size(series) == pytest.approx(arviz.ess(series), rel=1e-6)
        assert chains == 1 or r_hat(series) == pytest.approx(arviz.rhat(series), rel=1e-6)
