import numpy as np
import pytest
from scipy import signal

from pspin.oracle.distances.autocorrelation import effective_size, r_hat
from pspin.oracle.distances.concentration import hoeffding_margin
from pspin.oracle.distances.evidence import Evidence
from pspin.sampler import lattice_model, random_model, sk_model
from pspin.sampler.build import scaled
from pspin.validation import assert_samples, audit, write_report
from tests.kernels import exact_chains
from tests.support import DATA, FALSE_ALARM, MIXTURE, assert_refused, copies_of, pspin

DRAWS = DATA / "field" / "draws"
VERDICTS = DATA / "field" / "verdicts"
MODEL = random_model(8, {2: 0.4, 3: 0.1}, 0.1)


def chains_of(count, steps, updates=4, model=MODEL):
    return exact_chains(model, count, steps, updates, np.random.default_rng(0))


def audited(source, model=MODEL, **settings):
    return audit(model, source, alpha=FALSE_ALARM, **settings).results[0]


def from_file(model, draws, options=""):
    return pspin("audit --json --instance", model, draws, options).json["results"][0]


def test_the_fields_right_chain_is_consistent_and_the_hot_one_is_named():
    right, hot = (
        from_file(DRAWS / "model.txt", DRAWS / name, "--chains 1") for name in ("chain.npy", "chain-half-beta.npy")
    )
    assert (right["verdict"], hot["verdict"]) == ("consistent", "fail")
    assert "correlation time" in right["rests_on"][0]
    assert "half the model's" in hot["diagnosis"][0]


@pytest.mark.parametrize(
    ("model", "draws", "option", "verdict"),
    [
        (DRAWS / "model.txt", DRAWS / "chain.npy", "--chains 1", "consistent"),
        (DRAWS / "model.txt", DRAWS / "chain-half-beta.npy", "--chains 1", "fail"),
        (VERDICTS / "interleaved.txt", VERDICTS / "interleaved.npy", "--chains 64", "consistent"),
    ],
)
def test_a_flat_file_of_chains_fails_and_is_told_the_option_if_it_works(model, draws, option, verdict):
    flat = from_file(model, draws)
    assert (flat["verdict"], from_file(model, draws, option)["verdict"]) == ("fail", verdict)
    advice = f"Give {option}; the verdict would then be `{verdict}`"
    assert flat["causes"][0] == "chain"
    assert (advice in flat["diagnosis"][0]) == (verdict != "fail")


def test_interleaved_chains_are_seen_where_no_state_comes_twice():
    model, _ = copies_of(MODEL, 6)
    runs = chains_of(6 * 37, 200, 8).reshape(6, 37, 200, 8).transpose(2, 1, 0, 3).reshape(-1, 48)
    assert "Give --chains 37; the verdict would then be `consistent`" in audited(runs, model).diagnosis[0]


def test_the_counts_of_a_right_chain_are_said_to_look_like_this():
    result = from_file(VERDICTS / "interleaved.txt", VERDICTS / "chain-as-counts.json")
    assert "right but correlated chain" in result["diagnosis"][0]


def test_many_chains_have_an_exact_level_and_can_pass_and_few_cannot():
    small = scaled(random_model(4, MIXTURE), 3.0)
    many, few = (audited(chains_of(count, 80_000 // count, model=small), small, epsilon=0.06) for count in (10_000, 4))
    assert (many.verdict, many.rests_on) == ("pass", ())
    assert few.verdict == "consistent"
    assert few.upper == 1
    assert few.upper_estimate < 0.06


def test_one_bad_chain_among_right_ones_is_named():
    chains = chains_of(8, 1000)
    chains[2, :, 1] = chains[2, :, 0]
    assert any("in chain 3" in reason for reason in audited(chains).reasons)


@pytest.mark.parametrize("count", [1, 64])
def test_a_wrong_temperature_fails_and_is_named(count):
    result = audited(chains_of(count, 64_000 // count, model=scaled(MODEL, 2**0.5)))
    assert result.verdict == "fail"
    assert "is sqrt(2) times" in result.diagnosis[0]
    assert result.temperature.lower < 2**0.5 < result.temperature.upper


@pytest.mark.parametrize("chains", [chains_of(1, 100, 1), chains_of(1, 3), chains_of(4, 500, model=sk_model(8, 8.0))])
def test_a_run_too_short_to_judge_does_not_exit_0(chains):
    model = sk_model(8, 8.0) if len(chains) == 4 else MODEL
    result = audited(chains, model)
    assert result.verdict == "inconclusive"
    assert "too short" in result.reasons[-1]


def test_chains_that_never_move_fail_unless_the_model_holds_them_still():
    cold = lattice_model((2, 4), inverse_temperature=4.0, field=1.0)
    assert [audited(np.ones((2, 900, 8)), model).verdict for model in (MODEL, cold)] == ["fail", "inconclusive"]


def test_the_burn_in_is_dropped_in_every_layout():
    runs = chains_of(40, 400)
    runs[:, :150] = 1
    for source, chains in (
        (runs, None),
        (runs.reshape(-1, 8), 40),
        (runs.swapaxes(0, 1), 40),
        (runs.swapaxes(0, 1).reshape(-1, 8), 40),
    ):
        result = audited(source, chains=chains, burn_in=150)
        assert (result.verdict, result.chains.count, result.chains.steps) == ("consistent", 40, 250)
    assert audited(runs).verdict == "fail"


def test_chains_that_share_a_seed_fail():
    assert "share a seed" in audited(np.tile(chains_of(1, 5000), (4, 1, 1))).diagnosis[0]


def test_a_function_may_return_chains_and_the_page_shows_their_traces(tmp_path):
    report = assert_samples(
        MODEL, lambda model, draws, rng: exact_chains(model, 4, draws // 4, 4, rng), alpha=FALSE_ALARM
    )
    assert "R-hat" in write_report(report, tmp_path).read_text()
    assert (tmp_path / "figures" / "traces-1.svg").exists()


def test_the_correlation_time_of_a_known_process_is_found():
    """AR(1) with coefficient 0.8 has time 9. At this length the estimate's deviation is about 3%."""
    series = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(4, 50_000)))
    assert series.size / effective_size(series) == pytest.approx(9, rel=0.15)
    assert r_hat(series) < 1.01 < r_hat(series + np.arange(4)[:, None])


@pytest.mark.parametrize(
    ("file", "options", "cause"),
    [
        (DRAWS / "chain.npy", "--chains 3", "not 3 chains of one length"),
        (DRAWS / "chain.npy", "--chains 0", "number of chains"),
        (DRAWS / "chain.npy", "--burn-in 5", "needs --chains"),
        (DRAWS / "chain.npy", "--kernel", "needs a function"),
        (DRAWS / "four-chains.npy", "--burn-in 500", "leaves nothing"),
        (DRAWS / "four-chains.npy", "--chains 5", "fits neither axis"),
    ],
)
def test_options_that_do_not_fit_are_refused(file, options, cause):
    assert_refused(pspin("audit --instance", DRAWS / "model.txt", file, options), cause)


@pytest.mark.parametrize("most", [1000, 4000, 28_000])
def test_thinned_chains_give_every_step_the_same_share(most):
    """By Hoeffding's inequality over the chains, each of which has at most 1 / k of its k rows at one step."""
    chains, steps = 4000, 20
    step_of_row = np.tile(np.arange(steps), chains)
    evidence = Evidence(np.ones((chains * steps, 1), np.int8), step_of_row, chains=chains, worth=1 / steps)
    some = evidence.thinned(most)
    margin = hoeffding_margin(some.chains / len(some.spins), some.chains, FALSE_ALARM / (2 * steps))
    assert np.abs(some.shares(some.energies, steps) - 1 / steps).max() <= margin
