"""The flip of a whole cluster of spins, as a reversible move. It crosses between modes that mirror each other.

A flip is fitted on some draws. On the others it gives scores in [-1, 1] whose mean is zero under the Gibbs measure.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ....sampler.model import Floats, Model, Sites, Spins, Terms
from ...laws.local import Neighbourhoods, is_dense
from ...laws.terms import term_sums
from .score import tied_sign

Cluster = NDArray[np.bool_]

CLUSTER_DRAWS = 256  # enough to see a mode that is missing
MOST_CLUSTERS = 8
LOCKED = 0.5  # the correlation above which two coupled sites are taken to flip together
STRENGTHS = (0.0, 0.2, 0.6)  # of the strongest locked bond, below which a bond is cut


@dataclass(frozen=True, eq=False)
class Flip:
    """Flipping `cluster` pairs the states up, and a side is a sign that differs within each pair.

    It is that of <inside, x>, times that of <outside, x> if there is one. With no `inside` it is the likelier state.
    """

    cluster: Cluster
    inside: Floats | None
    outside: Floats | None = None
    lean: float = 1.0

    def scores(self, draws: Spins, gaps: Floats) -> Floats:
        """The side, times the chance min(1, exp(-gap)) that Metropolis would accept the flip. See `flip_gaps`.

        By detailed balance, mu(x) times that chance is the same at both states of a pair. Their sides are opposite,
        so the mean under mu is zero.
        """
        acceptance = np.exp(-np.maximum(gaps, 0))
        return self.lean * self._sides(draws, gaps) * acceptance

    def _sides(self, draws: Spins, gaps: Floats) -> Floats:
        if self.inside is None:
            return tied_sign(gaps, 1.0)
        sides = tied_sign(draws[:, self.cluster] @ self.inside, 1.0)
        if self.outside is not None:
            sides *= tied_sign(draws[:, ~self.cluster] @ self.outside, 1.0)
        return sides


def flip_gaps(near: Neighbourhoods, draws: Spins, cluster: Cluster) -> Floats:
    """H(x) less H of x with the cluster flipped."""
    if cluster.all() and all(terms.order % 2 == 0 for terms in near.model.terms):
        return np.asarray(2 * np.einsum("ti,i->t", draws, near.model.field))
    return near.energies(draws) - near.energies(np.where(cluster, -draws, draws))


def learned_flip(near: Neighbourhoods, draws: Spins) -> Flip:
    """Of all the spins or a cluster that these draws keep locked, the flip whose balance is most upset."""
    draws = draws[:CLUSTER_DRAWS]
    mean_scores: dict[Flip, float] = {}
    for cluster in locked_clusters(near.model, draws):
        gaps = flip_gaps(near, draws, cluster)
        inside = _main_direction(draws[:, cluster])
        flips = [Flip(cluster, None), Flip(cluster, inside)]
        if not cluster.all():
            flips.append(Flip(cluster, inside, _main_direction(draws[:, ~cluster])))
        for flip in flips:
            mean_scores[flip] = float(flip.scores(draws, gaps).mean())

    best = max(mean_scores, key=lambda flip: abs(mean_scores[flip]))
    return replace(best, lean=-1.0 if mean_scores[best] < 0 else 1.0)


def learned_mirror(near: Neighbourhoods, draws: Spins) -> Flip:
    """The flip of all the spins, with the magnetization's sign for a side. Only its lean is fitted, so few draws do."""
    everything = np.ones(near.model.n, bool)
    mirror = Flip(everything, np.ones(near.model.n))
    mean = mirror.scores(draws, flip_gaps(near, draws, everything)).mean()
    return replace(mirror, lean=-1.0 if mean < 0 else 1.0)


def locked_clusters(model: Model, draws: Spins) -> list[Cluster]:
    """All the sites; then the largest groups that strong, strongly correlated bonds join."""
    clusters = {b"": np.ones(model.n, bool)}  # by their bytes, so that none comes twice
    for labels in _components(model, draws[:CLUSTER_DRAWS]):
        sizes = np.bincount(labels)
        for label in np.argsort(-sizes, kind="stable")[:MOST_CLUSTERS]:
            if 1 < sizes[label] < model.n and len(clusters) <= MOST_CLUSTERS:
                cluster = labels == label
                clusters[cluster.tobytes()] = cluster
    return list(clusters.values())


def _components(model: Model, draws: Spins) -> Iterator[NDArray[np.int32]]:
    """For each of the STRENGTHS, the label of each site's component in the graph of locked bonds."""
    groups = [terms for terms in model.terms if terms.order == 2 or not is_dense(model.n, terms)]
    if not groups:
        return
    bonds, strengths = _bonds(groups)
    is_locked = np.abs(_pair_sums(bonds, draws)) >= LOCKED * len(draws)
    if not is_locked.any():
        return

    strongest = strengths[is_locked].max()
    for share in STRENGTHS:
        kept = bonds[is_locked & (strengths >= share * strongest)]
        graph = coo_array((np.ones(len(kept)), tuple(kept.T)), (model.n, model.n))
        _, labels = connected_components(graph, directed=False)
        yield labels


def _bonds(groups: list[Terms]) -> tuple[Sites, Floats]:
    """Each term joins its sites in a path. Returns the bonds (count, 2), and the |c| of each one's term."""
    bonds = []
    strengths = []
    for terms in groups:
        for k in range(terms.order - 1):
            bonds.append(terms.sites[:, k : k + 2])
            strengths.append(np.abs(terms.values))
    return np.concatenate(bonds), np.concatenate(strengths)


def _pair_sums(bonds: Sites, draws: Spins) -> Floats:
    """For each bond, the sum of x_i x_j over the draws. For many bonds, one product for all pairs is quicker."""
    if 20 * len(bonds) > draws.shape[1] ** 2:
        products = draws.T.astype(np.float32) @ draws
        return np.asarray(products[bonds[:, 0], bonds[:, 1]])
    return term_sums(bonds, draws, np.full(draws.shape, 0.5))


def _main_direction(draws: Spins) -> Floats:
    """Nearly the top singular vector, which is the mean for draws from one mode, and the axis for draws from two."""
    spins = draws.astype(np.float64)
    direction: Floats = spins[0] + np.linspace(0, 0.1, spins.shape[1])
    for _ in range(8):  # steps of the power method
        direction = spins.T @ (spins @ direction)
        direction /= max(1e-300, float(np.abs(direction).max()))
    return direction
