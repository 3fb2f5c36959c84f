"""The flip of a whole cluster of spins, as a reversible move. It crosses between modes that mirror each other."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ....sampler.model import Floats, Model, Spins
from ...laws.local import Neighbourhoods, is_dense
from ...laws.terms import term_sums
from ..evidence import Evidence
from .score import Fall, tied_sign

Cluster = NDArray[np.bool_]

FITTED_DRAWS = 256  # enough to see a mode that is missing
MOST_CLUSTERS = 8
LOCKED = 0.5  # the correlation above which two coupled sites are taken to flip together
STRENGTHS = (0.0, 0.2, 0.6)  # of the strongest locked bond, below which a bond is cut
MAGNETIZATION = "magnetization"


def flip_falls(near: Neighbourhoods, fitting: Spins, judging: Evidence) -> dict[str, Fall]:
    """Of the flip whose balance the `fitting` draws upset most; and of the mirror image, which few draws show."""
    fitting = fitting[:FITTED_DRAWS]
    clusters = [np.ones(near.model.n, bool), *_locked_clusters(near.model, fitting)]
    leanings = {
        (number, side): float(scores.mean())
        for number, cluster in enumerate(clusters)
        for side, scores in _scores(near, cluster, fitting, fitting).items()
    }
    mirror = (0, MAGNETIZATION)
    best = max(sorted(leanings.keys() - {mirror}), key=lambda key: abs(leanings[key]))
    flipped = f"{clusters[best[0]].sum():,} spins" if best[0] else "all spins"

    found = {}
    for name, key in ((f"flip of {flipped}", best), ("mirror image, by magnetization", mirror)):
        number, side = key
        scores = _scores(near, clusters[number], fitting, judging.spins)[side]
        found[name] = Fall(judging, -scores if leanings[key] < 0 else scores)
    return found


def _scores(
    near: Neighbourhoods, cluster: Cluster, fitting: Spins, draws: Spins
) -> dict[str, Floats]:
    """Signs that the flip reverses, times the chance min(1, exp(-gap)) that Metropolis would accept it.

    By detailed balance, mu(x) times that chance is the same at x and at its image. Their signs are
    opposite, so the mean under mu is zero.
    """
    if cluster.all() and all(terms.order % 2 == 0 for terms in near.model.terms):
        gaps = 2 * np.einsum("ti,i->t", draws, near.model.field)
    else:
        gaps = near.energies(draws) - near.energies(np.where(cluster, -draws, draws))

    def side_of(sites: Cluster) -> Floats:
        direction = _main_direction(fitting[:, sites])
        return tied_sign(np.einsum("ti,i->t", draws[:, sites], direction), 1.0)

    signs = {
        "H": tied_sign(gaps, 1.0),
        MAGNETIZATION: np.sign(draws[:, cluster].sum(axis=1, dtype=np.float64)),
        "inside": side_of(cluster),
    }
    if not cluster.all():
        signs["inside, against outside"] = signs["inside"] * side_of(~cluster)
    return {name: each * np.exp(-np.maximum(gaps, 0)) for name, each in signs.items()}


def _locked_clusters(model: Model, draws: Spins) -> list[Cluster]:
    """The largest groups of sites that strong, strongly correlated bonds join."""
    clusters = {}  # by their bytes, so that none comes twice
    for labels in _components(model, draws):
        sizes = np.bincount(labels)
        for label in np.argsort(-sizes, kind="stable")[:MOST_CLUSTERS]:
            if 1 < sizes[label] < model.n:
                clusters[(labels == label).tobytes()] = labels == label
    return list(clusters.values())[:MOST_CLUSTERS]


def _components(model: Model, draws: Spins) -> Iterator[NDArray[np.int32]]:
    """For each of the STRENGTHS, the label of each site's component. A term joins its sites in a path."""
    groups = [terms for terms in model.terms if terms.order == 2 or not is_dense(model.n, terms)]
    steps = [(terms, k) for terms in groups for k in range(terms.order - 1)]
    if not steps:
        return
    bonds = np.concatenate([terms.sites[:, k : k + 2] for terms, k in steps])
    strengths = np.concatenate([np.abs(terms.values) for terms, _ in steps])
    if 20 * len(bonds) > model.n**2:  # one product for all pairs is then quicker
        sums = (draws.T.astype(np.float32) @ draws)[bonds[:, 0], bonds[:, 1]]
    else:
        sums = term_sums(bonds, draws, np.full(draws.shape, 0.5))

    is_locked = np.abs(sums) >= LOCKED * len(draws)
    for share in STRENGTHS if is_locked.any() else ():
        kept = bonds[is_locked & (strengths >= share * strengths[is_locked].max())]
        graph = coo_array((np.ones(len(kept)), tuple(kept.T)), (model.n, model.n))
        yield connected_components(graph, directed=False)[1]


def _main_direction(draws: Spins) -> Floats:
    """Nearly the top singular vector, which is the mean for draws from one mode, and the axis for draws from two."""
    spins = draws.astype(np.float64)
    direction: Floats = spins[0] + np.linspace(0, 0.1, spins.shape[1])
    for _ in range(8):  # steps of the power method
        direction = spins.T @ (spins @ direction)
        direction /= max(1e-300, float(np.abs(direction).max()))
    return direction
