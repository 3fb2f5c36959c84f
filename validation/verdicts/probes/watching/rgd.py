"""RGD, held step by step to the oracle's couplings."""

import math
import threading
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.special import chdtr, chdtrc

from oracle.laws.rounding import EPS, site_loads
from sampler.block import Chains
from sampler.high_accuracy.rgd import Steps
from sampler.model import Floats, Spins
from sampler.runtime.shared_rows import rows_of
from validation.verdicts.probes.watching.tally import Audit, Outcomes, Sums
from validation.verdicts.results import Finding
from validation.verdicts.truth.known import Truth

PROBED_CHAINS = 2  # of each chunk, at each update, whose matrices are multiplied out


class _Chunk(threading.local):
    """A thread runs one chunk of chains to its end before it starts another."""

    done = 0
    last: Steps | None = None
    spins: Floats
    normal: Floats


class RgdWatcher:
    """For runs of `steps` on the whole model. `BlockWatcher` adds what blocks need."""

    def __init__(self, truth: Truth, size: int, steps: int) -> None:
        n = truth.model.n
        self._model = truth.model
        self._proofs = truth.proofs
        self._size = size
        self._tolerance = EPS * (
            2 * (size + 16) ** 2 + 2 * (n + 4) * float(site_loads(truth.model)[0].max())
        )
        self._steps = steps
        self._chunk = _Chunk()
        self._noise = Sums()
        self._checked = dict[int, object]()
        self._audit = Audit(n)
        self.outcomes = Outcomes(size)
        self.options: dict[str, Any] = {"watch_rgd": self._watch_rgd}

    def findings(self, draws: Spins) -> list[Finding]:
        return [
            self._audit.finding(draws),
            self.outcomes.finding("watched updates"),
            self._noise_test(),
        ]

    def _watch_rgd(self, steps: Steps) -> None:
        chunk = self._chunk
        before = steps.before
        copies = steps.before.shape[1]
        last = chunk.last if chunk.done else None
        goes_on = (
            last
            and steps.matrix is last.matrix
            and steps.field is last.field
            and np.array_equal(before, chunk.spins)
        )
        self._audit.require(
            goes_on if last else not before.any(),
            "a run of RGD is cut short, or does not go on from its last step",
        )
        rows = slice(None) if len(steps.chains) == len(steps.field) else steps.chains
        previous = np.concatenate([before, steps.spins[:, :-copies]], axis=1)
        noise = _times(steps.normal, steps.root, rows)
        fields = steps.field[rows, None] + _times(previous, steps.matrix, rows) + noise
        self._audit.require(
            ((fields - steps.thresholds) * steps.spins).min() >= -self._tolerance,
            "a spin does not follow its field and threshold",
        )
        self.outcomes.add(
            steps.spins,
            fields,
            None,
            {"following the old spin": previous, "following the noise": np.sign(noise)},
        )
        earlier = chunk.normal if goes_on else np.zeros_like(steps.normal[:, :copies])
        self._add_noise(steps.normal, np.concatenate([earlier, steps.normal[:, :-copies]], axis=1))
        chunk.last = steps
        chunk.spins = steps.spins[:, -copies:].copy()
        chunk.normal = steps.normal[:, -copies:].copy()
        chunk.done += steps.spins.shape[1] // copies
        if chunk.done >= self._steps:
            chunk.done = 0
            self._run_ended(steps, chunk.spins)

    def _run_ended(self, steps: Steps, spins: Floats) -> None:
        self._require_near(steps.field - self._model.field, "fields")
        if id(steps.matrix) not in self._checked:
            # held, so that no other matrix gets its id
            self._checked[id(steps.matrix)] = steps.matrix
            if isinstance(steps.matrix, np.ndarray) and isinstance(steps.root, np.ndarray):
                self._check_matrices(steps.matrix, steps.root, self._proofs.matrix.toarray()[None])
            else:
                pairs = self._proofs.matrix
                root = csr_array(steps.root)
                right = pairs + diags_array(abs(pairs).sum(axis=1))
                self._require_near(csr_array(csr_array(steps.matrix) - right).data, "couplings")
                self._require_near(csr_array(root.T @ root - right).data, "Gaussians")
        self._audit.ended(spins[0])

    def _check_matrices(self, matrix: Floats, root: Floats, couplings: Floats) -> None:
        matrices = matrix[:PROBED_CHAINS]
        roots = root[:PROBED_CHAINS]
        self._require_near(
            np.where(np.eye(self._size, dtype=bool), 0.0, matrix - couplings), "couplings"
        )  # a diagonal changes no law
        self._require_near(roots.swapaxes(1, 2) @ roots - matrices, "Gaussians")
        if np.isfinite(matrices).all():
            allowed = (
                np.abs(np.linalg.eigvalsh(matrices)).max()
                <= self._proofs.rgd_rate(self._size) + 1e-200
            )
            self._audit.require(allowed, "RGD's matrix is shifted further than the proof allows")

    def _require_near(self, gaps: Floats, what: str) -> None:
        self._audit.require(
            np.abs(gaps).max(initial=0) <= self._tolerance, f"RGD's {what} are not the model's"
        )

    def _add_noise(self, normal: Floats, earlier: Floats) -> None:
        """Each sum is of standard normals times signs that were known before them."""
        for name, values, known in (
            ("its mean", normal, np.ones_like(normal)),
            ("the last step's noise", normal, np.sign(earlier)),
            ("the next site's noise", normal[..., 1:], np.sign(normal[..., :-1])),
        ):
            self._noise.add(name, (np.vdot(values, known), np.vdot(known, known)))
        self._noise.add("squares", (float(np.vdot(normal, normal)), normal.size))

    def _noise_test(self) -> Finding:
        if not self.outcomes.count:
            return Finding("watched noise", 0.0, "no step was seen")
        squares, count = self._noise["squares"]
        if not count:
            return Finding("watched noise", 1.0, "there are no couplings, and so no noise")
        tail = min(chdtr(count, squares), chdtrc(count, squares))
        candidates = [(2 * float(tail), f"the Gaussians have variance {squares / count:.5f}")]
        for name in ("its mean", "the last step's noise", "the next site's noise"):
            total, variance = self._noise[name]
            words = f"the noise leans by {total / max(1, variance):.2g} towards {name}"
            candidates.append((math.erfc(abs(total) / math.sqrt(2 * max(1, variance))), words))
        p_value, detail = min(candidates)
        return Finding("watched noise", min(1.0, len(candidates) * p_value), detail)


def _times(vectors: Floats, matrix: Floats | csr_array, rows: slice | Chains) -> Floats:
    return (
        vectors @ rows_of(matrix, rows)
        if isinstance(matrix, np.ndarray)
        else np.asarray(vectors[0] @ matrix)[None]
    )
