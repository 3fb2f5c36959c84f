"""Certificates at any n, `--tune`, and the low-accuracy sampler past enumeration."""

import shlex

import numpy as np
import pytest

from pspin import oracle
from pspin.oracle.truth.known import Truth
from pspin.sampler import model_from_terms, random_model, sk_model
from pspin.validation import check
from pspin.validation.samplers import configure
from pspin.validation.verdicts.probes.error_by_source import error_sources
from pspin.validation.verdicts.probes.ladder import SWEEPS, squared_errors
from pspin.validation.verdicts.results import estimate_of
from tests.support import FALSE_ALARM, MIXTURE, Z, pspin

HOT = sk_model(40, 0.2, 0.1)
RING = model_from_terms(45, {(i, (i + 1) % 45, (i + 3) % 45): 0.1 * (-1) ** i for i in range(45)})


def one(model, sampler, **options):
    return check(model, sampler, alpha=FALSE_ALARM, **options).results[0]


@pytest.mark.parametrize(
    ("model", "sampler", "overrides", "method"),
    [
        (HOT, "glauber", {}, "spectral width"),
        (HOT, "rgd", {}, "spectral width"),
        pytest.param(HOT, "ising-block", {}, "spectral width", marks=pytest.mark.costly),
        (HOT, "ising-block", {"block_size": 30, "rejection_constant": 1.5}, "spectral width"),
        pytest.param(RING, "glauber", {}, "Dobrushin", marks=pytest.mark.costly),
    ],
)
def test_a_tuned_run_passes_by_its_proof_and_one_step_fewer_does_not(model, sampler, overrides, method):
    draws = 32 if overrides else 2000
    result = one(model, sampler, epsilon=1e-6, draws=draws, tune=True, overrides=overrides)
    assert (result.verdict, result.basis, result.cost.steps) == ("pass", "certificate", result.parameters["steps"])
    assert method in result.certificate.method
    assert overrides.items() <= result.parameters.items()
    if "block" not in sampler:
        short = one(model, sampler, epsilon=1e-6, draws=draws, overrides={"steps": result.cost.steps - 1})
        assert (short.verdict, short.upper, short.certificate.needs) == ("consistent", 1, {"steps": result.cost.steps})
        assert f"needs steps={result.cost.steps}" in " ".join(short.notes)


def test_too_few_watched_updates_tie_no_code_to_a_proof():
    result = one(HOT, "rgd", epsilon=1e-3, draws=20, tune=True)
    assert (result.verdict, result.upper, result.certificate.used) == ("inconclusive", 1, False)


@pytest.mark.parametrize(
    ("model", "cause"), [(sk_model(40, 0.5), "spectral width"), (random_model(26, MIXTURE), "order 3")]
)
def test_where_no_proof_applies_the_failed_hypothesis_is_named(model, cause, monkeypatch):
    monkeypatch.setattr("pspin.validation.commands.tuning.search.TRY_SHARE", 0.0)
    result = one(model, "glauber", epsilon=0.001, draws=600, tune=True)  # below what coupling can show
    assert (result.verdict, result.certificate) == ("consistent", None)
    assert [cause in reason for reason in result.notes if reason.startswith("No certificate")] == [True]


def test_at_small_n_tuning_uses_the_exact_law_and_the_command_repeats_it():
    outcome = pspin("check --sampler glauber --sampler ising-block --epsilon 0.01 --draws 2000 --tune --details --json")
    glauber, block = outcome.json["results"]
    assert (outcome.code, "--tune" in shlex.split(outcome.json["command"])) == (0, True)
    assert glauber["parameters"]["steps"] == glauber["certificate"]["mixing"][0]["fewest_steps"]
    assert block["cost"]["rounds"] < one(None, "ising-block", epsilon=0.01, draws=32).cost.rounds / 4


def test_chains_measure_the_error_of_a_mean_without_bias():
    model, rng = sk_model(10, 0.6), np.random.default_rng(0)
    tilts = rng.normal(size=(10, 200))
    exact = oracle.tilted_mean(oracle.energies(model), tilts.T).T
    for error in (0.0, 0.01):
        found = estimate_of(squared_errors(Truth(model, sources=()), tilts, exact + error, SWEEPS, rng))
        assert abs(found.value - error**2) <= Z * found.error < 0.01**2 / 2


def test_the_error_by_source_without_a_table_is_near_that_with_one():
    """Both are estimates from thousands of spins, and each has a standard error of about 1 / sqrt(their number)."""
    model, rng = sk_model(12, 0.6), np.random.default_rng(0)
    run = configure("asl", model, 0.3, {})
    (exact, upper), (measured, estimate) = (
        error_sources(truth, run, 1500, rng) for truth in (Truth(model), Truth(model, sources=()))
    )
    assert estimate == pytest.approx(upper, rel=0.25)
    assert {s.name: s.high for s in measured.sources[1:]} == pytest.approx(
        {s.name: s.high for s in exact.sources[1:]}, rel=0.35, abs=Z * (2 / (1500 * 12)) ** 0.5
    )


def test_an_upper_estimate_below_the_target_gives_no_pass():
    result = one(
        sk_model(40, 0.3), "asl", epsilon=0.3, draws=100, overrides={"step_size": 0.04, "horizon": 10, "amp_steps": 4}
    )
    assert result.upper_estimate < 0.3
    assert (result.verdict != "pass", result.upper) == (True, 2)
