"""The verdict as JUnit XML: a test case for each property, and one for the run as a whole."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from slfvflow.results.records import Explanations, Verdict

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def junit_xml(name: str, verdict: Verdict, explanations: Explanations) -> str:
    suites = Element("testsuites")
    suite = SubElement(suites, "testsuite", name=name, time=f"{verdict.cpu_seconds:.3f}")
    doubts = verdict.audit.disagreements + [cause.cause for cause in verdict.causes]
    caveats = [f"Caveat: {caveat.text}" for caveat in verdict.caveats]
    open_ended = bool(
        doubts or verdict.stopped or verdict.search or verdict.verdict == "inconclusive"
    )

    whole = SubElement(suite, "testcase", classname=name, name="every scenario was verified")
    if open_ended:
        SubElement(whole, "error", message=verdict.statement).text = "\n".join(doubts + caveats)
    elif caveats:
        SubElement(whole, "system-out").text = "\n".join(caveats)
    for property_name, failed in verdict.failed_by_property.items():
        case = SubElement(suite, "testcase", classname=name, name=property_name)
        if failed and verdict.verdict == "fail":
            message = f"violated in {failed:,} of {verdict.verified:,} scenarios"
            if verdict.search:  # Its counts are no rate.
                message = "violated in a scenario that the search found"
            lines = [pattern.line() for pattern in explanations.properties[property_name].patterns]
            lines += (
                f"scenario {example.scenario}: {example.inputs}"
                for example in verdict.counterexamples
                if property_name in example.robustness
            )
            SubElement(case, "failure", message=message).text = "\n".join(lines)
        elif open_ended:
            SubElement(case, "skipped", message="not shown for every scenario")

    counted = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for attribute, tag in counted.items():
        suite.set(attribute, str(len(suite.findall(f".//{tag}"))))
    SubElement(suite, "system-out").text = "\n".join([verdict.statement, *caveats])
    indent(suites)
    return _NOT_XML.sub("\ufffd", tostring(suites, "unicode", xml_declaration=True)) + "\n"
