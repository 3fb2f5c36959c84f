"""What every release stored still opens, with nothing lost."""

import json
import re
import sys

import pytest

from pspin.sampler import InputError
from pspin.validation import load_draws, load_instance, load_report
from pspin.validation.commands.regress.baseline import read_baseline
from pspin.validation.commands.regress.history import stored_runs
from pspin.validation.commands.sweep.store import saved_cell
from pspin.validation.formats.migrations import migrate_report
from pspin.validation.report.figures.plot import Plot
from tests.support import DATA, golden_model, pspin, same_model

STORED = DATA / "stored"
# A migration may drop these keys: it retells them in a note, or they told nothing.
RETIRED = {"planted", "draws_needed", "sweep_counts"}


def each(pattern):
    return pytest.mark.parametrize("path", sorted(STORED.glob(pattern)), ids=lambda path: path.name)


def within(old, new):
    if isinstance(old, dict):
        return all(key in new and within(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(within, old, new))
    return old == new


def values_in(document):
    if isinstance(document, dict):
        return values_in([value for key, value in document.items() if key not in RETIRED])
    if isinstance(document, list):
        return set().union(*map(values_in, document))
    return set() if document is None else {document}


@each("report-*.json")
def test_a_stored_report_opens_whole_and_renders(path, tmp_path, monkeypatch, full):
    if not full:  # the figures are still built
        monkeypatch.setattr(Plot, "saved", lambda *_: b"")
    assert pspin("report", path, "--out", tmp_path).code == 0
    stored, written = json.loads(path.read_text()), json.loads((tmp_path / "report.json").read_text())
    assert values_in(stored) - {stored["schema"]} <= values_in(written)
    migrate_report(stored)
    assert within(stored, written)
    assert load_report(tmp_path / "report.json") == load_report(path)
    tables = re.findall("<table>.*?</table>", (tmp_path / "index.html").read_text(), re.DOTALL)
    assert len(set(tables)) == len(tables)


@each("report-*.json")
def test_a_report_prints_as_its_short_answer_and_has_a_table(path):
    report = load_report(path)
    assert 0 < len(str(report)) < 3500
    assert "schema=" not in str(report)
    assert not report.to_frame().empty


def test_to_frame_names_pandas_if_it_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match="needs pandas"):
        load_report(STORED / "report-check-1.json").to_frame()


@pytest.mark.parametrize("name", ["check-large-1", "check-44b7773", "check-planted-f709332", "audit-planted-f709332"])
def test_what_a_stored_report_said_of_planting_is_shown(name):
    path = STORED / f"report-{name}.json"
    planted = json.loads(path.read_text())["results"][-1]["planted"]
    shown = load_report(path)._repr_html_()
    assert f"Over {planted['instances']} planted instances" in shown
    for figure in (planted["energy_deficit"], *(point["measured"] for point in planted["path_errors"])):
        assert f"{figure['value']:.3g} +- " in shown


def test_a_stored_reports_notes_leave_its_reasons():
    path = STORED / "report-audit-chains-f709332.json"
    (stored,), (result,) = json.loads(path.read_text())["results"], load_report(path).results
    assert stored["notes"] == list(result.notes) != []
    assert sorted(stored["reasons"]) == sorted([*result.reasons, *result.notes])


@each("instance-*")
def test_a_stored_instance_opens(path):
    assert same_model(load_instance(path).model, golden_model("field7"))


@each("draws-*")
def test_stored_draws_open(path):
    assert load_draws(path, 7).spins.shape == (5, 7)


@each("sweep-*/cells/*.json")
def test_a_stored_cell_opens_whole(path):
    found = saved_cell(path.parent.parent, path.stem)
    assert vars(found).items() >= json.loads(path.read_text())["found"].items()


@each("baseline-*.json")
def test_a_stored_baseline_opens_whole(path):
    assert json.loads(json.dumps(read_baseline(path))) == json.loads(path.read_text())["cases"]


@each("history-*")
def test_a_stored_history_opens_whole(path):
    (run,), notes = stored_runs(path)
    (stored,) = (json.loads(file.read_text()) for file in path.iterdir())
    assert not notes
    assert within({key: stored[key] for key in stored.keys() - {"format", "cases"}}, vars(run))
