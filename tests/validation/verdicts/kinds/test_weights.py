import numpy as np
import pytest

from pspin.oracle.distances.evidence import Evidence
from pspin.sampler import InputError, random_model
from pspin.sampler.build import scaled
from pspin.validation import assert_samples, audit
from pspin.validation.verdicts.kinds.weights import weighted as with_weights
from tests.kernels import importance
from tests.support import DATA, FALSE_ALARM, copies_of, pspin

MODEL = random_model(8, {2: 0.4, 3: 0.1}, 0.1)
DRAWS = DATA / "field" / "draws"


def audited(source, model=MODEL, **settings):
    return audit(model, source, alpha=FALSE_ALARM, **settings).results[0]


def weighted(target, factor, count=40_000):
    draws, _, log_weights = importance(target, scaled(MODEL, factor), count, np.random.default_rng(0))
    return {"draws": draws, "log_weights": log_weights}


def test_the_fields_weighted_draws_are_consistent_only_with_their_weights(tmp_path):
    np.save(tmp_path / "bare.npy", np.load(DRAWS / "weighted.npz")["samples"])
    assert [
        pspin("audit --instance", DRAWS / "model.txt", path).code
        for path in (DRAWS / "weighted.npz", tmp_path / "bare.npy")
    ] == [0, 1]


def test_weights_for_another_temperature_fail_and_it_is_named():
    result = audited(weighted(scaled(MODEL, 0.5), 0.7))
    assert result.verdict == "fail"
    assert "half the model's" in result.diagnosis[0]


def test_right_weights_give_an_estimate_and_no_pass():
    result = audited(weighted(MODEL, 0.7), epsilon=0.15)
    assert result.verdict == "consistent"
    assert result.upper == 1
    assert result.upper_estimate < 0.15
    assert "largest that was seen" in result.rests_on[0]


def test_weights_too_uneven_to_judge_are_inconclusive():
    result = audited(weighted(MODEL, -1.5, 3000))
    assert result.verdict == "inconclusive"
    assert result.lower == 0
    assert "too uneven" in result.reasons[0]


@pytest.mark.parametrize("settings", [{}, pytest.param({"metric": "w2", "epsilon": 0.12}, marks=pytest.mark.costly)])
def test_past_enumeration_the_weighted_law_is_the_one_that_is_judged(settings):
    model, _ = copies_of(MODEL, 5)
    parts = weighted(MODEL, 0.75, 5 * 20_000)
    draws = parts["draws"].reshape(-1, 40)
    log_weights = parts["log_weights"].reshape(-1, 5).sum(axis=1)
    verdicts = [
        audited({"draws": draws, "log_weights": power * log_weights}, model, **settings).verdict for power in (1, -1)
    ]
    assert verdicts == ["consistent", "fail"]


@pytest.mark.parametrize("chains", [0, 2, 8])
def test_no_part_of_weighted_rows_is_worth_more_than_rejection_would_leave_of_it(chains):
    """Each row's H is its weight, and the heaviest is 1."""
    rng = np.random.default_rng(0)
    weights = rng.random(4000) ** 8 * np.linspace(0.01, 1, 4000)
    weights /= weights.max()
    whole = with_weights(Evidence(np.ones((4000, 1), np.int8), weights, chains=chains), np.log(weights))
    parts = [whole, *whole.parts(2, rng), *whole.parts(2, rng, 100), whole.thinned(50)]
    for part in [*parts, *map(whole.chain, range(chains))]:
        assert part.count == pytest.approx(part.energies.sum())


def test_they_may_come_from_a_function_or_a_table(tmp_path):
    found = weighted(MODEL, 0.7, 20_000)
    assert_samples(
        MODEL, lambda *_: {"draws": found["draws"], "weights": np.exp(found["log_weights"])}, alpha=FALSE_ALARM
    )
    header = ",".join([*(f"x{site}" for site in range(8)), "log_weights"])
    np.savetxt(tmp_path / "x.csv", np.column_stack(list(found.values())), "%g", ",", header=header, comments="")
    assert audited(tmp_path / "x.csv").weights.effective_sample_size == pytest.approx(
        audited(found).weights.effective_sample_size, rel=1e-4
    )


@pytest.mark.parametrize(
    ("beside", "cause"),
    [
        ({"weights": [1, -1, 1]}, "row 2: weights is -1"),
        ({"log_weights": [0, np.nan, 0]}, "log_weights is nan"),
        ({"weights": [0, 0, 0]}, "every weight is zero"),
        ({"weights": [1, 1]}, "each of the 3 draws"),
        ({"weights": [1, 1, 1], "log_weights": [0, 0, 0]}, "not both"),
        ({"log_prob": [0, -np.inf, 0]}, "must be finite"),
        ({"wieghts": [1, 1, 1]}, "they may be draws"),
    ],
)
def test_bad_weights_are_refused(beside, cause):
    with pytest.raises(InputError, match=cause):
        audit(MODEL, lambda *_: {"draws": np.ones((3, 8)), **beside}, draws=3)
