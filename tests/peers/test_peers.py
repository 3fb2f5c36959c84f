"""The real peers, as their users call them: `tox -e peers`."""

import json
from functools import partial

import dimod
import numpy as np
import openjij
import pytest
from dwave.samplers import SimulatedAnnealingSampler, TreeDecompositionSampler
from hypothesis import given
from scipy.special import logsumexp

from pspin.sampler import hamiltonian, random_model, sk_model
from pspin.sampler.build import scaled
from pspin.validation import assert_samples, audit, exact, from_dimod, load_draws, load_instance, to_dimod
from tests.support import FALSE_ALARM, MIXTURE, models, terms_of

MODEL = sk_model(12, 0.5, 0.1)
GIBBS = {
    "beta_schedule_type": "custom",
    "beta_schedule": [1.0],
    "num_sweeps_per_beta": 100,
    "proposal_acceptance_criteria": "Gibbs",
    "randomize_order": True,
}


def diagnosis(model, source, **settings):
    (result,) = audit(model, source, **settings).results
    assert result.verdict == "fail"
    return result.diagnosis[0]


@pytest.mark.parametrize("model", [MODEL, sk_model(40, 0.4)])
def test_dwave_with_gibbs_updates_is_clean(model):
    assert assert_samples(model, SimulatedAnnealingSampler(), options=GIBBS, alpha=FALSE_ALARM).verdict == "consistent"


def test_dwaves_tree_sampler_is_clean():
    options = {"beta": 1.0, "marginals": False}
    assert assert_samples(MODEL, TreeDecompositionSampler(), options=options, alpha=FALSE_ALARM).verdict == "consistent"


def test_dwaves_default_schedule_anneals():
    assert "annealed rather than sampled" in diagnosis(MODEL, SimulatedAnnealingSampler(), draws=2000)


def test_h_passed_as_an_energy_flips_the_sign():
    samples = SimulatedAnnealingSampler().sample(to_dimod(scaled(MODEL, -1)), num_reads=10_000, seed=0, **GIBBS)
    assert "sign is flipped" in diagnosis(MODEL, samples)


def test_openjij_given_a_model_object_and_a_seed_repeats_one_read():
    model = random_model(10, MIXTURE)
    polynomial = openjij.BinaryPolynomialModel(
        {tuple(sites): value for sites, value in to_dimod(model).items()}, "SPIN"
    )
    samples = openjij.SASampler().sample_hubo(
        polynomial, beta_min=1.0, beta_max=1.0, num_sweeps=50, num_reads=500, seed=1
    )
    assert "All 500 draws are identical" in diagnosis(model, samples)


@given(models())
def test_a_model_goes_to_dimod_and_back(model):
    states, converted = np.random.default_rng(0).choice([-1, 1], (5, model.n)), to_dimod(model)
    assert converted.energies((states, range(model.n))) == pytest.approx(-hamiltonian(model, states), abs=1e-11)
    assert terms_of(from_dimod(converted).model) == pytest.approx(terms_of(model))


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_labelled_models_and_draws_survive_dimods_own_files(vartype, dtype, tmp_path):
    labels = ["b", ("a", 1), 7, "x10", "x2"]
    bqm = dimod.BQM(dimod.generators.gnp_random_bqm(labels, 0.8, vartype, random_state=0), dtype=dtype)
    log_z = logsumexp(-dimod.ExactSolver().sample(bqm).record.energy.astype(float))
    (tmp_path / "m.json").write_text(json.dumps(bqm.to_serializable()))
    (tmp_path / "m.bqm").write_bytes(bqm.to_file().read())
    (tmp_path / "old.bqm").write_bytes(bqm.to_file(version=1).read())
    samples = (
        TreeDecompositionSampler()
        .sample(dimod.BQM(bqm, dtype=np.float64), num_reads=5000, beta=1.0, seed=0)
        .aggregate()
    )
    (tmp_path / "s.json").write_text(
        json.dumps(dimod.SampleSet(samples.record, samples.variables, {}, vartype).to_serializable())
    )
    for instance in (from_dimod(bqm), *(load_instance(tmp_path / name) for name in ("m.json", "m.bqm", "old.bqm"))):
        assert exact(instance).log_z == pytest.approx(log_z, abs=1e-5)
        assert len(load_draws(tmp_path / "s.json", 5, instance.labels).spins) == 5000
        for source in (samples, tmp_path / "s.json"):
            assert_samples(instance, source, alpha=FALSE_ALARM)


@pytest.mark.parametrize(
    "labels", [[(0, 1), (0, 0), (1, 0)], [("a", 1), "b", 7], [(np.int64(2), np.int64(0)), (1, 1), (0, 5)]]
)
def test_a_sample_sets_frame_and_its_csv(labels, tmp_path):
    bqm = dimod.BQM(dict(zip(labels, [0.9, -0.4, 0.1], strict=True)), {(labels[0], labels[1]): 0.6}, 0, "SPIN")
    samples = TreeDecompositionSampler().sample(bqm, num_reads=3000, beta=1.0, seed=0, marginals=False).aggregate()
    frames = [samples.to_pandas_dataframe(), samples.to_pandas_dataframe(sample_column=True)]
    frames[0].to_csv(tmp_path / "indexed.csv")
    frames[0].to_csv(tmp_path / "plain.csv", index=False)
    (tmp_path / "m.json").write_text(json.dumps(bqm.to_serializable()))
    for instance in (from_dimod(bqm), load_instance(tmp_path / "m.json")):
        for source in (samples, *frames, tmp_path / "indexed.csv", tmp_path / "plain.csv", lambda *_: samples):
            draws = {"draws": 3000} if callable(source) else {}
            assert assert_samples(instance, source, alpha=FALSE_ALARM, **draws).results[0].draws == 3000


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize(
    "make", [dimod.Float32BQM, dimod.Float64BQM, dimod.DictBQM, partial(openjij.BinaryQuadraticModel, sparse=False)]
)
def test_every_kind_of_bqm_json(make, vartype, tmp_path):
    terms = {"b": 0.2, "a": -0.1}, {("b", "a"): 0.5, ("b", "c"): -0.3}, 0.7, vartype
    (tmp_path / "m.json").write_text(json.dumps(make(*terms).to_serializable()))
    log_z = logsumexp(-dimod.ExactSolver().sample(dimod.BQM(*terms)).record.energy)
    assert exact(load_instance(tmp_path / "m.json")).log_z == pytest.approx(log_z, abs=1e-6)


def test_openjijs_response_json(tmp_path):
    response = openjij.SASampler().sample(to_dimod(MODEL), num_reads=5, seed=0)
    (tmp_path / "r.json").write_text(json.dumps(response.to_serializable()))
    assert load_draws(tmp_path / "r.json", 12).spins.tolist() == response.record.sample.tolist()


@pytest.mark.parametrize(("model", "own"), [(MODEL, {}), (random_model(8, MIXTURE, 0.1), {"updater": "HEAT_BATH"})])
def test_openjij_is_seeded_and_takes_higher_orders(model, own):
    options = {"beta_min": 1.0, "beta_max": 1.0, "num_sweeps": 50, **own}
    first, second = (audit(model, openjij.SASampler(), options=options, draws=2000, alpha=FALSE_ALARM) for _ in "ab")
    assert (first.verdict, first.results) == ("consistent", second.results)
