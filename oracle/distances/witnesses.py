"""Lower bounds on TV at any n. docs/bounds.md derives them.

A witness is fitted on some draws. On the others it gives scores in [-1, 1] whose mean is zero under the Gibbs
measure, whatever was fitted. Two laws' means of such a score differ by at most twice their TV, so

    TV >= (the mean score under the draws' law) / 2.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from oracle.laws.coefficients import without_field
from oracle.laws.local import Neighbourhoods, are_dense_pairs, is_dense
from oracle.laws.terms import term_sums
from sampler.model import Floats, Model, Sites, Spins, Terms

Statistic = Callable[[Spins], Floats]
Cluster = NDArray[np.bool_]

MOST_PAIR_SITES = 2048  # a table of all pairs has n^2 entries
CLUSTER_DRAWS = 256  # enough to see a mode that is missing
MOST_CLUSTERS = 8
LOCKED = 0.5  # the correlation above which two coupled sites are taken to flip together
STRENGTHS = (0.0, 0.2, 0.6)  # of the strongest locked bond, below which a bond is cut
MEDIAN_SIZE = 0.6745  # the median of |z|, for a standard Gaussian z


def learned_statistics(near: Neighbourhoods, draws: Spins) -> dict[str, Statistic]:
    """Functions that are larger on these draws than on exact ones, if the draws lean any way at all.

    Each follows the residuals x_i - tanh d_i H, which are the gradient of the draws' pseudo-likelihood.
    """
    model = near.model
    fields = near.local_fields(draws)
    residuals: Floats = np.subtract(draws, np.tanh(fields))

    lean = np.sign(np.einsum("ti,ti->", residuals, fields))
    on_sites = denoised(residuals.sum(axis=0))
    found: dict[str, Statistic] = {
        "energy": lambda x: lean * near.energies(x),
        "sites": lambda x: x @ on_sites,
    }

    own_terms = list(model.terms)
    if 1 < model.n <= MOST_PAIR_SITES:
        found["pairs"] = _along_all_pairs(draws, residuals)
        # Dense pairs would give much the same function again.
        own_terms = [terms for terms in own_terms if not are_dense_pairs(model.n, terms)]
    if own_terms:
        found["the model's terms"] = _along_terms(own_terms, draws, residuals)
    return found


def _along_all_pairs(draws: Spins, residuals: Floats) -> Statistic:
    products = residuals.T @ draws
    upper = np.triu_indices(len(products), 1)
    coefficients = np.zeros_like(products)
    coefficients[upper] = denoised((products + products.T)[upper])
    return lambda x: np.einsum("ti,ti->t", x @ coefficients, x)


def _along_terms(groups: list[Terms], draws: Spins, residuals: Floats) -> Statistic:
    loads = np.multiply(residuals, draws)
    fitted = []
    for terms in groups:
        coefficients = denoised(term_sums(terms.sites, draws, loads)) / terms.order
        fitted.append(Terms(terms.sites, coefficients))
    return Neighbourhoods(without_field(draws.shape[1], *fitted)).energies


def denoised(values: Floats) -> Floats:
    """Only the entries that stand out of the noise, if they hold more signal than all the entries together."""
    noise = float(np.median(np.abs(values))) / MEDIAN_SIZE
    if len(values) < 8 or noise <= 1e-100 * float(np.abs(values).max()):
        return values

    def signal(part: Floats) -> float:
        return float((part - 1).sum() / np.sqrt(part.sum()))

    # The largest square among k standard Gaussians is about 2 ln k.
    squares = np.square(values / noise)
    stands_out = squares > 2 * np.log(len(values)) + 4
    if stands_out.any() and signal(squares[stands_out]) > signal(squares):
        return np.asarray(values * stands_out)
    return values


def sweep_scores(
    near: Neighbourhoods,
    statistics: dict[str, Statistic],
    draws: Spins,
    sweeps: int,
    rng: np.random.Generator,
) -> dict[str, Floats]:
    """The sign of each statistic's fall across a reversible sweep, averaged over `sweeps` of them from the same draw.

    An exact draw and its image are exchangeable, so that sign has mean zero.
    """
    before = {name: statistic(draws) for name, statistic in statistics.items()}
    scores = {name: np.zeros(len(draws)) for name in statistics}
    for _ in range(sweeps):
        images = near.swept(draws, rng)
        for name, statistic in statistics.items():
            after = statistic(images)
            scale = np.abs(before[name]) + np.abs(after)
            scores[name] += tied_sign(before[name] - after, scale) / sweeps
    return scores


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


def tied_sign(values: Floats, scale: Floats | float) -> Floats:
    """Zero within rounding of zero, where the sign would follow the order of a sum rather than the state."""
    return np.asarray(np.sign(values) * (np.abs(values) > 1e-9 * scale))
