"""Whole searches, run stage by stage: what they say, and what they keep of earlier runs."""

import json
import shutil
from xml.etree import ElementTree

import polars as pl
import pytest
from support.studies import ROOT, Folder, fmu_study, wait_for

import slfvflow
from slfvflow.support.errors import UserError
from slfvflow.support.machine import processor_kind

RARE = {"bounded": None, "small": "always(total < 77)"}
"""Of the 3^40 scenarios, only those that are 2 nearly all the time violate it."""


def searching(path, steps=3000, **changes):
    study = Folder(path, scenarios={"horizon": 40, "search": {"steps": steps}}, campaigns=None)
    return study.change(**changes)


def result_of(study):
    """All that must not depend on the cores, on kills, or on earlier runs."""
    verdict = study.read("verdict")
    keys = ("verdict", "statement", "search", "counterexamples", "caveats")
    return {key: verdict[key] for key in keys}, study.outcomes().rows()


def steps_of(label, horizon=40):
    return [int(label) // 3**n % 3 for n in reversed(range(horizon))]


@pytest.fixture(scope="module")
def failing(tmp_path_factory):
    study = searching(tmp_path_factory.mktemp("failing"), 20_000, stop={"failures": 1})
    study.change(properties=RARE | {"bounded": "always(x < 1.1)"}).run_stages("report")
    return study


@pytest.fixture(scope="module")
def fruitless(tmp_path_factory):
    study = searching(tmp_path_factory.mktemp("fruitless"), campaigns={"slices": 2})
    study.run_stages("report")
    return study


def test_a_rare_failure_is_an_ordinary_counterexample(failing):
    verdict, outcomes = failing.read("verdict"), failing.outcomes()
    assert (verdict["verdict"], verdict["stopped"], failing.exit_code) == ("fail", "failures", 1)
    assert 40 <= verdict["search"]["steps"] < 19_000
    assert list(verdict["search"]["closest"]) == ["bounded"]

    labels = [each["scenario"] for each in verdict["counterexamples"]]
    assert set(labels) == set(outcomes.filter(status="fail")["scenario"])
    assert all(sum(steps_of(label)) >= 77 for label in labels)
    table = pl.read_csv(failing.results / "counterexamples.csv", infer_schema=False)
    assert table["scenario"].unique(maintain_order=True).to_list() == labels
    assert labels[0] in (failing.results / "report.html").read_text()
    assert "FAIL  small" in failing.command("replay", "config.yaml", labels[0]).stdout
    results = slfvflow.open_results(failing.results)
    assert results.replay(labels[0])["total"].max() >= 77
    assert results.outcomes.collect().height == len(outcomes)


def test_with_no_failure_it_gives_the_closest_scenario_and_a_plot(fruitless):
    verdict, outcomes = fruitless.read("verdict"), fruitless.outcomes()
    closest = verdict["search"]["closest"]["bounded"]
    assert 3000 - 2 * 40 < verdict["search"]["steps"] <= 3000
    assert closest["margin"] == outcomes["bounded"].min() > 0
    assert outcomes.filter(scenario=closest["scenario"])["bounded"].item() == closest["margin"]
    assert f"in scenario {closest['scenario']}" in fruitless.printed.getvalue()
    assert list(fruitless.results.glob("plots/*-margins.svg"))


@pytest.mark.parametrize("which", ["failing", "fruitless"])
def test_nothing_gives_a_pass_or_a_probability(request, which):
    study = request.getfixturevalue(which)
    verdict, statistics = study.read("verdict"), study.read("statistics")
    assert (verdict["verdict"], study.exit_code) in [("fail", 1), ("inconclusive", 3)]
    assert verdict["omission_probability"] is None
    assert statistics["failure_probability"] is statistics["failure_interval"] is None
    assert (
        statistics["outputs"]["x"]["mean"] is None and not statistics["outputs"]["x"]["quantiles"]
    )
    assert not any(each["patterns"] for each in study.read("explanations")["properties"].values())
    assert not slfvflow.open_results(study.results).passed
    for case in ElementTree.parse(study.results / "verdict.xml").iter("testcase"):
        assert {child.tag for child in case} & {"failure", "error", "skipped"}

    status = study.command("status", "config.yaml").stdout
    assert f"{verdict['search']['steps']:,} of" in status
    page = (study.results / "report.html").read_text().partition("<h2>Snapshot")[0]
    for text in (status, study.printed.getvalue().replace("passed validation", ""), page):
        assert not any(word in text for word in ("passed", "PASS", "robabilit", "confidence"))
    assert (
        json.loads(study.command("status", "config.yaml", "--json").stdout)["omission_probability"]
        is None
    )
    compared = study.command("compare", study.results, study.results)
    assert compared.returncode == 2 and "is a search" in compared.stderr


def test_a_set_that_it_has_all_but_exhausted_still_gets_no_pass(tmp_path):
    study = searching(tmp_path, 300, scenarios={"horizon": 1})
    assert study.run_stages("report")["verdict"] == "inconclusive"
    verdict = study.write({"scenarios.yaml": "inputs: {u: [0]}"}).run_stages()
    assert (verdict["verdict"], verdict["search"]["steps"]) == ("inconclusive", 300)
    assert "better exhausted" in verdict["statement"]


def test_an_infinite_margin_has_no_closest_scenario_to_show(tmp_path):
    study = searching(tmp_path, 40, scenarios={"horizon": 2})
    study.write({"scenarios.yaml": "inputs: {u: [0, 1], asked: [false]}"})
    study.change(properties={"bounded": "always(asked -> x < 0)"}).run_stages("report")
    printed = study.printed.getvalue()
    assert "no finite margin to follow" in printed and "in scenario" not in printed
    assert "never held in any scenario that was tried" in printed


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"scenarios": {"generator": None, "table": "t.csv"}}, "line .*search: .*not a table"),
        ({"scenarios": {"sample": {"count": 5}}}, "line .*sample or search, not both"),
        ({"scenarios": {"search": {"steps": 39}}}, "at least 40"),
        ({"scenarios": {"search": {"steps": True}}}, "search.steps"),
        ({"scenarios": {"search": {"steps": 10**30}}}, "search.steps"),
        ({"properties": None}, "needs a property"),
        ({"simulator": None}, "needs a model"),
        ({"stop": {"omission": 0.1}}, "remove stop.omission"),
        ({"campaigns": {"slices": 100}}, "each of 100 parts"),
        ({"properties": {"odd": "always(nonsense < 1)"}}, "nonsense"),
        ({"scenarios": {"search": None}}, r"scenarios\.sample .* scenarios\.search"),
    ],
)
def test_what_is_refused(tmp_path, changes, words):
    with pytest.raises(UserError, match=words):
        searching(tmp_path, **changes).write({"t.csv": "scenario,u_0\na,1\n"}).run_stages()


def test_a_search_has_no_sweep(tmp_path):
    with pytest.raises(UserError, match="a search has none"):
        searching(tmp_path).run_stages("sweep")


def test_a_larger_budget_carries_on_and_ends_as_a_fresh_one(tmp_path, fruitless):
    study = searching(tmp_path, 1000, campaigns={"slices": 2})
    first, smaller = study.run_stages()["search"]["steps"], result_of(study)
    study.change(scenarios={"search": {"steps": 3000}}).run_stages()
    assert f"{first:,} kept from earlier runs" in study.printed.getvalue()
    assert result_of(study) == result_of(fruitless)

    study.change(scenarios={"search": {"steps": 1000}}).run_stages()
    assert result_of(study) == smaller
    spent = study.change(scenarios={"search": {"steps": 3000}}).run_stages()["search"]["steps"]
    assert study.read("work/reuse")["steps_kept"] == spent
    shutil.rmtree(study.results / "outcomes")
    study.run_stages()
    assert result_of(study) == result_of(fruitless)


def test_no_progress_is_kept_from_another_model_property_set_or_seed(tmp_path):
    model = "from pathlib import Path\nclass M:\n    def step(self, inputs, time, dt):\n"
    model += "        return {'x': inputs['u'] * float(Path('gain.txt').read_text())}\n"
    study = searching(tmp_path, 100, scenarios={"horizon": 4}, simulator={"python": "m.py:M"})
    assert study.write({"m.py": model, "gain.txt": "0.5"}).run_stages()["verdict"] == "inconclusive"
    edits = [
        (lambda: study.write({"gain.txt": "0.6"}), "fail"),
        (lambda: study.change(properties={"bounded": "always(x < 1.3)"}), "inconclusive"),
        (lambda: study.change(seed=2), "inconclusive"),
        (lambda: study.write({"scenarios.yaml": "inputs: {u: [0, 1, 3]}"}), "fail"),
    ]
    for edit, expected in edits:
        assert edit().run_stages()["verdict"] == expected
        assert study.read("work/reuse")["steps_kept"] == 0


def test_a_study_can_turn_from_a_plan_to_a_search_and_back(tmp_path):
    study = Folder(tmp_path, scenarios={"horizon": 3})
    assert study.run_stages()["verdict"] == "pass"
    verdict = study.change(scenarios={"search": {"steps": 50}}).run_stages()
    assert (verdict["verdict"], len(study.outcomes())) == ("inconclusive", verdict["scenarios"])
    assert not (study.results / "plan.json").exists()
    assert study.change(scenarios={"search": None}).run_stages()["verdict"] == "pass"
    assert study.simulated() == study.expected()


@pytest.mark.parametrize("snapshots", ["native", "fork", "replay"])
def test_parameters_and_ramps_with_each_kind_of_snapshot(tmp_path, snapshots):
    study = searching(
        tmp_path,
        2000,
        scenarios={"horizon": 8},
        simulator={"snapshots": snapshots, "ramps": ["u"], "sample_period": 0.25},
        properties={"bounded": None, "small": "always(rate > 3.6 or total < 29)"},
        stop={"failures": 1},
    ).write({"scenarios.yaml": "parameters: {rate: [3.9, 3.8, 3.5]}\ninputs: {u: [0, 1, 2]}"})
    verdict = study.run_stages()
    assert (verdict["verdict"], verdict["audit"]["disagreements"]) == ("fail", [])
    assert set(study.outcomes().filter(status="fail")["rate"]) == {3.5}


@pytest.mark.parametrize("steps", [200, 400_000], ids=["driver", "compiled loop"])
def test_an_fmu(tmp_path, steps):
    study = fmu_study(tmp_path, "s.y += s.u * h").change(
        scenarios={"horizon": 10, "search": {"steps": steps}}, stop={"failures": 1}
    )
    verdict = study.change(properties={"bounded": "always(y < 8.5)"}).run_stages()
    assert (verdict["verdict"], verdict["audit"]["disagreements"]) == ("fail", [])
    assert study.read("work/search")["fast_path"] == (steps > 200)


@pytest.mark.parametrize(
    ("trouble", "cause"), [("raise", "solver diverged"), ("crash", "SIGSEGV"), ("hang", "timeout")]
)
def test_the_search_outlives_a_failing_model(tmp_path, trouble, cause):
    simulator = {"parameters": {"trouble": trouble}, "timeout": 0.3 if trouble == "hang" else None}
    study = searching(tmp_path, 70, scenarios={"horizon": 5}, simulator=simulator)
    verdict = study.change(properties={"bounded": "always(total < 11)"}).run_stages("report")
    errors = study.outcomes().filter(status="error")
    assert verdict["verdict"] == "inconclusive" and "could not finish" in verdict["statement"]
    assert 65 < verdict["search"]["steps"] <= 70
    assert len(errors) and errors["cause"].str.contains(cause).all()
    assert all(steps_of(label, 5)[1:4] == [2, 2, 2] for label in errors["scenario"])


def test_a_set_of_10_to_the_477(tmp_path):
    study = searching(tmp_path, 50_000, scenarios={"horizon": 1000}, stop={"failures": 1})
    verdict = study.change(properties={"bounded": "always(total < 1300)"}).run_stages("report")
    assert (verdict["verdict"], verdict["population"]) == ("fail", 3**1000)
    assert sum(steps_of(verdict["counterexamples"][0]["scenario"], 1000)) >= 1300


def test_a_failure_that_a_fresh_start_does_not_give_is_no_failure(tmp_path):
    study = searching(tmp_path, 400, simulator={"snapshots": "native"})
    study.run_stages()
    path = study.results / "work/searched/00000.json"
    searched = json.loads(path.read_text())
    findings = searched["parts"][0]["findings"]
    codes, outcome = findings["closest"].pop("0")
    outcome[1][:2] = [[-1.0], [False]]
    findings["failures"] = {"false": [codes, outcome]}
    path.write_text(json.dumps(searched))
    shutil.rmtree(study.results / "work/checksums")
    verdict = study.change(strict=True).run_stages()
    assert verdict["verdict"] == "inconclusive" and "from a fresh start" in verdict["statement"]
    assert not verdict["counterexamples"] and "is violated" not in study.printed.getvalue()


def test_each_violated_property_has_a_confirmed_counterexample(tmp_path):
    properties = {f"not_{n}": f"always(u != {n})" for n in range(12)}
    study = searching(tmp_path, 300, scenarios={"horizon": 1}, properties=properties)
    study.write({"scenarios.yaml": f"inputs: {{u: {list(range(12))}}}"})
    study.change(properties={"bounded": None}, simulator={"audit": {"seconds": 1e-6}})
    verdict = study.run_stages()
    confirmed = [name for each in verdict["counterexamples"] for name in each["robustness"]]
    assert (verdict["verdict"], set(confirmed)) == ("fail", set(properties))


def test_a_simpler_form_violates_no_other_property(tmp_path):
    study = Folder(tmp_path, scenarios={"horizon": 20, "sample": {"count": 10}})
    properties = {"bounded": "always[3:3](u < 2)", "busy": "eventually[0:2](u > 0)"}
    verdict = study.change(properties=properties).run_stages()
    assert verdict["failed_by_property"]["busy"] == 0
    assert verdict["counterexamples"][0]["simplified_from"] is not None
    assert all(list(each["robustness"]) == ["bounded"] for each in verdict["counterexamples"])


def test_a_simpler_form_that_passes_with_a_finer_step_is_left_out(tmp_path):
    # With one step of input, y is 1.5 at a step of 1 s, and about 1 at a finer one.
    study = fmu_study(tmp_path, "s.y += s.u * h * (1 + h / 2)")
    study.change(scenarios={"horizon": 8, "search": {"steps": 40}})
    verdict = study.change(properties={"bounded": "always(y < 1.2)"}).run_stages()
    assert verdict["verdict"] == "fail"
    assert all(int(each["scenario"]).bit_count() > 1 for each in verdict["counterexamples"])


def test_progress_is_spot_checked_before_it_is_carried_on(tmp_path, monkeypatch):
    model = "import os\nclass M:\n    def step(self, inputs, time, dt):\n"
    model += "        return {'x': inputs['u'] * float(os.environ['GAIN'])}\n"
    study = searching(tmp_path, 100, scenarios={"horizon": 4}, simulator={"python": "m.py:M"})
    monkeypatch.setenv("GAIN", "0.6")
    assert study.write({"m.py": model}).run_stages()["verdict"] == "fail"
    searched = study.read("work/searched/00000")
    assert searched["parts"][0]["findings"]["remarks"]["processors"] == [processor_kind()]

    monkeypatch.setenv("GAIN", "0.5")
    verdict = study.change(scenarios={"search": {"steps": 200}}).run_stages()
    assert (verdict["failed"], verdict["audit"]["disagreements"]) == (0, [])
    assert study.read("work/reuse")["steps_kept"] == 0


def test_the_report_shows_a_violation_by_nan_as_such(tmp_path):
    study = searching(tmp_path, 30, scenarios={"horizon": 1})
    study.change(properties={"bounded": "always(u / u < 2)"}).run_stages("report")
    row = (study.results / "report.html").read_text().partition("a violation</td>")[2]
    assert row.split()[1] == 'class="n">NaN</td>'


@pytest.mark.parametrize("kind", [{"search": {"steps": 400}}, {"sample": {"count": 30}}], ids=str)
def test_the_simple_failure_comes_first_and_the_original_is_kept(tmp_path, kind):
    study = Folder(
        tmp_path, scenarios={"horizon": 20, **kind}, simulator={"audit": {"seconds": 600}}
    )
    study.change(properties={"bounded": "always[3:3](u < 2)"})
    simple, *others = study.run_stages("report")["counterexamples"]
    assert simple["inputs"] == "u=0 except 2 from 2.5 to 3 s (step 5)"
    assert simple["simplified_from"] in [each["scenario"] for each in others]
    assert simple["simplified_from"] in study.outcomes().filter(status="fail")["scenario"]
    assert (
        f"To see one: slfvflow replay config.yaml {simple['scenario']}" in study.printed.getvalue()
    )
    assert "Simplified failures" in (study.results / "report.html").read_text()
    if "sample" in kind:
        assert len(study.outcomes()) == 30  # It is no part of the sample.


def test_a_killed_search_on_two_cores_ends_as_an_unbroken_one_on_one(tmp_path):
    simulator = {"python": "chaos.py:Stalling", "parameters": {"delay": 0.001}}
    changes = {"campaigns": {"slices": 2}, "simulator": simulator}
    killed, unbroken = (searching(tmp_path / name, 6000, **changes) for name in ("killed", "whole"))
    # A part writes a checkpoint after a second, and so within about 1000 of these steps.
    run = killed.start("verify", "--cores", "2", stall_after=2000)
    try:
        wait_for(lambda: killed.done(run))
    finally:
        killed.kill(run)
    killed.run("verify", "--cores", "1", code=3)
    assert 0 < killed.read("work/reuse")["steps_kept"] < 5900
    unbroken.change(simulator={"parameters": {"delay": 0}}).run_stages()
    assert result_of(killed) == result_of(unbroken)


@pytest.mark.parametrize("manner", ["plain", "forgetful", "overflowing"])
def test_a_program(tmp_path, manner):
    shutil.copy(ROOT / "tests/fixtures/lag.sh", tmp_path)
    simulator = {"python": None, "command": ["sh", "lag.sh", manner], "outputs": ["x"]}
    study = searching(tmp_path, 300, scenarios={"horizon": 4}, simulator=simulator)
    study.change(properties={"bounded": "always(x != 5)"}, stop={"failures": 1})
    verdict = study.run_stages()
    assert (verdict["verdict"], verdict["audit"]["disagreements"]) == ("fail", [])
    assert (study.read("work/search")["snapshots"] == "replay") == (manner == "forgetful")


def test_on_a_cluster_each_part_is_a_job_and_the_result_is_the_same(tmp_path, fruitless):
    study = searching(tmp_path, campaigns={"slices": 2})
    study.run_stages("verify", "--profile", "slurm")
    assert len(list(study.results.glob("work/searched/*.json"))) == 2
    assert result_of(study) == result_of(fruitless)


def test_a_system_of_two_models(tmp_path):
    model = """class Sum:
    total = 0.0
    def initial_outputs(self):
        return {"total": self.total}
    def step(self, inputs, time, dt):
        self.total += inputs["u"]
        return {"total": self.total}
"""
    components = {name: {"python": "sum.py:Sum"} for name in ("first", "second")}
    simulator = {
        "python": None,
        "system": {"components": components, "connections": ["first.total -> second.u"]},
        "communication_step": 0.5,
        "inputs": {"u": "first.u"},
    }
    study = searching(
        tmp_path, scenarios={"horizon": 10}, simulator=simulator, stop={"failures": 1}
    )
    study.change(properties={"bounded": "always(second.total < 89)"}).write({"sum.py": model})
    verdict = study.run_stages()
    assert (verdict["verdict"], verdict["audit"]["disagreements"]) == ("fail", [])
