"""Lower bounds on TV at any n. docs/verdicts.md derives them.

A witness is fitted on some draws. On the others it gives scores in [-1, 1] whose mean is zero under the Gibbs
measure, whatever was fitted. So half of their true mean is a lower bound on TV.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from oracle.laws.local import Neighbourhoods, is_dense
from oracle.laws.terms import term_sums
from sampler.model import Floats, Model, Spins, Terms

Statistic = Callable[[Spins], Floats]
Cluster = NDArray[np.bool_]

MOST_PAIR_SITES = 2048  # the table of pairs has n^2 entries
CLUSTER_DRAWS = 256  # enough to see a mode that is missing
MOST_CLUSTERS = 8
LOCKED = 0.5  # the correlation above which two coupled sites are taken to flip together
STRENGTHS = (0.0, 0.2, 0.6)  # of the strongest locked bond, below which a bond is cut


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
    paired = 1 < model.n <= MOST_PAIR_SITES
    if paired:
        products = residuals.T @ draws
        upper = np.triu_indices(model.n, 1)
        on_pairs = np.zeros_like(products)
        on_pairs[upper] = denoised((products + products.T)[upper])
        found["pairs"] = lambda x: np.einsum("ti,ti->t", x @ on_pairs, x)
    if own := [t for t in model.terms if not (paired and t.order == 2 and is_dense(model.n, t))]:
        terms = (
            Terms(
                t.sites,
                denoised(term_sums(t.sites, draws, np.multiply(residuals, draws))) / t.order,
            )
            for t in own
        )
        found["the model's terms"] = Neighbourhoods(
            Model(np.zeros(model.n), tuple(terms), {})
        ).energies
    return found


def denoised(values: Floats) -> Floats:
    """Only the entries that stand out of the noise, if they hold more signal than all the entries together."""
    noise = float(np.median(np.abs(values))) / 0.6745
    if len(values) < 8 or noise <= 1e-100 * float(np.abs(values).max()):
        return values
    squares = np.square(values / noise)
    clear = squares > 2 * np.log(len(values)) + 4

    def signal(part: Floats) -> float:
        return float((part - 1).sum() / np.sqrt(part.sum()))

    return values * clear if clear.any() and signal(squares[clear]) > signal(squares) else values


def sweep_scores(
    near: Neighbourhoods,
    statistics: dict[str, Statistic],
    draws: Spins,
    sweeps: int,
    rng: np.random.Generator,
) -> dict[str, Floats]:
    """Whether each statistic falls across a reversible sweep, averaged over `sweeps` of them from the same draw."""
    before = {name: statistic(draws) for name, statistic in statistics.items()}
    scores = {name: np.zeros(len(draws)) for name in statistics}
    for _ in range(sweeps):
        images = near.swept(draws, rng)
        for name, statistic in statistics.items():
            after = statistic(images)
            scores[name] += (
                tied_sign(before[name] - after, np.abs(before[name]) + np.abs(after)) / sweeps
            )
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
        """The side, times the chance that Metropolis would accept the flip: detailed balance makes the mean zero."""
        if self.inside is None:
            side = tied_sign(gaps, 1.0)
        else:
            side = tied_sign(draws[:, self.cluster] @ self.inside, 1.0)
            side *= (
                1
                if self.outside is None
                else tied_sign(draws[:, ~self.cluster] @ self.outside, 1.0)
            )
        return self.lean * side * np.exp(-np.maximum(gaps, 0))


def flip_gaps(near: Neighbourhoods, draws: Spins, cluster: Cluster) -> Floats:
    """H(x) less H of x with the cluster flipped."""
    if cluster.all() and all(terms.order % 2 == 0 for terms in near.model.terms):
        return np.asarray(2 * np.einsum("ti,i->t", draws, near.model.field))
    return near.energies(draws) - near.energies(np.where(cluster, -draws, draws))


def learned_flip(near: Neighbourhoods, draws: Spins) -> Flip:
    """Of all the spins or a cluster that these draws keep locked, the flip whose balance is most upset."""
    draws = draws[:CLUSTER_DRAWS]
    found = []
    for cluster in locked_clusters(near.model, draws):
        gaps = flip_gaps(near, draws, cluster)
        inside = _main_direction(draws[:, cluster])
        flips = [Flip(cluster, None), Flip(cluster, inside)]
        if not cluster.all():
            flips.append(Flip(cluster, inside, _main_direction(draws[:, ~cluster])))
        found += [(float(flip.scores(draws, gaps).mean()), flip) for flip in flips]
    mean, best = max(found, key=lambda each: abs(each[0]))
    return replace(best, lean=-1.0 if mean < 0 else 1.0)


def learned_mirror(near: Neighbourhoods, draws: Spins) -> Flip:
    """The flip of all the spins, with the magnetization's sign for a side. Only its lean is fitted, so few draws do."""
    everything = np.ones(near.model.n, bool)
    mirror = Flip(everything, np.ones(near.model.n))
    mean = mirror.scores(draws, flip_gaps(near, draws, everything)).mean()
    return replace(mirror, lean=-1.0 if mean < 0 else 1.0)


def locked_clusters(model: Model, draws: Spins) -> list[Cluster]:
    """All the sites; then the largest groups that strong, strongly correlated bonds join."""
    clusters = {b"": np.ones(model.n, bool)}
    for labels in _components(model, draws[:CLUSTER_DRAWS]):
        sizes = np.bincount(labels)
        for label in np.argsort(-sizes, kind="stable")[:MOST_CLUSTERS]:
            if 1 < sizes[label] < model.n and len(clusters) <= MOST_CLUSTERS:
                clusters[(labels == label).tobytes()] = labels == label
    return list(clusters.values())


def _components(model: Model, draws: Spins) -> Iterator[NDArray[np.int32]]:
    groups = [terms for terms in model.terms if terms.order == 2 or not is_dense(model.n, terms)]
    if not groups:
        return
    bonds = np.concatenate([t.sites[:, k : k + 2] for t in groups for k in range(t.order - 1)])
    strengths = np.concatenate([np.abs(t.values) for t in groups for _ in range(t.order - 1)])
    if 20 * len(bonds) > model.n**2:
        sums = (draws.T.astype(np.float32) @ draws)[bonds[:, 0], bonds[:, 1]]
    else:
        sums = term_sums(bonds, draws, np.full(draws.shape, 0.5))
    locked = np.abs(sums) >= LOCKED * len(draws)
    for share in STRENGTHS if locked.any() else ():
        kept = bonds[locked & (strengths >= share * strengths[locked].max())]
        yield connected_components(
            coo_array((np.ones(len(kept)), tuple(kept.T)), (model.n, model.n)), False
        )[1]


def _main_direction(draws: Spins) -> Floats:
    """Nearly the top singular vector, which is the mean for draws from one mode, and the axis for draws from two."""
    spins = draws.astype(np.float64)
    direction: Floats = spins[0] + np.linspace(0, 0.1, spins.shape[1])
    for _ in range(8):
        direction = spins.T @ (spins @ direction)
        direction /= max(1e-300, float(np.abs(direction).max()))
    return direction


def tied_sign(values: Floats, scale: Floats | float) -> Floats:
    """Zero within rounding of zero, where the sign would follow the order of a sum rather than the state."""
    return np.asarray(np.sign(values) * (np.abs(values) > 1e-9 * scale))
