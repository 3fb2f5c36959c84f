"""The harness's own error rates, on draws whose law is known. `--full` makes each study 1,000 runs or more."""

from collections import Counter

import numpy as np
import pytest
from scipy.special import logsumexp

from pspin import oracle
from pspin.oracle.cube import draw_indices, spins_of
from pspin.oracle.truth.known import Truth
from pspin.sampler import glauber_defaults, random_model, sample_glauber, sk_model
from pspin.sampler.build import scaled
from pspin.validation.commands.check.run import configured_for
from pspin.validation.commands.tuning.run import tuned
from pspin.validation.formats.draws.spins import Draws
from pspin.validation.samplers import configure
from pspin.validation.verdicts.claim import Claim, Context, Promise
from pspin.validation.verdicts.judge import judge
from pspin.validation.verdicts.outside import judge_draws
from pspin.validation.verdicts.probes.certificates import certificate_for
from pspin.validation.verdicts.probes.certification import certification
from tests.kernels import exact_chains, importance
from tests.support import MIXTURE, at_most, copies_of

pytestmark = pytest.mark.usefixtures("bounds_only")

ALPHA = 0.05
REGIMES = {"warm": random_model(8, MIXTURE), "cold": sk_model(8, 4.0), "strong field": random_model(8, MIXTURE, 2.0)}


@pytest.fixture
def runs(full):
    return 1000 if full else 32


def counts(runs):
    """Sample sizes from a handful to thousands, since the bounds claim to hold at any."""
    return [(5, 50, 500, 5000)[run % 4] for run in range(runs)]


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("metric", ["tv", "w2"])
def test_exact_draws_raise_no_more_false_alarms_than_alpha(regime, metric, runs):
    truth = Truth(REGIMES[regime])
    rng = np.random.default_rng(0)
    alarms = 0
    misses = 0
    for count in counts(runs):
        result = judge(
            truth, spins_of(draw_indices(truth.law, count, rng), 8), Claim("exact", metric, None), ALPHA, rng
        )
        alarms += result.verdict == "fail" or result.lower > 0
        misses += result.lower > 0
    print(f"\n{regime}, {metric}: {alarms} false alarms and {misses} misses in {runs} runs")
    assert alarms <= at_most(ALPHA, runs)


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("metric", ["tv", "w2"])
def test_a_sampler_right_at_its_target_is_neither_failed_nor_missed_too_often(regime, metric, runs):
    """Its error is put on the least likely state, where it shifts every statistic the most."""
    truth = Truth(REGIMES[regime])
    rng = np.random.default_rng(0)
    alarms = 0
    misses = 0
    law = 0.9 * truth.law + 0.1 * (np.arange(256) == truth.law.argmin())
    distance = (oracle.total_variation if metric == "tv" else oracle.wasserstein)(law, truth.law)
    for count in counts(runs):
        result = judge(truth, spins_of(draw_indices(law, count, rng), 8), Claim("off", metric, distance), ALPHA, rng)
        alarms += result.verdict == "fail"
        misses += not result.lower <= distance <= result.upper
    print(f"\n{regime}, {metric}, at the target: {alarms} false alarms and {misses} misses in {runs} runs")
    assert max(alarms, misses) <= at_most(ALPHA, runs)


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("metric", ["tv", "w2"])
def test_past_enumeration_too(regime, metric, full):
    """Eight copies of a small model have exact draws at n = 64, and the judge is given no truth but local fields."""
    model, draw = copies_of(REGIMES[regime], 8)
    # The run is far too short to settle in the cold, which must raise no alarm
    truth = Truth(model, sources=(), work=0.0, effective=1)
    rng = np.random.default_rng(0)
    runs = 1000 if full else 8
    alarms = sum(fails(truth, draw(count, rng), Claim("exact", metric, None), rng) for count in large_counts(runs))
    print(f"\n{regime}, n = 64, {metric}: {alarms} false alarms in {runs} runs")
    assert alarms <= at_most(ALPHA, runs)


def test_on_a_dense_model_past_enumeration_too(full):
    """The draws are within 1e-9 of exact, by the proof."""
    truth = Truth(sk_model(64, 0.2), sources=())
    rng = np.random.default_rng(0)
    runs = 1000 if full else 12
    parameters = glauber_defaults(truth.model, 0.1, steps=64 * 170)
    assert certificate_for(truth, parameters).upper < 1e-8
    pool = sample_glauber(truth.model, 40_000 if full else 2000, parameters, rng).draws
    claim = Claim("exact", "tv", None)
    alarms = sum(fails(truth, rng.choice(pool, count, replace=False), claim, rng) for count in large_counts(runs))
    print(f"\nSK beta 0.2, n = 64, tv: {alarms} false alarms in {runs} runs")
    assert alarms <= at_most(ALPHA, runs)


def large_counts(runs):
    return [(20, 100, 1000)[run % 3] for run in range(runs)]


def fails(truth, draws, claim, rng):
    return judge(truth, draws, claim, ALPHA, rng).verdict == "fail"


@pytest.mark.parametrize("name", ["glauber", "rgd", "ising-block"])
def test_watched_updates_behind_a_proof_too(name, full):
    truth = Truth(sk_model(64, 0.1, 0.2), sources=())
    runs = 1000 if full else 15
    alarms = 0
    given = {"block_size": 32}
    run = tuned(truth, configured_for(name, truth.model, 0.01, given), given)
    for seed in range(runs):
        proof = certification(truth, run)
        findings = proof.context(run.run(truth.model, 8, seed, **proof.options), ALPHA).tests
        alarms += min(finding.p_value for finding in findings) <= ALPHA / len(findings)
    print(f"\nwatched {name}, n = 64: {alarms} false alarms in {runs} runs")
    assert alarms <= at_most(ALPHA, runs)


def exact_sampler(model, draws, rng):
    return spins_of(draw_indices(oracle.probabilities(model), draws, rng), model.n)


def test_watched_block_updates_too(runs):
    model = REGIMES["warm"]
    alarms = 0
    run = configure("ising-block", model, 1e-9, {"steps": 4, "block_size": 3})
    truth = Truth(model)
    for seed in range(runs):
        proof = certification(truth, run)
        findings = proof.context(run.run(model, 200, seed, **proof.options), ALPHA).tests
        alarms += min(finding.p_value for finding in findings) <= ALPHA / len(findings)
    print(f"\nblock updates: {alarms} false alarms in {runs} runs")
    assert alarms <= at_most(ALPHA, runs)


@pytest.mark.parametrize("factor", [0.97, 1.03])
def test_a_three_percent_temperature_error_is_caught_in_95_runs_of_100(factor, full):
    """With the tolerance that `ising-block`'s default certificate leaves, at the default alpha."""
    model = random_model(12, MIXTURE)
    rng = np.random.default_rng(0)
    runs = 200 if full else 8
    truth = Truth(model)
    wrong = oracle.probabilities(scaled(model, factor))
    certificate = certificate_for(truth, configure("ising-block", model, 0.05, {}).parameters)
    claim = Claim("off", "tv", 0.05)
    context = Context(promise=Promise("certificate", 0.0, certificate.upper, certificate.slack, certificate.law))
    missed = 0
    for _ in range(runs):
        draws = spins_of(draw_indices(wrong, 200_000, rng), 12)
        result = judge(truth, draws, claim, 0.001, rng, context)
        missed += result.verdict != "fail"
    print(f"\ntemperature factor {factor}: missed {missed} of {runs} runs")
    assert missed <= (0.05 * runs if full else at_most(0.05, runs))


# Each model, and the updates between one draw and the next.
CHAIN_MODELS = {"fast": (random_model(8, {2: 0.3, 3: 0.1}, 0.1), 8), "slow": (sk_model(8, 2.0, 0.05), 1)}


def outside_verdict(truth, found, seed):
    return judge_draws(truth, found, Claim("outside", "tv", None), ALPHA, seed, brief=True).verdict


def chain_verdicts(truth, model, chains, updates, lengths):
    rng = np.random.default_rng(0)
    runs = (exact_chains(model, chains, length // chains, updates, rng).reshape(-1, model.n) for length in lengths)
    return Counter(outside_verdict(truth, Draws(spins, True, (), chains), seed) for seed, spins in enumerate(runs))


@pytest.mark.parametrize("speed", CHAIN_MODELS)
@pytest.mark.parametrize("chains", [pytest.param(1, marks=pytest.mark.costly), 4, 64])
def test_right_chains_too(chains, speed, full):
    model, updates = CHAIN_MODELS[speed]
    runs = 1000 if full else 12
    found = chain_verdicts(Truth(model), model, chains, updates, [(640, 6400, 32_000)[run % 3] for run in range(runs)])
    print(
        f"\n{chains} {speed} chains: {found['fail']} false alarms and {found['inconclusive']} too short in {runs} runs"
    )
    assert found["fail"] <= at_most(ALPHA, runs)


def weight_verdicts(truth, target, factor, counts):
    rng = np.random.default_rng(0)
    runs = (importance(target, scaled(truth.model, factor), count, rng) for count in counts)
    return Counter(
        outside_verdict(truth, Draws(x, True, (), log_weights=w), seed) for seed, (x, _, w) in enumerate(runs)
    )


@pytest.mark.parametrize("factor", [0.8, 0.0, 2.0])
def test_right_weights_too(factor, full):
    truth = Truth(random_model(10, {2: 0.4, 3: 0.1}, 0.1))
    runs = 1000 if full else 15
    found = weight_verdicts(truth, truth.model, factor, [(100, 1000, 10_000)[run % 3] for run in range(runs)])
    print(
        f"\nweights from exp({factor} H): {found['fail']} false alarms and {found['inconclusive']} too uneven "
        f"in {runs} runs"
    )
    assert found["fail"] <= at_most(ALPHA, runs)


def reweighted_chains(truth, factors, steps, rng):
    """A chain at each factor on H, with the weights that make them right together (the balance heuristic)."""
    model = truth.model
    spins = np.vstack([exact_chains(scaled(model, each), 1, steps, model.n, rng)[0] for each in factors])
    energies = truth.energies_of(spins)
    log_laws = [each * energies - logsumexp(each * truth.energies) for each in factors]
    return spins, energies - logsumexp(log_laws, axis=0)


@pytest.mark.parametrize(
    "case", ["one chain keeps few rows", pytest.param("each chain has its own temperature", marks=pytest.mark.costly)]
)
def test_right_chains_whose_weights_are_uneven_too(case, full):
    truth = Truth(random_model(10, {2: 0.4, 3: 0.1}, 0.1))
    rng = np.random.default_rng(0)
    runs = 300 if full else 8
    found = Counter()
    for seed in range(runs):
        if case == "one chain keeps few rows":
            spins, log_weights = reweighted_chains(truth, [0.9] * 4, 4000, rng)
            log_weights[:4000] -= 50 * (rng.random(4000) > 0.005)
        else:
            spins, log_weights = reweighted_chains(truth, [0.8, 0.9, 1.1, 1.2], 12_000, rng)
        found[outside_verdict(truth, Draws(spins, True, (), 4, log_weights=log_weights), seed)] += 1
    print(f"\nweighted chains, {case}: {dict(found)}")
    assert found["fail"] <= at_most(ALPHA, runs)


def test_true_log_probabilities_too(full):
    truth = Truth(REGIMES["warm"])
    rng = np.random.default_rng(0)
    runs = 1000 if full else 20
    alarms = 0
    proposal = scaled(truth.model, 0.6)
    distance = oracle.total_variation(oracle.probabilities(proposal), truth.law)
    for seed, count in enumerate(counts(runs)):
        draws, log_prob, _ = importance(truth.model, proposal, count, rng)
        result = judge_draws(
            truth, Draws(draws, True, (), log_prob=log_prob), Claim("q", "tv", distance), ALPHA, seed, brief=True
        )
        alarms += result.verdict == "fail" or not result.stated.lower <= distance <= result.stated.upper
    print(f"\nlog-probabilities, at the target: {alarms} false alarms or misses in {runs} runs")
    assert alarms <= at_most(ALPHA, runs)


@pytest.mark.parametrize("kind", ["independent", 1, 4, 64, "weights"])
def test_the_power_that_chains_and_weights_lose(kind, full):
    """The least error in temperature, on a grid, that each of five runs of 32,000 draws catches."""
    model, updates = CHAIN_MODELS["fast"]
    runs = [32_000] * (5 if full else 1)
    rng = np.random.default_rng(0)
    truth = Truth(model)

    def caught(error):
        wrong = scaled(model, 1 - error)
        if kind == "independent":
            return all(outside_verdict(truth, Draws(exact_sampler(wrong, k, rng), True, ()), 0) == "fail" for k in runs)
        found = (
            weight_verdicts(truth, wrong, 0.5, runs)
            if kind == "weights"
            else chain_verdicts(truth, wrong, kind, updates, runs)
        )
        return found["fail"] == len(runs)

    least = next(error for error in (0.02 * 2 ** np.arange(0, 5, 0.25) if full else [0.3, 1]) if caught(error))
    print(f"\n{kind}: a temperature error of {least:.1%} is caught")
    assert least <= 0.3
