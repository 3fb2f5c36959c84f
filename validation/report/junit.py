"""A regression run as JUnit XML, for the test panels of CI services."""

from xml.etree import ElementTree

from ..commands.regress.records import EXIT_CODES, CaseOutcome, RegressReport
from ..text import inert
from .views.regress import change_in_words


def junit_xml(report: RegressReport) -> str:
    suite = ElementTree.Element("testsuite", name="pspin regress", tests=str(len(report.cases)))
    suite.extend([_test_case(case) for case in report.cases])
    suite.set("errors", str(len(suite.findall("testcase/error"))))
    suite.set("failures", str(len(suite.findall("testcase/failure"))))

    root = ElementTree.Element("testsuites")
    root.append(suite)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _test_case(case: CaseOutcome) -> ElementTree.Element:
    element = ElementTree.Element(
        "testcase", classname="pspin.regress", name=inert(case.name), time=f"{case.seconds:.3f}"
    )
    if EXIT_CODES[case.status]:
        tag = "error" if case.status == "crashed" else "failure"
        problem = ElementTree.SubElement(element, tag, message=case.status)
        lines = [*map(change_in_words, case.changes), *case.notes, case.command]
        problem.text = "\n".join(map(inert, lines))
    return element
