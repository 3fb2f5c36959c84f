"""Hot dense models past enumeration: their reference draws, and the passes that rest on them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

from pspin import oracle
from pspin.oracle.certificates.any_size import proofs_of
from pspin.oracle.certificates.budget import Chain
from pspin.oracle.cube import indices_of
from pspin.oracle.laws.hot.proposal import Proposal
from pspin.oracle.truth import hot
from pspin.oracle.truth.job import Job
from pspin.sampler import random_model
from pspin.sampler.build import scaled
from pspin.validation import audit, load_instance, reference
from pspin.validation.commands import reference as command
from tests.faults.catalogue import COUPLED, MIXED40, coupled_truth
from tests.support import FALSE_ALARM, MIXTURE, fits, pspin

pytestmark = pytest.mark.usefixtures("verdict_only")

RUNS = ("heat-bath chains", "parallel tempering")


@pytest.mark.parametrize("betas", [MIXTURE, {2: 0.3}, {3: 0.15}, {2: 0.2, 4: 0.04}], ids=str)
@pytest.mark.parametrize("cap", [hot.CAP, 0.0])
def test_the_reference_draws_law_is_within_its_bound(betas, cap, monkeypatch):
    """The bound may miss with chance `risk`, which is mostly Chebyshev's and far from attained."""
    monkeypatch.setattr(hot, "CAP", cap)
    model = random_model(8, betas)
    source = hot.Hot(Job(model, risk=0.05))
    proposed, log_q = Proposal(model).draws(20_000, np.random.default_rng(0))
    log_law = np.full(256, -np.inf)
    log_law[indices_of(proposed)] = log_q
    log_law = np.minimum(log_law, oracle.energies(model) - source._log_cap)
    law = np.exp(log_law - logsumexp(log_law))
    assert fits(source.draws(20_000, np.random.default_rng(0)), law)
    assert oracle.total_variation(law, oracle.probabilities(model)) <= source.tv < 0.2


def test_reference_gives_a_narrow_interval_and_draws_with_a_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "WORK", 6.0e9)
    monkeypatch.setattr(command, "EFFECTIVE", 1000)
    outcome = pspin("reference --json --n 64 --beta 2=0.2 --beta 3=0.1 --draws 2000 --out", tmp_path / "x.npy")
    found = outcome.json
    assert (found["method"], found["exact"]) == ("the high-temperature expansion", False)
    assert found["log_z_lower"] < found["log_z"] < found["log_z_upper"] < found["log_z_lower"] + 0.02
    assert found["tv_upper"] <= 0.02
    assert "disorder" in found["notes"][0]
    (result,) = audit(random_model(64, MIXTURE), tmp_path / "x.npy", epsilon=0.02, alpha=1e-4, seed=1).results
    assert (result.verdict, result.reference) == ("consistent", None)
    assert "disorder" in result.rests_on[0]


def test_a_field_a_file_or_a_colder_model_falls_back_on_estimates_and_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "WORK", 0.2e9)
    monkeypatch.setattr(command, "EFFECTIVE", 100)
    pspin("save --n 40 --sk-beta 0.2 --out", tmp_path / "model.npz")
    stored = load_instance(tmp_path / "model.npz").model
    cases = {"no field": random_model(40, MIXTURE, 0.1), "drew itself": stored, "too cold": random_model(40, {2: 0.7})}
    for cause, model in cases.items():
        found = reference(model)
        assert (found.log_z_upper, found.method, cause in found.notes[0]) in {(None, each, True) for each in RUNS}


def test_an_instance_whose_z_is_above_its_interval_is_found_out(monkeypatch):
    true = hot.log_z_interval
    monkeypatch.setattr(hot, "log_z_interval", lambda *given: replace(true(*given), upper=true(*given).value - 0.05))
    assert "rare exceptions" in hot.Hot(Job(MIXED40.model, risk=0.001)).obstacle


def stating(factor):
    """Draws of exp(factor H), with their true log-probabilities."""

    def function(model, draws, rng):
        spins, log_prob = Proposal(scaled(model, factor)).draws(draws, rng)
        return {"draws": spins, "log_prob": log_prob}

    return function


def test_a_log_prob_gets_its_interval_from_the_same_log_z():
    right, wrong = (audit(MIXED40, stating(factor), epsilon=0.1, alpha=1e-4).results[0] for factor in (1.0, 0.5))
    assert (right.verdict, right.upper) == ("consistent", 1)
    assert right.stated.upper < 0.1
    assert wrong.verdict == "fail"
    assert 0.15 < wrong.lower <= wrong.estimate.value + wrong.estimate.error


def checked(sampler, draws, **changes):
    return replace(COUPLED("", sampler, inject=None), **changes).result(draws, 0, False, FALSE_ALARM)


@pytest.mark.parametrize(
    "sampler", ["glauber", *(pytest.param(x, marks=pytest.mark.costly) for x in ("picard-glauber", "ising-block"))]
)
def test_coupling_gives_a_pass_and_too_few_steps_or_sloppy_ones_do_not(sampler):
    assert isinstance(proofs_of(coupled_truth().model).chain(Chain(1), 10_000, None), str)  # no proof covers this model
    tuned = checked(sampler, 2000)
    assert tuned.verdict == "pass"
    assert "coupling" in tuned.certificate.method

    changes = [{"steps": int(share * tuned.cost.steps)} for share in (0.9, 0.1)]
    if sampler == "ising-block":
        changes += [{"rgd_steps": 2}, {"trials": 1}, {"rejection_constant": 1.0}]
    for change in changes:
        worse = checked(sampler, 32, tune=False, overrides=tuned.parameters | change)
        assert worse.certificate is None or worse.certificate.upper > worse.epsilon
