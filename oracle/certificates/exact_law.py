"""The TV error of block dynamics with rejection sampling, without Monte Carlo noise.

The real chain differs from an exactly known one by a small error in each step. Let d(S, tau) bound the TV between
their updates of block S under pinning tau. Coupling them step by step (docs/certificate.md) gives

    TV(the real law, the known law) <= slack = the sum over S and tau of visits(S, tau) d(S, tau),

where `visits` is the number of times that the known chain is expected to update S under tau. The known law's distance
from the Gibbs measure is computed, so the real law's lies within the slack of it, on either side.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...sampler.model import Floats, Model
from ..cube import product_law
from ..distances.exact import total_variation
from ..laws.enumeration import energies, require_resolved
from ..laws.rounding import (
    EPS,
    gaussian_rounding,
    rgd_field_rounding,
    site_loads,
    table_rounding,
)
from .block_chain import BlockKernel, exact_kernel
from .budget import Certificate, Metropolis, Rejection, Term
from .metropolis import MetropolisKernel, metropolis_kernel
from .step_error import accepted_law, rejection_bounds, rgd_bound

MAX_CERTIFIED_SITES = 14
MOST_WORK = 2e10  # about half a minute, in comparisons of psi(u) - psi(v)
MOST_BLOCK_SIZE = 12  # a table of pairs of states takes 134 MB here


@dataclass(frozen=True, eq=False)
class _Run:
    """A known chain's last `law`, its `visits` (blocks, pinnings), and its TV error after each step."""

    law: Floats
    visits: Floats
    curve: list[float]


@dataclass(frozen=True, eq=False)
class _Account:
    """The `exact` terms lead from exact block dynamics to `law`, and the `bounds` from there to the real chain."""

    law: Floats
    exact: tuple[Term, ...] = ()
    bounds: tuple[Term, ...] = ()


class _Chains:
    """Chains of `steps` block updates of one model, from its field's product measure."""

    def __init__(self, model: Model, block_size: int, steps: int) -> None:
        self.model = model
        self.block_size = block_size
        self.steps = steps
        self.energies = energies(model)
        require_resolved(model)
        self.gibbs = softmax(self.energies)
        self.exact_kernel = exact_kernel(self.energies, block_size)
        self.blocks = self.exact_kernel.blocks

    def tables(self) -> Iterator[Floats]:
        """H over each block in turn, with shape (pinnings, 2^s)."""
        for block in range(len(self.blocks.inside)):
            yield self.blocks.table(self.energies, block)

    def has_remainder(self, lowest_order: int) -> bool:
        """Whether a block can hold a term of that order or above."""
        return min(self.block_size, self.model.max_order) >= lowest_order

    def rgd_errors(self, rgd_steps: int) -> Floats:
        """Shape (blocks, pinnings): at least the TV between a proposal by RGD and an exact one."""
        return np.array([rgd_bound(table, rgd_steps) for table in self.tables()])

    def run(
        self,
        kernel: BlockKernel | MetropolisKernel,
        progress: Callable[[int], None] = lambda _: None,
    ) -> _Run:
        law = product_law(self.model.field)
        visits = np.zeros(self.blocks.outside.shape)
        curve = [total_variation(law, self.gibbs)]
        for _ in range(self.steps):
            law, visited = kernel.step(law)
            visits += visited
            curve.append(total_variation(law, self.gibbs))
            progress(1)
        return _Run(law, visits, curve)


def obstacle(model: Model, block_size: int, rejection: Rejection | Metropolis | None) -> str | None:
    """Why no certificate can be computed, or None if one can."""
    if model.n > MAX_CERTIFIED_SITES:
        return f"a certificate needs n <= {MAX_CERTIFIED_SITES}"

    blocks = math.comb(model.n, block_size)
    pinnings = 2 ** (model.n - block_size)
    work = blocks * pinnings * 4**block_size  # each pair of states
    if isinstance(rejection, Rejection) and rejection.centered:
        remainders = pinnings if model.max_order > rejection.lowest_order else 1
        work += blocks * remainders * 8**block_size  # each pair of states, at each gradient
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
    chains = _Chains(model, block_size, steps)
    ideal = chains.run(chains.exact_kernel, progress)

    if rejection is None:
        account = _Account(ideal.law)
    elif isinstance(rejection, Metropolis):
        account = _metropolis_account(chains, ideal, rejection)
    elif chains.has_remainder(rejection.lowest_order) and not rejection.centered:
        account = _uncentered_account(chains, ideal, rejection)
    else:
        account = _worst_case_account(chains, ideal, rejection)

    mixing = Term("mixing", ideal.curve[-1], "exact")
    rounding = Term("floating point", _rounding_allowance(chains, rejection), "bound")
    slack = sum(term.value for term in (*account.bounds, rounding))
    distance = total_variation(account.law, chains.gibbs)
    return Certificate(
        law=account.law,
        slack=slack,
        lower=max(0.0, distance - slack),
        upper=min(1.0, distance + slack),
        budget=(mixing, *account.exact, *account.bounds, rounding),
        curve=tuple(ideal.curve),
    )


def certify_rgd(model: Model, steps: int) -> Certificate:
    """For RGD on a whole pairwise model, by `rgd_bound`, which holds at any spectral width."""
    table = energies(model)
    require_resolved(model)
    mixing = float(rgd_bound(table[None], steps)[0])
    rounding = table_rounding(model) + _proposal_rounding(model, model.n, steps)
    upper = min(1.0, mixing + rounding)
    return Certificate(
        law=None,
        slack=upper,
        lower=0.0,
        upper=upper,
        budget=(Term("mixing", mixing, "bound"), Term("floating point", rounding, "bound")),
        curve=(),
        method="a coupling of two runs of RGD",
    )


def _metropolis_account(chains: _Chains, ideal: _Run, move: Metropolis) -> _Account:
    """The known chain proposes exactly. Both chains accept alike, so d is the error of one proposal."""
    known = ideal  # with no remainder, no move is refused
    exact: tuple[Term, ...] = ()
    if chains.has_remainder(lowest_order=3):
        known = chains.run(metropolis_kernel(chains.energies, chains.blocks))
        exact = (_distance("refused moves", known, ideal),)
    if not move.rgd_steps:
        return _Account(known.law, exact)
    return _Account(known.law, exact, (_slack("RGD", known, chains.rgd_errors(move.rgd_steps)),))


def _uncentered_account(chains: _Chains, ideal: _Run, rejection: Rejection) -> _Account:
    """With no centering field the rejection step has no hidden state, so only its proposals need a bound."""
    accepted = np.empty_like(chains.exact_kernel.fresh)
    acceptance = np.empty_like(ideal.visits)
    for block, table in enumerate(chains.tables()):
        accepted[block], acceptance[block] = accepted_law(
            table, rejection.constant, rejection.lowest_order
        )

    never_failing = chains.run(BlockKernel(chains.blocks, accepted, np.zeros_like(acceptance)))
    known = chains.run(BlockKernel(chains.blocks, accepted, _failure(acceptance, rejection)))
    exact = (
        _distance("rejection bias", never_failing, ideal),
        _distance("FAILURE", known, never_failing),
    )
    return _Account(known.law, exact, _proposal_terms(chains, known, acceptance, rejection))


def _worst_case_account(chains: _Chains, ideal: _Run, rejection: Rejection) -> _Account:
    """The known chain is exact block dynamics, and d holds for every centering field."""
    # With no remainder, psi is zero: there is no bias, and a trial is accepted with chance 1 / c.
    bias = np.zeros_like(ideal.visits)
    acceptance = np.full_like(ideal.visits, 1 / rejection.constant)
    if chains.has_remainder(rejection.lowest_order):
        same_remainder = chains.model.max_order == rejection.lowest_order
        for block, table in enumerate(chains.tables()):
            bias[block], acceptance[block] = rejection_bounds(
                table, rejection.constant, same_remainder, rejection.lowest_order
            )

    bounds = (
        _slack("rejection bias", ideal, bias),
        _slack("FAILURE", ideal, _failure(acceptance, rejection)),
        *_proposal_terms(chains, ideal, acceptance, rejection),
    )
    return _Account(ideal.law, bounds=bounds)


def _failure(acceptance: Floats, rejection: Rejection) -> Floats:
    """(1 - p)^L, the chance that all L trials fail, if each is accepted with chance p."""
    return (1 - acceptance) ** rejection.trials


def _proposal_terms(
    chains: _Chains, known: _Run, acceptance: Floats, rejection: Rejection
) -> tuple[Term, ...]:
    """The slack for proposals that are each within eta of exact; no term for those that are drawn exactly.

    Up to the first acceptance there are at most min(L, 1 / p) trials in the mean, of two proposals each. So by a
    union bound, d <= 2 eta min(L, 1 / p).
    """
    if not rejection.rgd_steps:
        return ()
    eta = chains.rgd_errors(rejection.rgd_steps)
    trials = np.minimum(rejection.trials, 1 / acceptance)
    return (_slack("RGD", known, np.minimum(1, 2 * eta * trials)),)


def _distance(name: str, first: _Run, second: _Run) -> Term:
    return Term(name, total_variation(first.law, second.law), "exact")


def _slack(name: str, known: _Run, step_errors: Floats) -> Term:
    return Term(name, float(np.vdot(known.visits, step_errors)), "bound")


def _rounding_allowance(chains: _Chains, rejection: Rejection | Metropolis | None) -> float:
    """Each step sums over blocks and states, and draws the spins of every proposal up to the one that it takes."""
    blocks, _, states = chains.exact_kernel.fresh.shape
    of_sums = (blocks + states) * EPS + table_rounding(chains.model)

    of_draws = 0.0
    if rejection is not None:
        of_draws = _proposal_rounding(chains.model, chains.block_size, rejection.rgd_steps or 1)
    if isinstance(rejection, Rejection):
        # A trial is accepted with chance at least min(1 / 2, 1 / c).
        trials = min(rejection.trials, max(2.0, rejection.constant))
        of_draws *= 2 * trials
    return float((chains.steps + 1) * (of_sums + of_draws))


def _proposal_rounding(model: Model, size: int, steps: int) -> float:
    """In TV, for one run of RGD: the rounding of its noise, and of its fields."""
    width = 2 * float(site_loads(model).sizes.max())  # no block is wider, by Gershgorin's discs
    of_noise = steps * size * gaussian_rounding(size, width)
    field_error = EPS * 2 * (size + 1) ** 2 * (width + math.sqrt(width))
    return of_noise + rgd_field_rounding(field_error, size, steps)
