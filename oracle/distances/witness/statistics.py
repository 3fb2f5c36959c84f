"""The statistics that a witness picks from: the usual ones of any model, and those that are learned from some rows."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ....sampler.model import Floats, Model, Spins, Terms
from ...laws.local import Neighbourhoods, Singles, are_dense_pairs
from ...laws.terms import energies_at, term_sums, without_field
from .score import Statistics, Values
from .shapes import MAGNETIZATION, MOST_PAIR_SITES, Shapes

BATCH = 2**19  # spins
PARITY = "the parity"
MEDIAN_SIZE = 0.6745  # the median of |z|, for a standard Gaussian z

# A choice is pooled at each of these that its own chance is below.
RARE_CHANCES = (3e-2, 1e-2, 3e-3, 1e-3, 1e-4, 1e-5)
# A spin opposes a field h with chance 1 / (1 + exp(2 h)). These are the fields for those chances.
RARE_FIELDS = {chance: math.log(1 / chance - 1) / 2 for chance in RARE_CHANCES}
FIRST_DRAWS = 256  # enough to see whether a model has strong fields at all

DIRECTIONS = 3
DIRECTION_SPINS = 2**20  # of each side, from which they are found
POWER_STEPS = 6


@dataclass(frozen=True, eq=False)
class Learned:
    """One flip moves it by about `step`, which turns a gap in its mean into a number of flips."""

    at: Callable[[Spins], Floats]
    step: float = math.inf


def batches_of(rows: int, n: int) -> list[slice]:
    size = max(64, BATCH // n)
    return [slice(start, min(rows, start + size)) for start in range(0, rows, size)]


def in_batches(statistics: Statistics, draws: Spins) -> dict[str, Floats]:
    found = [statistics(draws[rows]) for rows in batches_of(*draws.shape)]
    return {name: np.concatenate([batch[name] for batch in found]) for name in found[0]}


def together(learned: Mapping[str, Learned]) -> Statistics:
    return lambda draws: {name: each.at(draws) for name, each in learned.items()}


def flips_of(draws: Spins, fields: Singles | Floats) -> Singles:
    """1 - x_i tanh d_i H, which is twice the chance that a heat bath flips each spin."""
    return np.asarray(1 - draws * np.tanh(fields), np.float32)


def step_of(gradient: Singles | Floats, flips: Singles | float = 1.0) -> float:
    """A flip of site i moves a polynomial by 2 |d_i|. This is the mean of that, over the flips that transport makes.

    Those are in proportion to |d_i|, and to how readily each site `flips`.
    """
    sizes = np.abs(gradient)
    total = float(np.sum(flips * sizes))
    return 2 * float(np.sum(flips * sizes**2)) / total if total > 0 else math.inf


# The usual statistics.


def usual_values(shapes: Shapes, draws: Spins, with_rare: bool) -> dict[str, Floats]:
    """H, the shapes, the slowest directions, the parity, and on a model that has them the rare choices."""
    of_shapes = shapes.values(draws)
    of_orders = [values for name, values in of_shapes.items() if name.startswith("H")]
    return {
        "H": np.sum(of_orders, axis=0),
        **of_shapes,
        **{name: _linear(each).at(draws) for name, each in shapes.slowest_directions.items()},
        PARITY: _parity(draws),
        **(rare_choices(shapes.near, draws) if with_rare else {}),
    }


def totals(near: Neighbourhoods, draws: Spins) -> Values:
    """The cheapest of those."""
    magnetization = draws.sum(axis=1, dtype=np.float64)
    return {"H": near.energies(draws), MAGNETIZATION: magnetization, PARITY: _parity(draws)}


def _parity(draws: Spins) -> Floats:
    return np.asarray(draws.prod(axis=1, dtype=np.int8), np.float64)


def usual_steps(shapes: Shapes, draws: Spins) -> dict[str, float]:
    """Near these draws, for those that serve W2."""
    some = draws[:FIRST_DRAWS]
    fields = shapes.near.local_fields(some)
    return {
        "H": step_of(fields, flips_of(some, fields)),
        MAGNETIZATION: 2.0,
        PARITY: 2.0,
        **{name: step_of(each) for name, each in shapes.slowest_directions.items()},
    }


def has_rare_choices(near: Neighbourhoods, draws: Spins) -> bool:
    strongest = np.abs(near.local_fields(draws[:FIRST_DRAWS])).max()
    return bool(strongest >= min(RARE_FIELDS.values()))


def rare_choices(near: Neighbourhoods, draws: Spins) -> Values:
    """Numbers that rise with each kind of rare choice. A sampler that never makes them errs too little in any one."""
    margins = draws * near.local_fields(draws)
    opposed = {}
    broken = {}
    for chance, strength in RARE_FIELDS.items():
        rarity = f"each of chance below {chance:.2g}"
        count = np.count_nonzero(margins < -strength, axis=1)
        opposed[f"spins that oppose their local field, {rarity}"] = count.astype(np.float64)
        broken[f"broken terms, {rarity}"] = -energies_at(_strong_signs(near.model, strength), draws)
    return opposed | broken


def _strong_signs(model: Model, strength: float) -> Model:
    """The signs of the strong terms alone. Its H is their number, less twice the number that are broken."""
    terms = []
    for group in model.terms:
        strong = np.abs(group.values) > strength
        if strong.any():
            terms.append(Terms(group.sites[strong], np.sign(group.values[strong])))
    field = np.where(np.abs(model.field) > strength, np.sign(model.field), 0.0)
    return Model(field, tuple(terms), {})


# Those that are learned from the draws and the rows that they are held to.


def by_difference(draws: Spins, others: Spins, with_pairs: bool) -> dict[str, Learned]:
    """The linear and the quadratic function that follow the difference between the two sides' means.

    They see wrong weights of modes, which no local field shows.
    """
    found = {"sites": _linear(denoised(draws.mean(axis=0) - others.mean(axis=0)))}
    if with_pairs and 1 < draws.shape[1] <= MOST_PAIR_SITES:
        found["pairs"] = _quadratic(_correlations(draws) - _correlations(others), (draws, others))
    return found


def widest_directions(draws: Spins, others: Spins) -> dict[str, Learned]:
    """The overlaps with the directions along which both sides together vary most, by the power method."""
    n = draws.shape[1]
    most = max(64, DIRECTION_SPINS // n)
    pooled = np.vstack([draws[:most], others[:most]]).astype(np.float32)
    pooled -= pooled.mean(axis=0)
    directions = pooled[:: math.ceil(len(pooled) / min(n, DIRECTIONS))].T
    for _ in range(POWER_STEPS):
        directions, _ = np.linalg.qr(pooled.T @ (pooled @ directions))
    return {f"wide direction {k}": _linear(each) for k, each in enumerate(directions.T, 1)}


def _linear(coefficients: Floats) -> Learned:
    singles = coefficients.astype(np.float32)
    return Learned(lambda x: (x @ singles).astype(np.float64), step_of(singles))


def _quadratic(matrix: Floats | Singles, sides: Sequence[Spins]) -> Learned:
    """x'Mx / 2, less the diagonal, which is constant. Its step is that on the side where it is steeper."""
    singles = (matrix - np.diag(matrix.diagonal())).astype(np.float32)

    def at(draws: Spins) -> Floats:
        x = draws.astype(np.float32)
        return np.asarray(np.einsum("ti,ti->t", x @ singles, x), np.float64) / 2

    return Learned(at, max(step_of(side[:FIRST_DRAWS] @ singles) for side in sides))


def _correlations(draws: Spins) -> Singles:
    batches = (draws[rows].astype(np.float32) for rows in batches_of(*draws.shape))
    return np.asarray(sum(x.T @ x for x in batches) / len(draws))


# Those that are learned from the draws alone.


def by_residuals(near: Neighbourhoods, draws: Spins) -> Statistics:
    """Functions that are larger on these draws than on exact ones, if the draws lean any way at all.

    Each follows the residuals r_i = x_i - tanh d_i H, which are the gradient of the draws'
    pseudo-likelihood.
    """
    n = near.model.n
    with_pairs = 1 < n <= MOST_PAIR_SITES
    # Dense pairs would give much the same function as all pairs do.
    groups = [each for each in near.model.terms if not (with_pairs and are_dense_pairs(n, each))]

    on_energy = 0.0
    on_sites = np.zeros(n)
    on_pairs = np.zeros((n, n) if with_pairs else 0)
    on_terms = [np.zeros(len(terms.values)) for terms in groups]
    for rows in batches_of(*draws.shape):
        x = draws[rows]
        fields = near.local_fields(x)
        residuals = np.subtract(x, np.tanh(fields))
        on_energy += float(np.vdot(residuals, fields))
        on_sites += residuals.sum(axis=0)
        if with_pairs:
            on_pairs += residuals.T.astype(np.float32) @ x
        for terms, sums in zip(groups, on_terms, strict=True):
            sums += term_sums(terms.sites, x, residuals * x)

    found = {
        "energy": Learned(lambda x: np.sign(on_energy) * near.energies(x)),
        "sites": _linear(denoised(on_sites)),
    }
    if with_pairs:
        upper = np.triu_indices(n, 1)
        matrix = np.zeros((n, n))
        matrix[upper] = denoised((on_pairs + on_pairs.T)[upper])
        found["pairs"] = _quadratic(matrix + matrix.T, [draws])
    if groups:
        fitted = [
            Terms(terms.sites, denoised(sums) / terms.order)
            for terms, sums in zip(groups, on_terms, strict=True)
        ]
        found["the model's terms"] = Learned(Neighbourhoods(without_field(n, *fitted)).energies)
    return together(found)


def denoised(values: Floats) -> Floats:
    """Only the entries that stand out of the noise, if they hold more signal than all the entries together."""
    noise = float(np.median(np.abs(values))) / MEDIAN_SIZE
    if len(values) < 8 or noise <= 1e-100 * float(np.abs(values).max()):
        return values

    def signal(part: Floats) -> float:
        return float((part - 1).sum() / np.sqrt(part.sum()))

    squares = np.square(values / noise)
    stands_out = squares > outstanding_square(len(values))
    if stands_out.any() and signal(squares[stands_out]) > signal(squares):
        return np.asarray(values * stands_out)
    return values


def outstanding_square(count: int) -> float:
    """The largest square among so many standard Gaussians is about 2 ln count, and seldom this large."""
    return 2 * math.log(count) + 4
