import pytest

from pspin.sampler import InputError, lattice_model, model_from_terms, random_model, sk_model
from pspin.sampler.build import scaled
from pspin.validation import audit, write_report
from pspin.validation.verdicts.kinds import kernel
from tests import kernels
from tests.faults.field import bugs
from tests.support import FALSE_ALARM, pspin

MODEL = random_model(6, {2: 0.5}, 0.1)
LATTICE = lattice_model((6, 6), inverse_temperature=0.3)


def audited(step, model=MODEL, **settings):
    return audit(model, step, kernel=True, alpha=FALSE_ALARM, **{"chains": 1500} | settings)


@pytest.mark.parametrize(
    ("step", "model"),
    [
        (kernels.heat_bath, MODEL),
        (kernels.leaning(True), MODEL),
        pytest.param(kernels.sweep, LATTICE, marks=pytest.mark.costly),
    ],
)
def test_a_right_kernel_is_consistent_and_told_how_long_to_run(step, model):
    (result,) = audited(step, model).results
    assert (result.verdict, result.kernel.outcome) == ("consistent", "mixes")
    assert f"after about {result.kernel.steps_needed} steps" in result.notes[0]


@pytest.mark.parametrize(
    ("step", "model", "outcome", "cause"),
    [
        (kernels.all_at_once, MODEL, "wrong", "update is wrong"),
        pytest.param(kernels.all_at_once, LATTICE, "wrong", "update is wrong", marks=pytest.mark.costly),
        (kernels.leaning(False), MODEL, "wrong", "update is wrong"),
        (lambda model, states, rng: states, MODEL, "never moves", "never moves"),
        (lambda model, states, rng: states, model_from_terms(5, {}), "never moves", "never moves"),
        (kernels.metropolis(kernels.swap), MODEL, "cannot reach", "the magnetization"),
        (kernels.metropolis(kernels.two_flips), MODEL, "cannot reach", "parity"),
    ],
)
def test_each_kind_of_bad_kernel_fails_by_name(step, model, outcome, cause):
    (result,) = audited(step, model).results
    assert result.verdict == "fail"
    assert result.kernel.outcome == outcome
    assert cause in result.diagnosis[0]


def test_a_run_that_is_too_short_fails_and_the_length_that_it_is_told_does_not(tmp_path):
    report = audited(kernels.heat_bath, burn_in=5)
    (short,) = report.results
    assert (short.verdict, short.kernel.outcome) == ("fail", "too short")
    assert audited(kernels.heat_bath, burn_in=2 * short.kernel.steps_needed).verdict == "consistent"
    assert "distance against steps" in write_report(report, tmp_path).read_text()


def test_a_right_kernel_that_cannot_cross_in_time_is_inconclusive(monkeypatch):
    monkeypatch.setattr(kernel, "LONGEST", 256)
    (result,) = audited(kernels.heat_bath, lattice_model((2, 2), inverse_temperature=2.5), chains=500).results
    assert (result.verdict, result.kernel.outcome) == ("inconclusive", "not mixed")
    assert result.lower == 0 < result.kernel.points[-1].lower


@pytest.mark.parametrize(("free", "pattern"), [((3, 4), "conserves x3 x4"), ((4,), "reverses x4 at every step")])
def test_any_product_of_spins_that_a_kernel_keeps_or_reverses_is_found(free, pattern):
    model = model_from_terms(5, {(site, site + 1): 0.4 for site in range(min(free) - 1)})
    (result,) = audited(bugs.lockstep_kernel, model, chains=300).results
    assert result.verdict == "fail"
    assert pattern in result.diagnosis[0]


def test_a_right_kernel_that_freezes_in_the_cold_is_not_said_to_conserve_anything(monkeypatch):
    monkeypatch.setattr(kernel, "LONGEST", 256)
    monkeypatch.setattr(kernel, "LONGEST_SWEEPS", 1)
    cold = lattice_model((2, 2), inverse_temperature=9.0)
    assert audited(kernels.sweep, cold, chains=100).results[0].kernel.outcome == "not mixed"


def test_with_no_exact_draws_it_starts_from_a_reference_run():
    model = sk_model(36, 0.5)
    right, hot = (
        audited(step, model, chains=600).results[0]
        for step in (kernels.sweep, lambda m, *rest: kernels.sweep(scaled(m, 0.5), *rest))
    )
    assert (right.verdict, hot.verdict, hot.kernel.outcome) == ("consistent", "fail", "wrong")
    assert "reference run" in right.rests_on[0]


def test_a_kernel_from_a_file_and_what_it_must_return(tmp_path):
    (tmp_path / "k.py").write_text("def step(model, states, rng):\n    return states\n")
    outcome = pspin("audit --n 5 --kernel --json", tmp_path / "k.py:step")
    assert outcome.code == 1
    assert "--kernel" in outcome.json["command"]
    with pytest.raises(InputError, match=r"not an array of shape \(chains, n\)"):
        audited(lambda model, states, rng: states[0])
