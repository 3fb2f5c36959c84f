"""A regression run as JUnit XML, for the test panels of CI services."""

from xml.etree import ElementTree

from validation.commands.regress.records import EXIT_CODES, RegressReport
from validation.report.views.regress import change_in_words
from validation.text import inert


def junit_xml(report: RegressReport) -> str:
    suite = ElementTree.Element("testsuite", name="pspin regress", tests=str(len(report.cases)))
    for case in report.cases:
        element = ElementTree.SubElement(
            suite,
            "testcase",
            classname="pspin.regress",
            name=inert(case.name),
            time=f"{case.seconds:.3f}",
        )
        if EXIT_CODES[case.status]:
            problem = ElementTree.SubElement(
                element, "error" if case.status == "crashed" else "failure", message=case.status
            )
            problem.text = "\n".join(
                map(inert, [*map(change_in_words, case.changes), *case.notes, case.command])
            )
    for count, tag in (("errors", "error"), ("failures", "failure")):
        suite.set(count, str(len(suite.findall(f"testcase/{tag}"))))
    root = ElementTree.Element("testsuites")
    root.append(suite)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
