"""Explanations as a study gives them."""

from itertools import product

import pytest
from lxml import html
from support.studies import Folder

from slfvflow.simulation import outcome_summary as outcome_summary
from slfvflow.verdict.explanations import cases

PLANTED = "always(u == 2 -> not eventually[0.5:0.5](u == 0))"
TEXT = "u is 2, then 0.5 s later (the next step) u is 0"
FAILING = ["20" in "".join(each) for each in product("012", repeat=7)]


def study_of(path):
    return Folder(path, scenarios={"horizon": 7}, properties={"bounded": None, "smooth": PLANTED})


def test_a_pattern_heads_the_summary_and_the_report_and_its_formula_selects_the_failures(tmp_path):
    study = study_of(tmp_path)
    study.run_stages("report")
    [pattern] = study.read("explanations")["properties"]["smooth"]["patterns"]
    assert (pattern["text"], pattern["failed"], pattern["passed"]) == (TEXT, sum(FAILING), 0)
    assert f"{sum(FAILING):,} failed and 0 passed where {TEXT}" in study.printed.getvalue()
    assert TEXT in (study.results / "verdict.xml").read_text()

    page = html.parse(study.results / "report.html").getroot()
    assert page.find(".//h2").text == "What the failures have in common"
    shown = [int(bold.text) for bold in page.find(".//figure").iter("b")]
    assert shown == [pattern["example"], pattern["nearest_pass"]]
    assert [FAILING[scenario] for scenario in shown] == [True, False]

    study.change(properties={"smooth": pattern["formula"]}).run_stages()
    assert (study.outcomes()["status"] == "pass").to_list() == FAILING


@pytest.mark.parametrize(
    ("planted", "text"),
    [
        (
            "always(u == 2 -> always[0.2:0.3](u != 0))",
            "u is 2, then 0.2 to 0.3 s later u is 0",
        ),
        ("always(total < 18)", "u adds up to 9 or more in all"),  # The model adds at each sample.
        ("always(count(u == 1, 0.4) < 3)", "u is 1 at 3 or more steps within 0.4 s"),
    ],
)
def test_a_delay_or_a_sum_can_be_pasted_with_short_steps_of_several_samples(
    tmp_path, planted, text
):
    study = study_of(tmp_path).change(scenarios={"horizon": 6, "quantum": 0.1})
    study.change(simulator={"sample_period": 0.05}, properties={"smooth": planted})
    study.run_stages()
    failing = (study.outcomes()["status"] == "fail").to_list()
    [pattern] = study.read("explanations")["properties"]["smooth"]["patterns"]
    assert (pattern["text"], pattern["failed"], pattern["passed"]) == (text, sum(failing), 0)

    study.change(properties={"smooth": pattern["formula"]}).run_stages("report")
    assert (study.outcomes()["status"] == "pass").to_list() == failing


@pytest.mark.parametrize(
    "limit", [(cases, "_MOST_SCENARIOS"), (outcome_summary, "_MOST_SAMPLED_ROWS")]
)
def test_a_large_study_is_explained_from_a_sample_and_says_so(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(*limit, 600)
    study = study_of(tmp_path)
    study.run_stages()
    explanation = study.read("explanations")["properties"]["smooth"]
    [pattern] = explanation["patterns"]
    assert (pattern["text"], pattern["passed"]) == (TEXT, 0)
    assert pattern["failed"] == explanation["searched_failures"]
    assert explanation["sampled"] and explanation["searched_passes"] < 600
    assert "of a sample" in study.printed.getvalue()


@pytest.mark.parametrize("source", ["table", "sample"])
def test_named_and_sampled_scenarios_are_explained_too(tmp_path, source):
    study = study_of(tmp_path)
    if source == "sample":
        study.change(scenarios={"sample": {"count": 500}})
    else:
        rows = [
            f"case {n},{step},{u}\n"
            for n, each in enumerate(product(range(3), repeat=6))
            for step, u in enumerate(each[: 6 - n % 3])
        ]
        study.write({"t.csv": "scenario,step,u\n" + "".join(rows)})
        study.change(scenarios={"generator": None, "horizon": None, "table": "t.csv"})
    failed = study.run_stages()["failed"]
    [pattern] = study.read("explanations")["properties"]["smooth"]["patterns"]
    assert (pattern["text"], pattern["failed"], pattern["passed"]) == (TEXT, failed, 0)


def test_a_pass_shows_the_closest_scenario_and_the_ranges(tmp_path):
    study = Folder(tmp_path, properties={"bounded": "always(total < 11)"})
    study.run_stages("report")
    assert study.read("explanations")["properties"] == {}
    page = html.parse(study.results / "report.html").getroot()
    assert {"Closest to failing", "Outputs over time"} <= {each.text for each in page.iter("h2")}
    assert page.find(".//figure/p/b").text == "242"
