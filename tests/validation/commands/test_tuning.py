import itertools
from functools import cache

import numpy as np
import pytest

from pspin import oracle
from pspin.oracle.certificates.any_size import proofs_of
from pspin.oracle.certificates.budget import Chain
from pspin.oracle.certificates.exact_law import certify
from pspin.oracle.cube import draw_indices
from pspin.oracle.truth.known import Truth
from pspin.sampler import model_from_terms, random_model, sk_model
from pspin.validation import check
from pspin.validation.commands.tuning import search
from pspin.validation.commands.tuning.certified import certified_run
from pspin.validation.commands.tuning.run import best_run, glauber_work
from pspin.validation.commands.tuning.search import Limits
from pspin.validation.commands.tuning.yardstick import Measured, Yardstick
from pspin.validation.samplers import configure
from tests.support import FALSE_ALARM, assert_refused, copies_of, pspin


@pytest.mark.parametrize(("name", "epsilon"), [("asl", 0.35), pytest.param("split-asl", 0.4, marks=pytest.mark.costly)])
def test_a_sampler_with_no_certificate_is_tuned_by_its_interval_and_then_passes(name, epsilon):
    model = random_model(5, {2: 0.35, 3: 0.1})
    usual = configure(name, model, epsilon, {}).run(model, 1, 0)
    (tuned,) = check(model, name, epsilon=epsilon, tune=True).results
    assert (tuned.verdict, "apart from those that are judged" in tuned.notes[-1]) == ("pass", True)
    assert tuned.coins > epsilon
    assert tuned.cost.rounds < usual.cost.rounds


def test_past_enumeration_the_yardstick_is_named_and_a_given_parameter_stays():
    (result,) = check(sk_model(40, 0.3), "rgd", epsilon=0.1, tune=True, draws=2000, alpha=FALSE_ALARM).results
    assert (result.verdict, "by the estimate of the distance" in result.notes[-1]) == ("consistent", True)
    assert 1 < result.parameters["steps"] < configure("rgd", sk_model(40, 0.3), 0.1, {}).parameters.steps
    truth, fixed = Truth(sk_model(40, 0.3)), {"block_size": 7}
    run = configure("metropolis-block", truth.model, 0.2, fixed)
    assert search.searched(truth, run, fixed, Yardstick(truth, "tv", 0.25), Limits()).parameters.block_size == 7


def test_a_search_keeps_to_its_budget():
    truth = Truth(sk_model(40, 0.3))
    run = configure("rgd", truth.model, 0.1, {})
    assert search.searched(truth, run, {}, Yardstick(truth, "tv", 0.1), Limits(effort=0.0)) is None


def test_the_draws_of_the_search_are_not_those_that_are_judged(monkeypatch):
    seen, model = [], sk_model(40, 0.3)
    monkeypatch.setattr(Yardstick, "measure", lambda self, spins, *_: seen.append(spins) or Measured(0, 0, 0))
    monkeypatch.setattr(
        "pspin.validation.commands.check.drawing.judge",
        lambda _, evidence, *a, **k: seen.append(evidence.spins) or 1 / 0,
    )
    with pytest.raises(ZeroDivisionError):
        check(model, "rgd", epsilon=0.1, tune=True, draws=100)
    assert len(np.unique(np.vstack(seen), axis=0)) == sum(map(len, seen)) > 100


def test_a_length_that_was_lucky_once_is_not_taken(monkeypatch):
    values = iter([0.0, 0.0, 1.0])  # the first try's glance and whole, and its confirmation
    monkeypatch.setattr(Yardstick, "measure", lambda *_: Measured(*[next(values, 0.0)] * 3))
    truth = Truth(sk_model(40, 0.3))
    run = configure("rgd", truth.model, 0.1, {})
    assert search.searched(truth, run, {}, Yardstick(truth, "tv", 0.1), Limits()).parameters.steps == 2


def test_rgd_has_a_bound_at_small_n_where_the_width_is_too_large_for_the_proof():
    model = sk_model(8, 0.44)
    (result,) = check(model, "rgd", epsilon=1e-6, tune=True, draws=2000, alpha=FALSE_ALARM).results
    assert proofs_of(model).width > 1
    assert (result.verdict, result.certificate.method) == ("pass", "a coupling of two runs of RGD")


def tv_of_copies(laws, right):
    """The mean of (1 - p / q)+ over 40,000 draws of q, with a standard error below 0.003."""
    rng = np.random.default_rng(0)
    log_ratios = sum(np.log(right / law)[draw_indices(law, 40_000, rng)] for law in laws)
    return float(np.maximum(1 - np.exp(log_ratios), 0).mean())


CLIQUE = model_from_terms(
    4, dict.fromkeys(itertools.combinations(range(4), 2), 0.5) | {(site,): 0.03 for site in range(4)}
)


@pytest.mark.parametrize(
    ("small", "copies"), [pytest.param(random_model(8, {2: 0.3, 3: 0.15}), 5, marks=pytest.mark.costly), (CLIQUE, 16)]
)
def test_a_run_that_is_tuned_by_the_estimate_meets_its_target_and_is_not_far_longer_than_it_need_be(small, copies):
    """On copies of a small model the exact law of any run is known. No local field shows a clique's slow sign."""
    model, _ = copies_of(small, copies)
    truth = Truth(model)
    run = configure("glauber", model, 0.1, {"order": "sweep"})
    steps = search.searched(truth, run, {"order": "sweep"}, Yardstick(truth, "tv", 0.1), Limits()).parameters.steps
    law_after = cache(lambda steps: certify(small, Chain(1, in_turn=True), steps, None).law)

    def true_tv(steps):
        sweeps, rest = divmod(steps, model.n)
        own = [law_after(small.n * sweeps + np.clip(rest - small.n * copy, 0, small.n)) for copy in range(copies)]
        return tv_of_copies(own, oracle.probabilities(small))

    assert true_tv(steps) <= 0.1 < true_tv(steps // 4)


def test_under_a_limit_on_work_a_certificate_takes_smaller_blocks():
    truth = Truth(random_model(7, {2: 0.2, 3: 0.3}))
    run = configure("product-block", truth.model, 0.1, {})
    free = certified_run(truth, run, {})
    most = search.price_of(truth.model, free).work / 2
    limited = certified_run(truth, run, {}, most)
    assert search.price_of(truth.model, limited).work <= most
    assert limited.parameters.block_size < free.parameters.block_size


@pytest.mark.costly
def test_under_a_limit_on_work_the_search_takes_smaller_blocks():
    truth = Truth(random_model(24, {2: 0.2, 3: 0.1}), sources=())
    run = configure("ising-block", truth.model, 0.2, {})
    yardstick = Yardstick(truth, "tv", 0.2)
    unit = glauber_work(truth, yardstick, Limits(), False)
    free, _ = best_run(truth, run, {}, yardstick, Limits())
    most = search.price_of(truth.model, free).work / 3
    limited, _ = best_run(truth, run, {}, yardstick, Limits(work=most))
    assert unit < search.price_of(truth.model, limited).work <= most
    assert limited.parameters.block_size < free.parameters.block_size


def test_the_limit_on_work_is_named_and_a_bad_one_refused():
    (result,) = pspin("check --n 6 --sampler picard-glauber --tune --max-work 50 --draws 100 --json").json["results"]
    assert "(50 times glauber's)" in result["notes"][-1]
    assert_refused(pspin("check --max-work 10"), "needs --tune")
    assert_refused(pspin("check --tune --max-work 0.5"), "at least 1")
