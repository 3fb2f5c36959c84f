import numpy as np
import pytest

from pspin import oracle
from pspin.sampler import lattice_model, sk_model
from pspin.sampler.build import scaled
from pspin.validation import audit, compare, draw_exactly, load_report, write_report
from tests import kernels
from tests.support import FALSE_ALARM, assert_refused, pspin, without_diagnosis

SMALL = sk_model(8, 0.8, 0.1)


@pytest.mark.parametrize(
    ("model", "factors"),
    [
        (SMALL, (1.0, 0.8, 0.5, 0.0)),
        (lattice_model((8, 8), couplings="gaussian", inverse_temperature=0.5), (1.0, 0.92, 0.75, 0.4)),
        (lattice_model((8, 8), couplings="pm1", inverse_temperature=1.5), (1.0, 0.8, 0.3, 0.0)),
    ],
)
def test_sources_at_known_distances_are_ranked_in_the_true_order(model, factors, monkeypatch):
    """The distance from the truth grows as the factor on H falls from 1."""
    without_diagnosis(monkeypatch)
    sources = {
        str(factor): draw_exactly(scaled(model, factor), 4000, seed=k) for k, factor in enumerate(sorted(factors))
    }
    assert compare(model, sources, alpha=FALSE_ALARM).ranking == tuple(map(str, factors))


@pytest.fixture(scope="module")
def report():
    def slow_chains(model, draws, rng):
        return kernels.exact_chains(model, 8, draws // 8, 2, rng)

    sources = {
        "glauber": "glauber",
        "exact": draw_exactly(SMALL, 8000, seed=1),
        "<b>$hot$</b>": draw_exactly(scaled(SMALL, 0.5), 8000),
        "chains": slow_chains,
    }
    return compare(SMALL, sources, draws=8000, alpha=FALSE_ALARM)


def test_equally_good_draws_get_one_verdict_and_are_within_noise(report):
    verdicts = {result.sampler: result.verdict for result in report.results}
    assert verdicts == {"glauber": "consistent", "exact": "consistent", "<b>$hot$</b>": "fail", "chains": "consistent"}
    standings = {standing.source: standing for standing in report.standings}
    assert "glauber" in standings["exact"].within_noise_of
    assert not {"glauber", "exact"} & set(standings["<b>$hot$</b>"].within_noise_of)
    assert (report.exit_code, report.results[0].certificate) == (1, None)


def test_only_what_was_run_is_timed_and_a_chains_time_is_for_an_effective_draw(report):
    standings = {standing.source: standing for standing in report.standings}
    assert (standings["exact"].seconds, standings["exact"].rounds) == (None, None)
    assert standings["glauber"].rounds == report.results[0].cost.rounds
    chains = standings["chains"]
    assert chains.effective_draws < 4000
    assert chains.seconds_per_effective_draw == chains.seconds / chains.effective_draws


def test_the_laws_are_those_of_h_and_of_the_overlap(report):
    """Within the Dvoretzky-Kiefer-Wolfowitz band; successive overlaps share a draw, so they count half."""
    law = oracle.probabilities(SMALL)
    states = np.arange(256)
    overlaps = 1 - np.bitwise_count(states[:, None] ^ states) / 4
    exact = [
        (report.hamiltonian_laws, oracle.energies(SMALL), law),
        (report.overlap_laws, overlaps.ravel(), np.outer(law, law).ravel()),
    ]
    band = 2 * np.sqrt(np.log(8 / FALSE_ALARM) / 8000)
    for laws, values, weights in exact:
        truth = np.histogram(values, laws.edges, weights=weights)[0].cumsum()
        assert np.abs(np.cumsum(laws.reference) - truth).max() <= band
        assert np.abs(np.cumsum(laws.sources["exact"]) - truth).max() <= band
    hot = np.cumsum(report.hamiltonian_laws.sources["<b>$hot$</b>"])
    assert np.abs(hot - np.cumsum(report.hamiltonian_laws.reference)).max() > band


def test_the_page_has_its_three_plots_and_is_rebuilt_from_its_json(report, tmp_path):
    page = write_report(report, tmp_path).read_text()
    figures = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert (figures, "<b>$hot" in page) == ({"distance-against-time", "hamiltonian", "overlap"}, False)
    assert load_report(tmp_path / "report.json") == report


def test_the_command_agrees_with_audit_and_says_what_noise_leaves_open(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("exact.npy", draw_exactly(sk_model(8, 0.8), 5000))
    found = pspin("compare --json --n 8 --sk-beta 0.8 exact.npy").json
    (alone,) = audit(sk_model(8, 0.8), "exact.npy").results
    assert (found["ranking"], found["results"][0]["upper"]) == (["exact.npy"], alone.upper)
    shown = pspin(f"compare --n 8 --sk-beta 0.8 exact.npy glauber --metric w2 --draws 5000 --alpha {FALSE_ALARM}").out
    assert ("Within noise of" in shown, shown.splitlines()[-1]) == (True, "pspin compare: consistent")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [("", "name the sources"), ("glaubr", "the nearest is 'glauber'"), ("glauber --timeout 3", "needs --program")],
)
def test_bad_sources_are_refused(arguments, cause):
    assert_refused(pspin("compare --n 6", arguments), cause)
