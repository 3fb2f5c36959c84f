"""Block dynamics on blocks small enough to enumerate, replayed update by update on the oracle's table of H."""

from dataclasses import replace

import numpy as np

from ....oracle.certificates.budget import Certificate
from ....oracle.cube import Indices, all_spins, indices_of, walsh_transform
from ....oracle.laws.blocks import block_coefficients, roughness
from ....oracle.laws.rounding import site_loads
from ....oracle.truth.known import Truth
from ....sampler.baselines import product_block
from ....sampler.block import Block, BlockParameters
from ....sampler.high_accuracy import rejection, rgd
from ....sampler.model import Floats, Spins
from ....sampler.runtime.runs import Meter
from .tally import STARTS, UPDATES, Tally

PROBED_CHAINS = 2  # of each chunk, at each update, whose matrices are multiplied out
TOLERANCE = 1e-10  # relative to the size of a local field; rounding stays some four digits below it
BATCH = 2**18  # entries of tables, which then stay in cache
LEAST_LOG_WEIGHT = -600  # keeps every weight above zero


class BlockWatcher:
    """The algebra and the sites are always checked; the new spins, if the `certificate` has exact updates in view."""

    def __init__(
        self,
        tally: Tally,
        truth: Truth,
        parameters: BlockParameters,
        certificate: Certificate | None,
    ) -> None:
        self._tally = tally
        self._truth = truth
        self._is_product = isinstance(parameters, product_block.ProductBlockParameters)
        self._spins = all_spins(parameters.block_size)
        self._tolerance = TOLERANCE * (1 + float(site_loads(truth.model).sizes.max()))

        # Any other exact term than mixing stands for updates that are known to have another law.
        terms = certificate.budget[1:] if certificate else ()
        self._follows_spins = bool(terms) and all(term.kind == "bound" for term in terms)
        # Under coupling, an update within the caps is so near an exact one in TV. Past them it may be anything.
        self._caps = certificate.caps if certificate else None
        self._step_error = sum(term.value for term in terms[1:]) / parameters.steps

    def __call__(self, states: Spins, sites: Indices, block: Block) -> None:
        """`states` (chains, n) are those after the update of `sites` (chains, s)."""
        tally = self._tally
        if self._is_product:
            block = product_block.pairs_in_remainder(block)
        tables, _ = self._tables(states[:PROBED_CHAINS], sites[:PROBED_CHAINS])
        agrees = _mismatch(block, self._spins, tables.T) <= self._tolerance
        tally.require(agrees, "a block's b, A, psi or RGD matrices are not the model's")

        before = tally.chunk.states if tally.chunk.done else np.zeros_like(states)
        batch = max(1, BATCH // len(self._spins))
        for first in range(0, len(states) if self._follows_spins else 0, batch):
            rows = slice(first, first + batch)
            self._replay(before[rows], states[rows], sites[rows])
        watch_sites(tally, self._truth.model.field, states, sites)

    def _tables(self, states: Spins, sites: Indices) -> tuple[Floats, float]:
        """H at each state of each chain's block, of shape (2^s, chains); and how many spins need not follow it."""
        if self._caps is None:
            inside = ((self._spins < 0) @ 2.0**sites.T).astype(np.int64)
            outside = indices_of(states) & ~inside[-1]  # the last state has every spin down
            return self._truth.energies[outside + inside], 0.0
        coefficients = block_coefficients(self._truth.neighbourhoods.by_site, states, sites)
        rough_blocks = sum(not self._caps.hold(*roughness(each)) for each in coefficients)
        strays = sites.shape[1] * rough_blocks + sites.size * self._step_error
        return walsh_transform(coefficients).T, strays

    def _replay(self, before: Spins, states: Spins, sites: Indices) -> None:
        """From the block's last site down, each new spin has a known mean, given those that came before it."""
        tables, strays = self._tables(states, sites)
        weights = np.exp(np.maximum(tables - tables.max(axis=0), LEAST_LOG_WEIGHT))
        sites = sites.T[::-1]
        places = sites + states.shape[1] * np.arange(len(states))
        new = states.take(places)

        means = np.empty(new.shape)
        for row, spins in enumerate(new):
            halves = weights.reshape(2, -1, len(spins))  # the highest bit is now this site's
            up, down = halves.sum(axis=1)
            means[row] = (up - down) / (up + down)
            weights = np.where(spins > 0, *halves)

        last = np.vstack([0 * new[:1], new[:-1]])
        features = {"the old spin's pull": before.take(places), "the last spin's pull": last}
        self._tally.add_spins(UPDATES, new, means, sites, features, strays)


def watch_sites(tally: Tally, field: Floats, states: Spins, sites: Indices) -> None:
    """However it redraws a block, a chain starts from the `field` alone, and picks uniform, independent blocks."""
    chunk = tally.chunk
    chains, n = states.shape
    size = sites.shape[1]
    inside = np.zeros(states.shape, bool)
    np.put_along_axis(inside, sites, True, axis=1)

    visits = np.bincount(sites.ravel(), minlength=n)
    tally.add_choices("the count of site", visits, chains, size / n)
    if n > 1:
        first = chunk.done % (n - 1)
        hits = np.count_nonzero(inside[:, first] & inside[:, first + 1])
        chance = size * (size - 1) / (n * (n - 1))
        tally.add_choices("how often neighbours share a block", hits, chains, chance)
    if chunk.done:
        tally.require(((states == chunk.states) | inside).all(), "spins outside a block change")
        hits = np.count_nonzero(inside[np.arange(chains), chunk.last])
        tally.add_choices("how often a site comes again", hits, chains, size / n)
    else:
        # Outside the first block, the spins are still those of the start.
        rows, outside = np.nonzero(~inside)
        tally.add_spins(STARTS, states[rows, outside], np.tanh(field)[outside], outside, {})

    chunk.last = sites[:, 0]
    tally.advance(states.copy(), 1)


def _mismatch(block: Block, spins: Floats, tables: Floats) -> float:
    """The largest breach of three facts, for the first chains of `block`.

    The proposal's log density plus psi is H, up to a constant. RGD's root squares to its matrix. And psi keeps within
    the range that the trials count on. `spins` (2^s, s) are the block's states, and `tables` (chains, 2^s) has their H.
    """
    count = len(tables)
    chains = np.arange(count)
    interaction = rgd.factorize(block.quadratic[chains], Meter())

    # The centering field must cancel between the proposal and psi, so any will do.
    centering = np.tile(np.linspace(-1, 2, spins.shape[1]), (count, 1))
    every_state = np.tile(spins, (count, 1, 1))
    psi = rejection.log_density_ratio(block, centering, chains, every_state, Meter())
    linear = (block.linear[chains] + centering) @ spins.T
    quadratic = ((spins @ interaction.matrix) * spins).sum(axis=2) / 2
    off_hamiltonian = np.ptp(linear + quadratic + psi - tables, axis=1)

    squared_root = interaction.root.swapaxes(1, 2) @ interaction.root
    off_matrix = np.abs(squared_root - interaction.matrix)

    probed = replace(block, remainder=block.remainder[chains])
    past_range = np.ptp(psi, axis=1) - rejection.psi_range(probed, centering)
    plain_psi = psi + centering @ spins.T
    past_plain_range = np.ptp(plain_psi, axis=1) - rejection.psi_range(probed, 0 * centering)

    breaches = (off_hamiltonian, off_matrix, past_range, past_plain_range)
    return float(np.max([each.max() for each in breaches]))
