"""RGD, replayed step by step on the oracle's couplings: on a whole pairwise model, or on each block of one."""

import math

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.special import chdtr, chdtrc

from ....oracle.certificates.any_size import proofs_of
from ....oracle.cube import Indices
from ....oracle.distances.concentration import at_least
from ....oracle.laws.rounding import EPS, site_loads
from ....sampler.block import Block, rows_of
from ....sampler.high_accuracy import rejection
from ....sampler.high_accuracy.rejection import IsingBlockParameters
from ....sampler.high_accuracy.rgd import Steps
from ....sampler.model import Floats, Model, Spins
from ....sampler.runtime.runs import Meter
from .tally import UPDATES, Chunk, Tally
from .watch_blocks import PROBED_CHAINS, watch_sites

NOISE = "watched noise"
DENSE_RATIO = 20  # with fewer entries than this for each coupling, a dense product is quicker


class _Run(Chunk):
    """Of RGD. `last` is its last batch of steps, whose last noise was `normal`.

    `first` is of the first run for the block that is being updated, and `proposed` has each chain's latest end.
    """

    normal: Floats
    first: Steps | None = None
    proposed: Floats


class RgdWatcher:
    """For runs of `steps` on the whole model; or with `blocks`, for those behind each update of `ising-block`."""

    def __init__(
        self, tally: Tally, model: Model, steps: int, blocks: IsingBlockParameters | None = None
    ) -> None:
        self._tally = tally
        self._model = model
        self._steps = steps
        self._blocks = blocks
        self._run = _Run()
        self._checked: object = None  # the whole model's matrix, which all its runs share

        size = blocks.block_size if blocks else model.n
        load = float(site_loads(model).sizes.max())
        self._tolerance = EPS * (2 * (size + 16) ** 2 + 2 * (model.n + 4) * load)
        self._proofs = proofs_of(model)
        pairs = self._proofs.matrix
        self._pairs = pairs.toarray() if blocks and model.n**2 < DENSE_RATIO * pairs.nnz else pairs

    def watch_steps(self, steps: Steps) -> None:
        run = self._run
        copies = steps.before.shape[1]
        if run.done:
            same_law = steps.matrix is run.last.matrix and steps.field is run.last.field
            goes_on = same_law and np.array_equal(steps.before, run.states)
        else:
            goes_on = not steps.before.any()
        self._tally.require(goes_on, "a run of RGD is cut short, or restarts")
        self._replay(steps, run.normal if run.done and goes_on else 0 * steps.normal[:, :copies])

        run.last = steps
        run.states = steps.spins[:, -copies:].copy()
        run.normal = steps.normal[:, -copies:].copy()
        run.done += steps.spins.shape[1] // copies
        if run.done >= self._steps:
            run.done = 0
            if self._blocks:
                self._end_trial(steps)
            else:
                self._end_chain(steps)

    def watch_block(self, states: Spins, sites: Indices, block: Block) -> None:
        """`states` (chains, n) are those after the update of `sites` (chains, s)."""
        tally = self._tally
        run = self._run
        if run.first is None or run.done:
            tally.require(False, "a block was updated without a whole run of RGD")
        else:
            self._check_update(run.first, states, sites, block)
        run.first = None
        run.done = 0
        watch_sites(tally, self._model.field, states, sites)

    def _replay(self, steps: Steps, last_normal: Floats) -> None:
        """A spin is up if its field is above its threshold, and the noise in that field is standard and fresh."""
        tally = self._tally
        copies = steps.before.shape[1]
        old = np.concatenate([steps.before, steps.spins[:, :-copies]], axis=1)
        rows = slice(None) if len(steps.chains) == len(steps.field) else steps.chains
        if isinstance(steps.matrix, np.ndarray) and isinstance(steps.root, np.ndarray):
            pull = old @ rows_of(steps.matrix, rows)
            noise = steps.normal @ rows_of(steps.root, rows)
        else:  # of a single chain
            pull = (old[0] @ steps.matrix)[None]
            noise = (steps.normal[0] @ steps.root)[None]
        fields = steps.field[rows, None] + pull + noise
        margins = (fields - steps.thresholds) * steps.spins
        tally.require(margins.min() >= -self._tolerance, "a spin does not follow its field")
        features = {"the old spin's pull": old, "the noise's pull": np.sign(noise)}
        tally.add_spins(UPDATES, steps.spins, np.tanh(fields), None, features)

        # Normals times signs that were known before them sum to a normal, whose variance is the number of signs.
        z = steps.normal
        earlier = np.concatenate([last_normal, z[:, :-copies]], axis=1)
        for what, normal, signs in (
            ("its mean", z, np.ones_like(z)),
            ("its tie to the last step's", z, np.sign(earlier)),
            ("its tie to the next site's", z[..., 1:], np.sign(z[..., :-1])),
        ):
            tally.add(NOISE, what, _normal, np.vdot(normal, signs), np.vdot(signs, signs))
        tally.add(NOISE, "its variance", _chi_square, np.vdot(z, z), z.size)

    def _end_chain(self, steps: Steps) -> None:
        self._require_near(steps.field - self._model.field, "fields")
        self._tally.advance(self._run.states[0], self._steps)
        if steps.matrix is self._checked:
            return
        self._checked = steps.matrix
        pairs = self._proofs.matrix
        if isinstance(steps.matrix, np.ndarray):
            self._check_matrices(steps, pairs.toarray()[None])
        else:  # a sparse matrix has each site's sum of absolute couplings on its diagonal
            right = pairs + diags_array(abs(pairs).sum(axis=1))
            self._require_near(csr_array(steps.matrix - right).data, "couplings")
            self._require_near(csr_array(steps.root.T @ steps.root - right).data, "Gaussians")

    def _end_trial(self, steps: Steps) -> None:
        """Its block is not known until the update ends."""
        run = self._run
        if run.first is None:
            run.first = steps
            run.proposed = np.zeros(steps.field.shape)
        is_shared = steps.matrix is run.first.matrix and steps.root is run.first.root
        is_shared = is_shared and np.array_equal(steps.field, run.first.field)
        self._tally.require(is_shared, "the trials of one update do not share their proposal")
        run.proposed[steps.chains] = run.states[:, 0]

    def _check_update(self, trial: Steps, states: Spins, sites: Indices, block: Block) -> None:
        """RGD must have run on the block's own couplings, in the field that the spins outside it make."""
        rows, columns = np.broadcast_arrays(sites[:, :, None], sites[:, None])
        couplings = self._pairs[rows.ravel(), columns.ravel()]
        self._check_matrices(trial, np.reshape(couplings, rows.shape))
        pinned = states.copy()
        np.put_along_axis(pinned, sites, 0, axis=1)
        fields = self._model.field + pinned @ self._pairs
        self._require_near(trial.field - np.take_along_axis(fields, sites, axis=1), "fields")

        # With no remainder, psi is zero. It is tried at the new spins, and with all of them up.
        new = np.take_along_axis(states, sites, axis=1)
        probed = np.arange(min(PROBED_CHAINS, len(new)))
        points = np.stack([new[probed], np.ones_like(new[probed])], axis=1).astype(np.float64)
        psi = rejection.log_density_ratio(block, np.zeros(new.shape), probed, points, Meter())
        self._tally.require(not psi.any(), "psi is not zero, though the model has no remainder")

        # So a trial is accepted with chance 1 / c exactly, and only a FAILURE refuses the last proposal.
        assert self._blocks
        failure = (1 - 1 / self._blocks.rejection_constant) ** self._blocks.trials
        refused = np.count_nonzero((new != self._run.proposed).any(axis=1))

        def tail(hits: float, tries: float) -> float:
            return at_least(round(hits), round(tries), failure)

        self._tally.add("trials", "the count of refused proposals", tail, refused, len(new))

    def _check_matrices(self, steps: Steps, couplings: Floats) -> None:
        """`couplings` are (chains, s, s), or have one entry for all the chains. A diagonal changes no law."""
        size = couplings.shape[1]
        self._require_near(np.where(np.eye(size), 0.0, steps.matrix - couplings), "couplings")

        matrices = np.asarray(steps.matrix)[:PROBED_CHAINS]
        roots = np.asarray(steps.root)[:PROBED_CHAINS]
        self._require_near(roots.swapaxes(1, 2) @ roots - matrices, "Gaussians")
        if np.isfinite(matrices).all():
            norm = np.abs(np.linalg.eigvalsh(matrices)).max()
            is_covered = norm <= self._proofs.rgd_rate(size) + 1e-200
            self._tally.require(is_covered, "RGD's matrix is shifted further than the proof allows")

    def _require_near(self, gaps: Floats, what: str) -> None:
        largest = np.abs(gaps).max(initial=0)
        self._tally.require(largest <= self._tolerance, f"RGD's {what} are not the model's")


def _normal(total: float, variance: float) -> float:
    return math.erfc(abs(total) / math.sqrt(2 * max(1, variance)))


def _chi_square(squares: float, count: float) -> float:
    """A sparse model with no couplings has no noise."""
    return 2 * float(min(chdtr(count, squares), chdtrc(count, squares))) if count else 1.0
