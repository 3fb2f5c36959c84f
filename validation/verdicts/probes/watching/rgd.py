"""RGD, held step by step to the oracle's couplings."""

import threading
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from .....oracle.certificates.any_size import proofs_of
from .....oracle.laws.rounding import EPS, site_loads
from .....oracle.truth.known import Truth
from .....sampler.block import Chains
from .....sampler.high_accuracy.rgd import Steps
from .....sampler.model import Floats, Spins
from .....sampler.runtime.shared_rows import rows_of
from ...results import Finding
from ..block_algebra import PROBED_CHAINS
from .gaussians import Gaussians
from .tally import Audit, Outcomes


class _Chunk(threading.local):
    """A thread runs one chunk of chains to its end before it starts another.

    `spins` and `normal` (chains, copies, size) are those of the last step in the `last` batch.
    """

    done = 0
    last: Steps | None = None
    spins: Floats
    normal: Floats


class RgdWatcher:
    """For runs of `steps` on the whole model. `BlockWatcher` adds what blocks need."""

    def __init__(self, truth: Truth, size: int, steps: int) -> None:
        n = truth.model.n
        self._model = truth.model
        self._proofs = proofs_of(truth.model)
        self._size = size
        self._steps = steps

        loads, _ = site_loads(truth.model)
        self._tolerance = EPS * (2 * (size + 16) ** 2 + 2 * (n + 4) * float(loads.max()))

        self._chunk = _Chunk()
        # Each matrix is held beside its id, so that no other can get that id.
        self._checked = dict[int, object]()
        self._gaussians = Gaussians()
        self._audit = Audit(n)
        self.outcomes = Outcomes(size)
        self.options: dict[str, Any] = {"watch_rgd": self._watch_rgd}

    def findings(self, draws: Spins) -> list[Finding]:
        if self.outcomes.count:
            noise = self._gaussians.finding("watched noise")
        else:
            noise = Finding("watched noise", 0.0, "no step was seen")
        return [self._audit.finding(draws), self.outcomes.finding("watched updates"), noise]

    def _watch_rgd(self, steps: Steps) -> None:
        chunk = self._chunk
        copies = steps.before.shape[1]
        goes_on = self._goes_on(steps)
        starts_from_zero = not chunk.done and not steps.before.any()
        self._audit.require(
            goes_on or starts_from_zero,
            "a run of RGD is cut short, or does not go on from its last step",
        )
        self._check_spins(steps)

        last_normal = chunk.normal if goes_on else np.zeros_like(steps.normal[:, :copies])
        self._gaussians.add(steps.normal, _a_step_earlier(steps.normal, last_normal))

        chunk.last = steps
        chunk.spins = steps.spins[:, -copies:].copy()
        chunk.normal = steps.normal[:, -copies:].copy()
        chunk.done += steps.spins.shape[1] // copies
        if chunk.done >= self._steps:
            chunk.done = 0
            self._run_ended(steps, chunk.spins)

    def _goes_on(self, steps: Steps) -> bool:
        """Whether a run is under way, and this batch takes it up where it stood."""
        chunk = self._chunk
        if not chunk.done or chunk.last is None:
            return False
        same_law = steps.matrix is chunk.last.matrix and steps.field is chunk.last.field
        return same_law and np.array_equal(steps.before, chunk.spins)

    def _check_spins(self, steps: Steps) -> None:
        """A spin is up if its field is above its threshold, and that must have the chance (1 + tanh field) / 2."""
        rows = slice(None) if len(steps.chains) == len(steps.field) else steps.chains
        old = _a_step_earlier(steps.spins, steps.before)
        noise = _times(steps.normal, steps.root, rows)
        fields = steps.field[rows, None] + _times(old, steps.matrix, rows) + noise

        margins = (fields - steps.thresholds) * steps.spins
        self._audit.require(
            margins.min() >= -self._tolerance, "a spin does not follow its field and threshold"
        )
        features = {"following the old spin": old, "following the noise": np.sign(noise)}
        self.outcomes.add(steps.spins, fields, None, features)

    def _run_ended(self, steps: Steps, spins: Floats) -> None:
        self._require_near(steps.field - self._model.field, "fields")
        if id(steps.matrix) not in self._checked:
            self._checked[id(steps.matrix)] = steps.matrix
            if isinstance(steps.matrix, np.ndarray) and isinstance(steps.root, np.ndarray):
                self._check_matrices(steps.matrix, steps.root, self._proofs.matrix.toarray()[None])
            else:
                self._check_sparse_matrices(csr_array(steps.matrix), csr_array(steps.root))
        self._audit.ended(spins[0])

    def _check_matrices(self, matrix: Floats, root: Floats, couplings: Floats) -> None:
        """Each is (chains, size, size), or has one entry for all the chains."""
        # A diagonal changes no law.
        is_diagonal = np.eye(self._size, dtype=bool)
        self._require_near(np.where(is_diagonal, 0.0, matrix - couplings), "couplings")

        matrices = matrix[:PROBED_CHAINS]
        roots = root[:PROBED_CHAINS]
        self._require_near(roots.swapaxes(1, 2) @ roots - matrices, "Gaussians")
        if np.isfinite(matrices).all():
            norm = np.abs(np.linalg.eigvalsh(matrices)).max()
            is_covered = norm <= self._proofs.rgd_rate(self._size) + 1e-200
            self._audit.require(is_covered, "RGD's matrix is shifted further than the proof allows")

    def _check_sparse_matrices(self, matrix: csr_array, root: csr_array) -> None:
        """Here the diagonal is known: each site's sum of absolute couplings."""
        pairs = self._proofs.matrix
        right = pairs + diags_array(abs(pairs).sum(axis=1))
        self._require_near(csr_array(matrix - right).data, "couplings")
        self._require_near(csr_array(root.T @ root - right).data, "Gaussians")

    def _require_near(self, gaps: Floats, what: str) -> None:
        largest = np.abs(gaps).max(initial=0)
        self._audit.require(largest <= self._tolerance, f"RGD's {what} are not the model's")


def _a_step_earlier(values: Floats, first: Floats) -> Floats:
    """`values` are (chains, steps * copies, size), and `first` (chains, copies, size) came before them."""
    copies = first.shape[1]
    return np.concatenate([first, values[:, :-copies]], axis=1)


def _times(vectors: Floats, matrix: Floats | csr_array, rows: slice | Chains) -> Floats:
    """Each chain's `vectors` times its own matrix. A sparse matrix is that of a single chain."""
    if isinstance(matrix, np.ndarray):
        return vectors @ rows_of(matrix, rows)
    return np.asarray(vectors[0] @ matrix)[None]
