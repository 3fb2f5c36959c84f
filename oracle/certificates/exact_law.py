"""The TV error of block dynamics with rejection sampling, without Monte Carlo noise.

The real chain differs from an exactly known one by a small error in each step. Swapping the steps one at a
time bounds the total by the sum of those errors, each averaged under the known chain's law at that step.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from oracle.certificates.block_chain import BlockKernel, exact_kernel
from oracle.certificates.budget import Certificate, Metropolis, Rejection, Term
from oracle.certificates.metropolis import MetropolisKernel, metropolis_kernel
from oracle.certificates.step_error import accepted_law, rejection_bounds, rgd_bound
from oracle.cube import product_law
from oracle.distances.exact import total_variation
from oracle.laws.enumeration import energies, require_resolved
from oracle.laws.rounding import EPS, gaussian_rounding, site_loads, table_rounding
from sampler.model import Floats, Model

MAX_CERTIFIED_SITES = 14
MOST_WORK = 2e10  # about half a minute, in comparisons of psi(u) - psi(v)
MOST_BLOCK_SIZE = 12  # a table of pairs of states takes 134 MB here


def obstacle(model: Model, block_size: int, rejection: Rejection | Metropolis | None) -> str | None:
    """Why no certificate can be computed, or None if one can."""
    if model.n > MAX_CERTIFIED_SITES:
        return f"a certificate needs n <= {MAX_CERTIFIED_SITES}"
    work = math.comb(model.n, block_size) * 2 ** (model.n + block_size)
    if isinstance(rejection, Rejection) and rejection.centered:
        work += (
            math.comb(model.n, block_size)
            * 8**block_size
            * 2 ** ((model.n - block_size) * (model.max_order > rejection.lowest_order))
        )
    if block_size > MOST_BLOCK_SIZE or work > MOST_WORK:
        return f"a certificate for blocks of {block_size} at n = {model.n} is too costly; use smaller blocks"
    return None


def certify(
    model: Model,
    block_size: int,
    steps: int,
    rejection: Rejection | Metropolis | None,
    progress: Callable[[int], None] = lambda _: None,
) -> Certificate:
    """For `steps` block updates from the field's product measure. Without `rejection` they are exact."""
    if reason := obstacle(model, block_size, rejection):
        raise ValueError(reason)
    table = energies(model)
    require_resolved(model)
    gibbs = softmax(table)
    start = product_law(model.field)
    ideal = exact_kernel(table, block_size)
    tables = (ideal.blocks.table(table, block) for block in range(len(ideal.fresh)))

    def run(kernel: BlockKernel | MetropolisKernel) -> tuple[Floats, Floats, list[float]]:
        law = start
        visits = np.zeros_like(ideal.stay)
        curve = [total_variation(start, gibbs)]
        for _ in range(steps):
            law, visited = kernel.step(law)
            visits += visited
            curve.append(total_variation(law, gibbs))
            if kernel is ideal:
                progress(1)
        return law, visits, curve

    law, visits, curve = run(ideal)
    known = [Term("mixing", curve[-1], "exact")]
    unknown = []
    if isinstance(rejection, Metropolis):
        if min(block_size, model.max_order) >= 3:
            exact_updates = law
            law, visits, _ = run(metropolis_kernel(table, ideal.blocks))
            known.append(Term("refused moves", total_variation(law, exact_updates), "exact"))
        unknown.append(
            _bound(
                "RGD",
                visits,
                np.array([rgd_bound(values, rejection.rgd_steps) for values in tables]),
            )
        )
    elif (
        rejection
        and not rejection.centered
        and min(block_size, model.max_order) >= rejection.lowest_order
    ):
        # With no centering field the rejection step has no hidden state, so its law is known too.
        fresh = np.empty_like(ideal.fresh)
        acceptance = np.empty_like(visits)
        rgd = np.empty_like(visits)
        for block, values in enumerate(tables):
            fresh[block], acceptance[block] = accepted_law(
                values, rejection.constant, rejection.lowest_order
            )
            rgd[block] = rgd_bound(values, rejection.rgd_steps) if rejection.rgd_steps else 0
        never_failing, _, _ = run(BlockKernel(ideal.blocks, fresh, ideal.stay))
        known.append(Term("rejection bias", total_variation(never_failing, law), "exact"))
        law, visits, _ = run(BlockKernel(ideal.blocks, fresh, _failure(acceptance, rejection)))
        known.append(Term("FAILURE", total_variation(law, never_failing), "exact"))
        unknown.append(_bound("RGD", visits, _spoiled(rgd, acceptance, rejection)))
    elif rejection:
        bias = np.zeros_like(visits)
        acceptance = np.full_like(visits, 1 / rejection.constant)
        rgd = visits.copy()
        for block, values in enumerate(tables):
            if min(block_size, model.max_order) >= rejection.lowest_order:
                bias[block], acceptance[block] = rejection_bounds(
                    values,
                    rejection.constant,
                    model.max_order == rejection.lowest_order,
                    rejection.lowest_order,
                )
            rgd[block] = rgd_bound(values, rejection.rgd_steps) if rejection.rgd_steps else 0
        unknown.append(_bound("rejection bias", visits, bias))
        unknown.append(_bound("FAILURE", visits, _failure(acceptance, rejection)))
        unknown.append(_bound("RGD", visits, _spoiled(rgd, acceptance, rejection)))
    unknown = [
        term for term in unknown if term.name != "RGD" or (rejection and rejection.rgd_steps)
    ]
    unknown.append(
        Term("floating point", _rounding_allowance(model, ideal, steps, rejection), "bound")
    )

    distance = total_variation(law, gibbs)
    slack = sum(term.value for term in unknown)
    lower = max(0.0, distance - slack)
    upper = min(1.0, distance + slack)
    return Certificate(law, slack, lower, upper, (*known, *unknown), tuple(curve))


def certify_rgd(model: Model, steps: int) -> Certificate:
    """For RGD on a whole pairwise model, by the coupling bound, which holds at any spectral width."""
    table = energies(model)
    require_resolved(model)
    rounding = table_rounding(model) + _proposal_rounding(model, model.n, steps)
    budget = (
        Term("mixing", float(rgd_bound(table[None], steps)[0]), "bound"),
        Term("floating point", rounding, "bound"),
    )
    upper = min(1.0, sum(term.value for term in budget))
    return Certificate(None, upper, 0.0, upper, budget, (), "a coupling of two runs of RGD")


def _bound(name: str, visits: Floats, errors: Floats) -> Term:
    return Term(name, float(np.vdot(visits, errors)), "bound")


def _failure(acceptance: Floats, rejection: Rejection) -> Floats:
    return (1 - acceptance) ** rejection.trials


def _spoiled(rgd: Floats, acceptance: Floats, rejection: Rejection) -> Floats:
    """The chance that a trial up to the first acceptance has a proposal that differs from an exact one."""
    return np.minimum(1, 2 * rgd * np.minimum(rejection.trials, 1 / acceptance))


def _rounding_allowance(
    model: Model, kernel: BlockKernel, steps: int, rejection: Rejection | Metropolis | None
) -> float:
    """Each step sums over blocks and states, and draws the spins of every proposal up to the one that it takes."""
    blocks, _, states = kernel.fresh.shape
    size = int(states).bit_length() - 1
    proposals = 1.0
    if isinstance(rejection, Rejection):
        proposals = 2 * min(rejection.trials, max(2.0, rejection.constant))
    drawn = (
        proposals * _proposal_rounding(model, size, rejection.rgd_steps or 1) if rejection else 0.0
    )
    return float((steps + 1) * ((blocks + states) * EPS + table_rounding(model) + drawn))


def _proposal_rounding(model: Model, size: int, steps: int) -> float:
    """For one run of RGD: its noise, and its fields' rounding by the chain rule for KL.

    No block is wider than twice the largest load.
    """
    width = 2 * float(site_loads(model)[0].max())
    drift = EPS * 2 * (size + 1) ** 2 * (width + math.sqrt(width))
    return (
        steps * size * gaussian_rounding(size, width)
        + drift * (math.sqrt(steps * size) + size / 2) / 2
    )
