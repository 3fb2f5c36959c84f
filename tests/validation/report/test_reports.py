import json
import re
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from pspin.validation import check, load_report, random_instance, write_report
from pspin.validation.report.figures import plot
from pspin.validation.report.figures.check import check_plots
from pspin.validation.report.junit import junit_xml
from tests.support import DATA, assert_refused, pspin

USUAL_FONTS = plot.PDF_FONTS  # read before any fixture runs
CHECK = "check --sampler glauber --draws 3000 --epsilon 0.1 --instance"
HOSTILE = "<img src=x onerror=alert(1)>$\\frac{$|.txt"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / HOSTILE).write_bytes((DATA / "sk6.txt").read_bytes())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plot, "PDF_FONTS", USUAL_FONTS)
        assert pspin(CHECK, folder / HOSTILE, "--report", folder / "out").code == 0
    return folder / "out"


def test_the_page_leads_with_verdicts_and_ends_with_the_command(folder):
    page = (folder / "index.html").read_text()
    marks = ["<h2>Verdicts", "<figure>", ": parameters", "<pre>pspin check --instance", "numpy "]
    assert sorted(marks, key=page.index) == marks
    assert {source[:5] for source in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:"}


def test_each_figure_is_saved_for_papers(folder):
    names = {"intervals-tv", "mixing-1", "energies-1"}
    assert {path.name for path in (folder / "figures").iterdir()} == {
        f"{name}.{kind}" for name in names for kind in ("svg", "pdf")
    }
    assert b"/Type3" not in (folder / "figures" / "mixing-1.pdf").read_bytes()


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("check", "intervals-tv intervals-w2 mixing-1 sweeps-2 energies-1 energies-2"),
        ("audit-chains", "intervals-tv traces-1 energies-1"),
        ("audit-kernel", "intervals-tv kernel-1 energies-1"),
    ],
)
def test_each_kind_of_result_has_its_own_figure(name, figures):
    report = load_report(DATA / "stored" / f"report-{name}-f709332.json")
    assert [each.name for each in check_plots(report)] == figures.split()


def test_a_page_is_rebuilt_from_its_json_byte_for_byte(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(plot, "PDF_FONTS", USUAL_FONTS)
    assert pspin("report", folder / "report.json", "--out", tmp_path).code == 0
    for name in ("index.html", "report.json", "summary.md", "figures/mixing-1.pdf"):
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()


def test_a_reused_folder_loses_the_last_reports_files_and_keeps_the_users(tmp_path):
    regress = load_report(DATA / "stored" / "report-regress-1.json")
    write_report(replace(regress, history=()), tmp_path)
    assert (tmp_path / "junit.xml").exists()
    claims = load_report(DATA / "stored" / "report-claims-1.json")
    write_report(replace(claims, claims=claims.claims[:1]), tmp_path)
    assert not (tmp_path / "junit.xml").exists()

    figures = tmp_path / "figures"
    shutil.copy(figures / "claims.svg", figures / "copy.svg")
    (figures / "claims.pdf").write_text("annotated")
    (tmp_path / "junit.xml").write_text("pytest's")
    write_report(load_report(DATA / "stored" / "report-exact-1.json"), tmp_path)
    assert {path.name for path in figures.iterdir()} == {"copy.svg", "claims.pdf"}
    assert (tmp_path / "junit.xml").read_text() == "pytest's"


def test_junit_is_well_formed_whatever_characters_a_name_has():
    report = load_report(DATA / "stored" / "report-regress-1.json")
    name = "".join(map(chr, range(0x10100)))
    case = replace(report.cases[0], name=name, status="crashed", notes=(name,), command=name)
    root = ElementTree.fromstring(junit_xml(replace(report, cases=(case,))))
    assert "\\ufffe\\uffff" in root.find("testsuite/testcase").get("name")


def test_a_name_that_holds_markup_stays_text(folder, tmp_path):
    (tmp_path / HOSTILE).write_text("1 1 1\n1 -1 1\n")
    assert pspin("audit --n 3", tmp_path / HOSTILE, "--report", tmp_path).code == 3
    for path in (folder / "index.html", tmp_path / "index.html", tmp_path / "summary.md"):
        assert "&lt;img src=x" in path.read_text()
        assert "<img src=x" not in path.read_text()
    assert "\\|.txt" in (tmp_path / "summary.md").read_text()


def test_in_a_notebook_a_result_is_a_table():
    report = check(random_instance(4), "glauber", draws=2000)
    for shown in (report, report.results[0]):
        assert re.search(r"<table>.*glauber.*pass", shown._repr_html_(), re.DOTALL)
        assert "<html" not in shown._repr_html_()


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"schema": 99}, "upgrade pspin"), ({"kind": "other"}, "kind is 'other'"), ({"alpha": "x"}, "damaged at alpha")],
)
def test_a_report_that_cannot_be_read_says_why(change, cause, folder, tmp_path):
    (tmp_path / "r.json").write_text(json.dumps(json.loads((folder / "report.json").read_text()) | change))
    assert_refused(pspin("report", tmp_path / "r.json"), cause)


def test_a_folder_that_cannot_be_made_is_refused_before_the_work(tmp_path):
    (tmp_path / "file").touch()
    assert_refused(pspin("check --report", tmp_path / "file" / "out"), "not a folder")
