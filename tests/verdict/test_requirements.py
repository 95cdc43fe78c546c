"""A property as a mapping: its description, the caveats that it accepts, and its result."""

import re
from xml.etree import ElementTree

import pytest
import yaml
from lxml import html
from support.studies import Folder

import slfvflow
from slfvflow.comparison.changes import compare
from slfvflow.comparison.summary import comparison_lines
from slfvflow.config.loading import load_study
from slfvflow.config.stage_settings import PropertySettings, StudySettings
from slfvflow.expressions.syntax import parse
from slfvflow.properties.coverage import has_reachable_comparison
from slfvflow.scenarios.description import describe
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError

TEXT = "The total <b>stays</b> below 5 & {{7*7}}, see https://example.org/7."
NEVER_APPLIES = "always(u == 3 -> x < -1)"


def study_of(path, strict=True, **requirements):
    named = {name.replace("_", "-"): each for name, each in requirements.items()}
    return Folder(
        path, strict=strict, scenarios={"horizon": 3}, properties={"bounded": None, **named}
    )


def accepting(formula, *kinds):
    return {"formula": formula, "accept": list(kinds)}


def results_of(verdict):
    return {name: each["result"] for name, each in verdict["requirements"].items()}


@pytest.fixture(scope="module")
def failing(tmp_path_factory):
    study = study_of(
        tmp_path_factory.mktemp("failing"),
        REQ_7={"formula": "always(total < 5)", "description": TEXT},
        REQ_10={"formula": "always(u > 1 -> total < 9)", "description": "Two\n\x1b[2Jlines"},
        plain="always(x < 2)",
    )
    study.run_stages("report")
    return study


def test_the_description_is_text_in_the_summary_the_report_and_junit(failing):
    assert f"  REQ-7 is violated in 4 scenarios: {TEXT}\n" in failing.printed.getvalue()
    assert "  REQ-10 holds: Two [2Jlines\n" in failing.printed.getvalue()
    assert "  plain holds\n" in failing.printed.getvalue()
    page = html.parse(failing.results / "report.html").getroot()
    assert page.find_class("description")[0].text == TEXT
    case = ElementTree.parse(failing.results / "verdict.xml").find(".//testcase[@name='REQ-7']")
    assert case.find("system-out").text == case.find("failure").text.splitlines()[0] == TEXT


def test_the_report_opens_with_the_requirements_in_the_order_of_the_config(failing):
    page = html.parse(failing.results / "report.html").getroot()
    table = page.xpath("//h2 | //table | //img")[0]
    rows = [[" ".join(cell.text_content().split()) for cell in row] for row in table.iter("tr")]
    assert rows[1] == ["REQ-7", f"{TEXT} always(total < 5)", "fail violated in 4 of 27", "-1", "—"]
    assert (rows[2][0], *rows[2][2:4]) == ("REQ-10", "pass", "3")
    assert rows[3][:3] == ["plain", "always(x < 2)", "pass"]


def test_junit_has_times_that_add_up(failing):
    suites = ElementTree.parse(failing.results / "verdict.xml").getroot()
    of_cases = sum(float(case.get("time")) for case in suites.iter("testcase"))
    assert of_cases == float(suites.get("time")) == float(suites.find("testsuite").get("time"))


def test_such_a_name_goes_wherever_a_name_does(failing):
    results = slfvflow.open_results(failing.results)
    assert results.outcomes.collect()["REQ-7"].min() == -1
    assert list(results.explanations) == ["REQ-7"]
    assert list((failing.results / "plots").glob("*-REQ-7-scenario-26.svg"))
    assert "FAIL  REQ-7 (robustness -1)" in failing.command("replay", "config.yaml", "26").stdout
    lines = comparison_lines(compare(failing.results, failing.results))
    assert "  REQ-7: no margin moved" in lines


def test_readers_of_a_study_and_its_provenance_still_find_a_formula_under_each_name(failing):
    formulas = load_study(failing.config_file).properties
    assert formulas["REQ-7"] == "always(total < 5)"
    assert failing.read("provenance")["config"]["properties"] == formulas
    assert failing.read("provenance")["requirements"]["REQ-7"]["description"] == TEXT


def test_a_search_reports_its_requirements(tmp_path):
    study = study_of(tmp_path, REQ_7={"formula": "total < 5", "description": TEXT}, REQ_8="x < 2")
    verdict = study.change(scenarios={"search": {"steps": 60}}).run_stages()
    assert results_of(verdict) == {"REQ-7": "fail", "REQ-8": "inconclusive"}
    assert f"REQ-7 is violated: {TEXT}" in study.printed.getvalue()


def test_description_and_accept_change_the_verdict_and_no_outcome(tmp_path):
    study = study_of(tmp_path, REQ_7=NEVER_APPLIES)
    assert study.run_stages()["verdict"] == "inconclusive"
    before = load_study(study.config_file)
    written = {path: path.stat().st_mtime_ns for path in study.results.glob("outcomes/*")}

    study.change(properties={"REQ-7": accepting(NEVER_APPLIES, "premise") | {"description": TEXT}})
    verdict = study.run_stages()
    assert (verdict["verdict"], study.exit_code) == ("pass", 0)
    assert "rests on 1 accepted caveat" in verdict["statement"]
    assert "never held in any scenario. [premise, accepted]" in study.printed.getvalue()
    assert written == {path: path.stat().st_mtime_ns for path in study.results.glob("outcomes/*")}
    now = load_study(study.config_file)
    assert PropertySettings.of(before).digest() == PropertySettings.of(now).digest()
    assert StudySettings.of(before, []).digest() != StudySettings.of(now, []).digest()


def test_one_property_accepts_no_caveat_for_another(tmp_path):
    study = study_of(
        tmp_path,
        REQ_7=accepting(NEVER_APPLIES, "premise", "warning"),
        REQ_8=accepting("always(u == 4 -> X < -1)", "window"),  # Its spelling gives a warning.
    )

    def accepted():
        verdict = study.run_stages()
        return verdict["verdict"], [each.get("accepted", False) for each in verdict["caveats"]]

    assert accepted() == ("inconclusive", [True, False, False])
    study.change(properties={"REQ-8": {"accept": ["premise"]}})
    assert accepted() == ("inconclusive", [True, True, False])
    assert "accepts it: see 'REQ-8'. [warning]" in study.printed.getvalue()
    study.change(properties={"REQ-8": {"accept": ["premise", "warning"]}})
    assert accepted() == ("pass", [True, True, True])


def test_a_caveat_that_names_one_reader_of_an_input_needs_them_all_to_accept_it(tmp_path):
    study = study_of(tmp_path, a=accepting("u + total > -1", "warning"), b="u + total > -2")
    study.write({"scenarios.yaml": f"inputs: {{u: [0, {2**60}]}}"})
    verdict = study.change(scenarios={"horizon": 1}).run_stages()
    assert verdict["verdict"] == "inconclusive"
    assert [each["caveats"] for each in verdict["requirements"].values()] == [["warning"]] * 2


def test_an_accepted_caveat_hides_no_vacuity_that_it_does_not_explain(tmp_path):
    study = study_of(
        tmp_path,
        late=accepting("always[9:10](x < 0)", "window"),
        long=accepting("always[0:10](calm or x < -1)", "window"),
        both=accepting("always((not calm -> x < 0) and (calm or x < -1))", "premise"),
        unmet=accepting("always(not calm -> x < 0)", "premise"),
        past=accepting("always[1:10](historically[1:1](calm or x < -1))", "window"),
        early=accepting("always(historically[9:9](x < 0))", "window"),
        left=accepting("(calm or x < -1) unless[9:10] (not calm)", "window"),
        twice=accepting(
            "always(not calm -> (u == 2 -> x < 0)) and always(u == 2 -> (calm or x < -1))",
            "premise",
        ),
    )
    verdict = study.run_stages()
    assert verdict["verdict"] == "inconclusive"
    assert {name: each["caveats"] for name, each in verdict["requirements"].items()} == {
        "late": ["window"],
        "long": ["vacuous", "window"],
        "both": ["premise", "vacuous"],
        "unmet": ["premise"],
        "past": ["vacuous", "window"],
        "early": ["window"],
        "left": ["vacuous", "window"],
        "twice": ["premise", "vacuous"],
    }


def test_a_window_that_starts_at_the_very_end_is_reached():
    assert has_reachable_comparison(parse("always[0.9:5](x < 1)"), 3 * 0.3, ())


def test_beside_a_failure_only_what_was_shown_passes(tmp_path):
    study = study_of(
        tmp_path,
        fails="u > 5",
        doubted=NEVER_APPLIES,
        hollow="always(calm or x < -1)",
        meant=accepting(NEVER_APPLIES, "premise"),
    )
    verdict = study.run_stages()
    assert {
        name: (each["result"], each["caveats"]) for name, each in verdict["requirements"].items()
    } == {
        "fails": ("fail", []),
        "doubted": ("inconclusive", ["premise"]),
        "hollow": ("inconclusive", ["vacuous"]),
        "meant": ("pass", ["premise"]),
    }


def test_a_merge_key_does_not_turn_a_formula_into_a_description(tmp_path):
    config = study_of(tmp_path).config_file
    merged = "properties:\n  <<:\n    description: x < 2 // note\n      and total < 5\n"
    others = {
        key: value
        for key, value in yaml.safe_load(config.read_text()).items()
        if key != "properties"
    }
    config.write_text(yaml.safe_dump(others) + merged)
    assert parse(load_study(config).properties["description"]).operator == "and"


def test_a_property_that_a_crash_left_open_does_not_pass(tmp_path):
    model = """
class Brittle:
    x = 0
    def step(self, inputs, time, dt):
        assert self.x < 2
        self.x = inputs["u"]
        return {"x": self.x}
"""
    study = study_of(tmp_path, low="x < 2", other="x < 9").write({"brittle.py": model})
    verdict = study.change(simulator={"python": "brittle.py:Brittle"}).run_stages()
    assert (verdict["errors"], results_of(verdict)) == (0, {"low": "fail", "other": "inconclusive"})
    assert "After its violation, the model failed in scenario" in study.printed.getvalue()
    junit = ElementTree.parse(study.results / "verdict.xml")
    assert junit.find(".//testcase[@name='other']/skipped") is not None
    assert (
        "failed in step 1, from 0.5 to 1 s" in study.command("replay", "config.yaml", "26").stderr
    )


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (
            accepting("x < 1", "premis"),
            "accept[0]: 'premis' is not allowed; did you mean 'premise'?",
        ),
        ({"formula": "x < 1", "accept": "all"}, "choose from: premise, window"),
        ({"formula": "x < 1", "descripton": ""}, "unknown key; did you mean 'description'?"),
        ({"description": "x"}, "properties.REQ-7.formula: this key is required"),
        ({"formula": "x <"}, "properties.REQ-7.formula: column 4"),
        (["x < 1"], "properties.REQ-7: should be a formula, or a mapping"),
    ],
)
def test_a_wrong_mapping_is_refused(tmp_path, written, message):
    with pytest.raises(UserError, match=re.escape(message)):
        load_study(study_of(tmp_path, REQ_7=written).config_file)


def test_scenarios_are_put_in_the_models_time():
    inputs = InputSpace(("u",), ((0,), (1,)))
    assert describe(inputs, [0, 0, 0, 1, 1], 0.1) == "u=0 except 1 from 0.3 to 0.5 s (steps 3-4)"
    assert describe(inputs, [0, 0, 1], 1) == "u=0 except 1 from 2 to 3 s"
    assert describe(inputs, [0, 1] * 40, 2).endswith("1 from 118 to 120 s, and 10 more")


def test_a_response_that_is_still_due_at_the_end_is_explained(tmp_path):
    formula = "always(u == 2 -> // a request\n  eventually[0:1](total > 3))"
    study = study_of(tmp_path, **{"due\x1b[2J": formula, "low": "total < 3"})
    rule = "constraints: {calm: {never: u == 2, during: 0 to 0.5 s}}"
    study.write({"scenarios.yaml": f"inputs: {{u: [0, 2]}}\n{rule}"})
    study.run_stages("report")
    advice = "the scenario ends at 1.5 s, which counts as a violation. If it should not, bound"
    assert advice in study.printed.getvalue() and "\x1b" not in study.printed.getvalue()
    page = (study.results / "report.html").read_text(encoding="utf-8")
    assert advice in page and "// a request\n" in page
    replayed = study.command("replay", "config.yaml", "1").stdout
    assert advice in replayed and "A later run does not renew them" in replayed


def test_a_premise_that_holds_only_at_the_very_end_is_a_caveat(tmp_path):
    late, timely = (f"always(count(u == 2) == {times} -> next(total > -1))" for times in (3, 2))
    verdict = study_of(tmp_path, late=late, timely=timely).run_stages()
    found = verdict["requirements"]
    assert (found["late"]["caveats"], found["timely"]["caveats"]) == (["window"], [])
    assert [each["scenarios"] for each in found["late"]["premises"]] == [1]
    assert verdict["verdict"] == "inconclusive"
