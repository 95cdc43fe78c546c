"""The verdict as JUnit XML: a test case for each property, and one for the run as a whole."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from slfvflow.results.records import Explanations, Verdict

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def junit_xml(name: str, verdict: Verdict, explanations: Explanations) -> str:
    """Properties are judged together, so all the time is that of the run's own test case."""
    seconds = f"{verdict.cpu_seconds:.3f}"
    suites = Element("testsuites", time=seconds)
    suite = SubElement(suites, "testsuite", name=name, time=seconds)
    doubts = verdict.audit.disagreements + [cause.cause for cause in verdict.causes]
    caveats = [caveat.line() for caveat in verdict.caveats]

    whole = SubElement(
        suite, "testcase", classname=name, name="every scenario was verified", time=seconds
    )
    if doubts or verdict.stopped or verdict.search or verdict.verdict == "inconclusive":
        SubElement(whole, "error", message=verdict.statement).text = "\n".join(doubts + caveats)
    elif caveats:
        SubElement(whole, "system-out").text = "\n".join(caveats)
    for property_name in verdict.failed_by_property:
        requirement = verdict.requirements[property_name]
        case = SubElement(suite, "testcase", classname=name, name=property_name, time="0.000")
        if requirement.result == "fail":
            failure = SubElement(case, "failure", message=_failure_message(verdict, property_name))
            failure.text = "\n".join(_failure_lines(verdict, explanations, property_name))
        elif requirement.result == "inconclusive":
            SubElement(case, "skipped", message=requirement.note or "not shown for every scenario")
        if requirement.description:
            SubElement(case, "system-out").text = requirement.description

    counted = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for attribute, tag in counted.items():
        suite.set(attribute, str(len(suite.findall(f".//{tag}"))))
    SubElement(suite, "system-out").text = "\n".join([verdict.statement, *caveats])
    indent(suites)
    return _NOT_XML.sub("\ufffd", tostring(suites, "unicode", xml_declaration=True)) + "\n"


def _failure_message(verdict: Verdict, name: str) -> str:
    if verdict.search:  # Its counts are no rate.
        return "violated in a scenario that the search found"
    return f"violated in {verdict.failed_by_property[name]:,} of {verdict.verified:,} scenarios"


def _failure_lines(verdict: Verdict, explanations: Explanations, name: str) -> Iterator[str]:
    if description := verdict.requirements[name].description:
        yield description
    if note := verdict.requirements[name].note:
        yield note
    yield from (pattern.line() for pattern in explanations.properties[name].patterns)
    for example in verdict.counterexamples:
        if name in example.robustness:
            yield f"scenario {example.scenario}: {example.inputs}"
