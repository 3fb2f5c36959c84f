"""Single-site samplers as users write them, with the knobs by which they go wrong. They share no code with ours."""

import numba
import numpy as np

RULES = (
    "heat bath",
    "metropolis",
    "uphill only",
    "two-bit numbers",
    "one number a sweep",
    "lower sites only",
    "clipped",
)


def neighbours(model):
    """For each site, its terms: the other sites padded with n, which holds a spin of +1, and the values."""
    rows = [[] for _ in range(model.n)]
    for terms in model.terms:
        for sites, value in zip(terms.sites.tolist(), terms.values.tolist(), strict=True):
            for site in sites:
                rows[site].append(([*(other for other in sites if other != site), model.n][:2], value))
    starts = np.cumsum([0, *map(len, rows)])
    flat = [entry for row in rows for entry in row]
    return starts, np.array([others for others, _ in flat]), np.array([value for _, value in flat]), model.field.copy()


def coins(count, n, rng):
    return rng.choice(np.int8([-1, 1]), (count, n))


def swept(model, states, factors, rng, rule="heat bath", order="in turn", table=None):
    """One sweep of each state at each of the `factors` on H. `order` is in turn, backwards, shuffled or at random."""
    padded = np.hstack([states, np.ones((len(states), 1), np.int8)]).astype(np.int8)
    kind = ("in turn", "backwards", "shuffled", "at random").index(order)
    _sweeps(*(table or neighbours(model)), padded, np.asarray(factors, float), RULES.index(rule), kind, rng)
    return padded[:, :-1].copy()


@numba.njit(cache=True, nogil=True)
def _sweeps(starts, others, values, field, states, factors, rule, order, rng):
    n = len(field)
    sites = np.arange(n)[::-1].copy() if order == 1 else np.arange(n)
    for x in states:
        for factor in factors:
            shared = rng.random()
            for turn in range(n):
                if order == 2:
                    other = turn + int(rng.random() * (n - turn))
                    sites[turn], sites[other] = sites[other], sites[turn]
                i = int(rng.random() * n) if order == 3 else sites[turn]
                total = field[i]
                for k in range(starts[i], starts[i + 1]):
                    if rule != 5 or others[k, 0] < i:
                        total += values[k] * x[others[k, 0]] * x[others[k, 1]]
                x[i] = _updated(x[i], factor * total, rule, shared, rng.random())


@numba.njit(cache=True, nogil=True)
def _updated(spin, field, rule, shared, uniform):
    if rule == 1:
        return -spin if uniform < np.exp(-2 * spin * field) else spin
    if rule == 2:
        return -spin if -2 * spin * field > -np.log(uniform) else spin
    if rule == 3:
        uniform = (np.floor(4 * uniform) + 0.5) / 4
    if rule == 4:
        uniform = shared
    if rule == 6:
        field = max(-0.5, min(0.5, field))
    return 1 if uniform * (1 + np.exp(-2 * field)) < 1 else -1
