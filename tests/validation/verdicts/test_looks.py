"""With no count given, draws are made until the verdict is settled."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

from pspin.sampler import lattice_model, random_model, sk_model
from pspin.validation import audit, check, draw_exactly
from pspin.validation.commands.check import drawing
from pspin.validation.verdicts import budget, looks, outside
from pspin.validation.verdicts import plan as plans
from pspin.validation.verdicts.claim import Claim
from tests.faults.catalogue import temperature
from tests.support import FALSE_ALARM, MIXTURE

pytestmark = pytest.mark.usefixtures("verdict_only")

SMALL = random_model(6, {2: 0.3, 3: 0.1})


def planning(monkeypatch, module, draws):
    monkeypatch.setattr(module, "plan_on", lambda *given, **_: replace(plans.plan_on(*given), draws=draws))


@given(planned=st.integers(1, 10**7), n=st.integers(1, 10**6), early=st.booleans())
def test_the_looks_grow_and_share_one_alpha(planned, n, early):
    plan = plans.Plan(Claim("", "tv", 0.1), n, planned, 0.1, 0.0, planned).looks(0.01, early)
    counts = [look.draws for look in plan]
    assert counts == sorted(set(counts))
    assert planned in counts
    assert counts[-1] <= max(planned, budget.MOST_SPINS / n)
    assert sum(look.alpha for look in plan) <= 0.01 * (1 + 1e-12)


def test_a_wrong_sampler_fails_at_the_first_look_and_at_that_looks_level(monkeypatch):
    temperature(2.0)(monkeypatch, "glauber")
    (result,) = check(SMALL, "glauber", alpha=0.01).results
    assert (result.verdict, result.looks) == ("fail", (result.draws,))
    assert result.draws < budget.USUAL_DRAWS / 8
    assert sum(test.level for test in result.tests) <= 0.01 / 10


def test_a_proof_ends_the_run_early_but_only_once_the_tests_are_sharp(monkeypatch):
    def run():
        return check(sk_model(30, 0.2), "glauber", epsilon=1e-3, tune=True, alpha=FALSE_ALARM).results[0]

    monkeypatch.setattr(plans, "USUAL_DRAWS", 8000)
    early = run()
    assert early.verdict == "pass"
    assert early.draws < 8000
    assert early.measured.temperature_resolution <= looks.RESOLUTION
    for name in ("RESOLUTION", "ROUGHEST"):
        monkeypatch.setattr(looks, name, 1e-9)
    assert run().draws == 8000


def test_an_inconclusive_run_goes_on_until_it_passes_or_its_budget_ends(monkeypatch):
    def run(planned):
        planning(monkeypatch, drawing, planned)
        return check(SMALL, "metropolis-block", overrides={"centering_steps": 1}, alpha=FALSE_ALARM).results[0]

    short = run(200)
    enough = run(4000)
    assert (short.verdict, short.looks) == ("inconclusive", (50, 100, 200, 400, 800))
    assert enough.verdict == "pass"
    assert enough.basis == "draws"
    assert enough.draws > 4000


def test_a_function_that_has_one_fixed_seed_is_not_failed_for_being_called_again(monkeypatch):
    planning(monkeypatch, outside, 4000)
    (result,) = audit(
        SMALL, lambda model, draws, rng: draw_exactly(model, draws), epsilon=0.05, alpha=FALSE_ALARM
    ).results
    assert result.verdict == "pass"
    assert len(result.looks) > 1


def test_a_given_count_is_one_look_with_all_of_alpha():
    (result,) = check(SMALL, "glauber", draws=3000, alpha=0.01).results
    assert (result.draws, result.looks) == (3000, ())
    assert sum(test.level for test in result.tests) == pytest.approx(0.01 / 2)


@pytest.mark.parametrize("name", ["glauber", "picard-glauber"])
def test_a_sweep_has_its_own_exact_law_and_never_the_random_orders_proof(name, monkeypatch):
    sweep = {"overrides": {"order": "sweep"}, "alpha": FALSE_ALARM}
    (small,) = check(random_model(8, MIXTURE), name, epsilon=1e-4, draws=2000, **sweep).results
    assert (small.verdict, small.certificate.mixing[0].chain) == ("pass", "glauber in sweeps")
    (large,) = check(sk_model(40, 0.1), name, epsilon=0.001, draws=2000, **sweep).results  # too fine for coupling
    assert (large.certificate, large.upper) == (None, 1)
    assert any("not for order=sweep" in reason for reason in large.notes)


def test_one_seed_gives_the_same_report_on_one_thread_or_two():
    """BLAS splits sums as long as these among its threads."""
    model = lattice_model((4, 100), couplings="gaussian", inverse_temperature=0.2, field=0.1)
    reports = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            reports.append(check(model, "glauber", draws=300, overrides={"steps": 12_000}).to_json())
    assert reports[0] == reports[1]
