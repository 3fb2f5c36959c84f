"""Realistic faults, each patched into the real code from outside, with a regime in which it matters."""

import importlib
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial

import numpy as np
import pytest

from pspin.oracle.truth.job import USUAL_WORK
from pspin.oracle.truth.known import Truth
from pspin.sampler import hamiltonian, model_from_terms
from pspin.sampler.baselines import glauber, product_block
from pspin.sampler.block import rows_of
from pspin.sampler.build import scaled
from pspin.sampler.high_accuracy import ising_block, rejection, rgd
from pspin.sampler.improved import metropolis_block, picard_glauber
from pspin.sampler.low_accuracy import picard_asl, tap_amp
from pspin.sampler.model import Model, Terms
from pspin.sampler.registry import ALGORITHMS
from pspin.sampler.runtime import runs
from pspin.validation import audit, check, draw_exactly, exact, lattice_instance, load_instance
from pspin.validation.commands.regress import outputs
from pspin.validation.instance import Instance, random_instance
from pspin.validation.verdicts import couplings
from pspin.validation.verdicts.budget import RISK_SHARE
from pspin.validation.verdicts.couplings import start_report
from tests import kernels
from tests.faults.field import bugs, stated, stuck
from tests.support import DATA, without_diagnosis

judging = importlib.import_module("pspin.validation.commands.judging")
checking = importlib.import_module("pspin.validation.commands.check.run")
HASTE = 8  # the tempered moves and the reference run must catch a fault in this part of the time that users get


@dataclass(frozen=True)
class Fault:
    """`inject(patch, sampler)` plants it. `draws` is more than the table finds enough.

    A `bounded` fault must be caught by a lower bound on the distance, whatever else catches it.
    """

    name: str
    sampler: str
    instance: Instance
    epsilon: float
    inject: Callable
    draws: int
    overrides: dict = field(default_factory=dict)
    tune: bool = False
    bounded: bool = False
    verdict: str = "fail"

    def truth(self, model, track, seed, risk):
        start_report(found := shared_truth(model, seed, risk))
        return found

    def result(self, draws, seed, injected=True, alpha=0.001):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(judging, "Truth", self.truth)
            if injected:
                self.inject(patch, self.sampler)
            options = {"epsilon": self.epsilon, "draws": draws, "overrides": self.overrides, "seed": seed}
            return check(self.instance, self.sampler, alpha=alpha, tune=self.tune, details=False, **options).results[0]


@dataclass(frozen=True)
class CoupledFault(Fault):
    """In a run that coupling would pass. The pairs owe nothing to the sampler's code, so all such runs share them."""

    def truth(self, *_, **__):
        return coupled_truth()

    def result(self, draws, seed, injected=True, alpha=0.001):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(checking, "alpha_left", lambda _, alpha, **__: alpha)
            patch.setattr(couplings, "MOST_PAIRS", couplings.FEWEST_PAIRS)
            return super().result(draws, seed, injected, alpha)


@lru_cache(16)
def shared_truth(model, seed, risk):
    """No fault touches the oracle."""
    return Truth(model, seed=seed, risk=risk)


@cache
def coupled_truth():
    return Truth(MIXED40.model, risk=RISK_SHARE * 0.001)


OUTPUTS = {
    "chains": outputs.chains,
    "kernel": outputs.sweep,
    "weights": outputs.weighted,
    "log-prob": outputs.with_log_prob,
}


@dataclass(frozen=True)
class OutputFault(Fault):
    """In an outside sampler. `sampler` names its kind of output, and `inject` makes a wrong function of a right one."""

    def result(self, draws, seed, injected=True, alpha=0.001):
        right = OUTPUTS[self.sampler]
        options = {"epsilon": self.epsilon, "draws": draws, "seed": seed, "kernel": self.sampler == "kernel"}
        function = partial(self.inject, right) if injected else right
        return audit(self.instance, function, alpha=alpha, **options).results[0]


@dataclass(frozen=True)
class FieldFault(Fault):
    """A user's wrong function `inject`, beside a `right` one. Some faults do not show in draws, and are only doubted.

    A `fixed` one is tried at `draws` alone.
    """

    right: Callable | None = None
    fixed: bool = False

    def result(self, draws, seed, injected=True, alpha=0.001):
        options = {"epsilon": self.epsilon, "draws": draws, "seed": seed, "kernel": self.sampler == "kernel"}
        with pytest.MonkeyPatch.context() as patch:
            without_diagnosis(patch)
            patch.setattr(judging, "Truth", partial(Truth, work=USUAL_WORK / HASTE, effective=400))
            return audit(self.instance, self.inject if injected else self.right, alpha=alpha, **options).results[0]


def chains_from_exact_starts(model, draws, rng):
    states = [draw_exactly(model, 64, seed=int(rng.integers(2**32)))]
    while len(states) < draws // 64:
        states.append(outputs.sweep(model, states[-1], rng))
    return np.stack(states, axis=1)


def quench(model, draws, rng):
    return glauber.sample_glauber(model, draws, glauber.glauber_defaults(model, 0.1, steps=20 * model.n), rng).draws


def halved_weights(right, *given):
    found = right(*given)
    return found | {"log_weights": found["log_weights"] / 2}


def true_log_prob_of_hot_draws(right, model, *rest):
    draws = right(scaled(model, 0.7), *rest)["draws"]
    return {"draws": draws, "log_prob": hamiltonian(model, draws) - exact(model).log_z}


def around(model=lambda model: model, parameters=lambda parameters: parameters, draws=lambda draws: draws):
    """Alter what goes into a sampler or what comes out. It still reports the steps that it was asked for."""

    def inject(patch, name):
        run = ALGORITHMS[name].run

        def faulty(given_model, count, given_parameters, *rest, **more):
            sample = run(model(given_model), count, parameters(given_parameters), *rest, **more)
            cost = replace(sample.cost, steps=getattr(given_parameters, "steps", sample.cost.steps))
            return replace(sample, draws=np.ascontiguousarray(draws(sample.draws)), cost=cost)

        patch.setitem(ALGORITHMS, name, replace(ALGORITHMS[name], run=faulty))

    return inject


def inside(module, name, faulty):
    """Replace one function; `faulty` gets the original as its first argument."""
    return lambda patch, _: patch.setattr(module, name, partial(faulty, getattr(module, name)))


def temperature(factor):
    return around(model=lambda model: scaled(model, factor))


def without_cubic(model):
    return Model(model.field, tuple(terms for terms in model.terms if terms.order != 3), model.betas)


def frozen(draws):
    return np.hstack([np.ones_like(draws[:, :1]), draws[:, 1:]])


def sticky(draws):
    """As from one chain that rejects half of its moves."""
    kept = np.random.default_rng(0).random(len(draws)) < 0.5
    return draws[np.maximum.accumulate(np.where(kept, 0, np.arange(len(draws))))]


def unshifted(factorize, quadratic, meter):
    """A is used as it is, and its negative eigenvalues are dropped from the root."""
    values, vectors = np.linalg.eigh(quadratic)
    root = np.sqrt(np.maximum(values, 0))[:, :, None] * vectors.swapaxes(1, 2)
    return replace(factorize(quadratic, meter), matrix=quadratic, root=np.ascontiguousarray(root))


def fresh_noise(integrate, path, means, noise, time_step):
    rng = np.random.default_rng(np.abs(np.array([means.sum(), noise.sum()])).view(np.uint64))
    integrate(path, means, rng.normal(0, math.sqrt(time_step), noise.shape), time_step)


def sweeps_on_fresh_noise(sweeps, model, noise, parameters, meter, mean):
    """No point ever settles, so each sweep makes the whole path again."""
    (n, points, chains), rng = (
        noise.shape,
        np.random.default_rng(np.abs(noise.sum(keepdims=True)).ravel().view(np.uint64)),
    )
    path = np.zeros((n, points + 1, chains))
    for _ in range(parameters.steps):
        means = mean(model, path[:, :-1].reshape(n, -1), np.arange(points).repeat(chains), parameters, meter)
        kicks = rng.normal(0, math.sqrt(parameters.time_step), noise.shape)
        path[:, 1:] = np.cumsum(parameters.time_step * means.reshape(noise.shape) + kicks, axis=1)
        yield path


def altered(change):
    """Every coupling goes through `change(values, their deviation)`."""
    return around(
        model=lambda m: replace(m, terms=tuple(Terms(t.sites, change(t.values, t.values.std())) for t in m.terms))
    )


def noisy(share):
    return altered(lambda values, size: values + share * size * np.random.default_rng(1).normal(size=len(values)))


def stuck_in_mode(sign):
    """The chains start ordered, and far too cold to cross."""

    def inject(patch, _):
        patch.setattr(glauber, "product_draws", lambda field, chains, *_: np.full((chains, len(field)), sign, np.int8))

    return inject


def curie_weiss(n, beta, field):
    terms = dict.fromkeys(itertools.combinations(range(n), 2), beta / n) | {(site,): field for site in range(n)}
    return Instance(model_from_terms(n, terms), ("Curie-Weiss,", f"n = {n},", f"beta {beta},", f"field {field}"))


def scanned(moves, n, shape, rng):
    return np.broadcast_to(np.arange(shape[1], dtype=np.int32) % n, shape).copy(), moves(n, shape, rng)[1]


def first_site_stuck(runs_of_sites, *given):
    """Site 0 is set to +1, whatever its field."""
    for first, thresholds in runs_of_sites(*given):
        thresholds[:, 0] -= 1e9 * (first == 0)
        yield first, thresholds


def hasty(iterate, couplings, states, local, sites, thresholds, guesses, final, *counts):
    """One round's outcomes are all taken as final, though only those up to the first change are."""
    glauber.apply_updates(couplings, states.copy(), local.copy(), sites, thresholds.copy(), guesses, True)
    glauber.apply_updates(couplings, states, local, sites, thresholds.copy(), guesses.copy(), True)
    final[:] = sites.shape[1]


def changed_noise(change):
    return inside(rgd, "_noise", lambda noise, *arguments: change(*noise(*arguments)))


def skipping_a_column(advance, matrix, *rest):
    return advance(matrix * (np.arange(matrix.shape[2]) > 0), *rest)


def pairs_twice(psi, block, centering, chains, spins, meter):
    return (
        psi(block, centering, chains, spins, meter)
        + ((spins @ rows_of(block.quadratic, chains)) * spins).sum(axis=2) / 2
    )


def without_pinned_spins(restriction, model, states, sites, meter):
    return replace(restriction(model, states, sites, meter), linear=model.field[sites])


coins = around(draws=lambda draws: np.random.default_rng(0).choice(np.int8([-1, 1]), draws.shape))

no_onsager = inside(tap_amp, "onsager_polynomial", lambda onsager, model: 0 * onsager(model))

MIXED8, MIXED12, SK256 = random_instance(8), random_instance(12), random_instance(256, sk_beta=0.3)
SK128, MIXED128, HOT64 = random_instance(128, sk_beta=0.3), random_instance(128), random_instance(64, sk_beta=0.2)
MIXED40 = random_instance(40)
WIDE8 = random_instance(8, sk_beta=0.44)  # of spectral width 1.025
TORUS = lattice_instance("16x16", periodic=True, inverse_temperature=0.35)
GLASS = lattice_instance("10x10", couplings="pm1", inverse_temperature=0.5, field=0.2)
LARGE = partial(Fault, bounded=True)
PROVED = partial(Fault, instance=HOT64, epsilon=1e-6, draws=128, tune=True)
COUPLED = partial(CoupledFault, instance=MIXED40, epsilon=0.2, draws=64, tune=True)


def output(name, kind, inject, draws, epsilon=1e-3):
    return OutputFault(name, kind, random_instance(12, sk_beta=0.8), epsilon, inject, draws)


def stating(name, wrong, epsilon, draws, n=150):
    chain = lattice_instance(str(n), couplings="gaussian")
    return FieldFault(f"log p stated, {name}", "log-prob", chain, epsilon, wrong, draws, right=stated.right)


def recording(name, wrong, right, draws):
    glass = lattice_instance("4x4", couplings="gaussian", field=0.1, inverse_temperature=0.8)
    return FieldFault(name, "chains", glass, None, wrong, draws, right=right, fixed=True)


SK40 = random_instance(40, sk_beta=4.5, disorder_seed=1)
MAGNET = lattice_instance("12x12", inverse_temperature=0.8, field=0.005)
FREE_SPINS = replace(load_instance(DATA / "field/draws/two-free-spins.txt"), arguments=("six spins,", "two free"))
HALVES, SWEEP = {"block_size": 32}, {"order": "sweep"}
FAULTS = [
    Fault("temperature off by 3%", "glauber", MIXED12, 1e-3, temperature(1.03), 250_000),
    Fault("temperature off by 3% in the blocks", "ising-block", MIXED12, 1e-6, temperature(1.03), 128),
    Fault("temperature off by sqrt(2)", "glauber", MIXED8, 1e-3, temperature(math.sqrt(2)), 8000),
    Fault("temperature off by 10%, past enumeration", "glauber", SK256, 1e-3, temperature(1.1), 8000),
    Fault("flipped sign", "picard-asl", MIXED8, 0.2, temperature(-1), 8000),
    Fault("dropped cubic term", "glauber", MIXED8, 1e-3, around(model=without_cubic), 32_000),
    Fault(
        "remainder ignored in the accept step",
        "ising-block",
        random_instance(6, {2: 0.05, 3: 0.25}),
        0.05,
        inside(rejection, "remainder_values", lambda values, *arguments: 0 * values(*arguments)),
        4000,
        {"block_size": 6, "steps": 1, "rgd_steps": 10, "rejection_constant": 10, "centering_steps": 0},
    ),
    Fault(
        "centering field left out of psi",
        "ising-block",
        random_instance(4, {3: 0.25}, field=0.7),
        0.05,
        inside(rejection, "log_density_ratio", lambda psi, block, centering, *rest: psi(block, 0 * centering, *rest)),
        8000,
        {"block_size": 3, "steps": 3, "rgd_steps": 15, "rejection_constant": 6},
    ),
    Fault("RGD without the aI on its diagonal", "ising-block", MIXED8, 0.01, inside(rgd, "factorize", unshifted), 2000),
    Fault(
        "too few steps", "glauber", MIXED12, 1e-3, around(parameters=lambda p: replace(p, steps=p.steps // 10)), 128_000
    ),
    Fault(
        "no Onsager term",
        "picard-asl",
        random_instance(8, sk_beta=0.9, field=0.3, disorder_seed=3),
        0.3,
        no_onsager,
        8000,
    ),
    Fault(
        "fresh noise in each Picard sweep",
        "picard-asl",
        random_instance(8, sk_beta=0.7, disorder_seed=3),
        0.25,
        inside(picard_asl, "picard_sweeps", sweeps_on_fresh_noise),
        16_000,
    ),
    Fault(
        "one trial in place of L",
        "ising-block",
        MIXED8,
        1e-6,
        around(parameters=lambda p: replace(p, trials=1)),
        128,
        {"block_size": 3},
    ),
    Fault(
        "RGD cut to half its steps",
        "ising-block",
        MIXED8,
        0.01,
        around(parameters=lambda p: replace(p, rgd_steps=p.rgd_steps // 2)),
        128,
    ),
    Fault(
        "pairs 3% weak in the product sampler's psi",
        "product-block",
        MIXED8,
        0.01,
        inside(
            product_block,
            "pairs_in_remainder",
            lambda move, block: move(replace(block, quadratic=0.97 * block.quadratic)),
        ),
        128,
    ),
    Fault(
        "every Metropolis move accepted",
        "metropolis-block",
        random_instance(6, {2: 0.05, 3: 0.25}),
        0.001,
        inside(metropolis_block, "accept", lambda accept, ratios, rng: accept(0 * ratios, rng)),
        4000,
        {"block_size": 6, "steps": 30, "rgd_steps": 12},
    ),
    Fault(
        "trials skipped that could have been accepted",
        "ising-block",
        MIXED8,
        0.01,
        inside(rejection, "psi_range", lambda bound, *given: bound(*given) / 4),
        128,
    ),
    Fault(
        "random sites in place of a sweep",
        "glauber",
        MIXED8,
        0.1,
        inside(glauber, "sweep_sites", lambda _, *given: glauber.update_sites(*given)),
        64_000,
        SWEEP | {"steps": 8},
    ),
    Fault(
        "a sweep whose first site is stuck",
        "glauber",
        SK128,
        0.001,
        inside(glauber, "runs_of_sites", first_site_stuck),
        500,
        SWEEP,
    ),
    Fault("sites permuted", "glauber", MIXED8, 0.05, around(draws=lambda draws: np.roll(draws, 1, axis=1)), 8000),
    Fault("one frozen spin", "glauber", MIXED12, 0.05, around(draws=frozen), 512),
    Fault("one frozen spin, past enumeration", "glauber", SK256, 0.01, around(draws=frozen), 2000),
    Fault(
        "every draw repeated",
        "glauber",
        MIXED8,
        0.05,
        around(draws=lambda draws: draws[np.arange(len(draws)) // 2]),
        1000,
    ),
    Fault("draws from one sticky chain", "asl", MIXED8, 0.2, around(draws=sticky), 2000),
    Fault(
        "chunks share a seed",
        "glauber",
        MIXED8,
        0.05,
        inside(runs, "chunk_generator", lambda generator, entropy, start: generator(entropy, 0)),
        2000,
    ),
    LARGE("fair coins, in W2", "asl", SK128, 0.2, coins, 1000),
    LARGE("flipped sign, in W2", "asl", SK128, 0.2, temperature(-1), 1000),
    LARGE("one fixed state, in W2", "asl", SK128, 0.2, around(draws=lambda draws: draws[0] + 0 * draws), 500),
    LARGE("horizon cut to 0.5", "picard-asl", SK128, 0.2, around(parameters=lambda p: replace(p, horizon=0.5)), 2000),
    LARGE("fair coins, on orders 2+3", "glauber", MIXED128, 0.01, coins, 250),
    LARGE("couplings with 70% noise", "glauber", SK256, 1e-3, noisy(0.7), 2000),
    LARGE("couplings with 25% noise", "glauber", SK256, 1e-3, noisy(0.25), 10_000),
    LARGE(
        "couplings rounded to five levels",
        "glauber",
        SK256,
        1e-3,
        altered(lambda v, size: 2 * size * np.round(v / size / 2)),
        4000,
    ),
    LARGE("one mode only", "glauber", curie_weiss(64, 2, 0), 0.05, stuck_in_mode(1), 500, {"steps": 3000}),
    LARGE(
        "the mode that the field opposes",
        "glauber",
        curie_weiss(64, 2, 0.1),
        0.25,
        stuck_in_mode(-1),
        500,
        {"steps": 3000},
    ),
    PROVED("temperature off by a millionth", "glauber", inject=temperature(1 + 1e-6)),
    PROVED(
        "thresholds 10% too wide",
        "glauber",
        inject=inside(
            glauber,
            "moves",
            lambda moves, *given: (lambda sites, thresholds: (sites, 1.1 * thresholds))(*moves(*given)),
        ),
    ),
    PROVED("a fixed scan in place of random sites", "glauber", inject=inside(glauber, "moves", scanned)),
    PROVED(
        "a tenth fewer steps than the proof needs",
        "glauber",
        inject=around(parameters=lambda p: replace(p, steps=9 * p.steps // 10)),
    ),
    PROVED("one spin overwritten at the end", "glauber", inject=around(draws=frozen)),
    PROVED("Picard's guesses kept after one round", "picard-glauber", inject=inside(picard_glauber, "_iterate", hasty)),
    PROVED("RGD's temperature off by a millionth", "rgd", inject=temperature(1 + 1e-6)),
    PROVED(
        "RGD's Gaussians 1% too wide",
        "rgd",
        inject=changed_noise(lambda normal, thresholds: (1.01 * normal, thresholds)),
    ),
    PROVED(
        "RGD's thresholds biased by 1%",
        "rgd",
        inject=changed_noise(lambda normal, thresholds: (normal, np.arctanh(0.99 * np.tanh(thresholds) + 0.01))),
    ),
    PROVED(
        "blocks that ignore the pinned spins",
        "ising-block",
        inject=inside(ising_block, "restriction", without_pinned_spins),
        overrides=HALVES | {"steps": 40},
        epsilon=0.5,
        draws=32,
    ),
    PROVED("blocks' RGD without the aI on its diagonal", "ising-block", inject=inside(rgd, "factorize", unshifted)),
    PROVED("RGD's loop skips a column", "rgd", inject=inside(rgd, "advance", skipping_a_column)),
    PROVED(
        "RGD's couplings 1% strong, past the proof's width", "rgd", instance=WIDE8, inject=temperature(1.01), draws=2000
    ),
    PROVED(
        "RGD's last steps left out",
        "rgd",
        instance=WIDE8,
        inject=inside(rgd, "_batches", lambda batches, *given: batches(*given[:-1], given[-1] - 2)),
        draws=2000,
    ),
    PROVED("pairs counted again in psi", "ising-block", inject=inside(rejection, "log_density_ratio", pairs_twice)),
    COUPLED("temperature off by a thousandth, under coupling", "glauber", inject=temperature(1.001), draws=250),
    COUPLED(
        "half the steps that coupling needs",
        "glauber",
        inject=around(parameters=lambda p: replace(p, steps=p.steps // 2)),
    ),
    COUPLED("blocks without the triples", "ising-block", inject=around(model=without_cubic)),
    COUPLED("RGD without the aI, under coupling", "ising-block", inject=inside(rgd, "factorize", unshifted)),
    Fault(
        "a tenth of the burn-in, on a torus",
        "glauber",
        TORUS,
        1e-3,
        around(parameters=lambda p: replace(p, steps=p.steps // 10)),
        2000,
        {"steps": 20_000},
    ),
    Fault(
        "one bond left out",
        "glauber",
        GLASS,
        1e-3,
        altered(lambda values, _: values * (np.arange(len(values)) != 40)),
        1000,
        {"steps": 10_000},
    ),
    output(
        "chains at half the inverse temperature", "chains", lambda run, m, *rest: run(scaled(m, 0.5), *rest), 16_000
    ),
    output("neighbours updated together", "kernel", lambda _, *given: kernels.all_at_once(*given), 2000),
    output("no Hastings term", "kernel", lambda _, *given: kernels.leaning(False)(*given), 2000),
    output("a step that never moves", "kernel", lambda _, model, states, rng: states, 500),
    output("log-weights halved", "weights", halved_weights, 32_000),
    output("log p stated for hot draws", "log-prob", true_log_prob_of_hot_draws, 16_000, epsilon=0.03),
    stating("draws 8% hot", stated.hot, 0.05, 1000),
    stating("draws 1% hot", stated.slightly_hot, 0.01, 32_000),
    stating("draws folded to one sign", stated.folded, 0.05, 250),
    stating("rare choices never made", stated.truncated, 0.01, 500, n=10_000),
    recording("rejected moves not recorded", bugs.rejections_dropped, bugs.rejections_kept, 80_000),
    recording("one buffer recorded at every step", bugs.aliased, bugs.sweeps_recorded, 8000),
    FieldFault(
        "free spins flip in lockstep", "kernel", FREE_SPINS, None, bugs.lockstep_kernel, 500, right=kernels.sweep
    ),
    FieldFault(
        "64 chains, each in its own mode",
        "chains",
        MAGNET,
        0.05,
        stuck.chains,
        1000,
        right=chains_from_exact_starts,
        verdict="inconclusive",
        fixed=True,
    ),
    FieldFault(
        "64 chains, each in its own glassy state",
        "chains",
        random_instance(48, {3: 1.6}),
        None,
        stuck.chains,
        1000,
        verdict="inconclusive",
        fixed=True,
    ),
    FieldFault("a cold run cut to 20 sweeps", "draws", SK40, 0.01, quench, 500, bounded=True, right=outputs.tempered),
]
