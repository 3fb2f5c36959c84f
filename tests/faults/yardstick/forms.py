"""The faults of the open forms. A recipe takes a target and the TV to aim at, and returns a `Fault`."""

from dataclasses import replace
from functools import partial

import numpy as np

from pspin.oracle import probabilities
from pspin.oracle.cube import all_spins
from pspin.sampler.build import scaled, with_values
from tests.faults.field.known import bonds_of
from tests.faults.yardstick.laws import ROWS, Fault, Part, measured, sized
from tests.faults.yardstick.samplers import couplings_of, signs

COUNTED = 3 * ROWS  # draws of mu behind an event's chance, whose standard error is then at most 0.0029


def of_changed_model(target, aim, change):
    """The Gibbs measure of `change(model, size)`."""
    return sized(target, lambda size: {target.gibbs(lambda model: change(model, size)): 1.0}, aim)


def of_changed_copies(target, aim, weights_of):
    """Each copy has a law in proportion to `weights_of(size)`."""
    return sized(target, lambda size: {target.in_each_copy(weights_of(size)): 1.0}, aim)


def at_factor(target, factor):
    return target.gibbs(partial(scaled, factor=factor))


def with_couplings(model, values_of):
    return replace(model, terms=tuple(with_values(terms, values_of(terms)) for terms in model.terms))


def chance_of(events):
    """The share of `events` (count,) that came true, and its standard error."""
    chance = float(events.mean())
    return chance, (chance * (1 - chance) / len(events)) ** 0.5


# A tilt


def too_hot(target, aim):
    return of_changed_model(target, aim, lambda model, size: scaled(model, 1 - size))


def too_cold(target, aim):
    return of_changed_model(target, aim, lambda model, size: scaled(model, 1 + size))


def stray_field(target, aim):
    return of_changed_model(target, aim, lambda model, size: replace(model, field=model.field + size))


def weak_triples(target, aim):
    def change(model, size):
        return with_couplings(model, lambda terms: terms.values * (1 - size * (terms.order == 3)))

    return of_changed_model(target, aim, change)


# A mixture with a bad component, whose weight is the aim


def some_coins(target, aim):
    coins = Part(lambda states: np.zeros(len(states)), lambda count, rng: signs(rng.random((count, target.n)) < 0.5))
    bad = at_factor(target, 0.0) if target.family == "copies" else coins  # the same law, with its W1
    return measured(target, {target.right: 1 - aim, bad: aim})


def some_much_hotter(target, aim):
    return measured(target, {target.right: 1 - aim, at_factor(target, 0.4): aim})


def some_frozen(target, aim):
    """Some draws are all up. What is moved onto that state comes from mu, which gives both distances."""
    frozen = Part(
        lambda states: np.where(states.min(axis=1) > 0, 0.0, -np.inf),
        lambda count, rng: np.ones((count, target.n), np.int8),
    )
    spins_down = (target.pool(COUNTED) < 0).sum(axis=1)
    elsewhere, error = chance_of(spins_down > 0)
    return Fault({target.right: 1 - aim, frozen: aim}, aim * elsewhere, aim * error, aim * spins_down.mean())


# A mixture of temperatures


def of_temperatures(target, aim, weights):
    """`weights` maps a step to the share of the draws whose H is multiplied by 1 + size * step."""
    return sized(target, lambda size: {at_factor(target, 1 + size * k): share for k, share in weights.items()}, aim)


def two_temperatures(target, aim):
    return of_temperatures(target, aim, {-1: 0.5, 1: 0.5})


def jitter(target, aim):
    return of_temperatures(target, aim, {-1: 0.125, -1 / 3: 0.375, 1 / 3: 0.375, 1: 0.125})


def hotter_rungs(target, aim):
    """Parallel tempering that returns its three coldest rungs as one."""

    def parts_of(size):
        return dict.fromkeys([target.right, at_factor(target, 1 - size / 2), at_factor(target, 1 - size)], 1 / 3)

    return sized(target, parts_of, aim)


def temperature_by_copy(target, aim):
    def weights_of(size):
        return sum(probabilities(scaled(target.small, factor)) for factor in (1 - size, 1 + size))

    return of_changed_copies(target, aim, weights_of)


# The true law under a condition


def given(target, holds):
    """mu on the states (count, n) where `holds` (count,). Its TV is the chance that the condition fails."""
    tv, error = chance_of(~holds(target.pool(COUNTED)))

    def draw(count, rng):
        kept = np.empty((0, target.n), np.int8)
        while len(kept) < count:
            more = target.right.draw(min(2 * ROWS, 64 + int((count - len(kept)) / (1 - tv))), rng)
            kept = np.vstack([kept, more[holds(more)]])
        return kept[:count]

    part = Part(lambda states: np.where(holds(states), target.right.log_density(states), -np.inf), draw)
    return Fault({part: 1.0}, tv, error)


def without_the_largest(target, aim, statistic):
    """Cut midway between two values of the statistic, where the chance of a larger one is nearest to `aim`."""
    values, counts = np.unique(statistic(target.pool(ROWS)).round(6), return_counts=True)
    larger = 1 - np.cumsum(counts)[:-1] / ROWS
    last = np.abs(larger - aim).argmin()
    return given(target, lambda states: statistic(states) < (values[last] + values[last + 1]) / 2)


def narrow_magnetization(target, aim):
    """|M| stays near its median."""
    middle = np.median(np.abs(target.pool(ROWS).sum(axis=1)))
    return without_the_largest(target, aim, lambda states: np.abs(np.abs(states.sum(axis=1)) - middle))


def small_magnetization(target, aim):
    return without_the_largest(target, aim, lambda states: np.abs(states.sum(axis=1)))


def fixed_parity(target, aim):
    return given(target, lambda states: states.prod(axis=1) > 0)


def stuck_spins(target, aim):
    """The last few spins are always up. Each halves the chance of the condition, if they are independent."""
    few = max(1, round(-np.log2(1 - aim)))
    return given(target, lambda states: states[:, -few:].min(axis=1) > 0)


def missing_pattern(target, aim):
    """A few spins, far apart, are never all up."""
    few = round(-np.log2(aim))
    sites = np.arange(few) * (target.n // few)
    return given(target, lambda states: states[:, sites].min(axis=1) < 0)


# Wrong weights of modes


def leaning(target, aim, direction):
    """q = mu (1 + 2 aim s), where s is the sign of the overlap with `direction` (n,). mu must be even.

    Returns the fault without its W1, and the overlaps of the pool.
    """

    def overlaps(states):
        return np.einsum("ti,i->t", states, direction, dtype=float)

    def log_density(states):
        factors = 1 + 2 * aim * np.sign(overlaps(states))
        return target.right.log_density(states) + np.log(factors, out=np.full(len(states), -np.inf), where=factors > 0)

    def draw(count, rng):
        states = target.right.draw(count, rng)
        wanted = signs(rng.random(count) < 0.5 + aim)
        return states * (wanted * signs(overlaps(states) > 0))[:, None]

    of_pool = overlaps(target.pool(ROWS))
    untied, error = chance_of(of_pool != 0)
    return Fault({Part(log_density, draw): 1.0}, aim * untied, aim * error), of_pool


def leaning_to_ground_state(target, aim):
    """For a ferromagnet, or an open chain, which is one once its spins are multiplied by a ground state.

    There q / mu is increasing. So by the FKG inequality q dominates mu, and a coupling exists that only raises spins.
    W1 is then half the gain in the mean overlap, which is aim E|overlap|.
    """
    is_chain = target.family == "chain"
    ground = np.cumprod(np.append(1, np.sign(bonds_of(target.model)))) if is_chain else np.ones(target.n)
    fault, overlaps = leaning(target, aim, ground)
    return replace(fault, hamming=aim * np.abs(overlaps).mean())


def leaning_along_softest(target, aim):
    """A hot model has one mode. Its halves along the couplings' top eigenvector are those that would part first."""
    pairs = replace(target.model, terms=target.model.terms[:1])
    softest = np.linalg.eigh(couplings_of(pairs).astype(float))[1][:, -1]
    return leaning(target, aim, softest * np.sign(softest[0]))[0]


def leaning_copies(target, aim):
    sides = np.sign(all_spins(target.small.n).sum(axis=1))
    return of_changed_copies(target, aim, lambda size: target.law * (1 - size * sides))


# Many small errors


def noisy_couplings(target, aim):
    def change(model, size):
        rng = np.random.default_rng(1)

        def noisy(terms):
            return rng.normal(terms.values, size * np.sqrt(np.mean(terms.values**2)))

        return with_couplings(model, noisy)

    return of_changed_model(target, aim, change)


def noisy_fields(target, aim):
    def change(model, size):
        return replace(model, field=np.random.default_rng(2).normal(model.field, size))

    return of_changed_model(target, aim, change)


def rounded_couplings(target, aim):
    def rounded(terms, size):
        step = size * np.abs(terms.values).max()
        return step * np.rint(terms.values / step)

    return of_changed_model(target, aim, lambda model, size: with_couplings(model, partial(rounded, size=size)))
