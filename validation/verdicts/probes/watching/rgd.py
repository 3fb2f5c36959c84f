"""RGD on a whole pairwise model or on its blocks, held step by step to the oracle's couplings."""

import math
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from oracle.laws.rounding import EPS, site_loads
from sampler.block import Block, Chains
from sampler.high_accuracy.rgd import Interaction
from sampler.model import Floats, Spins
from validation.verdicts.battery.known_law import binomial_tails
from validation.verdicts.probes.watching.tally import Audit, Outcomes, Sums
from validation.verdicts.results import Finding
from validation.verdicts.truth.known import Truth

PROBED_CHAINS = 2  # of each chunk, at each update, whose matrices are multiplied out


class _Chunk(threading.local):
    """A thread runs one chunk of chains to its end before it starts another."""

    done = updates = 0
    interaction: Interaction | None = None
    field: Floats
    spins: Floats
    normal: Floats
    proposed: Floats
    states: Spins
    sites: NDArray[np.int64]


class RgdWatcher:
    """For runs of `steps` on the whole model. `BlockWatcher` adds what blocks need."""

    def __init__(self, truth: Truth, size: int, steps: int) -> None:
        n, self._model = truth.model.n, truth.model
        self._couplings, self._norm = truth.proofs.matrix.toarray(), truth.proofs.rgd_rate(size)
        self._tolerance = EPS * (2 * (size + 16) ** 2 + 2 * (n + 4) * float(site_loads(truth.model)[0].max()))
        self._steps, self._chunk, self._noise, self._checked = steps, _Chunk(), Sums(), set[int]()
        self._audit, self.outcomes = Audit(n), Outcomes(size)
        self.options: dict[str, Any] = {"watch_rgd": self._watch_rgd}

    def findings(self, draws: Spins) -> list[Finding]:
        return [self._audit.finding(draws), self.outcomes.finding("watched updates"), self._noise_test()]

    def _watch_rgd(
        self, interaction: Interaction, field: Floats, chains: Chains, before: Floats, normal: Floats, spins: Floats
    ) -> None:
        chunk, copies = self._chunk, before.shape[1]
        goes_on = (
            np.array_equal(before, chunk.spins) and interaction is chunk.interaction if chunk.done else not before.any()
        )
        self._audit.require(goes_on, "a run of RGD is cut short, or does not go on from its last step")
        if interaction is not chunk.interaction:
            chunk.proposed = np.zeros(field.shape)
        last_normal = chunk.normal if chunk.done and goes_on else np.zeros_like(before)
        rows = slice(None) if len(chains) == len(field) else chains
        previous, noise = np.concatenate([before, spins[:, :-copies]], axis=1), normal @ interaction.root[rows]
        fields = field[rows, None] + previous @ interaction.matrix[rows] + noise
        self.outcomes.add(
            spins, fields, None, {"following the old spin": previous, "following the noise": np.sign(noise)}
        )
        self._add_noise(normal, np.concatenate([last_normal, normal[:, :-copies]], axis=1), previous)
        chunk.interaction, chunk.field = interaction, field
        chunk.spins, chunk.normal = spins[:, -copies:].copy(), normal[:, -copies:].copy()
        chunk.done += spins.shape[1] // copies
        if chunk.done >= self._steps:
            chunk.proposed[chains], chunk.done = chunk.spins[:, 0], 0
            self._run_ended(interaction, field, chunk.spins)

    def _run_ended(self, interaction: Interaction, field: Floats, spins: Floats) -> None:
        if id(interaction) not in self._checked:
            self._checked.add(id(interaction))
            self._check_matrices(interaction, field, self._couplings[None], self._model.field[None])
        self._audit.ended(spins[0])

    def _check_matrices(self, interaction: Interaction, field: Floats, couplings: Floats, right_field: Floats) -> None:
        matrix, root = interaction.matrix, interaction.root[:PROBED_CHAINS]
        gaps = np.where(np.eye(matrix.shape[1], dtype=bool), 0.0, matrix - couplings)  # a diagonal changes no law
        gaps_of_root = root.swapaxes(1, 2) @ root - matrix[:PROBED_CHAINS]
        for gap, what in ((gaps, "couplings"), (field - right_field, "fields"), (gaps_of_root, "Gaussians")):
            self._audit.require(np.abs(gap).max() <= self._tolerance, f"RGD's {what} are not the model's")
        if np.isfinite(matrix).all():
            norm = np.abs(np.linalg.eigvalsh(matrix[:PROBED_CHAINS])).max()
            self._audit.require(norm <= self._norm + 1e-200, "RGD's matrix is shifted further than the proof allows")

    def _add_noise(self, normal: Floats, earlier: Floats, previous: Floats) -> None:
        """Each sum is of standard normals times signs that were known before them."""
        for name, values, known in (
            ("its mean", normal, np.ones_like(normal)),
            ("the last step's noise", normal, np.sign(earlier)),
            ("the old spins", normal, previous),
            ("the next site's noise", normal[..., 1:], np.sign(normal[..., :-1])),
        ):
            self._noise.add(name, (np.vdot(values, known), np.vdot(known, known)))
        self._noise.add("squares", (float(np.vdot(normal, normal)), normal.size))

    def _noise_test(self) -> Finding:
        if not self.outcomes.count:
            return Finding("watched noise", 0.0, "no step was seen")
        squares, count = self._noise["squares"]
        tail = min(stats.chi2.cdf(squares, count), stats.chi2.sf(squares, count))
        candidates = [(2 * float(tail), f"the Gaussians have variance {squares / count:.5f}")]
        for name in ("its mean", "the last step's noise", "the old spins", "the next site's noise"):
            total, variance = self._noise[name]
            words = f"the noise leans by {total / max(1, variance):.2g} towards {name}"
            candidates.append((math.erfc(abs(total) / math.sqrt(2 * max(1, variance))), words))
        p_value, detail = min(candidates)
        return Finding("watched noise", min(1.0, len(candidates) * p_value), detail)


class BlockWatcher(RgdWatcher):
    """`ising-block` on a pairwise model, whose every update must be one whole run of RGD on the right block."""

    def __init__(self, truth: Truth, size: int, rgd_steps: int, updates: int) -> None:
        super().__init__(truth, size, rgd_steps)
        self._size, self._updates, self._choices = size, updates, Sums()
        self.options["watch"] = self._watch_block

    def findings(self, draws: Spins) -> list[Finding]:
        n, size, counts = self._model.n, self._size, self._choices
        chances = {"sites": size / n, "neighbours": size * (size - 1) / max(1, n * (n - 1)), "again": size / n}
        p_value, what = min(
            (
                float(binomial_tails(counts[name], int(counts[f"{name} tried"]), chance, 0.0).min())
                * np.size(counts[name]),
                name,
            )
            for name, chance in chances.items()
        )
        words = {"sites": "each site", "neighbours": "both of two neighbours", "again": "a site of the last block"}
        choice = Finding(
            "choice of sites", min(1.0, 3 * p_value), f"the least even is how often a block holds {words[what]}"
        )
        return [*super().findings(draws), choice]

    def _run_ended(self, interaction: Interaction, field: Floats, spins: Floats) -> None:
        """The block is not known until the update ends."""

    def _watch_block(self, states: Spins, sites: NDArray[np.int64], block: Block) -> None:
        chunk, audit, n = self._chunk, self._audit, self._model.n
        inside = np.zeros(states.shape, bool)
        np.put_along_axis(inside, sites, True, axis=1)
        if chunk.interaction is None or chunk.done:
            audit.require(False, "a block was updated without a whole run of RGD")
        else:
            fields = np.take_along_axis(self._model.field + (states * ~inside) @ self._couplings, sites, axis=1)
            self._check_matrices(
                chunk.interaction, chunk.field, self._couplings[sites[:, :, None], sites[:, None]], fields
            )
            new = np.take_along_axis(states, sites, axis=1)
            taken = (new == chunk.proposed).all(axis=1)
            self._choices.add("refused", np.count_nonzero(~taken))
        if chunk.updates:
            audit.require(((states == chunk.states) | inside).all(), "spins outside a block change")
            self._count("again", np.count_nonzero(np.take_along_axis(inside, chunk.sites[:, :1], axis=1)), len(states))
        self._count("sites", inside.sum(axis=0), len(states))
        if n > 1:
            self._count(
                "neighbours", np.count_nonzero(inside[:, chunk.updates % (n - 1) :][:, :2].all(axis=1)), len(states)
            )
        chunk.states, chunk.sites, chunk.interaction, chunk.done = states.copy(), sites, None, 0
        chunk.updates = (chunk.updates + 1) % self._updates
        if not chunk.updates:
            audit.ended(states)

    def require_proposals_taken(self, failures: int) -> None:
        self._audit.require(self._choices["refused"] <= failures, "a block's new spins are not its last proposal")

    def _count(self, name: str, hits: Any, tried: int) -> None:
        self._choices.add(name, hits)
        self._choices.add(f"{name} tried", tried)
