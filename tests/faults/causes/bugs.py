"""Each bug makes draws for a model. `true` are the codes that would be no false cause, with the one wanted first."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pspin.oracle.laws.terms import energies_at
from pspin.oracle.truth.known import Truth
from pspin.sampler import gradient
from pspin.sampler.build import scaled
from pspin.sampler.model import Terms
from pspin.validation.formats.instances.stated import Stated, model_of
from tests.faults.causes.chains import coins, neighbours, swept

LONG = 200  # sweeps of annealing, for a cold model with no exact draws


@dataclass(frozen=True)
class Bug:
    name: str
    make: Callable
    true: tuple[str, ...] = ()
    applies: Callable = lambda model, is_cold: True
    is_listed: bool = True


def right(model, count, rng):
    truth = Truth(model, sources=("table", "elimination"))
    if truth.source:
        return truth.source.draws(count, rng)
    return truth.runs.replicas.draws(count, rng) if truth.runs.is_slow else truth.runs.quenched(count, rng)


def with_pairs(model, change):
    pairs, *rest = model.terms
    return replace(model, terms=(Terms(pairs.sites, change(pairs.values.copy())), *rest), betas={})


def some_bonds(model, count, rng):
    factor = rng.choice([0.0, -1.0, 2.0])

    def change(values):
        strong = np.flatnonzero(np.abs(values) >= np.median(np.abs(values)))
        values[rng.choice(strong, max(1, min(6, len(values) // 12)), replace=False)] *= factor
        return values

    return right(with_pairs(model, change), count, rng)


def noisy_bonds(model, count, rng):
    size = rng.choice([0.2, 0.4]) * np.sqrt(np.mean(model.terms[0].values ** 2))
    return right(with_pairs(model, lambda values: values + size * rng.normal(size=len(values))), count, rng)


def other_field(change):
    return lambda model, count, rng: right(replace(model, field=change(model.field, rng)), count, rng)


def zero_one(model, count, rng):
    groups = [(np.arange(model.n)[:, None], model.field), *((terms.sites, terms.values) for terms in model.terms)]
    return right(model_of(Stated("", model.n, groups), "log-weight", "binary"), count, rng)


def columns(model, count, rng):
    sites = np.arange(model.n)
    orders = [sites[::-1], np.roll(sites, 1), sorted(sites, key=str)]
    if model.n <= 16:
        orders.append(rng.permutation(sites))
    return right(model, count, rng)[:, orders[rng.integers(len(orders))]]


def batches(model, count, rng):
    times = rng.choice([2, 4, 10])
    return np.tile(right(model, count // times, rng), (times, 1))


def resampled(model, count, rng):
    return right(model, count // 2, rng)[rng.integers(count // 2, size=count)]


def chain(model, count, rng):
    """A third of the sites are redrawn from one row to the next."""
    chains = rng.choice([1, 1, 10])
    table = neighbours(model)
    rows = [right(model, 64, rng)[:chains]]
    for _ in range(count // chains - 1):
        moved = swept(model, rows[-1], [1.0], rng, order="at random", table=table)
        rows.append(np.where(rng.random((chains, 1)) < 0.7, moved, rows[-1]))
    return np.concatenate(rows)


def short_runs(model, count, rng, sweeps):
    start = coins(count, model.n, rng) if rng.random() < 0.75 else np.ones((count, model.n), np.int8)
    rule = rng.choice(["heat bath", "metropolis"])
    order = rng.choice(["in turn", "backwards", "shuffled", "at random"])
    return swept(model, start, np.ones(rng.choice(sweeps)), rng, rule, order)


def as_counts(draws):
    return draws[np.lexsort(draws.T)]


def quick_anneal(model, count, rng):
    cooling = np.geomspace(0.1, 1, rng.choice([5, 20]))
    return swept(model, coins(count, model.n, rng), cooling, rng, rng.choice(["heat bath", "metropolis"]))


def all_at_once(model, count, rng):
    x = coins(count, model.n, rng)
    for _ in range(30):
        x = np.where(np.tanh(gradient(model, x)) > rng.uniform(-1, 1, x.shape), 1, -1)
    return x


def two_temperatures(model, count, rng):
    other = right(scaled(model, rng.choice([0.3, 0.6, 1.8])), count, rng)
    return np.where(rng.random((count, 1)) < rng.choice([0.2, 0.5]), other, right(model, count, rng))


def misread(model, count, rng):
    return right(model, count, rng) * rng.choice([1, -1], (count, model.n), p=[0.95, 0.05])


def junk_rows(model, count, rng):
    return np.where(rng.random((count, 1)) < 0.15, coins(count, model.n, rng), right(model, count, rng))


def by_rule(rule):
    """From right draws, so that the run is not too short as well."""
    return lambda model, count, rng: swept(model, right(model, count, rng), np.ones(8), rng, rule)


def selected(choose):
    def make(model, count, rng):
        draws = right(model, 2 * count, rng)
        return rng.permutation(draws[choose(energies_at(model, draws) + 1e-9 * rng.random(2 * count))])

    return make


def distinct_only(model, count, rng):
    return rng.permutation(np.unique(right(model, count, rng), axis=0))


def last_site_skipped(model, count, rng):
    draws = right(model, count, rng)
    draws[:, -1] = 1
    return draws


def folded(model, count, rng):
    draws = right(model, count, rng)
    return draws * np.where(draws.sum(axis=1, keepdims=True) < 0, -1, 1)


def marginals_only(model, count, rng):
    return rng.permuted(right(model, count, rng), axis=0)


def halves_of_two_draws(model, count, rng):
    draws = right(model, 2 * count, rng)
    return np.hstack([draws[:count, : model.n // 2], draws[count:, model.n // 2 :]])


def one_greedy_sweep(model, count, rng):
    return swept(model, right(model, count, rng), [50.0], rng)


def ends_on_a_flip(model, count, rng):
    """Each draw is the state after the next accepted move."""
    draws = right(model, count, rng)
    chances = np.minimum(1, np.exp(-2 * draws * gradient(model, draws))).cumsum(axis=1)
    draws[np.arange(count), (chances > rng.random((count, 1)) * chances[:, -1:]).argmax(axis=1)] *= -1
    return draws


def swaps_always_taken(model, count, rng):
    """Two rungs trade states without a test, for half of the chains in each round."""
    table = neighbours(model)
    cold = right(model, count, rng)
    hot = cold.copy()
    for _ in range(4):
        cold = swept(model, cold, [1.0], rng, table=table)
        hot = swept(model, hot, [0.5], rng, table=table)
        trades = rng.random((count, 1)) < 0.5
        cold, hot = np.where(trades, hot, cold), np.where(trades, cold, hot)
    return cold


def has_field(model, is_cold):
    return model.field.any()


def if_cold(model, is_cold):
    return is_cold


def if_hot(model, is_cold):
    return not is_cold


def at_factor(factors):
    return lambda model, count, rng: right(scaled(model, rng.choice(factors)), count, rng)


def unlisted(name, make, true=(), applies=Bug.applies):
    return Bug(name, make, true, applies, is_listed=False)


LISTED = (
    Bug("a usual factor on H", at_factor([-1, 0.5, 2, 0.5**0.5, 2**0.5]), ("temperature",)),
    Bug("another factor on H", at_factor([0.6, 0.85, 0.9, 1.15, 1.25]), ("temperature",)),
    Bug("a few wrong bonds", some_bonds, ("couplings",)),
    Bug("noisy couplings", noisy_bonds, ("couplings",)),
    Bug("a missing or reversed field", other_field(lambda h, rng: rng.choice([0, -1]) * h), ("field",), has_field),
    Bug("a stray field", other_field(lambda h, rng: h + 0.1 * rng.normal(size=rng.choice([1, len(h)]))), ("field",)),
    Bug("columns in another order", columns, ("columns",)),
    Bug("0 and 1 in the energy", zero_one, ("values",)),
    Bug("batches with one seed", batches, ("copied",)),
    Bug("resampled rows", resampled, ("copied",), lambda model, is_cold: model.n >= 36),
    Bug("chains that are not declared", chain, ("chain", "too-short")),
    Bug("short runs, hot", lambda *given: short_runs(*given, [1, 2]), ("too-short",), if_hot),
    Bug("short runs, cold", lambda *given: short_runs(*given, [1, 2, 4, 10, 30]), ("too-short",), if_cold),
    Bug(
        "short runs, cold, as counts", lambda *given: as_counts(short_runs(*given, [3, 8, 20])), ("too-short",), if_cold
    ),
    Bug("a quick anneal, cold", quick_anneal, ("too-short",), if_cold),
    Bug("simultaneous updates", all_at_once, ("simultaneous",), lambda model, is_cold: model.n <= 144),
)
UNLISTED = (
    unlisted("two temperatures, mixed", two_temperatures),
    unlisted("5% of the spins misread", misread),
    unlisted("15% of the rows are coins", junk_rows),
    unlisted("only uphill moves", by_rule("uphill only")),
    unlisted("two-bit random numbers", by_rule("two-bit numbers")),
    unlisted("lower neighbours only", by_rule("lower sites only")),
    unlisted("the best half is kept", selected(lambda energies: energies > np.median(energies))),
    unlisted("duplicates are removed", distinct_only, applies=lambda model, is_cold: model.n <= 16),
    unlisted("the last site is skipped", last_site_skipped),
    unlisted("folded to one side", folded, applies=if_hot),
    unlisted("swaps are always taken", swaps_always_taken),
)
# These appear only in the runs that are held out.
UNSEEN = (
    unlisted("one random number a sweep", by_rule("one number a sweep")),
    unlisted("local fields are clipped", by_rule("clipped")),
    unlisted("the marginals alone are right", marginals_only),
    unlisted("halves of two draws are joined", halves_of_two_draws, ("couplings",)),
    unlisted("a last greedy sweep", one_greedy_sweep),
    unlisted("each run ends on a flip", ends_on_a_flip),
)
